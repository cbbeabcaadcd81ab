//! Model declarations: their versions, parameters, names and units.

use super::diagram::Diagram;
use super::{POND, POND_2003, POND_V7, assert_is_pond, converted, elements, steps};
use crate::support::{assert_all_close, assert_close, refusal, run};

#[test]
fn every_version_of_the_format_gives_the_same_pond() {
    for model in [POND, POND_2003, POND_V7] {
        assert_is_pond(model);
        assert_is_pond(&converted(model));
    }
}

#[test]
fn the_order_of_facts_means_nothing() {
    assert_is_pond(&POND.lines().rev().collect::<Vec<_>>().join("\n"));
}

#[test]
fn conversion_keeps_captions_and_notes_and_drops_the_drawing() {
    insta::assert_snapshot!(converted(POND));
}

#[test]
fn declarations_run_as_simile_would_unless_flags_say_otherwise() {
    let decay = Diagram::new().component("compartment", "x", "1").inflow("f", "x", "-0.01*x").uses("f", "x").text();
    let table = run(&decay, "");
    assert_eq!(table.column("time"), (0..=100).map(f64::from).collect::<Vec<_>>());
    assert_close(table.last("x"), 0.999_f64.powi(1000), 1e-12);
    assert_close(run(&decay, "--dt 2").last("x"), 0.98_f64.powi(50), 1e-12);
    assert_close(run(&decay, "--method auto").last("x"), (-1.0_f64).exp(), 1e-8);
    assert_eq!(run(&decay, "--every 0.1").rows.len(), 1001);
}

#[test]
fn a_variable_parameter_has_a_default() {
    let cases = [
        ("value=3,min_val=0,max_val=10,units=1", 3.0),
        ("value=30,min_val=0,max_val=10,units=1", 10.0),
        ("value= -30,min_val= -1,max_val=10,units=1", -1.0),
        ("min_val=0,max_val=5,units=1", 2.5),
        ("min_val=0,max_val=5,units=int", 2.0),
        ("units=boolean", 0.0),
        ("units=boolean,value='\"true\"'", 1.0),
        ("units=a(fruit)", 1.0),
        ("units=a(fruit),value='\"pear\"'", 2.0),
    ];
    let diagram = Diagram::new().properties("enum_types-[fruit-[apple,pear]]");
    let model = cases.iter().enumerate().fold(diagram, |all, (n, case)| all.node("variable", &format!("p{n}"), case.0));
    let table = steps(&model.node("variable", "row", "units=array(1,3),min_val=0,max_val=8").text(), 0);
    for (n, (attributes, default)) in cases.into_iter().enumerate() {
        assert_eq!(table.last(&format!("p{n}")), default, "{attributes}");
    }
    assert_eq!(elements(&table, "row"), [4.0; 3]);
}

#[test]
fn a_range_limits_nothing_that_is_computed() {
    let model = Diagram::new().variable("x", "50 @ min_val=0,max_val=10");
    assert_eq!(steps(&model.text(), 0).last("x"), 50.0);
}

#[test]
fn a_fixed_parameter_has_a_default_only_from_simile_7() {
    let model =
        |version| Diagram::new().version(version).node("variable", "p", "param_type=file,value=makearray(1.5,2)");
    assert!(refusal(&model(10.9).text(), "").contains("`p"));
    assert_eq!(elements(&run(&model(10.9).text(), "--set p=[3,4]"), "p"), [3.0, 4.0]);
    assert_eq!(elements(&steps(&model(11.0).text(), 0), "p"), [1.5, 1.5]);
}

#[test]
fn captions_that_clash_get_numbers() {
    let model =
        Diagram::new().variable("a b", "1").variable("a_b", "2").variable("Soil.pH", "3").variable("no. 1", "4");
    let table = steps(&model.submodel("Soil", "").variable("pH", "5").end().text(), 0);
    assert_eq!(table.headings, ["time", "a_b", "a_b_2", "Soil_pH", "no._1", "Soil.pH"]);
    assert_eq!(table.rows, [["0", "1", "2", "3", "4", "5"]]);
}

#[test]
fn quoted_atoms_may_hold_anything() {
    let brackets = "(".repeat(300);
    let model = Diagram::new().node("variable", r"it''s \'\x3b1\\'", &format!("value=1,comment='{brackets} % /* \"'"));
    assert_eq!(steps(&model.fact("% remark (\n/* another */ links(none,[])").text(), 0).headings[1], "it's_'α'");
}

#[test]
fn a_flow_is_converted_to_its_compartments_units_per_day() {
    let model =
        Diagram::new().component("compartment", "mass", "0 @ units=g").inflow("feed", "mass", "14 @ units=kg/week");
    let table = steps(&model.inflow("dust", "mass", "1 @ units=1").text(), 2);
    assert_all_close(&table.column("mass"), &[0.0, 2001.0, 4002.0], 1e-15);
    assert_eq!(table.last("feed"), 14.0);
}

#[test]
fn an_input_is_converted_to_the_units_that_its_equation_wants() {
    let model = Diagram::new().variable("length", "[2,3] @ units=array(km,2)").variable("total", "sum([l]) @ units=m");
    let model = model.influence("length", "total", "use(none,in_hierarchy,[l],array(m,2))");
    assert_eq!(steps(&model.text(), 0).last("total"), 5000.0);
}

#[test]
fn a_result_is_converted_only_where_the_model_asks() {
    let area = |properties| {
        let model = Diagram::new().properties(properties).variable("side", "200 @ units=m").submodel("Inner", "");
        let model = model.variable("area", "s=side,s^2+1.0e4 @ units=ha").end();
        steps(&model.influence("side", "area", "use(none,in_hierarchy,side,m)").text(), 0).last("Inner.area")
    };
    assert_eq!((area("eqn_units-'Yes'"), area("eqn_units-'No'")), (5.0, 50_000.0));
}

#[test]
fn a_result_has_its_unit_through_choices_and_locals() {
    for equation in ["if 1>0 then far else far", "choose(1>0,far,far)", "x=far,(x=1,x)*x"] {
        let model = Diagram::new().properties("eqn_units-'Yes'").variable("far", "2 @ units=km");
        let model = model.variable("y", &format!("{equation} @ units=m"));
        let table = steps(&model.influence("far", "y", "use(none,in_hierarchy,far,km)").text(), 0);
        assert_eq!(table.last("y"), 2000.0, "{equation}");
    }
}
