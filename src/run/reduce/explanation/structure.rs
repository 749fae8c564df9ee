//! What a model's formulas allow, and what in them rules out a faster move.

use ehmm_base::text;
use ehmm_dist::distribution::Distribution;
use ehmm_mcmc::methods::auto::{first_form, simplified};
use ehmm_model::Model;
use ehmm_model::calculus::laws::Linearity;
use ehmm_model::fault::Role;
use ehmm_model::kind::{Kind, guided_recursion, has_gradient, kind};
use ehmm_model::part::typical;

use crate::reduce::display::header;

/// The phrases that a list in a sentence may have.
const MOST_PHRASES: usize = 6;

/// "a, b and c". `None` if there is no phrase.
pub(super) fn in_words(phrases: &[&str]) -> Option<String> {
    Some(match phrases.split_last()? {
        (last, others) if (1..MOST_PHRASES).contains(&others.len()) => format!("{} and {last}", others.join(", ")),
        _ => text::joined(phrases, MOST_PHRASES),
    })
}

pub(super) fn describe_kind(model: &dyn Model) -> String {
    let groups = if model.panel().is_some() { "groups, each with " } else { "" };
    let model = typical(model);
    let structure = model.structure();
    let kind = match kind(model) {
        Kind::Finite => "states with few values",
        Kind::LinearGaussian if !structure.has_density => "a linear Gaussian model with lags or computed states",
        Kind::LinearGaussian => "a linear Gaussian model",
        Kind::Deterministic => "states that follow from the parameters",
        _ if model.conditional().is_some() => "a model that is linear and Gaussian given its volatilities",
        _ if model.switching().is_some() => "a model that is linear and Gaussian given its regimes",
        _ if guided_recursion(model).is_some() => "lags or computed states with continuous noise",
        Kind::GaussianDynamics => "Gaussian dynamics with other observations",
        _ if model.cut().is_some() => "counts that have no upper limit",
        _ if !structure.has_density && structure.has_counts() => "counts with lags or computed states",
        _ if !structure.has_density => "steps that have no density",
        _ if structure.has_counts() => "a state that is a count",
        _ => "a model that is not linear and Gaussian",
    };
    format!("{groups}{kind}")
}

/// Says what is left out of the model that the chains sample, if anything is.
pub fn simplification(model: &dyn Model) -> Option<String> {
    let restoration = &simplified(model)?.restoration;
    let name = |state: usize| text::quote(&model.structure().states[state].name);
    let firsts = restoration.stand_ins().iter().map(|&state| format!("the first value of {}", name(state)));
    let all: Vec<String> = restoration.dropped().map(name).chain(firsts).collect();
    let all = in_words(&all.iter().map(String::as_str).collect::<Vec<_>>())?;
    Some(format!("The chains sample the simpler model below, which has the same posterior, and then work out {all}."))
}

/// The kind and the size of a model, in a sentence.
pub fn outline(model: &dyn Model) -> String {
    let structure = model.structure();
    format!(
        "Structure: {}; {}, {} and {}{}.",
        describe_kind(model),
        text::count(structure.parameters.len(), "parameter"),
        text::count(structure.states.len(), "state"),
        text::count(structure.times, "step"),
        model.panel().map_or(String::new(), |panel| format!(" in {}", text::count(panel.members.len(), "group")))
    )
}

/// One distribution of a model. Its linearity is known only if all the model's noise is continuous.
struct Line<'m> {
    role: Role,
    name: String,
    law: &'m Distribution,
    linearity: Option<Linearity>,
}

fn lines(model: &dyn Model) -> Vec<Line<'_>> {
    let structure = model.structure();
    let linearities = model.calculus().map(|it| &it.linearities).or_else(|| Some(&model.recursion()?.linearities));
    let states = structure
        .states
        .iter()
        .enumerate()
        .flat_map(|(index, state)| [0, 1].map(|part| (Role::of_state(part, index), &state.law(part).distribution)));
    let observations =
        structure.observations.iter().enumerate().map(|(index, series)| (Role::Observation(index), &series.law));
    let mut lines: Vec<Line> = Vec::new();
    for (role, law) in states.chain(observations) {
        let name = match role {
            Role::Observation(index) if structure.observations[index].is_censored() => {
                format!("the censored values of `{}`", structure.observations[index].name)
            }
            _ => structure.name_law(role),
        };
        // Further rows at one time have observations of their own.
        if lines.iter().all(|line| line.name != name) {
            lines.push(Line { role, name, law, linearity: linearities.and_then(|all| all.get(&role).copied()) });
        }
    }
    lines
}

