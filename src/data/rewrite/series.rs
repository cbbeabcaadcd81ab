//! Replaces a component's equation with time series, for all its elements or for some.
//!
//! The new equation is a ladder of `if`s with the last value supplied first. Where the old equation still applies, it
//! moves to a hidden helper at the foot of the ladder.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Supplied, dimension_of, position_in};
use crate::model::{
    Axis, Between, Binary, Component, ComponentId, Dimension, Elements, Equation, Expr, ExprKind, Function, Graph,
    Kind, Membership, Name, Names, Origin, Outlet, Outside, Path, ScopeId, Subscript, Value,
};
use crate::text::{Diagnostic, Span};

/// One value, for the elements that begin with these subscripts.
struct Piece {
    subscripts: Vec<String>,
    value: Expr,
    /// It applies only from this time on.
    from: Option<f64>,
    span: Span,
}

/// An axis of the component, or of a submodel around it.
struct Place<'m> {
    /// The position along it, in the component's equation.
    position: Expr,
    dimension: Option<&'m Dimension>,
    length: Option<usize>,
}

/// The component with its new equation, and the helper if there is one.
pub(super) fn replace(
    names: &Names,
    id: ComponentId,
    supplied: &[Supplied],
    records: &BTreeMap<ScopeId, usize>,
    has_arrays: bool,
) -> Result<(Component, Option<Component>), Diagnostic> {
    let (old, name) = (names.component(id), names.full_name(id));
    let span = supplied.last().map_or(Span::NONE, |last| last.span);
    refuse_other_kinds(old, &name, span)?;
    let has_equation = !matches!(old.equation, Equation::Absent);
    let (base, pieces) = pieces(supplied, has_equation);

    let helper_name = Name::new(format!("{} (without its series)", old.name.text), old.name.span);
    let mut new = Component { at_start: None, ..old.clone() };
    let mut places = submodel_places(names, id, records, span);
    let depth = pieces.iter().map(|piece| piece.subscripts.len()).max().unwrap_or(0);
    if old.axes.is_empty() && has_equation {
        new.axes = axes_like(&helper_name, depth.saturating_sub(places.len()));
    }
    let own = own_places(names, &mut new.axes, span);
    let kept = elementwise(&helper_name, &own);
    places.extend(own);

    // A component without axes has the shape of its equation, which must then stay in sight.
    let is_number = matches!(old.equation, Equation::Whole(Expr { kind: ExprKind::Number(_), .. }));
    let gives_shape = old.axes.is_empty() && has_arrays && !is_number;
    let needs_old = base.is_none() && !covers(&pieces, &places);
    if needs_old && !has_equation && places.iter().all(|place| place.length.is_some()) {
        let message = format!("`{name}` has no equation, and only some of its elements are given a series");
        return Err(Diagnostic::error(span, message).help("supply every element"));
    }
    let mut branches =
        pieces.into_iter().rev().map(|piece| branch(piece, &places, &name)).collect::<Result<Vec<_>, _>>()?;
    branches.extend(base.map(|piece| (Expr::number(1.0, span), piece.value)));
    let keeps_old = has_equation && (needs_old || gives_shape);
    let otherwise = match branches.pop_if(|_| !keeps_old && !needs_old) {
        Some((_, last)) => last,
        None if keeps_old => kept,
        None => Expr::number(f64::NAN, span),
    };
    new.equation = Equation::Whole(ladder(branches, otherwise));
    let origin = Origin::HelperOf(old.name.text.clone());
    let helper = || Component { name: helper_name, kind: Kind::Variable, origin, ..old.clone() };
    Ok((new, keeps_old.then(helper)))
}

fn refuse_other_kinds(component: &Component, name: &str, span: Span) -> Result<(), Diagnostic> {
    let (what, help) = match &component.kind {
        Kind::Variable | Kind::Channel(_) => return Ok(()),
        Kind::Flow(flow) if !matches!(flow.outlet, Outlet::Exit | Outlet::Overflow) => return Ok(()),
        Kind::Flow(_) => ("driven by a conveyor or queue", "give a series for the flow that fills it"),
        Kind::Compartment(_) => {
            ("a compartment", "give a series for one of its flows; `lvm fit` compares it with data")
        }
        _ => ("neither a variable nor a flow", "give a series for a variable that it uses"),
    };
    Err(Diagnostic::error(span, format!("`{name}` is {what}, so a time series cannot replace it")).help(help))
}

