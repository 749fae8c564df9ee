//! The likelihood of a model that is linear and Gaussian given its
//! [volatilities](ehmm_model::calculus::recursion::Recursion::conditional).
//!
//! The Kalman filter sums over the other states, which leaves a log likelihood ℓ(x) of the volatilities x. A quadratic *site*
//! b·x − ½ a·x² at each time stands in for that. The sites times the volatilities' own density are Z times a normal density,
//! through which x is written as noise. The weight of that noise is Z·exp(ℓ − the sites), whatever the sites are.

use ehmm_expr::tape::Registers;
use ehmm_math::matrix::Moments;
use ehmm_math::simd::lanes::LANES;
use ehmm_math::simd::random::Generator;
use ehmm_model::Structure;
use ehmm_model::calculus::expansion::{Line, PullBack};
use ehmm_model::calculus::recursion::Recursion;
use ehmm_model::evaluator::Evaluator;
use serde::{Deserialize, Serialize};

use crate::kalman::{Score, Sparse};
use crate::linearisation::{Linearisation, Seeds};

/// A site's curvature is fitted over so many times on each side, since a few draws give a noisy one.
const NEIGHBOURS: usize = 6;

type Model<'m> = (&'m Structure, &'m Recursion);

fn parts<'m>(evaluator: &Evaluator<'m>) -> Model<'m> {
    (evaluator.structure, evaluator.model.conditional().expect("the model has volatilities"))
}

/// The state and the time of each of the volatilities' entries in a path.
fn entries((structure, recursion): Model) -> impl DoubleEndedIterator<Item = (usize, usize)> {
    recursion.given.iter().flat_map(move |&state| (0..structure.times).map(move |time| (state, time)))
}

fn line<'m>((structure, recursion): Model<'m>, state: usize, time: usize) -> &'m Line {
    &recursion.parts[usize::from(!structure.timeline.is_start(time))].expansion.lines[state]
}

/// The log density `slope`·x − ½ `curvature`·x².
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Site {
    slope: f64,
    curvature: f64,
}

impl Site {
    fn at(self, value: f64) -> f64 {
        (self.slope - 0.5 * self.curvature * value) * value
    }
}

/// One volatility at one time, which is `offset` + `persistence` × the last + `sd` × noise.
#[derive(Clone, Copy, Default)]
struct Step {
    offset: f64,
    persistence: f64,
    sd: f64,
    /// What its own site and all the later ones say of it, and the share of its variance that they leave.
    later: Site,
    shrink: f64,
}

impl Step {
    /// The mean under the sites, given the last value.
    fn mean(&self, last: f64) -> f64 {
        self.shrink * (self.offset + self.persistence * last + self.sd * self.sd * self.later.slope)
    }

    /// The sd under the sites.
    fn root(&self) -> f64 {
        self.sd * self.shrink.sqrt()
    }

    /// Its term in ln Z is ½ ln `shrink` + `shrink` × this.
    fn exponent(&self) -> f64 {
        self.later.at(self.offset) + 0.5 * (self.sd * self.later.slope).powi(2)
    }
}

pub struct Volatilities {
    /// These three have an entry for each volatility at each time.
    sites: Vec<Site>,
    steps: Vec<Step>,
    pub noise: Vec<f64>,
    /// A path that has the volatilities on their scales, the same with their natural values, and the gradient of ℓ by the first.
    path: Vec<f64>,
    natural: Vec<f64>,
    by_path: Vec<f64>,
    lines: Linearisation,
    seeds: Seeds,
    registers: [Registers; 2],
    filter: Sparse,
    score: Score,
}

impl Volatilities {
    /// With no sites, the noise is that of the volatilities' own distributions.
    pub fn new(evaluator: &Evaluator, sites: &[Site]) -> Self {
        let count = entries(parts(evaluator)).count();
        let [path, natural, by_path] = [(); 3].map(|()| vec![1.0; evaluator.structure.path_length()]);
        Volatilities {
            sites: if sites.is_empty() { vec![Site::default(); count] } else { sites.to_vec() },
            steps: vec![Step::default(); count],
            noise: vec![0.0; count],
            path,
            natural,
            by_path,
            lines: Linearisation::default(),
            seeds: Seeds::default(),
            registers: Default::default(),
            filter: Sparse::new(evaluator.structure),
            score: Score::default(),
        }
    }

