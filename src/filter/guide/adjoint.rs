//! Reverse-mode derivatives of a [walk](super::walk) and of the fitting of a [policy](super::policy).
//!
//! A walk runs forwards, so its adjoint runs backwards, and a policy is the other way round. Each step of either only
//! adds to what later steps read, so the adjoints need no more than the rules and the walk's own records.

use ehmm_model::Structure;
use ehmm_model::calculus::recursion::{Draw, Recursion};

use super::policy::{Policy, Rule};
use super::walk::Walk;
use crate::linearisation::{Linearisation, Ring, Seeds, jacobian};
use crate::symmetric::{Symmetric, dot, set_scaled, with_size};

type Model<'a> = (&'a Structure, &'a Recursion);

/// What a walk is differentiated for.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// The log density of its noise and the data.
    LogDensity,
    /// Something that has this gradient by the path, which is a mean and has no noise.
    Path(&'a [f64]),
}

/// The derivatives of a goal by what a walk reads.
#[derive(Default)]
pub struct Adjoint {
    pub by_noise: Vec<f64>,
    /// Those by the centres and the sds, or after the policy's turn by all that it was fitted to.
    pub seeds: Seeds,
    /// Those by each rule's slope at the variable's centre, and by its curvature.
    by_rules: Vec<[f64; 2]>,
}

impl Adjoint {
    /// `linearisation` must be about the walk's path.
    pub fn of_walk(
        &mut self,
        (structure, recursion): Model,
        (walk, policy): (&Walk, &Policy),
        linearisation: &Linearisation,
        goal: Goal,
    ) {
        let times = structure.times;
        let states = structure.states.len();
        let mut ring = Ring::new(recursion, times - 1);
        let mut weights = vec![0.0; ring.size];
        let mut index = walk.noise.len();
        let counts = f64::from(matches!(goal, Goal::LogDensity));
        self.by_noise.resize(index, 0.0);
        self.by_rules.clear();
        self.by_rules.resize(times * states, [0.0; 2]);
        self.seeds.reset(linearisation);
        for time in (0..times).rev() {
            let part = &recursion.parts[usize::from(!structure.timeline.is_start(time))];
            match goal {
                Goal::LogDensity => linearisation.add_slopes(&part.expansion.gradient, (&ring, time), &mut weights),
                Goal::Path(by_path) => {
                    (0..states).for_each(|state| weights[ring.slot((state, 0))] += by_path[state * times + time])
                }
            }
            for (state, (line, &draw)) in part.expansion.lines.iter().zip(&part.draws).enumerate().rev() {
                let mut by_centre = std::mem::take(&mut weights[ring.slot((state, 0))]);
                if let Draw::Noisy(own, _) = draw {
                    index -= 1;
                    let [centre, sd, slope, step] = walk.records[index];
                    let rule = policy.rules[time * states + state];
                    let by_value = by_centre * jacobian(own, recursion.scales[state], walk.path[state * times + time]);
                    let shrink = 1.0 / (1.0 + rule.curvature * sd * sd);
                    let by_step = by_value * sd - counts * step;
                    let root = shrink.sqrt();
                    let by_slope = by_step * sd * shrink;
                    self.by_noise[index] = by_step * root;
                    by_centre = by_value - rule.curvature * by_slope;
                    let row = &policy.rows[(time * states + state) * ring.size..];
                    weights.iter_mut().zip(row).for_each(|(weight, share)| *weight -= by_slope * share);
                    let by_log_shrink = by_slope * slope + 0.5 * counts * (by_step * root * walk.noise[index] + 1.0);
                    let by_sd =
                        by_value * step + shrink * (by_step * slope - 2.0 * rule.curvature * sd * by_log_shrink);
                    let by_curvature = -by_slope * (centre - rule.centre) - by_log_shrink * shrink * sd * sd;
                    self.by_rules[time * states + state] = [by_slope, by_curvature];
                    self.seeds.add(line.sd, time, by_sd);
                    for &(place, output) in &line.sd_slopes {
                        weights[ring.slot(place)] += by_sd * linearisation.at(output, time);
                    }
                }
                self.seeds.add(line.centre, time, by_centre);
                for &(place, output) in &line.slopes {
                    weights[ring.slot(place)] += by_centre * linearisation.at(output, time);
                }
            }
            ring.go_back();
        }
    }

    /// Takes the derivatives that [a walk](Adjoint::of_walk) has left on through its policy, which was fitted to this
    /// `linearisation`. It sets the seeds, and `by_path` to the derivatives by the reference path with those held fixed.
    pub fn of_policy(
        &mut self,
        model: Model,
        walked: (&Walk, &Policy),
        linearisation: &Linearisation,
        by_path: &mut [f64],
    ) {
        self.seeds.reset(linearisation);
        by_path.fill(0.0);
        with_size!(model.1.places.len(), W, size => self.through_policy::<W>((model, size), walked, linearisation, by_path));
    }

