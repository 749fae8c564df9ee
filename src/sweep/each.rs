//! Fitting each of many series by itself, side by side.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::control::Control;
use super::fit::{self, Goal};
use super::{runner, thread_pool};
use crate::data::{Member, Series};
use crate::error::{Error, Result, catch_panic};
use crate::experiment::Experiment;
use crate::reduce::screen::{Fitted, Line};
use crate::store::screen::Screen;

pub struct Job<'a> {
    pub screen: &'a Screen,
    /// Makes the experiment for a series.
    pub experiment: &'a (dyn Fn(&Series) -> Result<Experiment> + Sync),
    pub goal: &'a Goal,
    pub control: &'a Control<'a>,
    /// Hears of each series as it ends.
    pub tell: &'a (dyn Fn(&Line) + Sync),
}

impl Job<'_> {
    /// `None` if it was stopped.
    fn fit(&self, label: &str, series: &Result<Series>) -> Result<Option<Fitted>> {
        let mut experiment = (self.experiment)(series.as_ref().map_err(Error::clone)?)?;
        let (folder, _) = runner::claim(&self.screen.folder(label), &mut experiment, None, false)?;
        let quiet = Control { warn: &|_| {}, tell: &|_| {}, watch: &|_| {}, ..*self.control };
        let outcome = fit::run(&folder, &mut experiment, self.goal, &quiet, &|_, _| {})?;
        (!outcome.was_stopped).then(|| Fitted::new(&folder, &experiment, self.goal.ess)).transpose()
    }

    /// Runs on as many threads as the current rayon pool has. The lines are in the order of the series, and lack any that
    /// a stop cut short.
    pub fn run(&self, members: &[Member]) -> Result<Vec<Line>> {
        let (threads, next, lines) = (rayon::current_num_threads(), AtomicUsize::new(0), Mutex::new(Vec::new()));
        let workers = threads.min(members.len());
        let work = || {
            let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
            for index in indices.take_while(|&index| index < members.len() && !self.control.is_stopped()) {
                let (label, series) = &members[index];
                let result = catch_panic(|| self.fit(label, series))
                    .unwrap_or_else(|panic| Err(Error::failure(format!("it panicked: {panic}"))));
                if let Some(result) = result.map_err(|fault| fault.to_string()).transpose() {
                    let line = Line { label: label.clone(), result };
                    (self.tell)(&line);
                    _ = lines.lock().map(|mut lines| lines.push((index, line)));
                }
            }
        };
        // A fit gives work to every thread of its pool, so each has a pool of its own.
        std::thread::scope(|scope| {
            (0..workers).try_for_each(|worker| {
                let pool = thread_pool(Some((threads + worker) / workers))?;
                std::thread::Builder::new()
                    .spawn_scoped(scope, move || pool.install(work))
                    .map(drop)
                    .map_err(Error::no_thread)
            })
        })?;
        let mut lines = lines.into_inner().unwrap_or_default();
        lines.sort_by_key(|line| line.0);
        Ok(lines.into_iter().map(|line| line.1).collect())
    }
}
