//! What finite differences of the likelihoods show: each group's Gaussian approximation, and the scales of the shared
//! parameters.

use ehmm_base::error::Result;
use ehmm_dist::scale::Scale;
use ehmm_math::matrix::Lower;
use ehmm_model::Model;
use ehmm_model::panel::Panel;

use crate::adapt::joint::median;
use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::panel::approximation::{Dependence, GaussianApproximation};
use crate::kernels::panel::hierarchy::Hierarchy;
use crate::kernels::panel::priors::Priors;
use crate::kernels::proposal::log_prior;

/// The longest difference on a log or logit scale, over which no quadratic holds.
const LONGEST: f64 = 1.0;
/// An approximation's mode is at most this many differences away, if the likelihood seems to have none.
const FURTHEST: f64 = 3.0;
/// A shared parameter moves the approximations for up to this many of its sds.
const TRUST_RADIUS: f64 = 4.0;
/// A smaller bend of a weight over a difference may be mostly rounding, so its changes mean nothing.
const LEAST_BEND: f64 = 1e-3;
/// The share of each cross term that is kept, in turn, until a curvature is definite.
const SHRINKS: [f64; 4] = [0.98, 0.8, 0.4, 0.0];
/// A step is near enough to one sd if the log density bends within these over it.
const BENDS: std::ops::Range<f64> = 0.4..2.5;
/// In one try, a step is scaled by a factor between these two.
const MOST_SHRINKAGE: f64 = 0.1;
const MOST_GROWTH: f64 = 4.0;
const MOST_TRIES: usize = 10;

