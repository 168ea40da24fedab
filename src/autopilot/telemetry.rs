//! What the vehicle says of itself, and asking for what it has not said.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_2, PI};

use mavlink::MessageData;
use nalgebra::Vector3;

use super::wire::{MavCmd, MavMessage, Outbox, mav};
use crate::formats::LatLon;
use crate::geometry::{Point, direction};
use crate::mission::ARDUPLANE_CAPACITY;
use crate::problem::GRAVITY;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Firmware {
    ArduPlane,
    Px4,
}

/// The modes that the bridge asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Duty {
    Mission,
    Circle,
}

impl Firmware {
    fn mode(self, duty: Duty) -> u32 {
        match (self, duty) {
            (Self::ArduPlane, Duty::Mission) => 10,
            (Self::ArduPlane, Duty::Circle) => 12,
            (Self::Px4, Duty::Mission) => 4 << 16 | 4 << 24,
            (Self::Px4, Duty::Circle) => 4 << 16 | 3 << 24,
        }
    }

    pub(super) fn ask_for(self, duty: Duty, outbox: &mut Outbox) {
        let mode = self.mode(duty);
        let [main, sub] = if self == Self::Px4 { [mode >> 16 & 0xff, mode >> 24] } else { [mode, 0] };
        outbox.command(MavCmd::MAV_CMD_DO_SET_MODE, [1.0, main as f32, sub as f32]);
    }

    /// Mission items that SITL and most boards hold.
    pub(super) fn usual_capacity(self) -> usize {
        if self == Self::Px4 { 500 } else { ARDUPLANE_CAPACITY }
    }

    /// The modes of a failsafe, a return or a landing, which the bridge never interrupts.
    pub(super) fn is_coming_home(self, mode: u32) -> bool {
        match self {
            // CIRCLE, RTL, AVOID_ADSB, QLAND, QRTL, LOITER_ALT_QLAND and AUTOLAND.
            Self::ArduPlane => [1, 11, 14, 20, 21, 25, 26].contains(&mode),
            // Return, Land and Precision Land.
            Self::Px4 => mode >> 16 & 0xff == 4 && [5, 6, 9].contains(&(mode >> 24)),
        }
    }

    fn parameters(self) -> &'static [&'static str] {
        match self {
            Self::ArduPlane => &[
                "ROLL_LIMIT_DEG",
                "AIRSPEED_CRUISE",
                "LIM_ROLL_CD",
                "TRIM_ARSPD_CM",
                "NAVL1_PERIOD",
                "NAVL1_DAMPING",
                "NAVL1_LIM_BANK",
                "FENCE_OPTIONS",
            ],
            Self::Px4 => &["FW_R_LIM", "FW_AIRSPD_TRIM", "NAV_ACC_RAD", "MIS_TKO_LAND_REQ"],
        }
    }
}

/// Where the vehicle is. Vectors are east, north and up at that place.
#[derive(Clone, Copy)]
pub(crate) struct Fix {
    pub place: LatLon,
    /// Metres above home.
    pub height: f64,
    pub velocity: Vector3<f64>,
    /// Roll, pitch and yaw as ROS has them: nose, left wing and up.
    pub attitude: [f64; 3],
    pub yaw_rate: f64,
}

pub(super) struct Telemetry {
    pub firmware: Firmware,
    pub mode: u32,
    /// When that was last heard.
    pub mode_heard: f64,
    pub is_armed: bool,
    /// Whether it reports a failsafe.
    pub is_critical: bool,
    pub fix: Option<Fix>,
    pub home: Option<LatLon>,
    pub mission: Option<mav::MISSION_CURRENT_DATA>,
    /// Its last warning in words.
    pub complaint: String,
    parameters: BTreeMap<&'static str, f64>,
    attitude: Option<mav::ATTITUDE_DATA>,
    /// Sea-level density over the air's, which is the square of true over indicated airspeed.
    thinness: f64,
    boot_ms: u32,
    /// The ids of the messages heard since the last round of requests, with their counts.
    heard: BTreeMap<u32, u32>,
    rounds: u32,
}

/// What a message changed, where others must act on it.
pub(super) enum Change {
    Moved(Fix),
    Wind(Point),
    Restarted,
}

/// The messages needed, and their rates in Hz.
const STREAMS: [(u32, f32); 3] =
    [(mav::GLOBAL_POSITION_INT_DATA::ID, 10.0), (mav::ATTITUDE_DATA::ID, 10.0), (mav::MISSION_CURRENT_DATA::ID, 2.0)];

impl Telemetry {
    pub fn new(firmware: Firmware) -> Self {
        let (parameters, heard, complaint) = Default::default();
        Self {
            firmware,
            mode: 0,
            mode_heard: 0.0,
            is_armed: false,
            is_critical: false,
            fix: None,
            home: None,
            mission: None,
            complaint,
            parameters,
            attitude: None,
            thinness: 1.0,
            boot_ms: 0,
            heard,
            rounds: 0,
        }
    }

