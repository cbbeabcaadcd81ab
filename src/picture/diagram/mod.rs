//! The stock-and-flow diagram of a model.
//!
//! [`Diagram::of`] finds the parts and what joins them. Compartments and their flows are laid out from left to right
//! (`network`); those networks, the submodels and the variables are arranged within each submodel (`arrange`), both by
//! the layered method of `layout-rs` (`layers`); then each variable moves up to what it acts on (`settle`). Pipes that
//! are still without a route (`detour`) and arrows (`influence`) go round what has been placed.

mod arrange;
mod detour;
mod influence;
mod layers;
mod network;
mod outline;
mod paint;
mod parts;
mod settle;
mod symbol;

use super::draw::{Point, Rect};
use crate::model::Direction;
use symbol::Symbol;

/// Parts and frames are known by their places in these lists. Frame 0 is the whole model.
pub(crate) struct Diagram {
    title: String,
    parts: Vec<Part>,
    pipes: Vec<Pipe>,
    influences: Vec<Influence>,
    frames: Vec<Frame>,
}

struct Part {
    name: String,
    shape: Shape,
    is_array: bool,
    frame: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    Compartment(Store),
    /// A flow. An end without a compartment has a cloud.
    Valve {
        has_source: bool,
        has_sink: bool,
    },
    Variable,
    Constant,
    /// A constant that is drawn again, beside another of the many parts that use it.
    Ghost,
    /// A condition, an alarm or a channel, with the sign that it bears.
    Control(char),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Store {
    Plain,
    Conveyor,
    Queue,
}

/// Joins a flow to a compartment.
struct Pipe {
    valve: usize,
    compartment: usize,
    direction: Direction,
}

struct Influence {
    from: usize,
    to: usize,
    bearing: Bearing,
}

/// When an influence matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Bearing {
    Throughout,
    /// Only for an initial value.
    AtStart,
}

struct Frame {
    label: String,
    parent: Option<usize>,
    has_instances: bool,
}

/// Where everything is, in lists that match the diagram's.
struct Layout<'d> {
    diagram: &'d Diagram,
    symbols: Vec<Symbol>,
    centres: Vec<Point>,
    /// Each from its valve to its compartment. Empty until both are placed.
    routes: Vec<Vec<Point>>,
    /// The pipes whose routes only keep room, until all else is placed.
    lanes: Vec<usize>,
    frames: Vec<Rect>,
}

/// What moves as one.
#[derive(Default)]
struct Block {
    parts: Vec<usize>,
    pipes: Vec<usize>,
    frames: Vec<usize>,
}

/// What an arrow should miss.
#[derive(Clone, Copy)]
struct Obstacle {
    rect: Rect,
    /// The part whose own arrows may end there.
    owner: Option<usize>,
}

impl Pipe {
    /// Its ends, in the order in which material passes them.
    fn ends(&self) -> (usize, usize) {
        match self.direction {
            Direction::In => (self.valve, self.compartment),
            Direction::Out => (self.compartment, self.valve),
        }
    }
}

impl Part {
    /// An array is a stack of symbols, except that a stack of valves would be a tangle.
    fn is_stacked(&self) -> bool {
        self.is_array && !matches!(self.shape, Shape::Valve { .. })
    }
}

impl Shape {
    fn is_in_network(self) -> bool {
        matches!(self, Shape::Compartment(_) | Shape::Valve { .. })
    }
}

impl Layout<'_> {
    fn bounds(&self, part: usize) -> Rect {
        self.symbols[part].bounds.moved(self.centres[part])
    }

    fn body(&self, part: usize) -> Rect {
        self.symbols[part].body.moved(self.centres[part])
    }

    /// What an arrow should miss of a part: its body, unless the arrow ends there, and its name and clouds.
    fn obstacles(&self, part: usize) -> impl Iterator<Item = Obstacle> {
        let (symbol, centre) = (&self.symbols[part], self.centres[part]);
        let clouds = symbol.clouds(&self.diagram.parts[part], centre).into_iter().flatten();
        let others =
            clouds.map(|cloud| Rect::around(cloud, 32.0, 22.0)).chain(symbol.caption.map(|own| own.moved(centre)));
        let body = Obstacle { rect: self.body(part).grown(3.0), owner: Some(part) };
        others.map(|rect| Obstacle { rect, owner: None }).chain([body])
    }

    fn extent(&self, block: &Block) -> Rect {
        let bends = block.pipes.iter().flat_map(|&pipe| &self.routes[pipe]).map(|&bend| Rect::around(bend, 8.0, 8.0));
        let parts = block.parts.iter().map(|&part| self.bounds(part));
        parts
            .chain(bends)
            .chain(block.frames.iter().map(|&frame| self.frames[frame]))
            .reduce(Rect::union)
            .unwrap_or_default()
    }

    fn shift(&mut self, block: &Block, by: Point) {
        block.parts.iter().for_each(|&part| self.centres[part] = self.centres[part] + by);
        block.frames.iter().for_each(|&frame| self.frames[frame] = self.frames[frame].moved(by));
        for &pipe in &block.pipes {
            self.routes[pipe].iter_mut().for_each(|bend| *bend = *bend + by);
        }
    }
}

impl Block {
    fn joined(blocks: impl IntoIterator<Item = Block>) -> Block {
        blocks.into_iter().fold(Block::default(), |mut all, block| {
            all.parts.extend(block.parts);
            all.pipes.extend(block.pipes);
            all.frames.extend(block.frames);
            all
        })
    }
}

/// The sets of `members` that `links` join, each in order, in the order of their first members.
fn connected(members: &[usize], links: impl Iterator<Item = (usize, usize)>) -> Vec<Vec<usize>> {
    let mut sets = petgraph::unionfind::UnionFind::new(members.len());
    for (a, b) in links {
        if let (Ok(a), Ok(b)) = (members.binary_search(&a), members.binary_search(&b)) {
            sets.union(a, b);
        }
    }
    let mut groups = vec![Vec::new(); members.len()];
    members.iter().enumerate().for_each(|(place, &member)| groups[sets.find(place)].push(member));
    groups.retain(|group| !group.is_empty());
    groups.sort_unstable();
    groups
}
