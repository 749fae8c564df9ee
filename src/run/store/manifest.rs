//! `manifest.json`.

use std::collections::BTreeMap;
use std::path::Path;

use ehmm_base::error::{Error, Result};
use ehmm_lang::definition::Recipe;
use ehmm_mcmc::methods;
use serde::{Deserialize, Serialize};

use super::FORMAT_VERSION;
use crate::experiment::{Design, Experiment};

const PROGRAM: &str = "ehmm";

#[derive(Serialize, Deserialize)]
pub struct Resolved {
    pub model: Recipe,
    /// The line on what was read. The values are in `data.json`.
    pub data: String,
    pub parameters: Vec<String>,
    /// The columns of the draws that follow the parameters.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub derived: Vec<String>,
    /// The labels of the groups, and each name that has a column for every one, in their order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub per_group: Vec<String>,
    pub init: BTreeMap<String, f64>,
    #[serde(flatten)]
    pub design: Design,
}

#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub program: String,
    pub format_version: u32,
    pub program_version: String,
    pub vector_path: String,
    pub fingerprint: String,
    pub experiment: Resolved,
}

impl Manifest {
    pub fn of(Experiment { problem, design }: &Experiment) -> Manifest {
        Manifest {
            program: PROGRAM.into(),
            format_version: FORMAT_VERSION,
            program_version: env!("CARGO_PKG_VERSION").into(),
            vector_path: ehmm_math::simd::unit().name().into(),
            fingerprint: problem.fingerprint(),
            experiment: Resolved {
                model: problem.definition.recipe.clone(),
                data: problem.data.describe(),
                parameters: problem.structure().parameter_names(),
                derived: problem.structure().derived.of_parameters.0.clone(),
                groups: problem.data.labels().map(String::from).collect(),
                per_group: problem
                    .structure()
                    .groups
                    .iter()
                    .flat_map(|groups| &groups.entries)
                    .map(|entry| entry.0.clone())
                    .collect(),
                init: problem.init.clone(),
                design: Design { settings: design.typed().cloned().collect(), ..design.clone() },
            },
        }
    }

    /// Whether some bytes are a manifest of any version.
    pub fn is_ours(bytes: &[u8]) -> bool {
        serde_json::from_slice::<serde_json::Value>(bytes).is_ok_and(|value| value["program"] == PROGRAM)
    }

    /// The outer error is a newer format. The inner one says how the file is damaged.
    pub fn parse(bytes: &[u8], path: &Path) -> Result<std::result::Result<Manifest, String>> {
        refuse_newer(bytes, path)?;
        let is_sound = |manifest: &Manifest| {
            let mut settings = manifest.experiment.design.settings.iter();
            settings
                .all(|entry| methods::named(&entry.setting.method).is_some() && entry.thin > 0 && entry.iterations > 0)
        };
        let parsed = serde_json::from_slice(bytes).map_err(|cause| cause.to_string());
        Ok(parsed.and_then(
            |manifest| if is_sound(&manifest) { Ok(manifest) } else { Err("it has an impossible setting".into()) },
        ))
    }
}

/// Refuses a file of ours whose format is newer than this release's.
pub fn refuse_newer(bytes: &[u8], path: &Path) -> Result<()> {
    let outline: serde_json::Value = serde_json::from_slice(bytes).unwrap_or_default();
    let version = outline["format_version"].as_u64().filter(|&version| version > FORMAT_VERSION.into());
    version.map_or(Ok(()), |version| Err(newer(path, version)))
}

pub fn newer(path: &Path, version: u64) -> Error {
    let path = path.display();
    let ours = env!("CARGO_PKG_VERSION");
    Error::input(format!(
        "{path} has format version {version}, and ehmm {ours} reads only up to {FORMAT_VERSION}; use a newer ehmm"
    ))
}
