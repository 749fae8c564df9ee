//! The `data` key of an experiment file: data files, and data that are to be simulated.

use std::path::Path;

use ehmm_base::axis::MOST_TIMES;
use ehmm_base::dataset::Dataset;
use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_base::yaml::{Located, Node, Place, Whole};
use ehmm_data::{MOST_GROUPS, Request, parse_dataset};
use ehmm_lang::definition::Definition;
use serde::Deserialize;

use super::block::{Portion, Seeds};
use super::choices::{self, Choice, check_count};
use super::lints;
use super::reading::Data;
use crate::experiment::{names, read_for, request_for};
use crate::simulate::{Shape, Simulated, Source, USUAL_LENGTH};

/// The commoner keys of one data set that have a single value.
const OPTIONS: [&str; 10] =
    ["time", "group", "wide", "sheet", "step", "start", "replicates", "missing", "length", "series"];

#[derive(Deserialize)]
#[serde(rename = "a simulation", deny_unknown_fields)]
struct Simulations {
    simulate: Node,
    length: Option<Located<Vec<Whole<1, { MOST_TIMES as u64 }>>>>,
    series: Option<Node>,
    unobserved: Option<Located<Vec<Portion>>>,
    groups: Option<Whole<1, { MOST_GROUPS as u64 }>>,
    covariates: Option<Located<Data>>,
}

/// One series, or one set of groups, that is to be simulated.
pub struct Simulation {
    values: Vec<Node>,
    shape: Shape,
    pub seed: i64,
    unobserved: Option<Located<f64>>,
}

pub enum Origin {
    File(Request),
    Simulation(Simulation),
}

fn has_key(entries: &[Node], key: &str) -> bool {
    entries.iter().any(|entry| entry.place.key() == key)
}

fn is_data_set(node: &Node) -> bool {
    node.entries().ok().flatten().is_some_and(|entries| has_key(&entries, "path") || has_key(&entries, "simulate"))
}

fn file(name: Option<String>, node: &Node, base: &Path) -> Result<Choice<Origin>> {
    let Data(request) = node.read()?;
    let rows = request.select.iter().map(|(column, value)| format!("{column}={value}"));
    let words = [names::stem(&request.path)].into_iter().chain(request.sheet.clone()).chain(rows);
    let name = name.unwrap_or_else(|| words.collect::<Vec<_>>().join(" "));
    Ok(Choice {
        name,
        value: Origin::File(Request { path: base.join(&request.path), ..request }),
        place: node.place.clone(),
    })
}

fn simulations(name: Option<String>, node: &Node, base: &Path, warn: &dyn Fn(&str)) -> Result<Vec<Choice<Origin>>> {
    let given: Simulations = node.read()?;
    if let Some((length, _)) = given.length.as_ref().zip(given.covariates.as_ref()) {
        return Err(length.place.error("the `covariates` give the times; leave out `length`"));
    }
    let request = given.covariates.map(|file| Request { path: base.join(&file.value.0.path), ..file.value.0 });
    let lengths: Vec<_> =
        given.length.map_or(vec![None], |list| list.value.iter().map(|it| Some(it.0 as usize)).collect());
    let seeds = given.series.as_ref().map_or(Ok(Seeds(vec![1])), Node::read)?.0;
    given.series.as_ref().and_then(lints::lone_series).inspect(|lint| warn(lint));
    let portions = given.unobserved.map_or(vec![None], |Located { value, place }| {
        value.iter().map(|portion| Some(Located { value: portion.0, place: place.clone() })).collect()
    });
    let sets = choices::crossed(&given.simulate, false)?;
    check_count([sets.len(), portions.len(), lengths.len(), seeds.len()], &node.place)?;
    let mut all = Vec::new();
    for (set, unobserved) in sets.iter().flat_map(|set| portions.iter().map(move |portion| (set, portion))) {
        let portion = unobserved
            .as_ref()
            .filter(|_| portions.len() > 1)
            .map(|it| format!("unobserved={}", text::exact(it.value)));
        let words = [name.clone().unwrap_or("simulated".into()), set.name.clone()].into_iter().chain(portion);
        let name = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
        for (&length, &seed) in lengths.iter().flat_map(|length| seeds.iter().map(move |seed| (length, seed))) {
            let groups = given.groups.map(|count| count.0 as usize);
            let shape = Shape { length, groups, request: request.clone().unwrap_or_default() };
            let simulation = Simulation { values: set.value.clone(), shape, seed, unobserved: unobserved.clone() };
            all.push(Choice { name: name.clone(), value: Origin::Simulation(simulation), place: node.place.clone() });
        }
    }
    Ok(all)
}

