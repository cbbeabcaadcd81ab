//! Times lvm beside hand-written Rust and, where they are installed, Simlin and PySD, and prints a Markdown table.
//!
//! `cargo bench` runs every case, and `cargo bench -- NAME...` those named. No time is reported until the answers
//! behind it have been seen to agree.

mod by_hand;
mod cases;
mod measure;
mod models;
mod timing;

use std::process::ExitCode;

use measure::Bench;

type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// One comparison: a figure of lvm's, beside another that it is measured against.
struct Row {
    work: String,
    own: Figure,
    beside: String,
    other: Figure,
    /// The most that `own / other` should be.
    target: Option<f64>,
}

#[derive(Clone, Copy)]
enum Figure {
    Seconds(f64),
    Bytes(f64),
}

impl Figure {
    fn value(self) -> f64 {
        let (Figure::Seconds(value) | Figure::Bytes(value)) = self;
        value
    }
}

impl std::fmt::Display for Figure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Figure::Seconds(seconds) if seconds < 1.0 => write!(f, "{:.1} ms", seconds * 1e3),
            Figure::Seconds(seconds) => write!(f, "{seconds:.2} s"),
            Figure::Bytes(bytes) => write!(f, "{:.1} MB", bytes / 1e6),
        }
    }
}

impl std::fmt::Display for Row {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { work, own, beside, other, target } = self;
        let ratio = own.value() / other.value();
        let verdict = |most: f64| format!("{most:.2}: {}", if ratio <= most { "met" } else { "**missed**" });
        write!(f, "| {work} | {own} | {beside} | {other} | {ratio:.3} | {} |", target.map(verdict).unwrap_or_default())
    }
}

fn run(names: &[String]) -> Outcome<()> {
    if let Some(unknown) = names.iter().find(|name| cases::ALL.iter().all(|(own, _)| own != name)) {
        return Err(
            format!("there is no case `{unknown}`; there are {}", cases::ALL.map(|case| case.0).join(", ")).into()
        );
    }
    let bench = Bench::new()?;
    println!("| Work | Figure | Beside | Its figure | Ratio | At most |\n|---|---:|---|---:|---:|---|");
    for (name, case) in cases::ALL.iter().filter(|(own, _)| names.is_empty() || names.iter().any(|name| name == own)) {
        case(&bench).map_err(|error| format!("{name}: {error}"))?.iter().for_each(|row| println!("{row}"));
    }
    Ok(())
}

fn main() -> ExitCode {
    let (flags, names): (Vec<String>, _) = std::env::args().skip(1).partition(|argument| argument.starts_with('-'));
    // `cargo test --all-targets` runs this too, unoptimised and without the flag.
    if !flags.iter().any(|flag| flag == "--bench") {
        return ExitCode::SUCCESS;
    }
    match run(&names) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
