//! `ehmm calibrate`.

use std::path::Path;

use ehmm_base::dataset::Dataset;
use ehmm_base::error::{Error, Result};
use ehmm_base::{text, yaml};
use ehmm_data::{Request, read_dataset};
use ehmm_lang::definition::Definition;
use ehmm_run::calibrate::{Calibration, Template, display, tables, tally};
use ehmm_run::experiment::request_for;
use ehmm_run::store::calibration::CalibrationFolder;
use ehmm_run::sweep::fit::Goal;

use super::arguments::Calibrate;
use super::progress::Counter;
use super::terminal::{print, print_table, say, warn};
use super::{interrupt, paths, run, simulate};
use crate::report;

/// The model that simulates, and the one that is fitted. A prior or a constant goes to each that has its name.
fn definitions(options: &Calibrate) -> Result<[Definition; 2]> {
    let [first, second] = [&options.model, options.fit_model.as_ref().unwrap_or(&options.model)]
        .map(|name| Definition::find(name, Path::new("")));
    let mut both = [first?, second?];
    for (name, prior) in &options.prior {
        let is_known = both.iter().any(|own| own.has_parameter(name));
        both.iter_mut()
            .filter(|own| own.has_parameter(name) || !is_known)
            .try_for_each(|own| own.set_prior(&yaml::loose("--prior", name, prior)?))?;
    }
    for (name, value) in &options.set {
        both.iter_mut()
            .filter(|own| own.has_constant(name))
            .try_for_each(|own| own.set_constant(&yaml::loose("--set", name, value)?))?;
    }
    Ok(both)
}

/// The times, the covariates of both models, and any values that show the gaps.
fn data_design(options: &Calibrate, [simulated, fitted]: &[Definition; 2]) -> Result<Dataset> {
    let mut wanted = simulated.columns();
    let more: Vec<_> = fitted
        .columns()
        .into_iter()
        .filter(|own| !own.is_observation && wanted.iter().all(|known| known.name != own.name))
        .collect();
    wanted.extend(more);
    let Some(path) = &options.like else {
        return simulate::shape(&options.data_design)?.blank(&[simulated, fitted], wanted, &warn);
    };
    let request = Request { allow_constant: true, ..options.data_design.reading.request(path)? };
    if !request.is_grouped() {
        [simulated, fitted]
            .iter()
            .try_for_each(|own| own.check_ungrouped("name the column that tells them apart with --group"))?;
    }
    let data = read_dataset(&request_for(simulated, request_for(fitted, request)), &wanted)?;
    data.warnings().for_each(|warning| warn(warning));
    let mut columns = data.series.iter().flat_map(|series| &series.columns).filter(|column| column.is_observation);
    match columns.any(|column| column.values.iter().any(Option::is_some)) {
        true => Ok(data),
        false => Err(Error::input(format!(
            "{} has no observed value; for a file of times and covariates alone, give --covariates",
            path.display()
        ))),
    }
}

fn calibration(options: &Calibrate) -> Result<Calibration> {
    let both = definitions(options)?;
    let data = data_design(options, &both)?;
    let is_constant = |name: &str| both.iter().any(|own| own.has_constant(name));
    let mut template = Template::new(both[0].clone(), data)?;
    for (name, value) in options.set.iter().filter(|(name, _)| !is_constant(name)) {
        template.problem.set_init(&yaml::loose("--set", name, value)?)?;
    }
    template.problem.check_starts().map_err(|error| error.at("--set"))?;
    let goal = Goal {
        ess: options.ess as f64,
        iterations: options.max_iterations as u64,
        seconds: 60.0 * Goal::USUAL_MINUTES,
    };
    Calibration::new(template, both[1].clone(), goal, options.seed)
}

pub fn calibrate(options: &Calibrate) -> Result<()> {
    let calibration = calibration(options)?;
    let control = run::control()?;
    let count = options.simulations as usize;
    let path = paths::output_path(options.output.as_ref(), Path::new(&options.model), "-calibration");
    let (folder, moved) = CalibrationFolder::claim(&path, calibration.settings(), options.restart)?;
    moved.inspect(|moved| say(&format!("moved the old results to {}", moved.display())));
    say(&format!("simulating {}", calibration.template.describe()));
    let begin = |left: usize| {
        if left < count {
            say(&format!("{} had been done already", text::count(count - left, "simulation")));
        }
        let counter = (left > 0).then(|| Counter::new(left));
        move || counter.iter().for_each(|counter| counter.count("simulations"))
    };
    let outcomes = interrupt::guarded(|| calibration.run(&folder, count, &control, begin))?;
    let tallies = tally::tally(&outcomes, calibration.is_from_prior());
    tables::write(&folder, &outcomes, &tallies)?;
    report::calibration::write(&folder, &calibration, &outcomes, &tallies)?;

    print_table(&display::table(&tallies), 1)?;
    print(&format!(
        "\n{}; {} of CPU.",
        display::fates(&outcomes),
        text::duration(outcomes.iter().map(|outcome| outcome.seconds).sum())
    ))?;
    print(&display::sentences(&calibration, &outcomes, &tallies).join("\n"))?;
    display::warnings(&outcomes).iter().for_each(|warning| warn(warning));
    say(&format!(
        "the table is {}, and the report is {}",
        path.join("calibration.csv").display(),
        path.join("report.html").display()
    ));
    match outcomes.iter().flat_map(|outcome| &outcome.quantities).any(|own| own.fitted.is_some()) {
        true => Ok(()),
        false => Err(Error::failure("no simulation could be fitted, for the reasons above")),
    }
}