    #[inline(always)]
    fn through_policy<const W: usize>(
        &mut self,
        ((structure, recursion), size): (Model, usize),
        (walk, policy): (&Walk, &Policy),
        linearisation: &Linearisation,
        by_path: &mut [f64],
    ) {
        let times = structure.times;
        let states = structure.states.len();
        let mut ring = Ring::new(recursion, 0);
        // The derivatives by the policy's running precision and gradient; a rule's row and a line's slopes; and the first of those
        // derivatives times each.
        let mut memory = Vec::new();
        let (mut by_precision, [by_gradient, row, slopes, along_row, along_slopes, deviations, by_origin]) =
            Symmetric::<W>::with_vectors(&mut memory, size);
        let mut entries = vec![0; size];
        for time in 0..times {
            let part = &recursion.parts[usize::from(!structure.timeline.is_start(time))];
            for (state, (line, &draw)) in part.expansion.lines.iter().zip(&part.draws).enumerate() {
                let (own, index, entry) = (ring.slot((state, 0)), time * states + state, state * times + time);
                let Rule { centre, slope, curvature, shift } = policy.rules[index];
                row[..size].copy_from_slice(&policy.rows[index * size..][..size]);
                let [by_walk_slope, by_walk_curvature] = self.by_rules[index];
                slopes.fill(0.0);
                linearisation.add_slopes(&line.slopes, (&ring, time), slopes);
                by_precision.times(row, along_row);
                by_precision.times(slopes, along_slopes);

                let deviation = linearisation.at(line.centre, time) - centre;
                let sd = linearisation.at(line.sd, time);
                let variance = sd * sd;
                let shrink = 1.0 / (1.0 + curvature * variance);
                let pull = (slope - curvature * deviation) * shrink;
                let by_kept = -dot::<W>(row, along_row);
                let by_shift = -dot::<W>(row, by_gradient);
                let by_pull = dot::<W>(slopes, by_gradient) + by_shift * variance;
                let square = dot::<W>(slopes, along_slopes);
                let by_log_shrink = shrink
                    * (2.0 * dot::<W>(slopes, along_row) + curvature * square + by_kept * variance)
                    + by_pull * pull;
                let by_slope = by_walk_slope + by_pull * shrink;
                let by_deviation = by_shift - by_pull * curvature * shrink;
                let by_variance = by_shift * pull + shrink * (by_kept - by_log_shrink * curvature);
                let by_curvature =
                    by_walk_curvature + shrink * (square - by_pull * deviation - by_log_shrink * variance);
                self.seeds.add(line.centre, time, by_deviation);
                self.seeds.add(line.sd, time, 2.0 * sd * by_variance);
                for &(place, output) in &line.slopes {
                    let slot = ring.slot(place);
                    let by_own =
                        pull * by_gradient[slot] + 2.0 * shrink * (along_row[slot] + curvature * along_slopes[slot]);
                    self.seeds.add(output, time, by_own);
                }

                let scale = recursion.scales[state];
                let factor = linearisation.on_noise_scale(draw, scale, entry).1;
                let by_row = &mut *along_row;
                for slot in 0..by_row.len() {
                    by_row[slot] = 2.0 * shrink * (along_slopes[slot] - variance * by_row[slot])
                        - shift * by_gradient[slot]
                        - by_walk_slope * deviations[slot];
                    by_origin[slot] += by_walk_slope * row[slot];
                }
                by_path[entry] += (by_walk_slope * curvature - by_deviation) / factor;
                if let Draw::Noisy(noise, _) = draw
                    && noise != scale
                {
                    let by_log_factor = by_slope * slope + 2.0 * by_curvature * curvature + dot::<W>(by_row, row);
                    by_path[entry] += by_log_factor
                        * (noise.log_jacobian_slope(centre) / factor
                            - scale.log_jacobian_slope(linearisation.unconstrained[entry]));
                }
                set_scaled::<W>(slopes, 0.5 * factor, by_row);
                slopes[own] = by_curvature * factor * factor;
                by_precision.set(own, slopes);
                by_gradient[own] = by_slope * factor;
                by_path[std::mem::replace(&mut entries[own], entry)] += std::mem::take(&mut by_origin[own]);
                deviations[own] = walk.deviations[entry];
            }
            for &(place, output) in &part.expansion.gradient {
                self.seeds.add(output, time, by_gradient[ring.slot(place)]);
            }
            for square in &part.expansion.precision {
                slopes.fill(0.0);
                linearisation.add_slopes(&square.direction, (&ring, time), slopes);
                by_precision.times(slopes, along_slopes);
                self.seeds.add(square.weight, time, dot::<W>(slopes, along_slopes));
                let weight = linearisation.at(square.weight, time);
                for &(place, output) in &square.direction {
                    self.seeds.add(output, time, 2.0 * weight * along_slopes[ring.slot(place)]);
                }
            }
            ring.go_on();
        }
        entries.into_iter().zip(by_origin).for_each(|(entry, by_origin)| by_path[entry] += *by_origin);
    }
}
