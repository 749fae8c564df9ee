//! The latent path, and the data against their posterior predictive band.

use maud::{Markup, html};

use super::plot::{self, INK, Layer, Plot, Point};
use super::scale::Scale;
use crate::data::{Axis, Style, Unit};
use crate::experiment::Problem;
use crate::reduce::sample::Sample;
use crate::reduce::states::{Spread, predict, summarise};

const MOST_POINTS: usize = 1200;
const MOST_SERIES: usize = 12;

pub fn section(problem: &Problem, sample: Sample) -> Markup {
    let (structure, axis) = (problem.structure(), &problem.series.axis);
    let (moments, kept) = sample.into_paths();
    if kept.is_empty() {
        return html! { p { "No path has been kept after the burn-in yet." } };
    }
    let every: Vec<usize> = (0..structure.times).collect();
    let some: Vec<usize> = (0..structure.times).step_by(structure.times.div_ceil(MOST_POINTS)).collect();
    let (states, predicted) = (summarise(structure, &moments, &kept), predict(problem.model.as_ref(), &kept, &some));
    html! {
        p.how { "Lines are posterior medians, and bands hold 90%. About nine in ten dots, or more, should lie inside their band." }
        @for (series, spreads) in structure.observations.iter().zip(&predicted).take(MOST_SERIES) {
            @let heading = problem.series.column(&series.name).map_or(&series.name, |column| &column.heading);
            @let data: Vec<Point> = axis.values.iter().copied().zip(series.values.iter().copied()).filter(|point| !point.1.is_nan()).collect();
            (over_time(format!("{heading}: the data, and what the model predicts for them"), axis, &some, spreads, plot::thin(data.into_iter(), MOST_POINTS), 1))
        }
        @for (state, spreads) in structure.states.iter().zip(states.chunks(structure.times)) {
            (over_time(format!("{}: the latent state", state.name), axis, &every, spreads, Vec::new(), 0))
        }
    }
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
    data: Vec<Point>,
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
    let y = Scale::linear(band.iter().flat_map(|edge| [edge.1, edge.2]).chain(data.iter().map(|point| point.1)), 5);
    let layers = vec![
        Layer::Band(band, plot::colour(colour)),
        Layer::Line(medians, plot::colour(colour)),
        Layer::Dots(data, INK),
    ];
    Plot { caption, size: (1040, 230), x: time_scale(axis), y, x_title: axis.name.as_deref().unwrap_or("step"), layers }
        .render()
}
