//! Models in lvm's own text, written as XMILE. The other tests here send each XMILE file through both formats too.

use std::fs;

use super::{converted, elements, gist, run_via};
use crate::support::{Table, assert_all_close, lvm, lvm_in, run};

#[test]
fn the_text_of_a_small_file() {
    let tank = "---\ntitle: Tank <1>\nstop: 5\ndt: 0.5\ntime_unit: minute\n---\ndimension Side = left, right
non-negative compartment water[Side] {litre} = 10*Side : What is in it
one-way flow drain[Side] from water = graph(water, (0, 0), (20, 4), extend)
total = sum(water)";
    insta::assert_snapshot!(converted(tank, "xmile").replace(env!("CARGO_PKG_VERSION"), "VERSION"));
}

#[test]
fn predator_prey32_gives_the_reference_values() {
    let exported = converted(include_str!("../../../models/predator_prey32.mdl"), "xmile");
    let (got, want) =
        (run(&exported, "--dt 0.1"), Table::parse(include_str!("../../reference/predator_prey32-rk4-0.1.csv")));
    assert_all_close(&got.column("x"), &want.column("x"), 1e-8);
}

#[test]
fn what_xmile_has_no_word_for_is_spelt_out() {
    let model = "dimension Row = 3
        graph rise = (0, 0), (2, 4), (3, 1), nearest
        x = time - 2.5
        numbers = int(x) + 10*ceil(x) + 100*sign(x) + fmod(x, 2) + hypot(x, 1) + (x > 0 xor x > 1) + (x == nan)
        graphs = rise(time) + graph(time, (0, 1), (3, 7), wrap) + graph(x, (0, 1), (1, 5), next)
        n(t+1) = 2*n, n(0) = 1
        dy/dt = -y/4, y(0) = 3
        picked = [last(time*i) for i in Row][1 + time mod 3]
        squares = [i^2 for i in 4]
        innermost[Row] = sum(10*i + Row for i in Row)
        some = product(squares[2:3]) + squares[time otherwise -1]
        submodel Patch[p in 2]
            compartment water = p
                rate of change = sum(every water)/10
        end";
    let table = run_via(&["xmile"], model, "--dt 1 --stop 4 --method euler");
    assert_eq!(table.column("picked"), [0.0, 0.0, 3.0, 2.0, 6.0]);
}

#[test]
fn a_late_start_with_no_stop_runs_as_long_as_the_model() {
    assert_eq!(run_via(&["xmile"], "---\nstart: 1990\ndt: 1\n---\nx = time", "").last("x"), 2090.0);
}

#[test]
fn each_element_gets_the_first_case_that_covers_it() {
    let model = "dimension Town = ash, elm, oak\ndimension Inland = elm, oak
        variable k[Town, i in 2]\nk[oak, 2] = 1\nk[Inland, i] = 10*Inland + i\nk = 7";
    assert_eq!(elements(&run_via(&["xmile"], model, "--stop 0"), "k"), [7.0, 7.0, 11.0, 12.0, 21.0, 1.0]);
}

#[test]
fn thousands_of_cases_in_any_order() {
    let cases: String = (2..=4000).rev().map(|at| format!("k[{at}] = {at}\n")).collect();
    let exported = converted(&format!("variable k[4000]\n{cases}k = 0\nall = sum(k)"), "xmile");
    assert_eq!(run(&exported, "--stop 0 --columns all").last("all"), 2000.0 * 4001.0 - 1.0);
}

#[test]
fn text_that_multiplies_with_each_level_meets_a_limit() {
    for (opening, closing) in [("int(", ")"), ("fmod(", ", 2)")] {
        let done = lvm("convert - --to xmile", format!("x = {}time{}", opening.repeat(40), closing.repeat(40)));
        assert!(done.code == Some(1) && done.messages.contains("of reasonable size"), "{}", done.messages);
    }
}

#[test]
fn names_that_differ_only_in_case_are_told_apart() {
    let done = lvm("convert - --to xmile", "---\ndt: 1\n---\nK = 2\nk = 3\ny = 10*K + k");
    assert!(done.messages.contains("`k` is written as `k_2`"), "{}", done.messages);
    assert_eq!(run(&done.out, "--all").last("y"), 23.0);
}

#[test]
fn what_xmile_cannot_say_is_named_and_nothing_is_written() {
    let models = [
        "population Tree\ncreation planted = 2\nend",
        "submodel Cell[i in 3]\ncondition odd = i mod 2 == 1\nend",
        "x = erf(time)\nstop when x > 0.5",
        "x = let draw = uniform(0, 1) in draw*draw",
    ];
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("out.xmile"), "kept").unwrap();
    let said = models.map(|model| {
        fs::write(folder.path().join("in.mdl"), model).unwrap();
        let done = lvm_in(folder.path(), "convert in.mdl -o out.xmile");
        assert_eq!(done.code, Some(1));
        gist(&done.messages)
    });
    assert_eq!(fs::read_to_string(folder.path().join("out.xmile")).unwrap(), "kept");
    insta::assert_snapshot!(said.join("\n\n"));
}
