//! The range of the index of a `pick`.

use ehmm_base::text;
use ehmm_dist::distribution::Distribution;
use ehmm_expr::graph::{Graph, Id, Node, Reading};

use super::description::Description;
use super::law::Law;
use super::syntax::Kind;

pub const PICK_ADVICE: &str = "give it a value for each case, or change the index";

pub fn pick_range(count: usize) -> String {
    format!("the index of this `pick` must be a whole number from 1 to {count}")
}

/// How an index is sure to leave its range, if it is fixed, or follows from one state that has few values.
pub fn stray_index(graph: &Graph, description: &Description, index: Id, count: usize) -> Option<String> {
    let states = &description.states;
    let state = match (&graph.readings([index])[..], graph[index]) {
        (_, vertex) if matches!(vertex.node, Node::Parameter(_)) => {
            return Some("a parameter is never whole".into());
        }
        (_, vertex) if vertex.uses_theta || vertex.uses_data => return None,
        ([], _) => None,
        ([Reading::Given(state) | Reading::New(state) | Reading::Past(state, _)], _) => Some(&states[*state]),
        _ => return None,
    };
    let values: Vec<f64> = match state.map(|(name, laws)| (name, &laws.transition)) {
        None => vec![0.0],
        Some((_, Law { distribution: Distribution::Categorical(_), arguments, .. })) => {
            let may_occur = arguments.iter().map(|weight| !matches!(weight.kind, Kind::Number(0.0)));
            (1u32..).zip(may_occur).filter(|it| it.1).map(|it| it.0.into()).collect()
        }
        Some((_, law)) if law.distribution.name() == "bernoulli" => vec![0.0, 1.0],
        Some((name, Law { distribution: law, .. })) => {
            let is_bare = graph[index].node.reading().is_some();
            return (is_bare && !law.is_count() && !law.is_computed()).then(|| format!("`{name}` is continuous"));
        }
    };
    let order = graph.needed([index]);
    let mut results = vec![0.0; index + 1];
    values.into_iter().find_map(|value| {
        graph.evaluate(&order, &mut results, |_| value);
        let when = state.map_or(String::new(), |(name, _)| format!(" when `{name}` is {value}"));
        (results[index].fract() != 0.0 || !(1.0..=count as f64).contains(&results[index]))
            .then(|| format!("is {}{when}", text::exact(results[index])))
    })
}
