//! Sums of products of columns over a batch of resamples, as matrix products.
//!
//! The products are formed a tile at a time and shared by the batch, so memory holds the columns
//! alone, however many pairs there are.

use std::ops::Range;

use super::Counts;
use crate::design::split::TILE;
use crate::labels::{count_groups, runs};
use crate::linalg::{Panel, STRIP, add_products, multiply};
use crate::parallel::Progress;

pub struct Moments {
    pub columns: Panel,
    pub pairs: Vec<(usize, usize)>,
    /// Each row's group, which has its own sums. Empty for one group.
    pub groups: Vec<u32>,
}

#[derive(Default)]
pub struct Summer {
    counts: Panel,
    products: Panel,
    /// For each tile, its runs of rows from one group, none longer than `TILE`.
    segments: Vec<Vec<(usize, Range<usize>)>>,
    n_groups: usize,
    sums: Vec<f64>,
}

impl Summer {
    fn prepare(&mut self, moments: &Moments, source: &dyn Counts) {
        let widest = source.tiles().iter().map(Range::len).max().unwrap_or(0);
        let segments = |tile: &Range<usize>| -> Vec<_> {
            let pieces = tile.clone().step_by(TILE).map(|start| start..tile.end.min(start + TILE));
            if moments.groups.is_empty() {
                return pieces.map(|rows| (0, rows)).collect();
            }
            pieces.flat_map(|rows| runs(&moments.groups, rows)).collect()
        };
        self.segments = source.tiles().iter().map(segments).collect();
        self.n_groups = count_groups(&moments.groups);
        self.counts = Panel::zeros(source.resamples(), widest);
        self.products = Panel::zeros(STRIP, TILE.min(widest));
    }

    /// The sums, by resample, then group, then pair.
    pub fn sum(&mut self, moments: &Moments, source: &dyn Counts, progress: &Progress) -> &[f64] {
        let (batch, n_pairs) = (source.resamples(), moments.pairs.len());
        if self.counts.rows() < batch {
            self.prepare(moments, source);
        }
        let stride = self.n_groups * n_pairs;
        self.sums.clear();
        self.sums.resize(batch * stride, 0.0);
        for (tile, span) in source.tiles().iter().enumerate() {
            if progress.stopped() {
                return &[];
            }
            for resample in 0..batch {
                source.fill(resample, tile, &mut self.counts.row_mut(resample)[..span.len()]);
            }
            for (group, rows) in &self.segments[tile] {
                let counts =
                    self.counts.window(0..batch, rows.start - span.start..rows.end - span.start);
                let column = |j: usize| &moments.columns.row(j)[rows.clone()];
                for (strip, pairs) in moments.pairs.chunks(STRIP).enumerate() {
                    for (k, &(a, b)) in pairs.iter().enumerate() {
                        multiply(column(a), column(b), self.products.row_mut(k));
                    }
                    let products = self.products.window(0..pairs.len(), 0..rows.len());
                    let out = &mut self.sums[group * n_pairs + strip * STRIP..];
                    add_products(counts, products, out, stride);
                }
            }
        }
        &self.sums
    }
}
