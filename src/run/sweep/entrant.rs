//! One setting in a sweep that decides its own lengths, by `until` and `race`.
//!
//! The chains of a setting are extended together, and looked at after each round. What is found goes to disk as the
//! setting's [`Standing`], from which alone its next length follows. That length depends on the draws and never on a
//! clock, so under `until` a setting ends at the same place however it was run. Only a defeat depends on timings.

use ehmm_base::error::Result;

use super::problem::Sweep;
use super::race;
use crate::experiment::{Design, Entry, Labels, Price, Priced};
use crate::reduce::checks::Subject;
use crate::reduce::reducer::summarise;
use crate::reduce::sample::Sample;
use crate::reduce::status::{self, survey};
use crate::store::chain::Purpose;
use crate::store::standing::Standing;

/// The rows of each chain at the first look. With fewer, R-hat can pass by luck.
const FIRST_ROWS: u64 = 500;
/// A round lengthens the chains by at least this factor, so that looks at the ESS are few.
const LEAST_GROWTH: f64 = 1.15;
/// A round lengthens them by at most this, since an ESS from short chains is a poor guide. A race looks more often.
const MOST_GROWTH: f64 = 2.0;
const RACE_GROWTH: f64 = 1.5;
/// A round aims this far past the goal, so that it seldom just misses.
const OVERSHOOT: f64 = 1.05;

/// A setting that this run is in charge of.
pub struct Entrant {
    pub entry: Entry,
    price: Price,
    pub standing: Option<Standing>,
    /// The length of its first round, while it has no standing.
    opening: u64,
    pub has_failed: bool,
}

impl Entrant {
    pub fn new(Sweep { folder, .. }: &Sweep, entry: &Entry, price: Price) -> Result<Self> {
        let standing = Standing::read(&folder.path, entry)?;
        let mut opening = 0;
        if standing.is_none() {
            // Draws that every chain has already are all used.
            let stored = survey(folder, &entry.jobs().collect::<Vec<_>>(), Purpose::Status)?;
            let stored = stored.iter().map(|chain| chain.account.iterations).min().unwrap_or(0);
            let first = FIRST_ROWS.saturating_mul(entry.thin) + entry.dropped(0);
            opening = first.max(stored).min(entry.iterations);
        }
        Ok(Entrant { entry: entry.clone(), price, standing, opening, has_failed: false })
    }

    /// Its chains, at some length.
    pub fn to(&self, iterations: u64) -> impl Iterator<Item = Priced<'_>> {
        self.entry.jobs().map(move |job| Priced { job, iterations, price: self.price })
    }

    /// The modelled seconds of sampling in all its chains, at some length.
    pub fn work(&self, iterations: u64) -> f64 {
        self.price.per_iteration * iterations as f64 * self.entry.seeds.len() as f64
    }

    /// The length of its next round, if it has one.
    pub fn next_length(&self, design: &Design, labels: &Labels) -> Option<u64> {
        let Some(standing) = &self.standing else { return (!self.has_failed).then_some(self.opening) };
        let most = if design.race { RACE_GROWTH } else { MOST_GROWTH };
        let wanted = OVERSHOOT * standing.shortfall(design);
        let length = standing.iterations as f64 * wanted.clamp(LEAST_GROWTH, most);
        // Two digits are enough, and read better.
        let unit = 10u64.pow((length as u64).max(10).ilog10() - 1);
        let next = (length.ceil() as u64).next_multiple_of(unit).min(self.entry.iterations);
        (!self.has_failed && next > standing.iterations && standing.stop(&self.entry, design, labels).is_none())
            .then_some(next)
    }

    /// Looks at the first `iterations` of its chains, and records what it finds.
    pub fn look(&mut self, Sweep { folder, experiment, .. }: &Sweep, iterations: u64) -> Result<()> {
        let entry = Entry { iterations, stop: None, ..self.entry.clone() };
        let problem = &experiment.problem;
        let (sample, chains) = Sample::load(folder, problem, &entry)?;
        let summary = summarise(Subject::of(experiment), &sample, &chains)?;
        let spent = sample.spent();
        let earlier = self.standing.as_ref().map(|standing| standing.spent).filter(|earlier| earlier.0 < spent.0);
        let latest = earlier.map(|earlier| (spent.1 - earlier.1) / (spent.0 - earlier.0) as f64);
        // Chains that had all their draws before this look have only their overall timing.
        let timing = latest.or(summary.seconds_per_iteration.filter(|_| iterations == self.entry.iterations));
        let form = match timing.filter(|_| experiment.design.race) {
            Some(seconds) => race::form(sample, &summary, seconds)?,
            None => None,
        };
        let standing = Standing {
            seeds: entry.seeds.clone(),
            burn_in: entry.burn_in,
            iterations,
            has_converged: summary.has_converged() && status::all_finished(&chains),
            least_ess: summary.least_ess(),
            act_error: summary.act_error(),
            spent,
            form,
            beaten_by: None,
        };
        self.standing.insert(standing).write(&folder.path, &folder.scratch()?, &entry)
    }
}
