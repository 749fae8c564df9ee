//! How large a setting may be.

use ehmm_base::text;
use ehmm_mcmc::methods::Marginalisation;
use ehmm_mcmc::methods::setting::Setting;
use ehmm_model::Structure;

pub const MOST_PARTICLES: u64 = 1_000_000;
pub const MOST_POOL_STATES: usize = 20_000;
pub const MOST_UPDATES_PER_POOL: u64 = 100_000;
const MOST_BYTES_PER_CHAIN: f64 = 8e9;

/// Refuses a setting whose chain would not fit in memory.
pub fn check_memory(structure: &Structure, setting: &Setting) -> Result<(), String> {
    let sums = setting.method().marginalisation;
    let components = structure.states.len() as f64;
    if sums == Marginalisation::Pools && setting.size() > MOST_POOL_STATES {
        return Err(format!(
            "a pool can have at most {} states, since a pass takes time in proportion to their square",
            text::grouped(MOST_POOL_STATES as u64)
        ));
    }
    let pool_state = 8.0 * (8.0 + 9.0 * components + structure.features as f64);
    let per_time = match sums {
        Marginalisation::Nothing => 0.0,
        Marginalisation::Pools => setting.size() as f64 * pool_state,
        Marginalisation::Particles => setting.size() as f64 * (8.0 * components + 4.0),
        Marginalisation::Chosen if structure.suits_pools() && structure.groups.is_none() => 48.0 * pool_state,
        Marginalisation::Chosen => 0.0,
    };
    let bytes = structure.times as f64 * (per_time + 500.0 * components) + 2000.0 * structure.kept_length() as f64;
    if bytes > MOST_BYTES_PER_CHAIN {
        let [needed, limit] = [bytes, MOST_BYTES_PER_CHAIN].map(text::bytes);
        return Err(format!(
            "one chain of `{}` would need about {needed} of memory, over the limit of {limit}; use a smaller `pool_size` or a shorter series",
            setting.method
        ));
    }
    Ok(())
}
