//! Newton steps towards the likeliest path, and the derivatives of where they lead.

use ehmm_math::matrix::transpose;
use ehmm_math::simd::math::LN_SQRT_TAU;
use ehmm_model::Model;
use ehmm_model::evaluator::Evaluator;
use serde::{Deserialize, Serialize};

use super::collapsed::Collapsed;
use super::differences::Differences;
use super::exact::{Exact, Site};
use super::gaussian::{Expansion, Gaussian};
use crate::scale_mixture::ScaleMixture;

/// A search for the mode stops within this many squared sds of it, where the log volume has three good decimals.
const CLOSE: f64 = 1e-4;
/// Enough to come down an exponential from far above, which gains only a unit a step.
const MOST_ROUNDS: usize = 60;
/// The share of a step that is kept when it went too far.
const BACKTRACK: f64 = 0.3;

/// Where the Newton steps of a Laplace approximation start, and how many there are.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Reference {
    pub path: Vec<f64>,
    /// A θ that the path suits.
    pub anchor: Vec<f64>,
    pub steps: usize,
}

/// The Newton steps of the Laplace approximation, for one θ.
#[derive(Clone)]
pub struct Map(Vec<Gaussian>);

impl Map {
    pub fn new(model: &dyn Model, steps: usize) -> Self {
        Map(vec![Gaussian::new(model); steps])
    }

    /// The distribution that the steps end with.
    pub fn law(&mut self) -> &mut Gaussian {
        self.0.last_mut().expect("a map has a step")
    }

    /// The squared length of each step, in sds.
    pub fn distances(&self) -> Vec<f64> {
        self.0.iter().map(Gaussian::distance).collect()
    }
}

pub struct Laplace {
    /// The density that is approximated.
    pub target: ScaleMixture,
    exact: Exact,
    differences: Option<Differences>,
    seeds: Expansion,
    /// θ, and then its anchor.
    thetas: Vec<f64>,
    vector: Vec<f64>,
    spare: Vec<f64>,
}

impl Laplace {
    pub fn new(evaluator: &Evaluator) -> Self {
        let structure = evaluator.structure;
        let zeros = vec![0.0; evaluator.structure.path_length()];
        Laplace {
            target: ScaleMixture::new(evaluator),
            exact: Exact::default(),
            differences: evaluator.model.calculus().is_none().then(|| Differences::new(structure)),
            seeds: Expansion::new(evaluator.model),
            thetas: Vec::new(),
            vector: zeros.clone(),
            spare: zeros,
        }
    }

    /// Sets the expansion of `law` at its point.
    fn expand(&mut self, evaluator: &mut Evaluator, [theta, anchor]: [&[f64]; 2], law: &mut Gaussian) {
        join(theta, anchor, &mut self.thetas);
        let Gaussian { point, expansion, .. } = law;
        match (&mut self.differences, site(evaluator, &self.thetas, point, &self.target.mixing_variables)) {
            (None, Some(site)) => self.exact.expand(site, expansion),
            (Some(differences), _) => {
                evaluator.quietly(|evaluator| differences.expand(evaluator, &mut self.target, theta, point, expansion))
            }
            (None, None) => {}
        }
    }

    /// The precision of each entry of a path, given all the others.
    pub fn local_precisions(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        path: &[f64],
        spare: &mut Gaussian,
    ) -> Vec<f64> {
        transpose(path, evaluator.structure.states.len(), &mut spare.point);
        self.target.settle(evaluator, theta, path);
        self.expand(evaluator, [theta; 2], spare);
        transpose(&spare.expansion.precision.diagonal, evaluator.structure.times, &mut self.spare);
        self.spare.clone()
    }

    /// Takes the steps for a θ. `None` if they come to no distribution.
    pub fn fit(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        reference: &Reference,
        map: &mut Map,
    ) -> Option<()> {
        transpose(&reference.path, evaluator.structure.states.len(), &mut map.0[0].point);
        for step in 0..map.0.len() {
            let (law, later) = map.0[step..].split_first_mut()?;
            self.expand(evaluator, [theta, if step == 0 { &reference.anchor } else { theta }], law);
            law.complete()?;
            later.iter_mut().take(1).for_each(|next| law.place(None, &mut next.point));
        }
        Some(())
    }

