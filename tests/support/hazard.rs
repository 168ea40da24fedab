//! The zones of a simulated flight. `Hazard::clearance` shares no code with the planner.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use nfz_planner::airspace::{Keep, Shape, Zone};
use nfz_planner::geometry::{Point, Spline};
use nfz_planner::sim::Aircraft;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

/// A disc, or a star-shaped polygon inside it.
#[derive(Clone)]
pub struct Hazard {
    pub centre: Point,
    radius: f64,
    corners: Vec<Point>,
}

pub fn unit(angle: f64) -> Point {
    Point::new(angle.cos(), angle.sin())
}

impl Hazard {
    pub fn random(random: &mut ChaCha8Rng, centre: Point) -> Self {
        let (radius, count) = (random.random_range(50.0..220.0), [0, 0, 4, 6, 9][random.random_range(0..5)]);
        let mut corner = |index: u32| {
            unit(TAU * (f64::from(index) + random.random_range(0.0..0.7)) / f64::from(count))
                * radius
                * random.random_range(0.5..1.0)
        };
        Self { centre, radius, corners: (0..count).map(&mut corner).collect() }
    }

    /// A post, or a cable if it has a `half_span`.
    pub fn thin(centre: Point, half_span: Option<Point>) -> Self {
        let corners = half_span.map_or(Vec::new(), |half| vec![half, -half]);
        Self { centre, radius: half_span.map_or(1.0, |half| half.norm()), corners }
    }

    pub fn zone(&self, name: &str) -> Zone {
        let corners: Vec<Point> = self.corners.iter().map(|corner| self.centre + corner).collect();
        let shape = match corners.len() {
            0 => Shape::Circle { centre: self.centre, radius: self.radius },
            2 => Shape::Line(corners),
            _ => Shape::Polygon(vec![corners]),
        };
        Zone::new(name, Keep::Out, shape).unwrap()
    }

    /// Negative inside.
    pub fn clearance(&self, point: Point) -> f64 {
        let point = point - self.centre;
        if self.corners.is_empty() || point.norm() > self.radius + 200.0 {
            return point.norm() - self.radius;
        }
        let (mut least, mut is_inside) = (f64::INFINITY, false);
        for (a, b) in self.corners.iter().zip(self.corners.iter().cycle().skip(1)) {
            let along = ((point - a).dot(&(b - a)) / (b - a).norm_squared()).clamp(0.0, 1.0);
            least = least.min((a + (b - a) * along - point).norm());
            is_inside ^=
                (a.y > point.y) != (b.y > point.y) && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x);
        }
        if is_inside { -least } else { least }
    }
}

pub struct World {
    pub random: ChaCha8Rng,
    pub hazards: BTreeMap<String, Hazard>,
    pub goal: Point,
    /// Of the aircraft downwind.
    pub turn_radius: f64,
    /// What it needs beside a zone, m.
    pub room: f64,
    pub made: usize,
}

impl World {
    /// Whether the aircraft, a lookahead from now, still has a whole turning circle clear of everything.
    pub fn is_avoidable(&self, hazard: &Hazard, aircraft: &Aircraft) -> bool {
        let (position, velocity) = (aircraft.pose.position, aircraft.velocity());
        let (ahead, left) = (position + velocity * 2.5, Point::new(-velocity.y, velocity.x).normalize());
        let is_clear = |point: Point, room: f64| {
            self.hazards.values().chain([hazard]).all(|hazard| hazard.clearance(point) > room)
        };
        let has_circle = [1.0, -1.0]
            .into_iter()
            .any(|side| is_clear(ahead + left * side * 1.2 * self.turn_radius, 1.2 * self.turn_radius + self.room));
        let distance = hazard.clearance(position);
        distance > 6.0 * self.turn_radius
            || (distance > 2.5 * velocity.norm() + 2.0 * self.room && has_circle && is_clear(ahead, self.room))
    }

    /// Adds, moves or removes one zone. Half of the new ones are put on the path ahead.
    pub fn change(&mut self, aircraft: &Aircraft, path: Option<&Spline>) -> Option<(String, Option<Hazard>)> {
        let existing = self.hazards.keys().nth(self.random.random_range(0..self.hazards.len().max(1))).cloned();
        let (name, hazard) = match (self.random.random_range(0..10), existing) {
            (0..3, Some(name)) => (name, None),
            (3..6, Some(name)) => {
                let shift = unit(self.random.random_range(0.0..TAU)) * self.random.random_range(10.0..120.0);
                let moved = Hazard { centre: self.hazards[&name].centre + shift, ..self.hazards[&name].clone() };
                (name, Some(moved))
            }
            _ => {
                let on_path = path?.at(path?.length() * self.random.random_range(0.0..1.0)).pose.position;
                let spread = if self.random.random_bool(0.5) { 40.0 } else { 700.0 };
                let centre = on_path + unit(self.random.random_range(0.0..TAU)) * self.random.random_range(0.0..spread);
                self.made += 1;
                (format!("zone {}", self.made), Some(Hazard::random(&mut self.random, centre)))
            }
        };
        hazard.as_ref().is_none_or(|hazard| self.is_avoidable(hazard, aircraft)).then_some((name, hazard))
    }
}
