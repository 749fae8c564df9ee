use std::path::Path;

use ehmm_base::error::Result;
use ehmm_base::yaml::Document;
use ehmm_mcmc::methods::setting::Setting;
use ehmm_model::Structure;
use ehmm_test_stats::cases;
use proptest::prelude::*;

use super::Study;
use crate::experiment::{Experiment, Shard, Share, check_memory};

const PLAIN: &str = "model: ricker
data: experiments/data/ricker.csv
iterations: 100000
seeds: [1, 2]
grid:
  - method: [ensemble, staged]
    pool_size: [80, 120]
    scaling: 0.001
";

fn study(text: &str) -> Result<Study> {
    Study::from_yaml(
        Document::parse("sweep.yaml", text)?,
        Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")),
        &|_| {},
    )
}

fn read(text: &str) -> Result<Experiment> {
    study(text).map(|mut study| study.experiments.remove(0))
}

fn labels(text: &str) -> Vec<String> {
    read(text).unwrap().design.settings.into_iter().map(|entry| entry.label).collect()
}

#[test]
fn other_spellings_are_the_same_experiment() {
    let plain = read(PLAIN).unwrap();
    let edits = [
        ("100000", "1e5"),
        ("100000", "100_000"),
        ("0.001", "[1e-3, 0.001]"),
        ("[ensemble, staged]", "[Ensemble, STAGED]"),
        ("[1, 2]", "[2, 1.0]  # a comment"),
        (
            "grid:\n  - method",
            "x-shared: &shared {scaling: 5, pool_density: given}\ngrid:\n  - <<: *shared\n    method",
        ),
        ("data: experiments/data/ricker.csv", "data: {path: experiments/data/ricker.csv, time: TIME, columns: {y: y}}"),
        ("seeds", "priors: {phi: uniform(0, 100.0)}\nseeds"),
    ];
    for (old, new) in edits {
        let other = read(&PLAIN.replace(old, new)).unwrap();
        assert_eq!((&other.design, other.problem.fingerprint()), (&plain.design, plain.problem.fingerprint()), "{new}");
    }
    assert_eq!(plain.design.jobs().count(), 8);
}

#[test]
fn a_key_that_a_method_does_not_use_makes_no_duplicates() {
    let text = PLAIN.replace("[ensemble, staged]", "[metropolis, auto, pmmh]\n    stage_one_length: [5, 10]");
    assert_eq!(
        labels(&text),
        ["metropolis scaling=0.001", "auto", "pmmh L=80 scaling=0.001", "pmmh L=120 scaling=0.001"]
    );
}

#[test]
fn faults_name_their_line() {
    let cases = [
        ("seeds:", "seed:", "line 4: unknown key `seed` in an experiment file; did you mean `seeds`?"),
        ("pool_size", "poolsize", "line 7: unknown key `poolsize` in a block of the grid; did you mean `pool_size`?"),
        ("staged", "stagged", "line 6: unknown method `stagged`; did you mean `staged`?"),
        ("seeds", "iterations: 5\nseeds", "line 4: the key `iterations` is given twice, here and on line 3"),
        ("[1, 2]", "[1, 2, 1]", "line 4: the seed 1 is repeated"),
        ("[1, 2]", "[1, 2.5]", "line 4: `seeds` must be a whole number"),
        ("[80, 120]", "[]", "line 7: the list `pool_size` is empty"),
        ("[80, 120]", "1", "line 7: `pool_size` must be a whole number from 2"),
        ("[80, 120]", "900000", "line 7: a pool can have at most 20,000 states"),
        ("0.001", ".inf", "line 8: `scaling` must be a finite number above zero"),
        ("0.001", "nan", "line 8: `scaling` must be a finite number above zero"),
        ("100000", "-5", "line 3: `iterations` must be a whole number"),
        ("seeds", "burn_in: 100000\nseeds", "line 4: `burn_in` leaves no draws"),
        ("seeds", "burn_in: 1.5\nseeds", "line 4: `burn_in` must be a fraction below 1"),
        ("seeds", "init: {sigma: 2}\nseeds", "line 4: `sigma` must be strictly between 0.1 and 1"),
        ("seeds", "init: {sigam: 0.2}\nseeds", "line 4: the model has no parameter `sigam`; did you mean `sigma`?"),
        ("seeds", "priors: {phi: 'uniform(-2, -1)'}\nseeds", "line 4: `phi` is positive"),
        ("scaling: 0.001", "stage_one_length: 101", "line 8: `stage_one_length` can be at most"),
        ("    pool_size: [80, 120]\n", "", "line 6: the method `ensemble` needs a `pool_size`"),
        ("    scaling", "\tscaling", "indent with spaces"),
        (
            "model: ricker",
            "model: riker",
            "line 1: `riker` is neither a built-in model nor a file; did you mean `ricker`?",
        ),
        ("model: ", "model:\u{a0}", "no-break space"),
        ("ricker.csv", "absent.csv", "line 2: the data file"),
    ];
    for (old, new, expected) in cases {
        let error = read(&PLAIN.replace(old, new)).err().unwrap_or_else(|| panic!("{new} is accepted"));
        assert!(
            error.is_bad_input()
                && error.to_string().starts_with("sweep.yaml, line")
                && error.to_string().contains(expected),
            "{new}: {error}"
        );
    }
}

