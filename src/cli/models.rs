//! `ehmm models`.

use ehmm_base::error::{Error, Result};
use ehmm_base::text;
use ehmm_lang::built_in::{self, BuiltIn, GROUPS};

use super::terminal::{print, say};

fn list() -> String {
    let width = built_in::all().map(|model| model.name.len()).fold(0, usize::max);
    let line = |BuiltIn { name, text }: &BuiltIn| {
        format!("\n  {name:width$}  {}", text.lines().next().unwrap_or_default().trim_start_matches("# "))
    };
    let group =
        |(question, models): &(&str, &[BuiltIn])| format!("{question}{}", models.iter().map(line).collect::<String>());
    GROUPS.iter().map(group).collect::<Vec<_>>().join("\n\n")
}

pub fn models(name: Option<&str>) -> Result<()> {
    let Some(name) = name else {
        print(&list())?;
        say("`ehmm models NAME > mine.yaml` gives a copy to edit");
        return Ok(());
    };
    let unknown = || {
        let advice = text::suggest(name, built_in::all().map(|model| model.name));
        Error::input(format!("there is no built-in model {}; {advice}", text::quote(name)))
    };
    print(built_in::named(name).ok_or_else(unknown)?.text.trim_end())
}