    pub fn take(&mut self, message: &MavMessage, now: f64) -> Option<Change> {
        *self.heard.entry(mavlink::Message::message_id(message)).or_default() += 1;
        match message {
            MavMessage::HEARTBEAT(beat) => {
                self.mode_heard = now;
                (self.mode, self.is_armed) =
                    (beat.custom_mode, beat.base_mode.contains(mav::MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED));
                self.is_critical = matches!(
                    beat.system_status,
                    mav::MavState::MAV_STATE_CRITICAL | mav::MavState::MAV_STATE_EMERGENCY
                );
            }
            MavMessage::GLOBAL_POSITION_INT(position) => return self.locate(position),
            MavMessage::ATTITUDE(attitude) => self.attitude = Some(attitude.clone()),
            MavMessage::SCALED_PRESSURE(air) if air.press_abs > 100.0 => {
                // ArduPilot trusts its barometer's temperature only up to 35 °C.
                let kelvin = 273.15 + (f64::from(air.temperature) / 100.0).min(35.0);
                self.thinness = (1.225 * 287.05 * kelvin / (100.0 * f64::from(air.press_abs))).clamp(0.7, 4.0);
            }
            MavMessage::HOME_POSITION(home) => self.home = place(home.latitude, home.longitude).or(self.home),
            MavMessage::MISSION_CURRENT(current) => self.mission = Some(current.clone()),
            // ArduPilot says where it blows from, and PX4 where it blows to, north first.
            MavMessage::WIND(wind) => {
                return Some(Change::Wind(
                    -f64::from(wind.speed) * direction(FRAC_PI_2 - f64::from(wind.direction).to_radians()),
                ));
            }
            MavMessage::WIND_COV(wind) => {
                return Some(Change::Wind(Point::new(wind.wind_y.into(), wind.wind_x.into())));
            }
            MavMessage::STATUSTEXT(text) if text.severity as u8 <= mav::MavSeverity::MAV_SEVERITY_WARNING as u8 => {
                self.complaint = text.text.to_str().unwrap_or_default().into()
            }
            MavMessage::PARAM_VALUE(parameter) => {
                let name = self.firmware.parameters().iter().find(|name| Ok(**name) == parameter.param_id.to_str())?;
                // PX4 sends an integer's bytes in the place of a float's.
                let is_bytes =
                    self.firmware == Firmware::Px4 && parameter.param_type != mav::MavParamType::MAV_PARAM_TYPE_REAL32;
                self.parameters.insert(
                    name,
                    if is_bytes { parameter.param_value.to_bits().into() } else { parameter.param_value.into() },
                );
            }
            _ => {}
        }
        None
    }

    fn locate(&mut self, position: &mav::GLOBAL_POSITION_INT_DATA) -> Option<Change> {
        // A clock that is far back has restarted only if it is near zero. Otherwise the packet is late.
        if std::mem::replace(&mut self.boot_ms, position.time_boot_ms) > position.time_boot_ms.saturating_add(1000)
            && position.time_boot_ms < 30_000
        {
            (self.fix, self.mission, self.rounds) = (None, None, 0);
            return Some(Change::Restarted);
        }
        let velocity = Vector3::new(f64::from(position.vy), f64::from(position.vx), -f64::from(position.vz)) / 100.0;
        let heading = if position.hdg == u16::MAX {
            velocity.x.atan2(velocity.y)
        } else {
            (f64::from(position.hdg) / 100.0).to_radians()
        };
        let angles =
            self.attitude.as_ref().map(|body| [body.roll, body.pitch, body.pitchspeed, body.yawspeed].map(f64::from));
        let [roll, pitch, pitch_rate, yaw_rate] =
            angles.filter(|angles| angles.iter().all(|angle| angle.is_finite())).unwrap_or_default();
        let yaw_rate = -(pitch_rate * roll.sin() + yaw_rate * roll.cos()) / pitch.cos().max(0.1);
        let height = f64::from(position.relative_alt) / 1e3;
        self.fix = place(position.lat, position.lon).map(|place| Fix {
            place,
            height,
            velocity,
            attitude: [roll, -pitch, FRAC_PI_2 - heading],
            yaw_rate,
        });
        self.fix.map(Change::Moved)
    }

