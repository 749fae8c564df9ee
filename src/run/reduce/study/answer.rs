//! What a study says of each method: its best settings, its speed-up, and how its cost grows with length.
//!
//! Costs are compared by their ratios, so every mean is one of logarithms.

use std::collections::{BTreeMap, BTreeSet};

use ehmm_mcmc::methods::METHODS;

use super::problems::Reduced;
pub use super::regression::Estimate;
use super::regression::{mean, slope};
use crate::experiment::{Entry, Names};
use crate::reduce::measure::{Cost, Measure};

/// The baseline of the paper.
const USUAL_BASELINE: &str = "single";
/// Unrelated series show a growth with length only if there are this many, and the longest is this many times the
/// shortest.
const LEAST_UNRELATED: usize = 3;
const LEAST_SPAN: usize = 2;

/// The error of the log of a best pool size, which a grid finds only to about half of a step.
const POOL_SIZE_ERROR: f64 = 0.2;

/// The best setting of a method on one problem.
#[derive(Clone, Copy)]
pub struct Best<'a> {
    pub problem: &'a Reduced,
    pub measure: &'a Measure,
    pub cost: Cost,
    /// That of the baseline there, unless this is it.
    baseline: Option<(&'a Measure, Cost)>,
}

impl Best<'_> {
    fn log_cost(&self) -> Option<Estimate> {
        Some(Estimate { value: self.cost.seconds.ln(), error: self.cost.compared_error() })
    }

    fn log_pool_size(&self) -> Option<Estimate> {
        self.measure.entry.setting.pool_size.map(|size| Estimate { value: (size as f64).ln(), error: POOL_SIZE_ERROR })
    }

    /// The logarithm of its speed-up over the baseline.
    pub fn log_speed_up(&self) -> Option<Estimate> {
        let (measure, cost) = self.baseline?;
        let error = if std::ptr::eq(measure, self.measure) {
            0.0
        } else {
            cost.compared_error().hypot(self.cost.compared_error())
        };
        Some(Estimate { value: (cost.seconds / self.cost.seconds).ln(), error })
    }
}

/// The one setting of a method that loses least, on average, against the method's best on each problem.
pub struct Overall<'a> {
    pub entry: &'a Entry,
    /// Its cost over the best's: the geometric mean, and the largest with its problem.
    pub mean_loss: f64,
    pub worst_loss: (f64, &'a Reduced),
    /// The problems on which it has not converged or was raced out, so that it may lose more.
    pub doubtful: usize,
}

/// A method on some problems.
pub struct Answer<'a> {
    pub method: &'static str,
    /// There is none where no setting of the method has converged, unless all have lost a race.
    pub bests: Vec<Best<'a>>,
}

/// The cheapest of a problem's settings that are of a method, or have a label, and have converged. If all of them were
/// raced out it is the cheapest of those; but one that is still in the race may be far better.
fn best_of<'a>(problem: &'a Reduced, name: &str) -> Option<(&'a Measure, Cost)> {
    let own = problem.measures.iter().filter(|measure| measure.method() == name || measure.entry.label == name);
    let are_all_out = own.clone().all(Measure::is_raced_out);
    let usable = own.filter(|measure| are_all_out || measure.has_converged && !measure.is_raced_out());
    let costed = usable.filter_map(|measure| Some((measure, measure.cost?)));
    costed.min_by_key(|(_, cost)| cost.seconds.to_bits())
}

/// A problem's measure of a setting. Defaults depend on the problem, so that is the one with the same values, or
/// failing that with the same label.
fn twin<'a>(problem: &'a Reduced, entry: &Entry) -> Option<&'a Measure> {
    let has_values = |own: &&Measure| (&own.entry.setting, own.entry.thin) == (&entry.setting, entry.thin);
    problem
        .measures
        .iter()
        .find(has_values)
        .or_else(|| problem.measures.iter().find(|own| own.entry.label == entry.label))
}

