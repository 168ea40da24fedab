//! The planner node's parameters. config/planner.yaml describes each.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::flight::{Conduct, Config};
use crate::formats::zones::{Altitude, Options};
use crate::problem::{Settings, Vehicle, require};
use crate::ros::parameters::{Origin, Tunable, Wind};

/// The most polygon topics, and the most files of each kind.
const MAX_SOURCES: usize = 200;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum TwistFrame {
    Body,
    World,
}

/// What tells the age of odometry.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum OdomTime {
    Stamp,
    Arrival,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Memory {
    pub enabled: bool,
    /// Seconds.
    pub max_age: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Markers {
    /// Metres, or 0 to suit the flight.
    pub line_width: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tuning {
    pub use_sim_time: bool,
    pub frame_id: String,
    pub twist_frame: TwistFrame,
    pub odom_time: OdomTime,
    pub zones: BTreeMap<String, String>,
    pub polygon_topics: Vec<String>,
    pub zone_files: Vec<String>,
    pub fence_files: Vec<String>,
    pub vehicle: Vehicle,
    pub planner: Settings,
    pub flight: Conduct,
    pub memory: Memory,
    pub markers: Markers,
    pub wind: Wind,
    pub origin: Origin,
    pub altitude: Altitude,
    pub zone_filter: Options,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            use_sim_time: false,
            frame_id: "map".into(),
            twist_frame: TwistFrame::Body,
            odom_time: OdomTime::Stamp,
            zones: BTreeMap::new(),
            polygon_topics: Vec::new(),
            zone_files: Vec::new(),
            fence_files: Vec::new(),
            vehicle: Vehicle::new(22.0, 35.0).with_roll_rate(45.0),
            planner: Settings::default(),
            flight: Conduct::default(),
            memory: Memory { enabled: true, max_age: 600.0 },
            markers: Markers { line_width: 0.0 },
            wind: Wind::default(),
            origin: Origin::default(),
            altitude: Altitude::default(),
            zone_filter: Options::default(),
        }
    }
}

impl Tuning {
    pub fn config(&self) -> Config {
        Config {
            vehicle: self.vehicle.clone(),
            planner: self.planner.clone(),
            flight: self.flight.clone(),
            wind: self.wind.velocity(),
        }
    }
}

impl Tunable for Tuning {
    const FILE: &str = include_str!("../../../config/planner.yaml");

    fn validate(&self) -> Result<(), String> {
        self.config()
            .validate()
            .and(self.altitude.validate())
            .and(self.zone_filter.validate("zone_filter"))
            .and(require("memory.max_age", self.memory.max_age, 2.0..=1e6, "s"))
            .and(require("markers.line_width", self.markers.line_width, 0.0..=1e4, "m"))
            .map_err(|error| error.to_string())?;
        self.origin.place()?;
        if self.frame_id.is_empty() {
            return Err("frame_id must not be empty".into());
        }
        if [&self.polygon_topics, &self.zone_files, &self.fence_files].iter().any(|list| list.len() > MAX_SOURCES) {
            return Err(format!("polygon_topics, zone_files and fence_files may each have {MAX_SOURCES} entries"));
        }
        let is_word = |word: &str| {
            word.starts_with(|first: char| !first.is_ascii_digit())
                && word.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
        };
        let is_topic = |name: &&String| {
            name.len() < 200
                && name.strip_prefix("~/").or(name.strip_prefix('/')).unwrap_or(name).split('/').all(is_word)
        };
        match self.polygon_topics.iter().find(|name| !is_topic(name)) {
            Some(name) => Err(format!("polygon_topics has {name:?}, which is not a topic name")),
            None => Ok(()),
        }
    }

    /// Setting one turn limit replaces the others.
    fn make_way_for(&mut self, key: &str) {
        if ["vehicle.max_bank_deg", "vehicle.max_lateral_acceleration", "vehicle.min_turn_radius"].contains(&key) {
            (self.vehicle.max_bank_deg, self.vehicle.max_lateral_acceleration, self.vehicle.min_turn_radius) =
                (None, None, None);
        }
    }
}

#[test]
fn the_shipped_file_holds_the_defaults() {
    crate::ros::parameters::assert_file_matches_defaults::<Tuning>();
}
