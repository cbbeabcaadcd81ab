//! Extremes, means and periods.

use std::f64::consts::{PI, TAU};

use super::{CONVEYOR, DECAY, SPRING, XMILE, on_example};
use crate::support::{Table, assert_all_close, assert_close, assert_has, assert_relative, lvm};

fn summary(model: &str, flags: &str) -> Table {
    lvm(&format!("summary - {flags}"), model).table()
}

#[track_caller]
fn assert_periods(table: &Table, want: &[Option<f64>]) {
    assert_eq!(table.rows.len(), want.len());
    for (got, want) in table.column("period").into_iter().zip(want) {
        assert!(want.map_or(got.is_nan(), |want| (got - want).abs() < 1e-5 * want), "{want:?} in {table:?}");
    }
}

#[test]
fn the_five_scenarios_match_the_reference() {
    // x, y, α, β, δ and γ; then the final values, peaks and means of x and y; then the period.
    let scenarios = [
        ([40.0, 9.0, 0.6, 0.03, 0.02, 0.5], [52.996296, 14.336427, 55.75939, 41.95322, 25.46558, 19.81244], 12.23364),
        ([35.0, 14.0, 0.55, 0.05, 0.03, 0.4], [3.058405, 10.483119, 35.92739, 26.15356, 13.14047, 11.97498], 14.78359),
        ([50.0, 8.0, 0.7, 0.02, 0.01, 0.6], [14.099428, 56.213929, 174.20659, 95.11852, 63.89945, 36.26589], 10.98877),
        ([25.0, 20.0, 0.4, 0.02, 0.02, 0.5], [25.0, 20.0, 25.0, 20.0, 25.0, 20.0], 0.0),
        (
            [100.0, 40.0, 0.5, 0.01, 0.01, 0.5],
            [46.217205, 19.648843, 102.28856, 102.28856, 48.57828, 51.54364],
            13.26665,
        ),
    ];
    for (values, figures, period) in scenarios {
        let set = |(name, value)| format!("--set {name}={value} ");
        let flags: String = ["x", "y", "α", "β", "δ", "γ"].into_iter().zip(values).map(set).collect();
        let table = on_example("summary", "lotka_volterra", &format!("{flags} --stop 50 --columns x,y")).table();
        assert_all_close(&["final", "max", "mean"].map(|heading| table.column(heading)).concat(), &figures, 1e-6);
        assert_periods(&table, &[(period > 0.0).then_some(period); 2]);
    }
}

#[test]
fn the_figures_come_from_the_solution_and_not_the_rows() {
    let table = summary(SPRING, "--every 50");
    assert_eq!(table.headings.join(","), "name,initial,final,min,min_time,max,max_time,mean,period");
    let cosine: Vec<f64> = table.headings[1..].iter().map(|heading| table.column(heading)[0]).collect();
    assert_all_close(&cosine, &[1.0, 100f64.cos(), -1.0, PI, 1.0, 0.0, 100f64.sin() / 100.0, TAU], 1e-6);
    assert_eq!(table, summary(SPRING, "--every 0.01"));
    assert_eq!(summary(SPRING, "--method rk4 --dt 0.1 --every 50"), summary(SPRING, "--method rk4 --dt 0.1"));
}

#[test]
fn of_equal_peaks_the_first_counts() {
    assert_all_close(&summary(SPRING, "--stop 300").column("max_time"), &[0.0, 1.5 * PI], 1e-6);
    assert_close(summary("y = sin(t)*(1 + 1e-5*t)", "").last("max_time"), 30.5 * PI, 1e-5);
}

#[test]
fn a_brief_peak_and_a_deep_trough_are_found() {
    // Robertson's B peaks within a twenty-millionth of the run.
    let table = on_example("summary", "robertson", "--columns B").table();
    assert!((3.64e-5..3.66e-5).contains(&table.last("max")) && table.last("max_time") < 0.01);
    assert_relative(on_example("summary", "predator_prey32", "--columns y").table().last("min"), 3.5e-18, 0.01);
}

#[test]
fn fixed_steps_are_summarised_as_they_are() {
    // 1, 1/2, 1/4
    assert_eq!(summary(DECAY, "--dt 0.5 --stop 1").rows[0], ["x", "1", "0.25", "0.25", "1", "1", "0", "0.5625", ""]);
    assert_eq!(summary(DECAY, "--stop 0").rows[0], ["x", "1", "1", "1", "0", "1", "0", "1", ""]);
    assert_eq!(summary(XMILE, "--stop 2 --columns Tank").last("mean"), 65.0);
    assert_eq!(summary(CONVEYOR, "--dt 0.5 --stop 10 --columns kiln").rows[0][5..7], ["24", "3"]);
}

#[test]
fn only_what_repeats_has_a_period() {
    let waves = "a = sin(t) + sin(3*t), b = sin(2*t) + sin(3*t), c = sin(t) + sin(sqrt(2)*t), d = sin(t) + 0.1*t";
    assert_periods(&summary(waves, ""), &[Some(TAU), Some(TAU), None, None]);
    assert_periods(&summary("x' = v, v' = -x - 0.1*v, x(0) = 1, v(0) = 0", ""), &[None; 2]);
    assert_periods(&summary("x' = v, v' = -x - 0.5*v + sin(2*t), x(0) = 1, v(0) = 0", ""), &[Some(PI); 2]);
    assert_periods(&on_example("summary", "lorenz", "--stop 30").table(), &[None; 3]);
    assert_periods(&summary("y = normal(0, 1)", ""), &[None]);
}

#[test]
fn jumps_have_exact_periods() {
    assert_periods(&summary("a = t mod 7, b = pulse(1, 2, 5), c = step(1, 50)", ""), &[Some(7.0), Some(5.0), None]);
}

#[test]
fn a_cycle_too_fast_to_sample_does_not_pass_for_a_slow_one() {
    let period = summary("y = sin(1000*t)", "").last("period");
    assert!(period.is_nan() || (period - TAU / 1000.0).abs() < 1e-6, "{period}");
}

#[test]
fn the_logistic_map_doubles_its_period() {
    for (r, period) in
        [(2.8, None), (3.2, Some(2.0)), (3.5, Some(4.0)), (3.56, Some(8.0)), (3.835, Some(3.0)), (3.9, None)]
    {
        assert_periods(&summary(&format!("x(t+1) = {r}*x*(1 - x), x(0) = 0.3"), "--stop 1000"), &[period]);
    }
}

#[test]
fn a_model_that_stops_itself_is_summarised_until_then() {
    let table = summary(&format!("{SPRING}\nstop when t >= 30"), "--method rk4 --dt 0.01 --columns x");
    assert_close(table.last("mean"), 30f64.sin() / 30.0, 1e-5);
    assert_periods(&table, &[Some(TAU)]);
}

#[test]
fn individuals_are_left_out_by_name() {
    let done = on_example("summary", "individuals", "--stop 5");
    assert_eq!(done.table().cells("name"), ["Tree", "cover", "tallest"]);
    assert_has(&done.messages, "left out `Tree.height`");
    let done = on_example("summary", "individuals", "--columns Tree.height");
    assert_eq!(done.code, Some(1));
    assert_has(&done.messages, "`Tree.height` cannot be summarised");
}
