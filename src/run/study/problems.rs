//! Crossing the models, the data, the constants and the priors of a file into its problems.

use std::collections::HashMap;
use std::path::Path;

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_base::yaml::{Located, Place};
use ehmm_lang::definition::Definition;
use ehmm_lang::formula::syntax::Written;
use rayon::prelude::*;

use super::choices::{self, Choice, check_count};
use super::data::{self, Origin, if_about_name};
use super::file::File;
use super::grid::{self, Crossed, MOST_CHAINS};
use crate::experiment::{Experiment, Names, Problem, names};

/// The most times in all the series of a study, since every problem is in memory while it runs.
const MOST_TIMES: usize = 20_000_000;
/// Problems are made so many at a time, so that one over a limit is refused before it has taken all the memory.
const AT_ONCE: usize = 32;

type Replacements = Choice<Vec<Located<Written>>>;

/// What one problem is made of.
struct Parts<'a> {
    model: (&'a Choice<String>, &'a Definition),
    data: &'a Choice<Origin>,
    constants: &'a Replacements,
    priors: &'a Replacements,
}

impl Parts<'_> {
    fn names(&self) -> Names {
        let simulation = if let Origin::Simulation(simulation) = &self.data.value { Some(simulation) } else { None };
        let [constants, priors] =
            [self.constants, self.priors].map(|set| Some(set.name.clone()).filter(|name| !name.is_empty()));
        let model = self.model.0.name.clone();
        let data = self.data.name.clone();
        let of_series = simulation.map_or(Vec::new(), |simulation| simulation.words());
        let words = [&model, &data].into_iter().chain(&of_series).chain(&constants).chain(&priors);
        let problem = names::folder_name(words.map(String::as_str));
        Names { problem, model, data, series: simulation.map(|simulation| simulation.seed), constants, priors }
    }

    /// The place of the first part in which it differs from another problem.
    fn difference(&self, other: &Parts) -> &Place {
        let pairs = [
            (std::ptr::eq(self.model.0, other.model.0), &self.model.0.place),
            (std::ptr::eq(self.data, other.data), &self.data.place),
            (std::ptr::eq(self.constants, other.constants), &self.constants.place),
        ];
        pairs.into_iter().find(|pair| !pair.0).map_or(&self.priors.place, |pair| pair.1)
    }

    fn problem(&self, file: &File, models: &[Definition], warn: &dyn Fn(&str)) -> Result<Problem> {
        let mut own = self.model.1.clone();
        self.constants.value.iter().try_for_each(|value| own.set_constant(value))?;
        let mut definition = own.clone();
        self.priors.value.iter().try_for_each(|prior| definition.set_prior(prior))?;
        let data = self.data.dataset([&own, &definition], models, warn)?;
        let mut problem = Problem::new(definition, data)?;
        file.init.0.iter().try_for_each(|start| problem.set_init(start))?;
        if let Some(last) = file.init.0.last() {
            problem.check_starts().map_err(|error| error.at(&last.place))?;
        }
        Ok(problem)
    }
}

/// Refuses two problems that would have one folder, on a file system that ignores case too.
fn check_names(problems: &[Parts]) -> Result<()> {
    let mut seen = HashMap::new();
    for parts in problems {
        let name = parts.names().problem;
        if let Some(earlier) = seen.insert(name.to_lowercase(), parts) {
            return Err(parts.difference(earlier).error(format!(
                "two problems would share the folder {}; remove a repeat, or give each its own name in a map, as in \
                 `{{first: …, second: …}}`, with names that differ in their letters or digits and not only in case",
                text::quote(&name)
            )));
        }
    }
    Ok(())
}

