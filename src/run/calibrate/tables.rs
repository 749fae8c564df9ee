//! The columns of the files that a calibration writes.

use ehmm_base::error::Result;

use super::outcome::{Outcome, Status};
use super::tally::Tally;
use crate::store::calibration::CalibrationFolder;
use crate::store::table::{self, Row, TableWriter, row};

fn simulation_rows((outcome, number): (&Outcome, usize)) -> impl Iterator<Item = Row> {
    outcome.quantities.iter().map(move |own| {
        let quantile = |index: usize| own.fitted.map(|fitted| fitted.quantiles[index]);
        row![
            "simulation" => number,
            "status" => outcome.status.word(),
            "parameter" => own.name.as_str(),
            "truth" => own.truth,
            "mean" => own.fitted.map(|fitted| fitted.mean),
            "sd" => own.fitted.map(|fitted| fitted.sd),
            "q5" => quantile(0),
            "q25" => quantile(1),
            "q50" => quantile(2),
            "q75" => quantile(3),
            "q95" => quantile(4),
            "rank" => own.fitted.and_then(|fitted| fitted.rank),
            "width_ratio" => own.fitted.and_then(|fitted| fitted.width_ratio),
            "seconds" => outcome.seconds,
            "reason" => outcome.reason.clone(),
        ]
    })
}

pub fn write(folder: &CalibrationFolder, outcomes: &[Outcome], tallies: &[Tally]) -> Result<()> {
    let count = |status: Status| outcomes.iter().filter(|outcome| outcome.status == status).count();
    let rows = || {
        tallies.iter().map(|own| {
            row![
                "parameter" => own.name.as_str(),
                "simulations" => outcomes.len(),
                "not_converged" => count(Status::Unconverged),
                "failed" => count(Status::Failed),
                "not_simulated" => count(Status::Overflowed),
                "coverage_50" => own.coverage[0],
                "coverage_90" => own.coverage[1],
                "coverage_90_with_failures" => own.coverage[2],
                "bias" => own.bias.0,
                "bias_se" => own.bias.1,
                "rmse" => own.rmse,
                "width_ratio" => own.width_ratio,
                "p_value" => own.p_value,
                "calibrated" => own.p_value.map(|_| i64::from(own.fault.is_none())),
                "fault" => own.fault.map(|fault| fault.words()),
            ]
        })
    };
    TableWriter::write_all(folder.draft("simulations.parquet")?, outcomes.iter().zip(1..).flat_map(simulation_rows))?;
    table::write_both(folder, "calibration", rows().collect(), |_| true)
}