/// Fits the groups' Gaussian approximations about a θ, by differences of about a posterior sd. `sds` has those of the
/// shared parameters, on the scales on which they move.
pub fn approximation(
    (panel, hierarchy): (&Panel<dyn Model>, &mut Hierarchy),
    context: &mut Context,
    centre: &[f64],
    (shared_scales, sds): (&[Scale], &[f64]),
) -> Result<()> {
    hierarchy.open(context)?;
    let groups = panel.members.len();
    let size = panel.own();
    let mut scales = panel.whole.unconstrained_scales();
    scales[..shared_scales.len()].copy_from_slice(shared_scales);
    let unconstrained: Vec<f64> =
        centre.iter().zip(&scales).map(|(&value, scale)| scale.to_unconstrained(value)).collect();
    let longest = |index: usize| if scales[index] == Scale::Identity { f64::MAX } else { LONGEST };
    let difference = |entry: usize| {
        hierarchy
            .own
            .conditionals()
            .sd(entry / size, entry % size)
            .min(longest(panel.index(entry / size, entry % size)))
    };
    let steps: Vec<f64> = (0..groups * size).map(difference).collect();
    let direct = (0..panel.roles.shared).filter(|index| !panel.roles.hyperparameters.contains(index));
    let dependences: Vec<Dependence> = direct
        .map(|index| Dependence {
            index,
            scale: scales[index],
            anchor: unconstrained[index],
            trust_radius: TRUST_RADIUS * sds[index],
        })
        .collect();
    // The weights with some own parameters moved by their steps, each in some direction, and a shared one by its sd.
    let mut evaluate = |moves: &[(usize, f64)], dependence: Option<&Dependence>| {
        let mut theta = centre.to_vec();
        for (group, &(own, sign)) in (0..groups).flat_map(|group| moves.iter().map(move |it| (group, it))) {
            let index = panel.index(group, own);
            theta[index] = scales[index].to_natural(unconstrained[index] + sign * steps[group * size + own]);
        }
        dependence.inspect(|dependence| {
            theta[dependence.index] = scales[dependence.index].to_natural(dependence.anchor + sds[dependence.index])
        });
        hierarchy.groups.evaluate(context, &theta, f64::NEG_INFINITY);
        hierarchy.groups.proposed.clone()
    };
    let middle = evaluate(&[], None);
    let mut fitted = GaussianApproximation::flat(groups, size);
    let sides: Vec<[Vec<f64>; 2]> =
        (0..size).map(|own| [1.0, -1.0].map(|sign| evaluate(&[(own, sign)], None))).collect();
    let shifted: Vec<Vec<f64>> = dependences.iter().map(|dependence| evaluate(&[], Some(dependence))).collect();
    (fitted.growths, fitted.crossings) = [(); 2].map(|()| vec![0.0; groups * size * dependences.len()]).into();
    for (own, [above, below]) in sides.iter().enumerate() {
        for (place, (dependence, level)) in dependences.iter().zip(&shifted).enumerate() {
            let [higher, lower] = [1.0, -1.0].map(|sign| evaluate(&[(own, sign)], Some(dependence)));
            let ratios = (0..groups).filter_map(|group| {
                let bends = [
                    2.0 * level[group] - higher[group] - lower[group],
                    2.0 * middle[group] - above[group] - below[group],
                ];
                bends.iter().all(|bend| (LEAST_BEND..f64::INFINITY).contains(bend)).then(|| bends[0] / bends[1])
            });
            // The groups' bends change much alike, and one wild ratio would tie a shared parameter down.
            let ratio = median(ratios).unwrap_or(1.0);
            for (group, entry) in (0..groups).map(|group| (group, group * size + own)) {
                let change =
                    ((higher[group] - lower[group]) / ratio - above[group] + below[group]) / (2.0 * steps[entry]);
                let rates = [libm::log(ratio), change].map(|change| change / sds[dependence.index]);
                if rates.iter().all(|rate| rate.is_finite()) {
                    [
                        fitted.growths[entry * dependences.len() + place],
                        fitted.crossings[entry * dependences.len() + place],
                    ] = rates;
                }
            }
        }
        let bend = |[above, below]: &[Vec<f64>; 2], group: usize| 2.0 * middle[group] - above[group] - below[group];
        for other in 0..=own {
            let both = (other < own).then(|| [1.0, -1.0].map(|sign| evaluate(&[(own, sign), (other, sign)], None)));
            for (group, steps) in steps.chunks(size).enumerate() {
                let bend = both.as_ref().map_or(bend(&sides[own], group), |both| {
                    0.5 * (bend(both, group) - bend(&sides[own], group) - bend(&sides[other], group))
                });
                fitted.curvatures[(group * size + own) * size + other] = bend / (steps[own] * steps[other]);
            }
        }
        (0..groups).for_each(|group| {
            fitted.slopes[group * size + own] = (above[group] - below[group]) / (2.0 * steps[group * size + own])
        });
    }
    for (group, (curvature, slopes)) in
        fitted.curvatures.chunks_mut(size * size).zip(fitted.slopes.chunks_mut(size)).enumerate()
    {
        complete(curvature, slopes, &steps[group * size..]);
    }
    let anchors = (0..groups * size).map(|entry| unconstrained[panel.index(entry / size, entry % size)]).collect();
    hierarchy.own.approximation = GaussianApproximation { anchors, dependences, ..fitted };
    hierarchy.draw_path(context)
}

/// Makes one group's curvature definite.
fn complete(curvature: &mut [f64], slopes: &mut [f64], steps: &[f64]) {
    let size = slopes.len();
    for (own, slope) in slopes.iter_mut().enumerate() {
        let diagonal = &mut curvature[own * (size + 1)];
        if !(*slope + *diagonal).is_finite() {
            // A difference went where the weight is zero, so the next is shorter.
            *slope = 0.0;
            *diagonal = (FURTHEST / steps[own]).powi(2);
        } else if *diagonal <= 0.0 {
            *diagonal = slope.abs() / (FURTHEST * steps[own]);
        }
    }
    let shrunk = |share: f64| {
        Lower::from_fn(size, |row, column| match curvature[row * size + column] {
            entry if row == column => entry,
            entry => {
                if entry.is_finite() {
                    share * entry
                } else {
                    0.0
                }
            }
        })
    };
    let definite =
        SHRINKS.into_iter().map(shrunk).find(|matrix| matrix.factor().is_some()).unwrap_or_else(|| shrunk(0.0));
    for (row, line) in curvature.chunks_mut(size).enumerate() {
        line.iter_mut().enumerate().for_each(|(column, entry)| *entry = definite.at(row, column));
    }
}

