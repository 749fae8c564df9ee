//! The columns of the files that a check writes.

use ehmm_base::error::Result;
use ehmm_model::part::members;

use super::record::{Check, Finding, Residual, Say};
use super::scored::column;
use crate::experiment::Problem;
use crate::reduce::{group_cell, time_cells_of};
use crate::store::atomic::Draft;
use crate::store::table::{Row, TableWriter, Value, row};

/// A check, with what it is of. It has a label if it is one of the series of a screen.
#[derive(Clone, Copy)]
pub struct Checked<'a> {
    pub label: Option<&'a str>,
    pub problem: &'a Problem,
    pub check: &'a Check,
}

impl Say {
    pub fn word(self) -> &'static str {
        ["data", "both", "prior", "conflict"][self as usize]
    }
}

/// Writes the tables of at least one check. `draft` begins the file of a name.
pub fn write(all: &[Checked], draft: &dyn Fn(&str) -> Result<Draft>) -> Result<()> {
    let axes: Vec<_> = all.iter().flat_map(|own| &own.problem.data.series).map(|series| &series.axis).collect();
    let mut times = time_cells_of(&axes).into_iter();
    let pieces: Vec<Piece> = all
        .iter()
        .map(|&own| Piece { own, times: times.by_ref().take(own.problem.data.series.len()).collect() })
        .collect();
    let write = |name: &str, example: Row, rows: &mut dyn Iterator<Item = Row>| {
        let mut writer = TableWriter::new(draft(name)?, &example)?;
        for row in rows {
            writer.push(row)?;
        }
        writer.finish()
    };
    let first = &pieces[0];
    write(
        "residuals.parquet",
        first.residual(&Residual::default(), None),
        &mut pieces.iter().flat_map(Piece::residuals),
    )?;
    let mut findings =
        pieces.iter().flat_map(|piece| piece.own.check.findings.iter().map(|finding| piece.finding(finding)));
    write("findings.parquet", first.finding(&Finding::default()), &mut findings)?;
    write("sensitivity.parquet", first.sensitivity(None), &mut pieces.iter().flat_map(Piece::sensitivities))?;
    // It comes last, so a folder that has it has them all.
    write("evidence.parquet", first.evidence(), &mut pieces.iter().map(Piece::evidence))
}

struct Piece<'a> {
    own: Checked<'a>,
    /// The `time` cells of each of its series.
    times: Vec<Vec<Value>>,
}

impl Piece<'_> {
    fn name(&self, series: usize) -> &str {
        &self.own.problem.structure().observations[series].name
    }

    fn group(&self, part: usize) -> Option<&str> {
        self.own.label.or(self.own.problem.data.series[part].group.as_deref())
    }

    fn residuals(&self) -> impl Iterator<Item = Row> {
        let members = members(self.own.problem.model.as_ref());
        let data = &self.own.problem.data.series;
        self.own.check.residuals.iter().map(move |own| {
            let column = column(members[own.part].structure(), &data[own.part], (own.series, own.layer));
            self.residual(
                own,
                column.values[own.time].map(|value| (value, column.censoring(own.time).map(|it| it.sign()))),
            )
        })
    }

    /// Makes a row of the table of residuals. The cell has its sign if it is censored.
    fn residual(&self, own: &Residual, cell: Option<(f64, Option<&str>)>) -> Row {
        let prediction = &own.prediction;
        let [q5, q50, q95] = own.prediction.band;
        let cells = row![
            "series" => self.name(own.series),
            "time" => self.times[own.part][own.time].clone(),
            "observed" => cell.map(|cell| cell.0),
            "mean" => prediction.mean,
            "q5" => q5,
            "q50" => q50,
            "q95" => q95,
            "pit" => prediction.pit,
            "residual" => prediction.residual,
            "log_score" => prediction.log_score,
            "replicate" => own.layer + 1,
            "censored" => cell.and_then(|cell| cell.1),
            "rough" => i64::from(prediction.is_rough),
        ];
        [group_cell(self.group(own.part)), cells].concat()
    }

    fn finding(&self, own: &Finding) -> Row {
        let group = own.part.filter(|_| !own.is_common).and_then(|part| self.group(part)).or(self.own.label);
        let time =
            own.part.zip(own.time).map_or(self.times[0][0].null(), |(part, time)| self.times[part][time].clone());
        let cells = row![
            "kind" => own.kind.as_str(),
            "series" => self.name(own.series),
            "time" => time,
            "lag" => own.lag,
            "p_value" => own.p_value,
            "finding" => own.finding.as_str(),
            "advice" => own.advice.as_str(),
        ];
        row!["group" => group].into_iter().filter(|_| self.group(0).is_some()).chain(cells).collect()
    }

    fn sensitivities(&self) -> impl Iterator<Item = Row> {
        (0..self.own.check.sensitivities.len()).map(|index| self.sensitivity(Some(index)))
    }

    fn sensitivity(&self, index: Option<usize>) -> Row {
        let own = index.map(|index| &self.own.check.sensitivities[index]);
        let cells = row![
            "parameter" => own.map(|own| own.parameter.as_str()),
            "prior" => own.and_then(|own| own.prior),
            "likelihood" => own.and_then(|own| own.likelihood),
            "width_ratio" => own.map(|own| own.width_ratio),
            "decided_by" => own.map(|own| own.say.word()),
        ];
        [group_cell(self.own.label), cells].concat()
    }

    fn evidence(&self) -> Row {
        let check = self.own.check;
        let evidence = &self.own.check.evidence;
        let estimate = evidence.estimate.as_ref();
        let cells = row![
            "log_marginal_likelihood" => estimate.ok().map(|estimate| estimate.0),
            "se" => estimate.ok().map(|estimate| estimate.1),
            "log_score" => check.log_score(),
            "observations" => check.residuals.len(),
            "setting" => check.setting.as_str(),
            "converged" => i64::from(check.has_converged),
            "likelihood" => evidence.method.as_str(),
            "draws" => evidence.draws,
            "ess" => evidence.ess,
            "pareto_k" => evidence.pareto_k,
            "warning" => estimate.err().cloned(),
        ];
        [group_cell(self.own.label), cells].concat()
    }
}
