//! A fixed model of what each piece of work costs, in nanoseconds on a typical core.
//!
//! It orders chains, balances shards and guides the warm-up. It never reads a clock, so none of those choices depends
//! on the machine or its load.

use ehmm_dist::families::{lognormal, normal};
use ehmm_expr::tape::Tape;
use ehmm_filter::estimator::{EstimatorKind, GUIDE_STEPS};
use ehmm_model::Model;
use ehmm_model::calculus::recursion::Recursion;
use ehmm_model::calculus::{Calculus, regression};
use ehmm_model::kind::{Kind, Route, has_filter_gradient, kind, route};
use ehmm_model::part::typical;
use ehmm_model::trellis::Trellis;

use super::plan::Move;
use super::rates::Rates;
use crate::kernels::likelihoods::pooled::REFRESH_PARTICLES;
use crate::kernels::parallel::FORWARD_BATCH;
use crate::kernels::runs::divided;

/// An iteration for groups costs about as much as this many of a single series of their length.
const USUAL_EVALUATIONS: f64 = 4.0;
/// A value with its gradient in reverse mode costs about this many values.
const ADJOINT: f64 = 2.5;
/// The cost of a state allows for so many operations in the formulas of a step.
const USUAL_OPERATIONS: usize = 12;
/// A pass over histories in the lanes of a vector costs about as much as this many over one.
const BUNDLE: f64 = 2.5;

pub struct Costs<'m> {
    model: &'m dyn Model,
    rates: &'m Rates,
    calculus: Option<&'m Calculus>,
    pub times: f64,
    pub components: f64,
    parameters: f64,
    /// The cost of evaluating the model at one state.
    per_state: f64,
    /// The cost of drawing one state.
    per_draw: f64,
    /// The cost of the observation density at one state, where a pass has to compute it.
    per_observation: f64,
    /// The cost of one pair of states in a pass.
    per_pair: f64,
    /// The most that all the pairs of one state cost, since a grid can stand in for them.
    most_per_row: f64,
}

impl<'m> Costs<'m> {
    pub fn new(model: &'m dyn Model) -> Self {
        Costs::at(model, &Rates::USUAL)
    }

    pub fn at(model: &'m dyn Model, rates: &'m Rates) -> Self {
        let structure = model.structure();
        let components = structure.states.len() as f64;
        let observed =
            structure.observations.iter().flat_map(|series| &series.values).filter(|value| !value.is_nan()).count();
        let observation = rates.observation_density * observed as f64 / structure.times as f64;
        Costs {
            model,
            rates,
            calculus: model.calculus(),
            times: structure.times as f64,
            components,
            parameters: structure.parameters.len() as f64,
            per_state: rates.state_density * components + observation,
            per_draw: structure
                .states
                .iter()
                .map(|state| match &state.transition {
                    law if law.distribution.is_computed() => 0.0,
                    law if law.is_gaussian() => rates.normal_draw,
                    law if law.distribution.is_count() => rates.count_draw,
                    _ => rates.other_draw,
                })
                .sum(),
            per_observation: if structure.observations_use_theta { observation } else { 0.0 },
            per_pair: match (structure.is_gaussian(), structure.states.len()) {
                _ if structure.is_sequential() => rates.sequential_pair_per_component * components,
                _ if structure.states.iter().any(|state| state.transition.distribution.family().is_none()) => {
                    rates.compound_pair_per_component * components
                }
                (true, 1) => rates.normal_pair,
                (true, _) => rates.normal_vector_pair + rates.normal_vector_pair_per_component * components,
                (false, 1) if structure.has_counts() => rates.count_pair,
                (false, 1) => rates.other_pair,
                (false, _) => rates.other_pair + rates.other_vector_pair_per_component * components,
            },
            most_per_row: if structure.is_gaussian() && structure.states.len() == 1 {
                rates.pass_per_row_at_most
            } else {
                f64::MAX
            },
        }
    }

    pub fn proposal(&self) -> f64 {
        self.rates.proposal + self.rates.proposal_per_parameter * self.parameters
    }

    pub fn path(&self) -> f64 {
        self.rates.path + self.times * self.per_state
    }

    pub fn conditional(&self, updates: u32) -> f64 {
        self.path() + f64::from(updates) * (self.path() + self.proposal())
    }

    /// Drawing a pool, and a path from it.
    pub fn pool(&self, size: usize) -> f64 {
        self.times
            * (self.rates.pool_per_time
                + size as f64
                    * (self.per_state
                        + self.rates.pool_per_state
                        + self.rates.pool_per_further_component * (self.components - 1.0)))
    }

