//! The work that is timed, and what each figure is measured against.

use std::fs::File;
use std::io::{BufRead, BufReader};

use crate::Figure::{Bytes, Seconds};
use crate::by_hand::{self, PredatorPrey};
use crate::measure::Bench;
use crate::models::{PREDATOR_PREY, predator_prey, ring_of_instances, scalar_ring};
use crate::timing::{Timed, at_once, in_process, in_turns};
use crate::{Figure, Outcome, Row};

type Case = fn(&Bench) -> Outcome<Vec<Row>>;

pub const ALL: [(&str, Case); 10] = [
    ("rk4", rk4),
    ("euler", euler),
    ("sweep", sweep),
    ("ring", ring),
    ("auto", auto),
    ("equations", equations),
    ("instances", instances),
    ("steps", steps),
    ("runs", runs),
    ("rows", rows),
];

const BY_HAND: &str = "hand-written Rust";
/// How closely the same method must agree, as a share of the largest answer.
const TOLERANCE: f64 = 1e-6;
const MODEL: &str = "model.mdl";
const GROWTH_RATE: f64 = 0.06;

fn row(work: &str, own: Figure, beside: &str, other: Figure, target: Option<f64>) -> Row {
    Row { work: work.into(), own, beside: beside.into(), other, target }
}

fn timed(work: &str, own: &Timed, beside: &str, other: &Timed, target: Option<f64>) -> Row {
    row(work, Seconds(own.seconds), beside, Seconds(other.seconds), target)
}

/// lvm's last value in a column beside the same by hand, once they agree.
fn beside_hand(bench: &Bench, column: &str, by_hand: impl Fn() -> f64) -> Outcome<[Timed; 2]> {
    let command = format!("run {MODEL} --columns {column}");
    let [own, hand] = in_turns([&bench.lvm(&command, column), &in_process(|| vec![by_hand()])])?;
    Ok([own.last(1).agreeing(&hand.answers, TOLERANCE)?, hand])
}

fn peer(bench: &Bench, name: &str, arguments: &str, want: &[f64]) -> Outcome<Option<Timed>> {
    bench.peer(name, arguments)?.map(|run| run.agreeing(want, TOLERANCE)).transpose()
}

/// One run of predator_prey32, beside the same by hand and in some peers.
fn single(bench: &Bench, work: &str, by_hand: fn() -> f64, target: Option<f64>, peers: &[&str]) -> Outcome<Vec<Row>> {
    let [own, hand] = beside_hand(bench, "x", by_hand)?;
    let mut rows = vec![timed(work, &own, BY_HAND, &hand, target)];
    for name in peers {
        rows.extend(peer(bench, name, "x", &hand.answers)?.map(|other| timed(work, &own, name, &other, None)));
    }
    Ok(rows)
}

fn rk4(bench: &Bench) -> Outcome<Vec<Row>> {
    bench.save(MODEL, &predator_prey("rk4", 0.001))?;
    let hand = || PredatorPrey::new(GROWTH_RATE).rk4(0.001, 1_000_000);
    single(bench, "predator_prey32, 1e6 RK4 steps", hand, Some(2.5), &["Simlin"])
}

/// PySD has only Euler's method, and would take hours over the ring.
fn euler(bench: &Bench) -> Outcome<Vec<Row>> {
    bench.save(MODEL, &predator_prey("euler", 0.01))?;
    let hand = || PredatorPrey::new(GROWTH_RATE).euler(0.01, 100_000);
    single(bench, "predator_prey32, 1e5 Euler steps", hand, None, &["Simlin", "PySD"])
}

fn sweep_command(model: &str, runs: usize, jobs: usize) -> String {
    format!("sweep {model} --vary r=0.04:0.08:{runs} --jobs {jobs}")
}

fn growth_rate(run: usize, runs: usize) -> f64 {
    0.04 + 0.04 * run as f64 / (runs - 1) as f64
}

fn sweep_by_hand(runs: usize) -> Vec<f64> {
    (0..runs).map(|run| PredatorPrey::new(growth_rate(run, runs)).rk4(0.1, 10_000)).collect()
}

/// Two processes share nothing, so they show what a second core is worth for this work, on this machine, at the time.
fn sweep(bench: &Bench) -> Outcome<Vec<Row>> {
    const RUNS: usize = 1000;
    let work = "1,000 runs of 1e4 RK4 steps, one thread";
    bench.save(MODEL, &predator_prey("rk4", 0.1))?;
    let [on_one, on_two] = [1, 2].map(|jobs| sweep_command(MODEL, RUNS, jobs));
    let shards = [1, 2].map(|shard| format!("{on_one} --shard {shard}/2"));
    let [hand, one, two, apart] = in_turns([
        &in_process(|| sweep_by_hand(RUNS)),
        &bench.lvm(&on_one, "x.final"),
        &bench.lvm(&on_two, "x.final"),
        &at_once(shards.each_ref().map(|shard| bench.lvm(shard, "x.final"))),
    ])?;
    let agreeing = |run: Timed| run.agreeing(&hand.answers, TOLERANCE);
    let (one, two, apart) = (agreeing(one)?, agreeing(two)?, agreeing(apart)?);
    let mut rows = vec![timed(work, &one, BY_HAND, &hand, Some(1.0 / 3.0))];
    let rates: String = (0..RUNS).map(|run| format!(" {}", growth_rate(run, RUNS))).collect();
    let simlin = peer(bench, "Simlin", &format!("x --vary r{rates}"), &hand.answers)?;
    rows.extend(simlin.map(|other| timed(work, &one, "Simlin", &other, None)));
    rows.push(timed("The same on two threads", &two, "one thread", &one, Some(1.0 / 1.8)));
    rows.push(timed("The same as two processes, for a control", &apart, "one thread", &one, None));
    Ok(rows)
}

