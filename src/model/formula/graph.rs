//! All of a model's formulas as one graph, in which equal parts are one node.

use std::collections::HashMap;

use super::description::{Description, StateLaws};
use super::summaries::SUMMARIES;
use super::syntax::{Expression, Formula, Kind};
use crate::data::Series;
use crate::error::Result;
use crate::model::algebra::functions::Function;
use crate::model::family::Domain;
use crate::text;

/// Of a formula with the definitions that it uses written out.
const MOST_DEPTH: usize = 400;
/// The most numbers that the parts computed from data may hold.
const MOST_VALUES: usize = 200_000_000;

pub type Id = usize;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operation {
    /// The bits of a number.
    Number(u64),
    Parameter(usize),
    State(usize),
    /// An array over time, read this many steps ahead.
    Column(usize, usize),
    /// A function's name, its argument count, and its arguments padded with the first.
    Call(&'static str, usize, [Id; 3]),
}

#[derive(Clone, Copy)]
pub struct Vertex {
    pub operation: Operation,
    pub uses_theta: bool,
    pub uses_state: bool,
    pub uses_time: bool,
    /// Whether it uses θ or a state that is not a count. If not, a user can tell its value to the last bit.
    pub is_continuous: bool,
}

/// Where a formula stands, which decides what it may mention.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Scope {
    Constant,
    Prior,
    /// The argument of `mean_of` and its like.
    Summary,
    Pool,
    Initial,
    Transition,
    Observation,
}

pub struct Graph<'a> {
    description: &'a Description,
    series: &'a Series,
    /// Summaries look only at this many times, so that a forecast does not change them.
    fitted: usize,
    pub vertices: Vec<Vertex>,
    /// The series' columns, `t`, and then whatever has been computed from them. Each has one spare entry.
    pub columns: Vec<Vec<f64>>,
    known: HashMap<Operation, Id>,
    defined: HashMap<(&'a str, Scope), Id>,
    /// The definitions being expanded.
    open: Vec<&'a str>,
    depth: usize,
}

impl<'a> Graph<'a> {
    pub fn new(description: &'a Description, series: &'a Series, fitted: usize) -> Self {
        let steps = (1..=series.times()).map(|step| step as f64).collect();
        let mut columns: Vec<Vec<f64>> = series.columns.iter().map(|column| column.numbers()).chain([steps]).collect();
        columns.iter_mut().for_each(|column| column.push(column[column.len() - 1]));
        let (vertices, known, defined, open) = Default::default();
        Graph { description, series, fitted, vertices, columns, known, defined, open, depth: 0 }
    }

    fn intern(&mut self, operation: Operation) -> Id {
        let any = |test: fn(&Vertex) -> bool| matches!(operation, Operation::Call(.., arguments) if arguments.iter().any(|&id| test(&self.vertices[id])));
        let is_count =
            |laws: &StateLaws| [&laws.initial, &laws.transition].iter().any(|law| law.family.support == Domain::Count);
        let vertex = Vertex {
            is_continuous: match operation {
                Operation::Parameter(_) => true,
                Operation::State(index) => !is_count(&self.description.states[index].1),
                _ => any(|vertex| vertex.is_continuous),
            },
            operation,
            uses_theta: matches!(operation, Operation::Parameter(_)) || any(|vertex| vertex.uses_theta),
            uses_state: matches!(operation, Operation::State(_)) || any(|vertex| vertex.uses_state),
            uses_time: matches!(operation, Operation::Column(..)) || any(|vertex| vertex.uses_time),
        };
        *self.known.entry(operation).or_insert_with(|| {
            self.vertices.push(vertex);
            self.vertices.len() - 1
        })
    }

    fn number(&mut self, value: f64) -> Id {
        self.intern(Operation::Number(value.to_bits()))
    }

    pub fn constant(&self, id: Id) -> Option<f64> {
        if let Operation::Number(bits) = self.vertices[id].operation { Some(f64::from_bits(bits)) } else { None }
    }

