//! Choosing pool sizes by measured noise, and moves by measured jumps, each against its modelled cost.

use serde::{Deserialize, Serialize};

use super::joint::Joint;
use super::window::Record;
use crate::filter::particle::Filter;
use crate::hmm::pass::{Pass, Stage};
use crate::hmm::pool::Pool;
use crate::hmm::shape::Shape;
use crate::hmm::source::Source;
use crate::methods::cost::Costs;
use crate::methods::plan::{Move, Plan};
use crate::model::Structure;
use crate::moves::context::Context;

const POOL_SIZES: [usize; 10] = [16, 32, 48, 64, 80, 96, 128, 192, 256, 384];
const PARTICLE_COUNTS: [usize; 7] = [64, 128, 256, 512, 1024, 2048, 4096];
/// The most states that a pool or a filter may hold over all times.
const MOST_STATES: usize = 4_000_000;
/// Measurements of the noise at one size.
const PAIRS: usize = 12;
/// Updates of θ in each cycle of a pool or a filter, once the warm-up is over.
const UPDATES: u32 = 6;
/// The share of the work that a losing move keeps, for the parts of the posterior where the winner is poor.
const GUARD_SHARE: f64 = 0.15;
/// A move with less than this share of the winner's speed gets only this share of the warm-up, and none afterwards.
const HOPELESS: f64 = 0.02;

