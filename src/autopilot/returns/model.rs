//! How the autopilot's own return flies: a turn the short way, and then straight from waypoint to waypoint.
//! This is a model, and no proof.

use crate::autopilot::firmware::Firmware;
use crate::autopilot::outlines::Outlines;
use crate::autopilot::telemetry::Telemetry;
use crate::geometry::{Point, Pose, bearing, wrap};
use crate::problem::GRAVITY;

/// The turn of one chord, rad, and how many make a circle.
const CHORD_TURN: f64 = std::f64::consts::TAU / CHORDS as f64;
const CHORDS: usize = 24;
/// With its target this far round, the vehicle may turn either way, rad.
const ASTERN: f64 = 2.6;
/// The share of the planner's margin that a modelled return must keep.
const SHARE_OF_MARGIN: f64 = 0.6;

/// Where the autopilot's return goes first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::autopilot) enum Habit {
    /// To the item after the nearest DO_LAND_START.
    NearestMarker,
    /// To the item after the only one that a mission may have.
    OnlyMarker,
    /// Straight home.
    Home,
    /// To a rally point, or some other way that the bridge does not model.
    Unknown,
}

impl Habit {
    pub fn of(vehicle: &Telemetry, can_land: bool) -> Self {
        let value = |name| vehicle.parameters.get(name).map(|value| value as i64);
        match vehicle.firmware {
            Firmware::ArduPlane if can_land && value("RTL_AUTOLAND") == Some(2) => Self::NearestMarker,
            Firmware::ArduPlane if vehicle.parameters.is_set("RALLY_TOTAL") => Self::Unknown,
            Firmware::ArduPlane => Self::Home,
            Firmware::Px4 if vehicle.mission.as_ref().is_some_and(|mission| mission.rally_points_id != 0) => {
                Self::Unknown
            }
            // 1 is an aeroplane's default.
            Firmware::Px4 => match value("RTL_TYPE").unwrap_or(1) {
                1 if can_land => Self::OnlyMarker,
                0 | 1 => Self::Home,
                _ => Self::Unknown,
            },
        }
    }
}

/// In metres, rounded so that a gust changes nothing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Model {
    pub turn_radius: f64,
    pub anticipation: f64,
    pub clearance: f64,
    /// How far from where it begins the vehicle strays as it first climbs in circles. 0 if it does not.
    pub climb_reach: f64,
}

impl Model {
    /// For a return that begins at `height`.
    pub fn of(vehicle: &Telemetry, margin: f64, height: f64) -> Self {
        // Rolling in takes time, and guidance does not ask for all the bank that it may.
        const SLACK: f64 = 1.5;
        let bank = vehicle.bank_limit().unwrap_or(45.0).clamp(5.0, 80.0).to_radians();
        let tightest = vehicle.top_ground_speed().powi(2) / (GRAVITY * bank.tan());
        let rounded = |metres: f64| (metres / 10.0).ceil() * 10.0;
        let turn_radius = rounded((SLACK * tightest).max(vehicle.anticipation()));
        // PX4 counts a height as reached within 10 m.
        let must_climb = vehicle.parameters.get("RTL_RETURN_ALT").is_some_and(|wanted| wanted > height + 10.0);
        let circle = vehicle.parameters.get("NAV_LOITER_RAD").unwrap_or(80.0).abs();
        Self {
            turn_radius,
            anticipation: rounded(vehicle.anticipation()),
            clearance: SHARE_OF_MARGIN * margin,
            climb_reach: if must_climb { circle } else { 0.0 },
        }
    }

    /// Whether a return from `start` through `waypoints` keeps its clearance.
    pub fn is_clear(&self, start: Pose, waypoints: &[Point], outlines: &Outlines) -> bool {
        let Some(first) = waypoints.first() else { return true };
        let error = wrap(bearing(first - start.position) - start.yaw);
        let is_clear_turning = |side: f64| self.fly(start, side, waypoints, outlines).is_some();
        outlines.are_clear_of([start.position; 2], self.climb_reach + self.clearance)
            && is_clear_turning(error.signum())
            && (error.abs() < ASTERN || is_clear_turning(-error.signum()))
            // An autopilot also steers back onto each leg.
            && waypoints.windows(2).all(|leg| outlines.are_clear_of([leg[0], leg[1]], self.clearance))
    }

    /// Where it ends, unless it comes too near an outline. `side` is that of the first turn, positive to the left.
    fn fly(&self, start: Pose, side: f64, waypoints: &[Point], outlines: &Outlines) -> Option<Pose> {
        let step =
            |from: Pose, to: Pose| outlines.are_clear_of([from.position, to.position], self.clearance).then_some(to);
        let mut pose = start;
        for (index, target) in waypoints.iter().enumerate() {
            let error = |pose: Pose| wrap(bearing(target - pose.position) - pose.yaw);
            let left = |pose: Pose| (target - pose.position).norm() - self.anticipation;
            let side = if index == 0 { side } else { error(pose).signum() };
            for _ in 0..CHORDS {
                if left(pose) <= 0.0 || error(pose).abs() <= CHORD_TURN {
                    break;
                }
                pose = step(pose, pose.advance(self.turn_radius * CHORD_TURN, side / self.turn_radius))?;
            }
            if left(pose) > 0.0 {
                let aimed = Pose { yaw: pose.yaw + error(pose), ..pose };
                pose = step(pose, aimed.advance(left(pose), 0.0))?;
            }
        }
        Some(pose)
    }
}