/// The last piece that is for every element at every time, and those that come after it.
fn pieces(supplied: &[Supplied], has_equation: bool) -> (Option<Piece>, Vec<Piece>) {
    let mut pieces = Vec::new();
    for Supplied { subscripts, value, span } in supplied {
        collect(subscripts.iter().map(|&text| text.to_owned()).collect(), value, has_equation, *span, &mut pieces);
    }
    let overriding = pieces.iter().rposition(|piece| piece.subscripts.is_empty() && piece.from.is_none());
    (overriding.and_then(|last| pieces.drain(..=last).next_back()), pieces)
}

fn collect(subscripts: Vec<String>, value: &Value, has_equation: bool, span: Span, pieces: &mut Vec<Piece>) {
    let mut inner = |key: String, item| collect([&subscripts[..], &[key]].concat(), item, has_equation, span, pieces);
    let (value, from) = match value {
        Value::Array(items) => {
            return items.iter().zip(1..).for_each(|(item, key)| inner(usize::to_string(&key), item));
        }
        Value::Keyed(items) => return items.iter().for_each(|(key, item)| inner(key.clone(), item)),
        Value::Number(number) => (Expr::number(*number, span), None),
        Value::Element(element) => (Expr::reference(Path::bare(element, span)), None),
        Value::Series { graph, from_first_point } => {
            let from =
                graph.points.first().filter(|_| *from_first_point && has_equation).map(|point| just_before(point.0));
            (of_time(graph.clone(), span), from)
        }
    };
    pieces.push(Piece { subscripts, value, from, span });
}

fn of_time(mut graph: Graph, span: Span) -> Expr {
    if graph.between == Between::Hold {
        // The ends stay, for they give the period of a series that repeats.
        let ends = usize::from(graph.outside == Outside::Wrap);
        graph.points.iter_mut().skip(1).rev().skip(ends).for_each(|point| point.0 = just_before(point.0));
    }
    Expr::new(ExprKind::Graph { graph: Arc::new(graph), input: Box::new(time(span)) }, span)
}

/// Three steps of 0.3 fall short of 0.9 by a rounding, and a value held from 0.9 must not come a step late for that.
fn just_before(time: f64) -> f64 {
    time - 4.0 * f64::EPSILON * time.abs()
}

fn time(span: Span) -> Expr {
    Expr::call(Function::Time, Vec::new(), span)
}

fn place<'m>(names: &Names<'m>, axis: &Axis, position: Expr) -> Place<'m> {
    let dimension = dimension_of(names, axis);
    let length = match (dimension.map(|dimension| &dimension.elements), &axis.extent.kind) {
        (Some(Elements::Named(elements)), _) => Some(elements.len()),
        (Some(Elements::Numbered(length)), _) => Some(*length as usize),
        (None, ExprKind::Number(length)) => Some(*length as usize),
        (None, _) => None,
    };
    Place { position, dimension, length }
}

/// The axes of the submodels around a component, outermost first; none if its instances cannot be counted off.
fn submodel_places<'m>(
    names: &Names<'m>,
    id: ComponentId,
    records: &BTreeMap<ScopeId, usize>,
    span: Span,
) -> Vec<Place<'m>> {
    let mut places = Vec::new();
    let index = |inner: usize| Expr::call(Function::Index, vec![Expr::number(inner as f64 + 1.0, span)], span);
    for scope in names.outwards(names.home(id)) {
        match &names.scope(scope).submodel.membership {
            Membership::Combinations { roles, axes } if roles.is_empty() => {
                axes.iter().rev().for_each(|axis| places.push(place(names, axis, index(places.len()))));
            }
            Membership::Records => {
                places.push(Place {
                    position: index(places.len()),
                    dimension: None,
                    length: records.get(&scope).copied(),
                });
            }
            _ => return Vec::new(),
        }
    }
    places.reverse();
    places
}

