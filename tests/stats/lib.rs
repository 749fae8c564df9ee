//! What the statistical tests share: their seed, assertions within Monte Carlo error, and exact answers.

use ehmm_math::diagnostics::{act, mean_and_sd};
use proptest::test_runner::{Config, RngSeed};

/// Added to the seed of every statistical test. Set `EHMM_TEST_SEED` to check that none passes by luck.
pub fn seed() -> i64 {
    std::env::var("EHMM_TEST_SEED").map_or(0, |seed| 1000 * seed.parse::<i64>().unwrap())
}

pub fn cases(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(seed() as u64), failure_persistence: None, ..Config::default() }
}

/// Holds a gradient against central differences.
pub fn assert_slopes(what: &str, point: &[f64], slopes: &[f64], mut height: impl FnMut(&[f64]) -> f64) {
    for index in (0..point.len()).step_by(point.len().div_ceil(12).max(1)) {
        let [up, down] = [1e-6, -1e-6].map(|step| {
            let mut moved = point.to_vec();
            moved[index] += step;
            height(&moved)
        });
        let measured = (up - down) / 2e-6;
        assert!(
            (slopes[index] - measured).abs() < 1e-4 * (1.0 + measured.abs()),
            "{what} {index}: {}, not {measured}",
            slopes[index]
        );
    }
}

/// The mean of one chain's draws, and its Monte Carlo standard error.
pub fn estimate(draws: &[f64]) -> (f64, f64) {
    let (mean, sd) = mean_and_sd(&[draws]);
    (mean, sd * (act::estimate(&[draws]).unwrap().time / draws.len() as f64).sqrt())
}

/// Asserts that the mean of some draws is within 4.5 standard errors of `exact`, and that the error is below `most`,
/// so that a chain cannot pass by mixing badly.
pub fn assert_mean(what: &str, draws: &[f64], exact: f64, most: f64) {
    let (mean, error) = estimate(draws);
    assert!(error < most, "{what}: the standard error {error} is over {most}");
    assert!((mean - exact).abs() < 4.5 * error, "{what}: {mean} ± {error}, but exactly {exact}");
}

/// The midpoints of `count` equal parts of a range.
pub fn midpoints(low: f64, high: f64, count: usize) -> Vec<f64> {
    (0..count).map(|index| low + (high - low) * (index as f64 + 0.5) / count as f64).collect()
}

/// The mean of each statistic over points that each have a log weight.
pub fn weighted_means(points: &[(f64, Vec<f64>)]) -> Vec<f64> {
    let top = points.iter().map(|point| point.0).fold(f64::MIN, f64::max);
    let total = |of: &dyn Fn(&[f64]) -> f64| {
        points.iter().filter(|point| point.0.is_finite()).map(|point| (point.0 - top).exp() * of(&point.1)).sum::<f64>()
    };
    (0..points[0].1.len()).map(|index| total(&|values| values[index]) / total(&|_| 1.0)).collect()
}

/// x′ = `matrix`·x + noise, from x ~ N(0, I), with each component observed with noise.
pub struct LinearGaussian<const D: usize> {
    pub matrix: [[f64; D]; D],
    pub sigma: f64,
    pub sigma_obs: f64,
}

impl<const D: usize> LinearGaussian<D> {
    /// The log likelihood, and the smoothed mean and variance of each entry of the path. It is a Kalman filter whose
    /// state is the whole path so far, which makes it a smoother too.
    pub fn smooth(&self, data: [&[f64]; D]) -> (f64, Vec<f64>, Vec<f64>) {
        let times = data[0].len();
        let size = D * data[0].len();
        let mut mean = vec![0.0; size];
        let mut covariance = vec![vec![0.0; size]; size];
        let mut log_likelihood = 0.0;
        for time in 0..times {
            for own in 0..D {
                let entry = own * times + time;
                let mix = |of: &dyn Fn(usize) -> f64| {
                    (0..D).map(|from| self.matrix[own][from] * of(from * times + time - 1)).sum::<f64>()
                };
                if time == 0 {
                    covariance[entry][entry] = 1.0;
                    continue;
                }
                mean[entry] = mix(&|from| mean[from]);
                for other in (0..size).filter(|&other| other != entry) {
                    covariance[entry][other] = mix(&|from| covariance[from][other]);
                    covariance[other][entry] = covariance[entry][other];
                }
                covariance[entry][entry] = mix(&|from| covariance[from][entry]) + self.sigma * self.sigma;
            }
            for (own, series) in data.iter().enumerate().filter(|(_, series)| !series[time].is_nan()) {
                let entry = own * times + time;
                let gap = series[time] - mean[entry];
                let variance = covariance[entry][entry] + self.sigma_obs.powi(2);
                let shared = covariance[entry].clone();
                log_likelihood -= 0.5 * (gap * gap / variance + (std::f64::consts::TAU * variance).ln());
                for (row, (mean, covariances)) in mean.iter_mut().zip(&mut covariance).enumerate() {
                    *mean += shared[row] * gap / variance;
                    covariances
                        .iter_mut()
                        .zip(&shared)
                        .for_each(|(cell, other)| *cell -= shared[row] * other / variance);
                }
            }
        }
        (log_likelihood, mean, (0..size).map(|entry| covariance[entry][entry]).collect())
    }
}
