//! Taking arrays over from any library that has Arrow's PyCapsule interface.

use std::ffi::CStr;
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi_and_data_type};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_data::ArrayData;
use arrow_schema::{ArrowError, DataType, Field};
use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::interrupts;
use crate::key::type_refused;

/// A struct of dictionaries of keys has this many levels.
const MOST_LEVELS: usize = 3;

/// A column's arrays, in order.
pub struct Chunks {
    /// The column or, if it is a struct, each of its own.
    pub fields: Vec<Field>,
    data_type: DataType,
    source: Source,
}

enum Source {
    One(Option<FFI_ArrowArray>),
    Stream(FFI_ArrowArrayStream),
}

impl Chunks {
    pub fn of(column: &Bound<'_, PyAny>) -> PyResult<Self> {
        if column.hasattr("__arrow_c_array__")? {
            let (schema, array): (Bound<'_, PyCapsule>, Bound<'_, PyCapsule>) =
                column.call_method0("__arrow_c_array__")?.extract()?;
            let schema = schema.pointer_checked(Some(c"arrow_schema"))?;
            let array = array.pointer_checked(Some(c"arrow_array"))?;
            // SAFETY: by the protocol, capsules of these names hold these structs, which a consumer may move out.
            let (schema, array) = unsafe {
                (
                    FFI_ArrowSchema::from_raw(schema.as_ptr().cast()),
                    FFI_ArrowArray::from_raw(array.as_ptr().cast()),
                )
            };
            if array.is_released() {
                return Err(unreadable("it has been consumed already"));
            }
            return Self::new(&schema, Source::One(Some(array)));
        }
        let capsule = column.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
        let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
        // SAFETY: likewise.
        let mut stream = unsafe { FFI_ArrowArrayStream::from_raw(stream.as_ptr().cast()) };
        let get_schema = stream.release().and(stream.get_schema());
        let get_schema = get_schema.ok_or_else(|| unreadable("it has been consumed already"))?;
        let mut schema = FFI_ArrowSchema::empty();
        // SAFETY: the stream is not released, and the schema is empty and writable.
        let status = unsafe { get_schema(&raw mut stream, &raw mut schema) };
        check(status, &mut stream)?;
        Self::new(&schema, Source::Stream(stream))
    }

    fn new(schema: &FFI_ArrowSchema, source: Source) -> PyResult<Self> {
        if schema.release().is_none() {
            return Err(unreadable("it has been consumed already"));
        }
        if !guarded(|| Ok(has_at_most(schema, MOST_LEVELS)))? {
            return Err(type_refused("a nested type"));
        }
        let unknown = |_| type_refused("a type that is not Arrow's own, such as Polars' Int128");
        let data_type = guarded(|| Ok(DataType::try_from(schema)))?.map_err(unknown)?;
        // The fields of a struct are a key's parts only if it has no meaning of its own, as an interval has.
        let whole = guarded(|| Field::try_from(schema))?;
        if let (DataType::Struct(_), Some(name)) = (&data_type, whole.extension_type_name()) {
            return Err(type_refused(format_args!("the extension type {name:?}")));
        }
        let fields = guarded(|| match data_type {
            DataType::Struct(_) => schema.children().map(field_of).collect(),
            _ => Ok(vec![field_of(schema)?]),
        })?;
        Ok(Self { fields, data_type, source })
    }

    /// Call this without the GIL, which a producer's own threads may need.
    pub fn next(&mut self) -> PyResult<Option<ArrayData>> {
        let array = match &mut self.source {
            Source::One(array) => array.take(),
            Source::Stream(stream) => {
                let get_next = stream.get_next().ok_or_else(|| unreadable("its stream gives no arrays"))?;
                let mut array = FFI_ArrowArray::empty();
                // SAFETY: the stream is not released, and the array is empty and writable.
                let status = unsafe { get_next(stream, &raw mut array) };
                check(status, stream)?;
                Some(array).filter(|array| !array.is_released())
            }
        };
        array.map(|array| import(array, &self.data_type)).transpose()
    }
}

fn import(array: FFI_ArrowArray, data_type: &DataType) -> PyResult<ArrayData> {
    // Producers differ on how many buffers an array of nulls has.
    if *data_type == DataType::Null {
        return Ok(ArrayData::new_null(data_type, array.len()));
    }
    // SAFETY: the interface gives no lengths, so the producer promises that the buffers are as long as the type
    // and the last offset say. All other offsets, and views and indices, are checked where they are read.
    guarded(|| unsafe { from_ffi_and_data_type(array, data_type.clone()) })
}

/// The extension type of a dictionary's values decides what they mean, and Arrow's crate would drop it.
fn field_of(schema: &FFI_ArrowSchema) -> Result<Field, ArrowError> {
    let field = Field::try_from(schema)?;
    match schema.dictionary().map(Field::try_from).transpose()? {
        Some(values) if values.extension_type_name().is_some() => {
            Ok(field.with_metadata(values.metadata().clone()))
        }
        _ => Ok(field),
    }
}

fn has_at_most(schema: &FFI_ArrowSchema, levels: usize) -> bool {
    levels > 0 && schema.children().chain(schema.dictionary()).all(|inner| has_at_most(inner, levels - 1))
}

/// Arrow's crate panics on some structs that it doesn't expect.
fn guarded<T>(import: impl FnOnce() -> Result<T, ArrowError>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(import)).map_err(|_| unreadable("it is malformed"))?.map_err(unreadable)
}

fn check(status: i32, stream: &mut FFI_ArrowArrayStream) -> PyResult<()> {
    if status == 0 {
        return Ok(());
    }
    // SAFETY: the last call failed, so the stream may be asked why. It answers with null, or with a C string
    // that lives until the next call.
    let cause = unsafe {
        let message = stream.get_last_error().map(|get| get(stream)).filter(|message| !message.is_null());
        message.map(|message| CStr::from_ptr(message).to_string_lossy().into_owned())
    };
    let cause = cause.unwrap_or_else(|| format!("error {status}"));
    interrupts::check_now()?;
    // A producer that met Ctrl-C can pass on only its text: a Python traceback, or DuckDB's message.
    if cause.trim_end().ends_with("KeyboardInterrupt") || cause.starts_with("INTERRUPT Error") {
        return Err(PyKeyboardInterrupt::new_err(()));
    }
    Err(unreadable(cause))
}

pub fn unreadable(cause: impl std::fmt::Display) -> PyErr {
    PyValueError::new_err(format!("cannot read the Arrow column: {cause}"))
}
