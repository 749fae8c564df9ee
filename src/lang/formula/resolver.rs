//! What each name and each call in a formula means, as a node of the graph.

use std::collections::HashMap;

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_expr::graph::{Id, Reading};
use ehmm_expr::op::Op;

use super::builder::GraphBuilder;
use super::dependencies;
use super::description::Description;
use super::law::Law;
use super::site::{OWN_PARAMETER, Scope, Site};
use super::source::Source;
use super::steps::Steps;
use super::summaries::SUMMARIES;
use super::syntax::{Expression, Formula, Kind};

/// The limit on the depth of a formula, with the definitions that it uses written out.
const MOST_DEPTH: usize = 400;
/// The most numbers that the parts computed from data may hold, and the most parts of any kind.
const MOST_VALUES: usize = 200_000_000;
const MOST_NODES: usize = 1_000_000;
/// A daily season needs a year of lags. The Kalman filter's work grows as their square.
pub const MOST_LAG: usize = 400;

/// Where a NaN in the data can begin.
#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Data(Source),
    /// A `pick`, with its index and its count of values.
    Pick(&'a Formula, usize, Id, usize),
}

/// The value over all the groups of each summary, by its text.
pub type Pooled = HashMap<String, f64>;

pub struct Resolver<'a> {
    pub description: &'a Description,
    pub steps: &'a Steps<'a>,
    pub graph: GraphBuilder,
    pub origins: HashMap<Id, Origin<'a>>,
    pub(super) is_continuous: Vec<bool>,
    stored: HashMap<Source, usize>,
    defined: HashMap<(&'a str, Site), Id>,
    /// The arguments of lags, by their addresses. Sums of sums ask for each many times.
    pub(super) lagged: HashMap<(*const Expression, Site), Id>,
    pub pooled: &'a Pooled,
    /// Each summary, by its text and by whether it is a group's own.
    pub summarised: HashMap<(String, bool), Id>,
    is_shared: Vec<bool>,
    /// The definitions being expanded.
    pub open: Vec<&'a str>,
    pub(super) lagged_terms: usize,
    depth: usize,
    /// The calls around the present part that may pass it over.
    pub(super) guards: usize,
}

impl<'a> Resolver<'a> {
    pub fn new(description: &'a Description, steps: &'a Steps<'a>, pooled: &'a Pooled) -> Self {
        let is_shared = (0..steps.series.columns.len()).map(|column| steps.is_shared(column)).collect();
        let is_continuous = dependencies::continuous_states(description);
        Resolver {
            description,
            steps,
            graph: Default::default(),
            origins: Default::default(),
            is_continuous,
            stored: Default::default(),
            defined: Default::default(),
            lagged: Default::default(),
            pooled,
            summarised: Default::default(),
            is_shared,
            open: Default::default(),
            lagged_terms: 0,
            depth: 0,
            guards: 0,
        }
    }

    /// Adds each argument of a distribution.
    pub fn add_law(&mut self, law: &'a Law, site: Site) -> Result<Vec<Id>> {
        law.arguments.iter().map(|argument| self.add(&law.formula, argument, site)).collect()
    }

    /// Adds a part of a formula.
    pub fn add(&mut self, formula: &'a Formula, part: &'a Expression, site: Site) -> Result<Id> {
        if self.depth > MOST_DEPTH
            || self.graph.columns.len() * self.steps.count() > MOST_VALUES
            || self.graph.vertices().len() + self.defined.len() > MOST_NODES
        {
            let [nodes, values] = [MOST_NODES, MOST_VALUES].map(|limit| text::grouped(limit as u64));
            let limits =
                format!("{MOST_DEPTH} operations deep, {nodes} in all, or {values} values computed from the data");
            return Err(formula
                .error(part.at, format!("with its definitions written out, the model is over the limit of {limits}")));
        }
        self.depth += 1;
        let added = match &part.kind {
            Kind::Number(value) => Ok(self.graph.number(*value)),
            Kind::Name(name) => self.name(formula, part.at, name, site),
            Kind::Call(name, arguments) => match (name.as_str(), SUMMARIES.iter().find(|summary| summary.0 == name)) {
                (_, Some(&summary)) => self.summary(formula, &arguments[0], summary, site),
                ("observed", _) => self.observed(formula, &arguments[0], site),
                ("new", _) => self.new_state(formula, &arguments[0], site),
                ("lag" | "lag_sum", _) => self.lag(formula, (part.at, name == "lag_sum"), arguments, site),
                ("pick", _) => self.pick(formula, part.at, arguments, site),
                ("if_else", _) => self.guarded(formula, arguments, site).map(|ids| self.graph.call(Op::IfElse, &ids)),
                _ => {
                    let op =
                        Op::named(name, arguments.len()).expect("the calls of a formula are checked when it is parsed");
                    self.each(formula, arguments, site).map(|ids| self.graph.call(op, &ids))
                }
            },
        };
        self.depth -= 1;
        added
    }

