//! Drawing one plot as inline SVG.

use ehmm_math::diagnostics::uniform::{self, BINS};
use maud::{Markup, PreEscaped, html};
use plotters::prelude::*;

use super::scale::Scale;

pub type Point = (f64, f64);

/// The palette of Okabe and Ito, which colour-blind readers can tell apart.
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
pub const GREY: RGBColor = RGBColor(110, 110, 110);
pub const INK: RGBColor = RGBColor(20, 20, 20);
/// Plots are drawn this many times larger than they are shown, since their coordinates are whole numbers.
pub const ZOOM: u32 = 2;

/// The room that a legend takes above a plot, and a title beside it, in CSS pixels.
const LINE: u32 = 20;
/// About the width of a letter.
const LETTER: u32 = 7;

pub fn colour(index: usize) -> RGBColor {
    PALETTE[index % PALETTE.len()]
}

/// A legend of coloured names.
pub fn key(names: impl IntoIterator<Item = String>) -> Markup {
    html! { p.key { @for (index, name) in names.into_iter().enumerate() {
        @let RGBColor(red, green, blue) = colour(index);
        span { b style={ "color: rgb(" (red) "," (green) "," (blue) ")" } { "■ " } (name) }
    } } }
}

/// Plots side by side.
pub fn grid(columns: usize, plots: impl IntoIterator<Item = Markup>) -> Markup {
    html! { div.plots style={ "--columns: " (columns) } { @for plot in plots { (plot) } } }
}

pub enum Layer {
    Line(Vec<Point>, RGBColor),
    /// A thin line that lets others show through.
    Trace(Vec<Point>, RGBColor),
    Dashes(Vec<Point>, RGBColor),
    /// A band, given as each place with its lower and its upper edge.
    Band(Vec<(f64, f64, f64)>, RGBColor),
    /// Error bars, given in the same way.
    Whiskers(Vec<(f64, f64, f64)>, RGBColor),
    /// Thin, faint lines, each given as a place with its lower and its upper end.
    Hairs(Vec<(f64, f64, f64)>, RGBColor),
    Dots(Vec<Point>, RGBColor),
    /// Rings that are large enough to go round a dot.
    Marks(Vec<Point>, RGBColor),
    Rings(Vec<Point>, RGBColor),
    /// Many faint dots.
    Cloud(Vec<Point>, RGBColor),
    /// A legend of coloured names above the plot, which is part of the picture.
    Key(Vec<(String, RGBColor)>),
    /// The title of the vertical axis.
    Title(&'static str),
}

/// The size of a plot, in CSS pixels.
#[derive(Clone, Copy)]
pub struct Size {
    pub width: u32,
    pub height: u32,
}

pub struct Plot<'a> {
    pub caption: String,
    pub size: Size,
    pub x: Scale,
    pub y: Scale,
    pub x_title: &'a str,
    pub layers: Vec<Layer>,
}

