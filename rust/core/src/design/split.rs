//! Multinomial counts by binomial splits down a tree, then uniform draws inside each leaf.
//!
//! With an orthogonal array driving the first splits this is the Latin design by split. With none
//! it is the ordinary bootstrap, drawn a cache-sized tile at a time.

use std::ops::Range;
use std::sync::Arc;

use rand::Rng as _;

use super::array::{Array, Randomised};
use super::tree::Tree;
use super::{Cursor, Design, Layout, PerBlock, Place};
use crate::discrete::Binomials;
use crate::random::{Rng, Seed, shuffle, uniform};
use crate::{Result, require};

/// The most slots counted at once: 8 KiB of counts, which stay in the first-level cache.
pub const TILE: usize = 1024;
/// Draws taken from one random word. `TILE` to this power must stay well below 2^64.
const DRAWS_PER_WORD: usize = 6;

struct Leaf {
    cell: usize,
    slots: Range<usize>,
    /// The size to the power `DRAWS_PER_WORD`, and 2^64 modulo that.
    outcomes: u64,
    surplus: u64,
}

impl Leaf {
    fn new(cell: usize, slots: Range<usize>) -> Self {
        let outcomes = (slots.len() as u64).pow(DRAWS_PER_WORD as u32);
        Leaf { cell, slots, outcomes, surplus: outcomes.wrapping_neg() % outcomes }
    }

    /// A word whose leading digits in the leaf's base are exactly uniform
    /// (Brackett-Rozinsky and Lemire 2024).
    #[inline(always)]
    fn word(&self, rng: &mut Rng) -> u64 {
        loop {
            let word = rng.next_u64();
            if word.wrapping_mul(self.outcomes) >= self.surplus {
                return word;
            }
        }
    }

    /// Adds `draws` uniform draws to `counts`.
    #[inline(always)]
    fn scatter(&self, draws: usize, rng: &mut Rng, counts: &mut [f64]) {
        let size = counts.len() as u128;
        let mut add = |word: &mut u64, amount: f64| {
            let wide = u128::from(*word) * size;
            *word = wide as u64;
            counts[(wide >> 64) as usize] += amount;
        };
        for _ in 0..draws / DRAWS_PER_WORD {
            let mut word = self.word(rng);
            (0..DRAWS_PER_WORD).for_each(|_| add(&mut word, 1.0));
        }
        // Adding zeros for the unwanted draws of the last word costs less than a missed branch.
        const ONES_THEN_ZEROS: [f64; 10] = [1., 1., 1., 1., 1., 0., 0., 0., 0., 0.];
        let amounts = &ONES_THEN_ZEROS[5 - draws % DRAWS_PER_WORD..][..5];
        let mut word = self.word(rng);
        amounts.iter().for_each(|&amount| add(&mut word, amount));
    }
}

pub struct Split {
    layout: Layout,
    tree: Tree,
    /// The law of each cut's left count, given its parent's.
    laws: Vec<Binomials>,
    /// Drives the first `driven` cuts.
    array: Option<Array>,
    driven: usize,
    leaves: Vec<Leaf>,
    /// Runs of leaves that together hold at most `TILE` slots.
    tiles: Vec<Range<usize>>,
}

impl Split {
    /// `q` picks the q² array. `weights` gives a unit's relative probability in each of the
    /// tree's groups; they are equal without it.
    pub fn new(
        layout: Layout,
        mut tree: Tree,
        q: Option<usize>,
        weights: Option<&[f64]>,
    ) -> Result<Self> {
        let driven = q.map_or(0, |q| tree.cuts.len().min(q + 1));
        let array = q.map(|q| Array::new(q, 2, driven)).transpose()?;
        let mut density = vec![1.0; tree.cells.len()];
        if let Some(weights) = weights {
            let groups = tree.leaves();
            let positive = weights.iter().all(|w| w.is_finite() && *w > 0.0);
            require!(positive && weights.len() == groups.len(), "Each group needs a weight.");
            groups.into_iter().zip(weights).for_each(|(cell, &weight)| density[cell] = weight);
        }
        let mut large = tree.leaves();
        while let Some(cell) = large.pop() {
            let tiles = tree.cells[cell].len().div_ceil(TILE);
            if tiles > 1 {
                large.extend([tree.cells.len(), tree.cells.len() + 1]);
                density.extend([density[cell]; 2]);
                tree.cut(cell, tiles / 2 * TILE);
            }
        }
        let leaves: Vec<_> = tree
            .leaves()
            .into_iter()
            .map(|cell| Leaf::new(cell, tree.cells[cell].clone()))
            .collect();
        let mut tiles: Vec<Range<usize>> = Vec::new();
        for (i, leaf) in leaves.iter().enumerate() {
            match tiles.last_mut() {
                Some(tile) if leaf.slots.end - leaves[tile.start].slots.start <= TILE => {
                    tile.end += 1
                }
                _ => tiles.push(i..i + 1),
            }
        }
        let laws = binomial_laws(&layout, &tree, &density);
        Ok(Split { layout, tree, laws, array, driven, leaves, tiles })
    }

    /// The slots of each tile.
    pub fn tiles(&self) -> Vec<Range<usize>> {
        let slots = |tile: &Range<usize>| {
            self.leaves[tile.start].slots.start..self.leaves[tile.end - 1].slots.end
        };
        self.tiles.iter().map(slots).collect()
    }
}

