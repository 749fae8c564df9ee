//! The folder of a *screen*, in which each of many series is fitted by itself.
//!
//! It has an ordinary output folder for each series, a roster of them, and the tables that bring them together.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::path::{Path, PathBuf};

use ehmm_base::error::{Error, Result};
use ehmm_mcmc::chain::hash;
use serde::{Deserialize, Serialize};

use super::root::{Kind, Root, another_problem};
use super::{atomic, manifest};

const ROSTER: &str = Kind::Screen.marker();
/// Holds the folders of the series.
pub(super) const SERIES: &str = "groups";

/// The characters of a label that go into the name of its folder.
const MOST_LETTERS: usize = 40;

#[derive(Serialize, Deserialize)]
pub struct Roster {
    pub format_version: u32,
    /// The names of the model, of the data file, and of the groups.
    pub model: String,
    pub data: String,
    pub group: String,
    /// The model's [parts](ehmm_lang::definition::Definition::parts).
    pub parts: BTreeMap<String, String>,
    /// The ESS that each fit is to reach.
    pub ess: f64,
    pub series: Vec<Member>,
}

#[derive(Serialize, Deserialize)]
pub struct Member {
    pub label: String,
    /// Within the screen's. It follows from the label, and is stored only for other programs.
    pub folder: String,
    /// Why the last run could not fit it.
    pub fault: Option<String>,
}

impl Member {
    pub fn new(label: &str) -> Self {
        let letters = label.chars().take(MOST_LETTERS).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' });
        let folder = format!("{SERIES}/{}-{:016x}", letters.collect::<String>(), hash(label));
        Member { label: label.into(), folder, fault: None }
    }
}

pub struct Screen {
    root: Root,
    pub roster: Roster,
}

impl Deref for Screen {
    type Target = Root;

    fn deref(&self) -> &Root {
        &self.root
    }
}

impl Screen {
    /// `None` if the folder is not that of a screen.
    pub fn open(path: &Path) -> Result<Option<Screen>> {
        let root = Root::for_reading(path);
        let Some(bytes) = path.is_dir().then(|| atomic::read(&path.join(ROSTER))).transpose()?.flatten() else {
            return Ok(None);
        };
        manifest::refuse_newer(&bytes, &path.join(ROSTER))?;
        let roster = serde_json::from_slice(&bytes).map_err(|cause| {
            Error::failure(format!(
                "{} is damaged ({cause}); run the fit again, which restores it",
                path.join(ROSTER).display()
            ))
        })?;
        Ok(Some(Screen { root, roster }))
    }

    /// Takes a folder for a run. With `restart`, what it holds is first moved aside, and the new place is returned.
    pub fn claim(path: &Path, roster: Roster, restart: bool) -> Result<(Screen, Option<PathBuf>)> {
        let (root, moved) = Root::take(path, None, 0, restart)?;
        Kind::Screen.check(path)?;
        match Screen::open(path) {
            Ok(Some(earlier)) if earlier.roster.parts != roster.parts => return Err(another_problem(path, &[])),
            Err(newer) if newer.is_bad_input() => return Err(newer),
            _ => {}
        }
        let screen = Screen { root, roster };
        screen.forget_summaries()?;
        screen.record().map(|()| (screen, moved))
    }

    pub fn record(&self) -> Result<()> {
        self.write_json(ROSTER, &self.roster)
    }

    pub fn folder(&self, label: &str) -> PathBuf {
        self.path.join(Member::new(label).folder)
    }

    pub fn has_begun(&self, label: &str) -> bool {
        self.folder(label).join(Kind::Sweep.marker()).exists()
    }
}
