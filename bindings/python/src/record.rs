//! Results that are only named values.

/// Defines a frozen class whose fields are its attributes, and which can be pickled. `$methods` are its others.
macro_rules! record {
    (
        in $module:tt:
        $(#[$($about:tt)*])*
        $name:ident { $($(#[$($field_about:tt)*])* $visibility:vis $field:ident: $type:ty,)* }
        $($methods:tt)*
    ) => {
        $(#[$($about)*])*
        #[pyclass(module = $module, frozen, get_all)]
        pub struct $name {
            $($(#[$($field_about)*])* $visibility $field: $type,)*
        }

        #[pymethods]
        impl $name {
            #[classmethod]
            fn _from_fields(_class: &Bound<'_, pyo3::types::PyType>, $($field: $type),*) -> Self {
                Self { $($field),* }
            }

            fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, Bound<'py, pyo3::types::PyTuple>)> {
                Ok((py.get_type::<Self>().getattr("_from_fields")?, ($(&self.$field,)*).into_pyobject(py)?))
            }

            $($methods)*
        }
    };
}

pub(crate) use record;