/// The Gaussian approximations that the groups' draws imply, where the likelihoods are too noisy for differences. The
/// means and the variances are those of their own parameters, on the unconstrained scales.
pub fn implied(panel: &Panel<dyn Model>, centre: &[f64], [means, variances]: &[Vec<f64>; 2]) -> GaussianApproximation {
    let groups = panel.members.len();
    let size = panel.own();
    let mut fitted = GaussianApproximation::flat(groups, size);
    let mut priors = vec![(0.0, 1.0); groups * size];
    Priors::new(panel).normals(centre, &mut priors);
    for (entry, (mean, sd)) in priors.into_iter().enumerate() {
        let index = panel.index(entry / size, entry % size) - panel.roles.shared;
        let prior = 1.0 / (sd * sd);
        let curvature =
            Some(1.0 / variances[index] - prior).filter(|curvature| curvature.is_finite()).unwrap_or(0.0).max(0.0);
        fitted.curvatures[entry * size + entry % size] = curvature;
        fitted.anchors[entry] = means[index];
        fitted.slopes[entry] = if curvature > 0.0 { (means[index] - mean) * prior } else { 0.0 };
    }
    fitted
}

/// Scales each column of a Cholesky factor until it is about one sd long, given a likelihood's auxiliary variable. None grows
/// past the `widest` of each parameter.
pub fn calibrate(
    likelihood: &mut dyn Likelihood,
    context: &mut Context,
    (scales, widest): (&[Scale], &[f64]),
    cholesky: &mut Lower,
) -> Result<()> {
    let current = likelihood.refresh(context)?;
    let structure = context.shared();
    let unconstrained: Vec<f64> =
        scales.iter().zip(&context.state.theta).map(|(scale, &value)| scale.to_unconstrained(value)).collect();
    let prior = |shared: &[f64]| {
        if structure.allows(shared) { log_prior(structure, scales, shared) } else { f64::NEG_INFINITY }
    };
    let here = prior(&context.state.theta);
    let mut rise = |column: usize, factor: f64| {
        let shift = |row: usize| if row < column { 0.0 } else { factor * cholesky.at(row, column) };
        let shared: Vec<f64> =
            scales.iter().enumerate().map(|(row, scale)| scale.to_natural(unconstrained[row] + shift(row))).collect();
        Some(prior(&shared) - here)
            .filter(|rise| rise.is_finite())
            .map_or(f64::NEG_INFINITY, |rise| rise + likelihood.evaluate(context, &shared, f64::MIN) - current)
    };
    let factor = |column: usize| {
        let mut factor = 1.0;
        let most = widest[column] / cholesky.at(column, column);
        for _ in 0..MOST_TRIES {
            let bend = (rise(column, factor) + rise(column, -factor)).abs();
            if BENDS.contains(&bend) || (bend < BENDS.start && factor >= most) {
                break;
            }
            factor = most.min(
                factor
                    * if bend.is_nan() {
                        MOST_SHRINKAGE
                    } else {
                        (1.0 / bend.sqrt()).clamp(MOST_SHRINKAGE, MOST_GROWTH)
                    },
            );
        }
        factor
    };
    let factors: Vec<f64> = (0..scales.len()).map(factor).collect();
    *cholesky = Lower::from_fn(scales.len(), |row, column| cholesky.at(row, column) * factors[column]);
    likelihood.draw_path(context)
}
