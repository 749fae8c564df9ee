//! Which computed states are sure to be positive.

use ehmm_dist::scale::Scale;
use ehmm_expr::graph::{Degree, Input, Node};
use ehmm_expr::op::Op;

use crate::fault::Role;
use crate::formulas::Formulas;
use crate::structure::Structure;

/// Whether each node of the formulas is positive, if these states are.
fn positive_nodes(structure: &Structure, formulas: &Formulas, states: &[bool]) -> Vec<bool> {
    let mut nodes = Vec::<bool>::new();
    for vertex in formulas.graph.vertices() {
        nodes.push(match vertex.node {
            Node::Number(bits) => f64::from_bits(bits) > 0.0,
            Node::Parameter(index) => structure.parameters.get(index).is_some_and(|own| own.bounds().0 >= 0.0),
            Node::Input(Input::Column(index)) => {
                formulas.columns[index].iter().all(|&value| value > 0.0 || value.is_nan())
            }
            Node::Input(Input::Reading { reading, .. }) => states[reading.state()],
            Node::Call(Op::Exp | Op::InvLogit, _) => true,
            Node::Call(Op::Add | Op::Multiply | Op::Divide | Op::Min, [a, b, _])
            | Node::Call(Op::IfElse, [_, a, b]) => nodes[a] && nodes[b],
            Node::Call(Op::Max, [a, b, _]) => nodes[a] || nodes[b],
            Node::Call(Op::Power | Op::Sqrt, [a, ..]) | Node::Call(Op::OnlyIf, [_, a, _]) => nodes[a],
            _ => false,
        });
    }
    nodes
}

/// The computed states that are positive, if noise multiplies some of them. Such growth, as in a renewal equation or a Leslie
/// matrix, is close to linear in the logarithms.
pub fn growing(structure: &Structure, formulas: &Formulas) -> Vec<bool> {
    let formula = |part: usize, state: usize| formulas.laws[&Role::of_state(part, state)][0];
    let mut states = vec![true; structure.states.len()];
    loop {
        let nodes = positive_nodes(structure, formulas, &states);
        let is_positive = |state: usize, part: usize| match &structure.states[state].law(part).distribution {
            law if law.is_computed() => nodes[formula(part, state)],
            law => matches!(law.scale(), Scale::Log | Scale::Logit(..)),
        };
        let kept: Vec<bool> = (0..states.len()).map(|state| is_positive(state, 0) && is_positive(state, 1)).collect();
        if std::mem::replace(&mut states, kept) == states {
            break;
        }
    }
    states
        .iter_mut()
        .zip(&structure.states)
        .for_each(|(is_kept, own)| *is_kept &= own.transition.distribution.is_computed());
    let has_noise = structure.states.iter().any(|own| !own.transition.distribution.is_computed());
    let is_curved =
        (0..states.len()).any(|state| states[state] && formulas.graph[formula(1, state)].degree == Degree::Curved);
    states.into_iter().map(|is_positive| is_positive && has_noise && is_curved).collect()
}
