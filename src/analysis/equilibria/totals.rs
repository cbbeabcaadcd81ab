//! Finds the sums of compartments that a model conserves, and with them the point of a continuum that a run could reach.

use nalgebra::DMatrix;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::continuum::{Continuum, Neighbourhood, explore};
use super::field::Field;
use super::linear::Linear;
use super::newton::{self, Manner};

/// A weighted sum of the unknowns that never changes.
#[derive(Clone)]
pub(super) struct Total {
    /// The unknown whose rate follows from the others'.
    pub place: usize,
    weights: Vec<f64>,
}

impl Total {
    pub fn surplus(&self, state: &[f64], initial: &[f64]) -> f64 {
        self.weights.iter().zip(state).zip(initial).map(|((weight, value), initial)| weight * (value - initial)).sum()
    }
}

/// Moves the example of each continuum to where the totals are as they were at the start, if it has such a point.
pub(super) fn keep(field: &mut Field, continua: &mut [Continuum]) {
    let totals = if continua.is_empty() { Vec::new() } else { conserved(field).unwrap_or_default() };
    for continuum in continua.iter_mut().filter(|_| !totals.is_empty()) {
        field.totals.clone_from(&totals);
        let moved = newton::solve(field, continuum.example.clone(), Manner::Careful, None);
        field.totals.clear();
        // A sum may seem conserved only because some flow was shut wherever it was sampled.
        let Some(moved) = moved.filter(|moved| newton::is_root(field, moved)) else { continue };
        if matches!(explore(field, &moved), Neighbourhood::Continuum(there) if there.is_like(continuum)) {
            continuum.example = moved;
        }
    }
}

/// The weights with which the rates add up to 0 in each of many states.
fn conserved(field: &mut Field) -> Option<Vec<Total>> {
    let (count, mut random) = (field.size(), Xoshiro256PlusPlus::seed_from_u64(0));
    let mut rates = Vec::new();
    for _ in 0..count {
        let state: Vec<f64> = field.reach.iter().map(|reach| reach * libm::exp10(-random.random::<f64>())).collect();
        rates.extend(field.at(&state)?);
    }
    let samples = DMatrix::from_row_slice(count, count, &rates);
    let sizes: Vec<f64> = samples
        .column_iter()
        .map(|rates| Some(1.0 / rates.amax()).filter(|size| size.is_finite()).unwrap_or(1.0))
        .collect();
    let weights = Linear::new(field, &sizes, samples).null_directions();
    Some(weights.into_iter().map(|own| Total { place: own.leader, weights: own.step }).collect())
}
