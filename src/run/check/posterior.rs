//! The draws that a check rests on, and its random numbers.

use ehmm_base::error::Result;
use ehmm_math::simd::random::Generator;
use ehmm_mcmc::chain::generator;
use ehmm_mcmc::methods::plan::has_sizes;
use ehmm_model::part::{Part, parts};

use crate::experiment::Problem;
use crate::reduce::sample::{Sample, nothing_kept};
use crate::reduce::status::ChainState;
use crate::reduce::summary::SettingSummary;
use crate::store::folder::Folder;

/// The limits on the posterior draws that a check uses.
const MOST_DRAWS: usize = 4000;
const LEAST_DRAWS: usize = 500;
/// Many groups get fewer draws, so that the draws hold about this many values.
const MOST_VALUES: usize = 10_000_000;
/// The values that are read at once.
const MOST_AT_ONCE: usize = 16_000_000;

pub struct Posterior<'m> {
    pub parts: Vec<Part<'m>>,
    /// Whether the chains summed over counts that were [cut](ehmm_model::Model::cut), and so never met one too large.
    pub is_cut: bool,
    /// The count of the parameters that are not a group's own.
    pub shared: usize,
    /// Whole values of θ, evenly spaced along the chains, and how many independent ones they are worth.
    pub draws: Vec<Vec<f64>>,
    pub effective: f64,
    /// One of the kept paths, unless the folder has lost them.
    pub path: Option<Vec<f64>>,
    /// A seed, and what tells this fit from every other.
    pub key: (i64, String),
}

impl<'m> Posterior<'m> {
    pub fn load(folder: &Folder, problem: &'m Problem, summary: &SettingSummary, seed: i64) -> Result<Self> {
        let (sample, chains) = Sample::load(folder, problem, summary.entry)?;
        if sample.chains.is_empty() {
            return Err(nothing_kept(folder, summary.entry, false, &chains));
        }
        let size = problem.structure().parameters.len();
        let mut draws = Vec::<Vec<f64>>::new();
        let at_once = (MOST_AT_ONCE / (sample.chains.len() * (sample.iterations / summary.entry.thin) as usize)).max(1);
        for first in (0..size).step_by(at_once) {
            for column in sample.columns(first..size.min(first + at_once), false)? {
                let all = column.concat();
                draws.resize(all.len().min((MOST_VALUES / size).clamp(LEAST_DRAWS, MOST_DRAWS)), Vec::new());
                let count = draws.len();
                draws.iter_mut().enumerate().for_each(|(index, draw)| draw.push(all[index * all.len() / count]));
            }
        }
        let is_summed = |chain: &ChainState| chain.account.plan.as_deref().is_some_and(|plan| !has_sizes(plan));
        Ok(Posterior {
            parts: parts(problem.model.as_ref()),
            is_cut: chains.iter().all(is_summed) && problem.model.cut().is_some(),
            shared: problem.structure().shared(),
            effective: summary.least_ess().unwrap_or(1.0).min(draws.len() as f64),
            draws,
            path: sample.into_paths().1.pop().map(|kept| kept.1.path),
            key: (seed, format!("check {} {} {:?}", folder.fingerprint, summary.entry.label, summary.seeds)),
        })
    }

    /// A stream of its own for each piece of work, so that no result depends on the threads.
    pub fn generator(&self, work: &str) -> Generator {
        generator(self.key.0, &format!("{} {work}", self.key.1))
    }

    /// Picks so many evenly spaced draws. They repeat if there are fewer.
    pub fn some(&self, count: usize) -> Vec<&[f64]> {
        (0..count).map(|index| &self.draws[(2 * index + 1) * self.draws.len() / (2 * count)][..]).collect()
    }

    /// The count of the parameters that each group has for itself.
    pub fn own(&self) -> usize {
        self.parts[0].model.structure().parameters.len() - self.shared
    }
}
