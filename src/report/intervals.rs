//! The interval of one quantity in every group, in the order of their medians.

use ehmm_base::text;
use ehmm_run::reduce::states::Marginal;
use ehmm_run::reduce::summary::SettingSummary;
use maud::{Markup, html};

use super::markup::prose;
use super::plot::{self, Layer, Plot, Size};
use super::scale::Scale;

/// Up to this many groups each get a line with their label, of at most so many characters and this height.
const MOST_LABELLED: usize = 40;
/// The characters of a group's label that fit beside its interval.
const LONGEST_LABEL: usize = 24;
const LINE_HEIGHT: u32 = 17;
/// More intervals than this would overlap, so only some are drawn, with the two ends among them.
const MOST_DRAWN: usize = 500;
/// The groups at each end that are named.
const NAMED: usize = 5;

pub const HOW: &str = "Dots are posterior medians, and lines hold 90%.";

pub fn of_groups(summary: &SettingSummary) -> Markup {
    let entries = summary.per_group();
    let plots = entries.iter().map(|rows| {
        (rows[0].1.entry(), rows.iter().filter_map(|(_, row)| Some((row.group.as_deref()?, row.marginal))).collect())
    });
    html! { @if !entries.is_empty() { h2 { "Groups" } p.how { (HOW) } (grid(plots.collect())) } }
}

/// A plot for each quantity, given its name and its spread in each group.
pub fn grid(quantities: Vec<(&str, Vec<(&str, Marginal)>)>) -> Markup {
    let columns = if quantities.iter().all(|it| it.1.len() <= MOST_LABELLED) { 2 } else { 1 };
    plot::grid(columns, quantities.into_iter().map(|(name, groups)| ordered(name, groups)))
}

fn ordered(name: &str, mut groups: Vec<(&str, Marginal)>) -> Markup {
    groups.retain(|group| group.1.band.iter().all(|value| value.is_finite()));
    groups.sort_by(|a, b| a.1.band[1].total_cmp(&b.1.band[1]));
    let count = groups.len();
    let colour = plot::colour(0);
    let values = Scale::linear(groups.iter().flat_map(|group| group.1.band), 5);
    let caption = format!("{name} in {}", text::count(count, "group"));
    let ranks = Scale::linear([0.5, count as f64 + 0.5].into_iter(), 8);
    if count <= MOST_LABELLED {
        let ranked = || (1u32..).map(f64::from).zip(&groups);
        let short = |label: &str| {
            let cut = if label.chars().count() > LONGEST_LABEL { "…" } else { "" };
            text::printable(label).chars().take(LONGEST_LABEL).chain(cut.chars()).collect()
        };
        let lines = ranked()
            .map(|(rank, (_, marginal))| Layer::Line(vec![(marginal.band[0], rank), (marginal.band[2], rank)], colour));
        let layers = lines
            .chain([Layer::Dots(ranked().map(|(rank, group)| (group.1.band[1], rank)).collect(), colour)])
            .collect();
        let y = ranks.with_ticks(ranked().map(|(rank, group)| (rank, short(group.0))));
        return Plot {
            caption,
            size: Size { width: 520, height: 60 + LINE_HEIGHT * count as u32 },
            x: values,
            y,
            x_title: name,
            layers,
        }
        .render();
    }
    let drawn = (0..count.min(MOST_DRAWN)).map(|place| place * (count - 1) / (count.min(MOST_DRAWN) - 1));
    let bands = drawn.map(|rank| ((rank + 1) as f64, groups[rank].1.band));
    let layers = vec![
        Layer::Whiskers(bands.clone().map(|(rank, band)| (rank, band[0], band[2])).collect(), plot::colour(5)),
        Layer::Dots(bands.map(|(rank, band)| (rank, band[1])).collect(), colour),
    ];
    let labels = groups.iter().map(|group| group.0);
    let ends = [text::list(labels.clone().take(NAMED)), text::list(labels.rev().take(NAMED))];
    html! {
        div {
            (Plot { caption, size: Size { width: 1040, height: 260 }, x: ranks, y: values, x_title: "rank", layers }.render())
            p.how {
                "Lowest: " (prose(&ends[0])) ". Highest: " (prose(&ends[1])) "."
                @if count > MOST_DRAWN { " " (MOST_DRAWN) " groups are drawn, at evenly spaced ranks." }
            }
        }
    }
}
