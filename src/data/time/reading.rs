//! The cells that hold a table's times, and one way to read them.

use std::borrow::Cow;
use std::ops::Range;

use ehmm_base::axis::{Axis, Style};
use ehmm_base::error::{Error, Result};
use ehmm_base::text;

use crate::request::{DateOrder, Request, TimeAs};
use crate::sheet::Cell;
use crate::spelling::headings::{self, Role};
use crate::table::{Group, Table};

/// At most one row in this many counts as a slip. More are a pattern.
const ONE_IN: usize = 10;

pub fn most_slips(rows: usize) -> usize {
    (rows / ONE_IN).max(1)
}

/// A cell for each row, from one column or several.
pub struct Source<'a> {
    pub table: &'a Table,
    pub request: &'a Request,
    pub columns: Vec<usize>,
    pub cells: Vec<Cow<'a, Cell>>,
}

impl<'a> Source<'a> {
    pub fn column(table: &'a Table, request: &'a Request, column: usize) -> Source<'a> {
        Source { table, request, columns: vec![column], cells: table.cells(column).map(Cow::Borrowed).collect() }
    }

    pub fn name(&self) -> String {
        self.columns.iter().map(|&column| self.table.heading(column)).collect::<Vec<_>>().join(", ")
    }

    pub fn quoted(&self) -> String {
        text::quote(&self.name())
    }

    /// What the heading says, if there is just one.
    pub fn role(&self) -> Option<Role> {
        if let [column] = self.columns[..] { headings::role(&self.table.names[column]) } else { None }
    }

    /// "row 18: `1987.5` in `year`".
    pub fn point_at(&self, index: usize) -> String {
        format!("{}: {} in {}", self.table.place(index), text::quote(&self.cells[index].text()), self.quoted())
    }
}

/// How usual a reading is. One of a lower level is taken only if it suits the file far better than those above it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Usual,
    Rare,
    Last,
    /// Even then the user is asked.
    Doubtful,
}

pub struct Reading {
    pub style: Style,
    /// The time of each row, or NaN where it cannot be read this way.
    pub values: Vec<f64>,
    pub kind: TimeAs,
    pub order: Option<DateOrder>,
    pub level: Level,
    /// What must still be asked if this is the reading.
    pub question: Option<Error>,
}

impl Reading {
    pub fn new(kind: TimeAs, style: Style, values: impl IntoIterator<Item = Option<f64>>) -> Reading {
        let values = values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect();
        Reading { style, values, kind, order: None, level: Level::Usual, question: None }
    }

    pub fn at(self, level: Level) -> Reading {
        Reading { level, ..self }
    }

    pub fn unreadable(&self) -> usize {
        self.values.iter().filter(|value| value.is_nan()).count()
    }
}

/// A table's rows on an axis.
pub struct Timing {
    pub axis: Axis,
    /// The step of each row.
    pub indices: Vec<usize>,
    pub columns: Vec<usize>,
    pub warnings: Vec<String>,
    /// In a table of groups, the axis is theirs end to end. This has the steps of each, or what is wrong with its
    /// times.
    pub spans: Vec<Result<Range<usize>>>,
}

impl Timing {
    /// Makes each row the next step.
    pub fn counting(rows: usize) -> Timing {
        Timing {
            axis: Axis::counting(rows),
            indices: (0..rows).collect(),
            columns: Vec::new(),
            warnings: Vec::new(),
            spans: Vec::new(),
        }
    }

    /// Makes each row the next step of its group.
    pub fn counting_in(groups: &[Group]) -> Timing {
        let mut timing = Timing::counting(groups.last().map_or(0, |last| last.rows.end));
        timing.axis.values = groups.iter().flat_map(|group| Axis::counting(group.rows.len()).values).collect();
        Timing { spans: groups.iter().map(|group| Ok(group.rows.clone())).collect(), ..timing }
    }

    /// Whether most steps have no row.
    pub fn is_sparse(&self) -> bool {
        self.axis.values.len() > 2 * self.indices.len()
    }

    /// Whether the reading says no more than the order of the rows does.
    pub fn is_row_order(&self) -> bool {
        self.agrees_with(&Timing::counting(self.indices.len()))
    }

    /// Whether a model would get the same steps from both.
    pub fn agrees_with(&self, other: &Timing) -> bool {
        let is_uneven = self.axis.is_uneven || other.axis.is_uneven;
        self.indices == other.indices && (!is_uneven || self.axis.gaps() == other.axis.gaps())
    }
}
