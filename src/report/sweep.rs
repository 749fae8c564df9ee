//! Comparing the settings of a sweep.

use std::collections::BTreeMap;

use ehmm_base::text;
use ehmm_run::reduce::display;
use ehmm_run::reduce::summary::{MOST_LOG_ERROR, SettingSummary, Summary};
use maud::{Markup, html};

use super::map;
use super::markup::table;
use super::plot::{self, INK, Layer, Plot, Size};
use super::scale::Scale;

const MOST_ROWS: usize = 200;
const MOST_BARS: usize = 30;
/// Methods are drawn this share of the axis apart, so that their error bars do not hide each other.
const NUDGE: f64 = 0.012;

fn short(value: f64) -> String {
    text::short(value, 2)
}

fn short_duration(seconds: f64) -> String {
    let whole = text::duration(seconds);
    whole
        .split_once(' ')
        .map_or(whole.clone(), |(number, unit)| format!("{} {unit}", number.parse().map_or(number.into(), short)))
}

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

pub fn plots(summary: &Summary) -> Markup {
    let timed: Vec<&SettingSummary> =
        summary.settings.iter().filter(|setting| setting.cost().is_some_and(|cost| cost > 0.0)).take(2000).collect();
    let mut methods: Vec<&str> = timed.iter().map(|setting| setting.entry.setting.method.as_str()).collect();
    methods.sort_by_key(|method| ehmm_mcmc::methods::METHODS.iter().position(|known| known.name == *method));
    methods.dedup();
    let lines = [("pool size", map::POOL_SIZE), ("scaling", map::SCALING)];
    let lines: Vec<Markup> = lines.into_iter().filter_map(|(name, key)| against(&timed, &methods, name, key)).collect();
    html! {
        (map::section(summary, &methods))
        @if !lines.is_empty() {
            (plot::grid(2, lines))
            (plot::key(methods.iter().map(|method| method.to_string())))
            p.how { "Lower is better. Each line joins a method's best settings, and is dashed if the method has no such key. Bars span two standard errors either way. A ring marks a setting that did not converge, whose true cost may be higher." }
        }
        (speed_ups(&timed, &methods))
    }
}

/// The costs two standard errors below and above that of a setting.
fn interval(setting: &SettingSummary) -> Option<[f64; 2]> {
    let cost = setting.cost()?;
    let factor = (2.0 * setting.cost_log_error()?.min(MOST_LOG_ERROR)).exp();
    Some([cost / factor, cost * factor])
}

/// ACT × time against one key, for each method that has it.
fn against(settings: &[&SettingSummary], methods: &[&str], name: &str, key: map::Key) -> Option<Markup> {
    let x = Scale::of_grid(settings.iter().filter_map(|setting| key(setting)));
    let left = x.low;
    let right = x.high;
    let mut layers = Vec::new();
    let mut costs = Vec::new();
    for (index, method) in methods.iter().enumerate() {
        let own = settings.iter().copied().filter(|setting| setting.entry.setting.method == *method);
        let nudge = (right / left).powf(NUDGE * (index as f64 - 0.5 * (methods.len() - 1) as f64));
        // The settings come best first, so the first at each place is the one to show.
        let mut best = BTreeMap::new();
        for (setting, place) in own.clone().filter_map(|setting| Some((setting, key(setting)?))) {
            best.entry(place.to_bits()).or_insert((place * nudge, setting));
        }
        let points = |is_shown: fn(&SettingSummary) -> bool| {
            let shown = best.values().filter(|pair| is_shown(pair.1));
            shown.filter_map(|&(place, setting)| Some((place, setting.cost()?))).collect()
        };
        let bars =
            best.values().filter_map(|&(place, setting)| interval(setting).map(|[low, high]| (place, low, high)));
        costs.extend(bars.clone().flat_map(|bar| [bar.1, bar.2]));
        let colour = plot::colour(index);
        // A method that does not have this key is a level to compare with.
        if let Some(cost) = own.clone().next().and_then(SettingSummary::cost).filter(|_| best.is_empty()) {
            costs.push(cost);
            layers.push(Layer::Dashes(vec![(left, cost), (right, cost)], colour));
        }
        layers.extend([
            Layer::Line(points(|_| true), colour),
            Layer::Whiskers(bars.collect(), colour),
            Layer::Dots(points(|setting| setting.has_converged()), colour),
            Layer::Rings(points(|setting| !setting.has_converged()), colour),
        ]);
    }
    let caption = format!("ACT × time against {name}");
    let y = Scale::logarithmic(costs.into_iter(), short_duration);
    (!x.ticks.is_empty())
        .then(|| Plot { caption, size: Size { width: 520, height: 280 }, x, y, x_title: name, layers }.render())
}

fn speed_ups(settings: &[&SettingSummary], methods: &[&str]) -> Markup {
    let Some(base) = settings.iter().find(|setting| setting.entry.setting.method == "single") else { return html! {} };
    let shown: Vec<&&SettingSummary> =
        settings.iter().filter(|setting| setting.has_converged()).take(MOST_BARS).collect();
    // Each ratio, and the factor that two standard errors make.
    let ratio = |setting: &SettingSummary| {
        let error = if std::ptr::eq(setting, *base) {
            Some(0.0)
        } else {
            setting.cost_log_error().zip(base.cost_log_error()).map(|(own, base)| own.hypot(base))
        };
        (base.cost().unwrap_or(f64::NAN) / setting.cost().unwrap_or(f64::NAN), (2.0 * error.unwrap_or(0.0)).exp())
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
        let colour =
            plot::colour(methods.iter().position(|method| *method == setting.entry.setting.method).unwrap_or(0));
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
            @if !base.has_converged() { " The baseline did not converge, so the true speed-ups may be larger." }
        }
    }
}
