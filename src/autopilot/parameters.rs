//! The autopilot's parameters. They are read in turn for ever, which finds edits and times the link.

use std::collections::BTreeMap;

use super::firmware::Firmware;
use super::health::Quality;
use super::wire::{Outbox, mav};

/// Rounds in which every missing parameter is asked for. ArduPlane says nothing of one that it lacks.
const FIRST_ROUNDS: usize = 6;
/// How many are read again in each later round.
const PER_ROUND: usize = 5;

const ARDUPLANE: &[&str] = &[
    "ROLL_LIMIT_DEG",
    "AIRSPEED_CRUISE",
    "NAVL1_PERIOD",
    "NAVL1_DAMPING",
    "NAVL1_LIM_BANK",
    "TECS_CLMB_MAX",
    "TECS_SINK_MIN",
    "TKOFF_ALT",
    "RTL_AUTOLAND",
    "RALLY_TOTAL",
    "FENCE_ENABLE",
    "FENCE_AUTOENABLE",
    "FENCE_TYPE",
    "FENCE_RADIUS",
    "FENCE_ALT_MAX",
    "FENCE_ALT_MIN",
    "FENCE_OPTIONS",
];
/// The names of the first two before 4.5, one that small boards lack, and two that have usual values.
const ARDUPLANE_OPTIONAL: &[&str] = &["LIM_ROLL_CD", "TRIM_ARSPD_CM", "Q_ENABLE", "WP_LOITER_RAD", "MIS_RESTART"];
const PX4: &[&str] = &[
    "FW_R_LIM",
    "FW_AIRSPD_TRIM",
    "NAV_ACC_RAD",
    "NAV_LOITER_RAD",
    "FW_T_CLMB_R_SP",
    "FW_T_SINK_R_SP",
    "MIS_TKO_LAND_REQ",
    "RTL_TYPE",
    "RTL_RETURN_ALT",
    "GF_MAX_HOR_DIST",
    "GF_MAX_VER_DIST",
];

pub(super) struct Parameters {
    firmware: Firmware,
    values: BTreeMap<&'static str, f64>,
    /// When each request of this round was sent, until it is answered.
    open: BTreeMap<&'static str, f64>,
    rounds: usize,
}

impl Parameters {
    pub fn new(firmware: Firmware) -> Self {
        Self { firmware, values: BTreeMap::new(), open: BTreeMap::new(), rounds: 0 }
    }

    /// Those that every release has, and the others.
    fn names(&self) -> [&'static [&'static str]; 2] {
        if self.firmware == Firmware::Px4 { [PX4, &[]] } else { [ARDUPLANE, ARDUPLANE_OPTIONAL] }
    }

    pub fn get(&self, name: &str) -> Option<f64> {
        self.values.get(name).copied().filter(|value| value.is_finite())
    }

    pub fn is_set(&self, name: &str) -> bool {
        self.get(name).is_some_and(|value| value != 0.0)
    }

    /// Whether the vehicle has given all that it is going to.
    pub fn are_read(&self) -> bool {
        let [usual, _] = self.names();
        self.rounds > FIRST_ROUNDS || usual.iter().all(|name| self.values.contains_key(name))
    }

    pub fn value_in(&self, message: &mav::PARAM_VALUE_DATA) -> f64 {
        // PX4 sends an integer's bytes in the place of a float's.
        let is_bytes = self.firmware == Firmware::Px4 && message.param_type != mav::MavParamType::MAV_PARAM_TYPE_REAL32;
        if is_bytes { (message.param_value.to_bits() as i32).into() } else { message.param_value.into() }
    }

    pub fn take(&mut self, message: &mav::PARAM_VALUE_DATA, quality: &mut Quality, now: f64) {
        let mut names = self.names().into_iter().flatten();
        let Some(&name) = names.find(|name| Ok(**name) == message.param_id.to_str()) else { return };
        let is_first = self.values.insert(name, self.value_in(message)).is_none();
        if let Some(sent) = self.open.remove(name) {
            quality.note_answer(now - sent);
            quality.note_outcome(is_first && self.rounds > 1);
        }
    }

    /// Called each second.
    pub fn ask(&mut self, quality: &mut Quality, now: f64, outbox: &mut Outbox) {
        for name in std::mem::take(&mut self.open).keys() {
            if self.values.contains_key(name) {
                quality.note_outcome(true);
            }
        }
        let names = self.names().concat();
        let turn = self.rounds % names.len().div_ceil(PER_ROUND);
        for (index, name) in names.into_iter().enumerate() {
            let is_missing = self.rounds < FIRST_ROUNDS && !self.values.contains_key(name);
            if is_missing || index / PER_ROUND == turn {
                outbox.read_parameter(name);
                self.open.insert(name, now);
            }
        }
        self.rounds += 1;
    }
}
