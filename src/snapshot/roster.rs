//! A builder's nodes, in order. Any number of them can be found by name and removed without a pass for each.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::unknown_node;
use crate::error::Result;
use crate::node::Node;

#[derive(Clone, Debug, Default)]
pub(crate) struct Roster {
    /// A removed node leaves a gap, so that the places of the others stay valid.
    places: Vec<Option<Node>>,
    gaps: usize,
    /// The name and place of each node among the first `indexed` places. Names may repeat until the build.
    index: BTreeSet<(Arc<str>, usize)>,
    indexed: usize,
}

impl Roster {
    pub(crate) fn len(&self) -> usize {
        self.places.len() - self.gaps
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Node> {
        self.places.iter().flatten()
    }

    pub(super) fn extend(&mut self, nodes: impl Iterator<Item = Node>) {
        self.places.extend(nodes.map(Some));
    }

    pub(super) fn remove(&mut self, name: &str) -> Result<()> {
        let place = self.place_of(name)?;
        self.index.remove(&(name.into(), place));
        self.places[place] = None;
        self.gaps += 1;
        Ok(())
    }

    pub(super) fn reweight(&mut self, name: &str, weight: f64) -> Result<()> {
        let place = self.place_of(name)?;
        self.places[place] = self.places[place].take().map(|node| node.with_weight(weight));
        Ok(())
    }

    pub(super) fn into_vec(self) -> Vec<Node> {
        // Unlike `flatten`, `filter_map` lets the new vector reuse this one's memory.
        #[allow(clippy::filter_map_identity)]
        self.places.into_iter().filter_map(|node| node).collect()
    }

    /// The place of the first node with this name. The index is made only when it is needed.
    fn place_of(&mut self, name: &str) -> Result<usize> {
        let added = self.places.iter().enumerate().skip(self.indexed);
        self.index.extend(added.filter_map(|(place, node)| Some((Arc::clone(&node.as_ref()?.name), place))));
        self.indexed = self.places.len();
        let first = self.index.range((name.into(), 0)..).next();
        first.filter(|(found, _)| **found == *name).map(|&(_, place)| place).ok_or_else(|| unknown_node(name))
    }
}

impl From<Vec<Node>> for Roster {
    fn from(nodes: Vec<Node>) -> Self {
        Self { places: nodes.into_iter().map(Some).collect(), ..Self::default() }
    }
}
