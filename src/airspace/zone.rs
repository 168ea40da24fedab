use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use geo::ConvexHull;

use super::{Edge, Motion};
use crate::band::Band;
use crate::geometry::{MAX_COORDINATE, Point, direction, in_range};

/// Which side of an outline the aircraft must stay on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// A no-fly zone.
    Out,
    /// A fence. The aircraft stays inside every fence.
    In,
}

/// An outline in local metres.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Shape {
    Circle {
        centre: Point,
        radius: f64,
    },
    /// The outer ring, then any holes. Rings may be open or closed, of either winding, and may cross themselves.
    Polygon(Vec<Vec<Point>>),
    /// A cable or other obstacle with no area.
    Line(Vec<Point>),
}

/// A checked, named shape. Cloning is cheap.
#[derive(Clone, Debug, PartialEq)]
pub struct Zone {
    name: Arc<str>,
    keep: Keep,
    shape: Arc<Shape>,
    buffer: f64,
    heights: Band,
    /// `None` if it stands for ever, as most do.
    motion: Option<Arc<Motion>>,
}

/// A zone that cannot be used.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("zone {name:?}: {fault}")]
pub struct ZoneError {
    /// The zone's name.
    pub name: String,
    /// What is wrong with it.
    pub fault: ZoneFault,
}

/// What is wrong with a zone. Points count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum ZoneFault {
    #[error("point {0} is not finite (NaN or infinite), or is over 2e7 m from the origin")]
    BadPoint(usize),
    #[error("too few points: it has {found} distinct, and needs {needed}")]
    TooFewPoints { found: usize, needed: usize },
    #[error("the radius must be above 0 and at most 2e7 m, not {0}")]
    BadRadius(f64),
    #[error("a line encloses nothing, so it cannot be a fence")]
    LineAsFence,
    #[error("with it the airspace has over {0} vertices, which is the limit")]
    TooManyVertices(usize),
    #[error("with it the airspace has over {0} zones that move or are timed, which is the limit")]
    TooManyTransients(usize),
    #[error("the velocity must be finite, and at most 10,000 m/s")]
    BadVelocity,
    #[error("the growth must be from 0 to 10,000 m/s, not {0}")]
    BadGrowth(f64),
    #[error("the most growth must be at least 0 m, not {0}")]
    BadMaxGrowth(f64),
    #[error("the time of its position must be within 1e12 s of 0, not {0}")]
    BadEpoch(f64),
    #[error("it is active from {from} s to {to} s, but must begin no later than it ends, and within 1e12 s of 0")]
    BadActiveTimes { from: f64, to: f64 },
    #[error("a fence cannot move, grow or be timed")]
    TransientFence,
    #[error("it moves or grows for ever, so nothing that has no timetable can keep clear of it: give it an end")]
    Endless,
}

impl Zone {
    /// Checks the shape. A circular fence becomes an inscribed polygon, at most 0.01% smaller.
    pub fn new(name: &str, keep: Keep, shape: Shape) -> Result<Self, ZoneError> {
        let shape = checked(keep, shape).map_err(|fault| ZoneError { name: name.into(), fault })?;
        Ok(Self { name: name.into(), keep, shape: Arc::new(shape), buffer: 0.0, heights: Band::ALL, motion: None })
    }

    /// A circular no-fly zone.
    pub fn circle(name: &str, centre: Point, radius: f64) -> Result<Self, ZoneError> {
        Self::new(name, Keep::Out, Shape::Circle { centre, radius })
    }

    /// A polygon with no holes.
    pub fn polygon(name: &str, keep: Keep, ring: Vec<Point>) -> Result<Self, ZoneError> {
        Self::new(name, keep, Shape::Polygon(vec![ring]))
    }

    /// Also forbids the ground within `buffer` metres of the outline, which is known only that well.
    pub(crate) fn buffered(self, buffer: f64) -> Self {
        Self { buffer: buffer.max(0.0), ..self }
    }

    /// The same zone between a floor and a ceiling, in metres above the origin. A fence then keeps the aircraft
    /// between them too. Only a plan in height uses them: to a level one, the zone is there at all heights.
    pub fn with_heights(self, heights: Band) -> Self {
        Self { heights, ..self }
    }

    /// Its floor and ceiling, which are infinite unless they were given.
    pub fn heights(&self) -> Band {
        self.heights
    }

