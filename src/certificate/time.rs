//! The part of the proof that is about time. docs/moving-zones.md explains it.

use super::{CertifiedPlan, Sky, Violation};
use crate::airspace::{Airspace, Transient, Zone};
use crate::band::Band;
use crate::geometry::{Node, Point, Rectangle};
use crate::timing::{Lookout, Timetable, ellipse_box};

/// Metres. No shorter piece of an interval is split.
const SHORTEST_PIECE: f64 = 0.05;
/// The most pieces that are split for one zone, which bounds the time that extending a proof takes.
const MAX_SPLITS: usize = 20_000;
/// Metres, to which a closest pass is measured.
const PASS_ERROR: f64 = 0.05;
/// Metres, added to a loiter circle.
const RADIUS_ROUNDING: f64 = 1e-6;
/// Metres. No zone is farther off.
const ANYWHERE: f64 = 1e17;

/// Where a path comes nearest to a zone that moves or is timed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pass {
    /// Metres along the path.
    pub s: f64,
    /// The aircraft's position.
    pub position: Point,
    /// When the zone is nearest to that, within the time margin of when the aircraft is due there.
    pub time: f64,
    /// Their distance then, m. It is measured, where the plan's own clearance is proved.
    pub clearance: f64,
}

/// What is done with an interval whose patch meets the ground that a zone sweeps.
#[derive(Clone, Copy, PartialEq)]
enum Coarse {
    Refuse,
    /// Its halves are proved in turn. The mesh was made before the zone was known.
    Split,
}

impl CertifiedPlan {
    /// When the aircraft is due at each node, in seconds on the clock of the problem's `start_time`.
    pub fn times(&self) -> Vec<f64> {
        self.timetable.times(self.spline())
    }

    /// The time until which its loiter circle, if it has one, is proved clear of zones that move or are timed.
    pub fn proved_until(&self) -> Option<f64> {
        let arrival = self.trajectory.loiters.then(|| self.times().pop())??;
        Some(arrival + self.timetable.horizon)
    }

    pub(crate) fn timetable(&self) -> &Timetable {
        &self.timetable
    }

    /// The closest pass of a zone, or `None` if it is never there at the path's times and heights.
    pub fn closest_pass(&self, zone: &Zone) -> Option<Pass> {
        let (transient, nodes, times) = (Transient::new(zone, 0), self.spline().nodes(), self.times());
        let lookout = Lookout { timetable: self.timetable, sag: PASS_ERROR };
        let mut closest: Option<Pass> = None;
        for (index, curve) in self.spline().intervals().enumerate() {
            if !self.meets_heights(zone, &nodes[index], &nodes[index + 1]) {
                continue;
            }
            let reach = closest.map_or(ANYWHERE, |pass| pass.clearance);
            for (_, found) in lookout.encounters(curve, [times[index], times[index + 1]], [&transient], reach) {
                let (s, position) = (nodes[index].s + found.fraction * curve.length, curve.until(found.fraction).end());
                closest = Some(Pass { s, position: position.position, time: found.time, clearance: found.clearance });
            }
        }
        closest
    }

    /// Proves that each patch keeps the margin from the ground that each transient zone sweeps in its interval's span.
    pub(super) fn proved_in_time(self, airspace: &Airspace) -> Result<Self, Violation> {
        self.clear_of_transients(airspace, Coarse::Refuse)
    }

    /// Proves that the path keeps the margin from more of them.
    pub(super) fn extended_in_time(self, airspace: &Airspace) -> Result<Self, Violation> {
        self.clear_of_transients(airspace, Coarse::Split)
    }

    fn clear_of_transients(mut self, airspace: &Airspace, coarse: Coarse) -> Result<Self, Violation> {
        if airspace.transients.is_empty() {
            return Ok(self);
        }
        let times = self.times();
        for zone in &airspace.transients {
            let splits_left = if coarse == Coarse::Split { MAX_SPLITS } else { 0 };
            let mut proof = Proof { plan: &self, zone, least: self.clearance, splits_left };
            proof.of_path(&times)?;
            proof.of_loiter(times[times.len() - 1])?;
            self.clearance = proof.least;
        }
        Ok(self)
    }

