//! What the later data say of each variable, by a backward pass over a linear Gaussian approximation.
//!
//! With δ the deviations from the reference, their log density is b·δ − ½ δᵀAδ. Each variable in turn, latest first, is
//! summed out against its own distribution. That scales its row by 1 / (1 + a·σ²), which needs no inverse of σ, and so
//! serves a computed state as it stands.

use ehmm_math::simd::vectorise;
use ehmm_model::Structure;
use ehmm_model::calculus::recursion::Recursion;

use crate::linearisation::{Linearisation, Ring};

/// What the later data say of one variable u, on the scale of its noise. They add (`slope` − c·δ)·d − ½ `curvature`·d²
/// to its log density, where d is u − `centre`, and c its row.
#[derive(Clone, Copy, Default)]
pub struct Rule {
    pub centre: f64,
    pub slope: f64,
    pub curvature: f64,
    /// The variable's mean less `centre`, when the others are at the reference path.
    pub shift: f64,
}

#[derive(Clone, Default)]
pub struct Policy {
    /// The rule of each step, and within that of each state.
    pub rules: Vec<Rule>,
    pub rows: Vec<f64>,
    /// The reference, on the scales of its variables.
    pub origin: Vec<f64>,
    /// The squared distance from the reference to the mean, in sds.
    pub distance: f64,
}

impl Policy {
    /// Becomes the policy that ignores the data, and follows the model's own distributions.
    pub fn blind(&mut self, (structure, recursion): (&Structure, &Recursion)) {
        let length = structure.path_length();
        self.rules = vec![Rule::default(); length];
        self.rows = vec![0.0; length * recursion.places.len()];
        self.origin = vec![0.0; length];
    }

    pub fn fit(&mut self, model: (&Structure, &Recursion), linearisation: &Linearisation) {
        if self.rules.is_empty() {
            self.blind(model);
        }
        // With its size known, a small model's loops are unrolled.
        match model.1.places.len() {
            2 => self.fit_in(model, linearisation, 2),
            3 => self.fit_in(model, linearisation, 3),
            4 => self.fit_in(model, linearisation, 4),
            size => vectorise!(_simd => self.fit_in(model, linearisation, size)),
        }
    }

    #[inline(always)]
    fn fit_in(&mut self, (structure, recursion): (&Structure, &Recursion), linearisation: &Linearisation, size: usize) {
        let times = structure.times;
        let states = structure.states.len();
        let mut ring = Ring::new(recursion, structure.times - 1);
        let mut vectors = vec![0.0; 2 * size];
        let mut precision = vec![0.0; size * size];
        let (gradient, shared) = vectors[..2 * size].split_at_mut(size);
        let precision = &mut precision[..size * size];
        self.origin.clone_from(&linearisation.unconstrained);
        self.distance = 0.0;
        for time in (0..times).rev() {
            let part = &recursion.parts[usize::from(!structure.timeline.is_start(time))];
            part.expansion
                .gradient
                .iter()
                .for_each(|&(place, output)| gradient[ring.slot(place)] += linearisation.at(output, time));
            for &(first, second, output) in &part.expansion.precision {
                let first = ring.slot(first);
                let second = ring.slot(second);
                precision[first * size + second] += linearisation.at(output, time);
                precision[second * size + first] += if first == second { 0.0 } else { linearisation.at(output, time) };
            }
            for (state, (line, &draw)) in part.expansion.lines.iter().zip(&part.draws).enumerate().rev() {
                let own = ring.slot((state, 0));
                let index = time * states + state;
                let (centre, factor) =
                    linearisation.on_noise_scale(draw, recursion.scales[state], state * times + time);
                let row = &mut self.rows[index * size..][..size];
                let slope = std::mem::take(&mut gradient[own]) * factor;
                let curvature = (precision[own * size + own] * factor * factor).max(0.0);
                precision[own * size + own] = 0.0;
                for other in 0..size {
                    row[other] = std::mem::take(&mut precision[own * size + other]) * factor;
                    precision[other * size + own] = 0.0;
                }
                let deviation = linearisation.at(line.centre, time) - centre;
                let variance = linearisation.at(line.sd, time).powi(2);
                if !(row.iter().sum::<f64>() + slope + curvature * (1.0 + variance) + deviation).is_finite() {
                    row.fill(0.0);
                    self.rules[index] = Rule::default();
                    continue;
                }
                let shrink = 1.0 / (1.0 + curvature * variance);
                let kept = variance * shrink;
                let pull = (slope - curvature * deviation) * shrink;
                let shift = deviation + variance * pull;
                self.rules[index] = Rule { centre, slope, curvature, shift };
                if kept > 0.0 {
                    self.distance += shift * shift / kept;
                    for (entries, &share) in precision.chunks_exact_mut(size).zip(&*row) {
                        entries.iter_mut().zip(&*row).for_each(|(entry, other)| *entry -= kept * share * other);
                    }
                }
                gradient.iter_mut().zip(&*row).for_each(|(entry, share)| *entry -= shift * share);
                // With w the line's slopes, the precision gains w·sᵀ + s·wᵀ for s = shrink·(row + ½·curvature·w).
                shared.iter_mut().zip(&*row).for_each(|(shared, share)| *shared = shrink * share);
                for &(place, output) in &line.slopes {
                    shared[ring.slot(place)] += 0.5 * shrink * curvature * linearisation.at(output, time);
                }
                for &(place, output) in &line.slopes {
                    let parent = ring.slot(place);
                    let weight = linearisation.at(output, time);
                    gradient[parent] += pull * weight;
                    precision[parent * size..][..size]
                        .iter_mut()
                        .zip(&*shared)
                        .for_each(|(entry, share)| *entry += weight * share);
                    precision
                        .chunks_exact_mut(size)
                        .zip(&*shared)
                        .for_each(|(entries, share)| entries[parent] += weight * share);
                }
            }
            ring.go_back();
        }
    }
}
