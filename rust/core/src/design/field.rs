//! The finite field GF(p^k). An element is a polynomial over GF(p), written in base p.

use crate::{Error, Result};

/// `(p, k)` when `n` is p^k for a prime p.
pub fn prime_power(n: usize) -> Option<(usize, u32)> {
    if n < 2 {
        return None;
    }
    let p = (2..=n.isqrt()).find(|&divisor| n.is_multiple_of(divisor)).unwrap_or(n);
    let k = n.ilog(p);
    (p.pow(k) == n).then_some((p, k))
}

pub struct Field {
    pub order: usize,
    prime: u32,
    /// Powers of a primitive element, twice over so that logarithms add without a remainder.
    exp: Vec<u32>,
    log: Vec<u32>,
    /// One more than each power, which turns a sum into a product (Zech's logarithms).
    successor: Vec<u32>,
}

/// `(a + b) % modulus` for `a` and `b` below the modulus.
#[inline]
pub(super) fn add_wrapped(a: u32, b: u32, modulus: u32) -> u32 {
    (a + b).min((a + b).wrapping_sub(modulus))
}

/// `a + factor * b`, coefficient by coefficient.
fn add_multiple(mut a: usize, mut b: usize, factor: usize, p: usize) -> usize {
    let (mut sum, mut place) = (0, 1);
    while a > 0 || b > 0 {
        sum += (a % p + factor * (b % p)) % p * place;
        (a, b, place) = (a / p, b / p, place * p);
    }
    sum
}

/// The powers of x when x^k = `tail`, if they run through every non-zero element.
fn primitive_powers(order: usize, p: usize, tail: usize) -> Option<Vec<u32>> {
    let top = order / p;
    let (mut powers, mut element) = (Vec::with_capacity(order), 1);
    for _ in 1..order {
        if element == 1 && !powers.is_empty() {
            return None;
        }
        powers.push(element as u32);
        element = add_multiple(element % top * p, tail, element / top, p);
    }
    (element == 1).then_some(powers)
}

impl Field {
    pub fn new(order: usize) -> Result<Self> {
        let none = || Error::Invalid(format!("{order} is not a prime power."));
        let (p, _) = prime_power(order).ok_or_else(none)?;
        let powers =
            (1..order).find_map(|tail| primitive_powers(order, p, tail)).ok_or_else(none)?;
        let mut log = vec![0; order];
        for (exponent, &power) in powers.iter().enumerate() {
            log[power as usize] = exponent as u32;
        }
        let exp = powers.repeat(2);
        let successor = exp.iter().map(|&x| add_multiple(x as usize, 1, 1, p) as u32).collect();
        Ok(Field { order, prime: p as u32, exp, log, successor })
    }

    #[inline]
    pub fn add(&self, a: u32, b: u32) -> u32 {
        if self.prime == 2 {
            a ^ b
        } else if self.prime as usize == self.order {
            add_wrapped(a, b, self.prime)
        } else if a == 0 || b == 0 {
            a + b
        } else {
            let quotient = self.log[b as usize] + self.order as u32 - 1 - self.log[a as usize];
            self.mul(a, self.successor[quotient as usize])
        }
    }

    /// `out[i] = a + others[i]`, with the choice of field made outside the loop.
    pub fn add_to_each(&self, a: u32, others: &[u32], out: &mut [u32]) {
        let (pairs, p) = (out.iter_mut().zip(others), self.prime);
        if p as usize == self.order {
            pairs.for_each(|(out, &b)| *out = add_wrapped(a, b, p));
        } else {
            pairs.for_each(|(out, &b)| *out = self.add(a, b));
        }
    }

    /// `out[b] = values[a + b]` for every element b. In a prime field that is a rotation.
    pub fn translate(&self, a: u32, values: &[u16], out: &mut [u16]) {
        if self.prime as usize == self.order {
            let (front, back) = values.split_at(a as usize);
            out[..back.len()].copy_from_slice(back);
            out[back.len()..].copy_from_slice(front);
        } else {
            out.iter_mut().zip(0..).for_each(|(out, b)| *out = values[self.add(a, b) as usize]);
        }
    }

    #[inline]
    pub fn mul(&self, a: u32, b: u32) -> u32 {
        if a == 0 || b == 0 {
            return 0;
        }
        self.exp[(self.log[a as usize] + self.log[b as usize]) as usize]
    }

    /// The quadratic character of `a - b`: 1 for a square, -1 for a non-square, 0 for zero.
    pub fn character_of_difference(&self, a: u32, b: u32) -> i8 {
        match self.add(a, self.mul(b, self.prime - 1)) {
            0 => 0,
            difference if self.log[difference as usize].is_multiple_of(2) => 1,
            _ => -1,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_field_laws_hold(
            order in prop::sample::select(vec![2u32, 3, 4, 8, 9, 25, 27, 31, 49, 81, 128, 243]),
            (a, b, c) in (0..243u32, 0..243u32, 0..243u32),
        ) {
            let f = Field::new(order as usize).unwrap();
            let (a, b, c) = (a % order, b % order, c % order);
            prop_assert_eq!(f.mul(a, f.add(b, c)), f.add(f.mul(a, b), f.mul(a, c)));
            prop_assert_eq!(f.add(a, f.add(b, c)), f.add(f.add(a, b), c));
            let sum = add_multiple(a as usize, b as usize, 1, f.prime as usize);
            prop_assert_eq!(f.add(a, b) as usize, sum);
            prop_assert!(a == 0 || (0..order).any(|inverse| f.mul(a, inverse) == 1));
        }
    }

    #[test]
    fn prime_powers_are_told_from_other_numbers() {
        let found: Vec<_> = (0..28).filter(|&n| prime_power(n).is_some()).collect();
        assert_eq!(found, [2, 3, 4, 5, 7, 8, 9, 11, 13, 16, 17, 19, 23, 25, 27]);
    }
}
