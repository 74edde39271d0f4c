//! Fitted distributions: maximum likelihood, goodness-of-fit statistics and parametric sampling.
//!
//! The lognormal, Weibull and gamma families are handled through the logs of their values. That
//! makes the first two location-scale families, and keeps a gamma of tiny shape from underflowing.

mod fit;
mod gamma;
mod gof;
mod kernel;
mod root;
mod simulate;
mod special;

pub use fit::{Fit, Fixed, fit};
pub use gof::Test;
pub use kernel::{Kernel, Law, LogTails};
pub use simulate::{REFIT_WIDTH, Simulation};
