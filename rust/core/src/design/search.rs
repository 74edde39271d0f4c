//! A bounded tabu search for two initial blocks with equal Bose differences.
//!
//! With s = count - 1, the differences are equal exactly when the two blocks' cyclic
//! autocorrelations of s sum to -2 at every lag. A move takes one copy from a unit to another.

use crate::random::{Seed, below};

/// Beyond this the search finds nothing in a time worth waiting for.
const LARGEST: usize = 39;
/// Moves weighed times lags, for each attempt: a fraction of a second.
const WORK: usize = 100_000_000;

/// Adds to each lag's excess what adding `change` to `s[at]` would.
fn shift(s: &[i32], at: usize, change: i32, excess: &mut [i32]) {
    let n = s.len();
    for (lag, excess) in (1..).zip(excess) {
        *excess += change * (s[(at + lag) % n] + s[(at + n - lag) % n]);
    }
}

/// The counts of two initial blocks for an odd `n`, the same in every run.
pub fn initial_counts(n: usize) -> Option<Vec<Vec<u32>>> {
    if n > LARGEST || n.is_multiple_of(2) {
        return None;
    }
    // Blocks that hold no unit more than twice are the better kind: they have complements.
    attempt(n, 2, WORK / 10).or_else(|| attempt(n, 4, WORK))
}

fn attempt(n: usize, most_copies: i32, work: usize) -> Option<Vec<Vec<u32>>> {
    let (lags, mut rng) = (n / 2, Seed(0).stream());
    let (mut blocks, mut excess) = (vec![vec![0; n]; 2], vec![2; lags]);
    let (mut free_at, mut neighbours) = (vec![vec![0; n]; 2], vec![0; n * lags]);
    for step in 0..work / (n * n * lags) {
        if excess.iter().all(|&e| e == 0) {
            let counts = |s: &Vec<i32>| s.iter().map(|v| (v + 1) as u32).collect();
            return Some(blocks.iter().map(counts).collect());
        }
        let mut best = None;
        for (b, s) in blocks.iter().enumerate() {
            neighbours.fill(0);
            neighbours.chunks_mut(lags).enumerate().for_each(|(at, out)| shift(s, at, 1, out));
            let takers = (0..n).filter(|&to| s[to] + 1 < most_copies);
            let moves = takers.flat_map(|to| (0..n).map(move |from| (to, from)));
            for (to, from) in moves.filter(|&(to, from)| to != from && s[from] >= 0) {
                let (gained, lost) = (&neighbours[to * lags..], &neighbours[from * lags..]);
                let after = |lag: usize| excess[lag] + gained[lag] - lost[lag];
                // At the lag between them, the two changes also meet each other.
                let between = after(to.abs_diff(from).min(n - to.abs_diff(from)) - 1);
                let cost = (0..lags).map(|lag| after(lag).pow(2)).sum::<i32>() + 1 - 2 * between;
                let allowed = cost == 0 || free_at[b][to].max(free_at[b][from]) <= step;
                if allowed && best.is_none_or(|(least, _, _, _)| cost < least) {
                    best = Some((cost, b, to, from));
                }
            }
        }
        let Some((_, b, to, from)) = best else { continue };
        for (at, change) in [(to, 1), (from, -1)] {
            shift(&blocks[b], at, change, &mut excess);
            blocks[b][at] += change;
            free_at[b][at] = step + 2 + below(&mut rng, 4);
        }
    }
    None
}
