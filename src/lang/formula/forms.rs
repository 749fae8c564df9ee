//! The functions that are no operation on their arguments' values: `observed`, `new`, `lag`, `lag_sum` and `pick`.

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_expr::graph::{Id, Reading};
use ehmm_expr::op::Op;

use super::pick::{PICK_ADVICE, pick_range, stray_index};
use super::resolver::{MOST_LAG, Origin, Resolver};
use super::site::{Scope, Site};
use super::source::Source;
use super::syntax::{Expression, Formula, Kind};

/// The terms of all of a model's sums of lags. This leaves room for a sum of the longest lag in every state.
const MOST_LAGGED_TERMS: usize = 30_000;

impl<'a> Resolver<'a> {
    pub(super) fn observed(&mut self, formula: &'a Formula, argument: &'a Expression, site: Site) -> Result<Id> {
        let column = match &argument.kind {
            Kind::Name(name) => self.steps.series.columns.iter().position(|column| column.name == *name),
            _ => None,
        };
        let id = match (&argument.kind, column) {
            (_, Some(column)) if site.has_time() && site.back == 0 => {
                Some(self.cells(formula, argument.at, column, site)?)
            }
            (Kind::Call(name, _), _) if name != "lag" => None,
            (Kind::Name(name), None) if name != "dt" => None,
            _ => Some(self.add(formula, argument, site)?),
        };
        let data = id.map(|id| self.graph.stand_ins.get(&id).copied().unwrap_or(id));
        let Some(data) = data.filter(|&id| self.graph[id].node.column().is_some()) else {
            return Err(formula.error(
                argument.at,
                "`observed` takes the name of a data column, or a `lag` of one, in a distribution that has a time",
            ));
        };
        let steps = self.steps;
        let simulated = match self.origins.get(&data) {
            Some(&Origin::Data(Source::Cells(column, layer, back))) => {
                Some((steps.is_simulated(column), layer.unwrap_or(0), back))
            }
            _ => None,
        };
        let is_observed = |step: usize| {
            let has_value = self.graph.datum(data, step).is_some_and(|it| !it.is_nan());
            let Some((is_simulated, layer, back)) = &simulated else { return has_value };
            match steps.time_at(step).and_then(|time| time.checked_sub(*back)).filter(|&time| is_simulated(time)) {
                Some(time) => {
                    time >= steps.series.early + self.description.unobserved
                        && (*layer == 0 || steps.series.layer(*layer).0[time].is_some())
                }
                None => has_value,
            }
        };
        let index = self.graph.store((0..steps.count()).map(|step| f64::from(is_observed(step))).collect());
        Ok(self.graph.column(index))
    }

    pub(super) fn new_state(&mut self, formula: &'a Formula, argument: &'a Expression, site: Site) -> Result<Id> {
        let states = &self.description.states;
        let index = states.iter().position(|entry| matches!(&argument.kind, Kind::Name(name) if *name == entry.0));
        let Some(index) = index else {
            let names = text::list(states.iter().map(|entry| &entry.0));
            return Err(formula.error(argument.at, format!("`new` takes the name of a state, and those are {names}")));
        };
        if site.back > 0 || !matches!(site.scope, Scope::Initial | Scope::Transition) {
            return self.add(formula, argument, site);
        }
        let name = &states[index].0;
        let owner = &states[site.owner].0;
        let through = self.through();
        match index.cmp(&site.owner) {
            std::cmp::Ordering::Less => Ok(self.graph.state(Reading::New(index), self.is_continuous[index])),
            std::cmp::Ordering::Equal => Err(formula.error(argument.at, format!(
                "`new({name})` is the value that this distribution gives{through}; for the one before, write `{name}`"
            ))),
            std::cmp::Ordering::Greater => Err(formula.error(argument.at, format!(
                "`new({name})` has no value yet{through}, since states are made in the order of the file; move `{name}` above `{owner}`"
            ))),
        }
    }

    pub(super) fn lag(
        &mut self,
        formula: &'a Formula,
        (at, is_sum): (usize, bool),
        arguments: &'a [Expression],
        site: Site,
    ) -> Result<Id> {
        let refuse = |at: usize, fault: &str| Err(formula.error(at, fault));
        match site.scope {
            Scope::Initial => {
                return refuse(
                    at,
                    "`lag` cannot be used in `initial`, since nothing comes before it; use a number or a covariate",
                );
            }
            Scope::Constant | Scope::Prior => {
                return refuse(at, "`lag` needs a distribution that has a time, or a summary such as `mean_of`");
            }
            _ if self.description.max_dt.is_some() => {
                return refuse(
                    at,
                    "`lag` cannot be used with `max_dt`, under which steps are not rows; carry the value in a state, or remove `max_dt`",
                );
            }
            _ => {}
        }
        let count = self.add(formula, &arguments[1], Site::new(Scope::Constant, 0))?;
        let count = self.graph.constant(count).unwrap_or(f64::NAN);
        let most = MOST_LAG - site.back;
        if count.fract() != 0.0 || !(1.0..=most as f64).contains(&count) {
            return refuse(
                arguments[1].at,
                &format!("a lag must be a whole number from 1 to {most}, but is {}", text::exact(count)),
            );
        }
        let mut sum = None;
        for back in if is_sum { 1 } else { count as usize }..=count as usize {
            let earlier = Site { back: site.back + back, layer: None, ..site };
            let key = (std::ptr::from_ref(&arguments[0]), earlier);
            let term = self.lagged.get(&key).copied().map_or_else(|| self.add(formula, &arguments[0], earlier), Ok)?;
            self.lagged.insert(key, term);
            self.lagged_terms += usize::from(is_sum);
            if self.lagged_terms > MOST_LAGGED_TERMS * (1 + self.steps.series.replicates.len()) {
                let limit = text::grouped(MOST_LAGGED_TERMS as u64);
                return refuse(
                    at,
                    &format!(
                        "written out, the model's `lag_sum`s are over the limit of {limit} terms; \
                         carry an inner sum in a computed state"
                    ),
                );
            }
            sum = Some(sum.map_or(term, |sum| self.graph.call(Op::Add, &[sum, term])));
        }
        Ok(sum.expect("a lag is at least 1"))
    }

    pub(super) fn pick(
        &mut self,
        formula: &'a Formula,
        at: usize,
        arguments: &'a [Expression],
        site: Site,
    ) -> Result<Id> {
        let ids = self.guarded(formula, arguments, site)?;
        let index = ids[0];
        let count = ids.len() - 1;
        if let Some(fault) = stray_index(&self.graph, self.description, index, count).filter(|_| self.guards == 0) {
            return Err(formula.error(arguments[0].at, format!("{}, but {fault}; {PICK_ADVICE}", pick_range(count))));
        }
        let mut picked = None;
        for (number, &value) in ids.iter().enumerate().skip(1).rev() {
            let number = self.graph.number(number as f64);
            let test = self.graph.call(Op::Equal, &[index, number]);
            picked = Some(match picked {
                Some(rest) => self.graph.call(Op::IfElse, &[test, value, rest]),
                None if self.graph.constant(test) == Some(1.0) => value,
                None => self.graph.call(Op::OnlyIf, &[test, value]),
            });
            if let Some(last) =
                picked.filter(|&last| last != value && self.graph.constant(number) == Some(count as f64))
            {
                self.origins.insert(last, Origin::Pick(formula, at, index, count));
            }
        }
        Ok(picked.expect("a pick has a value"))
    }
}
