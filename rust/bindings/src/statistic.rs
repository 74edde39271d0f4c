//! Built-in statistics: each holds its rows in the order that its sampler wants.

use latinboot_core::engine::{self, Errors, on_data};
use latinboot_core::labels::gather;
use latinboot_core::linalg::Panel;
use latinboot_core::stat::cox::{Cox, Survival};
use latinboot_core::stat::descriptive::{self, Descriptive};
use latinboot_core::stat::difference::Difference;
use latinboot_core::stat::glm::{Family, Glm};
use latinboot_core::stat::least_squares::LeastSquares;
use latinboot_core::stat::order::{self, OrderStatistic};
use latinboot_core::stat::spearman::Spearman;
use latinboot_core::stat::{Contrasts, Outcome, Statistic};
use latinboot_core::{Error, require};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::arrays::{Matrix, NewMatrix, NewVector, Vector, cells, matrix, optional, rows};
use crate::call::{detached, watched};
use crate::sampler::Sampler;

/// The fields of `latinboot.stats.kernel.Kernel`, which documents them.
#[derive(FromPyObject)]
pub struct Kernel<'py> {
    name: String,
    columns: Matrix<'py>,
    weights: Option<Vector<'py>>,
    groups: Option<Vector<'py, u32>>,
    origin: Vector<'py>,
    contrasts: Matrix<'py>,
    options: Vector<'py>,
    difference: bool,
}

/// A kernel's arrays, borrowed so that they can be used without the interpreter's lock.
struct Parts<'a> {
    name: &'a str,
    columns: Vec<&'a [f64]>,
    weights: Option<&'a [f64]>,
    groups: Option<&'a [u32]>,
    origin: &'a [f64],
    contrasts: &'a [f64],
    options: &'a [f64],
    difference: bool,
}

impl Kernel<'_> {
    fn parts(&self) -> PyResult<Parts<'_>> {
        Ok(Parts {
            name: &self.name,
            columns: rows(&self.columns)?,
            weights: optional(&self.weights)?,
            groups: optional(&self.groups)?,
            origin: self.origin.as_slice()?,
            contrasts: cells(&self.contrasts)?,
            options: self.options.as_slice()?,
            difference: self.difference,
        })
    }
}

impl Parts<'_> {
    fn in_data_order(&self) -> latinboot_core::Result<Box<dyn Statistic>> {
        self.build(&(0..self.columns.first().map_or(0, |c| c.len()) as u32).collect::<Vec<_>>())
    }

    fn build(&self, order: &[u32]) -> latinboot_core::Result<Box<dyn Statistic>> {
        let (all, k) = (&self.columns, self.columns.len());
        require!(k > 0 && all[0].len() == order.len(), "The design and the data differ in size.");
        let column = |j: usize| all.get(j).map_or(Vec::new(), |column| gather(column, order));
        let first = |count: usize| Panel::gather(&all[..count], order);
        let weights = self.weights.map_or(Vec::new(), |weights| gather(weights, order));
        let groups = self.groups.map_or(Vec::new(), |groups| gather(groups, order));
        let contrasts =
            |width| Contrasts::new(self.origin.to_vec(), self.contrasts.to_vec(), width);
        let statistic: Box<dyn Statistic> = match self.name {
            "least_squares" => Box::new(LeastSquares::terms(first(k), contrasts(k - 1)?)),
            "r2" | "uncentred_r2" => Box::new(LeastSquares::r_squared(first(k), self.name == "r2")),
            "binomial" | "poisson" => Box::new(Glm {
                family: if self.name == "poisson" { Family::Poisson } else { Family::Binomial },
                columns: first(k - 2),
                start: column(k - 2),
                response: column(k - 1),
                weights,
                contrasts: contrasts(k - 2)?,
            }),
            "efron" | "breslow" => {
                let [start, times, events] = [k - 3, k - 2, k - 1].map(column);
                let data = Survival { columns: first(k - 3), times, events, weights, start };
                Box::new(Cox::new(
                    data,
                    self.name == "efron",
                    contrasts(k - 3)?,
                    self.options.to_vec(),
                ))
            }
            "spearman" => Box::new(Spearman::new(&column(0), &column(1), weights)),
            "quantile" | "trimmed_mean" => {
                let kind = if self.name == "quantile" {
                    order::Kind::Quantile
                } else {
                    order::Kind::TrimmedMean
                };
                Box::new(OrderStatistic::new(kind(self.options[0]), &column(0), &weights, groups))
            }
            name => Box::new(Descriptive::new(
                descriptive_kind(name)?,
                column(0),
                column(1),
                weights,
                groups,
            )),
        };
        Ok(if self.difference { Box::new(Difference::new(statistic)?) } else { statistic })
    }
}

