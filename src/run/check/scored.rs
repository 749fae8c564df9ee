//! The observed values that a model's likelihood is of.

use ehmm_base::series::{Column, Series};
use ehmm_model::Structure;

/// One value of one series of a model.
#[derive(Clone, Copy)]
pub struct Scored {
    pub time: usize,
    pub step: usize,
    /// The value's index among the structure's observations.
    pub observation: usize,
    /// The index of its observed series, and its [layer](Series::layers).
    pub series: usize,
    pub layer: usize,
    pub value: f64,
}

/// Lists the observed values in the order in which they are predicted: by time, then by replicate, and then as the
/// model lists its series. The order must not depend on the values, and so not on which of them are censored.
pub fn scored(structure: &Structure) -> Vec<Scored> {
    let mut order: Vec<_> = structure.observations.iter().enumerate().collect();
    order.sort_by_key(|(_, own)| (own.layer, own.series));
    let at = |(time, &step): (usize, &usize)| {
        let all = order.iter().map(move |&(observation, own)| Scored {
            time,
            step,
            observation,
            series: own.series,
            layer: own.layer,
            value: own.values[step],
        });
        all.filter(|scored| !scored.value.is_nan())
    };
    structure.timeline.steps.iter().enumerate().flat_map(at).collect()
}

/// The column of the data in which a value stands.
pub fn column<'s>(structure: &Structure, data: &'s Series, (series, layer): (usize, usize)) -> &'s Column {
    let name = &structure.observations[series].name;
    data.layer(layer).1.iter().find(|column| column.name == *name).expect("a scored value comes from a column")
}
