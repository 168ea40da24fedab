//! What the vehicle can and may do, as its parameters say.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use super::firmware::Firmware;
use super::telemetry::Telemetry;
use crate::problem::GRAVITY;

/// The fraction by which the planner's speed may differ from the vehicle's.
const SPEED_TOLERANCE: f64 = 0.1;
/// Metres kept from a fence's floor and ceiling. Both autopilots hold a height far better than this.
const HEIGHT_ALLOWANCE: f64 = 10.0;

/// The bits of ArduPlane's FENCE_TYPE.
const CEILING: u32 = 1;
const CIRCLE: u32 = 2;
const FLOOR: u32 = 8;
/// The bit of its FENCE_OPTIONS.
const UNITE_INCLUSIONS: u32 = 2;

impl Telemetry {
    /// A value that ArduPlane gave in hundredths, and under another name, before 4.5.
    fn renamed(&self, [arduplane, older, px4]: [&str; 3]) -> Option<f64> {
        let older = self.parameters.get(older).map(|hundredths| hundredths / 100.0);
        self.parameters.get(arduplane).or(older).or(self.parameters.get(px4))
    }

    /// Degrees.
    pub fn bank_limit(&self) -> Option<f64> {
        self.renamed(["ROLL_LIMIT_DEG", "LIM_ROLL_CD", "FW_R_LIM"])
    }

    /// Indicated, m/s.
    pub fn cruise_speed(&self) -> Option<f64> {
        self.renamed(["AIRSPEED_CRUISE", "TRIM_ARSPD_CM", "FW_AIRSPD_TRIM"])
    }

    /// The indicated speed at which it would fly the bridge's mission, m/s.
    fn mission_speed(&self) -> Option<f64> {
        self.changed_speed().or(self.cruise_speed())
    }

    pub fn true_speed(&self) -> f64 {
        let over_ground = self.fix.map(|fix| fix.velocity.xy().norm());
        self.mission_speed().map(|speed| speed * self.thinness.sqrt()).or(over_ground).unwrap_or(0.0).max(1.0)
    }

    /// The most that the wind can make of that.
    pub fn top_ground_speed(&self) -> f64 {
        self.true_speed() + self.wind_speed
    }

    /// How far before a waypoint the vehicle turns for the next, m. For ArduPlane it is the L1 distance.
    pub fn anticipation(&self) -> f64 {
        let speed = self.mission_speed().unwrap_or(self.true_speed());
        let value = |name: &str, default: f64| self.parameters.get(name).unwrap_or(default);
        let distance = match self.firmware {
            Firmware::ArduPlane => value("NAVL1_DAMPING", 0.75) * value("NAVL1_PERIOD", 17.0) * speed / PI,
            Firmware::Px4 => value("NAV_ACC_RAD", 0.0).max(2.2 * speed),
        };
        distance.clamp(10.0, 255.0)
    }

    /// How much wider than asked the vehicle flies a loiter. ArduPlane keeps the bank that it would need at sea level.
    pub fn loiter_stretch(&self) -> f64 {
        let is_scaled = self.firmware == Firmware::ArduPlane && !self.parameters.is_set("NAVL1_LIM_BANK");
        if is_scaled { self.thinness.max(1.0) } else { 1.0 }
    }

    /// The radius of the circles that it flies where it is given none, m.
    pub fn loiter_radius(&self) -> Option<f64> {
        let asked = self.parameters.get("WP_LOITER_RAD").or(self.parameters.get("NAV_LOITER_RAD"))?;
        Some(asked.abs() * self.loiter_stretch()).filter(|radius| *radius > 1.0)
    }

    /// The rates at which it climbs and sinks in a mission, m/s.
    fn vertical_rates(&self) -> [f64; 2] {
        const USUAL_RATE: f64 = 2.0;
        let names = match self.firmware {
            Firmware::ArduPlane => ["TECS_CLMB_MAX", "TECS_SINK_MIN"],
            Firmware::Px4 => ["FW_T_CLMB_R_SP", "FW_T_SINK_R_SP"],
        };
        names.map(|name| self.parameters.get(name).filter(|rate| *rate > 0.0).unwrap_or(USUAL_RATE))
    }

