//! One chain on disk: its checkpoint, and the draws files that the checkpoint vouches for.
//!
//! Saving has three steps. A grown draws file is written beside the folder's locks; the checkpoint, which holds that
//! file's checksum, is renamed into place; and then so is the file. After a crash between the last two, whoever loads
//! the chain finds the file that matches the checksum. So the checkpoint alone decides what a chain has done.

use std::path::PathBuf;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::draws::{self, Layout};
use super::folder::{Folder, another_problem};
use super::latent::Latent;
use super::{FORMAT_VERSION, atomic, manifest};
use crate::error::{Error, Result};
use crate::experiment::{Job, Problem};
use crate::model::evaluator::Faults;
use crate::sampler::context::Counts;

const MAGIC: &[u8; 4] = b"EHMM";

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Seal {
    rows: u64,
    bytes: u64,
    checksum: u32,
}

impl Seal {
    fn of(rows: u64, file: &[u8]) -> Seal {
        Seal { rows, bytes: file.len() as u64, checksum: crc32fast::hash(file) }
    }
}

/// What a chain has done.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Account {
    pub iterations: u64,
    /// CPU time, and the part of it spent before the first iteration.
    pub seconds: f64,
    pub warm_up_seconds: f64,
    pub counts: Counts,
    pub faults: Faults,
    /// What the warm-up of `auto` chose.
    pub plan: Option<String>,
    /// Each vector path that has run the chain, and whether its multiply-add is fused.
    pub vector_paths: Vec<(String, bool)>,
}

/// The order and the types of these fields, and of all that they hold, are part of the folder's format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Checkpoint {
    fingerprint: String,
    stem: String,
    pub account: Account,
    files: Vec<Seal>,
    /// The rows that come after those in the files, end to end.
    pub pending: Vec<f64>,
    pub latent: Latent,
    /// The sampler's own state, which only the same version of the algorithms can go on from.
    pub algorithm_version: u32,
    pub sampler: Vec<u8>,
}

/// A checkpoint and its draws files, checked against each other.
pub struct Saved {
    pub checkpoint: Checkpoint,
    /// Empty unless they were asked for.
    files: Vec<Bytes>,
}

impl Saved {
    /// Every stored draw of one of `width` parameters.
    pub fn draws(&self, parameter: usize, width: usize) -> Result<Vec<f64>> {
        let mut out = Vec::with_capacity(
            self.checkpoint.files.iter().map(|seal| seal.rows as usize).sum::<usize>()
                + self.checkpoint.pending.len() / width,
        );
        for file in &self.files {
            draws::read_parameter(file, parameter, &mut out).map_err(|cause| {
                Error::failure(format!("cannot read the draws of {}: {cause}", self.checkpoint.stem))
            })?;
        }
        out.extend(self.checkpoint.pending.iter().skip(parameter).step_by(width));
        Ok(out)
    }
}

pub enum Found {
    Nothing,
    /// What is wrong, with the file's name.
    Damaged(String),
    Saved(Box<Saved>),
}

/// What a chain is loaded for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Status,
    Draws,
    /// To go on with it, which completes a save that was cut short.
    Running,
}

pub struct ChainStore<'a> {
    folder: &'a Folder,
    layout: Layout<'a>,
    stem: String,
}

impl<'a> ChainStore<'a> {
    pub fn new(folder: &'a Folder, problem: &Problem, job: Job<'a>) -> Self {
        ChainStore {
            folder,
            layout: Layout { job, parameters: problem.structure().parameter_names() },
            stem: job.file_stem(),
        }
    }

    fn path(&self, ending: &str) -> PathBuf {
        self.folder.path.join("checkpoints").join(format!("{}.{ending}", self.stem))
    }

    fn file_path(&self, index: usize) -> PathBuf {
        self.folder.path.join("draws").join(format!("{}-{index:04}.parquet", self.stem))
    }

    fn next_path(&self, index: usize) -> PathBuf {
        self.folder.private().join(format!("{}-{index:04}.next", self.stem))
    }

    pub fn blank(&self) -> Checkpoint {
        Checkpoint { fingerprint: self.folder.fingerprint.clone(), stem: self.stem.clone(), ..Checkpoint::default() }
    }

    pub fn load(&self, purpose: Purpose) -> Result<Found> {
        let mut bytes = atomic::read(&self.path("checkpoint"))?;
        loop {
            let found = self.check(bytes.as_deref(), purpose)?;
            if !matches!(found, Found::Damaged(_)) {
                return Ok(found);
            }
            // A run may have saved between the reading of the checkpoint and that of the files.
            let again = atomic::read(&self.path("checkpoint"))?;
            if again == bytes {
                return Ok(found);
            }
            bytes = again;
        }
    }

