use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use ehmm_base::yaml::Document;
use ehmm_model::{Laws, Model, States, Structure};

use super::control::Control;
use super::{fit, race, runner};
use crate::experiment::Experiment;
use crate::reduce::reducer::reduce;
use crate::reduce::sample::Sample;
use crate::reduce::status::{Status, survey};
use crate::store::chain::{ChainStore, Found, Purpose};
use crate::store::draws::Layout;
use crate::store::folder::Folder;
use crate::store::standing::{Form, Standing};
use crate::study::Study;

/// A model that panics on pools of 7 states while a flag is set.
struct Fragile(Box<dyn Model>, Arc<AtomicBool>);

impl Model for Fragile {
    fn structure(&self) -> &Structure {
        self.0.structure()
    }

    fn initial(&self, theta: &[f64], laws: &mut Laws) {
        self.0.initial(theta, laws);
    }

    fn transition(&self, theta: &[f64], previous: &States, laws: &mut Laws) {
        assert!(previous.block.width != 7 || !self.1.load(Relaxed), "seven states");
        self.0.transition(theta, previous, laws);
    }

    fn observation(&self, theta: &[f64], current: &States, laws: &mut Laws) {
        self.0.observation(theta, current, laws);
    }

    fn features(&self, states: &States, features: &mut [Vec<f64>]) {
        self.0.features(states, features);
    }

    fn pool(&self, time: usize, laws: &mut Laws) {
        self.0.pool(time, laws);
    }
}

fn claim(path: &Path) -> (Folder, Experiment) {
    let text = "{model: ricker, data: experiments/data/ricker.csv, iterations: 20, seeds: 1, grid: {method: ensemble, pool_size: [5, 7, 9]}}";
    let mut experiment = Study::from_yaml(
        Document::parse("test", text).unwrap(),
        Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")),
        &|_| {},
    )
    .unwrap()
    .experiments
    .remove(0);
    (super::claim::claim(path, &mut experiment, None, false, f64::INFINITY).unwrap().0, experiment)
}

/// Runs what is left, and returns each chain's status and fault.
fn run(folder: &Folder, experiment: &Experiment) -> Vec<(Status, Option<String>)> {
    runner::run(
        folder,
        experiment,
        &Control {
            stop: &AtomicBool::new(false),
            activity: &Default::default(),
            interval: None,
            budget: f64::INFINITY,
            warn: &|_| {},
            tell: &|_| {},
            watch: &|_, _| {},
        },
    )
    .unwrap();
    let chains = survey(folder, &experiment.design.jobs().collect::<Vec<_>>(), Purpose::Status).unwrap();
    chains.into_iter().map(|chain| (chain.status, chain.fault)).collect()
}

#[test]
fn a_chain_that_panics_is_marked_and_retried_while_the_others_finish() {
    let place = tempfile::tempdir().unwrap();
    let is_fragile = Arc::new(AtomicBool::new(true));
    let (folder, mut experiment) = claim(place.path());
    experiment.problem.model = Box::new(Fragile(experiment.problem.model, is_fragile.clone()));
    assert_eq!(
        run(&folder, &experiment),
        [
            (Status::Finished, None),
            (Status::Failed, Some("it panicked: seven states".into())),
            (Status::Finished, None)
        ]
    );
    is_fragile.store(false, Relaxed);
    assert_eq!(run(&folder, &experiment), [const { (Status::Finished, None) }; 3]);
}

#[test]
fn chains_that_are_planned_again_leave_none_of_their_first_draws() {
    let place = tempfile::tempdir().unwrap();
    let (folder, mut experiment) = claim(place.path());
    let goal = fit::Goal { ess: 1000.0, iterations: 1000, seconds: f64::INFINITY };
    experiment.design.settings = vec![fit::entry(experiment.problem.model.as_ref(), 1, &goal).unwrap()];
    experiment.design.is_fit = true;
    let files = |name: &str| {
        let entries = std::fs::read_dir(place.path().join(name)).unwrap();
        entries.map(|entry| entry.unwrap().file_name()).collect::<std::collections::HashSet<_>>()
    };
    let is_bad = |experiment: &Experiment, accepted: Option<u64>| {
        let mut summary = reduce(&folder, experiment, false).unwrap().settings.remove(0);
        accepted.inspect(|&accepted| summary.counts[2].parameters.passed = accepted);
        fit::has_bad_plan(experiment.problem.model.as_ref(), &summary, &goal)
    };
    run(&folder, &experiment);
    assert!(!is_bad(&experiment, None) && is_bad(&experiment, Some(9)));
    let first = files("draws");
    fit::plan_again(&folder, &mut experiment).unwrap();
    assert_eq!(run(&folder, &experiment), [const { (Status::Finished, None) }; 4]);
    assert!(files("draws").is_disjoint(&first) && files("replaced").len() == 4);
    assert!(!is_bad(&experiment, Some(9)), "a plan is made again only once");
}