    /// Sets the steps by a backward pass. `None` if a distribution is undefined.
    fn fit(&mut self, model: Model, theta: &[f64]) -> Option<()> {
        self.lines.expand(model, theta, &self.natural, &mut self.registers);
        // A first time has no persistence, so nothing is handed from one volatility to the next.
        let mut handed = Site::default();
        for ((step, site), (state, time)) in self.steps.iter_mut().zip(&self.sites).rev().zip(entries(model).rev()) {
            let line = line(model, state, time);
            let [offset, sd] = [line.centre, line.sd].map(|output| self.lines.strictly_at(output, time));
            let persistence = line.slopes.first().map_or(0.0, |slope| self.lines.strictly_at(slope.1, time));
            (sd > 0.0 && (offset + persistence).is_finite()).then_some(())?;
            let later = Site { slope: site.slope + handed.slope, curvature: site.curvature + handed.curvature };
            let shrink = 1.0 / (1.0 + later.curvature * sd * sd);
            *step = Step { offset, persistence, sd, later, shrink };
            handed = Site {
                slope: persistence * shrink * (later.slope - later.curvature * offset),
                curvature: persistence * persistence * shrink * later.curvature,
            };
        }
        Some(())
    }

    /// Takes up the volatilities of a chain's path.
    fn load(&mut self, model @ (structure, recursion): Model, path: &[f64]) {
        for (state, time) in entries(model) {
            let entry = state * structure.times + time;
            let value =
                if structure.has_density { path[entry] } else { recursion.scales[state].to_unconstrained(path[entry]) };
            self.set(model, (state, time), value);
        }
    }

    fn set(&mut self, (structure, recursion): Model, (state, time): (usize, usize), value: f64) {
        self.path[state * structure.times + time] = value;
        self.natural[state * structure.times + time] = recursion.scales[state].to_natural(value);
    }

    /// Makes the volatilities that the noise stands for at a θ.
    fn walk(&mut self, model: Model, theta: &[f64]) -> Option<()> {
        self.fit(model, theta)?;
        let mut value = 0.0;
        for (index, place) in entries(model).enumerate() {
            value = self.steps[index].mean(value) + self.steps[index].root() * self.noise[index];
            self.set(model, place, value);
        }
        Some(())
    }

    /// The log weight of the present volatilities.
    fn weigh(&mut self, model: Model, theta: &[f64]) -> f64 {
        let terms = entries(model).zip(&self.steps).zip(&self.sites).map(|(((state, time), step), site)| {
            0.5 * libm::log(step.shrink) + step.shrink * step.exponent()
                - site.at(self.path[state * model.0.times + time])
        });
        terms.sum::<f64>() + self.filter.log_likelihoods(model, [theta; LANES], &self.path)[0]
    }

