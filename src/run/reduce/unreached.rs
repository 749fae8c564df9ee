//! Whether the chains fail to reach part of the states' posterior.
//!
//! A pool method visits a state only when its pool proposes it, and a random walk only by way of the values between.
//! Where that happens never or a few times in the whole run, the chains give that part of the posterior the wrong weight,
//! and no diagnostic of their draws can tell. So some kept paths are moved by particle Gibbs, which needs neither and
//! leaves the true posterior as it is. Two things then show a fault:
//!
//! - a *thin pool*: the moved paths land where the model's own `pool` has far less density than at the kept ones;
//! - a *neglected tail*: they are in a tail of some state far more often than the kept ones. This finds a region in which
//!   a pool is only a little thin, but at many times in a row.

use std::ops::Range;

use ehmm_base::text;
use ehmm_filter::particle::Filter;
use ehmm_math::simd::random::Generator;
use ehmm_mcmc::chain::generator;
use ehmm_mcmc::methods::setting::PoolDensity;
use ehmm_mcmc::methods::{Marginalisation, plan};
use ehmm_model::evaluator::Evaluator;
use ehmm_model::part::{Part, parts};
use ehmm_model::{Model, Structure};

use super::sample::Sample;
use super::warning::{Kind, Warning};
use crate::store::latent::Kept;

/// The paths that are moved, and the particles that move each. On 100 times that takes a few milliseconds.
const PATHS: usize = 64;
const PARTICLES: usize = 32;
/// The search for a neglected tail moves more: as many as have this many steps in all, if so many were kept.
const MOST_STEPS: usize = 16_000;
/// The groups of a panel share their formulas, so this many of them stand for all.
const MOST_GROUPS: usize = 16;

/// A state must land out of the pools' reach in so many paths, and in this share of them. One that does so once in a
/// thousand reaches this count at one time in a million.
const LEAST_LANDINGS: usize = 4;
const LEAST_SHARE: f64 = 0.03;
/// A region is within reach if the run's pools should propose it about this often, as an ACT needs so many of itself.
const LEAST_VISITS: f64 = 50.0;
/// A state whose pool density is lower by less than this factor is always within reach. The ordinary tails of a
/// posterior would otherwise be out of it, in a short run.
const LEAST_REACH: f64 = 2000.0;

/// A tail is neglected if the moved paths are there this many times as often as the kept ones, and then by a margin.
const NEGLECT: usize = 5;
/// The margin gives a sound run about this chance of a warning. A move is reversible, so each of the most extreme values
/// is as likely to be a kept as a moved one.
const FALSE_ALARMS: f64 = 1e-5;

/// The unconstrained values of one state at one step, in the kept paths and after their moves.
struct Moves<'a> {
    part: &'a Part<'a>,
    state: usize,
    step: usize,
    kept: Vec<f64>,
    moved: Vec<f64>,
}

impl Moves<'_> {
    /// Those of a run of the paths.
    fn of_some(&self, paths: Range<usize>) -> Self {
        Moves { kept: self.kept[paths.clone()].to_vec(), moved: self.moved[paths].to_vec(), ..*self }
    }

    /// The name of the state, and its time.
    fn place(&self) -> (&str, String) {
        let structure = self.part.model.structure();
        (&structure.states[self.state].name, structure.describe_step(self.step, None))
    }

    fn share(&self, count: usize) -> f64 {
        count as f64 / self.kept.len() as f64
    }
}

/// A whole path from a kept one. A step between two times takes the states of the later.
fn whole_path(structure: &Structure, kept: &[f64]) -> Vec<f64> {
    let steps: Vec<usize> = structure.timeline.kept().collect();
    let places: Vec<usize> = (0..structure.times).map(|step| steps.partition_point(|&own| own < step)).collect();
    kept.chunks(steps.len()).flat_map(|values| places.iter().map(|&place| values[place])).collect()
}

fn moves<'a>(part: &'a Part<'a>, draws: &[&Kept], generator: &mut Generator) -> Vec<Moves<'a>> {
    let structure = part.model.structure();
    let mut evaluator = Evaluator::new(part.model);
    let mut filter = Filter::new(&evaluator, PARTICLES);
    let places = (0..structure.states.len()).flat_map(|state| structure.timeline.kept().map(move |step| (state, step)));
    let mut all: Vec<Moves> =
        places.map(|(state, step)| Moves { part, state, step, kept: Vec::new(), moved: Vec::new() }).collect();
    for draw in draws {
        let path = whole_path(structure, &draw.path[part.kept.clone()]);
        let mut moved = path.clone();
        if filter.run(&mut evaluator, &part.theta(&draw.theta), Some(&path), generator).is_err()
            || filter.draw_path(generator, &mut moved).is_none()
        {
            continue;
        }
        for moves in &mut all {
            let index = moves.state * structure.times + moves.step;
            moves.kept.push(path[index]);
            moves.moved.push(moved[index]);
        }
    }
    all
}

