//! The likelihood given one path.

use ehmm_base::error::Result;
use ehmm_filter::particle::ParticleFilter;
use ehmm_filter::path::PathDensity;
use ehmm_filter::replay::Replay;
use ehmm_model::evaluator::Evaluator;

use super::pooled::Pooled;
use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::particle_path::renew_path;
use crate::kernels::state_walk::StateWalk;

/// A path that is held fixed is slower to renew than the squared changes in θ show, by about this factor.
const RENEWAL: f64 = 0.3;

/// What draws a new path.
pub enum Renewal {
    Filter(Box<dyn ParticleFilter>),
    Pool(Box<Pooled>),
    Walk(Box<StateWalk>),
    /// The path stays as it is.
    Never,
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

impl Density {
    fn evaluate(&mut self, evaluator: &mut Evaluator, theta: &[f64]) -> f64 {
        match self {
            Density::Path(density) => density.evaluate(evaluator, theta),
            Density::Replay(replay) => replay.evaluate(evaluator, theta),
        }
    }
}

impl Likelihood for Given {
    fn refresh(&mut self, context: &mut Context) -> Result<f64> {
        match &mut self.renewal {
            Renewal::Filter(filter) => _ = renew_path(filter.as_mut(), context)?,
            Renewal::Pool(pool) => pool.refresh(context).and_then(|_| pool.draw_path(context))?,
            Renewal::Walk(walk) => walk.update(context),
            Renewal::Never => {}
        }
        match &mut self.density {
            Density::Path(density) => _ = density.set(&context.evaluator, &context.state.path),
            Density::Replay(replay) => replay.set(&context.state.path),
        }
        // A drawn value can round to one that has no density.
        let log_density = self.density.evaluate(&mut context.evaluator, &context.state.theta);
        Ok(if log_density.is_finite() { log_density } else { f64::NAN })
    }

    fn evaluate(&mut self, context: &mut Context, theta: &[f64], _: f64) -> f64 {
        self.density.evaluate(&mut context.evaluator, theta)
    }

    fn renewal(&self) -> f64 {
        RENEWAL
    }

    fn commit(&mut self, context: &mut Context, _: bool) -> Result<()> {
        if let Density::Replay(replay) = &self.density {
            replay.get(&mut context.state.path);
        }
        Ok(())
    }
}
