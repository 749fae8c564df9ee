//! Making a path forwards under a policy, and the derivatives of its weight.
//!
//! A variable whose distribution has the centre m and the scale σ is m + σ·ε. Given what the policy adds, ε has the
//! variance h = 1 / (1 + a·σ²) and the mean σ·h·p, where p is the slope at m. So ε = σ·h·p + √h·z for a standard normal
//! z.

use ehmm_expr::graph::Input;
use ehmm_math::simd::math::LN_SQRT_TAU;
use ehmm_model::Structure;
use ehmm_model::calculus::recursion::{Draw, Recursion};

use super::linearisation::{Linearisation, Ring, jacobian};
use super::policy::Policy;

/// Noise below this share of a centre is lost in its rounding, so a value says nothing of it.
const LOST: f64 = 1e-12;
/// A product of a few more factors than this cannot overflow.
const LARGE: f64 = 1e100;

/// What a walk is given.
#[derive(Clone, Copy, PartialEq)]
pub enum Given {
    Noise,
    /// There is no noise, and the walk takes this share of each rule's shift.
    Share(f64),
    /// The values of the states that are not computed. A noise of which they say nothing becomes NaN.
    Path,
}

#[derive(Clone, Default)]
pub struct Walk {
    /// Natural values, laid out as a path.
    pub path: Vec<f64>,
    /// z for each state that has noise, step by step.
    pub noise: Vec<f64>,
    /// The values of σ, p and ε that go with each z.
    records: Vec<[f64; 3]>,
    /// The log density of the states whose noise is normal, as that of ε; and the log of the map's Jacobian
    /// determinant.
    pub log_density: f64,
    pub log_volume: f64,
    values: [Vec<f64>; 2],
}

impl Walk {
    pub fn new((structure, recursion): (&Structure, &Recursion)) -> Self {
        let count = |part: usize| recursion.parts[part].draws.iter().filter(|&&draw| draw != Draw::Computed).count();
        let count = structure.timeline.parts().iter().enumerate().map(|(part, steps)| steps.len() * count(part)).sum();
        Walk {
            path: vec![0.0; structure.path_length()],
            noise: vec![0.0; count],
            records: vec![[0.0; 3]; count],
            ..Walk::default()
        }
    }

    /// Makes a path. The result is `None` if a distribution is undefined on the way.
    pub fn run(
        &mut self,
        (structure, recursion): (&Structure, &Recursion),
        theta: &[f64],
        policy: &Policy,
        given: Given,
    ) -> Option<()> {
        let times = structure.times;
        let states = structure.states.len();
        let mut ring = Ring::new(recursion, 0);
        let mut deviations = vec![0.0; ring.size];
        let mut index = 0;
        let mut product = 1.0;
        let mut log_density = 0.0;
        let mut log_volume = 0.0;
        let starts: Vec<usize> =
            recursion.places.iter().map(|&(state, back)| (state * times).wrapping_sub(back)).collect();
        for ((steps, part), values) in
            structure.timeline.parts().into_iter().zip(&recursion.parts).zip(&mut self.values)
        {
            part.scalars.begin(values, theta);
            for time in steps {
                for (state, (&draw, &scale)) in part.draws.iter().zip(&recursion.scales).enumerate() {
                    let [centre, sd] = part.scalars.pair(state, values, |input| match input {
                        Input::State(place) => self.path[starts[place].wrapping_add(time)],
                        Input::Column(column) => recursion.columns[column][time],
                        _ => f64::NAN,
                    });
                    let entry = state * times + time;
                    (centre.is_finite() && (0.0..f64::MAX).contains(&sd)).then_some(())?;
                    let unconstrained = if let Draw::Noisy(own, is_normal) = draw {
                        let rule = policy.rules[time * states + state];
                        let row = &policy.rows[(time * states + state) * ring.size..];
                        let slope =
                            deviations.iter().zip(row).fold(
                                rule.slope - rule.curvature * (centre - rule.centre),
                                |sum, (deviation, share)| sum - deviation * share,
                            );
                        let growth = 1.0 + rule.curvature * sd * sd;
                        let mean = sd * slope / growth;
                        let root = growth.sqrt();
                        let step = match given {
                            Given::Noise => mean + self.noise[index] / root,
                            Given::Share(share) if share < 1.0 && sd > 0.0 => mean - (1.0 - share) * rule.shift / sd,
                            Given::Share(_) => mean,
                            Given::Path if sd > LOST * centre.abs() => {
                                (own.to_unconstrained(self.path[entry]) - centre) / sd
                            }
                            Given::Path => f64::NAN,
                        };
                        if given == Given::Path {
                            self.noise[index] = (step - mean) * root;
                        }
                        let step = if given == Given::Path && step.is_nan() { mean } else { step };
                        let unconstrained = centre + sd * step;
                        self.path[entry] = own.to_natural(unconstrained);
                        self.records[index] = [sd, slope, step];
                        index += 1;
                        log_density += if is_normal {
                            -0.5 * step * step
                        } else {
                            libm::log(sd) + own.log_jacobian(self.path[entry]) + LN_SQRT_TAU
                        };
                        product *= growth;
                        if product > LARGE {
                            log_volume -= 0.5 * libm::log(std::mem::replace(&mut product, 1.0));
                        }
                        if own == scale { unconstrained } else { scale.to_unconstrained(self.path[entry]) }
                    } else {
                        self.path[entry] = centre;
                        scale.to_unconstrained(centre)
                    };
                    let deviation = unconstrained - policy.origin[entry];
                    deviations[ring.slot((state, 0))] = if deviation.is_finite() { deviation } else { 0.0 };
                }
                ring.go_on();
            }
        }
        self.log_density = log_density;
        self.log_volume = log_volume - 0.5 * libm::log(product);
        Some(())
    }

