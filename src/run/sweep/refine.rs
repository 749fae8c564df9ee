//! Adding settings to a sweep, for `refine`.

use ehmm_base::error::Result;
use ehmm_base::text;

use super::control::{Control, in_problem};
use super::problem::Sweep;
use crate::experiment::{Entry, refinement};
use crate::reduce::centres::{MOST_ADDED, count_added};
use crate::reduce::completion::open_centres;
use crate::store::{added, standing};

impl Sweep {
    /// Adds what the best of a method lacks around it, if that method is in its share. Returns whether it added any.
    pub(super) fn refine_around(&mut self, best: &Entry, control: &Control) -> Result<bool> {
        let Sweep { folder, experiment, share, name } = self;
        if !best.jobs().all(|job| share.has(&experiment.design, job)) {
            return Ok(false);
        }
        let room = MOST_ADDED.saturating_sub(count_added(experiment, &best.setting.method));
        let mut labels = Vec::new();
        for entry in refinement::around(experiment, best).into_iter().take(room) {
            let Some(entry) = refinement::adopt(&mut experiment.design, entry) else { continue };
            folder.forget_summaries()?;
            added::write(folder, entry)?;
            labels.push(entry.label.clone());
        }
        if !labels.is_empty() {
            let told = format!("around {}, `refine` adds {}", best.label, text::joined(&labels, labels.len()));
            (control.tell)(&in_problem(name.as_deref(), &told));
        }
        Ok(!labels.is_empty())
    }

    /// Does so for the best of each method in the summary of its chains.
    pub(super) fn refine(&mut self, control: &Control) -> Result<bool> {
        standing::apply(&self.folder.path, &mut self.experiment.design)?;
        let centres = open_centres(&self.folder, &self.experiment)?;
        self.experiment.design.settings.iter_mut().for_each(|entry| entry.stop = None);
        centres.iter().try_fold(false, |has_added, centre| Ok(self.refine_around(centre, control)? || has_added))
    }
}
