//! A random small model, and its posterior by the forward algorithm and quadrature.

use super::laws::Law;
use super::terms::{Maker, Point, Range, call, join, name};

pub const COVARIATE: [f64; 7] = [1.0, 0.0, 2.0, 0.5, 1.0, 3.0, 0.0];

pub struct Model {
    range: Range,
    prior: Law,
    /// The range of the parameter, or its bounds.
    support: Result<Range, (f64, f64)>,
    rate: String,
    initial: Law,
    transition: Law,
    /// The transition of `k`, which starts at 1.
    switch: Option<Law>,
    pub observations: Vec<Law>,
    pub has_pool: bool,
}

/// The places of a grid over a range, each with the length that it stands for. A finer one is wider too.
fn grid(range: Range, size: usize, is_fine: bool) -> Vec<(f64, f64)> {
    let step = 2.0 * if is_fine { 4.2 } else { 3.7 } / size as f64;
    let place = |index: usize| {
        let angle = step * (index as f64 + 0.5 - 0.5 * size as f64);
        let (free, length) = (angle.sinh(), angle.cosh() * step);
        match range {
            Range::Count => (index as f64, 1.0),
            Range::Real => (free, length),
            Range::Positive => (free.exp(), free.exp() * length),
            Range::Fraction => (1.0 / (1.0 + (-free).exp()), length / (2.0 + 2.0 * free.cosh())),
        }
    };
    (0..size).map(place).collect()
}

impl Model {
    pub fn random(maker: &mut Maker) -> Model {
        let (prior, support) = match maker.below(9) {
            0 => (Law::fixed("uniform", [0.2, 2.0]), Err((0.2, 2.0))),
            1 => (Law::fixed("log_uniform", [0.3, 3.0]), Err((0.3, 3.0))),
            2 => (Law::fixed("gamma", [3.0, 3.0]), Ok(Range::Positive)),
            3 => (Law::fixed("lognormal", [0.0, 0.5]), Ok(Range::Positive)),
            4 => (Law::fixed("half_normal", [1.0]), Ok(Range::Positive)),
            5 => (Law::fixed("exponential", [1.0]), Ok(Range::Positive)),
            6 => (Law::fixed("inverse_gamma", [6.0, 5.0]), Ok(Range::Positive)),
            7 => (Law::fixed("beta", [2.0, 2.0]), Ok(Range::Fraction)),
            _ => (Law::fixed("normal", [0.0, 1.0]), Ok(Range::Real)),
        };
        let (a, half, range) = (name("a", |at| at.a), name("half", |_| 0.5), maker.range);
        let rate = if support == Ok(Range::Real) {
            call("exp", join(a, "*", half))
        } else {
            join(a, "/", join(half.clone(), "+", half))
        };
        maker.rate = super::terms::Term { text: "rate".into(), ..rate.clone() };
        let initial = match range {
            Range::Count if maker.below(2) == 0 => Law::new("poisson", [join(maker.rate.clone(), "min", 6.0)]),
            Range::Count => Law::fixed("binomial", [4.0, 0.4]),
            Range::Real => Law::fixed("normal", [0.5, 1.0]),
            Range::Positive => Law::fixed("gamma", [2.0, 1.5]),
            Range::Fraction => Law::fixed("beta", [2.0, 3.0]),
        };
        let observe = |_| {
            let (range, with_rate) =
                (maker.one_of(&[range, Range::Count, Range::Real, Range::Positive]), maker.below(3) == 0);
            // A law whose ends move is a step in the state, which only a grid of counts can follow.
            let high = join(maker.state(), "+", 2.0);
            match maker.below(12) {
                0 if maker.range == Range::Count => Law::new("uniform", [0.0.into(), high]),
                1 if maker.range == Range::Count => Law::new("log_uniform", [0.5.into(), high]),
                _ => maker.law(range, with_rate),
            }
        };
        let observations = (0..2).map(observe).collect();
        Model {
            range,
            prior,
            support,
            rate: rate.text,
            initial,
            transition: maker.law(range, true),
            switch: maker.has_switch.then(|| Law::new("bernoulli", [maker.chance(1)])),
            observations,
            has_pool: !maker.has_switch && maker.below(3) == 0,
        }
    }

