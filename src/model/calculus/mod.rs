//! What can be worked out from a model's formulas: its kind, its coefficients if it is linear, and exact derivatives.
//!
//! The first time has other laws than the rest, so everything comes in two *parts*. Derivatives only ever shape a
//! proposal. The densities that accept or refuse it come from the model itself.

mod curvature;
pub mod derivatives;
pub mod laws;
pub mod linear;
pub mod regression;

use std::ops::Range;

use super::algebra::term::Algebra;
use super::scale::Scale;
use super::structure::Structure;
use derivatives::Derivatives;
use laws::{Formulas, Law};
use linear::Coefficients;
use regression::Regression;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Every law is normal, with a mean that is linear in the states and an sd that is free of them.
    LinearGaussian,
    /// The states' laws are so, and each observation is log-concave in the states. The path then has one mode for each θ.
    GaussianDynamics,
    Other,
}

/// The type is public only so that a [`Model`](super::Model) can return it.
pub struct Calculus {
    pub(crate) kind: Kind,
    /// The arrays over time that the tapes read.
    pub(crate) columns: Vec<Vec<f64>>,
    pub(crate) derivatives: [Derivatives; 2],
    pub(crate) coefficients: Option<[Coefficients; 2]>,
    pub(crate) regression: Option<Regression>,
}

/// Whether the path is known to have one mode for each θ.
pub fn has_one_mode(calculus: Option<&Calculus>) -> bool {
    calculus.is_some_and(|calculus| calculus.kind != Kind::Other)
}

pub fn regression(calculus: Option<&Calculus>) -> Option<&Regression> {
    calculus?.regression.as_ref()
}

/// The times of each part.
pub fn parts(times: usize) -> [Range<usize>; 2] {
    [0..1, 1..times]
}

impl Calculus {
    /// `None` if a state is a count, has a hard edge, or changes its scale after the first time.
    pub(crate) fn new(structure: &Structure, mut columns: Vec<Vec<f64>>, formulas: &Formulas) -> Option<Self> {
        let is_smooth = structure.states.iter().all(|state| {
            let law = state.transition;
            law.scale != Scale::Rounded && law.scale == state.initial.scale && law.family.limits.is_none()
        });
        if !is_smooth {
            return None;
        }
        let (algebra, series) = (Algebra::default(), laws::add_series(structure, &mut columns));
        let parts = [0, 1].map(|part| laws::of_part(&algebra, structure, formulas, &series, part));
        let all = || parts.iter().flatten();
        let kind = match () {
            _ if all().all(Law::is_linear) => Kind::LinearGaussian,
            _ if all().all(|law| law.is_linear() || law.parabola.is_some()) => Kind::GaussianDynamics,
            _ => Kind::Other,
        };
        let coefficients = |part: usize| Coefficients::new(&algebra, structure, formulas, &parts[part]);
        Some(Calculus {
            kind,
            columns,
            derivatives: [0, 1].map(|part| Derivatives::new(&algebra, structure, &parts[part], part)),
            coefficients: (kind == Kind::LinearGaussian).then(|| [0, 1].map(coefficients)),
            regression: Regression::new(&algebra, structure, &parts),
        })
    }
}
