//! Which parameters and states the data can say anything about.

use std::collections::{BTreeMap, BTreeSet};

use super::description::Description;
use super::syntax::{Formula, Kind};
use crate::model::Structure;
use crate::model::structure::Unused;

/// Follows the names in the formulas back from the series that have an observed value.
pub fn unused(description: &Description, structure: &Structure) -> Unused {
    let mut sources = BTreeMap::<&str, Vec<&Formula>>::new();
    for (name, laws) in &description.states {
        let transition = Some(&laws.transition.formula).filter(|_| structure.times > 1);
        sources.insert(name, [&laws.initial.formula].into_iter().chain(transition).collect());
    }
    sources.extend(description.definitions.iter().map(|(name, formula)| (name.as_str(), vec![formula])));
    let series = description.observations.iter().zip(&structure.observations);
    let observed = series.filter(|(_, series)| series.values.iter().any(|value| !value.is_nan()));
    let (mut waiting, mut reached): (Vec<&Formula>, _) =
        (observed.map(|((_, law), _)| &law.formula).collect(), BTreeSet::new());
    while let Some(formula) = waiting.pop() {
        formula.root.walk(&mut |part| {
            if let Kind::Name(name) = &part.kind
                && reached.insert(name.as_str())
            {
                waiting.extend(sources.get(name.as_str()).into_iter().flatten());
            }
        });
    }
    let is_unused = |name: &&String| !reached.contains(name.as_str());
    Unused {
        parameters: description.parameters.iter().map(|entry| &entry.0).filter(is_unused).cloned().collect(),
        states: description.states.iter().map(|entry| &entry.0).filter(is_unused).cloned().collect(),
    }
}
