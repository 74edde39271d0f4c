//! The standard forms of the families: their draws, densities and tails.

use std::f64::consts::{FRAC_1_SQRT_2, PI};
use std::str::FromStr;

use rand_distr::{Distribution, Exp1, Gamma, StandardNormal};

use super::gamma::LogGamma;
use super::special::{LN_SQRT_2PI, log_complement, mills_ratio};
use crate::random::{Rng, uniform};
use crate::{Error, Result};

/// The floor of a log tail that is not truly -∞. Sums over any sample then stay finite.
const LOWEST_LOG_TAIL: f64 = -1e280;

/// A family on the scale where it has a location.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kernel {
    Normal,
    Logistic,
    Cauchy,
    /// Its location is always given, never estimated.
    Exponential,
    /// The law of maxima.
    Gumbel,
    /// The law of minima: the log of a Weibull variable.
    LogWeibull,
    LogGamma,
}

impl FromStr for Kernel {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name {
            "normal" => Kernel::Normal,
            "logistic" => Kernel::Logistic,
            "cauchy" => Kernel::Cauchy,
            "exponential" => Kernel::Exponential,
            "gumbel" => Kernel::Gumbel,
            "log_weibull" => Kernel::LogWeibull,
            "log_gamma" => Kernel::LogGamma,
            _ => return Err(Error::Invalid(format!("There is no family {name:?}."))),
        })
    }
}

/// The logs of the probabilities below and above a value. Logs keep a far outlier's A² finite.
#[derive(Debug, Clone, Copy)]
pub struct LogTails {
    pub lower: f64,
    pub upper: f64,
}

impl LogTails {
    pub(super) fn from_lower(lower: f64) -> Self {
        let lower = lower.clamp(LOWEST_LOG_TAIL, -f64::MIN_POSITIVE);
        LogTails { lower, upper: log_complement(lower) }
    }

    pub(super) fn from_upper(upper: f64) -> Self {
        Self::from_lower(upper).mirrored()
    }

    fn mirrored(self) -> Self {
        LogTails { lower: self.upper, upper: self.lower }
    }

    /// For a symmetric law, from the log of the tail beyond |z|.
    fn symmetric(z: f64, beyond: f64) -> Self {
        if z < 0.0 { Self::from_lower(beyond) } else { Self::from_upper(beyond) }
    }

    fn of_minimum(z: f64) -> Self {
        // Far to the left exp(z) underflows, but it is then the lower tail itself.
        if z < -40.0 { Self::from_lower(z) } else { Self::from_upper(-z.exp()) }
    }
}

impl Kernel {
    /// Minus the first and second derivatives of the standard log density; not for `LogGamma`.
    pub(super) fn score(self, z: f64) -> (f64, f64) {
        match self {
            Kernel::Normal => (z, 1.0),
            Kernel::Exponential => (1.0, 0.0),
            Kernel::Logistic => {
                let tail = (-z.abs()).exp();
                let share = 1.0 / (1.0 + tail);
                (((1.0 - tail) * share).copysign(z), 2.0 * tail * share * share)
            }
            Kernel::Cauchy => {
                let weight = 1.0 / (1.0 + z * z);
                (2.0 * z * weight, 2.0 * weight * (2.0 * weight - 1.0))
            }
            Kernel::Gumbel => {
                let hazard = (-z).exp();
                (1.0 - hazard, hazard)
            }
            Kernel::LogWeibull | Kernel::LogGamma => {
                let hazard = z.exp();
                (hazard - 1.0, hazard)
            }
        }
    }
}

/// One member of a family.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Law {
    pub kernel: Kernel,
    pub location: f64,
    /// The scale; for `LogGamma`, the shape.
    pub spread: f64,
}

impl Law {
    pub fn is_valid(&self) -> bool {
        self.location.is_finite() && self.spread.is_finite() && self.spread > 0.0
    }

    fn standardized(&self, value: f64) -> f64 {
        let scale = if self.kernel == Kernel::LogGamma { 1.0 } else { self.spread };
        (value - self.location) / scale
    }