    /// The value at a time of a node that depends only on data.
    pub fn datum(&self, id: Id, time: usize) -> Option<f64> {
        if let Operation::Column(column, _) = self.vertices[id].operation {
            Some(self.columns[column][time])
        } else {
            self.constant(id)
        }
    }

    fn column(&mut self, values: Vec<f64>, scope: Scope) -> Id {
        self.columns.push(values);
        self.read(self.columns.len() - 1, scope)
    }

    /// A transition is asked about the previous states, and its data belong to the time after.
    fn read(&mut self, column: usize, scope: Scope) -> Id {
        self.intern(Operation::Column(column, usize::from(scope == Scope::Transition)))
    }

    fn call(&mut self, name: &str, given: &[Id], scope: Scope) -> Id {
        let function = Function::named(name, given.len()).expect("calls are checked when a formula is parsed");
        let arguments = crate::simd::lanes::pad(given, given[0]);
        let operation = Operation::Call(function.name, given.len(), arguments);
        if let Some(&id) = self.known.get(&operation) {
            return id;
        }
        let value = |time: usize| {
            Some((function.scalar)([
                self.datum(arguments[0], time)?,
                self.datum(arguments[1], time)?,
                self.datum(arguments[2], time)?,
            ]))
        };
        let [first, second, third] = arguments;
        let id = match (name, value(0), self.constant(second)) {
            (_, Some(value), _) if given.iter().all(|&id| self.constant(id).is_some()) => self.number(value),
            (_, Some(_), _) => self.column((0..=self.series.times()).filter_map(value).collect(), scope),
            ("if_else", ..) if self.constant(first).is_some_and(|test| !test.is_nan()) => {
                if self.constant(first) == Some(0.0) { third } else { second }
            }
            ("^", _, Some(1.0)) => first,
            ("^", _, Some(0.5)) => self.call("sqrt", &[first], scope),
            ("^", _, Some(power @ (2.0 | 3.0 | 4.0))) if power == 2.0 || self.vertices[first].is_continuous => {
                (1..power as usize).fold(first, |product, _| self.call("*", &[product, first], scope))
            }
            _ => self.intern(operation),
        };
        self.known.insert(operation, id);
        id
    }

    /// Adds a part of a formula.
    pub fn add(&mut self, formula: &'a Formula, part: &'a Expression, scope: Scope) -> Result<Id> {
        if self.depth > MOST_DEPTH || self.columns.len() * self.series.times() > MOST_VALUES {
            let limits = format!(
                "{MOST_DEPTH} operations deep, or {} values computed from the data",
                text::grouped(MOST_VALUES as u64)
            );
            return Err(formula
                .error(part.at, format!("with its definitions written out, the model is over the limit of {limits}")));
        }
        self.depth += 1;
        let added = match &part.kind {
            Kind::Number(value) => Ok(self.number(*value)),
            Kind::Name(name) => self.name(formula, part.at, name, scope),
            Kind::Call(name, arguments) if name == "observed" => self.observed(formula, &arguments[0], scope),
            Kind::Call(name, arguments) => match SUMMARIES.iter().find(|summary| summary.0 == name) {
                Some((_, summary)) => self.add(formula, &arguments[0], Scope::Summary).map(|id| {
                    let values: Vec<f64> = (0..self.fitted)
                        .filter_map(|time| self.datum(id, time))
                        .filter(|value| value.is_finite())
                        .collect();
                    self.number(if values.is_empty() { 1.0 } else { summary(&values) })
                }),
                None => arguments
                    .iter()
                    .map(|argument| self.add(formula, argument, scope))
                    .collect::<Result<Vec<Id>>>()
                    .map(|ids| self.call(name, &ids, scope)),
            },
        };
        self.depth -= 1;
        added
    }

