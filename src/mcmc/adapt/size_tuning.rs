//! The size of a pool or a filter: the one with the best trade between measured noise and modelled cost.

use ehmm_filter::hmm::pass::{Pass, Stage};
use ehmm_filter::hmm::pool::Pool;
use ehmm_filter::hmm::source::Source;
use ehmm_filter::particle::remembered_length;
use serde::{Deserialize, Serialize};

use super::candidates::LONE_FILTER;
use super::joint::Joint;
use crate::kernels::context::Context;
use crate::kernels::runs::Run;
use crate::methods::cost::{Costs, Effort};
use crate::methods::plan::Move;
use crate::methods::tuning::Tuning;

/// What differs between a pool and a filter.
struct Sizes {
    sizes: &'static [usize],
    of_size: fn(usize) -> Move,
    /// The power of the size as which the variance falls.
    fall: f64,
    /// The weight of the variance. It is worse in the tails than at the draws, and there a pool sticks for long.
    weight: f64,
}

const POOL: Sizes =
    Sizes { sizes: &[16, 32, 48, 64, 80, 96, 128, 192, 256, 384], of_size: Move::Ensemble, fall: 4.0, weight: 2.2 };
const FILTER: Sizes = Sizes {
    sizes: &[16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384],
    of_size: Move::Particles,
    fall: 1.0,
    weight: 0.4,
};
/// The most states that a pool or a filter may hold over all times.
const MOST_STATES: usize = 4_000_000;
/// Measurements of the noise at one size.
const PAIRS: usize = 12;
/// A deviation counts as at most this in its square, and as this in its root if it is not even finite.
const LARGE_DIFFERENCE: f64 = 5.0;
const HUGE_DIFFERENCE: f64 = 1e6;
/// The fourth power of the mean root of a standard normal variate's size.
const MEAN_ROOT: f64 = 0.457;
/// Variances: one that no larger size need better, one from which a rise in slowness is believed, and one above which
/// the next size's cannot be foretold.
const QUIET: f64 = 0.3;
const MODERATE: f64 = 4.0;
const WILD: f64 = 20.0;
/// Tuning ends when the cost of an effective draw is this many times the best so far, and the variance is moderate.
const MODERATE_RISE: f64 = 1.3;
/// Tuning ends at this rise in the cost whatever the variance is.
const CERTAIN_RISE: f64 = 6.0;

/// The tuning of a pool's size or a particle count, which tries sizes upwards until they stop paying.
#[derive(Clone, Serialize, Deserialize)]
pub struct SizeTuning {
    is_pool: bool,
    /// The index of the size being measured.
    size_index: usize,
    /// The absolute differences between repeated estimates.
    differences: Vec<f64>,
    /// The variance at the size before, and the least slowness so far with its size.
    last: Option<f64>,
    best: Option<(f64, usize)>,
    /// The cost of a cycle beyond which even perfect draws would be slower than another move's.
    most_cost: f64,
}

impl SizeTuning {
    /// Starts one size below that of a move, unless that is a small filter. The result is `None` if the move is neither by
    /// pools nor by `pmmh`.
    pub fn new(kind: Move, most_cost: f64) -> Option<Self> {
        let is_pool = matches!(kind, Move::Ensemble(_));
        let is_tuned = is_pool || matches!(kind, Move::Particles(_));
        let size_index = is_tuned
            .then_some(if is_pool { POOL } else { FILTER })?
            .sizes
            .iter()
            .position(|&size| Some(size) == kind.size())?;
        Some(SizeTuning {
            is_pool,
            size_index: size_index.saturating_sub(usize::from(is_pool || kind.size() > Some(LONE_FILTER))),
            differences: Vec::new(),
            last: None,
            best: None,
            most_cost,
        })
    }

