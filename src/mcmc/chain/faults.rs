//! A chain's looks for distributions that are undefined.

use ehmm_filter::probe::{Origin, probe};
use ehmm_math::simd::random::Generator;
use ehmm_model::Model;
use ehmm_model::fault::{Fault, Faults};
use ehmm_model::kind::{Kind, kind};
use ehmm_model::part::{Part, parts};
use rand::SeedableRng;

use crate::kernels::context::Context;

/// A look takes in one group of this many, so that all have had one after a thousand iterations.
const ONE_IN: usize = 8;
/// The prior excludes a θ whose log density is this far below that of the chain's. A trajectory that diverges ends at such
/// a θ, where sound formulas overflow.
const NEGLIGIBLE_PRIOR: f64 = 50.0;

/// Probes at the chain's θ, and at the most suspect one since the last look. It uses no random number of the chain's.
/// The `model` must have the user's own distributions.
pub fn look(
    model: &dyn Model,
    Context { evaluator, state, generator, .. }: &mut Context,
    steps: u64,
    faults: &mut Faults,
) {
    let mut own = Generator::from_seed(generator.get_seed());
    let suspect = std::mem::take(&mut evaluator.suspect);
    own.set_stream(steps);
    let mut look_at = |part: &Part, theta: &[f64], origin: Origin| {
        let mut found = Faults::new();
        let start = part.path.start / model.structure().states.len();
        probe(part.model, theta, origin, &mut own, &mut found);
        for (role, Fault { count, time, complaint }) in found {
            faults.entry(role).or_insert(Fault { count: 0, time: start + time, complaint }).count += count;
        }
    };
    let parts = parts(model);
    // Where the path has one mode, or there is only one, a distribution that is defined at the chain's states is
    // defined at all. The forward algorithm meets every state, and so suspects any θ at which one is not.
    let chosen = parts.iter().skip(steps.ilog2() as usize % ONE_IN.min(parts.len())).step_by(ONE_IN);
    chosen
        .filter(|part| kind(part.model) == Kind::Other)
        .for_each(|part| look_at(part, &part.theta(&state.theta), Origin::Chain));
    if !suspect.theta.is_empty() {
        let part = &parts[suspect.group];
        let own = part.theta(&state.theta);
        let log_prior = |theta: &[f64]| part.model.structure().log_prior(theta);
        if log_prior(&suspect.theta) > log_prior(&own) - NEGLIGIBLE_PRIOR {
            look_at(part, &suspect.theta, Origin::Proposal);
        }
        // An infinite argument counts only at the chain's own θ.
        if kind(part.model) == Kind::Finite {
            look_at(part, &own, Origin::Chain);
        }
    }
}
