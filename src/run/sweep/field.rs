//! The settings of one problem between rounds: which have stopped, which are added, and which run next.

use std::collections::{BTreeMap, HashMap, HashSet};

use ehmm_base::error::Result;

use super::entrant::Entrant;
use super::problem::Sweep;
use super::race;
use super::runner::{Batch, Runner};
use crate::experiment::{Entry, Reason};
use crate::reduce::centres::{MOST_BLIND, count_added};
use crate::store::standing::Standing;

/// In a race, a setting sits a round out if it would have had over this many times the work of the one that has had
/// least.
const MOST_LEAD: f64 = 2.0;

/// The index of an entrant, and the length of its next round.
type Turn = (usize, u64);

/// The settings of one problem that this run is in charge of.
pub struct Field<'a> {
    sweep: &'a mut Sweep,
    entrants: Vec<Entrant>,
    /// Those that go on, and those of them that take part in the next round.
    running: Vec<Turn>,
    due: Vec<Turn>,
}

impl<'a> Field<'a> {
    pub fn new(sweep: &'a mut Sweep) -> Result<Self> {
        let mut field = Field { sweep, entrants: Vec::new(), running: Vec::new(), due: Vec::new() };
        field.enrol()?;
        field.plan();
        Ok(field)
    }

    /// Makes an entrant of each setting of its share that is none yet.
    fn enrol(&mut self) -> Result<()> {
        let known: HashSet<&str> = self.entrants.iter().map(|entrant| entrant.entry.label.as_str()).collect();
        let mut chains = self.sweep.whole().chains;
        chains.retain(|chain| !known.contains(chain.job.entry.label.as_str()));
        for own in chains.chunk_by(|a, b| a.job.entry.label == b.job.entry.label) {
            self.entrants.push(Entrant::new(self.sweep, own[0].job.entry, own[0].price)?);
        }
        Ok(())
    }

