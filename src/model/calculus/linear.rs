//! The coefficients of a linear Gaussian model.

use ehmm_expr::tape::Tape;
use ehmm_expr::term::{Algebra, Term};

use super::laws::{self, Law};
use crate::fault::Role;
use crate::formulas::Formulas;
use crate::structure::Structure;

pub struct Coefficients {
    /// The tape gives, for each state and then each observed series, its mean where every state is zero, its sd, and
    /// the slope of its mean in each state.
    pub tape: Tape,
    /// The column that has each series on the scale on which it is normal.
    pub series: Vec<usize>,
}

impl Coefficients {
    pub fn new<'a>(algebra: &'a Algebra, structure: &Structure, formulas: &Formulas, laws: &[Law<'a>]) -> Self {
        let places = laws::places(algebra, structure);
        let size = structure.states.len();
        let origin = laws::reader(structure, [&vec![algebra.number(0.0); size]; 2]);
        let mut outputs = Vec::<Term>::new();
        let mut series = Vec::new();
        for (role, normal) in laws.iter().filter_map(|law| Some((law.role, law.normal?))) {
            let given = if let Role::Observation(_) = role { &places[size..] } else { &places[..size] };
            outputs.extend([formulas.arguments(algebra, role, &origin, 0)[0], normal.sd]);
            outputs.extend(normal.mean.gradient(given));
            series.extend(normal.value.vertex().node.column());
        }
        Coefficients { tape: Tape::new(&outputs), series }
    }
}
