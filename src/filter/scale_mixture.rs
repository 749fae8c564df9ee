//! The density of a path together with the latent scales of its Student-t distributions.
//!
//! A Student-t variate with ν degrees of freedom is a normal one whose precision is multiplied by λ ~ Gamma(ν/2, ν/2).
//! Given its standardised value r, λ is Gamma(a, b) with a = (ν + 1)/2 and b = (ν + r²)/2. A move may draw every λ from
//! that distribution, work as if the model were normal, and then forget them. It holds ln λ in units of about its sd,
//! as a *mixing variable*, so that ν too can move far.

use ehmm_math::simd::lanes::{self, Operand, kernel};
use ehmm_math::simd::math::{Doubles, all, exp, ln, ln_gamma};
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::sum;
use ehmm_model::Laws;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::fault::Role;
use fearless_simd::prelude::*;

use crate::path::PathDensity;

/// Past this ν, the density of a mixing variable is lost in rounding. It then counts as zero, and other moves must
/// serve.
const MOST_FREEDOM: f64 = 1e8;
/// How much larger a typical value of r² is than that of the likeliest path.
const USUAL_SQUARE: f64 = 2.0;

/// An approximation to the sd of ln λ. The derivatives in `ehmm_model::calculus` use the same one.
#[inline(always)]
fn unit<S: Simd>(freedom: Doubles<S>) -> Doubles<S> {
    freedom.mul_add(2.0, 4.0).sqrt() / freedom
}

/// A Student-t distribution, over the times to which it applies.
struct StudentT<'a> {
    freedom: Operand<'a>,
    /// b, which is NaN at an unobserved time.
    rates: &'a [f64],
    mixing_variables: &'a mut [f64],
    terms: &'a mut [f64],
    spare: &'a mut [f64],
}

pub struct ScaleMixture {
    pub density: PathDensity,
    /// The mixing variable of each Student-t distribution, at each time.
    pub mixing_variables: Vec<Vec<f64>>,
    roles: Vec<Role>,
    observation: Laws,
    rates: Vec<f64>,
    spare: Vec<f64>,
}

impl ScaleMixture {
    pub fn new(evaluator: &Evaluator) -> Self {
        let roles = evaluator.structure.student_t_laws();
        let zeros = vec![0.0; evaluator.structure.times];
        ScaleMixture {
            density: PathDensity::new(evaluator),
            mixing_variables: vec![zeros.clone(); roles.len()],
            roles,
            observation: Laws::default(),
            rates: zeros.clone(),
            spare: zeros,
        }
    }

    /// Visits each distribution along the path that the density was last asked about.
    fn each(&mut self, evaluator: &Evaluator, theta: &[f64], mut visit: impl FnMut(StudentT)) {
        let PathDensity { block, transition, state_terms, observation_terms, .. } = &mut self.density;
        if self.roles.iter().any(|role| matches!(role, Role::Observation(_))) {
            evaluator.observation(theta, block, &mut self.observation);
        }
        for (&role, mixing_variables) in self.roles.iter().zip(&mut self.mixing_variables) {
            let (first, values, [freedom, location, scale], terms) = match role {
                Role::Observation(index) => (
                    0,
                    &evaluator.structure.observations[index].values,
                    self.observation.arguments(index),
                    &mut *observation_terms,
                ),
                Role::Initial(index) | Role::Transition(index) => {
                    (1, &block.unconstrained[index], transition.arguments(index), &mut *state_terms)
                }
            };
            let rates = &mut self.rates[first..];
            if !rates.is_empty() {
                let operands = [Operand::Cells(&values[first..]), freedom, location, scale];
                lanes::fill(
                    rates,
                    1,
                    operands,
                    kernel!(|x, freedom, location, scale| {
                        let residual = (x - location) / scale;
                        residual.mul_add(residual, freedom) * 0.5
                    }),
                );
                visit(StudentT {
                    freedom,
                    rates,
                    mixing_variables: &mut mixing_variables[first..],
                    terms: &mut terms[first..],
                    spare: &mut self.spare[first..],
                });
            }
        }
    }

