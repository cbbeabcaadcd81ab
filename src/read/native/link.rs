//! Attaches flows to compartments: those that stand alone in a rate of change, and those that name their ends.

use rustc_hash::FxHashMap;

use super::entry::{Links, rate_and_next};
use crate::model::*;
use crate::text::{Diagnostic, nearest};

pub(super) fn attach_flows(model: &mut Model, links: &[Links], diagnostics: &mut Vec<Diagnostic>) {
    if !has_flows(&model.root) {
        return;
    }
    let names = Names::new(model);
    let mut rates = FxHashMap::default();
    for id in names.component_ids() {
        if let Kind::Compartment(Compartment { change: Change::Rate { flows, rest }, .. }) = &names.component(id).kind {
            rates.insert(id, Rate::new(&names, names.home(id), flows, rest.as_ref()));
        }
    }
    for (flow, links) in names.component_ids().zip(links) {
        diagnostics.extend(links.ends.iter().filter_map(|end| attach_end(&names, flow, end, &mut rates).err()));
    }
    each_component(&mut model.root, &mut 0, &mut |id, component| {
        if let (Some(rate), Kind::Compartment(compartment)) = (rates.remove(&id), &mut component.kind) {
            compartment.change = Change::Rate { flows: rate.flows, rest: rate.rest };
        }
    });
}

fn has_flows(submodel: &Submodel) -> bool {
    submodel.components.iter().any(|own| matches!(own.kind, Kind::Flow(_))) || submodel.submodels.iter().any(has_flows)
}

struct Rate {
    flows: Vec<Attachment>,
    rest: Option<Equation>,
    /// What the compartment's own lines mention: with a direction if it is attached, with none if it is in `rest`.
    mentions: FxHashMap<ComponentId, (Option<Direction>, crate::text::Span)>,
}

impl Rate {
    fn new(names: &Names, scope: ScopeId, listed: &[Attachment], equation: Option<&Equation>) -> Self {
        let (mut flows, rest) = match equation {
            Some(Equation::Whole(sum)) => separate(names, scope, sum),
            _ => (Vec::new(), equation.cloned()),
        };
        flows.extend_from_slice(listed);
        let mut mentions = FxHashMap::default();
        let mut mention = |path: &Path, direction| {
            mentions.extend(names.find_component(scope, path).map(|id| (id, (direction, path.span))));
        };
        for expr in rest.iter().flat_map(Equation::expressions) {
            expr.walk(&mut |part| part.as_path().into_iter().for_each(|path| mention(path, None)));
        }
        flows.iter().for_each(|attachment| mention(&attachment.flow, Some(attachment.direction)));
        Self { flows, rest, mentions }
    }
}

/// The flows that are terms of a sum, and the sum of the other terms. A flow in brackets is left among those.
fn separate(names: &Names, scope: ScopeId, sum: &Expr) -> (Vec<Attachment>, Option<Equation>) {
    let is_flow = |path: &Path| {
        names.find_component(scope, path).is_some_and(|id| matches!(names.component(id).kind, Kind::Flow(_)))
    };
    let (mut flows, mut rest) = (Vec::new(), None::<Expr>);
    for (direction, term) in terms(sum) {
        if let Some(path) = term.as_path().filter(|path| path.span == term.span && is_flow(path)) {
            flows.push(Attachment { flow: path.clone(), direction });
            continue;
        }
        let span = term.span;
        rest = Some(match (rest, direction) {
            (None, Direction::In) => term,
            (None, Direction::Out) => Expr::unary(Unary::Negate, term, span),
            (Some(rest), Direction::In) => rest.binary(Binary::Add, term),
            (Some(rest), Direction::Out) => rest.binary(Binary::Subtract, term),
        });
    }
    let rest = if flows.is_empty() { Some(sum.clone()) } else { rest };
    (flows, rest.map(Equation::Whole))
}

