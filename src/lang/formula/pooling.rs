//! The values of a model's [summaries](super::summaries): in each group, over all of them, or frozen.

use ehmm_base::dataset;
use ehmm_base::error::Result;
use ehmm_base::series::Series;
use ehmm_expr::graph::Id;

use super::dependencies;
use super::description::Description;
use super::resolver::{Pooled, Resolver};
use super::site::{Scope, Site};
use super::steps::Steps;
use super::summaries::{OWN, SUMMARIES, Summary};
use super::syntax::{Expression, Formula, Kind};

impl<'a> Resolver<'a> {
    /// The finite values of a formula of the data in each group. It looks only at the times that are fitted, so that a
    /// forecast does not change them.
    fn values(&mut self, add: impl Fn(&mut Self, Site) -> Result<Id>) -> Result<Vec<Vec<f64>>> {
        let Steps { series, timeline, groups, .. } = self.steps;
        let ids = (0..=series.replicates.len()).map(|layer| add(self, Site::in_layer(Scope::Summary, layer)));
        let ids = ids.collect::<Result<Vec<Id>>>()?;
        let at = |time: usize| {
            let rows = series
                .layers()
                .zip(&ids)
                .enumerate()
                .filter(move |(layer, ((rows, _), _))| *layer == 0 || rows[time].is_some());
            let graph = &self.graph;
            rows.filter_map(move |(_, (_, &id))| graph.datum(id, timeline.steps[time]))
                .filter(|value| value.is_finite())
        };
        Ok(groups.iter().map(|span| span.fitted.clone().flat_map(at).collect()).collect())
    }

    pub(super) fn summary(
        &mut self,
        formula: &'a Formula,
        argument: &'a Expression,
        (name, summary): (&str, Summary),
        site: Site,
    ) -> Result<Id> {
        let written = format!("{name}({argument})");
        let is_own = name == OWN && self.is_own(site);
        let pooled = self.pooled.get(&written).copied();
        let key = (written, is_own);
        if let Some(&value) = self.description.frozen.get(&key.0) {
            return Ok(self.graph.number(value));
        } else if let Some(&id) = self.summarised.get(&key) {
            return Ok(id);
        } else if let Some(value) = pooled.filter(|_| !is_own) {
            return Ok(self.graph.number(value));
        }
        let mut groups = self.values(|resolver, site| resolver.add(formula, argument, site))?;
        groups.iter_mut().filter(|_| name == OWN).for_each(|values| values.truncate(1));
        let whole =
            pooled.or(Some(groups.concat()).filter(|all| !all.is_empty()).map(|all| summary(&all))).unwrap_or(1.0);
        let own = |group: usize| groups[group].first().copied().filter(|_| is_own).unwrap_or(whole);
        let id = if is_own && groups.len() > 1 {
            let column = self.graph.store(self.steps.by_group(|group, _| own(group)));
            self.graph.column(column)
        } else {
            self.graph.number(own(0))
        };
        self.summarised.insert(key, id);
        Ok(id)
    }

    /// The value over all the groups of each summary that has one.
    pub fn pool(mut self) -> Pooled {
        let mut pooled = Pooled::new();
        for (_, formula) in self.description.formulas() {
            formula.root.walk(&mut |part| match &part.kind {
                Kind::Call(name, _) if SUMMARIES.iter().any(|summary| summary.0 == name) => {
                    self.open.clear();
                    let id = self.add(formula, part, Site::new(Scope::Constant, 0)).ok();
                    pooled.extend(id.and_then(|id| Some((part.to_string(), self.graph.constant(id)?))));
                }
                _ => {}
            });
        }
        pooled
    }
}

impl Description {
    /// Gives each summary of an observed series, from now on, the value that it has in some data. The priors then stay
    /// the same whatever is fitted.
    pub fn freeze(&mut self, groups: &[Series]) -> Result<()> {
        let steps = groups.iter().map(|series| self.steps(series, series.times()));
        let steps = steps.collect::<Result<Vec<_>>>()?;
        let joined = dataset::join(groups);
        let mut pooled = Resolver::new(self, &Steps::join(&joined, &steps), &Pooled::new()).pool();
        let own: Vec<String> =
            self.formulas().iter().flat_map(|entry| dependencies::summaries_of_data(self, entry.1)).collect();
        pooled.retain(|written, _| own.contains(written));
        self.frozen = pooled;
        Ok(())
    }

    /// The priors and the initial distributions that read a summary of an observed series.
    pub fn set_from_data(&self) -> Vec<String> {
        let priors = self.parameters.iter().map(|(name, law)| (format!("the prior of `{name}`"), law));
        let initial =
            self.states.iter().map(|(name, laws)| (format!("the initial distribution of `{name}`"), &laws.initial));
        priors
            .chain(initial)
            .filter(|entry| !dependencies::summaries_of_data(self, &entry.1.formula).is_empty())
            .map(|entry| entry.0)
            .collect()
    }

    /// Whether a distribution reads an earlier value of an observed series.
    pub fn lags_observations(&self) -> bool {
        let laws =
            self.states.iter().map(|entry| &entry.1.transition).chain(self.observations.iter().map(|entry| &entry.1));
        laws.into_iter().any(|law| dependencies::reads_observation(self, &law.formula.root))
    }
}
