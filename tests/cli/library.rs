//! The Rust library, against the command.

use ehmm::{Posterior, Sampler};

use crate::support::{Desk, experiment};

fn assert_same(desk: &Desk, posterior: &Posterior) {
    let own = |table: &str| desk.table(table).into_iter().filter(|row| row.text("setting") == posterior.setting);
    let theirs = own("out/summary.parquet").map(|row| ["mean", "q95", "converged"].map(|column| row.number(column)));
    let ours = posterior.parameters.iter().map(|own| [own.mean, own.quantiles[2], f64::from(posterior.converged)]);
    assert_eq!(ours.collect::<Vec<_>>(), theirs.collect::<Vec<_>>());
    assert_eq!(posterior.states[0].mean, own("out/states.parquet").map(|row| row.number("mean")).collect::<Vec<_>>());
    let first = &posterior.parameters[0];
    let last = own("out/draws").max_by_key(|row| ["seed", "iteration"].map(|column| row.number(column) as u64));
    assert_eq!(first.draws.concat().last().copied(), last.map(|row| row.number(&first.name)));
}

#[test]
fn fit_gives_the_commands_result() {
    let desk = Desk::new();
    desk.ehmm("fit counts.csv --model poisson_ar1 --output out --seed 3 --ess 2000", 0);
    let model = ehmm::load_model("poisson_ar1", desk.path("counts.csv")).unwrap();
    assert_same(&desk, &ehmm::fit(model.as_ref(), 2000, 3).unwrap());
}

#[test]
fn a_sweep_gives_the_commands_results_and_puts_a_stuck_sampler_last() {
    let desk = Desk::new();
    desk.run(&experiment(900, "[5, 2]", "{method: ensemble, pool_size: 30, scaling: [1e9, 1]}", ""), "out", 0);
    let model = ehmm::load_model("ricker", desk.path("counts.csv")).unwrap();
    let samplers = [1e9, 1.0].map(|scaling| Sampler::new("ensemble").pool_size(30).scaling(scaling));
    let results = ehmm::sweep(model.as_ref(), &samplers, 900, &[5, 2]).unwrap();
    results.iter().for_each(|result| assert_same(&desk, result));
    assert!(results[0].tied_with_best && !results[1].converged && results[1].warnings[0].contains("stuck"));
    for (samplers, seeds) in [(&samplers[..], &[1, 1][..]), (&[], &[1]), (&[Sampler::new("gibbs")], &[1])] {
        assert!(ehmm::sweep(model.as_ref(), samplers, 10, seeds).unwrap_err().is_bad_input());
    }
}
