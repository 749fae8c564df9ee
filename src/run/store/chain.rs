//! One chain on disk: its checkpoint, and the draws files that the checkpoint vouches for.
//!
//! A file in `draws/` never changes. Polars takes a file's size when it lists a folder and seeks to the footer by that
//! size later, so even an atomic replacement can break a read. New rows wait in the checkpoint, and are then
//! *published* as one more file.
//!
//! Publishing has three steps. The file is written beside the folder's locks; the checkpoint, which holds that file's
//! checksum, is renamed into place; and then so is the file. After a crash between the last two, whoever loads the
//! chain finds the file that matches the checksum. So the checkpoint alone decides what a chain has done.

use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};

use bytes::Bytes;
use ehmm_base::error::{Error, Result};

use super::checkpoint::{Checkpoint, Seal, Unreadable};
use super::draws::{self, Layout};
use super::folder::Folder;
use super::root::another_problem;
use super::{atomic, manifest};
use crate::experiment::Job;

/// A running chain publishes once it has this many times the rows that it has published, so it ends up in few files.
const GROWTH: u64 = 4;
/// A new file of draws waits for at least this many rows, since a file's footer is as large as they are.
const LEAST_ROWS: u64 = 256;
/// A checkpoint holds at most this many values, which every checkpoint has to write again.
const MOST_PENDING: usize = 1 << 21;
/// Holds the files of chains that were started again.
pub const REPLACED: &str = "replaced";

/// A checkpoint and its draws files, checked against each other.
pub struct Saved {
    pub checkpoint: Checkpoint,
    /// The files of the draws, which are left out unless they were asked for.
    files: Vec<Bytes>,
    /// Format 1 was written with parquet 60, whose files most releases of Polars refuse.
    is_format_1: bool,
}

impl Saved {
    /// A chain that has never been on disk, so that all its rows are pending.
    pub fn in_memory(checkpoint: Checkpoint) -> Saved {
        Saved { checkpoint, files: Vec::new(), is_format_1: false }
    }

    /// Every stored draw of some of `width` parameters.
    pub fn draws(&self, parameters: Range<usize>, width: usize) -> Result<Vec<Vec<f64>>> {
        let Checkpoint { stem, pending, .. } = &self.checkpoint;
        let rows = self.checkpoint.published() as usize + pending.len() / width;
        let mut out: Vec<Vec<f64>> = parameters.clone().map(|_| Vec::with_capacity(rows)).collect();
        for file in &self.files {
            draws::read_parameters(file, parameters.start, &mut out)
                .map_err(|cause| Error::failure(format!("cannot read the draws of {stem}: {cause}")))?;
        }
        out.iter_mut()
            .zip(parameters)
            .for_each(|(out, parameter)| out.extend(pending.iter().skip(parameter).step_by(width)));
        Ok(out)
    }
}

pub enum Found {
    Nothing,
    /// What is wrong, with the file's name.
    Damaged(String),
    /// The chain has draws and no checkpoint of its own. [`ChainStore::salvage`] reads them.
    Bare,
    Saved(Box<Saved>),
}

/// What a chain is loaded for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Status,
    Draws,
    /// The chain is loaded to go on, which completes a save that was cut short and brings its files up to this format.
    Running,
}

pub struct ChainStore<'a> {
    folder: &'a Folder,
    stem: String,
}

impl<'a> ChainStore<'a> {
    pub fn new(folder: &'a Folder, stem: String) -> Self {
        ChainStore { folder, stem }
    }

    fn path(&self, ending: &str) -> PathBuf {
        self.folder.path.join("checkpoints").join(format!("{}.{ending}", self.stem))
    }

    /// Whether the chain has anything on disk.
    pub fn exists(&self) -> bool {
        self.path("checkpoint").exists() || self.file_path(0).exists()
    }

    fn file_path(&self, index: usize) -> PathBuf {
        self.folder.path.join("draws").join(format!("{}-{index:04}.parquet", self.stem))
    }

    fn next_path(&self, index: usize) -> PathBuf {
        self.folder.private().join(format!("{}-{index:04}.next", self.stem))
    }

    /// The checkpoint to go on from, which is blank if there is no sound one.
    pub fn resume(&self) -> Result<Checkpoint> {
        let fingerprint = self.folder.fingerprint.clone();
        let stem = self.stem.clone();
        Ok(match self.load(Purpose::Running)? {
            Found::Saved(saved) => saved.checkpoint,
            _ => Checkpoint { fingerprint, stem, ..Checkpoint::default() },
        })
    }

