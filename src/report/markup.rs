//! Words as HTML.

use maud::{Markup, html};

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
