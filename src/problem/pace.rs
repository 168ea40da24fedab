//! What a metre costs on each course, such that the cheapest path between two points is the quickest.
//!
//! With w the wind over the airspeed V, a metre on the course e takes (√(1 + (k·e)²) − k·e) / (V·√(1 − w²)) seconds,
//! where k = w / √(1 − w²). The term k·e sums to the same along every path between two points, so it is left out.
//! What remains is a norm, and is never less than the length.

use crate::geometry::dubins::Arc;
use crate::geometry::trochoid::Trochoid;
use crate::geometry::{Clothoid, Point, Pose, bearing, direction};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Pace {
    /// k above. The default of zero makes cost the same as length.
    stretch: Point,
}

impl Pace {
    /// `drift` is the wind over the airspeed.
    pub fn in_wind(drift: Point) -> Self {
        Self { stretch: drift / (1.0 - drift.norm_squared()).sqrt() }
    }

    /// Whether cost is just length.
    pub fn is_even(&self) -> bool {
        self.stretch == Point::zeros()
    }

    /// Of a metre along the wind.
    pub fn dearest(&self) -> f64 {
        (1.0 + self.stretch.norm_squared()).sqrt()
    }

    /// Of a metre along a unit vector.
    pub fn along(&self, course: Point) -> f64 {
        (1.0 + self.stretch.dot(&course).powi(2)).sqrt()
    }

    /// Of a metre on the course `yaw`, with its first and second derivatives.
    pub fn with_derivatives(&self, yaw: f64) -> [f64; 3] {
        let course = direction(yaw);
        let (cost, ahead, abeam) = (self.along(course), course.dot(&self.stretch), course.perp(&self.stretch));
        let slope = ahead * abeam / cost;
        [cost, slope, (abeam * abeam - ahead * ahead - slope * slope) / cost]
    }

    pub fn of_line(&self, offset: Point) -> f64 {
        (offset.norm_squared() + self.stretch.dot(&offset).powi(2)).sqrt()
    }

    pub fn of_curve(&self, curve: &Clothoid) -> f64 {
        if self.is_even() {
            return curve.length;
        }
        let mut mean = 0.0;
        curve.integrate(|_, yaw, weight| mean += weight * self.along(direction(yaw)));
        mean * curve.length
    }

    /// Of a turn to `side` through `angle`, on a circle of unit radius, from a course given as a unit vector.
    pub fn of_turn(&self, course: Point, side: f64, angle: f64) -> f64 {
        if self.is_even() {
            return angle;
        }
        let start = Pose::new(0.0, 0.0, bearing(course));
        self.of_arcs(start, &[Arc { length: angle, curvature: side }])
    }

    pub fn of_arcs(&self, start: Pose, arcs: &[Arc]) -> f64 {
        self.of_drifting_arcs(start.yaw, arcs, Point::zeros())
    }

    pub fn of_trochoid(&self, start: Pose, path: &Trochoid) -> f64 {
        self.of_drifting_arcs(path.heading_on(start.yaw), &path.air.0, path.drift)
    }

    /// The arcs are flown from `heading`, in air that moves by `drift` in each metre.
    fn of_drifting_arcs(&self, mut heading: f64, arcs: &[Arc], drift: Point) -> f64 {
        /// Radians. Two Gauss points on a turn this long are good to a part in a thousand.
        const PANEL: f64 = 0.8;
        const GAUSS: [f64; 2] = [0.211_324_865, 0.788_675_135];
        if self.is_even() && drift == Point::zeros() {
            return arcs.iter().map(|arc| arc.length).sum();
        }
        let mut cost = 0.0;
        for arc in arcs.iter().filter(|arc| arc.length > 0.0) {
            let turn = arc.length * arc.curvature;
            if turn == 0.0 {
                cost += arc.length * self.of_line(direction(heading) + drift);
                continue;
            }
            let panels = (turn.abs() / PANEL).ceil().max(1.0);
            let places = (0..panels as u32).flat_map(|panel| GAUSS.map(|place| (f64::from(panel) + place) / panels));
            let sum: f64 = places.map(|place| self.of_line(direction(heading + place * turn) + drift)).sum();
            cost += arc.length * sum / (2.0 * panels);
            heading += turn;
        }
        cost
    }
}
