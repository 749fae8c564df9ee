//! What the plots of cost have in common: the keys to plot against, the scales and the error bars.

use std::collections::BTreeMap;

use ehmm_base::text;
use ehmm_run::experiment::Entry;
use ehmm_run::reduce::measure::{Cost, Measure};
use ehmm_run::reduce::settings::grid_cells;
use ehmm_run::store::table::Value;

use super::plot::{Layer, Size};
use super::scale::Scale;

pub const SIZE: Size = Size { width: 520, height: 300 };
pub const TITLE: Layer = Layer::Title("CPU time of an effective draw");
/// Methods are drawn this share of the axis apart, so that their error bars do not hide each other.
const NUDGE: f64 = 0.012;
/// The letters of a word under a tick.
const MOST_LETTERS: usize = 24;

pub fn short(value: f64) -> String {
    text::short(value, 2)
}

pub fn cost_scale(costs: impl Iterator<Item = f64>) -> Scale {
    Scale::logarithmic(costs, |seconds| {
        let whole = text::duration(seconds);
        let shorter = |(number, unit): (&str, &str)| format!("{} {unit}", number.parse().map_or(number.into(), short));
        whole.split_once(' ').map_or(whole.clone(), shorter)
    })
}

/// The costs two standard errors below and above.
pub fn interval(cost: Cost) -> [f64; 2] {
    let factor = (2.0 * cost.compared_error()).exp();
    [cost.seconds / factor, cost.seconds * factor]
}

/// The factor by which the places of one of `count` lines are moved along a logarithmic axis.
pub fn nudge(x: &Scale, index: usize, count: usize) -> f64 {
    (x.high / x.low).powf(NUDGE * (index as f64 - 0.5 * (count - 1) as f64))
}

/// A key of the grid, as the horizontal axis of a plot.
pub struct KeyAxis {
    pub title: String,
    pub scale: Scale,
    /// The index of the key among the [`grid_cells`], and its values if they are words.
    index: usize,
    words: Vec<String>,
}

fn number(value: &Value) -> Option<f64> {
    match *value {
        Value::Whole(whole) => whole.map(|whole| whole as f64),
        Value::Real(real) => real,
        Value::Text(_) => None,
    }
}

fn word(value: &Value) -> Option<&String> {
    if let Value::Text(word) = value { word.as_ref() } else { None }
}

impl KeyAxis {
    /// Each key of which some method has several values on one of the problems, whose settings these are. The pool size
    /// and the scaling need only be there.
    pub fn all(problems: &[Vec<&Measure>]) -> Vec<KeyAxis> {
        let cells: Vec<Vec<_>> =
            problems.iter().map(|own| own.iter().map(|it| (it.method(), grid_cells(&it.entry))).collect()).collect();
        let Some((_, example)) = cells.iter().flatten().next() else { return Vec::new() };
        let axis = |(index, &(name, _)): (usize, &(&str, Value))| {
            let varies = |own: &Vec<(&str, Vec<(&str, Value)>)>| {
                let mut firsts = BTreeMap::new();
                own.iter().any(|(method, row)| *firsts.entry(method).or_insert(&row[index].1) != &row[index].1)
            };
            let values = || cells.iter().flatten().map(|(_, row)| &row[index].1);
            let mut words: Vec<String> = values().filter_map(word).cloned().collect();
            words.sort();
            words.dedup();
            let mut axis = KeyAxis {
                title: name.replace('_', " "),
                scale: Scale::of_grid(values().filter_map(number)),
                index,
                words,
            };
            if !axis.words.is_empty() {
                let ticks = axis
                    .words
                    .iter()
                    .enumerate()
                    .map(|(rank, word)| (place_of(rank as f64), word.chars().take(MOST_LETTERS).collect()));
                axis.scale = Scale::logarithmic([-0.5, axis.words.len() as f64 - 0.5].map(place_of).into_iter(), short)
                    .with_ticks(ticks);
            }
            let is_shown = ["pool_size", "scaling"].contains(&name) || cells.iter().any(varies);
            (is_shown && !axis.scale.ticks.is_empty()).then_some(axis)
        };
        example.iter().enumerate().filter_map(axis).collect()
    }

    fn place(&self, entry: &Entry) -> Option<f64> {
        let value = &grid_cells(entry)[self.index].1;
        number(value).or_else(|| self.words.binary_search(word(value)?).ok().map(|rank| place_of(rank as f64)))
    }

    /// The best of some settings, which come best first, at each value of the key, from left to right.
    pub fn bests<'a>(&self, settings: impl Iterator<Item = &'a Measure>) -> Vec<(f64, &'a Measure, Cost)> {
        let mut bests = BTreeMap::new();
        for best in settings.filter_map(|setting| Some((self.place(&setting.entry)?, setting, setting.cost?))) {
            bests.entry(best.0.to_bits()).or_insert(best);
        }
        bests.into_values().collect()
    }
}

/// Words stand evenly along an axis that is logarithmic, as that of a number is.
fn place_of(rank: f64) -> f64 {
    (rank / 4.0).exp()
}
