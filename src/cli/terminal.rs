//! Results to standard output; everything else to standard error.

use std::io::{ErrorKind, Write};
use std::path::Path;

use crate::error::{Error, Result};
use crate::text;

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
    super::progress::BARS.suspend(|| _ = std::io::stderr().write_all(format!("{text}\n").as_bytes()));
}

pub fn warn(text: &str) {
    say(&format!("warning: {text}"));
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

/// Writes a file that must not exist yet.
pub fn write_new(path: &Path, bytes: &[u8]) -> Result<()> {
    std::fs::File::create_new(path).and_then(|mut file| file.write_all(bytes)).map_err(|cause| match cause.kind() {
        ErrorKind::AlreadyExists => {
            Error::input(format!("{} exists already; remove it, or choose another place", path.display()))
        }
        _ => Error::file("write", path, cause),
    })
}
