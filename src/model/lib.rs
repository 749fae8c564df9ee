//! The [`Model`] trait, the layout of the parameters and the states, and what can be worked out about a model.
//!
//! A state space model with parameters θ, states x and observations y has the joint density p(θ)·p(x₁ | θ)·∏ p(xₜ |
//! xₜ₋₁, θ)·∏ p(yₜ | xₜ, θ). A model names the family of each of those distributions once, in its [`Structure`], and
//! fills in their arguments, as [`Laws`], for whole arrays of [`States`]. The same arguments serve for densities and
//! for simulation.
//!
//! A *path* holds all the times of the first state, then all those of the second, and so on, on the
//! [unconstrained scale](ehmm_dist::scale). A model whose states read each other's new values, or have lags, is
//! *sequential*: a step is made one state at a time. If a state is computed or lagged, a step has no density, and a
//! path holds natural values. A [panel] is a model of several series.
//!
//! A model that is made of [formulas] also has derivatives ([`calculus`]) and perhaps a [trellis], from which its [kind]
//! follows. The kind decides which filters can serve it.
//!
//! Start at [`Model`], and then [`evaluator`], through which every filter asks a model for densities and draws.

mod arguments;
pub mod block;
pub mod calculus;
pub mod derived;
pub mod evaluator;
pub mod factors;
pub mod fault;
pub mod formulas;
pub mod kind;
pub mod loadings;
mod messages;
pub mod panel;
pub mod part;
mod ranges;
mod record;
pub mod ricker;
pub mod simplification;
pub mod simulate;
pub mod structure;
pub mod switching;
pub mod timeline;
pub mod trellis;

pub use arguments::Laws;
pub use block::States;
pub use structure::Structure;

/// A state space model together with its data. The front page of the `ehmm` crate has an example.
///
/// `theta` holds the parameters on their natural scale, in the order of the [`Structure`]. Each method must set every
/// argument of every distribution that it is asked for, and must give the same answer whenever it is asked the same
/// thing.
pub trait Model: Send + Sync {
    /// The names, priors, families and data.
    fn structure(&self) -> &Structure;

    /// The distribution of each state at the first time.
    fn initial(&self, theta: &[f64], laws: &mut Laws);

    /// The distribution of each state, one time after each of the `previous` states.
    fn transition(&self, theta: &[f64], previous: &States, laws: &mut Laws);

    /// The distribution of each observed series, at the time of each of the `current` states.
    fn observation(&self, theta: &[f64], current: &States, laws: &mut Laws);

    /// Fills `features` with arrays that depend on the states but not on θ, if the structure
    /// [asks for any](Structure::features). They are computed once for a pool, and read by [`States::feature`].
    fn features(&self, states: &States, features: &mut [Vec<f64>]) {
        let _ = (states, features);
    }

    /// The pool distribution of each state that [has one](Structure::pool), at a time counted from 0.
    fn pool(&self, time: usize, laws: &mut Laws) {
        let _ = (time, laws);
    }

    /// The sd of the `metropolis` method's proposal for the states at a time. By default the warm-up learns it.
    fn state_step(&self, theta: &[f64], time: usize) -> Option<f64> {
        let _ = (theta, time);
        None
    }

    /// What is known from the model's formulas. Only the model language makes one, and a model that wraps another must not
    /// pass on the other's.
    #[doc(hidden)]
    fn calculus(&self) -> Option<&calculus::Calculus> {
        None
    }

    /// The model as a recursion over single variables, if it has formulas and no counts among its states.
    #[doc(hidden)]
    fn recursion(&self) -> Option<&calculus::recursion::Recursion> {
        None
    }

    /// That recursion given its volatilities, if it is then linear and Gaussian.
    #[doc(hidden)]
    fn conditional(&self) -> Option<&calculus::recursion::Recursion> {
        None
    }

    /// Its regimes and its recursion given those, if it is then linear and Gaussian.
    #[doc(hidden)]
    fn switching(&self) -> Option<&switching::Switching> {
        None
    }

    /// The trellis of all the values that the states can take, if there are few.
    #[doc(hidden)]
    fn trellis(&self) -> Option<&trellis::Trellis> {
        None
    }

    /// That trellis with its tables, at level 0. In a model that is [cut](Model::cut), each later level has a wider one.
    #[doc(hidden)]
    fn rung(&self, _level: usize) -> Option<trellis::Rung<'_>> {
        None
    }

    /// The same model with a [ladder](trellis::Ladder) of trellises, if it has none only because a count has no upper limit.
    #[doc(hidden)]
    fn cut(&self) -> Option<&dyn Model> {
        None
    }

    /// The same model with fewer computed states, if there is one.
    #[doc(hidden)]
    fn simplified(&self) -> Option<&simplification::Simplified<dyn Model>> {
        None
    }

    /// The same model as the product of its [factors], unless it is one itself. That has no calculus or trellis of its own.
    #[doc(hidden)]
    fn factored(&self) -> Option<&dyn Model> {
        None
    }

    /// Its factors, if it is [factored](Model::factored).
    #[doc(hidden)]
    fn factors(&self) -> &[factors::Factor<dyn Model>] {
        &[]
    }

    /// The loadings of its states, if it has formulas.
    #[doc(hidden)]
    fn loadings(&self) -> &[loadings::Loadings] {
        &[]
    }

    /// The gradient of the log prior density of the first `count` parameters, which are all or the shared ones. `None` unless
    /// the model has formulas.
    #[doc(hidden)]
    fn prior_gradient(&self, _count: usize) -> Option<&calculus::prior::PriorGradient> {
        None
    }

    /// The models of its groups, if it has any. Its own distributions then mean nothing.
    #[doc(hidden)]
    fn panel(&self) -> Option<&panel::Panel<dyn Model>> {
        None
    }

    /// The initial distribution or the transition of at least one state, given the new values of those before it.
    #[doc(hidden)]
    fn state_law(&self, theta: &[f64], (is_start, _state): (bool, usize), given: &States, laws: &mut Laws) {
        if is_start { self.initial(theta, laws) } else { self.transition(theta, given, laws) }
    }
}
