//! The public library, as another crate uses it.

use lvm::{Method, Model, OpenOptions, Settings};

use super::DECAY;
use crate::support::{assert_relative, folder, run};

fn euler(stop: f64) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.dt, settings.stop) = (Some(Method::Euler), Some(1.0), Some(stop));
    settings
}

#[test]
fn the_library_and_the_command_agree_to_the_bit() {
    let text = include_str!("../../../models/predator_prey32.mdl");
    let results = Model::parse(text).unwrap().set("K", 900.0).unwrap().simulate(&Settings::default()).unwrap();
    let table = run(text, "--set K=900");
    assert_eq!(results.times(), table.column("time"));
    assert_eq!(results.columns().map(|(name, _)| name).collect::<Vec<_>>(), table.headings[1..]);
    results.columns().for_each(|(name, series)| assert_eq!(series, table.column(name)));
}

#[test]
fn the_latest_value_wins() {
    let mut model = Model::parse("x[i in 3] = 0\ntotal = sum(x)").unwrap();
    let total = |model: &mut Model| model.simulate(&euler(0.0)).unwrap().get("total").unwrap()[0];
    assert_eq!(total(model.set_array("x", &[1.0, 2.0, 3e-1]).unwrap()), 3.3);
    assert_eq!(total(model.set("x[3]", -10.0).unwrap()), -7.0);
    assert_eq!(total(model.set("x", 5.0).unwrap()), 15.0);
}

#[test]
fn an_error_displays_as_the_command_shows_it() {
    let error = Model::parse("growth = 2\nx = grwth").unwrap_err();
    assert!(error.cause().contains("`grwth`") && !error.cause().contains('\n'));
    assert!(error.to_string().contains("model:2:5") && error.to_string().contains("`growth`"), "{error}");
    let mut model = Model::parse(DECAY).unwrap();
    assert!(model.set("q", 1.0).is_err() && model.set("k", f64::NAN).is_err() && model.select(&["q"]).is_err());
    let mut settings = Settings::default();
    settings.dt = Some(-1.0);
    assert_eq!(model.simulate(&settings).unwrap_err().cause(), "dt is -1, but must be finite and above 0");
}

#[test]
fn files_and_limits_come_with_the_model() {
    let folder = folder(&[("m.mdl", DECAY), ("p.yaml", "k: 0.25\n")]);
    let mut options = OpenOptions::default();
    options.parameters.push(folder.path().join("p.yaml"));
    options.limits.values = 1000;
    let mut model = Model::open_with(folder.path().join("m.mdl"), &options).unwrap();
    let results = model.select(&["k", "x"]).unwrap().simulate(&euler(1.0)).unwrap();
    assert_eq!((results.get("k"), results.get("x")), (Some(&[0.25; 2][..]), Some(&[1.0, 0.75][..])));
    assert!(model.simulate(&euler(1000.0)).unwrap_err().cause().contains("more than 1000 numbers"));
}

#[test]
fn individuals_are_not_numbers_outside_their_lives() {
    let model = Model::parse("population P\n immigration new = 1\n compartment age = 0\n  rate of change = 1\nend");
    let results = model.unwrap().simulate(&euler(3.0)).unwrap();
    let ages = results.get("P.age[2]").unwrap();
    assert!(ages[..2].iter().all(|age| age.is_nan()) && ages[2..] == [0.0, 1.0], "{ages:?}");
}

#[test]
fn small_threads_share_a_deep_model() {
    let text = format!("x' = {}-x{}\nx(0) = 1", "1*(".repeat(190), ")".repeat(190));
    let small = || std::thread::Builder::new().stack_size(256 << 10);
    let model = small().spawn(move || Model::parse(&text).unwrap()).unwrap().join().unwrap();
    let last = || *model.simulate(&Settings::default()).unwrap().get("x").unwrap().last().unwrap();
    std::thread::scope(|scope| {
        for thread in [(); 2].map(|()| small().spawn_scoped(scope, last).unwrap()) {
            assert_relative(thread.join().unwrap(), (-100f64).exp(), 1e-7);
        }
    });
}
