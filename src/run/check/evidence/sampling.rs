//! Importance sampling of θ, and judging the weights.

use ehmm_base::text;
use ehmm_dist::scale::Scale;
use ehmm_filter::estimator::EstimatorKind;
use ehmm_math::diagnostics::{mean_and_sd, pareto};
use ehmm_math::matrix::Moments;
use ehmm_math::simd::reduce::{exponentiate, max, sum, sum_of_squares};
use ehmm_mcmc::adapt::proposals::{Draws, Proposals};
use ehmm_mcmc::adapt::scales;
use ehmm_mcmc::kernels::proposal::{Point, Proposer};
use ehmm_model::Structure;

use super::likelihood::{Estimation, Likelihood};
use super::pilot::{Allowance, Choice};
use crate::check::posterior::Posterior;
use crate::check::record::Evidence;

/// The draws of the first round with an exact likelihood, which is cheap.
const FIRST_EXACT_DRAWS: usize = 2048;
/// The draws of the first round with an estimated likelihood.
const FIRST_ESTIMATED_DRAWS: usize = 640;
const LEAST_DRAWS: usize = 64;
/// The draws double until the standard error is below this, or they have grown by this factor.
const ENOUGH_ERROR: f64 = 0.06;
const MOST_GROWTH: usize = 32;
/// The modelled seconds of proposing one parameter.
const PROPOSAL_SECONDS: f64 = 2e-7;
/// Weights that are worth fewer draws than this cannot show their own variance.
const LEAST_ESS: f64 = 25.0;
/// A tail is not too heavy if no weight has this share of the total: a fit to weights that hardly differ can give any
/// shape.
const SMALL_SHARE: f64 = 0.03;
/// Above this shape the weights have no variance. A guided filter is then given up for another, if there is time for so
/// many draws.
const DOUBTFUL_SHAPE: f64 = 0.5;
const LEAST_FALLBACK_DRAWS: f64 = 200.0;
/// The weighted mean of a parameter may differ from the chains' by so many standard errors, plus so many posterior sds.
const DISAGREEMENT_ERRORS: f64 = 5.0;
const DISAGREEMENT_SDS: f64 = 0.1;

/// A value of the shared parameters.
pub struct Weighted {
    pub theta: Vec<f64>,
    pub log_likelihood: f64,
    pub log_weight: f64,
}

/// The draws of the first round, for one way of estimating the likelihood.
pub fn first_draws(estimation: Estimation) -> usize {
    if estimation == (Estimation { estimator_kind: EstimatorKind::Exact, own: 0 }) {
        FIRST_EXACT_DRAWS
    } else {
        FIRST_ESTIMATED_DRAWS
    }
}

/// The proposal that the warm-up would fit for independence proposals, with a wider copy for the tails.
fn proposer(posterior: &Posterior, shared: &Structure) -> Proposer {
    let size = shared.parameters.len();
    let effective = posterior.effective;
    let natural: Vec<f64> = posterior.draws.iter().flat_map(|theta| &theta[..size]).copied().collect();
    let scales = scales::choose(shared, &natural, effective, false);
    let unconstrained = scales::on_scales(&scales, &natural);
    let moments = Moments::of(&unconstrained, size);
    let mut proposals = Proposals::new((0..size).collect(), &moments.scaled(1.0 + 1.0 / (size as f64).sqrt()));
    proposals.end_tempering(&moments);
    let draws = Draws { natural: &natural, unconstrained: &unconstrained, scales: &scales, effective, doubt: 0.0 };
    let steps = proposals.fit(draws, &moments, &mut posterior.generator("proposal"));
    Proposer::walk(&scales, steps.cholesky).with_independence(&steps.independence)
}

/// Whether an estimate needs no more draws.
pub fn is_enough(evidence: &Evidence, effort: f64) -> bool {
    evidence.estimate.as_ref().is_ok_and(|estimate| estimate.1 <= ENOUGH_ERROR / effort.sqrt())
}

