//! All that a check has found. A folder keeps it for the report and for `compare`.

use ehmm_base::error::{Error, Result};
use serde::{Deserialize, Serialize};

use crate::reduce::summary::{SettingSummary, Summary};
use crate::store::atomic;
use crate::store::folder::Folder;
use crate::store::root::CHECK;

/// Raised whenever the types here change. A record with another is ignored, and can be made again from the draws.
const VERSION: u32 = 2;

/// The distribution of one value given those before it, averaged over the posterior.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Prediction {
    pub mean: f64,
    /// The 5%, 50% and 95% points.
    pub band: [f64; 3],
    /// The share of the distribution that is below the value, and the normal quantile of that.
    pub pit: f64,
    pub residual: f64,
    pub log_score: f64,
    /// The chance of a zero.
    pub zero: f64,
    /// Whether so few particles came near the value that its score may be far too low.
    pub is_rough: bool,
    /// Whether a continuous distribution has an atom at the value, so that the score is a probability.
    pub is_atom: bool,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Residual {
    /// The indices of its group, of its observed series, of its time and of its replicate.
    pub part: usize,
    pub series: usize,
    pub time: usize,
    pub layer: usize,
    pub prediction: Prediction,
    /// The residual that is tested. It differs from the prediction's only if groups have parameters of their own.
    pub tested: f64,
    /// Whether the value comes so early that the initial distributions decide its prediction.
    pub is_opening: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Finding {
    /// A word for programs.
    pub kind: String,
    pub series: usize,
    /// The indices of the group and of the time, where it has them.
    pub part: Option<usize>,
    pub time: Option<usize>,
    /// Whether the finding holds for all the groups, at this group's time.
    pub is_common: bool,
    /// The lag or the period, in steps.
    pub lag: Option<f64>,
    /// The chance that a sound model gives as strong a departure of this kind, at any time or lag.
    pub p_value: f64,
    pub finding: String,
    pub advice: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Evidence {
    /// The log marginal likelihood and its standard error, or why there is none.
    pub estimate: std::result::Result<(f64, f64), String>,
    /// What gave the likelihood.
    pub method: String,
    pub draws: usize,
    /// The effective sample size of the importance weights.
    pub ess: f64,
    pub pareto_k: Option<f64>,
}

/// What has the say in a parameter's posterior.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Say {
    Data,
    Both,
    Prior,
    Conflict,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sensitivity {
    pub parameter: String,
    /// The posterior's sensitivity to the powers of the prior and of the likelihood.
    pub prior: Option<f64>,
    pub likelihood: Option<f64>,
    /// The width of its central 90% over that of its prior.
    pub width_ratio: f64,
    pub say: Say,
}

#[derive(Serialize, Deserialize)]
pub struct Check {
    /// The label of the setting whose draws were used, and whether they had converged.
    pub setting: String,
    pub has_converged: bool,
    /// What made the predictions.
    pub method: String,
    pub residuals: Vec<Residual>,
    pub findings: Vec<Finding>,
    /// Why the residuals may mislead, if they may.
    pub doubt: Option<String>,
    pub evidence: Evidence,
    pub sensitivities: Vec<Sensitivity>,
}

/// What tells one set of draws from another.
fn stamp(folder: &Folder, summary: &SettingSummary) -> String {
    let draws = (&summary.entry.label, &summary.seeds, summary.iterations, summary.dropped);
    format!("{VERSION} {} {draws:?}", folder.fingerprint)
}

impl Check {
    /// The sum of the log scores.
    pub fn log_score(&self) -> f64 {
        self.residuals.iter().map(|residual| residual.prediction.log_score).sum()
    }

    pub fn save(&self, folder: &Folder, summary: &SettingSummary) -> Result<()> {
        let unwritable = |cause| Error::file("write", &folder.path.join(CHECK), cause);
        let mut bytes = postcard::to_stdvec(&(stamp(folder, summary), self)).map_err(unwritable)?;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        folder.write(CHECK, &bytes)
    }

    /// The folder's own, unless it is damaged, or was made from other draws than those that are there now.
    pub fn stored(folder: &Folder, summary: &Summary) -> Option<Check> {
        let bytes = atomic::read(&folder.path.join(CHECK)).ok()??;
        let (body, _) = bytes.split_last_chunk().filter(|(body, sum)| crc32fast::hash(body).to_le_bytes() == **sum)?;
        let (own, rest): (String, _) = postcard::take_from_bytes(body).ok()?;
        summary.settings.iter().find(|setting| stamp(folder, setting) == own)?;
        postcard::from_bytes(rest).ok()
    }
}
