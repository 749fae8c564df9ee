//! Simulation-based calibration of `auto`, warm-up included (Talts and others, 2018).
//!
//! θ is drawn from its prior and a series from the model. If the sampler is right, the rank of that θ among the
//! posterior's draws is uniform.

use ehmm_math::diagnostics::{mean_and_sd, normal_quantile};
use ehmm_mcmc::chain::generator;
use ehmm_test_models::{model, prior_draw, simulate};
use ehmm_test_stats::seed;
use rayon::prelude::*;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::joint::text;
use crate::{chain, joint_draws};

const SERIES: i64 = 200;
const ITERATIONS: usize = 670;
/// The chance that uniform ranks fail each of the two tests.
const FALSE_ALARMS: f64 = 1e-4;

/// The true value of one parameter in one simulation, and its draws.
struct Simulated {
    truth: f64,
    draws: Vec<f64>,
}

impl Simulated {
    /// The rank of the truth as a share, among the draws with their sd multiplied by `factor`.
    fn rank(&self, factor: f64) -> f64 {
        let (mean, _) = mean_and_sd(&[&self.draws]);
        let below = self.draws.iter().filter(|&&draw| mean + factor * (draw - mean) < self.truth).count();
        (below as f64 + 0.5) / (self.draws.len() + 1) as f64
    }
}

/// What shows that some ranks are not uniform, if anything does.
fn departure(mut ranks: Vec<f64>) -> Option<String> {
    let count = ranks.len() as f64;
    ranks.sort_by(f64::total_cmp);

    // The Kolmogorov distance sees a shift.
    let distance =
        ranks.iter().zip(0..).map(|(rank, index)| (rank - (f64::from(index) + 0.5) / count).abs()).fold(0.0, f64::max);
    if distance >= (-0.5 * (0.5 * FALSE_ALARMS).ln() / count).sqrt() {
        return Some(format!("the ranks are {distance} from uniform"));
    }

    // It hardly sees a wrong sd. The normal scores of the ranks do: their sum of squares should be χ².
    let squares: f64 = ranks.iter().map(|&rank| normal_quantile(rank).powi(2)).sum();
    let below = ChiSquared::new(count).unwrap().cdf(squares);
    (2.0 * below.min(1.0 - below) < FALSE_ALARMS)
        .then(|| format!("the normal scores have a variance of {}", squares / count))
}

#[test]
fn auto_is_calibrated() {
    let blank = model(&text(1), &[&[f64::NAN; 12]]);
    let fit = |series: i64| -> Vec<Simulated> {
        let mut generator = generator(seed() + series, "calibration");
        let theta = prior_draw(blank.as_ref(), &mut generator);
        let model = model(&text(1), &[&simulate(blank.as_ref(), &theta, &mut generator).observed[0]]);
        let draws = joint_draws(&mut chain(model.as_ref(), "auto", seed() + series), ITERATIONS);
        theta.into_iter().zip(draws).map(|(truth, draws)| Simulated { truth, draws }).collect()
    };
    let fits: Vec<Vec<Simulated>> = (0..SERIES).into_par_iter().map(fit).collect();
    for parameter in 0..3 {
        let ranks = |factor: f64| fits.iter().map(|fit| fit[parameter].rank(factor)).collect();
        assert_eq!(departure(ranks(1.0)), None, "parameter {parameter}");
        for factor in [0.5, 1.5] {
            assert!(
                departure(ranks(factor)).is_some(),
                "{factor} times the sd of parameter {parameter} goes unnoticed"
            );
        }
    }
}
