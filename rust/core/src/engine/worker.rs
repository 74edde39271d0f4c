//! One thread's loop over resamples.

use std::ops::Range;

use super::counts::RowCounts;
use super::scheme::Response;
use super::{Errors, Job, Scheme};
use crate::design::Reader;
use crate::linalg::dot;
use crate::parallel::Progress;
use crate::stat::{Batch, Counts, Failure, Fitter, Outcome};

pub struct Task<'a> {
    pub rows: Range<usize>,
    pub values: &'a mut [f64],
    pub linear: &'a mut [f64],
    pub errors: &'a mut [f64],
    pub outcomes: &'a mut [Outcome],
}

enum Input<'a> {
    Counts(Box<RowCounts<'a>>),
    Response { scheme: &'a Response, reader: Reader, indices: Vec<u32>, response: Vec<f64> },
}

pub struct Worker<'a> {
    job: &'a Job,
    errors: Option<Errors>,
    fitter: Box<dyn Fitter + 'a>,
    input: Input<'a>,
    counts: Vec<f64>,
    influence: Vec<f64>,
    linear: Vec<f64>,
}

impl<'a> Worker<'a> {
    pub fn new(job: &'a Job, errors: Option<Errors>) -> Self {
        let (sampler, n) = (&job.sampler, job.sampler.rows());
        let (input, counts) = match &*sampler.scheme {
            Scheme::Response(scheme) => {
                let (reader, indices) =
                    (sampler.plan.reader(), vec![0; sampler.plan.layout().n_draws()]);
                (Input::Response { scheme, reader, indices, response: vec![0.0; n] }, vec![1.0; n])
            }
            _ => (Input::Counts(Box::new(RowCounts::new(sampler))), Vec::new()),
        };
        let influence =
            vec![0.0; if errors == Some(Errors::Influence) { n * job.terms() } else { 0 }];
        let fitter = job.statistic.fitter();
        Worker { job, errors, fitter, input, counts, influence, linear: Vec::new() }
    }

    pub fn run(&mut self, task: Task, progress: &Progress) {
        let (terms, size) = (self.job.terms(), self.job.sampler.batch_size());
        for first in (0..task.rows.len()).step_by(size).take_while(|_| !progress.stopped()) {
            let batch = first..task.rows.len().min(first + size);
            let cells = batch.start * terms..batch.end * terms;
            let (values, outcomes) =
                (&mut task.values[cells.clone()], &mut task.outcomes[batch.clone()]);
            let errors = task.errors.get_mut(cells.clone()).unwrap_or_default();
            self.linear.resize(cells.len(), 0.0);
            self.fit(task.rows.start + first, values, errors, outcomes, progress);
            if let Some(linear) = task.linear.get_mut(cells) {
                linear.copy_from_slice(&self.linear);
            }
            for (values, outcome) in values.chunks_mut(terms).zip(outcomes) {
                for value in values.iter_mut().filter(|value| !value.is_finite()) {
                    (*value, *outcome) = (f64::NAN, outcome.and(Err(Failure::NotFinite)));
                }
            }
            progress.advance(batch.len());
        }
    }

    fn fit(
        &mut self,
        first_row: usize,
        values: &mut [f64],
        errors: &mut [f64],
        outcomes: &mut [Outcome],
        progress: &Progress,
    ) {
        let (job, terms) = (self.job, self.job.terms());
        if let Input::Counts(source) = &mut self.input {
            source.load(first_row..first_row + outcomes.len());
            if job.statistic.batched() && self.errors.is_none() {
                let out = Batch { values, linear: &mut self.linear, outcomes, progress };
                return self.fitter.fit_batch(&**source, out);
            }
        }
        for (resample, values) in
            values.chunks_mut(terms).enumerate().take_while(|_| !progress.stopped())
        {
            outcomes[resample] = match &mut self.input {
                Input::Counts(source) => {
                    source.assemble(resample, &mut self.counts);
                    let linear = self.linear[resample * terms..].iter_mut();
                    for (linear, influence) in linear.zip(job.influence.chunks(self.counts.len())) {
                        *linear = dot(&self.counts, influence);
                    }
                    self.fitter.fit(&self.counts, values)
                }
                Input::Response { scheme, reader, indices, response } => {
                    reader.indices(first_row + resample, indices);
                    scheme.realise(indices, response);
                    self.fitter.fit_response(response, values)
                }
            };
            if let Some(errors) = errors.get_mut(resample * terms..(resample + 1) * terms) {
                errors.fill(f64::NAN);
                if values.iter().any(|value| value.is_finite()) {
                    self.standard_errors(resample, errors);
                }
            }
        }
    }

    fn standard_errors(&mut self, resample: usize, out: &mut [f64]) {
        if self.errors == Some(Errors::Model) {
            return self.fitter.model_errors(out);
        }
        self.fitter.influence(&self.counts, &mut self.influence);
        for (influence, out) in self.influence.chunks(self.counts.len()).zip(out) {
            *out = self.variance(resample, influence).max(0.0).sqrt();
        }
    }

    /// The variance of a linear term with these influence values, were the resample the data.
    fn variance(&self, resample: usize, influence: &[f64]) -> f64 {
        let sampler = &self.job.sampler;
        match (&*sampler.scheme, &self.input) {
            (Scheme::Cases { .. }, _) => {
                let within = |slots: Range<usize>| {
                    let (size, mut sum, mut squares) = (slots.len() as f64, 0.0, 0.0);
                    for rows in
                        slots.map(|slot| sampler.first_row(slot)..sampler.first_row(slot + 1))
                    {
                        let count = self.counts[rows.start];
                        if count > 0.0 {
                            let unit: f64 = influence[rows].iter().sum();
                            (sum, squares) = (sum + count * unit, squares + count * unit * unit);
                        }
                    }
                    squares - sum * sum / size
                };
                sampler.plan.layout().strata.iter().map(|s| within(s.slots.clone())).sum()
            }
            // The resample's own blocks are its independent units (Götze and Künsch 1996).
            (Scheme::Blocks { rows, .. }, Input::Counts(source)) => {
                let sum =
                    |run: &Range<usize>| run.clone().map(|i| influence[i % rows]).sum::<f64>();
                source.runs[resample].iter().map(|run| sum(run).powi(2)).sum()
            }
            (Scheme::Response(Response::Wild { clusters, .. }), _) => {
                let mut sums = vec![0.0; sampler.plan.layout().n_draws()];
                clusters.iter().zip(influence).for_each(|(&c, value)| sums[c as usize] += value);
                dot(&sums, &sums)
            }
            _ => dot(influence, influence),
        }
    }
}