/// The values of some bests, in groups that have the same key.
fn grouped<K: Ord>(
    bests: &[Best],
    key: impl Fn(&Names) -> K,
    value: impl Fn(&Best) -> Option<Estimate>,
) -> Vec<Vec<(usize, Estimate)>> {
    let mut groups = BTreeMap::<K, Vec<_>>::new();
    for (best, value) in bests.iter().filter_map(|best| Some((best, value(best)?))) {
        groups.entry(key(&best.problem.names)).or_default().push((best.problem.length, value));
    }
    groups.into_values().collect()
}

/// The names of a problem without its length. Problems that share them are on one series, cut at several lengths.
fn series_of(names: &Names) -> impl Ord + use<> {
    let Names { model, data, series, constants, priors, .. } = names.clone();
    (model, data, series, constants, priors)
}

impl<'a> Answer<'a> {
    /// The mean of a value over the problems. Those on one series are not independent, so they count as one.
    fn average(&self, value: impl Fn(&Best) -> Option<Estimate>) -> Option<Estimate> {
        let of_series = |own: Vec<(usize, Estimate)>| mean(&own.into_iter().map(|point| point.1).collect::<Vec<_>>());
        mean(&grouped(&self.bests, series_of, value).into_iter().filter_map(of_series).collect::<Vec<_>>())
    }

    /// The slope of a value against the log of the length: the mean of each series' own, if any has several lengths.
    fn exponent(&self, value: impl Fn(&Best) -> Option<Estimate> + Copy) -> Option<Estimate> {
        let mean_slope = |groups: Vec<Vec<(usize, Estimate)>>| {
            let logged = |own: Vec<(usize, Estimate)>| {
                own.into_iter().map(|(length, value)| ((length as f64).ln(), value)).collect::<Vec<_>>()
            };
            mean(&groups.into_iter().filter_map(|own| slope(&logged(own))).collect::<Vec<_>>())
        };
        mean_slope(grouped(&self.bests, series_of, value)).or_else(|| {
            let mut models = grouped(
                &self.bests,
                |names| (names.model.clone(), names.constants.clone(), names.priors.clone()),
                value,
            );
            models.retain(|own| {
                let lengths = || own.iter().map(|point| point.0);
                own.len() >= LEAST_UNRELATED && lengths().max() >= lengths().min().map(|least| LEAST_SPAN * least)
            });
            mean_slope(models)
        })
    }

    pub fn cost(&self) -> Option<Cost> {
        self.average(|best| best.log_cost()).map(|log| Cost { seconds: log.value.exp(), log_error: log.error })
    }

    /// The geometric mean of the best pool sizes. It is rounded, so that the mean of equal sizes is that size.
    pub fn pool_size(&self) -> Option<f64> {
        const PARTS: f64 = 1e6;
        self.average(|best| best.log_pool_size()).map(|log| (log.value.exp() * PARTS).round() / PARTS)
    }

    pub fn log_speed_up(&self) -> Option<Estimate> {
        self.average(|best| best.log_speed_up())
    }

    /// The problems that the speed-up rests on.
    pub fn compared(&self) -> usize {
        self.bests.iter().filter(|best| best.baseline.is_some()).count()
    }

    /// The power of the length that the cost grows as.
    pub fn cost_exponent(&self) -> Option<Estimate> {
        self.exponent(|best| best.log_cost())
    }

    /// The same for the best pool size, if there was any choice of it.
    pub fn pool_size_exponent(&self) -> Option<Estimate> {
        let has_choice = |best: &Best| {
            let mut own = best.problem.of_method(self.method);
            own.any(|measure| measure.entry.setting.pool_size != best.measure.entry.setting.pool_size)
        };
        self.exponent(|best| best.log_pool_size().filter(|_| has_choice(best)))
    }

    /// Whether a figure rests on a setting that was raced out, whose cost is known only roughly.
    pub fn is_rough(&self) -> bool {
        self.bests
            .iter()
            .any(|best| best.measure.is_raced_out() || best.baseline.is_some_and(|own| own.0.is_raced_out()))
    }

