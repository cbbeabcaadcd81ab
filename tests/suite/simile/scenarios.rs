//! Scenario files (`.spf`) in both forms.

use std::fs;

use super::diagram::Diagram;
use super::{FARM_LINES, FARM_XML, WEATHER, elements, gist};
use crate::support::{Done, Table, lvm_in};

pub fn farm() -> Diagram {
    Diagram::new()
        .node("variable", "price", "param_type=file,units=1")
        .node("variable", "irrigated?", "units=boolean")
        .node("variable", "rain", "value=1,units=1")
        .instances("Field", "2")
        .node("variable", r"soil\ndepth", "param_type=file,units=1")
        .node("variable", "yields", "param_type=file,units=array(1,3)")
        .end()
}

/// One variable parameter of each shape, with records and an enumerated type.
fn inputs() -> Diagram {
    let model =
        Diagram::new().properties("enum_types-[crop-[oats,'red wheat']]").node("variable", "x", "value=9,units=1");
    let model = model.node("variable", "pair", "value=[9,9]").node("variable", "sown", "units=a(crop)");
    model.instances("Crop", "crop").node("variable", "cost", "value=0").end()
}

fn attempt(model: &Diagram, scenario: &str) -> Done {
    let folder = tempfile::tempdir().expect("a folder");
    fs::create_dir(folder.path().join("data")).expect("a folder");
    for (name, text) in [("model.pl", model.text().as_str()), ("data/run.spf", scenario), ("data/weather.csv", WEATHER)]
    {
        fs::write(folder.path().join(name), text).expect("a file");
    }
    lvm_in(folder.path(), "run model.pl --params data/run.spf --dt 1 --stop 5 --all")
}

fn with(scenario: &str) -> Table {
    attempt(&inputs(), scenario).table()
}

fn xml(variables: &str) -> String {
    format!("<spf simile_version=\"6.9\"><submodel label=\"top\"><variables>{variables}</variables></submodel></spf>")
}

