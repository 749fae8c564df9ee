//! What a fit or a sweep returns.

use ehmm_base::error::Result;
use ehmm_model::Model;
use ehmm_model::part::parts;
use ehmm_run::reduce::sample::Sample;
use ehmm_run::reduce::states::{self, Marginal};
use ehmm_run::reduce::summary::SettingSummary;

/// The draws of one sampler, and their summary. Fields that `summary.parquet` also has mean what they do there.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Posterior {
    /// The sampler's label, such as `ensemble L=120 scaling=1.4`.
    pub setting: String,
    /// Whether the chains passed every check.
    pub converged: bool,
    /// Whether this is the best sampler of its sweep, or cannot be told from it.
    pub tied_with_best: bool,
    /// What is wrong or worth knowing.
    pub warnings: Vec<String>,
    /// The estimate of each parameter, in the order of the model's structure.
    pub parameters: Vec<Estimate>,
    /// The `derived` quantities of a model file that follow from the parameters alone.
    pub derived: Vec<Estimate>,
    /// The states in the order of the structure, and then any `derived` quantities that change with time. The list is
    /// empty if the chains were too short to keep a path.
    pub states: Vec<Trajectory>,
}

/// The posterior summary of one parameter. A figure is `None` if the chains are stuck, or too short to give it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The parameter's name.
    pub name: String,
    /// Each chain's draws after the burn-in, in the order of the sorted seeds.
    pub draws: Vec<Vec<f64>>,
    /// The posterior mean.
    pub mean: f64,
    /// The posterior sd.
    pub sd: f64,
    /// The 5%, 50% and 95% points.
    pub quantiles: [f64; 3],
    /// The Monte Carlo error of the mean.
    pub mcse: Option<f64>,
    /// The autocorrelation time, in iterations.
    pub act: Option<f64>,
    /// The CPU seconds of one effective draw.
    pub act_x_time: Option<f64>,
    /// The standard error of `act_x_time`.
    pub act_x_time_se: Option<f64>,
    /// The effective sample size for the centre of the posterior.
    pub ess_bulk: Option<f64>,
    /// The effective sample size for the parameter's 5% and 95% points.
    pub ess_tail: Option<f64>,
    /// Rank-normalised split R-hat.
    pub rhat: Option<f64>,
}

/// The posterior summary of one state, with a value for each time in each list.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trajectory {
    /// The state's name.
    pub name: String,
    /// The posterior means.
    pub mean: Vec<f64>,
    /// The posterior sds.
    pub sd: Vec<f64>,
    /// The 5%, 50% and 95% points.
    pub quantiles: Vec<[f64; 3]>,
}

impl Posterior {
    pub(super) fn new(
        model: &dyn Model,
        summary: &SettingSummary,
        sample: Sample,
        tied_with_best: bool,
    ) -> Result<Self> {
        let estimates = summary.rows().enumerate().map(|(index, parameter)| {
            Ok(Estimate {
                name: parameter.name.clone(),
                draws: sample.draws(index, false)?,
                mean: parameter.marginal.mean,
                sd: parameter.marginal.sd,
                quantiles: parameter.marginal.band,
                mcse: summary.mcse(parameter),
                act: summary.act(parameter),
                act_x_time: summary.act_x_time(parameter),
                act_x_time_se: summary.act_x_time_se(parameter),
                ess_bulk: parameter.convergence.ess_bulk,
                ess_tail: parameter.convergence.ess_tail,
                rhat: parameter.convergence.rhat,
            })
        });
        let mut parameters = estimates.collect::<Result<Vec<_>>>()?;
        let structure = model.structure();
        let (moments, kept) = sample.into_paths();
        let trajectory = |(name, marginals): (&str, &[Marginal])| Trajectory {
            name: name.into(),
            mean: marginals.iter().map(|marginal| marginal.mean).collect(),
            sd: marginals.iter().map(|marginal| marginal.sd).collect(),
            quantiles: marginals.iter().map(|marginal| marginal.band).collect(),
        };
        let names = structure.shown_names().into_iter();
        let marginals = states::summarise(&parts(model)[0], &moments, &kept);
        Ok(Posterior {
            setting: summary.entry.label.clone(),
            converged: summary.has_converged(),
            tied_with_best,
            warnings: summary.warnings.iter().map(|warning| warning.text()).collect(),
            derived: parameters.split_off(summary.parameters.len()),
            parameters,
            states: names.zip(marginals.chunks(structure.timeline.steps.len())).map(trajectory).collect(),
        })
    }
}
