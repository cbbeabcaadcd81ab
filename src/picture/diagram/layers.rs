//! Places boxes in layers with `layout-rs`, so that links run one way and seldom cross.

use layout::adt::dag::{DAG, NodeHandle};
pub(super) use layout::core::base::Orientation;
use layout::core::geometry::{self, Position};
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;
use layout::topo::placer::Placer;
use petgraph::algo::has_path_connecting;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashSet;

use crate::picture::draw::Point;

/// The library's search for fewer crossings takes time in proportion to the cube of a layer's size.
const MOST_UNTANGLED: usize = 160;
const MOST_UNTANGLED_PASSAGES: usize = 1000;
/// A link takes a node in each layer that it passes through, and placing takes more than the square of their number.
const MOST_PASSAGES: usize = 4000;

/// The boxes that were given, and after them a node wherever a link passes through a layer.
pub(super) struct Layers {
    pub centres: Vec<Point>,
    pub sizes: Vec<Point>,
    pub levels: Vec<usize>,
    neighbours: Vec<Vec<usize>>,
    boxes: usize,
}

/// There must be at least one box. Of very many long links, the longest get no room in the layers.
pub(super) fn layered(sizes: &[Point], links: &[(usize, usize)], gap: Point, orientation: Orientation) -> Layers {
    let theirs = |point: Point| geometry::Point::new(point.x, point.y);
    let ours = |point: geometry::Point| Point::new(point.x, point.y);
    let mut graph = VisualGraph::new(orientation);
    graph.dag.set_validate(false);
    for &size in sizes {
        let mut element = Element::create(ShapeKind::new_box(""), StyleAttr::simple(), orientation, theirs(size));
        element.pos = Position::new(geometry::Point::zero(), theirs(size), geometry::Point::zero(), theirs(gap));
        graph.add_node(element);
    }
    let links = acyclic(sizes.len(), links);
    links.iter().for_each(|&(from, to)| graph.dag.add_edge(from, to));
    let passages = passages(&mut graph.dag, &links);
    let longest = longest_with_room(&passages);
    for (&(from, to), &passages) in links.iter().zip(&passages) {
        if passages <= longest {
            graph.add_edge(Arrow::simple(""), from, to);
        } else {
            graph.dag.remove_edge(from, to);
        }
    }
    let is_too_large =
        sizes.len().max(links.len() / 2) > MOST_UNTANGLED || passages.iter().sum::<usize>() > MOST_UNTANGLED_PASSAGES;
    graph.split_long_edges(is_too_large);
    Placer::new(&mut graph).layout(false);

    let neighbours = |node| graph.preds(node).iter().chain(graph.succ(node)).map(NodeHandle::get_index).collect();
    Layers {
        centres: graph.iter_nodes().map(|node| ours(graph.pos(node).center())).collect(),
        sizes: graph.iter_nodes().map(|node| ours(graph.pos(node).size(false))).collect(),
        levels: graph.iter_nodes().map(|node| graph.dag.level(node)).collect(),
        neighbours: graph.iter_nodes().map(neighbours).collect(),
        boxes: sizes.len(),
    }
}

/// One link for each pair of boxes, turned round if it would close a loop with those before it.
///
/// The library's `to_valid_dag` does the same by trying every path, which for 60 variables can take hours.
fn acyclic(count: usize, links: &[(usize, usize)]) -> Vec<(NodeHandle, NodeHandle)> {
    let mut graph = DiGraph::<(), (), usize>::with_capacity(count, links.len());
    (0..count).for_each(|_| _ = graph.add_node(()));
    let (mut seen, mut acyclic) = (FxHashSet::default(), Vec::new());
    for &(from, to) in links.iter().filter(|&&(from, to)| from != to && seen.insert((from.min(to), from.max(to)))) {
        let closes_loop = has_path_connecting(&graph, NodeIndex::new(to), NodeIndex::new(from), None);
        let (from, to) = if closes_loop { (to, from) } else { (from, to) };
        graph.add_edge(NodeIndex::new(from), NodeIndex::new(to), ());
        acyclic.push((NodeHandle::new(from), NodeHandle::new(to)));
    }
    acyclic
}

/// For each link, how many layers it passes through.
fn passages(dag: &mut DAG, links: &[(NodeHandle, NodeHandle)]) -> Vec<usize> {
    dag.recompute_node_ranks();
    links.iter().map(|&(from, to)| dag.level(to) - dag.level(from) - 1).collect()
}

/// The most passages that one link may have, if all those with no more are to stay within `MOST_PASSAGES` together.
fn longest_with_room(passages: &[usize]) -> usize {
    let (mut ascending, mut total) = (passages.to_vec(), 0);
    ascending.sort_unstable();
    let is_too_many = |own: &usize| {
        total += own;
        total > MOST_PASSAGES
    };
    ascending.into_iter().find(is_too_many).map_or(usize::MAX, |first_without| first_without - 1)
}

impl Layers {
    /// The nodes that the link from one box to another passes through, with both ends, if it was given room.
    pub fn way(&self, from: usize, to: usize) -> Option<Vec<usize>> {
        let follow = |&first: &usize| {
            let mut way = vec![from, first];
            while let [.., before, here] = way[..]
                && here >= self.boxes
            {
                way.push(*self.neighbours[here].iter().find(|&&next| next != before)?);
            }
            (way.last() == Some(&to)).then_some(way)
        };
        self.neighbours[from].iter().find_map(follow)
    }

    /// Moves each layer up or down, with all that follow, so that a chain with side branches runs straight instead of
    /// down a staircase. The layers must run across.
    pub fn level_chains(&mut self) {
        let (nodes, is_inner) = (0..self.centres.len(), |node: &usize| self.neighbours[*node].len() > 1);
        for level in 1..=self.levels.iter().copied().max().unwrap_or(0) {
            let mut rises = Vec::new();
            for node in nodes.clone().filter(|&node| self.levels[node] == level).filter(is_inner) {
                let before = self.neighbours[node].iter().copied().filter(|&other| self.levels[other] < level);
                rises.extend(before.filter(is_inner).map(|other| self.centres[other].y - self.centres[node].y));
            }
            if let [rise] = rises[..] {
                nodes.clone().filter(|&node| self.levels[node] >= level).for_each(|node| self.centres[node].y += rise);
            }
        }
    }

    /// Moves nodes up or down into line with their neighbours, wherever there is room. The layers must run across.
    pub fn straighten(&mut self, gap: f64) {
        let mut order: Vec<usize> = (0..self.centres.len()).collect();
        order.sort_by_key(|&node| self.levels[node]);
        for &node in order.iter().chain(order.iter().rev()).chain(&order) {
            let lanes = || self.neighbours[node].iter().map(|&other| self.centres[other].y);
            let in_line = |y: f64| lanes().filter(|lane| (lane - y).abs() < 0.5).count();
            let here = self.centres[node].y;
            let is_clear = |y: f64, other: usize| {
                let (there, apart) =
                    (self.centres[other].y, self.sizes[node].y.midpoint(self.sizes[other].y) + gap / 2.0);
                (y - there) * (here - there).signum() >= apart
            };
            let beside = || order.iter().filter(|&&other| other != node && self.levels[other] == self.levels[node]);
            let free = lanes().filter(|&y| beside().all(|&other| is_clear(y, other)));
            self.centres[node].y = free.fold(here, |best, y| if in_line(y) > in_line(best) { y } else { best });
        }
    }
}
