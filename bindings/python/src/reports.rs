//! Shares and diffs, as plain Python values.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use ringsnap::{Comparison, ErrorKind, Identity, Snapshot};

use crate::errors::OrRaise;
use crate::record::record;

pub const SAMPLE_KEYS: u64 = 1_000_000;

record! {
    in "ringsnap":
    /// How evenly a ring divides the keys.
    Balance {
        /// Each node's fraction of the keys, by name.
        shares: Py<PyDict>,
        /// Each node's share over its fair share, so 1 is even. Nodes without weight are left out.
        loads: Py<PyDict>,
        /// The largest load.
        peak_to_mean: f64,
        /// The loads' standard deviation over their mean.
        cv: f64,
    }

    fn __repr__(&self) -> String {
        format!("<ringsnap.Balance: peak to mean {:.4}, variation {:.4}>", self.peak_to_mean, self.cv)
    }
}

impl Balance {
    pub fn new(py: Python<'_>, ring: &Snapshot, balance: &ringsnap::Balance) -> PyResult<Self> {
        let shares = PyDict::new(py);
        let loads = PyDict::new(py);
        for id in ring.ids() {
            shares.set_item(ring.node(id).name(), balance.share(id))?;
            if let Some(load) = balance.load(id) {
                loads.set_item(ring.node(id).name(), load)?;
            }
        }
        Ok(Self {
            shares: shares.unbind(),
            loads: loads.unbind(),
            peak_to_mean: balance.peak_to_mean(),
            cv: balance.cv(),
        })
    }
}

record! {
    in "ringsnap":
    /// Which keys move between two rings.
    Diff {
        /// Whether the figures are exact. Between rings that hash keys differently, they are of a million keys.
        exact: bool,
        /// The fraction of the keys that move.
        moved: f64,
        /// The fraction that move by name and not by address, or the other way round.
        pub disputed: f64,
        /// The least fraction that the change of weights requires.
        minimum: f64,
        /// The old node, the new node and the fraction of all keys, the largest first.
        transfers: Vec<(String, String, f64)>,
    }

    fn __repr__(&self) -> String {
        let method = if self.exact { "exact" } else { "sampled" };
        format!("<ringsnap.Diff: moved {:.4} ({method}), minimum {:.4}>", self.moved, self.minimum)
    }
}

impl Diff {
    pub fn between(old: &Snapshot, new: &Snapshot, by: Identity) -> PyResult<Self> {
        let compare = || Comparison::new(old, new).by(by);
        let (diff, exact) = match compare().exact() {
            Err(why) if why.kind() == ErrorKind::NotComparable => (compare().sampled(SAMPLE_KEYS), false),
            diff => (diff.or_raise()?, true),
        };
        let transfers = diff.transfers().iter();
        let transfers =
            transfers.map(|moved| (by.of(moved.from).into(), by.of(moved.to).into(), moved.share));
        Ok(Self {
            exact,
            moved: diff.moved(),
            disputed: diff.disputed(),
            minimum: diff.minimum(),
            transfers: transfers.collect(),
        })
    }
}
