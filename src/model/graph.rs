//! Functions given as points.

/// The checker requires at least one point, all finite, with x never falling. Where x repeats, the graph jumps.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Graph {
    pub points: Vec<(f64, f64)>,
    pub between: Between,
    pub outside: Outside,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Between {
    #[default]
    Linear,
    /// The last point at or below the input.
    Hold,
    /// The nearer point; halfway, the later one.
    Nearest,
    /// The first point at or above the input.
    Next,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Outside {
    /// The end values.
    #[default]
    Hold,
    /// The first and last segments go on.
    Extend,
    /// The graph repeats, so that the last x gives the first y.
    Wrap,
}

impl Graph {
    /// The input, or where the graph repeats, the x among its points that stands for it.
    pub fn wrapped(&self, input: f64) -> f64 {
        match (self.outside, &self.points[..]) {
            (Outside::Wrap, &[(first, _), .., (last, _)]) if last > first && !(first..last).contains(&input) => {
                first + super::Binary::Mod.apply(input - first, last - first)
            }
            _ => input,
        }
    }

    pub fn at(&self, input: f64) -> f64 {
        let points = &self.points[..];
        let (Some(&first), Some(&last)) = (points.first(), points.last()) else { return f64::NAN };
        let x = self.wrapped(input);
        if x.is_nan() {
            return f64::NAN;
        }
        let extends = self.outside == Outside::Extend && self.between == Between::Linear && points.len() > 1;
        let above = points.partition_point(|point| point.0 <= x);
        if above == 0 {
            return if extends { along(first, points[1], x) } else { first.1 };
        }
        let left = points[above - 1];
        let Some(&right) = points.get(above) else {
            return if extends { along(last, points[above - 2], x) } else { last.1 };
        };
        match self.between {
            Between::Linear => along(left, right, x),
            Between::Hold => left.1,
            Between::Nearest if x - left.0 < right.0 - x => left.1,
            Between::Next if x == left.0 => left.1,
            Between::Nearest | Between::Next => right.1,
        }
    }
}

/// The line from one point through another, at `x`.
fn along(from: (f64, f64), through: (f64, f64), x: f64) -> f64 {
    if from.0 == through.0 {
        return from.1;
    }
    from.1 + (through.1 - from.1) * ((x - from.0) / (through.0 - from.0))
}
