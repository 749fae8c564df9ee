//! Whether two problems are the same, and how they differ.

use std::collections::{BTreeMap, BTreeSet};

use ehmm_base::censoring::Censoring;
use ehmm_base::series::Series;
use ehmm_base::text;
use sha2::{Digest, Sha256};

use super::problem::Problem;

/// An array over the times of a series.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Extra {
    /// A layer, and the name of a column.
    Cells(usize, String),
    Gaps,
    Rows,
}

type Cell = (Option<f64>, Option<Censoring>);

impl Extra {
    /// The text that enters the fingerprint, so it must never be respelt.
    fn key(&self) -> String {
        match self {
            Extra::Cells(layer, name) => format!("cells\n{layer}\n{name}\n"),
            Extra::Gaps => "gaps\n".into(),
            Extra::Rows => "rows\n".into(),
        }
    }

    fn name(&self) -> String {
        match self {
            Extra::Cells(0, name) => text::quote(name),
            Extra::Cells(layer, name) => format!("{} in replicate {}", text::quote(name), layer + 1),
            Extra::Gaps => "the gap before the row".into(),
            Extra::Rows => "the row".into(),
        }
    }

    fn show(&self, (value, censoring): Cell) -> String {
        match (self, value) {
            (Extra::Rows, _) => if value.is_some() { "there" } else { "absent" }.into(),
            (_, Some(value)) => format!("{}{}", censoring.map_or("", Censoring::sign), text::exact(value)),
            (_, None) => "unobserved".into(),
        }
    }
}

impl Problem {
    /// What the draws depend on at each time besides the first row's values. A plain series has none.
    fn extras(&self, series: &Series, reads_spacing: bool) -> BTreeMap<Extra, Vec<Cell>> {
        let mut extras = BTreeMap::new();
        for (layer, (_, columns)) in series.layers().enumerate() {
            for column in columns.iter().filter(|column| layer > 0 || !column.censored.is_empty()) {
                let cells = (0..series.times()).map(|time| (column.values[time], column.censoring(time)));
                extras.insert(Extra::Cells(layer, column.name.clone()), cells.collect());
            }
        }
        if reads_spacing {
            extras.insert(
                Extra::Gaps,
                [0.0].into_iter().chain(series.axis.gaps()).map(|gap| (Some(gap), None)).collect(),
            );
        }
        if self.definition.description.states.iter().any(|state| state.1.resets) {
            extras.insert(Extra::Rows, series.rows.iter().map(|row| (row.map(|_| 1.0), None)).collect());
        }
        extras
    }

    /// The model's parts and the starting values, each spelt in one way.
    fn spellings(&self) -> BTreeMap<String, String> {
        let starts =
            self.init.iter().map(|(name, &value)| (format!("the starting value of `{name}`"), text::exact(value)));
        self.definition.parts().into_iter().chain(starts).collect()
    }

    /// A hash of all that the draws depend on. Comments, key order and the data's encoding do not enter it.
    pub fn fingerprint(&self) -> String {
        let mut hash = Sha256::new();
        let bits = |value: Option<f64>| value.map_or(u64::MAX, f64::to_bits).to_le_bytes();
        self.spellings().iter().for_each(|(what, value)| hash.update(format!("{what}\n{value}\n")));
        // Every group has the same columns.
        let reads_spacing = self.definition.reads_spacing(self.data.first());
        for series in &self.data.series {
            series.group.iter().for_each(|label| hash.update(format!("group\n{}\n{label}\n", label.len())));
            for (name, column) in series.columns.iter().map(|column| (&column.name, column)).collect::<BTreeMap<_, _>>()
            {
                hash.update(format!("{name}\n{}\n", column.values.len()));
                column.values.iter().for_each(|&value| hash.update(bits(value)));
            }
            for (extra, cells) in self.extras(series, reads_spacing) {
                hash.update(extra.key());
                for (value, censoring) in cells {
                    hash.update(bits(value));
                    hash.update(censoring.map_or("", Censoring::sign));
                }
            }
        }
        hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// What differs from an earlier problem, one phrase for each thing.
    pub fn changes_from(&self, earlier: &Problem) -> Vec<String> {
        let old = earlier.spellings();
        let new = self.spellings();
        let shown =
            |value: Option<&String>| value.map_or("not given".into(), |value| text::quote(&value.replace('`', "")));
        let changed = old
            .keys()
            .chain(new.keys())
            .collect::<BTreeSet<_>>()
            .into_iter()
            .filter(|key| old.get(*key) != new.get(*key));
        let mut changes: Vec<String> = changed
            .map(|key| format!("{key} was {} and is now {}", shown(old.get(key)), shown(new.get(key))))
            .collect();
        let [old, new] = [earlier, self].map(|problem| problem.data.labels().collect::<BTreeSet<_>>());
        for (labels, fate) in [(old.difference(&new), "no longer"), (new.difference(&old), "now also")] {
            let labels = text::list(labels);
            changes.extend((!labels.is_empty()).then(|| format!("the data's groups {fate} include {labels}")));
        }
        for pair in earlier.data.series.iter().zip(&self.data.series).filter(|_| old == new) {
            changes.extend(changed_values(pair.0, pair.1));
            if changes.is_empty() {
                let extras = |of: &Problem, series| of.extras(series, of.definition.reads_spacing(series));
                changes.extend(changed_extra([extras(earlier, pair.0), extras(self, pair.1)], pair.1));
            }
        }
        changes
    }
}

fn changed_values(earlier: &Series, series: &Series) -> Vec<String> {
    if earlier.times() != series.times() {
        let whose = series.group.as_ref().map_or(String::new(), |label| format!(" of {}", text::quote(label)));
        return vec![format!(
            "the data{whose} had {} and now have {}",
            text::count(earlier.times(), "time"),
            series.times()
        )];
    }
    let changes = series.columns.iter().filter_map(|column| {
        let before = earlier.column(&column.name)?;
        let time = (0..column.values.len()).find(|&time| column.values[time] != before.values[time])?;
        let [was, is] = [before, column].map(|column| column.values[time].map_or("unobserved".into(), text::exact));
        Some(format!(
            "in the data, {} at {} was {was} and is now {is}",
            text::quote(&column.heading),
            series.place(time)
        ))
    });
    changes.collect()
}

fn changed_extra([old, new]: [BTreeMap<Extra, Vec<Cell>>; 2], series: &Series) -> Option<String> {
    old.keys().chain(new.keys()).find_map(|extra| match (old.get(extra), new.get(extra)) {
        (Some(old), Some(new)) => (0..new.len()).find(|&time| old[time] != new[time]).map(|time| {
            let [was, is] = [old, new].map(|cells| extra.show(cells[time]));
            format!("in the data, {} at {} was {was} and is now {is}", extra.name(), series.place(time))
        }),
        _ => Some("the data differ in their replicates or their censored values".into()),
    })
}
