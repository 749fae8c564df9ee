//! Each distribution as a model file has it, against SciPy: its density, its censored values and its simulation.

use ehmm_base::censoring::Censoring;
use ehmm_math::simd::random::Generator;
use ehmm_model::block::Block;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::simulate::Simulator;
use ehmm_test_models::{definition, series};
use ehmm_test_stats::seed;
use rand::SeedableRng;
use serde::Deserialize;

#[derive(Deserialize)]
struct Case {
    #[serde(alias = "family")]
    law: String,
    #[serde(default)]
    arguments: Vec<f64>,
    /// Each a value, its log density, and the probability up to it.
    points: Vec<[f64; 3]>,
    /// The mean and the variance.
    moments: Option<[f64; 2]>,
}

fn cases() -> impl Iterator<Item = Case> {
    let files =
        [include_str!("../../../tests/reference/scipy.json"), include_str!("../../../tests/reference/compounds.json")];
    files.into_iter().flat_map(|file| serde_json::from_str::<Vec<Case>>(file).unwrap()).map(|case| {
        let arguments: Vec<String> = case.arguments.iter().map(f64::to_string).collect();
        Case {
            law: if arguments.is_empty() { case.law } else { format!("{}({})", case.law, arguments.join(", ")) },
            ..case
        }
    })
}

fn text(initial: &str, observation: &str) -> String {
    format!(
        "{{parameters: {{a: half_normal(1)}}, states: {{x: {{initial: '{initial}', transition: '{initial}'}}}}, observations: {{y: '{observation}'}}}}"
    )
}

/// What one cell adds to the log likelihood. A cell that the distribution cannot give is refused, which counts as −∞.
fn score(law: &str, value: f64, censoring: Option<Censoring>) -> f64 {
    let definition = definition(&text("normal(0, 1)", law)).unwrap();
    let mut series = series(&definition.columns(), &[&[value]]);
    series.columns[0].censored.extend(censoring.map(|censoring| (0, censoring)));
    let Ok(model) = definition.bind(&series, 1) else { return f64::NEG_INFINITY };
    let mut evaluator = Evaluator::new(model.as_ref());
    let mut out = [0.0];
    evaluator.add_observations(&[1.0], &Block::new(model.structure(), 0..1, 1), &mut out);
    out[0]
}

#[test]
fn exact_and_censored_values_have_the_likelihood_that_scipy_gives() {
    for Case { law, points, .. } in cases() {
        let is_count = points.iter().all(|point| point[0].fract() == 0.0);
        for [value, density, up_to] in points {
            let below = up_to - if is_count { density.exp() } else { 0.0 };
            assert!((score(&law, value, None) - density).abs() < 1e-7, "{law} at {value}");
            for (censoring, exact) in [
                (Censoring::Below, below),
                (Censoring::AtMost, up_to),
                (Censoring::Above, 1.0 - up_to),
                (Censoring::AtLeast, 1.0 - below),
            ] {
                let found = score(&law, value, Some(censoring)).exp();
                assert!(
                    (found - exact).abs() < 1e-6 * exact + 1e-10,
                    "{law}, {}{value}: {found}, not {exact}",
                    censoring.sign()
                );
            }
        }
    }
}

#[test]
fn states_and_observations_are_simulated_with_the_distribution_and_the_moments_of_scipy() {
    const COUNT: usize = 20_000;
    let mut generator = Generator::seed_from_u64(seed() as u64);
    for Case { law, points, moments, .. } in cases() {
        let definition = definition(&text(&law, &law)).unwrap();
        let model = definition.bind(&series(&definition.columns(), &[&[f64::NAN]]), 0).unwrap();
        let mut simulator = Simulator::new(model.as_ref(), COUNT);
        simulator.advance(&[1.0], 0, &mut generator);
        for draws in [simulator.states.natural(0), &simulator.observed[0]] {
            let assert_mean = |what: &str, of: &dyn Fn(f64) -> f64, exact: f64, variance: f64| {
                let mean = draws.iter().map(|&draw| of(draw)).sum::<f64>() / COUNT as f64;
                assert!(
                    (mean - exact).abs() <= 5.0 * (variance.max(0.0) / COUNT as f64).sqrt() + 1e-9,
                    "{law}, {what}: {mean}, not {exact}"
                );
            };
            points.iter().for_each(|&[value, _, share]| {
                assert_mean("a share", &|draw| f64::from(draw <= value), share, share * (1.0 - share))
            });
            // Without a fourth moment, the error of a variance cannot be told.
            let Some([mean, variance]) =
                moments.filter(|_| !law.starts_with("student_t(3") && !law.starts_with("inverse_gamma"))
            else {
                continue;
            };
            let fourth = draws.iter().map(|draw| (draw - mean).powi(4)).sum::<f64>() / COUNT as f64;
            assert_mean("the mean", &|draw| draw - mean, 0.0, variance);
            assert_mean("the variance", &|draw| (draw - mean).powi(2), variance, fourth - variance * variance);
        }
    }
}

#[test]
fn a_zero_inflated_measurement_has_a_mass_at_zero() {
    let law = "zero_inflated(0.25, exponential(2))";
    for (value, censoring, exact) in [
        (0.0, None, 0.25),
        (1.0, None, 1.5 * (-2.0f64).exp()),
        (1.0, Some(Censoring::Below), 1.0 - 0.75 * (-2.0f64).exp()),
    ] {
        assert!((score(law, value, censoring).exp() - exact).abs() < 1e-12, "{value} {censoring:?}");
    }
}
