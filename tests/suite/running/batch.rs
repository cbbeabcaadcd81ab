//! Several models in one command.

use super::{DECAY, FAILS_MIDWAY, names_in, read};
use crate::support::{folder, lvm_in};

#[test]
fn one_failure_stops_no_other() {
    let files = [("in/a.mdl", DECAY), ("in/b.mdl", "x = y"), ("in/c.mdl", FAILS_MIDWAY), ("in/deep/d.txt", "z = 1")];
    let folder = folder(&[&files[..], &[("in/README.txt", "Read me."), ("in/a.csv", "data")]].concat());
    let done = lvm_in(folder.path(), "run in --out-dir out/csv --dt 1 --stop 5");
    assert_eq!((done.code, done.out.as_str()), (Some(1), ""));
    assert_eq!(names_in(folder.path().join("out/csv")), ["a.csv", "c.partial.csv", "d.csv"]);
    assert_eq!(read(&folder, "out/csv/a.csv"), lvm_in(folder.path(), "run in/a.mdl --dt 1 --stop 5").out);
    insta::assert_snapshot!(done.messages[done.messages.find("wrote").unwrap()..], @"
    wrote 2 of 4 tables to `out/csv`
    error: 2 of 4 models failed:
           in/b.mdl: there is no compartment, flow or variable called `y`
           in/c.mdl: `x` stops being finite at time 4: in `x`, this takes `sqrt` of -1
    ");
}

#[test]
fn models_with_one_stem_get_a_file_each() {
    let folder = folder(&[("p/m.mdl", "a = 1"), ("p/M.txt", "b = 2"), ("q/m.mdl", "c = 3"), ("q/n.mdl", "d = 4")]);
    assert_eq!(lvm_in(folder.path(), "run p q q/n.mdl --out-dir out --format tsv --stop 0").code, Some(0));
    assert_eq!(names_in(folder.path().join("out")), ["M.txt.tsv", "n.tsv", "p-m.mdl.tsv", "q-m.mdl.tsv"]);
    assert_eq!(read(&folder, "out/q-m.mdl.tsv"), "time\tc\n0\t3\n");
}

#[test]
fn files_are_replaced_only_in_a_folder_that_was_named() {
    let folder = folder(&[("a.mdl", DECAY), ("b.mdl", DECAY), ("a.csv", "observations")]);
    assert_eq!(lvm_in(folder.path(), "run a.mdl b.mdl").code, Some(1));
    assert!(read(&folder, "a.csv") == "observations" && read(&folder, "b.csv").starts_with("time,x"));
    assert_eq!(lvm_in(folder.path(), "run a.mdl b.mdl --out-dir .").code, Some(0));
    assert_eq!(read(&folder, "a.csv"), read(&folder, "b.csv"));
}

#[test]
fn a_batch_that_makes_no_sense_is_refused() {
    let folder = folder(&[("a.mdl", DECAY), ("b.mdl", DECAY), ("empty/notes.doc", "")]);
    assert_eq!(lvm_in(folder.path(), "run a.mdl b.mdl -o out.csv").code, Some(2));
    insta::assert_snapshot!(lvm_in(folder.path(), "run empty --out-dir out").messages, @"
    error: there are no models in `empty`
     |
     = help: files that end in .mdl, .pl, .sml, .stmx, .itmx, .xmile, .stm, .itm, .txt are taken; name any other outright
    ");
    assert_eq!(names_in(&folder), ["a.mdl", "b.mdl", "empty"]);
}

#[test]
fn a_deep_model_fits_on_a_worker_thread() {
    let nested = format!("x' = {}x{}\nx(0) = 1", "-sin(".repeat(90), ")".repeat(90));
    let long = format!("y = time{}", " + time".repeat(20_000));
    let folder = folder(&[("nested.mdl", &nested), ("long.mdl", &long)]);
    let done = lvm_in(folder.path(), "run . --out-dir out --stop 1 --every 1");
    assert_eq!(done.code, Some(0), "{}", done.messages);
    assert_eq!(read(&folder, "out/long.csv"), "time,y\n0,0\n1,20001\n");
}
