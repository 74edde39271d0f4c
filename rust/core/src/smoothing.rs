//! Local straight lines through ordered points.

use crate::{Result, require};

/// For each point, the least-squares line through the points in its window, at its own x.
/// Point i's window runs from `firsts[i]` up to `ends[i]`, and neither may fall.
pub fn local_lines(x: &[f64], y: &[f64], firsts: &[u32], ends: &[u32]) -> Result<Vec<f64>> {
    let n = x.len();
    let inside = firsts.iter().zip(ends).all(|(&first, &end)| first < end && end as usize <= n);
    require!(
        [y.len(), firsts.len(), ends.len()] == [n; 3]
            && inside
            && firsts.is_sorted()
            && ends.is_sorted(),
        "Each point needs a window of points."
    );
    let (mut sums, mut held) = ([0.0; 4], 0..0);
    let line = |(at, (&first, &end)): (&f64, (&u32, &u32))| {
        let mut add = |i: usize, sign: f64| {
            let terms = [x[i], y[i], x[i] * x[i], x[i] * y[i]];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += sign * term);
        };
        (held.end..end as usize).for_each(|i| add(i, 1.0));
        (held.start..first as usize).for_each(|i| add(i, -1.0));
        held = first as usize..end as usize;
        let share = 1.0 / f64::from(end - first);
        let [mean_x, mean_y, square, product] = sums.map(|sum| sum * share);
        mean_y + (product - mean_x * mean_y) / (square - mean_x * mean_x).max(1e-9) * (at - mean_x)
    };
    Ok(x.iter().zip(firsts.iter().zip(ends)).map(line).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_is_raised_by_its_window_s_variance() {
        let x: Vec<f64> = (0..9).map(f64::from).collect();
        let y: Vec<f64> = x.iter().map(|x| x * x).collect();
        let firsts: Vec<u32> = (0..9u32).map(|i| i.saturating_sub(1)).collect();
        let ends: Vec<u32> = (0..9).map(|i| (i + 2).min(9)).collect();
        let found = local_lines(&x, &y, &firsts, &ends).unwrap();
        assert!((1..8).all(|i| (found[i] - y[i] - 2.0 / 3.0).abs() < 1e-12));
        assert!(found[0].abs() < 1e-12 && (found[8] - 64.0).abs() < 1e-12);
    }
}
