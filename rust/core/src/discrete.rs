//! Binomial and Poisson quantiles, found by a walk from the mode.
//!
//! Designs drive these laws through their quantile functions, which rejection samplers lack.

/// Terms this far below the mode's cannot change a sum of doubles.
const NEGLIGIBLE: f64 = 1e-18;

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
        Binomials { p, fewest, laws }
    }

    #[inline]
    pub fn quantile(&self, trials: u32, u: f64) -> u32 {
        let count = match self.laws.get((trials as usize).wrapping_sub(self.fewest)) {
            Some(law) => law.quantile(u),
            None => CountLaw::binomial(f64::from(trials), self.p).quantile(u),
        };
        (count as u32).min(trials)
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
        for p in [0.001, 0.3, 0.5, 0.97] {
            let table = Binomials::around(p, 300.0, 17.0);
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
