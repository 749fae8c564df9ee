//! The folders that commands write to by default.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// The name of a folder that is called after a file. Dots alone would name another folder.
pub fn folder_name(file: &Path) -> OsString {
    file.file_stem()
        .filter(|stem| !stem.as_encoded_bytes().iter().all(|byte| b". ".contains(byte)))
        .unwrap_or("run".as_ref())
        .into()
}

/// The folder that was asked for, or the one named after a file, with an ending.
pub fn output_path(asked: Option<&PathBuf>, file: &Path, ending: &str) -> PathBuf {
    let mut name = folder_name(file);
    name.push(ending);
    asked.cloned().unwrap_or_else(|| Path::new("output").join(name))
}
