//! `ehmm forecast`.

use super::arguments::Forecast;
use super::terminal::{print_table, say, warn};
use crate::error::{Error, Result};
use crate::store::folder::Folder;
use crate::sweep::display;
use crate::sweep::forecast::{self, Horizon};
use crate::sweep::reduce::reduce;
use crate::text;

pub fn forecast(options: &Forecast) -> Result<()> {
    let (folder, mut experiment) = Folder::open(&options.folder.path)?;
    if let Some(label) = &options.setting {
        let advice = text::suggest(label, experiment.design.settings.iter().map(|entry| entry.label.as_str()));
        experiment.design.settings.retain(|entry| entry.label == *label);
        if experiment.design.settings.is_empty() {
            return Err(Error::input(format!(
                "{} has no setting {}; {advice}",
                folder.path.display(),
                text::quote(label)
            )));
        }
    }
    let covariates = options.covariates.as_ref().map(|path| options.reading.request(path)).transpose()?;
    let horizon = Horizon {
        steps: options.steps.map(|steps| steps as usize),
        draws: options.draws as usize,
        seed: options.seed,
        covariates,
    };
    let summary = reduce(&folder, &experiment, false)?;
    let best = &summary.settings[0];
    let predictions = forecast::forecast(&folder, &experiment.problem, best.entry, &horizon)?;

    let rows = predictions.iter().map(|prediction| {
        [
            vec![prediction.name.clone(), prediction.kind.into(), prediction.time.clone()],
            display::spread(prediction.spread),
        ]
        .concat()
    });
    print_table(
        &[display::header(&["variable", "kind", "time", "mean", "sd", "5%", "50%", "95%"])]
            .into_iter()
            .chain(rows)
            .collect::<Vec<_>>(),
        2,
    )?;
    best.warnings
        .iter()
        .filter(|warning| !warning.is_about_model)
        .for_each(|warning| warn(&format!("this forecast rests on {}: {}", best.entry.label, warning.text)));
    if let Some(worst) =
        predictions.iter().max_by_key(|prediction| prediction.undefined).filter(|worst| worst.undefined > 0)
    {
        let (name, draws) = (text::quote(&worst.name), text::count(worst.undefined, "draw"));
        warn(&format!(
            "{name} at time {} is undefined in {draws}, which are left out; the model's formulas fail or overflow that far ahead",
            worst.time
        ));
    }
    say(&format!(
        "wrote forecast.parquet and forecast_draws.parquet in {}, from {}",
        folder.path.display(),
        best.entry.label
    ));
    Ok(())
}
