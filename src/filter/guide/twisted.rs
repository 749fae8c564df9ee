//! A particle filter that a [policy](super::policy) guides towards the later data (Guarniero, Johansen and Lee, 2017).
//!
//! Each particle has its exact log weight, and a *twist*: what the policy says of the data to come, up to a constant.
//! Particles are resampled by the sum of the two, which would never vary if the model were linear and Gaussian. The
//! twist is dropped at the end, so the estimate is unbiased whatever the policy is.

use ehmm_dist::family::{Atoms, Noise};
use ehmm_dist::law::StateLaw;
use ehmm_dist::scale::Scale;
use ehmm_math::simd::lanes::Operand;
use ehmm_math::simd::math::LN_SQRT_TAU;
use ehmm_math::simd::random::{self, Generator};
use ehmm_math::simd::reduce::{log_sum_exp, sum, sum_of_squares};
use ehmm_math::simd::resample;
use ehmm_model::block::Block;
use ehmm_model::calculus::recursion::Draw;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::{Laws, Structure};

use super::map::{GuidedProposal, parts};
use super::policy::{Policy, Rule};
use super::proposal::{ParticleProposal, defensive_cells};
use crate::discard_impossible;
use crate::linearisation::{Linearisation, Ring};

/// The weights change slowly, so they are looked at only once in this many steps.
const STEPS_BETWEEN_LOOKS: usize = 4;
/// Resampling adds noise of its own, so it waits until the particles are worth less than this share of their count.
const LEAST_WORTH: f64 = 0.6;

pub struct Twisted {
    block: Block,
    laws: Laws,
    /// Each particle's deviation from the reference path, for each slot of the ring.
    deviations: Vec<Vec<f64>>,
    log_weights: Vec<f64>,
    twists: Vec<f64>,
    /// The policy's slope for the variable that is being drawn, and the deviation of its linearised mean from the
    /// reference.
    pulls: Vec<f64>,
    expected: Vec<f64>,
    proposal: ParticleProposal,
    noise: Noise,
    /// That variable's values on the scale of its noise, and on the natural scale.
    values: Vec<f64>,
    natural: Vec<f64>,
    /// The unconstrained values of the new states, in a sequential model.
    fresh: Vec<Vec<f64>>,
    spare: Vec<f64>,
    ancestors: Vec<u32>,
}

/// What is known of one step before any particle takes it.
#[derive(Clone, Copy)]
struct Place<'a> {
    policy: &'a Policy,
    linearisation: &'a Linearisation,
    ring: &'a Ring,
    time: usize,
}

fn add_scaled(out: &mut [f64], factor: f64, values: &[f64]) {
    if factor != 0.0 {
        out.iter_mut().zip(values).for_each(|(out, value)| *out += factor * value);
    }
}

impl Twisted {
    pub fn new(evaluator: &Evaluator, size: usize) -> Self {
        let (structure, recursion) = parts(evaluator);
        let zeros = || vec![0.0; size];
        Twisted {
            block: Block::new(structure, 0..1, size),
            laws: Laws::default(),
            deviations: vec![zeros(); recursion.places.len()],
            log_weights: zeros(),
            twists: zeros(),
            pulls: zeros(),
            expected: zeros(),
            proposal: ParticleProposal::new(size),
            noise: Noise::default(),
            values: zeros(),
            natural: zeros(),
            fresh: vec![zeros(); structure.states.len()],
            spare: zeros(),
            ancestors: vec![0; size + 1],
        }
    }

