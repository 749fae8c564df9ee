//! Mass at the edge of a double, at an atom, or on a circle. The exact figures are by quadrature.

use std::f64::consts::PI;

use super::fault;
use crate::support::{Desk, seed};

#[test]
fn mass_within_a_rounding_error_of_one_counts() {
    let desk = fault("beta-near-one");
    desk.fit("--group site");
    desk.assert_mean("phi", 0.2881);
    desk.assert_mean("mu", 0.7667);
    desk.assert_log_evidence("out", [-96.403, 0.001]);
}

/// The mean of `a` and the log marginal likelihood, under a prior that is uniform from 0 to `high`.
fn by_quadrature(high: f64, likelihood: impl Fn(f64) -> f64) -> (f64, f64) {
    const NODES: u32 = 20_000;
    let nodes = || (0..NODES).map(|node| high * (f64::from(node) + 0.5) / f64::from(NODES));
    let total: f64 = nodes().map(&likelihood).sum();
    (nodes().map(|a| a * likelihood(a)).sum::<f64>() / total, (total / f64::from(NODES)).ln())
}

#[test]
fn mass_at_the_ends_of_a_state_counts() {
    let counts = [5.0, 5.0, 0.0, 5.0, 5.0, 5.0, 0.0, 5.0, 2.0, 5.0, 0.0, 5.0];
    let ln_beta = |a: f64, b: f64| libm::lgamma(a) + libm::lgamma(b) - libm::lgamma(a + b);
    let beta_binomial =
        |a: f64, y: f64| (ln_beta(a + y, a + 5.0 - y) - ln_beta(a, a) - ln_beta(y + 1.0, 6.0 - y)).exp() / 6.0;
    let negative_binomial = |a: f64, y: f64| (a + y).recip() * (-ln_beta(a, y + 1.0)).exp() * 0.5f64.powf(a + y);
    let mostly_zeros = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0];
    let cases = [
        ("beta(a, a)", "binomial(5, x)", 0.2, counts, &beta_binomial as &dyn Fn(f64, f64) -> f64),
        ("gamma(a, 1)", "poisson(x)", 0.004, mostly_zeros, &negative_binomial),
    ];
    for (state, observation, high, values, mass) in cases {
        let desk = Desk::new();
        desk.write(
            "model.yaml",
            format!(
                "parameters: {{a: 'uniform(0, {high})'}}\nstates: {{x: {{initial: '{state}', transition: '{state}'}}}}\n\
                 observations: {{y: '{observation}'}}"
            ),
        );
        desk.write("data.csv", values.iter().fold("y".to_string(), |text, value| format!("{text}\n{value}")));
        desk.fit("--time none");
        desk.assert_mean("a", by_quadrature(high, |a| values.iter().map(|&y| mass(a, y)).product()).0);
    }
}

#[test]
fn a_vague_prior_keeps_the_half_of_its_mass_that_underflows() {
    let desk = Desk::new();
    desk.write(
        "model.yaml",
        "parameters: {a: 'gamma(0.001, 0.001)'}\nstates: {x: {initial: a, transition: x}}\n\
         observations: {y: poisson(x)}\nderived: {is_small: a < 1e-200}",
    );
    desk.write("data.csv", "time,y\n1,0\n");
    desk.fit("--max-iterations 1000000");
    // The posterior is gamma(0.001, 1.001), whose distribution function is a power near zero.
    desk.assert_mean("is_small", 1.001e-200f64.powf(0.001) / libm::tgamma(1.001));
}

#[test]
fn a_truncated_angle_is_normalised_over_its_arc() {
    let desk = fault("truncated-von-mises");
    desk.fit("");
    desk.assert_mean("a", 1.529);
    desk.assert_log_evidence("out", [-303.895, 0.001]);

    // This arc holds the point opposite the prior's mean, and as much of the circle on each side of it.
    let desk = Desk::new();
    desk.write(
        "model.yaml",
        "parameters: {a: 'truncated(von_mises(1, 1), 1 - pi - 1, 1 - pi + 1)', b: 'normal(0, 1)'}\n\
         states: {x: {initial: b, transition: x}}\nobservations: {y: 'normal(x, 1)'}",
    );
    desk.write("data.csv", "time,y\n1,0\n");
    desk.fit("");
    desk.assert_mean("a", 1.0 - PI);
}

