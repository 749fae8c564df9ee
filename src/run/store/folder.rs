//! Opening and claiming the output folder of one problem.

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use ehmm_base::dataset::Dataset;
use ehmm_base::error::{Error, Result};
use ehmm_lang::definition::Definition;

use super::ledger::Ledger;
use super::manifest::Manifest;
use super::root::{Kind, PRIVATE, PROBLEMS, Root, another_problem, check_is_ours};
use super::screen::SERIES;
use super::{FORMAT_VERSION, added, atomic, standing};
use crate::experiment::{Experiment, Problem, Shard};

const MANIFEST: &str = Kind::Sweep.marker();
const DATA: &str = "data.json";

pub struct Folder {
    root: Root,
    /// The fingerprint of the problem whose chains belong here.
    pub fingerprint: String,
    /// The names of the drawn values, and how many of them are parameters.
    pub(super) columns: Vec<String>,
    pub(super) parameters: usize,
    /// The steps from the first time to the last.
    steps: usize,
    /// The format that its manifest had when it was opened.
    pub(super) format: u32,
    ledger: OnceLock<Option<Ledger>>,
}

impl Deref for Folder {
    type Target = Root;

    fn deref(&self) -> &Root {
        &self.root
    }
}

impl Folder {
    fn new(root: Root, problem: &Problem, format: u32) -> Folder {
        let fingerprint = problem.fingerprint();
        let columns = problem.structure().draw_names();
        let parameters = problem.structure().parameters.len();
        let steps = problem.structure().times - 1;
        Folder { root, fingerprint, columns, parameters, steps, format, ledger: OnceLock::new() }
    }

    /// Opens a folder for reading, with the experiment that it holds and the early stops of its settings.
    pub fn open(path: &Path) -> Result<(Folder, Experiment)> {
        let root = Root::for_reading(path);
        let other = match Kind::of(path) {
            Some(Kind::Screen) => Some(format!(
                "a fit of each series by itself; name the folder of one, in {}",
                path.join(SERIES).display()
            )),
            Some(Kind::Calibration) => {
                Some("a calibration, and no fit; `ehmm calibrate` writes its tables and its report".into())
            }
            Some(Kind::Study) => {
                Some(format!("a study; name the folder of one problem, in {}", path.join(PROBLEMS).display()))
            }
            Some(Kind::Sweep) | None => None,
        };
        if let Some(other) = other {
            return Err(Error::input(format!("{} holds {other}", path.display())));
        }
        let Some(bytes) = if path.is_dir() { atomic::read(&path.join(MANIFEST))? } else { None }
            .filter(|bytes| path.join(PRIVATE).exists() || Manifest::is_ours(bytes))
        else {
            return Err(Error::input(format!(
                "{} is not an ehmm output folder; name the folder that `ehmm run` or `ehmm fit` wrote",
                path.display()
            )));
        };
        let damaged = |cause: String| {
            Error::failure(format!(
                "the record of the experiment in {} is damaged ({cause}); run the experiment again, which restores it and keeps the draws",
                path.display()
            ))
        };
        let manifest = Manifest::parse(&bytes, &path.join(MANIFEST))?.map_err(damaged)?;
        let problem = stored_problem(path, &manifest).map_err(damaged)?;
        let mut design = manifest.experiment.design;
        added::apply(path, &mut design)?;
        standing::apply(path, &mut design)?;
        Ok((Folder::new(root, &problem, manifest.format_version), Experiment { problem, design }))
    }

