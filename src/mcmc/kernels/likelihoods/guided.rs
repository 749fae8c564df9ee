//! The likelihood with the noise of a [guided proposal](ehmm_filter::guide) held fixed, so that the path moves with θ.

use ehmm_base::error::Result;
use ehmm_filter::guide::GuidedProposal;
use ehmm_filter::laplace::Reference;

use crate::kernels::context::Context;
use crate::kernels::likelihood::Likelihood;
use crate::kernels::step_size::StepSize;
use crate::kernels::trajectory::{FIRST_STEP, Target, Trajectory};

pub struct Guided {
    /// The guided proposal at the θ that is `fitted`, and another for proposed θ, which has the chain's noise.
    current: GuidedProposal,
    proposed: GuidedProposal,
    fitted: Vec<f64>,
    /// What moves the noise in a refresh, unless the kernel does that.
    trajectory: Option<Trajectory>,
}

/// The posterior of the noise at the chain's θ, and the log weight of the last that was evaluated.
struct Noise<'a> {
    guide: &'a mut GuidedProposal,
    log_weight: f64,
}

impl Target for Noise<'_> {
    fn log_weight(&mut self, context: &mut Context, noise: &[f64]) -> Option<f64> {
        self.guide.walk.noise.copy_from_slice(noise);
        self.log_weight = self.guide.unwhiten(&mut context.evaluator, &context.state.theta);
        Some(context.power * self.log_weight)
    }

    fn gradient(&mut self, context: &mut Context, noise: &[f64], out: &mut [f64]) -> Option<()> {
        self.guide.walk.noise.copy_from_slice(noise);
        self.guide.noise_gradient(&context.evaluator, &context.state.theta, out)?;
        out.iter_mut().for_each(|slope| *slope *= context.power);
        Some(())
    }
}

impl Guided {
    /// If it `renews` the noise, each refresh lets that follow a trajectory.
    pub fn new(context: &Context, reference: &Reference, renews: bool) -> Self {
        let [current, proposed] = [(); 2].map(|()| GuidedProposal::new(&context.evaluator, reference.clone()));
        Guided { current, proposed, fitted: Vec::new(), trajectory: renews.then(|| Trajectory::new(FIRST_STEP, 1.0)) }
    }

    fn take_path(&mut self, path: &mut [f64]) {
        self.proposed.walk.noise.copy_from_slice(&self.current.walk.noise);
        path.copy_from_slice(&self.current.walk.path);
    }

    /// Returns the log weight of the noise if it moved.
    fn renew(&mut self, context: &mut Context, log_weight: f64) -> Option<f64> {
        let trajectory = self.trajectory.as_mut().filter(|_| !self.current.walk.noise.is_empty())?;
        trajectory.position.clone_from(&self.current.walk.noise);
        let mut noise = Noise { guide: &mut self.current, log_weight };
        let is_accepted = trajectory.follow(context, &mut noise, context.power * log_weight);
        context.counts.states.record(is_accepted).then_some(noise.log_weight)
    }
}

impl Likelihood for Guided {
    fn refresh(&mut self, context: &mut Context) -> Result<f64> {
        let Context { evaluator, generator, state, .. } = context;
        if self.fitted != state.theta {
            self.fitted.clone_from(&state.theta);
            self.current.fit(evaluator, &state.theta);
        }
        let log_weight = self.current.whiten(evaluator, &state.theta, &state.path, generator);
        self.trajectory.iter_mut().for_each(|own| own.step_size.acceptance = f64::from(log_weight.is_finite()));
        if !log_weight.is_finite() {
            return Ok(f64::NAN);
        }
        self.take_path(&mut state.path);
        Ok(self.renew(context, log_weight).inspect(|_| self.take_path(&mut context.state.path)).unwrap_or(log_weight))
    }

    fn evaluate(&mut self, context: &mut Context, theta: &[f64], _: f64) -> f64 {
        self.proposed.log_weight(&mut context.evaluator, theta)
    }

    fn commit(&mut self, context: &mut Context, _: bool) -> Result<()> {
        std::mem::swap(&mut self.current, &mut self.proposed);
        self.fitted.clone_from(&context.state.theta);
        self.take_path(&mut context.state.path);
        Ok(())
    }

    fn step_sizes(&mut self) -> Vec<&mut StepSize> {
        self.trajectory.iter_mut().map(|trajectory| &mut trajectory.step_size).collect()
    }

    fn noise(&mut self) -> &mut [f64] {
        &mut self.proposed.walk.noise
    }

    fn gradient(&mut self, context: &mut Context, theta: &[f64], _: f64, gradients: [&mut [f64]; 2]) -> Option<()> {
        self.proposed.add_gradient(&context.evaluator, theta, gradients)
    }
}
