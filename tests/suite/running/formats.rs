//! The text of tables.

use super::{DECAY, FAILS_MIDWAY, read};
use crate::support::{folder, lvm, lvm_in, run};

const THIRDS: &str = "x[i in 2] = (time + i)/3";

#[track_caller]
fn text(model: &str, flags: &str) -> String {
    let done = lvm(&format!("run - --dt 1 --stop 1 {flags}"), model);
    assert_eq!(done.code, Some(0), "{}", done.messages);
    done.out
}

#[test]
fn each_format_holds_the_same_table() {
    assert_eq!(text(THIRDS, "--precision 2"), "time,x[1],x[2]\n0,0.33,0.67\n1,0.67,1\n");
    assert_eq!(text(THIRDS, "--precision 2 --format tsv"), "time\tx[1]\tx[2]\n0\t0.33\t0.67\n1\t0.67\t1\n");
    insta::assert_snapshot!(text(THIRDS, "--precision 2 --format json"), @r#"
    [
    {"time":0,"x[1]":0.33,"x[2]":0.67},
    {"time":1,"x[1]":0.67,"x[2]":1}
    ]
    "#);
    assert_eq!(
        text(THIRDS, "--format table"),
        "time      x[1]      x[2]\n   0  0.333333  0.666667\n   1  0.666667         1\n"
    );
}

#[test]
fn numbers_read_back_exactly_and_times_are_never_rounded() {
    assert_eq!(run(THIRDS, "--stop 0").last("x[1]"), 1.0 / 3.0);
    assert_eq!(run(THIRDS, "--start 1900.25 --stop 1900.25 --precision 2").rows, [["1900.25", "630", "630"]]);
}

#[test]
fn the_long_form_has_a_row_for_each_value() {
    let csv = lvm("run - --stop 0 --long", "a = 5\nb[i in 1, j in 2] = j").out;
    assert_eq!(csv, "time,name,index,value\n0,a,,5\n0,b,\"1,1\",1\n0,b,\"1,2\",2\n");
}

#[test]
fn the_format_follows_the_extension_unless_it_is_named() {
    let folder = folder(&[("m.mdl", DECAY)]);
    for (flags, file, beginning) in
        [("", "a.TSV", "time\t"), ("", "a.json", "["), ("", "a.dat", "time,"), ("--format csv", "b.json", "time,")]
    {
        assert_eq!(lvm_in(folder.path(), &format!("run m.mdl -o {file} {flags}")).code, Some(0));
        assert!(read(&folder, file).starts_with(beginning), "{file}");
    }
}

#[test]
fn json_is_whole_even_if_the_run_fails() {
    let done = lvm("run - --dt 0.001 --format json", FAILS_MIDWAY);
    assert_eq!(done.code, Some(1));
    let rows: Vec<serde_json::Value> = serde_json::from_str(&done.out).unwrap();
    assert!(rows.len() > 2000 && rows[1000]["time"] == 1);
}

#[test]
fn values_that_are_not_finite_give_one_warning() {
    let done = lvm("run - --method euler --start 0 --dt 1 --stop 2", "a = 1/(time - 1)\nb = ln(1 - time)");
    assert_eq!((done.code, done.out.as_str()), (Some(0), "time,a,b\n0,-1,0\n1,Inf,-Inf\n2,1,NaN\n"));
    insta::assert_snapshot!(done.messages, @"
    warning: `a` is infinite at time 1
     --> <stdin>:1:1
      |
    1 | a = 1/(time - 1)
      | ^
    ");
    assert!(text("a = 1/time", "--format json").contains(r#"{"time":0,"a":null}"#));
}

#[test]
fn names_cannot_act_on_a_spreadsheet_or_a_terminal() {
    let model = r#""=A1" = 1, "@b" = 2, "-c" = -3, "say \"d\"" = 4, "e\u{1b}[2J" = 5"#;
    assert_eq!(run(model, "--stop 0").headings[1..], ["'=A1", "'@b", "'-c", "say_\"d\"", "e\u{fffd}[2J"]);
    assert_eq!(run(model, "--stop 0 --long").cells("name")[..3], ["'=A1", "'@b", "'-c"]);
    for format in ["tsv", "json", "table"] {
        assert!(!text(model, &format!("--format {format}")).contains('\x1b'));
    }
}

#[test]
fn a_table_does_not_pose_as_another_kind_of_file() {
    let folder = folder(&[("m.mdl", DECAY), ("other.mdl", DECAY)]);
    for file in ["out.xlsx", "other.mdl"] {
        assert!(lvm_in(folder.path(), &format!("run m.mdl -o {file}")).messages.contains("end the name in `.csv`"));
    }
    assert_eq!(read(&folder, "other.mdl"), DECAY);
}
