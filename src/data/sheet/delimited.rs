//! Cutting text into rows of cells, with the delimiter found from the text itself.

use std::cell::RefCell;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use ehmm_base::error::{Error, Result};

use super::cells::{Cell, Row, Sheet, check_size};
use crate::spelling::numbers;

/// Lines looked at to choose the delimiter.
const SAMPLE: usize = 200;
/// The bytes looked at in each, so that the choice is quick however wide the table.
const SAMPLE_WIDTH: usize = 500;
/// The lines that a quoted cell may run over. A quote that is never closed must not swallow the rows below.
const LONGEST_CELL: usize = 20;

fn is_comment(line: &str) -> bool {
    let line = line.trim_start().trim_start_matches('"');
    // Spreadsheets write their errors with a hash, and those are cells.
    let is_cell =
        ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"].iter().any(|error| line.starts_with(error));
    (line.starts_with('#') && !is_cell) || line.starts_with("//")
}

pub fn split(text: &str) -> Result<Sheet> {
    check_size(memchr::memchr_iter(b'\n', text.as_bytes()).count(), 0)?;
    if text.trim_start().starts_with(['{', '<']) && text.trim_end().ends_with(['}', '>']) {
        return Err(Error::input("this looks like JSON or HTML; save the table as CSV"));
    }
    let lines: Vec<&str> = text.lines().collect();
    let body: Vec<&str> = lines.iter().copied().filter(|line| !line.trim().is_empty() && !is_comment(line)).collect();
    let delimiter = choose_delimiter(&body.iter().map(|line| start_of(line)).collect::<Vec<_>>());
    body.iter().try_fold(0, |cells, line| {
        let cells = cells + count_cells(line, delimiter);
        check_size(0, cells).map(|()| cells)
    })?;
    let mut sheet = Sheet { delimiter, ..Sheet::default() };
    let mut index = 0;
    let mut cells = 0;
    let mut has_begun = false;
    while let Some(&line) = lines.get(index) {
        let number = index + 1;
        index += 1;
        if is_comment(line) {
            match has_begun {
                true => sheet.trimmings.comments.push(Row { number, cells: cut(start_of(line), delimiter) }),
                false => {
                    sheet.comment =
                        Some(Row { number, cells: cut(line.trim_start().trim_start_matches(['#', '/']), delimiter) })
                }
            }
            continue;
        }
        let is_odd = |line: &str| line.matches('"').count() % 2 == 1;
        let opens = |delimiter: char| line.starts_with('"') || line.contains(&format!("{delimiter}\""));
        let more = (is_odd(line) && delimiter.is_some_and(opens))
            .then(|| lines[index..].iter().take(LONGEST_CELL).position(|line| line.contains('"')));
        let row = match more.flatten().filter(|&last| is_odd(lines[index + last])) {
            Some(last) => {
                index += last + 1;
                cut_as(&lines[number - 1..index].join(" "), delimiter, untrimmed)
            }
            None => cut_as(line, delimiter, untrimmed),
        };
        cells += row.len();
        check_size(0, cells)?;
        has_begun |= !row.is_empty();
        sheet.rows.push(Row { number, cells: row });
    }
    Ok(sheet)
}

fn start_of(line: &str) -> &str {
    &line[..(0..=SAMPLE_WIDTH.min(line.len())).rfind(|&end| line.is_char_boundary(end)).unwrap_or(0)]
}

/// The count of a line's cells, without making them.
fn count_cells(line: &str, delimiter: Option<char>) -> usize {
    let unquoted = || line.split('"').step_by(2);
    match delimiter {
        None => 1,
        Some(' ') => unquoted().map(|part| part.split_ascii_whitespace().count()).sum(),
        Some(delimiter) => 1 + unquoted().flat_map(str::bytes).filter(|&byte| byte == delimiter as u8).count(),
    }
}

fn trimmed(text: &str) -> Cell {
    Cell::Text(text.trim().trim_matches('"').trim().into())
}

fn untrimmed(text: &str) -> Cell {
    if text.contains('"') { trimmed(text) } else { Cell::Text(text.into()) }
}

fn cut(line: &str, delimiter: Option<char>) -> Vec<Cell> {
    cut_as(line, delimiter, trimmed)
}

/// The cells of one line; none for a blank one. A space as the delimiter stands for any run of white space.
fn cut_as(line: &str, delimiter: Option<char>, cell: fn(&str) -> Cell) -> Vec<Cell> {
    match delimiter {
        _ if line.trim().is_empty() && !delimiter.is_some_and(|delimiter| delimiter == '\t' && line.contains('\t')) => {
            Vec::new()
        }
        None => vec![cell(line)],
        Some(' ') => {
            let words: Vec<Cell> = quoted_fields(line.trim().replace('\t', " ").as_str(), b' ')
                .iter()
                .filter(|word| !word.is_empty())
                .map(|word| trimmed(word))
                .collect();
            // Headings set apart by wider gaps may have spaces inside them.
            let spaced: Vec<Cell> = line.split("  ").filter(|part| !part.trim().is_empty()).map(trimmed).collect();
            if spaced.len() > 1 && !words.iter().any(Cell::is_value) && !words.iter().any(Cell::is_missing) {
                spaced
            } else {
                words
            }
        }
        Some(delimiter) => quoted_fields(line, delimiter as u8).iter().map(|field| cell(field)).collect(),
    }
}

