//! The report of a study.

use std::collections::BTreeSet;

use ehmm_base::text;
use ehmm_run::reduce::measure::Measure;
use ehmm_run::reduce::study::answer::{Answer, Answers, Best};
use ehmm_run::reduce::study::display;
use ehmm_run::reduce::study::problems::{Problems, Reduced};
use maud::{Markup, html};

use super::costs::{self, KeyAxis, cost_scale, interval, short};
use super::map;
use super::markup::{self, prose, table};
use super::plot::{self, INK, Layer, Plot, Size};
use super::scale::Scale;

const MOST_ROWS: usize = 300;
/// The problems that get a map and a line in each plot, and of those the ones whose maps are open at first.
const MOST_SHOWN: usize = 200;
const MOST_OPEN: usize = 12;
/// The problems that get a bar of their speed-ups.
const MOST_BARS: usize = 40;
/// The colours that can be told apart.
const MOST_COLOURS: usize = 7;

fn key(answers: &Answers) -> Layer {
    Layer::Key(
        answers.methods.iter().enumerate().map(|(index, own)| (own.method.into(), plot::colour(index))).collect(),
    )
}

/// The cost of one method against one key, with a line for each problem. `None` if the method has no such key.
fn against_key(problems: &[Reduced], method: &str, axis: &KeyAxis) -> Option<Markup> {
    let lengths = Vec::from_iter(problems.iter().map(|problem| problem.length).collect::<BTreeSet<_>>());
    // Colours tell the problems apart if they are few, and otherwise their lengths.
    let (names, colour_of): (Vec<String>, &dyn Fn(usize) -> usize) = match (problems.len(), lengths.len()) {
        (_, 2..=MOST_COLOURS) => (lengths.iter().map(|&length| text::count(length, "time")).collect(), &|index| {
            lengths.partition_point(|&length| length < problems[index].length)
        }),
        (..=MOST_COLOURS, _) => {
            (problems.iter().map(|problem| problem.names.problem.clone()).collect(), &|index| index)
        }
        _ => (Vec::new(), &|_| 0),
    };
    let key = names.into_iter().enumerate().map(|(index, name)| (name, plot::colour(index)));
    let mut layers = vec![costs::TITLE, Layer::Key(key.collect())];
    let mut heights = Vec::new();
    for (index, problem) in problems.iter().enumerate() {
        let bests = axis.bests(problem.of_method(method));
        let points = |is_shown: fn(&Measure) -> bool| {
            bests.iter().filter(|best| is_shown(best.1)).map(|best| (best.0, best.2.seconds)).collect()
        };
        let colour = plot::colour(colour_of(index));
        heights.extend(bests.iter().map(|best| best.2.seconds));
        layers.extend([
            Layer::Trace(points(|_| true), colour),
            Layer::Dots(points(|setting| setting.doubt().is_none()), colour),
            Layer::Rings(points(|setting| setting.doubt().is_some()), colour),
        ]);
    }
    let caption = format!("{method}: ACT × time against {}", axis.title);
    let y = cost_scale(heights.iter().copied());
    (!heights.is_empty())
        .then(|| Plot { caption, size: costs::SIZE, x: axis.scale.clone(), y, x_title: &axis.title, layers }.render())
}

fn against_keys(problems: &[Reduced], answer: &Answer) -> Vec<Markup> {
    let own = |problem| Reduced::of_method(problem, answer.method).collect();
    let axes = KeyAxis::all(&problems.iter().map(own).collect::<Vec<_>>());
    axes.iter()
        .filter(|axis| axis.scale.ticks.len() > 1)
        .filter_map(|axis| against_key(problems, answer.method, axis))
        .collect()
}

/// A mean over some problems, and its interval.
type Mean = (f64, [f64; 2]);

/// A figure of each method's best settings against the length: a dot for `each` problem, and a line through the means.
fn against_length(
    answers: &Answers,
    (caption, title): (&str, Layer),
    each: fn(&Best) -> Option<f64>,
    mean: fn(&Answer) -> Option<Mean>,
    scale: fn(std::vec::IntoIter<f64>) -> Scale,
) -> Option<Markup> {
    let x = Scale::of_grid(answers.methods.iter().flat_map(|own| &own.bests).map(|best| best.problem.length as f64));
    let mut layers = vec![title, key(answers)];
    let mut heights = Vec::new();
    for (index, answer) in answers.methods.iter().enumerate() {
        let place = |length: usize| length as f64 * costs::nudge(&x, index, answers.methods.len());
        let means: Vec<_> =
            answer.by_length().iter().filter_map(|(length, own)| Some((place(*length), mean(own)?))).collect();
        let shown = answer.bests.iter().filter(|_| !means.is_empty()).take(MOST_SHOWN);
        let dots: Vec<_> = shown.filter_map(|best| Some((place(best.problem.length), each(best)?))).collect();
        heights.extend(dots.iter().map(|dot| dot.1).chain(means.iter().flat_map(|mean| mean.1.1)));
        let line: Vec<_> = means.iter().map(|&(place, (mean, _))| (place, mean)).collect();
        let colour = plot::colour(index);
        layers.extend([
            Layer::Cloud(dots, colour),
            Layer::Whiskers(means.iter().map(|&(place, (_, [low, high]))| (place, low, high)).collect(), colour),
            Layer::Line(line.clone(), colour),
            Layer::Dots(line, colour),
        ]);
    }
    let caption = format!("{caption} against length");
    (!heights.is_empty()).then(|| {
        Plot { caption, size: costs::SIZE, x, y: scale(heights.into_iter()), x_title: "times in the series", layers }
            .render()
    })
}

