//! Joins the copies of reusable components to the model around them.
//!
//! A name in an argument means what it means where the argument is written, and a port means what it was given. Both
//! become rooted paths, and the ports are then removed.

use rustc_hash::FxHashMap;

use super::entry::Links;
use crate::data::walk::{each_component, each_expression};
use crate::model::*;
use crate::text::Diagnostic;

/// Yields nothing if a port is joined to nothing.
pub(super) fn connect(model: &mut Model, links: &mut Vec<Links>, diagnostics: &mut Vec<Diagnostic>) -> Option<()> {
    if !links.iter().any(|own| own.is_argument) {
        return Some(());
    }
    let names = Names::new(model);
    let ports = ports(&names, links).map_err(|error| diagnostics.push(error)).ok()?;
    let mut rewritten = Vec::new();
    for (id, links) in names.component_ids().zip(links.iter_mut()) {
        let mut rewriter = Rewriter::new(&names, &ports, id, diagnostics);
        rewritten.push(rewriter.component(names.component(id), links));
    }
    each_component(&mut model.root, &mut |id, component| std::mem::swap(component, &mut rewritten[id.0 as usize]));
    remove_ports(&mut model.root, &mut links.iter());
    links.retain(|own| !own.is_port);
    Some(())
}

/// The component for which each port stands.
fn ports(names: &Names, links: &[Links]) -> Result<FxHashMap<ComponentId, ComponentId>, Diagnostic> {
    let mut ports = FxHashMap::default();
    // Outer submodels come first, so a port that is handed on is known by the time that it is met.
    for id in names.component_ids().filter(|id| links[id.0 as usize].is_port) {
        let port = names.component(id);
        let error = |message| Diagnostic::error(port.name.span, message);
        let Some(path) = port.equation.expressions().next().and_then(Expr::as_path) else {
            return Err(error(format!("the port `{}` takes a name, not an expression", port.name.text)));
        };
        let outside = names.scope(names.home(id)).parent.unwrap_or(ScopeId::ROOT);
        let given = names.find_component(outside, path).map(|given| ports.get(&given).copied().unwrap_or(given));
        match given.filter(|given| !links[given.0 as usize].is_port) {
            Some(given) => ports.insert(id, given),
            None => {
                return Err(Diagnostic::error(
                    path.span,
                    format!("there is no compartment or variable called `{path}`"),
                ));
            }
        };
    }
    Ok(ports)
}

fn remove_ports<'l>(submodel: &mut Submodel, links: &mut impl Iterator<Item = &'l Links>) {
    submodel.components.retain(|_| links.next().is_none_or(|own| !own.is_port));
    submodel.submodels.iter_mut().for_each(|inner| remove_ports(inner, links));
}

struct Rewriter<'r, 'm> {
    names: &'r Names<'m>,
    ports: &'r FxHashMap<ComponentId, ComponentId>,
    home: ScopeId,
    /// Where names are looked up: `home`, or for an argument the submodel around it.
    from: ScopeId,
    /// The locals and binders that hide components.
    bound: Vec<String>,
    diagnostics: &'r mut Vec<Diagnostic>,
}

impl<'r, 'm> Rewriter<'r, 'm> {
    fn new(
        names: &'r Names<'m>,
        ports: &'r FxHashMap<ComponentId, ComponentId>,
        id: ComponentId,
        diagnostics: &'r mut Vec<Diagnostic>,
    ) -> Self {
        let home = names.home(id);
        let outer_axes = names.outwards(home).flat_map(|scope| match &names.scope(scope).submodel.membership {
            Membership::Combinations { axes, .. } => &axes[..],
            _ => &[],
        });
        let binders = outer_axes.chain(&names.component(id).axes).filter_map(|axis| axis.binder.as_ref());
        Self { names, ports, home, from: home, bound: binders.map(|binder| binder.text.clone()).collect(), diagnostics }
    }

    fn component(&mut self, component: &Component, links: &mut Links) -> Component {
        let mut component = component.clone();
        let argument = links.is_argument.then(|| std::mem::replace(&mut component.equation, Equation::Absent));
        each_expression(&mut component, &mut |expr| self.expression(expr));
        links.ends.iter_mut().for_each(|end| self.path(&mut end.compartment));
        if let Kind::Compartment(Compartment { change: Change::Rate { flows, .. }, .. }) = &mut component.kind {
            flows.iter_mut().for_each(|attachment| self.path(&mut attachment.flow));
        }
        component.notes.unit = component.notes.unit.take().and_then(|unit| self.unit(unit));
        if let Some(Equation::Whole(mut value)) = argument {
            self.from = self.names.scope(self.home).parent.unwrap_or(ScopeId::ROOT);
            self.expression(&mut value);
            component.equation = Equation::Whole(value);
        }
        component
    }

    /// A unit that is the name of a port stands for the unit of what the port was given.
    fn unit(&self, unit: Name) -> Option<Name> {
        match self.names.scope(self.home).components.find(&unit.text).and_then(|id| self.ports.get(&id)) {
            Some(&given) => self.names.component(given).notes.unit.clone(),
            None => Some(unit),
        }
    }

    fn expression(&mut self, expr: &mut Expr) {
        let outer = self.bound.len();
        match &mut expr.kind {
            ExprKind::Reference(Reference { via: Via::Role(_), .. }) => {}
            ExprKind::Reference(Reference { path, .. }) | ExprKind::Size { of: path, .. } => self.path(path),
            ExprKind::Let { locals, body } => {
                for (name, value) in locals {
                    self.expression(value);
                    self.bound.push(name.text.clone());
                }
                self.expression(body);
            }
            ExprKind::Each { axis, body } => {
                self.expression(&mut axis.extent);
                self.bound.extend(axis.binder.iter().map(|binder| binder.text.clone()));
                self.expression(body);
            }
            _ => expr.each_part_mut(&mut |part| self.expression(part)),
        }
        self.bound.truncate(outer);
    }

    fn path(&mut self, path: &mut Path) {
        if path.as_bare().is_some_and(|name| self.bound.iter().any(|own| own == name)) {
            return;
        }
        let meant = self.names.find_component(self.from, path);
        let seen = self.names.find_component(self.home, path);
        match meant.map(|id| self.ports.get(&id).copied().unwrap_or(id)) {
            real if real == seen => {}
            Some(real) => *path = Path { span: path.span, ..self.names.path_to(real) },
            None => self.diagnostics.push(
                Diagnostic::error(path.span, format!("`{path}` is known only inside the component"))
                    .help("an argument uses the names of the model around it; for the time, write `time()`"),
            ),
        }
    }
}
