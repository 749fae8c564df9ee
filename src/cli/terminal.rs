//! Results to standard output; everything else to standard error.

use std::collections::BTreeSet;
use std::io::{ErrorKind, Write};
use std::sync::{LazyLock, Mutex};

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use indicatif::MultiProgress;

/// The progress bars, which make way for each message.
pub static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// A reader that has gone away, as `head` does, is no fault.
pub fn print(text: &str) -> Result<()> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failure(format!("cannot write the results: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn say(text: &str) {
    BARS.suspend(|| _ = std::io::stderr().write_all(format!("{text}\n").as_bytes()));
}

/// Gives a warning, unless it has been given already.
pub fn warn(text: &str) {
    static GIVEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if GIVEN.lock().map_or(true, |mut given| given.insert(text.into())) {
        say(&format!("warning: {text}"));
    }
}

/// Prints aligned columns. The first `words` of them are set to the left.
pub fn print_table(rows: &[Vec<String>], words: usize) -> Result<()> {
    let widths: Vec<usize> = (0..rows[0].len())
        .map(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0))
        .collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().map(|cell| text::printable(cell)).zip(&widths).enumerate();
        let cells = cells.map(
            |(column, (cell, &width))| {
                if column < words { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
            },
        );
        cells.collect::<Vec<_>>().join("  ").trim_end().to_string()
    };
    print(&rows.iter().map(line).collect::<Vec<_>>().join("\n"))
}

/// A word that a POSIX shell takes as it stands.
pub fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:=,+@%".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
