//! A statistic on the data themselves: its value, its influence values and its jackknife.

use crate::Result;
use crate::parallel::{self, Progress, Watcher};
use crate::stat::{Outcome, Statistic};

pub struct Description {
    pub values: Vec<f64>,
    pub outcome: Outcome,
    /// Term after term.
    pub influence: Vec<f64>,
    pub model_errors: Vec<f64>,
}

pub fn describe(statistic: &dyn Statistic) -> Description {
    let (terms, counts) = (statistic.terms(), vec![1.0; statistic.rows()]);
    let (mut values, mut model_errors) = (vec![0.0; terms], vec![f64::NAN; terms]);
    let (mut fitter, mut influence) = (statistic.fitter(), vec![0.0; terms * counts.len()]);
    let outcome = fitter.fit(&counts, &mut values);
    if outcome.is_ok() {
        fitter.influence(&counts, &mut influence);
        fitter.model_errors(&mut model_errors);
    }
    Description { values, outcome, influence, model_errors }
}

/// The terms with each unit left out in turn, unit after unit; NaN where that fit fails.
pub fn jackknife(
    statistic: &dyn Statistic,
    unit_of_row: &[u32],
    threads: usize,
    watcher: Watcher,
) -> Result<Vec<f64>> {
    let units = unit_of_row.iter().max().map_or(0, |&last| last as usize + 1);
    let mut values = vec![0.0; units * statistic.terms()];
    let worker = || {
        let (mut fitter, mut counts) = (statistic.fitter(), vec![0.0; statistic.rows()]);
        move |(left_out, values): (u32, &mut [f64]), progress: &Progress| {
            counts
                .iter_mut()
                .zip(unit_of_row)
                .for_each(|(f, &unit)| *f = f64::from(unit != left_out));
            // The NaN that a failed fit leaves is all that the caller needs.
            let _ = fitter.fit(&counts, values);
            progress.advance(1);
        }
    };
    parallel::run(
        (0..).zip(values.chunks_mut(statistic.terms())).collect(),
        threads,
        worker,
        watcher,
    )?;
    Ok(values)
}