    pub fn load(&self, purpose: Purpose) -> Result<Found> {
        let mut bytes = atomic::read(&self.path("checkpoint"))?;
        let found = loop {
            let found = self.check(bytes.as_deref(), purpose)?;
            if !matches!(found, Found::Damaged(_) | Found::Bare) {
                break found;
            }
            // A run may have saved between the reading of the checkpoint and that of the files.
            let again = atomic::read(&self.path("checkpoint"))?;
            if again == bytes {
                return Ok(found);
            }
            bytes = again;
        };
        if purpose != Purpose::Running {
            return Ok(found);
        }
        // A copy made during a run can have files that are newer than its checkpoint. Their rows will be drawn again.
        let known = if let Found::Saved(saved) = &found { saved.checkpoint.files.len() } else { 0 };
        for index in known.. {
            if !atomic::remove(&self.file_path(index))? {
                break;
            }
        }
        match found {
            Found::Saved(saved) if saved.is_format_1 => self.install(*saved).map(|saved| Found::Saved(Box::new(saved))),
            other => Ok(other),
        }
    }

    fn check(&self, bytes: Option<&[u8]>, purpose: Purpose) -> Result<Found> {
        let path = self.path("checkpoint");
        let damaged = |path: &Path, fault: &str| Ok(Found::Damaged(format!("{} is {fault}", path.display())));
        let Some(bytes) = bytes else {
            let has_draws = atomic::read(&self.file_path(0))?.is_some_and(|file| !draws::is_empty(file))
                || self.file_path(1).exists();
            return Ok(if has_draws { Found::Bare } else { Found::Nothing });
        };
        let (checkpoint, is_format_1) = match Checkpoint::decode(bytes) {
            Ok((checkpoint, format)) if checkpoint.stem == self.stem => (checkpoint, format == 1),
            Ok(_) => return damaged(&path, "not this chain's"),
            Err(Unreadable::Corrupt) => return damaged(&path, "truncated or corrupt"),
            Err(Unreadable::Newer(format)) => return Err(manifest::newer(&path, format.into())),
        };
        if checkpoint.fingerprint != self.folder.fingerprint {
            return Err(another_problem(
                &self.folder.path,
                &[format!("{} comes from another experiment", path.display())],
            ));
        }
        let mut files = Vec::new();
        let keeps_files = purpose == Purpose::Draws || (purpose == Purpose::Running && is_format_1);
        for (index, &seal) in checkpoint.files.iter().enumerate() {
            let path = self.file_path(index);
            let next = self.next_path(index);
            let mut matching = None;
            // The last look is for a file that a run renamed between the first two.
            for place in [&path, &next, &path] {
                matching = atomic::read(place)?.filter(|file| Seal::of(seal.rows, file) == seal);
                if matching.is_some() {
                    if place == &next && purpose == Purpose::Running {
                        atomic::make_folder(&self.folder.path.join("draws"))?;
                        atomic::rename(&next, &path)?;
                    }
                    break;
                }
            }
            let Some(file) = matching else {
                return damaged(&path, if path.exists() { "truncated or corrupt" } else { "missing" });
            };
            files.extend(keeps_files.then(|| Bytes::from(file)));
        }
        Ok(Found::Saved(Box::new(Saved { checkpoint, files, is_format_1 })))
    }

    /// A bare chain as its draws give it, with whatever the folder's ledger remembers of it.
    pub fn salvage(&self, job: Job) -> Result<Found> {
        let folder = self.folder;
        let entry = job.entry;
        let fingerprint = folder.fingerprint.clone();
        let stem = self.stem.clone();
        let mut checkpoint = Checkpoint { fingerprint, stem, ..Checkpoint::default() };
        let mut files = Vec::new();
        while let Some(file) = atomic::read(&self.file_path(files.len()))?.map(Bytes::from) {
            let Some(rows) =
                draws::count_rows(&file, (&folder.columns, folder.parameters), entry.thin, checkpoint.published())
            else {
                return Ok(Found::Damaged(format!(
                    "{} is truncated or corrupt",
                    self.file_path(files.len()).display()
                )));
            };
            checkpoint.files.push(Seal::of(rows, &file));
            files.push(file);
        }
        if self.file_path(files.len() + 1).exists() {
            return Ok(Found::Damaged(format!("{} is missing", self.file_path(files.len()).display())));
        }
        let rows = checkpoint.published();
        let line = folder.ledger().and_then(|ledger| ledger.line(job));
        // Format 1 was written by the first version of the algorithms alone, and each later format by a later one.
        checkpoint.algorithm_version = line.and_then(|line| line.1).unwrap_or(folder.format);
        match line.filter(|line| line.0.iterations / entry.thin == rows) {
            Some((account, _)) => checkpoint.account = account.clone(),
            None if rows == entry.length() / entry.thin => checkpoint.account.iterations = entry.length(),
            None => checkpoint.account.iterations = rows * entry.thin,
        }
        checkpoint.account.history.is_bare = true;
        // Nothing says which release wrote the files.
        Ok(Found::Saved(Box::new(Saved { checkpoint, files, is_format_1: true })))
    }

    /// Whether so many rows are waiting that they should be saved now.
    pub fn is_due(checkpoint: &Checkpoint) -> bool {
        checkpoint.pending.len() >= MOST_PENDING
    }