    /// The climb and the descent that it surely manages, in metres for each metre flown.
    pub fn slopes(&self) -> [f64; 2] {
        // An aircraft in a turn, or a heavy one, falls short of its parameters.
        const SHARE: f64 = 0.5;
        self.vertical_rates().map(|rate| SHARE * rate / self.top_ground_speed())
    }

    /// A limit that a parameter puts on the flight. ArduPlane's count if their bit is set, and PX4's if over 0.
    fn fence_limit(&self, bit: u32, arduplane: &str, px4: Option<&str>) -> Option<f64> {
        if self.firmware == Firmware::Px4 {
            return self.parameters.get(px4?).filter(|limit| *limit > 0.0);
        }
        let is_enabled = self.parameters.is_set("FENCE_ENABLE") || self.parameters.is_set("FENCE_AUTOENABLE");
        let is_chosen = self.parameters.get("FENCE_TYPE")? as u32 & bit != 0;
        self.parameters.get(arduplane).filter(|_| is_enabled && is_chosen)
    }

    /// Metres from home.
    pub fn fence_radius(&self) -> Option<f64> {
        self.fence_limit(CIRCLE, "FENCE_RADIUS", Some("GF_MAX_HOR_DIST"))
    }

    /// Whether being inside any one inclusion of the geofence is enough.
    pub fn unites_inclusions(&self) -> bool {
        self.parameters.get("FENCE_OPTIONS").is_some_and(|options| options as u32 & UNITE_INCLUSIONS != 0)
    }

    /// The heights above home that a mission may have. It is empty if the fence's floor is over its ceiling.
    pub fn allowed_heights(&self) -> RangeInclusive<f64> {
        let floor = self.fence_limit(FLOOR, "FENCE_ALT_MIN", None).unwrap_or(f64::NEG_INFINITY);
        let ceiling = self.fence_limit(CEILING, "FENCE_ALT_MAX", Some("GF_MAX_VER_DIST")).unwrap_or(f64::INFINITY);
        let allowance = HEIGHT_ALLOWANCE.min((ceiling - floor).max(0.0) / 4.0);
        floor + allowance..=ceiling - allowance
    }

    /// Where the planner's speed and still-air turn radius make plans that the autopilot cannot fly.
    pub fn shortfalls(&self, speed: f64, turn_radius: f64) -> Vec<String> {
        let (Some(bank_limit), Some(_)) = (self.bank_limit(), self.mission_speed()) else { return Vec::new() };
        let flown = self.true_speed();
        let bank = (speed.max(flown).powi(2) / (GRAVITY * turn_radius)).atan().to_degrees();
        let mut faults = Vec::new();
        if bank > bank_limit + 0.1 {
            faults.push(format!(
                "the planner's turns need {bank:.0}° of bank, but the autopilot's bank limit is {bank_limit:.0}°: \
                 widen the planner's turns"
            ));
        }
        if flown > speed * (1.0 + SPEED_TOLERANCE) {
            let what = if self.changed_speed().is_some() { "speed after DO_CHANGE_SPEED" } else { "cruise speed" };
            faults.push(format!(
                "the planner's speed is {speed} m/s, but the autopilot's {what} is {flown:.0} m/s true: \
                 raise vehicle.speed, or slow the vehicle"
            ));
        }
        faults
    }

    /// The same, for the planner's rates of climb and sink.
    pub fn vertical_shortfalls(&self, planned: [f64; 2]) -> Vec<String> {
        let rows = ["max_climb_rate", "max_sink_rate"].into_iter().zip(planned).zip(self.vertical_rates());
        let too_quick = rows.filter(|((_, planned), rate)| planned > rate);
        too_quick
            .map(|((key, _), rate)| {
                format!("the autopilot changes height at {rate} m/s: set vehicle.{key} to that or less")
            })
            .collect()
    }

    /// A slower vehicle can fly every plan, but is late everywhere.
    pub fn slowness(&self, speed: f64) -> Option<String> {
        let flown = self.mission_speed().map(|_| self.true_speed())?;
        (flown < speed * (1.0 - SPEED_TOLERANCE)).then(|| {
            format!("the planner's speed is {speed} m/s, but the autopilot's cruise speed is {flown:.1} m/s true")
        })
    }
}
