//! Many binomial quantiles with one probability, from tables where they are small.

use super::CountLaw;

/// Laws are kept for trials within this many standard deviations. Others are made when needed.
const REACH: f64 = 3.5;
/// A larger table costs more to make, and to keep in the cache, than it saves.
const MAX_TABLE: usize = 1 << 16;
/// Tables hold probabilities in steps of one over this.
const STEPS: f64 = 65536.0;

impl CountLaw {
    /// Writes the CDF, in whole steps, at the values about the mode; returns the first of those.
    fn write_middle(&self, row: &mut [u16]) -> u16 {
        let (below, above) = row.split_at_mut((row.len() / 2).min(self.mode as usize));
        let (mut k, mut pmf, mut cdf) = (self.mode, self.pmf, self.cdf);
        for entry in above {
            *entry = (cdf * STEPS) as u16;
            pmf *= self.up(k).max(0.0);
            (k, cdf) = (k + 1.0, cdf + pmf);
        }
        (k, pmf, cdf) = (self.mode, self.pmf, self.cdf);
        for entry in below.iter_mut().rev() {
            (k, cdf) = (k - 1.0, cdf - pmf);
            *entry = (cdf * STEPS) as u16;
            pmf *= self.down(k + 1.0);
        }
        k as u16
    }
}

/// Binomial laws with one `p`, ready for every likely number of trials.
pub struct Binomials {
    p: f64,
    fewest: usize,
    laws: Vec<CountLaw>,
    table: Table,
}

/// The middles of the laws' CDFs, with guides to where a search starts (Chen and Asau
/// 1974). A law's row holds its guide, then its CDF; the guide holds places in the row.
#[derive(Default)]
struct Table {
    fewest: u32,
    rows: Vec<u16>,
    /// For each law, its quantile less the place in `rows` where the search ends.
    origins: Vec<u32>,
    stride: usize,
    /// Turns a probability's step into its entry of the guide.
    shift: u32,
}

impl Table {
    fn new(fewest: usize, laws: &[CountLaw], width: usize) -> Self {
        let guides = (3 * width / 2).next_power_of_two();
        let (stride, shift) = (guides + width + 2, u16::BITS - guides.ilog2());
        let mut rows = vec![0; stride * laws.len()];
        let mut origins = Vec::with_capacity(laws.len());
        for (law, row) in laws.iter().zip(rows.chunks_mut(stride)) {
            let (guide, cdf) = row.split_at_mut(guides);
            let first = law.write_middle(&mut cdf[..width]);
            // A search that starts on the two zeros after the CDF fails. So must one that lies
            // before the CDF's first entry, unless that is the law's least value.
            cdf[..width].iter().for_each(|&step| guide[usize::from(step >> shift)] += 1);
            let mut place = guides as u16;
            guide.iter_mut().for_each(|entry| place += std::mem::replace(entry, place));
            if first > 0 {
                guide[..=usize::from(cdf[0] >> shift)].fill((guides + width) as u16);
            }
            origins.push(u32::from(first).wrapping_sub(guides as u32));
        }
        Table { fewest: fewest as u32, rows, origins, stride, shift }
    }

    /// The quantile of every probability in the steps `low..=high`, if one move finds it.
    #[inline(always)]
    fn look_up(&self, trials: u32, low: u32, high: u32) -> Option<u32> {
        let law = trials.wrapping_sub(self.fewest) as usize;
        let (origin, start) = (*self.origins.get(law)?, law * self.stride);
        let mut place = usize::from(*self.rows.get(start + (low >> self.shift) as usize)?);
        place += usize::from(u32::from(*self.rows.get(start + place)?) < low);
        (u32::from(*self.rows.get(start + place)?) > high)
            .then(|| origin.wrapping_add(place as u32))
    }
}

