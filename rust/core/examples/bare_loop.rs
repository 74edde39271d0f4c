//! The yardstick for the benchmarks: draw a row, add its four products, and nothing else.

use std::hint::black_box;
use std::time::Instant;

use latinboot_core::random::{Seed, below, uniform};

fn main() {
    let (n, resamples, mut rng) = (4000, 2000, Seed(1).stream());
    let rows: Vec<[f64; 4]> = (0..n).map(|_| [(); 4].map(|()| uniform(&mut rng))).collect();
    let mut once = || {
        let started = Instant::now();
        for _ in 0..resamples {
            let mut sums = [0.0; 4];
            for _ in 0..n {
                let row = rows[below(&mut rng, n)];
                sums = std::array::from_fn(|k| sums[k] + row[k]);
            }
            black_box(sums);
        }
        started.elapsed().as_secs_f64() * 1e9 / (n * resamples) as f64
    };
    let best = (0..10).map(|_| once()).fold(f64::MAX, f64::min);
    println!("The bare loop takes {best:.2} ns a draw on one core.");
}
