//! The latent path, and the data against their posterior predictive band.

use maud::{Markup, html};

use super::plot::{self, GREY, INK, Layer, Plot, Point};
use super::scale::Scale;
use crate::data::{Axis, Series, Style, Unit};
use crate::experiment::Problem;
use crate::model::part::Part;
use crate::reduce::sample::Sample;
use crate::reduce::states::{Spread, predict, summarise};
use crate::store::latent::{Batch, Kept};
use crate::text;
use plotters::style::RGBColor;

const MOST_POINTS: usize = 1200;
const MOST_SERIES: usize = 12;

/// The groups that get panels, and the series and the states that each of those shows.
const MOST_GROUPS: usize = 12;
const MOST_OF_GROUP: usize = 6;
/// The size of a plot and the ticks along it: for a single series, and for a group.
const WIDE: Frame = ((1040, 230), 7);
const SMALL: Frame = ((340, 170), 2);

type Frame = ((u32, u32), usize);

/// What one plot shows.
struct Curve {
    name: String,
    what: &'static str,
    times: Vec<usize>,
    spreads: Vec<Spread>,
    dots: Vec<(Vec<Point>, RGBColor)>,
}

pub fn section(problem: &Problem, sample: Sample) -> Markup {
    let (moments, kept) = sample.into_paths();
    if kept.is_empty() {
        return html! { p { "No path has been kept after the burn-in yet." } };
    }
    let parts: Vec<_> = problem.parts().collect();
    let count = parts.len().min(MOST_GROUPS);
    let chosen = (0..count).map(|place| &parts[place * parts.len() / count]);
    let most = if problem.data.is_grouped() { [MOST_OF_GROUP; 2] } else { [MOST_SERIES, usize::MAX] };
    let groups: Vec<_> =
        chosen.map(|(part, series)| (*series, curves(part, series, (&moments, &kept), most))).collect();
    html! {
        p.how {
            "Lines are posterior medians, and bands hold 90%. About nine in ten dots, or more, should lie inside their band."
            @if parts.iter().flat_map(|(part, _)| &part.model.structure().observations).any(|own| own.is_censored()) { " A grey dot is a bound, beyond which the value lies." }
            @if count < parts.len() {
                " " (count) " of the " (text::count(parts.len(), "group")) " are shown, evenly spaced in the order of their labels. All are in " code { "states.parquet" } "."
            }
        }
        @for (index, curve) in groups[0].1.iter().enumerate() {
            @let caption = format!("{}: {}", curve.name, curve.what);
            @if problem.data.is_grouped() {
                h3 { (caption) }
                (plot::grid(3, groups.iter().map(|(series, curves)| over_time(series.group.clone().unwrap_or_default(), &series.axis, &curves[index], SMALL))))
            } @else {
                (over_time(caption, &groups[0].0.axis, curve, WIDE))
            }
        }
    }
}

/// Those of at most so many observed series, and then of at most so many states.
fn curves(part: &Part, series: &Series, (moments, kept): (&Batch, &[(i64, Kept)]), most: [usize; 2]) -> Vec<Curve> {
    let (structure, times) = (part.model.structure(), series.times());
    let some: Vec<usize> = (0..times).step_by(times.div_ceil(MOST_POINTS)).collect();
    let observed =
        structure.series().iter().zip(predict(part, kept, &some)).take(most[0]).map(|(own, spreads)| Curve {
            name: series.column(&own.name).map_or(&own.name, |column| &column.heading).clone(),
            what: "the data, and what the model predicts for them",
            times: some.clone(),
            spreads,
            dots: [(false, INK), (true, GREY)]
                .map(|(are_bounds, colour)| (values(series, &own.name, are_bounds), colour))
                .into(),
        });
    let spreads = summarise(part, moments, kept);
    let states = structure.shown_names().into_iter().zip(spreads.chunks(times)).enumerate().take(most[1]).map(
        |(index, (name, spreads))| Curve {
            name: name.into(),
            what: if index < structure.states.len() { "the latent state" } else { "derived from the states" },
            times: (0..times).collect(),
            spreads: spreads.to_vec(),
            dots: Vec::new(),
        },
    );
    observed.chain(states).collect()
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

fn time_scale(axis: &Axis, ticks: usize) -> Scale {
    let margins =
        [-axis.step, axis.step].map(|step| axis.values[0] + step).into_iter().filter(|_| axis.values.len() == 1);
    let scale = Scale::linear(axis.values.iter().copied().chain(margins), ticks + 1);
    let ticks: Vec<(f64, String)> = match axis.style == Style::NUMBERS {
        true => {
            let are_whole = axis.values.iter().all(|value| value.fract() == 0.0);
            let shown = scale.ticks.iter().filter(|tick| !are_whole || tick.0.fract() == 0.0);
            shown
                .map(|(place, label)| (*place, if are_whole { axis.style.label(*place) } else { label.clone() }))
                .collect()
        }
        false => {
            let stride = axis.values.len().div_ceil(ticks);
            let stride = if matches!(axis.style.unit, Unit::Months(_)) && stride > 6 {
                stride.next_multiple_of(12)
            } else {
                stride
            };
            (0..axis.values.len()).step_by(stride).map(|time| (axis.values[time], axis.label(time))).collect()
        }
    };
    scale.with_ticks(ticks)
}

fn over_time(caption: String, axis: &Axis, Curve { times, spreads, dots, .. }: &Curve, (size, ticks): Frame) -> Markup {
    let colour = plot::colour(usize::from(!dots.is_empty()));
    let stretch = times.len().div_ceil(MOST_POINTS);
    let widest = |(times, spreads): (&[usize], &[Spread])| {
        let edge = |side: usize, pick: fn(f64, f64) -> f64| {
            spreads.iter().map(|spread| spread.band[side]).fold(f64::NAN, pick)
        };
        (axis.values[times[0]], edge(0, f64::min), edge(2, f64::max))
    };
    let band: Vec<(f64, f64, f64)> = times.chunks(stretch).zip(spreads.chunks(stretch)).map(widest).collect();
    let medians = plot::thin(
        times.iter().zip(spreads).map(|(&time, spread)| (axis.values[time], spread.band[1])),
        2 * MOST_POINTS,
    );
    let y = Scale::linear(
        band.iter().flat_map(|edge| [edge.1, edge.2]).chain(dots.iter().flat_map(|dots| &dots.0).map(|point| point.1)),
        5,
    );
    let mut layers = match band.len() {
        1 => vec![Layer::Whiskers(band, colour), Layer::Rings(medians, colour)],
        _ => vec![Layer::Band(band, colour), Layer::Line(medians, colour)],
    };
    layers.extend(
        dots.iter().filter(|dots| !dots.0.is_empty()).map(|(points, colour)| Layer::Dots(points.clone(), *colour)),
    );
    Plot { caption, size, x: time_scale(axis, ticks), y, x_title: axis.name.as_deref().unwrap_or("step"), layers }
        .render()
}
