//! A formula model that is joined to its data.

use std::sync::OnceLock;

use ehmm_expr::graph::{Id, Node};
use ehmm_model::calculus::Calculus;
use ehmm_model::calculus::prior::PriorGradient;
use ehmm_model::calculus::recursion::Recursion;
use ehmm_model::factors::{self, Factor, Members};
use ehmm_model::fault::Role;
use ehmm_model::formulas::Formulas;
use ehmm_model::loadings::Loadings;
use ehmm_model::simplification::{Simplified, simplify};
use ehmm_model::switching::Switching;
use ehmm_model::trellis::{Ladder, Rung, Trellis};
use ehmm_model::{Laws, Model, States, Structure};

use super::features::Features;
use super::program::{Inputs, Known, Program, Target};

pub struct FormulaModel {
    structure: Structure,
    features: Features,
    initial: Program,
    transition: Program,
    observation: Program,
    pool: Program,
    /// The initial distribution and the transition of each state by itself.
    stages: Vec<[Program; 2]>,
    formulas: Formulas,
    calculus: OnceLock<Option<Calculus>>,
    recursion: OnceLock<Option<Recursion>>,
    conditional: OnceLock<Option<Recursion>>,
    switching: OnceLock<Option<Switching>>,
    ladder: Ladder,
    cut: OnceLock<Option<Box<FormulaModel>>>,
    simplified: OnceLock<Option<Simplified<dyn Model>>>,
    factored: OnceLock<Option<Box<FormulaModel>>>,
    factors: Vec<Factor<dyn Model>>,
    loadings: OnceLock<Vec<Loadings>>,
    /// That of all the parameters, and that of the shared ones alone.
    prior_gradients: [OnceLock<PriorGradient>; 2],
}

fn targets(law: usize, ids: &[Id]) -> impl Iterator<Item = (Target, Id)> {
    ids.iter().enumerate().map(move |(argument, &id)| ((law, argument), id))
}

impl FormulaModel {
    /// `pools` has each state that has one, with its arguments.
    pub(super) fn new(mut structure: Structure, formulas: Formulas, pools: &[(usize, Vec<Id>)]) -> Self {
        let roots = |role: fn(usize) -> Role, laws: std::ops::Range<usize>| -> Vec<(Target, Id)> {
            laws.flat_map(|law| targets(law, &formulas.laws[&role(law)])).collect()
        };
        let graph = &formulas.graph;
        let states = 0..structure.states.len();
        let transition = roots(Role::Transition, states.clone());
        let observation = roots(Role::Observation, 0..structure.observations.len());
        let features = if structure.is_sequential() {
            Features::default()
        } else {
            Features::new(graph, &transition, &observation)
        };
        let stage = |state: usize| {
            [Role::Initial, Role::Transition]
                .map(|role| Program::new(graph, &roots(role, state..state + 1), &Known::new()))
        };
        structure.observations_use_theta = observation.iter().any(|root| graph[root.1].uses_theta);
        let needed = graph.needed(transition.iter().chain(&observation).map(|root| root.1));
        structure.operations = needed.into_iter().filter(|&id| matches!(graph[id].node, Node::Call(..))).count();
        FormulaModel {
            structure: structure.features(features.count),
            initial: Program::new(graph, &roots(Role::Initial, states.clone()), &Known::new()),
            transition: Program::new(graph, &transition, &features.of_transition),
            observation: Program::new(graph, &observation, &features.of_observation),
            pool: Program::new(
                graph,
                &pools.iter().flat_map(|(state, ids)| targets(*state, ids)).collect::<Vec<_>>(),
                &Known::new(),
            ),
            stages: states.map(stage).collect(),
            features,
            formulas,
            calculus: OnceLock::new(),
            recursion: OnceLock::new(),
            conditional: OnceLock::new(),
            switching: OnceLock::new(),
            ladder: Ladder::default(),
            cut: OnceLock::new(),
            simplified: OnceLock::new(),
            factored: OnceLock::new(),
            factors: Vec::new(),
            loadings: OnceLock::new(),
            prior_gradients: Default::default(),
        }
    }

    fn over<'a>(&'a self, theta: &'a [f64], states: &'a States) -> Inputs<'a> {
        Inputs {
            theta,
            columns: &self.formulas.columns,
            times: states.times(),
            width: states.block.width,
            states: Some(states),
        }
    }

    /// The inputs of the transitions out of some states, whose data belong to the step after.
    fn after<'a>(&'a self, theta: &'a [f64], states: &'a States) -> Inputs<'a> {
        let times = states.times();
        Inputs { times: times.start + 1..times.end + 1, ..self.over(theta, states) }
    }

    fn at<'a>(&'a self, theta: &'a [f64], time: usize) -> Inputs<'a> {
        Inputs { theta, columns: &self.formulas.columns, times: time..time + 1, width: 1, states: None }
    }
}

impl Model for FormulaModel {
    fn structure(&self) -> &Structure {
        &self.structure
    }

