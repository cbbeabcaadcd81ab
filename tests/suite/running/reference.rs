//! The methods against results that were computed elsewhere, and against theory.

use std::fs;

use crate::support::{Table, assert_relative, lvm, run};

const PASTED: &str = include_str!("../../reference/predator_prey32-pasted.txt");
const SHIPPED: &str = include_str!("../../../models/predator_prey32.mdl");

fn reference(name: &str) -> Table {
    let path = format!("{}/tests/reference/predator_prey32-{name}.csv", env!("CARGO_MANIFEST_DIR"));
    Table::parse(&fs::read_to_string(path).unwrap())
}

#[track_caller]
fn assert_matches(got: &Table, want: &Table, share: f64) {
    assert_eq!(got.column("time"), want.column("time"));
    for name in ["x", "y"] {
        got.column(name).into_iter().zip(want.column(name)).for_each(|(got, want)| assert_relative(got, want, share));
    }
}

#[test]
fn fixed_steps_match_a_plain_loop_at_every_row() {
    for (method, dt) in [("euler", "0.1"), ("euler", "0.01"), ("rk4", "0.1")] {
        let (flags, want) = (format!("--method {method} --dt {dt}"), reference(&format!("{method}-{dt}")));
        assert_matches(&run(SHIPPED, &flags), &want, 1e-6);
        assert_matches(&run(PASTED, &format!("{flags} --stop 1000 --every 1")), &want, 1e-6);
    }
}

/// Relative to each value, the predator's 3.5e-18 included, which is far more than a share of the range.
#[test]
fn with_no_flags_the_predator_recovers_on_time() {
    assert_matches(&lvm("run models/predator_prey32.mdl", "").table(), &reference("converged"), 1e-5);
    assert_matches(&run(SHIPPED, "--method radau"), &reference("converged"), 1e-4);
}

#[test]
fn stiff_problems_need_no_tuning() {
    for method in ["", "--method radau"] {
        let robertson = lvm(&format!("run models/robertson.mdl {method}"), "").table();
        for (name, want) in [("A", 0.0178659211), ("B", 7.27475147e-8), ("C", 0.982134006)] {
            assert_relative(robertson.last(name), want, 1e-7);
        }
        let oscillator = lvm(&format!("run models/van_der_pol.mdl {method}"), "").table();
        assert_relative(oscillator.last("u"), 1.70616773, 1e-6);
        assert_relative(oscillator.last("v"), -8.92809701e-4, 1e-6);
    }
}

fn lotka_volterra([x, y, a, b, d, g]: [f64; 6]) -> String {
    format!("dx/dt = {a}*x - {b}*x*y\ndy/dt = {d}*x*y - {g}*y\nx(0) = {x}\ny(0) = {y}\n")
}

const SCENARIOS: [([f64; 6], [f64; 2]); 5] = [
    ([40.0, 9.0, 0.6, 0.03, 0.02, 0.5], [52.996296, 14.336427]),
    ([35.0, 14.0, 0.55, 0.05, 0.03, 0.4], [3.058405, 10.483119]),
    ([50.0, 8.0, 0.7, 0.02, 0.01, 0.6], [14.099428, 56.213929]),
    ([25.0, 20.0, 0.4, 0.02, 0.02, 0.5], [25.0, 20.0]),
    ([100.0, 40.0, 0.5, 0.01, 0.01, 0.5], [46.217205, 19.648843]),
];

#[test]
fn lotka_volterra_ends_right_and_keeps_its_invariant() {
    for (values, [final_x, final_y]) in SCENARIOS {
        let table = run(&lotka_volterra(values), "--stop 50");
        assert_relative(table.last("x"), final_x, 3e-7);
        assert_relative(table.last("y"), final_y, 3e-7);
        let [x0, y0, a, b, d, g] = values;
        let invariant = |x: f64, y: f64| d * x - g * x.ln() + b * y - a * y.ln();
        for (x, y) in table.column("x").into_iter().zip(table.column("y")) {
            assert_relative(invariant(x, y), invariant(x0, y0), 1e-8);
        }
    }
}

/// The equation holds the time too, so that stages at the wrong time would show.
#[test]
fn orders_of_convergence_are_one_two_and_four() {
    for (method, order) in [("euler", 1.0), ("rk2", 2.0), ("rk4", 4.0)] {
        let error = |dt: f64| {
            let table = run("dx/dt = x*cos(time)\nx(0) = 1", &format!("--method {method} --dt {dt} --stop 2"));
            (table.last("x") - 2f64.sin().exp()).abs()
        };
        let measured = (error(0.02) / error(0.01)).log2();
        assert!((measured - order).abs() < 0.05, "{method} has order {measured}");
    }
}
