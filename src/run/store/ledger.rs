//! Reading back `chains.parquet`, which tells what a folder held when it was last summarised.

use std::collections::HashMap;
use std::fs::File;
use std::path::Path;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::{Float64Type, Int64Type};
use ehmm_base::error::catch_panic;
use ehmm_mcmc::kernels::context::{Counts, Tally};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder as Reader;

use super::checkpoint::{Account, History, Upgrade};
use crate::experiment::Job;

/// What is known of one chain: its account, and the version of the algorithms that began it.
pub type Line = (Account, Option<u32>);

#[derive(Default)]
pub struct Ledger(HashMap<(String, i64), Line>);

impl Ledger {
    /// `None` if the folder has no sound `chains.parquet`. A whole pass has `steps` steps.
    pub fn read(folder: &Path, steps: usize) -> Option<Ledger> {
        let read = || {
            let mut ledger = Ledger::default();
            for batch in Reader::try_new(File::open(folder.join("chains.parquet")).ok()?).ok()?.build().ok()? {
                let batch = batch.ok()?;
                for row in 0..batch.num_rows() {
                    let cells = Cells { batch: &batch, row };
                    ledger.0.insert((cells.text("setting")?, cells.count("seed")? as i64), cells.line(steps));
                }
            }
            Some(ledger)
        };
        catch_panic(read).ok().flatten()
    }

    pub fn line(&self, job: Job) -> Option<&Line> {
        self.0.get(&(job.entry.label.clone(), job.seed))
    }
}

struct Cells<'a> {
    batch: &'a RecordBatch,
    row: usize,
}

impl Cells<'_> {
    fn column(&self, name: &str) -> Option<&dyn Array> {
        self.batch.column_by_name(name).map(AsRef::as_ref).filter(|column| column.is_valid(self.row))
    }

    fn text(&self, name: &str) -> Option<String> {
        Some(self.column(name)?.as_string_opt::<i32>()?.value(self.row).into())
    }

    fn count(&self, name: &str) -> Option<u64> {
        self.column(name)?.as_primitive_opt::<Int64Type>()?.value(self.row).try_into().ok()
    }

    fn line(&self, steps: usize) -> Line {
        let count = |name| self.count(name).unwrap_or(0);
        let real = |name| {
            let column = self.column(name).and_then(|column| column.as_primitive_opt::<Float64Type>());
            column.map_or(0.0, |column| column.value(self.row))
        };
        let tally = |tried, passed| Tally { tried: count(tried), passed: count(passed) };
        let refused = count("proposed").saturating_sub(count("accepted"));
        let counts = Counts {
            parameters: tally("proposed", "accepted"),
            second_stage: tally("proposed_stage2", "accepted_stage2"),
            states: tally("proposed_states", "accepted_states"),
            false_negatives: self
                .count("false_negatives")
                .map_or_else(Tally::default, |passed| Tally { tried: refused, passed }),
            pools: count("pools"),
            pass_steps: (real("passes_per_pool") * count("pools") as f64 * steps as f64).round() as u64,
            ..Counts::default()
        };
        // The first release wrote no such column.
        let first_version = match self.batch.column_by_name("first_algorithm_version") {
            Some(_) => self.count("first_algorithm_version").map(|version| version as u32),
            None => Some(1),
        };
        let upgrades = self.count("sampler_changed_after").zip(first_version);
        let upgrades = Vec::from_iter(upgrades.map(|(after, from_version)| Upgrade { after, from_version }));
        let account = Account {
            iterations: count("iterations"),
            seconds: real("seconds"),
            warm_up_seconds: real("warm_up_seconds"),
            counts,
            plan: self.text("plan"),
            history: History {
                upgrades,
                is_bare: true,
                divergences: tally("trajectories", "divergences"),
                ..History::default()
            },
            ..Account::default()
        };
        (account, first_version)
    }
}
