//! Tells an isolated equilibrium from one of a continuum, by walking from it to its neighbours.

use super::field::Field;
use super::is_same;
use super::linear::{Direction, Linear, jacobian};
use super::newton::{self, Manner, NEIGHBOUR};

/// So far beyond what a run reaches, rounding can swallow a rate whole.
const FAR: f64 = 1e4;
/// A rate that is this share of its usual size, right beside where it is 0, has only faded out of the arithmetic.
const FADED: f64 = 1e-10;
/// A value is all but 0 if it is this share of its typical size.
const TINY: f64 = 1e-2;

pub(super) enum Neighbourhood {
    /// With the point itself, which may have been put more exactly.
    Isolated(Vec<f64>),
    Continuum(Continuum),
    /// The rates are 0 only through rounding.
    Mirage,
}

pub(super) struct Continuum {
    pub example: Vec<f64>,
    pub directions: usize,
    /// Which unknowns vary along it, around `inner`.
    pub varies: Vec<bool>,
    /// A point of it away from the example, which may lie where two continua cross.
    inner: Vec<f64>,
}

impl Continuum {
    pub fn is_like(&self, other: &Continuum) -> bool {
        (0..self.varies.len()).all(|place| match (self.varies[place], other.varies[place]) {
            (true, true) => true,
            (false, false) => is_same(self.inner[place], other.inner[place]),
            // An unknown may vary too little to be seen in one place, but not if it is 0 there.
            (true, false) => other.inner[place] != 0.0,
            (false, true) => self.inner[place] != 0.0,
        })
    }
}

pub(super) fn explore(field: &mut Field, root: &[f64]) -> Neighbourhood {
    let directions = open_directions(field, root);
    if directions.is_empty() {
        return Neighbourhood::Isolated(root.to_vec());
    }
    let is_open = |place: usize| directions.iter().any(|direction| direction.step[place] != 0.0);
    let is_far = |place: usize| root[place].abs() > FAR * field.reach[place] && is_open(place);
    if (0..root.len()).any(is_far) || has_faded(field, root) {
        return Neighbourhood::Mirage;
    }
    // Around a degenerate equilibrium at 0, the rates are too faint to be told from those of a continuum.
    let is_tiny = |place: usize| root[place].abs() < TINY * field.typical[place];
    let swept: Vec<f64> = (0..root.len()).map(|place| if is_tiny(place) { 0.0 } else { root[place] }).collect();
    if swept != root && directions.iter().all(|direction| is_tiny(direction.leader)) && newton::is_root(field, &swept) {
        return explore(field, &swept);
    }
    let first = walk(field, root, directions);
    if first.directions == 0 {
        return Neighbourhood::Isolated(root.to_vec());
    }
    let directions = open_directions(field, &first.inner);
    let second = walk(field, &first.inner, directions);
    let is_whole = second.directions > 0 && field.share_spent() < 1.0;
    Neighbourhood::Continuum(if is_whole { Continuum { example: first.example, ..second } } else { first })
}

/// Whether two equilibria that lie close together are one, which rounding has blurred.
pub(super) fn are_one(field: &mut Field, one: &[f64], other: &[f64]) -> bool {
    let distance = super::distance(one, other);
    let between: Vec<f64> = one.iter().zip(other).map(|(one, other)| one + 0.38 * (other - one)).collect();
    distance < 1e-9
        || (distance < NEIGHBOUR && newton::is_root(field, &between))
        || (distance < 0.1 * NEIGHBOUR && !open_directions(field, other).is_empty())
}

