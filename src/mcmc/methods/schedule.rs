//! The kernels that `auto` uses on a panel, and how often it uses each.

use ehmm_filter::laplace::Reference;
use ehmm_math::matrix::Lower;
use ehmm_model::Model;
use ehmm_model::kind::{Kind, Route, kind, route};
use ehmm_model::panel::Panel;
use ehmm_model::part::typical;
use serde::{Deserialize, Serialize};

use super::plan::{GIBBS, Move, label};
use crate::kernels::likelihoods::groups::{Run, members};
use crate::kernels::panel::approximation::GaussianApproximation;

/// What is held still while θ moves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Auxiliary {
    /// The noise of a Laplace approximation or a guided proposal. Where the likelihood is exact, nothing needs holding.
    Noise,
    Pool,
    /// The path, which a conditional particle filter renews.
    Path,
    /// Nothing is held fixed: each θ gets a new particle filter.
    Nothing,
}

impl Auxiliary {
    /// The runs of groups that have a likelihood each.
    pub fn runs(self, panel: &Panel<dyn Model>) -> Vec<Run<'_>> {
        let mut runs = members(panel);
        let can_serve = |stack: &dyn Model| stack.calculus().is_some() || stack.trellis().is_some();
        for (groups, stack) in
            panel.stacks.iter().rev().filter(|stack| self == Auxiliary::Noise && can_serve(stack.1.as_ref()))
        {
            runs.splice(groups.clone(), [(groups.clone(), stack.as_ref() as &dyn Model)]);
        }
        runs
    }

    /// The move of a single series that is most like it.
    pub fn like(self, model: &dyn Model, size: usize) -> Move {
        match (self, route(model)) {
            (Auxiliary::Noise, Route::Exact) if kind(model) == Kind::Finite => Move::Forward,
            (Auxiliary::Noise, Route::Exact) => Move::Kalman,
            (Auxiliary::Noise, Route::Guided) => Move::Noise,
            (Auxiliary::Noise, _) => Move::NonCentred,
            (Auxiliary::Pool, _) => Move::Ensemble(size),
            (Auxiliary::Path | Auxiliary::Nothing, _) => Move::Particles(size),
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct KernelSettings {
    pub auxiliary: Auxiliary,
    /// The kernel's iterations in a round.
    pub cycles: u32,
    /// The updates of the shared parameters in one of those, and the pairs of updates of the groups' own.
    pub updates: (u32, u32),
    /// The Cholesky factor of the shared parameters' covariance given the auxiliary variable, and the share of
    /// independence proposals.
    pub cholesky: Lower,
    pub independence_share: f64,
    pub approximation: GaussianApproximation,
    /// The random-walk step of each group's own parameters, and the size of its pool or its filter.
    pub steps: Vec<f64>,
    pub sizes: Vec<usize>,
    /// For each run whose noise is held, its reference, and the block length of its blocks or the angle of its steps.
    pub references: Vec<Reference>,
    pub step_sizes: Vec<f64>,
}

impl KernelSettings {
    /// Its name in a plan, with the mean size of its pools or filters.
    pub fn label(&self, panel: &Panel<dyn Model>) -> String {
        let size = self.sizes.iter().sum::<usize>().checked_div(self.sizes.len());
        let name =
            if self.auxiliary == Auxiliary::Path { GIBBS } else { self.auxiliary.like(typical(panel), 0).name() };
        label(name, size)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Schedule {
    pub kernels: Vec<KernelSettings>,
    /// The first width of each shared parameter's [slice](crate::kernels::panel::centred).
    pub widths: Vec<f64>,
}

impl Schedule {
    /// The iterations of each kernel in a round.
    pub fn describe(&self, panel: &Panel<dyn Model>) -> String {
        let describe = |kernel: &KernelSettings| format!("{} {}", kernel.cycles, kernel.label(panel));
        self.kernels.iter().filter(|kernel| kernel.cycles > 0).map(describe).collect::<Vec<_>>().join(" + ")
    }
}