    pub fn pass(&self, size: usize) -> f64 {
        let size = size as f64;
        self.times
            * (self.rates.pass_per_time
                + size
                    * (self.rates.pass_per_component * self.components
                        + self.per_observation
                        + (size * self.per_pair).min(self.most_per_row)))
    }

    pub fn ensemble_cycle(&self, size: usize, updates: u32) -> f64 {
        self.pool(size) + self.pass(size) + f64::from(updates) * (self.pass(size) + self.proposal())
    }

    pub fn filter(&self, particles: usize) -> f64 {
        let structure = self.model.structure();
        let stages = if structure.is_sequential() { self.components } else { 1.0 };
        let resamplings = structure.timeline.kept_count() as f64;
        let operations = structure.operations.saturating_sub(USUAL_OPERATIONS) as f64;
        let per_particle =
            self.per_state + self.per_draw + self.rates.particle + self.rates.particle_per_operation * operations;
        resamplings * self.rates.filter_per_resampling
            + self.times
                * (self.rates.filter_per_stage * stages
                    + self.rates.filter_per_operation * operations
                    + particles as f64 * per_particle)
    }

    pub fn conditional_filter(&self, particles: usize) -> f64 {
        let ancestors = if self.model.structure().has_density { self.times } else { 0.0 };
        self.filter(particles)
            + ancestors
                * (self.rates.ancestor_per_time
                    + particles as f64
                        * (self.rates.ancestor_per_particle + self.rates.ancestor_per_component * self.components))
    }

    /// The cost of one run of a tape's two parts, with `width` numbers at each time.
    fn tapes(&self, parts: [&Tape; 2], width: f64) -> f64 {
        let [first, rest] = parts.map(Tape::work);
        self.rates.tape_per_operation * (first.0 + first.1 + rest.0 + rest.1)
            + self.rates.tape_per_number * rest.1 * self.times * width
    }

    /// Factoring the path's precision, and a solve with it.
    fn band(&self) -> f64 {
        let Rates { tridiagonal_per_time, band_per_column, band_per_entry, band_per_product, .. } = self.rates;
        let pairs = self.calculus.map_or(self.components, |calculus| 0.5 * (calculus.bandwidth() + 1) as f64);
        let column = band_per_column + pairs * (band_per_entry + band_per_product * pairs);
        self.times * self.components * if pairs <= 1.0 { *tridiagonal_per_time } else { column }
    }

    /// The cost of one Newton step of the Laplace approximation.
    fn newton(&self) -> f64 {
        let probes = 1.0 + self.components * (self.components + 3.0) / 2.0;
        let exact =
            |calculus: &Calculus| self.tapes(calculus.derivatives.each_ref().map(|part| &part.expansion.tape), 1.0);
        self.band() + self.calculus.map_or(probes * self.path(), exact)
    }

    /// The cost of the gradient through a Laplace approximation with so many Newton steps.
    fn gradient(&self, steps: f64) -> f64 {
        let tapes = self.calculus.map_or(0.0, |calculus| {
            let parts = calculus.derivatives.each_ref();
            self.tapes(parts.map(|part| &part.score.tape), 1.0)
                + steps * self.tapes(parts.map(|part| &part.pull_backs[0].tape), 1.0)
        });
        tapes + steps * (self.newton() + 1.2 * self.band()) + 0.5 * self.proposal()
    }

    /// The distribution of the coefficients, if there are any.
    fn regression(&self) -> f64 {
        regression(self.calculus).map_or(0.0, |regression| {
            let count = regression.coefficients.len() as f64;
            self.newton()
                + self.tapes(regression.routines.each_ref().map(|routine| &routine.tape), 1.0)
                + count
                    * (0.2 * self.band() + self.rates.coefficient_per_product * count * self.times * self.components)
        })
    }