    fn each(&mut self, formula: &'a Formula, parts: &'a [Expression], site: Site) -> Result<Vec<Id>> {
        parts.iter().map(|part| self.add(formula, part, site)).collect()
    }

    /// Resolves the arguments of a call in which the first chooses among the rest.
    pub(super) fn guarded(&mut self, formula: &'a Formula, parts: &'a [Expression], site: Site) -> Result<Vec<Id>> {
        let first = self.add(formula, &parts[0], site)?;
        self.guards += 1;
        let rest = self.each(formula, &parts[1..], site);
        self.guards -= 1;
        Ok([vec![first], rest?].concat())
    }

    /// Whether a formula there may differ from group to group.
    pub fn is_own(&self, site: Site) -> bool {
        site.has_time() || (site.scope == Scope::Prior && site.owner >= self.description.shared)
    }

    /// A covariate in the prior of a group's own parameter, for which it must have one value.
    fn trait_of_group(&mut self, formula: &'a Formula, at: usize, column: usize) -> Result<Id> {
        let series = self.steps.series;
        let cells = series.layers().flat_map(|layer| layer.1[column].values.iter().flatten().copied());
        let name = text::quote(&series.columns[column].heading);
        let group = text::quote(series.group.as_deref().unwrap_or(""));
        match cells.clone().next() {
            Some(first) if cells.clone().all(|value| value == first) => Ok(self.graph.number(first)),
            Some(_) => Err(formula.error(at, format!(
                "a prior needs one value of {name} for each group, and it varies within {group}; correct it, or use `first_of`"
            ))),
            None => Err(formula.error(at, format!("the group {group} has no value of {name}; fill it in"))),
        }
    }

    /// Where groups are joined, θ has the shared parameters, and then those of each group in turn.
    fn parameter(&mut self, index: usize) -> Id {
        if index < self.description.shared || self.steps.groups.len() == 1 {
            return self.graph.parameter(index);
        }
        let source = Source::Index(index, self.description.per_group().len());
        let steps = self.steps;
        let graph = &mut self.graph;
        let column = *self.stored.entry(source).or_insert_with(|| graph.store(source.values(steps)));
        self.graph.gather(column)
    }

    pub(super) fn through(&self) -> String {
        self.open.first().map_or(String::new(), |outer| format!(" (reached through `{outer}`)"))
    }

    fn name(&mut self, formula: &'a Formula, at: usize, name: &'a str, site: Site) -> Result<Id> {
        let description = self.description;
        let scope = site.scope;
        let through = self.through();
        let refuse = |kind: &str| {
            Err(formula.error(at, format!("the {kind} `{name}` cannot be used here{through}: {}", site.refusal(kind))))
        };
        if let Some(index) = description.parameters.iter().position(|entry| entry.0 == name) {
            let is_known = !matches!(scope, Scope::Constant | Scope::Summary | Scope::Pool)
                && (scope != Scope::Prior || index < site.owner);
            let is_own = index >= description.shared && scope == Scope::Prior && !self.is_own(site);
            return if is_known {
                Ok(self.parameter(index))
            } else {
                refuse(if is_own { OWN_PARAMETER } else { "parameter" })
            };
        }
        if let Some(index) = description.states.iter().position(|entry| entry.0 == name) {
            return if matches!(scope, Scope::Transition | Scope::Observation | Scope::Derived) {
                Ok(self.state(index, site))
            } else {
                refuse("state")
            };
        }
        if let Some((body, is_constant)) = description.named(name) {
            let site = if is_constant { Site::new(Scope::Constant, 0) } else { site };
            if self.open.contains(&name) {
                return Err(formula.error(at, format!("`{name}` is defined in terms of itself{through}")));
            }
            if !self.defined.contains_key(&(name, site)) {
                self.open.push(name);
                let id = self.add(body, &body.root, site)?;
                self.open.pop();
                self.defined.insert((name, site), id);
            }
            return Ok(self.defined[&(name, site)]);
        }
        let columns = &self.steps.series.columns;
        let covariate = columns.iter().position(|column| column.name == name && !column.is_observation);
        if let Some(column) = covariate.filter(|_| scope == Scope::Prior && self.is_own(site) && name != "inf") {
            return self.trait_of_group(formula, at, column);
        }
        match (name, columns.iter().position(|column| column.name == name).filter(|_| site.has_time())) {
            ("pi", _) => Ok(self.graph.number(std::f64::consts::PI)),
            ("inf", None) => Ok(self.graph.number(f64::INFINITY)),
            _ if !site.has_time() => refuse("column"),
            (_, Some(index)) if !columns[index].is_observation || matches!(scope, Scope::Pool | Scope::Summary) => {
                self.cells(formula, at, index, site)
            }
            (_, Some(_)) if site.back == 0 || scope == Scope::Derived => refuse("observation"),
            (_, Some(index)) => self.earlier_observation(formula, at, index, site),
            ("t", None) => {
                let step = self.source(Source::Step);
                let back = self.graph.number(site.back as f64);
                Ok(if site.back == 0 { step } else { self.graph.call(Op::Subtract, &[step, back]) })
            }
            ("dt", None) if scope == Scope::Initial => refuse("name"),
            ("dt", None) => Ok(self.source(Source::Length(site.back))),
            _ => Err(formula.error(at, format!("the data have no column {}", text::quote(name)))),
        }
    }

