//! A sweep that decides its own lengths, by `until` and `race`.
//!
//! The chains of a setting are extended together, and looked at after each round. What is found goes to disk as the
//! setting's [`Standing`], from which alone its next length follows. That length depends on the draws and never on a
//! clock, so under `until` a setting ends at the same place however it was run. Only a defeat depends on timings.

use std::collections::HashSet;

use ehmm_base::error::Result;
use ehmm_base::text;

use super::control::Control;
use super::race;
use super::runner::{self, Outcome};
use crate::experiment::{Design, Entry, Experiment, Job, Priced, Reason, Shard};
use crate::reduce::checks::Subject;
use crate::reduce::reducer::summarise;
use crate::reduce::sample::Sample;
use crate::reduce::status::{self, survey};
use crate::store::chain::Purpose;
use crate::store::folder::Folder;
use crate::store::standing::{Form, Standing};

/// The rows of each chain at the first look. With fewer, R-hat can pass by luck.
const FIRST_ROWS: u64 = 500;
/// A round lengthens the chains by at least this factor, so that looks at the ESS are few.
const LEAST_GROWTH: f64 = 1.15;
/// A round lengthens them by at most this, since an ESS from short chains is a poor guide. A race looks more often.
const MOST_GROWTH: f64 = 2.0;
const RACE_GROWTH: f64 = 1.5;
/// A round aims this far past the goal, so that it seldom just misses.
const OVERSHOOT: f64 = 1.05;
/// In a race, a setting sits a round out if it would have had over this many times the work of the one that has had
/// least.
const MOST_LEAD: f64 = 2.0;

/// A setting that this run is in charge of.
struct Entrant<'a> {
    chains: Vec<Priced<'a>>,
    standing: Option<Standing>,
    /// The length of its first round, while it has no standing.
    opening: u64,
    has_failed: bool,
}

impl<'a> Entrant<'a> {
    fn new(folder: &Folder, chains: &[Priced<'a>]) -> Result<Self> {
        let mut entrant = Entrant { chains: chains.to_vec(), standing: None, opening: 0, has_failed: false };
        let entry = entrant.entry();
        entrant.standing = Standing::read(&folder.path, entry)?;
        if entrant.standing.is_none() {
            // Draws that every chain has already are all used.
            let stored = survey(folder, &entrant.jobs(), Purpose::Status)?;
            let stored = stored.iter().map(|chain| chain.account.iterations).min().unwrap_or(0);
            let first = FIRST_ROWS.saturating_mul(entry.thin) + entry.dropped(0);
            entrant.opening = first.max(stored).min(entry.iterations);
        }
        Ok(entrant)
    }

    fn entry(&self) -> &'a Entry {
        self.chains[0].job.entry
    }

