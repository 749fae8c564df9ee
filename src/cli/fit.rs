//! `ehmm fit`.

use std::path::Path;

use ehmm_base::dataset::Dataset;
use ehmm_base::error::{Error, Result};
use ehmm_base::{text, yaml};
use ehmm_lang::definition::Definition;
use ehmm_run::experiment::{Experiment, Problem, read_for};
use ehmm_run::reduce::display;
use ehmm_run::reduce::reducer::reduce;
use ehmm_run::reduce::summary::SettingSummary;
use ehmm_run::sweep::fit::{self, Goal};

use super::arguments::Fit;
use super::terminal::{print, say};
use super::{check, explain, inspect, interrupt, paths, run};

pub fn definition(options: &Fit) -> Result<Definition> {
    let mut definition = Definition::find(&options.model[0], Path::new(""))?;
    for (name, prior) in &options.prior {
        definition.set_prior(&yaml::loose("--prior", name, prior)?)?;
    }
    for (name, value) in &options.set {
        definition.set_constant(&yaml::loose("--set", name, value)?)?;
    }
    Ok(definition)
}

pub fn goal(options: &Fit) -> Goal {
    let ess = options.ess as f64;
    let iterations = options.max_iterations.map_or(Goal::usual_iterations(ess), |most| most as u64);
    Goal { ess, iterations, seconds: 60.0 * options.max_minutes }
}

pub fn experiment(options: &Fit, definition: Definition, data: Dataset) -> Result<Experiment> {
    let mut problem = Problem::new(definition, data)?;
    for (name, value) in &options.init {
        problem.set_init(&yaml::loose("--init", name, value)?)?;
    }
    problem.check_starts().map_err(|error| error.at("--init"))?;
    fit::experiment(problem, options.seed, &goal(options), options.save_paths)
}

fn standing(summary: &SettingSummary) -> String {
    let ess = summary.least_ess().map_or("undefined".into(), text::whole);
    let rhat = display::rhat(summary.largest_rhat());
    format!(
        "{} of {}, least ESS {ess}, largest R-hat {rhat}",
        text::count(summary.seeds.len(), "chain"),
        text::count(summary.iterations, "iteration")
    )
}

/// The experiment, with its model and its data.
pub fn read(options: &Fit) -> Result<Experiment> {
    let definition = definition(options)?;
    let data = read_for(&definition, options.reading.request(&options.data)?)?;
    experiment(options, definition, data)
}

/// `is_alone` if no comparison follows, which would check the fit.
pub fn fit(options: &Fit, is_alone: bool) -> Result<()> {
    let mut experiment = read(options)?;
    let goal = goal(options);
    let control = run::control()?;
    run::introduce(&experiment.problem);
    if options.explain {
        explain::structure(experiment.problem.model.as_ref())?;
    }
    let folder = run::claim(
        &paths::output_path(options.output.as_ref(), &options.data, ""),
        &mut experiment,
        options.restart,
        goal.seconds,
    )?;
    let budget =
        format!("{} a chain and {} of CPU", text::count(goal.iterations, "iteration"), text::duration(goal.seconds));
    say(&format!(
        "sampling until the ESS is {} and R-hat is below 1.01, within {budget}",
        text::grouped(options.ess as u64)
    ));
    let each_round =
        |summary: &SettingSummary, next| say(&format!("{}; going on to {}", standing(summary), text::grouped(next)));
    let outcome = interrupt::guarded(|| fit::run(&folder, &mut experiment, &goal, &control, &each_round))?;

    let summary = reduce(&folder, &experiment, true)?;
    let fitted = &summary.settings[0];
    if outcome.is_over_budget && fitted.seeds.is_empty() {
        return Err(Error::failure(format!(
            "the fit used up its {} of CPU in the warm-up, so there are no draws yet; the work is saved, \
             and the same command with a larger --max-minutes goes on from here",
            text::duration(goal.seconds)
        )));
    }
    let is_met = outcome.failed.is_empty() && !outcome.is_over_budget && goal.is_met(&summary.settings[0]);
    explain::moves(experiment.problem.model.as_ref(), &summary.chains, options.explain)?;
    inspect::print_posterior(fitted)?;
    let cost =
        format!("{} of CPU, {} of it warm-up", text::duration(fitted.seconds), text::duration(fitted.warm_up_seconds));
    print(&format!("\n{}: {}; {cost}.", if is_met { "Converged" } else { "NOT converged" }, standing(fitted)))?;
    let check = if is_met && is_alone { check::if_quick(&folder, &experiment, &summary)? } else { None };
    inspect::finish(&folder, &experiment, &summary, true)?;
    run::check_failures(&outcome)?;
    match check {
        Some(check) => return print("").and_then(|()| check::tell(&check)),
        None if is_met && is_alone => return print(&check::advice(&folder.path)),
        None if is_met => return Ok(()),
        None => {}
    }
    let advice = if fitted.parameters.iter().any(|parameter| parameter.chains_are_apart) {
        if options.init.is_empty() {
            "look at the traces in the report, then rule out the modes that you do not mean with --prior, or start in one with --init"
        } else {
            "look at the traces in the report, then rule out the modes that you do not mean with --prior"
        }
    } else {
        "run the same command with a larger --max-iterations or --max-minutes, which goes on from here; or tighten the priors of the parameters with the least ESS"
    };
    Err(Error::failure(format!(
        "the fit did not converge within its budget of {budget}, so do not rely on it; {advice}"
    )))
}
