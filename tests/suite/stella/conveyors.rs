//! Conveyors and queues: on paper, and by conservation of material.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::xmile::{DIMENSIONS, file, model, sheet};
use super::{METHODS, elements, run_all_ways};
use crate::support::{Table, assert_all_close, run};

/// A run that all methods agree on, as everything that meets a conveyor is held through a step.
#[track_caller]
fn by_all_methods(lines: &str, flags: &str) -> Table {
    let table = run_all_ways(&model(lines), flags);
    for method in &METHODS[1..] {
        let other = run(&model(lines), &format!("--all {flags} --method {method}"));
        table.headings.iter().for_each(|name| assert_all_close(&other.column(name), &table.column(name), 1e-12));
    }
    table
}

fn belt(start: &str, settings: &str, inflow: &str) -> String {
    format!("stock belt = {start} | +in -out <conveyor{settings}</conveyor>\nflow in = {inflow}\nflow out = 99\n")
}

fn leaking(start: &str, settings: &str, inflow: &str, leak: &str) -> String {
    belt(start, settings, inflow).replace("-out", "-loss -out") + leak
}

#[test]
fn the_outflow_is_the_inflow_of_a_transit_time_ago() {
    let table = by_all_methods(&belt("6", "><len>2</len>", "10 + TIME"), "--dt 0.5");
    assert_eq!(table.column("out"), [3.0, 3.0, 3.0, 3.0, 10.0, 10.5, 11.0, 11.5, 12.0]);
    assert_eq!(table.column("belt")[..3], [6.0, 9.5, 13.25]);
}

#[test]
fn a_list_fills_slots_or_units_of_time() {
    let listed = belt("1, 2, 4", "><len>3</len>", "0");
    assert_all_close(&by_all_methods(&listed, "").column("out"), &[1.0, 2.0, 4.0, 0.0, 0.0], 1e-14);
    assert_all_close(&run(&model(&listed), "--dt 0.5").column("out")[..7], &[1.0, 1.0, 2.0, 2.0, 4.0, 4.0, 0.0], 1e-14);
}

#[test]
fn material_keeps_the_transit_time_that_it_came_on_with() {
    let overtaking = belt("0", "><len>3 - STEP(2, 1)</len>", "IF TIME < 2 THEN 10^TIME ELSE 0");
    assert_eq!(by_all_methods(&overtaking, "").column("out"), [0.0, 0.0, 10.0, 1.0, 0.0]);
    let unsampled = overtaking.replace("</len>", "</len><sample>0</sample>");
    assert_eq!(by_all_methods(&unsampled, "").column("out"), [0.0, 0.0, 0.0, 1.0, 10.0]);
}

#[test]
fn a_linear_leak_takes_its_fraction_in_equal_parts() {
    let batch = "PULSE(100, 0, 0)";
    let table = by_all_methods(&leaking("0", "><len>4</len>", batch, "flow loss = 0.2 | <leak/>"), "");
    assert_all_close(&table.column("loss"), &[0.0, 5.0, 5.0, 5.0, 5.0], 1e-14);
    assert_all_close(&table.column("out"), &[0.0, 0.0, 0.0, 0.0, 80.0], 1e-14);
    let zoned = r#"<flow name="loss" leak_start="0.5" leak_end="1"><leak>0.2</leak></flow>"#;
    let table = by_all_methods(&leaking("0", "><len>4</len>", batch, zoned), "");
    assert_all_close(&table.column("loss"), &[0.0, 0.0, 0.0, 10.0, 10.0], 1e-14);
}

