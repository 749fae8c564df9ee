//! The moves of `auto`, and how often each runs.

use ehmm_filter::laplace::Reference;
use ehmm_filter::volatility::Site;
use ehmm_math::matrix::Lower;
use ehmm_model::Model;
use ehmm_model::kind::{Kind, Route, has_exact_filter, has_filter_gradient, kind, route};
use ehmm_model::loadings::Loadings;
use ehmm_model::panel::Panel;
use serde::{Deserialize, Serialize};

use crate::kernels::panel::approximation::GaussianApproximation;
use crate::kernels::runs::{Run, members, stacks};

/// Past this many shared parameters, more updates in a row gain little before the groups' paths are renewed.
const MANY_PARAMETERS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Move {
    /// Eight updates of θ with the Kalman filter, [side by side](crate::kernels::parallel).
    Kalman,
    /// A few updates of θ with the forward algorithm.
    Forward,
    /// One update of the [noise](crate::kernels::likelihoods::guided), and one of θ.
    Noise,

    /// New blocks of the path, and one [non-centred](crate::kernels::likelihoods::noncentred) update of θ. Stored plans call
    /// it `transport`.
    NonCentred,
    /// One [Hamiltonian](crate::kernels::hamiltonian) trajectory.
    Gradient,
    /// A fitted lattice pool of this size, and some updates of θ with it.
    Ensemble(usize),
    /// A conditional filter with this many particles, and some updates of θ by `pmmh`.
    Particles(usize),
    /// A conditional filter with this many particles, and some updates of θ given its path.
    Gibbs(usize),
    /// One [flip](crate::kernels::flip), of the loadings that have this index among the model's.
    Flip(usize),
}

impl Move {
    /// The move that needs no gradient, pool or particles. It cannot serve if only those can sum over the path.
    pub fn plain(model: &dyn Model) -> Move {
        match route(model) {
            Route::Exact if kind(model) == Kind::Finite => Move::Forward,
            Route::Exact => Move::Kalman,
            Route::Guided => Move::Noise,
            Route::Laplace | Route::MonteCarlo => Move::NonCentred,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Move::Kalman => "kalman",
            Move::NonCentred => "transport",
            Move::Forward => "forward",
            Move::Noise => "noise",
            Move::Gradient => "gradient",
            Move::Ensemble(_) => "ensemble",
            Move::Particles(_) => "pmmh",
            Move::Gibbs(_) => "gibbs",
            Move::Flip(_) => "flip",
        }
    }

    /// Its name in a plan.
    pub fn label(self) -> String {
        match (self, self.size()) {
            (Move::Flip(index), _) => format!("{} {}", self.name(), index + 1),
            (_, Some(size)) => format!("{} (L={size})", self.name()),
            (_, None) => self.name().into(),
        }
    }

    pub fn size(self) -> Option<usize> {
        if let Move::Ensemble(size) | Move::Particles(size) | Move::Gibbs(size) = self { Some(size) } else { None }
    }

    pub fn resized(self, size: usize) -> Move {
        match self {
            Move::Ensemble(_) => Move::Ensemble(size),
            Move::Particles(_) => Move::Particles(size),
            Move::Gibbs(_) => Move::Gibbs(size),
            _ => self,
        }
    }

    /// The runs of groups that have a likelihood each under it.
    pub fn runs(self, model: &dyn Model) -> Vec<Run<'_>> {
        if self.size().is_some() { members(model) } else { stacks(model) }
    }

    /// Whether it takes the exact likelihood of a run, and so holds nothing of its path fixed.
    pub fn is_exact(self, Run { model, panel, .. }: &Run) -> bool {
        match self {
            _ if self.size().is_some() => false,
            _ if route(*model) == Route::Exact => true,
            // The Kalman filter cannot divide the likelihood of a stack among its groups.
            _ if panel.is_some_and(|panel| panel.own() > 0) => false,
            Move::Kalman | Move::Forward | Move::Flip(_) => has_exact_filter(*model),
            Move::Gradient => has_filter_gradient(*model),
            _ => false,
        }
    }

    /// The updates of the shared parameters in one [sweep](crate::kernels::runs::sweeps), and those of the groups' own.
    pub fn updates(self, model: &dyn Model) -> [u32; 2] {
        let counts = [model.structure().shared().min(MANY_PARAMETERS), model.panel().map_or(0, Panel::own)];
        let [shared, own] = counts.map(|count| count as u32);
        // Given one path, a likelihood costs far less than a new path. With nothing held fixed, it costs as much.
        match self {
            Move::Gibbs(_) => [4 + 2 * shared, own],
            Move::Particles(_) => [4, own.min(1)],
            Move::Gradient | Move::Flip(_) => [1, own.div_ceil(3)],
            _ => [2 + shared, own.div_ceil(3)],
        }
    }
}

