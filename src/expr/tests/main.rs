use ehmm_expr::graph::Input;
use ehmm_expr::op::Op;
use ehmm_expr::tape::{Registers, Tape};
use ehmm_expr::term::{Algebra, Term};
use ehmm_math::simd::lanes::Operand;
use ehmm_test_stats::cases;
use proptest::prelude::*;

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
        for (op, is_simplified) in Op::ALL.iter().flat_map(|&op| [(op, true), (op, false)]) {
            let algebra = Algebra::default();
            let states: Vec<Term> = (0..op.arity()).map(|place| algebra.input(Input::State(place))).collect();
            // `OnlyIf` has a value only where its test is exactly 1.
            let given = if op == Op::OnlyIf { vec![states[0].is_above(algebra.number(0.0)), states[1]] } else { states.clone() };
            let call = if is_simplified { Term::call(op, &given) } else { Term::plain(op, &given) };
            let scalar = |at: [f64; 3]| op.scalar()(if op == Op::OnlyIf { [1.0, at[1], at[2]] } else { at });
            for (slot, slope) in values(&call.gradient(&states), &point).into_iter().enumerate() {
                let [up, down] = [1e-6, -1e-6].map(|step| scalar(std::array::from_fn(|k| point[k] + if k == slot { step } else { 0.0 })));
                let forward = values(&[call.slope(states[slot])], &point)[0];
                prop_assert!((forward - slope).abs() < 1e-12 * (1.0 + slope.abs()), "{op:?} by {slot}: {forward}");
                prop_assert!((slope - (up - down) / 2e-6).abs() < 1e-6 * (1.0 + slope.abs()), "{op:?} by {slot}: {slope}");
            }
        }
    }

    #[test]
    fn the_scalar_and_the_array_form_of_an_operation_agree(point in [0.05..0.95f64, 0.05..0.95, 0.05..0.95]) {
        for &op in Op::ALL {
            let point = if op == Op::OnlyIf { [1.0, point[1], 0.0] } else { point };
            let mut array = [0.0];
            op.fill(&mut array, 1, point.each_ref().map(|value| Operand::Cells(std::slice::from_ref(value))));
            let scalar = op.scalar()(point);
            let tolerance = if op.is_exact() { 0.0 } else { 1e-12 * (1.0 + scalar.abs()) };
            prop_assert!((array[0] - scalar).abs() <= tolerance, "{op:?}: {} and {scalar}", array[0]);
        }
    }
}

#[test]
fn the_log_gamma_function_can_be_differentiated_any_number_of_times() {
    let algebra = Algebra::default();
    let x = algebra.input(Input::State(0));
    let derivatives: Vec<Term> =
        std::iter::successors(Some(x.ln_gamma()), |term| Some(term.gradient(&[x])[0])).take(6).collect();
    // At 1, the k-th derivative is (−1)ᵏ·(k − 1)!·ζ(k).
    let exact = [6.0 * std::f64::consts::PI.powi(4) / 90.0, -24.0 * 1.036_927_755_143_37];
    for (found, exact) in values(&derivatives[4..], &[1.0]).into_iter().zip(exact) {
        assert!((found / exact - 1.0).abs() < 1e-9, "{found} against {exact}");
    }
}

#[test]
fn a_branch_that_is_not_taken_leaves_the_derivatives_finite() {
    let algebra = Algebra::default();
    let x = algebra.input(Input::State(0));
    let slope = x.is_above(x.like(0.0)).select(x.sqrt() * x, x.square() * 3.0).gradient(&[x])[0];
    assert_eq!(values(&[slope, slope.gradient(&[x])[0]], &[-2.0]), [-12.0, 6.0]);
}

#[test]
fn a_masked_product_of_zero_and_an_infinity_is_zero() {
    let algebra = Algebra::default();
    let [zero, infinite] = [0.0, f64::NEG_INFINITY].map(|value| algebra.number(value));
    assert!(zero.masked_product(infinite).is_zero() && infinite.masked_product(zero).is_zero());
}