    fn state(&mut self, index: usize, site: Site) -> Id {
        let back = if site.scope == Scope::Transition { site.back.saturating_sub(1) } else { site.back };
        let reading = if back == 0 { Reading::Given(index) } else { Reading::Past(index, back) };
        let id = self.graph.state(reading, self.is_continuous[index]);
        if back > 0 || site.scope != Scope::Transition || !self.description.states[index].1.resets {
            return id;
        }
        let is_first = self.source(Source::FollowsRow);
        let zero = self.graph.number(0.0);
        self.graph.call(Op::IfElse, &[is_first, zero, id])
    }

    /// Where the series is to be simulated, its values are not data.
    fn earlier_observation(&mut self, formula: &Formula, at: usize, column: usize, site: Site) -> Result<Id> {
        let series = self.steps.series;
        let observations = &self.description.observations;
        if !series.replicates.is_empty() {
            return Err(formula.error(
                at,
                "a series with replicates has no single earlier value; lag a state, or a covariate that sums them",
            ));
        }
        let data = self.cells(formula, at, column, site)?;
        let Some(index) = observations
            .iter()
            .position(|entry| entry.0 == series.columns[column].name)
            .filter(|_| self.steps.fitted < series.times())
        else {
            return Ok(data);
        };
        let lagged_series =
            self.graph.state(Reading::LaggedSeries(index, site.back), !observations[index].1.distribution.is_count());
        self.graph.stand_ins.entry(lagged_series).or_insert(data);
        Ok(lagged_series)
    }

    pub(super) fn cells(&mut self, formula: &Formula, at: usize, column: usize, site: Site) -> Result<Id> {
        let series = self.steps.series;
        let own = &self.steps.series.columns[column];
        let layer = if own.is_observation {
            Some(site.layer.unwrap_or(0))
        } else {
            site.layer.filter(|_| !self.is_shared[column])
        };
        let source = Source::Cells(column, layer, site.back);
        if let (false, None, Err((layer, time))) =
            (self.stored.contains_key(&source), layer, self.steps.shared_cells(column))
        {
            let first = series.layers().position(|(_, columns)| columns[column].values[time].is_some()).unwrap_or(0);
            let [first, second] = [first, layer].map(|layer| {
                format!("{} at {}", series.layer(layer).1[column].cell(time), series.place_in(layer, time))
            });
            return Err(formula.error(at, format!(
                "here the rows of one time must agree about {}, which is {first} and {second}; make them agree, or use it only in an observation", text::quote(&own.heading)
            )));
        }
        Ok(self.source(source))
    }

    pub fn source(&mut self, source: Source) -> Id {
        let steps = self.steps;
        let graph = &mut self.graph;
        let index = *self.stored.entry(source).or_insert_with(|| graph.store(source.values(steps)));
        let id = self.graph.column(index);
        self.origins.insert(id, Origin::Data(source));
        id
    }
}