impl Binomials {
    /// The number of trials is itself a count, with about this mean and standard deviation.
    pub fn around(p: f64, mean: f64, sd: f64) -> Self {
        let fewest = (mean - REACH * sd).max(0.0) as usize;
        let most = (mean + REACH * sd) as usize + 2;
        let mut law = CountLaw::binomial(fewest as f64, p);
        let mut laws = Vec::with_capacity(most - fewest + 1);
        for trials in fewest..=most {
            laws.push(law);
            let next = (trials + 1) as f64;
            law.cdf -= p * law.pmf;
            law.pmf *= (1.0 - p) * next / (next - law.mode);
            law.ratio.a = next * law.ratio.b;
            if law.mode + 1.0 <= (next + 1.0) * p {
                law.pmf *= law.up(law.mode);
                law.cdf += law.pmf;
                law.mode += 1.0;
            }
        }
        Binomials { p, fewest, laws, table: Table::default() }
    }

    /// Makes a table, if that is small. It changes no quantile.
    pub fn tabulate(&mut self) {
        let count = self.laws.len();
        let variance = (self.fewest + count / 2) as f64 * self.p * (1.0 - self.p);
        let width = (7.0 * variance.sqrt()) as usize + 3;
        if 4 * width * count <= MAX_TABLE && self.fewest + count < usize::from(u16::MAX) {
            self.table = Table::new(self.fewest, &self.laws, width);
        }
    }

    /// Not inlined, which keeps the loop below small.
    #[inline(never)]
    pub fn quantile(&self, trials: u32, u: f64) -> u32 {
        let step = (u * STEPS) as u16;
        let walk = || match self.laws.get((trials as usize).wrapping_sub(self.fewest)) {
            Some(law) => law.quantile(u) as u32,
            None => CountLaw::binomial(f64::from(trials), self.p).quantile(u) as u32,
        };
        self.table.look_up(trials, step.into(), step.into()).unwrap_or_else(walk).min(trials)
    }

    /// For each of `trials`, the quantile at a point in its one of `cells`, of `n_cells` that
    /// divide (0, 1). Most cells hold no jump of the CDF, and then `within` is not asked where.
    pub fn quantiles_in_cells(
        &self,
        trials: &[u32],
        (cells, n_cells): (&[u16], u32),
        within: impl Fn(usize) -> f64,
        out: &mut [u32],
    ) {
        let scale = u32::MAX / n_cells;
        let span = (scale >> 16) + 2;
        for (i, ((out, &trials), &cell)) in out.iter_mut().zip(trials).zip(cells).enumerate() {
            let low = (u32::from(cell) * scale) >> 16;
            *out = self.table.look_up(trials, low, low + span).unwrap_or_else(|| {
                self.quantile(trials, (f64::from(cell) + within(i)) / f64::from(n_cells))
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, DiscreteCDF};

    use super::*;
    use crate::discrete::tests::assert_inverts;

    #[test]
    fn binomial_quantiles_invert_the_cdf_inside_and_outside_the_table() {
        for (p, tabulated) in
            [0.001, 0.3, 0.5, 0.97].into_iter().flat_map(|p| [(p, false), (p, true)])
        {
            let mut table = Binomials::around(p, 300.0, 17.0);
            if tabulated {
                table.tabulate();
                assert!(!table.table.rows.is_empty());
            }
            for trials in [1, 2, 215, 300, 388, 2000] {
                let law = Binomial::new(p, trials).unwrap();
                assert_inverts(|u| table.quantile(trials as u32, u).into(), |k| law.cdf(k));
            }
        }
    }

    #[test]
    fn a_table_changes_no_quantile() {
        for (p, mean) in [(0.5, 3.0), (0.02, 40.0), (0.5, 235.0), (0.99, 30.0), (0.4, 2000.0)] {
            let [plain, mut fast] = [(); 2].map(|()| Binomials::around(p, mean, 3.0));
            fast.tabulate();
            for trials in [0, 1, mean as u32 - 1, mean as u32 + 5] {
                for u in (0..10_007).map(|step| (f64::from(step) + 0.3) / 10_007.0) {
                    let (expected, mut found) = (plain.quantile(trials, u), [0]);
                    assert_eq!(fast.quantile(trials, u), expected);
                    for n_cells in [4, 961] {
                        let at = u * f64::from(n_cells);
                        let cells = (&[at as u16][..], n_cells);
                        fast.quantiles_in_cells(&[trials], cells, |_| at.fract(), &mut found);
                        assert_eq!(found, [expected]);
                    }
                }
            }
        }
    }
}
