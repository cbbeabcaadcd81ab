//! Runs lvm as a whole process, and its peers in Python, for their times, memory and answers.

use std::ffi::OsString;
use std::io::Seek;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use tempfile::TempDir;

use crate::Outcome;
use crate::timing::{Timed, clocked};

/// How `peers.py` says that a peer is not installed.
const NOT_INSTALLED: i32 = 3;

/// A scratch folder, and the programs to run in it.
pub struct Bench {
    folder: TempDir,
    lvm: PathBuf,
    python: OsString,
}

impl Bench {
    pub fn new() -> Outcome<Self> {
        let built = env::var_os("LVM_BENCH_BINARY").unwrap_or(env!("CARGO_BIN_EXE_lvm").into());
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?;
        // Linux maps a file that a linker has just written in smaller pieces, which adds a millisecond to each start.
        let lvm = folder.path().join("lvm").with_extension(env::consts::EXE_EXTENSION);
        fs::copy(built, &lvm)?;
        Ok(Self { folder, lvm, python: env::var_os("LVM_BENCH_PYTHON").unwrap_or("python3".into()) })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn save(&self, name: &str, model: &str) -> Outcome<()> {
        Ok(fs::write(self.path(name), model)?)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(&self.lvm);
        // Cargo sets this for the benchmark, and it would send lvm's loader through folders that no user has.
        command.env_remove("LD_LIBRARY_PATH");
        command.current_dir(self.folder.path()).arg("--quiet").args(arguments.split_whitespace());
        command
    }

    /// lvm from start to exit, with its table going to a file. The answers are the numbers in one column of that.
    pub fn lvm(&self, arguments: &str, column: &str) -> impl Fn() -> Outcome<Timed> {
        move || {
            let (mut command, mut table) = (self.command(arguments), tempfile::tempfile_in(&self.folder)?);
            command.stdout(table.try_clone()?);
            let (seconds, outcome) = clocked(|| output(&mut command));
            outcome?;
            table.rewind()?;
            let mut reader = csv::Reader::from_reader(table);
            let position =
                reader.headers()?.iter().position(|own| own == column).ok_or(format!("no column `{column}`"))?;
            let answers = reader.records().map(|row| Ok(row?[position].parse()?)).collect::<Outcome<_>>()?;
            Ok(Timed { seconds, answers })
        }
    }

    /// The most memory that lvm is seen to have had resident, in bytes. Only Linux tells.
    pub fn peak_memory(&self, arguments: &str) -> Outcome<Option<f64>> {
        let mut child = self.command(arguments).stdout(Stdio::null()).spawn()?;
        let (status_file, mut peak) = (format!("/proc/{}/status", child.id()), None);
        loop {
            if let Some(status) = child.try_wait()? {
                return if status.success() { Ok(peak) } else { Err(format!("`lvm {arguments}` failed").into()) };
            }
            thread::sleep(Duration::from_millis(1));
            peak = fs::read_to_string(&status_file).ok().as_deref().and_then(high_water_mark).or(peak);
        }
    }

    /// Has a peer run `model.mdl`, as XMILE. It is `None` if the peer is not installed.
    pub fn peer(&self, name: &str, arguments: &str) -> Outcome<Option<Timed>> {
        output(&mut self.command("convert model.mdl -o model.xmile"))?;
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/speed/peers.py");
        let done = Command::new(&self.python)
            .arg(script)
            .arg(name)
            .arg(self.path("model.xmile"))
            .args(arguments.split(' '))
            .output();
        let Some(done) = done.ok().filter(|done| done.status.code() != Some(NOT_INSTALLED)) else {
            eprintln!("{name} is left out: it is not installed for the Python that LVM_BENCH_PYTHON names");
            return Ok(None);
        };
        let numbers =
            String::from_utf8(printed(done)?)?.split_whitespace().map(str::parse).collect::<Result<Vec<f64>, _>>()?;
        Ok(numbers.split_first().map(|(&seconds, answers)| Timed { seconds, answers: answers.to_vec() }))
    }
}

fn output(command: &mut Command) -> Outcome<Vec<u8>> {
    printed(command.output()?)
}

fn printed(done: std::process::Output) -> Outcome<Vec<u8>> {
    if done.status.success() { Ok(done.stdout) } else { Err(String::from_utf8_lossy(&done.stderr).into()) }
}

fn high_water_mark(status: &str) -> Option<f64> {
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix("kB")?;
    Some(kibibytes.trim().parse::<f64>().ok()? * 1024.0)
}
