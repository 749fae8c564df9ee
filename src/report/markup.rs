//! Words as HTML.

use maud::{DOCTYPE, Markup, PreEscaped, html};

const MOST_WARNINGS: usize = 60;

/// The title of a page about a model and a data file that have these paths.
pub fn title(paths: [&str; 2]) -> String {
    let [model, data] = paths.map(|path| std::path::Path::new(path).file_name().unwrap_or_default().display());
    format!("{model} on {data}")
}

pub fn page(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:";
                link rel="icon" href="data:,";
                title { "ehmm: " (title) }
                style { (PreEscaped(include_str!("style.css"))) }
            }
            body { h1 { (title) } (body) }
        }
    };
    page.into_string()
}

/// A table whose first row is its header.
pub fn table(rows: &[Vec<String>]) -> Markup {
    html! {
        div.scroll { table {
            @for header in rows.iter().take(1) { thead { tr { @for cell in header { th { (cell) } } } } }
            tbody { @for row in rows.iter().skip(1) { tr { @for cell in row { td { (cell) } } } } }
        } }
    }
}

/// Plain text whose `names` are in backticks.
pub fn prose(text: &str) -> Markup {
    html! { @for (index, piece) in text.split('`').enumerate() { @if index % 2 == 1 { code { (piece) } } @else { (piece) } } }
}

/// A list of warnings under its heading, if there are any.
pub fn warnings(warnings: &[String]) -> Markup {
    html! {
        @if !warnings.is_empty() {
            h3 { "Warnings" }
            ul {
                @for warning in warnings.iter().take(MOST_WARNINGS) { li { (prose(warning)) "." } }
                @if warnings.len() > MOST_WARNINGS { li { (warnings.len() - MOST_WARNINGS) " more are in " code { "summary.csv" } "." } }
            }
        }
    }
}