    pub fn log_likelihood(&self, values: &[f64]) -> f64 {
        let sum = |log_density: &dyn Fn(f64) -> f64| -> f64 {
            values.iter().map(|&value| log_density(self.standardized(value))).sum()
        };
        let standard = match self.kernel {
            Kernel::Normal => sum(&|z| -0.5 * z * z - LN_SQRT_2PI),
            Kernel::Logistic => sum(&|z| -z.abs() - 2.0 * (-z.abs()).exp().ln_1p()),
            Kernel::Cauchy => sum(&|z| -PI.ln() - 2.0 * z.hypot(1.0).ln()),
            Kernel::Exponential => sum(&|z| -z),
            Kernel::Gumbel => sum(&|z| -z - (-z).exp()),
            Kernel::LogWeibull => sum(&|z| z - z.exp()),
            Kernel::LogGamma => {
                let gamma = LogGamma::new(self.spread);
                return sum(&|z| gamma.log_density(z));
            }
        };
        standard - values.len() as f64 * self.spread.ln()
    }

    /// Replaces `tails` with those of `values`.
    pub fn log_tails(&self, values: &[f64], tails: &mut Vec<LogTails>) {
        tails.clear();
        let z = values.iter().map(|&value| self.standardized(value));
        match self.kernel {
            Kernel::Normal => tails.extend(z.map(|z| LogTails::symmetric(z, normal_tail(z.abs())))),
            Kernel::Logistic => {
                let beyond = |z: f64| -z - (-z).exp().ln_1p();
                tails.extend(z.map(|z| LogTails::symmetric(z, beyond(z.abs()))));
            }
            Kernel::Cauchy => {
                let beyond = |z: f64| (z.recip().atan() / PI).ln();
                tails.extend(z.map(|z| LogTails::symmetric(z, beyond(z.abs()))));
            }
            Kernel::Exponential => {
                let upper = z.map(|z| (-z).clamp(LOWEST_LOG_TAIL, 0.0));
                tails.extend(upper.map(|upper| LogTails { lower: log_complement(upper), upper }));
            }
            Kernel::Gumbel => tails.extend(z.map(|z| LogTails::of_minimum(-z).mirrored())),
            Kernel::LogWeibull => tails.extend(z.map(LogTails::of_minimum)),
            Kernel::LogGamma => LogGamma::new(self.spread).log_tails(z, tails),
        }
    }

    /// Fills `sample` with independent draws.
    pub fn draw(&self, rng: &mut Rng, sample: &mut [f64]) {
        let exponential = |rng: &mut Rng| -> f64 { Exp1.sample(rng) };
        match self.kernel {
            Kernel::Normal => self.fill(sample, || StandardNormal.sample(rng)),
            Kernel::Logistic => self.fill(sample, || {
                let u = uniform(rng);
                (u / (1.0 - u)).ln()
            }),
            Kernel::Cauchy => self.fill(sample, || (PI * (uniform(rng) - 0.5)).tan()),
            Kernel::Exponential => self.fill(sample, || exponential(rng)),
            Kernel::Gumbel => self.fill(sample, || -exponential(rng).ln()),
            Kernel::LogWeibull => self.fill(sample, || exponential(rng).ln()),
            Kernel::LogGamma => {
                // Below shape 1, G(a) = G(a + 1) U^(1/a), which is safe only in logs.
                let (shape, small) = (self.spread, self.spread <= 1.0);
                let Ok(gamma) = Gamma::new(if small { shape + 1.0 } else { shape }, 1.0) else {
                    return sample.fill(f64::NAN);
                };
                sample.fill_with(|| {
                    let shrink = if small { exponential(rng) / shape } else { 0.0 };
                    self.location + f64::ln(gamma.sample(rng)) - shrink
                });
            }
        }
    }

    fn fill(&self, sample: &mut [f64], mut standard: impl FnMut() -> f64) {
        sample.fill_with(|| self.location + self.spread * standard());
    }
}

/// The log of the standard normal's tail above z >= 0.
fn normal_tail(z: f64) -> f64 {
    if z < 30.0 {
        (0.5 * libm::erfc(z * FRAC_1_SQRT_2)).ln()
    } else {
        mills_ratio(z).ln() - 0.5 * z * z - LN_SQRT_2PI
    }
}
