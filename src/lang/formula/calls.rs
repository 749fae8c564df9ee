//! The names that a formula may call, and their counts of arguments.

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_dist::families;
use ehmm_expr::op::Op;

use super::summaries::SUMMARIES;
use super::syntax::{Expression, Formula, Kind};

/// The distributions that are not plain families, each with how it is written.
pub const COMPOUNDS: [(&str, &str); 4] = [
    ("categorical", "categorical(w1, …, wK)"),
    ("truncated", "truncated(distribution, low, high)"),
    ("zero_inflated", "zero_inflated(p, distribution)"),
    ("mixture", "mixture(w1, law1, w2, law2, …)"),
];

/// The functions that are not of their arguments' values alone, with the least count of those. `pick` may have more.
const SPECIAL: [(&str, usize); 5] = [("observed", 1), ("new", 1), ("lag", 2), ("lag_sum", 2), ("pick", 2)];

pub fn distributions() -> impl Iterator<Item = &'static str> + Clone {
    families::ALL.iter().map(|family| family.name).chain(COMPOUNDS.map(|compound| compound.0))
}

/// The name of each function, with its count of arguments.
pub fn functions() -> impl Iterator<Item = (&'static str, usize)> + Clone {
    let summaries = SUMMARIES.iter().map(|summary| (summary.0, 1));
    Op::WRITTEN.iter().map(|&(name, op)| (name, op.arity())).chain(summaries).chain(SPECIAL)
}

/// Checks the name and the argument count of each function in a part of a formula.
pub fn check(formula: &Formula, part: &Expression) -> Result<()> {
    let Kind::Call(name, arguments) = &part.kind else { return Ok(()) };
    let count = arguments.len();
    let fault = match functions().find(|function| function.0 == name) {
        _ if functions().any(|function| function == (name, count)) || (name == "pick" && count > 2) => {
            return arguments.iter().try_for_each(|argument| check(formula, argument));
        }
        Some(("pick", _)) => "`pick` takes an index and then the values, as in `pick(regime, calm, busy)`".into(),
        Some((_, needed)) => format!("`{name}` takes {}, but has {count}", text::count(needed, "argument")),
        None if distributions().any(|known| known == name) => format!(
            "the distribution `{name}` cannot stand inside a formula; give the random quantity a state of its own"
        ),
        None => {
            let names = functions().map(|function| function.0).filter(|name| name.starts_with(char::is_alphabetic));
            format!(
                "unknown function {}; {}",
                text::quote(name),
                text::suggest(if name == "ln" { "log" } else { name }, names)
            )
        }
    };
    Err(formula.error(part.at, fault))
}