    /// The exact likelihoods of eight θ.
    fn exact(&self) -> f64 {
        let of_trellis = |Trellis { layers, histories, .. }: &Trellis| {
            let tables = layers.iter().zip(&histories.rows).map(|(layer, [edges, nodes])| {
                let per_node = self.rates.trellis_per_node + 2.0 * self.per_observation;
                self.rates.trellis_per_layer
                    + (edges.len() * layer.edges.len()) as f64 * self.rates.trellis_per_edge * self.components
                    + (nodes.len() * layer.nodes.len()) as f64 * per_node
            });
            let passes = histories.bundles.iter().map(|members| {
                let steps = histories.distinct[members.start].steps.iter().map(|step| &layers[step.layer as usize]);
                let of_step = |[edges, nodes]: [usize; 2]| {
                    self.rates.forward_per_step
                        + self.rates.forward_per_edge * edges as f64
                        + self.rates.forward_per_node * nodes as f64
                };
                let one: f64 = steps.map(|layer| of_step(layer.widths())).sum();
                one * if members.len() > 1 { BUNDLE } else { 1.0 }
            });
            8.0 * tables.chain(passes).sum::<f64>()
        };
        let of_recursion = |recursion: &Recursion| {
            self.times
                * (self.rates.sparse_kalman_per_time
                    + self.rates.sparse_kalman_per_product * (recursion.places.len() as f64).powi(2) * self.components)
        };
        match self.calculus.and_then(|calculus| calculus.coefficients.as_ref()) {
            Some(parts) => {
                self.tapes(parts.each_ref().map(|part| &part.tape), 8.0)
                    + self.times
                        * (self.rates.dense_kalman_per_time
                            + self.rates.dense_kalman_per_product * self.components * self.components * self.components)
            }
            None => self.model.trellis().map_or_else(|| self.model.recursion().map_or(0.0, of_recursion), of_trellis),
        }
    }

    /// The cost of one step in the fitting of a guided proposal, and that of one path with its weight or its gradient.
    fn guide(&self) -> (f64, f64) {
        self.model.recursion().map_or((0.0, 0.0), |recursion| {
            let tapes = self.tapes(recursion.parts.each_ref().map(|part| &part.expansion.tape), 1.0);
            let size = recursion.places.len() as f64;
            let walk = self.times * self.components * (self.rates.walk_per_variable + self.rates.walk_per_place * size);
            let policy = self.times
                * self.components
                * (self.rates.policy_per_variable
                    + size
                        * (self.rates.small_policy_per_product * size)
                            .min(self.rates.policy_per_place + self.rates.policy_per_product * size));
            if recursion.kind == Kind::Deterministic {
                (0.0, walk + self.path())
            } else {
                (tapes + policy, walk + tapes.max(self.path()))
            }
        })
    }

    /// The cost of one estimate of the likelihood.
    pub fn estimate(&self, estimator_kind: EstimatorKind) -> f64 {
        match estimator_kind {
            EstimatorKind::Exact => self.exact() / 8.0,
            EstimatorKind::Particles(size) => self.filter(size),
            EstimatorKind::Twisted(size) => {
                let places = self.model.recursion().map_or(0.0, |recursion| recursion.places.len() as f64);
                let laws = self.model.structure().states.iter().map(|state| &state.transition.distribution);
                let others = laws
                    .filter(|law| !law.is_computed() && !law.is(&normal::FAMILY) && !law.is(&lognormal::FAMILY))
                    .count();
                let steering = self.components
                    * (self.rates.twist_per_variable
                        + self.rates.twist_per_place * places
                        + size as f64 * (self.rates.twisted_particle + self.rates.twisted_particle_per_place * places))
                    + others as f64
                        * (self.rates.twist_per_other_draw + self.rates.twisted_particle_per_other_draw * size as f64);
                GUIDE_STEPS as f64 * (self.guide().0 + self.guide().1) + self.filter(size) + self.times * steering
            }
        }
    }

