//! The first path of a chain that has no warm-up.

use ehmm_base::error::{Error, Result};
use ehmm_filter::hmm::pool::Pool;
use ehmm_filter::hmm::source::{GivenLaws, Source};
use ehmm_filter::particle::{Filter, Vanished, remembered_length};
use ehmm_filter::path::PathDensity;
use ehmm_filter::probe::{Origin, probe};
use ehmm_math::simd::random::Generator;
use ehmm_model::evaluator::Evaluator;
use ehmm_model::fault::{Faults, Role};
use rand::SeedableRng;

use crate::kernels::context::Context;
use crate::kernels::particle_path::renew_path;
use crate::kernels::runs::members;

/// Whether a path has a positive density. Where steps have none, paths come only from the model's own distributions.
pub fn is_possible(evaluator: &mut Evaluator, theta: &[f64], path: &[f64]) -> bool {
    !evaluator.structure.has_density
        || PathDensity::new(evaluator).set(evaluator, path).evaluate(evaluator, theta).is_finite()
}

/// Draws the path from the pools, as the paper does. Where that gives no possible path, a particle filter looks for
/// one.
pub fn find_path(context: &mut Context) -> Result<()> {
    let Context { evaluator, generator, state, .. } = context;
    let structure = evaluator.structure;
    if let Some(laws) = GivenLaws::new(evaluator.model) {
        let mut pool = Pool::new(structure, &vec![1; structure.times], 0);
        pool.draw(&mut Source::given(laws, 1), evaluator, &state.theta, None, generator);
        for (entry, value) in state.path.iter_mut().enumerate() {
            *value = pool.states(entry / structure.times, entry % structure.times)[0];
        }
        if is_possible(evaluator, &state.theta, &state.path) {
            return Ok(());
        }
    }
    let mut filter = Filter::new(evaluator, most_particles(evaluator));
    filter
        .run(evaluator, &state.theta, None, generator)
        .map_err(|vanished| no_start(evaluator, &state.theta, vanished))?;
    filter.draw_path(generator, &mut state.path).ok_or_else(|| context.lost_path())
}

/// Starts a chain whose state includes a filter's estimate. A filter run around a path from the pools would fit the
/// data far better than any later one, and the chain would never move.
pub fn find_estimate(context: &mut Context, particles: usize) -> Result<()> {
    let Context { evaluator, generator, state, .. } = context;
    let mut filter = Filter::new(evaluator, particles);
    let estimate = filter.run(evaluator, &state.theta, None, generator).ok();
    state.log_likelihood = estimate.filter(|_| filter.draw_path(generator, &mut state.path).is_some());
    if state.log_likelihood.is_some() { Ok(()) } else { find_path(context) }
}

/// Makes a path that lagged behind θ inside a pool a draw given θ, as the end of that pool would have.
pub fn catch_up(context: &mut Context) -> Result<()> {
    // A conditional filter of this size renews most of a path in one sweep.
    const PARTICLES: usize = 64;
    const SWEEPS: usize = 10;
    let Context { evaluator, state, .. } = context;
    if !is_possible(evaluator, &state.theta, &state.path) {
        find_path(context)?;
    }
    let mut filter = Filter::new(&context.evaluator, PARTICLES);
    (0..SWEEPS).try_for_each(|_| renew_path(&mut filter, context).map(drop))
}

/// The most particles that a search for a start may hold in memory.
pub fn most_particles(evaluator: &Evaluator) -> usize {
    (4_000_000 / remembered_length(evaluator.model)).clamp(64, 4096)
}

/// Whether a small filter gets through every series at the chain's θ, so that a start is sure to be found.
pub fn is_plain(Context { evaluator, generator, state, .. }: &mut Context) -> bool {
    const PARTICLES: usize = 16;
    members(evaluator.model).iter().all(|run| {
        let Context { mut evaluator, state, .. } = run.context(&state.theta);
        Filter::new(&evaluator, PARTICLES).run(&mut evaluator, &state.theta, None, generator).is_ok()
    })
}

/// Says where the density vanished.
pub fn no_start(evaluator: &Evaluator, theta: &[f64], Vanished { time, role }: Vanished) -> Error {
    let structure = evaluator.structure;
    let mut faults = Faults::new();
    probe(evaluator.model, theta, Origin::Chain, &mut Generator::seed_from_u64(0), &mut faults);
    let cause = faults.get(&role).map_or(String::new(), |fault| format!(" ({})", fault.complaint));
    let advice = match role {
        Role::Observation(_) if cause.is_empty() => {
            "no particle can explain that value, so check it, and then loosen the model: give that distribution more spread, add a small constant to a mean that can be zero, widen the priors or the initial distributions"
        }
        _ => "check that value and that formula",
    };
    Error::input(format!(
        "no start with a positive density was found: at {}, {} vanishes at {}{cause}; {advice}, or set `init` to other \
         values that can produce the data",
        structure.describe(theta),
        structure.describe_law(role),
        structure.describe_step(time, Some(role)),
    ))
}

/// Does some work on the chain's one series, or on each of its groups or factors. The chain then gets the sum of their estimates,
/// if they all have one.
pub fn for_each_series(context: &mut Context, work: impl Fn(&mut Context) -> Result<()>) -> Result<()> {
    let runs = members(context.evaluator.model);
    if !runs[0].is_part {
        return work(context);
    }
    context.state.log_likelihood = Some(0.0);
    for run in runs {
        let mut own = run.context(&context.state.theta);
        run.load(&context.state.path, &mut own.state.path);
        context.lend(&mut own, |own| work(own))?;
        run.store(&own.state.path, &mut context.state.path);
        context.state.log_likelihood =
            context.state.log_likelihood.zip(own.state.log_likelihood).map(|(sum, own)| sum + own);
    }
    Ok(())
}
