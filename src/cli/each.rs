//! `ehmm fit --each`, and the commands that work on its folder.

use ehmm_base::error::{Error, Result};
use ehmm_base::series::Series;
use ehmm_base::text;
use ehmm_data::{Request, Split};
use ehmm_math::diagnostics::quantiles;
use ehmm_run::experiment::request_for;
use ehmm_run::reduce::display::header;
use ehmm_run::reduce::screen::{self, Line};
use ehmm_run::store::FORMAT_VERSION;
use ehmm_run::store::screen::{Member, Roster, Screen};
use ehmm_run::sweep::each::Job;

use super::arguments::Fit;
use super::progress::Counter;
use super::terminal::{print, print_table, say, warn};
use super::{check, fit, inspect, interrupt, paths, run};
use crate::report;

const MOST_WARNINGS: usize = 10;

/// `is_alone` if no comparison follows.
pub fn fit(options: &Fit, heading: &str, is_alone: bool) -> Result<()> {
    let definition = fit::definition(options)?;
    let goal = fit::goal(options);
    let control = run::control()?;
    definition.check_ungrouped("fit them together with --group in place of --each")?;
    let request = Request { group: Some(heading.into()), is_each: true, ..options.reading.request(&options.data)? };
    let Split { members, warnings, .. } = Split::read(&request_for(&definition, request), &definition.columns())?;
    let experiment =
        |series: &Series| fit::experiment(options, definition.clone(), Series { group: None, ..series.clone() }.into());
    // A fault that every series has is one of the model or the command.
    let mut trials = members.iter().map(|(_, series)| experiment(series.as_ref().map_err(Error::clone)?).map(drop));
    trials.next().unwrap_or(Ok(())).or_else(|first| trials.find(Result::is_ok).unwrap_or(Err(first)))?;
    let data = text::printable(&options.data.display().to_string());
    say(&format!("read {data}: {} series by {}", text::grouped(members.len() as u64), text::quote(heading)));
    let own = members.iter().filter_map(|(label, series)| Some((label, series.as_ref().ok()?.warnings.first()?)));
    let own = own.take(MOST_WARNINGS).map(|(label, warning)| format!("{data}: in {}, {warning}", text::quote(label)));
    let absent = definition.absent_rows(members.iter().flat_map(|member| &member.1));
    warnings.into_iter().chain(own).chain(absent).for_each(|warning| warn(&warning));
    let model = definition.recipe.name.clone();
    let parts = definition.parts();
    let series = members.iter().map(|it| Member::new(&it.0)).collect();
    let roster =
        Roster { format_version: FORMAT_VERSION, model, data, group: heading.into(), parts, ess: goal.ess, series };
    let (mut screen, moved) =
        Screen::claim(&paths::output_path(options.output.as_ref(), &options.data, ""), roster, options.restart)?;
    moved.inspect(|moved| say(&format!("moved the old results to {}", moved.display())));
    let counter = Counter::new(members.len());
    let job = Job {
        screen: &screen,
        experiment: &experiment,
        goal: &goal,
        control: &control,
        tell: &|_| counter.count("series"),
    };
    let lines = interrupt::guarded(|| job.run(&members))?;
    screen
        .roster
        .series
        .iter_mut()
        .zip(&lines)
        .for_each(|(member, line)| member.fault = line.result.as_ref().err().cloned());
    screen.record()?;
    screen.forget_summaries()?;
    conclude(&screen, &lines)?;
    match lines.iter().filter(|line| line.trouble().is_some()).count() {
        0 if is_alone => print(&check::advice(&screen.path)),
        0 => Ok(()),
        count if count == lines.len() => Err(Error::failure(
            "no series has a result to rely on, for the reasons above and under `warning` in summary.csv",
        )),
        count => Err(Error::failure(format!(
            "{} of the series {} no result to rely on, for the reasons above and under `warning` in summary.csv; the rest are sound",
            text::grouped(count as u64),
            if count == 1 { "has" } else { "have" }
        ))),
    }
}

fn tell(lines: &[Line]) -> Result<()> {
    let said = |(line, uninformed): (&Line, Option<&String>)| {
        let left_out = uninformed.map(|finding| format!("{finding}; it is left out of the medians across the series"));
        Some((line.label.clone(), line.trouble().cloned().or(left_out)?))
    };
    let troubles: Vec<_> = lines.iter().zip(screen::uninformed(lines)).filter_map(said).collect();
    troubles
        .iter()
        .take(MOST_WARNINGS)
        .for_each(|(label, trouble)| warn(&format!("{}: {}", text::quote(label), text::printable(trouble))));
    if troubles.len() > MOST_WARNINGS {
        warn(&format!("{} more are in summary.csv", text::grouped((troubles.len() - MOST_WARNINGS) as u64)));
    }
    let seconds = lines.iter().flat_map(|line| &line.result).map(|fitted| fitted.seconds).sum();
    print(&format!(
        "{} series: {}; {} of CPU.",
        text::grouped(lines.len() as u64),
        screen::tally(lines),
        text::duration(seconds)
    ))
}

fn conclude(screen: &Screen, lines: &[Line]) -> Result<()> {
    screen::write(screen, lines)?;
    let rows = screen::by_parameter(lines).into_iter().map(|(name, marginals)| {
        let mut medians: Vec<f64> =
            marginals.iter().map(|it| it.1.band[1]).filter(|median| median.is_finite()).collect();
        let points = quantiles(&mut medians, [0.0, 0.25, 0.5, 0.75, 1.0]);
        [name.to_string()].into_iter().chain(points.map(|point| text::rounded(point, 4))).collect()
    });
    let table: Vec<_> =
        [header(&["parameter", "least", "25%", "50%", "75%", "greatest"])].into_iter().chain(rows).collect();
    if table.len() > 1 {
        print("The posterior medians, across the series that converged:")?;
        print_table(&table, 1)?;
        print("")?;
    }
    tell(lines)?;
    screen.write(report::NAME, report::screen::page(screen, lines).as_bytes())?;
    say(&format!(
        "the table is {}, and the report is {}",
        screen.path.join("summary.csv").display(),
        screen.path.join("report.html").display()
    ));
    Ok(())
}

pub fn status(screen: &Screen) -> Result<()> {
    tell(&screen::load(screen))
}

pub fn summarize(screen: &Screen) -> Result<()> {
    conclude(screen, &screen::load(screen))
}

pub fn report(screen: &Screen, with_figures: bool) -> Result<()> {
    inspect::publish(screen, &report::screen::page(screen, &screen::load(screen)), false, with_figures)
}