    /// Whether a zone counts at any height flown between two points of one interval.
    fn meets_heights(&self, zone: &Zone, from: &Node, to: &Node) -> bool {
        let Some((profile, (first, last))) =
            self.profile.as_ref().zip(self.height_at(from.s).zip(self.height_at(to.s)))
        else {
            return true;
        };
        !Band::between(first, last).is_beside(Sky::heights_blocked_by(zone, profile.vertical_margin))
    }
}

/// The proof for one zone.
struct Proof<'a> {
    plan: &'a CertifiedPlan,
    zone: &'a Transient,
    /// The least clearance so far, m.
    least: f64,
    splits_left: usize,
}

impl Proof<'_> {
    fn of_path(&mut self, times: &[f64]) -> Result<(), Violation> {
        let nodes = self.plan.spline().nodes();
        let start = Rectangle::around(nodes[0].pose.position, nodes[0].pose.position, 0.0);
        if self.shortfall(&start, [&nodes[0]; 2], self.plan.timetable.span(times[0], times[0])).is_some() {
            return Err(Violation::WrongSide { zone: self.zone.zone.name().into() });
        }
        for patch in &self.plan.patches {
            let (interval, ends) = (patch.interval, [&nodes[patch.interval], &nodes[patch.interval + 1]]);
            self.of_piece(&patch.rectangle, ends, [times[interval], times[interval + 1]])
                .map_err(|clearance| Violation::TooClose { interval, zone: self.zone.zone.name().into(), clearance })?;
        }
        Ok(())
    }

    /// `patch` holds the path between two nodes, which are due at these times. The error is the clearance.
    fn of_piece(&mut self, patch: &Rectangle, [from, to]: [&Node; 2], due: [f64; 2]) -> Result<(), f64> {
        let timetable = &self.plan.timetable;
        let Some(clearance) = self.shortfall(patch, [from, to], timetable.span(due[0], due[1])) else { return Ok(()) };
        if self.splits_left == 0 || to.s - from.s < SHORTEST_PIECE {
            return Err(clearance);
        }
        self.splits_left -= 1;
        let middle = from.halfway_to(to);
        let halfway = due[0] + timetable.duration(&from.curve_to(&middle));
        self.of_piece(&ellipse_box(from, &middle), [from, &middle], [due[0], halfway])?;
        self.of_piece(&ellipse_box(&middle, to), [&middle, to], [halfway, due[1]])
    }

    /// The whole disc is kept clear until the horizon.
    fn of_loiter(&mut self, arrival: f64) -> Result<(), Violation> {
        let (Some(loiter), last) = (self.plan.trajectory.loiter(), self.plan.spline().last()) else { return Ok(()) };
        if !self.plan.meets_heights(&self.zone.zone, &last, &last) {
            return Ok(());
        }
        let centre = Rectangle::around(loiter.centre, loiter.centre, 0.0);
        let (span, radius) =
            (self.plan.timetable.loiter_span(loiter.centre, arrival, self.zone), loiter.radius + RADIUS_ROUNDING);
        let distance = self.zone.swept_distance(&centre, span, radius + self.reach());
        match self.note(distance.map(|distance| distance - radius)) {
            Some(clearance) => Err(Violation::LoiterTooClose { zone: self.zone.zone.name().into(), clearance }),
            None => Ok(()),
        }
    }

    /// The clearance of a shape in a span of time, if that is not enough.
    fn shortfall(&mut self, shape: &Rectangle, [from, to]: [&Node; 2], span: Band) -> Option<f64> {
        let distance = self.zone.swept_distance(shape, span, self.reach());
        self.note(distance.filter(|_| self.plan.meets_heights(&self.zone.zone, from, to)))
    }

    /// Returns a clearance that is not enough, and keeps the least of the others.
    fn note(&mut self, clearance: Option<f64>) -> Option<f64> {
        let clearance = clearance?;
        if clearance >= self.plan.margin && clearance > 0.0 {
            self.least = self.least.min(clearance);
            return None;
        }
        Some(clearance)
    }

    /// Nothing farther off can lower the clearance, which is never under the margin.
    fn reach(&self) -> f64 {
        self.least.min(ANYWHERE)
    }
}
