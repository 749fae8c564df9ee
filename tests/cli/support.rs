use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use parquet::file::reader::SerializedFileReader;
use parquet::record::Field;
use parquet::record::reader::RowIter;

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Added to the seeds of statistical tests, as in the unit tests.
pub fn seed() -> u64 {
    std::env::var("EHMM_TEST_SEED").map_or(1, |seed| 1 + 1000 * seed.parse::<u64>().unwrap())
}

pub const COUNTS: &str = "year,y\n2001,4\n2002,21\n2003,0\n2005,13\n2006,2\n2007,30\n2008,0\n2009,1\n";

pub const EVERY_METHOD: &str =
    "[{method: [single, ensemble, staged, pmmh, particle_gibbs], pool_size: 12}, {method: [metropolis, auto]}]";

/// An experiment on [`COUNTS`], with more top-level lines if there are any.
pub fn experiment(iterations: u64, seeds: &str, grid: &str, more: &str) -> String {
    format!("model: ricker\ndata: counts.csv\niterations: {iterations}\nseeds: {seeds}\ngrid: {grid}\n{more}")
}

pub struct Ran {
    pub out: String,
    pub err: String,
}

impl Ran {
    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        assert!(self.out.contains(text) || self.err.contains(text), "{text:?} is not in:\n{}\n{}", self.out, self.err);
        self
    }

    #[track_caller]
    pub fn lacks(&self, text: &str) -> &Self {
        assert!(!self.out.contains(text) && !self.err.contains(text), "{text:?} is in:\n{}\n{}", self.out, self.err);
        self
    }
}

#[derive(Debug, PartialEq)]
pub struct Row(BTreeMap<String, Field>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        if let Field::Str(text) = &self.0[column] { text } else { "" }
    }

    /// NaN for a null.
    pub fn number(&self, column: &str) -> f64 {
        match self.0[column] {
            Field::Double(number) => number,
            Field::Long(number) => number as f64,
            _ => f64::NAN,
        }
    }

    /// The values of the columns of doubles, in the order of their names.
    pub fn doubles(&self) -> impl Iterator<Item = f64> {
        self.0.values().filter_map(|field| if let Field::Double(number) = field { Some(*number) } else { None })
    }

    pub fn field(&self, column: &str) -> &Field {
        &self.0[column]
    }

    pub fn has(&self, columns: &str) -> bool {
        columns.split(' ').all(|column| self.0.contains_key(column))
    }
}

/// An empty folder to work in, with `counts.csv`.
pub struct Desk(tempfile::TempDir);

impl Desk {
    pub fn new() -> Desk {
        let desk = Desk(tempfile::tempdir().unwrap());
        desk.write("counts.csv", COUNTS);
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Removes a file or a folder.
    pub fn remove(&self, name: &str) {
        std::fs::remove_file(self.path(name)).or_else(|_| std::fs::remove_dir_all(self.path(name))).unwrap();
    }

    /// Copies a file or a folder.
    pub fn copy(&self, from: &Path, name: &str) {
        if from.is_file() {
            return self.write(name, std::fs::read(from).unwrap());
        }
        for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
            self.copy(&entry.path(), &format!("{name}/{}", entry.file_name().display()));
        }
    }

    /// The arguments are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ehmm"));
        command.current_dir(self.0.path()).args(arguments.split(' '));
        command
    }

    #[track_caller]
    pub fn finish(command: &mut Command, status: i32) -> Ran {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(
            output.status.code() == Some(status) && !err.contains("panicked"),
            "{command:?} ended with {}:\n{out}\n{err}",
            output.status
        );
        Ran { out, err }
    }

    #[track_caller]
    pub fn ehmm(&self, arguments: &str, status: i32) -> Ran {
        Desk::finish(&mut self.command(arguments), status)
    }

    /// Runs an experiment into the folder `output`.
    #[track_caller]
    pub fn run(&self, experiment: &str, output: &str, status: i32) -> Ran {
        self.write("sweep.yaml", experiment);
        self.ehmm(&format!("run sweep.yaml --output {output}"), status)
    }

    /// The bytes of each file in a folder.
    pub fn files(&self, folder: &str) -> BTreeMap<String, Vec<u8>> {
        let entries =
            std::fs::read_dir(self.path(folder)).unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file());
        entries.map(|entry| (entry.file_name().display().to_string(), std::fs::read(entry.path()).unwrap())).collect()
    }

    /// Every row of draws, chain by chain. How a chain is cut into files depends on when it was stopped.
    pub fn draws(&self, output: &str) -> Vec<Row> {
        self.table(&format!("{output}/draws"))
    }

    #[track_caller]
    pub fn assert_same_draws(&self, first: &str, second: &str) {
        let [ours, theirs] = [first, second].map(|output| self.draws(output));
        assert!(!ours.is_empty() && ours == theirs, "the draws of {first} and {second} differ");
    }

    /// The rows of a Parquet file, or of all those in a folder.
    pub fn table(&self, name: &str) -> Vec<Row> {
        let files = if self.path(name).is_dir() {
            self.files(name).into_values().collect()
        } else {
            vec![std::fs::read(self.path(name)).unwrap()]
        };
        let rows = files.into_iter().flat_map(|bytes| {
            RowIter::from_file_into(Box::new(SerializedFileReader::new(bytes::Bytes::from(bytes)).unwrap()))
        });
        rows.map(|row| Row(row.unwrap().into_columns().into_iter().collect())).collect()
    }

    /// Every statistic that does not depend on the clock, in a fixed order.
    pub fn statistics(&self, output: &str) -> Vec<String> {
        self.figures(output, "setting parameter mean sd q5 act ess_bulk rhat acceptance")
    }

    /// Those of them that every release computes alike.
    pub fn estimates(&self, output: &str) -> Vec<String> {
        self.figures(output, "setting parameter mean sd q5 act acceptance")
    }

    fn figures(&self, output: &str, of_summary: &str) -> Vec<String> {
        let cells = |row: &Row, columns: &str| {
            columns.split(' ').map(|column| format!("{:?}", row.field(column))).collect::<String>()
        };
        let summary = self.table(&format!("{output}/summary.parquet")).into_iter().map(|row| cells(&row, of_summary));
        let states = self
            .table(&format!("{output}/states.parquet"))
            .into_iter()
            .map(|row| cells(&row, "setting time mean sd q95"));
        let mut all: Vec<String> = summary.chain(states).collect();
        all.sort();
        all
    }
}
