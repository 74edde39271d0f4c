//! Special functions in the forms that libraries lack: in logs, or with the cancelling part removed.

use std::f64::consts::FRAC_1_SQRT_2;

pub const LN_SQRT_2PI: f64 = 0.918_938_533_204_672_8;

/// From here up, the asymptotic series below are good to the last digits.
const ASYMPTOTIC: f64 = 20.0;

/// ln(1 - p) from ln p.
pub fn log_complement(log_p: f64) -> f64 {
    // The careful forms are slow, and are needed only at the two ends.
    if log_p > -0.01 {
        (-log_p.exp_m1()).ln()
    } else if log_p > -5.0 {
        (1.0 - log_p.exp()).ln()
    } else {
        (-log_p.exp()).ln_1p()
    }
}

/// The log of the mean of exp(value).
pub fn log_mean_exp(values: impl ExactSizeIterator<Item = f64> + Clone) -> f64 {
    let (n, top) = (values.len() as f64, values.clone().fold(f64::NEG_INFINITY, f64::max));
    let below_top = values.map(|value| value - top);
    if below_top.clone().any(|gap| gap < -1.0) {
        return top + (below_top.map(f64::exp).sum::<f64>() / n).ln();
    }
    top + (below_top.map(f64::exp_m1).sum::<f64>() / n).ln_1p()
}

/// The standard normal's upper tail over its density, for z >= 0.
pub fn mills_ratio(z: f64) -> f64 {
    if z < ASYMPTOTIC {
        return 0.5 * libm::erfc(z * FRAC_1_SQRT_2) * (0.5 * z * z + LN_SQRT_2PI).exp();
    }
    1.0 / (1..=12).rev().fold(z, |rest, k| z + f64::from(k) / rest)
}

/// ln a - digamma(a), and its derivative.
pub fn digamma_gap(a: f64) -> (f64, f64) {
    let (mut shifted, mut gap, mut slope) = (a, 0.0, 0.0);
    while shifted < ASYMPTOTIC {
        gap += 1.0 / shifted;
        slope -= 1.0 / (shifted * shifted);
        shifted += 1.0;
    }
    if shifted > a {
        gap += (a / shifted).ln();
        slope += 1.0 / a - 1.0 / shifted;
    }
    let (r, r2) = (1.0 / shifted, 1.0 / (shifted * shifted));
    gap += 0.5 * r + r2 * (1.0 / 12.0 - r2 * (1.0 / 120.0 - r2 * (1.0 / 252.0 - r2 / 240.0)));
    slope -= r2 * (0.5 + r * (1.0 / 6.0 - r2 * (1.0 / 30.0 - r2 * (1.0 / 42.0 - r2 / 30.0))));
    (gap, slope)
}

/// a ln a - a - ln Γ(a).
pub fn stirling_front(a: f64) -> f64 {
    if a < ASYMPTOTIC {
        return a * a.ln() - a - libm::lgamma(a);
    }
    let r2 = 1.0 / (a * a);
    let remainder = (1.0 / 12.0 - r2 * (1.0 / 360.0 - r2 * (1.0 / 1260.0 - r2 / 1680.0))) / a;
    0.5 * a.ln() - LN_SQRT_2PI - remainder
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digamma_gap_has_its_known_values_at_one() {
        let (gap, slope) = digamma_gap(1.0);
        assert!((gap - 0.577_215_664_901_532_9).abs() < 1e-14);
        assert!((slope - (1.0 - std::f64::consts::PI.powi(2) / 6.0)).abs() < 1e-14);
    }

    #[test]
    fn the_series_meet_the_direct_forms() {
        let below = ASYMPTOTIC - 1e-13;
        assert!((mills_ratio(below) / mills_ratio(ASYMPTOTIC) - 1.0).abs() < 1e-12);
        assert!((stirling_front(below) - stirling_front(ASYMPTOTIC)).abs() < 1e-13);
    }
}
