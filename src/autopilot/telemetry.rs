//! What the vehicle says of itself, and asking for what it has not said.

use std::collections::{BTreeMap, VecDeque};
use std::f64::consts::FRAC_PI_2;

use mavlink::MessageData;
use nalgebra::Vector3;

use super::firmware::{Duty, Firmware, ModeKind};
use super::health::Health;
use super::notice::Notice;
use super::parameters::Parameters;
use super::wire::{MavCmd, MavMessage, Outbox, mav};
use crate::formats::LatLon;
use crate::geometry::{Point, direction};

/// Seconds for which an airspeed must be held to count as a setting, and not as a gust or a dive.
const STEADY_TIME: f64 = 8.0;
/// The age at which an event is no longer news.
const EVENT_AGE_MS: u32 = 3000;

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
    airframe: mav::MavType,
    vtol_state: mav::MavVtolState,
    pub mode: u32,
    /// When that was last heard.
    pub mode_heard: f64,
    pub is_armed: bool,
    /// Whether it reports a failsafe.
    pub is_critical: bool,
    pub fix: Option<Fix>,
    pub home: Option<LatLon>,
    /// Metres above sea level.
    pub home_elevation: f64,
    pub mission: Option<mav::MISSION_CURRENT_DATA>,
    /// When that was last heard, when PX4's geofence last changed, and when PX4 last said that it has no mission to fly.
    pub mission_heard: f64,
    pub fence_edited: f64,
    pub mission_dropped: f64,
    /// When PX4 last said that the geofence covers a waypoint.
    pub waypoint_fenced_off: f64,
    /// How often ArduPlane has said that it has taken a mission.
    pub uploads_announced: u32,
    complaint: Option<String>,
    pub parameters: Parameters,
    pub link: Health,
    /// Sea-level density over the air's, which is the square of true over indicated airspeed.
    pub thinness: f64,
    pub wind_speed: f64,
    /// The speed that the operator's mission has set in this mode, m/s.
    pub ordered_speed: Option<f64>,
    /// The latest indicated airspeeds in the mission mode, with their times.
    airspeeds: VecDeque<(f64, f64)>,
    attitude: Option<mav::ATTITUDE_DATA>,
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

/// The messages needed, and their rates in Hz. A quick heartbeat shows a pilot or a failsafe in time.
const STREAMS: [(u32, f32); 7] = [
    (mav::GLOBAL_POSITION_INT_DATA::ID, 10.0),
    (mav::ATTITUDE_DATA::ID, 10.0),
    (mav::HEARTBEAT_DATA::ID, 4.0),
    (mav::MISSION_CURRENT_DATA::ID, 4.0),
    (mav::EXTENDED_SYS_STATE_DATA::ID, 2.0),
    (mav::VFR_HUD_DATA::ID, 2.0),
    (mav::SCALED_PRESSURE_DATA::ID, 1.0),
];

impl Telemetry {
    pub fn new(firmware: Firmware) -> Self {
        let never = f64::NEG_INFINITY;
        Self {
            firmware,
            airframe: mav::MavType::MAV_TYPE_GENERIC,
            vtol_state: mav::MavVtolState::MAV_VTOL_STATE_UNDEFINED,
            mode: 0,
            mode_heard: never,
            is_armed: false,
            is_critical: false,
            fix: None,
            home: None,
            home_elevation: 0.0,
            mission: None,
            mission_heard: never,
            fence_edited: never,
            mission_dropped: never,
            waypoint_fenced_off: never,
            uploads_announced: 0,
            complaint: None,
            parameters: Parameters::new(firmware),
            link: Health::default(),
            thinness: 1.0,
            wind_speed: 0.0,
            ordered_speed: None,
            airspeeds: VecDeque::new(),
            attitude: None,
            boot_ms: 0,
            heard: BTreeMap::new(),
            rounds: 0,
        }
    }