    /// The log of an unbiased estimate of p(y | θ).
    pub fn run(
        &mut self,
        evaluator: &mut Evaluator,
        guide: &mut GuidedProposal,
        theta: &[f64],
        generator: &mut Generator,
    ) -> f64 {
        let (structure, recursion) = parts(evaluator);
        let (policy, linearisation) = guide.refit(evaluator, theta);
        let size = self.twists.len();
        let is_sequential = structure.is_sequential();
        let mut ring = Ring::new(recursion, 0);
        let mut log_likelihood = 0.0;
        self.deviations.iter_mut().chain([&mut self.log_weights, &mut self.twists]).for_each(|values| values.fill(0.0));
        for time in 0..structure.times {
            let is_start = structure.timeline.is_start(time);
            let place = Place { policy, linearisation, ring: &ring, time };
            match (is_sequential, is_start) {
                (false, true) => evaluator.initial(theta, size, &mut self.laws),
                (false, false) => _ = evaluator.transition(theta, &self.block, &mut self.laws),
                _ => {}
            }
            for state in 0..structure.states.len() {
                if is_sequential {
                    evaluator.state_law(theta, (is_start, state), &self.block, &mut self.laws);
                }
                self.make(evaluator, place, state, generator);
                let is_natural = structure.states[state].law(time).scale == Scale::Identity;
                let unconstrained =
                    if is_sequential { &mut self.fresh[state] } else { &mut self.block.unconstrained[state] };
                unconstrained.copy_from_slice(if is_natural { &self.natural } else { &self.values });
                self.block.next.get_mut(state).into_iter().for_each(|next| next.copy_from_slice(&self.natural));
            }
            self.block.shift(&mut self.fresh);
            self.block.times = time..time + 1;
            evaluator.prepare(&mut self.block);
            evaluator.add_observations(theta, &self.block, &mut self.log_weights);
            self.untwist(evaluator, place);
            if (time + 1).is_multiple_of(STEPS_BETWEEN_LOOKS) && time + 1 < structure.times {
                log_likelihood += self.resample(evaluator, generator);
                if !log_likelihood.is_finite() {
                    return f64::NEG_INFINITY;
                }
            }
            ring.go_on();
        }
        log_likelihood + log_sum_exp(&self.log_weights) - libm::log(size as f64)
    }

    /// Draws one state of every particle, and brings the weights, the twists and the deviations up to date.
    fn make(&mut self, evaluator: &Evaluator, place: Place, state: usize, generator: &mut Generator) {
        let (structure, recursion) = parts(evaluator);
        let Place { policy, linearisation, ring, time } = place;
        let which = usize::from(!structure.timeline.is_start(time));
        let line = &recursion.parts[which].expansion.lines[state];
        let draw = recursion.parts[which].draws[state];
        let index = time * structure.states.len() + state;
        let entry = state * structure.times + time;
        let size = self.pulls.len();
        let rule = policy.rules[index];
        let sd = linearisation.at(line.sd, time);
        self.pulls.fill(rule.slope);
        for (deviations, &share) in self.deviations.iter().zip(&policy.rows[index * ring.size..]) {
            add_scaled(&mut self.pulls, -share, deviations);
        }
        self.expected.fill(linearisation.at(line.centre, time) - rule.centre);
        for &(parent, output) in &line.slopes {
            add_scaled(&mut self.expected, linearisation.at(output, time), &self.deviations[ring.slot(parent)]);
        }

        let own = if let Draw::Noisy(own, _) = draw { own } else { Scale::Identity };
        match draw {
            Draw::Computed => self.laws.of(state)(0).broadcast(0, size, &mut self.values),
            Draw::Noisy(_, true) => self.draw_normal(structure, state, rule, generator),
            Draw::Noisy(_, false) => {
                let law = StateLaw::new(structure.states[state].law(which).distribution.clone());
                self.draw_other(&law, state, (rule, sd), generator);
            }
        }
        discard_impossible(&mut self.values, &mut self.log_weights);
        own.fill_natural(&self.values, &mut self.natural);

        let scale = recursion.scales[state];
        let deviations = &mut self.deviations[ring.slot((state, 0))];
        deviations.copy_from_slice(if own == scale { &self.values } else { &self.natural });
        if own != scale {
            scale.make_unconstrained(deviations);
        }
        let origin = policy.origin[entry];
        let inverse = linearisation.on_noise_scale(draw, scale, entry).1.recip();
        let curvature = rule.curvature;
        let kept = sd * sd / (1.0 + rule.curvature * sd * sd);
        for ((deviation, twist), (pull, expected)) in
            deviations.iter_mut().zip(&mut self.twists).zip(self.pulls.iter().zip(&self.expected))
        {
            *deviation = if deviation.is_finite() { *deviation - origin } else { 0.0 };
            // What the policy says given the value, less what it said before the value was known.
            let slope = pull - curvature * expected;
            let surprise = *deviation * inverse - expected;
            *twist += surprise * (slope - 0.5 * curvature * surprise) - 0.5 * kept * slope * slope;
        }
    }

