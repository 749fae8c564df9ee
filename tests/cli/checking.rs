//! `ehmm check`.

use crate::support::{Desk, Row, repository, seed};

fn column(rows: &[Row], name: &str) -> Vec<f64> {
    rows.iter().map(|row| row.number(name)).collect()
}

/// A model whose one state is its parameter `mu`.
fn constant(prior: &str, law: &str) -> String {
    format!(
        "parameters: {{mu: '{prior}'}}\nstates: {{x: {{initial: mu, transition: mu}}}}\nobservations: {{y: '{law}'}}"
    )
}

#[test]
fn a_check_writes_its_tables_repeats_itself_and_goes_with_its_draws() {
    let desk = Desk::new();
    desk.ehmm("fit counts.csv --model poisson_ar1 --output out", 0);
    desk.ehmm("check out --threads 2", 0).says("log marginal likelihood is").lacks("warning");
    let residuals = desk.table("out/residuals.parquet");
    let report = desk.read("out/report.html");
    assert!(residuals[0].has("series time observed mean q5 q95 pit residual log_score"));
    assert_eq!(column(&residuals, "time"), [2001.0, 2002.0, 2003.0, 2005.0, 2006.0, 2007.0, 2008.0, 2009.0]);
    assert!(
        report.contains("PIT histogram")
            && report.contains("one step ahead")
            && report.contains("mu ~ normal(2.238, 2)")
    );
    let evidence = desk.table("out/evidence.parquet");
    assert!((evidence[0].number("log_score") - column(&residuals, "log_score").iter().sum::<f64>()).abs() < 1e-9);

    desk.ehmm("check out --threads 1", 0);
    assert!(desk.table("out/residuals.parquet") == residuals && desk.table("out/evidence.parquet") == evidence);
    desk.ehmm("check out --seed 2", 0);
    assert!(column(&desk.table("out/residuals.parquet"), "pit") != column(&residuals, "pit"));
    desk.ehmm("report out", 0);
    assert!(desk.read("out/report.html").contains("PIT histogram"));
    desk.write("out/check.record", "damaged");
    desk.ehmm("report out", 0);
    assert!(!desk.read("out/report.html").contains("PIT histogram"));
    desk.remove("out/checkpoints");
    desk.ehmm("check out", 0).says("log marginal likelihood is");
    desk.ehmm("check out --setting atuo", 2).says("did you mean `auto`?");
    desk.ehmm("check counts.csv", 2).says("not an ehmm output folder");
    desk.run(&crate::support::experiment(50, "1", "{method: metropolis}", ""), "sweep", 0);
    desk.ehmm("check sweep", 0);
    desk.run(&crate::support::experiment(60, "1", "{method: metropolis}", ""), "sweep", 0);
    assert!(!desk.path("sweep/evidence.parquet").exists() && !desk.path("sweep/residuals.parquet").exists());
}

#[test]
fn a_long_fit_checks_itself_and_a_short_one_says_how() {
    let desk = Desk::new();

    desk.ehmm("fit counts.csv --model local_level --output short --ess 100", 0).says("run: ehmm check short");
    desk.ehmm("fit counts.csv --model local_level --output out --ess 150000", 0)
        .says("log marginal likelihood is")
        .lacks("run: ehmm check");
    assert!(desk.read("out/report.html").contains("PIT histogram"));
}

#[test]
fn censored_values_and_replicates_are_scored_in_the_order_of_their_rows() {
    let desk = Desk::new();
    desk.write("model.yaml", constant("normal(0, 1e-9)", "normal(x, 1)"));
    desk.write("data.csv", "time,y\n1,<-1\n1,2\n2,>0\n3,0.5\n");
    desk.ehmm("fit data.csv --model model.yaml --replicates --output out", 0);
    let exact = [0.158_655_254f64.ln(), -2.918_938_533, 0.5f64.ln(), -1.043_938_533];
    desk.assert_log_evidence("out", [exact.iter().sum(), 0.0]);
    let rows = desk.table("out/residuals.parquet");
    assert!(column(&rows, "log_score").iter().zip(exact).all(|(ours, exact)| (ours - exact).abs() < 1e-5), "{rows:?}");
    assert_eq!(rows.iter().map(|row| row.text("censored")).collect::<Vec<_>>(), ["<", "", ">", ""]);
    assert!(
        rows[0].number("pit") < 0.1587
            && rows[2].number("pit") > 0.5
            && column(&rows, "replicate") == [1.0, 2.0, 1.0, 1.0]
    );
}

#[test]
fn a_zero_from_a_population_that_has_died_out_counts_as_its_chance() {
    let desk = Desk::new();
    let states = "states: {n: {initial: 1, transition: 'binomial(n, p)'}}";
    desk.write(
        "model.yaml",
        format!("parameters: {{p: 'beta(1, 1)'}}\n{states}\nobservations: {{y: 'lognormal(log(n), 1)'}}"),
    );
    desk.write("data.csv", "time,y\n1,1\n2,1\n3,0\n4,0\n");
    desk.ehmm(&format!("fit data.csv --model model.yaml --output out --seed {}", seed()), 0);
    // It survives once and then dies, which has a chance of 1/6.
    desk.assert_log_evidence("out", [-(std::f64::consts::TAU * 6.0).ln(), 0.0]);
}

