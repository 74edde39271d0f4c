//! Multinomial counts by binomial splits down a tree, then uniform draws inside each leaf.
//!
//! With an orthogonal array driving the first splits this is the Latin design by split. With none
//! it is the ordinary bootstrap, drawn a cache-sized tile at a time.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use super::array::{Array, Randomised};
use super::scatter::{Leaf, Scatterer};
use super::tree::Tree;
use super::{Cursor, Design, Layout, PerBlock, Place};
use crate::discrete::Binomials;
use crate::random::{Seed, shuffle, uniform};
use crate::{Result, require};

/// The most slots counted at once: 8 KiB of counts, which stay in the first-level cache.
pub const TILE: usize = 1024;
/// The first cuts keep tables of their CDFs. Later ones only halve tiles, which is a small cost.
const TABULATED_CUTS: usize = 128;

pub struct Split {
    layout: Layout,
    tree: Tree,
    /// The law of each cut's left count, given its parent's.
    laws: Vec<Binomials>,
    /// Drives the first `driven` cuts.
    array: Option<Array>,
    driven: usize,
    tiles: Vec<Tile>,
}

/// A run of leaves that together hold at most `TILE` slots.
struct Tile {
    slots: Range<usize>,
    cells: Vec<usize>,
    leaves: Vec<Leaf>,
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
        let mut tiles: Vec<Tile> = Vec::new();
        for cell in tree.leaves() {
            let Range { start, end } = tree.cells[cell];
            let mut tile = (tiles.pop_if(|tile| end - tile.slots.start <= TILE)).unwrap_or(Tile {
                slots: start..end,
                cells: Vec::new(),
                leaves: Vec::new(),
            });
            tile.slots.end = end;
            tile.cells.push(cell);
            tile.leaves.push(Leaf::new(start - tile.slots.start..end - tile.slots.start));
            tiles.push(tile);
        }
        let mut laws = binomial_laws(&layout, &tree, &density);
        laws.iter_mut().take(TABULATED_CUTS).for_each(Binomials::tabulate);
        Ok(Split { layout, tree, laws, array, driven, tiles })
    }

    /// The slots of each tile.
    pub fn tiles(&self) -> Vec<Range<usize>> {
        self.tiles.iter().map(|tile| tile.slots.clone()).collect()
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
    seeds: Vec<Seed>,
    /// By resample, then cut.
    points: Vec<f64>,
    /// By cell, then resample.
    totals: Vec<u32>,
    scratch: RefCell<(Scatterer, Vec<u32>)>,
}

impl SplitCounter {
    pub fn new(split: Arc<Split>) -> Self {
        let (block, scratch) = (PerBlock::new(), RefCell::default());
        SplitCounter { split, block, seeds: vec![], points: vec![], totals: vec![], scratch }
    }

    pub fn load(&mut self, places: impl ExactSizeIterator<Item = Place>) {
        let (split, batch) = (&*self.split, places.len());
        let cuts = split.laws.len();
        self.seeds.clear();
        self.points.resize(batch * cuts, 0.0);
        for (resample, place) in places.enumerate() {
            let (seed, point) = (place.own(), &mut self.points[resample * cuts..][..cuts]);
            let mut rng = seed.stream();
            self.seeds.push(seed);
            if let Some(array) = &split.array {
                let block = self.block.get(place, |rng| array.randomise(rng));
                array.point(block, place.row, &mut rng, point);
            }
            point[split.driven..].fill_with(|| uniform(&mut rng));
        }
        self.totals.resize(batch * split.tree.cells.len(), 0);
        for (totals, stratum) in self.totals.chunks_mut(batch).zip(&split.layout.strata) {
            totals.fill(stratum.draws.len() as u32);
        }
        // One cut at a time, the searches of a whole batch overlap and share a warm table.
        for (number, (cut, law)) in split.tree.cuts.iter().zip(&split.laws).enumerate() {
            let (earlier, children) = self.totals.split_at_mut(cut.left * batch);
            let (lefts, rights) = children.split_at_mut(batch);
            let points = self.points[number..].iter().step_by(cuts);
            let inputs = earlier[cut.parent * batch..].iter().zip(points);
            for ((left, right), (&parent, &u)) in lefts.iter_mut().zip(rights).zip(inputs) {
                *left = law.quantile(parent, u);
                *right = parent - *left;
            }
        }
    }

    fn draws(&self, resample: usize, tile: usize) -> impl Iterator<Item = u32> {
        let cells = self.split.tiles[tile].cells.iter();
        cells.map(move |cell| self.totals[cell * self.seeds.len() + resample])
    }

    pub fn total(&self, resample: usize, tile: usize) -> u32 {
        self.draws(resample, tile).sum()
    }

    /// Writes the counts of a tile's slots.
    pub fn fill(&self, resample: usize, tile: usize, out: &mut [f64]) {
        let (scatterer, draws) = &mut *self.scratch.borrow_mut();
        draws.clear();
        draws.extend(self.draws(resample, tile));
        let seed = self.seeds[resample].child(tile + 1);
        scatterer.fill(&self.split.tiles[tile].leaves, draws, seed, out);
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
