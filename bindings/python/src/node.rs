//! Nodes, and the forms in which Python gives them.

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyMapping, PyString, PyTuple, PyType};

use crate::errors::OrRaise;

type Slots = Vec<(u32, u32)>;

/// A member of a ring. `tokens` are Cassandra's, `slots` are pairs of a first and a last slot of Redis or
/// partition of Riak, and `server_id` and `hash_key` are HAProxy's `id` and `hash-key`.
#[pyclass(module = "ringsnap", frozen, eq)]
#[derive(PartialEq)]
pub struct Node {
    node: ringsnap::Node,
    // The library's node doesn't give these back, and a pickle needs them.
    tokens: Vec<i64>,
    slots: Slots,
}

impl From<&ringsnap::Node> for Node {
    fn from(node: &ringsnap::Node) -> Self {
        Self { node: node.clone(), tokens: Vec::new(), slots: Vec::new() }
    }
}

impl Node {
    /// A ring's nodes lack their tokens and slots, and may have gained ids, so those are not compared.
    pub fn is_in(&self, ring: &ringsnap::Snapshot) -> bool {
        let own = &self.node;
        let member = ring.find(own.name()).map(|id| ring.node(id));
        member.is_some_and(|member| {
            (member.weight(), member.zone(), member.addr()) == (own.weight(), own.zone(), own.addr())
        })
    }
}

#[pymethods]
impl Node {
    #[new]
    #[pyo3(signature = (name, weight=1.0, zone=None, addr=None, tokens=None, slots=None, server_id=None, hash_key="id"))]
    #[expect(clippy::too_many_arguments, reason = "Python passes them by keyword")]
    fn new(
        name: &str,
        weight: f64,
        zone: Option<&str>,
        addr: Option<&str>,
        tokens: Option<&Bound<'_, PyAny>>,
        slots: Option<&Bound<'_, PyAny>>,
        server_id: Option<u32>,
        hash_key: &str,
    ) -> PyResult<Self> {
        let tokens: Vec<i64> =
            tokens.map_or(Ok(Vec::new()), |tokens| items(tokens, |token| token.extract()))?;
        let slots: Slots = slots.map_or(Ok(Vec::new()), |slots| items(slots, |pair| pair.extract()))?;
        let node = ringsnap::Node::new(name)
            .with_weight(weight)
            .with_zone(zone.unwrap_or_default())
            .with_addr(addr.unwrap_or_default())
            .with_hash_key(hash_key.parse().or_raise()?)
            .with_tokens(tokens.iter().copied())
            .with_slots(slots.iter().map(|&(first, last)| first..=last));
        Ok(Self { node: server_id.into_iter().fold(node, ringsnap::Node::with_server_id), tokens, slots })
    }

    /// The name that identifies it, which is what a lookup returns.
    #[getter]
    fn name(&self) -> &str {
        self.node.name()
    }

    /// How many keys it gets relative to other nodes.
    #[getter]
    fn weight(&self) -> f64 {
        self.node.weight()
    }

    /// The failure domain that replicas are spread over.
    #[getter]
    fn zone(&self) -> Option<&str> {
        self.node.zone()
    }

    /// Where to connect to it, if that is not its name.
    #[getter]
    fn addr(&self) -> Option<&str> {
        self.node.addr()
    }

    /// Its HAProxy `id`.
    #[getter]
    fn server_id(&self) -> Option<u32> {
        self.node.server_id()
    }