    /// Saves a checkpoint. Its pending rows are published if the chain is stopping, or if there are enough of them.
    pub fn save(&self, layout: &Layout, checkpoint: &mut Checkpoint, is_stopping: bool) -> Result<()> {
        let before = checkpoint.published();
        let rows = (checkpoint.pending.len() / layout.parameters.len()) as u64;
        let has_enough = before + rows >= LEAST_ROWS.max(GROWTH * before) || Self::is_due(checkpoint);
        let index = checkpoint.files.len();
        if rows > 0 && (is_stopping || has_enough) {
            let file = layout.encode(before, &checkpoint.pending);
            let file = file.map_err(|cause| Error::file("write", &self.file_path(index), cause))?;
            self.stage(index, &file)?;
            checkpoint.files.push(Seal::of(rows, &file));
            checkpoint.pending.clear();
        }
        self.commit(checkpoint, index)
    }

    /// Gives an empty `draws/` a file of this chain with no rows, so that it can be read from the start.
    pub fn open_draws(&self, layout: &Layout) -> Result<()> {
        let draws = self.folder.path.join("draws");
        if std::fs::read_dir(&draws).is_ok_and(|mut files| files.next().is_some()) {
            return Ok(());
        }
        let mut checkpoint = self.resume()?;
        let file = layout.encode(0, &[]).map_err(|cause| Error::file("write", &self.file_path(0), cause))?;
        checkpoint.files.push(Seal::of(0, &file));
        self.stage(0, &file)?;
        atomic::make_folder(&self.folder.path.join("checkpoints"))?;
        self.commit(&checkpoint, 1)?;
        atomic::make_folder(&draws)?;
        atomic::rename(&self.next_path(0), &self.file_path(0))
    }

    fn stage(&self, index: usize, file: &[u8]) -> Result<()> {
        atomic::write(&self.folder.scratch()?, &self.next_path(index), file)
            .map_err(|error| error.at(self.file_path(index).display()))
    }

    /// Puts a checkpoint in place, and then its files from the index `staged` on.
    fn commit(&self, checkpoint: &Checkpoint, staged: usize) -> Result<()> {
        let path = self.path("checkpoint");
        let bytes = checkpoint.encode().map_err(|cause| Error::file("write", &path, cause))?;
        atomic::write(&self.folder.scratch()?, &path, &bytes)?;
        (staged..checkpoint.files.len())
            .try_for_each(|index| atomic::rename(&self.next_path(index), &self.file_path(index)))
    }

    /// Writes a chain that was loaded with its files, in this release's format.
    fn install(&self, Saved { mut checkpoint, files, is_format_1 }: Saved) -> Result<Saved> {
        for (index, (seal, mut file)) in checkpoint.files.iter_mut().zip(files).enumerate() {
            if is_format_1 {
                file =
                    draws::rewrite(file).map_err(|cause| Error::file("write", &self.file_path(index), cause))?.into();
            }
            self.stage(index, &file)?;
            *seal = Seal::of(seal.rows, &file);
        }
        self.commit(&checkpoint, 0)?;
        Ok(Saved { checkpoint, files: Vec::new(), is_format_1: false })
    }

    fn own_files(&self) -> Vec<PathBuf> {
        let prefix = format!("{}-", self.stem);
        let draws = std::fs::read_dir(self.folder.path.join("draws")).into_iter().flatten().flatten();
        let own = draws.filter(|file| file.file_name().to_string_lossy().starts_with(&prefix));
        own.map(|file| file.path()).chain(Some(self.path("checkpoint")).filter(|path| path.exists())).collect()
    }

    /// Moves the chain's files into a new folder under `replaced/`, so that it starts again.
    pub fn set_aside(&self) -> Result<()> {
        let places = (1..).map(|number: u32| self.folder.path.join(REPLACED).join(format!("{}-{number}", self.stem)));
        let place = places.into_iter().find(|place| !place.exists()).unwrap_or_default();
        self.own_files().iter().try_for_each(|file| {
            atomic::make_folder(&place)?;
            atomic::rename(file, &place.join(file.file_name().unwrap_or_default()))
        })
    }

    /// Replaces the chain by the same one as loaded, with its draws, from another folder.
    pub fn adopt(&self, saved: Saved) -> Result<()> {
        // The two may be cut into files at different rows.
        if self.exists() {
            self.own_files().iter().try_for_each(|file| atomic::remove(file).map(drop))?;
        }
        self.install(saved)?;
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

/// Brings up to this format the chains that have left the grid, whose files a reader of `draws/` still meets.
pub fn migrate_others(folder: &Folder, in_grid: &HashSet<String>) -> Result<()> {
    for file in std::fs::read_dir(folder.path.join("checkpoints")).into_iter().flatten().flatten() {
        let name = file.file_name();
        if let Some(stem) = name.to_str().and_then(|name| name.strip_suffix(".checkpoint"))
            && !in_grid.contains(stem)
        {
            ChainStore::new(folder, stem.into()).load(Purpose::Running)?;
        }
    }
    Ok(())
}
