//! Draws with unequal probabilities, which may differ by position.

use std::sync::Arc;

use super::{CONTINUUM, Cursor, Design, Layout, Place, Stratum, symbol_to_uniform};
use crate::{Result, require};

pub struct Tilted {
    layout: Layout,
    /// Supplies each draw's uniform number.
    driver: Arc<dyn Design>,
    /// For each class of position, running sums of the slots' weights within each stratum.
    cumulative: Vec<Vec<f64>>,
    classes: Vec<u32>,
}

impl Tilted {
    /// `weights` has a row for each class and a column for each unit; `classes`, one a position.
    pub fn new(
        layout: Layout,
        driver: Arc<dyn Design>,
        weights: &[f64],
        classes: Vec<u32>,
    ) -> Result<Self> {
        let (n, draws, source) = (layout.n_slots(), layout.n_draws(), driver.layout());
        require!(source.n_slots() == CONTINUUM && source.n_draws() == draws, "Wrong driver.");
        require!(weights.iter().all(|w| w.is_finite() && *w >= 0.0), "Weights must be finite.");
        let running = |row: &[f64]| {
            let mut sums = Vec::with_capacity(n);
            for stratum in &layout.strata {
                let mut sum = 0.0;
                sums.extend(stratum.slots.clone().map(|slot| {
                    sum += row[layout.unit(slot) as usize];
                    sum
                }));
            }
            sums
        };
        let cumulative: Vec<_> = weights.chunks_exact(n).map(running).collect();
        let known = classes.iter().all(|&class| (class as usize) < cumulative.len());
        require!(known && classes.len() == draws, "Each position needs a row of weights.");
        Ok(Tilted { layout, driver, cumulative, classes })
    }
}

impl Design for Tilted {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn block_rows(&self) -> usize {
        self.driver.block_rows()
    }

    fn cursor(self: Arc<Self>) -> Box<dyn Cursor> {
        let mut driver = self.driver.clone().cursor();
        Box::new(move |place: Place, out: &mut [u32]| {
            driver.slots(place, out);
            for Stratum { slots, draws } in &self.layout.strata {
                for draw in draws.clone() {
                    let class = self.classes[self.layout.position(draw)] as usize;
                    let sums = &self.cumulative[class][slots.clone()];
                    let target = symbol_to_uniform(out[draw]) * sums[sums.len() - 1];
                    out[draw] = (slots.start + sums.partition_point(|&sum| sum < target)) as u32;
                }
            }
        })
    }
}
