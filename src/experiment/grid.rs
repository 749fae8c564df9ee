//! Crossing the lists of a grid into settings.

use std::collections::{BTreeMap, BTreeSet};

use super::{Entry, MOST_ITERATIONS, Problem};
use crate::error::Result;
use crate::model::Structure;
use crate::sampler::setting::{Choice, PoolDensity, PoolDraws, ProposalKind, Setting};
use crate::sampler::{METHODS, Sums};
use crate::text;
use crate::yaml::{Fields, Node};

const MOST_SETTINGS: usize = 100_000;
const MOST_CHAINS: usize = 1_000_000;
pub const MOST_POOL_STATES: usize = 20_000;
pub const MOST_PARTICLES: i64 = 1_000_000;
const MOST_BYTES_PER_CHAIN: f64 = 8e9;

/// A point of a block, before its defaults are filled in.
#[derive(Clone, Default)]
struct Point {
    setting: Setting,
    thin: u64,
}

type Apply = fn(&Node, &str, &mut Point) -> Result<()>;

/// The keys that a block may sweep.
const SWEPT: [(&str, Apply); 11] = [
    ("method", |node, key, point| {
        let names: Vec<(&str, &str)> = METHODS.iter().map(|method| (method.name, method.name)).collect();
        node.choice(key, &names).map(|name| point.setting.method = name.into())
    }),
    ("pool_size", |node, key, point| {
        node.whole(key, 2, MOST_PARTICLES).map(|size| point.setting.pool_size = Some(size as usize))
    }),
    ("scaling", |node, key, point| node.positive(key).map(|scaling| point.setting.scaling = Some(scaling))),
    ("updates_per_pool", |node, key, point| {
        node.whole(key, 1, 100_000).map(|updates| point.setting.updates_per_pool = Some(updates as u32))
    }),
    ("stage_one_length", |node, key, point| {
        node.whole(key, 1, crate::data::MOST_TIMES as i64)
            .map(|length| point.setting.stage_one_length = Some(length as usize))
    }),
    ("pool_density", |node, key, point| {
        node.choice(key, PoolDensity::ALL).map(|choice| point.setting.pool_density = Some(choice))
    }),
    ("pool_draws", |node, key, point| {
        node.choice(key, PoolDraws::ALL).map(|choice| point.setting.pool_draws = Some(choice))
    }),
    ("proposal", |node, key, point| {
        node.choice(key, ProposalKind::ALL).map(|choice| point.setting.proposal = Some(choice))
    }),
    ("proposal_sd", |node, key, point| {
        let steps = node.entries(key)?.into_iter().map(|(name, _, sd)| Ok((name.to_string(), sd.positive(name)?)));
        steps.collect::<Result<_>>().map(|steps| point.setting.proposal_sd = steps)
    }),
    ("warm_up", |node, key, point| node.whole(key, 1, 100).map(|length| point.setting.warm_up = Some(length as u32))),
    ("thin", |node, key, point| node.whole(key, 1, MOST_ITERATIONS).map(|thin| point.thin = thin as u64)),
];

struct Block<'a> {
    fields: Fields<'a>,
    points: Vec<Point>,
    iterations: u64,
    burn_in: f64,
    seeds: Vec<i64>,
}

/// The blocks of a grid, checked as far as can be done without the model.
pub struct Blocks<'a>(Vec<Block<'a>>);

impl<'a> Blocks<'a> {
    pub fn parse(top: &Fields<'a>) -> Result<Self> {
        let keys: Vec<&str> = SWEPT.iter().map(|key| key.0).chain(["iterations", "burn_in", "seeds"]).collect();
        let (mut blocks, mut settings, mut chains) = (Vec::new(), 0usize, 0usize);
        let (top_seeds, top_burn_in) = (top.read("seeds", seeds)?, top.read("burn_in", burn_in)?);
        top.read("iterations", |node, key| node.whole(key, 1, MOST_ITERATIONS))?;
        for node in top.require("grid", "{method: auto}")?.items("grid")? {
            let fields = node.fields("a block of the grid", &keys)?;
            fields.require("method", "ensemble")?;
            let inherited = |key: &str| fields.get(key).or(top.get(key));
            let lists = SWEPT
                .iter()
                .filter_map(|&(key, apply)| Some(inherited(key)?.items(key).map(|items| (key, apply, items))))
                .collect::<Result<Vec<_>>>()?;
            let seeds = fields.read("seeds", seeds)?.or(top_seeds.clone()).unwrap_or(vec![1, 2, 3, 4]);
            let size = lists.iter().fold(1usize, |size, list| size.saturating_mul(list.2.len()));
            (settings, chains) =
                (settings.saturating_add(size), chains.saturating_add(size.saturating_mul(seeds.len())));
            if settings > MOST_SETTINGS || chains > MOST_CHAINS {
                let [settings, chains] = [MOST_SETTINGS, MOST_CHAINS].map(|limit| text::grouped(limit as u64));
                return Err(node.error(format!(
                    "the grid is over the limit of {settings} settings or {chains} chains; split it between experiments"
                )));
            }
            let mut points = vec![Point { thin: 1, ..Point::default() }];
            for (key, apply, items) in lists {
                let crossed = points.iter().flat_map(|point| items.iter().map(move |item| (item, point.clone())));
                points = crossed
                    .map(|(item, mut point)| apply(item, key, &mut point).map(|()| point))
                    .collect::<Result<_>>()?;
            }
            let iterations = inherited("iterations").map_or_else(|| top.require("iterations", "10000"), Ok)?.whole(
                "iterations",
                1,
                MOST_ITERATIONS,
            )? as u64;
            let burn_in = fields.read("burn_in", burn_in)?.or(top_burn_in).unwrap_or(0.1);
            let too_large = |key: &str| {
                inherited(key).unwrap_or(node).error(format!(
                    "`{key}` leaves no draws of the {}; lower it, or raise `iterations`",
                    text::count(iterations, "iteration")
                ))
            };
            if burn_in >= iterations as f64 {
                return Err(too_large("burn_in"));
            }
            if points.iter().any(|point| point.thin > iterations) {
                return Err(too_large("thin"));
            }
            blocks.push(Block { fields, points, iterations, burn_in, seeds });
        }
        Ok(Blocks(blocks))
    }

