//! Putting the times of each group on an axis of its own.
//!
//! A step must mean the same in all of them, so it is the smallest gap within any. Groups that start on different days
//! of the week still have weekly steps.

use ehmm_base::axis::{Axis, MOST_TIMES};
use ehmm_base::error::Result;
use ehmm_base::text;

use super::gaps::Gaps;
use super::reading::{Reading, Source, Timing};
use super::spacing::{Layout, median};
use super::{repeats, strays};
use crate::rule;

/// Gaps that are off the usual step are slips if they are at most one in this many. More set a shorter step.
const ONE_IN: usize = 10;

pub fn gaps(source: &Source, times: &[f64]) -> Vec<Gaps> {
    source.table.groups.iter().map(|group| Gaps::among(times, group.rows.clone())).collect()
}

fn step(source: &Source, reading: &Reading, pooled: &Gaps) -> f64 {
    let usual = pooled.usual().size;
    let odd = pooled.sizes.iter().filter(|&&gap| pooled.steps(gap, usual).is_none()).count();
    match source.request.step {
        Some(step) => step * reading.style.step_size(),
        None if source.request.is_uneven() => median(pooled),
        None if odd > 0 && odd * ONE_IN <= pooled.sizes.len() => usual,
        None => pooled.least(),
    }
}

/// `reading` must have a time for every row.
pub fn lay_out(source: &Source, reading: &Reading) -> Result<Timing> {
    let request = source.request;
    let times = &repeats::distinct(source, &reading.values);
    let all = gaps(source, times);
    let mut pooled = Gaps::pooled(&all);
    pooled.sizes.retain(|&gap| gap > 0.0);
    let step = step(source, reading, &pooled);
    let usual = pooled.usual();
    let own_times = |gaps: Gaps| match gaps.sizes.iter().position(|&gap| gap == 0.0) {
        Some(gap) => Err(repeats::refuse(source, reading, [gaps.order[gap], gaps.order[gap + 1]])),
        None if request.is_uneven() => Ok(gaps.order.iter().map(|&row| times[row]).collect()),
        None => Layout { source, style: &reading.style, times, gaps, usual }.fill(step),
    };
    let mut values = Vec::new();
    let mut indices = vec![0; times.len()];
    let mut spans = Vec::new();
    for (group, gaps) in source.table.groups.iter().zip(all) {
        spans.push(own_times(gaps).map(|own: Vec<f64>| {
            for row in group.rows.clone() {
                indices[row] = values.len() + own.partition_point(|&time| time < reading.values[row]);
            }
            values.extend(&own);
            values.len() - own.len()..values.len()
        }));
        if values.len() > MOST_TIMES {
            let limit = text::grouped(MOST_TIMES as u64);
            let step = reading.style.span(step);
            let doubt = format!("the groups together are longer than the limit of {limit} steps of {step}");
            return Err(rule::ask(doubt, "check their times, split the file, or use `dt` in the model"));
        }
    }
    // A fault that most groups have is one of the reading.
    let faults: Vec<_> = spans.iter().filter_map(|span| span.as_ref().err()).collect();
    if let Some(&first) = faults.first().filter(|_| !request.is_each || 2 * faults.len() > spans.len()) {
        return Err(first.clone());
    }
    let warnings = warnings(source, reading, (pooled.order.len(), values.len()), step);
    let name = Some(source.name());
    let style = reading.style.clone();
    let axis = Axis { name, style, values, step, consecutive: request.consecutive, is_uneven: request.is_uneven() };
    Ok(Timing { axis, indices, columns: source.columns.clone(), warnings, spans })
}

fn warnings(source: &Source, reading: &Reading, (present, length): (usize, usize), step: f64) -> Vec<String> {
    let stray = strays::far_off(&Gaps::of(&repeats::blanked(&reading.values)));
    let stray = stray.map(|row| format!("{} is far from all the other times; check it", source.point_at(row)));
    let absences = (length > 2 * present).then(|| {
        let [absent, length] = [length - present, length].map(|count| text::grouped(count as u64));
        format!(
            "{absent} of the groups' {length} steps of {} have no {}, and count as unobserved; check the times, or use `dt` in the model",
            reading.style.span(step),
            source.table.line()
        )
    });
    stray.into_iter().chain(absences).collect()
}
