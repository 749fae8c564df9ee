//! `ehmm forecast`.

use super::arguments::Forecast;
use super::export;
use super::terminal::{print_table, say, warn};
use crate::error::Result;
use crate::reduce::horizon::Horizon;
use crate::reduce::{display, forecast};
use crate::text;

pub fn forecast(options: &Forecast) -> Result<()> {
    let (folder, experiment) = export::open(&options.chosen)?;
    let covariates = options.covariates.as_ref().map(|path| options.reading.request(path)).transpose()?;
    let horizon = Horizon {
        steps: options.steps.map(|steps| steps as usize),
        step: options.reading.step,
        draws: options.draws as usize,
        seed: options.seed,
        covariates,
    };
    let best = export::best(&folder, &experiment)?;
    let predictions = forecast::forecast(&folder, &experiment.problem, best.entry, &horizon, &warn)?;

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
