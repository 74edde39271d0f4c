//! Borrows NumPy arrays as slices, and hands vectors back without a copy.

use numpy::{Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

pub type Vector<'py, T = f64> = PyReadonlyArray1<'py, T>;
/// C-contiguous. A matrix of data has one row for each variable.
pub type Matrix<'py, T = f64> = PyReadonlyArray2<'py, T>;
pub type NewVector<'py, T = f64> = Bound<'py, PyArray1<T>>;
pub type NewMatrix<'py, T = f64> = Bound<'py, PyArray2<T>>;

pub fn optional<'a, T: Element>(array: &'a Option<Vector<'_, T>>) -> PyResult<Option<&'a [T]>> {
    Ok(array.as_ref().map(|array| array.as_slice()).transpose()?)
}

/// A copy, or an empty vector for `None`.
pub fn owned<T: Element + Clone>(array: &Option<Vector<'_, T>>) -> PyResult<Vec<T>> {
    Ok(optional(array)?.unwrap_or_default().to_vec())
}

pub fn cells<'a, T: Element>(matrix: &'a Matrix<'_, T>) -> PyResult<&'a [T]> {
    let in_row_order = matrix.as_array().is_standard_layout();
    let cells = matrix.as_slice().ok().filter(|_| in_row_order);
    cells.ok_or_else(|| crate::call::LatinbootError::new_err("A matrix is not C-contiguous."))
}

pub fn rows<'a>(matrix: &'a Matrix<'_>) -> PyResult<Vec<&'a [f64]>> {
    Ok(cells(matrix)?.chunks(matrix.as_array().ncols().max(1)).collect())
}

pub fn matrix<T: Element>(
    py: Python<'_>,
    cells: Vec<T>,
    width: usize,
) -> PyResult<NewMatrix<'_, T>> {
    let shape = [cells.len() / width.max(1), width];
    PyArray1::from_vec(py, cells).reshape(shape)
}
