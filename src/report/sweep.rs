//! Comparing the settings of a sweep.

use ehmm_mcmc::methods::METHODS;
use ehmm_run::reduce::display;
use ehmm_run::reduce::measure::{Cost, Measure};
use ehmm_run::reduce::summary::Summary;
use maud::{Markup, html};

use super::costs::{self, KeyAxis, cost_scale, interval, short};
use super::map;
use super::markup::table;
use super::plot::{self, INK, Layer, Plot, Size};
use super::scale::Scale;

const MOST_ROWS: usize = 200;
const MOST_PLOTTED: usize = 2000;
const MOST_BARS: usize = 30;

pub fn ranking(summary: &Summary) -> Markup {
    html! {
        (table(&display::ranking(summary, MOST_ROWS)))
        @if summary.settings.len() > MOST_ROWS { p { "The rest are in " code { "summary.csv" } "." } }
        p.how {
            @if display::has_ties(summary, MOST_ROWS) { (display::TIE_KEY) ". " }
            "ACT is the autocorrelation time of the worst parameter, in iterations, so ACT × time is the CPU time of one effective draw."
        }
    }
}

/// The settings come best first.
pub fn plots(settings: &[Measure]) -> Markup {
    let timed: Vec<&Measure> = settings.iter().filter(|setting| setting.cost.is_some()).take(MOST_PLOTTED).collect();
    let is_used = |name: &&str| timed.iter().any(|setting| setting.method() == *name);
    let methods: Vec<&str> = METHODS.iter().map(|method| method.name).filter(is_used).collect();
    let axes = KeyAxis::all(std::slice::from_ref(&timed));
    let maps = map::maps(settings);
    html! {
        @if let Some(maps) = maps { h3 { "Cost over the grid" } (maps) p.how { (map::HOW) } }
        @if !axes.is_empty() {
            (plot::grid(2, axes.iter().map(|axis| against(&timed, &methods, axis))))
            p.how { "Lower is better. Each line joins a method's best settings, and is dashed if the method has no such key. Bars span two standard errors either way. A ring marks a setting that did not converge, whose true cost may be higher." }
        }
        (speed_ups(&timed, &methods))
    }
}

/// ACT × time against one key, for each method that has it.
fn against(settings: &[&Measure], methods: &[&str], axis: &KeyAxis) -> Markup {
    let x = axis.scale.clone();
    let key = methods.iter().enumerate().map(|(index, method)| (method.to_string(), plot::colour(index)));
    let mut layers = vec![costs::TITLE, Layer::Key(key.collect())];
    let mut heights = Vec::new();
    for (index, method) in methods.iter().enumerate() {
        let own = settings.iter().copied().filter(|setting| setting.method() == *method);
        let nudge = costs::nudge(&x, index, methods.len());
        let bests = axis.bests(own.clone());
        let points = |is_shown: fn(&Measure) -> bool| {
            bests
                .iter()
                .filter(|best| is_shown(best.1))
                .map(|&(place, _, cost)| (place * nudge, cost.seconds))
                .collect()
        };
        let bars = bests.iter().map(|&(place, _, cost)| (place * nudge, interval(cost)[0], interval(cost)[1]));
        heights.extend(bars.clone().flat_map(|bar| [bar.1, bar.2]));
        let colour = plot::colour(index);
        // A method that does not have this key is a level to compare with.
        if let Some(Cost { seconds, .. }) = own.clone().find_map(|setting| setting.cost).filter(|_| bests.is_empty()) {
            heights.push(seconds);
            layers.push(Layer::Dashes(vec![(x.low, seconds), (x.high, seconds)], colour));
        }
        layers.extend([
            Layer::Line(points(|_| true), colour),
            Layer::Whiskers(bars.collect(), colour),
            Layer::Dots(points(|setting| setting.has_converged), colour),
            Layer::Rings(points(|setting| !setting.has_converged), colour),
        ]);
    }
    let caption = format!("ACT × time against {}", axis.title);
    Plot { caption, size: costs::SIZE, x, y: cost_scale(heights.into_iter()), x_title: &axis.title, layers }.render()
}

fn speed_ups(settings: &[&Measure], methods: &[&str]) -> Markup {
    let Some(base) = settings.iter().find(|setting| setting.method() == "single") else { return html! {} };
    let shown: Vec<&&Measure> = settings.iter().filter(|setting| setting.has_converged).take(MOST_BARS).collect();
    // Each ratio, and the factor that two standard errors make.
    let ratio = |setting: &Measure| {
        let Some((own, theirs)) = setting.cost.zip(base.cost) else { return (f64::NAN, 1.0) };
        let error = if std::ptr::eq(setting, *base) { 0.0 } else { own.log_error.hypot(theirs.log_error) };
        (theirs.seconds / own.seconds, (2.0 * error).exp())
    };
    if shown.len() < 2 {
        return html! {};
    }
    let height = |index: usize| -(index as f64);
    let ends = shown
        .iter()
        .flat_map(|setting| [ratio(setting).0 / ratio(setting).1, ratio(setting).0 * ratio(setting).1])
        .chain([1.0]);
    let mut layers = vec![Layer::Dashes(vec![(1.0, 0.5), (1.0, height(shown.len()) + 0.5)], INK)];
    for (index, setting) in shown.iter().enumerate() {
        let (middle, factor) = ratio(setting);
        let y = height(index);
        let colour = plot::colour(methods.iter().position(|method| *method == setting.method()).unwrap_or(0));
        layers.extend([
            Layer::Line(vec![(middle / factor, y), (middle * factor, y)], colour),
            Layer::Dots(vec![(middle, y)], colour),
        ]);
    }
    let labels = shown.iter().enumerate().map(|(index, setting)| {
        (
            height(index),
            format!("{}: {}×", setting.entry.label.chars().take(70).collect::<String>(), short(ratio(setting).0)),
        )
    });
    let y = Scale::linear([0.5, height(shown.len()) + 0.5].into_iter(), 2).with_ticks(labels);
    let caption = format!("Speed-up over {}, the best single setting", base.entry.label);
    html! {
        (Plot { caption, size: Size { width: 1040, height: 50 + 21 * shown.len() as u32 }, x: Scale::logarithmic(ends, short), y, x_title: "times faster", layers }.render())
        p.how {
            "Converged settings only. Each bar spans two standard errors either way."
            @if !base.has_converged { " The baseline did not converge, so the true speed-ups may be larger." }
        }
    }
}
