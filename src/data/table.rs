//! Finding the header and the body among a file's rows.

use super::{MOST_TIMES, dates, numbers};
use crate::error::{Error, Result};
use crate::text;

/// The most cells that a file may have.
pub const MOST_CELLS: usize = 20_000_000;
/// Titles may take up this many rows.
const MOST_TITLES: usize = 200;

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Text(String),
    /// A number that the file stores as one.
    Number(f64),
}

impl Cell {
    pub fn is_empty(&self) -> bool {
        matches!(self, Cell::Text(text) if text.is_empty())
    }

    pub fn is_missing(&self) -> bool {
        match self {
            Cell::Text(text) => numbers::is_missing(text),
            Cell::Number(number) => number.is_nan(),
        }
    }

    pub fn is_number(&self) -> bool {
        match self {
            Cell::Text(text) => numbers::is_number(text),
            Cell::Number(number) => !number.is_nan(),
        }
    }

    /// Whether it is a number or a date.
    pub fn is_value(&self) -> bool {
        self.is_number() || matches!(self, Cell::Text(text) if dates::is_date(text))
    }

    fn is_word(&self) -> bool {
        !self.is_value() && !self.is_missing()
    }

    pub fn text(&self) -> String {
        match self {
            Cell::Text(text) => text.clone(),
            Cell::Number(number) => text::exact(*number),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Row {
    /// As an editor or a spreadsheet would number it.
    pub number: usize,
    /// None at all for a blank line.
    pub cells: Vec<Cell>,
}

static EMPTY: Cell = Cell::Text(String::new());

impl Row {
    pub fn cell(&self, column: usize) -> &Cell {
        self.cells.get(column).unwrap_or(&EMPTY)
    }

    /// The count of cells up to the last that is not empty.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

/// All the rows of a file.
#[derive(Default)]
pub struct Sheet {
    pub rows: Vec<Row>,
    /// The character between cells, for a text file that has one.
    pub delimiter: Option<char>,
    /// The header, where the format stores it apart.
    pub names: Option<Vec<String>>,
    /// The last comment above the first row, which may be a header.
    pub comment: Option<Row>,
}

pub fn too_long() -> Error {
    let [rows, cells] = [MOST_TIMES, MOST_CELLS].map(|limit| text::grouped(limit as u64));
    Error::input(format!("the table is over the limit of {rows} rows or {cells} cells; keep only what the model needs"))
}

pub struct Table {
    /// Empty for a column without one.
    pub names: Vec<String>,
    pub has_header: bool,
    /// Blank rows inside the body are kept.
    pub rows: Vec<Row>,
    pub delimiter: Option<char>,
}

/// A name without its case, spaces and punctuation.
pub fn simplify(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

impl Table {
    /// `known` holds names that the header is expected to have.
    pub fn find(sheet: Sheet, known: &[&str]) -> Result<Table> {
        let Sheet { mut rows, delimiter, mut names, comment } = sheet;
        if names.is_none() {
            let columns = value_columns(&rows);
            // A note below the table is a lone cell of words.
            let is_note = |row: &Row| {
                columns.len() > 1
                    && row.cell(0).is_word()
                    && !row.cell(0).text().starts_with(|c: char| c.is_ascii_digit())
                    && !row.cells.iter().any(|cell| cell.is_value() && delimiter != Some(' '))
            };
            let is_blank = |row: &Row| row.cells.is_empty() || (row.cells.len() > 1 && row.width() == 0);
            while rows.last().is_some_and(|row| {
                is_blank(row)
                    || (is_note(row)
                        && columns.iter().skip(1).all(|&column| delimiter == Some(' ') || row.cell(column).is_empty())
                        && columns.contains(&0))
            }) {
                rows.pop();
            }
            let (header, start) = find_header(&rows, &columns, known);
            let comment = comment.filter(|row| {
                row.width() > 0 && Some(row.width()) == rows.get(start).map(Row::width) && names_known(row, known)
            });
            names = header
                .map(|index| &rows[index])
                .or(comment.as_ref())
                .map(|row| row.cells[..row.width()].iter().map(Cell::text).collect());
            rows.drain(..start);
        }
        let Some(first) = rows.iter().find(|row| !row.cells.is_empty()) else {
            return Err(Error::input("there are no rows of data"));
        };
        let has_header = names.is_some();
        let mut names =
            names.unwrap_or_else(|| vec![String::new(); rows.iter().map(Row::width).max().unwrap_or(0).max(1)]);
        if has_header && first.width() == names.len() + 1 && has_row_names(&rows, delimiter) {
            names.insert(0, String::new());
        }
        if delimiter == Some(' ') {
            let width = rows.iter().map(Row::width).max().unwrap_or(0);
            if width == 2 && names.len() > 2 && super::columns::is_time_name(&names[0]) {
                names = vec![names[0].clone(), names[1..].join(" ")];
            }
            if let Some(row) = rows.iter().find(|row| names.len() > 2 && (1..names.len()).contains(&row.width())) {
                let (found, wanted) = (text::count(row.width(), "cell"), names.len());
                return Err(Error::input(format!(
                    "row {} has {found} for {wanted} columns, and spaces cannot show which is absent; write NA there, or save the file as CSV",
                    row.number
                )));
            }
        }
        if let Some(row) = rows.iter().find(|row| row.width() > names.len()) {
            let (found, wanted) = (row.width(), names.len());
            return Err(Error::input(format!(
                "row {} has {found} cells, but the header has {wanted}; name every column, and put quotes around a number that has a comma in it",
                row.number
            )));
        }
        Ok(Table { names, has_header, rows, delimiter })
    }

    /// The name of a column, for messages and for choosing it.
    pub fn heading(&self, column: usize) -> String {
        if self.names[column].is_empty() { format!("column {}", column + 1) } else { self.names[column].clone() }
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &Cell> + Clone {
        self.rows.iter().map(move |row| row.cell(column))
    }
}

/// R can write row names with no heading above them.
fn has_row_names(rows: &[Row], delimiter: Option<char>) -> bool {
    let counts_up = rows
        .iter()
        .filter(|row| row.width() > 0)
        .zip(1..)
        .all(|(row, number): (_, usize)| row.cell(0).text() == number.to_string());
    counts_up
        || (delimiter != Some(',')
            && rows.iter().all(|row| row.cells.is_empty() || row.cells.len() == rows[0].cells.len())
            && rows.len() > 1)
}

/// The columns that hold mostly numbers or dates, judged by the rows that have any.
fn value_columns(rows: &[Row]) -> Vec<usize> {
    let is_data = |cell: &Cell| !cell.is_empty() && !cell.is_word();
    let sample: Vec<&Row> = rows.iter().rev().filter(|row| row.cells.iter().any(is_data)).take(400).collect();
    let mut balance = vec![0i64; sample.iter().map(|row| row.width()).max().unwrap_or(0)];
    for row in sample {
        balance
            .iter_mut()
            .zip(&row.cells)
            .filter(|(_, cell)| !cell.is_empty())
            .for_each(|(balance, cell)| *balance += if is_data(cell) { 2 } else { -1 });
    }
    (0..balance.len()).filter(|&column| balance[column] > 0).collect()
}

fn names_known(row: &Row, known: &[&str]) -> bool {
    let is_known = |name: String| {
        super::columns::is_exact_time_name(&name) || known.iter().any(|known| simplify(known) == simplify(&name))
    };
    row.cells.iter().any(|cell| cell.is_word() && is_known(cell.text()))
}

/// The index of the header, if there is one, and that of the first row of the body.
fn find_header(rows: &[Row], columns: &[usize], known: &[&str]) -> (Option<usize>, usize) {
    let top = &rows[..rows.len().min(MOST_TITLES)];
    let words = |row: &Row| columns.iter().filter(|&&column| row.cell(column).is_word()).count();
    let has_value = |row: &Row| columns.iter().any(|&column| row.cell(column).is_value());
    let is_data = |row: &Row| words(row) == 0 && columns.iter().any(|&column| !row.cell(column).is_empty());
    let spans = |row: &Row| words(row) > 0 && words(row) + 1 >= columns.len();
    // A lone number above a wider table is a title.
    let is_lone = |row: &Row| columns.len() > 1 && row.cells.len() == 1;
    let first_data = top.iter().position(|row| is_data(row) && !is_lone(row)).unwrap_or(top.len());
    let above = || top[..first_data].iter().enumerate().rev();
    let expected = above().find(|(_, row)| (spans(row) || columns.is_empty()) && names_known(row, known));
    let plain = || {
        above().find(|(_, row)| {
            (spans(row) && !has_value(row) && !is_lone(row)) || (columns.is_empty() && row.width() > 0)
        })
    };
    // pandas numbers the columns of a frame that has no names.
    let numbered = || {
        top.get(first_data)
            .filter(|row| row.cell(0).is_empty() && row.cell(1).text() == "0" && first_data + 1 < rows.len())
            .map(|row| (first_data, row))
    };
    match expected.or_else(plain).or_else(numbered) {
        Some((header, _)) => (Some(header), header + 1),
        None => (
            None,
            top[..first_data]
                .iter()
                .position(|row| has_value(row) && !is_lone(row) && row.cell(0).is_value())
                .unwrap_or(first_data),
        ),
    }
}
