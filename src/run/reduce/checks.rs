//! What a user must be told about a setting, each thing with what to do.

use std::collections::BTreeMap;

use ehmm_base::text;
use ehmm_math::diagnostics::act::Undefined;
use ehmm_mcmc::methods::{Marginalisation, Method};
use ehmm_model::{Model, Structure};

use super::sample::Sample;
use super::status::{ChainState, all_finished, tally};
use super::summary::{ParameterSummary, SettingSummary};
use super::warning::{Kind, Warning};
use super::{provenance, state_rhat, unreached};
use crate::experiment::{Experiment, Until};

const MOST_RHAT: f64 = 1.01;
/// Below this R-hat, the chains are near enough to each other for their paths to stand for a posterior.
const NEAR_RHAT: f64 = 1.2;
/// The autocorrelation times that a chain must span for their estimate to be trusted.
const LEAST_SPAN: f64 = 50.0;

/// What the checks need to know of an experiment.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub model: &'a dyn Model,
    pub has_init: bool,
    pub is_fit: bool,
    pub until: Option<Until>,
}

impl<'a> Subject<'a> {
    pub fn of(Experiment { problem, design }: &'a Experiment) -> Self {
        Subject {
            model: problem.model.as_ref(),
            has_init: !problem.init.is_empty(),
            is_fit: design.is_fit,
            until: design.until,
        }
    }

    /// What to do about chains that miss part of the posterior.
    fn reach_further(&self, method: &Method) -> String {
        match method.marginalisation {
            Marginalisation::Nothing | Marginalisation::Pools => format!("use `particle_gibbs`, or {}", self.longer()),
            Marginalisation::Particles | Marginalisation::Chosen => self.longer().into(),
        }
    }

    /// How to run for longer.
    fn longer(&self) -> &'static str {
        if self.is_fit { "raise --max-iterations or --max-minutes" } else { "raise `iterations`" }
    }
}

pub fn warnings(subject: Subject, sample: &Sample, summary: &SettingSummary, chains: &[ChainState]) -> Vec<Warning> {
    let is_finished = all_finished(chains);
    let structure = subject.model.structure();
    let mut warnings = Vec::from_iter((!is_finished).then(|| partial(subject.is_fit, summary, chains)));
    let mut doubts = if is_finished || !summary.seeds.is_empty() { doubts(subject, summary) } else { Vec::new() };
    let are_near = |parameter: &ParameterSummary| parameter.convergence.rhat.is_some_and(|rhat| rhat < NEAR_RHAT);
    let advice = doubts.is_empty().then(|| subject.reach_further(summary.entry.setting.method()));
    // Chains that keep to different paths each neglect the others', and this says more.
    let disagreement = advice.as_ref().and_then(|advice| state_rhat::warning(subject.model, sample, advice));
    // A thin pool is also the cause of milder doubts, whose advice of a longer run would not help.
    if summary.parameters.iter().all(are_near)
        && let Some(unreached) =
            unreached::warning(subject.model, sample, advice.as_deref().filter(|_| disagreement.is_none()))
    {
        doubts = vec![unreached];
    } else {
        doubts.extend(disagreement);
    }
    match summary.entry.beaten_by() {
        // A setting is raced out so that nobody need wait for it to converge.
        Some(winner) => warnings.push(raced_out(summary, winner, !doubts.is_empty())),
        None if doubts.is_empty() && is_finished => warnings.extend(short_of_goal(subject.until, summary)),
        None => warnings.extend(doubts),
    }
    warnings.extend(provenance::warnings(structure, chains));
    warnings.extend(unused(structure));
    warnings.extend(undefined_laws(structure, chains));
    warnings.extend(summary.parameters.iter().enumerate().filter_map(pressed));
    let entries = summary.derived.chunk_by(|a, b| a.entry() == b.entry()).enumerate();
    warnings.extend(entries.flat_map(|(index, rows)| rows.iter().filter_map(move |row| undefined_draws((index, row)))));
    warnings
}

fn partial(is_fit: bool, summary: &SettingSummary, chains: &[ChainState]) -> Warning {
    let used = match summary.seeds.len() {
        0 => "there are no draws after the burn-in yet".into(),
        used => {
            format!(
                "the summary uses {} of {}",
                text::count(summary.iterations, "iteration"),
                text::count(used, "chain")
            )
        }
    };
    let finding = format!("partial ({}), and {used}", tally(chains));
    let advice = if is_fit {
        "run the fit again, with a larger --max-minutes if those ran out"
    } else {
        "run the experiment again to finish it"
    };
    Warning { is_unconverged: summary.seeds.is_empty(), ..Warning::new(Kind::Partial, finding, advice) }
}

fn raced_out(summary: &SettingSummary, winner: &str, is_unconverged: bool) -> Warning {
    let finding = format!(
        "raced out after {}{}, clearly beaten by {winner}",
        text::count(summary.entry.length(), "iteration"),
        if is_unconverged { ", before it had converged" } else { "" }
    );
    let advice =
        "the figures are from the later half of the draws, which are all kept, and a run without `race` goes on";
    Warning { is_unconverged, ..Warning::new(Kind::RacedOut, finding, advice) }
}