    fn add_terms(&mut self, evaluator: &Evaluator, theta: &[f64]) {
        self.each(evaluator, theta, |StudentT { freedom, rates, mixing_variables, terms, spare }| {
            lanes::fill(
                spare,
                1,
                [freedom],
                kernel!(|freedom| {
                    freedom.simd_le(MOST_FREEDOM).select(
                        ln(unit(freedom)) - ln_gamma(freedom.mul_add(0.5, 0.5)),
                        all(freedom, f64::NEG_INFINITY),
                    )
                }),
            );
            let operands = [freedom, Operand::Cells(rates), Operand::Cells(mixing_variables), Operand::Cells(spare)];
            lanes::add(
                terms,
                1,
                operands,
                kernel!(|freedom, rate, mixing, constant| {
                    let log = mixing.mul_add(unit(freedom), ln(rate));
                    rate.is_nan().select(all(rate, 0.0), freedom.mul_add(0.5, 0.5).mul_add(log, constant - exp(log)))
                }),
            );
        });
    }

    /// Asks the model for its distributions along a path, and computes the observation terms.
    pub fn ask(&mut self, evaluator: &mut Evaluator, theta: &[f64], path: &[f64]) {
        self.density.set(evaluator, path).ask(evaluator, theta);
        self.add_terms(evaluator, theta);
    }

    /// The log density of a path, the mixing variables and the data. It may be NaN where it is zero.
    pub fn evaluate(&mut self, evaluator: &mut Evaluator, theta: &[f64], path: &[f64]) -> f64 {
        let plain = self.density.set(evaluator, path).evaluate(evaluator, theta);
        if self.roles.is_empty() {
            return plain;
        }
        self.add_terms(evaluator, theta);
        sum(&self.density.state_terms) + sum(&self.density.observation_terms)
    }

    /// Draws the mixing variables given a path, and returns whether there are any.
    pub fn draw(&mut self, evaluator: &mut Evaluator, theta: &[f64], path: &[f64], generator: &mut Generator) -> bool {
        self.set(evaluator, theta, path, |StudentT { freedom, rates, mixing_variables, spare, .. }| {
            lanes::fill(mixing_variables, 1, [freedom], kernel!(|freedom| freedom.mul_add(0.5, 0.5)));
            random::log_gammas(generator, Operand::Cells(mixing_variables), 1, spare);
            let operands = [freedom, Operand::Cells(rates), Operand::Cells(spare)];
            lanes::fill(mixing_variables, 1, operands, kernel!(|freedom, rate, log| (log - ln(rate)) / unit(freedom)));
        });
        !self.roles.is_empty()
    }

    /// Gives the mixing variables values that suit a path, so that a search for the mode keeps an independence proposal
    /// an independence proposal.
    pub fn settle(&mut self, evaluator: &mut Evaluator, theta: &[f64], path: &[f64]) {
        self.set(evaluator, theta, path, |StudentT { freedom, rates, mixing_variables, .. }| {
            lanes::fill(
                mixing_variables,
                1,
                [freedom, Operand::Cells(rates)],
                kernel!(|freedom, rate| { ln((freedom + 1.0) / rate.mul_add(2.0, USUAL_SQUARE)) / unit(freedom) }),
            );
        });
    }

    fn set(&mut self, evaluator: &mut Evaluator, theta: &[f64], path: &[f64], visit: impl FnMut(StudentT)) {
        if !self.roles.is_empty() {
            evaluator.quietly(|evaluator| self.density.set(evaluator, path).ask(evaluator, theta));
            self.each(evaluator, theta, visit);
        }
    }

    /// Turns the scales of a component's steps into their sds given the mixing variables, if it has any.
    pub fn scale_steps(&self, component: usize, scales: &mut [f64]) {
        if let Some(index) = self.roles.iter().position(|&role| role == Role::Transition(component)) {
            let freedom = self.density.transition.arguments(component)[0];
            let given = scales.to_vec();
            let operands = [freedom, Operand::Cells(&self.mixing_variables[index][1..]), Operand::Cells(&given)];
            lanes::fill(
                scales,
                1,
                operands,
                kernel!(|freedom, mixing, scale| exp(mixing * unit(freedom) * -0.5) * scale),
            );
        }
    }
}