    /// Checks, without touching it, that a folder is free or holds this problem. Returns its manifest if it has one.
    pub fn inspect(path: &Path, problem: Option<&Problem>) -> Result<Option<Manifest>> {
        check_is_ours(path)?;
        let Some(problem) = problem else { return Ok(None) };
        Kind::Sweep.check(path)?;
        let Some(bytes) = atomic::read(&path.join(MANIFEST))? else { return Ok(None) };
        // Each checkpoint carries the fingerprint too, so a damaged manifest can be replaced safely.
        let Ok(manifest) = Manifest::parse(&bytes, &path.join(MANIFEST))? else { return Ok(None) };
        if manifest.fingerprint == problem.fingerprint() {
            return Ok(Some(manifest));
        }
        let changes = stored_problem(path, &manifest).map(|earlier| problem.changes_from(&earlier)).unwrap_or_default();
        Err(another_problem(path, &changes))
    }

    /// Takes a folder for a run. With `restart`, what it holds is first moved aside, and the new place is returned.
    pub fn claim(
        path: &Path,
        experiment: &mut Experiment,
        shard: Option<Shard>,
        restart: bool,
    ) -> Result<(Folder, Option<PathBuf>)> {
        Folder::inspect(path, Some(&experiment.problem).filter(|_| !restart))?;
        let (root, moved) = Root::take(path, shard, experiment.design.digest(), restart)?;
        Folder::occupy(root, experiment, shard).map(|folder| (folder, moved))
    }

    /// Readies a folder that has been taken, and fits the experiment to what it holds.
    pub(super) fn occupy(root: Root, experiment: &mut Experiment, shard: Option<Shard>) -> Result<Folder> {
        let mut format = FORMAT_VERSION;
        if let Some(manifest) = Folder::inspect(&root.path, Some(&experiment.problem))? {
            format = manifest.format_version;
            // The stored model has the order of parameters and states that the checkpoints have.
            let definition = Definition::from_recipe(&manifest.experiment.model)?;
            let problem = &mut experiment.problem;
            *problem = Problem { init: problem.init.clone(), ..Problem::new(definition, problem.data.clone())? };
        }
        added::apply(&root.path, &mut experiment.design)?;
        let folder = Folder::new(root, &experiment.problem, format);
        if shard.is_none() {
            folder.remove_drafts();
        }
        Ok(folder)
    }

    /// `chains.parquet` as it was when first asked for.
    pub fn ledger(&self) -> Option<&Ledger> {
        self.ledger.get_or_init(|| self.read_ledger()).as_ref()
    }

    pub fn read_ledger(&self) -> Option<Ledger> {
        Ledger::read(&self.path, self.steps)
    }

    /// Stores the manifest and the folder's own copies of the model and data.
    pub fn record(&self, experiment: &Experiment) -> Result<()> {
        let problem = &experiment.problem;
        let unwritable = |cause| Error::file("write", &self.path.join(MANIFEST), cause);
        let data = problem.data.to_json().map_err(unwritable)?;
        let manifest = serde_json::to_vec_pretty(&Manifest::of(experiment)).map_err(unwritable)?;
        ["draws", "checkpoints"].into_iter().try_for_each(|name| atomic::make_folder(&self.path.join(name)))?;
        for (name, bytes) in
            [(DATA, &data[..]), ("model.yaml", problem.definition.recipe.text.as_bytes()), (MANIFEST, &manifest)]
        {
            if atomic::read(&self.path.join(name))?.as_deref() != Some(bytes) {
                self.write(name, bytes)?;
            }
        }
        Ok(())
    }
}

fn stored_problem(path: &Path, manifest: &Manifest) -> std::result::Result<Problem, String> {
    let bytes = std::fs::read(path.join(DATA)).map_err(|cause| format!("{DATA}: {cause}"))?;
    let data = Dataset::from_json(&bytes).map_err(|cause| format!("{DATA}: {cause}"))?;
    let problem =
        Definition::from_recipe(&manifest.experiment.model).and_then(|definition| Problem::new(definition, data));
    let problem = Problem { init: manifest.experiment.init.clone(), ..problem.map_err(|error| error.to_string())? };
    if problem.fingerprint() == manifest.fingerprint {
        Ok(problem)
    } else {
        Err("the stored model or data have been edited".into())
    }
}
