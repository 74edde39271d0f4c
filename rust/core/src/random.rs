//! Random streams addressed by keys, so that no result depends on threads or on the order of work.

use rand::{Rng as _, SeedableRng};

pub type Rng = rand_xoshiro::Xoshiro256PlusPlus;

/// A seed from which independent seeds and streams are derived.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Seed(pub u64);

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The finaliser of SplitMix64: a bijection that spreads each input bit over the word.
#[inline(always)]
fn mix(mut word: u64) -> u64 {
    word = word.wrapping_add(GOLDEN);
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

impl Seed {
    pub fn child(self, key: usize) -> Seed {
        Seed(mix(mix(self.0).wrapping_add(key as u64)))
    }

    /// A word of SplitMix64's stream. None depends on the one before, so SIMD makes them together.
    #[inline(always)]
    pub fn word(self, number: usize) -> u64 {
        mix(self.0.wrapping_add(GOLDEN.wrapping_mul(number as u64 + 1)))
    }

    pub fn stream(self) -> Rng {
        Rng::seed_from_u64(self.0)
    }
}

/// A random word as a uniform number strictly between 0 and 1, in steps that any SIMD has.
#[inline(always)]
pub fn word_to_uniform(word: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | word >> 12) - (1.0 - f64::EPSILON / 2.0)
}

#[inline]
pub fn uniform(rng: &mut Rng) -> f64 {
    word_to_uniform(rng.next_u64())
}

/// An exactly uniform integer below `bound` (Lemire 2019).
#[inline]
pub fn below(rng: &mut Rng, bound: usize) -> usize {
    let bound = bound as u64;
    loop {
        let wide = u128::from(rng.next_u64()) * u128::from(bound);
        if wide as u64 >= bound || wide as u64 >= bound.wrapping_neg() % bound {
            return (wide >> 64) as usize;
        }
    }
}

/// Fisher and Yates's shuffle. It lives here so that a library's update cannot change a seed's draws.
pub fn shuffle<T>(rng: &mut Rng, items: &mut [T]) {
    for last in (1..items.len()).rev() {
        items.swap(last, below(rng, last + 1));
    }
}

pub fn permutation(rng: &mut Rng, length: usize) -> Vec<u32> {
    let mut items: Vec<u32> = (0..length as u32).collect();
    shuffle(rng, &mut items);
    items
}
