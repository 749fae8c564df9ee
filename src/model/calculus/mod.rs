//! What can be worked out from a model's formulas: its kind, its coefficients if it is linear, and exact derivatives.
//!
//! The first time has other distributions than the rest, so everything comes in two *parts*. Derivatives only ever
//! shape a proposal. The densities that accept or refuse it come from the model itself.

mod curvature;
pub mod derivatives;
pub mod expansion;
pub mod laws;
pub mod linear;
pub mod prior;
pub mod recursion;
pub mod regression;

use std::ops::Range;

use ehmm_dist::scale::Scale;
use ehmm_expr::term::Algebra;

use crate::formulas::Formulas;
use crate::structure::Structure;
use derivatives::{Derivatives, Entry};
use laws::{Kind, Linearities};
use linear::Coefficients;
use regression::Regression;

/// The kind and the derivatives of a model whose steps have a smooth density.
pub struct Calculus {
    pub kind: Kind,
    pub linearities: Linearities,
    /// The arrays over time that the tapes read.
    pub columns: Vec<Vec<f64>>,
    pub derivatives: [Derivatives; 2],
    /// The coefficients of a linear Gaussian model. Those of a sequential model are in its [recursion].
    pub coefficients: Option<[Coefficients; 2]>,
    pub regression: Option<Regression>,
}

pub fn regression(calculus: Option<&Calculus>) -> Option<&Regression> {
    calculus?.regression.as_ref()
}

/// The times of each part.
pub fn parts(times: usize) -> [Range<usize>; 2] {
    [0..1, 1..times]
}

impl Calculus {
    /// How far below its diagonal the precision of a path reaches, with its entries ordered by time and then by state.
    pub fn bandwidth(&self) -> usize {
        let entries = self.derivatives.iter().flat_map(|part| &part.expansion.entries);
        entries
            .map(|entry| if let Entry::Precision(row, column) = entry { row - column } else { 0 })
            .fold(0, usize::max)
    }

    /// `None` if a step has no density, or a state is a count, has a hard edge, or changes its scale after the first
    /// time.
    pub fn new(structure: &Structure, formulas: &Formulas) -> Option<Self> {
        let is_smooth = structure.states.iter().all(|state| {
            let law = &state.transition;
            law.scale != Scale::Rounded && law.scale == state.initial.scale && !law.distribution.has_limits()
        });
        if !is_smooth || !structure.has_density || !structure.lagged_series.is_empty() {
            return None;
        }
        let algebra = Algebra::default();
        let mut columns = formulas.columns.clone();
        let series = laws::add_series(structure, &mut columns);
        let priors = laws::priors(&algebra, structure, formulas);
        let parts = [0, 1].map(|part| laws::of_part(&algebra, structure, formulas, &series, part));
        let linearities = parts.iter().flatten().map(|law| (law.role, law.linearity())).collect();
        let kind = Kind::of(&linearities);
        let coefficients = |part: usize| Coefficients::new(&algebra, structure, formulas, &parts[part]);
        Some(Calculus {
            kind,
            linearities,
            columns,
            derivatives: parts.each_ref().map(|laws| Derivatives::new(&algebra, structure, formulas, laws)),
            coefficients: (kind == Kind::LinearGaussian
                && !structure.is_sequential()
                && formulas.gathered_columns().next().is_none())
            .then(|| [0, 1].map(coefficients)),
            regression: Regression::new(&algebra, structure, &parts, &priors),
        })
    }
}
