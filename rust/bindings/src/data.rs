//! NumPy and SciPy matrices, borrowed without a copy.

use std::mem::transmute;

use bundleopt_core::oracle::{Indices, Matrix};
use numpy::ndarray::ArrayView2;
use numpy::{Element, PyArray1, PyArray2, PyArrayMethods};
use pyo3::prelude::*;

/// A view of a matrix, with the arrays that it points into.
#[pyclass(frozen, module = "bundleopt._core")]
pub struct Data {
    /// Valid only while this object lives: whoever copies it must hold the object too.
    pub matrix: Matrix<'static>,
    _arrays: Vec<Py<PyAny>>,
}

fn borrow_view<T: Element>(array: &Bound<PyArray2<T>>) -> ArrayView2<'static, T> {
    // SAFETY: the caller keeps a reference to the array for as long as the view, and NumPy
    // neither frees nor moves a referenced buffer. We only read. A user who writes to the array
    // during a solve gets wrong numbers, as from any NumPy routine that releases the GIL.
    unsafe { transmute(array.as_array()) }
}

pub fn borrow_slice<T: Element>(array: &Bound<PyArray1<T>>) -> PyResult<&'static [T]> {
    // SAFETY: as for `borrow_view`.
    Ok(unsafe { transmute::<&[T], &'static [T]>(array.as_slice()?) })
}

fn borrow_indices(array: &Bound<PyAny>) -> PyResult<Indices<'static>> {
    match array.cast::<PyArray1<i32>>() {
        Ok(narrow) => borrow_slice(narrow).map(Indices::Narrow),
        Err(_) => borrow_slice(array.cast::<PyArray1<i64>>()?).map(Indices::Wide),
    }
}

#[pymethods]
impl Data {
    #[staticmethod]
    fn dense(array: Bound<PyAny>) -> PyResult<Self> {
        let matrix = match array.cast::<PyArray2<f64>>() {
            Ok(double) => Matrix::Double(borrow_view(double)),
            Err(_) => Matrix::Single(borrow_view(array.cast::<PyArray2<f32>>()?)),
        };
        Ok(Self { matrix, _arrays: vec![array.unbind()] })
    }

    #[staticmethod]
    fn sparse(
        shape: (usize, usize),
        starts: Bound<PyAny>,
        columns: Bound<PyAny>,
        values: Bound<PyArray1<f64>>,
    ) -> PyResult<Self> {
        let matrix = Matrix::Sparse {
            shape,
            starts: borrow_indices(&starts)?,
            columns: borrow_indices(&columns)?,
            values: borrow_slice(&values)?,
        };
        Ok(Self {
            matrix,
            _arrays: vec![starts.unbind(), columns.unbind(), values.into_any().unbind()],
        })
    }

    fn first_non_finite_row(&self, py: Python, threads: usize) -> Option<usize> {
        py.detach(|| self.matrix.first_non_finite_row(threads))
    }
}
