//! The eigenvalues at an equilibrium, and the class that they put it in.

use std::fmt;

use nalgebra::linalg::balancing::balance_parlett_reinsch;
use nalgebra::{Complex, DMatrix, DVector};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::field::Field;

/// Slopes are taken over ever shorter reaches, from this share of a compartment's size, until two agree.
const FIRST_REACH: f64 = 1e-2;
const REACHES: usize = 8;
const CLOSE: f64 = 1e-6;
const ROUGH: f64 = 1e-2;
/// The share by which a slope that has settled may still be out.
const ERROR: f64 = 1e-9;
/// An eigenvalue lies on the edge of stability if it is within this share of its size from there.
const NEUTRAL: f64 = 1e-7;

/// What becomes of a small disturbance of an equilibrium.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stability {
    /// It dies away.
    Stable,
    /// It grows, and in no direction dies away.
    Unstable,
    /// It grows in some directions, and dies away in others.
    Saddle,
    /// It circles for ever, as far as the eigenvalues can tell.
    Centre,
    /// The eigenvalues cannot tell, as one of them is 0 (for a map, 1 or -1).
    Degenerate,
}

impl Stability {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Stable => "stable",
            Self::Unstable => "unstable",
            Self::Saddle => "saddle",
            Self::Centre => "centre",
            Self::Degenerate => "degenerate",
        }
    }
}

impl fmt::Display for Stability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// `directions` is the number in which a continuum extends from here, and `blur` the share by which the root may be
/// out. The least stable eigenvalue comes first.
pub(super) fn classify(field: &mut Field, root: &[f64], directions: usize, blur: f64) -> (Stability, Vec<(f64, f64)>) {
    let Some(mut values) = eigenvalues(slopes(field, root)) else { return (Stability::Degenerate, Vec::new()) };
    values.sort_by(|a, b| size(*a).total_cmp(&size(*b)));
    // An eigenvalue is 0 if it differs by as much at a point that cannot be told from this one, or with slopes
    // that cannot be told from these.
    let others =
        [blur, -blur].map(|blur| eigenvalues(blurred_slopes(field, root, blur)).unwrap_or_else(|| values.clone()));
    let is_lost = |value: Complex<f64>| {
        others.iter().any(|others| others.iter().all(|&other| size(other - value) >= 0.9 * size(value)))
    };

    let judge = |(number, value): (usize, Complex<f64>)| {
        let is_zero = number < directions || is_lost(value);
        Mode::new(if is_zero { Complex::new(0.0, 0.0) } else { value }, field)
    };
    let mut modes: Vec<Mode> = values.into_iter().enumerate().map(judge).collect();
    modes.sort_by(|a, b| b.growth.total_cmp(&a.growth).then(b.imaginary.total_cmp(&a.imaginary)));
    (stability(&modes), modes.iter().map(|mode| (mode.real, mode.imaginary)).collect())
}

/// An eigenvalue of the rates, or of a map's whole step. What is too small a part of it to be sure of is 0.
struct Mode {
    real: f64,
    imaginary: f64,
    /// Above 0 if a disturbance along it grows, and below 0 if that dies away.
    growth: f64,
}

impl Mode {
    /// Takes an eigenvalue of the field, which for a map is only what a step adds.
    fn new(value: Complex<f64>, field: &Field) -> Self {
        let beyond_doubt = |part: f64| if part.abs() > NEUTRAL * size(value) { part } else { 0.0 };
        let (real, imaginary) = (beyond_doubt(value.re + f64::from(field.is_map)), beyond_doubt(value.im));
        let growth = beyond_doubt(if field.is_map { libm::hypot(real, imaginary) - 1.0 } else { real });
        Self { real, imaginary, growth }
    }
}

fn stability(modes: &[Mode]) -> Stability {
    let any = |test: fn(&Mode) -> bool| modes.iter().any(test);
    match (any(|mode| mode.growth > 0.0), any(|mode| mode.growth < 0.0)) {
        _ if any(|mode| mode.growth == 0.0 && mode.imaginary == 0.0) => Stability::Degenerate,
        (true, true) => Stability::Saddle,
        (true, false) => Stability::Unstable,
        (false, _) if any(|mode| mode.growth == 0.0) => Stability::Centre,
        (false, _) => Stability::Stable,
    }
}

fn size(value: Complex<f64>) -> f64 {
    libm::hypot(value.re, value.im)
}