#[test]
fn both_forms_give_the_same_values() {
    let table = attempt(&farm(), FARM_LINES).table();
    assert_eq!((table.last("price"), table.last("irrigated?")), (2.5, 1.0));
    assert_eq!(elements(&table, "Field.soil_depth"), [0.3, 0.6]);
    assert_eq!(elements(&table, "Field.yields"), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!(table.column("rain"), [1.0, 4.0, 4.0, 8.0, 8.0, 8.0]);
    assert_eq!(attempt(&farm(), FARM_XML).table(), table);
}

#[test]
fn the_older_form_may_be_in_base64() {
    let headers = "MIME-Version: 1.0\nContent-Description: Simile parameter file\nContent-Transfer-Encoding: base64";
    assert_eq!(with(&format!("{headers}\n\nL0Rlc2t0b3AveD1saXRlcmFsPTQNCg==\n")).last("x"), 4.0);
}

#[test]
fn an_index_more_than_the_parameter_has_is_time() {
    assert_eq!(elements(&with("pair=literal=1 5 2 6"), "pair"), [5.0, 6.0]);
    assert_eq!(with("x=literal=1 5 2 6").column("x"), [9.0, 5.0, 6.0, 6.0, 6.0, 6.0]);
    let table = with("pair=literal=0 {1 5 2 6} 3 {2 7}");
    assert_eq!((table.column("pair[1]"), table.column("pair[2]")), (vec![5.0; 6], vec![6.0, 6.0, 6.0, 7.0, 7.0, 7.0]));
    assert_eq!(with("x=reference=weather.csv sun").column("x"), [7.0, 2.0, 2.0, 2.0, 2.0, 2.0]);
    assert_eq!(elements(&with("pair=reference=weather.csv sun"), "pair"), [7.0, 2.0]);
}

#[test]
fn a_series_can_be_filled_in_and_repeated() {
    assert_eq!(with("x=literal=0 0 4 8 OTHERS interpolate").column("x"), [0.0, 2.0, 4.0, 6.0, 8.0, 8.0]);
    assert_eq!(with("x=literal=0 0 3 8 OTHERS USE_CLOSEST").column("x"), [0.0, 0.0, 8.0, 8.0, 8.0, 8.0]);
    assert_eq!(with("x=literal=0 1 2 2 3 restart").column("x"), [1.0, 1.0, 2.0, 1.0, 1.0, 2.0]);
    assert_eq!(with("x=literal=NOW 3 2 4").column("x"), [3.0, 3.0, 4.0, 4.0, 4.0, 4.0]);
    let columns = |controls: &str| {
        let index = "<value index=\"1\" val=\"day\"/>";
        with(&xml(&format!(
            "<csv_columns label=\"x\" filename=\"weather.csv\" data_column=\"sun\">{index}{controls}</csv_columns>"
        )))
    };
    let controls =
        "<series_control field=\"others\" value=\"interpolate\"/><series_control field=\"wrap\" value=\"4\"/>";
    assert_eq!(columns(controls).column("x"), [9.0, 7.0, 4.5, 2.0, 4.5, 7.0]);
    assert_eq!(columns("<series_control field=\"interval\" value=\"2\"/>").column("x"), [9.0, 9.0, 7.0, 7.0, 7.0, 7.0]);
}

#[test]
fn many_series_each_begin_at_their_own_time() {
    let model = Diagram::new().instances("S", "30").node("variable", "x", "value=9").end();
    let early: String = (1..=20).map(|n| format!("{n} {n} ")).collect();
    let table = attempt(&model, &format!("S/x=literal=1 {{{early}}} 3 {{20 0 21 5}}")).table();
    assert_eq!(table.column("S.x[20]"), [9.0, 20.0, 20.0, 0.0, 0.0, 0.0]);
    assert_eq!(table.column("S.x[21]"), [9.0, 9.0, 9.0, 5.0, 5.0, 5.0]);
    assert_eq!(table.column("S.x[22]"), [9.0; 6]);
}

#[test]
fn members_of_enumerated_types_are_indices_and_values() {
    let table = with("Crop/cost=literal={red wheat} 4 oats 3\nsown=literal={red wheat}");
    assert_eq!((elements(&table, "Crop.cost"), table.last("sown")), (vec![3.0, 4.0], 2.0));
}

#[test]
fn a_submodel_of_records_has_one_instance_for_each() {
    let model = Diagram::new()
        .submodel("Site", "multiplication_spec=[type=records]")
        .node("variable", "area", "param_type=file")
        .end();
    let model = model.variable("total", "sum([area])").uses("total", "[area]");
    assert_eq!(attempt(&model, "Site/area=literal=1 4 2 5 3 6").table().last("total"), 15.0);
    assert_eq!(attempt(&model, "Site/area=reference=weather.csv sun").table().last("total"), 9.0);
}

#[test]
fn messages() {
    let scenarios = [
        "x=literal=1\ny 2".to_owned(),
        "xx=literal=1".to_owned(),
        "pair=literal=1 5 2".to_owned(),
        "pair=literal=1 {5".to_owned(),
        "pair=literal=1 5 1 6".to_owned(),
        "pair=literal=1 5 2 {1 6}".to_owned(),
        "x=literal=noon 5".to_owned(),
        "x=literal=0 5 OTHERS spline".to_owned(),
        "x=reference=weather.csv moon".to_owned(),
        "x=reference=absent.csv sun".to_owned(),
        "x=reference=../model.pl sun".to_owned(),
        "x=reference=map.gif ,image 1 9 1 9".to_owned(),
        format!("x=literal={}", (0..300).fold("1".to_owned(), |inner, _| format!("1 {{{inner}}}"))),
        xml("<byte_array label=\"x\"/>"),
        xml("<single_value label=\"x\"/>"),
        xml("<single_value label=\"x\" val=\"1\">"),
        xml("<single_value label=\"x\" val=\"&big;\"/>"),
        xml("").replace("</spf>", ""),
    ];
    let said = scenarios.map(|scenario| {
        let done = attempt(&inputs(), &scenario);
        assert_eq!(done.code, Some(1), "{scenario}");
        gist(&done.messages)
    });
    insta::assert_snapshot!(said.join("\n\n"));
}
