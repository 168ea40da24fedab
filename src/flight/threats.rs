//! How a way out fares among zones that move or are timed.

use crate::airspace::{Airspace, Transient};
use crate::band::Band;
use crate::geometry::{Clothoid, Node, Point, Rectangle};
use crate::problem::Problem;
use crate::timing::{Lookout, Timetable};

/// Seconds for which the aircraft must be able to fly straight on from the end of a way out.
const LOOK_AHEAD: f64 = 15.0;
/// The heart of a zone is this many times worse than its edge, for that is where another aircraft is likeliest to be.
const HEART: f64 = 50.0;
/// The heart of a zone that moves is this much worse again, or a dash through it would beat a long brush with its edge.
const COLLISION: f64 = 1000.0;
/// Seconds ahead at which that counts for a third. What comes later is less sure, and may still be dodged.
const URGENCY: f64 = 7.0;
/// A step is at most this part of the distance to a zone, which may be closing several times as fast.
const CLOSING: f64 = 0.1;
/// Metres, to which a straight is measured.
const SAG: f64 = 0.5;

pub(super) struct Threats<'a> {
    airspace: &'a Airspace,
    pub timetable: Timetable,
    /// The clearance at which a way out may end, m.
    enough: f64,
}

/// How bad one step is.
#[derive(Clone, Copy)]
pub(super) struct Exposure {
    /// The least clearance of the step, m.
    pub room: f64,
    /// 0 outside every zone, 1 just inside one, and more toward its heart.
    pub inside: f64,
}

impl<'a> Threats<'a> {
    pub fn new(problem: &Problem, airspace: &'a Airspace, enough: f64) -> Self {
        Self { airspace, timetable: Timetable::new(problem), enough }
    }

    /// Of the chord between two nodes that are due at these times, among the zones that `counts` picks.
    pub fn exposure(&self, [from, to]: [&Node; 2], due: [f64; 2], counts: impl Fn(&Transient) -> bool) -> Exposure {
        let chord = Rectangle::around(from.pose.position, to.pose.position, 0.0);
        let mut exposure = Exposure { room: f64::INFINITY, inside: 0.0 };
        for zone in self.airspace.transients.iter().filter(|zone| counts(zone)) {
            let Some(room) = zone.swept_distance(&chord, Band::between(due[0], due[1]), f64::MAX.sqrt()) else {
                continue;
            };
            exposure.room = exposure.room.min(room);
            if room <= 0.0 {
                let depth = zone.depth(to.pose.position, Band::at(due[1])).max(0.0)
                    / (zone.radius + zone.motion.widening(due[1])).max(f64::MIN_POSITIVE);
                exposure.inside += 1.0 + HEART * depth * depth;
                if zone.motion.velocity != Point::zeros() {
                    exposure.inside += COLLISION * depth.powi(3) * ((self.timetable.start - due[1]) / URGENCY).exp();
                }
            }
        }
        exposure
    }

    /// The longest step from a node at `time` in which little can change, m.
    pub fn longest_step(&self, node: &Node, time: f64) -> f64 {
        let to_come = self.airspace.transients.iter().filter(|zone| zone.motion.active.high >= time);
        let distances = to_come.map(|zone| zone.depth(node.pose.position, Band::at(time)).abs());
        CLOSING * distances.fold(f64::INFINITY, f64::min)
    }

    /// Whether the aircraft can fly straight on from a node at `time`, though early or late.
    /// If a zone is coming to where it is, that must also take it out of the zone's way.
    pub fn leave_way_on(&self, node: &Node, time: f64, counts: impl Fn(&Transient) -> bool) -> bool {
        let (here, timetable) = (node.pose.position, self.timetable);
        let (pace, _) = timetable.pace(node.pose.yaw);
        self.airspace.transients.iter().filter(|zone| counts(zone)).all(|zone| {
            let (spot, span) = (Rectangle::around(here, here, 0.0), timetable.loiter_span(here, time, zone));
            let is_coming = zone.swept_distance(&spot, span, self.enough).is_some();
            let seconds = LOOK_AHEAD + if is_coming { timetable.time_to_leave(here, time, zone) } else { 0.0 };
            let straight = Clothoid { start: node.pose, length: seconds / pace, curvature: [0.0; 2] };
            let lookout = Lookout { timetable, sag: SAG };
            lookout.encounters(straight, [time, time + seconds], [&**zone], self.enough).next().is_none()
        })
    }
}
