//! The second of a statistic's two terms less the first.

use super::{Batch, Counts, Fitter, Outcome, Statistic};
use crate::{Result, require};

pub struct Difference(Box<dyn Statistic>);

impl Difference {
    pub fn new(of: Box<dyn Statistic>) -> Result<Self> {
        require!(of.terms() == 2, "A difference needs exactly two groups.");
        Ok(Difference(of))
    }
}

impl Statistic for Difference {
    fn terms(&self) -> usize {
        1
    }

    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn batched(&self) -> bool {
        self.0.batched()
    }

    fn fitter(&self) -> Box<dyn Fitter + '_> {
        Box::new(DifferenceFitter { inner: self.0.fitter(), scratch: Vec::new() })
    }
}

struct DifferenceFitter<'a> {
    inner: Box<dyn Fitter + 'a>,
    scratch: Vec<f64>,
}

fn subtract(pairs: &[f64], out: &mut [f64]) {
    out.iter_mut().zip(pairs.chunks(2)).for_each(|(out, pair)| *out = pair[1] - pair[0]);
}

impl Fitter for DifferenceFitter<'_> {
    fn fit(&mut self, counts: &[f64], values: &mut [f64]) -> Outcome {
        let mut both = [0.0; 2];
        let outcome = self.inner.fit(counts, &mut both);
        subtract(&both, values);
        outcome
    }

    fn fit_batch(&mut self, source: &dyn Counts, out: Batch) {
        self.scratch.resize(4 * out.values.len(), 0.0);
        let (values, linear) = self.scratch.split_at_mut(2 * out.values.len());
        self.inner.fit_batch(
            source,
            Batch { values, linear, outcomes: out.outcomes, progress: out.progress },
        );
        subtract(values, out.values);
        subtract(linear, out.linear);
    }

    fn influence(&mut self, counts: &[f64], out: &mut [f64]) {
        self.scratch.resize(2 * counts.len(), 0.0);
        self.inner.influence(counts, &mut self.scratch);
        let (first, second) = self.scratch.split_at(counts.len());
        out.iter_mut().zip(first.iter().zip(second)).for_each(|(out, (a, b))| *out = b - a);
    }
}