fn growth(answers: &Answers) -> Vec<Markup> {
    let cost = against_length(
        answers,
        ("ACT × time", costs::TITLE),
        |best| Some(best.cost.seconds),
        |answer| answer.cost().map(|cost| (cost.seconds, interval(cost))),
        cost_scale,
    );
    let has_sizes = answers.methods.iter().any(|answer| answer.pool_size_exponent().is_some());
    let size = against_length(
        answers,
        ("The best pool size", Layer::Title("pool size")),
        |best| best.measure.entry.setting.pool_size.map(|size| size as f64),
        |answer| answer.pool_size().map(|size| (size, [size; 2])),
        |sizes| Scale::logarithmic(sizes, short),
    );
    cost.into_iter().chain(size.filter(|_| has_sizes)).collect()
}

/// A method's speed-up on each problem, and on average.
fn speed_ups(answer: &Answer, colour: usize, baseline: &str) -> Option<Markup> {
    let each = answer.bests.iter().filter_map(|best| Some((best.problem.names.problem.as_str(), best.log_speed_up()?)));
    let bars: Vec<_> = each.take(MOST_BARS).chain([("average", answer.log_speed_up()?)]).collect();
    let height = |index: usize| -(index as f64);
    let bottom = height(bars.len()) + 0.5;
    let mut layers = vec![Layer::Dashes(vec![(1.0, 0.5), (1.0, bottom)], INK)];
    let mut ends = vec![1.0];
    for (index, (_, log)) in bars.iter().enumerate() {
        let [low, middle, high] =
            [-2.0, 0.0, 2.0].map(|errors| ((log.value + errors * log.error).exp(), height(index)));
        let colour = if index + 1 == bars.len() { INK } else { plot::colour(colour) };
        layers.extend([Layer::Line(vec![low, high], colour), Layer::Dots(vec![middle], colour)]);
        ends.extend([low.0, high.0]);
    }
    let labels = bars.iter().enumerate().map(|(index, bar)| (height(index), bar.0.chars().take(70).collect()));
    let plot = Plot {
        caption: format!("{}: speed-up over {baseline}", answer.method),
        size: Size { width: 1040, height: 50 + 21 * bars.len() as u32 },
        x: Scale::logarithmic(ends.into_iter(), short),
        y: Scale::linear([0.5, bottom].into_iter(), 2).with_ticks(labels),
        x_title: "times faster",
        layers,
    };
    Some(plot.render())
}

pub fn page(title: &str, problems: &Problems, answers: &Answers) -> String {
    let count = problems.reduced.len();
    let shown = &problems.reduced[..count.min(MOST_SHOWN)];
    let partial = display::partial(problems);
    let has_failed = partial.is_some() || answers.methods.iter().all(|answer| answer.bests.is_empty());
    let (bests, left_out) = display::bests(problems, answers, MOST_ROWS);
    let growth = growth(answers);
    let speed_ups: Vec<_> =
        answers.methods.iter().enumerate().filter_map(|(index, own)| speed_ups(own, index, answers.baseline)).collect();
    let keys: Vec<_> = answers.methods.iter().flat_map(|answer| against_keys(shown, answer)).collect();
    let maps: Vec<_> =
        shown.iter().filter_map(|problem| Some((&problem.names.problem, map::maps(&problem.measures)?))).collect();
    let body = html! {
        div.verdict.failed[has_failed] {
            strong { "A study of " (text::count(count + problems.absent.len(), "problem")) ". " (partial.unwrap_or_default()) }
            @for answer in &answers.methods {
                p { strong { (answer.method) ": " } (prose(&display::of_method(answer, answers.baseline, count).join(" "))) }
            }
        }
        h2 { "The best on each problem" }
        (table(&bests))
        p.how {
            @if left_out > 0 { (left_out) " more rows follow from " code { "settings.csv" } ". " }
            "ACT × time is the CPU time of one effective draw of the worst parameter. A speed-up is over " code { (answers.baseline) } " on the same problem."
        }
        (markup::warnings(&display::warnings(problems)))
        @if !growth.is_empty() {
            h2 { "Growth with length" }
            (plot::grid(2, growth))
            p.how { "A faint dot is the best setting of one problem. Lines join their geometric means, and bars span two standard errors either way." }
            @if let Some(rows) = display::lengths(answers, MOST_ROWS) { (table(&rows)) }
        }
        @if !speed_ups.is_empty() {
            h2 { "Speed-ups" }
            @for plot in speed_ups { (plot) }
            p.how { "Each bar spans two standard errors either way. That of the average includes the spread between series." }
        }
        @if shown.len() < count { p { "The rest of this page shows the first " (shown.len()) " problems. All are in " code { "settings.csv" } "." } }
        @if !keys.is_empty() {
            h2 { "Cost against each key" }
            (plot::grid(2, keys))
            p.how { "Lower is better. A line joins one problem's best settings. A ring marks one that was raced out or did not converge, whose true cost may be higher." }
        }
        @if !maps.is_empty() {
            h2 { "The grid of each problem" }
            p.how { (map::HOW) " Each problem has a report of its own, in its folder." }
            @for (index, (name, maps)) in maps.into_iter().enumerate() { details open[index < MOST_OPEN] { summary { (name) } (maps) } }
        }
    };
    markup::page(title, body)
}