    /// The cost of one cycle of a move of `auto`.
    pub fn cycle(&self, own: Move, effort: Effort) -> f64 {
        let Effort { updates, lead, newton_steps, gradient_steps, noise_steps } = effort;
        match own {
            Move::Kalman => 8.0 * self.proposal() + self.exact(),
            Move::Forward => FORWARD_BATCH as f64 * (self.proposal() + self.exact() / 8.0),
            Move::Noise => {
                let (fit, walk) = self.guide();
                self.proposal() + newton_steps * (fit + walk) + (2.0 + 1.5 * noise_steps) * walk
            }
            Move::Gradient if has_filter_gradient(self.model) => {
                let value = if kind(self.model) == Kind::Finite { self.exact() / 8.0 } else { self.exact() };
                self.proposal() + value + gradient_steps * (ADJOINT * value + 0.5 * self.proposal())
            }
            Move::Gradient if self.model.conditional().is_some() => {
                self.proposal()
                    + (3.0 + gradient_steps)
                        * self.times
                        * (self.rates.volatility_per_state * self.components
                            + self.rates.volatility_per_observation * self.per_observation)
            }
            Move::Gradient if route(self.model) == Route::Guided => {
                let (fit, walk) = self.guide();
                let value = newton_steps * (fit + walk);
                self.proposal() + value + walk + gradient_steps * (ADJOINT * value + 0.5 * self.proposal())
            }
            Move::NonCentred => {
                self.proposal()
                    + 2.0 * self.path()
                    + 1.5 * self.band()
                    + newton_steps * self.newton()
                    + self.regression()
            }
            Move::Gradient => {
                self.proposal()
                    + self.path()
                    + (newton_steps + 1.0) * self.newton()
                    + gradient_steps * self.gradient(newton_steps)
            }
            Move::Flip(_) if kind(self.model) == Kind::LinearGaussian => 3.0 * self.exact(),
            Move::Flip(_) => 2.0 * (self.path() + self.band() + newton_steps * self.newton()),
            Move::Ensemble(size) => {
                let share = lead as f64 / self.times;
                let particles = f64::from(updates + 2) * self.filter(size);
                self.conditional_filter(REFRESH_PARTICLES)
                    + (1.0 - share) * self.ensemble_cycle(size, updates)
                    + 0.6 * share * particles
            }
            Move::Particles(size) => {
                self.conditional_filter(size) + f64::from(updates) * (self.filter(size) + self.proposal())
            }
            Move::Gibbs(size) => self.sweep(Move::Gibbs(size), own.updates(self.model)[0], effort),
        }
    }

    /// The cost of a cycle for a member or a stack, with so many evaluations of its likelihood.
    pub fn sweep(&self, kind: Move, evaluations: u32, effort: Effort) -> f64 {
        let (count, newton_steps) = (f64::from(evaluations), effort.newton_steps);
        match kind {
            Move::Gradient => {
                let plain = |evaluations| self.sweep(Move::plain(self.model), evaluations, effort);
                self.cycle(kind, effort) + plain(evaluations) - plain(0)
            }
            Move::Kalman => (count + 3.0) * self.exact(),
            Move::Forward => (count + 3.0) * self.exact() / 8.0,
            Move::Noise => (count + 1.0) * newton_steps * (self.guide().0 + self.guide().1) + 4.0 * self.guide().1,
            Move::Ensemble(size) => {
                self.conditional_filter(REFRESH_PARTICLES) + self.pool(size) + (count + 1.0) * self.pass(size)
            }
            Move::Particles(size) => self.conditional_filter(size) + count * self.filter(size),
            Move::Gibbs(size) => self.conditional_filter(size) + count * self.components * self.path(),
            _ => (count + 2.0) * (self.path() + 0.5 * self.band() + newton_steps * self.newton()),
        }
    }

    /// An iteration of `auto`, with the moves that a model of its kind mostly gets.
    pub fn likely_iteration(&self) -> f64 {
        if divided(self.model).is_some() {
            let member = Costs::at(typical(self.model), self.rates);
            return USUAL_EVALUATIONS * member.likely_iteration() * self.times / member.times;
        }
        if !self.model.factors().is_empty() {
            return self
                .model
                .factors()
                .iter()
                .map(|factor| Costs::at(factor.model.as_ref(), self.rates).likely_iteration())
                .sum();
        }
        match kind(self.model) {
            Kind::LinearGaussian => self.cycle(Move::Kalman, Effort::USUAL),
            Kind::Finite => self.cycle(Move::Forward, Effort::USUAL),
            _ if self.model.conditional().is_some() => self.cycle(Move::Gradient, Effort::USUAL),
            _ if route(self.model) == Route::Guided => self.cycle(Move::Noise, Effort::USUAL),
            Kind::GaussianDynamics => self.cycle(Move::NonCentred, Effort::USUAL),
            _ if !self.model.structure().suits_pools() => self.filter(256),
            _ => self.cycle(Move::Ensemble(64), Effort::USUAL) / f64::from(Effort::USUAL.updates),
        }
    }

    /// A warm-up, for a typical posterior.
    pub fn warm_up(&self) -> f64 {
        let iterations = if divided(self.model).is_some() { 250.0 } else { 200.0 * (self.parameters + 3.0) };
        iterations * self.likely_iteration()
    }
}

/// What one cycle of a move does.
#[derive(Clone, Copy)]
pub struct Effort {
    pub updates: u32,
    /// The times before a pool.
    pub lead: usize,
    pub newton_steps: f64,
    pub gradient_steps: f64,
    pub noise_steps: f64,
}

impl Effort {
    pub const USUAL: Effort = Effort { updates: 6, lead: 0, newton_steps: 1.0, gradient_steps: 3.0, noise_steps: 2.0 };
}
