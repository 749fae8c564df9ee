//! What the benchmarks in `benches/` time. It is behind the `internals` feature, and no part of the public API.

use std::path::Path;

use ehmm_base::error::Result;
use ehmm_base::yaml::Document;
use ehmm_filter::hmm::pass::{Pass, Stage};
use ehmm_filter::hmm::pool::Pool;
use ehmm_filter::hmm::source::{GivenLaws, Source};
use ehmm_mcmc::chain::Chain;
use ehmm_mcmc::kernels::context::Sampler;
use ehmm_mcmc::methods::auto::Auto;
use ehmm_mcmc::methods::cost::{Costs, Effort};
use ehmm_mcmc::methods::plan::MoveSettings;
use ehmm_mcmc::methods::rates::Rates;
use ehmm_run::experiment::Experiment;
use ehmm_run::study::Study;

/// The cycles over which the mean count of a move's gradient steps is taken.
const TRIAL_CYCLES: u32 = 100;

/// Some work that can be timed, and its modelled nanoseconds at any rates.
pub struct Piece<'a> {
    pub label: String,
    pub run: Box<dyn FnMut() + 'a>,
    pub price: Box<dyn Fn(&Rates) -> f64 + 'a>,
}

/// The first chain of an experiment.
pub struct Bench(Experiment);

impl Bench {
    /// Paths are relative to `base`.
    pub fn new(experiment: &str, base: &Path) -> Result<Bench> {
        Study::from_yaml(Document::parse("benchmark", experiment)?, base, &|_| {})
            .map(|mut study| Bench(study.experiments.remove(0)))
    }

    fn settled_chain(&self) -> Result<Chain<'_>> {
        let problem = &self.0.problem;
        let mut chain = Chain::new(problem.model.as_ref(), &self.0.design.settings[0].setting, &problem.starts(), 1);
        (0..50).try_for_each(|_| chain.step().map(drop)).map(|()| chain)
    }

    /// Makes a function that runs one iteration at each call.
    pub fn iterations(&self) -> Result<impl FnMut() -> bool> {
        self.settled_chain().map(|mut chain| move || chain.step().is_ok())
    }

    /// Runs the chain from its start to its end, and stores nothing.
    pub fn bare_run(&self) -> Result<()> {
        let problem = &self.0.problem;
        let job = &self.0.design.settings[0];
        let mut chain = Chain::new(problem.model.as_ref(), &job.setting, &problem.starts(), job.seeds[0]);
        (0..job.iterations).try_for_each(|_| chain.step().map(drop))
    }

    /// Makes a function that runs one pass at each call, at the starting values, over one of the model's own pools.
    pub fn passes(&self, exact: bool) -> Result<impl FnMut() -> f64> {
        let problem = &self.0.problem;
        let mut context = self.settled_chain()?.context;
        let size = self.0.design.settings[0].setting.size();
        let theta = problem.starts().into_iter().flatten().collect::<Vec<f64>>();
        let laws = GivenLaws::new(problem.model.as_ref())
            .ok_or_else(|| ehmm_base::error::Error::input("the model has no pools"))?;
        let mut pool = Pool::new(problem.structure(), &vec![size; problem.data.first().times()], 0);
        pool.draw(
            &mut Source::given(laws, size),
            &mut context.evaluator,
            &theta,
            Some(&context.state.path),
            &mut context.generator,
        );
        let pass = Pass::new(&context.evaluator, &pool);
        let mut pass = if exact { pass.exact_only() } else { pass };
        Ok(move || {
            pass.begin(&theta, &pool);
            pass.log_density(&mut context.evaluator, &pool, Stage::Whole, f64::NEG_INFINITY)
        })
    }

    /// Each piece of work that the model of costs prices for this model: a cycle of each move that `auto` chose, or an iteration
    /// of a named method.
    pub fn pieces(&self) -> Result<Vec<Piece<'_>>> {
        let setting = &self.0.design.settings[0].setting;
        let mut chain = self.settled_chain()?;
        let model = chain.context.evaluator.model;
        let Some(tuning) = chain.tuning().filter(|_| chain.plan().is_some()) else {
            let price = move |rates: &Rates| (setting.method().cost)(&Costs::at(model, rates), setting);
            let run = move || _ = chain.step();
            return Ok(vec![Piece {
                label: self.0.design.settings[0].label.clone(),
                run: Box::new(run),
                price: Box::new(price),
            }]);
        };
        let mut pieces = Vec::new();
        for settings in &tuning.plan.schedule {
            let (kind, mut own) = (settings.kind, tuning.clone());
            own.plan.schedule = vec![MoveSettings { cycles: 1, ..settings.clone() }];
            let mut context = self.settled_chain()?.context;
            (context.state.turn, context.state.phase, context.state.log_likelihood) = (0, 0, None);
            let mut auto = Auto::new(&context, &own);
            let mut cycle = move |cycles: u32| {
                let before = context.counts.linearisations;
                for _ in 0..cycles {
                    while auto.step(&mut context).is_ok() && context.state.phase > 0 {}
                }
                (context.counts.linearisations - before) as f64 / f64::from(cycles)
            };
            let (steps, plan) = (cycle(TRIAL_CYCLES), own.plan);
            let newton_steps = plan.references[0].steps as f64;
            let effort = Effort {
                updates: plan.updates,
                lead: plan.first,
                newton_steps,
                gradient_steps: steps,
                noise_steps: steps,
            };
            let price = move |rates: &Rates| Costs::at(model, rates).cycle(kind, effort);
            pieces.push(Piece { label: kind.label(), run: Box::new(move || _ = cycle(1)), price: Box::new(price) });
        }
        Ok(pieces)
    }

    /// The modelled seconds of one iteration.
    pub fn modelled_seconds(&self) -> f64 {
        self.0.chains_of(&Default::default())[0].price.per_iteration
    }
}
