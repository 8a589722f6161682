//! Which nodes of a membership are down. A copy takes three words for every 64 nodes.

use super::membership::Members;
use crate::node::NodeId;
use crate::policy::{NodeSet, Usable};

#[derive(Clone)]
pub(super) struct Marks {
    pub(super) down: NodeSet,
    pub(super) usable: Usable,
    /// The usable weight in each word of the set. A mark adds up one word again and then these, where
    /// adding to the total and taking from it would let rounding errors grow.
    word_weights: Box<[f64]>,
    pub(super) usable_weight: f64,
}

impl Marks {
    pub(super) fn new<T>(members: &Members<T>, down: NodeSet) -> Self {
        let usable = Usable::new(&members.ring, &down);
        let words = 0..members.nodes.len().div_ceil(NodeSet::WORD);
        let word_weights: Box<[_]> = words.map(|word| word_weight(members, &usable, word)).collect();
        Self { down, usable, usable_weight: word_weights.iter().sum(), word_weights }
    }

    pub(super) fn with_mark<T>(&self, members: &Members<T>, id: NodeId, is_down: bool) -> Self {
        let mut next = self.clone();
        next.down.set(id, is_down);
        next.usable.mark(&members.ring, id, is_down);
        let word = id.index() / NodeSet::WORD;
        next.word_weights[word] = word_weight(members, &next.usable, word);
        next.usable_weight = next.word_weights.iter().sum();
        next
    }
}

fn word_weight<T>(members: &Members<T>, usable: &Usable, word: usize) -> f64 {
    usable.nodes().ids_in_word(word).map(|id| members.weights[id.index()]).sum()
}