    fn draw_normal(&mut self, structure: &Structure, state: usize, rule: Rule, generator: &mut Generator) {
        let [means, sds, _] = self.laws.arguments(state);
        let size = self.values.len();
        means.broadcast(0, size, &mut self.values);
        self.proposal.aim(rule, (&self.values, &self.pulls), sds, generator);
        self.proposal.widen(sds, generator);
        self.proposal.add_log_weights(sds, Operand::One(f64::NAN), &mut self.log_weights);
        let least = if structure.has_density { f64::MIN_POSITIVE } else { 0.0 };
        for (cell, (value, step)) in self.values.iter_mut().zip(&self.proposal.steps).enumerate() {
            let sd = sds.at(cell, size);
            *value = if sd >= least { *value + sd * step } else { f64::NAN };
        }
    }

    /// Draws a state whose distribution is not normal. It is guided as if it were, with the `sd` of its normal
    /// approximation.
    fn draw_other(&mut self, law: &StateLaw, state: usize, (rule, sd): (Rule, f64), generator: &mut Generator) {
        let Twisted { laws, values, natural, spare: logs, proposal, noise, .. } = self;
        let size = values.len();
        let sds = Operand::One(sd);
        for (cell, (mean, expected)) in values.iter_mut().zip(&self.expected).enumerate() {
            let own = law.nearest_normal(laws.cell(state, cell)).0;
            *mean = if own.is_finite() { own } else { rule.centre + expected };
        }
        proposal.aim(rule, (values, &self.pulls), sds, generator);
        law.draw(generator, noise, natural, size, laws.of(state), Atoms::Refused);
        defensive_cells(size, generator).for_each(|cell| proposal.steps[cell] = (natural[cell] - values[cell]) / sd);
        values.iter_mut().zip(&proposal.steps).for_each(|(value, step)| *value += sd * step);
        law.scale.fill_natural(values, natural);
        logs.fill(libm::log(sd) + LN_SQRT_TAU);
        law.add_log_density(logs, size, [&*values, natural].map(|values| Operand::Cells(values)), laws.of(state));
        logs.iter_mut().filter(|log| log.is_nan()).for_each(|log| *log = f64::NEG_INFINITY);
        proposal.add_log_weights(sds, Operand::Cells(logs), &mut self.log_weights);
    }

    /// Takes out of the twists the quadratic that stood for the data of this step.
    fn untwist(&mut self, evaluator: &Evaluator, Place { linearisation, ring, time, .. }: Place) {
        let (structure, recursion) = parts(evaluator);
        let expansion = &recursion.parts[usize::from(!structure.timeline.is_start(time))].expansion;
        for &(place, output) in &expansion.gradient {
            add_scaled(&mut self.twists, -linearisation.at(output, time), &self.deviations[ring.slot(place)]);
        }
        for square in &expansion.precision {
            self.spare.fill(0.0);
            for &(place, output) in &square.direction {
                add_scaled(&mut self.spare, linearisation.at(output, time), &self.deviations[ring.slot(place)]);
            }
            let factor = 0.5 * linearisation.at(square.weight, time);
            self.twists.iter_mut().zip(&self.spare).for_each(|(twist, along)| *twist += factor * along * along);
        }
    }

    /// Resamples if the weights have grown uneven, and returns the log of the factor that this takes out of them.
    fn resample(&mut self, evaluator: &Evaluator, generator: &mut Generator) -> f64 {
        let size = self.pulls.len();
        let totals = &mut self.values;
        let weights = &mut self.natural;
        let twists = &mut self.twists;
        let spare = &mut self.spare;
        let ancestors = &mut self.ancestors;
        for ((total, twist), log_weight) in totals.iter_mut().zip(twists.iter_mut()).zip(&self.log_weights) {
            *twist = if twist.is_finite() { *twist } else { 0.0 };
            *total = *twist + log_weight;
        }
        let scale = resample::to_weights(totals, weights);
        let mass = sum(weights);
        if !scale.is_finite() {
            return f64::NEG_INFINITY;
        } else if mass * mass >= LEAST_WORTH * size as f64 * sum_of_squares(weights) {
            return 0.0;
        }
        resample::systematic(weights, mass, None, random::uniform(generator), ancestors);
        self.block.gather(&ancestors[..size], spare);
        evaluator.prepare(&mut self.block);
        for array in self.deviations.iter_mut().chain([&mut *twists]) {
            spare.iter_mut().zip(&*ancestors).for_each(|(value, &cell)| *value = array[cell as usize]);
            std::mem::swap(array, spare);
        }
        // Only their differences matter, and small numbers keep their digits.
        let first = twists[0];
        twists.iter_mut().zip(&mut self.log_weights).for_each(|(twist, log_weight)| {
            *twist -= first;
            *log_weight = -*twist;
        });
        scale + libm::log(mass / size as f64) - first
    }
}