    pub fn text(&self) -> String {
        let pool = if self.has_pool { ", pool: 'student_t(3, if_else(observed(y0), 1, 0.5), 2)'" } else { "" };
        let switch =
            self.switch.as_ref().map(|law| format!("  k: {{initial: bernoulli(1), transition: '{}'}}\n", law.text()));
        let [prior, initial, transition] = [&self.prior, &self.initial, &self.transition].map(Law::text);
        let series = self.observations.iter().enumerate().map(|(index, law)| format!("  y{index}: {}\n", law.text()));
        format!(
            "parameters:\n  a: {prior}\nconstants: {{half: 1 / 2}}\ndefinitions:\n  rate: {}\nstates:\n  \
             x: {{initial: '{initial}', transition: '{transition}'{pool}}}\n{}observations:\n{}",
            self.rate,
            switch.unwrap_or_default(),
            series.collect::<String>()
        )
    }

    /// `data` has a row for each time, with NaN for a gap.
    fn likelihood(&self, a: f64, data: &[Vec<f64>], places: &[(f64, f64)]) -> f64 {
        let switches: &[f64] = if self.switch.is_some() { &[0.0, 1.0] } else { &[1.0] };
        let states: Vec<(f64, f64)> =
            switches.iter().flat_map(|&k| places.iter().map(move |place| (place.0, k))).collect();
        let mut weights = Vec::new();
        for (time, row) in data.iter().enumerate() {
            let point = |(x, k): (f64, f64)| Point { a, x, k, z: COVARIATE[time], t: time as f64 + 1.0 };
            let mut next = vec![0.0; states.len()];
            let mut spread = |weight: f64, law: &Law, from: Point, switched: &dyn Fn(f64) -> f64| {
                let density = law.density(&from);
                let masses: Vec<f64> = places.iter().map(|&(x, length)| weight * density(x) * length).collect();
                for (next, &k) in next.chunks_mut(places.len()).zip(switches) {
                    next.iter_mut().zip(&masses).for_each(|(next, mass)| *next += mass * switched(k));
                }
            };
            if time == 0 {
                spread(1.0, &self.initial, point((0.0, 0.0)), &|k| k);
            }
            let least = 1e-14 * weights.iter().sum::<f64>();
            for (&weight, &state) in weights.iter().zip(&states).filter(|pair| *pair.0 > least) {
                let on = self.switch.as_ref().map_or(1.0, |law| law.density(&point(state))(1.0));
                spread(weight, &self.transition, point(state), &|k| if k == 1.0 { on } else { 1.0 - on });
            }
            for (law, &value) in self.observations.iter().zip(row).filter(|pair| !pair.1.is_nan()) {
                next.iter_mut().zip(&states).for_each(|(weight, &state)| *weight *= law.density(&point(state))(value));
            }
            weights = next;
        }
        weights.iter().sum()
    }

    /// The posterior mean and sd of the parameter.
    pub fn posterior(&self, data: &[Vec<f64>], is_fine: bool) -> (f64, f64) {
        let (nodes, scale) = if is_fine { (64, 2) } else { (40, 1) };
        let places = grid(self.range, scale * if self.range == Range::Count { 40 } else { 80 }, is_fine);
        let nodes = match self.support {
            Ok(range) => grid(range, nodes, false),
            Err((low, high)) => {
                (0..nodes).map(|index| (low + (high - low) * (index as f64 + 0.5) / nodes as f64, 1.0)).collect()
            }
        };
        let prior = self.prior.density(&Point::default());
        let weighted = nodes.into_iter().map(|(a, length)| (a, prior(a) * length)).filter(|node| node.1 > 1e-12);
        let weighted: Vec<(f64, f64)> =
            weighted.map(|(a, mass)| (a, mass * self.likelihood(a, data, &places))).collect();
        let moment = |power: i32| weighted.iter().map(|(a, mass)| a.powi(power) * mass).sum::<f64>();
        let mean = moment(1) / moment(0);
        (mean, (moment(2) / moment(0) - mean * mean).sqrt())
    }
}
