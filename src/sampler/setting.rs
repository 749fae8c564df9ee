//! One point of a grid.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Method, Sums};
pub use crate::hmm::source::PoolDraws;
use crate::model::{Model, Structure};
use crate::text;

/// A grid key whose value is one of a few words.
pub trait Choice: Copy + PartialEq + 'static {
    const ALL: &[(&str, Self)];

    fn word(self) -> &'static str {
        Self::ALL.iter().find(|entry| entry.1 == self).map_or("", |entry| entry.0)
    }
}

macro_rules! choice {
    ($name:ident { $($variant:ident = $word:literal),+ }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        pub enum $name {
            $(#[serde(rename = $word)] $variant),+
        }

        impl Choice for $name {
            const ALL: &[(&str, Self)] = &[$(($word, $name::$variant)),+];
        }
    };
}

choice!(PoolDensity { Given = "given", Fitted = "fitted" });
choice!(ProposalKind { Fixed = "fixed", Adapted = "adapted", Independence = "independence" });

impl Choice for PoolDraws {
    const ALL: &[(&str, Self)] = &[
        ("independent", PoolDraws::Independent),
        ("stratified", PoolDraws::Stratified),
        ("lattice", PoolDraws::Lattice),
    ];
}

/// A method and its keys. Once [resolved](Setting::resolve), a key is `None` only if the method does not use it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Setting {
    pub method: String,
    /// L, or the number of particles.
    pub pool_size: Option<usize>,
    pub scaling: Option<f64>,
    /// M.
    pub updates_per_pool: Option<u32>,
    /// N − n₁ + 1.
    pub stage_one_length: Option<usize>,
    pub pool_density: Option<PoolDensity>,
    pub pool_draws: Option<PoolDraws>,
    pub proposal: Option<ProposalKind>,
    pub proposal_sd: BTreeMap<String, f64>,
    /// How many times longer than usual the warm-up is; `None` for the usual length.
    pub warm_up: Option<u32>,
}

impl Setting {
    pub fn of(method: &str) -> Self {
        Setting { method: method.into(), ..Setting::default() }
    }

