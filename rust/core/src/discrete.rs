//! Binomial and Poisson quantiles, found by a walk from the mode.
//!
//! Designs drive these laws through their quantile functions, which rejection samplers lack.

/// Terms this far below the mode's cannot change a sum of doubles.
const NEGLIGIBLE: f64 = 1e-18;
/// A larger table costs more to make, and to keep in the cache, than it saves.
const MAX_TABLE: usize = 1 << 14;

/// A law on the whole numbers with pmf(k + 1) / pmf(k) = (a - b k) / (k + 1).
#[derive(Debug, Clone, Copy)]
pub struct CountLaw {
    a: f64,
    b: f64,
    mode: f64,
    pmf: f64,
    cdf: f64,
}

impl CountLaw {
    /// `p` must be below 1.
    pub fn binomial(trials: f64, p: f64) -> Self {
        let odds = p / (1.0 - p);
        Self::summed(trials * odds, odds, ((trials + 1.0) * p).floor().min(trials))
    }

    pub fn poisson(mean: f64) -> Self {
        Self::summed(mean, 0.0, mean.floor())
    }

    /// Finds the mode's pmf and cdf by summing outwards, which needs no special function.
    fn summed(a: f64, b: f64, mode: f64) -> Self {
        let mut law = CountLaw { a, b, mode, pmf: 1.0, cdf: 1.0 };
        let (mut term, mut k) = (1.0, mode);
        while k > 0.0 && term > NEGLIGIBLE {
            k -= 1.0;
            term /= law.ratio(k);
            law.cdf += term;
        }
        let (mut term, mut k, mut total) = (1.0, mode, law.cdf);
        while term > NEGLIGIBLE {
            term *= law.ratio(k);
            total += term;
            k += 1.0;
        }
        CountLaw { pmf: 1.0 / total, cdf: law.cdf / total, ..law }
    }

    #[inline]
    fn ratio(&self, k: f64) -> f64 {
        (self.a - self.b * k) / (k + 1.0)
    }

    /// The least k with cdf(k) >= u.
    #[inline]
    pub fn quantile(&self, u: f64) -> f64 {
        let (mut k, mut pmf, mut excess) = (self.mode, self.pmf, self.cdf - u);
        if excess < 0.0 {
            while excess < 0.0 {
                pmf *= self.ratio(k);
                if pmf < NEGLIGIBLE {
                    break;
                }
                excess += pmf;
                k += 1.0;
            }
        } else {
            while excess >= pmf && k > 0.0 && pmf > NEGLIGIBLE {
                excess -= pmf;
                pmf *= k / (self.a - self.b * (k - 1.0));
                k -= 1.0;
            }
        }
        k
    }
}

/// Binomial laws with one `p`, ready for every likely number of trials.
pub struct Binomials {
    p: f64,
    fewest: usize,
    laws: Vec<CountLaw>,
    /// For each law, `width` values of its CDF about the mode. Empty unless tabulated.
    table: Vec<f64>,
    modes: Vec<u32>,
    width: usize,
}

impl Binomials {
    /// The number of trials is itself a count, with about this mean and standard deviation.
    pub fn around(p: f64, mean: f64, sd: f64) -> Self {
        let fewest = (mean - 5.0 * sd).max(0.0) as usize;
        let most = (mean + 5.0 * sd) as usize + 4;
        let mut law = CountLaw::binomial(fewest as f64, p);
        let mut laws = Vec::with_capacity(most - fewest + 1);
        for trials in fewest..=most {
            laws.push(law);
            let next = (trials + 1) as f64;
            law.cdf -= p * law.pmf;
            law.pmf *= (1.0 - p) * next / (next - law.mode);
            law.a = next * law.b;
            if law.mode + 1.0 <= (next + 1.0) * p {
                law.pmf *= law.ratio(law.mode);
                law.cdf += law.pmf;
                law.mode += 1.0;
            }
        }
        Binomials { p, fewest, laws, table: Vec::new(), modes: Vec::new(), width: 0 }
    }

