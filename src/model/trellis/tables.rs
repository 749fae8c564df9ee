//! The log probability of each edge of a trellis, and the log density of the data at each node, as
//! [tables](ehmm_expr::table) that have a gradient.

use ehmm_dist::distribution::Distribution;
use ehmm_expr::graph::{Input, Reading};
use ehmm_expr::table::{Compiler, Table, separated};
use ehmm_expr::term::{Algebra, Term};

use super::layers::{EDGES, Layer, NODES, Trellis};
use crate::fault::Role;
use crate::formulas::Formulas;
use crate::structure::Structure;

/// A table of the sum of some log densities.
///
/// Its first output is the sum of those that are taken from their [formulas](Distribution::exact_formula). Each of the `others`
/// then has a mask that is zero where it does not apply, its value, and its arguments.
pub struct Sum {
    pub table: Table,
    pub others: Vec<Distribution>,
}

/// Two tables of the same log densities.
pub struct Densities {
    /// This one takes all that it can from formulas, and has the gradient.
    pub quick: Sum,
    /// This one takes none from them. It serves where a formula gives no answer, as at the edge of an argument's range.
    pub careful: Sum,
}

/// The tables of one layer.
pub struct Tables {
    /// Those of the edges and of the nodes.
    pub densities: [Densities; 2],
    /// Each state that is computed from θ, with its value at each edge.
    pub open: Vec<(usize, Table)>,
}

/// A value and its distribution, at the steps where a mask is not zero.
struct Factor<'a, 'm> {
    law: &'m Distribution,
    mask: Term<'a>,
    value: Term<'a>,
    arguments: Vec<Term<'a>>,
}

/// What makes the tables of the layers that have one part.
///
/// Its terms read the window of an edge's source and then that of its node, as [states](Input::State). After the
/// formulas' own columns, they read a mask and the values of each observation.
struct Part<'a> {
    /// For the edges and for the nodes, the quick sum and the careful one.
    densities: [[(Compiler<'a>, Vec<Distribution>); 2]; 2],
    open: Vec<(usize, Compiler<'a>)>,
}

fn compile<'a>(algebra: &'a Algebra, factors: &[Factor<'a, '_>]) -> [(Compiler<'a>, Vec<Distribution>); 2] {
    let zero = algebra.number(0.0);
    let sum = |differentiated: Term<'a>, exact: Term<'a>, others: &[&Factor<'a, '_>]| {
        let own = others.iter().flat_map(|own| [own.mask, own.value].into_iter().chain(own.arguments.iter().copied()));
        let outputs: Vec<Term> = [exact].into_iter().chain(own).collect();
        (Compiler::new(differentiated, &outputs), others.iter().map(|own| own.law.clone()).collect())
    };
    let [mut exact, mut rough] = [zero; 2];
    let mut others = Vec::new();
    for factor @ Factor { law, mask, value, arguments } in factors {
        match law.exact_formula(*value, arguments) {
            Some(formula) => exact = exact + mask.select(formula, zero),
            None => {
                rough = rough + mask.select(law.formula(*value, arguments), zero);
                others.push(factor);
            }
        }
    }
    let exact = separated(exact);
    [sum(exact + rough, exact, &others), sum(zero, zero, &Vec::from_iter(factors))]
}

impl<'a> Part<'a> {
    fn new(algebra: &'a Algebra, structure: &Structure, formulas: &Formulas, trellis: &Trellis, part: usize) -> Self {
        let Trellis { offsets, open, .. } = trellis;
        let width = offsets[structure.states.len()];
        let window =
            |start: usize, state: usize, back: usize| algebra.input(Input::State(start + offsets[state] + back));
        let read = |reading: Reading, start: usize, new: &[Term<'a>]| match reading {
            Reading::Given(state) if start == 0 => window(0, state, 0),
            Reading::Given(state) | Reading::New(state) => new[state],
            Reading::Past(state, back) | Reading::LaggedSeries(state, back) => window(start, state, back),
        };
        let mut new = Vec::new();
        let mut of_edges = Vec::new();
        for (state, own) in structure.states.iter().enumerate() {
            let arguments =
                formulas.arguments(algebra, Role::of_state(part, state), &|reading| read(reading, 0, &new), 0);
            let value = if open[part][state] { arguments[0] } else { window(width, state, 0) };
            new.push(value);
            of_edges.push(Factor { law: &own.law(part).distribution, mask: algebra.number(1.0), value, arguments });
        }
        let observed = structure.observations.iter().enumerate().filter_map(|(index, series)| {
            let filler = algebra.number(*series.values.iter().find(|value| !value.is_nan())?);
            let [mask, value] =
                [0, 1].map(|own| algebra.input(Input::Column(formulas.columns.len() + 2 * index + own)));
            let mask = if series.values.iter().any(|value| value.is_nan()) { mask } else { algebra.number(1.0) };
            let arguments =
                formulas.arguments(algebra, Role::Observation(index), &|reading| read(reading, width, &new), 0);
            Some(Factor { law: &series.law, mask, value: mask.select(value, filler), arguments })
        });
        let computed = new.iter().enumerate().filter(|(state, _)| open[part][*state]);
        Part {
            densities: [compile(algebra, &of_edges), compile(algebra, &Vec::from_iter(observed))],
            open: computed.map(|(state, &value)| (state, Compiler::new(algebra.number(0.0), &[value]))).collect(),
        }
    }
}

impl Tables {
    /// The tables of each layer.
    pub fn of_layers(structure: &Structure, formulas: &Formulas, trellis: &Trellis) -> Vec<Tables> {
        let algebra = Algebra::default();
        let mut parts = [0, 1].map(|part| Part::new(&algebra, structure, formulas, trellis, part));
        let datum = |column: usize, step: usize| match column.checked_sub(formulas.columns.len()) {
            None => formulas.columns[column][step],
            Some(index) => {
                let value = structure.observations[index / 2].values[step];
                if index % 2 == 0 { f64::from(!value.is_nan()) } else { value }
            }
        };
        let of_layer = |(layer, rows): (&Layer, &[Vec<usize>; 2])| {
            let edges = layer.nodes.iter().flat_map(|node| node.edges.clone().map(move |edge| (edge, node)));
            let columns: [Vec<_>; 2] =
                [edges.collect(), layer.nodes.iter().map(|node| (node.edges.start, node)).collect()];
            let make = |compiler: &mut Compiler, table: usize| {
                compiler.table(rows[table].len(), columns[table].len(), &|input, [row, column]| match input {
                    Input::Column(own) | Input::Gather { column: own, .. } => datum(own, rows[table][row]),
                    Input::State(place) => {
                        let (edge, node) = columns[table][column];
                        let source = &layer.sources[layer.edges[edge]];
                        source.get(place).copied().unwrap_or_else(|| node.window[place - source.len()])
                    }
                    Input::Reading { .. } | Input::Mixing(_) | Input::Seed(_) => f64::NAN,
                })
            };
            let Part { densities, open } = &mut parts[layer.part];
            Tables {
                densities: [EDGES, NODES].map(|table| {
                    let sum = |(compiler, others): &mut (Compiler, Vec<Distribution>)| Sum {
                        table: make(compiler, table),
                        others: others.clone(),
                    };
                    let [quick, careful] = densities[table].each_mut().map(sum);
                    Densities { quick, careful }
                }),
                open: open.iter_mut().map(|(state, compiler)| (*state, make(compiler, EDGES))).collect(),
            }
        };
        trellis.layers.iter().zip(&trellis.histories.rows).map(of_layer).collect()
    }
}
