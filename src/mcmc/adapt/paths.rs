//! What is fitted to drawn paths: the pools, and the reference path of the Laplace approximation or the guided
//! proposal.

use ehmm_dist::scale::Scale;
use ehmm_filter::guide::GuidedProposal;
use ehmm_filter::hmm::cdf::PoolCdf;
use ehmm_filter::laplace::gaussian::Gaussian;
use ehmm_filter::laplace::{Collapsed, Laplace, Map, Reference};
use ehmm_math::diagnostics::mean_and_sd;
use ehmm_model::Structure;
use ehmm_model::calculus::regression;
use ehmm_model::calculus::regression::Regression;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::kind::{Kind, Route, kind, route};
use serde::{Deserialize, Serialize};

use super::joint::{Joint, median, to_unconstrained};
use super::objective::Objective;
use crate::kernels::regression::precision_factor;

/// A state's local precision counts as within this factor of its usual one, so that a stray draw cannot draw the cells.
const PRECISION_RANGE: f64 = 5.0;
/// A median curvature that is this many times below what the draws show is no guide to their spread.
const STRAIGHTNESS: f64 = 4.0;
/// The draws that a reference rests on. They should reach a tail in which its steps fall short, since a chain would stick there.
pub const TRIALS: usize = 24;
/// Newton's method has converged in this many steps, or is not going to.
const MOST_STEPS: usize = 4;
/// The rest of a move costs about as much as this many steps.
const OTHER_WORK: f64 = 2.0;
/// An approximation whose Newton steps end this many squared sds from the mode, or further, is of no use.
const USELESS: f64 = 8.0;

/// The draws that pools are fitted to: each a path, and the local precision of each of its entries.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Pools(Vec<[Vec<f64>; 2]>);

impl Pools {
    /// Fits to some new draws, and to the latest of the earlier ones. The result is the pool density of each entry of a
    /// path, and its sd given all the others.
    pub fn fit(&mut self, evaluator: &mut Evaluator, draws: &[Joint], most_kept: usize) -> Vec<(PoolCdf, f64)> {
        let structure = evaluator.structure;
        let mut laplace = Laplace::new(evaluator);
        let mut spare = Gaussian::new(evaluator.model);
        self.0.drain(..self.0.len().saturating_sub(most_kept));
        self.0.extend(draws.iter().map(|Joint { theta, path }| match route(evaluator.model) != Route::Laplace {
            true => [path.clone(), vec![1.0; path.len()]],
            false => [path.clone(), laplace.local_precisions(evaluator, theta, path, &mut spare)],
        }));
        let of_entry = |entry: usize| {
            let [values, precisions] =
                [0, 1].map(|part| self.0.iter().map(|draw| draw[part][entry]).collect::<Vec<f64>>());
            let typical = typical_precision(&values, &precisions);
            let relative = |precision: f64| match precision.is_normal() {
                true => (precision / typical).clamp(1.0 / PRECISION_RANGE, PRECISION_RANGE),
                false => 1.0,
            };
            let mut draws: Vec<(f64, f64)> =
                self.0.iter().map(|draw| (draw[0][entry], relative(draw[1][entry]))).collect();
            let is_count =
                structure.states[entry / structure.times].law(entry % structure.times).scale == Scale::Rounded;
            (PoolCdf::fit(&mut draws, 1.0 / typical.sqrt(), is_count), 1.0 / typical.sqrt())
        };
        (0..structure.path_length()).map(of_entry).collect()
    }
}

/// The usual precision of a state given its neighbours, from its curvature at each of some draws.
///
/// That is the median, unless it is far below both the mean curvature and the precision of the draws. A gamma or a beta
/// state with a shape near 0 is like that: its log density is straight at most draws, and its pools would be far too wide.
fn typical_precision(values: &[f64], precisions: &[f64]) -> f64 {
    let usable: Vec<f64> = precisions.iter().copied().filter(|precision| precision.is_normal()).collect();
    let Some(middle) = median(usable.iter().copied()) else { return 1.0 };
    let (mean, _) = mean_and_sd(&[&usable]);
    let (_, sd) = mean_and_sd(&[values]);
    middle.max(mean.min(1.0 / (sd * sd)) / STRAIGHTNESS)
}

