//! `ehmm report --figures`.

use crate::support::{Desk, experiment};

/// The name and the text of each figure, after a check that the page has as many plots.
fn figures(desk: &Desk, output: &str) -> Vec<(String, String)> {
    desk.ehmm(&format!("report {output} --figures"), 0);
    let files = desk.files(&format!("{output}/figures")).into_iter().filter(|file| file.0.ends_with(".svg"));
    let files: Vec<_> = files.map(|(name, bytes)| (name, String::from_utf8(bytes).unwrap())).collect();
    assert_eq!(files.len(), desk.read(&format!("{output}/report.html")).matches("<svg").count());
    assert!(files.iter().all(|file| file.1.starts_with("<svg xmlns=") && file.1.matches("</svg>").count() == 1));
    files
}

#[test]
fn each_plot_of_a_fit_is_a_file_that_goes_when_draws_are_added() {
    let desk = Desk::new();
    desk.ehmm("fit counts.csv --model poisson_ar1 --output out", 0);
    assert!(
        figures(&desk, "out")
            .iter()
            .any(|file| file.0.ends_with("-auto-rho_trace.svg") && file.1.contains(">rho: trace<"))
    );
    desk.write("out/figures/mine.txt", "kept");
    desk.ehmm("fit counts.csv --model poisson_ar1 --output out --ess 3000", 0);
    assert_eq!(desk.files("out/figures").into_keys().collect::<Vec<_>>(), ["mine.txt"]);
}

#[test]
fn a_study_plots_cost_against_each_key_that_varies_and_a_users_names_stay_text() {
    let desk = Desk::new();
    let grid = "{method: ensemble, pool_size: [6, 9], updates_per_pool: [2, 4], pool_draws: [independent, lattice]}";
    let data = "{'<script>&</figure>': counts.csv, '=b': counts.csv}";
    desk.run(
        &experiment(300, "[1, 2]", grid, "init: {r: 5, sigma: 0.5, phi: 5}").replace("counts.csv", data),
        "out",
        0,
    );
    let files = figures(&desk, "out");
    for ending in
        ["against_pool_size", "against_updates_per_pool", "against_pool_draws", "ricker-script_figure-ensemble"]
    {
        assert!(files.iter().any(|file| file.0.ends_with(&format!("{ending}.svg"))), "{ending}");
    }
    assert!(!desk.read("out/report.html").contains("<script") && desk.read("out/settings.csv").contains(",'=b,"));
}