fn terms(sum: &Expr) -> Vec<(Direction, Expr)> {
    let (first, links) = match &sum.kind {
        ExprKind::Chain { first, rest } => (&**first, &rest[..]),
        _ => (sum, &[][..]),
    };
    let tighter = links.iter().rposition(|(op, _)| !matches!(op, Binary::Add | Binary::Subtract));
    let (head, added) = links.split_at(tighter.map_or(0, |last| last + 1));
    let first = match &first.kind {
        ExprKind::Unary(Unary::Negate, negated) if head.is_empty() => (Direction::Out, (**negated).clone()),
        _ => (Direction::In, head.iter().fold(first.clone(), |left, (op, right)| left.binary(*op, right.clone()))),
    };
    let signed =
        |(op, term): &(Binary, Expr)| (if *op == Binary::Add { Direction::In } else { Direction::Out }, term.clone());
    std::iter::once(first).chain(added.iter().map(signed)).collect()
}

fn attach_end(
    names: &Names,
    flow: ComponentId,
    end: &Attachment,
    rates: &mut FxHashMap<ComponentId, Rate>,
) -> Result<(), Diagnostic> {
    let (path, name) = (&end.flow, &names.component(flow).name.text);
    let error = |message: String| Diagnostic::error(path.span, message);
    let Some(id) = names.find_component(names.home(flow), path) else { return Err(no_such_end(names, flow, path)) };
    let Some(rate) = rates.get_mut(&id) else {
        let component = names.component(id);
        return Err(match component.kind {
            Kind::Compartment(_) => rate_and_next(&component.name, path.span),
            _ => error(format!("`{path}` is not a compartment, so nothing can flow into or out of it"))
                .label(component.name.span, "declared here"),
        });
    };
    match rate.mentions.get(&flow) {
        None => rate
            .flows
            .push(Attachment { flow: Path { span: path.span, ..names.path_to(flow) }, direction: end.direction }),
        Some(&(Some(direction), _)) if direction == end.direction => {}
        Some(&(Some(_), span)) => {
            return Err(error(format!("`{name}` runs both into and out of `{path}`")).label(span, "the other way here"));
        }
        Some(&(None, span)) => {
            return Err(error(format!("`{name}` would be counted twice in `{path}`"))
                .label(span, "it is also part of the rate of change")
                .help("leave out this end, or that term"));
        }
    }
    Ok(())
}

fn no_such_end(names: &Names, flow: ComponentId, path: &Path) -> Diagnostic {
    let error = Diagnostic::error(path.span, format!("there is no compartment called `{path}`"));
    // Suggestions take time in proportion to the model, for each mistake.
    let near = names.outwards(names.home(flow)).flat_map(|scope| names.scope(scope).components.names()).take(1000);
    error.help("leave out an end that lies outside the model").suggest(nearest(&path.to_string(), near))
}

/// Visits the components as [`Names`] numbers them, counting from `next`.
pub(super) fn each_component(
    submodel: &mut Submodel,
    next: &mut u32,
    visit: &mut impl FnMut(ComponentId, &mut Component),
) {
    for component in &mut submodel.components {
        visit(ComponentId(*next), component);
        *next += 1;
    }
    submodel.submodels.iter_mut().for_each(|inner| each_component(inner, next, visit));
}

/// Visits each of a component's outermost expressions, but for the subscripts of its cases.
pub(crate) fn each_expression(component: &mut Component, visit: &mut dyn FnMut(&mut Expr)) {
    let mut equations = vec![&mut component.equation];
    equations.extend(&mut component.at_start);
    match &mut component.kind {
        Kind::Compartment(Compartment { change, storage }) => {
            match change {
                Change::Rate { rest, .. } => equations.extend(rest),
                Change::Next(next) => equations.push(next),
            }
            if let Storage::Conveyor(belt) = storage {
                let Conveyor { transit_time, capacity, inflow_limit, sample, arrest, initial_profile, .. } =
                    &mut **belt;
                let optional = [capacity, inflow_limit, sample, arrest].into_iter().flatten();
                optional.chain([transit_time]).chain(initial_profile).for_each(&mut *visit);
            }
        }
        Kind::Flow(Flow { spread: Spread::Profile(profile), .. }) => visit(profile),
        _ => {}
    }
    component.axes.iter_mut().for_each(|axis| visit(&mut axis.extent));
    for equation in equations {
        match equation {
            Equation::Absent => {}
            Equation::Whole(expr) => visit(expr),
            Equation::Elements { cases, otherwise } => {
                cases.iter_mut().map(|case| &mut case.value).chain(otherwise).for_each(&mut *visit);
            }
        }
    }
}
