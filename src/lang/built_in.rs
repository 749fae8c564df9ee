//! The models that come with ehmm.

#[derive(Clone, Copy)]
pub struct BuiltIn {
    pub name: &'static str,
    /// The model file, whose first line says what it is.
    pub text: &'static str,
}

macro_rules! models {
    ($($name:literal),+) => {
        &[$(BuiltIn { name: $name, text: include_str!(concat!("built_in/", $name, ".yaml")) }),+]
    };
}

/// Each question that a user may have, with the models that answer it.
pub static GROUPS: &[(&str, &[BuiltIn])] = &[
    ("What is the trend behind noisy measurements?", models!("local_level", "local_linear_trend", "structural", "ar2")),
    ("How does a rate of events drift?", models!("poisson_ar1", "negative_binomial_ar1")),
    (
        "When did the series change its behaviour?",
        models!("poisson_regimes", "gaussian_regimes", "stochastic_volatility"),
    ),
    ("What happened between irregular samples?", models!("ornstein_uhlenbeck", "correlated_walk")),
    (
        "What regulates a population?",
        models!("ricker_capacity", "beverton_holt", "gompertz", "theta_logistic", "delayed_ricker", "ricker"),
    ),
    ("How many are there, and how many can be taken?", models!("open_n_mixture", "surplus_production")),
    ("How fast does an infection spread?", models!("sir", "seir")),
];

pub fn all() -> impl Iterator<Item = BuiltIn> {
    GROUPS.iter().flat_map(|group| group.1).copied()
}

pub fn named(name: &str) -> Option<BuiltIn> {
    all().find(|model| model.name == name.to_lowercase().replace('-', "_"))
}
