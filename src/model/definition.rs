//! A model as a user names it: built in or from a file, with any priors replaced, and not yet joined to data.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::Model;
use super::families::poisson;
use super::formula::bind::check_observations;
use super::formula::description::{Description, Law};
use super::formula::syntax::Written;
use super::ricker::Ricker;
use crate::data::{Series, Wanted};
use crate::error::{Error, Result};
use crate::text;
use crate::yaml::{self, Document, Located, Place};

macro_rules! built_in {
    ($($name:literal),+) => {
        /// The name and the model file of each built-in model. A file's first line says what it is.
        pub static BUILT_IN: &[(&str, &str)] = &[$(($name, include_str!(concat!("builtin/", $name, ".yaml")))),+];
    };
}

built_in!(
    "ricker",
    "ricker_capacity",
    "gompertz",
    "theta_logistic",
    "beverton_holt",
    "local_level",
    "local_linear_trend",
    "poisson_ar1",
    "negative_binomial_ar1",
    "stochastic_volatility"
);

pub fn built_in(name: &str) -> Option<(&'static str, &'static str)> {
    BUILT_IN.iter().copied().find(|model| model.0 == name.to_lowercase().replace('-', "_"))
}

/// What an output folder stores in order to make the model again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recipe {
    pub name: String,
    /// The model file.
    pub text: String,
    /// Whether the hand-written Ricker model stands in for the file.
    pub hand_written: bool,
    pub priors: BTreeMap<String, String>,
}

#[derive(Clone)]
pub struct Definition {
    pub recipe: Recipe,
    pub description: Description,
}

impl Definition {
    /// A built-in model, or else a file whose path is relative to `base`.
    pub fn find(name: &str, base: &Path) -> Result<Definition> {
        let (name, document, hand_written) = match built_in(name) {
            Some((name, text)) => {
                (name, Document::parse(&format!("the built-in model `{name}`"), text)?, name == "ricker")
            }
            None if !name.contains(['.', '/', '\\']) && !base.join(name).is_file() => {
                let advice = text::suggest(name, BUILT_IN.iter().map(|model| model.0));
                return Err(Error::input(format!(
                    "{} is neither a built-in model nor a file; {advice}",
                    text::quote(name)
                )));
            }
            None => (name, Document::read(&base.join(name), "model file")?, false),
        };
        let recipe = Recipe { name: name.into(), text: document.text.clone(), hand_written, priors: BTreeMap::new() };
        Ok(Definition { recipe, description: Description::parse(&document)? })
    }

    pub fn from_recipe(recipe: &Recipe) -> Result<Definition> {
        let mut definition = Definition {
            recipe: recipe.clone(),
            description: Description::parse(&Document::parse(&recipe.name, &recipe.text)?)?,
        };
        for (name, prior) in &recipe.priors {
            definition.set_prior(&yaml::loose("the stored priors", name, prior)?)?;
        }
        Ok(definition)
    }

    /// The index of the parameter whose name is the key at a place.
    pub fn parameter(&self, place: &Place) -> Result<usize> {
        let name = place.key();
        let names = || self.description.parameters.iter().map(|entry| entry.0.as_str());
        names().position(|known| known == name).ok_or_else(|| {
            place.of_key().error(format!(
                "the model has no parameter {}; {}",
                text::quote(name),
                text::suggest(name, names())
            ))
        })
    }

    pub fn set_prior(&mut self, prior: &Located<Written>) -> Result<()> {
        let (index, law) = (self.parameter(&prior.place)?, Law::parse(prior)?);
        self.recipe.priors.insert(prior.place.key().into(), law.formula.root.to_string());
        self.description.parameters[index].1 = law;
        Ok(())
    }

    pub fn columns(&self) -> Vec<Wanted> {
        self.description.columns()
    }

    /// What each part of the model is, spelt in one way. Two models are the same if these are.
    pub fn parts(&self) -> BTreeMap<String, String> {
        let kind = (
            "the model".to_string(),
            if self.recipe.hand_written { "the built-in `ricker`" } else { "a model file" }.to_string(),
        );
        self.description
            .formulas()
            .into_iter()
            .map(|(what, formula)| (what, formula.root.to_string()))
            .chain([kind])
            .collect()
    }

    /// Joins the model to data, of which any times after the first `fitted` are to be forecast.
    pub fn bind(&self, series: &Series, fitted: usize) -> Result<Box<dyn Model>> {
        if !self.recipe.hand_written {
            return Ok(Box::new(self.description.bind(series, fitted)?));
        }
        check_observations(series, "y", &poisson::FAMILY, false, |_| [f64::NAN; 3])?;
        let mut model =
            Ricker::new(&series.column("y").map_or_else(|| vec![f64::NAN; series.times()], |column| column.numbers()))?;
        model.structure = model.structure.with_times_of(series);
        for (parameter, (name, law)) in model.structure.parameters.iter_mut().zip(&self.description.parameters) {
            parameter.prior = Description::lone_prior(law, series, fitted)?;
            if parameter.bounds().1 <= 0.0 {
                return Err(law
                    .formula
                    .error(0, format!("`{name}` is positive, so its prior must allow positive values")));
            }
        }
        model.twin = Some(Box::new(self.description.bind(series, fitted)?));
        Ok(Box::new(model))
    }
}
