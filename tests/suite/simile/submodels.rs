//! Submodels of every kind, and how influences reach into them.

use super::diagram::Diagram;
use super::{elements, steps};
use crate::support::refusal;

#[test]
fn instances_are_numbered_from_the_innermost_dimension() {
    let model = Diagram::new().instances("Grid", "2,3").instances("Layer", "size('Pair')");
    let model = model.variable("place", "100*index(3)+10*index(2)+index(1)").end().end().instances("Pair", "2").end();
    let model =
        model.variable("sizes", "[size('Grid'),size('Grid',2)]").variable("total", "sum(sum(sum([[[place]]])))");
    let table = steps(&model.uses("total", "[[[place]]]").text(), 0);
    assert_eq!(table.last("Grid.Layer.place[2,3,1]"), 231.0);
    assert_eq!(elements(&table, "sizes"), [6.0, 3.0]);
    assert_eq!(table.last("total"), 1800.0 + 240.0 + 18.0);
}

#[test]
fn an_enumerated_type_names_instances() {
    let model = Diagram::new().properties("enum_types-[fruit-[apple,'wild pear'],''-[]]").instances("Crop", "fruit");
    let model = model.variable("is_pear", "index(1)=='\"wild pear\"'").end();
    let model = model.variable("picked", "element([is_pear],'\"wild pear\"')+element([5,6],'\"apple\"')");
    let table = steps(&model.uses("picked", "[is_pear]").variable("row", "makearray(place_in(1),fruit)").text(), 0);
    assert_eq!([table.last("Crop.is_pear[apple]"), table.last("Crop.is_pear[wild_pear]")], [0.0, 1.0]);
    assert_eq!(table.last("picked"), 6.0);
    assert_eq!(elements(&table, "row"), [1.0, 2.0]);
}

#[test]
fn an_instance_can_read_all_the_others() {
    let model = Diagram::new().instances("S", "3").variable("x", "index(1)").variable("share", "x/sum([x])");
    let model = model.variable("before", "in_preceding(x)").uses("before", "x").end();
    let table =
        steps(&model.influence("x", "share", "use(none,in_hierarchy,x,1),use(none,up_hierarchy,[x],1)").text(), 0);
    assert_eq!(elements(&table, "S.share"), [1.0 / 6.0, 2.0 / 6.0, 0.5]);
    assert_eq!(elements(&table, "S.before"), [0.0, 1.0, 2.0]);
}

#[test]
fn flows_out_of_instances_are_summed_but_one_flow_cannot_fill_many() {
    let outwards =
        Diagram::new().component("compartment", "lake", "0").instances("S", "3").inflow("f", "lake", "index(1)");
    assert_eq!(steps(&outwards.end().text(), 2).column("lake"), [0.0, 6.0, 12.0]);
    let inwards = Diagram::new().inflow("f", "pool", "1").instances("S", "3").component("compartment", "pool", "0");
    assert!(refusal(&inwards.end().text(), "").contains("`f`"));
}

#[test]
fn a_conditional_instance_starts_afresh_and_an_empty_list_has_extremes() {
    let model = Diagram::new().submodel("Season", "").component("condition", "open", "time(1) '!=' 2");
    let model = model.variable("age", "prev(1)+1 @ units=int").end();
    let model = model.variable("whole", "LEAST(ABS({age}))").influence(
        "age",
        "whole",
        "use(none,in_hierarchy,{age},list(int))",
    );
    let table = steps(&model.variable("real", "greatest({age})").uses("real", "{age}").text(), 4);
    assert_eq!(table.column("whole"), [1.0, 2.0, 268_435_455.0, 1.0, 2.0]);
    assert_eq!(table.column("real"), [1.0, 2.0, -1e100, 1.0, 2.0]);
}

