//! A small fixed-wing aircraft that follows a path, for demonstrations and tests.

use serde::{Deserialize, Serialize};

use crate::geometry::{Point, Pose, bearing, direction, wrap};
use crate::problem::{GRAVITY, InputError, require};
use crate::track::Track;

/// The time constant with which height follows its command, s.
const HEIGHT_LAG: f64 = 1.0;
/// The steepest climb or descent, as a share of the airspeed.
const STEEPEST: f64 = 0.35;

/// How the simulated aircraft handles.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Airframe {
    /// True airspeed, m/s. Default 22.
    pub speed: f64,
    /// Degrees. Default 45.
    pub max_bank_deg: f64,
    /// Degrees a second. Default 90.
    pub max_roll_rate_deg: f64,
    /// The time constant with which bank follows its command, s. Default 0.3.
    pub roll_lag: f64,
}

impl Default for Airframe {
    fn default() -> Self {
        Self { speed: 22.0, max_bank_deg: 45.0, max_roll_rate_deg: 90.0, roll_lag: 0.3 }
    }
}

impl Airframe {
    /// Checks each value against its range.
    pub fn validate(&self) -> Result<(), InputError> {
        require("vehicle.speed", self.speed, 0.1..=1e4, "m/s")?;
        require("vehicle.max_bank_deg", self.max_bank_deg, 0.1..=89.0, "degrees")?;
        require("vehicle.max_roll_rate_deg", self.max_roll_rate_deg, 0.1..=1e4, "degrees a second")?;
        require("vehicle.roll_lag", self.roll_lag, 0.0..=10.0, "s")
    }
}

/// The aircraft and its guidance.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Aircraft {
    /// How it handles.
    pub airframe: Airframe,
    /// The velocity of the air, m/s.
    pub wind: Point,
    /// Position, and the nose's yaw.
    pub pose: Pose,
    /// Radians, positive in a left turn.
    pub bank: f64,
    /// Metres above the origin. It changes only on a path that has heights.
    pub height: f64,
    /// Distances along the path, each with its z.
    profile: Vec<(f64, f64)>,
    /// The path, and the distance along it if that is known yet.
    guidance: Option<(Track, Option<f64>)>,
    has_had_path: bool,
}

impl Aircraft {
    /// Wings level. Until it is given a path it flies straight on.
    pub fn new(airframe: Airframe, pose: Pose, wind: Point) -> Self {
        Self { airframe, wind, pose, bank: 0.0, height: 0.0, profile: Vec::new(), guidance: None, has_had_path: false }
    }

    /// Follows these poses, and goes on round a last lap that closes. At any other end, or with none, it circles.
    pub fn follow(&mut self, poses: Vec<Pose>) {
        self.profile.clear();
        self.guidance = Track::new(poses).map(|track| (track, None));
        self.has_had_path |= self.guidance.is_some();
    }

    /// The same, with a z for each pose.
    pub fn follow_in_height(&mut self, poses: Vec<Pose>, heights: &[f64]) {
        let (mut along, mut profile) = (0.0, Vec::new());
        for (index, (pose, &z)) in poses.iter().zip(heights).enumerate() {
            along += (pose.position - poses[index.saturating_sub(1)].position).norm();
            profile.extend(z.is_finite().then_some((along, z)));
        }
        self.follow(poses);
        self.profile = profile;
    }

    /// Over the ground, m/s.
    pub fn velocity(&self) -> Point {
        direction(self.pose.yaw) * self.airframe.speed + self.wind
    }

    /// Of the nose, rad/s.
    pub fn yaw_rate(&self) -> f64 {
        GRAVITY * self.bank.tan() / self.airframe.speed
    }

    /// Flies for `seconds`, which should be 0.1 or less. Guidance sees the position off by `position_error`.
    pub fn step(&mut self, seconds: f64, position_error: Point) {
        let Airframe { speed, max_bank_deg, max_roll_rate_deg, roll_lag } = self.airframe;
        let (steepest, fastest) = (max_bank_deg.to_radians(), max_roll_rate_deg.to_radians() * seconds);
        let idle = if self.has_had_path { steepest.copysign(self.bank) } else { 0.0 };
        let wanted =
            self.wanted_bank(self.pose.position + position_error, seconds).unwrap_or(idle).clamp(-steepest, steepest);
        self.bank += ((wanted - self.bank) * (1.0 - (-seconds / roll_lag.max(1e-9)).exp())).clamp(-fastest, fastest);
        self.pose = self.pose.advance(speed * seconds, self.yaw_rate() / speed);
        self.pose.position += self.wind * seconds;
        if let Some(wanted) = self.wanted_height() {
            self.height += seconds * ((wanted - self.height) / HEIGHT_LAG).clamp(-STEEPEST * speed, STEEPEST * speed);
        }
    }

    /// The path's own height, a lag early.
    fn wanted_height(&self) -> Option<f64> {
        let ahead = self.guidance.as_ref()?.1? + HEIGHT_LAG * self.velocity().norm();
        let next = self.profile.partition_point(|(along, _)| *along <= ahead);
        let (from, low) = *self.profile.get(next.checked_sub(1)?)?;
        Some(self.profile.get(next).map_or(low, |(to, high)| low + (high - low) * (ahead - from) / (to - from)))
    }

    /// The path's own curvature, a roll lag early, plus a damped correction toward it.
    fn wanted_bank(&mut self, position: Point, seconds: f64) -> Option<f64> {
        let (velocity, lag) = (self.velocity(), self.airframe.roll_lag);
        let (ground_speed, course) = (velocity.norm().max(0.1), bearing(velocity));
        let (track, progress) = self.guidance.as_mut()?;
        // A new path begins where the aircraft was a moment ago.
        let reach = ground_speed * if progress.is_some() { 3.0 * seconds + 0.2 } else { 3.0 };
        let (along, _) = track.locate(position, progress.unwrap_or(0.0), reach);
        *progress = Some(along);
        if track.lap.is_none() && along >= track.length() {
            return None;
        }
        let (nearest, frequency) = (track.at(along).pose, 0.8 / (1.0 + lag));
        let aside = direction(nearest.yaw).perp(&(nearest.position - position));
        let intercept = (frequency * aside / (1.8 * ground_speed)).atan();
        let turn_rate = ground_speed * track.at(along + ground_speed * (lag + seconds / 2.0)).curvature
            + 1.8 * frequency * wrap(nearest.yaw + intercept - course);
        Some((ground_speed * turn_rate / (GRAVITY * (self.pose.yaw - course).cos().max(0.1))).atan())
    }
}
