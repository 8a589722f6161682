//! Python objects as keys, and `key_type`.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyByteArray, PyBytes, PyFloat, PyInt, PyMemoryView, PyString, PyTuple, PyType};
use ringsnap::{KeyEncoder, KeyType, KeyValue, Snapshot};

use crate::errors::OrRaise;

/// How keys become bytes.
pub struct Encoding {
    pub encoder: KeyEncoder,
    /// Without a `key_type`, only text and bytes are keys.
    is_stated: bool,
}

impl Encoding {
    /// `key_type` is one type's name, or several with commas between them.
    pub fn new(ring: &Snapshot, key_type: Option<&str>) -> PyResult<Self> {
        let names = key_type.unwrap_or("text").split(',');
        let types = names.map(|name| name.trim().parse()).collect::<Result<Vec<KeyType>, _>>().or_raise()?;
        Ok(Self { encoder: KeyEncoder::new(ring, &types).or_raise()?, is_stated: key_type.is_some() })
    }

    /// Whether text and bytes are routed as they are.
    pub fn is_plain(&self) -> bool {
        self.encoder.takes_text_as_it_is()
    }

    /// Whether the keys are given as their hashes or tokens.
    pub fn takes_hashes(&self) -> bool {
        matches!(self.encoder.types(), [KeyType::Hash | KeyType::Token])
    }

    /// The columns of a table are the parts of the key.
    pub fn check_column_count(&self, count: usize) -> PyResult<()> {
        if count == self.part_count() {
            return Ok(());
        }
        Err(PyTypeError::new_err(format!(
            "the keys have {count} columns, where {} was expected; select the key's column, or give key_type a type \
             for each column, such as 'int,text'",
            self.part_count()
        )))
    }

    /// `part` is the place of the datetime among the key's parts.
    pub fn check_takes_datetimes(&self, part: usize, has_zone: bool) -> PyResult<()> {
        match self.encoder.types().get(part) {
            Some(KeyType::Timestamp) if has_zone => Ok(()),
            Some(KeyType::Timestamp) => Err(PyTypeError::new_err(
                "a datetime without a time zone is ambiguous; give it its zone, as with pandas' \
                 tz_localize or Polars' replace_time_zone",
            )),
            _ => Err(PyTypeError::new_err(
                "a datetime is a key only with key_type 'timestamp', which hashes its milliseconds as Cassandra does",
            )),
        }
    }

    pub fn part_count(&self) -> usize {
        self.encoder.types().len()
    }

    pub fn check_takes_numbers(&self) -> PyResult<()> {
        self.check_is_stated(
            "a number can be encoded in several ways, so give key_type: 'text' hashes its digits, as proxies and \
             memcached and Redis clients do; 'u64' its eight little-endian bytes, as Rust's route_u64 does; \
             and 'int' or 'bigint' is for a Cassandra column of that type",
        )
    }

    pub fn check_takes_uuids(&self) -> PyResult<()> {
        self.check_is_stated(
            "a UUID can be encoded in several ways, so give key_type: 'text' hashes its 36 characters, and 'uuid' \
             its 16 bytes, as Cassandra does",
        )
    }

    fn check_is_stated(&self, advice: &'static str) -> PyResult<()> {
        if self.is_stated { Ok(()) } else { Err(PyTypeError::new_err(advice)) }
    }

    /// Appends the bytes of a key, which is a tuple if it has several parts.
    pub fn encode(&self, key: &Bound<'_, PyAny>, out: &mut Vec<u8>) -> PyResult<()> {
        let (Ok(tuple), 2..) = (key.cast::<PyTuple>(), self.part_count()) else {
            return self.encoder.encode_values(&[self.part(key, 0)?.value()], out).or_raise();
        };
        let objects: Vec<_> = tuple.iter().collect();
        let parts = objects
            .iter()
            .enumerate()
            .map(|(place, object)| self.part(object, place))
            .collect::<PyResult<Vec<_>>>()?;
        self.encoder.encode_values(&parts.iter().map(Part::value).collect::<Vec<_>>(), out).or_raise()
    }

    /// The hash that the ring's lookups by hash take.
    pub fn hash(&self, key: &Bound<'_, PyAny>) -> PyResult<u64> {
        let mut bytes = Vec::with_capacity(64);
        self.encode(key, &mut bytes)?;
        Ok(self.encoder.snapshot().hash(bytes))
    }

