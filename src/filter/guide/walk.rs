//! Making a path forwards under a policy.
//!
//! A variable whose distribution has the centre m and the scale σ is m + σ·ε. Given what the policy adds, ε has the
//! variance h = 1 / (1 + a·σ²) and the mean σ·h·p, where p is the slope at m. So ε = σ·h·p + √h·z for a standard normal
//! z.

use ehmm_expr::graph::Input;
use ehmm_math::simd::math::LN_SQRT_TAU;
use ehmm_model::Structure;
use ehmm_model::calculus::recursion::{Draw, Recursion};

use super::policy::Policy;
use crate::linearisation::Ring;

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
    /// The values of m, σ, p and ε that go with each z.
    pub(super) records: Vec<[f64; 4]>,
    /// The deviation of each entry of the path from the policy's reference.
    pub(super) deviations: Vec<f64>,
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
            records: vec![[0.0; 4]; count],
            deviations: vec![0.0; structure.path_length()],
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
                        self.records[index] = [centre, sd, slope, step];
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
                    self.deviations[entry] = if deviation.is_finite() { deviation } else { 0.0 };
                    deviations[ring.slot((state, 0))] = self.deviations[entry];
                }
                ring.go_on();
            }
        }
        self.log_density = log_density;
        self.log_volume = log_volume - 0.5 * libm::log(product);
        Some(())
    }
}
