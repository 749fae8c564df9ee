//! What the benchmarks share.

use std::path::{Path, PathBuf};

use ehmm::benchmark::Bench;

pub const FORMULAS: &str = "src/lang/built_in/ricker.yaml";
/// The paper's steps for ln r, ln σ and ln φ, carried over to the scales of the model file's priors.
pub const FORMULA_STEPS: &str = "proposal_sd: {r: 0.06, sigma: 0.9, phi: 0.066}";

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).into()
}

/// An experiment with one block, started near the posterior.
pub fn experiment(model: &str, data: &Path, block: &str) -> String {
    format!(
        "{{model: {model:?}, data: {data:?}, iterations: 1000, init: {{r: 43, sigma: 0.16, phi: 2.05}}, grid: {{{block}}}}}"
    )
}

pub fn ricker(model: &str, block: &str) -> Bench {
    Bench::new(&experiment(model, Path::new("experiments/data/ricker.csv"), block), &root()).unwrap()
}
