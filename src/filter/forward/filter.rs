//! The forward algorithm on the narrowest of a model's trellises that loses nothing.

use ehmm_math::simd::random::Generator;
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::trellis::Rung;

use super::summation::{Bounds, Summation};

/// The most that the cut counts may add to the likelihood of all the groups, as a share of it. To detect so small an
/// error would take 10¹⁰ draws.
const TOLERANCE: f64 = 1e-5;
/// A gradient only shapes a proposal, so it may be that of a likelihood which is short by this share.
const GRADIENT_TOLERANCE: f64 = 0.02;
/// Data that are impossible on this many rungs are taken to be so on all. A θ that cannot give them would otherwise go up
/// the whole ladder.
const IMPOSSIBLE_RUNGS: usize = 3;
/// A bound that falls in all may still rise at one time of a series, so it must be this far below the floor.
const FLOOR_MARGIN: f64 = 10.0;

pub struct Forward {
    /// A log likelihood that is certainly below this is of no interest, so it may be understated.
    pub floor: f64,
    /// One for each rung that has been needed so far.
    summations: Vec<Summation>,
    /// The rung that served the last θ.
    level: usize,
}

impl Default for Forward {
    fn default() -> Self {
        Forward { floor: f64::NEG_INFINITY, summations: Vec::new(), level: 0 }
    }
}

impl Forward {
    /// Goes up from the first rung, so that the result depends on nothing that came before. Returns the log likelihood, or
    /// `None` if even the top rung cuts too much.
    fn climb(&mut self, model: &dyn Model, theta: &[f64], tolerance: f64) -> Option<f64> {
        for (level, rung) in (0..).map_while(|level| model.rung(level)).enumerate() {
            if level == self.summations.len() {
                self.summations.push(Summation::new(rung.0));
            }
            self.level = level;
            let Bounds { low, high } = self.summations[level].run(rung, theta);
            let is_settled = match high == f64::NEG_INFINITY {
                true => level + 1 == IMPOSSIBLE_RUNGS || model.rung(level + 1).is_none(),
                false => high == low || high - low < tolerance || self.is_hopeless(model, high),
            };
            if is_settled {
                return Some(low);
            }
        }
        None
    }

    /// Whether no later rung can bring the likelihood up to the floor.
    ///
    /// Where the data are likelier beyond the limit than at it, as when little is detected, the upper bound rises from rung to
    /// rung and is no bound yet. Such a group may have any likelihood.
    fn is_hopeless(&self, model: &dyn Model, high: f64) -> bool {
        let most =
            if model.structure().observations.iter().all(|series| series.law.is_count()) { 0.0 } else { f64::INFINITY };
        let bounds = |level: usize, group: usize| Some(self.summations[level].of_group(model.rung(level)?.0, group));
        let ceiling = |group: usize| {
            let own = bounds(self.level, group)?;
            let is_falling =
                || self.level > 0 && bounds(self.level - 1, group).is_some_and(|before| own.high <= before.high);
            Some(if own.high - own.low < TOLERANCE || is_falling() { own.high } else { most })
        };
        let groups = model.trellis().map_or(0, |trellis| trellis.histories.groups.len());
        high < self.floor && (0..groups).filter_map(ceiling).sum::<f64>() + FLOOR_MARGIN <= self.floor
    }

    fn last<'m>(&mut self, model: &'m dyn Model) -> (&mut Summation, Rung<'m>) {
        let rung = model.rung(self.level).expect("the forward algorithm is used only for a model that has a trellis");
        (&mut self.summations[self.level], rung)
    }

    /// The log likelihood of all the groups. It is −∞ where they need a distribution that is undefined, and where the
    /// counts [overflow](Evaluator::has_overflowed).
    pub fn log_likelihood(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> f64 {
        let log_likelihood = self.climb(evaluator.model, theta, TOLERANCE);
        evaluator.has_overflowed |= log_likelihood.is_none();
        self.summations[self.level].worst.inspect(|&(share, group)| evaluator.suspect.consider(theta, share, group));
        log_likelihood.unwrap_or(f64::NEG_INFINITY)
    }

    /// The log likelihood of each group, at the last θ.
    pub fn by_group(&mut self, evaluator: &Evaluator, out: &mut [f64]) {
        let (summation, (trellis, _)) = self.last(evaluator.model);
        out.iter_mut().enumerate().for_each(|(group, out)| *out = summation.of_group(trellis, group).low);
    }

    /// Adds the gradient of the log likelihood. `None` if the likelihood is zero.
    pub fn add_gradient(&mut self, evaluator: &Evaluator, theta: &[f64], by_theta: &mut [f64]) -> Option<()> {
        self.climb(evaluator.model, theta, GRADIENT_TOLERANCE);
        let (summation, rung) = self.last(evaluator.model);
        summation.add_gradient(rung, theta, by_theta)
    }

    /// Draws a path given θ. `None` if its likelihood is zero.
    pub fn draw_path(
        &mut self,
        evaluator: &Evaluator,
        theta: &[f64],
        generator: &mut Generator,
        path: &mut [f64],
    ) -> Option<()> {
        self.climb(evaluator.model, theta, TOLERANCE);
        let (summation, rung) = self.last(evaluator.model);
        summation.draw_path((evaluator.structure, rung), theta, generator, path)
    }
}
