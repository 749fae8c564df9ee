//! `ehmm compare`, and `ehmm fit` with several models.

use crate::support::{Desk, seed};

#[test]
fn the_true_model_of_three_comes_first() {
    let desk = Desk::new();
    desk.ehmm(&format!("simulate --model structural --set period=4 --set sigma_level=0.3 --set sigma_slope=0.001 --set sigma_season=0.3 --set sigma_obs=0.3 --length 80 --output data.csv --seed {}", seed()), 0);
    desk.ehmm("fit data.csv -m local_level -m structural -m local_linear_trend --set period=4", 0)
        .says("favour output/data-models/structural")
        .says("the prior of `sigma_obs`")
        .says("came from the data");
    let rows = desk.table("output/data-models/comparison.parquet");
    assert!(
        rows[0].text("model") == "structural"
            && rows[0].number("probability") > 0.99
            && rows[0].number("difference") == 0.0
    );
    assert!(rows.iter().all(|row| row.number("difference")
        == row.number("log_marginal_likelihood") - rows[0].number("log_marginal_likelihood")));

    desk.ehmm("compare output/data-models/local_level output/data-models/structural -o tables/two.csv", 0)
        .lacks("checking");
    assert!(
        desk.read("tables/two.csv")
            .starts_with("rank,folder,model,log_marginal_likelihood,se,difference,difference_se,probability,log_score")
    );
    desk.remove("output/data-models/structural/evidence.parquet");
    desk.ehmm("compare output/data-models/local_level output/data-models/structural", 0)
        .says("checking output/data-models/structural");
    desk.ehmm("compare output/data-models/structural ./output/data-models/structural", 2).says("given twice");
    desk.ehmm("compare output/data-models/structural", 2);
    desk.ehmm("compare a b -o table.txt", 2).says(".csv or .parquet");
    desk.ehmm("fit data.csv -m local_level -m ar2 --prior sigma_ob=half_normal(1)", 2)
        .says("did you mean `sigma_obs`?");
    desk.ehmm("fit data.csv -m local_level -m ar2 --output output/data-models/structural", 2)
        .says("holds results of its own");
}

#[test]
fn fits_of_different_observations_are_refused_with_the_values_that_differ() {
    let desk = Desk::new();
    desk.write("data.csv", "year,y\n2001,4\n2002,21\n2003,7\n2004,13\n");
    desk.write("other.csv", "year,flow\n2001,4\n2002,21\n2003,8\n2004,13\n");
    desk.write("bare.csv", "flow\n4\n21\n7\n13\n");
    let states = "states: {x: {initial: 0, transition: 0}}";
    desk.write(
        "lagged.yaml",
        format!("parameters: {{a: 'normal(0, 1)'}}\n{states}\nobservations: {{y: 'normal(x + a * lag(y, 1), 9)'}}"),
    );
    for name in ["data", "other", "bare"] {
        desk.ehmm(&format!("fit {name}.csv -m local_level -o {name}"), 0);
    }
    desk.ehmm("compare data other", 2)
        .says("only data scored 1 value: `y` at time 2003 (row 4 of data.csv), which is 7")
        .says("which is 8");
    desk.ehmm("compare data bare", 0);
    desk.ehmm("fit data.csv -m local_level -m lagged.yaml -o both", 2)
        .says("`y` at time 2001")
        .says("takes its first values as given");
    assert!(!desk.path("both").exists());
}
