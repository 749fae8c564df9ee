//! Criterion benchmarks of a pass and of each method's iteration, on the Ricker series.

mod common;

use common::{FORMULA_STEPS, FORMULAS, ricker};
use criterion::{Criterion, criterion_group, criterion_main};

fn passes(criterion: &mut Criterion) {
    for size in [40, 120, 360] {
        let bench = ricker("ricker", &format!("method: ensemble, pool_size: {size}"));
        for (tier, exact) in [("fast", false), ("exact", true)] {
            let mut pass = bench.passes(exact).unwrap();
            criterion.bench_function(&format!("pass/{tier}/L={size}"), |timer| timer.iter(&mut pass));
        }
    }
}

fn iterations(criterion: &mut Criterion) {
    let formulas = format!("method: ensemble, pool_size: 120, {FORMULA_STEPS}");
    let cases = [
        ("metropolis", "ricker", "method: metropolis"),
        ("single", "ricker", "method: single, pool_size: 40"),
        ("ensemble", "ricker", "method: ensemble, pool_size: 120, scaling: 1.4"),
        ("formulas", FORMULAS, &formulas),
        ("staged", "ricker", "method: staged, pool_size: 120, scaling: 1.8"),
        ("pmmh", "ricker", "method: pmmh, pool_size: 400"),
        ("particle_gibbs", "ricker", "method: particle_gibbs, pool_size: 100"),
        ("auto", "ricker", "method: auto"),
    ];
    for (name, model, block) in cases {
        let bench = ricker(model, block);
        let mut iteration = bench.iterations().unwrap();
        criterion.bench_function(&format!("iteration/{name}"), |timer| timer.iter(&mut iteration));
    }
}

criterion_group!(benches, passes, iterations);
criterion_main!(benches);
