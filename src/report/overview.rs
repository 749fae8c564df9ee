//! The verdict that opens the page, and the record that closes it.

use ehmm_base::text;
use ehmm_model::part::members;
use ehmm_run::experiment::Experiment;
use ehmm_run::reduce::status::{all_finished, tally};
use ehmm_run::reduce::summary::{SettingSummary, Summary};
use ehmm_run::reduce::{display, verdict};
use ehmm_run::store::FORMAT_VERSION;
use maud::{Markup, html};

use super::markup::{prose, table};

pub fn verdict(experiment: &Experiment, summary: &Summary) -> Markup {
    let best = &summary.settings[0];
    let total = summary.settings.len();
    let is_whole = all_finished(&summary.chains);
    html! {
        div.verdict.failed[!best.has_converged() || !is_whole] {
            @if !is_whole { strong { "Partial results" } " (chains: " (tally(&summary.chains)) "). " }
            @match (total, best.has_converged()) {
                (1, true) => {
                    strong { "Converged." } " " (text::count(best.seeds.len(), "chain")) " of " (text::count(best.iterations, "iteration"))
                    " gave at least " (display::whole(best.least_ess())) " effective draws of each parameter" @if best.cost().is_some() { ", in " (text::duration(best.seconds)) " of CPU" } "."
                },
                (1, false) => { strong { "Not converged." } " Do not rely on the figures below." },
                (_, false) => { strong { "No setting converged." } " Do not rely on the figures below." },
                (_, true) => @for (index, sentence) in verdict::sentences(experiment, summary).iter().enumerate() {
                    @if index == 0 { strong { (prose(sentence)) } } @else { br; (prose(sentence)) }
                },
            }
        }
    }
}

pub fn posterior(setting: &SettingSummary) -> Markup {
    html! {
        (table(&display::posterior(setting)))
        p.how { @for note in display::left_out(setting).iter() { (prose(note)) " " } "mcse is the Monte Carlo error of the mean. ESS is the effective sample size. R-hat compares the chains, and should be below 1.01." }
    }
}

pub fn provenance(Experiment { problem, design }: &Experiment, summary: &Summary) -> Markup {
    let recipe = &problem.definition.recipe;
    let paths: std::collections::BTreeSet<&str> =
        summary.chains.iter().flat_map(|chain| &chain.account.vector_paths).map(|path| path.0.as_str()).collect();
    let plans: std::collections::BTreeSet<&str> =
        summary.chains.iter().filter_map(|chain| chain.account.plan.as_deref()).take(8).collect();
    let joined = |items: &mut dyn Iterator<Item = String>| items.collect::<Vec<_>>().join(", ");
    let settings = design.settings.iter().take(200).map(|entry| {
        let seeds = joined(&mut entry.seeds.iter().take(12).map(i64::to_string))
            + if entry.seeds.len() > 12 { ", …" } else { "" };
        vec![entry.label.clone(), text::grouped(entry.length()), text::grouped(entry.dropped(entry.length())), seeds]
    });
    let header = ["setting", "iterations", "burn-in", "seeds"].map(String::from).to_vec();
    html! {
        h2 { "To repeat this run" }
        dl {
            dt { "Data" } dd { (prose(&problem.data.describe())) }
            dt { "Priors" } dd { (joined(&mut members(problem.model.as_ref())[0].structure().parameters.iter().map(|parameter| format!("{} ~ {:.4}", parameter.name, parameter.prior)))) }
            @if !problem.init.is_empty() { dt { "Start" } dd { (joined(&mut problem.init.iter().map(|(name, &value)| format!("{name} = {}", text::exact(value))))) } }
            @if !plans.is_empty() { dt { "Moves" } dd { (plans.into_iter().collect::<Vec<_>>().join("; ")) } }
            dt { "Versions" } dd { "ehmm " (env!("CARGO_PKG_VERSION")) ", folder format " (FORMAT_VERSION) ", vector path " (joined(&mut paths.into_iter().map(String::from))) }
            dt { "Files" } dd { "This folder has the data in " code { "data.json" } " and the whole experiment in " code { "manifest.json" } "." }
        }
        (table(&[header].into_iter().chain(settings).collect::<Vec<_>>()))
        h3 { "Model: " (recipe.name) @if !recipe.priors.is_empty() { ", with its priors replaced by those above" } }
        pre { (recipe.text) }
    }
}
