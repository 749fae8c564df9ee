//! Joining a model file to the series of several groups.

use std::ops::Range;

use ehmm_base::axis::MOST_TIMES;
use ehmm_base::error::{Error, Result};
use ehmm_base::series::Series;
use ehmm_base::{dataset, text};
use ehmm_expr::op::Op;
use ehmm_model::panel::Roles;
use ehmm_model::trellis::Trellis;
use ehmm_model::{Model, Structure};

use super::dependencies;
use super::description::{Description, StateLaws};
use super::model::FormulaModel;
use super::resolver::{Pooled, Resolver};
use super::site::Scope;
use super::source::Source;
use super::steps::Steps;

/// The steps of a stack. So many make the work of a call negligible, and still fit in the first cache.
const STACK_STEPS: usize = 512;

/// The limit on the columns of the draws. A file's footer has a hundred bytes for each, and every reader must go
/// through it.
const MOST_COLUMNS: usize = 50_000;

/// The model of each group, and of each run of them that has been stacked.
pub type Bound = (Vec<FormulaModel>, Vec<(Range<usize>, FormulaModel)>);

impl Description {
    /// `fitted` has the count of each series' times that are data.
    pub fn bind_groups(&self, groups: &[Series], fitted: &[usize]) -> Result<Bound> {
        let steps = groups.iter().zip(fitted).map(|(series, &fitted)| self.steps(series, fitted));
        let steps = steps.collect::<Result<Vec<_>>>()?;
        let joined = dataset::join(groups);
        let whole = Steps::join(&joined, &steps);
        if whole.count() > MOST_TIMES {
            let [count, limit] = [whole.count(), MOST_TIMES].map(|count| text::grouped(count as u64));
            let fault = format!(
                "the groups have {count} steps in all, over the limit of {limit}; use fewer groups, or fewer steps in each"
            );
            return Err(Error::input(fault));
        }
        let columns = groups.len() * (self.per_group().len() + self.roles().particular.len());
        if columns > MOST_COLUMNS {
            let [count, limit] = [columns, MOST_COLUMNS].map(|count| text::grouped(count as u64));
            let fault = format!(
                "the groups' own parameters and derived quantities come to {count} columns of draws, over the limit of {limit}; use fewer of them, or fewer groups"
            );
            return Err(Error::input(fault));
        }
        let pooled = Resolver::new(self, &whole, &Pooled::new()).pool();
        let members = steps.iter().enumerate().map(|(index, steps)| self.bind_steps(steps, &pooled, index == 0));
        let members = members.collect::<Result<Vec<_>>>()?;
        let structures: Vec<&Structure> = members.iter().map(Model::structure).collect();
        let runs = match () {
            _ if steps.iter().any(|steps| steps.fitted < steps.series.times()) => Vec::new(),
            _ if Trellis::may_serve(structures[0]) => std::iter::once(0..groups.len()).collect(),
            _ if structures[0].has_density && self.states.iter().all(|(_, laws)| is_one_family(laws)) => runs(&steps),
            _ => Vec::new(),
        };
        let stack = |run: Range<usize>| {
            let joined = dataset::join(&groups[run.clone()]);
            Some((run.clone(), self.stack(&Steps::join(&joined, &steps[run.clone()]), &structures[run], &pooled).ok()?))
        };
        // Its members have been checked, so a stack can only be too large, and they then serve without it.
        let mut stacks: Vec<_> = runs.into_iter().filter_map(stack).collect();
        // A condition on a group's own data can leave a lag out of that group alone.
        let layout = |structure: &Structure| (structure.timeline.lead, structure.has_density);
        stacks
            .retain(|(run, stack)| structures[run.clone()].iter().all(|own| layout(own) == layout(stack.structure())));
        Ok((members, stacks))
    }

    /// Binds some groups as one long series. A trellis knows where each begins. For any other model, the transition is
    /// made the initial distribution there.
    fn stack(&self, steps: &Steps, members: &[&Structure], pooled: &Pooled) -> Result<FormulaModel> {
        let mut resolver = Resolver::new(self, steps, pooled);
        let mut laws = self.laws(&mut resolver)?;
        let mut initial = Vec::new();
        laws.retain(|bound| bound.site.scope != Scope::Pool);
        for bound in &mut laws {
            match bound.site.scope {
                Scope::Initial => initial.clone_from(&bound.ids),
                Scope::Transition if Trellis::may_serve(members[0]) => {}
                Scope::Transition => {
                    let step = resolver.source(Source::Step);
                    let graph = &mut resolver.graph;
                    let one = graph.number(1.0);
                    let is_first = graph.call(Op::Equal, &[step, one]);
                    for (later, &first) in bound.ids.iter_mut().zip(&initial) {
                        *later =
                            if first == *later { first } else { graph.call(Op::IfElse, &[is_first, first, *later]) };
                    }
                }
                _ => {
                    for (member, span) in members.iter().zip(&steps.groups) {
                        let own = member
                            .observations
                            .iter()
                            .find(|own| (own.series, own.layer) == (bound.index, bound.layer()));
                        let unscored = own.iter().flat_map(|own| &own.unscored);
                        bound.unscored.extend(unscored.map(|step| span.steps.start + step - member.timeline.lead));
                    }
                }
            }
        }
        let mut structure = self.skeleton(&resolver.graph, &laws)?;
        structure.gathered = self.shared + members.len() * self.per_group().len();
        self.complete(resolver, structure, [laws, Vec::new()], Vec::new())
    }

    pub fn roles(&self) -> Roles {
        let particular = self.derived.iter().filter(|entry| dependencies::is_particular(self, &entry.1));
        Roles {
            shared: self.shared,
            hyperparameters: dependencies::hyperparameters(self),
            has_common_prior: self
                .per_group()
                .iter()
                .map(|entry| !dependencies::is_particular(self, &entry.1.formula))
                .collect(),
            particular: particular.map(|entry| entry.0.clone()).collect(),
        }
    }
}

fn is_one_family(laws: &StateLaws) -> bool {
    let [initial, transition] = laws.both().map(|law| law.distribution.write(&|_| String::new(), 0));
    initial == transition && !laws.resets
}

/// The runs of two or more groups that each fit in a stack.
fn runs(groups: &[Steps]) -> Vec<Range<usize>> {
    let mut runs = Vec::<Range<usize>>::new();
    let mut length = 0;
    for (index, steps) in groups.iter().enumerate() {
        length += steps.count();
        match runs.last_mut() {
            Some(run) if length <= STACK_STEPS => run.end += 1,
            _ => {
                runs.push(index..index + 1);
                length = steps.count();
            }
        }
    }
    runs.retain(|run| run.len() > 1);
    runs
}
