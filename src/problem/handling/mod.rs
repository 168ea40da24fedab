//! Turn and roll limits that follow the course. docs/certificate.md derives them.

mod proof;

use super::{GRAVITY, Limits, Vehicle, Winds};
use crate::band::Band;
use crate::geometry::{Point, direction};
pub(crate) use proof::{LIMIT_ROUNDING, Overstep};

/// In airspeeds. No slower ground speed tightens the turn any further, so that curvature stays bounded in any wind.
const SLOWEST: f64 = 0.1;

/// What the aircraft can do on each course, in every one of some winds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Handling {
    /// m/s.
    airspeed: f64,
    /// The hardest turn, m/s².
    acceleration: f64,
    /// rad/s. May be infinite.
    roll_rate: f64,
    winds: Winds,
    everywhere: Limits,
}

/// Bounds that hold in each of the winds, on each of some courses.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    /// The tightest turn, and the fastest change of curvature while the wings are level.
    pub limits: Limits,
    /// m/s.
    ground_speed: Band,
    /// The part by which the tangent of the bank grows for each radian turned to the left, at a steady curvature.
    steepening: Band,
    /// How much of that takes no extra roll, as a steep bank changes its tangent faster.
    easing: f64,
}

impl Handling {
    pub fn new(vehicle: &Vehicle, winds: Winds) -> Self {
        Self {
            airspeed: vehicle.speed,
            acceleration: vehicle.acceleration(),
            roll_rate: vehicle.roll_rate(),
            winds,
            everywhere: vehicle.limits(winds.worst()),
        }
    }

    /// Limits that hold on every course.
    pub fn everywhere(&self) -> Limits {
        self.everywhere
    }

    /// As if the wind might come from any side, so that every course has the limits of the worst.
    pub fn on_worst_course(self) -> Self {
        Self { winds: Winds::around(Point::zeros(), self.winds.strongest), ..self }
    }

    /// Whether some courses allow more than [`Self::everywhere`].
    pub fn follows_course(&self) -> bool {
        self.winds.least_tailwind() < self.winds.strongest
    }

    /// The greatest curvature on any course, 1/m.
    pub fn tightest(&self) -> f64 {
        match self.follows_course() {
            true => self.acceleration / self.slowest().powi(2),
            false => self.everywhere.max_curvature,
        }
    }

    /// The limits on one course. The roll limit is that with the wings level.
    pub fn on(&self, yaw: f64) -> Limits {
        if self.follows_course() { self.bounds(yaw).limits } else { self.everywhere }
    }

    /// The ground speeds that the winds can give on a course, m/s.
    pub fn ground_speeds(&self, yaw: f64) -> Band {
        self.bounds(yaw).ground_speed
    }

    /// For one course, where the limits [follow](Self::follows_course) it.
    pub fn bounds(&self, yaw: f64) -> Bounds {
        self.bounds_around(direction(yaw), 0.0)
    }

    /// A wind over an airspeed, in which a turn at full bank has nearly the shape that these limits allow.
    pub fn drift(&self) -> Point {
        let (fastest, slowest) = (self.airspeed + self.winds.strongest, self.slowest());
        self.winds.centre.try_normalize(0.0).unwrap_or_default() * (fastest - slowest) / (fastest + slowest)
    }

    /// The limits through the air of the aircraft that has that [`Self::drift`].
    pub fn in_the_air(&self) -> Limits {
        let speed = (self.airspeed + self.winds.strongest + self.slowest()) / 2.0;
        Limits {
            max_curvature: self.acceleration / speed.powi(2),
            max_curvature_rate: GRAVITY * self.roll_rate / speed.powi(3),
        }
    }

    /// The least ground speed that the limits can count on, m/s.
    fn slowest(&self) -> f64 {
        (self.airspeed + self.winds.least_tailwind()).max(SLOWEST * self.airspeed)
    }

    /// For the courses within `spread` radians of a unit vector. Each factor takes its own worst wind and course.
    fn bounds_around(&self, course: Point, spread: f64) -> Bounds {
        let (speed, Winds { centre, error, strongest }) = (self.airspeed, self.winds);
        // Each component of the wind changes with the course at the rate of the other.
        let component = |own: f64, other: f64| {
            let doubt = error + spread * (other.abs() + centre.norm() * spread / 2.0);
            Band::between((own - doubt).clamp(-strongest, strongest), (own + doubt).clamp(-strongest, strongest))
        };
        let (ahead, abeam) = (course.dot(&centre), course.perp(&centre));
        let (tailwind, crosswind) = (component(ahead, abeam), component(abeam, ahead));

        let headway_in = |crosswind: f64| (speed * speed - crosswind * crosswind).sqrt();
        let headway = magnitude(crosswind).map(headway_in);
        // Bank goes with this factor, which grows with the tailwind and is convex in the headway.
        let factor = headway.map(|headway| speed * (tailwind.high + headway).powi(2) / headway).high;
        let factor = factor.min((speed + strongest).powi(2)).max(self.slowest().powi(2));
        let ground_speed = tailwind + headway;

        let most_push = strongest / speed;
        let push = product(tailwind, headway.map(f64::recip)).map(|push| push.clamp(-most_push, most_push));
        let crab_tangent = crosswind.map(|crosswind| crosswind / headway_in(crosswind));
        Bounds {
            limits: Limits {
                max_curvature: self.acceleration / factor,
                max_curvature_rate: GRAVITY * self.roll_rate / (ground_speed.high * factor),
            },
            ground_speed,
            steepening: product(crab_tangent, push.map(|push| 2.0 - push)),
            easing: self.roll_rate * speed * (1.0 + push.low) / GRAVITY,
        }
    }
}

impl Bounds {
    /// The most that this curvature may change toward `side` in a metre, 1/m². It is negative if holding the curvature
    /// would already roll too fast.
    pub fn roll_limit(&self, curvature: f64, side: f64) -> f64 {
        let steepening = if side > 0.0 { self.steepening.high } else { -self.steepening.low };
        let uneased = steepening - steepening.max(0.0).min(self.easing);
        self.limits.max_curvature_rate - uneased * curvature * curvature
    }
}

/// The image of a range under a function that is monotonic on it. Of a convex function, it has the right top.
trait Map {
    fn map(self, function: impl Fn(f64) -> f64) -> Self;
}

impl Map for Band {
    fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::between(function(self.low), function(self.high))
    }
}

fn magnitude(range: Band) -> Band {
    Band { low: range.low.max(-range.high).max(0.0), high: range.high.max(-range.low) }
}

fn product(a: Band, b: Band) -> Band {
    a.map(|a| a * b.low).hull(a.map(|a| a * b.high))
}
