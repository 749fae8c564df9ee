//! The priors of a model file.

use std::sync::Arc;

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_dist::prior::{Parameter, Prior};
use ehmm_expr::graph::{Id, Node};
use ehmm_math::simd::random::Generator;
use rand::SeedableRng;

use super::program::{Inputs, Known, Program};
use super::resolver::Resolver;
use super::site::{Scope, Site};

/// Draws from the priors, at which those that mention parameters are tried.
const TRIALS: usize = 200;

pub struct Priors {
    pub parameters: Vec<Parameter>,
    /// The nodes of each one's arguments.
    pub ids: Vec<Vec<Id>>,
    pub cautions: Vec<String>,
}

impl Resolver<'_> {
    /// Trying them out is slow, so of several groups only one is given a `trial`.
    pub fn priors(&mut self, trial: bool) -> Result<Priors> {
        let mut parameters = Vec::<Parameter>::new();
        let mut all = Vec::new();
        for (index, (name, law)) in self.description.parameters.iter().enumerate() {
            let ids = self.add_law(law, Site::new(Scope::Prior, index))?;
            let distribution = law.distribution.clone().for_unknown();
            let range = |&id: &Id| match self.graph[id].node {
                Node::Parameter(other) => parameters[other].bounds(),
                _ => self.graph.constant(id).map_or((f64::NAN, f64::NAN), |value| (value, value)),
            };
            let (least, most): (Vec<f64>, Vec<f64>) = ids.iter().map(range).unzip();
            let prior = if ids.iter().all(|&id| self.graph.constant(id).is_some()) {
                Prior::new(distribution, &least)
            } else {
                let roots: Vec<_> = ids.iter().enumerate().map(|(argument, &id)| ((0, argument), id)).collect();
                let program = Program::new(&self.graph, &roots, &Known::new());
                let arguments = move |theta: &[f64]| {
                    let mut values = Vec::with_capacity(roots.len());
                    program.run(&Inputs::of_theta(theta), |_, value| values.push(value.at(0, 1)));
                    values
                };
                Prior::dependent(distribution, Arc::new(arguments), [&least, &most], law.formula.root.to_string())
            };
            parameters.push(Parameter {
                name: name.clone(),
                prior: prior.map_err(|fault| law.formula.error(0, fault))?,
                log_step: None,
            });
            all.push(ids);
        }
        Ok(Priors { cautions: if trial { self.try_out(&parameters)? } else { Vec::new() }, parameters, ids: all })
    }

    /// Refuses a prior that the parameters above it always leave undefined, and tells of one that they sometimes do.
    fn try_out(&self, parameters: &[Parameter]) -> Result<Vec<String>> {
        let end = parameters.iter().rposition(|parameter| parameter.prior.is_dependent()).map_or(0, |last| last + 1);
        let mut generator = Generator::seed_from_u64(0);
        let mut thetas = vec![Vec::new(); TRIALS];
        let mut cautions = Vec::new();
        for (Parameter { name, prior, .. }, (_, law)) in parameters[..end].iter().zip(&self.description.parameters) {
            let before = thetas.len();
            let mut first = None;
            thetas.retain_mut(|theta| {
                let values = prior.arguments(theta).into_owned();
                // A vague prior can draw a value so far out that it rounds to a limit, which is no fault of the next.
                let is_limit =
                    || prior.law.families(&values).iter().any(|(family, values)| family.limit(*values).is_some());
                let complaint = prior.law.complaint(&values).filter(|_| !is_limit());
                theta.push(prior.draw(theta, &mut generator));
                complaint.map(|complaint| _ = first.get_or_insert(complaint)).is_none()
            });
            let Some(complaint) = first else { continue };
            if thetas.is_empty() {
                return Err(law.formula.error(
                    0,
                    format!("{complaint}, for every draw of the parameters above it; correct this prior or theirs"),
                ));
            }
            cautions.push(format!(
                "the prior of `{name}`, {} ({}), is undefined for about {:.0}% of the draws of the parameters above it, as where {complaint}",
                text::quote(&prior.to_string()),
                law.formula.place(),
                (100.0 * (before - thetas.len()) as f64 / before as f64).ceil()
            ));
        }
        Ok(cautions)
    }
}
