//! Every sampler against exact answers and against the joint distribution, and the bookkeeping of a chain.

mod bookkeeping;
mod calibration;
mod counts;
mod exact;
mod factors;
mod groups;
mod joint;
mod many;
mod shapes;
mod sharing;
mod simplification;
mod trajectories;
mod wider;

use ehmm_mcmc::chain::Chain;
use ehmm_mcmc::methods::setting::{PoolDensity, PoolDraws, ProposalKind, Setting};
use ehmm_model::Model;

/// A setting from a method and words such as `L=8`, `fitted` or `independence`.
fn setting(model: &dyn Model, words: &str) -> Setting {
    let mut words = words.split(' ');
    let mut setting = Setting::of(words.next().unwrap());
    for word in words {
        match word.split_once('=').unwrap_or((word, "")) {
            ("L", size) => setting.pool_size = size.parse().ok(),
            ("M", updates) => setting.updates_per_pool = updates.parse().ok(),
            ("scaling", scaling) => setting.scaling = scaling.parse().ok(),
            ("stage", length) => setting.stage_one_length = length.parse().ok(),
            ("sd", sd) => {
                setting.proposal_sd =
                    model.structure().parameter_names().into_iter().map(|name| (name, sd.parse().unwrap())).collect()
            }
            ("fitted", _) => setting.pool_density = Some(PoolDensity::Fitted),
            ("independent", _) => setting.pool_draws = Some(PoolDraws::Independent),
            ("stratified", _) => setting.pool_draws = Some(PoolDraws::Stratified),
            ("lattice", _) => setting.pool_draws = Some(PoolDraws::Lattice),
            ("independence", _) => setting.proposal = Some(ProposalKind::Independence),
            _ => panic!("unknown word {word}"),
        }
    }
    setting.resolve(model.structure()).unwrap()
}

fn chain<'m>(model: &'m dyn Model, words: &str, seed: i64) -> Chain<'m> {
    Chain::new(model, &setting(model, words), &vec![None; model.structure().parameters.len()], seed)
}

/// θ and then the natural path, at each joint draw after a tenth of the iterations. Indexed by quantity.
fn joint_draws(chain: &mut Chain, iterations: usize) -> Vec<Vec<f64>> {
    let structure = chain.model.structure();
    let mut draws = vec![Vec::new(); structure.parameters.len() + structure.path_length()];
    let mut natural = vec![0.0; structure.path_length()];
    for iteration in 0..iterations {
        if chain.step().unwrap() && iteration >= iterations / 10 {
            chain.catch_up().unwrap();
            structure.show(&chain.context.state.theta, &chain.path(), &mut natural);
            draws
                .iter_mut()
                .zip(chain.context.state.theta.iter().chain(&natural))
                .for_each(|(draws, &value)| draws.push(value));
        }
    }
    draws
}
