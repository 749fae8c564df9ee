//! What all the chains of an experiment share: the model, the data and the starting values.

use std::collections::BTreeMap;

use ehmm_base::dataset::Dataset;
use ehmm_base::error::{Error, Result};
use ehmm_base::series::Series;
use ehmm_base::text;
use ehmm_base::yaml::{Located, Number};
use ehmm_dist::prior::Parameter;
use ehmm_filter::hmm::source::GivenLaws;
use ehmm_lang::definition::Definition;
use ehmm_model::part::{Part, members, parts};
use ehmm_model::{Model, Structure};

pub struct Problem {
    pub definition: Definition,
    pub data: Dataset,
    pub init: BTreeMap<String, f64>,
    pub model: Box<dyn Model>,
}

impl Problem {
    pub fn new(definition: Definition, data: Dataset) -> Result<Problem> {
        let model = definition.bind_all(&data, &data.series.iter().map(Series::times).collect::<Vec<_>>())?;
        for member in members(model.as_ref()) {
            if let Some((state, time, complaint)) = GivenLaws::new(member).and_then(|laws| laws.complaint())
                && let Some(pool) = &definition.description.states[state].1.pool
            {
                return Err(pool
                    .formula
                    .error(0, format!("{complaint} at {}", member.structure().describe_step(time, None))));
            }
        }
        Ok(Problem { definition, data, init: BTreeMap::new(), model })
    }

    /// Each series, with its part of the model.
    pub fn parts(&self) -> impl Iterator<Item = (Part<'_>, &Series)> {
        parts(self.model.as_ref()).into_iter().zip(&self.data.series)
    }

    pub fn structure(&self) -> &Structure {
        self.model.structure()
    }

    /// The times of its longest series.
    pub fn length(&self) -> usize {
        self.data.series.iter().map(|series| series.times() - series.early).max().unwrap_or(0)
    }

    /// Sets one parameter's starting value, in every group if it is a `per_group` one.
    pub fn set_init(&mut self, start: &Located<Number>) -> Result<()> {
        let name = start.place.key();
        let number = start.value.0;
        let parameter =
            &members(self.model.as_ref())[0].structure().parameters[self.definition.parameter(&start.place)?];
        if !parameter.allows(number) {
            let [low, high] = <[f64; 2]>::from(parameter.bounds()).map(text::exact);
            return Err(start.place.error(format!(
                "`{name}` must be strictly between {low} and {high}, where its prior {} lies, but is {}",
                parameter.prior,
                text::exact(number)
            )));
        }
        self.init.insert(name.into(), number);
        Ok(())
    }

    /// The starting value of each parameter that has one.
    pub fn starts(&self) -> Vec<Option<f64>> {
        let start = |parameter: &Parameter| self.init.get(parameter.name.split('[').next()?).copied();
        self.structure().parameters.iter().map(start).collect()
    }

    /// Refuses starting values that priors which read each other rule out.
    pub fn check_starts(&self) -> Result<()> {
        let first = parts(self.model.as_ref()).swap_remove(0);
        first.model.structure().clash(&first.theta(&self.starts())).map_or(Ok(()), |clash| Err(Error::input(clash)))
    }
}
