//! Making sense of what an upload that broke off has left on the vehicle.

use super::held::{Held, is_same};
use crate::autopilot::firmware::{Duty, Firmware};
use crate::autopilot::telemetry::Telemetry;
use crate::mission::{Edited, Item, Mission};

pub(super) struct Attempt {
    pub new: Edited,
    pub old: Edited,
    /// No list that it can have left is shorter.
    pub shortest: usize,
    /// Unless the vehicle needed no telling where to go on.
    pub untold: Option<Untold>,
}

pub(super) struct Untold {
    /// The vehicle's item in the old mission, and the item of the original that it was to go on from.
    pub current: usize,
    pub belongs_at: usize,
    /// Whether it was told after all, and only did not answer.
    pub was_asked: bool,
}

impl Attempt {
    /// Takes the vehicle's list for what is left of this, if it can be that. If not, it is someone's edit.
    pub fn explain(self, items: &[Item], held: &mut Held, vehicle: &Telemetry) -> bool {
        let origin = |(index, item): (usize, &Item)| {
            let has_it =
                |image: &&Edited| index == 0 || image.mission.items.get(index).is_some_and(|own| is_same(own, item));
            [&self.new, &self.old].into_iter().find(has_it).map(|image| image.origins[index])
        };
        let origins: Option<Vec<_>> = items.iter().enumerate().map(origin).collect();
        let Some(origins) = origins.filter(|origins| origins.len() >= self.shortest) else { return false };
        let target = held.target();
        held.image = Edited { mission: Mission::of(items.to_vec()), origins };
        held.is_torn = true;
        held.counts.note_upload(vehicle.firmware);
        if let Some(Untold { current, belongs_at, was_asked }) = self.untold {
            let has_stayed = held.current == current;
            if has_stayed || !was_asked {
                held.belongs_at = Some(belongs_at);
            }
            if has_stayed && keeps_target(vehicle) {
                held.old_target = target.filter(|old| !held.has_at_current(old));
            }
        }
        true
    }
}

/// Whether the vehicle goes on to the waypoint that it has loaded, whatever is written in its place.
pub(super) fn keeps_target(vehicle: &Telemetry) -> bool {
    vehicle.firmware == Firmware::ArduPlane && vehicle.is_armed && vehicle.is_on(Duty::Mission)
}