impl Line<'_> {
    /// Whether it is a state's, and gives it a choice of values.
    fn is_noise(&self) -> bool {
        !matches!(self.role, Role::Observation(_)) && !self.law.is_computed()
    }

    fn is_discrete(&self) -> bool {
        self.is_noise() && (self.law.is_count() || self.law.has_atom())
    }

    fn describe(&self) -> &'static str {
        match self.linearity {
            _ if self.is_discrete() && self.law.has_atom() => "an atom at zero",
            _ if self.is_discrete() && self.law.has_limits() => "a count with limits",
            _ if self.is_discrete() => "a count with no upper limit",
            Some(Linearity::Linear) => "linear",
            Some(Linearity::NonlinearMean) => "not linear in the states",
            Some(Linearity::VaryingSd) => "an sd that depends on the states",
            Some(Linearity::OtherScale) => "not on the scale of the state's other distribution",
            Some(Linearity::LogConcave) => "log-concave in a linear predictor",
            Some(Linearity::NotNormal) => "not normal",
            None if self.is_noise() => "continuous",
            None => "",
        }
    }
}

/// Each distribution, with what matters about it.
pub fn distributions(model: &dyn Model) -> Vec<Vec<String>> {
    let row = |line: Line| {
        let family = if line.law.is_computed() { "computed" } else { line.law.name() };
        vec![line.name.clone(), family.into(), line.describe().into()]
    };
    [header(&["distribution", "family", "form"])]
        .into_iter()
        .chain(lines(typical(model)).into_iter().map(row))
        .collect()
}

/// A sentence for each faster move that the model rules out.
pub fn obstacles(whole: &dyn Model) -> Vec<String> {
    let model = typical(whole);
    let structure = model.structure();
    let lines = lines(model);
    let culprits = |is_culprit: &dyn Fn(&Line) -> bool| {
        in_words(&lines.iter().filter(|line| is_culprit(line)).map(|line| line.name.as_str()).collect::<Vec<_>>())
    };
    let mut sentences = Vec::new();
    let mut add = |needs: &str, culprits: Option<String>| {
        sentences.extend(culprits.map(|culprits| format!("{needs}, and is ruled out by {culprits}.")));
    };
    match kind(model) {
        Kind::Finite | Kind::LinearGaussian | Kind::Deterministic => {}
        _ if first_form(whole).trellis().is_some() => return Vec::new(),
        _ if structure.has_counts() => add(
            "The forward algorithm needs states that are counts with few values",
            culprits(&|line| line.is_noise() && !line.law.is_count())
                .or_else(|| culprits(&|line| line.is_noise() && !line.law.has_limits()))
                .or(Some(
                    "the number of their values, or by a step that reads a state computed from parameters".into(),
                )),
        ),
        _ => add(
            "The Kalman filter needs every distribution to be normal and linear",
            culprits(&|line| line.is_discrete() || line.linearity.is_some_and(|it| it != Linearity::Linear)),
        ),
    }
    let is_smooth = has_gradient(model);

    let has_edge =
        |line: &Line| line.is_noise() && (line.law.has_limits() || line.linearity == Some(Linearity::OtherScale));
    add(
        "A Hamiltonian update needs continuous states with no hard edges",
        culprits(&|line| line.is_discrete() || has_edge(line)).filter(|_| !is_smooth),
    );

    let pool_obstacle = match () {
        _ if kind(model) != Kind::Other || structure.suits_pools() => None,
        _ if !structure.has_density => Some("a lag, a computed state or an atom"),
        _ if structure.reads_new => Some("`new`"),
        _ => Some("`max_dt`"),
    };
    add(
        "A pool needs a density from each time to the next that takes all the states at once",
        pool_obstacle.map(String::from),
    );
    sentences
}