    /// Sums the path out of the first step's distribution for a θ. `None` if the model has no coefficients, or there is
    /// no distribution.
    pub fn collapse(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        reference: &Reference,
        out: &mut Collapsed,
    ) -> Option<()> {
        transpose(&reference.path, evaluator.structure.states.len(), &mut self.vector);
        out.law.point.copy_from_slice(&self.vector);
        self.expand(evaluator, [theta, &reference.anchor], &mut out.law);
        out.law.complete()?;
        let site = site(evaluator, &self.thetas, &self.vector, &self.target.mixing_variables)?;
        site.calculus.regression.as_ref().map(|regression| out.complete(site, regression))
    }

    pub fn log_volume(&mut self, law: &Gaussian) -> f64 {
        law.log_volume(&mut self.spare)
    }

    /// The path that some noise stands for.
    pub fn unwhiten(&mut self, law: &mut Gaussian, noise: &[f64], path: &mut [f64]) {
        law.place(Some(noise), &mut self.vector);
        transpose(&self.vector, self.target.density.state_terms.len(), path);
    }

    /// The noise that stands for a path.
    pub fn whiten(&mut self, law: &mut Gaussian, path: &[f64], noise: &mut [f64]) {
        transpose(path, path.len() / self.target.density.state_terms.len(), &mut self.vector);
        law.whiten(&mut self.vector, noise);
    }

    /// The gradient of the log density of the noise and the data, through a map that has been fitted at θ with this anchor.
    /// `None` if the model has no formulas.
    pub fn gradient(
        &mut self,
        evaluator: &Evaluator,
        [theta, anchor]: [&[f64]; 2],
        map: &mut Map,
        noise: &[f64],
        [by_theta, by_noise]: [&mut [f64]; 2],
    ) -> Option<()> {
        let mixing_variables = &self.target.mixing_variables;
        let by_vector = &mut self.spare;
        map.law().place(Some(noise), &mut self.vector);
        self.exact.score(site(evaluator, theta, &self.vector, mixing_variables)?, by_vector, by_theta);
        let mut last = Some((noise, by_noise));
        for (step, law) in map.0.iter().enumerate().rev() {
            law.pull_back(by_vector, last.take(), &mut self.seeds);
            let by_point = (step > 0).then_some(&mut by_vector[..]);
            join(theta, if step == 0 { anchor } else { theta }, &mut self.thetas);
            self.exact.pull_back(
                site(evaluator, &self.thetas, &law.point, mixing_variables)?,
                &self.seeds,
                by_point,
                by_theta,
            );
        }
        Some(())
    }

    /// Moves `path` to the nearest mode, and fits `law` there. Returns Laplace's estimate of the log likelihood.
    pub fn find_mode(
        &mut self,
        evaluator: &mut Evaluator,
        theta: &[f64],
        path: &mut [f64],
        law: &mut Gaussian,
    ) -> Option<f64> {
        let times = evaluator.structure.times;
        let components = evaluator.structure.states.len();
        let mut best = None;
        let mut share = 1.0;
        let mut distance = f64::INFINITY;
        for _ in 0..MOST_ROUNDS {
            let log_density =
                evaluator.quietly(|evaluator| self.target.density.set(evaluator, path).evaluate(evaluator, theta));
            if log_density > best.unwrap_or(f64::NEG_INFINITY) {
                self.target.settle(evaluator, theta, path);
                transpose(path, components, &mut law.point);
                self.expand(evaluator, [theta; 2], law);
                law.complete()?;
                law.place(None, &mut self.vector);
                best = Some(log_density);
                share = 1.0;
                distance = law.distance();
            } else {
                share *= BACKTRACK;
                best?;
            }
            if share * share * distance < CLOSE {
                break;
            }
            self.vector
                .iter_mut()
                .zip(&law.point)
                .zip(&law.shift)
                .for_each(|((out, point), shift)| *out = point + share * shift);
            transpose(&self.vector, times, path);
        }
        transpose(&law.point, times, path);
        Some(best? + self.log_volume(law) + LN_SQRT_TAU * path.len() as f64)
    }
}

fn site<'a>(
    evaluator: &Evaluator<'a>,
    theta: &'a [f64],
    point: &'a [f64],
    mixing_variables: &'a [Vec<f64>],
) -> Option<Site<'a>> {
    Some(Site {
        calculus: evaluator.model.calculus()?,
        components: evaluator.structure.states.len(),
        theta,
        point,
        mixing_variables,
    })
}

fn join(theta: &[f64], anchor: &[f64], out: &mut Vec<f64>) {
    theta.clone_into(out);
    out.extend(anchor);
}
