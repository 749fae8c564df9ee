//! A band and some dots over the times of a series.

use ehmm_base::axis::{Axis, Style, Unit};
use maud::Markup;
use plotters::style::RGBColor;

use super::plot::{self, Layer, Plot, Point, Size};
use super::scale::Scale;

pub const MOST_POINTS: usize = 1200;

/// The size of a plot, and the ticks along it.
#[derive(Clone, Copy)]
pub struct Frame {
    pub size: Size,
    pub ticks: usize,
}

/// What one plot shows.
#[derive(Clone)]
pub struct Curve {
    pub caption: String,
    pub times: Vec<usize>,
    /// The 5%, 50% and 95% points.
    pub bands: Vec<[f64; 3]>,
    /// So many of the first times may run off the plot, since a vague start would flatten all the rest.
    pub vague: usize,
    pub dots: Vec<(Vec<Point>, RGBColor)>,
    pub colour: RGBColor,
}

/// The scale that suits all of some curves.
pub fn heights<'a>(curves: impl IntoIterator<Item = &'a Curve>) -> Scale {
    let of = |curve: &'a Curve| {
        let dots = curve.dots.iter().flat_map(|dots| &dots.0).map(|point| point.1);
        curve.bands[curve.vague..].iter().flat_map(|band| [band[0], band[2]]).chain(dots)
    };
    Scale::linear(curves.into_iter().flat_map(of), 5)
}

pub fn time_scale(axis: &Axis, ticks: usize) -> Scale {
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

pub fn over_time(caption: String, axis: &Axis, curve: &Curve, y: Scale, Frame { size, ticks }: Frame) -> Markup {
    let Curve { times, bands, dots, colour, .. } = curve;
    let run_length = times.len().div_ceil(MOST_POINTS).max(1);
    let widest = |(times, bands): (&[usize], &[[f64; 3]])| {
        let edge = |side: usize, pick: fn(f64, f64) -> f64| bands.iter().map(|band| band[side]).fold(f64::NAN, pick);
        (axis.values[times[0]], edge(0, f64::min), edge(2, f64::max))
    };
    let band: Vec<(f64, f64, f64)> = times.chunks(run_length).zip(bands.chunks(run_length)).map(widest).collect();
    let medians =
        plot::thin(times.iter().zip(bands).map(|(&time, band)| (axis.values[time], band[1])), 2 * MOST_POINTS);
    let mut layers = match band.len() {
        1 => vec![Layer::Whiskers(band, *colour), Layer::Rings(medians, *colour)],
        _ => vec![Layer::Band(band, *colour), Layer::Line(medians, *colour)],
    };
    layers.extend(
        dots.iter().filter(|dots| !dots.0.is_empty()).map(|(points, colour)| Layer::Dots(points.clone(), *colour)),
    );
    Plot { caption, size, x: time_scale(axis, ticks), y, x_title: axis.name.as_deref().unwrap_or("step"), layers }
        .render()
}
