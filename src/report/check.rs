//! What a check has found, with plots of its residuals.

use ehmm_base::dataset::join;
use ehmm_base::text;
use ehmm_math::diagnostics::uniform;
use ehmm_run::check::record::{Check, Residual};
use ehmm_run::check::residual_tests::{FALSE_ALARMS, Track, autocorrelations};
use ehmm_run::check::{display, findings};
use ehmm_run::experiment::Problem;
use maud::{Markup, html};

use super::markup::{prose, table};
use super::plot::{self, GREY, INK, Layer, Plot, Point, Size};
use super::scale::Scale;
use super::timeline::{MOST_POINTS, time_scale};

const MOST_SERIES: usize = 12;
const MOST_FINDINGS: usize = 40;
const WIDE: Size = Size { width: 1040, height: 200 };
const HALF: Size = Size { width: 520, height: 210 };
/// A standard normal value is within this 95% of the time.
const USUAL: f64 = 1.96;

/// Sums up a check in one line, to go with the verdict on the sampler.
pub fn verdict(check: Option<&Check>) -> Markup {
    html! {
        @match check.map(|check| check.findings.len()) {
            None => p.how { "That is about the sampler. To see whether the model fits, run " code { "ehmm check" } " on this folder." },
            Some(0) => div.checked { strong { "No findings." } " " (display::NO_FINDING) },
            Some(count) => div.checked.failed { strong { "The model misses something:" } " the check has " a href="#check" { (text::count(count, "finding")) } "." },
        }
    }
}

pub fn section(problem: &Problem, check: &Check) -> Markup {
    html! {
        h2 #check { "Does the model fit?" }
        @if check.findings.is_empty() { p { (display::NO_FINDING) } }
        ul.findings {
            @for [found, advice] in check.findings.iter().take(MOST_FINDINGS).map(display::finding) { li { strong { (prose(&found)) } " " (prose(&advice)) } }
            @if check.findings.len() > MOST_FINDINGS { li { "The rest are in " code { "findings.parquet" } "." } }
        }
        @for warning in display::warnings(check) { p.bad { (prose(&text::capital(&warning))) "." } }
        p.how {
            "Each value is predicted from those before it, by " (check.method) ". Under a right model the residuals are independent and standard normal, "
            "about 95% of them and of their autocorrelations lie between the dashes, and the bars of the PIT stay in their band. "
            "Such a model gets a finding at most " (text::percent(FALSE_ALARMS)) " of the time."
            @if problem.structure().shared() < problem.structure().parameters.len() { " These residuals are those of one posterior draw, since each group's own parameters are fitted to its few values." }
        }
        @for series in 0..problem.structure().series().len().min(MOST_SERIES) { (plots(problem, check, series)) }
        h3 { "Evidence" }
        p.evidence { (display::evidence(check)) " " code { "ehmm compare" } " holds these against another model's." }
        @if !check.sensitivities.is_empty() {
            h3 { "What the priors decide" }
            p.priors { (prose(&display::priors(check).join(" "))) }
            (table(&display::sensitivities(check)))
            p.how { "The first two figures say how far a posterior moves when the priors, or the likelihood, are raised to a power; from 0.05 it matters. The width is that of the central 90%, as a share of the prior's." }
        }
    }
}

fn plots(problem: &Problem, check: &Check, series: usize) -> Markup {
    let (residuals, track) = findings::track(problem, &check.residuals, series);
    let name = &problem.structure().observations[series].name;
    let name = problem.data.first().column(name).map_or(name, |column| &column.heading);
    let pits: Vec<f64> = residuals.iter().map(|own| 0.5 * libm::erfc(-own.tested / std::f64::consts::SQRT_2)).collect();
    let histogram = plot::uniformity(
        format!("{name}: PIT histogram"),
        HALF,
        "share of the prediction below the value",
        &pits,
        uniform::band(pits.len(), FALSE_ALARMS),
    );
    html! {
        @if !residuals.is_empty() {
            (over_time(problem, check, format!("{name}: one-step residuals"), &residuals))
            (plot::grid(2, [correlogram(format!("{name}: autocorrelation of the residuals"), &track), histogram]))
        }
    }
}

fn over_time(problem: &Problem, check: &Check, caption: String, residuals: &[&Residual]) -> Markup {
    let point = |own: &&Residual| (problem.data.series[own.part].axis.values[own.time], own.tested);
    let is_named = |own: &&&Residual| {
        check.findings.iter().any(|it| (it.series, it.part, it.time) == (own.series, Some(own.part), Some(own.time)))
    };
    let mut points = residuals.iter().map(point).collect::<Vec<Point>>();
    let mut axis = join(&problem.data.series).axis;
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    axis.values.sort_by(f64::total_cmp);
    axis.values.dedup();
    let x = time_scale(&axis, 7);
    let y = Scale::linear(points.iter().map(|point| point.1).chain([-3.0, 3.0]), 5);
    let level = |height: f64| vec![(x.low, height), (x.high, height)];
    let layers = vec![
        Layer::Trace(level(0.0), GREY),
        Layer::Dashes(level(USUAL), GREY),
        Layer::Dashes(level(-USUAL), GREY),
        Layer::Dots(plot::thin(points.into_iter(), 2 * MOST_POINTS), plot::colour(0)),
        Layer::Marks(residuals.iter().filter(is_named).map(point).collect(), plot::colour(4)),
    ];
    Plot { caption, size: WIDE, x, y, x_title: axis.name.as_deref().unwrap_or("step"), layers }.render()
}

fn correlogram(caption: String, track: &Track) -> Markup {
    let all = autocorrelations(track);
    if all.is_empty() {
        return html! { figure { figcaption { (caption) } p.how { "There are too few values." } } };
    }
    let limits = |departure: f64| {
        all.iter().map(|own| (own.lag as f64, departure * USUAL / (own.pairs as f64).sqrt())).collect::<Vec<Point>>()
    };
    let tips: Vec<Point> = all.iter().map(|own| (own.lag as f64, own.value)).collect();
    let x = Scale::linear(tips.iter().map(|tip| tip.0).chain([0.0, 5.0]), 5);
    let y = Scale::linear([tips.clone(), limits(1.0), limits(-1.0)].concat().into_iter().map(|point| point.1), 4);
    let layers = vec![
        Layer::Trace(vec![(x.low, 0.0), (x.high, 0.0)], INK),
        Layer::Dashes(limits(1.0), GREY),
        Layer::Dashes(limits(-1.0), GREY),
        Layer::Whiskers(tips.iter().map(|tip| (tip.0, 0.0, tip.1)).collect(), plot::colour(0)),
        Layer::Dots(tips, plot::colour(0)),
    ];
    Plot { caption, size: HALF, x, y, x_title: "lag", layers }.render()
}
