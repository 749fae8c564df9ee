//! Which parameters can go a whole turn further with no change in the model.

use ehmm_dist::prior::Parameter;
use ehmm_expr::graph::{Id, Input, Node};
use ehmm_expr::op::Op;

use super::builder::GraphBuilder;
use super::checks::Bound;
use super::site::Scope;

/// Two arguments are the same if they differ by less than this share of what a shift within the range does to them.
const TOLERANCE: f64 = 1e-6;
/// The shares of its range at which a parameter is tried, and the shift that must matter. None is a simple fraction.
const PLACES: [f64; 2] = [0.137, 0.611];
const SHIFT: f64 = 0.383;

/// What happens to a node when 2π is added to a parameter.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Change {
    Nothing,
    WholeTurns,
    Other,
}

pub fn mark(parameters: &mut [Parameter], graph: &GraphBuilder, laws: &[Bound], priors: &[Vec<Id>]) {
    mark_ranges(parameters, graph, laws, priors);
    mark_moving_turns(parameters, graph, laws, priors);
}

/// The change in each node, as far as the form of the formulas shows it.
fn changes(graph: &GraphBuilder, parameter: usize) -> Vec<Change> {
    let mut changes = Vec::with_capacity(graph.vertices().len());
    for vertex in graph.vertices() {
        let change = match vertex.node {
            Node::Parameter(index) if index == parameter => Change::WholeTurns,
            Node::Input(Input::Gather { column, .. }) if graph.columns[column].contains(&(parameter as f64)) => {
                Change::WholeTurns
            }
            Node::Call(op, arguments) => {
                let [first, second, third]: [Change; 3] = arguments.map(|id| changes[id]);
                match (op, first.max(second).max(third)) {
                    (Op::Sin | Op::Cos, Change::WholeTurns) | (_, Change::Nothing) => Change::Nothing,
                    (Op::Add | Op::Subtract | Op::Negate, most) => most,
                    (Op::IfElse, most) if first == Change::Nothing => most,
                    _ => Change::Other,
                }
            }
            _ => Change::Nothing,
        };
        changes.push(change);
    }
    changes
}

/// Marks each von Mises parameter whose mean is not fixed, if the model reads it only as an angle. A wrong mark would
/// change the posterior, so this goes by proof and not by trial.
fn mark_moving_turns(parameters: &mut [Parameter], graph: &GraphBuilder, laws: &[Bound], priors: &[Vec<Id>]) {
    // An angle may be the mean of a later one.
    for index in (0..parameters.len()).rev() {
        if !parameters[index].prior.has_moving_turn() {
            continue;
        }
        let changes = changes(graph, index);
        let is_same = |ids: &[Id], takes_turns: &dyn Fn(usize) -> bool| {
            let most = |argument: usize| if takes_turns(argument) { Change::WholeTurns } else { Change::Nothing };
            ids.iter().enumerate().all(|(argument, &id)| changes[id] <= most(argument))
        };
        // A state keeps to the turn of its mean, so only an observation is the same in any turn.
        let are_laws_same = laws.iter().all(|bound| {
            is_same(&bound.ids, &|argument| {
                bound.site.scope == Scope::Observation && bound.law.distribution.is_mean_angle(argument)
            })
        });
        let are_priors_same = parameters
            .iter()
            .zip(priors)
            .all(|(other, ids)| is_same(ids, &|argument| argument == 0 && other.prior.is_in_any_turn()));
        if are_laws_same && are_priors_same {
            parameters[index].prior.make_periodic();
        }
    }
}

/// Marks each bounded parameter to which its range can be added with no change in any distribution, such as the month
/// in which a season peaks.
fn mark_ranges(parameters: &mut [Parameter], graph: &GraphBuilder, laws: &[Bound], priors: &[Vec<Id>]) {
    let roots: Vec<Id> = laws.iter().map(|bound| &bound.ids).chain(priors).flatten().copied().collect();
    let order = graph.needed(roots.iter().copied());
    if !order.iter().any(|&id| matches!(graph[id].node, Node::Call(Op::Sin | Op::Cos, ..))) {
        return;
    }
    let mut values = vec![0.0; graph.vertices().len()];
    let mut arguments = |theta: &[f64]| {
        graph.evaluate(&order, &mut values, |node| match node {
            Node::Parameter(index) => theta[index],
            Node::Input(Input::Column(column)) => {
                graph.columns[column].iter().copied().rfind(|value| value.is_finite()).unwrap_or(1.0)
            }
            _ => 1.0,
        });
        roots.iter().map(|&id| values[id]).collect::<Vec<f64>>()
    };
    let typical: Vec<f64> = parameters.iter().map(|own| own.unconstrained_scale().to_natural(SHIFT)).collect();
    for (index, parameter) in parameters.iter_mut().enumerate() {
        let (low, high) = parameter.bounds();
        let repeats = |place: f64| {
            let [own, shifted, turned] = [place, place + SHIFT, place + 1.0].map(|share| {
                let mut theta = typical.clone();
                theta[index] = low + share * (high - low);
                arguments(&theta)
            });
            let pairs = |other: Vec<f64>| own.iter().zip(other).filter(|pair| pair.0.is_finite());
            let distance = |other: Vec<f64>| pairs(other).map(|(own, other)| (own - other).abs()).sum::<f64>();
            distance(turned) < TOLERANCE * distance(shifted)
        };
        if (high - low).is_finite() && PLACES.into_iter().all(repeats) {
            parameter.prior.make_periodic();
        }
    }
}
