//! The user's own arguments for `sbatch`, where they meet ours.

use ehmm_base::error::{Error, Result};
use ehmm_base::text;

/// The options that ehmm cannot give up, with the reason.
const RESERVED: [(&str, &str); 4] = [
    ("array", "ehmm gives each task its shard; use --tasks and --at-once"),
    ("wrap", "ehmm writes the job's command"),
    ("chdir", "the jobs run in the output folder; use --output"),
    ("quiet", "ehmm needs the job id that it would hide"),
];
const SHORT_FORMS: [(char, &str); 10] = [
    ('a', "array"),
    ('A', "account"),
    ('c', "cpus-per-task"),
    ('D', "chdir"),
    ('J', "job-name"),
    ('n', "ntasks"),
    ('o', "output"),
    ('p', "partition"),
    ('Q', "quiet"),
    ('t', "time"),
];
/// The short options that take no value, so that another may follow in the same word.
const SWITCHES: &str = "hHOQsvVW";

/// Whether a word sets an option. `sbatch` takes any start of a long name.
pub fn sets(word: &str, option: &str) -> bool {
    if let Some(long) = word.strip_prefix("--") {
        let name = long.split('=').next().unwrap_or_default();
        let name = name.strip_prefix("no-").filter(|_| option == "requeue").unwrap_or(name);
        return !name.is_empty() && option.starts_with(name);
    }
    let letters = word.strip_prefix('-').unwrap_or_default();
    let options = letters.chars().take(1 + letters.chars().take_while(|&letter| SWITCHES.contains(letter)).count());
    options.into_iter().any(|letter| SHORT_FORMS.contains(&(letter, option)))
}

pub fn check(extras: &[String]) -> Result<()> {
    let mut pairs = extras.iter().flat_map(|word| RESERVED.map(|reserved| (word, reserved)));
    pairs.find(|(word, (option, _))| sets(word, option)).map_or(Ok(()), |(word, (option, reason))| {
        Err(Error::input(format!("--sbatch cannot pass {}, which sets `--{option}`: {reason}", text::quote(word))))
    })
}

/// Our arguments and then the user's, without those of ours that they replace, of which `warn` hears.
pub fn join(ours: Vec<String>, extras: &[String], warn: &dyn Fn(&str)) -> Vec<String> {
    let is_kept = |own: &String| {
        let option = own.trim_start_matches('-').split('=').next().unwrap_or_default();
        let rival = extras.iter().find(|word| sets(word, option));
        rival
            .filter(|word| *word != own)
            .inspect(|word| warn(&format!("{} from --sbatch replaces ehmm's own `--{option}`", text::quote(word))));
        rival.is_none()
    };
    ours.into_iter().filter(is_kept).chain(extras.iter().cloned()).collect()
}
