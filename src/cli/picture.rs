//! What `plot` and `report` share: choosing a format, and delivering a picture.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use clap::ValueEnum;

use super::{Console, Exit, exit};
use crate::output::Destination;
use crate::run::{Column, Columns, Failure, Halt, Loaded};
use crate::text::{Diagnostic, Sources, Span};

/// The format that was asked for, or that a path's extension names. Standard output has the `usual` one.
pub(super) fn format_of<F: ValueEnum>(asked: Option<F>, path: Option<&Path>, usual: F, known: &str) -> Result<F, Exit> {
    let (None, Some(path)) = (&asked, path.filter(|&path| path != "-")) else { return Ok(asked.unwrap_or(usual)) };
    F::from_str(&path.extension().unwrap_or_default().to_string_lossy(), true).map_err(|_| {
        Exit::usage(
            format!("`{}` does not say what format to write", path.display()),
            format!("end its name in {known}, or add `--format`"),
        )
    })
}

pub(super) fn refuse_terminal(is_binary: bool, path: Option<&Path>) -> Result<(), Exit> {
    if is_binary && path.is_none_or(|path| path == "-") && io::stdout().is_terminal() {
        return Err(Exit::usage("a terminal cannot show that format", "name a file with `-o`"));
    }
    Ok(())
}

/// The two cells that `--phase` names.
pub(super) fn phase_axes(model: &Loaded, names: &str) -> Result<[Column; 2], Failure> {
    let picks = Columns::named(&model.checked, &[names]).map_err(|error| model.failure(error))?.picks;
    let mut cells = Vec::new();
    for pick in picks {
        let Some(own) = pick.dense_cells(&model.checked) else {
            let quantity = model.checked.quantity(pick.quantity);
            let message =
                format!("`{}` cannot be an axis, as only a run can tell which instances exist", quantity.name);
            return Err(
                model.failure(Diagnostic::error(quantity.span, message).help("add a variable with its sum or mean"))
            );
        };
        cells.extend(own.take(3).map(|cell| Column { quantity: pick.quantity, cell }));
    }
    cells.try_into().map_err(|cells: Vec<Column>| {
        let count = if cells.len() < 2 { "only one" } else { "more than two" };
        let message = format!("a phase plane has two axes, but `{names}` names {count}");
        model.failure(
            Diagnostic::error(Span::NONE, message)
                .help("name two values, as in `--phase x,y` or `--phase 'n[1],n[2]'`"),
        )
    })
}

pub(super) fn halted(halt: Halt, model: &Loaded) -> Exit {
    match halt {
        Halt::Fault(error) => model.failure(error).into(),
        Halt::Cancelled => Exit::Interrupted(None),
        Halt::Output(error) => Exit::unplaced(Diagnostic::error(Span::NONE, error.to_string())),
    }
}

/// `instead` is the format that leaves the choice of font to its viewer.
pub(super) fn warn_of_missing(characters: &[char], instead: &str, console: &Console) {
    if !characters.is_empty() {
        let characters: Vec<String> = characters.iter().map(char::to_string).collect();
        let message = format!("the built-in font lacks {}", crate::text::listed(characters.iter().map(String::as_str)));
        let warning =
            Diagnostic::warning(Span::NONE, message).help(format!("{instead} shows them in the viewer's own fonts"));
        console.remark(&[warning], &Sources::default());
    }
}

/// The picture of a run that failed replaces no file, but is kept beside it, as the rows of such a run are.
pub(super) fn conclude(
    bytes: &[u8],
    fault: Option<Diagnostic>,
    mut destination: Destination,
    sources: &Sources,
) -> Result<(), Exit> {
    let written = destination.write_all(bytes).and_then(|()| destination.flush()).map_err(Halt::Output);
    let Some(fault) = fault.filter(|_| written.is_ok()) else { return exit::conclude(written, destination, sources) };
    let kept = destination.keep_partial().map(|kept| format!("`{}` shows how far the run got", kept.display()));
    let diagnostics = std::iter::once(fault).chain(kept.map(|note| Diagnostic::note(Span::NONE, note))).collect();
    Err(Failure { diagnostics, sources: sources.clone() }.into())
}
