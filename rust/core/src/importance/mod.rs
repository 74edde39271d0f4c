//! The two steps of importance resampling that touch every resample.

mod second_moment;
mod tally;

pub use second_moment::SecondMoment;
pub use tally::{Cells, tally};
