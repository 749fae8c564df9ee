//! `ehmm fit` with several models: a fit of each, and then their comparison.

use std::path::{Path, PathBuf};

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_lang::definition::Definition;
use ehmm_run::check::compare::{Entrant, check_observations};
use ehmm_run::store::atomic;
use ehmm_run::store::root::{self, Kind};

use super::arguments::Fit;
use super::terminal::{print, warn};
use super::{compare, each, fit, paths};

const TABLES: [&str; 2] = ["comparison.csv", "comparison.parquet"];

/// Gives each model those of a flag's pairs whose name it has. One that no model has is left for the first to refuse.
fn share(
    all: &mut [Fit],
    definitions: &[Definition],
    pairs: fn(&mut Fit) -> &mut Vec<(String, String)>,
    has: fn(&Definition, &str) -> bool,
) {
    for (options, own) in all.iter_mut().zip(definitions) {
        pairs(options).retain(|(name, _)| has(own, name) || definitions.iter().all(|other| !has(other, name)));
    }
}

/// The options of each model's own fit, in a folder that is named after it.
fn split(options: &Fit, root: &Path) -> Result<Vec<Fit>> {
    let definitions =
        options.model.iter().map(|name| Definition::find(name, Path::new(""))).collect::<Result<Vec<_>>>()?;
    let mut all = Vec::<Fit>::new();
    let mut stems: Vec<String> =
        TABLES.into_iter().chain(Kind::ALL.map(Kind::marker)).chain([root::PRIVATE]).map(String::from).collect();
    for (index, model) in options.model.iter().enumerate() {
        if options.model[..index].contains(model) {
            return Err(
                Error::input(format!("{} is given twice; name each model once", text::quote(model))).at("--model")
            );
        }
        let stem = paths::folder_name(Path::new(model)).to_string_lossy().into_owned();
        // Some file systems do not tell cases apart.
        let numbered = (1..).map(|number| if number == 1 { stem.clone() } else { format!("{stem}-{number}") });
        let stem = numbered.into_iter().find(|stem| !stems.contains(&stem.to_lowercase())).unwrap_or_default();
        stems.push(stem.to_lowercase());
        all.push(Fit { model: vec![model.clone()], output: Some(root.join(stem)), ..options.clone() });
    }
    share(&mut all, &definitions, |options| &mut options.prior, Definition::has_parameter);
    share(&mut all, &definitions, |options| &mut options.init, Definition::has_parameter);
    share(&mut all, &definitions, |options| &mut options.set, Definition::has_constant);
    share(
        &mut all,
        &definitions,
        |options| &mut options.reading.column,
        |own, name| own.columns().iter().any(|column| column.name == name),
    );
    Ok(all)
}

pub fn fit(options: &Fit) -> Result<()> {
    let root = paths::output_path(options.output.as_ref(), &options.data, "-models");
    let all = split(options, &root)?;
    // Whatever can be refused is refused before any time is spent.
    if options.each.is_none() {
        let experiments = all
            .iter()
            .map(|own| fit::read(own).map_err(|error| error.at(text::quote(&own.model[0]))))
            .collect::<Result<Vec<_>>>()?;
        let entrants = all
            .iter()
            .zip(&experiments)
            .map(|(own, experiment)| Entrant { name: text::quote(&own.model[0]), problems: vec![&experiment.problem] });
        check_observations(&entrants.collect::<Vec<Entrant>>())?;
    }
    root::claim_for_several(&root)?;
    let tables = TABLES.map(|name| root.join(name));
    let mut folders = Vec::<PathBuf>::new();
    let mut faults = Vec::new();
    tables.iter().try_for_each(|path| atomic::remove(path).map(drop))?;
    for own in &all {
        let name = text::quote(&own.model[0]);
        let folder = own.output.clone().unwrap_or_default();
        print(&format!("{}:", text::printable(&own.model[0])))?;
        match own.each.as_ref().map_or_else(|| fit::fit(own, false), |heading| each::fit(own, heading, false)) {
            Err(fault) if fault.is_bad_input() => return Err(fault.at(name)),
            Err(fault) => {
                warn(&format!("{name}: {fault}"));
                faults.push(name);
            }
            Ok(()) => folders.push(folder),
        }
        print("")?;
    }
    if folders.len() > 1 {
        compare::rank(&folders, &tables)?;
    }
    match faults.is_empty() {
        true => Ok(()),
        false => {
            Err(Error::failure(format!("the comparison lacks {}, for the reasons above", text::joined(faults, 8))))
        }
    }
}