    fn part<'a>(&self, object: &'a Bound<'_, PyAny>, place: usize) -> PyResult<Part<'a>> {
        static UUID: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        static REAL: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        static DATETIME: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        let py = object.py();
        if let Ok(text) = object.cast::<PyString>() {
            Ok(Part::Borrowed(KeyValue::Text(text.to_str()?.as_bytes())))
        } else if let Ok(bytes) = object.cast::<PyBytes>() {
            Ok(Part::Borrowed(KeyValue::Bytes(bytes.as_bytes())))
        } else if is_whole_number(object)? {
            self.check_takes_numbers()?;
            number(object)
        } else if object.is_instance_of::<PyByteArray>() || object.is_instance_of::<PyMemoryView>() {
            Ok(Part::Bytes(PyByteArray::from(object)?.to_vec()))
        } else if object.is_instance(UUID.import(py, "uuid", "UUID")?)? {
            self.check_takes_uuids()?;
            Ok(Part::Borrowed(KeyValue::Uuid(object.getattr("int")?.extract()?)))
        } else if object.is_instance(DATETIME.import(py, "datetime", "datetime")?)? {
            self.check_takes_datetimes(place, !object.call_method0("utcoffset")?.is_none())?;
            Ok(Part::Borrowed(KeyValue::Number(milliseconds_since_1970(object)?.into())))
        } else if !object.is_instance_of::<PyBool>()
            && object.is_instance(REAL.import(py, "numbers", "Real")?)?
        {
            Err(floats_refused())
        } else if object.is_instance_of::<PyTuple>() {
            Err(PyTypeError::new_err(
                "a tuple is a key only with a key_type for each part, such as 'int,text'",
            ))
        } else {
            Err(type_refused(object.get_type().name()?))
        }
    }
}

enum Part<'a> {
    Borrowed(KeyValue<'a>),
    Bytes(Vec<u8>),
    Digits(String),
}

impl Part<'_> {
    fn value(&self) -> KeyValue<'_> {
        match self {
            Self::Borrowed(value) => *value,
            Self::Bytes(bytes) => KeyValue::Bytes(bytes),
            Self::Digits(digits) => KeyValue::Text(digits.as_bytes()),
        }
    }
}

/// NumPy's integers are no `int`s, but are registered as integral.
fn is_whole_number(object: &Bound<'_, PyAny>) -> PyResult<bool> {
    static INTEGRAL: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    if object.is_instance_of::<PyInt>() || object.is_instance_of::<PyFloat>() {
        return Ok(object.is_instance_of::<PyInt>() && !object.is_instance_of::<PyBool>());
    }
    Ok(object.is_instance(INTEGRAL.import(object.py(), "numbers", "Integral")?)?
        && object.hasattr("__index__")?)
}

/// It rounds down, and avoids `timestamp`, whose float may be a millisecond off.
fn milliseconds_since_1970(datetime: &Bound<'_, PyAny>) -> PyResult<i64> {
    static EPOCH_AND_UNIT: PyOnceLock<(Py<PyAny>, Py<PyAny>)> = PyOnceLock::new();
    let py = datetime.py();
    let (epoch, millisecond) = EPOCH_AND_UNIT.get_or_try_init(py, || -> PyResult<_> {
        let module = py.import("datetime")?;
        let epoch = module.call_method1("datetime", (1970, 1, 1, 0, 0, 0, 0, module.getattr("UTC")?))?;
        Ok((epoch.unbind(), module.call_method1("timedelta", (0, 0, 1000))?.unbind()))
    })?;
    datetime.sub(epoch)?.floor_div(millisecond)?.extract()
}

fn number(object: &Bound<'_, PyAny>) -> PyResult<Part<'static>> {
    // The narrow conversion is several times as fast as the wide one.
    match object.extract::<i64>().map(i128::from).or_else(|_| object.extract::<i128>()) {
        Ok(number) => Ok(Part::Borrowed(KeyValue::Number(number))),
        Err(_) => Ok(Part::Digits(object.call_method0("__index__")?.str()?.extract()?)),
    }
}

/// The bytes of a `str` or of `bytes`, and nothing for any other object.
#[inline(always)]
pub fn plain_bytes<'a>(key: &'a Bound<'_, PyAny>) -> PyResult<Option<&'a [u8]>> {
    // The exact type is tested by one comparison, and a subclass by a call.
    if let Ok(text) = key.cast_exact::<PyString>() {
        return Ok(Some(text.to_str()?.as_bytes()));
    }
    Ok(key.cast_exact::<PyBytes>().ok().map(|bytes| bytes.as_bytes()))
}

pub fn floats_refused() -> PyErr {
    PyTypeError::new_err(
        "a float cannot be a key, because it may have lost digits; convert the keys to integers or to text. A null is \
         None and not NaN, and pandas turns integers with nulls into floats unless their dtype is 'Int64'",
    )
}

pub fn type_refused(name: impl std::fmt::Display) -> PyErr {
    PyTypeError::new_err(format!(
        "a key is text, bytes, an integer, a UUID or a datetime with a zone, not {name}; convert the keys to one of these"
    ))
}
