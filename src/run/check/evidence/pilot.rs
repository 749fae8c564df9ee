//! Choosing how to estimate the likelihood, by trying the estimators at a few posterior draws, cheapest first.

use std::ops::RangeInclusive;

use ehmm_filter::estimator::EstimatorKind;
use ehmm_filter::particle::remembered_length;
use ehmm_math::special::ln_sum;
use ehmm_model::kind::has_exact_filter;

use super::likelihood::{Estimation, Likelihood};

/// A trial has two estimates at each of so many draws, for at most so many of the groups.
const DRAWS: usize = 8;
const MOST_PARTS: usize = 12;
/// A log estimate with this variance about doubles the draws that are needed, which is the best trade.
const ENOUGH: f64 = 0.8;
/// A plain filter's weights are bounded, so its error is the surer. A guided one must be this many times cheaper to
/// be tried before it, and have this many times less variance.
const PREFERENCE: f64 = 2.0;
/// A size is not tried if a smaller one predicts a variance this many times too large, and no size at all past the
/// second.
const SKIPPED: f64 = 1.7;
const HOPELESS: f64 = 12.0;
/// An estimate must be cheap enough for this many within the allowance.
const LEAST_ESTIMATES: f64 = 250.0;
/// A plain filter that is cheap enough for this many is tried before any guided one, whose rare large weights can leave
/// a few hundred estimates low by about their error.
const AMPLE_ESTIMATES: f64 = 350.0;
/// The sizes that are tried, by doubling: the particles of each kind of filter, and the draws of a group's own
/// parameters.
const TWISTED: RangeInclusive<usize> = 16..=2048;
const PARTICLES: RangeInclusive<usize> = 64..=32_768;
const OWN: RangeInclusive<usize> = 4..=1024;
/// The numbers that a plain filter may remember.
const MOST_REMEMBERED: usize = 16_000_000;
/// The particles of the bootstrap filter that every other estimator is held against.
const BASELINE: usize = 256;

/// The modelled seconds that the estimates may take.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub seconds: f64,
    /// If a guided filter is given up, the one that takes its place has at least this long.
    pub second_try: f64,
}

pub struct Choice {
    pub estimation: Estimation,
    /// The modelled seconds of one estimate.
    pub seconds: f64,
    /// What to turn to if the weights of a guided filter prove uneven, with its seconds.
    pub fallback: Option<(Estimation, f64)>,
    /// How far the log estimate of one plain particle would fall short. That of a filter falls short by this over its
    /// size.
    pub shortfall: f64,
    /// Whether the guided proposal's normal approximation has proved sound.
    pub is_guided: bool,
}

#[derive(Clone, Copy)]
struct Trial {
    estimation: Estimation,
    /// The variance of the log estimate, and the mean of the logarithm of a pair's mean. Both are scaled up to all the
    /// groups.
    variance: f64,
    level: f64,
}

impl Trial {
    /// The log likelihood that it points to.
    fn ceiling(&self) -> f64 {
        self.level + self.variance.min(2.0) / 4.0
    }
}

struct Pilot<'a, 'm> {
    likelihood: &'a Likelihood<'a, 'm>,
    parts: Vec<usize>,
    /// The steps of all the groups over those of the `parts`.
    scale: f64,
}

fn doublings(sizes: RangeInclusive<usize>) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(*sizes.start()), |size| Some(2 * size)).take_while(move |size| sizes.contains(size))
}

/// Whether an estimator is guided, and its number of particles.
fn guidance_and_size(estimator_kind: EstimatorKind) -> (bool, f64) {
    match estimator_kind {
        EstimatorKind::Twisted(size) => (true, size as f64),
        EstimatorKind::Particles(size) => (false, size as f64),
        EstimatorKind::Exact => (false, 1.0),
    }
}

/// The variance of a lognormal estimate whose pairs differ as much as these. It goes by their differences as shares of
/// their sums, since an estimate that is far too low does no more harm than one that is zero.
fn variance(logs: &[f64]) -> f64 {
    const MOST_SHARE: f64 = 0.95;
    let squares = logs.chunks(2).map(|pair| libm::tanh(0.5 * (pair[0] - pair[1])).powi(2).min(1.0));
    let mean = (squares.sum::<f64>() / (logs.len() / 2) as f64).min(MOST_SHARE);
    2.0 * mean / (1.0 - mean).powi(2)
}

impl Pilot<'_, '_> {
    fn seconds(&self, estimation: Estimation) -> f64 {
        self.scale * self.likelihood.seconds(estimation, &self.parts)
    }

    fn run(&self, estimation: Estimation) -> Trial {
        let thetas: Vec<&[f64]> =
            self.likelihood.posterior.some(DRAWS).into_iter().flat_map(|theta| [theta; 2]).collect();
        let logs = self
            .likelihood
            .estimate(estimation, &self.parts, &thetas, &format!("pilot {}", estimation.stream_name()))
            .concat();
        let total: f64 = logs.chunks(2).map(|pair| ln_sum(pair[0], pair[1]) - std::f64::consts::LN_2).sum();
        Trial {
            estimation,
            variance: self.scale * self.parts.len() as f64 * variance(&logs),
            level: self.scale * total / DRAWS as f64,
        }
    }

