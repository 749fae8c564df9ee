//! What each formula depends on, by following its names.

use std::collections::BTreeSet;

use ehmm_model::Structure;
use ehmm_model::structure::Unused;

use super::description::{Description, StateLaws};
use super::summaries::{OWN, SUMMARIES};
use super::syntax::{Expression, Formula, Kind};

/// The names in some formulas, and in those that `behind` gives for each name, and so on.
fn follow<'a>(mut waiting: Vec<&'a Formula>, behind: impl Fn(&str) -> Vec<&'a Formula>) -> BTreeSet<&'a str> {
    let mut reached = BTreeSet::new();
    while let Some(formula) = waiting.pop() {
        formula.root.walk(&mut |part| {
            if let Kind::Name(name) = &part.kind
                && reached.insert(name.as_str())
            {
                waiting.extend(behind(name));
            }
        });
    }
    reached
}

fn state<'a>(description: &'a Description, name: &str) -> Option<&'a StateLaws> {
    description.states.iter().find(|entry| entry.0 == name).map(|entry| &entry.1)
}

fn definition<'a>(description: &'a Description, name: &str) -> Option<&'a Formula> {
    description.named(name).filter(|named| !named.1).map(|named| named.0)
}

/// The parameters and the states that no series with an observed value depends on.
pub fn unused(description: &Description, structure: &Structure) -> Unused {
    let observed = structure.observations.iter().filter(|series| series.values.iter().any(|value| !value.is_nan()));
    let reached = follow(observed.map(|series| &description.observations[series.series].1.formula).collect(), |name| {
        let laws = state(description, name).into_iter().flat_map(|laws| [&laws.initial, &laws.transition]);
        let laws = laws.take(if structure.timeline.steps.len() > 1 { 2 } else { 1 });
        let prior = description.parameters.iter().filter(|entry| entry.0 == name).map(|entry| &entry.1);
        laws.chain(prior).map(|law| &law.formula).chain(definition(description, name)).collect()
    });
    // A computed state that nothing reads, such as the recovered of an epidemic, only reports on the others.
    let is_noisy = |laws: &StateLaws| laws.both().iter().any(|law| !law.distribution.is_computed());
    let is_unused = |name: &&String| !reached.contains(name.as_str());
    Unused {
        parameters: description.parameters.iter().map(|entry| &entry.0).filter(is_unused).cloned().collect(),
        states: description
            .states
            .iter()
            .filter(|entry| is_noisy(&entry.1))
            .map(|entry| &entry.0)
            .filter(is_unused)
            .cloned()
            .collect(),
    }
}

/// For each state, whether it is drawn from a continuous distribution, or computed from θ or such a state.
pub fn continuous_states(description: &Description) -> Vec<bool> {
    let is_drawn_so = |name: &str| {
        state(description, name).is_some_and(|laws| {
            laws.both().iter().all(|law| !law.distribution.is_count())
                && laws.both().iter().any(|law| !law.distribution.is_computed())
        })
    };
    let behind = |name: &str| {
        let laws =
            state(description, name).into_iter().flat_map(StateLaws::both).filter(|law| law.distribution.is_computed());
        laws.map(|law| &law.formula).chain(definition(description, name)).collect()
    };
    let is_source = |name: &&str| is_drawn_so(name) || description.parameters.iter().any(|entry| entry.0 == *name);
    description
        .states
        .iter()
        .map(|(name, _)| is_drawn_so(name) || follow(behind(name), behind).iter().any(is_source))
        .collect()
}

/// The names that stand where a column may.
pub fn with_times(description: &Description) -> BTreeSet<&str> {
    let fixed = description
        .parameters
        .iter()
        .map(|entry| &entry.1.formula)
        .chain(description.constants.iter().map(|entry| &entry.1));
    let has_summary = |formula: &&Formula| {
        let mut found = false;
        formula.root.walk(&mut |part| {
            found |= matches!(&part.kind, Kind::Call(name, _) if SUMMARIES.iter().any(|it| it.0 == name))
        });
        found
    };
    let states = description.states.iter().flat_map(|(_, laws)| laws.both().into_iter().chain(&laws.pool));
    let laws = states.chain(description.observations.iter().map(|entry| &entry.1)).map(|law| &law.formula);
    let formulas = laws.chain(description.derived.iter().map(|entry| &entry.1)).chain(fixed.filter(has_summary));
    follow(formulas.collect(), |name| definition(description, name).into_iter().collect())
}

/// The shared parameters that only priors read.
pub fn hyperparameters(description: &Description) -> Vec<usize> {
    let laws = description
        .states
        .iter()
        .flat_map(|(_, laws)| laws.both())
        .chain(description.observations.iter().map(|entry| &entry.1));
    let read =
        follow(laws.map(|law| &law.formula).collect(), |name| definition(description, name).into_iter().collect());
    (0..description.shared).filter(|&index| !read.contains(description.parameters[index].0.as_str())).collect()
}

/// Whether a formula that has no time may differ from group to group.
pub fn is_particular(description: &Description, formula: &Formula) -> bool {
    let mut waiting: Vec<&Expression> = vec![&formula.root];
    let mut seen = BTreeSet::new();
    let is_common = |name: &str| {
        ["pi", "inf"].contains(&name)
            || description.named(name).is_some()
            || description.parameters[..description.shared].iter().any(|entry| entry.0 == name)
    };
    while let Some(part) = waiting.pop() {
        match &part.kind {
            Kind::Call(name, _) if name == OWN => return true,
            Kind::Call(name, arguments) if SUMMARIES.iter().all(|summary| summary.0 != name) => {
                waiting.extend(arguments)
            }
            Kind::Name(name) if !is_common(name) => return true,
            Kind::Name(name) if seen.insert(name) => {
                waiting.extend(definition(description, name).map(|body| &body.root))
            }
            _ => {}
        }
    }
    false
}

/// The parts of a formula with its definitions and constants written out. The inside of a summary is left out.
fn parts<'a>(description: &'a Description, root: &'a Expression) -> Vec<&'a Expression> {
    let mut parts = vec![root];
    let mut seen = BTreeSet::new();
    let mut next = 0;
    while let Some(&part) = parts.get(next) {
        match &part.kind {
            Kind::Call(name, arguments) if SUMMARIES.iter().all(|summary| summary.0 != name) => parts.extend(arguments),
            Kind::Name(name) if seen.insert(name) => parts.extend(description.named(name).map(|named| &named.0.root)),
            _ => {}
        }
        next += 1;
    }
    parts
}

/// Whether a formula reads an observed series, other than through a summary.
pub fn reads_observation(description: &Description, root: &Expression) -> bool {
    let is_observation = |part: &Expression| matches!(&part.kind, Kind::Name(name) if description.observations.iter().any(|entry| entry.0 == *name));
    parts(description, root).into_iter().any(is_observation)
}

/// Each summary of an observed series that a formula reads, as it is written.
pub fn summaries_of_data(description: &Description, formula: &Formula) -> Vec<String> {
    let is_of_data = |part: &&Expression| matches!(&part.kind, Kind::Call(name, arguments) if SUMMARIES.iter().any(|summary| summary.0 == name) && reads_observation(description, &arguments[0]));
    parts(description, &formula.root).into_iter().filter(is_of_data).map(Expression::to_string).collect()
}
