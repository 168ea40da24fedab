use super::{Point, left_of, segment};

/// A rectangle at any angle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rectangle {
    centre: Point,
    /// Unit vector.
    axis: Point,
    /// Along the axis and across it.
    half: Point,
}

impl Rectangle {
    /// The box from `low` to `high` in the frame whose x axis is the unit vector `axis`.
    pub(crate) fn in_frame(origin: Point, axis: Point, low: Point, high: Point) -> Self {
        let middle = (low + high) / 2.0;
        Self { centre: origin + axis * middle.x + left_of(axis) * middle.y, axis, half: (high - low) / 2.0 }
    }

    /// The segment from `a` to `b`, widened by `half_width` on each side.
    pub(crate) fn around(a: Point, b: Point, half_width: f64) -> Self {
        let length = (b - a).norm();
        let axis = if length > 1e-100 { (b - a) / length } else { Point::x() };
        Self { centre: (a + b) / 2.0, axis, half: Point::new(length / 2.0, half_width) }
    }

    /// The corners, anticlockwise.
    pub fn corners(&self) -> [Point; 4] {
        let (along, across) = (self.axis * self.half.x, left_of(self.axis) * self.half.y);
        [-along - across, along - across, along + across, across - along].map(|offset| self.centre + offset)
    }

    /// The centre and radius of the circle through its corners.
    pub(crate) fn circle(&self) -> (Point, f64) {
        (self.centre, self.half.norm())
    }

    /// Square metres.
    pub fn area(&self) -> f64 {
        4.0 * self.half.x * self.half.y
    }

    /// The distance to a point, which is 0 inside.
    pub fn distance(&self, point: Point) -> f64 {
        self.beyond(self.local(point)).norm()
    }

    /// The distance to the segment from `a` to `b`, which is 0 if they meet.
    pub(crate) fn segment_distance(&self, a: Point, b: Point) -> f64 {
        let (a, b) = (self.local(a), self.local(b));
        let ends = self.beyond(a).norm_squared().min(self.beyond(b).norm_squared());
        if a == b {
            return ends.sqrt();
        }
        // Convex shapes are disjoint only if one of their sides' normals separates them.
        let (low, high, normal) = (a.inf(&b), a.sup(&b), left_of(b - a));
        let apart = low.x > self.half.x
            || low.y > self.half.y
            || high.x < -self.half.x
            || high.y < -self.half.y
            || normal.dot(&a).abs() > normal.abs().dot(&self.half);
        if !apart {
            return 0.0;
        }
        let flipped = Point::new(self.half.x, -self.half.y);
        [self.half, -self.half, flipped, -flipped]
            .into_iter()
            .map(|corner| (segment::nearest_point(a, b, corner) - corner).norm_squared())
            .fold(ends, f64::min)
            .sqrt()
    }

    /// The lowest and highest corner of the upright box that holds it with `padding` to spare.
    pub(crate) fn upright_box(&self, padding: f64) -> (Point, Point) {
        let half = (self.axis.abs() * self.half.x + left_of(self.axis).abs() * self.half.y).add_scalar(padding);
        (self.centre - half, self.centre + half)
    }

    /// A lower bound on the squared distance to the upright box from `low` to `high`.
    #[inline]
    pub(crate) fn squared_gap_to_box(&self, low: Point, high: Point) -> f64 {
        let (middle, half, axis) = ((low + high) / 2.0, (high - low) / 2.0, self.axis.abs());
        let turned = |half: Point| Point::new(axis.dot(&half), axis.y * half.x + axis.x * half.y);
        let squared = |gap: Point| gap.x.max(0.0).powi(2) + gap.y.max(0.0).powi(2);
        let in_own_frame = self.local(middle).abs() - self.half - turned(half);
        let upright = (middle - self.centre).abs() - half - turned(self.half);
        squared(in_own_frame).max(squared(upright))
    }

    fn local(&self, point: Point) -> Point {
        let offset = point - self.centre;
        Point::new(self.axis.dot(&offset), self.axis.perp(&offset))
    }

    fn beyond(&self, local: Point) -> Point {
        Point::new((local.x.abs() - self.half.x).max(0.0), (local.y.abs() - self.half.y).max(0.0))
    }
}
