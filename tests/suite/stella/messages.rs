//! What is not supported is refused by name, and what is wrong is shown where it is.

use insta::assert_snapshot;

use super::gist;
use super::listings::{FLAT, SAVED};
use super::xmile::{arrayed, file, model, sheet};
use crate::support::{lvm, refusal};

/// Each text, and what is said of the model that `make` builds from it.
fn refusals(texts: &[&str], make: impl Fn(&str) -> String) -> String {
    texts
        .iter()
        .map(|text| format!("> {}\n{}\n\n", text.replace('\n', "\n> "), gist(&refusal(&make(text), ""))))
        .collect()
}

#[test]
fn an_error_shows_its_line_and_names_its_variable() {
    let xml = refusal(&SAVED.replace("0.5*Ripe_fruit", "0.5*Ripe_friut"), "");
    assert_snapshot!(xml + &refusal(&FLAT.replace("4 + STEP", "4 + * STEP"), ""));
}

#[test]
fn features_that_are_not_supported() {
    let lines = [
        "stock x = 0 | <oven/>",
        "flow f = 1 | <multiplier>2</multiplier>",
        "x = QLEN(1) + 1",
        "x = POISSON(3, 1, 0, 5)",
        "<array name=\"x\"/>",
        "stock q = 0 | -f <queue/>\nflow f =\nstock c = 0 | +f <conveyor batch_integrity=\"true\"><len>1</len></conveyor>",
        "stock c = 0 | -f <conveyor><len>2</len></conveyor>\nflow f =\nx = c[1]",
        "stock c[Age] = 1, 2 | <conveyor><len>2</len></conveyor><element subscript=\"1\"><eqn>3</eqn></element>",
        "stock x[Age] = 1 | -f <non_negative/>\nflow f[Town, Age] = 1",
    ];
    let own_clock = sheet("m", "x = 1").replace("<variables>", "<sim_specs><dt>0.5</dt></sim_specs><variables>");
    assert_snapshot!(refusals(&lines, arrayed) + &refusals(&["<module name=\"m\"/>"], |line| file(line, &own_clock)));
}

#[test]
fn mistakes_in_xmile() {
    let lines = [
        "x = IF 1 THEN 2",
        "x = (1 + 2",
        "x = SMTH1(1)",
        "x = WIBBLE(1)",
        "x = y\ny = x",
        "a b = 1\nA_B = 2",
        "x[Town] = 1, 2",
        "x[Town] = 1\ny = x",
        "x[County] = 1",
        "x = 1 | <gf><xpts>0,1</xpts><ypts>1</ypts></gf>",
        "x = 1 | <gf><xpts>1,0</xpts><ypts>1,2</ypts></gf>",
        "stock x = 1 | +rain",
        "stock x = 1 | <conveyor><len>2</len></conveyor>",
        "<module name=\"absent\"/>",
        "<aux name=\"x\"><eqn>1</aux>",
    ];
    assert_snapshot!(refusals(&lines, arrayed) + &gist(&refusal(&SAVED[..700], "")));
}

#[test]
fn mistakes_in_listings() {
    let lines = [
        "a = 1,500",
        "a = 2 × 10-3",
        "a = 3 x",
        "a = x *\n12\nx",
        "a = 1\na = 2",
        "a = 1\nINIT a = 2\nINIT a = 3",
        "DT=1\nDT=0.5",
        "y(t) = y(t - dt) + (checksum(x)) * dt\nINIT y = 1",
        "a = GRAPH(TIME)",
        "a = GRAPH(TIME)\n(0, 1), (1, 2)\n(2 5)",
        "y(t) = y(t - dt) + (x) * dt",
        "INIT y = 1",
        "y(t) = y(t - dt) + (2*x) * dt\nINIT y = 1",
        "a[Lake] = 1",
        "y(t) = y(t - dt) + (f[1]) * dt\nINIT y = 0\nf[1] = 1\nf[2] = 2",
        "y(t) = y(t - dt) + (-f) * dt {OVEN}\nINIT y = 0\nf = 1",
        "y(t) = y(t - dt) + (-f) * dt\nINIT y = 0\nTRANSIT TIME = 2\nf = CONVEYOR OUTFLOW\nTRANSIT TIME = 3",
    ];
    assert_snapshot!(refusals(&lines, |lines| format!("x(t) = x(t - dt) {{NON-NEGATIVE}}\nINIT x = 1\n{lines}")));
}

#[test]
fn what_may_differ_from_stellas_run_gets_a_warning() {
    let models = [
        model(r#"x = 1 | <event_poster><threshold value="2"><event sim_action="stop"/></threshold></event_poster>"#),
        model("stock c = 0 | -f <conveyor force_leak_fraction=\"true\"><len>2</len></conveyor>\nflow f ="),
        arrayed(
            r#"<aux name="x"><dimensions><dim name="Age"/></dimensions><element subscript="1"><eqn>1</eqn></element></aux>"#,
        ),
        "x(t) = x(t - dt)\nINIT x = 1\ny = GRAPH(x) (0, 0), (1, 1), (1, 2)".into(),
        "x[A](t) = x[A](t - dt) + (f[A]) * dt\nINIT x[A] = 1\nf[1] = 1 {UNIFLOW}\nf[2] = 1".into(),
    ];
    let said = models.map(|model| {
        let done = lvm("run -", model);
        assert_eq!(done.code, Some(0), "{}", done.messages);
        gist(&done.messages)
    });
    assert_snapshot!(said.join("\n\n"));
}

#[test]
fn messages_name_a_limited_compartment_and_never_its_working() {
    let conveyor = |settings: &str| {
        format!("conveyor k\ninitial value = 1\nrate of change = + i - o\n{settings}\nflow i = 1\nexit o")
    };
    let cases = [
        (conveyor("transit time = -1"), "at time 0, `k` has a transit time of -1"),
        (conveyor("transit time = [1, 2]"), "`k` has no dimensions"),
        (conveyor("transit time = o"), "algebraic loop: `o` -> `k` -> `o`"),
        (conveyor("transit time = 2\narrest when o > 1"), "algebraic loop: `o` -> `k` -> `o`"),
        ("non-negative compartment s\ninitial value = 1\nrate of change = ln(s - 2)".into(), "in `s`, this takes"),
    ];
    for (model, cause) in cases {
        let done = lvm("run - --dt 1 --stop 2", model);
        assert!(done.code == Some(1) && done.messages.contains(cause), "{}", done.messages);
    }
}
