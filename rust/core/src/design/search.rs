//! A bounded tabu search for two initial blocks with equal Bose differences.
//!
//! A block holds one unit once and half of the others twice. With s = count - 1, the differences
//! are equal exactly when the blocks' cyclic autocorrelations of s sum to -2 at every lag.

use crate::random::{Seed, below, shuffle};

/// Beyond this the search finds nothing in a time worth waiting for.
const LARGEST: usize = 39;
/// Swaps weighed times lags: under a second.
const WORK: usize = 150_000_000;

/// Adds to each lag's excess what adding `change` to `s[at]` would.
fn shift(s: &[i32], at: usize, change: i32, excess: &mut [i32]) {
    let n = s.len();
    for (lag, excess) in (1..).zip(excess) {
        *excess += change * (s[(at + lag) % n] + s[(at + n - lag) % n]);
    }
}

fn set(s: &mut [i32], at: usize, value: i32, excess: &mut [i32]) {
    shift(s, at, value - s[at], excess);
    s[at] = value;
}

/// The counts of two initial blocks for an odd `n`, the same in every run.
pub fn initial_counts(n: usize) -> Option<Vec<Vec<u32>>> {
    if n > LARGEST || n.is_multiple_of(2) {
        return None;
    }
    let (lags, mut rng) = (n / 2, Seed(0).stream());
    let (mut blocks, mut excess) = (vec![vec![0; n]; 2], vec![2; lags]);
    for block in &mut blocks {
        let mut start = [vec![0], vec![1; lags], vec![-1; lags]].concat();
        shuffle(&mut rng, &mut start);
        start.into_iter().enumerate().for_each(|(at, value)| set(block, at, value, &mut excess));
    }
    let mut free_at = vec![vec![0; n]; 2];
    let mut neighbours = vec![0; n * lags];
    for step in 0..WORK / (n * n * lags) {
        if excess.iter().all(|&e| e == 0) {
            return Some(
                blocks.iter().map(|s| s.iter().map(|v| (v + 1) as u32).collect()).collect(),
            );
        }
        let mut best = (i32::MAX, 0, 0, 0);
        for (b, s) in blocks.iter().enumerate() {
            neighbours.fill(0);
            neighbours.chunks_mut(lags).enumerate().for_each(|(at, out)| shift(s, at, 1, out));
            for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
                let change = s[j] - s[i];
                if change == 0 {
                    continue;
                }
                let (near_i, near_j) = (&neighbours[i * lags..], &neighbours[j * lags..]);
                let after = |lag: usize| excess[lag] + change * (near_i[lag] - near_j[lag]);
                // At the lag between them, the two changes also meet each other.
                let between = after((i - j).min(n - (i - j)) - 1);
                let cost = (0..lags).map(|lag| after(lag).pow(2)).sum::<i32>() - between.pow(2)
                    + (between - change * change).pow(2);
                let allowed = cost == 0 || free_at[b][i].max(free_at[b][j]) <= step;
                if allowed && cost < best.0 {
                    best = (cost, b, i, j);
                }
            }
        }
        let (_, b, i, j) = best;
        let (at_i, at_j) = (blocks[b][i], blocks[b][j]);
        for (at, value) in [(i, at_j), (j, at_i)] {
            set(&mut blocks[b], at, value, &mut excess);
            free_at[b][at] = step + 2 + below(&mut rng, 4);
        }
    }
    None
}