/// The mean and the variance of each entry of a path. A few draws give a rough variance, so each is averaged with its state's.
pub fn marginals(structure: &Structure, draws: &[Joint]) -> Vec<[f64; 2]> {
    let of_entry = |entry: usize| mean_and_sd(&[&draws.iter().map(|draw| draw.path[entry]).collect::<Vec<_>>()]);
    let own: Vec<(f64, f64)> = (0..structure.path_length()).map(of_entry).collect();
    let of_state = |own: &[(f64, f64)]| {
        let usual = median(own.iter().map(|entry| entry.1)).unwrap_or(0.0);
        own.iter().map(|&(mean, sd)| [mean, 0.5 * (sd * sd + usual * usual)]).collect::<Vec<_>>()
    };
    own.chunks(structure.times).flat_map(of_state).collect()
}

/// The mode of the path at the `centre` of θ, with the number of steps from it that repays its cost.
pub fn reference(evaluator: &mut Evaluator, draws: &[Joint], centre: &[f64]) -> Reference {
    let structure = evaluator.structure;
    let trials = draws.iter().rev().step_by(draws.len().div_ceil(TRIALS));
    let middle = (0..structure.path_length()).filter_map(|entry| median(trials.clone().map(|draw| draw.path[entry])));
    let mut reference = Reference { path: middle.collect(), anchor: centre.to_vec(), steps: 1 };
    let distances: Vec<Vec<f64>> = if route(evaluator.model) == Route::Guided {
        let mut guide = GuidedProposal::new(evaluator, Reference { steps: MOST_STEPS + 1, ..reference.clone() });
        if guide.find_mode(evaluator, centre).is_some() {
            reference.path.clone_from(&guide.reference.path);
        }
        trials.map(|draw| guide.fit(evaluator, &draw.theta)).collect()
    } else {
        let mut laplace = Laplace::new(evaluator);
        let mut mode = reference.path.clone();
        let mut map = Map::new(evaluator.model, MOST_STEPS + 1);
        if laplace.find_mode(evaluator, centre, &mut mode, &mut Gaussian::new(evaluator.model)).is_some() {
            reference.path = mode;
        }
        if kind(evaluator.model) == Kind::LinearGaussian {
            return reference;
        }
        let of_draw = |draw: &Joint| {
            laplace.target.settle(evaluator, &draw.theta, &draw.path);
            laplace.fit(evaluator, &draw.theta, &reference, &mut map).map_or(Vec::new(), |()| map.distances())
        };
        trials.map(of_draw).collect()
    };
    let left = |distances: &Vec<f64>, steps: usize| distances.get(steps).map_or(USELESS, |left| left.min(USELESS));
    // A chain sticks where it is furthest from the mode, so the worst trial that more steps would mend counts as much as the mean.
    let slowness = |steps: usize| {
        let mean = distances.iter().map(|own| left(own, steps)).sum::<f64>() / distances.len() as f64;
        let worst = distances.iter().map(|own| left(own, steps) - left(own, MOST_STEPS)).fold(0.0, f64::max);
        (steps as f64 + OTHER_WORK) * (1.0 + mean + worst)
    };
    Reference { steps: (1..=MOST_STEPS).min_by(|&a, &b| slowness(a).total_cmp(&slowness(b))).unwrap_or(1), ..reference }
}

/// The index and the base of each coefficient. Their distribution is built on the likeliest path, and so misses how the
/// paths vary about it. Laplace's approximation has that, and the difference between the two gradients gives the bias.
pub fn bases(evaluator: &mut Evaluator, reference: &Reference) -> Vec<(usize, f64)> {
    let Some(Regression { coefficients, .. }) = regression(evaluator.model.calculus()) else { return Vec::new() };
    let structure = evaluator.structure;
    let Reference { path, anchor, .. } = reference;
    let mut shifts = || {
        let mut laplace = Laplace::new(evaluator);
        let mut collapsed = Collapsed::new(evaluator.model, coefficients.len());
        laplace.target.settle(evaluator, anchor, path);
        laplace.collapse(evaluator, anchor, reference, &mut collapsed)?;
        let factor = precision_factor(&collapsed)?;
        let mode = Joint { theta: anchor.clone(), path: path.clone() };
        let gradient = Objective::new(evaluator).gradient(evaluator, &to_unconstrained(structure, anchor), &mode)?;
        let mut deviations: Vec<f64> =
            coefficients.iter().zip(&collapsed.gradient).map(|(&index, own)| gradient[index] - own).collect();
        factor.solve(&mut deviations);
        factor.transposed_solve(&mut deviations);
        deviations.iter().all(|deviation| deviation.is_finite()).then_some(deviations)
    };
    let shifts = shifts().unwrap_or_else(|| vec![0.0; coefficients.len()]);
    coefficients.iter().zip(shifts).map(|(&index, shift)| (index, anchor[index] + shift)).collect()
}
