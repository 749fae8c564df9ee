//! Whether the chains agree about the states.
//!
//! They can agree about θ and not about the path, as when only the square of a state is observed and each chain keeps
//! its sign. A chain keeps the moments of its paths in batches, which give the split R-hat of Gelman and Rubin (1992) for
//! every state at every time.

use ehmm_base::text;
use ehmm_model::Model;
use ehmm_model::part::parts;

use super::sample::Sample;
use super::warning::{Kind, Warning};
use crate::store::latent::Batch;

/// A path may have millions of entries, so the limit is far above that for a parameter. With four sound chains whose
/// halves are worth 16 draws each, an entry passes it with a chance of about 10⁻⁶.
const MOST_RHAT: f64 = 1.2;
/// Half a chain must have this many paths for its moments to count.
const LEAST_PATHS: u64 = 32;
/// Means that differ by less than this share of themselves differ only by rounding.
const ROUNDING: f64 = 1e-9;

/// The R-hat of one entry of a path. `None` if it is constant, or has a value that is not finite.
fn rhat(halves: &[Batch], entry: usize) -> Option<f64> {
    let count = halves.len() as f64;
    let mean = halves.iter().map(|half| half.means[entry]).sum::<f64>() / count;
    let between = halves.iter().map(|half| (half.means[entry] - mean).powi(2)).sum::<f64>() / (count - 1.0);
    let within = halves.iter().map(|half| half.squares[entry] / half.count as f64).sum::<f64>() / count;
    Some((1.0 + between / within).sqrt()).filter(|rhat| between.sqrt() > ROUNDING * mean.abs() && !rhat.is_nan())
}

/// The warning for the entry with the largest R-hat, if that is too large.
pub fn warning(model: &dyn Model, sample: &Sample, advice: &str) -> Option<Warning> {
    let latents = sample.chains.iter().map(|(_, saved)| &saved.checkpoint.latent);
    let halves: Vec<Batch> = latents.flat_map(|latent| latent.halves(sample.dropped, sample.iterations)).collect();
    if sample.chains.len() < 2 || halves.iter().any(|half| half.count < LEAST_PATHS) {
        return None;
    }
    let parts = parts(model);
    let entries = parts.iter().flat_map(|part| {
        let structure = part.model.structure();
        let places = structure
            .states
            .iter()
            .flat_map(move |state| structure.timeline.steps.iter().map(move |&step| (structure, state, step)));
        // Two chains may be whole turns apart in an angle.
        places.zip(part.shown.clone()).filter(|((_, state, _), _)| !state.is_angle())
    });
    let rhats = entries.filter_map(|(place, entry)| Some((place, rhat(&halves, entry)?)));
    let ((structure, state, step), rhat) = rhats.filter(|it| it.1 >= MOST_RHAT).max_by(|a, b| a.1.total_cmp(&b.1))?;
    let finding = format!(
        "the chains agree about the parameters but not about the state `{}`: at {} {}",
        state.name,
        structure.describe_step(step, None),
        match rhat.is_finite() {
            true => format!("its R-hat is {}, and should be below {MOST_RHAT}", text::rhat(rhat)),
            false => "each stays at a value of its own".into(),
        }
    );
    let advice = format!("if the data cannot tell two paths apart, choose one by its `initial`; otherwise {advice}");
    Some(Warning { severity: rhat, is_unconverged: true, ..Warning::new(Kind::StatesDisagree, finding, advice) })
}
