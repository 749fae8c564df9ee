//! A warning, and how those of many settings are said once.

use std::collections::BTreeMap;

use ehmm_base::text;
use ehmm_model::fault::Role;

/// The kinds of warning, in the order in which they are told.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Suspect,
    Partial,
    Bare,
    TooFewDraws,
    Stuck,
    Apart,
    Disagree,
    Unsettled,
    Short,
    Late,
    MeansAtOdds,
    ThinPool,
    NeglectedTail,
    StatesDisagree,
    MissedTail,
    ShortOfGoal,
    Undefined(Role),
    Unused,
    /// The posterior of the parameter with this index presses against a bound of its prior.
    Pressed(usize),
    /// The warning is about the derived quantity with this index.
    Derived(usize),
    Shortened,
    Upgraded,
    RacedOut,
}

impl Kind {
    /// What is so in each of several settings. Other kinds are told by their worst case.
    fn headline(self) -> Option<&'static str> {
        Some(match self {
            Kind::Partial => "the results are partial",
            Kind::Bare => {
                "chains have lost their files in `checkpoints/`, and only their draws of the parameters are left"
            }
            Kind::Shortened => "the chains are longer than `iterations`",
            Kind::Stuck => "a chain is stuck, so there is no ACT",
            Kind::Apart => "the chains sit in different modes",
            Kind::Unsettled => "the autocorrelations never settled, so the ACT is only a lower bound",
            Kind::Upgraded => "the sampler changed in mid-chain, at the iterations that chains.parquet gives",
            Kind::RacedOut => "the chains were raced out",
            _ => return None,
        })
    }
}

#[derive(Clone, Debug)]
pub struct Warning {
    pub kind: Kind,
    /// The parameters that it is about; none if it is about all.
    pub parameters: Vec<String>,
    pub finding: String,
    pub advice: String,
    /// Among warnings of one kind, the worst has the highest severity.
    pub severity: f64,
    /// Whether the setting's draws cannot be trusted.
    pub is_unconverged: bool,
}

impl Warning {
    /// Makes a warning about all the parameters, which leaves the draws sound.
    pub fn new(kind: Kind, finding: impl Into<String>, advice: impl Into<String>) -> Warning {
        let finding = finding.into();
        let advice = advice.into();
        Warning { kind, parameters: Vec::new(), finding, advice, severity: 0.0, is_unconverged: false }
    }

    pub fn text(&self) -> String {
        format!("{}; {}", self.finding, self.advice)
    }

    /// Whether the warning is about the posterior, and so says nothing against the setting.
    pub fn is_about_model(&self) -> bool {
        matches!(self.kind, Kind::Pressed(_) | Kind::Derived(_))
    }

    /// Whether any setting of the problem would get it.
    pub fn is_about_problem(&self) -> bool {
        self.is_about_model() || self.kind == Kind::Unused
    }
}

/// Makes one sentence for each kind, from the warnings of `settings` settings, each given with its setting's label.
/// A sentence names at most `most_labels` of them.
pub fn gather<'a>(
    warnings: impl Iterator<Item = (&'a str, &'a Warning)>,
    settings: usize,
    most_labels: usize,
) -> Vec<String> {
    let mut kinds = BTreeMap::<Kind, Vec<(&str, &Warning)>>::new();
    warnings.for_each(|pair| kinds.entry(pair.1.kind).or_default().push(pair));
    let sentence = |group: Vec<(&str, &Warning)>| {
        let (label, worst) = *group.iter().max_by(|a, b| a.1.severity.total_cmp(&b.1.severity))?;
        let which = match group.len() {
            _ if settings == 1 || worst.is_about_problem() => return Some(worst.text()),
            1 => return Some(format!("{label}: {}", worst.text())),
            2 if settings == 2 => "both settings".into(),
            count if count == settings => format!("all {}", text::count(count, "setting")),
            count => {
                format!(
                    "{} ({})",
                    text::count(count, "setting"),
                    text::joined(group.iter().map(|pair| pair.0), most_labels)
                )
            }
        };
        Some(match worst.kind.headline() {
            Some(headline) => format!("in {which}, {headline}; {}", worst.advice),
            None if group.iter().all(|pair| pair.1.finding == worst.finding) => format!("in {which}, {}", worst.text()),
            None => format!("in {which}, at worst, {}", worst.text()),
        })
    };
    kinds.into_values().filter_map(sentence).collect()
}
