//! The time at each point of a path, and how far off that the aircraft may be.

use crate::airspace::Transient;
use crate::band::Band;
use crate::geometry::{Clothoid, Point, Spline, direction};
use crate::problem::{Problem, Timekeeping, ground_speed};

/// Seconds that cover rounding in a date, and the part of a duration that covers its quadrature.
const TIME_ROUNDING: f64 = 1e-5;
const QUADRATURE_ERROR: f64 = 1e-7;
/// The most pieces in which one curve is timed.
const MAX_PIECES: f64 = 10_000.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Timetable {
    /// At the start of the path.
    pub start: f64,
    /// Seconds for which a loiter circle must stay clear.
    pub horizon: f64,
    airspeed: f64,
    wind: Point,
    /// Radians. Over a turn this small, the ground speed is smooth enough for one quadrature.
    smooth_turn: f64,
    margin: f64,
    /// No part of the flight is before this time.
    earliest: f64,
    /// When the flight began, and the part of the time since then by which an error in the wind can put it off.
    began: f64,
    drift: f64,
}

impl Timetable {
    pub fn new(problem: &Problem) -> Self {
        let Problem { start_time: start, wind, ref settings, .. } = *problem;
        let airspeed = problem.vehicle.speed;
        let (began, drift) = match problem.timekeeping {
            Timekeeping::Unwatched { flown_for } => (start - flown_for, drift(airspeed, wind, settings.wind_error)),
            Timekeeping::Watched { now } => (now, 0.0),
        };
        Self {
            start,
            horizon: settings.loiter_horizon,
            airspeed,
            wind,
            // The ground speed's nearest singularity is at this imaginary course, so the error is under 1e-9.
            smooth_turn: (airspeed / wind.norm()).acosh() / 2.0,
            margin: settings.time_margin,
            earliest: began,
            began,
            drift: drift + QUADRATURE_ERROR,
        }
    }

    /// Seconds by which the aircraft may be early or late.
    pub fn time_margin(&self) -> f64 {
        self.margin
    }

    pub fn forget_before(&mut self, now: f64) {
        self.earliest = self.earliest.max(now);
    }

    /// The times at which the aircraft may be on a stretch that it is due on from one time to another.
    /// It is empty if they are all past.
    pub fn span(&self, from: f64, to: f64) -> Band {
        Band { low: from - self.leeway(to), high: to + self.leeway(to) }.meet(self.future())
    }

    /// The times at which a zone must keep from a loiter circle that is due to be reached at `arrival`.
    /// They run past the horizon by as long as leaving would take, or a wide zone could close round the aircraft.
    pub fn loiter_span(&self, centre: Point, arrival: f64, zone: &Transient) -> Band {
        let (horizon, leeway) = (arrival + self.horizon, self.leeway(arrival));
        Band { low: arrival - leeway, high: horizon + self.time_to_leave(centre, horizon, zone) + leeway }
            .meet(self.future())
    }

    /// The seconds that it would take to get from a point out of a zone's way, into the wind.
    pub fn time_to_leave(&self, point: Point, time: f64, zone: &Transient) -> f64 {
        let distance = match zone.motion.is_still() {
            true => zone.depth(point, Band::at(time)).max(0.0),
            false => zone.radius + zone.motion.widening(time),
        };
        distance / (self.airspeed - self.wind.norm())
    }

    /// The times that are not past.
    fn future(&self) -> Band {
        Band { low: self.earliest, high: f64::INFINITY }
    }

    /// Seconds by which it may be early or late at a point that it is due at by `time`.
    pub fn leeway(&self, time: f64) -> f64 {
        self.margin + TIME_ROUNDING + self.drift * (time - self.began).max(0.0)
    }

    /// Over the ground along a unit vector, m/s.
    pub fn speed_along(&self, course: Point) -> f64 {
        ground_speed(self.airspeed, self.wind, course)
    }

    /// The seconds that a metre takes on a course, and the derivative of that by the course.
    pub fn pace(&self, yaw: f64) -> (f64, f64) {
        let course = direction(yaw);
        let (pace, crosswind) = (1.0 / self.speed_along(course), course.perp(&self.wind));
        (pace, -pace * crosswind / (self.airspeed.powi(2) - crosswind.powi(2)).sqrt())
    }

    /// The seconds that a curve takes.
    pub fn duration(&self, curve: &Clothoid) -> f64 {
        if self.wind == Point::zeros() {
            return curve.length / self.airspeed;
        }
        let pieces = (curve.length * curve.peak_curvature() / self.smooth_turn).ceil().clamp(1.0, MAX_PIECES);
        let mut pace = 0.0;
        for piece in 0..pieces as usize {
            let (from, to) = (piece as f64 / pieces, (piece + 1) as f64 / pieces);
            let mut part = Clothoid { length: curve.length / pieces, ..*curve };
            part.start.yaw = curve.yaw_at(from);
            part.curvature = [curve.curvature_at(from), curve.curvature_at(to)];
            part.integrate(|_, yaw, weight| pace += weight / self.speed_along(direction(yaw)));
        }
        pace * curve.length / pieces
    }

    /// When the point `s` metres along is due, or the nearer end, given when each node is.
    pub fn time_at(&self, path: &Spline, times: &[f64], s: f64) -> f64 {
        let nodes = path.nodes();
        let before = nodes.partition_point(|node| node.s <= s).saturating_sub(1);
        let Some(next) = nodes.get(before + 1) else { return times[before] };
        let curve = nodes[before].curve_to(next);
        times[before] + self.duration(&curve.until((s - nodes[before].s).max(0.0) / curve.length))
    }

    /// When each node is due.
    pub fn times(&self, path: &Spline) -> Vec<f64> {
        let mut elapsed = 0.0;
        let later = path.intervals().map(|curve| {
            elapsed += self.duration(&curve);
            self.start + elapsed
        });
        [self.start].into_iter().chain(later).collect()
    }
}

/// The most by which a wind that is off by `error` changes the time of any stretch, as a part of that time.
/// Ground speed changes by at most the error over the cosine of the crab angle, and is at least airspeed less wind.
fn drift(airspeed: f64, wind: Point, error: f64) -> f64 {
    /// A wind that may reach the airspeed leaves the time unbounded. This stands for that, and stays finite.
    const UNBOUNDED: f64 = 1e6;
    let strongest = wind.norm() + error;
    if strongest >= airspeed {
        return UNBOUNDED;
    }
    let crab_cosine = (1.0 - (strongest / airspeed).powi(2)).sqrt();
    error / crab_cosine / (airspeed - strongest)
}
