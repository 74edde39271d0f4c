//! Resampling designs, the statistics that they drive, and the engine that joins the two.

pub mod error;
pub mod parallel;
pub mod random;

pub use error::{Error, Result};
