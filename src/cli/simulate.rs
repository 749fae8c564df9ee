//! `ehmm simulate`.

use std::path::Path;

use ehmm_base::error::Result;
use ehmm_base::{text, yaml};
use ehmm_lang::definition::Definition;
use ehmm_run::simulate::{Shape, Simulated, Source};
use ehmm_run::store::atomic;

use super::arguments::{DataDesign, Simulate};
use super::terminal::{print, say, warn};

pub fn shape(options: &DataDesign) -> Result<Shape> {
    if options.covariates.is_none() {
        options.reading.warn_of_idle(&["--start", "--group"]);
    }
    Ok(Shape {
        length: options.length.map(|length| length as usize),
        groups: options.groups.map(|count| count as usize),
        request: options.reading.request(options.covariates.as_deref().unwrap_or(Path::new("")))?,
    })
}

/// Applies `--set`, which may name a constant, a parameter, or a series whose first values are taken as given.
fn source(options: &Simulate) -> Result<Source> {
    let mut definition = Definition::find(&options.model, Path::new(""))?;
    let (constants, others): (Vec<_>, Vec<_>) = options.set.iter().partition(|(name, _)| definition.has_constant(name));
    constants.into_iter().try_for_each(|(name, value)| definition.set_constant(&yaml::loose("--set", name, value)?))?;
    let mut source = Source::new(definition, &shape(&options.data_design)?, options.unobserved as usize, &warn)?;
    others.into_iter().try_for_each(|(name, value)| source.set(&yaml::loose("--set", name, value)?))?;
    source.problem.check_starts().map_err(|error| error.at("--set"))?;
    Ok(source)
}

pub fn simulate(options: &Simulate) -> Result<()> {
    let source = source(options)?;
    let Simulated { csv, theta, .. } = source.simulate(options.seed, options.from_prior, options.states)?;
    let structure = source.problem.structure();
    let data = &source.problem.data;
    let exact = structure.parameters[..structure.shared()]
        .iter()
        .zip(&theta)
        .map(|(parameter, &value)| format!("{} = {}", parameter.name, text::exact(value)));
    let groups =
        if data.is_grouped() { format!(" in {}", text::count(data.series.len(), "group")) } else { String::new() };
    let times = text::count(data.series.iter().map(|series| series.times() - series.early).sum::<usize>(), "time");
    say(&format!("simulated {times}{groups} with {}", exact.collect::<Vec<_>>().join(", ")));
    match &options.output {
        Some(path) => atomic::write_new(path, &csv),
        None => print(String::from_utf8_lossy(&csv).trim_end()),
    }
}
