//! Fitting each of many series by itself, side by side.

use ehmm_base::error::{Error, Result, catch_panic};
use ehmm_base::series::Series;
use ehmm_data::Member;

use super::control::Control;
use super::fit::{self, Goal};
use super::{claim, parallel};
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
    /// Fits one series. The result is `None` if the fit was stopped.
    fn fit(&self, label: &str, series: &Result<Series>) -> Result<Option<Fitted>> {
        let mut experiment = (self.experiment)(series.as_ref().map_err(Error::clone)?)?;
        let (folder, _) = claim::claim(&self.screen.folder(label), &mut experiment, None, false, self.goal.seconds)?;
        let quiet = Control { warn: &|_| {}, tell: &|_| {}, watch: &|_, _| {}, ..*self.control };
        let outcome = fit::run(&folder, &mut experiment, self.goal, &quiet, &|_, _| {})?;
        (!outcome.was_stopped).then(|| Fitted::new(&folder, &experiment, self.goal.ess)).transpose()
    }

    /// Runs on as many threads as the current rayon pool has. The lines are in the order of the series, and lack any
    /// that a stop cut short.
    pub fn run(&self, members: &[Member]) -> Result<Vec<Line>> {
        let job = |index: usize| {
            let (label, series) = &members[index];
            let result = catch_panic(|| self.fit(label, series))
                .unwrap_or_else(|panic| Err(Error::failure(format!("it panicked: {panic}"))));
            let line = Line { label: label.clone(), result: result.map_err(|fault| fault.to_string()).transpose()? };
            (self.tell)(&line);
            Some(line)
        };
        parallel::run(members.len(), &|| self.control.is_stopped(), &job)
    }
}