    fn features(&self, states: &States, features: &mut [Vec<f64>]) {
        for (program, inputs) in [
            (&self.features.at_own_step, self.over(&[], states)),
            (&self.features.at_next_step, self.after(&[], states)),
        ] {
            program.run(&inputs, |(feature, _), values| features[feature].copy_from_slice(values.stored()));
        }
    }

    fn initial(&self, theta: &[f64], laws: &mut Laws) {
        self.initial.fill(&self.at(theta, 0), laws);
    }

    fn transition(&self, theta: &[f64], previous: &States, laws: &mut Laws) {
        self.transition.fill(&self.after(theta, previous), laws);
    }

    fn observation(&self, theta: &[f64], current: &States, laws: &mut Laws) {
        self.observation.fill(&self.over(theta, current), laws);
    }

    fn pool(&self, time: usize, laws: &mut Laws) {
        self.pool.fill(&self.at(&[], time), laws);
    }

    fn calculus(&self) -> Option<&Calculus> {
        self.calculus.get_or_init(|| Calculus::new(&self.structure, &self.formulas)).as_ref()
    }

    fn recursion(&self) -> Option<&Recursion> {
        self.recursion.get_or_init(|| Recursion::new(&self.structure, &self.formulas)).as_ref()
    }

    fn conditional(&self) -> Option<&Recursion> {
        self.conditional.get_or_init(|| Recursion::conditional(&self.structure, &self.formulas)).as_ref()
    }

    fn switching(&self) -> Option<&Switching> {
        self.switching
            .get_or_init(|| self.factors.is_empty().then(|| Switching::new(&self.structure, &self.formulas))?)
            .as_ref()
    }

    fn trellis(&self) -> Option<&Trellis> {
        self.factors.is_empty().then(|| self.ladder.trellis(&self.structure, &self.formulas, 0))?
    }

    fn rung(&self, level: usize) -> Option<Rung<'_>> {
        self.ladder.rung(&self.structure, &self.formulas, level)
    }

    fn cut(&self) -> Option<&dyn Model> {
        let cut = || {
            (Trellis::may_serve(&self.structure) && self.trellis().is_none()).then_some(())?;
            let mut structure = self.structure.clone();
            // It has an exact likelihood, and so no use for pools.
            structure.states.iter_mut().for_each(|state| state.pool = None);
            let ladder = Ladder::cutting(&structure, &self.formulas);
            ladder.trellis(&structure, &self.formulas, 0)?;
            Some(Box::new(FormulaModel { ladder, ..FormulaModel::new(structure, self.formulas.clone(), &[]) }))
        };
        Some(self.cut.get_or_init(cut).as_deref()?)
    }

    fn simplified(&self) -> Option<&Simplified<dyn Model>> {
        let simplified = || {
            let (structure, formulas, restoration) = simplify(&self.structure, &self.formulas)?;
            let model: Box<dyn Model> = Box::new(FormulaModel::new(structure, formulas, &[]));
            Some(Simplified { model, restoration })
        };
        self.simplified.get_or_init(simplified).as_ref()
    }

    fn factored(&self) -> Option<&dyn Model> {
        let factor = |own: Members| {
            let formulas = own.formulas(&self.formulas);
            let model: Box<dyn Model> =
                Box::new(FormulaModel::new(own.structure(&self.structure, &formulas), formulas, &[]));
            Factor { model, states: own.states }
        };
        let factored = || {
            let factors: Vec<Factor<dyn Model>> =
                factors::find(&self.structure, &self.formulas).into_iter().map(factor).collect();
            (!factors.is_empty()).then_some(())?;
            let mut structure = self.structure.clone();
            structure.states.iter_mut().for_each(|state| state.pool = None);
            let whole = FormulaModel::new(structure, self.formulas.clone(), &[]);
            let (calculus, recursion, conditional) = (None.into(), None.into(), None.into());
            Some(Box::new(FormulaModel { factors, calculus, recursion, conditional, ..whole }))
        };
        Some(self.factored.get_or_init(factored).as_deref()?)
    }

    fn factors(&self) -> &[Factor<dyn Model>] {
        &self.factors
    }

    fn loadings(&self) -> &[Loadings] {
        self.loadings.get_or_init(|| Loadings::find(&self.structure, &self.formulas))
    }

    fn prior_gradient(&self, count: usize) -> Option<&PriorGradient> {
        let known = &self.prior_gradients[usize::from(count < self.structure.parameters.len())];
        Some(known.get_or_init(|| PriorGradient::new(&self.structure, &self.formulas, count)))
    }

    fn state_law(&self, theta: &[f64], (is_start, state): (bool, usize), given: &States, laws: &mut Laws) {
        let inputs = self.after(theta, given);
        let times = if is_start { 0..inputs.times.len() } else { inputs.times.clone() };
        self.stages[state][usize::from(!is_start)].fill(&Inputs { times, ..inputs }, laws);
    }
}