/// The estimate, and the draws behind it. `shared` has the shared parameters alone. `effort` multiplies the draws.
pub fn sample(
    likelihood: &Likelihood,
    shared: &Structure,
    choice: &Choice,
    (Allowance { seconds: mut allowance, second_try }, effort): (Allowance, f64),
) -> (Evidence, Vec<Weighted>) {
    let posterior = likelihood.posterior;
    let size = shared.parameters.len();
    let mut proposer = (size > 0).then(|| proposer(posterior, shared));
    let mut generator = posterior.generator("evidence");
    let mut propose = || {
        let mut point = Point { log_prior: 0.0, ..Point::new(size) };
        proposer.iter_mut().for_each(|proposer| proposer.draw(shared, None, &mut generator, &mut point));
        let log_weight =
            Some(point.log_prior - point.log_proposal).filter(|log| log.is_finite()).unwrap_or(f64::NEG_INFINITY);
        Weighted { theta: point.theta, log_likelihood: f64::NEG_INFINITY, log_weight }
    };
    let mut estimation = choice.estimation;
    let mut seconds = choice.seconds;
    let mut fallback = choice.fallback;
    let mut draws = Vec::new();
    let first = (first_draws(estimation) as f64 * effort) as usize;
    loop {
        let start = draws.len();
        let each = seconds + PROPOSAL_SECONDS * size as f64;
        let count = first.max(start).min((allowance / each) as usize).max(LEAST_DRAWS);
        draws.resize_with(start + count, &mut propose);
        add_log_likelihoods(
            likelihood,
            estimation,
            &mut draws[start..],
            &format!("evidence {} {start}", estimation.stream_name()),
        );
        allowance -= each * count as f64;
        let evidence = judge(posterior, shared, estimation, &draws);
        let is_uneven = evidence.estimate.is_err() || evidence.pareto_k.is_some_and(|shape| shape > DOUBTFUL_SHAPE);
        let left = allowance.max(second_try);
        if let Some(sturdier) = fallback.take_if(|sturdier| is_uneven && left >= LEAST_FALLBACK_DRAWS * sturdier.1) {
            allowance = left;
            (estimation, seconds) = sturdier;
            draws = Vec::new();
        } else if is_enough(&evidence, effort)
            || allowance < each * LEAST_DRAWS as f64
            || draws.len() >= MOST_GROWTH * first
        {
            return (evidence, draws);
        }
    }
}

/// Adds the likelihood to the weights of those draws that the priors allow.
fn add_log_likelihoods(likelihood: &Likelihood, estimation: Estimation, draws: &mut [Weighted], work: &str) {
    let allowed: Vec<&mut Weighted> = draws.iter_mut().filter(|draw| draw.log_weight.is_finite()).collect();
    let thetas: Vec<&[f64]> = allowed.iter().map(|draw| &draw.theta[..]).collect();
    let parts: Vec<usize> = (0..likelihood.posterior.parts.len()).collect();
    let logs = likelihood.estimate(estimation, &parts, &thetas, work);
    for (index, draw) in allowed.into_iter().enumerate() {
        draw.log_likelihood = logs.iter().map(|part| part[index]).sum();
        draw.log_weight += draw.log_likelihood;
    }
}

fn judge(posterior: &Posterior, shared: &Structure, estimation: Estimation, draws: &[Weighted]) -> Evidence {
    let mut weights: Vec<f64> = draws.iter().map(|draw| draw.log_weight).collect();
    let top = exponentiate(&mut weights);
    let count = draws.len();
    let total = sum(&weights);
    let pareto_k = pareto::shape(&weights);
    let ess = if top.is_finite() { total * total / sum_of_squares(&weights) } else { 0.0 };
    let estimate = match pareto_k {
        _ if ess < LEAST_ESS => {
            Err(format!("its {} are worth only {}", text::count(count, "weight"), text::whole(ess)))
        }
        Some(shape) if shape > pareto::threshold(count) && max(&weights) > SMALL_SHARE * total => {
            Err(format!("its weights have too heavy a tail, with a Pareto k of {shape:.2}"))
        }
        _ => disagreement(posterior, shared, draws, (&weights, ess)).map_or(Ok(()), Err).map(|()| {
            let (mean, sd) = mean_and_sd(&[&weights]);
            (top + libm::log(mean), sd / mean / (count as f64).sqrt())
        }),
    };
    Evidence { estimate, method: estimation.describe(), draws: count, ess, pareto_k }
}

/// The weights give a posterior of their own. If it is not that of the chains, one of them has missed some of the mass.
fn disagreement(
    posterior: &Posterior,
    shared: &Structure,
    draws: &[Weighted],
    (weights, ess): (&[f64], f64),
) -> Option<String> {
    let limit = DISAGREEMENT_ERRORS * (1.0 / ess + 1.0 / posterior.effective).sqrt() + DISAGREEMENT_SDS;
    let differs = |&(index, scale): &(usize, Scale)| {
        let (mean, sd) = mean_and_sd(&[&posterior
            .draws
            .iter()
            .map(|theta| scale.to_unconstrained(theta[index]))
            .collect::<Vec<f64>>()]);
        let pairs = draws.iter().zip(weights).filter(|pair| *pair.1 > 0.0);
        let deviation =
            pairs.map(|(draw, weight)| weight * (scale.to_unconstrained(draw.theta[index]) - mean)).sum::<f64>()
                / sum(weights);
        deviation.abs() > limit * sd
    };
    let (index, _) = shared.unconstrained_scales().into_iter().enumerate().find(differs)?;
    Some(format!("its weights and the chains disagree about {}", text::quote(&shared.parameters[index].name)))
}
