//! The straight legs that stand for a certified plan in a mission.

use super::legs::turn_lead;
use super::{bow, corners};
use crate::airspace::Transient;
use crate::band::Band;
use crate::certificate::{CertifiedPlan, Sky};
use crate::earth::Frame;
use crate::geometry::{Point, Rectangle};
use crate::problem::Problem;
use crate::timing::Timetable;

/// Metres. An autopilot stores positions to a centimetre.
const STORAGE_ERROR: f64 = 0.02;
/// Legs are tried ever closer to the curve, halving the gap this many times.
const HALVINGS: u32 = 6;
/// Metres. A leg that changes height is not divided below this length.
const SHORTEST_LEG: f64 = 0.5;
/// Metres. A leg is tested against a zone that moves in parts that are no shorter than this.
const SHORTEST_PART: f64 = 0.05;
/// Slopes that differ by less are the same.
const SLOPE_ROUNDING: f64 = 1e-6;
/// Radians: more than legs turn at any corner.
const SHARPEST_CORNER: f64 = 0.3;

#[derive(Clone, Copy)]
pub(crate) struct Corner {
    pub point: Point,
    /// 0 in a level plan.
    pub z: f64,
    /// Metres along the plan.
    s: f64,
    /// When an aircraft that flies the legs is here. They are longer than the plan, so it falls behind that.
    due: f64,
}

impl Corner {
    fn halfway_to(self, next: Self) -> Self {
        Self {
            point: (self.point + next.point) / 2.0,
            z: self.z.midpoint(next.z),
            s: self.s.midpoint(next.s),
            due: self.due.midpoint(next.due),
        }
    }
}

/// The fewest corners whose legs keep the margin, at any height between their ends: an autopilot may make a leg's whole
/// climb at once. `None` if no legs do.
pub(crate) fn clear_corners(plan: &CertifiedPlan, problem: &Problem, sky: Sky, frame: &Frame) -> Option<Vec<Corner>> {
    let turn_radius = problem.limits().turn_radius();
    let widest = (problem.settings.tolerance / 2.0).max(0.01 * turn_radius);
    let times = plan.times();
    // A leg is begun a little before its corner, so it is best clear there too.
    [turn_lead(turn_radius, SHARPEST_CORNER), 0.0].into_iter().find_map(|lead| {
        let is_clear = |from: Corner, to: Corner| {
            let band = if plan.heights().is_some() { Band::between(from.z, to.z) } else { Band::ALL };
            let margin = problem.settings.margin + STORAGE_ERROR + bow([from.point, to.point], frame);
            let keeps = |first: Point, band: Band| {
                sky.nearest(&Rectangle::around(first, to.point, 0.0), band, margin).is_none()
            };
            let early = from.point - (to.point - from.point).try_normalize(0.0).unwrap_or_default() * lead;
            // Only a zone that the change of height brings in can be met by beginning early.
            let is_level = from.z == to.z;
            let meets_early = || {
                let before = Rectangle::around(early, from.point, 0.0);
                sky.nearest(&before, band, margin).is_some_and(|(_, zone)| !sky.applies(zone, Band::at(from.z)))
            };
            let mut transients = sky.airspace.transients.iter().filter(|transient| sky.applies(&transient.zone, band));
            keeps(from.point, band)
                && transients.all(|zone| keeps_in_time([from, to], zone, margin, plan, &times))
                && (is_level || (!meets_early() && sky.enclosing(from.point, band).is_none()))
        };
        (0..HALVINGS).find_map(|halvings| divided(tangents(plan, widest / f64::from(1 << halvings), frame), is_clear))
    })
}

/// Whether a leg keeps the margin from a zone, if each part of it is flown when the plan's part beside it is due, when
/// the legs before it bring the aircraft there, or at any time between.
fn keeps_in_time([from, to]: [Corner; 2], zone: &Transient, margin: f64, plan: &CertifiedPlan, times: &[f64]) -> bool {
    let [begins, ends] = [from.s, to.s].map(|s| plan.timetable().time_at(plan.spline(), times, s));
    let leg = Rectangle::around(from.point, to.point, 0.0);
    let span = plan.timetable().span(begins, ends).hull(Band::between(from.due, to.due));
    if zone.swept_distance(&leg, span, margin).is_none() {
        return true;
    }
    let middle = from.halfway_to(to);
    to.s - from.s >= SHORTEST_PART
        && [[from, middle], [middle, to]].into_iter().all(|half| keeps_in_time(half, zone, margin, plan, times))
}

/// Corners within `deviation` of the path, with one wherever its slope changes.
fn tangents(plan: &CertifiedPlan, deviation: f64, frame: &Frame) -> Vec<Corner> {
    let (nodes, z) = (plan.spline().nodes(), plan.heights().unwrap_or_default());
    let slope = |index: usize| (z[index + 1] - z[index]) / (nodes[index + 1].s - nodes[index].s);
    let bends =
        (1..z.len().saturating_sub(1)).filter(|&index| (slope(index) - slope(index - 1)).abs() > SLOPE_ROUNDING);
    let samples = plan.spline().sample(deviation / 8.0, f64::INFINITY);
    let (mut found, mut first) = (Vec::new(), 0);
    for end in bends.map(|index| nodes[index].s).chain([f64::INFINITY]) {
        let last = samples.partition_point(|sample| sample.s <= end) - 1;
        let ramp = corners(&samples[first..=last], deviation, frame).into_iter().skip(usize::from(first > 0));
        found.extend(ramp.map(|(s, point)| Corner { point, z: plan.height_at(s).unwrap_or(0.0), s, due: 0.0 }));
        first = last;
    }
    time_legs(&mut found, plan.timetable());
    found
}

fn time_legs(corners: &mut [Corner], timetable: &Timetable) {
    let Some(first) = corners.first() else { return };
    let (mut place, mut time) = (first.point, timetable.start);
    for corner in corners {
        let leg = corner.point - place;
        if let Some(course) = leg.try_normalize(0.0) {
            time += leg.norm() / timetable.speed_along(course);
        }
        corner.due = time;
        place = corner.point;
    }
}

/// Halves each leg that changes height until it is clear.
fn divided(mut pending: Vec<Corner>, is_clear: impl Fn(Corner, Corner) -> bool) -> Option<Vec<Corner>> {
    pending.reverse();
    let mut found = Vec::from_iter(pending.pop());
    while let (Some(&from), Some(&to)) = (found.last(), pending.last()) {
        if is_clear(from, to) {
            found.extend(pending.pop());
        } else if from.z == to.z || (to.point - from.point).norm() < SHORTEST_LEG {
            return None;
        } else {
            pending.push(from.halfway_to(to));
        }
    }
    Some(found)
}
