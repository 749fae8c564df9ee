//! What a user must be told about a setting, each thing with what to do.

use std::collections::BTreeMap;

use super::reduce::{ParameterSummary, SettingSummary};
use super::status::{ChainState, all_finished, tally};
use crate::diagnostics::act::Undefined;
use crate::model::Structure;
use crate::sampler::Sums;
use crate::text;

pub const MOST_RHAT: f64 = 1.01;
/// The autocorrelation times that a chain must span for their estimate to be trusted.
const LEAST_SPAN: f64 = 50.0;

#[derive(Clone, Debug)]
pub struct Warning {
    /// The parameters that it is about; none if it is about all.
    pub parameters: Vec<String>,
    pub text: String,
    /// Whether the setting's draws cannot be trusted.
    pub is_unconverged: bool,
    /// Whether it is about the posterior, and so says nothing against the setting.
    pub is_about_model: bool,
}

pub fn warnings(structure: &Structure, summary: &SettingSummary, chains: &[ChainState]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let general = |text: String, is_unconverged: bool| Warning {
        parameters: Vec::new(),
        text,
        is_unconverged,
        is_about_model: false,
    };
    if !all_finished(chains) {
        let used = format!(
            "{} of {}",
            text::count(summary.iterations, "iteration"),
            text::count(summary.seeds.len(), "chain")
        );
        let used = if summary.seeds.is_empty() {
            "there are no draws after the burn-in yet".into()
        } else {
            format!("the summary uses {used}")
        };
        warnings.push(general(
            format!("partial ({}), and {used}; run the experiment again to finish it", tally(chains)),
            summary.seeds.is_empty(),
        ));
    }
    warnings.extend(
        convergence_warnings(summary).into_iter().filter(|_| !summary.seeds.is_empty() || all_finished(chains)),
    );

    let changes = chains.iter().flat_map(|chain| {
        let upgrades = chain.account.history.upgrades.iter();
        upgrades.map(|upgrade| format!("{} (seed {})", text::grouped(upgrade.after), chain.job.seed))
    });
    let changes: Vec<String> = changes.collect();
    if !changes.is_empty() {
        warnings.push(general(format!("the sampler changed after iteration {}", changes.join(", ")), false));
    }

    let mut faults = BTreeMap::new();
    for (role, fault) in chains.iter().flat_map(|chain| &chain.account.faults) {
        faults.entry(role).or_insert((fault, 0)).1 += fault.count;
    }
    warnings.extend(faults.into_iter().map(|(role, (first, count))| {
        let (law, place) = (role.describe(structure), structure.describe_time(first.time));
        let advice =
            "those values were given zero density, so check that the formula and the priors mean to exclude them";
        general(
            format!(
                "{law} was undefined {}, first at {place}, where {}; {advice}",
                text::count(count, "time"),
                first.complaint
            ),
            false,
        )
    }));
    for parameter in summary.parameters.iter().filter(|parameter| parameter.act.is_ok()) {
        if let Some(bound) = parameter.pressed_bound {
            let (name, bound) = (&parameter.name, text::exact(text::rounded(bound, 6).parse().unwrap_or(bound)));
            let text = format!(
                "the posterior of `{name}` presses against its prior's bound at {bound}; unless that is a real limit, widen the prior"
            );
            warnings.push(Warning {
                parameters: vec![name.clone()],
                text,
                is_unconverged: false,
                is_about_model: true,
            });
        }
    }
    warnings
}

fn convergence_warnings(summary: &SettingSummary) -> Vec<Warning> {
    let is_auto = summary.entry.setting.method().sums == Sums::Chosen;
    let mut warnings = Vec::new();
    // `text` gets the names of the parameters for which `test` holds, and the first of them.
    let mut warn = |test: &dyn Fn(&ParameterSummary) -> bool, text: &dyn Fn(&str, &ParameterSummary) -> String| {
        let found: Vec<&ParameterSummary> = summary.parameters.iter().filter(|parameter| test(parameter)).collect();
        let parameters: Vec<String> = found.iter().map(|parameter| parameter.name.clone()).collect();
        let text = found.first().map(|first| text(&text::list(&parameters), first));
        warnings.extend(text.map(|text| Warning { parameters, text, is_unconverged: true, is_about_model: false }));
    };
    warn(&|parameter| matches!(parameter.act, Err(Undefined::TooFewDraws)), &|_, _| {
        "there are too few draws after the burn-in for an ACT; raise `iterations`".into()
    });
    warn(&|parameter| matches!(parameter.act, Err(Undefined::Stuck(_))), &|names, first| {
        let seed = if let Err(Undefined::Stuck(chain)) = first.act { summary.seeds[chain] } else { 0 };
        let advice =
            if is_auto { "give an `init` near the posterior" } else { "lower `scaling`, or raise `pool_size`" };
        format!(
            "the chain with seed {seed} is stuck: {names} never moved after the burn-in, so there is no ACT; {advice}"
        )
    });
    let moves = |parameter: &ParameterSummary| parameter.act.is_ok();
    let is_apart = |parameter: &ParameterSummary| moves(parameter) && parameter.chains_are_apart;
    warn(&is_apart, &|names, _| {
        let advice = "either the posterior has several modes, which a narrower prior can choose between, or some chains have not arrived and need an `init`";
        format!("the chains sit in different modes: their draws of {names} do not overlap; {advice}")
    });
    let rhat = |parameter: &ParameterSummary| parameter.convergence.rhat.unwrap_or(f64::INFINITY);
    warn(&|parameter| moves(parameter) && !is_apart(parameter) && rhat(parameter) >= MOST_RHAT, &|names, _| {
        let worst = summary
            .parameters
            .iter()
            .filter(|parameter| moves(parameter) && !is_apart(parameter))
            .map(rhat)
            .fold(0.0, f64::max);
        format!(
            "the chains disagree about {names}: R-hat reaches {worst:.3}, and should be below {MOST_RHAT}; raise `iterations`{}",
            if is_auto { "" } else { " or `burn_in`, or give an `init`" }
        )
    });
    let is_settled = |parameter: &ParameterSummary| parameter.act.as_ref().is_ok_and(|act| act.is_settled);
    warn(&|parameter| moves(parameter) && !is_settled(parameter), &|names, _| {
        format!("the autocorrelations of {names} never settled, so the ACT is only a lower bound; raise `iterations`")
    });
    let needed = |parameter: &ParameterSummary| {
        summary.act(parameter).filter(|_| is_settled(parameter)).map_or(0.0, |act| LEAST_SPAN * act)
    };
    warn(&|parameter| needed(parameter) > summary.iterations.saturating_sub(summary.dropped) as f64, &|names, _| {
        let needed = summary.parameters.iter().map(needed).fold(0.0, f64::max) as u64 + summary.dropped;
        format!(
            "the chains are shorter than {LEAST_SPAN} ACTs of {names}, so the ACT is unreliable; raise `iterations` to over {}",
            text::grouped(needed)
        )
    });
    warnings
}
