//! Goodness-of-fit statistics, from the fitted probabilities of the ordered sample.

use super::kernel::LogTails;
use crate::{Error, Result, require};

/// A value on the edge of two cells goes to the upper one, whatever the last digits say.
const EDGE_SLACK: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Test {
    AndersonDarling,
    CramerVonMises,
    KolmogorovSmirnov,
    /// Pearson's, on cells of equal probability under the fitted law.
    ChiSquare {
        bins: usize,
    },
}

impl Test {
    /// Only "chi2" reads `bins`.
    pub fn named(name: &str, bins: usize) -> Result<Self> {
        match name {
            "ad" => Ok(Test::AndersonDarling),
            "cvm" => Ok(Test::CramerVonMises),
            "ks" => Ok(Test::KolmogorovSmirnov),
            "chi2" => {
                require!(bins >= 2, "The chi-square test needs at least 2 bins; got {bins}.");
                Ok(Test::ChiSquare { bins })
            }
            _ => Err(Error::Invalid(format!("There is no test {name:?}."))),
        }
    }

    /// The statistic, given the tails of the values in ascending order.
    pub fn statistic(self, tails: &[LogTails]) -> f64 {
        if tails.iter().any(|tail| tail.lower.is_nan() || tail.upper.is_nan()) {
            return f64::NAN;
        }
        let n = tails.len() as f64;
        // Each value with the middle of its step in the empirical CDF.
        let steps = tails.iter().enumerate().map(|(i, tail)| ((i as f64 + 0.5) / n, tail));
        let gaps = steps.clone().map(|(middle, tail)| tail.lower.exp() - middle);
        match self {
            Test::AndersonDarling => steps
                .map(|(middle, tail)| {
                    -1.0 - 2.0 * (middle * tail.lower + (1.0 - middle) * tail.upper)
                })
                .sum(),
            Test::CramerVonMises => 1.0 / (12.0 * n) + gaps.map(|gap| gap * gap).sum::<f64>(),
            Test::KolmogorovSmirnov => 0.5 / n + gaps.map(f64::abs).fold(0.0, f64::max),
            Test::ChiSquare { bins } => {
                let cell = |tail: &LogTails| {
                    ((tail.lower.exp() * bins as f64 + EDGE_SLACK) as usize).min(bins - 1)
                };
                let cells = tails.chunk_by(|a, b| cell(a) == cell(b));
                let squares: f64 = cells.map(|members| (members.len() as f64).powi(2)).sum();
                (bins as f64 * squares - n * n) / n
            }
        }
    }
}
