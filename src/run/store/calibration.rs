//! The folder of a *calibration*, in which many simulated data sets are fitted. Each has one small file once it is
//! done. One that was stopped on the way has a file of its chains until then.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::checkpoint::Checkpoint;
use super::root::{Kind, Root, another_problem};
use super::{FORMAT_VERSION, atomic, manifest};

const RECORD: &str = Kind::Calibration.marker();
const SIMULATIONS: &str = "simulations";

#[derive(Serialize, Deserialize)]
struct Record {
    format_version: u32,
    /// Everything that the results depend on, each under a phrase that says what it is.
    settings: BTreeMap<String, String>,
}

pub struct CalibrationFolder {
    root: Root,
}

impl Deref for CalibrationFolder {
    type Target = Root;

    fn deref(&self) -> &Root {
        &self.root
    }
}

impl CalibrationFolder {
    /// Takes a folder for a run. With `restart`, what it holds is first moved aside, and the new place is returned.
    pub fn claim(
        path: &Path,
        settings: BTreeMap<String, String>,
        restart: bool,
    ) -> Result<(CalibrationFolder, Option<PathBuf>)> {
        let (root, moved) = Root::take(path, None, 0, restart)?;
        Kind::Calibration.check(path)?;
        let folder = CalibrationFolder { root };
        match atomic::read(&path.join(RECORD))? {
            Some(bytes) => folder.compare(&bytes, &settings)?,
            None if path.join(SIMULATIONS).exists() => {
                return Err(another_problem(path, &[format!("its {RECORD} is missing")]));
            }
            None => folder.write_json(RECORD, &Record { format_version: FORMAT_VERSION, settings })?,
        }
        atomic::make_folder(&path.join(SIMULATIONS)).map(|()| (folder, moved))
    }

    fn compare(&self, bytes: &[u8], settings: &BTreeMap<String, String>) -> Result<()> {
        manifest::refuse_newer(bytes, &self.path.join(RECORD))?;
        let earlier: Record = serde_json::from_slice(bytes)
            .map_err(|_| another_problem(&self.path, &[format!("its {RECORD} is damaged")]))?;
        let shown =
            |value: Option<&String>| value.map_or("not given".into(), |value| text::quote(&value.replace('`', "")));
        let keys = settings.keys().chain(earlier.settings.keys().filter(|key| !settings.contains_key(*key)));
        let changed = keys.filter(|key| earlier.settings.get(*key) != settings.get(*key));
        let changes: Vec<String> = changed
            .map(|key| {
                format!("{key} was {} and is now {}", shown(earlier.settings.get(key)), shown(settings.get(key)))
            })
            .collect();
        if changes.is_empty() { Ok(()) } else { Err(another_problem(&self.path, &changes)) }
    }

    /// What came of a simulation, unless it has not been done or its file is damaged.
    pub fn outcome<T: DeserializeOwned>(&self, number: usize) -> Result<Option<T>> {
        Ok(atomic::read(&self.path.join(name(number)))?.and_then(|bytes| serde_json::from_slice(&bytes).ok()))
    }

    pub fn save(&self, number: usize, outcome: &impl Serialize) -> Result<()> {
        self.write_json(&name(number), outcome)?;
        atomic::remove(&self.path.join(chains_name(number))).map(drop)
    }

    /// Keeps the chains of a fit that was stopped, with the length of their round.
    pub fn save_chains(&self, number: usize, (iterations, checkpoints): (u64, &[Checkpoint])) -> Result<()> {
        let name = chains_name(number);
        let unwritable = |cause: String| Error::file("write", &self.path.join(&name), cause);
        let encoded = checkpoints
            .iter()
            .map(Checkpoint::encode)
            .collect::<std::result::Result<Vec<_>, _>>()
            .map_err(unwritable)?;
        self.write(&name, &postcard::to_stdvec(&(iterations, encoded)).map_err(|cause| unwritable(cause.to_string()))?)
    }

    /// The chains of a fit that was stopped, unless their file is damaged.
    pub fn chains(&self, number: usize) -> Option<(u64, Vec<Checkpoint>)> {
        let bytes = atomic::read(&self.path.join(chains_name(number))).ok()??;
        let (iterations, encoded): (u64, Vec<Vec<u8>>) = postcard::from_bytes(&bytes).ok()?;
        let decoded = encoded.iter().map(|bytes| Checkpoint::decode(bytes).ok().map(|decoded| decoded.0));
        Some((iterations, decoded.collect::<Option<_>>()?))
    }
}

fn name(number: usize) -> String {
    format!("{SIMULATIONS}/{number:06}.json")
}

fn chains_name(number: usize) -> String {
    format!("{SIMULATIONS}/{number:06}.chains")
}
