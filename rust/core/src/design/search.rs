//! A bounded search for two initial blocks with equal Bose differences.
//!
//! With s = count - 1, the differences are equal exactly when the two blocks' cyclic
//! autocorrelations of s sum to -2 at every lag. Random blocks are filed by their autocorrelation
//! until one meets its partner. Blocks that a multiplier leaves unchanged have far fewer distinct
//! lags to match, which is what brings n = 21 and beyond within reach.

use std::collections::HashMap;

use crate::random::{Seed, below};

/// Beyond this the search finds nothing in a time worth waiting for.
const LARGEST: usize = 39;
const TRIES: usize = 20_000;
/// Values of s to draw from. The first kind is the better: such blocks have complements.
const KINDS: [&[i8]; 2] = [
    &[-1, -1, -1, -1, -1, -1, -1, 0, 1, 1, 1, 1, 1, 1, 1],
    &[-1, -1, -1, -1, -1, -1, -1, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 2, 3],
];

/// The counts of two initial blocks for an odd `n`, the same in every run.
pub fn initial_counts(n: usize) -> Option<Vec<Vec<u32>>> {
    if n > LARGEST || n.is_multiple_of(2) {
        return None;
    }
    let mut partitions: Vec<_> = (1..n).filter_map(|multiplier| orbits(n, multiplier)).collect();
    partitions.sort();
    partitions.dedup();
    KINDS.iter().find_map(|values| partitions.iter().find_map(|orbits| attempt(orbits, values)))
}

/// For each unit, the least of its multiples by powers of `multiplier`, if that is invertible.
fn orbits(n: usize, multiplier: usize) -> Option<Vec<usize>> {
    let powers: Vec<_> =
        std::iter::successors(Some(multiplier), |p| Some(p * multiplier % n)).take(n).collect();
    let least = |unit: usize| powers.iter().map(|power| power * unit % n).min().unwrap_or(unit);
    powers.contains(&1).then(|| (0..n).map(least).collect())
}

fn attempt(orbits: &[usize], values: &[i8]) -> Option<Vec<Vec<u32>>> {
    let (n, mut rng) = (orbits.len(), Seed(0).stream());
    let (mut seen, mut s) = (HashMap::new(), vec![0i8; n]);
    for _ in 0..TRIES {
        for (unit, &first) in orbits.iter().enumerate().skip(1) {
            s[unit] = if first == unit { values[below(&mut rng, values.len())] } else { s[first] };
        }
        // Zero is an orbit of its own, and takes what makes the block hold n units.
        s[0] = -s[1..].iter().sum::<i8>();
        if !values.contains(&s[0]) {
            continue;
        }
        let twice = s.repeat(2);
        let at_lag = |lag: usize| s.iter().zip(&twice[lag..]).map(|(a, b)| i16::from(a * b)).sum();
        let own: Vec<i16> = (1..=n / 2).map(at_lag).collect();
        let wanted: Vec<i16> = own.iter().map(|sum| -2 - sum).collect();
        let counts: Vec<u32> = s.iter().map(|value| (value + 1) as u32).collect();
        if let Some(partner) = seen.remove(&wanted) {
            return Some(vec![partner, counts]);
        }
        seen.insert(own, counts);
    }
    None
}
