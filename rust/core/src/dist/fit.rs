//! Maximum likelihood, with either parameter held fixed, and the observed information.

use super::gamma::{shape_from_log_ratio, shape_from_mean_log};
use super::kernel::{Kernel, Law};
use super::root::{ANYWHERE, falling_root};
use super::special::{digamma_gap, log_mean_exp};

/// The parameters that are known.
#[derive(Debug, Clone, Copy, Default)]
pub struct Fixed {
    pub location: Option<f64>,
    pub spread: Option<f64>,
}

/// A law fitted to a sample.
#[derive(Debug, Clone, Copy)]
pub struct Fit {
    pub law: Law,
    fixed: Fixed,
}

/// Fits a family to ascending values. `None` means that the likelihood has no maximum.
pub fn fit(kernel: Kernel, sorted: &[f64], fixed: Fixed) -> Option<Fit> {
    let (location, spread) = match (kernel, fixed) {
        (_, Fixed { location: Some(location), spread: Some(spread) }) => (location, spread),
        _ if sorted.is_empty() => return None,
        (Kernel::LogGamma, _) => log_gamma(sorted, fixed)?,
        _ => location_scale(kernel, sorted, fixed)?,
    };
    let law = Law { kernel, location, spread };
    law.is_valid().then_some(Fit { law, fixed })
}

impl Fit {
    /// L, such that L Lᵀ is the inverse of the observed information for (location, spread).
    ///
    /// A fixed parameter's row and column are zero. The root stays accurate where the covariance
    /// itself is nearly singular, as it is for a gamma of large shape.
    pub fn covariance_root(&self, values: &[f64]) -> [[f64; 2]; 2] {
        let (Law { kernel, location, spread }, n) = (self.law, values.len() as f64);
        let (unit, of_location, cross, of_spread, profile) = if kernel == Kernel::LogGamma {
            let profile = -n * digamma_gap(spread).1;
            (1.0, n * spread, n, profile + n / spread, profile)
        } else {
            let sums = Sums::of(kernel, values.iter().map(|value| (value - location) / spread));
            let (cross, of_spread) = (sums.cross(), sums.z_score + sums.curvature() - n);
            (spread, sums.slope, cross, of_spread, of_spread - cross * cross / sums.slope)
        };
        let error = |information: f64| unit / information.sqrt();
        match (self.fixed.location, self.fixed.spread) {
            (Some(_), Some(_)) => [[0.0; 2]; 2],
            (Some(_), None) => [[0.0; 2], [0.0, error(of_spread)]],
            (None, Some(_)) => [[error(of_location), 0.0], [0.0; 2]],
            (None, None) => {
                [[error(of_location), -cross / of_location * error(profile)], [0.0, error(profile)]]
            }
        }
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let n = values.len() as f64;
    values.sum::<f64>() / n
}

/// The sum of ln(1 + d²), with one logarithm for many terms.
fn cauchy_loss(distances: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut product) = (0.0, 1.0);
    for distance in distances {
        if distance > 1e50 {
            sum += 2.0 * distance.ln();
            continue;
        }
        product *= 1.0 + distance * distance;
        if product > 1e200 {
            (sum, product) = (sum + f64::ln(product), 1.0);
        }
    }
    sum + f64::ln(product)
}

fn log_gamma(sorted: &[f64], fixed: Fixed) -> Option<(f64, f64)> {
    let center = fixed.location.unwrap_or(sorted[sorted.len() / 2]);
    let centered = sorted.iter().map(|value| value - center);
    if fixed.location.is_some() {
        return Some((center, shape_from_mean_log(mean(centered))?));
    }
    let log_mean = log_mean_exp(centered.clone());
    let shape = fixed.spread.or_else(|| shape_from_log_ratio(log_mean - mean(centered)))?;
    Some((center + log_mean - shape.ln(), shape))
}

/// Sums over standardized values z of the kernel's score ψ and its slope ψ'.
#[derive(Default)]
struct Sums {
    score: f64,
    z_score: f64,
    slope: f64,
    z_slope: f64,
    z2_slope: f64,
}

