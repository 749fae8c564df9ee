//! The answer of a study in words, for the terminal and the report alike. The first row of a table is its header.

use ehmm_base::text;

use super::answer::{Answer, Answers, Best, Estimate};
use super::problems::Problems;
use crate::reduce::display::header;
use crate::reduce::measure::Cost;
use crate::reduce::status::tally_of;
use crate::reduce::warning::{self, Kind};

/// The problems, or their settings, that one sentence names.
const MOST_NAMED: usize = 4;

/// A value and its error, to the error's second digit.
fn with_error(value: f64, error: f64) -> String {
    let decimals = (1.0 - error.log10().floor()).clamp(0.0, 2.0) as usize;
    format!("{value:.decimals$} ± {error:.decimals$}")
}

fn ratio(log: Estimate) -> String {
    with_error(log.value.exp(), log.value.exp() * log.error)
}

/// The best setting of each method on each problem, in at most so many rows, and the count of those left out.
pub fn bests(problems: &Problems, answers: &Answers, most: usize) -> (Vec<Vec<String>>, usize) {
    let mut rests: Vec<_> =
        answers.methods.iter().map(|answer| (answer.method, answer.bests.iter().peekable())).collect();
    let mut rows = vec![header(&["problem", "best setting of each method", "ACT × time ± SE", "speed-up ± SE", ""])];
    for problem in &problems.reduced {
        let mut name = Some(problem.names.problem.clone());
        for (method, bests) in rests.iter_mut().filter(|rest| problem.of_method(rest.0).next().is_some()) {
            let best: Option<&Best> = bests.next_if(|best| std::ptr::eq(best.problem, problem));
            rows.push(vec![
                name.take().unwrap_or_default(),
                best.map_or(method.to_string(), |best| best.measure.entry.label.clone()),
                Cost::show(best.map(|best| best.cost)),
                best.and_then(Best::log_speed_up).map_or("-".into(), ratio),
                best.map_or("none converged", |best| best.measure.doubt().unwrap_or_default()).into(),
            ]);
        }
    }
    let left_out = rows.len().saturating_sub(most + 1);
    rows.truncate(most + 1);
    (rows, left_out)
}

/// Each method at each length, in at most so many rows. `None` if the study shows no growth with length.
pub fn lengths(answers: &Answers, most: usize) -> Option<Vec<Vec<String>>> {
    let rows = answers.methods.iter().flat_map(Answer::by_length).map(|(length, own)| {
        vec![
            own.method.into(),
            text::grouped(length as u64),
            text::grouped(own.bests.len() as u64),
            own.pool_size().map_or("-".into(), pool_size),
            Cost::show(own.cost()),
            own.log_speed_up().map_or("-".into(), ratio),
        ]
    });
    let header = header(&["method", "length", "problems", "best pool size", "ACT × time ± SE", "speed-up ± SE"]);
    Some([header].into_iter().chain(rows).collect::<Vec<_>>()).filter(|rows| (2..=most + 1).contains(&rows.len()))
}

/// A mean of pool sizes, to the nearest tenth if it is small.
fn pool_size(size: f64) -> String {
    if size < 10.0 { text::short(size, 2) } else { text::grouped(size.round() as u64) }
}

fn overall(answer: &Answer) -> String {
    let Some(overall) = answer.overall() else { return "no one setting has a cost on every problem.".into() };
    let (loss, problem) = overall.worst_loss;
    let label = &overall.entry.label;
    let count = answer.bests.len();
    let doubt = match overall.doubtful {
        0 => String::new(),
        doubtful => {
            format!(" It was raced out or has not converged on {doubtful} of the {count}, where it may lose more.")
        }
    };
    if loss == 1.0 {
        return format!(
            "{label} is the best on {}.{doubt}",
            if count == 1 { "the one problem that has any" } else { "every problem" }
        );
    }
    let [mean, loss] = [overall.mean_loss, loss].map(|loss| text::rounded(loss, 3));
    format!(
        "{label} is the best overall. It costs {mean} times a problem's own best on average, and {loss} times at worst, on {}.{doubt}",
        text::quote(&problem.names.problem)
    )
}

/// What the study says of one method, a sentence or two to a line. The first line goes on from the method's name.
pub fn of_method(answer: &Answer, baseline: &str, problems: usize) -> Vec<String> {
    if answer.bests.is_empty() {
        return vec!["no setting has converged on any problem; the warnings say what to try.".into()];
    }
    let left_out = (answer.bests.len() < problems).then(|| {
        format!(
            "It has no converged setting on {} of the {problems} problems, which its figures leave out.",
            problems - answer.bests.len()
        )
    });
    let speed_up = answer.log_speed_up().map(|log| {
        format!(
            "Its speed-up over `{baseline}` is {}, across {}.",
            ratio(log),
            text::count(answer.compared(), "problem")
        )
    });
    let power = |own: Estimate| with_error(own.value, own.error);
    let growth = answer.cost_exponent().map(|cost| {
        let size =
            answer.pool_size_exponent().map(|size| format!(", and its best pool size to the power {}", power(size)));
        format!("Its cost grows as the length to the power {}{}.", power(cost), size.unwrap_or_default())
    });
    let all = || answer.bests.iter().flat_map(|best| best.problem.of_method(answer.method));
    let added = Some(all().filter(|measure| measure.entry.is_added).count()).filter(|&count| count > 0);
    let edges =
        answer.bests.iter().filter(|best| best.problem.at_edge.iter().any(|method| method == answer.method)).count();
    let edge = (edges > 0).then(|| {
        let advice = if added.is_some() { "" } else { "; `refine: true` looks beyond it" };
        format!("On {} its best lies at the edge of its grid{advice}.", text::count(edges, "problem"))
    });
    let added = added
        .map(|count| format!("`refine` added {}, which settings.csv marks as `added`.", text::count(count, "setting")));
    let rough = answer.is_rough().then(|| {
        "These figures rest on settings that were raced out, whose costs are rough and often too low; `race: within_methods` measures the best of every method.".into()
    });
    [Some(overall(answer)), left_out, speed_up, growth, added, edge, rough].into_iter().flatten().collect()
}

/// Says what is missing, unless the study is whole.
pub fn partial(problems: &Problems) -> Option<String> {
    let absent = match problems.absent.len() {
        0 => String::new(),
        count => format!(", and {} with nothing to show", text::count(count, "problem")),
    };
    (!problems.is_whole())
        .then(|| format!("These results are partial: of the chains, {}{absent}.", tally_of(problems.chains())))
}

/// Gives each kind of warning once, for all the problems. That a race has losers is no news here.
pub fn warnings(problems: &Problems) -> Vec<String> {
    let absent = problems.absent.chunk_by(|a, b| a.1 == b.1).map(|same| {
        let names = text::joined(same.iter().map(|absent| text::quote(&absent.0)), MOST_NAMED);
        format!("{names}: {}", same[0].1)
    });
    let all = problems
        .reduced
        .iter()
        .flat_map(|problem| &problem.warnings)
        .filter(|pair| pair.1.kind != Kind::RacedOut)
        .map(|(label, warning)| (label.as_str(), warning));
    let settings = problems.reduced.iter().map(|problem| problem.measures.len()).sum();
    absent.take(MOST_NAMED).chain(warning::gather(all, settings, MOST_NAMED)).collect()
}