fn short_of_goal(until: Option<Until>, summary: &SettingSummary) -> Option<Warning> {
    let until = until?;
    let of_ess = until.ess.zip(summary.least_ess()).filter(|(goal, ess)| ess < goal);
    let of_ess =
        of_ess.map(|(goal, ess)| format!("an ESS of {}, short of the {}", text::whole(ess), text::whole(goal)));
    let of_error = until.cost_error.zip(summary.act_error()).filter(|(goal, error)| error > goal);
    let of_error = of_error.map(|(goal, error)| {
        let error = text::rounded(error, 3);
        format!("a `cost_error` of {error}, for the parameter whose ACT is least sure, above the {}", text::exact(goal))
    });
    let finding = format!("`iterations` ran out at {} that `until` asks for", of_ess.or(of_error)?);
    let severity = until.shortfall(summary.least_ess(), summary.act_error());
    Some(Warning { severity, ..Warning::new(Kind::ShortOfGoal, finding, "raise `iterations`") })
}

/// The parameters and states of which the data can say nothing.
pub fn unused(structure: &Structure) -> Option<Warning> {
    let findings = [("parameter", &structure.unused.parameters), ("state", &structure.unused.states)]
        .into_iter()
        .filter(|(_, names)| !names.is_empty())
        .map(|(kind, names)| format!("the {kind}{} {}", if names.len() > 1 { "s" } else { "" }, text::list(names)));
    let names = Some(findings.collect::<Vec<_>>().join(" or ")).filter(|names| !names.is_empty())?;
    let finding = format!("no observed value depends on {names}, so there the result is only the prior");
    Some(Warning::new(Kind::Unused, finding, "check the formulas for a misspelt or a missing name"))
}

fn undefined_laws(structure: &Structure, chains: &[ChainState]) -> Vec<Warning> {
    let mut faults = BTreeMap::new();
    // The first release also counted what happened at negative counts.
    let trusted = chains.iter().filter(|chain| !provenance::is_suspect(structure, chain));
    for (&role, fault) in trusted.flat_map(|chain| &chain.account.faults) {
        faults.entry(role).or_insert((fault, 0)).1 += fault.count;
    }
    let advice = "those values were given zero density, so check that the formula and the priors mean to exclude them";
    let warnings = faults.into_iter().map(|(role, (first, count))| {
        let law = structure.describe_law(role);
        let place = structure.describe_step(first.time, Some(role));
        let finding =
            format!("{law} was undefined {}, first at {place}, where {}", text::count(count, "time"), first.complaint);
        Warning { severity: count as f64, ..Warning::new(Kind::Undefined(role), finding, advice) }
    });
    warnings.collect()
}

fn pressed((index, parameter): (usize, &ParameterSummary)) -> Option<Warning> {
    let bound = parameter.pressed_bound.filter(|_| parameter.act.is_ok())?;
    let name = &parameter.name;
    let advice = if bound == 0.0 {
        "if it may have either sign, widen the prior"
    } else {
        "unless that is a real limit, widen the prior"
    };
    let bound = text::exact(text::rounded(bound, 6).parse().unwrap_or(bound));
    let finding = format!("the posterior of `{name}` presses against its prior's bound at {bound}");
    let warning = Warning::new(Kind::Pressed(index), finding, advice);
    Some(Warning { parameters: vec![name.clone()], ..warning })
}

fn undefined_draws((index, derived): (usize, &ParameterSummary)) -> Option<Warning> {
    let name = text::printable(&derived.name);
    let draws = text::count(derived.undefined, "draw");
    let finding = format!("`{name}` is not a finite number in {draws}, which its summary leaves out");
    let warning = Warning::new(Kind::Derived(index), finding, "check its formula, or guard it with `if_else`");
    (derived.undefined > 0).then(|| Warning { parameters: vec![name.clone()], ..warning })
}

