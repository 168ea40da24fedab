//! Waiting for a zone to go, on laps of a circle that are spliced into the path.

use std::f64::consts::TAU;

use super::Timing;
use crate::airspace::Airspace;
use crate::geometry::dubins::SIDES;
use crate::geometry::{Clothoid, Node, Pose, Spline};
use crate::route::Probe;
use crate::timing::{Conflict, Separation};
use crate::trajectory::Trajectory;

/// The tightest circle, in turn radii, and the part of the roll limit used to enter and leave it.
const TIGHTEST: f64 = 1.03;
const ROLL_SHARE: f64 = 0.9;
/// In turn radii: the shortest roll, and the first distance between the places that are tried for a circle.
const LEAST_ROLL: f64 = 0.3;
const FIRST_STEP_BACK: f64 = 0.5;
/// Each place is this many times farther from the last.
const STEP_GROWTH: f64 = 1.1;
/// Delays are tried this many seconds apart, or this part of themselves, and then narrowed down to this.
const DELAY_STEP: f64 = 1.0;
const DELAY_GROWTH: f64 = 0.02;
const DELAY_RESOLUTION: f64 = 0.05;
/// Seconds added to a delay, for the error in splicing.
const SPARE_TIME: f64 = 0.3;
/// The part of the tolerance that a circle keeps beyond the margin.
const SPARE: f64 = 0.3;
/// Radians of a circle to one interval.
const TURN_PER_INTERVAL: f64 = 0.8;

/// A path with laps in it.
pub(super) struct Wait {
    pub trajectory: Trajectory,
    /// The distance along at which they end.
    pub until: f64,
}

#[derive(Clone, Copy)]
struct Laps {
    count: f64,
    curvature: f64,
}

