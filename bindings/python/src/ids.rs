//! Columns of ids, which Arrow and NumPy take without a copy.

use arrow_array::ffi::to_ffi;
use arrow_array::{Array, Int32Array};
use arrow_buffer::{Buffer, NullBuffer, NullBufferBuilder, ScalarBuffer};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};

use crate::errors::reserve;
use crate::lookup::Routed;

/// Who takes the ids.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// 32 bits, with a bitmap of the nulls.
    Arrow,
    /// 32 bits, with -1 for a null.
    Numpy,
    /// The codes of a pandas `Categorical`: as narrow as the nodes allow, with -1 for a null.
    Codes,
}

impl Form {
    pub fn named(name: &str) -> PyResult<Self> {
        match name {
            "arrow" => Ok(Self::Arrow),
            "numpy" => Ok(Self::Numpy),
            "codes" => Ok(Self::Codes),
            _ => Err(PyValueError::new_err(format!("there is no form {name:?}"))),
        }
    }
}

enum Values {
    I8(Vec<i8>),
    I16(Vec<i16>),
    I32(Vec<i32>),
}

/// Runs one expression on the vector of any width.
macro_rules! at_any_width {
    ($values:expr, $vector:ident => $body:expr) => {
        match $values {
            Values::I8($vector) => $body,
            Values::I16($vector) => $body,
            Values::I32($vector) => $body,
        }
    };
}

/// A column for each place in the lists, as they are filled.
pub struct IdColumns {
    form: Form,
    columns: Vec<Values>,
    nulls: NullBufferBuilder,
}

impl IdColumns {
    pub fn new(form: Form, node_count: usize, ranks: usize, expected_rows: usize) -> PyResult<Self> {
        let empty = |_| match form {
            Form::Codes if node_count < i8::MAX as usize => Values::I8(Vec::new()),
            Form::Codes if node_count < i16::MAX as usize => Values::I16(Vec::new()),
            _ => Values::I32(Vec::new()),
        };
        let mut columns: Vec<_> = (0..ranks).map(empty).collect();
        for column in &mut columns {
            at_any_width!(column, values => reserve(values, expected_rows)?);
        }
        Ok(Self { form, columns, nulls: NullBufferBuilder::new(0) })
    }

    #[allow(clippy::unnecessary_cast, reason = "the cast serves every width")]
    pub fn push(&mut self, routed: &Routed) -> PyResult<()> {
        let ranks = self.columns.len();
        let rows = routed.lists.len() / ranks;
        let in_null_rows: i8 = if self.form == Form::Arrow { 0 } else { -1 };
        for (rank, column) in self.columns.iter_mut().enumerate() {
            at_any_width!(column, values => {
                let start = values.len();
                reserve(values, rows)?;
                // Without a stride, the copy is vectorised.
                match ranks {
                    1 => extend(values, routed.lists.iter(), |id| id as _),
                    _ => extend(values, routed.lists.iter().skip(rank).step_by(ranks), |id| id as _),
                }
                for (value, is_valid) in values[start..].iter_mut().zip(routed.nulls.iter().flatten()) {
                    *value = if is_valid { *value } else { in_null_rows as _ };
                }
            });
        }
        match routed.nulls.as_ref().filter(|_| self.form == Form::Arrow) {
            Some(nulls) => self.nulls.append_buffer(nulls),
            None => self.nulls.append_n_non_nulls(rows),
        }
        Ok(())
    }

    pub fn finish(mut self) -> Vec<Ids> {
        let nulls = self.nulls.finish().filter(|nulls| nulls.null_count() > 0);
        let finish = |column| {
            at_any_width!(column, values => Ids {
                len: values.len(),
                width: width_of(&values),
                buffer: Buffer::from_vec(values),
                nulls: nulls.clone(),
                form: self.form,
            })
        };
        self.columns.into_iter().map(finish).collect()
    }
}

#[inline(always)]
fn extend<'a, T>(
    values: &mut Vec<T>,
    ids: impl Iterator<Item = &'a ringsnap::NodeId>,
    narrow: impl Fn(u32) -> T,
) {
    values.extend(ids.map(|&id| narrow(id.into())));
}

fn width_of<T>(_: &[T]) -> usize {
    size_of::<T>()
}

/// A finished column of ids.
#[pyclass(module = "ringsnap._core", frozen)]
pub struct Ids {
    buffer: Buffer,
    len: usize,
    width: usize,
    nulls: Option<NullBuffer>,
    form: Form,
}

#[pymethods]
impl Ids {
    /// NumPy keeps this object alive, and may write to the memory, which nothing here reads again.
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("shape", (self.len,))?;
        interface.set_item("typestr", format!("<i{}", self.width))?;
        interface.set_item("data", (self.buffer.as_ptr() as usize, self.form == Form::Arrow))?;
        Ok(interface)
    }

    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        // The protocol lets a producer ignore the request.
        let _ = requested_schema;
        if self.form != Form::Arrow {
            return Err(PyTypeError::new_err("these ids are for NumPy"));
        }
        let ids = Int32Array::new(ScalarBuffer::from(self.buffer.clone()), self.nulls.clone());
        let (array, schema) =
            to_ffi(&ids.into_data()).map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok((
            PyCapsule::new_with_value(py, schema, c"arrow_schema")?,
            PyCapsule::new_with_value(py, array, c"arrow_array")?,
        ))
    }
}
