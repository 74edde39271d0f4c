//! First-order balance, of the counts or of each column.

use std::sync::Arc;

use super::field::add_wrapped;
use super::{Cursor, Design, Layout, PerBlock, Place, Stratum};
use crate::random::{Rng, below, permutation, shuffle, uniform};
use crate::{Result, require};

/// A block of b rows is a shuffle of b copies of the sample (Davison, Hinkley and Schechtman).
///
/// Only the copies still unused are kept, so memory grows with n alone.
pub struct BalancedCounts {
    layout: Layout,
    rows: usize,
    longer: usize,
}

impl BalancedCounts {
    pub fn new(layout: Layout, rows: usize, longer: usize) -> Result<Self> {
        require!(
            layout.n_slots() == layout.n_draws(),
            "Balanced counts need n draws from n units."
        );
        require!((1..1 << 31).contains(&rows), "A block cannot have {rows} rows.");
        Ok(BalancedCounts { layout, rows, longer })
    }
}

struct Urn {
    copies: Vec<u32>,
    next_row: usize,
}

/// Draws without replacement: a uniform unit is kept in proportion to its remaining copies.
fn take(copies: &mut [u32], first_slot: usize, last_row: bool, rng: &mut Rng, out: &mut [u32]) {
    if last_row {
        let left = (first_slot as u32..).zip(&*copies);
        let slots = left.flat_map(|(slot, &count)| std::iter::repeat_n(slot, count as usize));
        out.iter_mut().zip(slots).for_each(|(draw, slot)| *draw = slot);
        return shuffle(rng, out);
    }
    let most = copies.iter().copied().max().unwrap_or(1) as usize;
    let mut filled = 0;
    while filled < out.len() {
        let unit = below(rng, copies.len());
        let kept = below(rng, most) < copies[unit] as usize;
        copies[unit] -= u32::from(kept);
        out[filled] = (first_slot + unit) as u32;
        filled += usize::from(kept);
    }
}

impl Design for BalancedCounts {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn block_rows(&self) -> usize {
        self.rows
    }

    fn longer_blocks(&self) -> usize {
        self.longer
    }

    fn sequential(&self) -> bool {
        true
    }

    fn cursor(self: Arc<Self>) -> Box<dyn Cursor> {
        let mut urn = PerBlock::new();
        Box::new(move |place: Place, out: &mut [u32]| {
            let full = || Urn { copies: vec![place.block_rows as u32; out.len()], next_row: 0 };
            let urn = urn.get(place, |_| full());
            if urn.next_row > place.row {
                *urn = full();
            }
            for row in urn.next_row..=place.row {
                let mut rng = Place { row, ..place }.own().stream();
                for Stratum { slots, draws } in &self.layout.strata {
                    let (copies, out) = (&mut urn.copies[slots.clone()], &mut out[draws.clone()]);
                    take(copies, slots.start, row + 1 == place.block_rows, &mut rng, out);
                }
            }
            urn.next_row = place.row + 1;
        })
    }
}

/// Each column is a Latin hypercube column: a randomised block design when n divides the rows.
pub struct BalancedColumns {
    layout: Layout,
    rows: usize,
}

impl BalancedColumns {
    pub fn new(layout: Layout, rows: usize) -> Result<Self> {
        require!((1..1 << 31).contains(&rows), "A block cannot have {rows} rows.");
        Ok(BalancedColumns { layout, rows })
    }
}

impl Design for BalancedColumns {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn block_rows(&self) -> usize {
        self.rows
    }

    fn cursor(self: Arc<Self>) -> Box<dyn Cursor> {
        let (rows, mut block) = (self.rows, PerBlock::new());
        // A stored permutation for each column would be a B x n array. Two shared permutations
        // between three shifts of the column's own are as good, for three numbers a column.
        Box::new(move |place: Place, out: &mut [u32]| {
            let (first, second, shifts) = block.get(place, |rng| {
                let shifts: Vec<[u32; 3]> =
                    (0..out.len()).map(|_| [(); 3].map(|()| below(rng, rows) as u32)).collect();
                (permutation(rng, rows), permutation(rng, rows), shifts)
            });
            let (mut rng, modulus) = (place.own().stream(), rows as u32);
            self.layout.invert(out, |draw| {
                let [a, b, c] = shifts[draw];
                let cell = first[add_wrapped(place.row as u32, a, modulus) as usize];
                let cell = second[add_wrapped(cell, b, modulus) as usize];
                (f64::from(add_wrapped(cell, c, modulus)) + uniform(&mut rng)) / rows as f64
            });
        })
    }
}
