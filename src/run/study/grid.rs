//! Crossing the lists of a grid into settings.

use std::collections::BTreeMap;

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_base::yaml::{Located, Place};

use ehmm_mcmc::methods::setting::Setting;

use super::block::{Block, Iterations, Portion, Seeds, Swept};
use crate::experiment::{Entry, Problem, USUAL_BURN_IN, check_memory};

const MOST_SETTINGS: usize = 100_000;
pub const MOST_CHAINS: usize = 1_000_000;

/// The keys at the top of the file that a block may override.
pub struct Defaults {
    pub place: Place,
    pub iterations: Option<Iterations>,
    pub burn_in: Option<Located<Portion>>,
    pub seeds: Option<Seeds>,
    pub thin: Swept<Iterations>,
}

/// A point of a block, before its defaults are filled in.
#[derive(Clone, Default)]
struct Point {
    setting: Setting,
    thin: u64,
}

/// Gives a point one of a key's values, by its index.
type Apply<'a> = Box<dyn Fn(usize, &mut Point) + Sync + 'a>;

/// A key that a block has, with the count of its values.
struct Axis<'a> {
    place: &'a Place,
    size: usize,
    apply: Apply<'a>,
}

fn axis<T: Sync>(list: Option<&Located<Vec<T>>>, apply: fn(&T, &mut Point)) -> Option<Axis<'_>> {
    list.map(|Located { value, place }| Axis {
        place,
        size: value.len(),
        apply: Box::new(move |index, point| apply(&value[index], point)),
    })
}

fn axes<'a>(block: &'a Block, defaults: &'a Defaults) -> Vec<Axis<'a>> {
    let axes = [
        axis(Some(&block.method), |name, point| point.setting.method = name.0.into()),
        axis(block.pool_size.as_ref(), |size, point| point.setting.pool_size = Some(size.0 as usize)),
        axis(block.scaling.as_ref(), |scaling, point| point.setting.scaling = Some(scaling.0)),
        axis(block.updates_per_pool.as_ref(), |count, point| point.setting.updates_per_pool = Some(count.0 as u32)),
        axis(block.stage_one_length.as_ref(), |times, point| point.setting.stage_one_length = Some(times.0 as usize)),
        axis(block.pool_density.as_ref(), |word, point| point.setting.pool_density = Some(word.0)),
        axis(block.pool_draws.as_ref(), |word, point| point.setting.pool_draws = Some(word.0)),
        axis(block.proposal.as_ref(), |word, point| point.setting.proposal = Some(word.0)),
        axis(block.proposal_sd.as_ref(), |steps, point| {
            point.setting.proposal_sd = steps.0.iter().map(|sd| (sd.place.key().into(), sd.value.0)).collect();
        }),
        axis(block.warm_up.as_ref(), |length, point| point.setting.warm_up = Some(length.0 as u32)),
        axis(block.thin.as_ref().or(defaults.thin.as_ref()), |thin, point| point.thin = thin.0),
    ];
    axes.into_iter().flatten().collect()
}

/// A block with its lists crossed, checked as far as can be done without the model.
pub struct Crossed<'a> {
    block: &'a Located<Block>,
    axes: Vec<Axis<'a>>,
    points: Vec<Point>,
    iterations: u64,
    burn_in: f64,
    seeds: &'a [i64],
}

impl Crossed<'_> {
    /// The place of one of its keys, or its own if it has no such key.
    fn place(&self, key: &str) -> &Place {
        self.axes.iter().map(|axis| axis.place).find(|place| place.key() == key).unwrap_or(&self.block.place)
    }
}