    /// `None` if no setting has a cost on every problem that has a best.
    pub fn overall(&self) -> Option<Overall<'a>> {
        let judge = |entry: &'a Entry| {
            let loss = |best: &Best<'a>| {
                let own = twin(best.problem, entry)?;
                Some(((own.cost?.seconds / best.cost.seconds).max(1.0), own, best.problem))
            };
            let losses = self.bests.iter().map(loss).collect::<Option<Vec<_>>>()?;
            let &(worst, _, problem) = losses.iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
            let overall = Overall {
                entry,
                mean_loss: (losses.iter().map(|loss| loss.0.ln()).sum::<f64>() / losses.len() as f64).exp(),
                worst_loss: (worst, problem),
                doubtful: losses.iter().filter(|loss| loss.1.doubt().is_some()).count(),
            };
            // Chains that are far too short can look cheap.
            Some((losses.iter().filter(|loss| !loss.1.has_converged && !loss.1.is_raced_out()).count(), overall))
        };
        let candidates = self.bests.first()?.problem.of_method(self.method);
        let judged = candidates.filter_map(|measure| judge(&measure.entry));
        judged.min_by_key(|(unconverged, overall)| (*unconverged, overall.mean_loss.to_bits())).map(|best| best.1)
    }

    /// The same on the problems of each length, shortest first, if the cost has an exponent.
    pub fn by_length(&self) -> Vec<(usize, Answer<'a>)> {
        let has_exponent = self.cost_exponent().is_some();
        let lengths: BTreeSet<usize> =
            self.bests.iter().filter(|_| has_exponent).map(|best| best.problem.length).collect();
        let at = |length| self.bests.iter().copied().filter(|best| best.problem.length == length).collect();
        lengths.into_iter().map(|length| (length, Answer { method: self.method, bests: at(length) })).collect()
    }
}

pub struct Answers<'a> {
    /// A method, or the label of a setting.
    pub baseline: &'a str,
    /// One for each method of the grid.
    pub methods: Vec<Answer<'a>>,
}

impl<'a> Answers<'a> {
    pub fn new(problems: &'a [Reduced], baseline: Option<&'a str>) -> Answers<'a> {
        let used: BTreeSet<&str> = problems.iter().flat_map(|problem| &problem.measures).map(Measure::method).collect();
        let methods = || METHODS.iter().map(|method| method.name).filter(|name| used.contains(name));
        let usual = || methods().find(|&name| name == USUAL_BASELINE).or(methods().next());
        let baseline = baseline.or_else(usual).unwrap_or_default();
        let answer = |method: &'static str| {
            let best = |problem: &'a Reduced| {
                let (measure, cost) = best_of(problem, method)?;
                Some(Best {
                    problem,
                    measure,
                    cost,
                    baseline: best_of(problem, baseline).filter(|_| baseline != method),
                })
            };
            Answer { method, bests: problems.iter().filter_map(best).collect() }
        };
        Answers { baseline, methods: methods().map(answer).collect() }
    }
}

#[cfg(test)]
mod tests {
    use ehmm_mcmc::methods::setting::Setting;

    use super::*;
    use crate::experiment::{Reason, Stop};

    /// A setting of `single` with some cost, which is its label too.
    fn measure(seconds: f64, has_converged: bool, is_raced_out: bool) -> Measure {
        let entry = Entry {
            label: seconds.to_string(),
            setting: Setting::of("single"),
            thin: 1,
            iterations: 100,
            burn_in: 0.1,
            seeds: vec![1],
            stop: is_raced_out.then(|| Stop { iterations: 50, reason: Reason::Beaten("another".into()) }),
            is_added: false,
        };
        Measure { entry, cost: Some(Cost { seconds, log_error: 0.1 }), has_converged, is_tied: false }
    }

    #[test]
    fn a_raced_out_setting_is_the_best_only_if_all_of_its_method_are() {
        let best = |other: Measure| {
            let problem = Reduced { measures: vec![other, measure(2.0, true, true)], ..Reduced::default() };
            best_of(&problem, "single").map(|(_, cost)| cost.seconds)
        };
        assert_eq!(best(measure(3.0, true, false)), Some(3.0));
        assert_eq!(best(measure(1.0, false, false)), None);
        assert_eq!(best(measure(3.0, false, true)), Some(2.0));
    }
}
