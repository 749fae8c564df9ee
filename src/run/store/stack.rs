//! A *stack*: the folder of a [study](super::study) whose problems were run apart, and stay where they are.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use ehmm_base::error::{Error, Result};
use ehmm_base::text;

use super::FORMAT_VERSION;
use super::folder::Folder;
use super::study::{Member, Roster, StudyFolder};

/// The problems in the folder of a sweep or of a study, each with its absolute path.
fn members(source: &Path) -> Result<Vec<Member>> {
    let real = || source.canonicalize().map_err(|cause| Error::file("read", source, cause));
    if let Some(study) = StudyFolder::open(source)? {
        let real = real()?;
        return Ok(study
            .roster
            .problems
            .into_iter()
            .map(|member| Member { folder: real.join(&member.folder), ..member })
            .collect());
    }
    let (folder, experiment) = Folder::open(source)?;
    Ok(vec![Member { name: experiment.names().problem, folder: real()?, fingerprint: folder.fingerprint }])
}

/// The roster of a stack of some folders. Problems that share a name get that of their source before it.
pub fn roster(title: String, sources: &[PathBuf], baseline: Option<String>, warn: &dyn Fn(&str)) -> Result<Roster> {
    let mut all = Vec::new();
    let mut seen = HashSet::new();
    for source in sources {
        all.extend(
            members(source)?
                .into_iter()
                .filter(|member| seen.insert(member.folder.clone()))
                .map(|member| (source, member)),
        );
    }
    let mut counts = HashMap::<String, usize>::new();
    all.iter().for_each(|(_, member)| *counts.entry(member.name.clone()).or_default() += 1);
    let mut problems = Vec::new();
    let mut fingerprints = HashMap::new();
    for (source, mut member) in all {
        if counts[&member.name] > 1 {
            member.name = format!("{}/{}", source.components().as_path().display(), member.name);
        }
        if let Some(twin) = fingerprints.insert(member.fingerprint.clone(), member.name.clone()) {
            let [twin, name] = [&twin, &member.name].map(|name| text::quote(name));
            warn(&format!(
                "{twin} and {name} are one problem, and count twice here; `ehmm merge` ranks their settings together"
            ));
        }
        problems.push(member);
    }
    Ok(Roster { format_version: FORMAT_VERSION, title, baseline, is_stack: true, problems })
}
