//! The output folder: Parquet files, checkpoints and the manifest, all written so that a crash loses nothing.

pub mod added;
pub mod atomic;
pub mod calibration;
pub mod chain;
pub mod checkpoint;
pub mod draws;
mod edition;
mod encoding;
pub mod folder;
pub mod latent;
pub mod ledger;
mod lock;
pub mod manifest;
pub mod root;
pub mod screen;
pub mod stack;
pub mod standing;

pub mod study;
pub mod table;

/// The version of the folder's layout and of its checkpoints. A folder with a higher one is refused.
pub const FORMAT_VERSION: u32 = 2;
