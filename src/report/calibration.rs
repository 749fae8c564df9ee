//! The report of a [calibration](ehmm_run::calibrate).

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_run::calibrate::tally::{FALSE_ALARMS, Tally};
use ehmm_run::calibrate::{Calibration, Outcome, display};
use ehmm_run::store::calibration::CalibrationFolder;
use maud::{Markup, html};

use super::markup::{page, prose, table, title};
use super::plot::{self, INK, Layer, Plot, Size};
use super::scale::Scale;

const SIZE: Size = Size { width: 520, height: 220 };
/// The quantities that get plots, and the fits that each shows.
const MOST_PLOTTED: usize = 40;
const MOST_FITS: usize = 400;

pub fn write(
    folder: &CalibrationFolder,
    calibration: &Calibration,
    outcomes: &[Outcome],
    tallies: &[Tally],
) -> Result<()> {
    let sentences = display::sentences(calibration, outcomes, tallies);
    let problem = &calibration.template.problem;
    let given =
        text::joined(problem.init.iter().map(|(name, &value)| format!("{name} = {}", text::exact(value))), usize::MAX);
    let body = html! {
        div.verdict.failed[tallies.iter().any(|own| own.fault.is_some())] {
            strong { (prose(&sentences[0])) }
            @for sentence in &sentences[1..] { br; (prose(sentence)) }
        }
        p { (display::fates(outcomes)) "." }
        ul { @for warning in display::warnings(outcomes) { li { (prose(&warning)) "." } } }
        (table(&display::table(tallies)))
        p.how { "Cover is the share of the fits whose central interval holds the truth. Bias and RMSE are those of the posterior mean. The width is that of the central 90%, as a share of the prior's." }
        h2 { "Ranks and estimates" }
        p.how {
            @if calibration.is_from_prior() {
                "Under a right model, a bar leaves its band less than " (text::percent(FALSE_ALARMS)) " of the time. High ends mean a posterior that is too narrow, a hump one that is too wide, and a slope a bias. "
            }
            "Dots are posterior medians, and lines hold 90%. Where the data say little, the dots lie level and do not follow the dashes."
        }
        @for own in tallies.iter().filter(|own| !own.pairs.is_empty()).take(MOST_PLOTTED) {
            (plot::grid(2, [plot::uniformity(format!("{}: ranks", own.name), SIZE, "share of the draws below the truth", &own.ranks, own.band), estimates(own)]))
        }
        h2 { "What was simulated" }
        dl {
            dt { "Data" } dd { (prose(&calibration.template.describe())) }
            dt { "Values" } dd { @if given.is_empty() { "All from the priors" } @else { (given) "; any others from the priors" } }
        }
        h3 { "Model: " (problem.definition.recipe.name) }
        pre { (problem.definition.recipe.text) }
        @if calibration.definition.recipe.text != problem.definition.recipe.text {
            h3 { "Fitted with: " (calibration.definition.recipe.name) }
            pre { (calibration.definition.recipe.text) }
        }
    };
    folder.write("report.html", page(&title([&calibration.definition.recipe.name, "simulated data"]), body).as_bytes())
}

/// Against the truth; or in their own order, if the truth is always the same.
fn estimates(own: &Tally) -> Markup {
    let mut fits: Vec<(f64, [f64; 5])> =
        own.pairs.iter().take(MOST_FITS).map(|(truth, fitted)| (*truth, fitted.quantiles)).collect();
    let fixed = Some(fits[0].0).filter(|&first| fits.iter().all(|fit| fit.0 == first));
    if fixed.is_some() {
        fits.sort_by(|a, b| a.1[2].total_cmp(&b.1[2]));
        fits.iter_mut().zip(1u32..).for_each(|(fit, rank)| fit.0 = rank.into());
    }
    let x = Scale::linear(fits.iter().map(|fit| fit.0), 5);
    let truth: Vec<_> = [x.low, x.high].map(|place| (place, fixed.unwrap_or(place))).into();
    let y = Scale::linear(fits.iter().flat_map(|fit| [fit.1[0], fit.1[4]]).chain(truth.iter().map(|point| point.1)), 4);
    let layers = vec![
        Layer::Hairs(fits.iter().map(|fit| (fit.0, fit.1[0], fit.1[4])).collect(), plot::colour(5)),
        Layer::Cloud(fits.iter().map(|fit| (fit.0, fit.1[2])).collect(), plot::colour(6)),
        Layer::Dashes(truth, INK),
    ];
    let x_title = if fixed.is_some() { "fits, in the order of their medians" } else { "truth" };
    Plot { caption: format!("{}: estimates against the truth", own.name), size: SIZE, x, y, x_title, layers }.render()
}