/// How a move proposes θ, if what it holds fixed leaves θ less room than its posterior has.
#[derive(Clone, Serialize, Deserialize)]
pub struct Walk {
    /// The Cholesky factor of the covariance of θ given the auxiliary variable.
    pub cholesky: Lower,
    pub independence_share: f64,
}

/// A move, with what the warm-up has fitted to it alone.
#[derive(Clone, Serialize, Deserialize)]
pub struct MoveSettings {
    pub kind: Move,
    /// Its cycles in one round.
    pub cycles: u32,
    /// The [step sizes](crate::kernels::cycle::Cycle::step_sizes) of its cycle. There are none until it has run.
    pub step_sizes: Vec<f64>,
    pub walk: Option<Walk>,
    /// The particles of each group of a panel. The move's own size is then their mean.
    pub sizes: Vec<usize>,
    pub approximation: Option<GaussianApproximation>,
}

impl MoveSettings {
    pub fn new(kind: Move) -> Self {
        MoveSettings { kind, cycles: 1, step_sizes: Vec::new(), walk: None, sizes: Vec::new(), approximation: None }
    }

    /// The move with the size that the run of some index has.
    pub fn of_run(&self, index: usize) -> Move {
        self.sizes.get(index).map_or(self.kind, |&size| self.kind.resized(size))
    }
}

/// What the warm-up found of one move. A checkpoint holds this as JSON, which has no NaN.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Measurement {
    pub label: String,
    /// The effective draws that a cycle gave, by its mean squared jump. `None` if it never ran.
    pub gain: Option<f64>,
    /// The modelled nanoseconds of a cycle, and the cycles that it has in a round of the plan.
    pub cost: u64,
    pub cycles: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Plan {
    /// The moves of one round.
    pub schedule: Vec<MoveSettings>,
    /// The updates of θ in one cycle of a pool or a filter, each of which is an iteration. A sweep makes [its own](Move::updates) in
    /// one iteration.
    pub updates: u32,
    /// One pool in this many has the small filter before it.
    pub refresh_period: usize,
    /// The [first time](ehmm_filter::hmm::pool::Pool::first) of a pool.
    pub first: usize,
    /// The reference of each of the [stacks].
    pub references: Vec<Reference>,
    /// The sites of any volatilities.
    pub sites: Vec<Site>,
    /// The index and the [base](crate::kernels::regression) of each coefficient.
    pub bases: Vec<(usize, f64)>,
    /// The first width of each shared parameter's [slice](crate::kernels::panel::centred).
    pub widths: Vec<f64>,
    /// Whether the shared parameters stay still, as they do while the groups part from one start, or if there are none.
    pub holds_shared: bool,
}

impl Plan {
    /// The loadings whose signs it changes.
    pub fn flipped<'m>(&self, model: &'m dyn Model) -> impl Iterator<Item = &'m Loadings> {
        self.schedule
            .iter()
            .filter_map(|entry| if let Move::Flip(index) = entry.kind { model.loadings().get(index) } else { None })
    }

    /// Flips a θ to the side of a `centre`, in the loadings whose signs it changes.
    pub fn mirror(&self, model: &dyn Model, centre: &[f64], theta: &mut [f64]) {
        for loadings in self.flipped(model) {
            if loadings.are_mirrored(theta, centre) {
                loadings.flip(theta);
            }
        }
    }

    /// The iterations of each move in a round.
    pub fn iterations(&self) -> impl Iterator<Item = (Move, u32)> {
        let each = |kind: Move| if let Move::Ensemble(_) | Move::Particles(_) = kind { self.updates } else { 1 };
        self.schedule.iter().map(move |own| (own.kind, own.cycles * each(own.kind)))
    }

    pub fn describe(&self) -> String {
        let parts = self.iterations().map(|(kind, iterations)| format!("{iterations} {}", kind.label()));
        parts.collect::<Vec<_>>().join(" + ")
    }
}

/// Given the cycles of each move in a round, the index of the move in each of them. Each move's are spread evenly.
pub fn order(counts: impl Iterator<Item = u32>) -> Vec<usize> {
    let cycles = counts
        .enumerate()
        .flat_map(|(index, cycles)| (0..cycles).map(move |cycle| (f64::from(cycle) / f64::from(cycles), index)));
    let mut cycles: Vec<(f64, usize)> = cycles.collect();
    cycles.sort_by(|a, b| a.0.total_cmp(&b.0));
    cycles.into_iter().map(|cycle| cycle.1).collect()
}

/// Whether the [description](Plan::describe) of a plan has a move by pools.
pub fn has_pools(plan: &str) -> bool {
    plan.contains(Move::Ensemble(0).name())
}

/// Whether it has a move by pools or by particles.
pub fn has_sizes(plan: &str) -> bool {
    plan.contains("(L=")
}