    pub fn method(&self) -> &'static Method {
        Method::named(&self.method).expect("a setting is made only for a known method")
    }

    pub fn size(&self) -> usize {
        self.pool_size.unwrap_or(1)
    }

    pub fn updates(&self) -> u32 {
        self.updates_per_pool.unwrap_or(1)
    }

    /// Fills in the defaults, and drops the keys that the method does not use. An error names the key at fault.
    pub fn resolve(self, structure: &Structure) -> Result<Setting, (&'static str, String)> {
        let method = self.method();
        let (pools, tuned) = (method.sums == Sums::Pools, method.sums == Sums::Chosen);
        let sized = pools || method.sums == Sums::Particles;
        if sized && self.pool_size.is_none() {
            return Err((
                "pool_size",
                format!("the method `{}` needs a `pool_size`; add one, such as `pool_size: 80`", method.name),
            ));
        }
        let pool_density = pools.then(|| {
            self.pool_density.unwrap_or(if structure.has_pools() { PoolDensity::Given } else { PoolDensity::Fitted })
        });
        if pool_density == Some(PoolDensity::Given) && !structure.has_pools() {
            return Err((
                "pool_density",
                "`given` needs a `pool` line for every state of the model; add them, or use `fitted`".into(),
            ));
        }
        let usual_draws =
            if pool_density == Some(PoolDensity::Given) { PoolDraws::Independent } else { PoolDraws::Stratified };

        let own_steps =
            structure.parameters.iter().filter_map(|parameter| Some((parameter.name.clone(), parameter.log_step?)));
        let mut proposal_sd: BTreeMap<String, f64> = own_steps.collect();
        let papers = !proposal_sd.is_empty();
        proposal_sd.extend(self.proposal_sd);
        let proposal = (!tuned).then(|| {
            self.proposal.unwrap_or(if proposal_sd.is_empty() { ProposalKind::Adapted } else { ProposalKind::Fixed })
        });
        let missing = structure
            .parameters
            .iter()
            .map(|parameter| &parameter.name)
            .filter(|name| !proposal_sd.contains_key(*name));
        match (proposal, text::list(missing)) {
            (Some(ProposalKind::Fixed), missing) if !missing.is_empty() => {
                return Err((
                    "proposal_sd",
                    format!(
                        "a fixed proposal needs a `proposal_sd` for {missing}; give it, or use `proposal: adapted`"
                    ),
                ));
            }
            (Some(ProposalKind::Fixed), _) => {}
            _ => proposal_sd.clear(),
        }
        let usual_scaling =
            if papers && method.conditional && proposal == Some(ProposalKind::Fixed) { 0.25 } else { 1.0 };

        let usual_length = if papers { structure.times.min(20) } else { structure.times.div_ceil(5) };
        let stage_one_length = method.staged.then(|| self.stage_one_length.unwrap_or(usual_length));
        if stage_one_length > Some(structure.times) {
            return Err((
                "stage_one_length",
                format!("`stage_one_length` can be at most the series' {}", text::count(structure.times, "time")),
            ));
        }
        Ok(Setting {
            method: self.method,
            pool_size: self.pool_size.filter(|_| sized),
            scaling: (!tuned).then(|| self.scaling.unwrap_or(usual_scaling)),
            updates_per_pool: method.updates_per_pool.map(|usual| self.updates_per_pool.unwrap_or(usual)),
            stage_one_length,
            pool_density,
            pool_draws: pools.then(|| self.pool_draws.unwrap_or(usual_draws)),
            proposal,
            proposal_sd,
            warm_up: self.warm_up.filter(|&length| {
                length > 1 && (proposal != Some(ProposalKind::Fixed) || pool_density == Some(PoolDensity::Fitted))
            }),
        })
    }

    /// Whether anything has to be learnt before the first iteration.
    pub fn needs_warm_up(&self, model: &dyn Model) -> bool {
        let theta: Vec<f64> = model.structure().parameters.iter().map(|parameter| parameter.default_start()).collect();
        self.proposal != Some(ProposalKind::Fixed)
            || self.pool_density == Some(PoolDensity::Fitted)
            || (self.method().sums == Sums::Nothing && model.state_step(&theta, 0).is_none())
    }

    /// The keys in use and their values. A chain's stream is a hash of these, so they must never be respelt.
    pub fn keys(&self) -> Vec<(String, String)> {
        let keys = [
            ("L", self.pool_size.map(|size| size.to_string())),
            ("scaling", self.scaling.map(text::exact)),
            ("updates_per_pool", self.updates_per_pool.map(|updates| updates.to_string())),
            ("stage_one_length", self.stage_one_length.map(|length| length.to_string())),
            ("pool_density", self.pool_density.map(|choice| choice.word().into())),
            ("pool_draws", self.pool_draws.map(|choice| choice.word().into())),
            ("proposal", self.proposal.map(|choice| choice.word().into())),
            ("warm_up", self.warm_up.map(|length| length.to_string())),
        ];
        let steps = self.proposal_sd.iter().map(|(name, &sd)| (format!("sd_{name}"), text::exact(sd)));
        keys.into_iter().filter_map(|(key, value)| Some((key.to_string(), value?))).chain(steps).collect()
    }

    /// The method, the pool size, the scaling, and each other key that differs from its default.
    pub fn label(&self, structure: &Structure) -> String {
        let plain = Setting { pool_size: self.pool_size, ..Setting::of(&self.method) };
        let usual = plain.resolve(structure).map(|usual| usual.keys()).unwrap_or_default();
        let shown =
            self.keys().into_iter().filter(|pair| ["L", "scaling"].contains(&pair.0.as_str()) || !usual.contains(pair));
        shown.fold(self.method.clone(), |label, (key, value)| format!("{label} {key}={value}"))
    }
}
