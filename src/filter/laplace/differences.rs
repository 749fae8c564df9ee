//! The gradient and the precision by finite differences, for a model that has no formulas to differentiate.
//!
//! Each state's distribution counts as the normal one nearest to it.

use ehmm_math::matrix::transpose;
use ehmm_math::simd::lanes::Operand;
use ehmm_model::Structure;
use ehmm_model::evaluator::Evaluator;

use super::gaussian::Expansion;
use crate::scale_mixture::ScaleMixture;

/// A step of this share of a component's scale is well above rounding, and well within where its distributions are
/// straight.
const STEP_IN_SCALES: f64 = 1e-3;
/// The least step, as a share of the component's size, and the step for one that is zero throughout.
const STEP_IN_SIZES: f64 = 1e-7;
const BLIND_STEP: f64 = 1e-4;

/// The model's answers along one path.
#[derive(Clone)]
struct Probe {
    means: Vec<f64>,
    sds: Vec<f64>,
    observations: Vec<f64>,
}

pub struct Differences {
    /// The model's answers at the path; then with each component moved up and down; and last, with two moved up.
    probes: Vec<Probe>,
    path: Vec<f64>,
    shifted: Vec<f64>,
    steps: Vec<f64>,
}

impl Differences {
    pub fn new(structure: &Structure) -> Self {
        let zeros = vec![0.0; structure.path_length()];
        let components = structure.states.len();
        let probe = Probe { means: zeros.clone(), sds: zeros.clone(), observations: vec![0.0; structure.times] };
        Differences {
            probes: vec![probe; 2 * components + 2],
            path: zeros.clone(),
            shifted: zeros,
            steps: vec![0.0; components],
        }
    }

    pub fn expand(
        &mut self,
        evaluator: &mut Evaluator,
        target: &mut ScaleMixture,
        theta: &[f64],
        point: &[f64],
        out: &mut Expansion,
    ) {
        let times = evaluator.structure.times;
        transpose(point, times, &mut self.path);
        self.probe(evaluator, target, theta, &[], 0);
        for component in 0..self.steps.len() {
            let own = component * times..(component + 1) * times;
            let average =
                |values: &[f64], from: f64| values.iter().map(|value| (value - from).abs()).sum::<f64>() / times as f64;
            let mean = self.path[own.clone()].iter().sum::<f64>() / times as f64;
            let scale = average(&self.path[own.clone()], mean).max(self.probes[0].sds[own.end - 1]);
            let step = STEP_IN_SCALES * scale + STEP_IN_SIZES * mean.abs();
            self.steps[component] = if step > 0.0 { step } else { BLIND_STEP };
            self.probe(evaluator, target, theta, &[(component, 1.0)], 1 + 2 * component);
            self.probe(evaluator, target, theta, &[(component, -1.0)], 2 + 2 * component);
        }
        out.precision.clear();
        self.set_observations(evaluator, target, theta, out);
        match self.steps.len() {
            1 => self.add_states(1, out),
            components => self.add_states(components, out),
        }
    }

    /// Fills one probe, with some components moved by a step up or down.
    fn probe(
        &mut self,
        evaluator: &mut Evaluator,
        target: &mut ScaleMixture,
        theta: &[f64],
        moves: &[(usize, f64)],
        slot: usize,
    ) {
        let structure = evaluator.structure;
        let times = evaluator.structure.times;
        self.shifted.copy_from_slice(&self.path);
        for &(component, sign) in moves {
            self.shifted[component * times..][..times]
                .iter_mut()
                .for_each(|value| *value += sign * self.steps[component]);
        }
        target.ask(evaluator, theta, &self.shifted);
        let probe = &mut self.probes[slot];
        let density = &target.density;
        probe.observations.copy_from_slice(&density.observation_terms);
        let columns = probe.means.chunks_mut(times).zip(probe.sds.chunks_mut(times));
        for (component, (state, (means, sds))) in structure.states.iter().zip(columns).enumerate() {
            (means[0], sds[0]) = state.initial.nearest_normal(density.initial.cell(component, 0));
            if state.transition.is_gaussian() {
                for (argument, out) in density.transition.arguments(component).into_iter().zip([means, sds]) {
                    match argument {
                        Operand::One(value) => out[1..].fill(value),
                        _ => out[1..].copy_from_slice(argument.stored()),
                    }
                }
                continue;
            }
            for time in 1..times {
                (means[time], sds[time]) =
                    state.transition.nearest_normal(density.transition.cell(component, time - 1));
            }
            target.scale_steps(component, &mut sds[1..]);
        }
    }

    /// Sets the observations' share of the expansion. Curvature of the wrong sign, as at an outlier, counts as none.
    fn set_observations(
        &mut self,
        evaluator: &mut Evaluator,
        target: &mut ScaleMixture,
        theta: &[f64],
        out: &mut Expansion,
    ) {
        let components = self.steps.len();
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        for own in 0..components {
            let [middle, up, down] = [0, 1 + 2 * own, 2 + 2 * own].map(|slot| &self.probes[slot].observations);
            let inverse = 1.0 / self.steps[own];
            for (time, ((middle, up), down)) in middle.iter().zip(up).zip(down).enumerate() {
                let place = time * components + own;
                out.gradient[place] = finite((up - down) * 0.5 * inverse);
                *out.precision.at(0, place) = finite(((middle - up) + (middle - down)) * inverse * inverse).max(0.0);
            }
            for other in 0..own {
                self.probe(evaluator, target, theta, &[(own, 1.0), (other, 1.0)], 2 * components + 1);
                let [middle, up, across, both] =
                    [0, 1 + 2 * own, 1 + 2 * other, 2 * components + 1].map(|slot| &self.probes[slot].observations);
                for time in 0..middle.len() {
                    let row = time * components + own;
                    let column = time * components + other;
                    let most = (*out.precision.at(0, row) * *out.precision.at(0, column)).sqrt();
                    let mixed =
                        finite(((up[time] - both[time]) + (across[time] - middle[time])) * inverse / self.steps[other]);
                    *out.precision.at(own - other, column) = mixed.min(most).max(-most);
                }
            }
        }
    }

    #[inline(always)]
    fn add_states(&self, components: usize, out: &mut Expansion) {
        let times = self.path.len() / components;
        let mut slopes = vec![(0.0, 0.0); components];
        for (own, time) in (0..components).flat_map(|own| (0..times).map(move |time| (own, time))) {
            let entry = own * times + time;
            let place = time * components + own;
            let inverse = 1.0 / self.probes[0].sds[entry];
            let residual = (self.path[entry] - self.probes[0].means[entry]) * inverse;
            out.gradient[place] -= residual * inverse;
            *out.precision.at(0, place) += inverse * inverse;
            for from in 0..if time > 0 { components } else { 0 } {
                let up = &self.probes[1 + 2 * from];
                let down = &self.probes[2 + 2 * from];
                let half = 0.5 * inverse / self.steps[from];
                let mean = (up.means[entry] - down.means[entry]) * half;
                let sd = (up.sds[entry] - down.sds[entry]) * half;
                slopes[from] = (mean, sd);
                let before = (time - 1) * components;
                out.gradient[before + from] += residual * mean + (residual * residual - 1.0) * sd;
                *out.precision.at(place - before - from, before + from) -= mean * inverse;
                for (other, slope) in slopes[..=from].iter().enumerate() {
                    *out.precision.at(from - other, before + other) += mean * slope.0 + 2.0 * sd * slope.1;
                }
            }
        }
    }
}