/// The component's own axes. Each that has no name for its position is given one.
fn own_places<'m>(names: &Names<'m>, axes: &mut [Axis], span: Span) -> Vec<Place<'m>> {
    let named = axes.iter_mut().zip(1..).map(|(axis, number): (_, usize)| {
        let binder = axis.binder.get_or_insert_with(|| Name::new(format!("position {number}"), span));
        let position = Expr::reference(Path::bare(&binder.text, span));
        place(names, axis, position)
    });
    named.collect()
}

/// So many axes, each as long as that of an array.
fn axes_like(array: &Name, count: usize) -> Vec<Axis> {
    let size = |axis| ExprKind::Size { of: Path::bare(&array.text, array.span), axis: Some(axis) };
    (1..=count as u32).map(|axis| Axis { binder: None, extent: Expr::new(size(axis), array.span) }).collect()
}

fn elementwise(array: &Name, places: &[Place]) -> Expr {
    let whole = Expr::reference(Path::bare(&array.text, array.span));
    if places.is_empty() {
        return whole;
    }
    let subscripts = places.iter().map(|place| Subscript::At(place.position.clone())).collect();
    Expr::new(ExprKind::Index { array: Box::new(whole), subscripts, outside: None }, array.span)
}

/// Whether any of a model's equations could be an array. Only the checker can tell which are.
pub(super) fn has_arrays(names: &Names) -> bool {
    let makes_array = |component: &Component| {
        let mut found = !component.axes.is_empty();
        for expr in component.expressions() {
            expr.walk(&mut |part| found |= matches!(part.kind, ExprKind::Array(_) | ExprKind::Each { .. }));
        }
        found
    };
    let is_plain =
        |membership: &Membership| matches!(membership, Membership::Combinations { axes, .. } if axes.is_empty());
    names.scopes.iter().any(|scope| !is_plain(&scope.submodel.membership))
        || names.components.iter().any(|(_, component)| makes_array(component))
}

/// Whether the pieces that have the most subscripts are sure to leave out no element at any time.
fn covers(pieces: &[Piece], places: &[Place]) -> bool {
    let depth = pieces.iter().map(|piece| piece.subscripts.len()).max().unwrap_or(0);
    let positions = |piece: &Piece| -> Option<Vec<usize>> {
        let within = |(subscript, place): (&String, &Place)| {
            position_in(place.dimension, subscript).filter(|&position| Some(position) <= place.length)
        };
        piece.subscripts.iter().zip(places).map(within).collect()
    };
    let always = pieces.iter().filter(|piece| piece.from.is_none() && piece.subscripts.len() == depth);
    let covered: FxHashSet<_> = always.filter_map(positions).collect();
    let cells = places.iter().take(depth).try_fold(1_usize, |cells, place| cells.checked_mul(place.length?));
    cells == Some(covered.len())
}

/// When a piece applies, and its value.
fn branch(piece: Piece, places: &[Place], name: &str) -> Result<(Expr, Expr), Diagnostic> {
    let span = piece.span;
    if piece.subscripts.len() > places.len() {
        return Err(Diagnostic::error(span, format!("`{name}` has no element `[{}]`", piece.subscripts.join(",")))
            .help("leave out the subscripts to give one series for all of it"));
    }
    let at = piece.subscripts.iter().zip(places).map(|(subscript, place)| {
        let number = position_in(place.dimension, subscript).map(|position| Expr::number(position as f64, span));
        let wanted = number.unwrap_or_else(|| Expr::reference(Path::bare(subscript, span)));
        place.position.clone().binary(Binary::Equal, wanted)
    });
    let begun = piece.from.map(|from| time(span).binary(Binary::GreaterOrEqual, Expr::number(from, span)));
    let condition = at.chain(begun).reduce(|all, next| all.binary(Binary::And, next));
    Ok((condition.unwrap_or(Expr::number(1.0, span)), piece.value))
}

fn ladder(branches: Vec<(Expr, Expr)>, otherwise: Expr) -> Expr {
    match branches.first().map(|(_, value)| value.span) {
        Some(span) => Expr::new(ExprKind::If { branches, otherwise: Box::new(otherwise) }, span),
        None => otherwise,
    }
}