impl Plot<'_> {
    pub fn render(self) -> Markup {
        let mut svg = String::new();
        let is_drawn = self.draw(&mut svg).is_ok();
        html! { figure { figcaption { (self.caption) } @if is_drawn { (PreEscaped(svg.replace('\n', ""))) } @else { p { "This plot could not be drawn." } } } }
    }

    fn draw(&self, svg: &mut String) -> Result<(), Box<dyn std::error::Error>> {
        let root = SVGBackend::with_string(svg, (self.size.width * ZOOM, self.size.height * ZOOM)).into_drawing_area();
        let widest = self.y.ticks.iter().map(|tick| tick.1.chars().count() as u32).max().unwrap_or(0);
        let font = ("sans-serif", 14 * ZOOM).into_font().color(&RGBColor(60, 60, 60));
        let y_title =
            self.layers.iter().find_map(|layer| if let Layer::Title(title) = layer { Some(*title) } else { None });
        let mut lines = 0;
        let mut across = self.size.width;
        for (name, colour) in
            self.layers.iter().flat_map(|layer| if let Layer::Key(names) = layer { &names[..] } else { &[] })
        {
            let width = LETTER * (5 + name.chars().count() as u32);
            if across + width > self.size.width {
                lines += 1;
                across = LINE;
            }
            let [left, top] = [across, (lines - 1) * LINE + 2].map(|place| (place * ZOOM) as i32);
            let side = (LINE * ZOOM / 2) as i32;
            root.draw(&Rectangle::new([(left, top), (left + side, top + side)], colour.filled()))?;
            root.draw_text(name, &font, (left + side * 3 / 2, top))?;
            across += width;
        }
        let mut chart = ChartBuilder::on(&root)
            .margin_top((6 + lines * LINE) * ZOOM)
            .margin_right(14 * ZOOM)
            .x_label_area_size(if self.x_title.is_empty() { 20 } else { 36 } * ZOOM)
            .y_label_area_size(
                (10 + y_title.map_or(0, |_| LINE) + LETTER * widest.max(if widest > 0 { 4 } else { 0 })) * ZOOM,
            )
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        chart
            .configure_mesh()
            .bold_line_style(RGBColor(232, 232, 232).stroke_width(ZOOM))
            .axis_style(GREY.stroke_width(ZOOM))
            .label_style(font.clone())
            .y_desc(y_title.unwrap_or_default())
            .x_desc(self.x_title)
            .x_label_formatter(&|place| self.x.label(*place))
            .y_label_formatter(&|place| self.y.label(*place))
            .draw()?;
        let finite = |points: &[Point]| {
            points.iter().copied().filter(|point| point.0.is_finite() && point.1.is_finite()).collect::<Vec<Point>>()
        };
        let dots = |points: &[Point], radius: u32, style: ShapeStyle| {
            finite(points).into_iter().map(move |point| Circle::new(point, radius, style))
        };
        for layer in &self.layers {
            match layer {
                Layer::Line(points, colour) => {
                    chart.draw_series(LineSeries::new(finite(points), colour.stroke_width(3)))?
                }
                Layer::Trace(points, colour) => {
                    chart.draw_series(LineSeries::new(finite(points), colour.mix(0.55).stroke_width(2)))?
                }
                Layer::Dashes(points, colour) => {
                    chart.draw_series(DashedLineSeries::new(finite(points), 10, 7, colour.stroke_width(3)))?
                }
                Layer::Dots(points, colour) => {
                    chart.draw_series(dots(points, if points.len() > 300 { 3 } else { 6 }, colour.filled()))?
                }
                Layer::Rings(points, colour) => chart.draw_series(dots(points, 7, colour.stroke_width(3)))?,
                Layer::Marks(points, colour) => chart.draw_series(dots(points, 15, colour.stroke_width(4)))?,
                Layer::Cloud(points, colour) => chart.draw_series(dots(points, 4, colour.mix(0.35).filled()))?,
                Layer::Whiskers(bars, colour) | Layer::Hairs(bars, colour) => {
                    let style = if let Layer::Hairs(..) = layer {
                        colour.mix(0.5).stroke_width(2)
                    } else {
                        colour.stroke_width(3)
                    };
                    chart.draw_series(
                        bars.iter().map(|&(place, low, high)| PathElement::new([(place, low), (place, high)], style)),
                    )?
                }
                Layer::Key(_) | Layer::Title(_) => continue,
                Layer::Band(edges, colour) => {
                    let runs = edges.split(|edge| edge.1.is_nan() || edge.2.is_nan()).filter(|run| !run.is_empty());
                    let outline = |run: &[(f64, f64, f64)]| {
                        run.iter()
                            .map(|edge| (edge.0, edge.1))
                            .chain(run.iter().rev().map(|edge| (edge.0, edge.2)))
                            .collect::<Vec<Point>>()
                    };
                    chart.draw_series(runs.map(|run| Polygon::new(outline(run), colour.mix(0.28))))?
                }
            };
        }
        Ok(root.present()?)
    }
}

/// A histogram of values from 0 to 1, with the band of counts in which its bars should lie.
pub fn uniformity(caption: String, size: Size, x_title: &str, values: &[f64], [low, high]: [f64; 2]) -> Markup {
    let bar = |(bin, count): (usize, usize)| {
        [(bin, 0), (bin, count), (bin + 1, count), (bin + 1, 0)]
            .map(|(edge, count)| (edge as f64 / BINS as f64, count as f64))
    };
    let bars: Vec<Point> = uniform::counts(values).into_iter().enumerate().flat_map(bar).collect();
    let x = Scale::linear([0.0, 1.0].into_iter(), 4);
    let y = Scale::linear(bars.iter().map(|point| point.1).chain([1.1 * high]), 4);
    let even = values.len() as f64 / BINS as f64;
    let layers = vec![
        Layer::Band(vec![(x.low, low, high), (x.high, low, high)], RGBColor(170, 170, 170)),
        Layer::Band(bars.iter().map(|&(place, count)| (place, 0.0, count)).collect(), colour(0)),
        Layer::Line(bars, colour(0)),
        Layer::Dashes(vec![(x.low, even), (x.high, even)], GREY),
    ];
    Plot { caption, size, x, y, x_title, layers }.render()
}

/// Keeps at most about `most` of the points, among them the lowest and the highest of every run.
pub fn thin(points: impl ExactSizeIterator<Item = Point>, most: usize) -> Vec<Point> {
    let run_length = (2 * points.len()).div_ceil(most).max(1);
    let mut kept = Vec::new();
    let mut points = points;
    while let Some(first) = points.next() {
        let (low, high) = points.by_ref().take(run_length - 1).fold((first, first), |(low, high), point| {
            (if point.1 < low.1 { point } else { low }, if point.1 > high.1 { point } else { high })
        });
        kept.extend(if low.0 <= high.0 { [low, high] } else { [high, low] }.into_iter().take(if low == high {
            1
        } else {
            2
        }));
    }
    kept
}