/// Refuses a name in `init`, `proposal_sd`, `priors` or `constants` that only some of the models have.
fn check_shared(file: &File, [constants, priors]: [&[Replacements]; 2], models: &[Definition]) -> Result<()> {
    let steps = file.grid.iter().flat_map(|block| &block.value.proposal_sd).flat_map(|list| &list.value);
    let places = |sets: &[Replacements]| sets.iter().flat_map(|set| &set.value).map(|it| it.place.clone()).collect();
    let keys: [(&str, &str, Vec<Place>); 4] = [
        ("init", "parameter", file.init.0.iter().map(|start| start.place.clone()).collect()),
        ("proposal_sd", "parameter", steps.flat_map(|steps| &steps.0).map(|step| step.place.clone()).collect()),
        ("priors", "parameter", places(priors)),
        ("constants", "constant", places(constants)),
    ];
    for (key, kind, places) in keys {
        for place in places {
            let name = place.key();
            let has = |model: &&Definition| {
                if key == "constants" { model.has_constant(name) } else { model.has_parameter(name) }
            };
            if let Some((with, without)) = models.iter().find(has).zip(models.iter().find(|model| !has(model))) {
                let [with, without, name] = [&with.recipe.name, &without.recipe.name, name].map(text::quote);
                return Err(place.of_key().error(format!(
                    "`{key}` applies to every problem, but the model {without} has no {kind} {name}, as {with} has; take it \
                     out, or give each model its own file and stack their results with `ehmm summarize DIR DIR --output DIR`"
                )));
            }
        }
    }
    Ok(())
}

fn check_size(experiments: &[Experiment], place: &Place) -> Result<()> {
    let total = |of: fn(&Experiment) -> usize| experiments.iter().map(of).sum::<usize>();
    let sizes = [
        (total(|own| own.design.jobs().count()), MOST_CHAINS, "chains"),
        (total(|own| own.problem.structure().times), MOST_TIMES, "times in all its series"),
    ];
    sizes.into_iter().find(|size| experiments.len() > 1 && size.0 > size.1).map_or(Ok(()), |(_, most, what)| {
        let most = text::grouped(most as u64);
        Err(place.error(format!("the study is over the limit of {most} {what}; split it between files")))
    })
}

/// An experiment for each problem of a file, which stands at `place`. Paths are relative to `base`.
pub fn experiments(
    (file, place): (&File, &Place),
    blocks: &[Crossed],
    base: &Path,
    warn: &(dyn Fn(&str) + Sync),
) -> Result<Vec<Experiment>> {
    let models = choices::models(&file.model)?;
    let data = data::all(&file.data, base, warn)?;
    let [constants, priors] = [&file.constants, &file.priors].map(|node| choices::replacements(node.as_ref(), place));
    let [constants, priors] = [constants?, priors?];
    let count = check_count([models.len(), data.len(), constants.len(), priors.len()], &file.data.place)?;
    let find = |model: &Choice<String>| {
        Definition::find(&model.value, base).map_err(|error| if_about_name(error, &model.place))
    };
    let definitions = models.iter().map(find).collect::<Result<Vec<_>>>()?;
    check_shared(file, [&constants, &priors], &definitions)?;

    let mut problems = Vec::new();
    for (model, data) in models.iter().zip(&definitions).flat_map(|model| data.iter().map(move |data| (model, data))) {
        let pairs = constants.iter().flat_map(|constants| priors.iter().map(move |priors| (constants, priors)));
        problems.extend(pairs.map(|(constants, priors)| Parts { model, data, constants, priors }));
    }
    check_names(&problems)?;
    let experiment = |parts: &Parts| {
        let names = parts.names();
        let named = |error: Error| match count {
            1 => error,
            _ => Error::input(format!("{error}\nThis is in the problem {}", text::quote(&names.problem))),
        };
        let problem = parts.problem(file, &definitions, warn).map_err(named)?;
        let mut design =
            grid::expand(blocks, &problem).and_then(|settings| file.design(&problem, settings)).map_err(named)?;
        design.names = Some(names);
        Ok(Experiment { problem, design })
    };
    let mut experiments = Vec::new();
    for some in problems.chunks(AT_ONCE) {
        let made: Vec<Result<Experiment>> = some.par_iter().map(experiment).collect();
        experiments.extend(made.into_iter().collect::<Result<Vec<_>>>()?);
        check_size(&experiments, &file.data.place)?;
    }
    Ok(experiments)
}
