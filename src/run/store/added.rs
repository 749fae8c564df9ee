//! The settings that `refine` has added to a grid, kept in `added/`.
//!
//! Each has a file of its own, and none is in the manifest, so that shards can add them side by side.

use std::path::Path;

use ehmm_base::error::Result;
use ehmm_mcmc::methods;

use super::atomic;
use super::root::Root;
use crate::experiment::{Design, Entry, refinement};

const FOLDER: &str = "added";

pub fn write(root: &Root, entry: &Entry) -> Result<()> {
    atomic::make_folder(&root.path.join(FOLDER))?;
    root.write_json(&format!("{FOLDER}/{}.json", entry.file_stem()), entry)
}

/// Gives a design that is refined the settings that were added in a folder. One whose file is damaged is left to be
/// found again.
pub fn apply(folder: &Path, design: &mut Design) -> Result<()> {
    let mut entries = Vec::<Entry>::new();
    for file in std::fs::read_dir(folder.join(FOLDER)).into_iter().flatten().flatten().filter(|_| design.refine) {
        entries.extend(atomic::read(&file.path())?.and_then(|bytes| serde_json::from_slice(&bytes).ok()));
    }
    entries.retain(|entry| methods::named(&entry.setting.method).is_some());
    entries.sort_by(|a, b| a.label.cmp(&b.label));
    entries.into_iter().for_each(|entry| _ = refinement::adopt(design, entry));
    Ok(())
}