/// The search for one move's size, which tries sizes upwards until they stop paying.
#[derive(Clone, Serialize, Deserialize)]
struct Ladder {
    /// The index of the size being measured.
    rung: usize,
    /// The absolute differences between repeated estimates.
    gaps: Vec<f64>,
    /// The noise at the size before, and the least slowness so far with its size.
    last: Option<f64>,
    best: Option<(f64, usize)>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Candidate {
    kind: Move,
    /// The share of the posterior's variance that a cycle renews, over its cost, and the cycles that this rests on.
    speed: f64,
    evidence: f64,
    ladder: Option<Ladder>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Planner {
    /// The ensemble move is first.
    candidates: Vec<Candidate>,
    /// Per transport update.
    linearisations: f64,
}

impl Planner {
    pub fn new(structure: &Structure) -> Self {
        let is_easy = structure.is_gaussian() && structure.states.len() == 1;
        let kinds = [
            Some(Move::Ensemble(if is_easy { 48 } else { 32 })),
            (!structure.has_counts()).then_some(Move::Transport),
            (!is_easy).then_some(Move::Particles(128)),
        ];
        let candidates =
            kinds.into_iter().flatten().map(|kind| Candidate { kind, speed: 0.0, evidence: 0.0, ladder: None });
        Planner { candidates: candidates.collect(), linearisations: 2.0 }
    }

    /// A schedule that gives every move a fair trial.
    pub fn trial_schedule(&self) -> Vec<(Move, u32)> {
        self.candidates
            .iter()
            .map(|candidate| (candidate.kind, if candidate.kind == Move::Transport { 2 } else { 1 }))
            .collect()
    }

    /// Takes in what each move achieved in a window.
    pub fn rate_moves(&mut self, structure: &Structure, plan: &Plan, records: &[Record], variances: &[f64]) {
        for (&(kind, _), record) in plan.schedule.iter().zip(records).filter(|(_, record)| record.cycles > 0) {
            let cycles = f64::from(record.cycles);
            let mut renewed = record
                .squared_jumps
                .iter()
                .zip(variances)
                .map(|(jumps, variance)| jumps / (2.0 * variance * cycles))
                .fold(1.0, f64::min);
            if kind == Move::Transport {
                self.linearisations = (record.linearisations as f64 / cycles).max(1.0);
                // Noise that is slow to renew holds θ back for far longer than its jumps suggest.
                let noise = record.renewed / cycles;
                renewed = renewed.min(noise * (0.5 + 12.0 * noise));
            }
            // The reciprocal of the autocorrelation time, if the lag-one correlation told the whole story.
            let speed =
                renewed / (2.0 - renewed) / Costs::new(structure).cycle(kind, plan.updates, self.linearisations);
            if let Some(candidate) = self.candidates.iter_mut().find(|candidate| candidate.kind == kind) {
                let old = 0.2 * candidate.evidence;
                (candidate.speed, candidate.evidence) =
                    ((old * candidate.speed + cycles * speed) / (old + cycles), old + cycles);
            }
        }
    }

    fn winner(&self) -> &Candidate {
        self.candidates
            .iter()
            .fold(&self.candidates[0], |best, candidate| if candidate.speed > best.speed { candidate } else { best })
    }

    /// Asks for the sizes to be measured again, except for moves that are hopelessly behind.
    pub fn begin_sizes(&mut self) {
        let best = self.winner().clone();
        let transport_is_ample = best.kind == Move::Transport
            && best.speed > 0.0
            && self.candidates.iter().all(|other| other.kind == best.kind || other.speed < 0.1 * best.speed);
        for candidate in self.candidates.iter_mut().filter(|_| !transport_is_ample) {
            let rung = match candidate.kind {
                Move::Ensemble(size) => POOL_SIZES.iter().position(|&rung| rung == size),
                Move::Particles(size) => PARTICLE_COUNTS.iter().position(|&rung| rung == size),
                Move::Transport => None,
            };
            candidate.ladder =
                rung.map(|rung| Ladder { rung: rung.saturating_sub(1), gaps: Vec::new(), last: None, best: None });
        }
    }

    /// Makes a few measurements. Returns true when none is left to make.
    pub fn measure_sizes(&mut self, context: &mut Context, shapes: &[Shape], draws: &[Joint]) -> bool {
        let structure = context.evaluator.structure;
        let Some(candidate) = self.candidates.iter_mut().find(|candidate| candidate.ladder.is_some()) else {
            return true;
        };
        let Some(ladder) = &mut candidate.ladder else { return true };
        let (sizes, resized): (&[usize], fn(usize) -> Move) = match candidate.kind {
            Move::Particles(_) => (&PARTICLE_COUNTS, Move::Particles),
            _ => (&POOL_SIZES, Move::Ensemble),
        };
        let size = sizes[ladder.rung];
        // Every size is tried on the same draws of θ.
        let pair = |index: usize| [0, PAIRS / 2].map(|shift| &draws[(index + shift) % PAIRS * draws.len() / PAIRS]);
        let pairs = (ladder.gaps.len()..).take(PAIRS / 3).map(pair);
        let gaps = match resized(size) {
            Move::Ensemble(_) => ensemble_gaps(context, shapes, size, pairs),
            _ => pairs.map(|pair| filter_gap(context, size, pair[0])).collect(),
        };
        ladder.gaps.extend(gaps.into_iter().map(|gap| if gap.is_nan() { 1e6 } else { gap.abs().min(1e6) }));
        if ladder.gaps.len() < PAIRS {
            return false;
        }
        // A gap is the difference of two errors. Its mean square shows rare large ones, and its mean root still tells
        // sizes apart when all are large.
        let gaps = std::mem::take(&mut ladder.gaps);
        let mean = |of: fn(f64) -> f64| gaps.iter().copied().map(of).sum::<f64>() / PAIRS as f64;
        let variance = 0.5 * mean(|gap| gap.min(5.0).powi(2)).max(mean(f64::sqrt).powi(4) / 0.457);
        // So few gaps are a rough guide, and are averaged with what the last size predicts.
        let fall = if resized(size) == Move::Ensemble(size) { 4.0 } else { 1.0 };
        let predicted = ladder
            .last
            .filter(|&last| last < 20.0)
            .map_or(variance, |last| last * libm::pow(sizes[ladder.rung - 1] as f64 / size as f64, fall));
        let variance = (variance * predicted).sqrt();
        ladder.last = Some(variance);
        // The noise is worse in the tails than at these draws, and there a pool that is too small sticks for long.
        let weighted = variance * if resized(size) == Move::Ensemble(size) { 2.2 } else { 0.4 };
        let slowness =
            (1.0 + weighted) * (1.0 + weighted / 4.0) * Costs::new(structure).cycle(resized(size), UPDATES, 0.0);
        let best = ladder.best.filter(|best| best.0 < slowness).unwrap_or((slowness, size));
        (ladder.best, ladder.rung) = (Some(best), ladder.rung + 1);
        let is_last = sizes.get(ladder.rung).is_none_or(|next| next * structure.path_length() > MOST_STATES);
        if is_last || variance < 0.25 || (slowness > 1.3 * best.0 && variance < 4.0) || slowness > 6.0 * best.0 {
            (candidate.kind, candidate.ladder) = (resized(best.1), None);
        }
        false
    }

    /// Sets the schedule for a window, and returns how many times longer it can afford to be for its cheap moves.
    pub fn plan(&self, structure: &Structure, plan: &mut Plan, is_trial: bool) -> f64 {
        if is_trial {
            plan.schedule = self.trial_schedule();
            return 1.0;
        }
        self.share_out(structure, plan, 0.0, 100.0);
        if self.winner().kind == Move::Transport { 3.0 } else { 1.0 }
    }

    /// Sets the schedule for the kept iterations.
    pub fn finish(&self, structure: &Structure, plan: &mut Plan) {
        plan.updates = UPDATES;
        self.share_out(structure, plan, HOPELESS, 1000.0);
    }

    /// Gives the winner most of the work. A loser is dropped if it has less than `least` of the winner's speed, except
    /// that the ensemble move always stays: it alone can carry any state to any value.
    fn share_out(&self, structure: &Structure, plan: &mut Plan, least: f64, most_cycles: f64) {
        let (costs, winner) = (Costs::new(structure), self.winner());
        let kept = self
            .candidates
            .iter()
            .enumerate()
            .filter(|(index, candidate)| *index == 0 || candidate.speed >= least * winner.speed);
        let rates: Vec<(Move, f64)> = kept
            .map(|(_, candidate)| {
                let share = match candidate.speed / winner.speed {
                    ratio if ratio < HOPELESS && candidate.kind != self.candidates[0].kind => HOPELESS,
                    ratio => (ratio * ratio).max(GUARD_SHARE),
                };
                (candidate.kind, share / costs.cycle(candidate.kind, plan.updates, self.linearisations))
            })
            .collect();
        let rarest = rates.iter().map(|rate| rate.1).fold(f64::INFINITY, f64::min);
        plan.schedule =
            rates.into_iter().map(|(kind, rate)| (kind, (rate / rarest).round().min(most_cycles) as u32)).collect();
    }
}

/// How much two fresh pools disagree about the log ratio of the densities of each pair of values of θ.
fn ensemble_gaps<'a>(
    context: &mut Context,
    shapes: &[Shape],
    size: usize,
    pairs: impl Iterator<Item = [&'a Joint; 2]>,
) -> Vec<f64> {
    let Context { evaluator, generator, .. } = context;
    let mut source = Source::fitted_lattice(shapes, evaluator.structure.times, size);
    let mut pool = Pool::new(evaluator.structure, &source.sizes, 0);
    let mut pass = Pass::new(evaluator, &pool);
    let mut log_ratio = |pair: [&Joint; 2]| {
        pool.draw(&mut source, evaluator, &pair[0].theta, None, generator);
        let [from, to] = pair.map(|joint| {
            pass.begin(&joint.theta, &pool);
            pass.log_density(evaluator, &pool, Stage::Whole, f64::NEG_INFINITY)
        });
        to - from
    };
    pairs.map(|pair| log_ratio(pair) - log_ratio(pair)).collect()
}

/// The like for a filter, whose two estimates in a ratio are independent.
fn filter_gap(context: &mut Context, size: usize, joint: &Joint) -> f64 {
    let mut filter = Filter::new(&context.evaluator, size);
    let [first, second] = [(); 2]
        .map(|()| filter.run(&mut context.evaluator, &joint.theta, None, &mut context.generator).unwrap_or(f64::NAN));
    (first - second) * std::f64::consts::SQRT_2
}
