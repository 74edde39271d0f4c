//! Quantiles of weighted values.

use crate::labels::sort_by_key;
use crate::{Result, require};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rule {
    /// The least value whose share of the total weight, with those below it, reaches p.
    InvertedCdf,
    /// Hu and Su's order statistic R, with S_R <= p < S_(R+1) and S the weights' sum over their
    /// number. Above p = 1/2 the sums run from the top.
    HuSu,
}

/// Running sums of the weights in this order, with the rounding of each addition carried along.
fn running_sums<'a>(
    order: impl Iterator<Item = &'a u32>,
    weight: impl Fn(usize) -> f64,
) -> Vec<f64> {
    let (mut sum, mut lost) = (0.0, 0.0);
    let add = |&i: &u32| {
        let (before, term) = (sum, weight(i as usize));
        sum += term;
        lost += f64::min(before, term) - (sum - f64::max(before, term));
        sum + lost
    };
    order.map(add).collect()
}

/// Values of zero weight are never chosen. Each tail is summed from its own end, so that small
/// weights there are not lost beside large ones.
pub fn weighted_quantiles(
    values: &[f64],
    weights: &[f64],
    probs: &[f64],
    rule: Rule,
) -> Result<Vec<f64>> {
    let (n, lengths) = (values.len(), (values.len(), weights.len()));
    require!(n == weights.len(), "`values` and `weights` differ in length: {lengths:?}.");
    require!(values.iter().all(|v| !v.is_nan()), "`values` holds NaN. Drop it with its weight.");
    let usable = weights.iter().all(|w| w.is_finite() && *w >= 0.0);
    require!(usable, "`weights` must be finite and not negative.");
    require!(probs.iter().all(|p| (0.0..=1.0).contains(p)), "`p` must lie between 0 and 1.");
    let mut order: Vec<u32> = (0..n as u32).filter(|&i| weights[i as usize] > 0.0).collect();
    require!(!order.is_empty(), "`weights` must hold at least one value above zero.");
    sort_by_key(&mut order, values);
    // A power of two keeps the total finite, and rounds nothing.
    let scale = if weights.iter().any(|&w| w > 1e290) { 0.5f64.powi(64) } else { 1.0 };
    let from_below = running_sums(order.iter(), |i| weights[i] * scale);
    let from_above = running_sums(order.iter().rev(), |i| weights[i] * scale);
    let last = order.len() - 1;
    let total = if rule == Rule::HuSu { n as f64 * scale } else { from_below[last] };
    let rank = |p: f64| {
        let (below, above) = (p * total, (1.0 - p) * total);
        // p itself is rounded, as 0.7 is, so a sum that close to its target has met it.
        let slack = 2.0 * f64::EPSILON * if p < 1.0 { below } else { 0.0 };
        let within = |sums: &[f64], limit: f64| sums.partition_point(|&sum| sum <= limit);
        match (rule, p <= 0.5) {
            (Rule::InvertedCdf, true) => {
                from_below.partition_point(|&sum| sum < below - slack).min(last)
            }
            (Rule::InvertedCdf, false) => last.saturating_sub(within(&from_above, above + slack)),
            (Rule::HuSu, true) => within(&from_below, below + slack).saturating_sub(1),
            (Rule::HuSu, false) => last - within(&from_above, above + slack).saturating_sub(1),
        }
    };
    Ok(probs.iter().map(|&p| values[order[rank(p)] as usize]).collect())
}
