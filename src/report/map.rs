//! A map of the cost over pool size and scaling, one for each method.
//!
//! It is a table, so that its figures can be read, copied and printed without the colours.

use ehmm_base::text;
use ehmm_run::reduce::display;
use ehmm_run::reduce::summary::{SettingSummary, Summary};
use maud::{Markup, html};

/// The values of a key that one map shows.
const MOST_VALUES: usize = 24;
/// The palest shade is for a cost this many times the best, or more.
const PALEST_RATIO: f64 = 10.0;
/// Dark text stays legible on every shade between these.
const SHADES: [[f64; 3]; 2] = [[86.0, 180.0, 233.0], [250.0, 250.0, 246.0]];

pub type Key = fn(&SettingSummary) -> Option<f64>;

pub const POOL_SIZE: Key = |setting| setting.entry.setting.pool_size.map(|size| size as f64);
pub const SCALING: Key = |setting| setting.entry.setting.scaling;

/// The distinct values of a key among the best settings, rising. `None` stands for a setting that has no such key.
fn values(settings: &[&SettingSummary], key: Key) -> Vec<Option<f64>> {
    let mut values = Vec::new();
    for value in settings.iter().map(|setting| key(setting)) {
        if values.len() < MOST_VALUES && !values.contains(&value) {
            values.push(value);
        }
    }
    values.sort_by(|a, b| a.unwrap_or(0.0).total_cmp(&b.unwrap_or(0.0)));
    values
}

fn shade(ratio: f64) -> String {
    let paleness = (ratio.ln() / PALEST_RATIO.ln()).clamp(0.0, 1.0);
    let [red, green, blue] = [0, 1, 2].map(|part| SHADES[0][part] + paleness * (SHADES[1][part] - SHADES[0][part]));
    format!("background-color: rgb({red:.0},{green:.0},{blue:.0})")
}

fn cell(summary: &Summary, setting: Option<&SettingSummary>) -> Markup {
    let Some(setting) = setting else { return html! { td {} } };
    let Some(ratio) = setting.cost().zip(summary.settings[0].cost()).map(|(own, best)| own / best) else {
        return html! { td title=(setting.entry.label) { small { "no ACT" } } };
    };
    let is_doubtful = !setting.has_converged() || setting.entry.beaten_by().is_some();
    html! {
        td.tied[summary.is_tied(setting)] style=(shade(ratio)) title=(setting.entry.label) {
            b { (text::rounded(ratio, 2)) "×" }
            small { (display::cost(setting)) }
            @if is_doubtful { small { em { @if setting.entry.beaten_by().is_some() { "raced out" } @else { "not converged" } } } }
        }
    }
}

fn map(summary: &Summary, method: &str) -> Option<Markup> {
    let own: Vec<&SettingSummary> =
        summary.settings.iter().filter(|setting| setting.entry.setting.method == method).collect();
    let sizes = values(&own, POOL_SIZE);
    let scalings = values(&own, SCALING);
    // The settings come best first, so the first at each place is the one to show.
    let at = |size, scaling| own.iter().copied().find(|own| (POOL_SIZE(own), SCALING(own)) == (size, scaling));
    let heading = |value: &Option<f64>| value.map_or("none".into(), text::exact);
    (sizes != [None] || scalings != [None]).then(|| {
        html! {
            figure.scroll {
                figcaption { (method) }
                table.map {
                    thead {
                        tr { th {} th colspan=(sizes.len()) { "pool size" } }
                        tr { th { "scaling" } @for size in &sizes { th scope="col" { (heading(size)) } } }
                    }
                    tbody { @for &scaling in scalings.iter().rev() { tr {
                        th scope="row" { (heading(&scaling)) }
                        @for &size in &sizes { (cell(summary, at(size, scaling))) }
                    } } }
                }
            }
        }
    })
}

pub fn section(summary: &Summary, methods: &[&str]) -> Markup {
    let maps: Vec<Markup> = methods.iter().filter_map(|method| map(summary, method)).collect();
    html! {
        @if !maps.is_empty() {
            h3 { "Cost over the grid" }
            div.maps { @for map in maps { (map) } }
            p.how { "A cell gives ACT × time as a multiple of the best, and with its standard error. Darker is better, and a frame marks the best and its ties. Where settings differ in other keys, the best of them is shown." }
        }
    }
}