pub fn cross<'a>(blocks: &'a [Located<Block>], defaults: &'a Defaults) -> Result<Vec<Crossed<'a>>> {
    let mut all = Vec::new();
    let mut settings = 0usize;
    let mut chains = 0usize;
    for located @ Located { value: block, place } in blocks {
        let axes = axes(block, defaults);
        let seeds = block.seeds.as_ref().or(defaults.seeds.as_ref()).map_or(&[1, 2, 3, 4][..], |seeds| &seeds.0);
        let size = axes.iter().fold(1usize, |size, axis| size.saturating_mul(axis.size));
        settings = settings.saturating_add(size);
        chains = chains.saturating_add(size.saturating_mul(seeds.len()));
        if settings > MOST_SETTINGS || chains > MOST_CHAINS {
            let [settings, chains] = [MOST_SETTINGS, MOST_CHAINS].map(|limit| text::grouped(limit as u64));
            return Err(place.error(format!(
                "the grid is over the limit of {settings} settings or {chains} chains; split it between experiments"
            )));
        }
        let points = axes.iter().fold(vec![Point { thin: 1, ..Point::default() }], |points, axis| {
            let with = |mut point: Point, index: usize| {
                (axis.apply)(index, &mut point);
                point
            };
            points.iter().flat_map(|point| (0..axis.size).map(|index| with(point.clone(), index))).collect()
        });
        let iterations = block.iterations.or(defaults.iterations).map(|iterations| iterations.0).ok_or_else(|| {
            defaults.place.error("an experiment file has no `iterations`; add one, such as `iterations: 10000`")
        })?;
        let too_large = |place: &Place| {
            let key = place.key();
            let iterations = text::count(iterations, "iteration");
            place.error(format!("`{key}` leaves no draws of the {iterations}; lower it, or raise `iterations`"))
        };
        let burn_in = match block.burn_in.as_ref().or(defaults.burn_in.as_ref()) {
            Some(burn_in) if burn_in.value.0 >= iterations as f64 => return Err(too_large(&burn_in.place)),
            burn_in => burn_in.map_or(USUAL_BURN_IN, |burn_in| burn_in.value.0),
        };
        let crossed = Crossed { block: located, axes, points, iterations, burn_in, seeds };
        if crossed.points.iter().any(|point| point.thin > iterations) {
            return Err(too_large(crossed.place("thin")));
        }
        all.push(crossed);
    }
    Ok(all)
}

/// The distinct settings, in the order of their first mention.
pub fn expand(blocks: &[Crossed], problem: &Problem) -> Result<Vec<Entry>> {
    let mut entries = Vec::<(Entry, Place)>::new();
    let mut places = BTreeMap::new();
    let structure = problem.structure();
    for block in blocks {
        let steps = block.block.value.proposal_sd.iter().flat_map(|list| &list.value).flat_map(|steps| &steps.0);
        for step in steps {
            problem.definition.parameter(&step.place)?;
        }
        for Point { setting, thin } in block.points.iter().cloned() {
            let setting = setting.resolve(structure).map_err(|(key, fault)| block.place(key).error(fault))?;
            check_memory(structure, &setting).map_err(|fault| block.place("pool_size").error(fault))?;
            let entry = Entry::new(setting, structure, thin, block.iterations, block.burn_in, block.seeds.to_vec());
            let place = *places.entry(entry.label.clone()).or_insert(entries.len());
            match entries.get_mut(place) {
                Some((known, _)) => known.absorb(&entry),
                None => entries.push((entry, block.place("thin").clone())),
            }
        }
    }
    entries
        .into_iter()
        .map(|(entry, thin)| check_rows(&entry).map(|()| entry).map_err(|fault| thin.error(fault)))
        .collect()
}

fn check_rows(entry: &Entry) -> std::result::Result<(), String> {
    let iterations = entry.iterations;
    let dropped = entry.dropped(entry.iterations);
    if iterations / entry.thin > dropped / entry.thin {
        return Ok(());
    }
    let [thin, dropped] = [entry.thin, dropped].map(text::grouped);
    Err(format!(
        "a `burn_in` of {dropped} and a `thin` of {thin} together leave no draws of the {}; lower one, or raise `iterations`",
        text::count(iterations, "iteration")
    ))
}
