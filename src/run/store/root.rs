//! What every kind of output folder has: a mark of its kind, a lock, and files that appear whole or not at all.

use std::path::{Path, PathBuf};

use ehmm_base::error::{Error, Result};

use super::atomic::{self, Draft};
use super::edition::Edition;
use super::lock::Lock;
use super::manifest::Manifest;
use crate::experiment::Shard;

/// Holds locks and unfinished files, and marks the folder as ours.
pub const PRIVATE: &str = ".ehmm";
/// Holds the folders of a study's problems.
pub const PROBLEMS: &str = "problems";
/// The folder of a report's plots, and the private file that lists those in it which are ours.
const FIGURES: &str = "figures";
/// What a check has found, for the report and for `compare`.
pub const CHECK: &str = "check.record";
/// The files that are made from a folder's results, and that more results put out of date.
const DERIVED: [&str; 21] = [
    "methods.parquet",
    "methods.csv",
    "lengths.parquet",
    "lengths.csv",
    "settings.parquet",
    "settings.csv",
    "summary.parquet",
    "summary.csv",
    "chains.parquet",
    "states.parquet",
    "report.html",
    "forecast.parquet",
    "forecast_draws.parquet",
    "residuals.parquet",
    "evidence.parquet",
    "findings.parquet",
    "sensitivity.parquet",
    CHECK,
    "calibration.parquet",
    "calibration.csv",
    "simulations.parquet",
];

/// What an output folder holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// The chains of one problem, from `run` or `fit`.
    Sweep,
    Screen,
    Calibration,
    /// Several problems, each in a folder of its own.
    Study,
}

impl Kind {
    pub const ALL: [Kind; 4] = [Kind::Sweep, Kind::Screen, Kind::Calibration, Kind::Study];

    /// The file by which such a folder is known.
    pub const fn marker(self) -> &'static str {
        match self {
            Kind::Sweep => "manifest.json",
            Kind::Screen => "each.json",
            Kind::Calibration => "calibration.json",
            Kind::Study => "study.json",
        }
    }

    pub fn of(path: &Path) -> Option<Kind> {
        Kind::ALL.into_iter().rfind(|kind| path.join(kind.marker()).exists())
    }

    /// Refuses a folder that holds results of another kind.
    pub fn check(self, path: &Path) -> Result<()> {
        let difference = match (Kind::of(path).filter(|&found| found != self), self) {
            (None, _) => return Ok(()),
            (Some(Kind::Screen), _) => "it was made with --each",
            (Some(Kind::Calibration), _) => "it was made by `ehmm calibrate`",
            (Some(Kind::Study), _) => "it holds a study of several problems",
            (Some(Kind::Sweep), Kind::Study) => "it holds the results of one problem",
            (Some(Kind::Sweep), Kind::Screen) => "it was made without --each",
            (Some(Kind::Sweep), _) => "it holds a fit, and no calibration",
        };
        Err(another_problem(path, &[difference.into()]))
    }
}

pub struct Root {
    pub path: PathBuf,
    /// Held by a run.
    locks: Vec<Lock>,
    /// Noted by a reader.
    edition: Option<Edition>,
}

impl Root {
    /// A folder that is to be read, and summarised for as long as no run adds to it.
    pub(super) fn for_reading(path: &Path) -> Root {
        Root { path: path.into(), locks: Vec::new(), edition: Some(Edition::of(path.join(PRIVATE))) }
    }

    /// The folder of a problem, for a run that holds the lock of its study. That one lock stands for all, since a process
    /// may have few files open.
    pub(super) fn in_study(path: &Path) -> Result<Root> {
        check_is_ours(path)?;
        atomic::make_folder(&path.join(PRIVATE)).map(|()| Root { path: path.into(), locks: Vec::new(), edition: None })
    }

    /// Locks a folder for a run, which shares it only with other shards of the same `design`, a hash. With `restart`,
    /// the results in it are first moved aside, and their new place is returned.
    pub(super) fn take(
        path: &Path,
        shard: Option<Shard>,
        design: u64,
        restart: bool,
    ) -> Result<(Root, Option<PathBuf>)> {
        let lock = || {
            check_is_ours(path)?;
            atomic::make_folder(&path.join(PRIVATE))?;
            let folders = study_of(path).into_iter().chain([path.into()]).map(|folder| folder.join(PRIVATE));
            folders
                .map(|private| atomic::make_folder(&private).and_then(|()| Lock::take(&private, shard, design)))
                .collect::<Result<Vec<_>>>()
        };
        let is_used = Kind::of(path).is_some() || ["draws", "simulations"].iter().any(|name| path.join(name).exists());
        // Some systems cannot rename a folder that has an open file in it.
        let moved = (restart && is_used).then(|| lock().map(drop).and_then(|()| move_aside(path))).transpose()?;
        Ok((Root { path: path.into(), locks: lock()?, edition: None }, moved))
    }

    /// What to tell the user of a claimed folder whose file system has no locks.
    pub fn lock_warning(&self) -> Option<String> {
        self.locks.iter().any(|lock| !lock.is_enforced).then(|| {
            format!(
                "the file system of {} has no locks, so ehmm cannot keep a second run out; make sure that nothing else \
                 runs in it, apart from other shards of the same count",
                self.path.display()
            )
        })
    }
    /// Removes the summaries, so that they cannot be taken for those of results that are added before or after. Those of
    /// the study that it is in go too.
    pub fn forget_summaries(&self) -> Result<()> {
        study_of(&self.path).into_iter().chain([self.path.clone()]).try_for_each(|folder| {
            atomic::make_folder(&folder.join(PRIVATE))?;
            let remove = |name: &&str| atomic::remove(&folder.join(name)).map(drop);
            Edition::renew(&folder.join(PRIVATE), || {
                DERIVED.iter().try_for_each(remove).and_then(|()| remove_figures(&folder))
            })
        })
    }

