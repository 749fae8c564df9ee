//! A model file, parsed and checked as far as can be done without data.

use std::collections::BTreeMap;

use super::functions::{FUNCTIONS, Function, SUMMARIES};
use super::syntax::{Expression, Formula, Kind};
use crate::data::Wanted;
use crate::error::Result;
use crate::model::families;
use crate::model::family::{Domain, Family};
use crate::text;
use crate::yaml::{Node, Value};

/// The other columns of the draws, and of the tables made from them.
const OUTPUT_COLUMNS: [&str; 6] = ["setting", "method", "pool_size", "scaling", "seed", "iteration"];
/// The most entries in each section.
const LIMITS: [(&str, usize); 5] =
    [("parameters", 100), ("states", 16), ("observations", 100), ("constants", 500), ("definitions", 500)];

/// A distribution with a formula for each argument.
#[derive(Clone)]
pub struct Law {
    pub family: &'static Family,
    pub formula: Formula,
}

impl Law {
    pub fn parse(node: &Node, key: &str) -> Result<Law> {
        let formula = Formula::parse(node, key)?;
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

impl Description {
    pub fn parse(root: &Node) -> Result<Description> {
        let fields = root.fields("a model file", &LIMITS.map(|section| section.0))?;
        let examples = [
            ("parameters", "{sigma: half_normal(1)}"),
            ("states", "{x: {initial: …, transition: …}}"),
            ("observations", "{y: poisson(exp(x))}"),
        ];
        let (mut description, mut sections) = (Description::default(), BTreeMap::new());
        for (section, limit) in LIMITS {
            let node = match examples.iter().find(|example| example.0 == section) {
                Some((_, example)) => fields.require(section, example)?,
                None => match fields.get(section).filter(|node| !matches!(&node.value, Value::Empty)) {
                    Some(node) => node,
                    None => continue,
                },
            };
            let entries = node.entries(section)?;
            if entries.len() > limit || (entries.is_empty() && examples.iter().any(|example| example.0 == section)) {
                return Err(
                    node.error(format!("`{section}` must have from 1 to {limit} entries, but has {}", entries.len()))
                );
            }
            for (name, key, value) in entries {
                check_name(section, name, key)?;
                if let Some(other) = sections.insert(name, section) {
                    return Err(key.error(format!("`{name}` is in both `{other}` and `{section}`; rename one")));
                }
                description.add(section, name, value)?;
            }
        }
        Ok(description)
    }

    fn add(&mut self, section: &str, name: &str, value: &Node) -> Result<()> {
        let plain = || {
            Formula::parse(value, name)
                .and_then(|formula| check_calls(&formula, &formula.root).map(|()| (name.to_string(), formula)))
        };
        match section {
            "parameters" => self.parameters.push((name.into(), Law::parse(value, name)?)),
            "observations" => self.observations.push((name.into(), Law::parse(value, name)?)),
            "constants" => self.constants.push(plain()?),
            "definitions" => self.definitions.push(plain()?),
            _ => {
                let what = format!("the state `{name}`");
                let laws = value.fields(&what, &["initial", "transition", "pool"])?;
                let initial = Law::parse(laws.require("initial", "normal(0, 1)")?, "initial")?;
                let transition = Law::parse(laws.require("transition", &format!("normal({name}, 1)"))?, "transition")?;
                self.states
                    .push((name.into(), StateLaws { initial, transition, pool: laws.read("pool", Law::parse)? }));
            }
        }
        Ok(())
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
                    let fault = formula.error(part.at, format!("unknown name {}; {advice}", text::quote(name)));
                    columns.push(Wanted {
                        name: name.clone(),
                        is_observation: false,
                        is_count: false,
                        if_absent: Some(fault.to_string()),
                    });
                }
                _ => {}
            });
        }
        columns
    }
}

fn check_name(section: &str, name: &str, key: &Node) -> Result<()> {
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
