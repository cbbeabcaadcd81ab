//! Random expressions give the bits of a plain tree walk, on each of the engine's paths.

use std::fmt::Write;

use lvm::{Model, Settings};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Every pair of these is tried, which is more rows than one strip holds.
const AWKWARD: [f64; 17] =
    [0.0, -0.0, 1.0, -1.0, 2.0, 3.0, 7.0, 0.5, -2.5, 0.1, 1e-300, 1e300, -1e300, 4e9, 1.0 / 3.0, 5e-324, 700.0];

type Unary = (&'static str, fn(f64) -> f64);
type Binary = (&'static str, fn(f64, f64) -> f64);

const UNARY: &[Unary] = &[
    ("-", |x| -x),
    ("not ", |x| f64::from(x == 0.0)),
    ("abs", f64::abs),
    ("floor", f64::floor),
    ("ceil", f64::ceil),
    ("round", f64::round),
    ("int", f64::trunc),
    ("sqrt", f64::sqrt),
    ("exp", libm::exp),
    ("ln", libm::log),
    ("sin", libm::sin),
    ("tanh", libm::tanh),
    ("asin", libm::asin),
    ("sign", |x| if x.is_nan() { x } else { f64::from(x > 0.0) - f64::from(x < 0.0) }),
    ("log10", libm::log10),
    ("log2", libm::log2),
    ("cos", libm::cos),
    ("tan", libm::tan),
    ("acos", libm::acos),
    ("atan", libm::atan),
    ("sinh", libm::sinh),
    ("cosh", libm::cosh),
    ("erf", libm::erf),
    ("gamma", libm::tgamma),
    ("lngamma", libm::lgamma),
];

/// `A` and `B` stand for the operands. The four that closures specialise on come up most.
const BINARY: &[Binary] = &[
    ("A + B", |a, b| a + b),
    ("A - B", |a, b| a - b),
    ("A*B", |a, b| a * b),
    ("A/B", |a, b| a / b),
    ("A^B", |a, b| if b == 2.0 { a * a } else { libm::pow(a, b) }),
    ("fmod(A, B)", |a, b| a % b),
    ("A mod B", |a, b| if a % b != 0.0 && (a % b < 0.0) != (b < 0.0) { a % b + b } else { a % b }),
    ("min(A, B)", |a, b| if a.is_nan() || a < b { a } else { b }),
    ("max(A, B)", |a, b| if a.is_nan() || a > b { a } else { b }),
    ("hypot(A, B)", libm::hypot),
    ("A < B", |a, b| f64::from(a < b)),
    ("A >= B", |a, b| f64::from(a >= b)),
    ("A == B", |a, b| f64::from(a == b)),
    ("A != B", |a, b| f64::from(a != b)),
    ("A and B", |a, b| f64::from(a != 0.0 && b != 0.0)),
    ("A or B", |a, b| f64::from(a != 0.0 || b != 0.0)),
    ("A <= B", |a, b| f64::from(a <= b)),
    ("A > B", |a, b| f64::from(a > b)),
    ("A xor B", |a, b| f64::from((a != 0.0) != (b != 0.0))),
    ("atan2(A, B)", libm::atan2),
    ("safediv(A, B)", |a, b| if b == 0.0 { 0.0 } else { a / b }),
];

const DIVIDE: usize = 3;

#[derive(Clone, Debug)]
enum Tree {
    Number(f64),
    X,
    Y,
    Unary(usize, Box<Tree>),
    Binary(usize, Box<[Tree; 2]>),
    /// Both operands are the same, so that the compiler shares them.
    Twice(usize, Box<Tree>),
    If(Box<[Tree; 3]>),
}

impl Tree {
    fn walk(&self, x: f64, y: f64) -> f64 {
        match self {
            Tree::Number(value) => *value,
            Tree::X => x,
            Tree::Y => y,
            Tree::Unary(op, operand) => UNARY[*op].1(operand.walk(x, y)),
            Tree::Binary(op, operands) => BINARY[*op].1(operands[0].walk(x, y), operands[1].walk(x, y)),
            Tree::Twice(op, operand) => BINARY[*op].1(operand.walk(x, y), operand.walk(x, y)),
            Tree::If(parts) => parts[if parts[0].walk(x, y) != 0.0 { 1 } else { 2 }].walk(x, y),
        }
    }

    fn text(&self, x: &str, y: &str) -> String {
        let part = |part: &Tree| format!("({})", part.text(x, y));
        match self {
            Tree::Number(value) => format!("{value:e}"),
            Tree::X => x.into(),
            Tree::Y => y.into(),
            Tree::Unary(op, operand) => format!("{}{}", UNARY[*op].0, part(operand)),
            Tree::Binary(op, operands) => {
                BINARY[*op].0.replace('A', &part(&operands[0])).replace('B', &part(&operands[1]))
            }
            Tree::Twice(op, operand) => BINARY[*op].0.replace(['A', 'B'], &part(operand)),
            Tree::If(parts) => format!("if {} then {} else {}", part(&parts[0]), part(&parts[1]), part(&parts[2])),
        }
    }
}

fn trees() -> impl Strategy<Value = Tree> {
    let leaf = prop_oneof![prop::sample::select(&AWKWARD[..]).prop_map(Tree::Number), Just(Tree::X), Just(Tree::Y)];
    let binary = |(op, operands): (usize, [Tree; 2])| Tree::Binary(op, Box::new(operands));
    leaf.prop_recursive(5, 24, 3, move |tree| {
        prop_oneof![
            2 => (0..UNARY.len(), tree.clone()).prop_map(|(op, operand)| Tree::Unary(op, Box::new(operand))),
            5 => (0..4usize, [tree.clone(), tree.clone()]).prop_map(binary),
            4 => (0..BINARY.len(), [tree.clone(), tree.clone()]).prop_map(binary),
            1 => (0..BINARY.len(), tree.clone()).prop_map(|(op, operand)| Tree::Twice(op, Box::new(operand))),
            1 => [tree.clone(), tree.clone(), tree].prop_map(|parts| Tree::If(Box::new(parts))),
        ]
    })
}

/// A few are closures, and many of one form are the rows of a strip.
fn singles() -> impl Strategy<Value = Vec<(usize, usize)>> {
    prop_oneof![Just(6), Just(40)].prop_flat_map(|count| prop::collection::vec((0..17usize, 0..17usize), count))
}

/// Works out a tree as a strip and as a knot for every pair of `AWKWARD`, and as single numbers for some.
fn assert_matches_its_walk(tree: &Tree, singles: &[(usize, usize)]) {
    let values = AWKWARD.map(|value| format!("{value:e}")).join(", ");
    let mut text = format!("v = [{values}]\nstrip[i in 17, j in 17] = {}\n", tree.text("v[i]", "v[j]"));
    // The first row of `knot` holds the values, and the rest read them from there.
    let knotted = tree.text("knot[1, i - 1]", "knot[1, j]");
    writeln!(text, "knot[i in 18, j in 17] = if i == 1 then v[j] else ({knotted})").unwrap();
    let mut cells = Vec::new();
    for (n, &(i, j)) in singles.iter().enumerate() {
        writeln!(text, "x{n} = {:e}\ny{n} = {:e}", AWKWARD[i], AWKWARD[j]).unwrap();
        writeln!(text, "single{n} = {}", tree.text(&format!("x{n}"), &format!("y{n}"))).unwrap();
        cells.push((format!("single{n}"), i, j));
    }
    for (i, j) in (0..17).flat_map(|i| (0..17).map(move |j| (i, j))) {
        cells.extend([(format!("strip[{},{}]", i + 1, j + 1), i, j), (format!("knot[{},{}]", i + 2, j + 1), i, j)]);
    }
    let mut settings = Settings::default();
    settings.stop = Some(0.0);
    let results = Model::parse(&text).and_then(|model| model.simulate(&settings)).unwrap();
    for (name, i, j) in cells {
        let (got, want) = (results.get(&name).unwrap()[0], tree.walk(AWKWARD[i], AWKWARD[j]));
        let is_same = got.to_bits() == want.to_bits() || (got.is_nan() && want.is_nan());
        assert!(is_same, "{name} is {got:e}, not {want:e}, in\n{text}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn closures_strips_and_knots_match_a_tree_walk(tree in trees(), singles in singles()) {
        assert_matches_its_walk(&tree, &singles);
    }
}

/// Chance need not bring up each operator. Dividing the operands gives it infinities and NaN too.
#[test]
fn every_operator_matches_a_tree_walk() {
    let singles: Vec<_> = (0..17).map(|i| (i, i * 5 % 17)).collect();
    let quotient = Tree::Binary(DIVIDE, Box::new([Tree::X, Tree::Y]));
    for operand in [Tree::X, quotient] {
        for op in 0..UNARY.len() {
            assert_matches_its_walk(&Tree::Unary(op, Box::new(operand.clone())), &singles);
        }
        for op in 0..BINARY.len() {
            assert_matches_its_walk(&Tree::Binary(op, Box::new([operand.clone(), Tree::Y])), &singles);
            assert_matches_its_walk(&Tree::Binary(op, Box::new([Tree::Y, operand.clone()])), &singles);
        }
    }
}

/// More stocks than a strip has rows, whose equations come in a few forms and need one another in one step.
#[test]
fn many_equations_of_one_form_match_a_plain_loop() {
    const STOCKS: usize = 600;
    let mut text = String::from("---\ndt: 0.125\nstop: 2\n---\nk = 0.3\n");
    for i in 0..STOCKS {
        let (next, other, drain) = ((i + 1) % STOCKS, i * 7 % STOCKS, ["k*s", "s/(1 + s*s)", "s"][i % 3]);
        writeln!(text, "compartment s{i} = {}\nd{i} = {}", 1 + i % 5, drain.replace('s', &format!("s{i}"))).unwrap();
        writeln!(text, "flow f{i} from s{i} to s{next} = min(d{i}, d{other}) + k*last(d{i})").unwrap();
    }
    let results = Model::parse(&text).and_then(|model| model.simulate(&Settings::default())).unwrap();

    let (mut stocks, mut before) = ((0..STOCKS).map(|i| (1 + i % 5) as f64).collect::<Vec<_>>(), vec![0.0; STOCKS]);
    for _ in 0..16 {
        let drain = |(i, &s): (usize, &f64)| [0.3 * s, s / (1.0 + s * s), s][i % 3];
        let drains: Vec<f64> = stocks.iter().enumerate().map(drain).collect();
        let flow = |i: usize| drains[i].min(drains[i * 7 % STOCKS]) + 0.3 * before[i];
        (0..STOCKS).for_each(|i| stocks[i] += 0.125 * (flow((i + STOCKS - 1) % STOCKS) - flow(i)));
        before = drains;
    }
    for (i, want) in stocks.iter().enumerate() {
        assert_eq!(results.get(&format!("s{i}")).unwrap().last(), Some(want), "s{i}");
    }
}
