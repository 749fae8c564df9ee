//! Models with so many parameters that the Hamiltonian move leads.

use ehmm_base::dataset::Dataset;
use ehmm_base::series::Series;
use ehmm_test_models::{definition, model, series};
use ehmm_test_stats::{assert_mean, seed};

use crate::chain;

const COUNT: usize = 12;

fn parameters(prior: &str) -> String {
    (1..=COUNT).map(|index| format!("p{index}: '{prior}'")).collect::<Vec<_>>().join(", ")
}

/// The parameter whose number is the time.
fn picked() -> String {
    format!("pick(t, {})", (1..=COUNT).map(|index| format!("p{index}")).collect::<Vec<_>>().join(", "))
}

/// Each time has its own probability, whose posterior is a beta distribution. The first has no success, and the last no
/// failure.
#[test]
fn groups_that_share_many_probabilities_have_their_beta_posteriors() {
    const TRIALS: usize = COUNT - 1;
    const GROUPS: usize = 3;
    let text = format!(
        "parameters: {{{}}}\nstates: {{z: {{initial: bernoulli(0.5), transition: bernoulli(0.5)}}}}\nobservations: {{y: 'binomial({TRIALS}, {})'}}",
        parameters("beta(1, 1)"),
        picked()
    );
    let definition = definition(&text).unwrap();
    let successes: Vec<f64> = (0..COUNT).map(|count| count as f64).collect();
    let group =
        |label: usize| Series { group: Some(label.to_string()), ..series(&definition.columns(), &[&successes]) };
    let data = Dataset { heading: Some("site".into()), series: (0..GROUPS).map(group).collect() };
    let model = definition.bind_all(&data, &[COUNT; GROUPS]).unwrap();
    let mut chain = chain(model.as_ref(), "auto", seed());
    let thetas: Vec<Vec<f64>> =
        (0..20_000).map(|_| chain.step().map(|_| chain.context.state.theta.clone()).unwrap()).collect();
    assert!(chain.plan().unwrap().contains("gradient"));
    for (index, successes) in successes.into_iter().enumerate() {
        let total = (GROUPS * TRIALS + 2) as f64;
        let mean = (GROUPS as f64 * successes + 1.0) / total;
        let sd = (mean * (1.0 - mean) / (total + 1.0)).sqrt();
        let scores: Vec<f64> = thetas.iter().map(|theta| (theta[index] - mean) / sd).collect();
        assert_mean("the mean", &scores, 0.0, 0.02);
        assert_mean("the variance", &scores.iter().map(|score| score * score).collect::<Vec<_>>(), 1.0, 0.06);
    }
}

/// The filter that scores the starts vanishes at every one of them, so there is no path from which to seek a mode.
#[test]
fn data_that_no_start_can_explain_are_refused() {
    let text = format!(
        "parameters: {{{}}}\nstates: {{x: {{initial: 'normal(0, 1)', transition: 'normal(sin(x), 1)'}}}}\nobservations: {{y: 'uniform(tanh(x) - 1, 1 + {})'}}",
        parameters("beta(1, 1)"),
        picked()
    );
    let model = model(&text, &[&[5.0; COUNT]]);
    let error = chain(model.as_ref(), "auto", seed()).step().unwrap_err().to_string();
    assert!(error.contains("no start with a positive density"), "{error}");
}