    /// What places it in HAProxy: its id or its address.
    #[getter]
    fn hash_key(&self) -> &'static str {
        self.node.hash_key().name()
    }

    fn __hash__(&self, py: Python<'_>) -> PyResult<isize> {
        PyString::new(py, self.name()).hash()
    }

    fn __repr__(&self, py: Python<'_>) -> PyResult<String> {
        let mut text = format!("Node({}, weight={:?}", PyString::new(py, self.name()).repr()?, self.weight());
        for (field, value) in [("zone", self.zone()), ("addr", self.addr())] {
            if let Some(value) = value {
                text += &format!(", {field}={}", PyString::new(py, value).repr()?);
            }
        }
        Ok(text + ")")
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyTuple>)> {
        let class = py.get_type::<Self>();
        let tokens = &self.tokens;
        let arguments = (
            self.name(),
            self.weight(),
            self.zone(),
            self.addr(),
            tokens,
            &self.slots,
            self.server_id(),
            self.hash_key(),
        );
        let arguments = arguments.into_pyobject(py)?;
        let copy = class.call1(&arguments)?.cast_into::<Self>()?;
        if copy.get() == self || self.weight().is_nan() {
            return Ok((class.into_any(), arguments));
        }
        // A ring's node can have more than the constructor takes, such as an id that the build gave it.
        let json = serde_json::to_string(&self.node).map_err(invalid_pickle)?;
        Ok((class.getattr("_from_json")?, (json,).into_pyobject(py)?))
    }

    #[classmethod]
    fn _from_json(_class: &Bound<'_, PyType>, json: &str) -> PyResult<Self> {
        Ok(Self::from(&serde_json::from_str(json).map_err(invalid_pickle)?))
    }
}

fn invalid_pickle(cause: serde_json::Error) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

/// The items of an iterable. This trusts no `len`, for which a huge `range` would exhaust the memory at once.
fn items<T>(
    iterable: &Bound<'_, PyAny>,
    convert: impl Fn(&Bound<'_, PyAny>) -> PyResult<T>,
) -> PyResult<Vec<T>> {
    let mut found = Vec::new();
    for item in iterable.try_iter()?.take(ringsnap::limits::MAX_POINTS + 1) {
        crate::errors::reserve(&mut found, 1)?;
        found.push(convert(&item?)?);
    }
    Ok(found)
}

/// Names and `Node`s, or a mapping from names to weights.
pub fn nodes_of(given: &Bound<'_, PyAny>) -> PyResult<Vec<ringsnap::Node>> {
    if given.is_instance_of::<PyString>() || given.is_instance_of::<PyBytes>() {
        return Err(PyTypeError::new_err(
            "give a list of nodes and not one string; for a file, use Ring.open",
        ));
    }
    // Iterating over a table would give the names of its columns.
    if given.hasattr("columns")? {
        return Err(PyTypeError::new_err(
            "give a column of names or a mapping to weights, and not a whole table",
        ));
    }
    // The iterable may be endless, and the library refuses one node past its limit.
    let most = ringsnap::limits::MAX_NODES + 2;
    let Ok(weights) = given.cast::<PyMapping>() else {
        return given.try_iter()?.take(most).map(|item| node_of(&item?)).collect();
    };
    weights.try_iter()?.take(most).map(|name| weighted(&name?, weights)).collect()
}

fn weighted(name: &Bound<'_, PyAny>, weights: &Bound<'_, PyMapping>) -> PyResult<ringsnap::Node> {
    let not_a_number =
        |_| PyTypeError::new_err(format!("the weight of {name:?} is not a number; for more, use Node"));
    Ok(node_of(name)?.with_weight(weights.get_item(name)?.extract().map_err(not_a_number)?))
}

fn node_of(item: &Bound<'_, PyAny>) -> PyResult<ringsnap::Node> {
    if let Ok(name) = item.cast::<PyString>() {
        return Ok(ringsnap::Node::new(name.to_str()?));
    }
    match item.cast::<Node>() {
        Ok(node) => Ok(node.get().node.clone()),
        Err(_) => {
            Err(PyTypeError::new_err(format!("a node is a str or a Node, not {}", item.get_type().name()?)))
        }
    }
}

pub fn one_or_more_nodes(given: &Bound<'_, PyAny>) -> PyResult<Vec<ringsnap::Node>> {
    if is_one_node(given) { Ok(vec![node_of(given)?]) } else { nodes_of(given) }
}

fn is_one_node(given: &Bound<'_, PyAny>) -> bool {
    given.is_instance_of::<PyString>() || given.is_instance_of::<Node>()
}

/// The names of one node or several, each given as a name or a `Node`.
pub fn names_of(given: Option<&Bound<'_, PyAny>>) -> PyResult<Vec<String>> {
    let name_of = |item: &Bound<'_, PyAny>| Ok(node_of(item)?.name().to_owned());
    match given {
        None => Ok(Vec::new()),
        Some(node) if is_one_node(node) => Ok(vec![name_of(node)?]),
        Some(nodes) => items(nodes, name_of),
    }
}
