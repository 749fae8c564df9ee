//! What the later data say of each variable, by a backward pass over a linear Gaussian approximation.
//!
//! With δ the deviations from the reference, their log density is b·δ − ½ δᵀAδ. Each variable in turn, latest first, is
//! summed out against its own distribution. That scales its row by 1 / (1 + a·σ²), which needs no inverse of σ, and so
//! serves a computed state as it stands.

use ehmm_model::Structure;
use ehmm_model::calculus::recursion::Recursion;

use crate::linearisation::{Linearisation, Ring};
use crate::symmetric::{Symmetric, add_scaled, dot, set_scaled, with_size};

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
        with_size!(model.1.places.len(), W, size => self.fit_in::<W>(model, linearisation, size));
    }

    #[inline(always)]
    fn fit_in<const W: usize>(
        &mut self,
        (structure, recursion): (&Structure, &Recursion),
        linearisation: &Linearisation,
        size: usize,
    ) {
        let times = structure.times;
        let states = structure.states.len();
        let mut ring = Ring::new(recursion, structure.times - 1);
        let mut memory = Vec::new();
        let (mut precision, [gradient, row, slopes]) = Symmetric::<W>::with_vectors(&mut memory, size);
        self.origin.clone_from(&linearisation.unconstrained);
        self.distance = 0.0;
        for time in (0..times).rev() {
            let part = &recursion.parts[usize::from(!structure.timeline.is_start(time))];
            linearisation.add_slopes(&part.expansion.gradient, (&ring, time), gradient);
            for square in &part.expansion.precision {
                slopes.fill(0.0);
                linearisation.add_slopes(&square.direction, (&ring, time), slopes);
                precision.add_square(linearisation.at(square.weight, time), slopes);
            }
            for (state, (line, &draw)) in part.expansion.lines.iter().zip(&part.draws).enumerate().rev() {
                let own = ring.slot((state, 0));
                let index = time * states + state;
                let (centre, factor) =
                    linearisation.on_noise_scale(draw, recursion.scales[state], state * times + time);
                let slope = std::mem::take(&mut gradient[own]) * factor;
                let curvature = (precision.take(own, slopes) * factor * factor).max(0.0);
                set_scaled::<W>(row, factor, slopes);
                let deviation = linearisation.at(line.centre, time) - centre;
                let variance = linearisation.at(line.sd, time).powi(2);
                if !(dot::<W>(row, row) + slope + curvature * (1.0 + variance) + deviation).is_finite() {
                    self.rows[index * size..][..size].fill(0.0);
                    self.rules[index] = Rule::default();
                    continue;
                }
                let shrink = 1.0 / (1.0 + curvature * variance);
                let kept = variance * shrink;
                let pull = (slope - curvature * deviation) * shrink;
                let shift = deviation + variance * pull;
                self.rows[index * size..][..size].copy_from_slice(&row[..size]);
                self.rules[index] = Rule { centre, slope, curvature, shift };
                if kept > 0.0 {
                    self.distance += shift * shift / kept;
                    precision.add_square(-kept, row);
                }
                add_scaled::<W>(gradient, -shift, row);
                // With w the line's slopes, the precision gains w·sᵀ + s·wᵀ for s = shrink·(row + ½·curvature·w).
                slopes.fill(0.0);
                linearisation.add_slopes(&line.slopes, (&ring, time), slopes);
                add_scaled::<W>(gradient, pull, slopes);
                add_scaled::<W>(row, 0.5 * curvature, slopes);
                precision.add_product(shrink, row, slopes);
            }
            ring.go_back();
        }
    }
}