    /// Called each second. Asks for slow streams, home and parameters, none of which is stored on the vehicle.
    pub fn ask(&mut self, outbox: &mut Outbox) {
        let wind = if self.firmware == Firmware::Px4 { mav::WIND_COV_DATA::ID } else { mav::WIND_DATA::ID };
        // What a vehicle does not give at first is asked for only now and then. Parameters may be edited.
        let (is_early, is_refresh) = (self.rounds < 10, self.rounds.is_multiple_of(10));
        for (id, rate) in STREAMS.into_iter().chain([(wind, 1.0), (mav::SCALED_PRESSURE_DATA::ID, 1.0)]) {
            if (is_early || is_refresh) && self.heard.get(&id).is_none_or(|&count| (count as f32) < 0.4 * rate) {
                outbox.command(MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, [id as f32, 1e6 / rate, 0.0]);
            }
        }
        if self.home.is_none() {
            outbox.command(MavCmd::MAV_CMD_REQUEST_MESSAGE, [mav::HOME_POSITION_DATA::ID as f32, 0.0, 0.0]);
        }
        let wanted = self
            .firmware
            .parameters()
            .iter()
            .filter(|name| is_refresh || (is_early && !self.parameters.contains_key(**name)));
        wanted.for_each(|name| outbox.read_parameter(name));
        self.heard.clear();
        self.rounds += 1;
    }

    pub fn is_on(&self, duty: Duty) -> bool {
        self.mode == self.firmware.mode(duty)
    }

    pub fn parameter(&self, name: &str) -> Option<f64> {
        self.parameters.get(name).copied().filter(|value| value.is_finite())
    }

    /// The bank limit in degrees and the cruise speed in m/s.
    pub fn limits(&self) -> Option<(f64, f64)> {
        let read = |[ardupilot, older, px4]: [&str; 3]| {
            self.parameter(ardupilot)
                .or(self.parameter(older).map(|hundredths| hundredths / 100.0))
                .or(self.parameter(px4))
        };
        read(["ROLL_LIMIT_DEG", "LIM_ROLL_CD", "FW_R_LIM"]).zip(read([
            "AIRSPEED_CRUISE",
            "TRIM_ARSPD_CM",
            "FW_AIRSPD_TRIM",
        ]))
    }

    /// How far before a waypoint the vehicle turns for the next, m. For ArduPlane it is the L1 distance.
    pub fn anticipation(&self) -> f64 {
        let speed =
            self.limits().map(|(_, cruise)| cruise).or(self.fix.map(|fix| fix.velocity.xy().norm())).unwrap_or(0.0);
        let distance = match self.firmware {
            Firmware::ArduPlane => {
                self.parameter("NAVL1_DAMPING").unwrap_or(0.75) * self.parameter("NAVL1_PERIOD").unwrap_or(17.0) * speed
                    / PI
            }
            Firmware::Px4 => self.parameter("NAV_ACC_RAD").unwrap_or(0.0).max(2.2 * speed),
        };
        distance.clamp(10.0, 255.0)
    }

    /// How much wider than asked the vehicle flies a loiter. ArduPlane keeps the bank that it would need at sea level.
    pub fn loiter_stretch(&self) -> f64 {
        let is_scaled =
            self.firmware == Firmware::ArduPlane && self.parameter("NAVL1_LIM_BANK").is_none_or(|bank| bank == 0.0);
        if is_scaled { self.thinness.max(1.0) } else { 1.0 }
    }

    /// Where the planner's speed and still-air turn radius ask for more than the autopilot will give.
    pub fn shortfalls(&self, speed: f64, turn_radius: f64) -> Vec<String> {
        let Some((bank, cruise)) = self.limits() else { return Vec::new() };
        let cruise = cruise * self.thinness.sqrt();
        let planned_bank = (speed.max(cruise).powi(2) / (GRAVITY * turn_radius)).atan().to_degrees();
        let steep = (planned_bank > bank + 0.1).then(|| {
            format!("the planner's turns need {planned_bank:.0}° of bank, but the autopilot's bank limit is {bank:.0}°")
        });
        let fast = ((cruise / speed - 1.0).abs() > 0.1).then(|| {
            format!("the planner's speed is {speed} m/s, but the autopilot's cruise speed is {cruise:.1} m/s true")
        });
        steep.into_iter().chain(fast).collect()
    }
}

/// Zeros mean that the vehicle does not know yet.
fn place(lat: i32, lon: i32) -> Option<LatLon> {
    LatLon::checked(f64::from(lat) / 1e7, f64::from(lon) / 1e7).ok().filter(|_| (lat, lon) != (0, 0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_near_zero_is_a_restart_and_a_late_packet_is_not() {
        let mut vehicle = Telemetry::new(Firmware::ArduPlane);
        let restarts = [600_000, 595_000, 600_100, 4_000, 4_100].map(|time_boot_ms| {
            let position = mav::GLOBAL_POSITION_INT_DATA { time_boot_ms, lat: 1, ..Default::default() };
            matches!(vehicle.take(&MavMessage::GLOBAL_POSITION_INT(position), 0.0), Some(Change::Restarted))
        });
        assert_eq!(restarts, [false, false, false, true, false]);
    }
}
