//! The planner node's parameters. config/planner.yaml describes each.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::band::Band;
use crate::earth::Ground;
use crate::flight::{Conduct, Config, HeightLimits};
use crate::problem::{InputError, Settings, Vehicle, require};
use crate::ros::parameters::{Origin, Tunable, Wind};
use crate::zoning::{Altitude, Flown, Options, Scope};

/// The most polygon topics, and the most files of each kind.
const MAX_SOURCES: usize = 200;
/// Seconds. An aircraft that is 2% off its speed stays within this for 100 s, and is then planned again.
const TIME_MARGIN: f64 = 2.0;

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

/// The `altitude` section. It filters the zones of a level flight, or bounds a flight that is planned in height.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Heights {
    pub agl: Option<f64>,
    pub amsl: Option<f64>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub vertical_margin: f64,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Terrain {
    pub amsl: Option<f64>,
    pub below: Option<f64>,
    pub above: Option<f64>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Schedule {
    pub enabled: bool,
    /// Seconds.
    pub horizon: f64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Traffic {
    pub required: bool,
    /// Seconds.
    pub timeout: f64,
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
    pub traffic: Traffic,
    pub memory: Memory,
    pub markers: Markers,
    pub wind: Wind,
    pub origin: Origin,
    pub use_heights: bool,
    pub altitude: Heights,
    pub ground: Terrain,
    pub schedule: Schedule,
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
            planner: Settings { time_margin: TIME_MARGIN, ..Settings::default() },
            flight: Conduct::default(),
            traffic: Traffic { required: false, timeout: 3.0 },
            memory: Memory { enabled: true, max_age: 600.0 },
            markers: Markers { line_width: 0.0 },
            wind: Wind::default(),
            origin: Origin::default(),
            use_heights: false,
            altitude: Heights {
                agl: None,
                amsl: None,
                min: None,
                max: None,
                vertical_margin: Altitude::default().vertical_margin,
            },
            ground: Terrain::default(),
            schedule: Schedule { enabled: false, horizon: 3600.0 },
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
            heights: self.height_limits(),
        }
    }

    /// Which zones count, at any time.
    pub fn scope(&self) -> Result<Scope, InputError> {
        let ground = self.ground()?;
        let Some(HeightLimits { min, .. }) = self.height_limits() else {
            return Ok(Scope::steady(&self.steady_altitude(), ground));
        };
        // The aircraft may be found at any height, so no zone is left out for its heights.
        let flown = Flown::Planned { range: Band::ALL, stops: Band::at(min) };
        Ok(Scope { flown, ..Scope::steady(&self.steady_altitude(), ground) })
    }

    fn height_limits(&self) -> Option<HeightLimits> {
        let Heights { min, max, vertical_margin, .. } = self.altitude;
        min.zip(max).filter(|_| self.use_heights).map(|(min, max)| HeightLimits { min, max, vertical_margin })
    }

    fn steady_altitude(&self) -> Altitude {
        let Heights { agl, amsl, vertical_margin, .. } = self.altitude;
        Altitude { agl, amsl, vertical_margin }
    }

    /// Terrain is unknown until both of its bounds are given.
    fn ground(&self) -> Result<Ground, InputError> {
        let Terrain { amsl, below, above } = self.ground;
        let ground = Ground::new(amsl, below.unwrap_or(0.0), above.unwrap_or(0.0))?;
        Ok(if below.and(above).is_some() { ground } else { Ground { relief: Band::ALL, ..ground } })
    }

    fn validate_heights(&self) -> Result<(), InputError> {
        self.steady_altitude().validate()?;
        self.ground()?;
        let Heights { agl, amsl, min, max, .. } = self.altitude;
        match self.use_heights {
            true if min.and(max).is_none() => {
                Err(InputError::new("use_heights", "needs altitude.min and altitude.max"))
            }
            true if agl.or(amsl).is_some() => Err(InputError::new(
                "use_heights",
                "cannot go with altitude.agl or amsl, which describe a level flight",
            )),
            _ => Ok(()),
        }
    }
}

impl Tunable for Tuning {
    const FILE: &str = include_str!("../../../config/planner.yaml");

    fn validate(&self) -> Result<(), String> {
        self.config()
            .validate()
            .and(self.validate_heights())
            .and(require("schedule.horizon", self.schedule.horizon, 4.0..=1e7, "s"))
            .and(self.zone_filter.validate("zone_filter"))
            .and(require("traffic.timeout", self.traffic.timeout, 0.6..=3600.0, "s"))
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
