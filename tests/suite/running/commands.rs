//! `check`, `convert`, `example`, and the help.

use std::path::Path;

use super::{DECAY, names_in, read};
use crate::support::{assert_has, folder, lvm, lvm_in, run};

#[test]
fn check_passes_a_sound_model() {
    let done = lvm("check -", DECAY);
    assert_eq!((done.code, done.messages.as_str()), (Some(0), ""));
    assert_eq!(done.out, "<stdin>: ok (1 compartment, no flows, 1 variable)\n");
}

#[test]
fn check_reports_every_mistake() {
    let done = lvm("check -", "a = b\nc = sqrt(1, 2)\nd = d + 1");
    assert_eq!((done.code, done.messages.matches("error: ").count()), (Some(1), 3), "{}", done.messages);
}

#[test]
fn only_check_speaks_of_units() {
    let model = "variable a = 1 {metre}\nvariable b = 2 {second}\nc = a + b";
    let done = lvm("check -", model);
    assert!(done.code == Some(0) && done.messages.contains("warning") && done.out.contains("1 warning"), "{done:?}");
    assert!(!lvm("run -", model).messages.contains("warning"));
}

#[test]
fn check_finds_a_loop_between_elements() {
    assert_eq!(lvm("check -", "x[i in 3] = x[i - 1 otherwise 0] + 1").code, Some(0));
    let done = lvm("check -", "x[i in 3] = x[4 - i] + 1");
    assert_eq!(done.code, Some(1));
    assert_has(&done.messages, "algebraic loop");
}

#[test]
fn missing_parameters_stop_only_a_run() {
    let model = "parameter k\nx' = -k*x\nx(0) = 1";
    assert_eq!(["check -", "convert -", "run -"].map(|command| lvm(command, model).code), [Some(0), Some(0), Some(1)]);
    assert_has(&lvm("check -", model).messages, "`k`");
}

#[test]
fn convert_chooses_its_format_by_the_extension() {
    let folder = folder(&[("m.mdl", DECAY)]);
    for file in ["out.mdl", "out.xmile"] {
        assert_eq!(lvm_in(folder.path(), &format!("convert m.mdl -o {file}")).code, Some(0));
        let flags = "--method rk4 --dt 0.5 --stop 3 --columns x";
        assert_eq!(run(&read(&folder, file), flags), run(DECAY, flags));
    }
    assert!(read(&folder, "out.xmile").starts_with("<?xml"));
    assert_eq!(lvm_in(folder.path(), "convert m.mdl -o out.sml").code, Some(2));
    assert_eq!(lvm("convert -", "x = (1").code, Some(1));
}

/// The files under `models`, named as `lvm example` names them.
fn shipped(folder: &Path, prefix: &str) -> Vec<(String, String)> {
    let entry = |name: String| match folder.join(&name) {
        path if path.is_dir() => shipped(&path, &format!("{prefix}{name}/")),
        path => vec![(format!("{prefix}{}", name.trim_end_matches(".mdl")), std::fs::read_to_string(path).unwrap())],
    };
    names_in(folder).into_iter().flat_map(entry).collect()
}

#[test]
fn every_shipped_file_is_built_in_and_every_model_runs() {
    let listing = lvm("example", "").out;
    for (name, text) in shipped(&Path::new(env!("CARGO_MANIFEST_DIR")).join("models"), "") {
        assert!(listing.lines().any(|line| line.starts_with(&format!("{name} "))), "{name} is not listed");
        assert_eq!(lvm(&format!("example {name}"), "").out, text);
        if !name.ends_with(".csv") && !name.ends_with(".yaml") {
            assert!(run(&text, "").rows.len() > 10, "{name}");
        }
    }
}

#[test]
fn an_unknown_example_gets_a_suggestion() {
    insta::assert_snapshot!(lvm("example lorentz", "").messages, @"
    error: there is no example `lorentz`
     |
     = help: did you mean `lorenz`?
    ");
}

#[test]
fn help_has_examples() {
    let commands = "run verify summary equilibria sweep fit plot report serve check convert example";
    for command in commands.split(' ').chain([""]) {
        assert!(lvm(&format!("{command} --help"), "").out.contains("Examples:\n  lvm "), "{command}");
    }
    assert_eq!(lvm("", "").code, Some(2));
}

#[test]
fn completions_and_manual_pages_cover_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(lvm(&format!("completions {shell}"), "").out.contains("out-dir"), "{shell}");
    }
    assert!(lvm("man", "").out.contains(".TH lvm 1"));
    let folder = folder(&[]);
    assert_eq!(lvm_in(folder.path(), "man --out-dir man1").code, Some(0));
    assert!(read(&folder, "man1/lvm-run.1").contains("rtol"));
}
