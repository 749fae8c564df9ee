//! `ehmm models`.

use super::terminal::{print, print_table, say};
use crate::error::{Error, Result};
use crate::model::definition::{BUILT_IN, built_in};
use crate::text;

pub fn models(name: Option<&str>) -> Result<()> {
    let Some(name) = name else {
        let row = |(name, file): &(&str, &str)| {
            vec![name.to_string(), file.lines().next().unwrap_or_default().trim_start_matches("# ").to_string()]
        };
        print_table(&BUILT_IN.iter().map(row).collect::<Vec<_>>(), 2)?;
        say("`ehmm models NAME > mine.yaml` gives a copy to edit");
        return Ok(());
    };
    let unknown = || {
        Error::input(format!(
            "there is no built-in model {}; {}",
            text::quote(name),
            text::suggest(name, BUILT_IN.iter().map(|model| model.0))
        ))
    };
    print(built_in(name).ok_or_else(unknown)?.1.trim_end())
}