/// Every data set that the key gives. Paths are relative to `base`.
pub fn all(node: &Node, base: &Path, warn: &dyn Fn(&str)) -> Result<Vec<Choice<Origin>>> {
    // Where `path` or `simulate` is misspelt or missing, the other keys of one data set are no names.
    let is_slip = |entry: &Node| match entry.text() {
        Some(value) => OPTIONS.contains(&entry.place.key()) && !base.join(value).exists(),
        None => entry.is_list() || ["columns", "where"].contains(&entry.place.key()) && !is_data_set(entry),
    };
    let are_names = |entries: &[Node]| !is_data_set(node) && !entries.iter().any(is_slip);
    let mut all = Vec::new();
    for (name, node) in choices::alternatives(node, are_names)? {
        let entries = node.entries()?.unwrap_or_default();
        if !has_key(&entries, "path") && ["simulate", "length", "series"].iter().any(|key| has_key(&entries, key)) {
            all.extend(simulations(name, &node, base, warn)?);
        } else {
            all.push(file(name, &node, base)?);
        }
        check_count([all.len()], &node.place)?;
    }
    Ok(all)
}

impl Simulation {
    /// What tells it from the others of its data set, in the name of a problem.
    pub fn words(&self) -> Vec<String> {
        let length = self.shape.length.map(|length| format!("length{length}"));
        length.into_iter().chain([format!("series{}", self.seed)]).collect()
    }

    /// The first times that are left unobserved, of so many.
    fn unobserved(&self, times: usize) -> Result<usize> {
        let Some(Located { value, place }) = &self.unobserved else { return Ok(0) };
        let count = if *value < 1.0 { (value * times as f64).round() } else { *value } as usize;
        if count < times {
            return Ok(count);
        }
        Err(place.error(format!(
            "`unobserved` leaves no value in a series of {}; lower it, or give a share, such as 0.5",
            text::count(times, "time")
        )))
    }

    /// A model with these values. One that it does not know is left to another of the study's `models`.
    fn source(
        &self,
        definition: &Definition,
        models: &[Definition],
        place: &Place,
        warn: &dyn Fn(&str),
    ) -> Result<Source> {
        let mut definition = definition.clone();
        let (constants, others): (Vec<&Node>, Vec<&Node>) =
            self.values.iter().partition(|value| definition.has_constant(value.place.key()));
        constants.into_iter().try_for_each(|value| definition.set_constant(&value.read()?))?;
        let placed = |error: Error| error.at(place);
        let times = match self.shape.request.path.as_os_str().is_empty() {
            true => self.shape.length.unwrap_or(USUAL_LENGTH),
            false => self.shape.blank(&[&definition], definition.columns(), warn).map_err(placed)?.first().times(),
        };
        let mut source = Source::new(definition, &self.shape, self.unobserved(times)?, warn).map_err(placed)?;
        for value in others {
            let name = value.place.key();
            let is_own = source.problem.definition.has_parameter(name) || source.opening(name).is_some();
            if is_own || !models.iter().any(|other| other.has_parameter(name) || other.has_constant(name)) {
                source.set(&value.read()?)?;
            }
        }
        let structure = source.problem.structure();
        let shared = structure.parameters[..structure.shared()].iter().map(|parameter| &parameter.name);
        let unset = text::list(shared.filter(|name| !source.problem.init.contains_key(*name)));
        if !unset.is_empty() {
            let model = text::quote(&source.problem.definition.recipe.name);
            return Err(place.error(format!(
                "a simulation from {model} has no value for {unset}; give each parameter one under `simulate`"
            )));
        }
        source.problem.check_starts().map_err(placed).map(|()| source)
    }

    /// The data as `ehmm simulate` would write them, and as a model would read that file.
    fn dataset(&self, name: &str, source: &Source, definition: &Definition) -> Result<Dataset> {
        let Simulated { csv, time, .. } = source.simulate(self.seed, false, false)?;
        let given = &self.shape.request;
        let request = Request {
            path: names::folder_name([name].into_iter().chain(self.words().iter().map(String::as_str))).into(),
            time: Some(time.into()),
            group: source.problem.data.heading.clone(),
            // Nothing that a model draws is a code for a gap, or a sign of the wrong column.
            missing: vec!["none".into()],
            allow_constant: true,
            replicates: given.replicates,
            consecutive: given.consecutive,
            step: given.step,
            start: given.start.clone(),
            ..Request::default()
        };
        parse_dataset(csv, &request_for(definition, request), &definition.columns())
    }
}

/// Puts an error at the place that names a file, if it is about that name and not about the file's content.
pub fn if_about_name(error: Error, place: &Place) -> Error {
    let message = error.to_string();
    if message.contains("does not exist") || message.contains("neither a built-in") { error.at(place) } else { error }
}

impl Choice<Origin> {
    /// The data for one model, which is given with its own priors and then with the experiment's. `models` are all
    /// those of the study.
    pub fn dataset(
        &self,
        [own, fitted]: [&Definition; 2],
        models: &[Definition],
        warn: &dyn Fn(&str),
    ) -> Result<Dataset> {
        match &self.value {
            Origin::File(request) => {
                read_for(fitted, request.clone()).map_err(|error| if_about_name(error, &self.place))
            }
            Origin::Simulation(simulation) => {
                // Every set of priors gets the same data, unless only they allow these values.
                let source = |definition| simulation.source(definition, models, &self.place, warn);
                let source = source(own).or_else(|_| source(fitted))?;
                simulation.dataset(&self.name, &source, fitted).map_err(|error| error.at(&self.place))
            }
        }
    }
}