/// The reasons to doubt that a setting has converged.
fn doubts(subject @ Subject { has_init, is_fit, .. }: Subject, summary: &SettingSummary) -> Vec<Warning> {
    let method = summary.entry.setting.method();
    let mut warnings = Vec::new();
    // `word` gets the names of the parameters that have a severity, and the worst of them with its severity.
    let mut warn = |kind: Kind,
                    severity: &dyn Fn(&ParameterSummary) -> Option<f64>,
                    word: &dyn Fn(&str, &ParameterSummary, f64) -> (String, String)| {
        let rows = summary
            .parameters
            .iter()
            .chain(summary.derived.iter().filter(|row| kind == Kind::Disagree && row.convergence.rhat.is_some()));
        let found = rows.filter_map(|parameter| Some((parameter, severity(parameter)?)));
        let parameters: Vec<String> = found.clone().map(|pair| pair.0.name.clone()).collect();
        if let Some((worst, severity)) = found.max_by(|a, b| a.1.total_cmp(&b.1)) {
            let (finding, advice) = word(&text::list(&parameters), worst, severity);
            warnings.push(Warning { kind, parameters, finding, advice, severity, is_unconverged: true });
        }
    };
    let longer = || subject.longer().to_string();
    let init = if is_fit { "an --init" } else { "an `init`" };

    warn(
        Kind::TooFewDraws,
        &|parameter| matches!(parameter.act, Err(Undefined::TooFewDraws)).then_some(0.0),
        &|_, _, _| ("there are too few draws after the burn-in for an ACT".into(), longer()),
    );
    warn(
        Kind::Stuck,
        &|parameter| matches!(parameter.act, Err(Undefined::Stuck(_))).then_some(0.0),
        &|names, worst, _| {
            let seed = if let Err(Undefined::Stuck(chain)) = worst.act { summary.seeds[chain] } else { 0 };
            let advice = match method.marginalisation {
                Marginalisation::Chosen if has_init => "check the model and its priors, or try other seeds".into(),
                Marginalisation::Chosen => format!("give {init} near the posterior"),
                Marginalisation::Nothing => "lower `scaling`".into(),
                Marginalisation::Pools | Marginalisation::Particles => "lower `scaling`, or raise `pool_size`".into(),
            };
            let finding = format!(
                "the chain with seed {seed} is stuck: {names} never moved after the burn-in, so there is no ACT"
            );
            (finding, advice)
        },
    );
    let is_apart = |parameter: &ParameterSummary| parameter.act.is_ok() && parameter.chains_are_apart;
    warn(Kind::Apart, &|parameter| is_apart(parameter).then_some(0.0), &|names, _, _| {
        let advice = format!(
            "either the posterior has several modes, which a narrower prior can choose between, or some chains {}",
            if has_init {
                format!("move too slowly, so {}", longer())
            } else {
                format!("have not arrived and need {init}")
            }
        );
        (format!("the chains sit in different modes: their draws of {names} do not overlap"), advice)
    });
    let high_rhat = |parameter: &ParameterSummary| {
        let rhat = parameter.convergence.rhat.unwrap_or(f64::INFINITY);
        (parameter.act.is_ok() && !is_apart(parameter) && rhat >= MOST_RHAT).then_some(rhat)
    };
    warn(Kind::Disagree, &high_rhat, &|names, _, rhat| {
        let finding = format!(
            "the chains disagree about {names}: R-hat reaches {}, and should be below {MOST_RHAT}",
            text::rhat(rhat)
        );
        let may_start_far = method.marginalisation != Marginalisation::Chosen && !has_init;
        (finding, longer() + if may_start_far { " or `burn_in`, or give an `init`" } else { "" })
    });
    let is_settled = |parameter: &ParameterSummary| parameter.act.as_ref().ok().map(|act| act.is_settled);
    warn(Kind::Unsettled, &|parameter| (is_settled(parameter) == Some(false)).then_some(0.0), &|names, _, _| {
        (format!("the autocorrelations of {names} never settled, so the ACT is only a lower bound"), longer())
    });
    let needed = |parameter: &ParameterSummary| {
        let needed = LEAST_SPAN * summary.act(parameter).filter(|_| is_settled(parameter) == Some(true))?;
        (needed > summary.iterations.saturating_sub(summary.dropped) as f64).then_some(needed)
    };
    warn(Kind::Short, &needed, &|names, _, needed| {
        let burn_in = summary.entry.burn_in;
        let whole = if burn_in < 1.0 { needed / (1.0 - burn_in) } else { needed + burn_in };
        let finding = format!("the chains are shorter than {LEAST_SPAN} ACTs of {names}, so the ACT is unreliable");
        let whole = text::grouped(whole as u64);
        (
            finding,
            if is_fit {
                format!("they need over {whole} iterations, so {}", longer())
            } else {
                format!("{} to over {whole}", longer())
            },
        )
    });
    let arrival = |parameter: &ParameterSummary| {
        Some((summary.dropped + parameter.late_draws? as u64 * summary.entry.thin) as f64)
    };
    warn(Kind::Late, &arrival, &|names, _, arrival| {
        let finding = format!(
            "a chain was far from the posterior until iteration {}, which distorts the mean and the sd of {names}",
            text::grouped(arrival as u64)
        );
        let advice = if is_fit {
            "try another --seed, or an --init"
        } else {
            "raise `burn_in` well above that, which needs no new run"
        };
        (finding, advice.into())
    });
    let gap =
        |parameter: &ParameterSummary| parameter.means_at_odds.map(|[low, high]| (high - low) / parameter.marginal.sd);
    warn(Kind::MeansAtOdds, &gap, &|_, worst, _| {
        let [low, high] = worst.means_at_odds.unwrap_or_default().map(|mean| text::short(mean, 3));
        let finding = format!(
            "the chains' means of `{}` run from {low} to {high}, far more than their errors allow, so some miss part of the posterior",
            worst.name
        );
        (finding, subject.reach_further(method))
    });
    // Only chains that are otherwise sound show where the posterior ends, and the errors of their means.
    for kind in [Kind::MeansAtOdds, Kind::Late] {
        if warnings.len() > 1 {
            warnings.retain(|warning| warning.kind != kind);
        }
    }
    warnings
}
