use ehmm_expr::functions::{FUNCTIONS, Function};
use ehmm_expr::tape::{Registers, Tape};
use ehmm_expr::term::{Algebra, Input, Term};
use ehmm_test_stats::cases;
use proptest::prelude::*;

const SPECIAL: [&str; 3] = ["softplus", "digamma", "trigamma"];

/// The values of some terms at one time.
fn values(terms: &[Term], states: &[f64]) -> Vec<f64> {
    let mut found = Vec::new();
    let load = |input, _, out: &mut [f64]| {
        if let Input::State(place) = input {
            out.fill(states[place])
        }
    };
    Tape::new(terms).run(&mut Registers::default(), &[], 0..1, load, |_, _, values| found.push(values.at(0, 1)));
    found
}

proptest! {
    #![proptest_config(cases(50))]

    #[test]
    fn every_function_has_the_derivative_of_its_values(point in [0.05..0.95f64, 0.05..0.95, 0.05..0.95]) {
        prop_assume!((point[0] - point[1]).abs() > 1e-3);
        for function in FUNCTIONS.iter().chain(SPECIAL.map(|name| Function::any(name, 1))) {
            let algebra = Algebra::default();
            let states: Vec<Term> = (0..function.arguments()).map(|place| algebra.input(Input::State(place))).collect();
            let slopes = values(&Term::call(function.name, &states).gradient(&states), &point);
            for (slot, slope) in slopes.into_iter().enumerate() {
                let [up, down] = [1e-6, -1e-6].map(|step| (function.scalar)(std::array::from_fn(|k| point[k] + if k == slot { step } else { 0.0 })));
                let forward = values(&[Term::call(function.name, &states).slope(states[slot])], &point)[0];
                prop_assert!((forward - slope).abs() < 1e-12 * (1.0 + slope.abs()), "{} by {slot}: {forward}", function.name);
                prop_assert!((slope - (up - down) / 2e-6).abs() < 1e-6 * (1.0 + slope.abs()), "{} by {slot}: {slope}", function.name);
            }
        }
    }
}

#[test]
fn a_branch_that_is_not_taken_leaves_the_derivatives_finite() {
    let algebra = Algebra::default();
    let x = algebra.input(Input::State(0));
    let slope = x.is_above(x.like(0.0)).select(x.apply("sqrt") * x, x.square() * 3.0).gradient(&[x])[0];
    assert_eq!(values(&[slope, slope.gradient(&[x])[0]], &[-2.0]), [-12.0, 6.0]);
}
