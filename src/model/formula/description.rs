//! A model file, parsed and checked as far as can be done without data.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;

use super::summaries::SUMMARIES;
use super::syntax::{Expression, Formula, Kind, Written};
use crate::data::Wanted;
use crate::error::Result;
use crate::model::algebra::functions::{FUNCTIONS, Function};
use crate::model::families;
use crate::model::family::{Domain, Family};
use crate::text;
use crate::yaml::{Document, Examples, Located, Named, Place};

/// The other columns of the draws, and of the tables made from them.
const OUTPUT_COLUMNS: [&str; 6] = ["setting", "method", "pool_size", "scaling", "seed", "iteration"];
const MOST_STATES: usize = 16;
/// Of parameters, and of observations.
const MOST_LAWS: usize = 100;
/// Of constants, and of definitions.
const MOST_FORMULAS: usize = 500;

const EXAMPLES: Examples = &[
    ("parameters", "{sigma: half_normal(1)}"),
    ("states", "{x: {initial: …, transition: …}}"),
    ("observations", "{y: poisson(exp(x))}"),
    ("initial", "normal(0, 1)"),
    ("transition", "normal({key}, 1)"),
];

#[derive(Deserialize)]
#[serde(rename = "a model file", deny_unknown_fields)]
struct File {
    parameters: Located<Named<Written>>,
    states: Located<Named<State>>,
    observations: Located<Named<Written>>,
    constants: Option<Located<Named<Written>>>,
    definitions: Option<Located<Named<Written>>>,
}

#[derive(Deserialize)]
#[serde(rename = "the state `{key}`", deny_unknown_fields)]
struct State {
    initial: Located<Written>,
    transition: Located<Written>,
    pool: Option<Located<Written>>,
}

/// A distribution with a formula for each argument.
#[derive(Clone)]
pub struct Law {
    pub family: &'static Family,
    pub formula: Formula,
}

impl Law {
    pub fn parse(written: &Located<Written>) -> Result<Law> {
        let (formula, key) = (Formula::parse(written)?, written.place.key());
        let (name, arguments) = match &formula.root.kind {
            Kind::Call(name, arguments)
                if name.starts_with(char::is_alphabetic) && Function::named(name, arguments.len()).is_none() =>
            {
                (name, arguments)
            }
            _ => {
                let advice = "a fixed number belongs in `constants`, and a formula in `definitions`";
                return Err(formula.error(
                    0,
                    format!("{} must be a distribution, such as `normal(0, 1)`; {advice}", text::quote(key)),
                ));
            }
        };
        let family = families::named(name).map_err(|fault| formula.error(formula.root.at, fault))?;
        if arguments.len() != family.arguments.len() {
            let (needed, given) = (text::count(family.arguments.len(), "argument"), arguments.len());
            return Err(
                formula.error(formula.root.at, format!("{} takes {needed}, but has {given}", family.signature()))
            );
        }
        arguments.iter().try_for_each(|argument| check_calls(&formula, argument))?;
        Ok(Law { family, formula })
    }

    pub fn arguments(&self) -> &[Expression] {
        if let Kind::Call(_, arguments) = &self.formula.root.kind { arguments } else { &[] }
    }
}

/// Checks the name and the argument count of each function in a part of a formula.
fn check_calls(formula: &Formula, part: &Expression) -> Result<()> {
    let Kind::Call(name, arguments) = &part.kind else { return Ok(()) };
    let of_data = SUMMARIES.iter().map(|summary| summary.0).chain(["observed"]).map(|name| (name, 1));
    let known: Vec<(&str, usize)> =
        FUNCTIONS.iter().map(|function| (function.name, function.arguments())).chain(of_data).collect();
    let fault = match known.iter().find(|function| function.0 == name) {
        _ if known.contains(&(name, arguments.len())) => {
            return arguments.iter().try_for_each(|argument| check_calls(formula, argument));
        }
        Some((_, needed)) => {
            format!("`{name}` takes {}, but has {}", text::count(*needed, "argument"), arguments.len())
        }
        None if families::named(name).is_ok() => format!(
            "the distribution `{name}` cannot stand inside a formula; give the random quantity a state of its own"
        ),
        None => {
            let names = known.iter().map(|function| function.0).filter(|name| name.starts_with(char::is_alphabetic));
            format!(
                "unknown function {}; {}",
                text::quote(name),
                text::suggest(if name == "ln" { "log" } else { name }, names)
            )
        }
    };
    Err(formula.error(part.at, fault))
}

#[derive(Clone)]
pub struct StateLaws {
    pub initial: Law,
    pub transition: Law,
    pub pool: Option<Law>,
}

#[derive(Clone, Default)]
pub struct Description {
    pub parameters: Vec<(String, Law)>,
    pub states: Vec<(String, StateLaws)>,
    pub observations: Vec<(String, Law)>,
    pub constants: Vec<(String, Formula)>,
    pub definitions: Vec<(String, Formula)>,
}

/// The section in which each name of a file was given.
#[derive(Default)]
struct Sections(BTreeMap<String, String>);