    /// The gradient by the noise of the log density of the noise and the data. `linearisation` must be about this
    /// walk's path.
    pub fn gradient(
        &self,
        (structure, recursion): (&Structure, &Recursion),
        policy: &Policy,
        linearisation: &Linearisation,
        out: &mut [f64],
    ) {
        let times = structure.times;
        let states = structure.states.len();
        let mut ring = Ring::new(recursion, structure.times - 1);
        let mut weights = vec![0.0; ring.size];
        let mut index = self.noise.len();
        for time in (0..times).rev() {
            let part = &recursion.parts[usize::from(!structure.timeline.is_start(time))];
            part.expansion
                .gradient
                .iter()
                .for_each(|&(place, output)| weights[ring.slot(place)] += linearisation.at(output, time));
            for (state, (line, &draw)) in part.expansion.lines.iter().zip(&part.draws).enumerate().rev() {
                let mut by_centre = std::mem::take(&mut weights[ring.slot((state, 0))]);
                if let Draw::Noisy(own, _) = draw {
                    index -= 1;
                    let [sd, slope, step] = self.records[index];
                    let curvature = policy.rules[time * states + state].curvature;
                    let by_value = by_centre * jacobian(own, recursion.scales[state], self.path[state * times + time]);
                    let shrink = 1.0 / (1.0 + curvature * sd * sd);
                    let by_step = by_value * sd - step;
                    let root = shrink.sqrt();
                    let by_slope = by_step * sd * shrink;
                    out[index] = by_step * root;
                    by_centre = by_value - curvature * by_slope;
                    let row = &policy.rows[(time * states + state) * ring.size..];
                    weights.iter_mut().zip(row).for_each(|(weight, share)| *weight -= by_slope * share);
                    let by_log_shrink = by_step * (sd * slope * shrink + 0.5 * root * self.noise[index]) + 0.5;
                    let by_sd = by_value * step + shrink * (by_step * slope - 2.0 * curvature * sd * by_log_shrink);
                    line.sd_slopes.iter().for_each(|&(place, output)| {
                        weights[ring.slot(place)] += by_sd * linearisation.at(output, time)
                    });
                }
                line.slopes.iter().for_each(|&(place, output)| {
                    weights[ring.slot(place)] += by_centre * linearisation.at(output, time)
                });
            }
            ring.go_back();
        }
    }
}
