//! The tapes that differentiate the log density of a path.

use ehmm_expr::graph::Input;
use ehmm_expr::tape::Tape;
use ehmm_expr::term::{Algebra, Term};

use super::curvature::{self, Square};
use super::laws::{self, Law};
use crate::formulas::Formulas;
use crate::structure::Structure;

/// What an output of a tape is added to. Places are those of [`Input::State`].
#[derive(Clone, Copy)]
pub enum Entry {
    Gradient(usize),
    /// A row, and a column that is not to its right.
    Precision(usize, usize),
    Parameter(usize),
    /// At each time, the parameter whose index is in this column.
    Gathered(usize),
}

/// A tape, and the entry for each of its outputs.
pub struct Routine<E = Entry> {
    pub tape: Tape,
    pub entries: Vec<E>,
}

impl<E: Copy> Routine<E> {
    pub fn new(outputs: &[(E, Term)]) -> Self {
        let (entries, terms): (Vec<E>, Vec<Term>) = outputs.iter().copied().filter(|it| !it.1.is_zero()).unzip();
        Routine { tape: Tape::new(&terms), entries }
    }
}

pub struct Derivatives {
    /// The gradient and the precision in the states.
    pub expansion: Routine,
    /// The gradient in the states and in θ.
    pub score: Routine,
    /// The gradient of the expansion's outputs, each times its [seed](Input::Seed): in θ alone; and in the states too,
    /// with the anchor moving as θ does.
    pub pull_backs: [Routine; 2],
}

impl Derivatives {
    pub fn new<'a>(algebra: &'a Algebra, structure: &Structure, formulas: &Formulas, laws: &[Law<'a>]) -> Self {
        let places = laws::places(algebra, structure);
        let zero = algebra.number(0.0);
        let size = structure.theta_length();
        // The parameters, and then those of the anchor, which follow them.
        let [theta, anchors] = [0, size].map(|first| {
            let plain = (0..size).map(|index| (Entry::Parameter(index), algebra.parameter(first + index)));
            let gathered = |column| (Entry::Gathered(column), algebra.input(Input::Gather { column, first }));
            plain.chain(formulas.gathered_columns().map(gathered)).collect::<Vec<_>>()
        });
        let variables: Vec<_> =
            theta.iter().copied().chain((0..).map(Entry::Gradient).zip(places.iter().copied())).collect();
        let gradient = |outputs: &[(Term<'a>, Term<'a>)], variables: &[(Entry, Term<'a>)]| -> Vec<_> {
            let (entries, terms): (Vec<Entry>, Vec<Term>) = variables.iter().copied().unzip();
            entries.into_iter().zip(algebra.gradient(outputs, &terms)).collect()
        };
        let densities: Vec<_> = laws.iter().map(|law| (law.log_density, law.mask.select(zero + 1.0, zero))).collect();

        let slopes: Vec<_> = laws.iter().map(Law::weighted).collect();
        let mut expansion: Vec<_> = (0..).map(Entry::Gradient).zip(algebra.gradient(&slopes, &places)).collect();
        let shares: Vec<_> = laws.iter().map(|law| (law.mask, curvature::precision(law, &places))).collect();
        for (row, column) in (0..places.len()).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            let entry = |squares: &[Square<'a>]| squares.iter().fold(zero, |sum, square| sum + square.at(row, column));
            let sum = shares.iter().fold(zero, |sum, (mask, share)| sum + mask.select(entry(share), zero));
            expansion.push((Entry::Precision(row, column), sum));
        }
        expansion.retain(|output| !output.1.is_zero());
        let seeded: Vec<_> =
            expansion.iter().zip(0..).map(|(output, index)| (output.1, algebra.input(Input::Seed(index)))).collect();
        let pulled = gradient(&seeded, &[&variables[..], &anchors].concat());
        let score = gradient(&densities, &variables);
        Derivatives {
            expansion: Routine::new(&expansion),
            score: Routine::new(&score),
            pull_backs: [Routine::new(&pulled[..theta.len()]), Routine::new(&pulled)],
        }
    }
}