/// The Jacobian, with each entry taken over the reach that suits it.
fn slopes(field: &mut Field, state: &[f64]) -> DMatrix<f64> {
    let (count, here) = (state.len(), field.at(state));
    let mut matrix = DMatrix::zeros(count, count);
    for (place, size) in field.sizes(state).into_iter().enumerate() {
        // A value of 0 has no scale, so more are tried; and below it the model may be another.
        let is_zero = state[place] == 0.0;
        let shorter = |reach: &f64| Some(reach / if is_zero { 100.0 } else { 10.0 });
        let estimate = |reach: f64| -> Option<Vec<f64>> {
            let above = field.beside(state, place, reach)?;
            let other = field.beside(state, place, if is_zero { 2.0 * reach } else { -reach })?;
            let rise = |own: usize, here: f64| match is_zero {
                true => 4.0 * (above[own] - here) - (other[own] - here),
                false => above[own] - other[own],
            };
            Some(here.as_ref()?.iter().enumerate().map(|(own, &here)| rise(own, here) / (2.0 * reach)).collect())
        };
        let reaches = std::iter::successors(Some(FIRST_REACH * size), shorter).take(REACHES);
        let estimates: Vec<Vec<f64>> = reaches.filter_map(estimate).collect();
        for own in 0..count {
            matrix[(own, place)] = best_of(&estimates.iter().map(|column| column[own]).collect::<Vec<_>>());
        }
    }
    matrix
}

fn blurred_slopes(field: &mut Field, root: &[f64], blur: f64) -> DMatrix<f64> {
    let beside = root.iter().enumerate().map(|(place, value)| value * (1.0 + blur / (1 + place % 3) as f64));
    let mut slopes = slopes(field, &beside.collect::<Vec<_>>());
    for (number, slope) in slopes.iter_mut().enumerate() {
        *slope *= 1.0 + ERROR * libm::sin((number * number + 1) as f64);
    }
    slopes
}

/// The limit of estimates over ever shorter reaches, which rounding spoils in the end.
fn best_of(estimates: &[f64]) -> f64 {
    let gap = |pair: &[f64]| (pair[1] != 0.0).then(|| ((pair[0] / pair[1] - 1.0).abs(), pair[1]));
    let pairs = || estimates.windows(2).filter_map(gap);
    let closest = || pairs().min_by(|a, b| a.0.total_cmp(&b.0)).filter(|&(gap, _)| gap < ROUGH);
    // Estimates that never settle are of a slope that is 0, unless they rise without end, as a square root's do.
    let is_steep = estimates.windows(2).all(|pair| pair[1] / pair[0] > 1.0);
    let unsettled = estimates.last().copied().filter(|slope| is_steep && slope.is_finite());
    pairs().find(|&(gap, _)| gap < CLOSE).or_else(closest).map(|(_, slope)| slope).or(unsettled).unwrap_or(0.0)
}

/// Each set of compartments that affect one another is solved apart, which is exact for a chain of equal stages.
fn eigenvalues(matrix: DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    let places = 0..matrix.nrows() as u32;
    let pairs = places.clone().flat_map(|row| places.clone().map(move |column| (row, column)));
    let links = pairs.filter(|&(row, column)| row == column || matrix[(row as usize, column as usize)] != 0.0);
    let mut values = Vec::new();
    for set in kosaraju_scc(&DiGraph::<(), ()>::from_edges(links)) {
        let entry = |row: usize, column: usize| matrix[(set[row].index(), set[column].index())];
        if set.len() == 1 {
            values.push(Complex::new(entry(0, 0), 0.0));
            continue;
        }
        let mut block = DMatrix::from_fn(set.len(), set.len(), entry);
        block.norm_squared().is_finite().then_some(())?;
        balance_parlett_reinsch(&mut block);
        values.extend(of_block(block.clone()).or_else(|| of_block(stirred(block)))?);
    }
    Some(values)
}

fn of_block(block: DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    let iterations = 100 * block.nrows();
    let values = block.try_schur(4.0 * f64::EPSILON, iterations)?.complex_eigenvalues();
    values.iter().all(|&value| size(value).is_finite()).then(|| values.iter().copied().collect())
}

/// A matrix with the same eigenvalues, but without the symmetry on which the QR algorithm can stall.
fn stirred(block: DMatrix<f64>) -> DMatrix<f64> {
    let count = block.nrows();
    let axis = DVector::from_fn(count, |place, _| libm::sin((place * place + 1) as f64)).normalize();
    let mirror =
        DMatrix::from_fn(count, count, |row, column| f64::from(row == column) - 2.0 * axis[row] * axis[column]);
    &mirror * block * &mirror
}