    pub fn take(&mut self, message: &MavMessage, now: f64) -> Option<Change> {
        *self.heard.entry(mavlink::Message::message_id(message)).or_default() += 1;
        match message {
            MavMessage::HEARTBEAT(beat) => self.take_heartbeat(beat, now),
            MavMessage::GLOBAL_POSITION_INT(position) => return self.locate(position),
            MavMessage::ATTITUDE(attitude) => self.attitude = Some(attitude.clone()),
            MavMessage::EXTENDED_SYS_STATE(state) => self.vtol_state = state.vtol_state,
            MavMessage::VFR_HUD(display) if self.is_on(Duty::Mission) && display.airspeed.is_finite() => {
                self.airspeeds.push_back((now, display.airspeed.into()));
                while self.airspeeds.get(1).is_some_and(|(time, _)| now - time >= STEADY_TIME) {
                    self.airspeeds.pop_front();
                }
            }
            MavMessage::SCALED_PRESSURE(air) if air.press_abs > 100.0 => {
                // ArduPilot trusts its barometer's temperature only up to 35 °C.
                let kelvin = 273.15 + (f64::from(air.temperature) / 100.0).min(35.0);
                self.thinness = (1.225 * 287.05 * kelvin / (100.0 * f64::from(air.press_abs))).clamp(0.7, 4.0);
            }
            MavMessage::HOME_POSITION(home) => {
                self.home = place(home.latitude, home.longitude).or(self.home);
                self.home_elevation = f64::from(home.altitude) / 1e3;
            }
            MavMessage::MISSION_CURRENT(current) => self.take_mission(current, now),
            // ArduPilot says where it blows from, and PX4 where it blows to, north first.
            MavMessage::WIND(wind) => {
                let from = direction(FRAC_PI_2 - f64::from(wind.direction).to_radians());
                return self.take_wind(-f64::from(wind.speed) * from);
            }
            MavMessage::WIND_COV(wind) => return self.take_wind(Point::new(wind.wind_y.into(), wind.wind_x.into())),
            MavMessage::STATUSTEXT(text) if text.severity as u8 <= mav::MavSeverity::MAV_SEVERITY_WARNING as u8 => {
                let words = text.text.to_str().unwrap_or_default().trim();
                let notice = Notice::of_words(words);
                // That the mission was dropped only follows from the warning before it.
                if notice != Some(Notice::MissionDropped) {
                    self.complaint = Some(words.into());
                }
                self.take_notice(notice, now);
            }
            MavMessage::STATUSTEXT(text) if text.text.to_str() == Ok("Flight plan received") => {
                self.uploads_announced += 1;
            }
            // A ground station may have old events sent again.
            MavMessage::EVENT(event) if self.boot_ms.saturating_sub(event.event_time_boot_ms) < EVENT_AGE_MS => {
                self.take_notice(Notice::of_event(event.id), now);
            }
            MavMessage::PARAM_VALUE(parameter) => {
                self.link.note_answer(now);
                self.parameters.take(parameter, &mut self.link.quality, now);
            }
            _ => {}
        }
        None
    }

    fn take_heartbeat(&mut self, beat: &mav::HEARTBEAT_DATA, now: f64) {
        use mav::MavState::{MAV_STATE_CRITICAL, MAV_STATE_EMERGENCY, MAV_STATE_FLIGHT_TERMINATION};
        // Both autopilots forget a changed speed with the mode.
        if beat.custom_mode != self.mode {
            self.ordered_speed = None;
            self.airspeeds.clear();
        }
        self.airframe = beat.mavtype;
        self.mode = beat.custom_mode;
        self.mode_heard = now;
        self.is_armed = beat.base_mode.contains(mav::MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED);
        self.is_critical =
            matches!(beat.system_status, MAV_STATE_CRITICAL | MAV_STATE_EMERGENCY | MAV_STATE_FLIGHT_TERMINATION);
    }

    fn take_mission(&mut self, current: &mav::MISSION_CURRENT_DATA, now: f64) {
        use mav::MissionState::{MISSION_STATE_COMPLETE, MISSION_STATE_NO_MISSION};
        if self.mission.as_ref().is_some_and(|last| last.fence_id != current.fence_id) {
            self.fence_edited = now;
        }
        if matches!(current.mission_state, MISSION_STATE_NO_MISSION | MISSION_STATE_COMPLETE) {
            self.mission_dropped = now;
        }
        self.mission = Some(current.clone());
        self.mission_heard = now;
    }

    fn take_wind(&mut self, wind: Point) -> Option<Change> {
        self.wind_speed = Some(wind.norm()).filter(|speed| speed.is_finite())?;
        Some(Change::Wind(wind))
    }

    fn take_notice(&mut self, notice: Option<Notice>, now: f64) {
        match notice {
            Some(Notice::WaypointFencedOff) => {
                self.complaint = Some("The geofence covers a waypoint".into());
                self.waypoint_fenced_off = now;
                self.mission_dropped = now;
            }
            Some(Notice::MissionDropped) => self.mission_dropped = now,
            Some(Notice::Failsafe) => self.is_critical = true,
            None => {}
        }
    }