impl Timing<'_> {
    /// The seconds of one lap of the tightest circle.
    pub(super) fn shortest_wait(&self) -> f64 {
        let radius = self.tightest_circle();
        let lap = Clothoid { start: Pose::new(0.0, 0.0, 0.0), length: TAU * radius, curvature: [1.0 / radius; 2] };
        self.separation.timetable().duration(&lap)
    }

    fn tightest_circle(&self) -> f64 {
        TIGHTEST * self.problem.limits().turn_radius()
    }

    /// The path, delayed as little as will clear one zone, on the last circle before that zone that is clear.
    pub(super) fn wait_for(&self, conflict: &Conflict, trajectory: &Trajectory) -> Option<Wait> {
        let alone = self.airspace.minding(|zone| std::ptr::eq(zone, conflict.zone));
        let delay = self.least_delay(trajectory, conflict.s, &alone)?;
        let first_step = FIRST_STEP_BACK * self.problem.limits().turn_radius();
        let back = |&(s, step): &(f64, f64)| (s > 0.0).then(|| ((s - step).max(0.0), step * STEP_GROWTH));
        let places = || std::iter::successors(Some((conflict.s, first_step)), back).take_while(|_| !self.is_late());
        self.circles_for(delay).into_iter().find_map(|(count, radius)| {
            let sides = SIDES.map(|side| Laps { count, curvature: side / radius });
            places().find_map(|(s, _)| sides.into_iter().find_map(|laps| self.spliced(trajectory, s, laps)))
        })
    }

    /// The least delay, of a lap or more, with which the path from `s` on is clear.
    fn least_delay(&self, trajectory: &Trajectory, s: f64, airspace: &Airspace) -> Option<f64> {
        let times = self.separation.timetable().times(&trajectory.spline);
        let (due, rest) = (times[trajectory.spline.index_near(s)], trajectory.after(s));
        let is_clear = |delay: f64| {
            let mut separation = Separation { airspace, clearance: self.problem.settings.aim(), ..self.separation };
            separation.lookout.timetable.start = due + delay;
            separation.conflicts(&rest).is_empty()
        };
        let (mut blocked, mut clear) = (self.shortest_wait(), self.shortest_wait());
        let longest = self.problem.settings.max_wait;
        while !is_clear(clear) {
            if clear >= longest || self.is_late() {
                return None;
            }
            blocked = clear;
            clear = (clear + DELAY_STEP.max(DELAY_GROWTH * clear)).min(longest);
        }
        while clear - blocked > DELAY_RESOLUTION {
            let middle = (blocked + clear) / 2.0;
            *(if is_clear(middle) { &mut clear } else { &mut blocked }) = middle;
        }
        (clear <= longest).then_some(clear + SPARE_TIME)
    }

    /// The number and radius of laps that take just this long, and then of tighter ones, for where those have no room.
    fn circles_for(&self, delay: f64) -> [(f64, f64); 2] {
        let (tightest_laps, radius) = (delay / self.shortest_wait(), self.tightest_circle());
        let count = tightest_laps.floor();
        [(count, radius * tightest_laps / count), (count + 1.0, radius)]
    }

    /// The path with laps that begin `s` metres along, if they are clear.
    ///
    /// Rolling in, circling and rolling out ends on the same line, about half of both rolls farther on.
    /// The planner closes what is left.
    fn spliced(&self, trajectory: &Trajectory, s: f64, Laps { count, curvature }: Laps) -> Option<Wait> {
        let (limits, settings, path) = (self.problem.limits(), &self.problem.settings, &trajectory.spline);
        let entry = path.at(s);
        let roll = (curvature - entry.curvature).abs() / (ROLL_SHARE * limits.max_curvature_rate);
        let roll = roll.max(LEAST_ROLL * limits.turn_radius());
        let exit = path.at(s + roll);
        // The rolls keep the limits of every course, so they cannot join a tighter turn into wind.
        if entry.curvature.abs().max(exit.curvature.abs()) > limits.max_curvature {
            return None;
        }
        let skips_stop = trajectory.passes.iter().any(|&pass| s < pass && pass <= s + 2.0 * roll);
        if skips_stop || s + 2.0 * roll > path.length() {
            return None;
        }
        let turn = exit.pose.yaw - entry.pose.yaw + (TAU * count).copysign(curvature);
        let turn_in_rolls = roll * (entry.curvature / 2.0 + curvature + exit.curvature / 2.0);
        let circling = (turn - turn_in_rolls) / curvature;
        let intervals = (circling * curvature.abs() / TURN_PER_INTERVAL).ceil();
        if circling <= 0.0 || intervals as usize + path.nodes().len() > settings.max_nodes {
            return None;
        }

        let mut waited = path.between(0.0, s);
        let first_of_laps = waited.nodes.len() - 1;
        waited.push(roll, curvature);
        (0..intervals as usize).for_each(|_| waited.push(circling / intervals, curvature));
        waited.push(roll, exit.curvature);
        if !self.is_clear_from(&waited, first_of_laps) {
            return None;
        }
        let end = waited.last();
        let after = path.nodes().iter().filter(|node| node.s > exit.s + roll / 2.0);
        waited.nodes.extend(after.map(|node| node.carried(&exit, &end)));
        let passes =
            trajectory.passes.iter().map(|&pass| if pass > s { pass + end.s - exit.s } else { pass }).collect();
        let joined = self.planner.task.close(Trajectory { spline: waited, passes, loiters: trajectory.loiters })?;
        Some(Wait { trajectory: joined, until: end.s })
    }

    /// Whether a path is clear of every zone from one of its nodes on.
    fn is_clear_from(&self, path: &Spline, first: usize) -> bool {
        let settings = &self.problem.settings;
        let spare = SPARE * settings.tolerance;
        let probe = Probe { airspace: self.airspace, clearance: settings.margin + spare, sag: spare / 2.0 };
        let pairs = || path.nodes()[first..].windows(2);
        let is_clear_in_time = || {
            let times = self.separation.timetable().times(path);
            let is_kept =
                |(pair, due): (&[Node], &[f64])| self.separation.is_kept(pair[0].curve_to(&pair[1]), [due[0], due[1]]);
            pairs().zip(times[first..].windows(2)).all(is_kept)
        };
        pairs().all(|pair| probe.is_clear(&pair[0], &pair[1])) && is_clear_in_time()
    }
}
