//! Runs `lvm` as a user would, and reads what it prints.

use std::fs;
use std::path::Path;

use assert_cmd::Command;
use tempfile::TempDir;

/// What a finished command left behind.
#[derive(Debug)]
pub struct Done {
    pub code: Option<i32>,
    pub out: String,
    pub messages: String,
}

/// The `lvm` command, run from the top of the project.
pub fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_lvm"));
    command.current_dir(env!("CARGO_MANIFEST_DIR"));
    command
}

fn finish(command: &mut Command) -> Done {
    let output = command.output().expect("lvm starts");
    let text = |bytes| String::from_utf8(bytes).expect("lvm prints UTF-8");
    Done { code: output.status.code(), out: text(output.stdout), messages: text(output.stderr) }
}

/// Runs `lvm` with arguments that are split at white space, and `input` on standard input.
pub fn lvm(arguments: &str, input: impl AsRef<[u8]>) -> Done {
    finish(command().args(arguments.split_whitespace()).write_stdin(input.as_ref()))
}

/// Runs `lvm` in a folder.
pub fn lvm_in(folder: &Path, arguments: &str) -> Done {
    finish(command().current_dir(folder).args(arguments.split_whitespace()))
}

/// A temporary folder that holds some files.
pub fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = TempDir::new().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

/// Runs a model that must succeed.
#[track_caller]
pub fn run(model: &str, flags: &str) -> Table {
    lvm(&format!("run - {flags}"), model).table()
}

/// The messages about a model that must be refused.
#[track_caller]
pub fn refusal(model: &str, flags: &str) -> String {
    let done = lvm(&format!("run - {flags}"), model);
    assert_eq!(done.code, Some(1), "{}", done.messages);
    done.messages
}

impl Done {
    /// The CSV of a command that must have succeeded.
    #[track_caller]
    pub fn table(&self) -> Table {
        assert_eq!(self.code, Some(0), "{}", self.messages);
        Table::parse(&self.out)
    }
}

#[derive(Debug, PartialEq)]
pub struct Table {
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn parse(csv: &str) -> Self {
        let mut reader = csv::Reader::from_reader(csv.as_bytes());
        let cells = |record: &csv::StringRecord| record.iter().map(String::from).collect();
        let headings = cells(reader.headers().expect("a header"));
        Self { headings, rows: reader.records().map(|row| cells(&row.expect("a row"))).collect() }
    }

    #[track_caller]
    pub fn cells(&self, heading: &str) -> Vec<&str> {
        let Some(column) = self.headings.iter().position(|own| own == heading) else {
            panic!("no column {heading} in {:?}", self.headings)
        };
        self.rows.iter().map(|row| row[column].as_str()).collect()
    }

    /// A column's numbers. An empty cell is NaN.
    #[track_caller]
    pub fn column(&self, heading: &str) -> Vec<f64> {
        let number = |cell: &str| if cell.is_empty() { f64::NAN } else { cell.parse().expect("a number") };
        self.cells(heading).into_iter().map(number).collect()
    }

    #[track_caller]
    pub fn last(&self, heading: &str) -> f64 {
        *self.column(heading).last().expect("a row")
    }
}

/// Asserts that `got` is within `tolerance` of `want`: relative to it, or absolute where it is below 1.
#[track_caller]
pub fn assert_close(got: f64, want: f64, tolerance: f64) {
    assert!((got - want).abs() <= tolerance * want.abs().max(1.0), "{got} is not within {tolerance} of {want}");
}

#[track_caller]
pub fn assert_all_close(got: &[f64], want: &[f64], tolerance: f64) {
    assert_eq!(got.len(), want.len(), "{got:?} and {want:?} differ in length");
    got.iter().zip(want).for_each(|(&got, &want)| assert_close(got, want, tolerance));
}

/// Asserts that `got` is within a share of `want`, however small that is.
#[track_caller]
pub fn assert_relative(got: f64, want: f64, share: f64) {
    assert!((got - want).abs() <= share * want.abs(), "{got:e} is not within {share:e} of {want:e}");
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "no `{part}` in:\n{text}");
}
