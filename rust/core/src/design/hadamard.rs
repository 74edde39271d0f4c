//! Hadamard matrices from Paley's two constructions and doubling, one entry at a time.

use super::field::Field;

pub enum Hadamard {
    One,
    /// Order q + 1, for q = 3 mod 4.
    PaleyOne(Field),
    /// Order 2(q + 1), for q = 1 mod 4.
    PaleyTwo(Field),
    Doubled(Box<Hadamard>),
}

impl Hadamard {
    pub fn of_order(order: usize) -> Option<Self> {
        let field = |q: usize, residue: usize| (q % 4 == residue).then(|| Field::new(q).ok())?;
        match order {
            1 => Some(Hadamard::One),
            _ if order == 0 || order % 2 == 1 => None,
            _ => (field(order - 1, 3).map(Hadamard::PaleyOne))
                .or_else(|| field(order / 2 - 1, 1).map(Hadamard::PaleyTwo))
                .or_else(|| Some(Hadamard::Doubled(Box::new(Hadamard::of_order(order / 2)?)))),
        }
    }

    fn entry(&self, i: usize, j: usize) -> i8 {
        let two_by_two = |i: usize, j: usize| if i & j & 1 == 1 { -1 } else { 1 };
        let character = |f: &Field, i, j| f.character_of_difference(i as u32 - 1, j as u32 - 1);
        match self {
            Hadamard::One => 1,
            Hadamard::Doubled(half) => half.entry(i / 2, j / 2) * two_by_two(i, j),
            Hadamard::PaleyOne(_) if i == 0 || i == j => 1,
            Hadamard::PaleyOne(_) if j == 0 => -1,
            Hadamard::PaleyOne(field) => character(field, i, j),
            Hadamard::PaleyTwo(_) if i / 2 == j / 2 => 1 - 2 * ((i | j) & 1) as i8,
            Hadamard::PaleyTwo(_) if i < 2 || j < 2 => two_by_two(i, j),
            Hadamard::PaleyTwo(field) => character(field, i / 2, j / 2) * two_by_two(i, j),
        }
    }

    /// The entry after rows and columns are negated to make the first of each all ones.
    pub fn normalised(&self, i: usize, j: usize) -> i8 {
        self.entry(i, j) * self.entry(0, j) * self.entry(i, 0) * self.entry(0, 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_are_orthogonal_and_only_the_known_gaps_remain() {
        let mut gaps = Vec::new();
        for order in (4..=120).step_by(4) {
            let Some(h) = Hadamard::of_order(order) else {
                gaps.push(order);
                continue;
            };
            for (a, b) in (0..order).flat_map(|a| (0..a).map(move |b| (a, b))) {
                let products = (0..order).map(|j| h.normalised(a, j) * h.normalised(b, j));
                assert_eq!(products.map(i32::from).sum::<i32>(), 0, "order {order}");
            }
        }
        assert_eq!(gaps, [92, 116]);
    }
}
