//! What a user must be told about where stored draws came from, and what has become of their files.

use ehmm_base::text;
use ehmm_model::Structure;

use super::status::{ChainState, checkpoint_name};
use super::warning::{Kind, Warning};

/// The chains whose change of sampler one warning lists.
const MOST_CHANGES: usize = 12;
/// The first version of the algorithms that is right for a count at zero.
const SOUND_AT_ZERO: u32 = 2;

/// The warnings about the chains of one setting.
pub fn warnings(structure: &Structure, chains: &[ChainState]) -> impl Iterator<Item = Warning> {
    [suspect(structure, chains), bare(chains), shortened(chains), upgraded(chains)].into_iter().flatten()
}

pub fn is_suspect(structure: &Structure, chain: &ChainState) -> bool {
    structure.has_counts() && chain.first_version.is_some_and(|version| version < SOUND_AT_ZERO)
}

pub fn suspect(structure: &Structure, chains: &[ChainState]) -> Option<Warning> {
    let (old, new): (Vec<_>, Vec<_>) =
        chains.iter().filter(|chain| chain.first_version.is_some()).partition(|chain| is_suspect(structure, chain));
    let is_pooled = !new.is_empty() || old.iter().any(|chain| !chain.account.history.upgrades.is_empty());
    let finding = format!(
        "draws come from an earlier release, which could give a wrong posterior when a count state was zero{}",
        if is_pooled { ", and are pooled with new ones" } else { "" }
    );
    let warning =
        Warning::new(Kind::Suspect, finding, "run it again with `--restart`, which keeps the old results aside");
    (!old.is_empty()).then_some(Warning { severity: f64::from(is_pooled), ..warning })
}

pub fn bare(chains: &[ChainState]) -> Option<Warning> {
    let mut bare = chains.iter().filter(|chain| chain.is_bare());
    let first = checkpoint_name(bare.next()?.job);
    let finding = match bare.count() {
        0 => format!("{first} is missing, so only that chain's draws of the parameters are left"),
        more => format!("{first} and {more} more are missing, so only those chains' draws of the parameters are left"),
    };
    let advice =
        "for states and forecasts, copy `checkpoints/` back, or run the experiment again, which redoes those chains";
    Some(Warning::new(Kind::Bare, finding, advice))
}

fn shortened(chains: &[ChainState]) -> Option<Warning> {
    let wanted = chains.first()?.job.entry.iterations;
    let longest = chains.iter().map(|chain| chain.account.iterations).max()?;
    let finding = format!(
        "the chains have made up to {}, and only the first {} are used",
        text::count(longest, "iteration"),
        text::grouped(wanted)
    );
    let advice = "the parameters' figures are those of a fresh run, but acceptance rates and timings cover the longer \
                  one, and states and forecasts rest on fewer paths; `--restart` would match a fresh run throughout";
    (longest > wanted).then(|| Warning::new(Kind::Shortened, finding, advice))
}

fn upgraded(chains: &[ChainState]) -> Option<Warning> {
    let changes = chains.iter().flat_map(|chain| {
        let upgrades = chain.account.history.upgrades.iter();
        upgrades.map(|upgrade| format!("{} (seed {})", text::grouped(upgrade.after), chain.job.seed))
    });
    let changes = Some(text::joined(changes, MOST_CHANGES)).filter(|changes| !changes.is_empty())?;
    let advice = "the draws are kept, but ACTs and timings blend two releases, which `--restart` would avoid";
    Some(Warning::new(Kind::Upgraded, format!("the sampler changed after iteration {changes}"), advice))
}