    /// Its last warning, as a sentence.
    pub fn complaint(&self) -> &str {
        self.complaint.as_deref().unwrap_or("A ground station shows why")
    }

    fn locate(&mut self, position: &mav::GLOBAL_POSITION_INT_DATA) -> Option<Change> {
        // A clock that is far back has restarted only if it is near zero. Otherwise the packet is late.
        if std::mem::replace(&mut self.boot_ms, position.time_boot_ms) > position.time_boot_ms.saturating_add(1000)
            && position.time_boot_ms < 30_000
        {
            self.fix = None;
            self.mission = None;
            self.rounds = 0;
            self.parameters = Parameters::new(self.firmware);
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
    pub fn ask(&mut self, now: f64, outbox: &mut Outbox) {
        let wind = if self.firmware == Firmware::Px4 { mav::WIND_COV_DATA::ID } else { mav::WIND_DATA::ID };
        // What a vehicle does not give at first is asked for only now and then.
        let (is_early, is_refresh) = (self.rounds < 10, self.rounds.is_multiple_of(10));
        self.parameters.ask(&mut self.link.quality, now, outbox);
        for (id, rate) in STREAMS.into_iter().chain([(wind, 1.0)]) {
            if (is_early || is_refresh) && self.heard.get(&id).is_none_or(|&count| (count as f32) < 0.6 * rate) {
                outbox.command(MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, [id as f32, 1e6 / rate, 0.0]);
            }
        }
        // Home moves when the vehicle is armed, and a fence may move with it.
        if self.home.is_none() || is_refresh {
            outbox.request_message(mav::HOME_POSITION_DATA::ID);
        }
        self.heard.clear();
        self.rounds += 1;
    }

    pub fn is_on(&self, duty: Duty) -> bool {
        self.mode == self.firmware.mode(duty)
    }

    pub fn mode_kind(&self) -> ModeKind {
        self.firmware.kind_of(self.mode)
    }

    /// Seconds since it was switched on, once it has a position.
    pub fn uptime(&self) -> Option<f64> {
        self.fix.map(|_| f64::from(self.boot_ms) / 1e3)
    }

    /// The mission item that it flies toward, or would.
    pub fn current_index(&self) -> Option<usize> {
        self.mission.as_ref().map(|mission| mission.seq.into())
    }

    /// The size and id of its mission.
    pub fn mission_signature(&self) -> Option<(u16, u32)> {
        self.mission.as_ref().map(|mission| (mission.total, mission.mission_id))
    }

    pub fn has_wings(&self) -> bool {
        // MAVLink numbers the kinds of VTOL from 19 to 25.
        self.airframe == mav::MavType::MAV_TYPE_FIXED_WING || (19..=25).contains(&(self.airframe as u8))
    }

    /// Whether it flies as an aeroplane. A QuadPlane calls itself a fixed wing even as it hovers.
    pub fn is_wingborne(&self) -> bool {
        let is_vtol = self.airframe != mav::MavType::MAV_TYPE_FIXED_WING || self.parameters.is_set("Q_ENABLE");
        let is_forward = match self.vtol_state {
            mav::MavVtolState::MAV_VTOL_STATE_FW => true,
            mav::MavVtolState::MAV_VTOL_STATE_UNDEFINED => !is_vtol,
            _ => false,
        };
        self.has_wings() && is_forward && self.mode_kind() != ModeKind::Hover
    }

    /// The indicated speed that DO_CHANGE_SPEED has left, m/s. One from a ground station shows only in the airspeed.
    pub fn changed_speed(&self) -> Option<f64> {
        // An autopilot holds its airspeed to well within this fraction.
        const HOLDING: f64 = 0.12;
        let span = self.airspeeds.back().zip(self.airspeeds.front()).map_or(0.0, |(last, first)| last.0 - first.0);
        if span < STEADY_TIME {
            return self.ordered_speed;
        }
        let speeds = || self.airspeeds.iter().map(|(_, speed)| *speed);
        let (slowest, fastest) = (speeds().fold(f64::INFINITY, f64::min), speeds().fold(0.0, f64::max));
        let ordered = self.ordered_speed.filter(|ordered| fastest > ordered * (1.0 - HOLDING));
        let expected = ordered.or(self.cruise_speed())?;
        if slowest > expected * (1.0 + HOLDING) { Some(slowest.round()) } else { ordered }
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
