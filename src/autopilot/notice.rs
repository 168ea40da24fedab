//! What PX4 announces as it happens, sooner than its regular reports show it.
//!
//! It sends each notice as an event on every link, but as words only where it hears a ground station.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Notice {
    /// The geofence covers a waypoint. It says so in any mode.
    WaypointFencedOff,
    /// It has stopped flying its mission.
    MissionDropped,
    Failsafe,
}

/// Each with the name of its event, and the start of its words.
const NOTICES: [(Notice, &str, &str); 4] = [
    (Notice::WaypointFencedOff, "navigator_mis_geofence_violation", "Geofence violation for waypoint"),
    (Notice::MissionDropped, "mission_not_valid_loiter", "No valid mission"),
    (Notice::Failsafe, "commander_failsafe_enter_hold", "Failsafe activated"),
    (Notice::Failsafe, "commander_failsafe_enter_generic_hold", "Failsafe activated"),
];

impl Notice {
    pub fn of_event(id: u32) -> Option<Self> {
        NOTICES.iter().find(|(_, name, _)| event_id(name) == id).map(|(notice, ..)| *notice)
    }

    pub fn of_words(words: &str) -> Option<Self> {
        NOTICES.iter().find(|(.., start)| words.starts_with(start)).map(|(notice, ..)| *notice)
    }
}

/// The autopilot's component id, and then 24 bits of the name's FNV-1a hash.
fn event_id(name: &str) -> u32 {
    let hash = name.bytes().fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    1 << 24 | hash & 0x00ff_ffff
}
