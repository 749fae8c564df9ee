//! Series that there is nothing to learn from.

use ehmm_base::error::Result;
use ehmm_base::series::Series;
use ehmm_base::text;
use ehmm_base::wanted::Wanted;

use crate::rule;

/// This many counts may well be equal by chance.
const FEW_COUNTS: usize = 5;

/// Refuses a series that is constant or has nothing observed. Beside one that varies, it may be left with a warning.
/// Groups count as one series.
pub fn check_variety(groups: &[Series], wanted: &[Wanted]) -> Result<Vec<String>> {
    let series = || wanted.iter().enumerate().filter(|(_, wanted)| wanted.is_observation);
    let mut faults = Vec::new();
    for (index, wanted) in series() {
        let columns = groups.iter().flat_map(Series::layers).map(|layer| &layer.1[index]);
        let observed = columns.flat_map(|column| {
            (0..column.values.len()).filter_map(move |time| Some((column.values[time]?, column.censoring(time))))
        });
        let heading = text::quote(&groups[0].columns[index].heading);
        let count = observed.clone().count();
        let enough = if wanted.is_count { FEW_COUNTS } else { 1 };
        match observed.clone().next() {
            None => faults.push((format!("{heading} has no observed value"), false)),
            Some(first) if count > enough && observed.clone().all(|value| value == first) => {
                let value = first.1.map_or("", |censoring| censoring.sign()).to_string() + &text::exact(first.0);
                let fault = format!("{heading} is constant, at {value} in all {count} observations");
                // Equal measurements drive the estimate of their noise to zero, whatever the other series do.
                faults.push((fault, !wanted.is_count));
            }
            Some(_) => {}
        }
    }
    let are_all = faults.len() == series().count();
    if let Some((fault, _)) = faults.iter().find(|fault| fault.1 || are_all) {
        let answer = format!("check the column, or go on regardless with {}", rule::switch("allow_constant"));
        return Err(rule::ask(format!("{fault}, so there is nothing to learn from it"), answer));
    }
    Ok(faults.into_iter().map(|fault| fault.0).collect())
}
