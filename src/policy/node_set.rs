//! A set of one snapshot's nodes, at a bit for each.

use crate::node::NodeId;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct NodeSet(Box<[u64]>);

impl NodeSet {
    /// The nodes that one word stands for.
    pub(crate) const WORD: usize = 64;

    pub(crate) fn empty(node_count: usize) -> Self {
        Self(vec![0; node_count.div_ceil(Self::WORD)].into())
    }

    pub(crate) fn of(node_count: usize, ids: impl IntoIterator<Item = NodeId>) -> Self {
        let mut set = Self::empty(node_count);
        ids.into_iter().for_each(|id| set.set(id, true));
        set
    }

    #[inline(always)]
    pub(crate) fn contains(&self, id: NodeId) -> bool {
        self.0.get(id.index() / Self::WORD).is_some_and(|word| word >> (id.index() % Self::WORD) & 1 == 1)
    }

    pub(crate) fn set(&mut self, id: NodeId, is_in: bool) {
        let word = &mut self.0[id.index() / Self::WORD];
        let place = id.index() % Self::WORD;
        *word = *word & !(1 << place) | u64::from(is_in) << place;
    }

    pub(crate) fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The nodes that are in this set and not in the other.
    pub(crate) fn without(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own & !other).collect())
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = NodeId> {
        (0..self.0.len()).flat_map(|word| self.ids_in_word(word))
    }

    pub(crate) fn ids_in_word(&self, word: usize) -> impl Iterator<Item = NodeId> + use<> {
        let without_lowest = |bits: &u64| Some(bits & bits.wrapping_sub(1));
        let remaining =
            std::iter::successors(Some(self.0[word]), without_lowest).take_while(|&bits| bits != 0);
        remaining.map(move |bits| NodeId((word * Self::WORD) as u32 + bits.trailing_zeros()))
    }
}
