//! The latent path, and the data against their posterior predictive band.

use maud::{Markup, html};

use super::plot::{self, GREY, INK, Layer, Plot, Point};
use super::scale::Scale;
use crate::data::{Axis, Series, Style, Unit};
use crate::experiment::Problem;
use crate::reduce::sample::Sample;
use crate::reduce::states::{Spread, predict, summarise};
use plotters::style::RGBColor;

const MOST_POINTS: usize = 1200;
const MOST_SERIES: usize = 12;

pub fn section(problem: &Problem, sample: Sample) -> Markup {
    let (structure, axis) = (problem.structure(), &problem.series.axis);
    let (moments, kept) = sample.into_paths();
    if kept.is_empty() {
        return html! { p { "No path has been kept after the burn-in yet." } };
    }
    let every: Vec<usize> = (0..axis.values.len()).collect();
    let some: Vec<usize> = (0..axis.values.len()).step_by(axis.values.len().div_ceil(MOST_POINTS)).collect();
    let (states, predicted) = (summarise(structure, &moments, &kept), predict(problem.model.as_ref(), &kept, &some));
    html! {
        p.how { "Lines are posterior medians, and bands hold 90%. About nine in ten dots, or more, should lie inside their band." @if structure.observations.iter().any(|own| own.is_censored()) { " A grey dot is a bound, beyond which the value lies." } }
        @for (series, spreads) in structure.series().iter().zip(&predicted).take(MOST_SERIES) {
            @let heading = problem.series.column(&series.name).map_or(&series.name, |column| &column.heading);
            @let dots = [(false, INK), (true, GREY)].map(|(are_bounds, colour)| (values(&problem.series, &series.name, are_bounds), colour));
            (over_time(format!("{heading}: the data, and what the model predicts for them"), axis, &some, spreads, &dots, 1))
        }
        @for (index, (name, spreads)) in structure.shown_names().into_iter().zip(states.chunks(every.len())).enumerate() {
            @let what = if index < structure.states.len() { "the latent state" } else { "derived from the states" };
            (over_time(format!("{name}: {what}"), axis, &every, spreads, &[], 0))
        }
    }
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

fn time_scale(axis: &Axis) -> Scale {
    let scale = Scale::linear(axis.values.iter().copied(), 8);
    let ticks: Vec<(f64, String)> = match axis.style == Style::NUMBERS {
        true => {
            let are_whole = axis.values.iter().all(|value| value.fract() == 0.0);
            let shown = scale.ticks.iter().filter(|tick| !are_whole || tick.0.fract() == 0.0);
            shown
                .map(|(place, label)| (*place, if are_whole { axis.style.label(*place) } else { label.clone() }))
                .collect()
        }
        false => {
            let stride = axis.values.len().div_ceil(7);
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

fn over_time(
    caption: String,
    axis: &Axis,
    times: &[usize],
    spreads: &[Spread],
    dots: &[(Vec<Point>, RGBColor)],
    colour: usize,
) -> Markup {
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
    let mut layers = vec![Layer::Band(band, plot::colour(colour)), Layer::Line(medians, plot::colour(colour))];
    layers.extend(
        dots.iter().filter(|dots| !dots.0.is_empty()).map(|(points, colour)| Layer::Dots(points.clone(), *colour)),
    );
    Plot { caption, size: (1040, 230), x: time_scale(axis), y, x_title: axis.name.as_deref().unwrap_or("step"), layers }
        .render()
}
