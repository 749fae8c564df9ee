//! What a sweep has decided, in words: the best setting, its ties, and where to look next.

use ehmm_base::text;
use ehmm_mcmc::methods::Marginalisation;
use ehmm_mcmc::methods::setting::Setting;

use super::display;
use super::status::all_finished;
use super::summary::{SettingSummary, Summary};
use crate::experiment::{Experiment, MOST_PARTICLES, MOST_POOL_STATES, MOST_UPDATES_PER_POOL};

/// The ties that are named.
const MOST_TIES: usize = 8;
/// Values to try go on from the grid by its own last ratio, but by at least this, or the step would be lost in the
/// noise.
const LEAST_RATIO: f64 = 1.4;
/// A larger ratio could leap over the best value.
const MOST_RATIO: f64 = 2.0;

/// A key that has an order, and so an edge.
struct Key {
    name: &'static str,
    value: fn(&Setting) -> Option<f64>,
    is_whole: bool,
    /// The key's least and its greatest value, for a setting on a series of some length.
    limits: fn(&Setting, usize) -> (f64, f64),
}

const KEYS: [Key; 4] = [
    Key {
        name: "pool_size",
        value: |setting| setting.pool_size.map(|size| size as f64),
        is_whole: true,
        limits: |setting, _| {
            (
                2.0,
                if setting.method().marginalisation == Marginalisation::Pools {
                    MOST_POOL_STATES as f64
                } else {
                    MOST_PARTICLES as f64
                },
            )
        },
    },
    Key {
        name: "scaling",
        value: |setting| setting.scaling,
        is_whole: false,
        limits: |_, _| (f64::MIN_POSITIVE, f64::MAX),
    },
    Key {
        name: "updates_per_pool",
        value: |setting| setting.updates_per_pool.map(f64::from),
        is_whole: true,
        limits: |_, _| (1.0, MOST_UPDATES_PER_POOL as f64),
    },
    Key {
        name: "stage_one_length",
        value: |setting| setting.stage_one_length.map(|length| length as f64),
        is_whole: true,
        limits: |_, times| (1.0, times as f64),
    },
];

/// Where the best setting lies among the values of one key.
enum Position {
    /// The best setting's method has fewer than two values of the key.
    Unswept,
    Inside,
    /// The best setting has the "largest" or the "smallest" value, beyond which are these.
    Edge(&'static str, Vec<f64>),
}

impl Key {
    fn position(&self, best: &Setting, experiment: &Experiment) -> Position {
        let peers = experiment.design.settings.iter().filter(|entry| entry.setting.method == best.method);
        let mut values: Vec<f64> = peers.filter_map(|entry| (self.value)(&entry.setting)).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        let (side, own, ratio) = match ((self.value)(best), &values[..]) {
            (None, _) | (_, [] | [_]) => return Position::Unswept,
            (Some(own), [.., inner, last]) if own == *last => {
                ("largest", own, (own / inner).clamp(LEAST_RATIO, MOST_RATIO))
            }
            (Some(own), [first, inner, ..]) if own == *first => {
                ("smallest", own, 1.0 / (inner / own).clamp(LEAST_RATIO, MOST_RATIO))
            }
            _ => return Position::Inside,
        };
        let (low, high) = (self.limits)(best, experiment.problem.structure().longest());
        let tidy = |value: f64| {
            let value = if !self.is_whole {
                value
            } else if ratio > 1.0 {
                value.ceil()
            } else {
                value.floor()
            };
            format!("{value:.1e}").parse().unwrap_or(value).clamp(low, high)
        };
        let mut next: Vec<f64> =
            [own * ratio, own * ratio * ratio].map(tidy).into_iter().filter(|&next| next != own).collect();
        next.sort_by(f64::total_cmp);
        next.dedup();
        // A value that the key cannot go beyond is no edge of the grid.
        if next.is_empty() { Position::Inside } else { Position::Edge(side, next) }
    }
}

fn edges(best: &Setting, experiment: &Experiment) -> Option<String> {
    let mut inside = Vec::new();
    let mut outside = Vec::new();
    let mut next = Vec::new();
    for key in &KEYS {
        match key.position(best, experiment) {
            Position::Unswept => {}
            Position::Inside => inside.push(format!("`{}`", key.name)),
            Position::Edge(side, values) => {
                outside.push(format!("the {side} `{}`", key.name));
                next.push(format!("`{}: [{}]`", key.name, text::joined(values.into_iter().map(text::exact), 2)));
            }
        }
    }
    if outside.is_empty() {
        return (!inside.is_empty()).then(|| format!("The best lies inside the grid in {}.", inside.join(" and ")));
    }
    let outside = outside.join(" and ");
    let next = next.join(" and ");
    Some(format!("The best lies at the edge of the grid, with {outside} of its method. Try {next} next."))
}

fn ties(summary: &Summary) -> String {
    let name = |setting: &SettingSummary| {
        format!("{}{}", setting.entry.label, if setting.has_converged() { "" } else { " (not converged)" })
    };
    let rest = &summary.settings[1..];
    let tied = text::joined(rest.iter().filter(|setting| summary.is_tied(setting)).map(name), MOST_TIES);
    match rest.iter().filter(|setting| setting.seeds.is_empty()).count() {
        _ if !tied.is_empty() => format!("It is tied with {tied}."),
        0 => "No other setting is tied with it.".into(),
        _ => "No other setting that has draws is tied with it.".into(),
    }
}

/// The verdict, a sentence or two to a line.
pub fn sentences(experiment: &Experiment, summary: &Summary) -> Vec<String> {
    let best = &summary.settings[0];
    if !best.has_converged() {
        return vec!["No setting has converged, so there is no best; the warnings say what to try.".into()];
    }
    if best.cost().is_none() {
        return vec![
            "The timings were lost with the checkpoints, so there is no best, and the order is that of the ACTs."
                .into(),
        ];
    }
    let label = &best.entry.label;
    let cost = display::cost(best);
    if summary.settings.len() == 1 {
        return vec![format!("The one setting, {label}, has converged, at {cost} of CPU an effective draw.")];
    }
    let so_far = if all_finished(&summary.chains) { "" } else { " so far" };
    let first = format!("The best setting{so_far} is {label}, at {cost} of CPU an effective draw.");
    [first, ties(summary)].into_iter().chain(edges(&best.entry.setting, experiment)).collect()
}
