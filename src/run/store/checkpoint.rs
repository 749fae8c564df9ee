//! What a checkpoint holds, and its bytes.
//!
//! They are `EHMM`, the format version, the [`Checkpoint`] in postcard, its [`History`] in JSON, and a CRC-32 of all
//! that. Format 1 has no history. Postcard is compact but has no names, so a new field belongs in the history.

use ehmm_mcmc::kernels::context::{Counts, Tally};
use ehmm_mcmc::methods::plan::Measurement;
use ehmm_model::fault::Faults;
use serde::{Deserialize, Serialize};

use super::FORMAT_VERSION;
use super::latent::Latent;

const MAGIC: &[u8; 4] = b"EHMM";

/// What a checkpoint knows of one draws file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Seal {
    pub rows: u64,
    bytes: u64,
    checksum: u32,
}

impl Seal {
    pub fn of(rows: u64, file: &[u8]) -> Seal {
        Seal { rows, bytes: file.len() as u64, checksum: crc32fast::hash(file) }
    }
}

/// A place at which a chain went on with another version of the algorithms.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Upgrade {
    /// The iterations done by then.
    pub after: u64,
    pub from_version: u32,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct History {
    pub upgrades: Vec<Upgrade>,
    /// Whether the chain's own checkpoint was lost, so that it has draws but no paths, and cannot go on.
    pub is_bare: bool,
    /// The Hamiltonian updates of θ, and those among them that diverged.
    pub divergences: Tally,
    /// What the warm-up found of each move.
    pub measurements: Vec<Measurement>,
}

/// What a chain has done.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Account {
    pub iterations: u64,
    /// CPU time, and the part of it spent on warming up.
    pub seconds: f64,
    pub warm_up_seconds: f64,
    pub counts: Counts,
    pub faults: Faults,
    /// What the warm-up of `auto` chose.
    pub plan: Option<String>,
    /// Each vector path that has run the chain, and whether its multiply-add is fused.
    pub vector_paths: Vec<(String, bool)>,
    #[serde(skip)]
    pub history: History,
}

impl Account {
    /// Whether its times and counts are known. Those of a bare chain are, if `chains.parquet` still had them.
    pub fn is_timed(&self) -> bool {
        !self.history.is_bare || self.seconds > 0.0
    }

    /// The CPU time of the iterations alone.
    pub fn sampling_seconds(&self) -> f64 {
        self.seconds - self.warm_up_seconds
    }
}

/// The order and the types of these fields, and of all that they hold, are part of the folder's format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Checkpoint {
    pub(super) fingerprint: String,
    pub(super) stem: String,
    pub account: Account,
    pub(super) files: Vec<Seal>,
    /// The rows that come after those in the files, end to end.
    pub pending: Vec<f64>,
    pub latent: Latent,
    /// The sampler's own state, of which another version of the algorithms reads only the start.
    pub algorithm_version: u32,
    pub sampler: Vec<u8>,
}

pub enum Unreadable {
    Corrupt,
    /// The checkpoint is from a later release, and has this format version.
    Newer(u32),
}

impl Checkpoint {
    /// The rows in the files.
    pub fn published(&self) -> u64 {
        self.files.iter().map(|seal| seal.rows).sum()
    }

    /// The version of the algorithms that made its first draw, if it has one.
    pub fn first_version(&self) -> Option<u32> {
        let first = self.account.history.upgrades.first().map_or(self.algorithm_version, |first| first.from_version);
        (self.account.iterations > 0).then_some(first)
    }

    pub(super) fn encode(&self) -> Result<Vec<u8>, String> {
        let head = [&MAGIC[..], &FORMAT_VERSION.to_le_bytes()].concat();
        let mut bytes = postcard::to_extend(self, head).map_err(|cause| cause.to_string())?;
        serde_json::to_writer(&mut bytes, &self.account.history).map_err(|cause| cause.to_string())?;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// A checkpoint, and the format that it was written in.
    pub(super) fn decode(bytes: &[u8]) -> Result<(Checkpoint, u32), Unreadable> {
        let sound =
            bytes.split_last_chunk().filter(|(body, checksum)| crc32fast::hash(body) == u32::from_le_bytes(**checksum));
        let (format, body) =
            sound.and_then(|(body, _)| body.strip_prefix(MAGIC)?.split_first_chunk()).ok_or(Unreadable::Corrupt)?;
        let format = u32::from_le_bytes(*format);
        if format > FORMAT_VERSION {
            return Err(Unreadable::Newer(format));
        }
        let (mut checkpoint, rest) = postcard::take_from_bytes::<Checkpoint>(body).map_err(|_| Unreadable::Corrupt)?;
        if format > 1 {
            checkpoint.account.history = serde_json::from_slice(rest).map_err(|_| Unreadable::Corrupt)?;
        }
        Ok((checkpoint, format))
    }
}
