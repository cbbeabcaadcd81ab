//! Times pieces of work against one another, on a machine whose speed may drift.
//!
//! They take turns, so that all meet the same conditions, and each is given its median time. The shortest would favour
//! whichever is briefer or uses fewer cores, as that more often fits into a quiet moment.

use std::thread;
use std::time::{Duration, Instant};

use crate::Outcome;

/// There are at least so many rounds, and then more until the patience has run out or the most are done.
const FEWEST_ROUNDS: usize = 3;
const MOST_ROUNDS: usize = 100;
const PATIENCE: Duration = Duration::from_secs(20);

/// The time that some work took, and what it found.
pub struct Timed {
    pub seconds: f64,
    pub answers: Vec<f64>,
}

impl Timed {
    /// Keeps only so many of the last answers.
    pub fn last(mut self, count: usize) -> Self {
        Self { answers: self.answers.split_off(self.answers.len().saturating_sub(count)), ..self }
    }

    /// Demands the answers of `reference`, within a share of the largest of them.
    pub fn agreeing(self, reference: &[f64], tolerance: f64) -> Outcome<Self> {
        if self.answers.len() != reference.len() {
            return Err(format!("{} answers came, and not {}", self.answers.len(), reference.len()).into());
        }
        let allowed = tolerance * reference.iter().fold(0.0, |largest, value| value.abs().max(largest));
        let is_close = |own: f64, other: f64| (own - other).abs() <= allowed;
        match self.answers.iter().zip(reference).find(|&(&own, &other)| !is_close(own, other)) {
            Some((own, other)) => Err(format!("the answers differ: {own}, and {other} by hand").into()),
            None => Ok(self),
        }
    }
}

pub fn clocked<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = std::hint::black_box(work());
    (start.elapsed().as_secs_f64(), result)
}

/// Work that is done inside the benchmark, and yields its answers.
pub fn in_process(work: impl Fn() -> Vec<f64>) -> impl Fn() -> Outcome<Timed> {
    move || {
        let (seconds, answers) = clocked(&work);
        Ok(Timed { seconds, answers })
    }
}

/// Pieces of work that begin together. Their time is that of the slowest, and their answers follow one another.
pub fn at_once<const N: usize>(parts: [impl Fn() -> Outcome<Timed> + Sync; N]) -> impl Fn() -> Outcome<Timed> {
    move || {
        let mut whole = Timed { seconds: 0.0, answers: Vec::new() };
        for part in thread::scope(|scope| parts.each_ref().map(|part| scope.spawn(part)).map(|thread| thread.join())) {
            let part = part.map_err(|_| "a thread panicked")??;
            whole.seconds = whole.seconds.max(part.seconds);
            whole.answers.extend(part.answers);
        }
        Ok(whole)
    }
}

pub fn in_turns<const N: usize>(works: [&dyn Fn() -> Outcome<Timed>; N]) -> Outcome<[Timed; N]> {
    let (began, mut results) = (Instant::now(), [(); N].map(|()| Vec::new()));
    for _ in (0..MOST_ROUNDS).take_while(|&round| round < FEWEST_ROUNDS || began.elapsed() < PATIENCE) {
        for (work, results) in works.iter().zip(&mut results) {
            results.push(work()?);
        }
    }
    Ok(results.map(|mut own| {
        own.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        own.swap_remove(own.len() / 2)
    }))
}
