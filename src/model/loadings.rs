//! The *loadings* of a state that is centred on zero: the parameters by which the observations multiply it.
//!
//! The state and its loadings can change sign together, and leave the data as likely. A user rules that out by keeping one
//! loading positive. But if that one is near zero, the others still have a mode on each side.

use ehmm_dist::scale::Scale;
use ehmm_expr::graph::{Id, Node, Reading};
use ehmm_expr::op::Op;
use ehmm_expr::term::Algebra;

use crate::fault::Role;
use crate::formulas::Formulas;
use crate::structure::Structure;

#[derive(Clone, Debug, PartialEq)]
pub struct Loadings {
    pub state: usize,
    /// The indices in θ of those that may have either sign. There is at least one, and none is another state's too.
    pub parameters: Vec<usize>,
}

/// The state and the parameter of a product that has one of each.
fn factors(formulas: &Formulas, id: Id) -> Option<(usize, usize)> {
    let graph = &formulas.graph;
    let Node::Call(Op::Multiply, [first, second, _]) = graph[id].node else { return None };
    let [state, rest] = if graph[first].uses_state() { [first, second] } else { [second, first] };
    let (Reading::Given(state) | Reading::Past(state, _)) = graph[state].node.reading()? else { return None };
    let index = |id: Id| if let Node::Parameter(index) = graph[id].node { Some(index) } else { None };
    match graph.needed([rest]).into_iter().filter_map(index).collect::<Vec<_>>()[..] {
        [parameter] if !graph[rest].uses_state() => Some((state, parameter)),
        _ => None,
    }
}

/// Whether both distributions of a state are centred on zero, where all the states are zero.
fn is_centred(structure: &Structure, formulas: &Formulas, state: usize) -> bool {
    let algebra = Algebra::default();
    let own = &structure.states[state];
    let centre = |part: usize| {
        let arguments = formulas.arguments(&algebra, Role::of_state(part, state), &|_| algebra.number(0.0), 0);
        own.law(part).distribution.normal_approximation(&arguments)[0]
    };
    own.is_unbounded() && centre(0).is_zero() && centre(1).is_zero()
}

impl Loadings {
    /// Those of each state that has any.
    pub fn find(structure: &Structure, formulas: &Formulas) -> Vec<Loadings> {
        let roots = (0..structure.observations.len()).flat_map(|series| &formulas.laws[&Role::Observation(series)]);
        let mut pairs: Vec<_> =
            formulas.graph.needed(roots.copied()).into_iter().filter_map(|id| factors(formulas, id)).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let is_free = |&parameter: &usize| {
            structure.parameters[parameter].unconstrained_scale() == Scale::Identity
                && pairs.iter().filter(|pair| pair.1 == parameter).count() == 1
        };
        let of_state = |own: &[(usize, usize)]| Loadings {
            state: own[0].0,
            parameters: own.iter().map(|pair| pair.1).filter(is_free).collect(),
        };
        let all = pairs.chunk_by(|a, b| a.0 == b.0).map(of_state);
        all.filter(|own| !own.parameters.is_empty() && is_centred(structure, formulas, own.state)).collect()
    }

    /// Changes their signs in a θ, or in anything else that has an entry for each parameter.
    pub fn flip(&self, values: &mut [f64]) {
        self.parameters.iter().for_each(|&index| values[index] = -values[index]);
    }

    /// Whether a flip would bring them nearer to those of a `centre`.
    pub fn are_mirrored(&self, theta: &[f64], centre: &[f64]) -> bool {
        self.parameters.iter().map(|&index| theta[index] * centre[index]).sum::<f64>() < 0.0
    }
}
