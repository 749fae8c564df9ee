//! `ehmm run --dry-run`.

use ehmm_base::error::Result;
use ehmm_base::text;
use ehmm_model::Structure;
use ehmm_run::experiment::{Entry, Experiment, Priced, Shard, Share};
use ehmm_run::reduce::display::header;
use ehmm_run::store::latent::Latent;

use super::terminal::{print, print_table};

/// The disk that one chain is likely to take.
fn bytes(structure: &Structure, entry: &Entry) -> f64 {
    let length = structure.kept_length();
    // A repeated draw compresses to almost nothing, and conditional methods repeat few.
    let moving = if entry.setting.method().conditional || entry.thin > 1 { 0.8 } else { 0.4 };
    let paths = (Latent::capacity(structure) as f64 * 0.75 + 48.0).min(entry.iterations as f64 / 4.0);
    5000.0
        + (entry.iterations / entry.thin) as f64 * (1.5 + 8.0 * moving * structure.draw_names().len() as f64)
        + 8.0 * paths * length as f64
}

/// Lists the chains, or for a study the problems, with their time and their disk.
pub fn dry_run(experiments: &[Experiment], is_study: bool, shard: Option<Shard>, budget: f64) -> Result<()> {
    let headings: &[&str] =
        if is_study { &["problem", "length", "chains"] } else { &["setting", "seed", "iterations"] };
    let mut rows = vec![header(&[headings, &["time", "disk"]].concat())];
    let mut all = Vec::<(f64, f64)>::new();
    let total = |costs: &[(f64, f64)]| costs.iter().fold((0.0, 0.0), |sums, cost| (sums.0 + cost.0, sums.1 + cost.1));
    let row = |cells: [String; 3], (seconds, bytes): (f64, f64)| {
        [&cells[..], &[text::duration(seconds), text::bytes(bytes)]].concat()
    };
    for (experiment, share) in experiments.iter().zip(Share::each(experiments, shard)).filter(|pair| !pair.1.is_empty())
    {
        let chains = experiment.chains_of(&share);
        let costs: Vec<_> = chains
            .iter()
            .map(|chain| (chain.seconds(), bytes(experiment.problem.structure(), chain.job.entry)))
            .collect();
        if is_study {
            let [length, count] = [experiment.problem.length(), chains.len()].map(|count| text::grouped(count as u64));
            rows.push(row([experiment.names().problem, length, count], total(&costs)));
        } else {
            let cells = |Priced { job, .. }: &Priced| {
                [job.entry.label.clone(), job.seed.to_string(), text::grouped(job.entry.iterations)]
            };
            rows.extend(chains.iter().zip(&costs).map(|(chain, &cost)| row(cells(chain), cost)));
        }
        all.extend(costs);
    }
    print_table(&rows, 1)?;
    let (seconds, bytes) = total(&all);
    let threads = rayon::current_num_threads();
    let bound = if experiments[0].design.decides_lengths() { "if none stops early, " } else { "" };
    let added = if experiments[0].design.refine { " `refine` adds settings, which are not counted." } else { "" };
    let cut = if budget.is_finite() {
        format!(" `max_minutes` stops the chains at {} of CPU.", text::duration(budget))
    } else {
        String::new()
    };
    let elapsed = all.iter().map(|cost| cost.0).fold(seconds / threads as f64, f64::max);
    print(&format!(
        "\n{}: {bound}about {} of CPU, {} on {}, and {} of disk. Times are modelled, and may be out by a factor of 2.{added}{cut}",
        text::count(all.len(), "chain"),
        text::duration(seconds),
        text::duration(elapsed),
        text::count(threads, "thread"),
        text::bytes(bytes)
    ))
}