    /// The log weight of the noise at a θ: its density with the data, over its standard normal density.
    pub fn log_weight(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> f64 {
        let model = parts(evaluator);
        let log_weight = self.walk(model, theta).map(|()| self.weigh(model, theta)).filter(|own| own.is_finite());
        log_weight.unwrap_or_else(|| {
            evaluator.suspect.note(theta);
            f64::NEG_INFINITY
        })
    }

    /// Sets the noise to that of a chain's path, and returns its log weight. `None` if it has none.
    pub fn whiten(&mut self, evaluator: &Evaluator, theta: &[f64], path: &[f64]) -> Option<f64> {
        let model = parts(evaluator);
        self.load(model, path);
        self.fit(model, theta)?;
        let mut last = 0.0;
        for (((state, time), step), noise) in entries(model).zip(&self.steps).zip(&mut self.noise) {
            let value = self.path[state * model.0.times + time];
            *noise = (value - step.mean(std::mem::replace(&mut last, value))) / step.root();
        }
        Some(self.weigh(model, theta)).filter(|log_weight| log_weight.is_finite())
    }

    /// Writes the volatilities that were weighted last into a chain's path.
    pub fn store(&self, evaluator: &Evaluator, path: &mut [f64]) {
        let structure = evaluator.structure;
        let own = if structure.has_density { &self.path } else { &self.natural };
        entries(parts(evaluator))
            .map(|(state, time)| state * structure.times + time)
            .for_each(|entry| path[entry] = own[entry]);
    }

    /// Draws the other states of a chain's path, given its volatilities. `None` if their likelihood is zero.
    pub fn draw_path(
        &mut self,
        evaluator: &Evaluator,
        theta: &[f64],
        generator: &mut Generator,
        path: &mut [f64],
    ) -> Option<()> {
        self.load(parts(evaluator), path);
        path.copy_from_slice(&self.path);
        self.filter.draw_path(parts(evaluator), theta, generator, path)
    }

    fn differentiate(&mut self, model: Model, theta: &[f64], by_theta: &mut [f64]) {
        self.by_path.fill(0.0);
        self.score.add_gradient(model, theta, &self.natural, [by_theta, &mut self.by_path]);
    }

    /// Adds the gradient of the [log weight](Volatilities::log_weight) to that by θ, and sets that by the noise.
    pub fn add_gradient(
        &mut self,
        evaluator: &Evaluator,
        theta: &[f64],
        [by_theta, by_noise]: [&mut [f64]; 2],
    ) -> Option<()> {
        let model = parts(evaluator);
        self.walk(model, theta)?;
        self.differentiate(model, theta, by_theta);
        let entry = |(state, time): (usize, usize)| state * model.0.times + time;
        // Back over the walk. Until the next loop, `by_noise` has the derivative by each value.
        let mut handed = 0.0;
        for (index, place) in (0..self.steps.len()).rev().zip(entries(model).rev()) {
            let Site { slope, curvature } = self.sites[index];
            by_noise[index] = self.by_path[entry(place)] - slope + curvature * self.path[entry(place)] + handed;
            handed = by_noise[index] * self.steps[index].shrink * self.steps[index].persistence;
        }
        // Forwards over the backward pass. `by_handed` has the derivatives by what each step handed to the one before.
        self.seeds.reset(&self.lines);
        let mut by_handed = Site::default();
        let mut last = 0.0;
        for (((place, step), by_noise), noise) in entries(model).zip(&self.steps).zip(by_noise).zip(&self.noise) {
            let &Step { offset, persistence, sd, later: Site { slope, curvature }, shrink } = step;
            let by_value = *by_noise;
            *by_noise *= step.root();
            let pull = slope - curvature * offset;
            let by_pull = by_handed.slope * persistence * shrink;
            let by_log_shrink = 0.5
                + by_value * (step.mean(last) + 0.5 * step.root() * noise)
                + shrink * (step.exponent() + by_handed.curvature * persistence * persistence * curvature)
                + by_pull * pull;
            let line = line(model, place.0, place.1);
            let by_sd = shrink * sd * (slope * (slope + 2.0 * by_value) - 2.0 * by_log_shrink * curvature);
            self.seeds.add(line.sd, place.1, by_sd + by_value * shrink.sqrt() * noise);
            self.seeds.add(line.centre, place.1, shrink * (by_value + pull) - by_pull * curvature);
            let by_persistence =
                by_value * last + by_handed.slope * pull + 2.0 * by_handed.curvature * persistence * curvature;
            line.slopes.iter().for_each(|own| self.seeds.add(own.1, place.1, shrink * by_persistence));
            by_handed = Site {
                slope: shrink * (offset + sd * sd * (slope + by_value)) + by_pull,
                curvature: shrink
                    * (by_handed.curvature * persistence * persistence
                        - 0.5 * offset * offset
                        - by_log_shrink * sd * sd)
                    - by_pull * offset,
            };
            last = self.path[entry(place)];
        }
        self.lines.pull_back(
            model,
            theta,
            (PullBack::All, &mut self.seeds),
            &mut self.registers[0],
            [by_theta, &mut []],
        );
        by_theta.iter().all(|slope| slope.is_finite()).then_some(())
    }

    /// Fits the sites to some draws of θ and a chain's path, by regressing the gradient of ℓ on each volatility.
    pub fn sites<'a>(evaluator: &Evaluator, draws: impl Iterator<Item = [&'a [f64]; 2]>) -> Vec<Site> {
        let model = parts(evaluator);
        let times = model.0.times;
        let mut own = Volatilities::new(evaluator, &[]);
        let mut points = vec![Vec::new(); own.sites.len()];
        for [theta, path] in draws {
            own.load(model, path);
            own.differentiate(model, theta, &mut theta.to_vec());
            for (points, entry) in points.iter_mut().zip(entries(model).map(|(state, time)| state * times + time)) {
                points.extend([own.path[entry], own.by_path[entry]]);
            }
        }
        let moments: Vec<Moments> = points.iter().map(|points| Moments::of(points, 2)).collect();
        let site = |(moments, time): (&[Moments], usize)| {
            let near = &moments[time.saturating_sub(NEIGHBOURS)..times.min(time + NEIGHBOURS + 1)];
            let [variance, covariance] =
                [0, 1].map(|row| near.iter().map(|own| own.covariance.at(row, 0)).sum::<f64>());
            let curvature = (-covariance / variance).max(0.0);
            let slope = moments[time].mean[1] + curvature * moments[time].mean[0];
            if slope.is_finite() { Site { slope, curvature } } else { Site::default() }
        };
        moments.chunks(times).flat_map(|moments| (0..times).map(move |time| (moments, time))).map(site).collect()
    }
}
