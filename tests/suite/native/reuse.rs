//! Reusable components and includes.

use std::fs;

use super::{said, shipped};
use crate::support::{Done, assert_all_close, lvm_in, refusal, run};

const DECAY: &str = "component decay\n  port amount\n  variable k = 0.5\n  flow lost from amount = k*amount\nend\n";

fn assert_same(model: &str, flat: &str, names: &[&str]) {
    let flags = "--method rk4 --dt 0.01 --stop 20 --every 1";
    let (model, flat) = (run(model, flags), run(flat, flags));
    names.iter().for_each(|name| assert_all_close(&model.column(name), &flat.column(name), 1e-10));
}

/// Runs the first of some files.
fn run_files(files: &[(&str, &str)]) -> Done {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    lvm_in(folder.path(), &format!("run {} --dt 1 --stop 1", files[0].0))
}

#[test]
fn the_food_chain_is_its_flat_equations() {
    let flat = "plants' = plants - plants*hares/50
                hares' = 0.008*plants*hares - 0.4*hares - 0.08*hares*lynx
                lynx' = 0.01*hares*lynx - 0.5*lynx
                plants(0) = 120, hares(0) = 40, lynx(0) = 6";
    assert_same(&shipped("food_chain"), flat, &["plants", "hares", "lynx"]);
}

#[test]
fn the_seasonal_model_is_its_flat_equations() {
    let flat = "hares' = 0.6*(1 + 0.8*sin(2π*t))*hares - 0.03*hares*lynx
                lynx' = 0.02*hares*lynx - 0.5*lynx
                hares(0) = 40, lynx(0) = 9";
    assert_same(&shipped("seasonal"), flat, &["hares", "lynx"]);
}

#[test]
fn arguments_mean_the_names_where_they_are_written() {
    let model = "prey(0) = 9; predator(0) = 40; alpha = 0.5; gamma = 0.6
                 submodel swapped = lotka_volterra(prey = predator, predator = prey,
                     alpha = gamma, beta = 0.03, gamma = alpha, delta = let beta = 0.02 in beta)";
    let table = run(model, "--stop 50");
    assert_all_close(&[table.last("predator"), table.last("prey")], &[52.996296, 14.336427], 1e-5);
    assert_eq!(table.column("swapped.prey_rate")[0], 0.6 * 40.0 - 0.03 * 40.0 * 9.0);
}

#[test]
fn nothing_in_a_component_hides_what_an_argument_means() {
    let outside = "i = 10\ngraph g = (0, 1), (1, 1)\nsubmodel A[2]\n y = 1\nend\n";
    let inside =
        "component c\n variable k[i in 2] = 0\n graph g = (0, 5), (1, 5)\n submodel A[3]\n  y = 1\n end\nend\n";
    for (argument, value) in [("i", 10.0), ("g(0)", 1.0), ("size(A)", 2.0)] {
        let table = run(&format!("{outside}{inside}submodel s = c(k = {argument})"), "--stop 0 --all");
        assert_eq!(table.last("s.k[2]"), value, "{argument}");
    }
    for inner in ["variable k[i in 2] = 0", "k = 0\n i = 0.05"] {
        let messages = refusal(&format!("component c\n {inner}\nend\nsubmodel s[i in 2] = c(k = 10*i)"), "");
        assert!(messages.contains("`i` has another meaning inside the component"), "{messages}");
    }
}

#[test]
fn a_port_means_what_a_variable_of_its_name_would() {
    let cases = [
        ("T", "y = T*t", "s.y[2]", 14.0),
        ("E", "y = E*ln(e)", "s.y[2]", 7.0),
        ("i", "y = i", "s.y[2]", 7.0),
        ("I", "y = I*i", "s.y[2]", 14.0),
        ("r", "variable y[R] = r*R", "s.y[2,b]", 14.0),
        ("n", "submodel A[n]\n end\n y = size(A)", "s.y[2]", 7.0),
    ];
    for (port, body, column, value) in cases {
        let component = format!("component c\n port {port}\n {body}\nend");
        let model =
            format!("dimension R = a, b\nn = 2\ngiven = 7\n{component}\nsubmodel s[i in 2] = c({port} = given)");
        assert_eq!(run(&model, "--dt 1 --stop 2 --all").last(column), value, "{body}");
    }
}

#[test]
fn a_limit_that_is_passed_in_an_included_submodel_is_reported() {
    let endless = format!("submodel B\n{}", ")\n".repeat(10_100));
    let done = run_files(&[("a.mdl", "submodel A\nend\ninclude \"b.mdl\""), ("b.mdl", &endless)]);
    assert_eq!(done.code, Some(1), "{}", done.messages);
}

#[test]
fn components_nest_and_take_axes() {
    let model = format!(
        "{DECAY}component twice\n  port amount\n  k = 0.1\n  submodel a = decay(amount = amount, k = k)
           submodel b = decay(amount = amount, k = 2k)\nend
         compartment x = 100\ncompartment y = 100
         submodel both = twice(amount = x)\nsubmodel many[i in 3] = decay(amount = y, k = i/10)"
    );
    let table = run(&model, "--dt 1 --stop 1");
    assert_all_close(&[table.last("x"), table.last("y")], &[70.0, 40.0], 1e-12);
}

#[test]
fn includes_are_found_from_the_file_that_names_them() {
    let done = run_files(&[
        ("main.mdl", "include \"parts/a.mdl\"\ninclude \"parts/decay.mdl\"\nsubmodel d = decay(amount = x)"),
        ("parts/a.mdl", "---\nstop: 7\n---\ninclude \"decay.mdl\"\ncompartment x = 8"),
        ("parts/decay.mdl", DECAY),
    ]);
    assert_eq!(done.table().column("x"), [8.0, 4.0]);
}

#[test]
fn mistakes_in_includes() {
    let messages = [
        run_files(&[("a.mdl", "include \"a.mdl\"")]),
        run_files(&[("a.mdl", "include \"b.mdl\""), ("b.mdl", "include \"./a.mdl\"")]),
        run_files(&[("a.mdl", "include \"b.mdl\"\ninclude \"b.mdl\""), ("b.mdl", "x = 1")]),
        run_files(&[("a.mdl", "include \"b.mdl\"")]),
        run_files(&[("in/a.mdl", "include \"../b.mdl\""), ("b.mdl", "x = 1")]),
        run_files(&[("a.mdl", "include \"b.mdl\""), ("b.mdl", "x = 1 +")]),
    ];
    insta::assert_snapshot!(messages.map(|done| done.messages).join("\n"));
}

#[test]
fn mistakes_in_components() {
    let using = |line: &str| format!("{DECAY}compartment x = 1\n{line}");
    insta::assert_snapshot!(said(
        1,
        &[
            &using("submodel d = decai(amount = x)"),
            &using("submodel d = decay()"),
            &using("submodel d = decay(amount = x, rate = 1)"),
            &using("submodel d = decay(amount = 2*x)"),
            &using("submodel d = decay(amount = y)"),
            &using("submodel d = decay(amount = x, k = lost)"),
            "component a\n  submodel b = a()\nend\nsubmodel c = a()",
            "port x",
            "include \"parts.mdl\"",
        ]
    ));
}

#[test]
fn runaway_copying_is_refused() {
    let levels = (1..30).map(|n| format!("component c{n}\nsubmodel a = c{0}()\nsubmodel b = c{0}()\nend\n", n - 1));
    let model = format!("component c0\nx = 1\nend\n{}submodel all = c29()", levels.collect::<String>());
    assert!(refusal(&model, "").contains("limit of 1000000 components"));
}
