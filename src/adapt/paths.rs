//! What is fitted to drawn paths: the pools, and the reference of the Laplace map.

use serde::{Deserialize, Serialize};

use super::joint::{Joint, median, to_free};
use super::terrain::Terrain;
use crate::filter::laplace::gaussian::Gaussian;
use crate::filter::laplace::{Collapsed, Laplace, Map, Reference};
use crate::hmm::shape::Shape;
use crate::methods::tuning::Tuning;
use crate::model::calculus::regression::Regression;
use crate::model::calculus::{Kind, regression};
use crate::model::evaluator::Evaluator;
use crate::model::scale::Scale;
use crate::moves::regression::precision_factor;

/// A state's local precision counts as within this factor of its usual one, so that a stray draw cannot draw the cells.
const PRECISION_RANGE: f64 = 5.0;
/// The draws that a reference rests on.
const TRIALS: usize = 8;
/// Newton's method has converged in this many steps, or is not going to.
const MOST_STEPS: usize = 4;
/// The rest of a move costs about as much as this many steps.
const OTHER_WORK: f64 = 2.0;
/// A map that ends this many squared sds from the mode, or further, is of no use.
const USELESS: f64 = 8.0;

/// The draws that pools are fitted to: each a path, and the local precision of each of its entries.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Pools(Vec<[Vec<f64>; 2]>);

impl Pools {
    /// Fits to some new draws, and to the latest of the earlier ones.
    pub fn fit(&mut self, evaluator: &mut Evaluator, draws: &[Joint], most_kept: usize, tuning: &mut Tuning) {
        let (structure, mut laplace) = (evaluator.structure, Laplace::new(evaluator));
        let mut spare = Gaussian::new(structure);
        self.0.drain(..self.0.len().saturating_sub(most_kept));
        self.0.extend(draws.iter().map(|Joint { theta, path }| match structure.has_counts() {
            true => [path.clone(), vec![1.0; path.len()]],
            false => [path.clone(), laplace.local_precisions(evaluator, theta, path, &mut spare)],
        }));
        let of_entry = |entry: usize| {
            let precisions = self.0.iter().map(|draw| draw[1][entry]);
            let typical = median(precisions.filter(|precision| precision.is_normal())).unwrap_or(1.0);
            let relative = |precision: f64| match precision.is_normal() {
                true => (precision / typical).clamp(1.0 / PRECISION_RANGE, PRECISION_RANGE),
                false => 1.0,
            };
            let mut draws: Vec<(f64, f64)> =
                self.0.iter().map(|draw| (draw[0][entry], relative(draw[1][entry]))).collect();
            let is_count =
                structure.states[entry / structure.times].law(entry % structure.times).scale == Scale::Rounded;
            (Shape::fit(&mut draws, 1.0 / typical.sqrt(), is_count), 1.0 / typical.sqrt())
        };
        (tuning.shapes, tuning.state_spreads) = (0..structure.path_length()).map(of_entry).unzip();
    }
}

/// The mode of the path at the `centre` of θ, with the number of steps from it that repays its cost.
pub fn reference(evaluator: &mut Evaluator, draws: &[Joint], centre: &[f64]) -> Reference {
    let (structure, mut laplace) = (evaluator.structure, Laplace::new(evaluator));
    let trials = draws.iter().rev().step_by(draws.len().div_ceil(TRIALS));
    let middle: Vec<f64> =
        (0..structure.path_length()).filter_map(|entry| median(trials.clone().map(|draw| draw.path[entry]))).collect();
    let mut mode = middle.clone();
    let found = laplace.find_mode(evaluator, centre, &mut mode, &mut Gaussian::new(structure));
    let reference = Reference { path: if found.is_some() { mode } else { middle }, anchor: centre.to_vec(), steps: 1 };
    if evaluator.model.calculus().is_some_and(|calculus| calculus.kind == Kind::LinearGaussian) {
        return reference;
    }
    let (mut map, mut slowness) = (Map::new(structure, MOST_STEPS + 1), [0.0; MOST_STEPS]);
    for draw in trials {
        laplace.target.settle(evaluator, &draw.theta, &draw.path);
        let distances = laplace.fit(evaluator, &draw.theta, &reference, &mut map).map(|()| map.distances());
        for (steps, slowness) in (1..).zip(&mut slowness) {
            let left = distances.as_ref().map_or(USELESS, |distances| distances[steps].min(USELESS));
            *slowness += (steps as f64 + OTHER_WORK) * (1.0 + left);
        }
    }
    let best = (1..).zip(slowness).min_by(|a, b| a.1.total_cmp(&b.1));
    Reference { steps: best.map_or(1, |best| best.0), ..reference }
}

/// The index and the base of each coefficient. Their law is built on the likeliest path, and so misses how the paths
/// about it spread. Laplace's approximation has that, and the gap between the two gradients gives the bias.
pub fn bases(evaluator: &mut Evaluator, reference: &Reference) -> Vec<(usize, f64)> {
    let Some(Regression { coefficients, .. }) = regression(evaluator.model.calculus()) else { return Vec::new() };
    let (structure, Reference { path, anchor, .. }) = (evaluator.structure, reference);
    let mut shifts = || {
        let (mut laplace, mut collapsed) = (Laplace::new(evaluator), Collapsed::new(structure, coefficients.len()));
        laplace.target.settle(evaluator, anchor, path);
        laplace.collapse(evaluator, anchor, reference, &mut collapsed)?;
        let (factor, mode) = (precision_factor(&collapsed)?, Joint { theta: anchor.clone(), path: path.clone() });
        let gradient = Terrain::new(evaluator).gradient(evaluator, &to_free(structure, anchor), &mode)?;
        let mut gaps: Vec<f64> =
            coefficients.iter().zip(&collapsed.gradient).map(|(&index, own)| gradient[index] - own).collect();
        factor.solve(&mut gaps);
        factor.transposed_solve(&mut gaps);
        gaps.iter().all(|gap| gap.is_finite()).then_some(gaps)
    };
    let shifts = shifts().unwrap_or_else(|| vec![0.0; coefficients.len()]);
    coefficients.iter().zip(shifts).map(|(&index, shift)| (index, anchor[index] + shift)).collect()
}