#[test]
fn an_angle_crosses_the_seam_and_is_summarised_on_the_circle() {
    for flags in ["--ess 2000", "--ess 2000 --prior turn=von_mises(0,0.01)"] {
        let desk = fault("angle-at-the-seam");
        desk.fit(flags).lacks("warning");
        desk.assert_mean("turn", -2.859);
        assert!(desk.summary_of("out", "turn").number("sd") < 0.3);
        let draws = desk.draws("out");
        let across = draws.iter().filter(|row| row.number("turn") > 0.0).count() as f64 / draws.len() as f64;
        assert!((across - 0.077).abs() < 4.0 * (0.077f64 * 0.923 / 2000.0).sqrt(), "{across}");
    }
}

/// Six directions about each of these, whose posteriors lie on both sides of ±π.
const HEADINGS: [f64; 4] = [3.1, -3.0, 2.6, -2.8];

/// A desk with those directions, and each group's likelihood on a grid round the circle.
fn headings() -> (Desk, Vec<f64>, [Vec<f64>; 4]) {
    const OFFSETS: [f64; 6] = [-0.6, 0.1, 0.4, -0.2, 0.7, -0.4];
    let desk = Desk::new();
    let rows = |(site, heading)| (1..).zip(OFFSETS).map(move |(time, by)| format!("s{site},{time},{}\n", heading + by));
    desk.write("data.csv", format!("site,time,y\n{}", (0..).zip(HEADINGS).flat_map(rows).collect::<String>()));
    let grid: Vec<f64> = (0..360).map(|degree| f64::from(degree - 180).to_radians()).collect();
    let likelihood = |heading: f64, at: f64| OFFSETS.iter().map(|by| von_mises(heading + by - at)).product();
    let likelihoods = HEADINGS.map(|heading| grid.iter().map(|&at| likelihood(heading, at)).collect());
    (desk, grid, likelihoods)
}

/// The density at a concentration of 4, where the Bessel function I₀ is 11.3019.
fn von_mises(angle: f64) -> f64 {
    (4.0 * angle.cos()).exp() / (2.0 * PI * 11.301_922)
}

/// Holds an angle's circular mean and its sd against weights on a grid.
#[track_caller]
fn assert_angle(desk: &Desk, name: &str, grid: &[f64], weights: &[f64]) {
    let mean_of = |of: &dyn Fn(f64) -> f64| {
        grid.iter().zip(weights).map(|(&at, weight)| weight * of(at)).sum::<f64>() / weights.iter().sum::<f64>()
    };
    let mean = mean_of(&f64::sin).atan2(mean_of(&f64::cos));
    let from_mean = |angle: f64| (angle - mean + PI).rem_euclid(2.0 * PI) - PI;
    let row = desk.summary_of("out", name);
    assert!(from_mean(row.number("mean")).abs() < 4.0 * row.number("mcse"), "{name} is not {mean}");
    let sd = mean_of(&|angle| from_mean(angle).powi(2)).sqrt();
    assert!((row.number("sd") / sd - 1.0).abs() < 0.1, "the sd of {name} is not {sd}");
}

fn heading_model(parameters: &str) -> String {
    format!(
        "{parameters}\nstates: {{s: {{initial: bernoulli(0.5), transition: bernoulli(0.5)}}}}\n\
         observations: {{y: 'von_mises(heading, 4 + 0 * s)'}}"
    )
}

#[test]
fn the_angle_of_each_group_crosses_the_seam() {
    let (desk, grid, likelihoods) = headings();
    desk.write("model.yaml", heading_model("parameters: {}\nper_group: {heading: 'uniform(-pi, pi)'}"));
    desk.fit("--group site");
    for (site, likelihood) in likelihoods.iter().enumerate() {
        assert_angle(&desk, &format!("heading[s{site}]"), &grid, likelihood);
    }
    let evidence = likelihoods.iter().map(|own| (own.iter().sum::<f64>() / grid.len() as f64).ln()).sum();
    desk.assert_log_evidence("out", [evidence, 0.001]);
}

