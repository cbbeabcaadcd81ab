//! Subscripts, slices and functions of arrays.

use super::xmile::arrayed;
use super::{elements, run_via};
use crate::support::assert_all_close;

/// Each case is a line of the model, and the last values of its variable.
#[track_caller]
fn assert_arrays(formats: &[&str], cases: &[(&str, &[f64])]) {
    let given = "area[Town] = 20, 10, 30\nfolk[Town, Age] = 10*Town + Age\n";
    let lines: Vec<&str> = cases.iter().map(|(line, _)| *line).collect();
    let table = run_via(formats, &arrayed(&(given.to_owned() + &lines.join("\n"))), "");
    for (line, want) in cases {
        let name = line.trim_start_matches("stock ").split(['[', ' ']).next().unwrap();
        let got = if want.len() == 1 { vec![table.last(name)] } else { elements(&table, name) };
        println!("{line}");
        assert_all_close(&got, want, 1e-12);
    }
}

#[test]
fn subscripts() {
    assert_arrays(
        &["mdl", "xmile"],
        &[
            ("matched[Age, Town] = folk", &[11.0, 21.0, 31.0, 12.0, 22.0, 32.0]),
            ("turned[Age, Town] = folk'", &[11.0, 21.0, 31.0, 12.0, 22.0, 32.0]),
            ("before[Town] = area[Town - 1]", &[0.0, 20.0, 10.0]),
            ("is_elm[Town] = Town = Town.Elm", &[0.0, 1.0, 0.0]),
            ("part[Inland] = area[Inland]", &[10.0, 30.0]),
            ("square[Age, Age] = 10*@1 + @2", &[11.0, 12.0, 21.0, 22.0]),
            ("mirrored[Age, Age] = square[@2, @1]", &[11.0, 21.0, 12.0, 22.0]),
            ("Oak = 1", &[1.0]),
            ("hidden = area[Oak]", &[30.0]),
            ("running[Town] = area + earlier", &[20.0, 30.0, 60.0]),
            ("earlier[Town] = running[Town - 1]", &[0.0, 20.0, 30.0]),
            ("lagged[Town] = DELAY(TIME, Town)", &[3.0, 2.0, 1.0]),
            (
                r#"cases[Town] = 1 | <element subscript="Inland"><eqn>area[Inland] + 5</eqn></element>"#,
                &[1.0, 15.0, 35.0],
            ),
        ],
    );
}

#[test]
fn slices_and_reductions() {
    assert_arrays(
        &["mdl", "xmile"],
        &[
            ("everyone = SUM(folk)", &[129.0]),
            ("by_age[Age] = SUM(folk[*, Age])", &[63.0, 66.0]),
            ("share[Town] = 60*area/SUM(area[*])", &[20.0, 10.0, 30.0]),
            ("weighted = SUM(area[*]*folk[*, 1])", &[1360.0]),
            ("ranged = SUM(area[Ash:Elm]) + MEAN(area[*:Inland])", &[50.0]),
            ("so_far[Town] = SUM(area[1:Town])", &[20.0, 30.0, 60.0]),
            ("above[Town] = SUM(area[*] > area[Town])", &[1.0, 2.0, 0.0]),
            ("pairs[Town, Town] = 10*@1 + @2", &[11.0, 12.0, 13.0, 21.0, 22.0, 23.0, 31.0, 32.0, 33.0]),
            ("row[Town] = SUM(pairs[Town, *]*area[*])", &[730.0, 1330.0, 1930.0]),
            ("column[Town] = SUM(pairs[*, Town])", &[63.0, 66.0, 69.0]),
            ("applied[Town] = pairs[Town, *] *.* area", &[730.0, 1330.0, 1930.0]),
            ("span =  MAX(folk[*, *]) - MIN(area[*])", &[22.0]),
            ("spread = STDDEV(area[*])", &[10.0]),
            ("counts = 10*SIZE(Town) + SIZE(folk[1, *])", &[32.0]),
            ("middling = RANK(area, 2)", &[1.0]),
            ("inner[Age] = area *.* folk", &[1360.0, 1420.0]),
            ("cube[Town, Age, Inland] = folk*Inland", &[11., 22., 12., 24., 21., 42., 22., 44., 31., 62., 32., 64.]),
            ("deep = SUM(cube[*, 2, *])", &[198.0]),
            ("between = INTERPOLATE(area, 0.75) + INTERPOLATE(folk, 0.25, 2)", &[37.0]),
            ("stock gathered[Age] = 0 | +folk", &[252.0, 264.0]),
        ],
    );
}

#[test]
fn sorting_and_sharing_out() {
    assert_arrays(
        &["mdl"],
        &[
            ("order[Town] = VECTOR SORT ORDER(area[Town], 1)", &[1.0, 0.0, 2.0]),
            ("priority[Town] = Town", &[1.0, 2.0, 3.0]),
            ("evenly[Town] = ALLOCATE(30, Town, area[*])", &[10.0, 5.0, 15.0]),
            ("strictly[Town] = ALLOCATE(35, Town, area[*], priority[*], 0)", &[0.0, 5.0, 30.0]),
            ("widely[Town] = ALLOCATE BY PRIORITY(area[Town], priority[Town], 3, 2, 35)", &[0.0, 5.0, 30.0]),
        ],
    );
}

#[test]
fn a_list_gives_only_what_the_start_and_single_elements_leave_out() {
    let lines = r#"late[Age] = 1, 2 | <init_eqn>5</init_eqn>
        stock first[Age] = late
        changed[Town, Age] = 1, 2; 3, 4; 5, 6 | <element subscript="Elm, 2"><eqn>9</eqn></element>
        curved[Age] = 1, 2 | <element subscript="2"><gf><xpts>0,4</xpts><ypts>0,40</ypts></gf></element>"#;
    let table = run_via(&["mdl", "xmile"], &arrayed(lines), "");
    assert_eq!((elements(&table, "first"), elements(&table, "late")), (vec![5.0, 5.0], vec![1.0, 2.0]));
    assert_eq!(elements(&table, "changed"), [1.0, 2.0, 3.0, 9.0, 5.0, 6.0]);
    assert_eq!(elements(&table, "curved"), [1.0, 20.0]);
}
