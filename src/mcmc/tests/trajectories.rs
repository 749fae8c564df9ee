//! Hamiltonian trajectories in narrow parts of a distribution, and which of them count as divergent.

use ehmm_mcmc::chain::generator;
use ehmm_mcmc::kernels::context::Context;
use ehmm_mcmc::kernels::trajectory::{Target, Trajectory};
use ehmm_model::Model;
use ehmm_test_models::model;
use ehmm_test_stats::{assert_mean, seed};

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

/// Neal's funnel: v is standard normal, and x given v has the sd exp(v).
struct Funnel;

impl Target for Funnel {
    fn log_weight(&mut self, _: &mut Context, position: &[f64]) -> Option<f64> {
        let [v, x] = [position[0], position[1]];
        Some(0.5 * x * x * (1.0 - (-2.0 * v).exp()) - v)
    }

    fn gradient(&mut self, _: &mut Context, position: &[f64], out: &mut [f64]) -> Option<()> {
        let [v, x] = [position[0], position[1]];
        out.copy_from_slice(&[x * x * (-2.0 * v).exp() - 1.0, x * (1.0 - (-2.0 * v).exp())]);
        Some(())
    }
}

fn any_model() -> Box<dyn Model> {
    let text = "parameters: {s: 'half_normal(1)'}\nstates: {x: {initial: 'normal(0, 1)', transition: 'normal(x, 1)'}}\nobservations: {y: 'normal(x, s)'}";
    model(text, &[&[0.0]])
}

/// The counts of the trajectories from a `start` that are accepted, and that diverge.
fn outcomes(mut target: CutNormal, start: f64) -> (usize, usize) {
    let model = any_model();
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
fn a_trajectory_that_cannot_end_where_there_is_a_density_diverges() {
    let (accepted, diverged) = outcomes(CutNormal { precision: 1.0, cut: 0.1 }, 0.0);
    assert!(accepted > 0 && diverged > 0, "{accepted}, {diverged}");
}

/// The first attempt's steps are too long wherever v is below about −0.7, and the neck is ten times narrower than that.
#[test]
fn shorter_steps_give_the_neck_of_a_funnel_its_mass() {
    let model = any_model();
    let mut context = Context::new(model.as_ref(), vec![1.0], generator(seed(), "funnel"));
    let mut trajectory = Trajectory::new(1.0, 1.0);
    let mut position = vec![0.0; 2];
    let draw = |_| {
        let log_weight = Funnel.log_weight(&mut context, &position).unwrap();
        trajectory.position.clone_from(&position);
        if trajectory.follow(&mut context, &mut Funnel, log_weight) {
            position.clone_from(&trajectory.position);
        }
        position[0]
    };
    let draws: Vec<f64> = (0..1_000_000).map(draw).collect();
    for (level, mass) in [(-3.0, 0.001_349_9), (-2.0, 0.022_750), (-1.0, 0.158_655), (0.0, 0.5)] {
        let is_below: Vec<f64> = draws.iter().map(|&v| f64::from(v < level)).collect();
        assert_mean(&format!("v < {level}"), &is_below, mass, 0.3 * mass);
    }
}
