//! The analyses, as another crate calls them.

use std::f64::consts::TAU;

use lvm::{FitOptions, Loss, Method, Model, Settings, Stability};

use super::{DECAY, SPRING};
use crate::support::{assert_has, assert_relative};

fn settings(dt: Option<f64>, stop: f64) -> Settings {
    let mut settings = Settings::default();
    (settings.dt, settings.stop) = (dt, Some(stop));
    settings
}

#[test]
fn a_verdict_has_a_remedy_to_run_with() {
    let mut model = Model::parse(DECAY).unwrap();
    let verdict = model.verify(&settings(Some(0.5), 5.0), 0.01).unwrap();
    assert!(!verdict.is_trusted && verdict.horizon.is_none());
    assert_has(&verdict.to_string(), "the step is too long");
    let own = &verdict.compartments[0];
    assert_eq!((own.name.as_str(), own.error_time, own.parts_at, own.negative_at), ("x", 1.0, Some(0.5), None));
    let remedy = verdict.remedy.unwrap();
    assert_eq!((remedy.method, remedy.dt, remedy.stop), (Some(Method::Rk2), Some(0.25), Some(5.0)));
    assert!(model.verify(&remedy, 0.01).unwrap().is_trusted);
    assert!(model.set("k", 0.01).unwrap().verify(&settings(Some(0.5), 5.0), 0.01).unwrap().is_trusted);
    assert!([0.0, 2.0, f64::NAN].iter().all(|&tolerance| model.verify(&remedy, tolerance).is_err()));
}

#[test]
fn a_remedy_stops_short_of_the_horizon() {
    let verdict = Model::parse("x' = x - 2*exp(-t), x(0) = 1").unwrap().verify(&settings(None, 60.0), 0.01).unwrap();
    assert!(verdict.remedy.unwrap().stop.unwrap() < verdict.horizon.unwrap());
}

#[test]
fn a_summary_is_of_the_selected_columns() {
    let summary = Model::parse(SPRING).unwrap().select(&["v"]).unwrap().summary(&settings(None, 30.0)).unwrap();
    assert_eq!((summary.len(), summary[0].name.as_str()), (1, "v"));
    assert_relative(summary[0].last, -(30f64.sin()), 1e-7);
    assert_relative(summary[0].period.unwrap(), TAU, 1e-6);
}

#[test]
fn equilibria_follow_the_values_that_are_set() {
    let mut model = Model::parse("x' = K + t - x, x(0) = 1, K = 1, y' = 0*x, y(0) = 7").unwrap();
    let run = Settings::default();
    assert_has(model.equilibria(&run).unwrap_err().cause(), "depends on the time");
    assert!(model.equilibria_at(&run, f64::NAN).is_err());
    let found = model.set("K", 3.0).unwrap().equilibria_at(&run, 2.0).unwrap();
    assert_eq!((found.names, found.points.len()), (vec!["x".to_owned(), "y".to_owned()], 1));
    let point = &found.points[0];
    assert_eq!((&point.state[..], point.stability, point.continuum), (&[5.0, 7.0][..], Stability::Degenerate, 1));
    assert_relative(point.eigenvalues[1].0, -1.0, 1e-8);
    assert_has(&found.warnings[0], "continuum");
}

#[test]
fn estimates_can_be_set() {
    let data = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&data, "Day,\"Count, all\"\n0,3\n1,6\n2,12\n").unwrap();
    let mut model = Model::parse("x(t+1) = r*x, x(0) = 1, r = 1.1").unwrap();
    let mut options = FitOptions::default();
    options.map = vec![("time".into(), "Day".into()), ("x".into(), "Count, all".into())];
    (options.loss, options.starts) = (Loss::Log, Some(4));
    let fit = model.fit(&data, &["x", "r=1:"], &options).unwrap();
    let last = |model: &Model| model.simulate(&settings(None, 3.0)).unwrap().get("x").unwrap()[3];
    assert_relative(last(&model), 1.331, 1e-12);
    fit.estimates.iter().for_each(|own| _ = model.set(&own.name, own.value).unwrap());
    assert_relative(last(&model), 24.0, 1e-7);
    assert!(fit.loss < 1e-15 && fit.warnings.concat().contains("of 4 starts"), "{fit:?}");
    assert!(model.fit(&data, &[], &options).is_err() && model.fit("absent.csv", &["r"], &options).is_err());
}
