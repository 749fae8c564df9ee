//! What a sweep has decided, in words: the best setting, its ties, and where to look next.

use ehmm_base::text;
use ehmm_mcmc::methods::setting::Setting;

use super::centres::MOST_ADDED;
use super::display;
use super::status::all_finished;
use super::summary::{SettingSummary, Summary};
use crate::experiment::keys::{KEYS, Key, outward_ratio};
use crate::experiment::{Entry, Experiment, refinement};

/// The ties that are named.
const MOST_TIES: usize = 8;

/// Where the best setting lies among the values of one key.
enum Position {
    /// The best setting's method has fewer than two values of the key.
    Unswept,
    Inside,
    /// The best setting has the "largest" or the "smallest" value, beyond which are these.
    Edge(&'static str, Vec<f64>),
}

fn position(key: &Key, best: &Setting, experiment: &Experiment) -> Position {
    let settings = experiment.design.settings.iter().map(|entry| &entry.setting);
    let values = key.values(settings.filter(|setting| setting.method == best.method));
    let (side, ratio) = match ((key.value)(best), &values[..]) {
        (None, _) | (_, [] | [_]) => return Position::Unswept,
        (Some(own), [.., inner, last]) if own == *last => ("largest", outward_ratio(own, *inner)),
        (Some(own), [first, inner, ..]) if own == *first => ("smallest", outward_ratio(own, *inner)),
        _ => return Position::Inside,
    };
    let times = experiment.problem.structure().longest();
    let mut next: Vec<f64> =
        [ratio, ratio * ratio].into_iter().filter_map(|ratio| key.step(best, ratio, times)).collect();
    next.sort_by(f64::total_cmp);
    next.dedup();
    // A value that the key cannot go beyond is no edge of the grid.
    if next.is_empty() { Position::Inside } else { Position::Edge(side, next) }
}

fn edges(best: &Setting, experiment: &Experiment) -> Option<String> {
    let mut inside = Vec::new();
    let mut outside = Vec::new();
    let mut next = Vec::new();
    for key in &KEYS {
        match position(key, best, experiment) {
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
/// The best converged setting of each method that lies at an edge of its grid, or that `refine` would add settings to.
pub fn at_edge<'a>(experiment: &'a Experiment, summary: &'a Summary) -> impl Iterator<Item = &'a Entry> {
    let bests = summary.best_of_each_method().into_iter().map(|best| best.entry);
    bests.filter(|best| match experiment.design.refine {
        true => !refinement::around(experiment, best).is_empty(),
        false => KEYS.iter().any(|key| matches!(position(key, &best.setting, experiment), Position::Edge(..))),
    })
}

fn refined(experiment: &Experiment, summary: &Summary) -> String {
    let added = match experiment.design.settings.iter().filter(|entry| entry.is_added).count() {
        0 => "`refine` added no setting.".into(),
        count => format!("`refine` added {}, which settings.csv marks as `added`.", text::count(count, "setting")),
    };
    let outside = text::joined(at_edge(experiment, summary).map(|best| &best.label), MOST_TIES);
    match (outside.is_empty(), all_finished(&summary.chains)) {
        (true, true) => {
            format!("{added} The best of each method that has converged lies inside its grid, or at a limit.")
        }
        (false, true) => format!(
            "{added} The grid still has an edge or a gap beside {outside}; a method gets at most {MOST_ADDED} settings more."
        ),
        (_, false) => format!("{added} It has not finished, so a better setting may lie outside the grid."),
    }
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
    let grid = if experiment.design.refine {
        Some(refined(experiment, summary))
    } else {
        edges(&best.entry.setting, experiment)
    };
    [first, ties(summary)].into_iter().chain(grid).collect()
}