    /// Writes some plots, each with the name of its file, in place of those written before. Returns their folder.
    pub fn replace_figures(&self, files: &[(String, String)]) -> Result<PathBuf> {
        remove_figures(&self.path)?;
        atomic::make_folder(&self.path.join(FIGURES))?;
        let list: String = files.iter().map(|file| format!("{}\n", file.0)).collect();
        self.write(Path::new(PRIVATE).join(FIGURES), list.as_bytes())?;
        files.iter().try_for_each(|(name, file)| self.write(Path::new(FIGURES).join(name), file.as_bytes()))?;
        Ok(self.path.join(FIGURES))
    }

    pub fn has(&self, name: impl AsRef<Path>) -> bool {
        self.path.join(name).exists()
    }

    pub fn private(&self) -> PathBuf {
        self.path.join(PRIVATE)
    }

    /// The private folder, made again if a copy left it out.
    pub fn scratch(&self) -> Result<PathBuf> {
        let scratch = self.private();
        if scratch.is_dir() { Ok(scratch) } else { atomic::make_folder(&scratch).map(|()| scratch) }
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: &[u8]) -> Result<()> {
        self.draft(name)?.fill(bytes)
    }

    pub fn write_json(&self, name: &str, value: &impl serde::Serialize) -> Result<()> {
        let bytes = serde_json::to_vec_pretty(value);
        self.write(name, &bytes.map_err(|cause| Error::file("write", &self.path.join(name), cause))?)
    }

    pub fn draft(&self, name: impl AsRef<Path>) -> Result<Draft> {
        Ok(Draft::new(&self.scratch()?, &self.path.join(name))?.within(self.edition.as_ref()))
    }

    /// Removes what killed runs left half written. A recent draft may belong to a reader that is still at work.
    pub(super) fn remove_drafts(&self) {
        let is_old = |entry: &std::fs::DirEntry| {
            entry
                .metadata()
                .and_then(|metadata| metadata.modified())
                .is_ok_and(|time| time.elapsed().is_ok_and(|age| age.as_secs() > 600))
        };
        let entries = std::fs::read_dir(self.private()).into_iter().flatten().flatten();
        entries
            .filter(|entry| entry.path().extension().is_some_and(|end| end == "draft") && is_old(entry))
            .for_each(|entry| _ = std::fs::remove_file(entry.path()));
    }
}

/// Removes the plots that ehmm wrote, and leaves any other file beside them.
fn remove_figures(path: &Path) -> Result<()> {
    let list = path.join(PRIVATE).join(FIGURES);
    let Some(names) = atomic::read(&list)? else { return Ok(()) };
    for name in String::from_utf8_lossy(&names).lines().filter_map(|line| Path::new(line).file_name()) {
        atomic::remove(&path.join(FIGURES).join(name))?;
    }
    atomic::remove(&list).map(drop)
}

/// The folder of the study that this one holds a problem of.
fn study_of(path: &Path) -> Option<PathBuf> {
    let path = path.canonicalize().ok()?;
    let study = path.parent().filter(|parent| parent.ends_with(PROBLEMS))?.parent()?;
    study.join(Kind::Study.marker()).exists().then(|| study.into())
}

/// Refuses a path that is neither free nor a folder that ehmm made.
pub(super) fn check_is_ours(path: &Path) -> Result<()> {
    let is_empty = match std::fs::read_dir(path) {
        Ok(mut entries) => entries.next().is_none(),
        Err(_) if path.is_file() => {
            return Err(Error::input(format!("{} is a file; choose a folder for --output", path.display())));
        }
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => true,
        Err(cause) => return Err(Error::file("read", path, cause)),
    };
    if is_empty
        || path.join(PRIVATE).is_dir()
        || atomic::read(&path.join(Kind::Sweep.marker()))?.as_deref().is_some_and(Manifest::is_ours)
    {
        return Ok(());
    }
    Err(Error::input(format!("{} has files in it and was not made by ehmm; choose another --output", path.display())))
}

/// Takes a folder that is to hold one for each of several models.
pub fn claim_for_several(path: &Path) -> Result<()> {
    check_is_ours(path)?;
    if Kind::of(path).is_some() {
        let path = path.display();
        return Err(Error::input(format!(
            "{path} holds results of its own; choose another --output, in which each model gets a folder"
        )));
    }
    atomic::make_folder(&path.join(PRIVATE))
}

pub fn another_problem(path: &Path, changes: &[String]) -> Error {
    let listed: String = changes.iter().take(12).map(|change| format!("\n  - {change}")).collect();
    Error::input(format!(
        "{} holds results for another model, data, priors or starting values{}{listed}\nUndo the change, choose another \
         --output, or use --restart, which moves the old results aside",
        path.display(),
        if changes.is_empty() { "" } else { ":" }
    ))
}

/// Renames a folder to the first free name of the form `NAME.old-1`.
pub(super) fn move_aside(path: &Path) -> Result<PathBuf> {
    let real = path.canonicalize().map_err(|cause| Error::file("read", path, cause))?;
    let candidate = |number: u32| {
        let mut name = real.clone().into_os_string();
        name.push(format!(".old-{number}"));
        PathBuf::from(name)
    };
    let target = (1..).map(candidate).find(|target| target.symlink_metadata().is_err()).unwrap_or_default();
    atomic::rename(&real, &target)?;
    atomic::make_folder(&real).map(|()| target)
}
