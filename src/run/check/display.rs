//! A check in words, for the terminal and the report alike.

use ehmm_base::text;

use super::record::{Check, Finding, Say};
use crate::reduce::display::header;

pub const NO_FINDING: &str = "The residuals show nothing that the model gets wrong.";

/// A number to the decimals that its standard error calls for.
pub fn with_error(value: f64, error: f64) -> String {
    let decimals = if error < 0.0095 { 3 } else { 2 };
    format!("{value:.decimals$} ± {error:.decimals$}")
}

pub fn p_value(p: f64) -> String {
    if p < 1e-4 { "p < 0.0001".into() } else { format!("p = {}", text::short(p, 1)) }
}

/// What was found, and what to try.
pub fn finding(finding: &Finding) -> [String; 2] {
    [
        format!("{}; {}.", text::capital(&finding.finding), p_value(finding.p_value)),
        format!("{}.", text::capital(&finding.advice)),
    ]
}

pub fn evidence(check: &Check) -> String {
    let score = match check.log_score() {
        score if score.is_finite() => format!("the summed log score is {score:.2}"),
        _ => "the log score has no sum, since no particle could give some value".into(),
    };
    match check.evidence.estimate {
        Ok((value, error)) => format!("The log marginal likelihood is {}, and {score}.", with_error(value, error)),
        Err(_) => format!("There is no log marginal likelihood to trust, and {score}."),
    }
}

/// What may be wrong with the check itself.
pub fn warnings(check: &Check) -> Vec<String> {
    let evidence = check.evidence.estimate.as_ref().err().map(|reason| {
        let advice = if check.has_converged {
            "raise --effort, or fit with a higher --ess"
        } else {
            "let the fit converge first"
        };
        format!("the marginal likelihood cannot be trusted, since {reason}; {advice}")
    });
    evidence.into_iter().chain(check.doubt.clone()).collect()
}

/// A sentence for each kind of say that a prior has.
pub fn priors(check: &Check) -> Vec<String> {
    let sentence = |(say, before, after): (Say, &str, &str)| {
        let names = text::list(check.sensitivities.iter().filter(|own| own.say == say).map(|own| &own.parameter));
        (!names.is_empty()).then(|| format!("{before} {names}{after}"))
    };
    let kinds = [
        (
            Say::Conflict,
            "The data are at odds with the prior of",
            "; see whether a wider one changes your conclusions.",
        ),
        (Say::Prior, "The prior decides", ": the data add little to it."),
        (Say::Both, "The priors have a say, beside the data, in", "."),
    ];
    let said: Vec<String> = kinds.into_iter().filter_map(sentence).collect();
    if said.is_empty() && !check.sensitivities.is_empty() {
        vec!["The data decide the parameters, and the priors matter little.".into()]
    } else {
        said
    }
}

pub fn sensitivities(check: &Check) -> Vec<Vec<String>> {
    let slope = |value: Option<f64>| value.map_or("-".into(), |value| format!("{value:.3}"));
    let rows = check.sensitivities.iter().map(|own| {
        vec![
            own.parameter.clone(),
            slope(own.prior),
            slope(own.likelihood),
            text::percent(own.width_ratio),
            own.say.word().into(),
        ]
    });
    [header(&["parameter", "to the priors", "to the likelihood", "width kept", "decided by"])]
        .into_iter()
        .chain(rows)
        .collect()
}
