//! Scenario files.

use insta::assert_snapshot;

use super::{GROWTH, sweep};
use crate::parameters::{FARM, refused, with_files};
use crate::support::{Done, assert_all_close, assert_close, lvm};

fn with_scenarios(name: &str, text: &str, flags: &str) -> Done {
    let files = [("m.mdl", GROWTH.as_bytes()), (name, text.as_bytes())];
    with_files(&files, &format!("sweep m.mdl --scenarios {name} --start 0 --stop 1 --dt 1 --method euler {flags}"))
}

#[test]
fn the_calculators_scenarios_match_the_reference() {
    let table = lvm("sweep models/lotka_volterra.mdl --scenarios models/scenarios/lotka_volterra.csv", "").table();
    let reference = [
        ("x.final", [52.996296, 3.058405, 14.099428, 25.0]),
        ("y.final", [14.336427, 10.483119, 56.213929, 20.0]),
        ("x.max", [55.75939, 35.92739, 174.20659, 25.0]),
        ("y.max", [41.95322, 26.15356, 95.11852, 20.0]),
        ("x.mean", [25.46558, 13.14047, 63.89945, 25.0]),
        ("y.mean", [19.81244, 11.97498, 36.26589, 20.0]),
    ];
    for (heading, want) in reference {
        assert_all_close(&table.column(heading), &want, 1e-6);
    }
}

#[test]
fn the_parameter_study_has_its_twenty_figures() {
    let table = lvm("sweep models/cats_mice.mdl --scenarios models/scenarios/cats_mice.yaml", "").table();
    assert_eq!(table.rows.len(), 20);
    let peak = |name| table.column("x.max")[table.cells("scenario").iter().position(|&own| own == name).unwrap()];
    assert_close(peak("Figure 2"), 102.28856, 1e-6);
    assert_close(peak("Figure 9"), 10.228856, 1e-6);
}

#[test]
fn the_frozen_samples_still_open_and_show_the_values_that_each_run_had() {
    let [yaml, csv] =
        ["yaml", "csv"].map(|kind| sweep(FARM, &format!("--scenarios tests/frozen/scenarios.{kind} --dt 1 --stop 1")));
    assert_eq!(yaml, csv);
    assert_eq!(yaml.headings[..8], ["run", "scenario", "x", "r", "irrigated", "area[north]", "Lake.depth", "x.final"]);
    assert_eq!(yaml.rows[0][..8], ["1", "As it is", "10", "0.1", "0", "10", "4", "11"]);
    assert_eq!(yaml.rows[1][..8], ["2", "Fast, from few", "2", "0.25", "0", "10", "4", "2.5"]);
    assert_eq!(yaml.rows[2][..8], ["3", "Flooded", "10", "0.1", "1", "0.5", "9", "11"]);
}

#[test]
fn every_form_gives_the_same_scenarios() {
    let want = with_scenarios("s.yaml", "low: {r: 0.5}\nhigh: {r: 2}", "").table();
    assert_eq!(want.column("x.final"), [1.5, 3.0]);
    let forms = [
        ("s.yml", "- name: low\n  r: 0.5\n- {r: 2, scenario: high}"),
        ("s.txt", "low:\n  r: 0.5\nhigh:\n  r: 2\n"),
        ("s.txt", "Trial: growth\nR\tName\n0,5\tlow\n2\thigh\n"),
        ("s.csv", "Case;r;Expected pattern\nlow;0,5;slow, steady\nhigh;2;fast\n"),
    ];
    for (name, text) in forms {
        assert_eq!(with_scenarios(name, text, "").table(), want, "{text}");
    }
    assert_eq!(with_scenarios("s.csv", "r\n0.5\n2\n", "").table().cells("scenario"), ["1", "2"]);
}

#[test]
fn a_scenario_starts_from_the_flags_and_not_from_the_one_before() {
    let table = with_scenarios("s.csv", "name,r,x\na,1,\nb,,\nc,,4\nd,,\n", "--set r=2 --vary k=0,1 --jobs 1").table();
    assert_eq!(table.column("x.final"), [2.0, 2.0, 3.0, 3.0, 12.0, 12.0, 3.0, 3.0]);
}

#[test]
fn a_name_like_a_formula_stays_text() {
    assert_eq!(with_scenarios("s.yaml", "=1+1: {r: 1}", "").table().cells("scenario"), ["'=1+1"]);
}

#[test]
fn the_scenario_file_is_never_overwritten() {
    assert!(refused(with_scenarios("s.csv", "r\n1\n", "-o s.csv")).contains("`s.csv` is an input"));
}

#[test]
fn mistakes_point_into_the_file() {
    let cases = [
        ("s.csv", "name,r,xx\na,1,2\n", ""),
        ("s.csv", "name,r\na,1\nb,fast\n", ""),
        ("s.csv", "name,r\na,1\na,2\n", ""),
        ("s.yaml", "r: 1\n", ""),
        ("s.yaml", "a: {r: 1}\n", "--vary r=1,2"),
    ];
    assert_snapshot!(cases.map(|(name, text, flags)| refused(with_scenarios(name, text, flags))).concat(), @r#"
    error: the column `xx` matches nothing in the model
     --> s.csv:1:8
      |
    1 | name,r,xx
      |        ^^
      |
      = help: did you mean `x`?
    error: `fast` is not a number, `true`, `false` or an element of a dimension
     --> s.csv:3:3
      |
    3 | b,fast
      |   ^^^^
      |
      = help: write a plain number such as `0.5` or `1e-3`
    error: two scenarios are called `a`
     --> s.csv:3:1
      |
    3 | a,2
      | ^
      |
     ::: s.csv:2:1
      |
    2 | a,1
      | - the first
    error: expected a scenario
     --> s.yaml:1:1
      |
    1 | r: 1
      | ^
      |
      = help: give each scenario a name, and indent its values under that:
              low:
                K: 500
              high:
                K: 1000
    error: this is set by a scenario too
     --> --vary:1:1
      |
    1 | r=1,2
      | ^^^^^
      |
      = help: vary it in one way only
    "#);
}