    /// The same zone, moving, growing or there only for a time. A fence can do none of these.
    pub fn with_motion(self, motion: Motion) -> Result<Self, ZoneError> {
        motion.check().map_err(|fault| self.error(fault))?;
        let is_transient = !motion.is_still() || motion.active != Band::ALL;
        if is_transient && self.keep == Keep::In {
            return Err(self.error(ZoneFault::TransientFence));
        }
        Ok(Self { motion: is_transient.then(|| Arc::new(motion)), ..self })
    }

    /// How it moves, and when it is there.
    pub fn motion(&self) -> Motion {
        self.motion.as_deref().copied().unwrap_or_default()
    }

    /// Whether it moves, grows or is there only for a time.
    pub fn is_transient(&self) -> bool {
        self.motion.is_some()
    }

    /// A zone that stands for ever where this one is at `time`, whether or not it is active then.
    pub fn at(&self, time: f64) -> Self {
        let motion = self.motion();
        let (shift, widening) = (motion.shift(time), motion.widening(time));
        let moved = |points: &Vec<Point>| points.iter().map(|point| point + shift).collect();
        let (shape, buffer) = match &*self.shape {
            Shape::Circle { centre, radius } => {
                (Shape::Circle { centre: centre + shift, radius: radius + widening }, self.buffer)
            }
            Shape::Polygon(rings) => (Shape::Polygon(rings.iter().map(moved).collect()), self.buffer + widening),
            Shape::Line(points) => (Shape::Line(moved(points)), self.buffer + widening),
        };
        Self { shape: Arc::new(shape), buffer, motion: None, ..self.clone() }
    }

    /// A standing zone that covers this one while it is active. One that has no beginning is covered from time 0, or
    /// from its epoch if that is earlier. It serves a flight that has no timetable.
    pub fn everywhere_it_goes(&self) -> Result<Self, ZoneError> {
        let Motion { epoch, active: Band { low, high }, .. } = self.motion();
        if self.motion().is_still() {
            Ok(Self { motion: None, ..self.clone() })
        } else if high.is_finite() {
            self.swept(Band { low: if low.is_finite() { low } else { epoch.min(0.0).min(high) }, high })
        } else {
            Err(self.error(ZoneFault::Endless))
        }
    }

    /// A standing zone that covers this one throughout a finite `span`. If it moves, its hollows are filled.
    pub(crate) fn swept(&self, span: Band) -> Result<Self, ZoneError> {
        let motion = self.motion();
        let (first, last) = (motion.shift(span.low), motion.shift(span.high));
        if first == last {
            return Ok(self.at(span.high));
        }
        let corners = self.chains().flatten().flat_map(|corner| [corner + first, corner + last]);
        let hull = corners.map(|corner| geo::Point::new(corner.x, corner.y)).collect::<geo::MultiPoint>().convex_hull();
        let ring: Vec<Point> = hull.exterior().coords().map(|corner| Point::new(corner.x, corner.y)).collect();
        // A closed ring repeats its first corner, so a triangle has four.
        let shape = if ring.len() < 4 { Shape::Line(ring[..2].to_vec()) } else { Shape::Polygon(vec![ring]) };
        let swept = Self::new(&self.name, self.keep, shape)?;
        Ok(swept.buffered(self.thickness() + motion.widening(span.high)).with_heights(self.heights))
    }

    /// The name that failures and pictures use.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Which side is allowed.
    pub fn keep(&self) -> Keep {
        self.keep
    }

    /// The outline, with rings open and free of repeated points.
    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The forbidden width on each side of `chains`.
    pub(crate) fn thickness(&self) -> f64 {
        match *self.shape {
            Shape::Circle { radius, .. } => radius + self.buffer,
            _ => self.buffer,
        }
    }

    /// The rings of a polygon, the points of a line, or the centre of a circle.
    pub(crate) fn chains(&self) -> impl Iterator<Item = &[Point]> {
        let (rings, single): (&[Vec<Point>], Option<&[Point]>) = match &*self.shape {
            Shape::Circle { centre, .. } => (&[], Some(std::slice::from_ref(centre))),
            Shape::Polygon(rings) => (rings, None),
            Shape::Line(points) => (&[], Some(points)),
        };
        rings.iter().map(Vec::as_slice).chain(single)
    }

    /// The edges of its outline, for the zone that has this index in its airspace.
    pub(super) fn edges(&self, index: usize) -> impl Iterator<Item = Edge> {
        self.chains().enumerate().flat_map(move |(chain, points)| {
            let count = if self.is_closed() { points.len() } else { (points.len() - 1).max(1) };
            (0..count).map(move |vertex| Edge {
                ends: [points[vertex], points[(vertex + 1) % points.len()]],
                radius: self.thickness(),
                zone: index as u32,
                chain: chain as u32,
                vertex: vertex as u32,
            })
        })
    }