    /// Keeps the middle of each CDF, if that is small. A search there has no branch to miss.
    pub fn tabulate(&mut self) {
        let variance = (self.fewest + self.laws.len() / 2) as f64 * self.p * (1.0 - self.p);
        let width = ((5.0 * variance.sqrt()) as usize + 2).next_power_of_two().max(8);
        if width * self.laws.len() > MAX_TABLE {
            return;
        }
        self.modes = self.laws.iter().map(|law| law.mode as u32).collect();
        (self.width, self.table) = (width, vec![0.0; width * self.laws.len()]);
        for (law, row) in self.laws.iter().zip(self.table.chunks_mut(width)) {
            // Entry j is the CDF at mode + j - width / 2, which is 0 below zero.
            let (below, above) = row.split_at_mut(width / 2);
            let (mut k, mut pmf, mut cdf) = (law.mode, law.pmf, law.cdf);
            for entry in above {
                *entry = cdf;
                pmf *= law.ratio(k).max(0.0);
                (k, cdf) = (k + 1.0, cdf + pmf);
            }
            (k, pmf, cdf) = (law.mode, law.pmf, law.cdf);
            for entry in below.iter_mut().rev().take(law.mode as usize) {
                (k, cdf) = (k - 1.0, cdf - pmf);
                *entry = cdf;
                pmf /= law.ratio(k);
            }
        }
    }

    /// The quantile, if the table holds it.
    #[inline(always)]
    fn look_up(&self, law: usize, u: f64) -> Option<u32> {
        let row = self.table.get(law.checked_mul(self.width)?..)?.get(..self.width)?;
        let (mut place, mut half) = (0, self.width / 2);
        while half > 4 {
            place += half * usize::from(row[place + half - 1] < u);
            half /= 2;
        }
        place += row.get(place..)?.first_chunk::<8>()?.iter().filter(|&&cdf| cdf < u).count();
        (place > 0 && place < self.width)
            .then(|| self.modes[law] + place as u32 - self.width as u32 / 2)
    }

    #[inline(never)]
    fn walk(&self, trials: u32, u: f64) -> u32 {
        match self.laws.get((trials as usize).wrapping_sub(self.fewest)) {
            Some(law) => law.quantile(u) as u32,
            None => CountLaw::binomial(f64::from(trials), self.p).quantile(u) as u32,
        }
    }

    #[inline(always)]
    pub fn quantile(&self, trials: u32, u: f64) -> u32 {
        let found = self.look_up((trials as usize).wrapping_sub(self.fewest), u);
        found.unwrap_or_else(|| self.walk(trials, u)).min(trials)
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, DiscreteCDF, Poisson};

    use super::*;

    fn assert_inverts(quantile: impl Fn(f64) -> u64, cdf: impl Fn(u64) -> f64) {
        for u in [1e-7, 0.013, 0.31, 0.503, 0.77, 0.9987, 1.0 - 1e-7] {
            let k = quantile(u);
            assert!(cdf(k) >= u && (k == 0 || cdf(k - 1) < u), "u = {u} gave {k}");
        }
    }

    #[test]
    fn binomial_quantiles_invert_the_cdf_inside_and_outside_the_table() {
        for (p, tabulated) in
            [0.001, 0.3, 0.5, 0.97].into_iter().flat_map(|p| [(p, false), (p, true)])
        {
            let mut table = Binomials::around(p, 300.0, 17.0);
            if tabulated {
                table.tabulate();
                assert!(table.width > 0);
            }
            for trials in [1, 2, 215, 300, 388, 2000] {
                let law = Binomial::new(p, trials).unwrap();
                assert_inverts(|u| table.quantile(trials as u32, u).into(), |k| law.cdf(k));
            }
        }
    }

    #[test]
    fn poisson_quantiles_invert_the_cdf() {
        for mean in [0.01, 1.0, 7.5, 900.0] {
            let law = Poisson::new(mean).unwrap();
            assert_inverts(|u| CountLaw::poisson(mean).quantile(u) as u64, |k| law.cdf(k));
        }
    }
}
