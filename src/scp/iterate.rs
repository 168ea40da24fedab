//! One path in the sequence, and how far it is from feasible.

use nalgebra::Vector4;

use super::contact::Contact;
use super::dynamics::close;
use super::limits;
use super::task::{CONTACT_ERROR, Task};
use crate::airspace::Zone;
use crate::geometry::{Clothoid, Spline};
use crate::mesh::RefineError;
use crate::problem::{Handling, LIMIT_ROUNDING, Refinement};
use crate::trajectory::Trajectory;

/// The part of a circle's radius by which a guess may cut into it and still be pushed out on its own side.
const SAFE_DEPTH: f64 = 0.25;
/// A path that exceeds limits which follow the course, by less than this part of them, is eased up to so many times.
const EASABLE: f64 = 0.3;
const EASINGS: usize = 3;
/// In turn radii. A shorter interval has all the freedom that helps.
const FINE_ENOUGH: f64 = 0.25;

/// A path whose intervals join.
pub(crate) struct Iterate {
    pub(super) spline: Spline,
    /// The node at each stop.
    pub(super) passes: Vec<usize>,
    loiters: bool,
    pub(super) contacts: Vec<Contact>,
    /// The fraction by which it exceeds the turn or roll limit at worst.
    pub(super) excess: f64,
    /// Whether splitting its intervals should be enough to certify it.
    pub(super) is_feasible: bool,
}

impl Iterate {
    /// The trajectory's intervals must already join.
    pub fn new(task: &Task, Trajectory { spline, passes, loiters }: Trajectory) -> Self {
        let passes = passes.iter().map(|&s| spline.index_near(s)).collect();
        Self::measured(task, spline, passes, loiters)
    }

    fn measured(task: &Task, spline: Spline, passes: Vec<usize>, loiters: bool) -> Self {
        let nodes = spline.nodes.len();
        let (spline, excess) = within_limits(task, spline, || task.freedom(nodes, &passes, loiters));
        let contacts = task.contacts(&spline);
        let mut iterate = Self { spline, passes, loiters, contacts, excess, is_feasible: false };
        iterate.is_feasible = excess == 0.0 && iterate.keeps_margin(task);
        iterate
    }

    /// The same mesh moved to `rough`, with its intervals joined again.
    pub(super) fn moved(&self, task: &Task, rough: Spline) -> Option<Self> {
        let spline = close(rough, &self.freedom(task), &task.handling)?;
        Some(Self::measured(task, spline, self.passes.clone(), self.loiters))
    }

    pub fn trajectory(&self) -> Trajectory {
        let passes = self.passes.iter().map(|&index| self.spline.nodes[index].s).collect();
        Trajectory { spline: self.spline.clone(), passes, loiters: self.loiters }
    }

    pub fn node_count(&self) -> usize {
        self.spline.nodes.len()
    }

    /// Whether it keeps to its side of every zone, so that the optimiser can push it clear.
    pub fn is_untangled(&self) -> bool {
        self.contacts.iter().all(|contact| !contact.crosses && contact.clearance > -SAFE_DEPTH * contact.edge.radius)
    }

    pub(super) fn freedom(&self, task: &Task) -> Vec<Vector4<f64>> {
        task.freedom(self.node_count(), &self.passes, self.loiters)
    }

    /// The sum over intervals of the metres by which each comes nearer than `clearance`.
    pub(super) fn intrusion(&self, clearance: f64) -> f64 {
        let deepest = |contacts: &[Contact]| contacts.iter().map(|near| clearance - near.clearance).fold(0.0, f64::max);
        self.contacts.chunk_by(|a, b| a.interval == b.interval).map(deepest).sum()
    }

    /// How infeasible it is in all, m.
    pub(super) fn violation(&self, task: &Task) -> f64 {
        self.intrusion(task.problem.settings.margin) + self.excess * task.limits.turn_radius()
    }

    pub(super) fn crossings(&self) -> usize {
        self.contacts.iter().filter(|contact| contact.crosses).count()
    }

    pub(super) fn nearest_zone<'a>(&self, task: &Task<'a>) -> Option<&'a Zone> {
        let nearest = self.contacts.iter().min_by(|a, b| a.clearance.total_cmp(&b.clearance))?;
        Some(task.airspace.zone_of(&nearest.edge))
    }

    /// The same curve, with a node added to each interval that is near enough to a violation to help it.
    pub(super) fn split_where_blocked(&self, task: &Task) -> Spline {
        let (nodes, limits) = (&self.spline.nodes, task.limits);
        let too_close = task.problem.settings.margin + CONTACT_ERROR * task.problem.settings.tolerance;
        let intruding = self.contacts.iter().filter(|near| near.clearance < too_close).map(|near| near.interval);
        let exceeding = self.spline.intervals().enumerate().filter(|(_, curve)| excess(curve, &task.handling) > 0.0);
        // A swerve begins a turn and a roll before what it avoids.
        let reach = limits.turn_radius() + limits.roll_distance();
        let mut is_near = vec![false; nodes.len()];
        for interval in intruding.chain(exceeding.map(|(interval, _)| interval)) {
            let first = nodes.partition_point(|node| node.s < nodes[interval].s - reach).saturating_sub(1);
            let last = nodes.partition_point(|node| node.s < nodes[interval + 1].s + reach);
            is_near[first..last].fill(true);
        }
        let is_long = |index: usize| {
            nodes[index + 1].s - nodes[index].s > FINE_ENOUGH * task.handling.on(nodes[index].pose.yaw).turn_radius()
        };
        self.spline.split(|index| is_near[index] && is_long(index))
    }

    /// Contacts are measured only so well. Where that leaves doubt, the patches decide.
    fn keeps_margin(&self, task: &Task) -> bool {
        let settings = &task.problem.settings;
        let least = self.contacts.iter().map(|contact| contact.clearance).fold(f64::INFINITY, f64::min);
        let is_in_doubt = least < settings.margin + CONTACT_ERROR * settings.tolerance;
        let is_refuted = || {
            settings.refinement != Refinement::Off
                && task.refiner.refine_fully(&self.spline, settings.max_nodes) == Err(RefineError::PathTooClose)
        };
        least >= settings.margin && !(is_in_doubt && is_refuted())
    }
}

/// The path, eased into limits that follow the course if that helps, and the excess that is left.
fn within_limits(task: &Task, mut spline: Spline, freedom: impl Fn() -> Vec<Vector4<f64>>) -> (Spline, f64) {
    let handling = &task.handling;
    let worst = |spline: &Spline| spline.intervals().map(|curve| excess(&curve, handling)).fold(0.0, f64::max);
    let mut left = worst(&spline);
    for _ in 0..EASINGS {
        if !handling.follows_course() || left == 0.0 || left > EASABLE {
            break;
        }
        let freedom = freedom();
        let eased = close(limits::eased(handling, &spline, |node| freedom[node].w > 0.0), &freedom, handling);
        match eased.map(|eased| (worst(&eased), eased)) {
            Some((excess, eased)) if excess < left => (left, spline) = (excess, eased),
            _ => break,
        }
    }
    (spline, left)
}

fn excess(curve: &Clothoid, handling: &Handling) -> f64 {
    if handling.follows_course() {
        return limits::excess(handling, curve);
    }
    let limits = handling.everywhere();
    let rate = (curve.curvature[1] - curve.curvature[0]).abs() / curve.length;
    let ratio = (curve.peak_curvature() / limits.max_curvature).max(rate / limits.max_curvature_rate);
    (ratio - 1.0 - LIMIT_ROUNDING).max(0.0)
}