    /// The first estimator whose variance is at most `enough`, or else the best that costs at most so many `seconds`.
    fn climb(&self, baseline: Trial, enough: f64, seconds: f64) -> Trial {
        let posterior = self.likelihood.posterior;
        let plain = |estimator_kind: EstimatorKind| Estimation { estimator_kind, own: 0 };
        let longest = posterior.parts.iter().map(|part| remembered_length(part.model)).fold(1, usize::max);
        let mut estimator_kinds: Vec<EstimatorKind> =
            doublings(*PARTICLES.start()..=*PARTICLES.end().min(&(MOST_REMEMBERED / longest)))
                .map(EstimatorKind::Particles)
                .collect();
        if self.parts.iter().any(|&part| self.likelihood.reference(part).is_some()) {
            estimator_kinds.extend(doublings(TWISTED).map(EstimatorKind::Twisted));
        }
        estimator_kinds.retain(|&estimator_kind| {
            self.seconds(plain(estimator_kind)) <= seconds || estimator_kind == EstimatorKind::Twisted(*TWISTED.start())
        });
        let handicap =
            |estimator_kind: EstimatorKind| if guidance_and_size(estimator_kind).0 { PREFERENCE } else { 1.0 };
        estimator_kinds.sort_by_cached_key(|&estimator_kind| {
            let own = self.seconds(plain(estimator_kind));
            (
                guidance_and_size(estimator_kind).0 || own * AMPLE_ESTIMATES > seconds * LEAST_ESTIMATES,
                (handicap(estimator_kind) * own).to_bits(),
            )
        });
        let mut trials = vec![baseline];
        for (index, &estimator_kind) in estimator_kinds.iter().enumerate() {
            let (is_guided, size) = guidance_and_size(estimator_kind);
            let enough = enough / handicap(estimator_kind);
            let like = trials.iter().rfind(|trial| guidance_and_size(trial.estimation.estimator_kind).0 == is_guided);
            let predicted =
                like.map_or(0.0, |trial| trial.variance * guidance_and_size(trial.estimation.estimator_kind).1 / size);
            let is_largest = estimator_kinds[index + 1..].iter().all(|&later| guidance_and_size(later).0 != is_guided);
            if predicted > enough * if is_largest { HOPELESS } else { SKIPPED } {
                continue;
            }
            let trial = if estimator_kind == baseline.estimation.estimator_kind {
                baseline
            } else {
                self.run(plain(estimator_kind))
            };
            // A guided proposal that misses part of the paths' mass can have a small variance, but its estimates are
            // then low.
            let margin = 0.1 + 2.0 * ((trial.variance + baseline.variance) / (2 * DRAWS) as f64).sqrt();
            if trial.variance <= enough && (!is_guided || trial.ceiling() + margin >= baseline.level) {
                return trial;
            }
            trials.push(trial);
        }
        // Every way is unbiased, so the one whose logarithm is highest is the least noisy.
        trials
            .into_iter()
            .max_by(|a, b| a.level.total_cmp(&b.level).then(b.variance.total_cmp(&a.variance)))
            .unwrap_or(baseline)
    }
}

pub fn choose(likelihood: &Likelihood, allowance: Allowance) -> Choice {
    let all = &likelihood.posterior.parts;
    let has_own = likelihood.posterior.own() > 0;
    let count = all.len().min(MOST_PARTS);
    let parts: Vec<usize> = (0..count).map(|place| (2 * place + 1) * all.len() / (2 * count)).collect();
    let steps = |part: usize| all[part].model.structure().times as f64;
    let scale = (0..all.len()).map(steps).sum::<f64>() / parts.iter().map(|&part| steps(part)).sum::<f64>();
    let pilot = Pilot { likelihood, parts, scale };
    let seconds = allowance.seconds / LEAST_ESTIMATES;
    let mut estimation = Estimation { estimator_kind: EstimatorKind::Exact, own: 0 };
    let mut shortfall = 0.0;
    let mut is_guided = false;
    let mut sturdier = Vec::new();
    if !all.iter().all(|part| has_exact_filter(part.model)) {
        // The draws of a group's own parameters average its noise too.
        let repeats = if has_own { *OWN.start() as f64 } else { 1.0 };
        let baseline = pilot.run(Estimation { estimator_kind: EstimatorKind::Particles(BASELINE), own: 0 });
        let best = match likelihood.posterior.is_cut {
            true => pilot.run(estimation),
            false => pilot.climb(baseline, ENOUGH * repeats.min(all.len() as f64), seconds / repeats),
        };
        shortfall = BASELINE as f64 * (best.ceiling() - baseline.level).max(0.5 * baseline.variance.min(HOPELESS));
        is_guided = guidance_and_size(best.estimation.estimator_kind).0 && best.variance < HOPELESS * repeats;
        estimation = best.estimation;
        if let EstimatorKind::Twisted(size) = estimation.estimator_kind {
            let plain = (BASELINE as f64 * baseline.variance / (SKIPPED * ENOUGH * repeats)) as usize;
            sturdier = vec![
                EstimatorKind::Particles(plain.max(BASELINE).next_power_of_two()),
                EstimatorKind::Twisted(4 * size),
            ];
        }
    }
    for own in doublings(OWN).filter(|_| has_own) {
        estimation.own = own;
        if 2.0 * pilot.seconds(estimation) > seconds || pilot.run(estimation).variance <= ENOUGH / PREFERENCE {
            break;
        }
    }
    let priced = sturdier
        .into_iter()
        .map(|estimator_kind| Estimation { estimator_kind, ..estimation })
        .map(|estimation| (estimation, pilot.seconds(estimation)));
    let fallback = priced.into_iter().find(|priced| priced.1 <= seconds.max(allowance.second_try / LEAST_ESTIMATES));
    Choice { estimation, seconds: pilot.seconds(estimation), fallback, shortfall, is_guided }
}