fn descriptive_kind(name: &str) -> latinboot_core::Result<descriptive::Kind> {
    use descriptive::Kind::*;
    Ok(match name {
        "mean" => Mean,
        "var" => Variance,
        "sd" => StandardDeviation,
        "t" => T,
        "corr" => Correlation,
        "fisher_z" => FisherZ,
        "ratio" => Ratio,
        _ => return Err(Error::Invalid(format!("No statistic is called {name:?}."))),
    })
}

fn code(outcome: Outcome) -> u8 {
    outcome.err().map_or(0, |failure| failure as u8)
}

/// The values, the failure's code, the influence values and the model's standard errors.
#[pyfunction]
pub fn describe<'py>(
    py: Python<'py>,
    kernel: Kernel,
) -> PyResult<(NewVector<'py>, u8, NewMatrix<'py>, NewVector<'py>)> {
    let parts = kernel.parts()?;
    let found = detached(py, || Ok(on_data::describe(&*parts.in_data_order()?)))?;
    let influence = matrix(py, found.influence, parts.columns[0].len())?;
    let [values, errors] = [found.values, found.model_errors].map(|v| PyArray1::from_vec(py, v));
    Ok((values, code(found.outcome), influence, errors))
}

#[pyfunction]
pub fn jackknife<'py>(
    py: Python<'py>,
    kernel: Kernel,
    unit_of_row: Vector<u32>,
    threads: usize,
    tick: Option<Py<PyAny>>,
) -> PyResult<NewMatrix<'py>> {
    let (parts, units) = (kernel.parts()?, unit_of_row.as_slice()?);
    let (values, terms) = watched(py, tick, |watcher| {
        let statistic = parts.in_data_order()?;
        Ok((on_data::jackknife(&*statistic, units, threads, watcher)?, statistic.terms()))
    })?;
    matrix(py, values, terms)
}

#[pyclass(frozen, module = "latinboot._core")]
pub struct Job(engine::Job);

#[pymethods]
impl Job {
    #[new]
    fn new(py: Python<'_>, sampler: &Sampler, kernel: Kernel, linear: bool) -> PyResult<Self> {
        let (parts, sampler) = (kernel.parts()?, &sampler.0);
        detached(py, || {
            engine::Job::new(sampler.clone(), parts.build(&sampler.row_order())?, linear).map(Job)
        })
    }

    /// The values, the linear terms, the standard errors and the failures' codes.
    fn run<'py>(
        &self,
        py: Python<'py>,
        rows: (usize, usize),
        errors: Option<&str>,
        threads: usize,
        tick: Option<Py<PyAny>>,
    ) -> PyResult<(NewMatrix<'py>, NewMatrix<'py>, NewMatrix<'py>, NewVector<'py, u8>)> {
        let errors =
            errors.map(|rule| if rule == "model" { Errors::Model } else { Errors::Influence });
        let out =
            watched(py, tick, |watcher| self.0.run(rows.0..rows.1, errors, threads, watcher))?;
        let codes = PyArray1::from_iter(py, out.outcomes.into_iter().map(code));
        let shaped = |cells| matrix(py, cells, self.0.terms());
        Ok((shaped(out.values)?, shaped(out.linear)?, shaped(out.errors)?, codes))
    }
}