impl Sections {
    /// Checks the count and the names of a section's entries, and parses each.
    fn read<T, Parsed>(
        &mut self,
        Located { value: Named(entries), place }: &Located<Named<T>>,
        (least, most): (usize, usize),
        parse: fn(&Located<T>) -> Result<Parsed>,
    ) -> Result<Vec<(String, Parsed)>> {
        let (section, count) = (place.key(), entries.len());
        if !(least..=most).contains(&count) {
            return Err(place.error(format!("`{section}` must have from {least} to {most} entries, but has {count}")));
        }
        let read = |entry: &Located<T>| {
            let (name, key) = (entry.place.key(), entry.place.of_key());
            check_name(section, name, &key)?;
            match self.0.insert(name.into(), section.into()) {
                Some(other) => Err(key.error(format!("`{name}` is in both `{other}` and `{section}`; rename one"))),
                None => Ok((name.to_string(), parse(entry)?)),
            }
        };
        entries.iter().map(read).collect()
    }

    fn formulas(&mut self, section: Option<Located<Named<Written>>>) -> Result<Vec<(String, Formula)>> {
        let parse = |written: &Located<Written>| {
            Formula::parse(written).and_then(|formula| check_calls(&formula, &formula.root).map(|()| formula))
        };
        section.map_or(Ok(Vec::new()), |section| self.read(&section, (0, MOST_FORMULAS), parse))
    }
}

impl Description {
    pub fn parse(document: &Document) -> Result<Description> {
        let (file, mut sections): (File, _) = (document.deserialize(EXAMPLES)?, Sections::default());
        let laws = |Located { value: state, .. }: &Located<State>| {
            Ok(StateLaws {
                initial: Law::parse(&state.initial)?,
                transition: Law::parse(&state.transition)?,
                pool: state.pool.as_ref().map(Law::parse).transpose()?,
            })
        };
        Ok(Description {
            parameters: sections.read(&file.parameters, (1, MOST_LAWS), Law::parse)?,
            states: sections.read(&file.states, (1, MOST_STATES), laws)?,
            observations: sections.read(&file.observations, (1, MOST_LAWS), Law::parse)?,
            constants: sections.formulas(file.constants)?,
            definitions: sections.formulas(file.definitions)?,
        })
    }

    /// Every formula, under a key that says what it is.
    pub fn formulas(&self) -> Vec<(String, &Formula)> {
        let states = self.states.iter().flat_map(|(name, laws)| {
            let laws = [
                ("initial law", Some(&laws.initial)),
                ("transition", Some(&laws.transition)),
                ("pool", laws.pool.as_ref()),
            ];
            laws.into_iter().filter_map(move |(what, law)| Some((format!("the {what} of `{name}`"), &law?.formula)))
        });
        let priors = self.parameters.iter().map(|(name, law)| (format!("the prior of `{name}`"), &law.formula));
        let observations =
            self.observations.iter().map(|(name, law)| (format!("the observation `{name}`"), &law.formula));
        let named = self
            .constants
            .iter()
            .chain(&self.definitions)
            .map(|(name, formula)| (format!("the definition of `{name}`"), formula));
        priors.chain(states).chain(observations).chain(named).collect()
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        let laws = self.parameters.iter().chain(&self.observations).map(|entry| entry.0.as_str());
        let formulas = self.constants.iter().chain(&self.definitions).map(|entry| entry.0.as_str());
        laws.chain(self.states.iter().map(|entry| entry.0.as_str())).chain(formulas).chain(["t", "pi"])
    }

    /// The observed series, and then every name that can only be a covariate.
    pub fn columns(&self) -> Vec<Wanted> {
        let series = |(name, law): &(String, Law)| Wanted {
            name: name.clone(),
            is_observation: true,
            is_count: law.family.support == Domain::Count,
            need: crate::data::Need::Always,
            if_absent: None,
        };
        let mut columns: Vec<Wanted> = self.observations.iter().map(series).collect();
        let names: std::collections::BTreeSet<&str> = self.names().collect();
        for (_, formula) in self.formulas() {
            formula.root.walk(&mut |part| match &part.kind {
                Kind::Name(name)
                    if !names.contains(name.as_str()) && columns.iter().all(|column| column.name != *name) =>
                {
                    let advice = text::nearest(name, self.names())
                        .map_or("define it, or give the data such a column".into(), |near| {
                            format!("did you mean `{near}`?")
                        });
                    let (formula, at, fault) =
                        (formula.clone(), part.at, format!("unknown name {}; {advice}", text::quote(name)));
                    columns.push(Wanted {
                        name: name.clone(),
                        is_observation: false,
                        is_count: false,
                        need: crate::data::Need::Always,
                        if_absent: Some(Arc::new(move || formula.error(at, &fault))),
                    });
                }
                _ => {}
            });
        }
        columns
    }
}

fn check_name(section: &str, name: &str, key: &Place) -> Result<()> {
    let is_word = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    let quoted = text::quote(name);
    match name {
        "t" | "pi" => Err(key.error(format!("{quoted} already has a meaning in formulas; choose another name"))),
        _ if section == "parameters" && OUTPUT_COLUMNS.contains(&name) => Err(key.error(format!(
            "a parameter cannot be called {quoted}, which is a column of the output; choose another name"
        ))),
        // An observation is only a heading in the data, unless a pool mentions it.
        _ if section == "observations" && !name.is_empty() && !name.contains(char::is_control) => Ok(()),
        _ if is_word => Ok(()),
        _ => Err(key.error(format!(
            "{quoted} cannot be used in a formula; a name has letters, digits and `_`, and starts with a letter"
        ))),
    }
}