#[test]
fn a_chain_goes_on_through_two_changes_of_the_sampler() {
    let place = tempfile::tempdir().unwrap();
    let (folder, mut experiment) = claim(place.path());
    let mut earlier = Vec::new();
    for iterations in [22, 30, 45] {
        experiment.design.settings[0].iterations = iterations;
        assert_eq!(run(&folder, &experiment)[0].0, Status::Finished);
        let job = experiment.design.jobs().next().unwrap();
        let draws = Sample::load(&folder, &experiment.problem, job.entry).unwrap().0.draws(0, true).unwrap().remove(0);
        assert!(draws.len() == iterations as usize && draws.starts_with(&earlier));
        earlier = draws;
        let store = ChainStore::new(&folder, job.file_stem());
        let mut checkpoint = store.resume().unwrap();
        let changes: Vec<u64> = checkpoint.account.history.upgrades.iter().map(|upgrade| upgrade.after).collect();
        assert!(changes.into_iter().eq([22, 30].into_iter().filter(|&after| after < iterations)));
        assert_eq!(checkpoint.account.counts.parameters.tried, iterations);
        checkpoint.algorithm_version += 1;
        store.save(&Layout::new(&experiment.problem, job), &mut checkpoint, true).unwrap();
    }
}

#[test]
fn a_long_chain_adds_a_few_files_that_never_change_and_survives_a_crash_between_renames() {
    let place = tempfile::tempdir().unwrap();
    let (folder, mut experiment) = claim(place.path());
    folder.record(&experiment).unwrap();
    experiment.design.settings[0].iterations = 110_000;
    experiment.design.settings[0].burn_in = 0.0;
    let job = experiment.design.jobs().next().unwrap();
    let store = ChainStore::new(&folder, job.file_stem());
    let layout = Layout::new(&experiment.problem, job);
    let mut checkpoint = store.resume().unwrap();
    let mut seen = std::collections::BTreeMap::new();
    for end in [100, 300].into_iter().chain((1..=55).map(|save| 2000 * save)) {
        checkpoint.pending.extend((checkpoint.account.iterations..end).flat_map(|row| [0.0, row as f64, 0.0]));
        checkpoint.account.iterations = end;
        store.save(&layout, &mut checkpoint, end == 110_000).unwrap();
        for file in std::fs::read_dir(place.path().join("draws")).unwrap().map(|file| file.unwrap().path()) {
            let bytes = std::fs::read(&file).unwrap();
            assert!(*seen.entry(file).or_insert(bytes.clone()) == bytes);
        }
    }
    // They end at the rows 300, 2,000, 8,000, 32,000 and 110,000.
    assert_eq!(seen.len(), 5);
    let name = format!("{}-0004", job.file_stem());
    let last = place.path().join(format!("draws/{name}.parquet"));
    std::fs::rename(&last, folder.private().join(format!("{name}.next"))).unwrap();
    let draws = Sample::load(&folder, &experiment.problem, job.entry).unwrap().0.draws(1, true).unwrap();
    assert!(draws[0].iter().copied().eq((0..110_000).map(f64::from)));
    assert!(matches!(store.load(Purpose::Running).unwrap(), Found::Saved(_)) && last.exists());
}

#[test]
fn a_tie_is_a_difference_within_the_errors_of_both_the_act_and_the_timing() {
    let place = tempfile::tempdir().unwrap();
    let (folder, mut experiment) = claim(place.path());
    experiment.design.settings.truncate(1);
    experiment.design.settings[0].iterations = 3000;
    run(&folder, &experiment);
    let measured = |seconds: f64, act_error: f64, timing_error: f64| {
        let mut setting = reduce(&folder, &experiment, false).unwrap().settings.remove(0);
        setting.seconds_per_iteration = Some(seconds);
        setting.timing_error = timing_error;
        setting.parameters.iter_mut().for_each(|parameter| parameter.act.as_mut().unwrap().log_error = act_error);
        setting
    };
    let best = measured(1.0, 0.04, 0.03);
    assert!(measured(1.1, 0.04, 0.03).is_tied_with(&best) && !measured(1.2, 0.04, 0.03).is_tied_with(&best));
    assert!(measured(1.2, 0.1, 0.03).is_tied_with(&best) && measured(1.2, 0.04, 0.1).is_tied_with(&best));
    // Chains that are too short to have an error worth the name are not tied with everything.
    assert!(!measured(5.0, 3.0, 0.03).is_tied_with(&best));
}

#[test]
fn a_grid_that_accepts_too_little_grows_from_its_largest_pool_unless_its_chains_are_still_arriving() {
    let place = tempfile::tempdir().unwrap();
    let (_, experiment) = claim(place.path());
    let way_out = |acceptance: f64, is_drifting: bool| {
        let form = Form {
            cost: 1.0,
            error: 0.5,
            is_sound: false,
            acceptance: Some(acceptance),
            is_drifting,
            bands: Vec::new(),
            whereabouts: Vec::new(),
        };
        let standing = Standing {
            seeds: vec![1],
            burn_in: 0.1,
            iterations: 20,
            has_converged: false,
            least_ess: None,
            act_error: None,
            spent: (20, 1.0),
            form: Some(form),
            beaten_by: None,
        };
        let race: Vec<_> = experiment.design.settings.iter().map(|entry| (entry.clone(), standing.clone())).collect();
        race::least_stuck(&race).and_then(|entry| entry.setting.pool_size)
    };
    assert_eq!([way_out(0.05, false), way_out(0.05, true), way_out(0.2, false)], [Some(9), None, None]);
}
