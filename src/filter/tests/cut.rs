//! The forward algorithm for counts that have no upper limit, against sums that go far beyond where it cuts them.

use ehmm_filter::forward::Forward;
use ehmm_model::evaluator::Evaluator;
use ehmm_test_models::model;
use ehmm_test_stats::assert_slopes;

const PARAMETERS: &str = "parameters: {a: 'lognormal(0, 3)', p: 'beta(1, 1)'}\n";
const GAP: f64 = f64::NAN;

fn ln_factorial(count: f64) -> f64 {
    libm::lgamma(count + 1.0)
}

fn poisson(count: f64, mean: f64) -> f64 {
    if count < 0.0 { 0.0 } else { (count * mean.ln() - mean - ln_factorial(count)).exp() }
}

fn binomial(count: f64, n: f64, p: f64) -> f64 {
    match () {
        _ if count.is_nan() => 1.0,
        _ if count > n => 0.0,
        _ => (ln_factorial(n) - ln_factorial(count) - ln_factorial(n - count)
            + count * p.ln()
            + (n - count) * (-p).ln_1p())
        .exp(),
    }
}

/// The log likelihood that the forward algorithm gives, once its gradient has been checked. `None` if it overflows.
fn summed(states: &str, law: &str, values: &[f64], theta: [f64; 2]) -> Option<f64> {
    let text = format!("{PARAMETERS}states: {{{states}}}\nobservations: {{y: '{law}'}}");
    let model = model(&text, &[values]);
    assert!(model.trellis().is_none());
    let mut evaluator = Evaluator::new(model.cut().unwrap());
    let mut forward = Forward::default();
    let found = forward.log_likelihood(&mut evaluator, &theta);
    (!evaluator.has_overflowed).then(|| {
        // On the first rung, the gradient is that of the same sum.
        forward.floor = f64::INFINITY;
        let mut gradient = [0.0; 2];
        forward.add_gradient(&evaluator, &theta, &mut gradient).unwrap();
        assert_slopes(&text, &theta, &gradient, |theta| forward.log_likelihood(&mut evaluator, theta));
        found
    })
}

fn assert_near(found: Option<f64>, exact: f64) {
    assert!(found.is_some_and(|found| (found - exact.ln()).abs() < 2e-5), "{found:?}, not {}", exact.ln());
}

#[test]
fn a_static_count_is_summed_however_far_it_lies_above_the_data() {
    let sum = |prior: &dyn Fn(f64) -> f64, values: &[f64], p: f64| -> f64 {
        (0..20_000).map(f64::from).map(|n| prior(n) * values.iter().map(|&y| binomial(y, n, p)).product::<f64>()).sum()
    };
    for values in [&[3.0, GAP, 5.0, 2.0][..], &[0.0, 0.0], &[1.0]] {
        for theta @ [a, p] in [[0.01, 0.9], [6.0, 0.5], [40.0, 0.1], [1000.0, 0.003]] {
            let of = |initial: &str| {
                summed(&format!("n: {{initial: '{initial}', transition: n}}"), "binomial(n, p)", values, theta)
            };
            assert_near(of("poisson(a)"), sum(&|n| poisson(n, a), values, p));
            // The second mode can lie so far beyond the limit that the values at the limit have no probability at all.
            let inflated = |n: f64| 0.5 * (f64::from(n == 0.0) + poisson(n, a));
            assert_near(of("zero_inflated(0.5, poisson(a))"), sum(&inflated, values, p));
            let geometric = |n: f64| (a / (1.0 + a)).powf(n) / (1.0 + a);
            assert_near(of("negative_binomial(a, 1)"), sum(&geometric, values, p));
        }
    }
}

#[test]
fn survivors_and_recruits_are_summed_in_either_order() {
    let values = [2.0, 4.0, GAP, 0.0, 3.0];
    let [survivors, recruits] =
        ["s: {initial: 0, transition: 'binomial(n, 0.6)'}", "g: {initial: 0, transition: poisson(a)}"];
    let (a, p) = (1.2, 0.6);
    let counts: Vec<f64> = (0..60).map(f64::from).collect();
    let step = |from: f64, to: f64| counts.iter().map(|&s| binomial(s, from, 0.6) * poisson(to - s, a)).sum::<f64>();
    let mut weights: Vec<f64> = counts.iter().map(|&n| poisson(n, 3.0) * binomial(values[0], n, p)).collect();
    for &value in &values[1..] {
        let inflow = |to: f64| counts.iter().zip(&weights).map(|(&from, weight)| weight * step(from, to)).sum::<f64>();
        weights = counts.iter().map(|&to| inflow(to) * binomial(value, to, p)).collect();
    }
    for (first, second) in [(survivors, recruits), (recruits, survivors)] {
        let states = format!("{first}, {second}, n: {{initial: poisson(3), transition: new(s) + new(g)}}");
        assert_near(summed(&states, "binomial(n, p)", &values, [a, p]), weights.iter().sum());
    }
}

#[test]
fn counts_beyond_the_widest_trellis_overflow_unless_their_likelihood_is_of_no_interest() {
    let states = "n: {initial: poisson(a), transition: n}";
    assert_eq!(summed(states, "binomial(n, p)", &[3.0, 5.0], [4e6, 1e-6]), None);

    let model =
        model(&format!("{PARAMETERS}states: {{{states}}}\nobservations: {{y: 'binomial(n, p)'}}"), &[&[3.0, 5.0]]);
    let mut evaluator = Evaluator::new(model.cut().unwrap());
    let mut forward = Forward::default();
    forward.floor = -30.0;
    assert!(forward.log_likelihood(&mut evaluator, &[4e6, 0.5]) < -30.0 && !evaluator.has_overflowed);
    // The data are far likelier beyond the first limits than at them.
    let [found, whole] =
        [&mut forward, &mut Forward::default()].map(|own| own.log_likelihood(&mut evaluator, &[4000.0, 0.001]));
    assert!(found == whole && found > -5.0, "{found} {whole}");
}
