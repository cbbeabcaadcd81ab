//! The benchmarks' models, as text for lvm.

use std::fmt::Write;

use crate::by_hand;

pub const PREDATOR_PREY: &str = include_str!("../../models/predator_prey32.mdl");

/// Front matter for a run that shows only its ends. It is in the file so that the peers get it too.
fn settings(method: &str, dt: f64, stop: f64) -> String {
    format!("---\nmethod: {method}\ndt: {dt}\nstop: {stop}\nevery: {stop}\n---\n")
}

pub fn predator_prey(method: &str, dt: f64) -> String {
    settings(method, dt, 1000.0) + PREDATOR_PREY.rsplit("\n---").next().unwrap_or_default()
}

/// A ring with an equation for each stock and flow.
pub fn scalar_ring(length: usize, stop: f64) -> String {
    let mut model = settings("euler", 0.01, stop) + "k = 0.1\n";
    for i in 1..=length {
        let (start, next) = (by_hand::ring_start(i), i % length + 1);
        _ = writeln!(model, "compartment s{i} = {start}\nflow f{i} from s{i} to s{next} = k*s{i}*s{i}/(1 + s{i})");
    }
    model
}

/// The same ring, as the instances of one submodel.
pub fn ring_of_instances(length: usize, stop: f64) -> String {
    let cell = format!(
        "k = 0.1
        submodel Cell[i in {length}]
            compartment s = 1 + i mod 7
                rate of change = passed[if i == 1 then {length} else i - 1] - f
            flow f = k*s*s/(1 + s)
        end
        passed = Cell.f
        s1 = Cell.s[1]\n"
    );
    settings("euler", 0.01, stop) + &cell
}