    /// Makes a few measurements, and returns the move with its best size after the last, and whether it is then quiet.
    pub fn advance(&mut self, context: &mut Context, tuning: &Tuning, draws: &[Joint]) -> Option<(Move, bool)> {
        let Sizes { sizes, of_size, fall, weight } = if self.is_pool { POOL } else { FILTER };
        let size = sizes[self.size_index];
        // Every size is tried on the same draws of θ.
        let pair = |index: usize| [0, PAIRS / 2].map(|shift| &draws[(index + shift) % PAIRS * draws.len() / PAIRS]);
        let pairs = (self.differences.len()..).take(PAIRS / 3).map(pair);
        let differences = match self.is_pool {
            true => ensemble_differences(context, tuning, size, pairs),
            false => pairs.map(|pair| filter_difference(context, size, pair[0])).collect(),
        };
        self.differences.extend(differences.into_iter().map(|difference| difference.abs().min(HUGE_DIFFERENCE)));
        if self.differences.len() < PAIRS {
            return None;
        }
        // A deviation is the difference of two errors. Its mean square shows rare large ones, and its mean root still
        // tells sizes apart when all are large.
        let differences = std::mem::take(&mut self.differences);
        let mean = |of: fn(f64) -> f64| differences.iter().copied().map(of).sum::<f64>() / PAIRS as f64;
        let variance =
            0.5 * mean(|difference| difference.min(LARGE_DIFFERENCE).powi(2)).max(mean(f64::sqrt).powi(4) / MEAN_ROOT);
        // So few differences are a rough guide, and are averaged with what the last size foretells.
        let foretell = |last: f64| last * libm::pow(sizes[self.size_index - 1] as f64 / size as f64, fall);
        let variance = (variance * self.last.filter(|&last| last < WILD).map_or(variance, foretell)).sqrt();
        let cost = Costs::new(context.evaluator.model)
            .cycle(of_size(size), Effort { lead: tuning.plan.first, ..Effort::USUAL });
        let slowness = (1.0 + weight * variance) * (1.0 + weight * variance / 4.0) * cost;
        let best = self.best.filter(|best| best.0 < slowness).unwrap_or((slowness, size));
        self.last = Some(variance);
        self.best = Some(best);
        self.size_index += 1;
        let is_last = sizes
            .get(self.size_index)
            .is_none_or(|next| next * remembered_length(context.evaluator.model) > MOST_STATES);
        let rise = if variance < MODERATE { MODERATE_RISE } else { CERTAIN_RISE };
        (is_last || cost > self.most_cost || variance < QUIET || slowness > rise * best.0)
            .then(|| (of_size(best.1), best.1 == size && variance < QUIET))
    }
}

/// How much two fresh pools disagree about the log ratio of the densities of each pair of values of θ.
fn ensemble_differences<'a>(
    context: &mut Context,
    tuning: &Tuning,
    size: usize,
    pairs: impl Iterator<Item = [&'a Joint; 2]>,
) -> Vec<f64> {
    let Context { evaluator, generator, .. } = context;
    let mut source = Source::fitted_lattice(&tuning.pool_cdfs, tuning.plan.first..evaluator.structure.times, size);
    let mut pool = Pool::from_time(evaluator.structure, &source.sizes, source.first);
    let mut pass = Pass::new(evaluator, &pool);
    let mut log_ratio = |pair: [&Joint; 2]| {
        pool.draw(&mut source, evaluator, &pair[0].theta, None, generator);
        let [from, to] = pair.map(|joint| {
            pass.begin(&joint.theta, &pool);
            pass.lead_in(evaluator, &pool, None, generator);
            pass.log_density(evaluator, &pool, Stage::Whole, f64::NEG_INFINITY)
        });
        to - from
    };
    pairs.map(|pair| log_ratio(pair) - log_ratio(pair)).collect()
}

/// How much two filters disagree about the log likelihood at one θ, scaled as a ratio of two independent estimates
/// would be.
fn filter_difference(context: &mut Context, size: usize, joint: &Joint) -> f64 {
    let mut filter = Run::whole(context.evaluator.model).filter(&context.evaluator, size);
    let [first, second] = [(); 2]
        .map(|()| filter.run(&mut context.evaluator, &joint.theta, None, &mut context.generator).unwrap_or(f64::NAN));
    (first - second) * std::f64::consts::SQRT_2
}
