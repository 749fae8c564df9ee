//! A chain that takes up the tuning of another, its *leader*, in place of the rest of its own warm-up.
//!
//! It has still made its own search, and follows only if that led to where the leader went. A chain in another mode would
//! otherwise be drawn out of it, and nothing would show that the mode is there.

use std::sync::Arc;

use ehmm_base::error::Result;
use ehmm_math::matrix::dot;
use ehmm_model::kind::has_exact_filter;
use serde::{Deserialize, Serialize};

use super::proposals::RAISE;
use super::scales::on_scales;
use crate::kernels::context::{Context, Sampler, State, Tally};
use crate::methods::auto::Auto;
use crate::methods::tuning::{Landmarks, Tuning};

/// A chain is where its leader went if the squared distance of θ, in sds, is within this for each parameter and a margin. A
/// draw from a tempered posterior is at 2 for each.
const THETA_DISTANCE: f64 = 3.0;
const THETA_MARGIN: f64 = 15.0;
/// The same for its path: the most for any entry, and for the mean over them all.
const ENTRY_DISTANCE: f64 = 64.0;
const PATH_DISTANCE: f64 = 6.0;
/// A follower first makes this many of its leader's autocorrelation times, and so many iterations more.
const SETTLING_TIMES: f64 = 5.0;
const SETTLING_ITERATIONS: f64 = 12.0;
/// It must then have moved at least this share as often as its leader did.
const LEAST_PACE: f64 = 0.3;

/// What a chain knows of its leader.
#[derive(Clone, Default)]
pub enum Leader {
    #[default]
    None,
    Awaited,
    Ready(Arc<Tuning>),
}

/// Whether a chain's θ and path are among those that a warm-up saw.
fn is_near(
    Context { evaluator, state, .. }: &Context,
    Tuning { landmarks, scales, plan, metric, .. }: &Tuning,
) -> bool {
    let Landmarks { moments, path, .. } = landmarks;
    let mut theta = state.theta.clone();
    plan.mirror(evaluator.model, &metric.centre, &mut theta);
    let mut deviations = on_scales(scales, &theta);
    deviations.iter_mut().zip(&moments.mean).for_each(|(value, mean)| *value -= mean);
    moments.factor(RAISE).solve(&mut deviations);
    let distance =
        |(value, [mean, variance]): (&f64, &[f64; 2])| (value - mean).powi(2) / variance.max(f64::MIN_POSITIVE);
    let distances = || state.path.iter().zip(path).map(distance);
    let is_path_near =
        || distances().all(|own| own < ENTRY_DISTANCE) && distances().sum::<f64>() < PATH_DISTANCE * path.len() as f64;
    dot(&deviations, &deviations) < THETA_DISTANCE * theta.len() as f64 + THETA_MARGIN
        && (has_exact_filter(evaluator.model) || is_path_near())
}

/// A short run with the leader's tuning, which is a follower's burn-in and shows whether that tuning serves it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Settling {
    tuning: Tuning,
    moved: Tally,
    /// Where the chain was before.
    own: State,
}

pub enum Settled {
    NotYet,
    With(Box<Tuning>),
    /// The chain is back where it was.
    Failed,
}

impl Settling {
    /// `None` if the chain is not where its leader went.
    pub fn new(context: &mut Context, tuning: &Tuning) -> Option<Self> {
        let own = is_near(context, tuning).then(|| context.state.clone())?;
        context.state.turn = 0;
        Some(Settling { tuning: tuning.clone(), moved: Tally::default(), own })
    }

    /// Makes one iteration.
    pub fn advance<'m>(&mut self, context: &mut Context<'m>, trial: &mut Option<Auto<'m>>) -> Result<Settled> {
        let Landmarks { autocorrelation_time, pace, .. } = self.tuning.landmarks;
        let auto = trial.get_or_insert_with(|| Auto::new(context, &self.tuning));
        let theta = context.state.theta.clone();
        auto.step(context)?;
        self.moved.record(context.state.theta != theta);
        if context.state.phase > 0
            || (self.moved.tried as f64) < SETTLING_TIMES * autocorrelation_time + SETTLING_ITERATIONS
        {
            return Ok(Settled::NotYet);
        }
        auto.catch_up(context)?;
        *trial = None;
        context.state.turn = 0;
        if self.moved.rate() >= Some(LEAST_PACE * pace) {
            return Ok(Settled::With(Box::new(self.tuning.clone())));
        }
        context.state = self.own.clone();
        Ok(Settled::Failed)
    }
}