#[test]
fn the_mean_of_some_angles_crosses_the_seam_with_them() {
    for (section, flags, groups) in [("per_group:\n", "--group site", 4), ("", "--where site=s0", 1)] {
        let (desk, grid, likelihoods) = headings();
        let parameters = format!("parameters:\n  mu: uniform(-pi, pi)\n{section}  heading: von_mises(mu, 4)");
        desk.write("model.yaml", heading_model(&parameters) + "\nderived: {offset: heading - mu}");
        desk.fit(flags).lacks("warning");
        let summed = |mu: f64, own: &Vec<f64>| {
            grid.iter().zip(own).map(|(at, weight)| weight * von_mises(at - mu)).sum::<f64>() * 1f64.to_radians()
        };
        let weights: Vec<f64> =
            grid.iter().map(|&mu| likelihoods[..groups].iter().map(|own| summed(mu, own)).product()).collect();
        assert_angle(&desk, "mu", &grid, &weights);
        desk.assert_log_evidence("out", [(weights.iter().sum::<f64>() / grid.len() as f64).ln(), 0.001]);
        let offset = if groups > 1 { "offset[s0]" } else { "offset" };
        assert!(desk.draws("out").iter().all(|row| row.number(offset).abs() <= PI));
    }
}

#[test]
fn the_month_of_a_peak_is_an_angle() {
    let desk = Desk::new();
    desk.write(
        "model.yaml",
        "parameters: {peak: 'uniform(0, 12)'}\nstates: {x: {initial: 'normal(0, 0.1)', transition: 'normal(0, 0.1)'}}\n\
         observations: {y: 'normal(x + cos(2 * pi * (t - peak) / 12), 0.5)'}",
    );
    let wave = (1..=24).map(|month| format!("{month},{}\n", (PI * (f64::from(month) - 0.1) / 6.0).cos()));
    desk.write("data.csv", format!("time,y\n{}", wave.collect::<String>()));
    desk.fit("").lacks("warning");
    desk.assert_mean("peak", 0.1);
    assert!(desk.summary_of("out", "peak").number("q5") < 0.0);
}

#[test]
fn at_most_zero_includes_the_atom() {
    let desk = fault("at-most-zero");
    desk.fit("");
    desk.assert_mean("a", 0.6698);
}

#[test]
fn an_atom_that_no_draw_hits_scores_its_probability() {
    let desk = fault("atom-in-evidence");
    desk.fit("--model rival.yaml").says("favour out/rival over out/model");
    desk.assert_log_evidence("out/model", [-80.713, 0.001]);
}

#[test]
fn a_probability_is_not_ranked_against_a_density() {
    let desk = fault("mass-against-density");
    desk.ehmm("fit data.csv --model model.yaml --model plain.yaml --output out", 2)
        .says("`model.yaml` gives 12 values a probability where `plain.yaml` gives a density");

    // With the zeros censored, as it advises, the difference does not depend on the unit.
    let difference = |file: &str, limit: &str, unit: &str| {
        desk.write("censored.csv", desk.read(file).replace(",0.0\n", &format!(",<{limit}\n")));
        desk.ehmm(
            &format!("fit censored.csv --model model.yaml --model plain.yaml --set unit={unit} --output {unit}"),
            0,
        );
        let rows = desk.table(&format!("{unit}/comparison.parquet"));
        [rows[1].number("difference"), rows[1].number("difference_se")]
    };
    let [first, second] = [difference("data.csv", "0.01", "1"), difference("data_metres.csv", "0.0001", "0.01")];
    assert!((first[0] - second[0]).abs() < 4.0 * first[1].hypot(second[1]), "{first:?} {second:?}");
}

#[test]
fn a_pool_that_misses_part_of_the_posterior_is_not_called_converged() {
    let counts = [0.0, 3.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 5.0, 0.0];
    let negative_binomial = |a: f64, y: f64| {
        (libm::lgamma(a + y) - libm::lgamma(a) - libm::lgamma(y + 1.0) - (a + y) * std::f64::consts::LN_2).exp()
    };
    let (exact, _) = by_quadrature(1.0, |a| counts[1..].iter().map(|&y| negative_binomial(a / 8.0, y)).product());
    let desk = Desk::new();
    desk.write("data.csv", counts.iter().fold("y".to_string(), |text, count| format!("{text}\n{count}")));
    desk.write(
        "model.yaml",
        "parameters: {a: 'uniform(0, 1)'}\nobservations: {y: poisson(x)}\n\
         states: {x: {initial: 'gamma(2, 1)', transition: 'gamma(a / 8, 1)', pool: 'gamma(y + 1, 2)'}}",
    );
    let sweep = |density: &str| {
        let grid = format!("{{method: single, pool_size: 24, pool_density: {density}}}");
        format!("model: model.yaml\ndata: data.csv\niterations: 4000\nseeds: [{}, 0]\ngrid: {grid}", seed())
    };
    desk.run(&sweep("given"), "thin", 0).says("the `pool` of `x` hardly ever proposes").says("`pool_density: fitted`");
    assert_eq!(desk.summary_of("thin", "a").number("converged"), 0.0);

    desk.run(&sweep("fitted"), "out", 0).lacks("hardly ever");
    desk.assert_mean("a", exact);
}