fn binomial_laws(layout: &Layout, tree: &Tree, density: &[f64]) -> Vec<Binomials> {
    let mut mass: Vec<_> =
        tree.cells.iter().zip(density).map(|(c, d)| c.len() as f64 * d).collect();
    for cut in tree.cuts.iter().rev() {
        mass[cut.parent] = mass[cut.left] + mass[cut.left + 1];
    }
    // Each cell's expected count, and its stratum's draws.
    let mut counts: Vec<_> = layout.strata.iter().map(|s| [s.draws.len() as f64; 2]).collect();
    let law = |cut: &super::tree::Cut| {
        let [mean, draws] = counts[cut.parent];
        let share = (mass[cut.left] / mass[cut.parent]).min(1.0 - f64::EPSILON);
        counts.extend([[mean * share, draws], [mean * (1.0 - share), draws]]);
        Binomials::around(share, mean, (mean * (1.0 - mean / draws)).sqrt())
    };
    tree.cuts.iter().map(law).collect()
}

/// Holds the cell totals of a batch of resamples, from which any tile can be drawn at any time.
pub struct SplitCounter {
    split: Arc<Split>,
    block: PerBlock<Randomised>,
    point: Vec<f64>,
    totals: Vec<u32>,
    seeds: Vec<Seed>,
}

impl SplitCounter {
    pub fn new(split: Arc<Split>) -> Self {
        let point = vec![0.0; split.laws.len()];
        SplitCounter { split, block: PerBlock::new(), point, totals: Vec::new(), seeds: Vec::new() }
    }

    pub fn load(&mut self, places: impl Iterator<Item = Place>) {
        let split = &*self.split;
        let cells = split.tree.cells.len();
        self.seeds.clear();
        for (resample, place) in places.enumerate() {
            let seed = place.own();
            let mut rng = seed.stream();
            self.seeds.push(seed);
            if let Some(array) = &split.array {
                let block = self.block.get(place, |rng| array.randomise(rng));
                array.point(block, place.row, &mut rng, &mut self.point);
            }
            self.point[split.driven..].fill_with(|| uniform(&mut rng));
            self.totals.resize(self.totals.len().max((resample + 1) * cells), 0);
            let totals = &mut self.totals[resample * cells..][..cells];
            for (total, stratum) in totals.iter_mut().zip(&split.layout.strata) {
                *total = stratum.draws.len() as u32;
            }
            for ((cut, law), &u) in split.tree.cuts.iter().zip(&split.laws).zip(&self.point) {
                let left = law.quantile(totals[cut.parent], u);
                (totals[cut.left], totals[cut.left + 1]) = (left, totals[cut.parent] - left);
            }
        }
    }

    fn leaves(&self, resample: usize, tile: usize) -> impl Iterator<Item = (&Leaf, u32)> {
        let totals = &self.totals[resample * self.split.tree.cells.len()..];
        self.split.leaves[self.split.tiles[tile].clone()]
            .iter()
            .map(|leaf| (leaf, totals[leaf.cell]))
    }

    pub fn total(&self, resample: usize, tile: usize) -> u32 {
        self.leaves(resample, tile).map(|(_, draws)| draws).sum()
    }

    /// Writes the counts of a tile's slots.
    pub fn fill(&self, resample: usize, tile: usize, out: &mut [f64]) {
        out.fill(0.0);
        let (mut rng, mut rest) = (self.seeds[resample].child(tile + 1).stream(), out);
        for (leaf, draws) in self.leaves(resample, tile) {
            let (counts, after) = rest.split_at_mut(leaf.slots.len());
            match counts {
                [only] => *only = f64::from(draws),
                _ => leaf.scatter(draws as usize, &mut rng, counts),
            }
            rest = after;
        }
    }
}

impl Design for Split {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn block_rows(&self) -> usize {
        self.array.as_ref().map_or(1, Array::rows)
    }

    fn as_split(self: Arc<Self>) -> Option<Arc<Split>> {
        Some(self)
    }

    fn cursor(self: Arc<Self>) -> Box<dyn Cursor> {
        let (tiles, mut counts) = (self.tiles(), vec![0.0; TILE]);
        let mut counter = SplitCounter::new(self.clone());
        Box::new(move |place: Place, out: &mut [u32]| {
            counter.load(std::iter::once(place));
            let mut filled = 0;
            for (tile, slots) in tiles.iter().enumerate() {
                counter.fill(0, tile, &mut counts[..slots.len()]);
                for (slot, &count) in (slots.start as u32..).zip(&counts[..slots.len()]) {
                    // Writing four and keeping `count` avoids a branch that cannot be predicted.
                    match out[filled..].first_chunk_mut::<4>() {
                        Some(four) if count <= 4.0 => *four = [slot; 4],
                        _ => out[filled..][..count as usize].fill(slot),
                    }
                    filled += count as u32 as usize;
                }
            }
            // In a random order, the draws are an ordinary resample position by position.
            let mut rng = place.own().child(0).stream();
            for stratum in &self.layout.strata {
                shuffle(&mut rng, &mut out[stratum.draws.clone()]);
            }
        })
    }
}
