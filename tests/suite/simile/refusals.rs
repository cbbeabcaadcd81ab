//! What lvm does not support is refused by name, and what is unfinished or damaged is shown where it is.

use insta::assert_snapshot;

use super::diagram::Diagram;
use super::{POND, gist};
use crate::support::{refusal, run};

fn said(models: impl IntoIterator<Item = String>) -> String {
    models.into_iter().map(|model| gist(&refusal(&model, ""))).collect::<Vec<_>>().join("\n\n")
}

fn equation(text: &str) -> String {
    Diagram::new().variable("rate", "1").variable("x", text).uses("x", "rate").text()
}

#[test]
fn features_that_are_not_supported() {
    let start = || Diagram::new().variable("x", "1");
    let models = [
        start().component("event", "harvest", "1").variable("y", "harvest").uses("y", "harvest"),
        start().node("state", "mood", ""),
        start().arc("squirt", "x", "x", "name=dose"),
        start().node("portal", "door", ""),
        start().fact("module(a,b)"),
        start().variable("y", "sum({x})").influence("x", "y", "use(none,in_8_nbrs,{x},list(1))"),
        start().submodel("S", "multiplication_spec=[type=derived]").end(),
        start().submodel("S", "external_code=[procedure=solve,include='solve.cpp']").end(),
        start().submodel("S", "step=sometimes").end(),
        start().submodel("A", "").end().population("B").end().relation("r", "A", "B", "complete=true"),
        Diagram::new()
            .properties("eqn_units-'Yes'")
            .variable("a", "1 @ units=m")
            .variable("y", "a+b @ units=m")
            .influence("a", "y", "use(none,in_hierarchy,a,m),use(none,in_hierarchy,b,km)"),
    ];
    assert_snapshot!(said(models.map(|model| model.text())));
}

#[test]
fn an_unsupported_alias_that_goes_unused_does_no_harm() {
    let model = Diagram::new().variable("x", "1").variable("y", "x");
    let model = model.influence("x", "y", "use(none,in_hierarchy,x,1),use(none,in_8_nbrs,{x},list(1))");
    assert_eq!(run(&model.text(), "").last("y"), 1.0);
}

#[test]
fn mistakes_in_equations() {
    let equations = [
        "rates",
        "height",
        "interpolate(1,[1,2],[3,4])",
        "sqr(2)",
        "max(1,2,3)",
        "if rate>1 then 2",
        "rate then 2",
        "if rate=1 then 2 else 3",
        "0<rate<2",
        "rate+*2",
        "1e999",
        "prev(rate)",
        "place_in(1)",
        "size('Nowhere')",
        "'\"apple\"'",
        "graph(1) @ table_data=[data=[1,0,400],indices=[0,1,400,3],current=[0,1]]",
        "if rand_var(0,1)<0.1 then stop(1) else 0",
        "makearray((n=last(n)+1,n),2)",
        "n=(if last(n)>1 then stop(1) else last(n)+1),n",
    ];
    assert_snapshot!(said(equations.map(equation)));
}

#[test]
fn unfinished_models_are_reported_in_one_pass() {
    let unfinished =
        POND.replace(",value= 0.1*'Level'", "").replace(",value= 5.0e-02", "").replace("=seepage],[])", "=sepage],[])");
    assert_snapshot!(refusal(&unfinished, ""));
}

#[test]
fn damaged_declarations() {
    let before = |mark: &str| POND[..POND.find(mark).expect("the mark")].to_owned();
    assert_snapshot!(refusal(&before("daily"), ""));
    assert_snapshot!(said([
        before("'Level'],"),
        before("node(node15"),
        before("roots"),
        POND.replace("[name=cd1],[centre=[20,50]]).", "[name=cd1],[centre=[20,50]])"),
        POND.replace("[name=cd1],[centre=[20,50]]", "[name=cd1]"),
        POND.replace("value=10]", "10]"),
        POND.replace("node(node30", "node(node08"),
        POND.replace("[node11,node12", "[node10,node11,node12"),
        POND.replace("node05,node06", "node06"),
        POND.replace("arc12-arc13", "arc12-arc13,arc13-arc12"),
        POND.replace("arc12-arc13", "arc12-arc99"),
        POND.replace("[name=fn2],", "[name=fn2,value=1],"),
    ]));
}

#[test]
fn a_file_cut_after_any_line_is_never_taken_for_whole() {
    let lines: Vec<&str> = POND.lines().collect();
    let whole = lvm::Model::parse(POND).and_then(|model| model.simulate(&Default::default())).expect("a run");
    for count in 1..lines.len() {
        if let Ok(model) = lvm::Model::parse(&lines[..count].join("\n")) {
            let same = |results: lvm::Results| results.columns().eq(whole.columns());
            assert!(!model.warnings().is_empty() || model.simulate(&Default::default()).map_or(true, same), "{count}");
        }
    }
}

#[test]
fn nesting_past_the_limit_is_refused_and_length_is_not() {
    let deep = [
        format!("{}1", "(".repeat(100_000)),
        format!("{}1", "- ".repeat(20_000)),
        format!("{}1", "if ".repeat(20_000)),
        format!("{}1", "2^".repeat(20_000)),
        format!("{}1", "2//".repeat(20_000)),
        "prev(100000)".to_owned(),
    ];
    let submodels = (0..300).fold(Diagram::new(), |outer, depth| outer.submodel(&format!("S{depth}"), ""));
    for model in
        deep.map(|text| equation(&text)).into_iter().chain([(0..300).fold(submodels, |all, _| all.end()).text()])
    {
        assert!(refusal(&model, "").contains("limit of 200 levels"));
    }
    assert_eq!(run(&equation(&format!("{}0", "rate+".repeat(20_000))), "--stop 0").last("x"), 20_000.0);
    assert_eq!(run(&equation(&format!("{}7", "if rate>1 then 0 else ".repeat(1000))), "--stop 0").last("x"), 7.0);
}

#[test]
fn a_table_cannot_be_repeated_without_end() {
    let model = format!("{}0 @ table_data=[current=[{}1]]", "table(1)+".repeat(2000), "1,".repeat(2000));
    assert!(refusal(&equation(&model), "").contains("past the limit of 1000000 values"));
}
