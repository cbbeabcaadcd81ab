//! Submodels whose instances come and go keep the right state in the right instance.

use super::first;
use crate::support::{assert_close, run};

#[track_caller]
fn assert_same(got: &[f64], want: &[f64]) {
    assert_eq!(format!("{got:?}"), format!("{want:?}"));
}

const GONE: f64 = f64::NAN;

#[test]
fn an_instance_that_returns_starts_afresh_and_the_others_carry_on() {
    let model = "submodel Pond[i in 3]
            condition wet = i != 2 or time != 2
            compartment fish = 10*i + time
                rate of change = 1
            before = last(fish)
            late = delay(fish, 2, -1)
            born = init_time()
        end";
    for method in ["euler", "rk4"] {
        let table = run(model, &format!("--dt 1 --stop 5 --method {method} --all"));
        assert_same(&table.column("Pond"), &[3.0, 3.0, 2.0, 3.0, 3.0, 3.0]);
        assert_same(&table.column("Pond.fish[2]"), &[20.0, 21.0, GONE, 23.0, 24.0, 25.0]);
        assert_same(&table.column("Pond.before[2]"), &[0.0, 20.0, GONE, 0.0, 23.0, 24.0]);
        assert_same(&table.column("Pond.born[2]"), &[0.0, 0.0, GONE, 3.0, 3.0, 3.0]);
        assert_same(&table.column("Pond.late[2]"), &[-1.0, -1.0, GONE, -1.0, -1.0, 23.0]);
        assert_same(&table.column("Pond.late[3]"), &[-1.0, -1.0, 30.0, 31.0, 32.0, 33.0]);
    }
}

#[test]
fn a_condition_may_read_its_own_instances_state() {
    let model =
        "submodel Candle[i in 2]\ncompartment wax = i + 0.5\n rate of change = -1\ncondition lit = wax > 0\nend";
    let table = run(model, "--dt 1 --stop 4");
    assert_same(&table.column("Candle.wax[1]"), &[1.5, 0.5, GONE, 1.5, 0.5]);
    assert_same(&table.column("Candle.wax[2]"), &[2.5, 1.5, 0.5, GONE, 2.5]);
}

#[test]
fn a_lookup_finds_the_pairs_that_trying_all_would() {
    let model = |condition: &str| {
        format!(
            "submodel Cell[i in 70]
                own = i
                targets = [i + 1, i + floor(time), 3*i, 0.5]
                condition open = (i + time) mod 5 != 0
                heard = sum(Link.age as listener*Link.source as listener)
            end
            association Link
                role speaker of Cell
                role listener of Cell
                condition linked = {condition}
                source = own of speaker
                compartment age = 1
                    rate of change = 1
            end"
        )
    };
    let flags = "--dt 1 --stop 6 --columns Cell.heard,Link";
    let looked_up = run(&model("any(index(1) == targets of speaker)"), flags);
    assert_eq!(looked_up, run(&model("any(own of listener == targets of speaker)"), flags));
    // At time 1, cell 3 hears cell 1 (three times its number) and cell 2 (the next), both since the start.
    assert_eq!(looked_up.column("Cell.heard[3]")[1], 2.0 * 1.0 + 2.0 * 2.0);
}

#[test]
fn lists_within_lists_and_every_instance() {
    let model = "submodel Farm[f in 3]
            condition worked = f != 2
            submodel Field[k in 4]
                condition sown = k <= f
                area = 10*f + k
            end
            own = sum(Field.area)
            larger = count(every own) - sum(every own <= own)
            before = in_preceding(own)
        end
        total = sum(Farm.Field.area)
        best = posgreatest(Farm.own)";
    assert_eq!(first(model, "Farm.own"), [11.0, 96.0]);
    assert_eq!(first(model, "Farm.larger"), [1.0, 0.0]);
    assert_eq!(first(model, "Farm.before"), [0.0, 11.0]);
    assert_eq!(first(model, "total,best"), [107.0, 3.0]);
}

#[test]
fn individuals_are_numbered_as_they_come_and_know_their_parents() {
    let model = "population Cell
            creation founders = 2.7
            reproduction division = if age == 1 then 1 else 0
            loss death = age >= 2
            compartment age = 0
                rate of change = 1
            mother = parent()
            founder = channel_is(founders)
        end";
    let table = run(model, "--dt 1 --stop 4 --all");
    assert_same(&table.column("Cell"), &[2.0, 2.0, 4.0, 2.0, 4.0]);
    assert_same(&table.column("Cell.age[1]"), &[0.0, 1.0, 2.0, GONE, GONE]);
    assert_eq!(
        [table.last("Cell.mother[4]"), table.last("Cell.mother[6]"), table.last("Cell.founder[6]")],
        [2.0, 4.0, 0.0]
    );
    assert_eq!(table.column("Cell.founder[2]")[0], 1.0);
}

#[test]
fn a_population_starts_anew_with_the_instance_that_holds_it() {
    let model = "submodel Island[i in 2]
            condition dry = i == 2 or time != 2
            population Bird
                creation first = i
                immigration blown_in = 1
            end
        end";
    let table = run(model, "--dt 1 --stop 4");
    assert_same(&table.column("Island.Bird[1]"), &[1.0, 2.0, GONE, 1.0, 2.0]);
    assert_same(&table.column("Island.Bird[2]"), &[2.0, 3.0, 4.0, 5.0, 6.0]);
}

#[test]
fn one_setting_serves_all_individuals() {
    let model = "population Tree\ncreation planted = 3\nrate = 1\ncompartment height = 0\n rate of change = rate\nend
        wood = sum(Tree.height)";
    assert_eq!(
        run(model, "--dt 1 --stop 2 --set Tree.rate=2 --set Tree.height=1 --set Tree.planted=4").last("wood"),
        20.0
    );
}

#[test]
fn draws_have_the_mean_and_variance_of_their_distributions() {
    let laws = [
        ("uniform(2, 8)", 5.0, 3.0),
        ("normal(3, 2)", 3.0, 4.0),
        ("lognormal(4, 1)", 4.0, 1.0),
        ("exponential(2)", 2.0, 4.0),
        ("poisson(3)", 3.0, 3.0),
        ("poisson(40)", 40.0, 40.0),
        ("binomial(0.25, 16)", 4.0, 3.0),
        ("hypergeometric(21, 7, 9)", 3.0, 1.2),
        ("weighted_choice([1, 0, 3])", 2.5, 0.75),
    ];
    for (call, mean, variance) in laws {
        let got = first(&format!("variable x[40000] = {call}\nm = mean(x)\nv = stddev(x)^2"), "m,v");
        // Four standard errors; that of the variance is largest for the exponential, whose kurtosis is 9.
        assert!((got[0] - mean).abs() < 4.0 * (variance / 40000.0f64).sqrt(), "{call}: mean {}", got[0]);
        assert_close(got[1] / variance, 1.0, 4.0 * (8.0f64 / 40000.0).sqrt());
    }
}

#[test]
fn a_draw_does_not_depend_on_the_rest_of_the_model() {
    let alone = run("x = uniform(0, 1)", "--dt 1 --stop 3 --seed 5").column("x");
    assert_eq!(alone, run("w = normal(0, 1)\nx = uniform(0, 1)", "--dt 1 --stop 3 --seed 5 --method rk4").column("x"));
    assert_ne!(alone, run("x = uniform(0, 1)", "--dt 1 --stop 3 --seed 6").column("x"));
}