/// The warning for the place, in the moves of one part, where most land out of the reach of the model's own pool.
fn thin_pool(all: &[Moves], sample: &Sample) -> Option<Warning> {
    let setting = &sample.entry.setting;
    let source = setting.given_source(all.first()?.part.model)?;
    let each = (sample.iterations - sample.dropped) / setting.iterations_per_pool();
    let reach = LEAST_REACH.max(each as f64 * sample.chains.len() as f64 / LEAST_VISITS);
    let landings = |moves: &Moves| {
        let log_density = |value: f64| source.log_density(moves.state, moves.step, value);
        let pairs = moves.kept.iter().zip(&moves.moved);
        pairs.filter(|&(&kept, &moved)| log_density(moved) < log_density(kept) - reach.ln()).count()
    };
    let (moves, count) = all.iter().map(|moves| (moves, landings(moves))).max_by_key(|&(_, count)| count)?;
    let (share, (name, time)) = (moves.share(count), moves.place());
    let finding = format!(
        "the `pool` of `{name}` hardly ever proposes values that hold about {:.0}% of its posterior at {time}, so the \
         chains may miss them",
        100.0 * share
    );
    let advice = "take the `pool` out of the model, or set `pool_density: fitted`";
    let warning = Warning { severity: share, is_unconverged: true, ..Warning::new(Kind::ThinPool, finding, advice) };
    (count >= LEAST_LANDINGS && share >= LEAST_SHARE).then_some(warning)
}

/// The edge of the widest neglected tail, and the moved values beyond it. `side` is 1 for the upper, and −1 for the lower.
fn neglected(moves: &Moves, side: f64, margin: usize) -> Option<(f64, usize)> {
    // On its unconstrained scale a count has noise added, which a pool of all its values leaves as it is.
    let structure = moves.part.model.structure();
    let scale = structure.states[moves.state].law(structure.timeline.time(moves.step)).scale;
    let [kept, moved] = [&moves.kept, &moves.moved].map(|values| {
        let natural = values.iter().map(|&value| scale.to_natural(value));
        let mut outermost_first: Vec<f64> = natural.filter(|value| !value.is_nan()).collect();
        outermost_first.sort_unstable_by(|a, b| (side * b).total_cmp(&(side * a)));
        outermost_first
    });
    let tails = kept.iter().map(|&edge| (edge, moved.partition_point(|value| side * value > side * edge)));
    tails.enumerate().rfind(|&(visits, (_, landings))| landings >= NEGLECT * visits + margin).map(|found| found.1)
}

fn neglected_tail(all: &[Moves], margin: usize, advice: &str) -> Option<Warning> {
    let sides = all.iter().flat_map(|moves| [(moves, "above", 1.0), (moves, "below", -1.0)]);
    let found = sides.filter_map(|(moves, word, side)| Some((moves, word, neglected(moves, side, margin)?)));
    let (moves, word, (edge, count)) = found.max_by_key(|&(_, _, (_, count))| count)?;
    let (share, (name, time)) = (moves.share(count), moves.place());
    let finding = format!(
        "the chains seldom take `{name}` {word} {} at {time}, where a particle filter finds about {:.0}% of its \
         posterior or more",
        text::short(edge, 3),
        100.0 * share
    );
    Some(Warning { severity: share, is_unconverged: true, ..Warning::new(Kind::NeglectedTail, finding, advice) })
}

/// Whether the chains move their paths by pools or a random walk.
fn can_neglect(sample: &Sample) -> bool {
    match sample.entry.setting.method().marginalisation {
        Marginalisation::Nothing | Marginalisation::Pools => true,
        Marginalisation::Particles => false,
        Marginalisation::Chosen => sample.accounts().filter_map(|account| account.plan.as_deref()).any(plan::has_pools),
    }
}

/// `advice` is for a neglected tail, which is not looked for without it: chains that have not converged have many.
pub fn warning(model: &dyn Model, sample: &Sample, advice: Option<&str>) -> Option<Warning> {
    let advice = advice.filter(|_| can_neglect(sample));
    if advice.is_none() && sample.entry.setting.pool_density != Some(PoolDensity::Given) {
        return None;
    }
    let parts = parts(model);
    let tried: Vec<&Part> = parts.iter().step_by(parts.len().div_ceil(MOST_GROUPS)).collect();
    let steps: usize = tried.iter().map(|part| part.model.structure().times).sum();
    let paths = if advice.is_some() { PATHS.max(MOST_STEPS / steps) } else { PATHS };
    let kept: Vec<&Kept> = sample.kept().collect();
    let draws: Vec<&Kept> = kept.iter().copied().step_by(kept.len().div_ceil(paths).max(1)).collect();
    let tails = 2 * steps * model.structure().states.len();
    let chains = sample.chains.len();
    let margin = ((tails * (1 + chains)) as f64 / FALSE_ALARMS).log2().ceil() as usize;
    let mut generator = generator(sample.chains.first()?.0, "thin pool");
    let warnings = tried.into_iter().filter_map(|part| {
        let all = moves(part, &draws, &mut generator);
        // The steps between two times are not kept, so a move of such a path is only roughly right.
        let is_exact = !part.model.structure().timeline.has_sub_steps();
        let look = |all: &[Moves]| neglected_tail(all, margin, advice.filter(|_| is_exact)?);
        // The chains that do visit a tail would hide one that does not. Each has about as many paths as any other.
        let each = all.first()?.kept.len() / chains;
        let of_chain = |chain: usize| {
            look(&all.iter().map(|own| own.of_some(chain * each..(chain + 1) * each)).collect::<Vec<_>>())
        };
        thin_pool(&all, sample)
            .or_else(|| look(&all))
            .or_else(|| (0..chains).filter(|_| chains > 1 && each > margin).find_map(of_chain))
    });
    warnings.max_by(|a, b| a.severity.total_cmp(&b.severity))
}
