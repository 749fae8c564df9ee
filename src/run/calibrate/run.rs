//! Simulating and fitting each data set, side by side.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use ehmm_base::dataset::Dataset;
use ehmm_base::error::{Error, Result, catch_panic};
use ehmm_base::text;
use ehmm_lang::definition::Definition;
use ehmm_math::diagnostics::{mean_and_sd, quantiles};
use ehmm_math::matrix::Moments;
use ehmm_math::simd::random::{self, Generator};
use ehmm_mcmc::chain::generator;
use ehmm_model::part::{Part, parts};
use rand::Rng;

use super::outcome::{Fitted, Outcome, Quantity, SHARES, Status};
use super::template::Template;
use crate::check::sensitivity::{prior_draws, width};
use crate::experiment::Problem;
use crate::store::calibration::CalibrationFolder;
use crate::sweep::control::Control;
use crate::sweep::fit::{self, Goal};
use crate::sweep::memory::Chains;
use crate::sweep::parallel;

/// Correlations are kept among so many of the first parameters.
const MOST_PAIRED: usize = 12;
/// The simulations that are tried before any is fitted.
const TRIALS: usize = 20;

pub struct Calibration {
    pub template: Template,
    /// The model that is fitted.
    pub definition: Definition,
    /// The names of the columns of one series' draws, under that model.
    names: Vec<String>,
    pub goal: Goal,
    seed: i64,
}

impl Calibration {
    /// Where all of θ comes from the priors, the fits have those same priors. Otherwise each sets its own from its
    /// data, as `fit` would.
    pub fn new(template: Template, mut definition: Definition, goal: Goal, seed: i64) -> Result<Self> {
        let own = &definition.description.observations;
        let given = &template.problem.definition.description.observations;
        if let Some((name, _)) =
            own.iter().find(|own| given.iter().all(|given| given.0 != own.0)).filter(|_| own.len().max(given.len()) > 1)
        {
            let name = text::quote(name);
            let names = text::list(given.iter().map(|given| &given.0));
            return Err(Error::input(format!(
                "the model that is fitted observes {name}, and that which simulates only {names}; give the series the same names"
            )));
        }
        if template.problem.init.is_empty() {
            let data = renamed(template.problem.data.clone(), &definition);
            definition.description.freeze(&data.series)?;
        }
        let mut calibration = Calibration { template, definition, names: Vec::new(), goal, seed };
        // Some data show whether the model can be joined to them at all, and what it derives.
        let mut problems =
            (1..=TRIALS).map(|number| calibration.simulate(number).1.and_then(|data| calibration.bind(data)));
        let first = problems.next().expect("there are trials");
        let problem = first.or_else(|fault| {
            problems
                .find(Result::is_ok)
                .unwrap_or(Err(Error::input(format!("none of the first {TRIALS} simulations can be fitted: {fault}"))))
        })?;
        calibration.names = parts(problem.model.as_ref())[0].model.structure().draw_names();
        Ok(calibration)
    }

    /// Whether the ranks must be uniform if the likelihood is right.
    pub fn is_from_prior(&self) -> bool {
        self.template.problem.init.is_empty()
    }

    /// Whether the model that is fitted is the one that simulates.
    pub fn is_one_model(&self) -> bool {
        let unpooled = |definition: &Definition| {
            definition.parts().into_iter().filter(|part| !part.0.starts_with("the pool")).collect::<Vec<_>>()
        };
        unpooled(&self.definition) == unpooled(&self.template.problem.definition)
    }

    /// Everything that the outcomes depend on.
    pub fn settings(&self) -> BTreeMap<String, String> {
        let problem = &self.template.problem;
        let simulated =
            problem.definition.parts().into_iter().map(|(what, value)| (format!("{what} that simulates"), value));
        let given = problem.init.iter().map(|(name, &value)| (format!("the value of `{name}`"), text::exact(value)));
        let numbers = [
            ("the ESS", self.goal.ess.to_string()),
            ("--max-iterations", self.goal.iterations.to_string()),
            ("the seed", self.seed.to_string()),
        ];
        let all = numbers
            .into_iter()
            .chain([("the fingerprint of the simulation", problem.fingerprint()[..16].into())])
            .map(|(what, value)| (what.into(), value));
        self.definition.parts().into_iter().chain(simulated).chain(given).chain(all).collect()
    }

