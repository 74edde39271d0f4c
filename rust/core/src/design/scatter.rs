//! The innermost loop: uniform draws inside the leaves of one tile, counted.
//!
//! Each draw takes 16 random bits, so SIMD makes 32 at once, and one plain loop counts them all.

use std::ops::Range;

use pulp::bytemuck::cast_slice;

use crate::random::{Seed, below};

const LANES: usize = 32;
/// Room for every 16-bit slot spares the count its bounds check. A tile touches only the start.
const ANY_SLOT: usize = 1 << 16;

/// What a count can be written as.
pub trait Count {
    fn of(tally: i32) -> Self;
}

impl Count for f64 {
    #[inline(always)]
    fn of(tally: i32) -> f64 {
        tally.into()
    }
}

impl Count for u32 {
    #[inline(always)]
    fn of(tally: i32) -> u32 {
        tally as u32
    }
}

/// A run of slots within a tile.
pub struct Leaf {
    first: u16,
    /// The same in each lane. Given one number, the compiler multiplies in 32 bits.
    sizes: [u16; LANES],
    /// Products whose low half is below this would favour some slots (Lemire 2019).
    surplus: u16,
}

impl Leaf {
    pub fn new(slots: Range<usize>) -> Self {
        let surplus = ((1 << 16) % slots.len()) as u16;
        Leaf { first: slots.start as u16, sizes: [slots.len() as u16; LANES], surplus }
    }

    /// Turns random bits into slots; returns whether any of them must be drawn again.
    #[inline(always)]
    fn map(&self, bits: [u16; LANES], slots: &mut [u16; LANES]) -> bool {
        let mut unfair = false;
        for ((slot, bits), size) in slots.iter_mut().zip(bits).zip(self.sizes) {
            *slot = self.first + ((u32::from(bits) * u32::from(size)) >> 16) as u16;
            unfair |= bits.wrapping_mul(size) < self.surplus;
        }
        unfair
    }

    #[cold]
    fn redraw(&self, bits: &[u16], slots: &mut [u16], seed: Seed, (at, end): (usize, usize)) {
        let (seed, size) = (seed.child(at).child(end), self.sizes[0]);
        for (lane, (slot, bits)) in slots.iter_mut().zip(bits).enumerate() {
            if bits.wrapping_mul(size) < self.surplus {
                *slot = self.first + below(&mut seed.child(lane).stream(), size.into()) as u16;
            }
        }
    }
}

/// Lists a tile's draws and counts them. A closure this large would not be inlined into the SIMD
/// dispatch.
struct Fill<'a, T> {
    scratch: &'a mut Scatterer,
    leaves: &'a [Leaf],
    draws: &'a [u32],
    seed: Seed,
    counts: &'a mut [T],
}

impl<T: Count> pulp::WithSimd for Fill<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let Scatterer { words, slots, tallies } = self.scratch;
        let total = self.draws.iter().sum::<u32>() as usize;
        // A leaf's last chunk runs past its end, into room that the next leaf then overwrites.
        let room = (total + LANES).next_multiple_of(LANES);
        if slots.len() < room {
            words.resize(room / 2, 0);
            slots.resize(2 * room, 0);
        }
        let (words, slots) = (&mut words[..room / 4], &mut slots[..room]);
        words.iter_mut().enumerate().for_each(|(i, word)| *word = self.seed.word(i));
        list(self.leaves, self.draws, self.seed, &cast_slice(words)[..room], slots);
        let Some(tallies) = tallies.first_chunk_mut::<ANY_SLOT>() else { return };
        // Unrolled, since the loop's own branch is a large part of so little work.
        let (eights, rest) = slots[..total].as_chunks::<8>();
        for eight in eights {
            eight.iter().for_each(|&slot| tallies[usize::from(slot)] += 1);
        }
        rest.iter().for_each(|&slot| tallies[usize::from(slot)] += 1);
        for (count, tally) in self.counts.iter_mut().zip(tallies) {
            *count = T::of(std::mem::take(tally));
        }
    }
}

#[inline(always)]
fn list(leaves: &[Leaf], draws: &[u32], seed: Seed, bits: &[u16], slots: &mut [u16]) {
    let mut start = 0;
    for (leaf, &draws) in leaves.iter().zip(draws) {
        let (mut at, end) = (start, start + draws as usize);
        while let (Some(bits), Some(slots)) =
            (bits[at..].first_chunk(), slots[at..].first_chunk_mut())
        {
            if leaf.map(*bits, slots) {
                leaf.redraw(bits, slots, seed, (at, end));
            }
            at += LANES;
            if at >= end {
                break;
            }
        }
        start = end;
    }
}

pub struct Scatterer {
    words: Vec<u64>,
    slots: Vec<u16>,
    /// All zero between calls.
    tallies: Vec<i32>,
}

impl Default for Scatterer {
    fn default() -> Self {
        Scatterer { words: Vec::new(), slots: Vec::new(), tallies: vec![0; ANY_SLOT] }
    }
}

impl Scatterer {
    /// Counts `draws[i]` uniform draws in each of `leaves`, which together make up `counts`.
    pub fn fill(&mut self, leaves: &[Leaf], draws: &[u32], seed: Seed, counts: &mut [impl Count]) {
        pulp::Arch::new().dispatch(Fill { scratch: self, leaves, draws, seed, counts });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sixteen_bits_leave_no_bias_in_a_leaf_that_does_not_divide_them() {
        // Without the redraw, the slots that get 66 of the 65,536 values would gain 0.7%.
        let (size, draws) = (1000, 4_000_000);
        let mut counts = vec![0.0; size];
        Scatterer::default().fill(&[Leaf::new(0..size)], &[draws], Seed(1), &mut counts);
        let values_of =
            |slot: usize| ((slot + 1) << 16).div_ceil(size) - (slot << 16).div_ceil(size);
        let favoured: f64 =
            (0..size).filter(|&slot| values_of(slot) == 66).map(|s| counts[s]).sum();
        let (draws, share) = (f64::from(draws), 0.536);
        assert_eq!(counts.iter().sum::<f64>(), draws);
        assert!((favoured - draws * share).abs() < 4.0 * (draws * share * (1.0 - share)).sqrt());
    }
}
