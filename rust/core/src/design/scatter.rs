//! The innermost loop: uniform draws inside the leaves of one tile, counted.
//!
//! Each draw takes 16 random bits, so SIMD makes 32 at once, and one plain loop counts them all.

use std::ops::Range;

use pulp::bytemuck::cast_slice;

use crate::random::{Seed, below};

const LANES: usize = 32;

/// A run of slots within a tile.
pub struct Leaf {
    first: u16,
    size: u16,
    /// Products whose low half is below this would favour some slots (Lemire 2019).
    surplus: u16,
}

impl Leaf {
    pub fn new(slots: Range<usize>) -> Self {
        let surplus = ((1 << 16) % slots.len()) as u16;
        Leaf { first: slots.start as u16, size: slots.len() as u16, surplus }
    }

    /// Turns random bits into slots; returns whether any of them must be drawn again.
    #[inline(always)]
    fn map(&self, bits: [u16; LANES], slots: &mut [u16; LANES]) -> bool {
        let mut least = u16::MAX;
        for (slot, bits) in slots.iter_mut().zip(bits) {
            *slot = self.first + ((u32::from(bits) * u32::from(self.size)) >> 16) as u16;
            least = least.min(bits.wrapping_mul(self.size));
        }
        least < self.surplus
    }

    #[cold]
    fn redraw(&self, bits: &[u16], slots: &mut [u16], seed: Seed) {
        for (lane, (slot, bits)) in slots.iter_mut().zip(bits).enumerate() {
            if bits.wrapping_mul(self.size) < self.surplus {
                *slot = self.first + below(&mut seed.child(lane).stream(), self.size.into()) as u16;
            }
        }
    }
}

/// Lists a tile's draws. A closure this large would not be inlined into the SIMD dispatch.
struct Draw<'a> {
    leaves: &'a [Leaf],
    draws: &'a [u32],
    seed: Seed,
    words: &'a mut [u64],
    slots: &'a mut [u16],
}

impl pulp::WithSimd for Draw<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        self.seed.fill(self.words);
        let (bits, mut start): (&[u16], usize) = (cast_slice(self.words), 0);
        for (leaf, &draws) in self.leaves.iter().zip(self.draws) {
            let (mut at, end) = (start, start + draws as usize);
            while let (Some(bits), Some(slots)) =
                (bits[at..].first_chunk(), self.slots[at..].first_chunk_mut())
            {
                if leaf.map(*bits, slots) {
                    leaf.redraw(bits, slots, self.seed.child(at).child(end));
                }
                at += LANES;
                if at >= end {
                    break;
                }
            }
            start = end;
        }
    }
}

#[derive(Default)]
pub struct Scatterer {
    words: Vec<u64>,
    slots: Vec<u16>,
}

impl Scatterer {
    /// Counts `draws[i]` uniform draws in each of `leaves`, which together make up `counts`.
    pub fn fill(&mut self, leaves: &[Leaf], draws: &[u32], seed: Seed, counts: &mut [f64]) {
        let total = draws.iter().sum::<u32>() as usize;
        // A leaf's last chunk runs past its end, into room that the next leaf then overwrites.
        let words = (total + LANES).next_multiple_of(LANES) / 4;
        if self.words.len() < words {
            self.words.resize(2 * words, 0);
            self.slots.resize(8 * words, 0);
        }
        let (words, slots) = (&mut self.words[..words], &mut self.slots[..]);
        pulp::Arch::new().dispatch(Draw { leaves, draws, seed, words, slots });
        counts.fill(0.0);
        // Unrolled, since the loop's own branch is a large part of so little work.
        let (eights, rest) = slots[..total].as_chunks::<8>();
        for eight in eights {
            eight.iter().for_each(|&slot| counts[usize::from(slot)] += 1.0);
        }
        rest.iter().for_each(|&slot| counts[usize::from(slot)] += 1.0);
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