    /// The distinct settings, in the order of their first mention.
    pub fn expand(self, problem: &Problem) -> Result<Vec<Entry>> {
        let (mut entries, mut places) = (Vec::<Entry>::new(), BTreeMap::new());
        for Block { fields, points, iterations, burn_in, seeds } in self.0 {
            for steps in fields.read("proposal_sd", Node::items)?.unwrap_or_default() {
                steps
                    .entries("proposal_sd")?
                    .into_iter()
                    .try_for_each(|(name, key, _)| problem.definition.parameter(name, key).map(drop))?;
            }
            let at = |key: &str, fault: String| fields.get(key).unwrap_or(fields.node).error(fault);
            for Point { setting, thin } in points {
                let setting = setting.resolve(problem.structure()).map_err(|(key, fault)| at(key, fault))?;
                check_memory(problem.structure(), &setting).map_err(|fault| at("pool_size", fault))?;
                let entry = Entry::new(setting, problem.structure(), thin, iterations, burn_in, seeds.clone());
                let place = *places.entry(entry.label.clone()).or_insert(entries.len());
                match entries.get_mut(place) {
                    Some(known) => known.absorb(&entry),
                    None => entries.push(entry),
                }
            }
        }
        Ok(entries)
    }
}

fn seeds(node: &Node, key: &str) -> Result<Vec<i64>> {
    let mut seen = BTreeSet::new();
    let read = |item: &Node| match item.whole(key, 0, i64::MAX)? {
        seed if seen.insert(seed) => Ok(seed),
        seed => {
            Err(item.error(format!("the seed {seed} is repeated, which would give the same chain twice; remove one")))
        }
    };
    node.items(key)?.iter().map(read).collect()
}

fn burn_in(node: &Node, key: &str) -> Result<f64> {
    let is_valid = |burn_in: &f64| (0.0..1.0).contains(burn_in) || (*burn_in >= 1.0 && burn_in.fract() == 0.0);
    node.number(key)
        .ok()
        .filter(is_valid)
        .ok_or_else(|| node.unfit(key, "a fraction below 1, or a whole number of iterations"))
}

/// Refuses a setting whose chain would not fit in memory.
pub fn check_memory(structure: &Structure, setting: &Setting) -> std::result::Result<(), String> {
    let (sums, components) = (setting.method().sums, structure.states.len() as f64);
    if sums == Sums::Pools && setting.size() > MOST_POOL_STATES {
        return Err(format!(
            "a pool can have at most {} states, since a pass takes time in proportion to their square",
            text::grouped(MOST_POOL_STATES as u64)
        ));
    }
    let pool_state = 8.0 * (8.0 + 9.0 * components + structure.features as f64);
    let per_time = match sums {
        Sums::Nothing => 0.0,
        Sums::Pools => setting.size() as f64 * pool_state,
        Sums::Particles => setting.size() as f64 * (8.0 * components + 4.0),
        Sums::Chosen => 48.0 * pool_state,
    };
    let bytes = structure.times as f64 * (per_time + 2500.0 * components);
    if bytes > MOST_BYTES_PER_CHAIN {
        let [needed, limit] = [bytes, MOST_BYTES_PER_CHAIN].map(text::bytes);
        return Err(format!(
            "one chain of `{}` would need about {needed} of memory, over the limit of {limit}; use a smaller `pool_size` or a shorter series",
            setting.method
        ));
    }
    Ok(())
}
