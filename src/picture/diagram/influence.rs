//! Bends each influence's arrow just enough to miss the symbols, names and pipes in its way.

use super::symbol::STACK;
use super::{Bearing, Influence, Layout, Obstacle, Shape};
use crate::picture::draw::{Canvas, Dash, Pen, Point, Rect, palette};

const PEN: Pen = Pen::new(palette::VERMILION, 1.0);
const HEAD: f64 = 8.0;
/// How far a curve's control point stands aside, as a share of its length. The earlier are preferred.
const BENDS: [f64; 13] = [0.12, -0.12, 0.0, 0.25, -0.25, 0.4, -0.4, 0.55, -0.55, 0.7, -0.7, 0.9, -0.9];
/// A curve is looked at about this often along its length, in pixels.
const STRIDE: f64 = 5.0;

/// A quadratic Bézier curve.
#[derive(Clone, Copy)]
pub(super) struct Arc([Point; 3]);

impl Arc {
    /// De Casteljau's construction, with a different share at each level.
    fn blossom(self, first: f64, second: f64) -> Point {
        let [from, control, to] = self.0;
        from.towards(control, first).towards(control.towards(to, first), second)
    }

    fn at(self, share: f64) -> Point {
        self.blossom(share, share)
    }

    fn between(self, start: f64, end: f64) -> Arc {
        Arc([self.at(start), self.blossom(start, end), self.at(end)])
    }

    pub fn points(self) -> impl Iterator<Item = Point> {
        let count = ((self.0[2] - self.0[0]).length() / STRIDE).clamp(8.0, 200.0) as u32;
        (0..=count).map(move |step| self.at(f64::from(step) / f64::from(count)))
    }

    /// How many of its points lie in an obstacle. A long curve has many obstacles near it, but a short piece has few.
    fn hits(self, obstacles: &[Rect]) -> usize {
        const PIECE: usize = 16;
        let hits = |piece: &[Point]| {
            let reach =
                piece.iter().map(|&point| Rect::around(point, 1.0, 1.0)).reduce(Rect::union).unwrap_or_default();
            let near: Vec<&Rect> = obstacles.iter().filter(|rect| rect.overlaps(reach)).collect();
            piece.iter().filter(|&&point| near.iter().any(|rect| rect.contains(point))).count()
        };
        Vec::from_iter(self.points()).chunks(PIECE).map(hits).sum()
    }

    pub fn draw(self, canvas: &mut Canvas, influence: &Influence) {
        let [from, control, tip] = self.0;
        let near_tip = self.at((1.0 - HEAD / (tip - from).length()).max(0.0));
        let direction = (tip - near_tip).unit();
        if direction.is_finite() {
            let pen = if influence.bearing == Bearing::AtStart { PEN.with(Dash::Dashed) } else { PEN };
            canvas.curve([from, control, tip - direction * 2.0], pen);
            canvas.arrowhead(tip, direction, HEAD, PEN.colour);
        }
    }
}

impl Layout<'_> {
    /// One for each influence.
    pub(super) fn arcs(&self) -> Vec<Arc> {
        let mut obstacles: Vec<Obstacle> = (0..self.centres.len()).flat_map(|part| self.obstacles(part)).collect();
        let pipes = self.routes.iter().flat_map(|route| route.windows(2)).map(|pair| Rect::spanning(pair[0], pair[1]));
        let labels = (1..self.frames.len()).map(|frame| self.frame_label(frame).1);
        obstacles.extend(pipes.map(|pipe| pipe.grown(6.0)).chain(labels).map(|rect| Obstacle { rect, owner: None }));
        self.diagram.influences.iter().map(|influence| self.arc(influence, &obstacles)).collect()
    }

    fn arc(&self, influence: &Influence, obstacles: &[Obstacle]) -> Arc {
        let (from, to) = (self.centres[influence.from], self.centres[influence.to]);
        let reach = Rect::spanning(from, to).grown((to - from).length() / 2.0);
        let is_in_the_way = |Obstacle { rect, owner }: &&Obstacle| {
            rect.overlaps(reach) && owner.is_none_or(|owner| owner != influence.from && owner != influence.to)
        };
        let near: Vec<Rect> = obstacles.iter().filter(is_in_the_way).map(|obstacle| obstacle.rect).collect();
        // Where two bends are as good, the one that arches upwards wins: names hang beneath their symbols.
        let aside = (to - from).normal() * if to.x < from.x { -1.0 } else { 1.0 };
        let bent = |bend: f64| {
            let whole = Arc([from, from.towards(to, 0.5) + aside * bend, to]);
            let (start, end) = (
                self.exit(influence.from, |share| whole.at(share)),
                self.exit(influence.to, |share| whole.at(1.0 - share)),
            );
            whole.between(start, (1.0 - end).max(start))
        };
        let (mut best, mut least_cost) = (bent(0.0), f64::INFINITY);
        for (rank, bend) in BENDS.into_iter().enumerate() {
            let (arc, reluctance) = (bent(bend), rank as f64 * 0.1 + bend.abs() * aside.length() / 60.0);
            let hits = arc.hits(&near);
            if hits as f64 + reluctance < least_cost {
                (best, least_cost) = (arc, hits as f64 + reluctance);
            }
            if hits == 0 {
                break;
            }
        }
        self.short_of_name(best, influence.to)
    }

    /// An arrow that has to come through the name of its part ends there, where its head can be seen.
    fn short_of_name(&self, arc: Arc, part: usize) -> Arc {
        let Some(name) = self.symbols[part].caption.map(|own| own.moved(self.centres[part])) else { return arc };
        let is_hidden = name.grown(HEAD / 2.0).contains(arc.0[2]);
        let mut shares = (20..100).map(|step| f64::from(step) / 100.0);
        shares.find(|&share| is_hidden && name.contains(arc.at(share))).map_or(arc, |end| arc.between(0.0, end))
    }

    /// How far along a curve that begins at a part's centre it leaves the part.
    fn exit(&self, part: usize, curve: impl Fn(f64) -> Point) -> f64 {
        let body = self.body(part);
        let is_in_body = |point: Point| match self.diagram.parts[part].shape {
            Shape::Compartment(_) | Shape::Control(_) => body.grown(1.0).contains(point),
            Shape::Valve { .. } => (point - body.centre()).length() < body.width() / 2.0 + 3.0,
            _ => (point - body.centre()).length() < body.width() / 2.0 + 1.0,
        };
        let stack = Point::new(STACK, -STACK) * if self.diagram.parts[part].is_stacked() { 2.0 } else { 0.0 };
        let is_inside = |point: Point| is_in_body(point) || is_in_body(point - stack);
        let bisect = |(inside, outside): (f64, f64), _| {
            let middle = inside.midpoint(outside);
            if is_inside(curve(middle)) { (middle, outside) } else { (inside, middle) }
        };
        (0..14).fold((0.0, 1.0), bisect).1
    }
}