    fn jobs(&self) -> Vec<Job<'a>> {
        self.chains.iter().map(|chain| chain.job).collect()
    }

    fn to(&self, iterations: u64) -> impl Iterator<Item = Priced<'a>> {
        self.chains.iter().map(move |&chain| Priced { iterations, ..chain })
    }

    /// The length of its next round, if it has one.
    fn next_length(&self, design: &Design, labels: &HashSet<&str>) -> Option<u64> {
        let Some(standing) = &self.standing else { return (!self.has_failed).then_some(self.opening) };
        let most = if design.race { RACE_GROWTH } else { MOST_GROWTH };
        let wanted = OVERSHOOT * standing.shortfall(design);
        let length = standing.iterations as f64 * wanted.clamp(LEAST_GROWTH, most);
        // Two digits are enough, and read better.
        let unit = 10u64.pow((length as u64).max(10).ilog10() - 1);
        let next = (length.ceil() as u64).next_multiple_of(unit).min(self.entry().iterations);
        (!self.has_failed && next > standing.iterations && standing.stop(design, labels).is_none()).then_some(next)
    }

    /// Looks at the first `iterations` of its chains, and records what it finds.
    fn look(&mut self, folder: &Folder, experiment: &Experiment, iterations: u64) -> Result<()> {
        let entry = Entry { iterations, stop: None, ..self.entry().clone() };
        let problem = &experiment.problem;
        let (sample, chains) = Sample::load(folder, problem, &entry)?;
        let summary = summarise(Subject::of(experiment), &sample, &chains)?;
        let spent = sample.spent();
        let earlier = self.standing.as_ref().map(|standing| standing.spent).filter(|earlier| earlier.0 < spent.0);
        let latest = earlier.map(|earlier| (spent.1 - earlier.1) / (spent.0 - earlier.0) as f64);
        // Chains that had all their draws before this look have only their overall timing.
        let timing = latest.or(summary.seconds_per_iteration.filter(|_| iterations == self.entry().iterations));
        let form = match timing.filter(|_| experiment.design.race) {
            Some(seconds) => race::form(sample, problem.structure().parameters.len(), seconds, summary.timing_error)?,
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

struct Sweep<'a> {
    folder: &'a Folder,
    experiment: &'a Experiment,
    labels: HashSet<&'a str>,
    entrants: Vec<Entrant<'a>>,
    /// The settings of other shards.
    others: Vec<&'a Entry>,
}

impl<'a> Sweep<'a> {
    fn next_length(&self, entrant: &Entrant) -> Option<u64> {
        entrant.next_length(&self.experiment.design, &self.labels)
    }

    /// The label and the form of the setting whose cost is surest to be low, in any shard that shares the folder.
    fn leader(&self) -> Result<Option<(&'a str, Form)>> {
        let mut all: Vec<_> = self.entrants.iter().map(|entrant| (entrant.entry(), entrant.standing.clone())).collect();
        for &entry in &self.others {
            all.push((entry, Standing::read(&self.folder.path, entry)?));
        }
        let candidates = all.into_iter().filter_map(|(entry, standing)| {
            let form = standing.filter(|standing| standing.beaten_by.is_none())?.form?;
            Some((race::ceiling(&form)?, entry.label.as_str(), form))
        });
        Ok(candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, label, form)| (label, form)))
    }

    /// Stops the running settings that the leader has beaten.
    fn race_out(&mut self) -> Result<()> {
        let Some((winner, best)) = self.leader()? else { return Ok(()) };
        for index in 0..self.entrants.len() {
            let is_running = self.next_length(&self.entrants[index]).is_some();
            let entrant = &mut self.entrants[index];
            let entry = entrant.entry();
            if let Some(standing) = entrant.standing.as_mut().filter(|_| is_running)
                && standing.form.as_ref().is_some_and(|form| race::beats(&best, form))
            {
                standing.beaten_by = Some(winner.into());
                standing.write(&self.folder.path, &self.folder.scratch()?, entry)?;
            }
        }
        Ok(())
    }

    /// The index and the next length of each setting that goes on.
    fn running(&self) -> Vec<(usize, u64)> {
        let lengths = self.entrants.iter().map(|entrant| self.next_length(entrant));
        lengths.enumerate().filter_map(|(index, length)| Some((index, length?))).collect()
    }

    /// Picks the running settings that take part in the next round. A race gives each setting about the same work.
    fn due(&self, mut running: Vec<(usize, u64)>) -> Vec<(usize, u64)> {
        let work = |&(index, length): &(usize, u64)| {
            self.entrants[index].chains.iter().map(|chain| chain.per_iteration * length as f64).sum::<f64>()
        };
        let least = running.iter().map(work).fold(f64::MAX, f64::min);
        running.retain(|pair| !self.experiment.design.race || work(pair) <= MOST_LEAD * least);
        running.sort_by(|a, b| work(b).total_cmp(&work(a)));
        running
    }

    fn describe(&self) -> String {
        let stops = self.entrants.iter().filter_map(|entrant| {
            entrant.standing.as_ref().and_then(|standing| standing.stop(&self.experiment.design, &self.labels))
        });
        let (enough, beaten): (Vec<_>, Vec<_>) = stops.partition(|stop| stop.reason == Reason::Enough);
        let counts =
            [(enough.len(), "with enough draws"), (beaten.len(), "raced out"), (self.running().len(), "going on")];
        let counts = counts.into_iter().filter(|count| count.0 > 0).map(|(count, state)| format!("{count} {state}"));
        format!("settings: {}", text::joined(counts, 3))
    }
}

/// Runs rounds until every setting of the shard has stopped or reached its `iterations`.
pub fn run(folder: &Folder, experiment: &Experiment, shard: Option<Shard>, control: &Control) -> Result<Outcome> {
    runner::migrate(folder, experiment, shard)?;
    let chains = experiment.chains_of(shard);
    let design = &experiment.design;
    let own: HashSet<&str> = chains.iter().map(|chain| chain.job.entry.label.as_str()).collect();
    let entrants = chains.chunk_by(|a, b| a.job.entry.label == b.job.entry.label).map(|own| Entrant::new(folder, own));
    let mut sweep = Sweep {
        folder,
        experiment,
        labels: design.labels(),
        entrants: entrants.collect::<Result<_>>()?,
        others: design.settings.iter().filter(|entry| !own.contains(entry.label.as_str())).collect(),
    };
    // A chain that was damaged since its setting was last looked at has to catch up.
    let looked_at = sweep.entrants.iter().filter_map(|entrant| Some(entrant.to(entrant.standing.as_ref()?.iterations)));
    let mut outcome = runner::advance(folder, experiment, &looked_at.flatten().collect::<Vec<_>>(), None, control)?;
    let mut running = sweep.running();
    for round in 1.. {
        if running.is_empty() || outcome.was_stopped {
            break;
        }
        let due = sweep.due(running.clone());
        let chains: Vec<Priced> = due.iter().flat_map(|&(index, length)| sweep.entrants[index].to(length)).collect();
        outcome.absorb(runner::advance(folder, experiment, &chains, Some(round), control)?);
        for &(index, length) in due.iter().take_while(|_| !control.is_stopped()) {
            let entrant = &mut sweep.entrants[index];
            entrant.has_failed = outcome.failed.iter().any(|chain| chain.0 == entrant.entry().label);
            if !entrant.has_failed {
                entrant.look(folder, experiment, length)?;
            }
        }
        if design.race {
            sweep.race_out()?;
        }
        outcome.was_stopped = control.is_stopped();
        // Settings that have ended show all their draws, and after a signal so do the rest.
        let ended = running.iter().map(|pair| &sweep.entrants[pair.0]);
        let ended = ended.filter(|entrant| outcome.was_stopped || sweep.next_length(entrant).is_none());
        runner::publish(folder, &experiment.problem, &ended.flat_map(Entrant::jobs).collect::<Vec<_>>(), control)?;
        let before = std::mem::replace(&mut running, sweep.running());
        if running.len() < before.len() && !running.is_empty() {
            (control.tell)(&format!("after round {round}, {}", sweep.describe()));
        }
    }
    Ok(outcome)
}
