//! What a setting means for its method and its model.

use std::collections::BTreeMap;

use ehmm_base::text;
use ehmm_model::part::typical;
use ehmm_model::{Model, Structure};

use super::method::{Marginalisation, Method};
use super::setting::{PoolDensity, PoolDraws, ProposalKind, Setting};
use super::{METHODS, auto, named};

impl Setting {
    pub fn method(&self) -> &'static Method {
        named(&self.method).expect("a setting is made only for a known method")
    }

    /// Fills in the defaults, and drops the keys that the method does not use. An error names the key at fault.
    pub fn resolve(self, structure: &Structure) -> Result<Setting, (&'static str, String)> {
        let method = self.method();
        if method.needs_density() && !structure.has_density {
            let able = text::joined(
                METHODS.iter().filter(|method| !method.needs_density()).map(|method| format!("`{}`", method.name)),
                METHODS.len(),
            );
            let fault = format!(
                "the method `{}` needs a transition density, and a model with computed states, lags of states or zero-inflated steps has none; the methods that can take it are {able}",
                method.name
            );
            return Err(("method", fault));
        }
        if structure.shared() < structure.parameters.len() && method.marginalisation != Marginalisation::Chosen {
            let fault = format!(
                "the method `{}` moves all of θ at once, and cannot take `per_group` parameters; use `auto`, which can",
                method.name
            );
            return Err(("method", fault));
        }
        let pools = method.marginalisation == Marginalisation::Pools;
        let tuned = method.marginalisation == Marginalisation::Chosen;
        let sized = pools || method.marginalisation == Marginalisation::Particles;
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

        let times = structure.longest();
        let usual_length = if papers { times.min(20) } else { times.div_ceil(5) };
        let stage_one_length = method.staged.then(|| self.stage_one_length.unwrap_or(usual_length));
        if stage_one_length > Some(times) {
            return Err((
                "stage_one_length",
                format!("`stage_one_length` can be at most the series' {}", text::count(times, "time")),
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

    /// The form of a model with which a chain begins.
    pub fn first_form<'m>(&self, model: &'m dyn Model) -> &'m dyn Model {
        if self.method().marginalisation == Marginalisation::Chosen { auto::first_form(model) } else { model }
    }

    /// Whether anything has to be learnt before the first iteration.
    pub fn needs_warm_up(&self, model: &dyn Model) -> bool {
        let model = typical(model);
        let theta = model.structure().default_theta(&[]);
        self.proposal != Some(ProposalKind::Fixed)
            || self.pool_density == Some(PoolDensity::Fitted)
            || (self.method().marginalisation == Marginalisation::Nothing && model.state_step(&theta, 0).is_none())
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