    fn batch(&self, turns: impl IntoIterator<Item = Turn>) -> Batch<'_> {
        self.sweep.batch(turns.into_iter().flat_map(|(index, length)| self.entrants[index].to(length)).collect())
    }

    pub fn count_running(&self) -> usize {
        self.running.len()
    }

    pub fn has_turn(&self) -> bool {
        !self.due.is_empty()
    }

    /// Its chains in the next round.
    pub fn next_round(&self) -> Batch<'_> {
        self.batch(self.due.iter().copied())
    }

    /// Its chains at the lengths at which they were last looked at.
    pub fn looked_at(&self) -> Batch<'_> {
        let lengths = self.entrants.iter().map(|entrant| Some(entrant.standing.as_ref()?.iterations));
        self.batch(lengths.enumerate().filter_map(|(index, length)| Some((index, length?))))
    }

    /// Finds the settings that go on, and picks those for the next round. A race gives each about the same work.
    fn plan(&mut self) {
        let design = &self.sweep.experiment.design;
        let labels = design.labels();
        let lengths = self.entrants.iter().map(|entrant| entrant.next_length(design, &labels));
        self.running = lengths.enumerate().filter_map(|(index, length)| Some((index, length?))).collect();
        let work = |&(index, length): &Turn| self.entrants[index].work(length);
        let least = self.running.iter().map(work).fold(f64::MAX, f64::min);
        self.due =
            self.running.iter().copied().filter(|turn| !design.race || work(turn) <= MOST_LEAD * least).collect();
    }

    /// The standing of every setting that has one, in any shard that shares the folder.
    fn standings(&self) -> Result<Vec<(Entry, Standing)>> {
        let Sweep { folder, experiment, share, .. } = &*self.sweep;
        let own = self.entrants.iter().filter_map(|entrant| Some((entrant.entry.clone(), entrant.standing.clone()?)));
        let mut all: Vec<_> = own.collect();
        for entry in experiment
            .design
            .settings
            .iter()
            .filter(|entry| !entry.jobs().all(|job| share.has(&experiment.design, job)))
        {
            all.extend(Standing::read(&folder.path, entry)?.map(|standing| (entry.clone(), standing)));
        }
        Ok(all)
    }

    /// The standings in each race: of all the settings, or of each method's.
    fn races(&self) -> Result<Vec<Vec<(Entry, Standing)>>> {
        let mut races = BTreeMap::<Option<String>, Vec<_>>::new();
        for pair in self.standings()? {
            let method = self.sweep.experiment.design.race_within_methods.then(|| pair.0.setting.method.clone());
            races.entry(method).or_default().push(pair);
        }
        Ok(races.into_values().collect())
    }

    /// Stops the running settings that a leader has beaten.
    fn race_out(&mut self, (winner, best): &(Entry, Standing)) -> Result<()> {
        let Sweep { folder, experiment, .. } = &*self.sweep;
        for &(index, _) in &self.running {
            let Entrant { entry, standing: Some(standing), .. } = &mut self.entrants[index] else { continue };
            if experiment.design.are_rivals(entry, winner) && race::beats(best, standing) {
                standing.beaten_by = Some(winner.label.clone());
                standing.write(&folder.path, &folder.scratch()?, entry)?;
            }
        }
        Ok(())
    }

    /// Lets each raced-out setting of a race go on, if neither its winner nor the leader is still ahead of it.
    fn lift_defeats(&mut self, race: &[(Entry, Standing)], leader: Option<&Standing>) -> Result<()> {
        let standings: HashMap<&str, _> = race.iter().map(|pair| (pair.0.label.as_str(), &pair.1)).collect();
        let Sweep { folder, .. } = &*self.sweep;
        for entrant in self.entrants.iter_mut().filter(|own| standings.contains_key(own.entry.label.as_str())) {
            let Entrant { entry, standing: Some(standing), .. } = entrant else { continue };
            let Some(&winner) = standing.beaten_by.as_deref().and_then(|label| standings.get(label)) else { continue };
            if !leader.into_iter().chain([winner]).any(|rival| race::stays_ahead(rival, standing)) {
                standing.beaten_by = None;
                standing.write(&folder.path, &folder.scratch()?, entry)?;
            }
        }
        Ok(())
    }

    /// Whether each rival of a leader that goes on has been measured, or has had about as much work.
    fn is_established(&self, (leader, standing): &(Entry, Standing)) -> bool {
        let rivals = self.running.iter().map(|turn| &self.entrants[turn.0]);
        let mut rivals = rivals.filter(|rival| self.sweep.experiment.design.are_rivals(&rival.entry, leader));
        let has_had_its_turn = |own: &Standing| {
            own.form.as_ref().is_some_and(|form| form.is_sound) || MOST_LEAD * own.spent.1 >= standing.spent.1
        };
        rivals.all(|rival| rival.standing.as_ref().is_some_and(has_had_its_turn))
    }

    /// Where the grid of a race with no leader should grow. Settings that all accept too little could take very long to
    /// give one.
    fn way_out<'r>(&self, race: &'r [(Entry, Standing)]) -> Option<&'r Entry> {
        let entry = race::least_stuck(race)?;
        let experiment = &self.sweep.experiment;
        let mut rivals = self.entrants.iter().filter(|rival| experiment.design.are_rivals(&rival.entry, entry));
        let are_all_measured = rivals.all(|rival| rival.standing.is_some() || rival.has_failed);
        (are_all_measured && count_added(experiment, &entry.setting.method) < MOST_BLIND).then_some(entry)
    }

    /// Runs each race. A grid is refined as soon as its leader is known, so that no time goes on measuring one that the
    /// next settings will beat.
    fn race(&mut self, runner: &Runner) -> Result<()> {
        for race in self.races()? {
            let leader = race::leader(race.iter());
            if let Some(leader) = leader {
                self.race_out(leader)?;
            }
            self.lift_defeats(&race, leader.map(|leader| &leader.1))?;
            self.plan();
            let centre = match leader {
                Some(leader) => self.is_established(leader).then_some(&leader.0),
                None => self.way_out(&race),
            };
            let Some(centre) = centre.filter(|_| self.sweep.experiment.design.refine && !runner.is_over()) else {
                continue;
            };
            if self.sweep.refine_around(centre, runner.control)? {
                self.enrol()?;
                self.plan();
            }
        }
        Ok(())
    }

    /// Looks at the settings that took part in a round, and plans the next.
    pub fn judge(&mut self, runner: &Runner) -> Result<()> {
        let before = self.running.clone();
        for &(index, length) in self.due.iter().take_while(|_| !runner.is_over()) {
            let entrant = &mut self.entrants[index];
            let Entry { label, seeds, .. } = &entrant.entry;
            let has_failed = |&seed| runner.outcome.failed.contains(&(self.sweep.name.clone(), label.clone(), seed));
            entrant.has_failed = seeds.iter().any(has_failed);
            if !entrant.has_failed {
                entrant.look(self.sweep, length)?;
            }
        }
        self.plan();
        if self.sweep.experiment.design.race {
            self.race(runner)?;
        }
        // Settings that have ended show all their draws, and at the end of the run so do the rest.
        let goes_on =
            |index: usize| !runner.is_over() && self.running.binary_search_by_key(&index, |turn| turn.0).is_ok();
        self.batch(before.into_iter().filter(|turn| !goes_on(turn.0))).publish(runner.control)
    }

    pub fn stops(&self) -> Vec<Reason> {
        let design = &self.sweep.experiment.design;
        let labels = design.labels();
        let stop = |entrant: &Entrant| entrant.standing.as_ref()?.stop(&entrant.entry, design, &labels);
        self.entrants.iter().filter_map(stop).map(|stop| stop.reason).collect()
    }
}
