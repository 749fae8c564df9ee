//! Comparing the settings of a sweep.

use std::collections::BTreeMap;

use maud::{Markup, html};

use super::plot::{self, INK, Layer, Plot, Point};
use super::scale::Scale;
use super::table;
use crate::sweep::display;
use crate::sweep::reduce::{SettingSummary, Summary};
use crate::text;

const MOST_ROWS: usize = 200;
const MOST_BARS: usize = 30;

fn short(value: f64) -> String {
    text::exact(text::rounded(value, 2).parse().unwrap_or(value))
}

fn short_duration(seconds: f64) -> String {
    let whole = text::duration(seconds);
    whole
        .split_once(' ')
        .map_or(whole.clone(), |(number, unit)| format!("{} {unit}", number.parse().map_or(number.into(), short)))
}

pub fn section(summary: &Summary) -> Markup {
    let timed: Vec<&SettingSummary> =
        summary.settings.iter().filter(|setting| setting.cost().is_some_and(|cost| cost > 0.0)).take(2000).collect();
    let mut methods: Vec<&str> = timed.iter().map(|setting| setting.entry.setting.method.as_str()).collect();
    methods.sort_by_key(|method| crate::sampler::METHODS.iter().position(|known| known.name == *method));
    methods.dedup();
    let by_size =
        against(&timed, &methods, "pool size", |setting| setting.entry.setting.pool_size.map(|size| size as f64));
    let by_scaling = against(&timed, &methods, "scaling", |setting| setting.entry.setting.scaling);
    html! {
        h2 { "Settings" }
        p.how { "Best first. ACT is the autocorrelation time of the worst parameter, in iterations, so ACT × time is the CPU time of one effective draw." }
        (table(&display::ranking(summary, MOST_ROWS)))
        @if summary.settings.len() > MOST_ROWS { p { "The rest are in " code { "summary.csv" } "." } }
        @if !timed.is_empty() {
            (plot::grid(2, by_size.into_iter().chain(by_scaling)))
            (plot::key(methods.iter().map(|method| method.to_string())))
            p.how { "Lower is better. Each line joins a method's best settings, and is dashed if the method has no such key. A ring marks a setting that did not converge, whose true cost may be higher." }
        }
        (speed_ups(&timed, &methods))
    }
}

/// ACT × time against one key, for each method that has it.
fn against(
    settings: &[&SettingSummary],
    methods: &[&str],
    name: &str,
    key: fn(&SettingSummary) -> Option<f64>,
) -> Option<Markup> {
    let point = |setting: &&SettingSummary| key(setting).zip(setting.cost());
    let all: Vec<Point> = settings.iter().filter_map(point).collect();
    let x = Scale::logarithmic(all.iter().map(|point| point.0), short);
    let (left, right) = (x.low, x.high);
    let layers = methods.iter().enumerate().flat_map(|(index, method)| {
        let own = || settings.iter().filter(move |setting| setting.entry.setting.method == *method);
        // The settings come best first, so the first at each place is the one to join.
        let mut best = BTreeMap::new();
        own().filter_map(point).for_each(|point| _ = best.entry(point.0.to_bits()).or_insert(point));
        let marks =
            |converged: bool| own().filter(|setting| setting.has_converged() == converged).filter_map(point).collect();
        let colour = plot::colour(index);
        // A method that does not have this key is a level to compare with.
        let line = match own().next().and_then(|setting| setting.cost()) {
            Some(cost) if best.is_empty() => Layer::Dashes(vec![(left, cost), (right, cost)], colour),
            _ => Layer::Line(best.into_values().collect(), colour),
        };
        [line, Layer::Dots(marks(true), colour), Layer::Rings(marks(false), colour)]
    });
    let y = Scale::logarithmic(settings.iter().filter_map(|setting| setting.cost()), short_duration);
    (!all.is_empty()).then(|| {
        Plot {
            caption: format!("ACT × time against {name}"),
            size: (520, 280),
            x,
            y,
            x_title: name,
            layers: layers.collect(),
        }
        .render()
    })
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
            setting.cost_error().zip(base.cost_error()).map(|(own, base)| own.hypot(base))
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
        let ((middle, factor), y) = (ratio(setting), height(index));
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
        (Plot { caption, size: (1040, 50 + 21 * shown.len() as u32), x: Scale::logarithmic(ends, short), y, x_title: "times faster", layers }.render())
        p.how {
            "Converged settings only. Each bar spans two standard errors either way, found by leaving out one chain at a time."
            @if !base.has_converged() { " The baseline did not converge, so the true speed-ups may be larger." }
        }
    }
}