#[test]
fn chains_that_neglect_a_tail_of_a_state_are_right_or_say_so() {
    const EXACT: f64 = 0.7410;
    let desk = fault("second-winding");
    let mut warned = 0;
    for (density, first) in
        ["given", "fitted"].into_iter().flat_map(|density| [0, 2, 4, 6, 8].map(|own| (density, seed() + own)))
    {
        let keys = "pool_size: 24, updates_per_pool: 3, pool_draws: lattice, proposal: independence";
        let grid = format!("{{method: ensemble, pool_density: {density}, {keys}}}");
        let output = format!("{density}-{first}");
        let sweep = format!(
            "model: model.yaml\ndata: data.csv\niterations: 20000\nseeds: [{first}, {}]\ngrid: {grid}",
            first + 1
        );
        let ran = desk.run(&sweep, &output, 0);
        warned += usize::from(
            ran.err.contains("the chains seldom take `x` above") && ran.err.contains("use `particle_gibbs`"),
        );
        let row = desk.summary_of(&output, "a");
        assert!(
            row.number("converged") == 0.0 || (row.number("mean") - EXACT).abs() < 5.0 * row.number("mcse"),
            "{row:?}"
        );
    }
    assert!(warned > 0);
    let advised = "model: model.yaml\ndata: data.csv\niterations: 4000\ngrid: {method: particle_gibbs, pool_size: 24}";
    desk.run(advised, "out", 0).lacks("seldom");
    desk.assert_mean("a", EXACT);
}

#[test]
fn a_count_that_the_data_fix_has_no_neglected_tail() {
    let desk = Desk::new();
    desk.write("data.csv", "y\n1\n0\n1\n1\n0\n");
    desk.write(
        "model.yaml",
        "parameters: {a: 'uniform(0, 1)'}\nobservations: {y: 'binomial(x, 0.9)'}\n\
         states: {x: {initial: 'bernoulli(a)', transition: 'bernoulli(a)'}}",
    );
    let grid = "{method: ensemble, pool_size: 8, pool_draws: stratified}";
    desk.run(&format!("model: model.yaml\ndata: data.csv\niterations: 20000\ngrid: {grid}"), "out", 0).lacks("seldom");
    assert_eq!(desk.summary_of("out", "a").number("converged"), 1.0);
}

#[test]
fn steps_are_fitted_to_a_state_whose_log_density_is_mostly_straight() {
    let desk = fault("straight-log-density");
    let grid = "{method: metropolis, proposal: independence}";
    desk.run(
        &format!("model: model.yaml\ndata: data.csv\niterations: 30000\nseeds: [{}, 0]\ngrid: {grid}", seed()),
        "out",
        0,
    );
    desk.assert_mean("a", -0.2419);
}

#[test]
fn a_setting_that_misses_a_mode_which_another_finds_is_not_called_converged() {
    let desk = Desk::new();
    desk.write("data.csv", "y\n9\n9.5");
    desk.write(
        "model.yaml",
        "parameters: {a: 'normal(1, 2)'}\nobservations: {y: 'normal(a^2 + x / 10, 1.5)'}\n\
         states: {x: {initial: 'normal(0, 1)', transition: 'normal(0, 1)'}}",
    );
    let sweep = |steps: &str| {
        let grid = format!("{{method: metropolis, scaling: {steps}, proposal_sd: {{a: 1}}}}");
        format!(
            "model: model.yaml\ndata: data.csv\niterations: 400000\ninit: {{a: 3}}\nseeds: [{}, 0]\ngrid: {grid}",
            seed()
        )
    };
    desk.run(&sweep("[0.3, 0.4]"), "out", 0).lacks("never took");
    desk.run(&sweep("[0.3, 0.4, 5]"), "out", 0)
        .says("never took `a` below -3")
        .says("best setting is metropolis scaling=5");
}
