//! A map of the cost over pool size and scaling, one for each method.
//!
//! The page shows it as a table, so that its figures can be read, copied and printed without the colours. A picture of
//! it waits in a template, for [`figures`](super::figures).

use ehmm_base::text;
use ehmm_mcmc::methods::METHODS;
use ehmm_run::reduce::measure::{Cost, Measure};
use maud::{Markup, html};

/// The values of a key that one map shows.
const MOST_VALUES: usize = 24;
/// The palest shade is for a cost this many times the best, or more.
const PALEST_RATIO: f64 = 10.0;
/// Dark text stays legible on every shade between these.
const SHADES: [[f64; 3]; 2] = [[86.0, 180.0, 233.0], [250.0, 250.0, 246.0]];

/// The width and the height of a cell in a picture, and the room for the headings, in its own units.
const CELL: [usize; 2] = [220, 100];
const HEADINGS: [usize; 2] = [130, 80];

pub const HOW: &str = "A cell gives ACT × time as a multiple of the best, and with its standard error. Darker is better, and a frame marks the best and its ties. Where settings differ in other keys, the best of them is shown.";

type Key = fn(&Measure) -> Option<f64>;

const POOL_SIZE: Key = |setting| setting.entry.setting.pool_size.map(|size| size as f64);
const SCALING: Key = |setting| setting.entry.setting.scaling;

/// The distinct values of a key among the best settings, rising. `None` stands for a setting that has no such key.
fn values(settings: &[&Measure], key: Key) -> Vec<Option<f64>> {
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
    format!("rgb({red:.0},{green:.0},{blue:.0})")
}

/// What a map shows of one setting.
struct Cell<'a> {
    setting: &'a Measure,
    /// Its cost over that of the problem's best.
    ratio: Option<f64>,
}

struct Map<'a> {
    sizes: Vec<String>,
    /// Each scaling, largest first, with its cells.
    rows: Vec<(String, Vec<Option<Cell<'a>>>)>,
}

impl<'a> Map<'a> {
    /// `None` if the method has neither key.
    fn new(settings: &'a [Measure], method: &str) -> Option<Map<'a>> {
        let own: Vec<&Measure> = settings.iter().filter(|setting| setting.method() == method).collect();
        let sizes = values(&own, POOL_SIZE);
        let scalings = values(&own, SCALING);
        sizes.iter().chain(&scalings).flatten().next()?;
        // The settings come best first, so the first at each place is the one to show.
        let cell = |size, scaling| {
            let setting = own.iter().copied().find(|own| (POOL_SIZE(own), SCALING(own)) == (size, scaling))?;
            Some(Cell {
                setting,
                ratio: setting.cost.zip(settings[0].cost).map(|(own, best)| own.seconds / best.seconds),
            })
        };
        let heading = |value: &Option<f64>| value.map_or("none".into(), text::exact);
        let row = |scaling: &Option<f64>| (heading(scaling), sizes.iter().map(|&size| cell(size, *scaling)).collect());
        Some(Map { rows: scalings.iter().rev().map(row).collect(), sizes: sizes.iter().map(heading).collect() })
    }

    fn table(&self) -> Markup {
        html! { table.map {
            thead {
                tr { th {} th colspan=(self.sizes.len()) { "pool size" } }
                tr { th { "scaling" } @for size in &self.sizes { th scope="col" { (size) } } }
            }
            tbody { @for (scaling, cells) in &self.rows { tr {
                th scope="row" { (scaling) }
                @for cell in cells { @match cell {
                    None => td {},
                    Some(Cell { setting, ratio: None }) => td title=(setting.entry.label) { small { "no ACT" } },
                    Some(Cell { setting, ratio: Some(ratio) }) => td.tied[setting.is_tied] style={ "background-color: " (shade(*ratio)) } title=(setting.entry.label) {
                        b { (text::rounded(*ratio, 2)) "×" }
                        small { (Cost::show(setting.cost)) }
                        @if let Some(doubt) = setting.doubt() { small { em { (doubt) } } }
                    },
                } }
            } } }
        } }
    }

    fn picture(&self) -> Markup {
        let ([width, height], [left, top]) = (CELL, HEADINGS);
        let across = self.sizes.len() * width;
        html! { svg viewBox={ "0 0 " (left + across + 4) " " (top + self.rows.len() * height + 4) } {
            g font-family="sans-serif" font-size="22" text-anchor="middle" {
                text x=(left + across / 2) y=(top / 3) { "pool size" }
                text x=(left / 2) y=(top - 14) { "scaling" }
                @for (column, size) in self.sizes.iter().enumerate() { text x=(left + column * width + width / 2) y=(top - 14) { (size) } }
                @for (row, (scaling, cells)) in self.rows.iter().enumerate() {
                    @let y = top + row * height;
                    text x=(left / 2) y=(y + height / 2 + 8) { (scaling) }
                    @for (column, Cell { setting, ratio }) in cells.iter().enumerate().filter_map(|(column, cell)| Some((column, cell.as_ref()?))) {
                        @let x = left + column * width;
                        rect x=(x + 3) y=(y + 3) width=(width - 6) height=(height - 6) fill=(ratio.map_or("none".into(), shade)) stroke=[setting.is_tied.then_some("black")] stroke-width="4" {}
                        text x=(x + width / 2) y=(y + 34) font-weight="bold" { (ratio.map_or("no ACT".into(), |ratio| text::rounded(ratio, 2) + "×")) }
                        text x=(x + width / 2) y=(y + 60) font-size="19" { (Cost::show(setting.cost)) }
                        text x=(x + width / 2) y=(y + 84) font-size="19" font-style="italic" { (setting.doubt().unwrap_or_default()) }
                    }
                }
            }
        } }
    }
}

/// The maps of one problem, whose settings come best first. `None` if it has none.
pub fn maps(settings: &[Measure]) -> Option<Markup> {
    let maps: Vec<_> =
        METHODS.iter().filter_map(|method| Some((method.name, Map::new(settings, method.name)?))).collect();
    (!maps.is_empty()).then(|| html! {
        div.maps { @for (method, map) in maps { figure.scroll { figcaption { (method) } (map.table()) template { (map.picture()) } } } }
    })
}