impl Sums {
    fn of(kernel: Kernel, standardized: impl Iterator<Item = f64>) -> Self {
        let mut sums = Sums::default();
        for z in standardized {
            // The Cauchy's terms have reached their limits long before z² overflows.
            let z = z.clamp(-1e100, 1e100);
            let (score, slope) = kernel.score(z);
            sums.score += score;
            sums.z_score += z * score;
            sums.slope += slope;
            sums.z_slope += z * slope;
            sums.z2_slope += z * z * slope;
        }
        sums
    }

    fn cross(&self) -> f64 {
        self.score + self.z_slope
    }

    fn curvature(&self) -> f64 {
        self.z_score + self.z2_slope
    }
}

/// The data about a center, in a unit near their scale, so that no fit depends on the user's units.
#[derive(Clone, Copy)]
struct Scaled<'a> {
    kernel: Kernel,
    sorted: &'a [f64],
    center: f64,
    unit: f64,
}

fn location_scale(kernel: Kernel, sorted: &[f64], fixed: Fixed) -> Option<(f64, f64)> {
    let n = sorted.len();
    let center = fixed.location.unwrap_or(sorted[n / 2]);
    // The Cauchy's scale follows the tightest majority of the data, however far off the rest are.
    let spans = sorted.windows(n / 2 + 1).map(|half| half[n / 2] - half[0]);
    let shortest = spans.fold(f64::INFINITY, f64::min);
    let unit = match fixed.spread {
        Some(scale) => scale,
        None if kernel == Kernel::Cauchy && shortest > 0.0 => 0.5 * shortest,
        None => sorted.iter().map(|value| (value - center).abs() / n as f64).sum(),
    };
    if !(unit > 0.0 && unit.is_finite()) {
        return None;
    }
    // Maxima are the minima of the negated data.
    let data = match kernel {
        Kernel::Gumbel => Scaled { kernel: Kernel::LogWeibull, sorted, center, unit: -unit },
        _ => Scaled { kernel, sorted, center, unit },
    };
    let (location, scale) = match (fixed.location, fixed.spread) {
        (Some(_), _) => (0.0, data.scale_at(0.0, 1.0)?),
        (_, Some(_)) => (data.location_at_unit_scale()?, 1.0),
        _ => data.both()?,
    };
    Some((center + data.unit * location, unit * scale))
}

