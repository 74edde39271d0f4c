//! The one equation solver behind every likelihood equation.

const TOLERANCE: f64 = 1e-10;
const MAX_STEPS: usize = 2_000;

/// Where `equation`, which gives a value and its slope, passes from positive to negative.
///
/// Newton's steps are taken while they behave; otherwise the search strides outward until the
/// root is bracketed, then bisects. The argument should be scaled so that 1 is a long step.
pub fn falling_root(
    mut equation: impl FnMut(f64) -> (f64, f64),
    start: f64,
    (mut low, mut high): (f64, f64),
) -> Option<f64> {
    let (mut at, mut stride, mut last_step) = (start, 1.0, f64::INFINITY);
    for _ in 0..MAX_STEPS {
        let (value, slope) = equation(at);
        if value.is_nan() || !at.is_finite() {
            return None;
        }
        if value == 0.0 {
            return Some(at);
        }
        *(if value > 0.0 { &mut low } else { &mut high }) = at;
        let newton = if slope < 0.0 && slope.is_finite() { -value / slope } else { f64::NAN };
        let near = TOLERANCE + 4.0 * f64::EPSILON * at.abs();
        if newton.abs() < near {
            return Some(at + newton);
        }
        if high - low < near {
            return Some(at);
        }
        let converging = newton.abs() < 0.7 * last_step && low < at + newton && at + newton < high;
        let step = if converging && newton.abs() <= stride {
            newton
        } else if (high - low).is_finite() && high - low < 4.0 * stride {
            0.5 * (low + high) - at
        } else {
            stride *= 2.0;
            (0.5 * stride).copysign(value)
        };
        last_step = step.abs();
        at += step;
    }
    None
}

/// The bracket of a search that may go anywhere.
pub const ANYWHERE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_roots_where_newton_alone_fails() {
        let flat = |t: f64| (-(t - 1e6).atan(), -1.0 / (1.0 + (t - 1e6).powi(2)));
        assert!((falling_root(flat, 0.0, ANYWHERE).unwrap() - 1e6).abs() < 1e-8);
        let steep = |t: f64| (2.0 - t.exp(), -t.exp());
        assert!((falling_root(steep, 5_000.0, ANYWHERE).unwrap() - 2f64.ln()).abs() < 1e-12);
    }

    #[test]
    fn gives_up_when_there_is_no_root() {
        assert_eq!(falling_root(|_| (1.0, 0.0), 0.0, ANYWHERE), None);
    }
}
