//! Which Hamiltonian trajectories count as divergent.

use ehmm_mcmc::chain::generator;
use ehmm_mcmc::kernels::context::Context;
use ehmm_mcmc::kernels::trajectory::{Target, Trajectory};
use ehmm_test_models::model;
use ehmm_test_stats::seed;

const TRAJECTORIES: usize = 200;

/// A normal distribution with some precision, which is cut off beyond some distance from zero.
struct CutNormal {
    precision: f64,
    cut: f64,
}

impl Target for CutNormal {
    fn log_weight(&mut self, _: &mut Context, position: &[f64]) -> Option<f64> {
        (position[0].abs() < self.cut).then(|| 0.5 * (1.0 - self.precision) * position[0] * position[0])
    }

    fn gradient(&mut self, _: &mut Context, position: &[f64], out: &mut [f64]) -> Option<()> {
        out[0] = (1.0 - self.precision) * position[0];
        Some(())
    }
}

/// The counts of the trajectories from a `start` that are accepted, and that diverge.
fn outcomes(mut target: CutNormal, start: f64) -> (usize, usize) {
    let text = "parameters: {s: 'half_normal(1)'}\nstates: {x: {initial: 'normal(0, 1)', transition: 'normal(x, 1)'}}\nobservations: {y: 'normal(x, s)'}";
    let model = model(text, &[&[0.0]]);
    let mut context = Context::new(model.as_ref(), vec![1.0], generator(seed(), "trajectories"));
    let mut trajectory = Trajectory::new(0.5, 1.0);
    let log_weight = target.log_weight(&mut context, &[start]).unwrap();
    let (mut accepted, mut diverged) = (0, 0);
    for _ in 0..TRAJECTORIES {
        trajectory.position = vec![start];
        accepted += usize::from(trajectory.follow(&mut context, &mut target, log_weight));
        diverged += usize::from(trajectory.has_diverged);
    }
    (accepted, diverged)
}

#[test]
fn an_ordinary_rejection_is_no_divergence() {
    let (accepted, diverged) = outcomes(CutNormal { precision: 10.0, cut: f64::INFINITY }, 1.0);
    assert!((1..TRAJECTORIES).contains(&accepted) && diverged == 0, "{accepted}, {diverged}");
}

#[test]
fn a_step_that_is_too_long_for_the_curvature_diverges() {
    assert_eq!(outcomes(CutNormal { precision: 1e6, cut: f64::INFINITY }, 0.0), (0, TRAJECTORIES));
}

#[test]
fn a_trajectory_that_ends_where_there_is_no_density_diverges() {
    let (accepted, diverged) = outcomes(CutNormal { precision: 1.0, cut: 0.7 }, 0.0);
    assert!(accepted > 0 && diverged > 0 && accepted + diverged == TRAJECTORIES, "{accepted}, {diverged}");
}
