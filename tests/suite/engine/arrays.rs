//! Arrays, subscripts and reductions, against values worked out on paper.

use super::first;
use crate::support::{assert_all_close, refusal, run};

const MATRIX: &str = "m = [[1, 2, 3], [4, 5, 6]]\nv = [3, 1, 4, 1]\n";

#[track_caller]
fn gives(expression: &str, want: &[f64]) {
    assert_all_close(&first(&format!("{MATRIX}y = {expression}"), "y"), want, 1e-15);
}

#[test]
fn operands_match_along_their_outermost_axes() {
    gives("m + [10, 20]", &[11.0, 12.0, 13.0, 24.0, 25.0, 26.0]);
    gives("[m[1], 0]", &[1.0, 2.0, 3.0, 0.0, 0.0, 0.0]);
    gives("let w = 2*v in w[w[2]] + sum(w)", &[20.0]);
}

#[test]
fn either_branch_of_an_if_may_be_an_array_or_one_number() {
    gives("if v > 1 then 7 else 8", &[7.0, 8.0, 7.0, 8.0]);
    gives("if v > 1 then v else 0", &[3.0, 0.0, 4.0, 0.0]);
    gives("if v > 1 then 7 else v", &[7.0, 1.0, 7.0, 1.0]);
    gives("if v > 1 then 2*v else -v", &[6.0, -1.0, 8.0, -1.0]);
}

#[test]
fn subscripts_pick_slice_and_fall_back() {
    gives("m[*, 2]", &[2.0, 5.0]);
    gives("m[2, 2:3]", &[5.0, 6.0]);
    gives("v[[4, 3, 1.9]]", &[1.0, 4.0, 3.0]);
    gives("[v[i - 1 otherwise -1] for i in 4]", &[-1.0, 3.0, 1.0, 4.0]);
    gives("[m[i, j] for j in 3, i in 2]", &[1.0, 4.0, 2.0, 5.0, 3.0, 6.0]);
    gives("[sum(m[i, k]*m[j, k] for k in 3) for i in 2, j in 2]", &[14.0, 32.0, 32.0, 77.0]);
}

#[test]
fn a_subscript_outside_its_axis_never_reads_a_neighbouring_row() {
    for expression in ["m[1, k]", "(2*m)[1, k]", "[i for i in 3][k]", "same[k]"] {
        let model = format!("{MATRIX}k = 4\nvariable same[3] = time\ny = {expression}");
        assert!(first(&model, "y")[0].is_nan(), "{expression}");
    }
}

#[test]
fn reductions() {
    gives("sum(m along first)", &[5.0, 7.0, 9.0]);
    gives("[sum(m), product(m), count(m), mean(m), least(m), greatest(m)]", &[21.0, 720.0, 6.0, 3.5, 1.0, 6.0]);
    gives("stddev(m)^2", &[3.5]);
    gives("[posleast(v), posgreatest(v), firsttrue(v > 3), firsttrue(v > 9)]", &[2.0, 3.0, 3.0, 0.0]);
    gives("[with_least(v, [5, 6, 7, 8]), any(v == 4), all(v > 1)]", &[6.0, 1.0, 0.0]);
    gives("subtotals(v)", &[3.0, 4.0, 8.0, 9.0]);
    gives("rankings(v)", &[2.0, 4.0, 1.0, 4.0]);
}

#[test]
fn a_fold_over_more_rows_than_a_model_may_hold_streams() {
    let model = "x[i in 700] = i\ny[i in 700] = sum((x - x[i])^2)\nz = y[1] + time";
    let want = (0..700).map(|gap| f64::from(gap * gap)).sum::<f64>();
    assert_eq!(run(model, "--stop 0 --columns z --max-values 2000000").last("z"), want);
}

#[test]
fn a_part_of_a_dimension_matches_by_element_name() {
    let model = "dimension Crop = oats, rye, beans, peas\ndimension Pulse = peas, beans
        yield[Crop] = [1, 2, 3, 4]
        of_pulses[Pulse] = yield[Pulse]
        total = sum(yield[Pulse])
        mixed[Crop] = -1
            mixed[rye] = 20
            mixed[Pulse] = 10*of_pulses[Pulse]";
    assert_eq!(first(model, "of_pulses"), [4.0, 3.0]);
    assert_eq!(first(model, "total"), [7.0]);
    assert_eq!(first(model, "mixed"), [-1.0, 20.0, 30.0, 40.0]);
}

#[test]
fn elements_may_wait_for_one_another_in_any_direction() {
    assert_eq!(
        first("f[i in 7] = if i <= 2 then 1 else f[i - 1] + f[i - 2]", "f"),
        [1.0, 1.0, 2.0, 3.0, 5.0, 8.0, 13.0]
    );
    assert_eq!(first("a[i in 3] = b[i + 1 otherwise 0] + 1\nb[i in 3] = 2*a[i]", "a"), [7.0, 3.0, 1.0]);
    assert_eq!(first("compartment s[i in 3] = if i == 1 then 5 else 2*s[i - 1]", "s"), [5.0, 10.0, 20.0]);
}

#[test]
fn a_set_element_carries_through_a_recurrence() {
    let table = run("f[i in 4] = if i == 1 then 1 else 2*f[i - 1]", "--stop 0 --set f[2]=10");
    assert_eq!(table.last("f[4]"), 40.0);
}

#[test]
fn a_flow_is_summed_over_what_its_compartment_lacks() {
    let model = "dimension A = a1, a2\ndimension B = b1, b2, b3
        flow f[A, B] = 10*A + B
        compartment by_b[B] = 0\n    rate of change = + f
        compartment all = 0\n    rate of change = + f - Part.leak
        submodel Part[i in 3]\n    flow leak = i\nend";
    let table = run(model, "--dt 1 --stop 1");
    assert_eq!([table.last("by_b[b1]"), table.last("by_b[b3]"), table.last("all")], [32.0, 36.0, 96.0]);
}

#[test]
fn a_shape_may_come_round_through_last() {
    let table = run("a = last(b) + 1\nb = a*[1, 2]", "--dt 1 --stop 2");
    assert_eq!([table.last("a[1]"), table.last("a[2]")], [3.0, 7.0]);
}

#[test]
fn the_subscript_of_an_element_may_be_a_constant_of_the_model() {
    let (constant, array) = ("n = m - 1\nm = 3\n", "variable x[3] = 5\n    x[n] = 1\n");
    for model in [format!("{constant}{array}"), format!("{array}{constant}")] {
        assert_eq!(first(&model, "x"), [5.0, 1.0, 5.0]);
    }
    let messages = refusal("n = x[1]\nvariable x[3] = 2\n    x[n] = 1", "");
    assert!(messages.contains("this position must be known before the run"), "{messages}");
}

#[test]
fn a_table_that_is_written_out_takes_room_only_for_its_cells() {
    let rows: Vec<String> = (1..=300).map(|row| format!("[[{row}, time], [0, -{row}]]")).collect();
    let model = format!("m = [{}]\ny = m[300, 1, 1] + m[7, 2, 2] + sum(m)", rows.join(", "));
    assert_eq!(run(&model, "--dt 1 --stop 1 --columns y --max-values 20000").column("y"), [293.0, 593.0]);
}