#[test]
fn an_exponential_leak_takes_its_fraction_of_what_is_left() {
    let lines =
        leaking("0", r#" exponential_leak="true"><len>3</len>"#, "PULSE(80, 0, 0)", "flow loss = 0.5 | <leak/>");
    let table = by_all_methods(&lines, "");
    assert_eq!(table.column("loss"), [0.0, 40.0, 20.0, 10.0, 0.0]);
    assert_eq!(table.column("out")[3], 10.0);
}

#[test]
fn whole_units_leak_as_they_add_up() {
    let lines = leaking("0", "><len>4</len>", "PULSE(10, 0, 0)", "flow loss = 0.2 | <leak/><leak_integers/>");
    assert_eq!(by_all_methods(&lines, "").column("loss"), [0.0, 0.0, 1.0, 0.0, 1.0]);
}

/// An inflow of 10 leaves 10, 9, 8 and 7 in the slots.
#[test]
fn a_leaking_conveyor_starts_in_its_steady_shape() {
    let table = by_all_methods(&leaking("34", "><len>4</len>", "10", "flow loss = 0.4 | <leak/>"), "");
    assert_all_close(&table.column("belt"), &[34.0; 5], 1e-14);
    assert_all_close(&table.column("out"), &[6.0; 5], 1e-14);
}

#[test]
fn capacity_and_inflow_limit_turn_material_back() {
    let source = "stock yard = 100 | -in";
    let full = by_all_methods(&(belt("0", "><len>3</len><capacity>10</capacity>", "6") + source), "");
    assert_eq!(full.column("in"), [6.0, 4.0, 0.0, 6.0, 4.0]);
    assert_eq!(full.last("yard"), 84.0);
    let two = belt("0", "><len>3</len><in_limit>5</in_limit>", "4").replace("+in", "+in +more") + "flow more = 4";
    assert_eq!(by_all_methods(&two, "--dt 0.5").column("more"), [1.0; 9]);
    let batches = belt("0", r#" discrete="true"><len>3</len><in_limit>5</in_limit>"#, "100");
    assert_eq!(by_all_methods(&batches, "--dt 0.5").column("in")[..4], [10.0, 0.0, 10.0, 0.0]);
}

#[test]
fn nothing_moves_under_arrest() {
    let table = by_all_methods(&belt("1, 2", "><len>2</len><arrest>TIME = 1</arrest>", "5"), "");
    assert_all_close(&table.column("out"), &[1.0, 0.0, 2.0, 5.0, 5.0], 1e-14);
    assert_eq!(table.column("in")[1], 0.0);
}

#[test]
fn an_inflow_may_be_spread_along_the_belt() {
    let spread = |how: &str, more: &str| {
        let inflow = format!(r#"<flow name="in" isee:spreadflow="{how}"><eqn>PULSE(12, 0, 0)</eqn>{more}</flow>"#);
        by_all_methods(&belt("0", "><len>3</len>", "0").replace("flow in = 0", &inflow), "").column("out")
    };
    assert_eq!(spread("even", ""), [0.0, 4.0, 4.0, 4.0, 0.0]);
    assert_eq!(spread("dist", "<isee:distrib_eq>1, 2, 3</isee:distrib_eq>"), [0.0, 2.0, 4.0, 6.0, 0.0]);
}

#[test]
fn settings_can_be_read_and_those_for_queues_do_no_harm() {
    let settings = r#" one_at_a_time="true"><len>3</len><capacity>9</capacity>"#;
    let lines = belt("0", settings, "1") + "asked = 10*TRANSTIME(belt) + CAPACITY(belt)";
    assert_eq!(run(&model(&lines), "--all").last("asked"), 39.0);
}

#[test]
fn a_setting_draws_other_numbers_than_the_start_value() {
    let table = run(&model(&belt("RANDOM(0, 1)", "><len>9</len><in_limit>RANDOM(0, 1)</in_limit>", "5")), "");
    assert_ne!(table.column("in")[0], table.column("belt")[0]);
}

#[test]
fn conveyors_in_arrays_and_modules() {
    let lines = "stock belt[Town] = 0 | +in -out <conveyor><len>Town</len></conveyor>\nflow in[Town] = TIME\nflow out[Town] = 0";
    let table = run_all_ways(&file(r#"<module name="works"/>"#, &(sheet("works", lines) + DIMENSIONS)), "");
    assert_eq!(elements(&table, "works.out"), [3.0, 2.0, 1.0]);
}

#[test]
fn a_queue_empties_unless_a_conveyor_holds_it_up() {
    let queue = "stock line = 3, 4 | +arriving -in <queue/>\nflow arriving = 1\n";
    assert_eq!(by_all_methods(&format!("{queue}flow in ="), "").column("in"), [8.0, 1.0, 1.0, 1.0, 1.0]);
    let held_up = queue.to_owned() + &belt("0", "><len>2</len><capacity>5</capacity>", "");
    let table = by_all_methods(&held_up, "");
    assert_eq!(table.column("in"), [5.0, 0.0, 5.0, 0.0, 2.0]);
    assert_eq!(table.column("line"), [7.0, 3.0, 4.0, 0.0, 1.0]);
    let overflowing = held_up.replace("-in", "-in -balking") + "flow balking = | <overflow/>";
    assert_eq!(by_all_methods(&overflowing, "").column("balking"), [3.0, 1.0, 0.0, 0.0, 0.0]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// Once nothing more comes, a conveyor must run quite empty: what it counts is what is on its belt.
    #[test]
    fn a_line_of_stocks_keeps_its_material(
        (start, capacity, transit) in (0..20_u8, 20..30_u8, 1..5_u8),
        (leak, exponential, discrete) in (0.0..0.9, any::<bool>(), any::<bool>()),
        method in prop::sample::select(&[lvm::Method::Euler, lvm::Method::Rk2, lvm::Method::Rk4][..]),
    ) {
        let lines = format!(
            r#"stock yard = 50 | -hauling <non_negative/>
            flow hauling = 12 + yard*SIN(TIME)/10
            stock line = 2 | +hauling -in <queue/>
            stock belt = {start} | +in -out -loss <conveyor exponential_leak="{exponential}" discrete="{discrete}"><len>{transit} + SIN(TIME)/2</len><capacity>{capacity}</capacity></conveyor>
            flow in =
            flow out =
            flow loss = {leak} | <leak/>
            stock done = 0 | +out +loss"#
        );
        let mut settings = lvm::Settings::default();
        (settings.method, settings.dt, settings.stop) = (Some(method), Some(0.25), Some(30.0));
        let results = lvm::Model::parse(&model(&lines))?.simulate(&settings)?;
        let all = 52.0 + f64::from(start);
        for row in 0..results.times().len() {
            let stocks = ["yard", "line", "belt", "done"].map(|name| results.get(name).unwrap()[row]);
            prop_assert!(stocks.iter().all(|&amount| amount > -1e-10) && stocks[2] < f64::from(capacity) + 1e-10, "{stocks:?}");
            prop_assert!((stocks.iter().sum::<f64>() - all).abs() < 1e-10, "{stocks:?}");
        }
        prop_assert!((results.get("done").unwrap()[120] - all).abs() < 1e-10);
    }
}
