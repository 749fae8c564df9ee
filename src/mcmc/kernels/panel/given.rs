//! A group's likelihood given one path.

use ehmm_base::error::Result;
use ehmm_filter::particle::Filter;
use ehmm_filter::path::PathDensity;
use ehmm_filter::replay::Replay;

use super::likelihood::GroupLikelihood;
use super::pooled::Pooled;
use crate::kernels::context::Context;
use crate::kernels::particle_path::renew_path;
use crate::kernels::state_walk::StateWalk;

/// What draws a new path.
pub enum Renewal {
    Filter(Box<Filter>),
    Pool(Box<Pooled>),
    Walk(Box<StateWalk>),
}

enum Density {
    Path(Box<PathDensity>),
    Replay(Box<Replay>),
}

pub struct Given {
    renewal: Renewal,
    density: Density,
}

impl Given {
    pub fn new(Context { evaluator, .. }: &Context, renewal: Renewal) -> Self {
        let density = match evaluator.structure.has_density {
            true => Density::Path(Box::new(PathDensity::new(evaluator))),
            false => Density::Replay(Box::new(Replay::new(evaluator.structure))),
        };
        Given { renewal, density }
    }
}

impl GroupLikelihood for Given {
    fn open(&mut self, context: &mut Context, step_size: f64, log_likelihoods: &mut [f64]) -> Result<f64> {
        match &mut self.renewal {
            Renewal::Filter(filter) => _ = renew_path(filter, context)?,
            Renewal::Pool(pool) => pool.open(context, step_size, log_likelihoods).and_then(|_| pool.close(context))?,
            Renewal::Walk(walk) => walk.update(context),
        }
        match &mut self.density {
            Density::Path(density) => _ = density.set(&context.evaluator, &context.state.path),
            Density::Replay(replay) => replay.set(&context.state.path),
        }
        let theta = context.state.theta.clone();
        self.evaluate(context, &theta, log_likelihoods);
        // A drawn value can round to one that has no density.
        if !log_likelihoods[0].is_finite() {
            log_likelihoods[0] = f64::NAN;
        }
        Ok(1.0)
    }

    fn evaluate(&mut self, context: &mut Context, theta: &[f64], log_likelihoods: &mut [f64]) {
        log_likelihoods[0] = match &mut self.density {
            Density::Path(density) => density.evaluate(&mut context.evaluator, theta),
            Density::Replay(replay) => replay.evaluate(&mut context.evaluator, theta),
        };
    }

    fn accept(&mut self, context: &mut Context, _: bool) -> Result<()> {
        if let Density::Replay(replay) = &self.density {
            replay.get(&mut context.state.path);
        }
        Ok(())
    }
}
