//! What each chain is likely to cost, and how the chains are dealt to shards.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use ehmm_mcmc::methods::cost::Costs;
use ehmm_model::Model;

use super::Experiment;
use super::design::{Design, Entry, Job};

/// The modelled seconds of a chain's warm-up, and of one of its iterations.
#[derive(Clone, Copy)]
pub struct Price {
    pub warm_up: f64,
    pub per_iteration: f64,
}

impl Price {
    pub fn of(model: &dyn Model, Entry { setting, .. }: &Entry) -> Price {
        let costs = &Costs::new(setting.first_form(model));
        Price {
            warm_up: if setting.needs_warm_up(model) {
                1e-9 * costs.warm_up() * f64::from(setting.warm_up.unwrap_or(1))
            } else {
                0.0
            },
            per_iteration: 1e-9 * (setting.method().cost)(costs, setting),
        }
    }

    /// The seconds of a chain of some length.
    pub fn seconds(&self, iterations: u64) -> f64 {
        self.warm_up + self.per_iteration * iterations as f64
    }
}

/// A chain, with the iterations that it is to reach.
#[derive(Clone, Copy)]
pub struct Priced<'a> {
    pub job: Job<'a>,
    pub iterations: u64,
    pub price: Price,
}

impl Priced<'_> {
    pub fn seconds(&self) -> f64 {
        self.price.seconds(self.iterations)
    }
}

/// One of several shares of an experiment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    /// Counted from 1.
    pub index: usize,
    pub count: usize,
}

/// The chains of a problem that must go to one shard.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Piece {
    Chain(String, i64),
    /// A setting that decides its own length needs all its chains in one place.
    Setting(String),
    /// So does a method whose grid is refined.
    Method(String),
}

impl Piece {
    fn of(design: &Design, Job { entry, seed }: Job) -> Piece {
        if design.refine {
            Piece::Method(entry.setting.method.clone())
        } else if design.decides_lengths() {
            Piece::Setting(entry.label.clone())
        } else {
            Piece::Chain(entry.label.clone(), seed)
        }
    }
}

/// The chains of one problem that a run is in charge of. By default that is all of them.
#[derive(Default)]
pub struct Share(Option<HashSet<Piece>>);

impl Share {
    pub fn is_whole(&self) -> bool {
        self.0.is_none()
    }

    pub fn is_empty(&self) -> bool {
        self.0.as_ref().is_some_and(HashSet::is_empty)
    }

    pub fn has(&self, design: &Design, job: Job) -> bool {
        self.0.as_ref().is_none_or(|pieces| pieces.contains(&Piece::of(design, job)))
    }

    /// The share that a shard has of each of some experiments.
    pub fn each(experiments: &[Experiment], shard: Option<Shard>) -> Vec<Share> {
        let Some(Shard { index, count }) = shard else { return experiments.iter().map(|_| Share::default()).collect() };
        let own = |pieces: BTreeMap<Piece, usize>| {
            pieces.into_iter().filter(|pair| pair.1 == index).map(|pair| pair.0).collect()
        };
        Deal::new(experiments, count).0.into_iter().map(|pieces| Share(Some(own(pieces)))).collect()
    }
}

/// For each of some experiments, the index of the shard that has each piece.
pub struct Deal(Vec<BTreeMap<Piece, usize>>);

impl Deal {
    /// Deals the pieces to `count` shards, costliest first, and each to the shard that has least so far. The order of
    /// the experiments and of their grids plays no part.
    pub fn new(experiments: &[Experiment], count: usize) -> Deal {
        let mut seconds = BTreeMap::new();
        for (index, experiment) in experiments.iter().enumerate() {
            let name = experiment.names().problem;
            for chain in experiment.chains_of(&Share::default()).into_iter().filter(|chain| !chain.job.entry.is_added) {
                *seconds.entry((name.clone(), Piece::of(&experiment.design, chain.job), index)).or_insert(0.0) +=
                    chain.seconds();
            }
        }
        let mut pieces: Vec<(_, f64)> = seconds.into_iter().collect();
        pieces.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut dealt = vec![BTreeMap::new(); experiments.len()];
        // The bits of a positive float order as the float does.
        let mut loads: BTreeSet<(u64, usize)> = (1..=count.min(pieces.len())).map(|shard| (0, shard)).collect();
        for ((_, piece, index), seconds) in pieces {
            let Some((load, shard)) = loads.pop_first() else { break };
            loads.insert(((f64::from_bits(load) + seconds).to_bits(), shard));
            dealt[index].insert(piece, shard);
        }
        Deal(dealt)
    }

    /// The most shards that can each have some work.
    pub fn most_shards(experiments: &[Experiment]) -> usize {
        let pieces = |design: &Design| design.jobs().map(|job| Piece::of(design, job)).collect::<HashSet<_>>().len();
        experiments.iter().map(|experiment| pieces(&experiment.design)).sum()
    }

    /// The index of the shard that has a chain of the experiment at `index`.
    pub fn shard(&self, index: usize, design: &Design, job: Job) -> Option<usize> {
        self.0[index].get(&Piece::of(design, job)).copied()
    }
}

impl Experiment {
    /// The chains of a share at their full length, costliest first. The order does not depend on that of the grid.
    pub fn chains_of(&self, share: &Share) -> Vec<Priced<'_>> {
        let model = self.problem.model.as_ref();
        let mut chains = Vec::new();
        for entry in &self.design.settings {
            let price = Price::of(model, entry);
            let own = entry.jobs().filter(|&job| share.has(&self.design, job));
            chains.extend(own.map(|job| Priced { job, iterations: entry.iterations, price }));
        }
        chains.sort_by(|a, b| {
            b.seconds()
                .total_cmp(&a.seconds())
                .then_with(|| (&a.job.entry.label, a.job.seed).cmp(&(&b.job.entry.label, b.job.seed)))
        });
        chains
    }
}