/// Three people, who each live in one of two houses.
fn tenancy(references: &str, condition: &str) -> Diagram {
    let model = Diagram::new().instances("Person", "3").variable("house", "element([2,1,2],index(1))");
    let model = model.variable("pays", "rent").end().instances("House", "2").variable("price", "100*index(1)");
    let model = model.variable("tenants", "count({rents})").end().submodel("Lease", "").component(
        "condition",
        "lives",
        condition,
    );
    let model =
        model.variable("order", "10*index(2)+index(1)").submodel("Terms", "").variable("rent", "price").end().end();
    model
        .relation("tenant", "Person", "Lease", "exclusive=1")
        .relation("home", "House", "Lease", "can_lookup=1")
        .fact("references('Person',[obsolete,local(tenant)])")
        .fact("references('House',[local(home)])")
        .fact(&format!("references('Lease',[{references}])"))
        .influence("rent", "pays", "use(1,in_assoc,rent,1)")
        .influence("rent", "tenants", "use(0,in_assoc,{rents},list(1))")
}

#[test]
fn roles_are_ordered_by_the_references_of_the_association() {
    let model = tenancy("local(tenant),local(home)", "index(1) is house").fact("references('Terms',[ancestor(1)])");
    let model = model.influence("house", "lives", "use(0,in_base,house,int)").influence(
        "price",
        "rent",
        "use(0,in_base,price,1)",
    );
    let table = steps(&model.text(), 0);
    assert_eq!(elements(&table, "Lease.order"), [12.0, 21.0, 32.0]);
    assert_eq!(elements(&table, "Person.pays"), [200.0, 100.0, 200.0]);
    assert_eq!(elements(&table, "House.tenants"), [1.0, 2.0]);

    let model = tenancy("local(home),local(tenant)", "index(2)==house").fact("references('Terms',[ancestor(0)])");
    let model = model.influence("house", "lives", "use(1,in_base,house,int)").influence(
        "price",
        "rent",
        "use(0,in_base,price,1)",
    );
    assert_eq!(elements(&steps(&model.text(), 0), "Lease.order"), [12.0, 21.0, 23.0]);
}

#[test]
fn an_alarm_repeats_its_submodel_until_it_rings() {
    let model = Diagram::new().submodel("Loop", "").variable("power", "if done then 1 else 2*prev(0)");
    let model = model
        .component("alarm", "done", "power>100*(time(1)+1)")
        .uses("done", "power")
        .variable("passes", "iterations(done)");
    let earlier = "role=[use(none,in_hierarchy,done,boolean)],use_sofar=1";
    let model = model.arc("influence", "done", "power fn", earlier).arc("influence", "done", "passes fn", earlier);
    let table = steps(&model.end().text(), 2);
    assert_eq!(table.column("Loop.power"), [128.0, 256.0, 512.0]);
    assert_eq!(table.column("Loop.passes"), [7.0, 8.0, 9.0]);
}

#[test]
fn individuals_know_where_they_came_from() {
    let model = Diagram::new().population("Herd").component("creation", "founders", "2.9");
    let model =
        model.component("reproduction", "births", "if channel_is(founders) then 1 else 0").uses("births", "founders");
    let model = model.component("loss", "deaths", "if index(1)==1 then 1 else 0").variable("mother", "parent(1)");
    let table = steps(&model.variable("dying", "dies_of(deaths)").uses("dying", "deaths").end().text(), 2);
    assert_eq!(table.column("Herd"), [2.0, 2.0, 3.0]);
    assert_eq!(table.cells("Herd.dying[1]"), ["1", "", ""]);
    assert_eq!(elements(&table, "Herd.mother")[1..], [0.0, 2.0, 2.0]);
}

#[test]
fn a_submodel_below_level_1_keeps_its_first_values() {
    let model = Diagram::new().submodel("Setup", "step= -1").submodel("Inner", "").variable("x", "time(1)+5");
    let table = steps(&model.component("compartment", "c", "1").inflow("f", "c", "1").end().end().text(), 2);
    assert_eq!(table.column("Setup.Inner.x"), [5.0; 3]);
    assert_eq!(table.column("Setup.Inner.c"), [1.0; 3]);
}
