//! The top-level keys of an experiment file.

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_base::yaml::{self, Examples, Flag, Located, Named, Node, Number, Positive, Text};
use serde::{Deserialize, Deserializer};

use super::block::{Block, Iterations, Portion, Seeds};
use crate::experiment::{Design, Entry, Problem, Until};

/// The most path values that one chain may keep.
const MOST_PATH_VALUES: usize = 50_000_000;

pub const EXAMPLES: Examples = &[
    ("model", "ricker"),
    ("data", "counts.csv"),
    ("path", "counts.csv"),
    ("simulate", "{r: 44.7, sigma: 0.15, phi: 2}"),
    ("grid", "{method: auto}"),
    ("method", "ensemble"),
];

#[derive(Deserialize)]
#[serde(rename = "an experiment file", deny_unknown_fields)]
pub struct File {
    pub model: Node,
    pub data: Node,
    pub iterations: Option<Iterations>,
    pub grid: Vec<Located<Block>>,
    pub burn_in: Option<Located<Portion>>,
    pub seeds: Option<Seeds>,
    pub thin: Option<Located<Vec<Iterations>>>,
    #[serde(default)]
    pub init: Named<Number>,
    pub priors: Option<Node>,
    #[serde(alias = "set")]
    pub constants: Option<Node>,
    #[serde(default)]
    false_negatives: Flag,
    save_paths: Option<Located<Text>>,
    until: Option<Located<Goal>>,
    race: Option<Race>,
    #[serde(default)]
    refine: Flag,
    pub max_minutes: Option<Positive>,
    pub baseline: Option<Located<Text>>,
}

#[derive(Deserialize)]
#[serde(rename = "`until`", deny_unknown_fields)]
struct Goal {
    ess: Option<Iterations>,
    cost_error: Option<RelativeError>,
}

enum Race {
    Off,
    AmongAll,
    WithinMethods,
}

impl<'de> Deserialize<'de> for Race {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let convert = |text: &str| match Flag::parse(text) {
            Some(is_on) => Some(if is_on { Race::AmongAll } else { Race::Off }),
            None => text.eq_ignore_ascii_case("within_methods").then_some(Race::WithinMethods),
        };
        yaml::scalar(deserializer, "true or false, or `within_methods`", convert)
    }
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

impl File {
    /// The design that has these settings on a problem.
    pub fn design(&self, problem: &Problem, settings: Vec<Entry>) -> Result<Design> {
        Ok(Design {
            settings,
            false_negatives: self.false_negatives.0,
            save_paths: self.save_paths.as_ref().map_or(Ok(None), |wanted| paths_to_save(wanted, problem))?,
            until: self.until.as_ref().map(until).transpose()?,
            race: !matches!(self.race, None | Some(Race::Off)),
            // `refine` looks for the best of every method.
            race_within_methods: matches!(self.race, Some(Race::WithinMethods)) || self.refine.0,
            refine: self.refine.0,
            ..Design::default()
        })
    }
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