const STUDY: &str = "model: [ricker, poisson_ar1]
data:
  real: experiments/data/ricker.csv
  simulated:
    simulate: {r: 5, sigma: 0.2, phi: 2, mu: 1, rho: 0.5}
    length: [10, 20]
iterations: 1000
grid: {method: staged, pool_size: 8}
";

fn problems(text: &str) -> Vec<String> {
    study(text).unwrap().experiments.iter().map(|experiment| experiment.names().problem).collect()
}

#[test]
fn every_way_to_vary_a_key_names_its_problems() {
    let with = |lines: &str| problems(&format!("{lines}\niterations: 100\ngrid: {{method: auto}}"));
    let nile = "data: experiments/data/nile.csv";
    assert_eq!(
        with(&format!("model: {{a: local_level, b: experiments/models/nile.yaml}}\n{nile}")),
        ["a-nile", "b-nile"]
    );
    let seasonal = "model: structural\ndata: experiments/data/nile.csv";
    let periods = ["structural-nile-period=4", "structural-nile-period=12"];
    assert_eq!(with(&format!("{seasonal}\nconstants: {{period: [4, 12]}}")), periods);
    assert_eq!(with(&format!("{seasonal}\nconstants: [{{period: 4}}, {{period: 12}}]")), periods);
    assert_eq!(
        with(&format!("{seasonal}\nset: {{q: {{period: 4}}, m: {{period: 12}}}}")),
        ["structural-nile-q", "structural-nile-m"]
    );
    assert_eq!(with(&format!("{seasonal}\nconstants: {{period: [4]}}\npriors:")), ["structural-nile"]);
    let simulated = with("model: ricker\ndata: {simulate: {r: 5, sigma: [0.2, 0.4], phi: 2}}");
    assert_eq!(simulated, ["ricker-simulated_sigma=0.2-series1", "ricker-simulated_sigma=0.4-series1"]);
}

#[test]
fn the_faults_of_a_study_name_their_line_and_their_fix() {
    assert_eq!(problems(STUDY).len(), 6);
    let many = format!("length: 10\n    series: {:?}", (0..5000).collect::<Vec<_>>());
    let cases = [
        (
            "iterations",
            "init: {phi: 2}\niterations",
            "line 7: `init` applies to every problem, but the model `poisson_ar1` has no parameter `phi`",
        ),
        (
            "8}",
            "8, proposal_sd: {rho: 1}}",
            "line 8: `proposal_sd` applies to every problem, but the model `ricker` has no",
        ),
        ("iterations", "priors: {mu: 'normal(0, 1)'}\niterations", "line 7: `priors` applies to every problem"),
        (
            "8}",
            "8, stage_one_length: 15}",
            "series' 10 times\nThis is in the problem `ricker-simulated-length10-series1`",
        ),
        (
            "  simulated:",
            "  Real: experiments/data/ricker.csv\n  simulated:",
            "line 4: two problems would share the folder `ricker-Real`",
        ),
        (
            "real:",
            "'a b': experiments/data/ricker.csv\n  a/b:",
            "line 4: two problems would share the folder `ricker-a_b`",
        ),
        ("[10, 20]", "[10, 10]", "two problems would share the folder"),
        ("poisson_ar1]", "ricker]", "line 1: two problems would share the folder"),
        (", rho: 0.5", "", "line 5: a simulation from `poisson_ar1` has no value for `rho`; give each parameter one"),
        ("rho", "rhoo", "line 5: the model has no parameter `rhoo`"),
        ("sigma: 0.2", "sigma: 7", "line 5: `sigma` must be strictly between"),
        ("simulate:", "simulat:", "line 5: unknown key `simulat` in a simulation; did you mean `simulate`?"),
        ("length", "lenght", "line 6: unknown key `lenght` in a simulation; did you mean `length`?"),
        ("length", "unobserved: 10\n    length", "line 6: `unobserved` leaves no value in a series of 10 times"),
        ("length: [10, 20]", &many, "10,002 problems, over the limit of 10,000; split"),
        (
            "iterations",
            "baseline: stagd\niterations",
            "line 7: the baseline `stagd` is no method and no setting of the grid; did you mean `staged`?",
        ),
        ("iterations", "until: {cost_error: 10}\niterations", "line 7: `cost_error` must be a number between 0 and 1"),
        ("iterations", "until: {}\niterations", "line 7: `until` has no goal"),
        ("real:", "pth: experiments/data/ricker.csv\n  time: time\n  real:", "line 3: unknown key `pth`"),
    ];
    for (old, new, expected) in cases {
        let error = study(&STUDY.replace(old, new)).err().unwrap_or_else(|| panic!("{new} is accepted"));
        let said = error.to_string();
        assert!(
            error.is_bad_input() && said.starts_with("sweep.yaml, line") && said.contains(expected),
            "{expected}: {said}"
        );
    }
}

