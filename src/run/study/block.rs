//! A block of the grid, as the file gives it.

use std::collections::BTreeSet;

use ehmm_base::axis::MOST_TIMES;
use ehmm_base::yaml::{self, Located, Named, Number, Positive, Whole};
use ehmm_mcmc::methods::METHODS;
use ehmm_mcmc::methods::setting::{Choice, PoolDensity, PoolDraws, ProposalKind};
use serde::Deserialize;
use serde::de::{self, Deserializer};

use crate::experiment::{MOST_ITERATIONS, MOST_PARTICLES, MOST_UPDATES_PER_POOL};

pub type Iterations = Whole<1, MOST_ITERATIONS>;
/// The values of a key that may be swept.
pub type Swept<T> = Option<Located<Vec<T>>>;

#[derive(Deserialize)]
#[serde(rename = "a block of the grid", deny_unknown_fields)]
pub struct Block {
    pub method: Located<Vec<MethodName>>,
    pub pool_size: Swept<Whole<2, MOST_PARTICLES>>,
    pub scaling: Swept<Positive>,
    pub updates_per_pool: Swept<Whole<1, MOST_UPDATES_PER_POOL>>,
    pub stage_one_length: Swept<Whole<1, { MOST_TIMES as u64 }>>,
    pub pool_density: Swept<Word<PoolDensity>>,
    pub pool_draws: Swept<Word<PoolDraws>>,
    pub proposal: Swept<Word<ProposalKind>>,
    pub proposal_sd: Swept<Named<Positive>>,
    pub warm_up: Swept<Whole<1, 100>>,
    pub thin: Swept<Iterations>,
    pub iterations: Option<Iterations>,
    pub burn_in: Option<Located<Portion>>,
    pub seeds: Option<Seeds>,
}

pub struct MethodName(pub &'static str);

impl<'de> Deserialize<'de> for MethodName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let names: Vec<(&str, &str)> = METHODS.iter().map(|method| (method.name, method.name)).collect();
        yaml::choice(deserializer, &names).map(MethodName)
    }
}

pub struct Word<T>(pub T);

impl<'de, T: Choice> Deserialize<'de> for Word<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        yaml::choice(deserializer, T::ALL).map(Word)
    }
}

/// A share of some iterations or times if it is below 1, and otherwise a count of them.
pub struct Portion(pub f64);

impl<'de> Deserialize<'de> for Portion {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let is_valid = |portion: &f64| (0.0..1.0).contains(portion) || (*portion >= 1.0 && portion.fract() == 0.0);
        let expected = "a fraction below 1, or a whole number";
        yaml::scalar(deserializer, expected, |text| Number::parse(text).filter(is_valid)).map(Portion)
    }
}

pub struct Seeds(pub Vec<i64>);

impl<'de> Deserialize<'de> for Seeds {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let seeds = Vec::<Whole<0, { i64::MAX as u64 }>>::deserialize(deserializer)?;
        let mut seen = BTreeSet::new();
        match seeds.iter().find(|seed| !seen.insert(seed.0)) {
            Some(Whole(seed)) => Err(de::Error::custom(format!(
                "the seed {seed} is repeated, which would give the same draws twice; remove one"
            ))),
            None => Ok(Seeds(seeds.iter().map(|seed| seed.0 as i64).collect())),
        }
    }
}
