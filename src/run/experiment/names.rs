//! What a problem and its parts are called in the tables.

use std::path::Path;

use ehmm_mcmc::chain::hash;
use serde::{Deserialize, Serialize};

/// The most bytes in the name of a problem, which leaves room in a path on any system.
const MOST_BYTES: usize = 120;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Names {
    /// In a study, this is also the name of its folder.
    pub problem: String,
    pub model: String,
    pub data: String,
    /// The seed of simulated data.
    pub series: Option<i64>,
    /// Which of several sets of constants, and of priors, it has.
    pub constants: Option<String>,
    pub priors: Option<String>,
}

/// What a model or a data set is called after its file.
pub fn stem(path: impl AsRef<Path>) -> String {
    path.as_ref().file_stem().unwrap_or_default().to_string_lossy().into()
}

/// Joins some words into a name that is safe for a folder.
pub fn folder_name<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    let is_safe = |c: char| c.is_alphanumeric() || "-_.=+".contains(c);
    let safe = |word: &str| word.split(|c| !is_safe(c)).filter(|piece| !piece.is_empty()).collect::<Vec<_>>().join("_");
    let whole = words.into_iter().map(safe).collect::<Vec<_>>().join("-");
    // A dot would hide the folder or name another, and a dash would be taken for a flag.
    let name = whole.trim_start_matches(['.', '-']).trim_end_matches('.');
    match name.char_indices().find(|&(at, _)| at > MOST_BYTES) {
        Some((end, _)) => format!("{}-{:016x}", &name[..end], hash(name)),
        None if name.is_empty() => "problem".into(),
        None => name.into(),
    }
}
