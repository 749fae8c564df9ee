//! A model's observed values, sorted by the distribution that each has.

use ehmm_base::censoring::Censoring;
use ehmm_base::error::{Error, Result};
use ehmm_base::series::Column;
use ehmm_base::text;
use ehmm_dist::distribution::Distribution;
use ehmm_dist::families::poisson;
use ehmm_dist::family::Domain;
use ehmm_expr::graph::{Id, Node};
use ehmm_expr::op::Op;
use ehmm_model::structure::Observation;

use super::builder::GraphBuilder;
use super::checks::Bound;
use super::steps::Steps;

/// The largest of some measurements may be at most this, and at least its inverse. That leaves their variance, and that
/// of a far smaller noise, within the range of a double.
const MOST_SIZE: f64 = 1e120;

/// The bound that a censored value is strictly beyond. A continuous distribution `may_have_atom` at the bound itself.
fn strict(value: f64, censoring: Censoring, is_count: bool, may_have_atom: bool) -> f64 {
    match censoring {
        Censoring::AtMost if is_count => value.floor() + 1.0,
        Censoring::AtLeast if is_count => value.ceil() - 1.0,
        Censoring::Below if is_count => value.ceil(),
        Censoring::Above if is_count => value.floor(),
        Censoring::AtMost if may_have_atom => value.next_up(),
        Censoring::AtLeast if may_have_atom => value.next_down(),
        _ => value,
    }
}

/// Refuses a value in a layer's column that its distribution could not produce, whatever the states and θ. `fixed`
/// gives the distribution's arguments at a step, with NaN for each that is not fixed by the data, or none if it is not
/// scored.
fn check(
    steps: &Steps,
    (layer, column): (usize, &Column),
    law: &Distribution,
    reaches_edges: bool,
    fixed: impl Fn(usize) -> Option<Vec<f64>>,
) -> Result<()> {
    for (time, value) in column.values.iter().enumerate().filter_map(|(time, value)| Some((time, (*value)?))) {
        let Some(arguments) = fixed(steps.timeline.steps[time]) else { continue };
        let (low, high) = law.ends(&arguments, &arguments);
        let beyond = column.censoring(time).map(|censoring| {
            (censoring.is_above(), strict(value, censoring, law.is_count(), law.has_atom() || reaches_edges))
        });
        let needed = match beyond {
            None if !law.may_give(value, reaches_edges) => law.support().describe().to_string(),
            None if value < low => format!("at least {}", text::exact(low)),
            None if value > high => format!("at most {}", text::exact(high)),
            Some((false, bound)) if bound <= low => format!("at least {}", text::exact(low)),
            Some((true, bound)) if bound >= high => format!("at most {}", text::exact(high)),
            _ => continue,
        };
        let row = steps.series.layer(layer).0[time].unwrap_or(time + 1);
        let file = &steps.series.file;
        let heading = text::quote(&column.heading);
        let cell = column.cell(time);
        return Err(Error::input(format!(
            "{file}: row {row}: {heading} is {cell}, but under {} it must be {needed}; correct it, write NA if it is \
             unobserved, or choose a model with another distribution",
            law.signature()
        )));
    }
    Ok(())
}

/// Refuses measurements so small or so large that their variance would leave the range of a double.
fn check_size(steps: &Steps, column: &Column) -> Result<()> {
    let largest = column.values.iter().flatten().fold(0.0, |largest, value| value.abs().max(largest));
    if largest == 0.0 || (1.0 / MOST_SIZE..=MOST_SIZE).contains(&largest) {
        return Ok(());
    }
    Err(Error::input(format!(
        "{}: the largest value of {} is {}, and its square is too {} to compute with; give the column in other units",
        steps.series.file,
        text::quote(&column.heading),
        text::short(largest, 3),
        if largest < 1.0 { "small" } else { "large" }
    )))
}

/// The observations that one distribution has in one layer, each with its arguments: that of the exact values, and then
/// any of the censored ones.
pub fn of_law(
    steps: &Steps,
    graph: &GraphBuilder,
    name: &str,
    bound: &Bound,
    reaches_edges: bool,
) -> Result<Vec<(Observation, Vec<Id>)>> {
    let law = &bound.law.distribution;
    let layer = bound.layer();
    // Exact values, bounds from above, and bounds from below.
    let mut values = [(); 3].map(|()| vec![f64::NAN; steps.count()]);
    if let Some(column) = steps.series.layer(layer).1.iter().find(|column| column.name == name) {
        let is_scored = |step: &usize| bound.unscored.binary_search(step).is_err();
        let fixed = |step: usize| {
            is_scored(&step).then(|| bound.ids.iter().map(|&id| graph.datum(id, step).unwrap_or(f64::NAN)).collect())
        };
        check(steps, (layer, column), law, reaches_edges, fixed)?;
        if law.support() == Domain::Real {
            check_size(steps, column)?;
        }
        for (time, &step) in steps.timeline.steps.iter().enumerate().filter(|(_, step)| is_scored(step)) {
            let value = column.values[time].unwrap_or(f64::NAN);
            match column.censoring(time) {
                None => values[0][step] = value,
                Some(censoring) => {
                    values[1 + usize::from(censoring.is_above())][step] =
                        strict(value, censoring, law.is_count(), law.has_atom() || reaches_edges)
                }
            }
        }
    }
    let exact = match graph[bound.ids[0]].node {
        Node::Call(Op::Exp, [log_mean, ..]) if law.is(&poisson::FAMILY) => {
            (Distribution::Plain(&poisson::WITH_LOG_MEAN), vec![bound.ids[0], log_mean])
        }
        _ => (law.clone(), bound.ids.clone()),
    };
    let [below, above] =
        [false, true].map(|is_above| (Distribution::Censored(Box::new(law.clone()), is_above), bound.ids.clone()));
    let kinds = [exact, below, above].into_iter().zip(values).enumerate();
    let wanted = kinds.filter(|(kind, (_, values))| *kind == 0 || values.iter().any(|value| !value.is_nan()));
    let observation = |(_, ((law, ids), values))| {
        (
            Observation {
                name: name.into(),
                law,
                values,
                series: bound.index,
                layer,
                unscored: bound.unscored.clone(),
            },
            ids,
        )
    };
    Ok(wanted.map(observation).collect())
}
