//! The log of a gamma variable: its density, its tails and the estimate of its shape.

use std::array::from_fn;

use super::kernel::LogTails;
use super::root::{ANYWHERE, falling_root};
use super::special::{LN_SQRT_2PI, digamma_gap, mills_ratio, stirling_front};

/// The series needs about 8 sqrt(shape) terms; from here two terms of Temme's give ten digits.
const LARGE_SHAPE: f64 = 1_000.0;
const LANES: usize = 8;
const PRECISION: f64 = 1e-15;
const MAX_FRACTION_TERMS: u32 = 1_000;

/// A gamma law of scale 1, with what its shape alone decides worked out once.
pub struct LogGamma {
    shape: f64,
    log_shape: f64,
    front: f64,
    series_limit: f64,
}

impl LogGamma {
    pub fn new(shape: f64) -> Self {
        let series_limit = shape + 3.0 * shape.sqrt() + 3.0;
        LogGamma { shape, log_shape: shape.ln(), front: stirling_front(shape), series_limit }
    }

    /// The log density of ln X at `y`.
    pub fn log_density(&self, y: f64) -> f64 {
        let t = y - self.log_shape;
        self.front - self.shape * (t.exp_m1() - t)
    }

    /// Appends the tails of ln X at each of `values`.
    pub fn log_tails(&self, values: impl Iterator<Item = f64>, tails: &mut Vec<LogTails>) {
        let (a, mut offsets) = (self.shape, values.map(|y| y - self.log_shape).peekable());
        while offsets.peek().is_some() {
            let (mut t, mut x, mut count) = ([0.0; LANES], [0.0; LANES], 0);
            for offset in offsets.by_ref().take(LANES) {
                (t[count], x[count]) = (offset, a * offset.exp());
                count += 1;
            }
            let uniform = t.map(|t| a >= LARGE_SHAPE && t.abs() < 1.0);
            let by_series = |lane: usize| !uniform[lane] && x[lane] < self.series_limit;
            let series =
                lower_series(a, from_fn(|lane| if by_series(lane) { x[lane] } else { 0.0 }));
            tails.extend((0..count).map(|lane| {
                let log_density = self.front - (x[lane] - a - a * t[lane]);
                if uniform[lane] {
                    self.temme(t[lane])
                } else if by_series(lane) {
                    LogTails::from_lower(log_density - self.log_shape + series[lane].ln())
                } else if x[lane].is_finite() {
                    LogTails::from_upper(log_density - upper_fraction(a, x[lane]).ln())
                } else {
                    LogTails::from_upper(f64::NEG_INFINITY)
                }
            }));
        }
    }

    /// Temme's uniform expansion, at t = ln(x / shape).
    fn temme(&self, t: f64) -> LogTails {
        let excess = t.exp_m1();
        let eta = (2.0 * (excess - t)).max(0.0).sqrt().copysign(t);
        let (first, second) = if eta.abs() < 0.01 {
            (
                -1.0 / 3.0 + eta * (1.0 / 12.0 - eta * (2.0 / 135.0 - eta / 864.0)),
                -1.0 / 540.0 - eta * (1.0 / 288.0 - eta / 378.0),
            )
        } else {
            let r = 1.0 / excess;
            (r - 1.0 / eta, eta.powi(-3) - r * (1.0 / 12.0 + r * (1.0 + r)))
        };
        let root = self.shape.sqrt();
        let (z, skew) = (eta * root, (first + second / self.shape) / root);
        let log_normal = -0.5 * z * z - LN_SQRT_2PI;
        if z < 0.0 {
            LogTails::from_lower(log_normal + (mills_ratio(-z) - skew).ln())
        } else {
            LogTails::from_upper(log_normal + (mills_ratio(z) + skew).ln())
        }
    }
}

/// The sum over k of x^k / ((a + 1) ... (a + k)). The lanes share each division.
fn lower_series(a: f64, x: [f64; LANES]) -> [f64; LANES] {
    let (mut divisor, mut terms, mut sums) = (a, [1.0; LANES], [1.0; LANES]);
    // The largest x is the last to converge.
    let (slowest, mut term, mut sum) = (x.into_iter().fold(0.0, f64::max), 1.0, 1.0);
    while term > PRECISION * sum {
        divisor += 1.0;
        let reciprocal = 1.0 / divisor;
        term *= slowest * reciprocal;
        sum += term;
        for lane in 0..LANES {
            terms[lane] *= x[lane] * reciprocal;
            sums[lane] += terms[lane];
        }
    }
    sums
}

/// Legendre's continued fraction for x^a exp(-x) / Γ(a, x), by Lentz's method.
fn upper_fraction(a: f64, x: f64) -> f64 {
    let mut denominator = x + 1.0 - a;
    let (mut value, mut ahead, mut behind) = (denominator, denominator, 0.0);
    for k in (1..MAX_FRACTION_TERMS).map(f64::from) {
        let numerator = k * (a - k);
        denominator += 2.0;
        behind = 1.0 / (denominator + numerator * behind);
        ahead = denominator + numerator / ahead;
        value *= ahead * behind;
        if (ahead * behind - 1.0).abs() < PRECISION {
            break;
        }
    }
    value
}

/// The shape, from the log of the data's arithmetic mean over their geometric mean.
pub fn shape_from_log_ratio(ratio: f64) -> Option<f64> {
    // Thom's approximation.
    let start = (1.0 + (1.0 + 4.0 * ratio / 3.0).sqrt()) / (4.0 * ratio);
    let equation = |log_shape: f64| {
        let shape = log_shape.exp();
        let (gap, slope) = digamma_gap(shape);
        ((gap / ratio).ln(), shape * slope / gap)
    };
    falling_root(equation, start.ln(), ANYWHERE).map(f64::exp)
}

/// The shape when the scale is 1, from the mean of the data's logs.
pub fn shape_from_mean_log(mean: f64) -> Option<f64> {
    let equation = |log_shape: f64| {
        let shape = log_shape.exp();
        let (gap, slope) = digamma_gap(shape);
        (mean - log_shape + gap, shape * slope - 1.0)
    };
    let start = if mean > -1.0 { mean } else { -(-mean).ln() };
    falling_root(equation, start, ANYWHERE).map(f64::exp)
}