    /// Simulations are counted from 1, and each has a stream of its own.
    fn simulate(&self, number: usize) -> (Vec<f64>, Result<Dataset>) {
        let mut generator = generator(self.seed, &format!("simulation {number}"));
        let theta = self.template.draw_theta(&mut generator);
        let data = self.template.simulate(&theta, &mut generator);
        (theta, data)
    }

    fn bind(&self, data: Dataset) -> Result<Problem> {
        Problem::new(self.definition.clone(), renamed(data, &self.definition))
    }

    /// The groups take turns to be the one judged. A fit that must stop gives its chains instead.
    fn outcome(
        &self,
        number: usize,
        folder: &CalibrationFolder,
        must_stop: &(dyn Fn() -> bool + Sync),
    ) -> std::result::Result<Outcome, Box<Chains>> {
        let mut generator = generator(self.seed, &format!("fit {number}"));
        let parts = parts(self.template.problem.model.as_ref());
        let (theta, data) = self.simulate(number);
        let group = (number - 1) % parts.len();
        let mut truths = Vec::new();
        let structure = parts[group].model.structure();
        structure.push_draw(&parts[group].theta(&theta), &mut truths);
        let truths: BTreeMap<String, f64> =
            structure.draw_names().into_iter().zip(truths).filter(|pair| pair.1.is_finite()).collect();
        let quantities = self.names.iter().map(|name| Quantity {
            name: name.clone(),
            truth: truths.get(name).copied(),
            fitted: None,
        });
        let mut outcome = Outcome {
            status: Status::Overflowed,
            reason: None,
            seconds: 0.0,
            quantities: quantities.collect(),
            correlations: Vec::new(),
        };
        let fitted = data.and_then(|data| {
            outcome.status = Status::Failed;
            let fit = || {
                let problem = self.bind(data)?;
                let model = problem.model.as_ref();
                let seed = (generator.next_u64() >> 4) as i64;
                let mut chains = Chains::new(fit::entry(model, seed, &self.goal)?, problem.starts());
                folder.chains(number).into_iter().for_each(|progress| chains.resume(progress));
                match chains.converge(model, &self.goal, must_stop)? {
                    true => self.judge(&problem, &chains, group, &mut generator, &mut outcome).map(|()| None),
                    false => Ok(Some(chains)),
                }
            };
            catch_panic(fit).unwrap_or_else(|panic| Err(Error::failure(format!("it panicked: {panic}"))))
        });
        match fitted {
            Ok(Some(chains)) => Err(Box::new(chains)),
            ended => Ok(Outcome { reason: ended.err().map(|fault| fault.to_string()).or(outcome.reason), ..outcome }),
        }
    }

    /// Holds the chains of a fit against the truth.
    fn judge(
        &self,
        problem: &Problem,
        chains: &Chains,
        group: usize,
        generator: &mut Generator,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let model = problem.model.as_ref();
        let summary = chains.summary(model)?;
        let sample = chains.sample(model).0;
        let whole = problem.structure().draw_names();
        let Part { model: member, label, .. } = parts(model).swap_remove(group);
        let priors = prior_draws(member.structure(), generator);
        let mut columns = Vec::new();
        for (quantity, mut prior) in outcome.quantities.iter_mut().zip(priors) {
            let own = format!("{}[{}]", quantity.name, label.unwrap_or_default());
            let index = whole
                .iter()
                .position(|name| *name == quantity.name || *name == own)
                .expect("a member's name is a column");
            columns.push(sample.draws(index, false)?.concat());
            quantity.fitted =
                summarise(columns[columns.len() - 1].clone(), quantity.truth, width(&mut prior), generator);
        }
        columns.truncate(member.structure().parameters.len().min(MOST_PAIRED));
        outcome.correlations = correlations(&columns);
        outcome.status = if self.goal.is_met(&summary) { Status::Converged } else { Status::Unconverged };
        let doubt =
            summary.warnings.iter().find(|warning| warning.is_unconverged).map(|warning| warning.finding.clone());
        outcome.reason = (outcome.status == Status::Unconverged).then(|| doubt.unwrap_or("its ESS fell short".into()));
        outcome.seconds = summary.seconds;
        Ok(())
    }