    fn observed(&mut self, formula: &Formula, argument: &Expression, scope: Scope) -> Result<Id> {
        let is_named =
            |column: &crate::data::Column| matches!(&argument.kind, Kind::Name(name) if *name == column.name);
        match self.series.columns.iter().position(is_named) {
            Some(column) if !matches!(scope, Scope::Constant | Scope::Prior) => {
                Ok(self.column(self.columns[column].iter().map(|value| f64::from(!value.is_nan())).collect(), scope))
            }
            _ => {
                Err(formula.error(argument.at, "`observed` takes the name of a data column, in a law that has a time"))
            }
        }
    }

    fn name(&mut self, formula: &'a Formula, at: usize, name: &'a str, scope: Scope) -> Result<Id> {
        let description = self.description;
        let through = self.open.first().map_or(String::new(), |outer| format!(" (reached through `{outer}`)"));
        let refuse = |kind: &str| {
            let reason = match scope {
                Scope::Constant => "a constant is one fixed number; move it to `definitions`",
                Scope::Prior => "a prior's arguments must be fixed numbers",
                Scope::Summary => "a summary is taken of data alone",
                Scope::Pool if kind == "parameter" => {
                    "a pool that moved with θ would make the posterior wrong; use only data and constants, or leave the pool out to have one fitted"
                }
                Scope::Pool => "the states of a pool are drawn independently of the path; use only data and constants",
                _ if kind == "state" => "there is no state before the first time",
                _ => "only a pool may use an observation; to use its values here, copy them into a covariate column",
            };
            Err(formula.error(at, format!("the {kind} `{name}` cannot be used here{through}: {reason}")))
        };
        if let Some(index) = description.parameters.iter().position(|entry| entry.0 == name) {
            return if matches!(scope, Scope::Initial | Scope::Transition | Scope::Observation) {
                Ok(self.intern(Operation::Parameter(index)))
            } else {
                refuse("parameter")
            };
        }
        if let Some(index) = description.states.iter().position(|entry| entry.0 == name) {
            return if matches!(scope, Scope::Transition | Scope::Observation) {
                Ok(self.intern(Operation::State(index)))
            } else {
                refuse("state")
            };
        }
        let constant =
            description.constants.iter().find(|entry| entry.0 == name).map(|entry| (&entry.1, Scope::Constant));
        if let Some((body, scope)) = constant
            .or_else(|| description.definitions.iter().find(|entry| entry.0 == name).map(|entry| (&entry.1, scope)))
        {
            if self.open.contains(&name) {
                return Err(formula.error(at, format!("`{name}` is defined in terms of itself{through}")));
            }
            if !self.defined.contains_key(&(name, scope)) {
                self.open.push(name);
                let id = self.add(body, &body.root, scope)?;
                self.open.pop();
                self.defined.insert((name, scope), id);
            }
            return Ok(self.defined[&(name, scope)]);
        }
        let columns = &self.series.columns;
        match (name, columns.iter().position(|column| column.name == name)) {
            ("pi", _) => Ok(self.number(std::f64::consts::PI)),
            _ if matches!(scope, Scope::Constant | Scope::Prior) => refuse("column"),
            (_, Some(index)) if columns[index].is_observation && !matches!(scope, Scope::Pool | Scope::Summary) => {
                refuse("observation")
            }
            (_, Some(index)) => Ok(self.read(index, scope)),
            ("t", None) => Ok(self.read(columns.len(), scope)),
            _ => Err(formula.error(at, format!("the data have no column {}", text::quote(name)))),
        }
    }

    /// For each node, whether data alone make it NaN at a time.
    pub fn undefined(&self, time: usize) -> Vec<bool> {
        let mut undefined: Vec<bool> = Vec::with_capacity(self.vertices.len());
        for (id, vertex) in self.vertices.iter().enumerate() {
            undefined.push(match vertex.operation {
                Operation::Call("if_else", _, [test, yes, no]) if self.datum(test, time).is_some() => {
                    undefined[test] || undefined[if self.datum(test, time) == Some(0.0) { no } else { yes }]
                }
                Operation::Call(.., arguments) => arguments.iter().any(|&argument| undefined[argument]),
                _ => self.datum(id, time).is_some_and(f64::is_nan),
            });
        }
        undefined
    }
}
