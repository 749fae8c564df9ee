//! Running the settings of some problems in rounds, until `until` or `race` has stopped each.

use ehmm_base::error::Result;
use ehmm_base::text;
use rayon::prelude::*;

use super::field::Field;
use super::problem::Sweep;
use super::runner::Runner;
use crate::experiment::Reason;

fn count_running(fields: &[Field]) -> usize {
    fields.iter().map(Field::count_running).sum()
}

fn describe(fields: &[Field]) -> String {
    let (enough, beaten): (Vec<_>, Vec<_>) =
        fields.iter().flat_map(Field::stops).partition(|stop| *stop == Reason::Enough);
    let counts =
        [(enough.len(), "with enough draws"), (beaten.len(), "raced out"), (count_running(fields), "going on")];
    let counts = counts.into_iter().filter(|count| count.0 > 0).map(|(count, state)| format!("{count} {state}"));
    format!("settings: {}", text::joined(counts, 3))
}

/// Runs rounds until every setting of the shares has stopped or reached its `iterations`.
pub fn run(sweeps: &mut [&mut Sweep], runner: &mut Runner) -> Result<()> {
    let mut fields: Vec<Field> = sweeps.par_iter_mut().map(|sweep| Field::new(sweep)).collect::<Result<_>>()?;
    // A chain that was damaged since its setting was last looked at has to catch up.
    runner.advance(&fields.iter().map(Field::looked_at).collect::<Vec<_>>(), None)?;
    for round in 1.. {
        let before = count_running(&fields);
        if before == 0 || runner.is_over() {
            break;
        }
        let busy = fields.iter().filter(|field| field.has_turn());
        runner.advance(&busy.map(Field::next_round).collect::<Vec<_>>(), Some(round))?;
        fields.par_iter_mut().filter(|field| field.has_turn()).try_for_each(|field| field.judge(runner))?;
        if (1..before).contains(&count_running(&fields)) {
            (runner.control.tell)(&format!("after round {round}, {}", describe(&fields)));
        }
    }
    Ok(())
}