    /// Gives the outcomes of the first `count` simulations, in order. The ones that the folder has are not done again,
    /// and a stop leaves some out. `begin` hears how many are left, and gives what hears of each.
    pub fn run<Tell: Fn() + Sync>(
        &self,
        folder: &CalibrationFolder,
        count: usize,
        control: &Control,
        begin: impl FnOnce(usize) -> Tell,
    ) -> Result<Vec<Outcome>> {
        let mut outcomes =
            (1..=count).map(|number| folder.outcome(number)).collect::<Result<Vec<Option<Outcome>>>>()?;
        let left: Vec<usize> = (0..count).filter(|&index| outcomes[index].is_none()).collect();
        if !left.is_empty() {
            folder.forget_summaries()?;
        }
        let tell = begin(left.len());
        let is_halted = AtomicBool::new(false);
        let job = |place: usize| {
            let number = left[place] + 1;
            let outcome = control.activity.chains.during(|| self.outcome(number, folder, &|| control.is_stopped()));
            let saved = control.activity.saves.during(|| match outcome {
                Ok(outcome) => folder.save(number, &outcome).map(|()| Some((left[place], outcome))),
                Err(chains) => folder.save_chains(number, chains.progress()).map(|()| None),
            });
            // If one cannot be saved, the others cannot be either.
            is_halted.fetch_or(saved.is_err(), Relaxed);
            saved.transpose().inspect(|_| tell())
        };
        for done in parallel::run(left.len(), &|| control.is_stopped() || is_halted.load(Relaxed), &job)? {
            let (index, outcome) = done?;
            outcomes[index] = Some(outcome);
        }
        Ok(outcomes.into_iter().flatten().collect())
    }
}

/// A lone observed series takes the name that a model gives it.
fn renamed(mut data: Dataset, definition: &Definition) -> Dataset {
    if let [(name, _)] = &definition.description.observations[..]
        && data.first().column(name).is_none()
    {
        let columns = data.series.iter_mut().flat_map(|series| series.layers_mut()).flat_map(|layer| layer.1);
        columns.filter(|column| column.is_observation).for_each(|column| column.name.clone_from(name));
    }
    data
}

/// `width` is that of the prior's central 90%. A truth that ties with some draws takes a random place among them.
fn summarise(mut draws: Vec<f64>, truth: Option<f64>, width: f64, generator: &mut Generator) -> Option<Fitted> {
    draws.retain(|draw| draw.is_finite());
    let (mean, sd) = mean_and_sd(&[&draws]);
    let quantiles = quantiles(&mut draws, SHARES);
    let share = random::uniform(generator);
    let below =
        |truth: f64| draws.iter().map(|&draw| f64::from(draw < truth) + share * f64::from(draw == truth)).sum::<f64>();
    let rank = truth.map(|truth| (below(truth) + 0.5) / (draws.len() + 1) as f64);
    let width_ratio = Some((quantiles[4] - quantiles[0]) / width).filter(|ratio| ratio.is_finite());
    (mean.is_finite() && sd.is_finite()).then_some(Fitted { mean, sd, quantiles, rank, width_ratio })
}

fn correlations(columns: &[Vec<f64>]) -> Vec<([usize; 2], f64)> {
    let rows: Vec<f64> = (0..columns[0].len()).flat_map(|row| columns.iter().map(move |column| column[row])).collect();
    let covariance = Moments::of(&rows, columns.len()).covariance;
    let pairs = (0..columns.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let of = |[first, second]: [usize; 2]| {
        covariance.at(first, second) / (covariance.at(first, first) * covariance.at(second, second)).sqrt()
    };
    pairs.map(|pair| (pair, of(pair))).filter(|pair| pair.1.is_finite()).collect()
}
