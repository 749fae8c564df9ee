//! The likelihood of the shared parameters: a product over the series, each with its own parameters summed out.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use ehmm_base::text;
use ehmm_filter::estimator::{self, Estimator, EstimatorKind, takes_guide};
use ehmm_filter::laplace::Reference;
use ehmm_math::diagnostics::quantiles;
use ehmm_math::simd::reduce::log_sum_exp;
use ehmm_mcmc::methods::cost::Costs;
use ehmm_model::Model;
use rayon::prelude::*;

use super::own::Own;
use crate::check::meter::Meter;
use crate::check::posterior::Posterior;

/// The work is cut into at least about this many pieces, however many threads there are.
const PIECES: usize = 32;
/// The draws that a group's proposal is fitted to, and those whose medians stand for the middle of the posterior.
const FITTED_DRAWS: usize = 500;
const CENTRE_DRAWS: usize = 64;
/// The modelled nanoseconds of drawing and evaluating one of a group's own parameters.
const OWN_COST: f64 = 450.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimation {
    pub estimator_kind: EstimatorKind,
    /// The draws by which each group's own parameters are summed out. With none, they are taken from θ.
    pub own: usize,
}

impl Estimation {
    /// Names the random streams of its estimates. Another spelling would change the results of every check.
    pub fn stream_name(self) -> String {
        format!("Scheme {{ way: {:?}, own: {} }}", self.estimator_kind, self.own)
    }

    pub fn describe(self) -> String {
        let estimator_kind = match self.estimator_kind {
            EstimatorKind::Exact => "the exact likelihood".into(),
            EstimatorKind::Twisted(size) => format!("a guided filter of {}", text::count(size, "particle")),
            EstimatorKind::Particles(size) => format!("a filter of {}", text::count(size, "particle")),
        };
        if self.own == 0 {
            estimator_kind
        } else {
            format!("{estimator_kind}, at {} of each group's own parameters", text::count(self.own, "draw"))
        }
    }
}

pub struct Likelihood<'p, 'm> {
    pub posterior: &'p Posterior<'m>,
    pub meter: Arc<Meter>,
    /// The reference path of each part, which is made when it is first needed.
    references: Vec<OnceLock<Option<Reference>>>,
    proposals: Vec<OnceLock<Own<'m>>>,
}

impl<'p, 'm> Likelihood<'p, 'm> {
    pub fn new(posterior: &'p Posterior<'m>) -> Self {
        let parts = || posterior.parts.iter();
        Likelihood {
            posterior,
            meter: Arc::default(),
            references: parts().map(|_| OnceLock::new()).collect(),
            proposals: parts().map(|_| OnceLock::new()).collect(),
        }
    }

    fn thetas(&self, part: usize, count: usize) -> Vec<Vec<f64>> {
        self.posterior.some(count).into_iter().map(|theta| self.posterior.parts[part].theta(theta)).collect()
    }

    /// The reference path of a part's guided proposal, in the middle of the posterior.
    pub fn reference(&self, index: usize) -> Option<&Reference> {
        let find = || {
            let part = &self.posterior.parts[index];
            let thetas = self.thetas(index, CENTRE_DRAWS);
            let structure = takes_guide(part.model).then(|| part.model.structure())?;
            let median =
                |index: usize| quantiles(&mut thetas.iter().map(|theta| theta[index]).collect::<Vec<f64>>(), [0.5])[0];
            let start = |entry: usize| {
                let state = entry / structure.times;
                let step = entry % structure.times;
                let kept = self
                    .posterior
                    .path
                    .as_ref()
                    .map(|path| structure.kept_unconstrained(&path[part.kept.clone()], state, step));
                structure.states[state].law(step).scale.to_natural(kept.unwrap_or(0.0))
            };
            let centre: Vec<f64> = (0..structure.parameters.len()).map(median).collect();
            estimator::reference(part.model, &centre, (0..structure.path_length()).map(start).collect())
        };
        self.references[index].get_or_init(find).as_ref()
    }

    /// A part's model, in the form that an estimator takes.
    fn model(&self, part: usize, estimation: Estimation) -> &'m dyn Model {
        let model = self.posterior.parts[part].model;
        let is_cut = self.posterior.is_cut && estimation.estimator_kind == EstimatorKind::Exact;
        is_cut.then(|| model.cut()).flatten().unwrap_or(model)
    }

    /// The modelled seconds of one estimate for some parts.
    pub fn seconds(&self, estimation: Estimation, parts: &[usize]) -> f64 {
        let own = if estimation.own > 0 { OWN_COST * self.posterior.own() as f64 } else { 0.0 };
        let each = |&part: &usize| Costs::new(self.model(part, estimation)).estimate(estimation.estimator_kind) + own;
        1e-9 * estimation.own.max(1) as f64 * parts.iter().map(each).sum::<f64>()
    }

    /// The logarithm of an unbiased estimate of each of some parts' likelihoods, at each θ. `work` names its random
    /// numbers.
    pub fn estimate(&self, estimation: Estimation, parts: &[usize], thetas: &[&[f64]], work: &str) -> Vec<Vec<f64>> {
        let length = thetas.len().div_ceil(PIECES.div_ceil(parts.len())).max(1);
        let of_part = |&part: &usize| {
            let pieces = thetas.par_chunks(length).enumerate();
            pieces
                .flat_map_iter(|(piece, thetas)| {
                    let logs = self.piece(estimation, part, thetas, &format!("{work} {part} {piece}"));
                    self.meter.estimates.fetch_add(logs.len(), Relaxed);
                    logs
                })
                .collect()
        };
        parts.par_iter().map(of_part).collect()
    }

    fn piece(&self, estimation: Estimation, index: usize, thetas: &[&[f64]], work: &str) -> Vec<f64> {
        let part = &self.posterior.parts[index];
        let shared = self.posterior.shared;
        let mut generator = self.posterior.generator(work);
        let reference =
            matches!(estimation.estimator_kind, EstimatorKind::Twisted(_)).then(|| self.reference(index)).flatten();
        let mut estimator = Estimator::new(self.model(index, estimation), estimation.estimator_kind, reference);
        if estimation.own == 0 {
            let own: Vec<Vec<f64>> = thetas.iter().map(|theta| part.theta(theta)).collect();
            return estimator.estimate(&ehmm_math::diagnostics::slices(&own), &mut generator);
        }
        let proposal = self.proposals[index]
            .get_or_init(|| Own::fit(part.model.structure(), shared, &self.thetas(index, FITTED_DRAWS)));
        let summed = |theta: &&[f64]| {
            let points = proposal.draw(&theta[..shared], estimation.own, &mut generator);
            let mut logs =
                estimator.estimate(&points.iter().map(|point| &point.0[..]).collect::<Vec<_>>(), &mut generator);
            logs.iter_mut().zip(&points).for_each(|(log, point)| *log += point.1);
            log_sum_exp(&logs) - libm::log(estimation.own as f64)
        };
        thetas.iter().map(summed).collect()
    }
}