/// The ways in which other equilibria might lie.
fn open_directions(field: &mut Field, root: &[f64]) -> Vec<Direction> {
    let Some(rates) = field.at(root) else { return Vec::new() };
    let slopes = jacobian(field, root, &rates);
    let mut directions = Linear::new(field, root, slopes).null_directions();
    if !directions.is_empty() {
        return directions;
    }
    let along = |leader: usize, by: f64| Direction {
        leader,
        step: (0..root.len()).map(|own| if own == leader { by } else { 0.0 }).collect(),
    };
    // At the edge of a level stretch, such as one where a one-way flow has stopped, only one side shows it.
    for (place, &value) in root.iter().enumerate().filter(|(_, value)| **value != 0.0) {
        let is_level = |nearby: Vec<f64>| nearby.iter().zip(&rates).all(|(nearby, here)| nearby.abs() <= here.abs());
        if [NEIGHBOUR, -NEIGHBOUR]
            .into_iter()
            .any(|share| field.beside(root, place, share * value).is_some_and(is_level))
        {
            directions.push(along(place, value));
        }
    }
    for (place, size) in field.sizes(root).into_iter().enumerate().filter(|&(place, _)| root[place] == 0.0) {
        if may_leave_zero(field, root, place, NEIGHBOUR * size) == Some(true) {
            directions.push(along(place, size));
        }
    }
    directions
}

/// Whether an unknown that is 0 has a rate with no slope there. What rounding leaves of that slope would pass for one.
fn may_leave_zero(field: &mut Field, root: &[f64], place: usize, by: f64) -> Option<bool> {
    let stirred: Vec<f64> =
        root.iter().enumerate().map(|(own, value)| value * (1.0 + NEIGHBOUR / (own + 1) as f64)).collect();
    let near = field.beside(root, place, 1e-3 * by)?[place].abs();
    let [far, elsewhere] = [field.beside(root, place, by)?[place], field.beside(&stirred, place, 1e-3 * by)?[place]];
    Some(near <= 1e-5 * far.abs() || near <= 1e-7 * elsewhere.abs())
}

/// Takes a short step in each direction in turn, wherever that leads to another equilibrium.
fn walk(field: &mut Field, root: &[f64], directions: Vec<Direction>) -> Continuum {
    let varies = vec![false; root.len()];
    let mut found = Continuum { example: root.to_vec(), directions: 0, varies, inner: root.to_vec() };
    for Direction { leader, step } in directions {
        if found.directions > 0 && field.share_spent() >= 1.0 {
            break;
        }
        let next = [NEIGHBOUR, -NEIGHBOUR].into_iter().find_map(|share| {
            let start = newton::moved(field, &found.inner, &step, share);
            let aim = Some(start[leader]).filter(|&aim| !is_same(aim, found.inner[leader]))?;
            newton::solve(field, start, Manner::Careful, Some(leader)).filter(|next| next[leader] == aim)
        });
        let Some(next) = next else { continue };
        for ((varies, before), after) in found.varies.iter_mut().zip(&found.inner).zip(&next) {
            *varies |= (before - after).abs() > 1e-7 * before.abs();
        }
        (found.inner, found.directions) = (next, found.directions + 1);
    }
    found
}

/// Whether a rate that is 0 all around creeps out of 0 on the way back to the initial state, as `exp(-x)` does.
fn has_faded(field: &mut Field, root: &[f64]) -> bool {
    let initial = field.initial.clone();
    let (Some(usual), Some(rates)) = (field.at(&initial), field.at(root)) else { return false };
    let slopes = jacobian(field, root, &rates);
    let is_level = |&own: &usize| slopes.row(own).amax() * field.reach[own] < FADED * usual[own].abs();
    let mut level: Vec<usize> = (0..root.len()).filter(is_level).collect();
    for share in std::iter::successors(Some(0.8), |share| Some(share * 0.8)).take(60) {
        if level.is_empty() {
            break;
        }
        let between: Vec<f64> = initial.iter().zip(root).map(|(from, to)| from + share * (to - from)).collect();
        let Some(rates) = field.at(&between) else { continue };
        if level.iter().any(|&own| rates[own] != 0.0 && rates[own].abs() < FADED * usual[own].abs()) {
            return true;
        }
        level.retain(|&own| rates[own] == 0.0);
    }
    false
}