fn quoted_fields(line: &str, delimiter: u8) -> Vec<String> {
    if !line.contains('"') {
        return line.split(char::from(delimiter)).map(String::from).collect();
    }
    let line = line.replace(&format!("{} \"", char::from(delimiter)), &format!("{}\"", char::from(delimiter)));
    // A reader takes far longer to build than a line takes to read.
    thread_local!(static READERS: RefCell<Vec<(u8, Reader)>> = const { RefCell::new(Vec::new()) });
    READERS.with_borrow_mut(|readers| {
        let known = readers.iter().position(|reader| reader.0 == delimiter).unwrap_or_else(|| {
            readers.push((delimiter, ReaderBuilder::new().delimiter(delimiter).build()));
            readers.len() - 1
        });
        let reader = &mut readers[known].1;
        reader.reset();
        let mut input = line.as_bytes();
        let mut field = vec![0; line.len() + 1];
        let mut length = 0;
        let mut fields = Vec::new();
        loop {
            let (result, read, written) = reader.read_field(input, &mut field[length..]);
            input = &input[read..];
            length += written;
            match result {
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::Field { .. } => {
                    fields.push(String::from_utf8_lossy(&field[..std::mem::take(&mut length)]).into_owned());
                }
                ReadFieldResult::End | ReadFieldResult::OutputFull => return fields,
            }
        }
    })
}

/// `None` for a file with one column.
fn choose_delimiter(lines: &[&str]) -> Option<char> {
    // Titles say nothing about the delimiter, so only lines with a digit in them count.
    let mut sample: Vec<&str> =
        lines.iter().rev().copied().filter(|line| line.contains(|c: char| c.is_ascii_digit())).take(SAMPLE).collect();
    if sample.is_empty() {
        sample = lines.iter().rev().copied().take(SAMPLE).collect();
    }
    sample.reverse();
    let rows = |delimiter: Option<char>| sample.iter().map(|line| cut(line, delimiter)).collect::<Vec<_>>();
    // How well a delimiter does: the lines that it cuts, and the share of cells that are then values.
    let quality = |delimiter: Option<char>| {
        let rows = rows(delimiter);
        let cut_lines = rows.iter().filter(|row| row.len() > 1 && row.iter().any(Cell::is_value)).count();
        let shares = rows.iter().map(|row| {
            row.iter().filter(|cell| cell.is_value() || cell.is_missing()).count() as f64 / row.len().max(1) as f64
        });
        (cut_lines, shares.sum::<f64>())
    };
    let cuts_most =
        |delimiter: char| sample.iter().filter(|line| cut(line, Some(delimiter)).len() > 1).count() * 2 > sample.len();
    if let Some(delimiter) = [';', '\t', '|']
        .into_iter()
        .find(|&delimiter| cuts_most(delimiter) && (quality(Some(delimiter)).0 > 0 || !cuts_most(',')))
    {
        return Some(delimiter)
            .filter(|&delimiter| {
                delimiter != '\t'
                    || quality(Some(' ')).1 <= quality(Some('\t')).1 + 0.2 * sample.len() as f64
                    || !cuts_most(' ')
            })
            .or(Some(' '));
    }
    // A header with a name for every cell leaves no doubt, whatever spaces the cells have in them.
    let by_commas = |line: &str| cut(line, Some(','));
    let has_digit = |line: &str| line.contains(|c: char| c.is_ascii_digit());
    let header =
        lines.iter().take(SAMPLE).take_while(|line| !has_digit(line)).last().map_or(0, |line| by_commas(line).len());
    if header > 1 && sample.iter().all(|line| by_commas(line).len() == header) {
        return Some(',');
    }
    let delimiter = [' ', ',']
        .into_iter()
        .filter(|&delimiter| cuts_most(delimiter))
        .max_by(|a, b| quality(Some(*a)).1.total_cmp(&quality(Some(*b)).1))?;
    let heading = lines
        .iter()
        .take(SAMPLE)
        .take_while(|line| !cut(line, Some(delimiter)).iter().all(|cell| cell.is_value() || cell.is_missing()))
        .last();
    let pieces = rows(Some(delimiter));
    // "1,5" and "1 500" may each be one number, and are when nothing else shows two columns.
    let firsts: Vec<f64> = pieces.iter().filter_map(|row| row.first()?.text().parse().ok()).collect();
    let is_ragged =
        pieces.iter().any(|row| row.len() != pieces[pieces.len() - 1].len() && row.iter().all(Cell::is_value));
    let one_heading = heading.map(|line| cut(line, Some(delimiter)).len() == 1 || delimiter == ' ');
    let all_numbers = sample.iter().filter(|line| Some(*line) != heading).all(|line| numbers::is_number(line.trim()));
    let is_single = all_numbers && !firsts.is_sorted_by(|a, b| a < b) && one_heading.unwrap_or(is_ragged);
    (!is_single).then_some(delimiter)
}