impl Scaled<'_> {
    fn values(&self) -> impl ExactSizeIterator<Item = f64> + Clone {
        self.sorted.iter().map(|value| (value - self.center) / self.unit)
    }

    fn ends(&self) -> (f64, f64) {
        self.values().fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), y| (a.min(y), b.max(y)))
    }

    fn sums(&self, location: f64, scale: f64) -> Sums {
        let rate = 1.0 / scale;
        Sums::of(self.kernel, self.values().map(|y| (y - location) * rate))
    }

    /// The best scale for a location. Its equation is monotone for every kernel.
    fn scale_at(&self, location: f64, guess: f64) -> Option<f64> {
        let centered = self.values().map(|y| y - location);
        match self.kernel {
            Kernel::Normal => Some(mean(centered.map(|y| y * y)).sqrt()),
            Kernel::Exponential => Some(mean(centered)),
            _ => {
                let equation = |log_scale: f64| {
                    let sums = self.sums(location, log_scale.exp());
                    (sums.z_score - self.sorted.len() as f64, -sums.curvature())
                };
                falling_root(equation, guess.ln(), ANYWHERE).map(f64::exp)
            }
        }
    }

    fn location_at_unit_scale(&self) -> Option<f64> {
        match self.kernel {
            Kernel::Normal => Some(mean(self.values())),
            Kernel::LogWeibull => Some(log_mean_exp(self.values())),
            Kernel::Logistic => self.nearest_mode(0.0, self.ends()),
            Kernel::Cauchy => self.highest_cauchy_mode(),
            _ => None,
        }
    }

    fn nearest_mode(&self, start: f64, bracket: (f64, f64)) -> Option<f64> {
        let equation = |location: f64| {
            let sums = self.sums(location, 1.0);
            (sums.score, -sums.slope)
        };
        falling_root(equation, start, bracket)
    }

    /// With its scale known, the Cauchy's likelihood has many modes. Branch and bound finds the top.
    fn highest_cauchy_mode(&self) -> Option<f64> {
        const NARROW: f64 = 0.02;
        // The least that minus the log-likelihood can be for a location between the two.
        let least_loss = |low: f64, high: f64| -> f64 {
            let distances = self.values().map(|y| (low - y).max(y - high).max(0.0));
            cauchy_loss(distances)
        };
        let loss = |location: f64| least_loss(location, location);
        let (first, last) = self.ends();
        let mut best = self.nearest_mode(0.0, (first, last))?;
        let mut best_loss = loss(best);
        let mut spans = vec![((first, loss(first)), (last, loss(last)))];
        while let Some((left @ (low, low_loss), right @ (high, high_loss))) = spans.pop() {
            // Each value bends the loss by at most 2, which limits its sag below the chord.
            let sag = self.sorted.len() as f64 * (high - low).powi(2) / 4.0;
            if low_loss.min(high_loss) - sag >= best_loss || least_loss(low, high) >= best_loss {
                continue;
            }
            let middle = 0.5 * low + 0.5 * high;
            if high - low > NARROW && low < middle && middle < high {
                let halfway = (middle, loss(middle));
                // The more promising half goes on top, so that a good mode soon prunes the rest.
                let halves = [(left, halfway), (halfway, right)];
                spans.extend(if low_loss < high_loss { [halves[1], halves[0]] } else { halves });
            } else if self.sums(low, 1.0).score >= 0.0 && self.sums(high, 1.0).score <= 0.0 {
                let mode = self.nearest_mode(middle, (low, high))?;
                if loss(mode) < best_loss {
                    (best, best_loss) = (mode, loss(mode));
                }
            }
        }
        Some(best)
    }

    fn both(&self) -> Option<(f64, f64)> {
        match self.kernel {
            Kernel::Normal => {
                let location = mean(self.values());
                Some((location, self.scale_at(location, 1.0)?))
            }
            Kernel::LogWeibull => self.both_for_minima(),
            Kernel::Logistic | Kernel::Cauchy => self.both_by_profile(),
            _ => None,
        }
    }

    /// The scale is the gap between the data's exponentially tilted mean and their plain mean.
    fn both_for_minima(&self) -> Option<(f64, f64)> {
        let top = self.ends().1;
        let below_top = self.values().map(|y| y - top);
        let plain_mean = mean(below_top.clone());
        let equation = |log_scale: f64| {
            let rate = (-log_scale).exp();
            let (mut total, mut first, mut second) = (0.0, 0.0, 0.0);
            for z in below_top.clone().map(|y| y * rate) {
                let weight = z.exp();
                total += weight;
                first += weight * z;
                second += weight * z * z;
            }
            let tilted_mean = first / total;
            let gap = tilted_mean - plain_mean * rate;
            (gap.ln(), -1.0 - (second / total - tilted_mean * tilted_mean) / gap)
        };
        let scale = falling_root(equation, 0.0, ANYWHERE)?.exp();
        Some((scale * log_mean_exp(self.values().map(|y| y / scale)), scale))
    }

    /// With the scale profiled out, the likelihood has one mode, even for the Cauchy.
    fn both_by_profile(&self) -> Option<(f64, f64)> {
        let mut scale = 1.0;
        let equation = |location: f64| {
            scale = self.scale_at(location, scale).unwrap_or(f64::NAN);
            let sums = self.sums(location, scale);
            (sums.score, (sums.z_slope * sums.cross() / sums.curvature() - sums.slope) / scale)
        };
        let location = falling_root(equation, 0.0, self.ends())?;
        Some((location, self.scale_at(location, scale)?))
    }
}
