//! The latent path, and the data against their predictive bands.

use ehmm_base::series::Series;
use ehmm_base::text;
use ehmm_model::part::Part;
use ehmm_run::check::record::{Check, Residual};
use ehmm_run::experiment::Problem;
use ehmm_run::reduce::sample::Sample;
use ehmm_run::reduce::states::{Marginal, predict, summarise};
use ehmm_run::store::latent::{Batch, Kept};
use maud::{Markup, html};

use super::plot::{self, GREY, INK, Point, Size};
use super::timeline::{Curve, Frame, MOST_POINTS, heights, over_time};

const MOST_SERIES: usize = 12;
/// The groups that get panels, and the series and the states that each of those shows.
const MOST_GROUPS: usize = 12;
const MOST_OF_GROUP: usize = 6;
/// For a single series, for each of two side by side, and for a group.
const WIDE: Frame = Frame { size: Size { width: 1040, height: 230 }, ticks: 7 };
const HALF: Frame = Frame { size: Size { width: 520, height: 250 }, ticks: 3 };
const SMALL: Frame = Frame { size: Size { width: 340, height: 170 }, ticks: 2 };

pub fn section(problem: &Problem, sample: Sample, check: Option<&Check>) -> Markup {
    let (moments, kept) = sample.into_paths();
    let parts: Vec<_> = problem.parts().collect();
    let count = parts.len().min(MOST_GROUPS);
    let most = if problem.data.is_grouped() { [MOST_OF_GROUP; 2] } else { [MOST_SERIES, usize::MAX] };
    let of_group = |place: usize| {
        let index = place * parts.len() / count;
        let own = check.map(|check| {
            let [start, end] = [index, index + 1].map(|part| check.residuals.partition_point(|own| own.part < part));
            &check.residuals[start..end]
        });
        (parts[index].1, curves(&parts[index].0, parts[index].1, (&moments, &kept), own, most))
    };
    let groups: Vec<_> = (0..count).map(of_group).collect();
    html! {
        @if kept.is_empty() { p { "No path has been kept after the burn-in yet." } }
        p.how {
            "Lines are posterior medians, and bands hold 90%. A band given all the data has seen each dot already, so it flatters any model."
            @if check.is_some() { " One step ahead, about nine in ten dots should lie inside theirs." }
            @if parts.iter().flat_map(|(part, _)| &part.model.structure().observations).any(|own| own.is_censored()) { " A grey dot is a bound, beyond which the value lies." }
            @if count < parts.len() {
                " " (count) " of the " (text::count(parts.len(), "group")) " are shown, evenly spaced in the order of their labels. All are in " code { "states.parquet" } "."
            }
        }
        @for (index, row) in groups[0].1.iter().enumerate() {
            @if problem.data.is_grouped() {
                @for (side, curve) in row.iter().enumerate() {
                    h3 { (curve.caption) }
                    (plot::grid(3, groups.iter().map(|(series, rows)| over_time(series.group.clone().unwrap_or_default(), &series.axis, &rows[index][side], heights(&rows[index]), SMALL))))
                }
            } @else {
                (plot::grid(row.len(), row.iter().map(|curve| over_time(curve.caption.clone(), &groups[0].0.axis, curve, heights(row), if row.len() > 1 { HALF } else { WIDE }))))
            }
        }
    }
}

/// A row of curves for each of at most so many observed series, and then for each of at most so many states.
fn curves(
    part: &Part,
    series: &Series,
    (moments, kept): (&Batch, &[(i64, Kept)]),
    residuals: Option<&[Residual]>,
    most: [usize; 2],
) -> Vec<Vec<Curve>> {
    let structure = part.model.structure();
    let times = series.times();
    let some: Vec<usize> = (0..times).step_by(times.div_ceil(MOST_POINTS)).collect();
    let bands = |marginals: &[Marginal]| marginals.iter().map(|marginal| marginal.band).collect();
    let predicted = if kept.is_empty() { Vec::new() } else { predict(part, kept, &some) };
    let observed = structure.series().iter().enumerate().take(most[0]).map(|(index, own)| {
        let name = series.column(&own.name).map_or(&own.name, |column| &column.heading);
        let dots: Vec<_> = [(false, INK), (true, GREY)]
            .map(|(are_bounds, colour)| (values(series, &own.name, are_bounds), colour))
            .into();
        let smoothed = predicted.get(index).map(|marginals| Curve {
            caption: format!("{name}: the data, and what the model predicts given them all"),
            times: some.clone(),
            bands: bands(marginals),
            vague: 0,
            dots: dots.clone(),
            colour: plot::colour(1),
        });
        let ahead = residuals.map(|residuals| {
            let mut own: Vec<&Residual> = residuals.iter().filter(|own| own.series == index).collect();
            own.dedup_by_key(|own| own.time);
            Curve {
                caption: format!("{name}: the data, and what it predicts one step ahead"),
                times: own.iter().map(|own| own.time).collect(),
                bands: own.iter().map(|own| own.prediction.band).collect(),
                vague: own.partition_point(|own| own.is_opening),
                dots,
                colour: plot::colour(2),
            }
        });
        smoothed.into_iter().chain(ahead).collect::<Vec<Curve>>()
    });
    let marginals = summarise(part, moments, kept);
    let states = structure.shown_names().into_iter().zip(marginals.chunks(times)).enumerate().take(most[1]).map(
        |(index, (name, marginals))| {
            let caption = format!(
                "{name}: {}",
                if index < structure.states.len() { "the latent state" } else { "derived from the states" }
            );
            vec![Curve {
                caption,
                times: (0..times).collect(),
                bands: bands(marginals),
                vague: 0,
                dots: Vec::new(),
                colour: plot::colour(0),
            }]
        },
    );
    observed.filter(|row| !row.is_empty()).chain(states).collect()
}

/// The exact values of a series in all its replicates, or else the censored ones.
fn values(series: &Series, name: &str, are_bounds: bool) -> Vec<Point> {
    let columns: Vec<_> = series.layers().flat_map(|layer| layer.1).filter(|column| column.name == name).collect();
    let cells = (0..series.times()).flat_map(|time| columns.iter().map(move |column| (time, column)));
    let chosen = cells.filter(|(time, column)| column.censoring(*time).is_some() == are_bounds);
    let points: Vec<Point> =
        chosen.filter_map(|(time, column)| Some((series.axis.values[time], column.values[time]?))).collect();
    plot::thin(points.into_iter(), MOST_POINTS)
}
