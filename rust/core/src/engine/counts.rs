//! Turns a batch of a design's resamples into counts of rows.

use std::ops::Range;

use super::{Sampler, Scheme};
use crate::design::Reader;
use crate::design::split::{SplitCounter, TILE};
use crate::stat::Counts;

enum Source {
    /// Tiles are drawn when they are asked for.
    Split(SplitCounter),
    /// The design lists its draws, and they are counted here, resample after resample.
    Listed { reader: Reader, counts: Vec<u32>, indices: Vec<u32> },
}

pub struct RowCounts<'a> {
    sampler: &'a Sampler,
    source: Source,
    /// Each tile in slots (in rows for blocks), and in rows.
    slots: Vec<Range<usize>>,
    tiles: Vec<Range<usize>>,
    resamples: usize,
    /// Under block resampling, each resample's runs of rows.
    pub runs: Vec<Vec<Range<usize>>>,
}

impl<'a> RowCounts<'a> {
    pub fn new(sampler: &'a Sampler) -> Self {
        let (plan, cases) = (&sampler.plan, matches!(*sampler.scheme, Scheme::Cases { .. }));
        let (slots, source) = match plan.design.clone().as_split().filter(|_| cases) {
            Some(split) => (split.tiles(), Source::Split(SplitCounter::new(split))),
            None => {
                let size = if cases { plan.layout().n_slots() } else { sampler.rows() };
                let slots = (0..size).step_by(TILE).map(|start| start..size.min(start + TILE));
                let reader = plan.reader();
                (slots.collect(), Source::Listed { reader, counts: vec![], indices: vec![] })
            }
        };
        let rows = |s: &Range<usize>| sampler.first_row(s.start)..sampler.first_row(s.end);
        let tiles = slots.iter().map(rows).collect();
        RowCounts { sampler, source, slots, tiles, resamples: 0, runs: Vec::new() }
    }

    fn width(&self) -> usize {
        self.slots.last().map_or(0, |last| last.end)
    }

    pub fn load(&mut self, rows: Range<usize>) {
        let (sampler, width) = (self.sampler, self.width());
        self.resamples = rows.len();
        let (reader, counts, indices) = match &mut self.source {
            Source::Split(counter) => return counter.load(rows.len(), sampler.plan.runs(rows)),
            Source::Listed { reader, counts, indices } => (reader, counts, indices),
        };
        counts.clear();
        counts.resize(rows.len() * width, 0);
        self.runs.resize(rows.len(), Vec::new());
        for ((row, counts), runs) in rows.zip(counts.chunks_mut(width)).zip(&mut self.runs) {
            if let Scheme::Cases { .. } = *sampler.scheme {
                reader.counts(row, counts);
                continue;
            }
            indices.resize(sampler.plan.layout().n_draws(), 0);
            reader.indices(row, indices);
            sampler.runs(row, indices, runs);
            for run in runs.iter() {
                for part in [run.start..run.end.min(width), 0..run.end.saturating_sub(width)] {
                    counts[part].iter_mut().for_each(|count| *count += 1);
                }
            }
        }
    }
}

impl Counts for RowCounts<'_> {
    fn resamples(&self) -> usize {
        self.resamples
    }

    fn tiles(&self) -> &[Range<usize>] {
        &self.tiles
    }

    fn fill(&self, resample: usize, tile: usize, out: &mut [f64]) {
        let slots = self.slots[tile].clone();
        match &self.source {
            Source::Split(counter) => counter.fill(resample, tile, &mut out[..slots.len()]),
            Source::Listed { counts, .. } => {
                let counts = &counts[resample * self.width()..][slots.clone()];
                out.iter_mut().zip(counts).for_each(|(out, &count)| *out = f64::from(count as i32));
            }
        }
        if self.sampler.clustered() {
            // From the back, a cluster's rows never overwrite a count that is still needed.
            let row = |slot: usize| self.sampler.first_row(slot) - self.tiles[tile].start;
            for slot in slots.clone().rev() {
                let count = out[slot - slots.start];
                out[row(slot)..row(slot + 1)].fill(count);
            }
        }
    }

    fn total(&self, resample: usize, tile: usize) -> Option<f64> {
        match &self.source {
            Source::Split(counter) if !self.sampler.clustered() => {
                Some(counter.total(resample, tile).into())
            }
            _ => None,
        }
    }
}