#[test]
fn a_prior_that_decides_or_is_at_odds_with_the_data_is_named() {
    let desk = Desk::new();
    for (prior, say, words) in [
        ("normal(9, 100)", "data", "The data decide"),
        ("normal(9, 0.3)", "prior", "The prior decides `mu`"),
        ("uniform(8.5, 9.5)", "prior", "The prior decides `mu`"),
        ("normal(-20, 3)", "conflict", "at odds with the prior of `mu`"),
    ] {
        desk.write("model.yaml", constant(prior, "normal(x, 10)"));
        desk.ehmm("fit counts.csv --model model.yaml --output out --restart", 0);
        desk.ehmm("check out", 0).says(words);
        assert_eq!(desk.table("out/sensitivity.parquet")[0].text("decided_by"), say, "{prior}");
    }
}

#[test]
fn the_data_decide_an_angle_that_lies_across_the_ends_of_its_range() {
    let desk = Desk::new();
    let rows: String =
        (1..=40).map(|time| format!("{time},{}\n", std::f64::consts::PI + 0.3 * f64::from(time % 5 - 2))).collect();
    desk.write("data.csv", format!("time,y\n{rows}"));
    desk.write("model.yaml", constant("uniform(-pi, pi)", "von_mises(mu, 5)"));
    desk.ehmm("fit data.csv --model model.yaml --output out", 0);
    desk.ehmm("check out", 0).says("The data decide");
}

#[test]
fn faults_in_counts_are_named_with_their_place() {
    let desk = Desk::new();
    let count = |time: u32| [19, 23, 17, 21, 26, 15, 20, 18, 24, 22, 13][(time * time + time / 3) as usize % 11];
    let cases: [(&dyn Fn(u32) -> u32, &str); 4] = [
        (&|time| if time == 31 { 90 } else { count(time) }, "has an outlier at time 31 (row 32 of data.csv): it is 90"),
        (&|time| count(time) * if time >= 25 { 3 } else { 1 }, "has a level shift up at time 25"),
        (&|time| count(time) + [0, 9, 18, 9, 0, 0][time as usize % 6], "with a period of 6 steps"),
        (&|time| count(time) * u32::from(![4, 9, 23, 24, 41, 57].contains(&time)), "has too many zeros: 6"),
    ];
    desk.write("model.yaml", constant("lognormal(3, 1)", "poisson(x)"));
    for (value, words) in cases {
        desk.write(
            "data.csv",
            (1..=60).fold("time,y\n".to_string(), |text, time| format!("{text}{time},{}\n", value(time))),
        );
        desk.ehmm("fit data.csv --model model.yaml --output out --restart --missing none", 0);
        desk.ehmm("check out", 0).says(words);
        assert!(desk.table("out/findings.parquet").iter().any(|row| row.text("finding").contains(words)));
    }
}

#[test]
fn each_series_of_a_screen_is_checked_and_the_whole_compared_with_a_fit_of_groups() {
    let desk = Desk::new();
    let rows = std::fs::read_to_string(repository("experiments/data/sites.csv")).unwrap();
    desk.write(
        "data.csv",
        rows.lines()
            .filter(|line| ["site", "a1", "b2"].iter().any(|label| line.contains(label)))
            .collect::<Vec<_>>()
            .join("\n"),
    );
    let laws = "states: {x: {initial: 'normal(7, 1)', transition: 'normal(x, sigma)'}}\nobservations: {y: 'lognormal(x, 0.1)'}";
    desk.write("each.yaml", format!("parameters: {{sigma: half_normal(0.3)}}\n{laws}"));
    desk.write("group.yaml", format!("parameters: {{}}\nper_group: {{sigma: half_normal(0.3)}}\n{laws}"));
    desk.ehmm("fit data.csv --model each.yaml --each site --output each", 0).says("run: ehmm check each");
    desk.ehmm(&format!("fit data.csv --model group.yaml --group site --output group --seed {}", seed()), 0);
    desk.ehmm("compare each group --output table.parquet", 0);
    // The two are one model.
    let second = &desk.table("table.parquet")[1];
    assert!(
        -second.number("difference") < 4.0 * second.number("difference_se") && second.number("difference_se") < 0.05,
        "{second:?}"
    );
    assert_eq!(
        desk.table("each/evidence.parquet").iter().map(|row| row.text("group")).collect::<Vec<_>>(),
        ["a1", "b2"]
    );
    assert_eq!(
        column(&desk.table("each/residuals.parquet"), "observed"),
        column(&desk.table("group/residuals.parquet"), "observed")
    );
    desk.ehmm("check each", 0).says("of 2 series have a finding");
}

/// A Poisson count of which a share is seen gives a Poisson count again, and so a negative binomial one under a gamma prior.
#[test]
fn counts_with_no_upper_limit_give_their_marginal_likelihood() {
    let desk = Desk::new();
    let model = "parameters: {m: 'gamma(1, 0.25)'}
states: {n: {initial: poisson(m), transition: n}}
observations: {y: 'binomial(n, 0.5)'}";
    desk.write("model.yaml", model);
    desk.write("data.csv", "site,time,y\na,1,3\nb,1,0\nc,1,1\n");
    desk.ehmm(&format!("fit data.csv --model model.yaml --group site --output out --seed {}", seed()), 0)
        .says("forward algorithm");
    desk.assert_log_evidence("out", [(0.25 * 0.5f64.powi(4) / 6.0 * 24.0 / 1.75f64.powi(5)).ln(), 0.0]);
}