#[test]
fn what_would_not_fit_is_refused() {
    let many = format!("[{}]", (2..2000).map(|size| size.to_string()).collect::<Vec<_>>().join(", "));
    let laughs = (1..12).fold("x-0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n".to_string(), |text, level| {
        format!("{text}x-{level}: &a{level} [{}]\n", vec![format!("*a{}", level - 1); 8].join(", "))
    });
    let cases = [
        (PLAIN.replace("[80, 120]", &many).replace("0.001", &many), "over the limit of 100,000 settings"),
        (laughs + PLAIN, "once its aliases are expanded"),
        (PLAIN.replace("0.001", &("[".repeat(100) + &"]".repeat(100))), "nested more than 32 deep"),
    ];
    cases
        .into_iter()
        .for_each(|(text, expected)| assert!(read(&text).err().unwrap().to_string().contains(expected), "{expected}"));
    let structure = Structure::new(1_000_000);
    let setting = Setting { pool_size: Some(1000), ..Setting::of("ensemble") };
    assert!(check_memory(&structure, &setting).unwrap_err().contains("of memory"));
}

#[test]
fn shares_are_balanced_and_ignore_the_order_of_the_grid() {
    let text = PLAIN.replace("[1, 2]", "[1, 2, 3, 4, 5, 6]");
    let shares = |experiment: &Experiment| -> Vec<Vec<(String, f64)>> {
        let of_shard = |index| {
            let share = Share::each(std::slice::from_ref(experiment), Some(Shard { index, count: 3 })).remove(0);
            experiment.chains_of(&share).iter().map(|chain| (chain.job.name(), chain.seconds())).collect()
        };
        (1..=3).map(of_shard).collect()
    };
    let experiment = read(&text).unwrap();
    assert_eq!(shares(&experiment), shares(&read(&text.replace("[80, 120]", "[120, 80]")).unwrap()));
    let loads: Vec<f64> = shares(&experiment).iter().map(|share| share.iter().map(|chain| chain.1).sum()).collect();
    assert!(loads.iter().all(|load| (load / loads[0] - 1.0).abs() < 0.05) && shares(&experiment).concat().len() == 24);
    assert!(experiment.chains_of(&Share::default()).is_sorted_by(|a, b| a.seconds() >= b.seconds()));
}

#[test]
fn the_shipped_experiments_are_valid() {
    let files = std::fs::read_dir(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).join("experiments"))
        .unwrap()
        .map(|file| file.unwrap().path());
    let sizes: Vec<usize> = files
        .filter(|path| path.is_file())
        .map(|path| Study::read(&path, &|lint| panic!("{lint}")).unwrap().experiments[0].design.jobs().count())
        .collect();
    assert!(sizes.contains(&75), "Table 1 has 15 settings of 5 chains");
}

proptest! {
    #![proptest_config(cases(1200))]

    #[test]
    fn no_edit_makes_the_reader_panic(is_study: bool, place: prop::sample::Index, cut in 0..10usize, patch in "[-:{}\\[\\],&*#<!|>?'\"a-z0-9 \n\t]{0,5}") {
        let sound = if is_study { STUDY } else { PLAIN };
        let mut text = sound.to_string();
        let start = place.index(sound.len());
        text.replace_range(start..(start + cut).min(sound.len()), &patch);
        prop_assert!(read(&text).err().is_none_or(|error| error.is_bad_input()));
    }
}