fn ring(bench: &Bench) -> Outcome<Vec<Row>> {
    let work = "A ring of 10,000 scalar stocks, 1e4 Euler steps, with loading";
    bench.save(MODEL, &scalar_ring(10_000, 100.0))?;
    let [own, hand] = beside_hand(bench, "s1", || by_hand::ring(10_000, 0.01, 10_000))?;
    let simlin = peer(bench, "Simlin", "s1 --with-loading", &hand.answers)?;
    let simlin = simlin.map(|other| timed(work, &own, "Simlin", &other, Some(0.2)));
    Ok([timed(work, &own, "hand-written Rust, as a loop", &hand, None)].into_iter().chain(simlin).collect())
}

fn auto(bench: &Bench) -> Outcome<Vec<Row>> {
    bench.save(MODEL, PREDATOR_PREY)?;
    let converged = [PredatorPrey::new(GROWTH_RATE).rk4(0.001, 1_000_000)];
    let [own] = in_turns([&bench.lvm("run model.mdl", "x")])?;
    let own = Seconds(own.last(1).agreeing(&converged, 1e-4)?.seconds);
    Ok(vec![row("predator_prey32 under `auto`", own, "libRoadRunner, as once recorded", Seconds(0.027), Some(0.2))])
}

/// Work of one size: the command that does it, and the last of the answers that it must give.
struct Job {
    command: String,
    want: Vec<f64>,
}

#[derive(PartialEq)]
enum Memory {
    Grows,
    Bounded,
}

/// Compares some work with a tenth of it. `prepare` saves the model for a size, in a file of the name given.
fn tenfold(
    bench: &Bench,
    (small, things): (usize, &str),
    column: &str,
    memory: Memory,
    prepare: impl Fn(usize, &str) -> Outcome<Job>,
) -> Outcome<Vec<Row>> {
    let (work, beside) = (format!("{} {things}", 10 * small), format!("{small} {things}"));
    let (less, more) = (prepare(small, "less.mdl")?, prepare(10 * small, "more.mdl")?);
    let [shorter, longer] = in_turns([&bench.lvm(&less.command, column), &bench.lvm(&more.command, column)])?;
    let agreeing = |run: Timed, job: &Job| run.last(job.want.len()).agreeing(&job.want, TOLERANCE);
    let mut rows = vec![timed(&work, &agreeing(longer, &more)?, &beside, &agreeing(shorter, &less)?, Some(12.0))];
    if memory == Memory::Bounded
        && let (Some(more), Some(less)) = (bench.peak_memory(&more.command)?, bench.peak_memory(&less.command)?)
    {
        rows.push(row(&format!("{work}, memory"), Bytes(more), &beside, Bytes(less), Some(1.1)));
    }
    Ok(rows)
}

fn tenfold_ring(bench: &Bench, small: (usize, &str), model: fn(usize, f64) -> String) -> Outcome<Vec<Row>> {
    tenfold(bench, small, "s1", Memory::Grows, |length, file| {
        bench.save(file, &model(length, 10.0))?;
        Ok(Job { command: format!("run {file} --columns s1"), want: vec![by_hand::ring(length, 0.01, 1000)] })
    })
}

fn equations(bench: &Bench) -> Outcome<Vec<Row>> {
    tenfold_ring(bench, (1000, "scalar stocks"), scalar_ring)
}

fn instances(bench: &Bench) -> Outcome<Vec<Row>> {
    tenfold_ring(bench, (10_000, "instances"), ring_of_instances)
}

fn steps(bench: &Bench) -> Outcome<Vec<Row>> {
    tenfold(bench, (1_000_000, "RK4 steps"), "x", Memory::Bounded, |steps, file| {
        let dt = 1000.0 / steps as f64;
        bench.save(file, &predator_prey("rk4", dt))?;
        let want = vec![PredatorPrey::new(GROWTH_RATE).rk4(dt, steps as u64)];
        Ok(Job { command: format!("run {file} --columns x"), want })
    })
}

fn runs(bench: &Bench) -> Outcome<Vec<Row>> {
    tenfold(bench, (1000, "runs"), "x.final", Memory::Bounded, |runs, file| {
        bench.save(file, &predator_prey("rk4", 0.1))?;
        Ok(Job { command: sweep_command(file, runs, 1), want: sweep_by_hand(runs) })
    })
}

fn rows(bench: &Bench) -> Outcome<Vec<Row>> {
    const ROWS: u64 = 5_000_000;
    let dt = 1000.0 / ROWS as f64;
    bench.save(MODEL, &predator_prey("euler", dt))?;
    let memory = bench.peak_memory(&format!("run model.mdl --every {dt} -o rows.csv"))?;
    let lines = BufReader::new(File::open(bench.path("rows.csv"))?).lines();
    let (count, last) = lines.map_while(Result::ok).fold((0, String::new()), |(count, _), line| (count + 1, line));
    if count != ROWS + 2 {
        return Err(format!("the table has {count} lines").into());
    }
    let answers = vec![last.split(',').nth(1).unwrap_or_default().parse()?];
    Timed { seconds: 0.0, answers }.agreeing(&[PredatorPrey::new(GROWTH_RATE).euler(dt, ROWS)], TOLERANCE)?;
    let row = |bytes| row("5 million rows to CSV, memory", Bytes(bytes), "the allowance", Bytes(50e6), Some(1.0));
    Ok(memory.map(row).into_iter().collect())
}