    fn check(&self, bytes: Option<&[u8]>, purpose: Purpose) -> Result<Found> {
        let path = self.path("checkpoint");
        let damaged =
            |path: &std::path::Path, fault: &str| Ok(Found::Damaged(format!("{} is {fault}", path.display())));
        let Some(bytes) = bytes else {
            let has_draws = atomic::read(&self.file_path(0))?.is_some_and(|file| !draws::is_empty(file));
            return if has_draws { damaged(&path, "missing") } else { Ok(Found::Nothing) };
        };
        let sound =
            bytes.split_last_chunk().filter(|(body, checksum)| crc32fast::hash(body) == u32::from_le_bytes(**checksum));
        let Some((version, body)) = sound.and_then(|(body, _)| body.strip_prefix(MAGIC)?.split_first_chunk()) else {
            return damaged(&path, "truncated or corrupt");
        };
        if u32::from_le_bytes(*version) > FORMAT_VERSION {
            return Err(manifest::newer(&path, u32::from_le_bytes(*version).into()));
        }
        let Some(checkpoint) =
            postcard::from_bytes::<Checkpoint>(body).ok().filter(|checkpoint| checkpoint.stem == self.stem)
        else {
            return damaged(&path, "not this chain's");
        };
        if checkpoint.fingerprint != self.folder.fingerprint {
            return Err(another_problem(
                &self.folder.path,
                &[format!("{} comes from another experiment", path.display())],
            ));
        }
        let mut files = Vec::new();
        for (index, &seal) in checkpoint.files.iter().enumerate() {
            let (path, next) = (self.file_path(index), self.next_path(index));
            let mut matching = None;
            // The last look is for a file that a run renamed between the first two.
            for place in [&path, &next, &path] {
                matching = atomic::read(place)?.filter(|file| Seal::of(seal.rows, file) == seal);
                if matching.is_some() {
                    if place == &next && purpose == Purpose::Running {
                        atomic::rename(&next, &path)?;
                    }
                    break;
                }
            }
            let Some(file) = matching else {
                return damaged(&path, if path.exists() { "truncated or corrupt" } else { "missing" });
            };
            files.extend((purpose == Purpose::Draws).then(|| Bytes::from(file)));
        }
        Ok(Found::Saved(Box::new(Saved { checkpoint, files })))
    }

    /// Whether so many rows are waiting that they should be saved now.
    pub fn is_due(&self, checkpoint: &Checkpoint) -> bool {
        checkpoint.pending.len() as u64 >= 4 * self.layout.group_rows() * self.layout.parameters.len() as u64
    }

    /// Moves whole groups of pending rows into the files, or all rows if the chain is stopping, and saves the rest.
    pub fn save(&self, checkpoint: &mut Checkpoint, is_stopping: bool) -> Result<()> {
        let (layout, width) = (&self.layout, self.layout.parameters.len());
        let mut stored: u64 = checkpoint.files.iter().map(|seal| seal.rows).sum();
        let total = stored + (checkpoint.pending.len() / width) as u64;
        let (end, mut grown) = (if is_stopping { total } else { layout.boundary(total) }, Vec::new());
        while stored < end {
            let index = (stored / layout.file_rows()) as usize;
            let (start, path) = (index as u64 * layout.file_rows(), self.file_path(index));
            let old = match checkpoint.files.get(index) {
                None => None,
                Some(&seal) => {
                    let file = atomic::read(&path)?.filter(|file| Seal::of(seal.rows, file) == seal);
                    Some(Bytes::from(file.ok_or_else(|| {
                        Error::file("extend", &path, "it was changed during the run; run again to redo its chain")
                    })?))
                }
            };
            let upto = end.min(start + layout.file_rows());
            let new: Vec<f64> = checkpoint.pending.drain(..(upto - stored) as usize * width).collect();
            let file = layout.encode(old, start, &new).map_err(|cause| Error::file("write", &path, cause))?;
            atomic::write(&self.folder.scratch()?, &self.next_path(index), &file)
                .map_err(|error| error.at(path.display()))?;
            checkpoint.files.truncate(index);
            checkpoint.files.push(Seal::of(upto - start, &file));
            grown.push(index);
            stored = upto;
        }
        let path = self.path("checkpoint");
        let mut bytes = postcard::to_extend(checkpoint, [&MAGIC[..], &FORMAT_VERSION.to_le_bytes()].concat())
            .map_err(|cause| Error::file("write", &path, cause))?;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        atomic::write(&self.folder.scratch()?, &path, &bytes)?;
        grown.into_iter().try_for_each(|index| atomic::rename(&self.next_path(index), &self.file_path(index)))
    }

    /// Gives an empty `draws/` a file with no rows, so that it can be read from the start.
    pub fn write_schema(&self) -> Result<()> {
        if std::fs::read_dir(self.folder.path.join("draws")).is_ok_and(|mut files| files.next().is_some()) {
            return Ok(());
        }
        let file = self.layout.encode(None, 0, &[]).map_err(|cause| Error::file("write", &self.file_path(0), cause))?;
        atomic::write(&self.folder.scratch()?, &self.file_path(0), &file)
    }

    /// Removes the chain's files, so that it starts again.
    pub fn discard(&self) -> Result<()> {
        let prefix = format!("{}-", self.stem);
        for file in std::fs::read_dir(self.folder.path.join("draws")).into_iter().flatten().flatten() {
            if file.file_name().to_string_lossy().starts_with(&prefix) {
                atomic::remove(&file.path())?;
            }
        }
        atomic::remove(&self.path("checkpoint")).map(drop)
    }

    /// Replaces the chain by the same one as loaded, with its draws, from another folder.
    pub fn adopt(&self, Saved { mut checkpoint, files }: Saved) -> Result<()> {
        let scratch = self.folder.scratch()?;
        files.iter().enumerate().try_for_each(|(index, file)| atomic::write(&scratch, &self.next_path(index), file))?;
        self.save(&mut checkpoint, false)?;
        self.load(Purpose::Running)?;
        (0..files.len()).try_for_each(|index| atomic::remove(&self.next_path(index)).map(drop))?;
        self.mark_failed(None)
    }

    /// Why the chain's last run failed, if it did.
    pub fn failure(&self) -> Result<Option<String>> {
        Ok(atomic::read(&self.path("failed"))?.map(|bytes| String::from_utf8_lossy(&bytes).into()))
    }

    pub fn mark_failed(&self, reason: Option<&str>) -> Result<()> {
        match reason {
            Some(reason) => atomic::write(&self.folder.scratch()?, &self.path("failed"), reason.as_bytes()),
            None => atomic::remove(&self.path("failed")).map(drop),
        }
    }
}
