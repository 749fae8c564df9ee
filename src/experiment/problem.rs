//! What all the chains of an experiment share: the model, the data and the starting values.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

use crate::data::{Censoring, Series};
use crate::error::{Error, Result};
use crate::hmm::source::GivenLaws;
use crate::model::definition::Definition;
use crate::model::{Model, Structure};
use crate::text;
use crate::yaml::{Located, Number};

pub struct Problem {
    pub definition: Definition,
    pub series: Series,
    pub init: BTreeMap<String, f64>,
    pub model: Box<dyn Model>,
}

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
    /// It enters the fingerprint, so it must never be respelt.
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
    pub fn new(definition: Definition, series: Series) -> Result<Problem> {
        let model = definition.bind(&series, series.times())?;
        if let Some((state, time, complaint)) = GivenLaws::new(model.as_ref()).and_then(|laws| laws.complaint())
            && let Some(pool) = &definition.description.states[state].1.pool
        {
            return Err(pool
                .formula
                .error(0, format!("{complaint} at {}", model.structure().describe_step(time, None))));
        }
        Ok(Problem { definition, series, init: BTreeMap::new(), model })
    }

    pub fn structure(&self) -> &Structure {
        self.model.structure()
    }

    /// Sets one parameter's starting value.
    pub fn set_init(&mut self, start: &Located<Number>) -> Result<()> {
        let (name, number) = (start.place.key(), start.value.0);
        let parameter = &self.structure().parameters[self.definition.parameter(&start.place)?];
        if !parameter.allows(number) {
            let [low, high] = <[f64; 2]>::from(parameter.bounds()).map(text::exact);
            return Err(start.place.error(format!(
                "`{name}` must be strictly between {low} and {high}, where its prior {} lies, but is {}",
                parameter.prior,
                text::exact(number)
            )));
        }
        self.init.insert(name.into(), number);
        Ok(())
    }

    /// The starting value of each parameter that has one.
    pub fn starts(&self) -> Vec<Option<f64>> {
        self.structure().parameters.iter().map(|parameter| self.init.get(&parameter.name).copied()).collect()
    }

    /// Refuses starting values that priors which read each other rule out.
    pub fn check_starts(&self) -> Result<()> {
        self.structure().clash(&self.starts()).map_or(Ok(()), |clash| Err(Error::input(clash)))
    }

    /// What the draws depend on at each time besides the first row's values. A plain series has none.
    fn extras(&self) -> BTreeMap<Extra, Vec<Cell>> {
        let (series, mut extras) = (&self.series, BTreeMap::new());
        for (layer, (_, columns)) in series.layers().enumerate() {
            for column in columns.iter().filter(|column| layer > 0 || !column.censored.is_empty()) {
                let cells = (0..series.times()).map(|time| (column.values[time], column.censoring(time)));
                extras.insert(Extra::Cells(layer, column.name.clone()), cells.collect());
            }
        }
        if self.definition.reads_spacing(series) {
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
    fn parts(&self) -> BTreeMap<String, String> {
        let starts =
            self.init.iter().map(|(name, &value)| (format!("the starting value of `{name}`"), text::exact(value)));
        self.definition.parts().into_iter().chain(starts).collect()
    }

    /// A hash of all that the draws depend on. Comments, key order and the data's encoding do not enter it.
    pub fn fingerprint(&self) -> String {
        let mut hash = Sha256::new();
        self.parts().iter().for_each(|(what, value)| hash.update(format!("{what}\n{value}\n")));
        for (name, column) in
            self.series.columns.iter().map(|column| (&column.name, column)).collect::<BTreeMap<_, _>>()
        {
            hash.update(format!("{name}\n{}\n", column.values.len()));
            column.values.iter().for_each(|value| hash.update(value.map_or(u64::MAX, f64::to_bits).to_le_bytes()));
        }
        for (extra, cells) in self.extras() {
            hash.update(extra.key());
            for (value, censoring) in cells {
                hash.update(value.map_or(u64::MAX, f64::to_bits).to_le_bytes());
                hash.update(censoring.map_or("", Censoring::sign));
            }
        }
        hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// What differs from an earlier problem, one phrase for each thing.
    pub fn changes_from(&self, earlier: &Problem) -> Vec<String> {
        let (old, new) = (earlier.parts(), self.parts());
        let shown =
            |value: Option<&String>| value.map_or("not given".into(), |value| text::quote(&value.replace('`', "")));
        let keys: std::collections::BTreeSet<&String> = old.keys().chain(new.keys()).collect();
        let changed = keys.into_iter().filter(|key| old.get(*key) != new.get(*key));
        let mut changes: Vec<String> = changed
            .map(|key| format!("{key} was {} and is now {}", shown(old.get(key)), shown(new.get(key))))
            .collect();
        if earlier.series.times() != self.series.times() {
            changes.push(format!(
                "the data had {} and now have {}",
                text::count(earlier.series.times(), "time"),
                self.series.times()
            ));
            return changes;
        }
        for column in &self.series.columns {
            let Some(before) = earlier.series.column(&column.name) else { continue };
            if let Some(time) = (0..column.values.len()).find(|&time| column.values[time] != before.values[time]) {
                let [was, is] =
                    [before, column].map(|column| column.values[time].map_or("unobserved".into(), text::exact));
                changes.push(format!(
                    "in the data, {} at {} was {was} and is now {is}",
                    text::quote(&column.heading),
                    self.series.place(time)
                ));
            }
        }
        let [old, new] = [earlier, self].map(Problem::extras);
        let change = |extra: &Extra| match (old.get(extra), new.get(extra)) {
            (Some(old), Some(new)) => (0..new.len()).find(|&time| old[time] != new[time]).map(|time| {
                let [was, is] = [old, new].map(|cells| extra.show(cells[time]));
                format!("in the data, {} at {} was {was} and is now {is}", extra.name(), self.series.place(time))
            }),
            _ => Some("the data differ in their replicates or their censored values".into()),
        };
        let further = old.keys().chain(new.keys()).find_map(change).filter(|_| changes.is_empty());
        changes.extend(further);
        changes
    }
}
