//! The experiment file.

use std::path::Path;

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_base::yaml::{self, Document, Examples, Flag, Located, Named, Number, Place, Text};
use ehmm_data::Request;
use ehmm_lang::definition::Definition;
use ehmm_lang::formula::syntax::Written;
use serde::{Deserialize, Deserializer};

use super::block::{Block, BurnIn, Iterations, Seeds};
use super::data::Data;

use super::grid::{self, Defaults};
use super::lints;
use crate::experiment::{Design, Experiment, Problem, Until, read_for};

/// The most path values that one chain may keep.
const MOST_PATH_VALUES: usize = 50_000_000;

const EXAMPLES: Examples = &[
    ("model", "ricker"),
    ("data", "counts.csv"),
    ("path", "counts.csv"),
    ("grid", "{method: auto}"),
    ("method", "ensemble"),
];

#[derive(Deserialize)]
#[serde(rename = "an experiment file", deny_unknown_fields)]
struct File {
    model: Located<Text>,
    data: Located<Data>,
    iterations: Option<Iterations>,
    grid: Vec<Located<Block>>,
    burn_in: Option<Located<BurnIn>>,
    seeds: Option<Seeds>,
    thin: Option<Located<Vec<Iterations>>>,
    #[serde(default)]
    init: Named<Number>,
    #[serde(default)]
    priors: Named<Written>,
    #[serde(default, alias = "set")]
    constants: Named<Written>,
    #[serde(default)]
    false_negatives: Flag,
    save_paths: Option<Located<Text>>,
    until: Option<Located<Goal>>,
    #[serde(default)]
    race: Flag,
}

#[derive(Deserialize)]
#[serde(rename = "`until`", deny_unknown_fields)]
struct Goal {
    ess: Option<Iterations>,
    cost_error: Option<RelativeError>,
}

struct RelativeError(f64);

impl<'de> Deserialize<'de> for RelativeError {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let convert = |text: &str| Number::parse(text).filter(|&error| 0.0 < error && error < 1.0);
        yaml::scalar(deserializer, "a number between 0 and 1, such as 0.1 for 10%", convert).map(RelativeError)
    }
}

fn until(Located { value: goal, place }: &Located<Goal>) -> Result<Until> {
    let until =
        Until { ess: goal.ess.map(|ess| ess.0 as f64), cost_error: goal.cost_error.as_ref().map(|error| error.0) };
    until
        .ess
        .or(until.cost_error)
        .map(|_| until)
        .ok_or_else(|| place.error("`until` has no goal; add one, such as `ess: 1000` or `cost_error: 0.1`"))
}

impl Experiment {
    pub fn read(path: &Path, warn: &dyn Fn(&str)) -> Result<Experiment> {
        let document = Document::read(path, "experiment file")?.without(is_for_anchors);
        // These come first, since a slip may be the cause of an error.
        lints::find(&document).iter().for_each(|lint| warn(lint));
        Experiment::from_yaml(document, path.parent().unwrap_or(Path::new("")))
    }

    /// Paths in the file are relative to `base`.
    pub fn from_yaml(document: Document, base: &Path) -> Result<Experiment> {
        let document = document.without(is_for_anchors);
        let Located::<File> { value: file, place } = document.deserialize(EXAMPLES)?;
        let defaults =
            Defaults { place, iterations: file.iterations, burn_in: file.burn_in, seeds: file.seeds, thin: file.thin };
        let blocks = grid::cross(&file.grid, &defaults)?;

        let mut definition =
            Definition::find(&file.model.value.0, base).map_err(|error| if_about_name(error, &file.model.place))?;
        file.priors.0.iter().try_for_each(|prior| definition.set_prior(prior))?;
        file.constants.0.iter().try_for_each(|value| definition.set_constant(value))?;
        let request = Request { path: base.join(&file.data.value.0.path), ..file.data.value.0 };
        let data = read_for(&definition, request).map_err(|error| if_about_name(error, &file.data.place))?;
        let mut problem = Problem::new(definition, data)?;
        file.init.0.iter().try_for_each(|start| problem.set_init(start))?;
        if let Some(last) = file.init.0.last() {
            problem.check_starts().map_err(|error| error.at(&last.place))?;
        }
        let design = Design {
            settings: grid::expand(blocks, &problem)?,
            false_negatives: file.false_negatives.0,
            save_paths: file.save_paths.map_or(Ok(None), |wanted| paths_to_save(&wanted, &problem))?,
            until: file.until.as_ref().map(until).transpose()?,
            race: file.race.0,
            is_fit: false,
            names: None,
        };
        Ok(Experiment { problem, design })
    }
}

/// Whether a top-level key is only a place to keep an anchor.
fn is_for_anchors(key: &str) -> bool {
    key.starts_with("x-") || key.starts_with('.')
}

/// Puts an error at the place that names a file, if it is about that name and not about the file's content.
fn if_about_name(error: Error, place: &Place) -> Error {
    let message = error.to_string();
    if message.contains("does not exist") || message.contains("neither a built-in") { error.at(place) } else { error }
}

fn paths_to_save(Located { value: Text(wanted), place }: &Located<Text>, problem: &Problem) -> Result<Option<usize>> {
    let most = (MOST_PATH_VALUES / problem.structure().shown_length()).max(2);
    let count = text::whole_number(wanted).filter(|count| (2..=most as i64).contains(count));
    Flag::parse(wanted).map(|is_wanted| is_wanted.then_some(0)).or(count.map(|count| Some(count as usize))).ok_or_else(
        || {
            let most = text::grouped(most as u64);
            let wanted = text::quote(wanted);
            place.error(format!("`save_paths` must be true, false or a whole number from 2 to {most}, but is {wanted}"))
        },
    )
}
