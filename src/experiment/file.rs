//! The experiment file.

use std::path::Path;

use super::{Design, Experiment, MOST_ITERATIONS, Problem, Until, grid};
use crate::data::{DateOrder, Decimal, Request, Series};
use crate::error::Result;
use crate::model::definition::Definition;
use crate::yaml::{Node, Value};

const KEYS: [&str; 13] = [
    "model",
    "data",
    "iterations",
    "grid",
    "burn_in",
    "seeds",
    "thin",
    "init",
    "priors",
    "false_negatives",
    "save_paths",
    "until",
    "race",
];
/// The most path values that one chain may keep.
const MOST_PATH_VALUES: usize = 50_000_000;

impl Experiment {
    pub fn read(path: &Path) -> Result<Experiment> {
        Experiment::from_yaml(&Node::read(path, "experiment file")?, path.parent().unwrap_or(Path::new("")))
    }

    /// Paths in the file are relative to `base`.
    pub fn from_yaml(root: &Node, base: &Path) -> Result<Experiment> {
        // A key that starts with `x-` or `.` is only a place to keep an anchor.
        let mut root = root.clone();
        if let Value::Map(entries) = &mut root.value {
            entries
                .retain(|(key, _)| !key.as_text().is_some_and(|name| name.starts_with("x-") || name.starts_with('.')));
        }
        let fields = root.fields("an experiment file", &KEYS)?;
        let (model, data) = (fields.require("model", "ricker")?, fields.require("data", "counts.csv")?);
        let blocks = grid::Blocks::parse(&fields)?;

        let is_about_the_name =
            |message: &str| message.contains("does not exist") || message.contains("neither a built-in");
        let at_its_line = |node: &Node, error: crate::Error| {
            if is_about_the_name(&error.to_string()) { error.at(node.place()) } else { error }
        };
        let mut definition = Definition::find(model.text("model")?, base).map_err(|error| at_its_line(model, error))?;
        for (name, key, prior) in fields.read("priors", Node::entries)?.unwrap_or_default() {
            definition.set_prior(name, key, prior)?;
        }
        let series =
            Series::read(&request(data, base)?, &definition.columns()).map_err(|error| at_its_line(data, error))?;
        let mut problem = Problem::new(definition, series)?;
        for (name, key, value) in fields.read("init", Node::entries)?.unwrap_or_default() {
            problem.set_init(name, key, value)?;
        }
        let most_paths = (MOST_PATH_VALUES / problem.structure().path_length()).max(2) as i64;
        let save_paths = fields.read("save_paths", |node, key| match node.flag(key) {
            Ok(wanted) => Ok(wanted.then_some(0)),
            Err(_) => node.whole(key, 2, most_paths).map(|count| Some(count as usize)),
        })?;
        let false_negatives = fields.read("false_negatives", Node::flag)?.unwrap_or(false);
        let until = fields.read("until", |node, _| {
            let ess = node.fields("`until`", &["ess"])?.require("ess", "1000")?.whole("ess", 1, MOST_ITERATIONS)?;
            Ok(Until { ess: ess as f64 })
        })?;
        let race = fields.read("race", Node::flag)?.unwrap_or(false);
        let design = Design {
            settings: blocks.expand(&problem)?,
            false_negatives,
            save_paths: save_paths.flatten(),
            until,
            race,
        };
        Ok(Experiment { problem, design })
    }
}

fn request(data: &Node, base: &Path) -> Result<Request> {
    if !matches!(data.value, Value::Map(_)) {
        return Ok(Request { path: base.join(data.text("data")?), ..Request::default() });
    }
    let fields =
        data.fields("`data`", &["path", "time", "columns", "consecutive", "step", "decimal", "date_order", "sheet"])?;
    let columns = fields.read("columns", Node::entries)?.unwrap_or_default();
    Ok(Request {
        path: base.join(fields.require("path", "counts.csv")?.text("path")?),
        time: fields.read("time", Node::text)?.map(String::from),
        columns: columns
            .into_iter()
            .map(|(name, _, heading)| Ok((name.to_string(), heading.text(name)?.to_string())))
            .collect::<Result<_>>()?,
        consecutive: fields.read("consecutive", Node::flag)?.unwrap_or(false),
        step: fields.read("step", Node::positive)?,
        decimal: fields.read("decimal", |node, key| node.choice(key, Decimal::WORDS))?,
        date_order: fields.read("date_order", |node, key| node.choice(key, DateOrder::WORDS))?,
        sheet: fields.read("sheet", Node::text)?.map(String::from),
    })
}