    pub(super) fn error(&self, fault: ZoneFault) -> ZoneError {
        ZoneError { name: self.name().into(), fault }
    }

    pub(crate) fn is_closed(&self) -> bool {
        matches!(*self.shape, Shape::Polygon(_))
    }

    pub(crate) fn vertex_count(&self) -> usize {
        self.chains().map(<[Point]>::len).sum()
    }

    /// Whether `point` is on the wrong side of a polygon. Where a ring crosses itself, doubt forbids.
    pub(crate) fn encloses_wrongly(&self, point: Point) -> bool {
        let Shape::Polygon(rings) = &*self.shape else { return false };
        self.forbids_windings(winding(&rings[0], point), rings[1..].iter().map(|hole| winding(hole, point)))
    }

    /// The same, given how often the outer ring and each hole wind round the point.
    pub(super) fn forbids_windings(&self, outer: i64, mut holes: impl Iterator<Item = i64>) -> bool {
        match self.keep {
            Keep::Out => outer != 0 && holes.map(i64::abs).sum::<i64>() != 1,
            Keep::In => outer % 2 == 0 || holes.any(|turns| turns != 0),
        }
    }
}

impl super::Airspace {
    /// The place in this airspace of a zone that it has lent.
    pub(crate) fn index_of(&self, zone: &Zone) -> Option<usize> {
        self.zones().iter().position(|other| std::ptr::eq(other, zone))
    }
}

/// How many times an open ring winds anticlockwise around `point`.
pub(crate) fn winding(ring: &[Point], point: Point) -> i64 {
    let next = ring.iter().cycle().skip(1);
    ring.iter().zip(next).map(|(&a, &b)| crossing_east([a, b], point)).sum()
}

/// 1 if an edge crosses the ray east from `point` going north, -1 if going south, and otherwise 0.
pub(super) fn crossing_east([a, b]: [Point; 2], point: Point) -> i64 {
    match (a.y <= point.y, b.y <= point.y) {
        (true, false) => i64::from((b - a).perp(&(point - a)) > 0.0),
        (false, true) => -i64::from((b - a).perp(&(point - a)) < 0.0),
        _ => 0,
    }
}

/// A regular polygon inscribed in a circle, whose sides come within `sag` of it.
pub(crate) fn inscribed(centre: Point, radius: f64, sag: f64) -> Vec<Point> {
    let count = (PI / (1.0 - sag / radius).max(0.0).acos()).ceil().clamp(8.0, 4096.0);
    (0..count as usize).map(|index| centre + direction(TAU * index as f64 / count) * radius).collect()
}

fn checked(keep: Keep, shape: Shape) -> Result<Shape, ZoneFault> {
    match (shape, keep) {
        (Shape::Circle { centre, .. }, _) if !in_range(centre) => Err(ZoneFault::BadPoint(0)),
        (Shape::Circle { radius, .. }, _) if !(radius > 0.0 && radius <= MAX_COORDINATE) => {
            Err(ZoneFault::BadRadius(radius))
        }
        (Shape::Circle { centre, radius }, Keep::In) => {
            Ok(Shape::Polygon(vec![inscribed(centre, radius, 1e-4 * radius)]))
        }
        (circle @ Shape::Circle { .. }, Keep::Out) => Ok(circle),
        (Shape::Line(_), Keep::In) => Err(ZoneFault::LineAsFence),
        (Shape::Line(points), Keep::Out) => distinct(points, false).map(Shape::Line),
        (Shape::Polygon(rings), _) if rings.is_empty() => Err(ZoneFault::TooFewPoints { found: 0, needed: 3 }),
        (Shape::Polygon(rings), _) => {
            rings.into_iter().map(|ring| distinct(ring, true)).collect::<Result<_, _>>().map(Shape::Polygon)
        }
    }
}

fn distinct(mut points: Vec<Point>, is_ring: bool) -> Result<Vec<Point>, ZoneFault> {
    if let Some(index) = points.iter().position(|&point| !in_range(point)) {
        return Err(ZoneFault::BadPoint(index));
    }
    points.dedup();
    if is_ring && points.len() > 1 && points.first() == points.last() {
        points.pop();
    }
    let (found, needed) = (points.len(), if is_ring { 3 } else { 1 });
    if found < needed { Err(ZoneFault::TooFewPoints { found, needed }) } else { Ok(points) }
}
