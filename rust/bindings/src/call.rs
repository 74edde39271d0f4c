//! The one way into the core: it releases the lock, hears Ctrl-C and converts errors and panics.

use std::panic::{AssertUnwindSafe, catch_unwind};

use latinboot_core::parallel::Watcher;
use pyo3::prelude::*;

pyo3::import_exception!(latinboot.errors, LatinbootError);

/// Runs `work` without the interpreter's lock.
pub fn detached<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> latinboot_core::Result<T> + Send,
) -> PyResult<T> {
    match py.detach(|| catch_unwind(AssertUnwindSafe(work))) {
        Ok(outcome) => outcome.map_err(|error| LatinbootError::new_err(error.to_string())),
        Err(panic) => {
            let text = panic.downcast_ref::<String>().map(String::as_str);
            let cause = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
            Err(LatinbootError::new_err(format!(
                "latinboot's core failed ({cause}). This is a bug: please report the call that caused it."
            )))
        }
    }
}

/// As `detached`, for long work: its watcher checks for signals and calls `tick(done)`.
pub fn watched<T: Send>(
    py: Python<'_>,
    tick: Option<Py<PyAny>>,
    work: impl FnOnce(Watcher) -> latinboot_core::Result<T> + Send,
) -> PyResult<T> {
    let mut raised = None;
    let outcome = detached(py, || {
        work(&mut |done| {
            let heard = Python::attach(|py| {
                py.check_signals()?;
                tick.as_ref().map_or(Ok(()), |tick| tick.call1(py, (done,)).map(drop))
            });
            raised = heard.err();
            raised.is_none()
        })
    });
    raised.map_or(outcome, Err)
}
