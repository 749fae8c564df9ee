//! Updates of the shared parameters that only priors read, given those of the groups.
//!
//! This is the centred form, which needs no likelihood. Each parameter gets a slice update with stepping out (Neal,
//! 2003), since its sd given the groups changes all the way down a funnel.

use ehmm_math::simd::random;
use ehmm_math::simd::reduce::sum;
use ehmm_model::Model;
use ehmm_model::panel::Panel;

use super::priors::Priors;
use crate::kernels::context::Context;

/// The most widths that a slice is stepped out to.
const MOST_WIDTHS: usize = 8;
/// After so many points outside it, a slice is within rounding of where it began.
const MOST_SHRINKS: usize = 100;

pub struct Centred<'m> {
    priors: Priors<'m>,
    widths: Vec<f64>,
    terms: Vec<f64>,
}

impl<'m> Centred<'m> {
    /// `widths` has one for each shared parameter, on its unconstrained scale. With none, nothing moves.
    pub fn new(panel: &'m Panel<dyn Model>, widths: &[f64]) -> Self {
        Centred { priors: Priors::new(panel), widths: widths.to_vec(), terms: vec![0.0; panel.members.len()] }
    }

    pub fn update(&mut self, Context { generator, state, .. }: &mut Context) {
        let panel = self.priors.panel;
        for &index in &panel.roles.hyperparameters {
            let Some(&width) = self.widths.get(index) else { return };
            // A circle is opened somewhere else each time, so that no place on it is an end.
            let scale = self.priors.scales[index].with_cut(|period| period * random::uniform(generator));

            let natural = state.theta[index];
            let mut log_density = |value: f64| {
                state.theta[index] = value;
                if !panel.shared.allows(&state.theta) {
                    return f64::NEG_INFINITY;
                }
                self.priors.log_densities(&state.theta, &mut self.terms);
                panel.shared.log_prior(&state.theta) + scale.log_jacobian(value) + sum(&self.terms)
            };
            let start = scale.to_unconstrained(natural);
            let level = log_density(natural) + libm::log(random::uniform(generator));
            let mut is_inside = |unconstrained: f64| log_density(scale.to_natural(unconstrained)) > level;
            let first = start - width * random::uniform(generator);
            let lower = random::index(generator, MOST_WIDTHS);
            let [mut low, mut high] =
                [(first, -width, lower), (first + width, width, MOST_WIDTHS - 1 - lower)].map(|(end, step, most)| {
                    let place = |count: usize| end + step * count as f64;
                    place((0..most).find(|&count| !is_inside(place(count))).unwrap_or(most))
                });
            let has_moved = (0..MOST_SHRINKS).any(|_| {
                let unconstrained = low + (high - low) * random::uniform(generator);
                *(if unconstrained < start { &mut low } else { &mut high }) = unconstrained;
                is_inside(unconstrained)
            });
            if !has_moved {
                state.theta[index] = natural;
            }
        }
    }
}
