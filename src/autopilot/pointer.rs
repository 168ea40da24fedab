//! Telling a vehicle which mission item to fly toward, until it confirms that.

use super::firmware::Firmware;
use super::telemetry::Telemetry;
use super::transfer::Setback;
use super::wire::{MavCmd, MavMessage, Outbox, mav};

/// The least seconds between attempts, and how many there are.
const PERIOD: f64 = 0.3;
const TRIES: u32 = 15;
/// Attempts after which an ArduPlane is taken to lack the command, as it did before 4.1.
const COMMAND_TRIES: u32 = 3;

/// Attempts after which it is taken to lack the older message.
const MESSAGE_TRIES: u32 = 6;

/// How ArduPlane is told. PX4 has only the message.
#[derive(Clone, Copy, Default, PartialEq)]
enum Means {
    /// By the command, which it acknowledges. 4.5 then tracks the line from its old waypoint to the new one.
    #[default]
    Command,
    /// By the message, after which it flies straight there. Only a change of its number confirms that,
    /// to that of the item or of the waypoint that it leads to.
    Message { numbers: [Option<usize>; 2] },
    /// By the command for its answer, and then the message for its effect.
    Both,
}

#[derive(Default)]
pub(super) struct Pointer {
    means: Means,
    /// The last index asked for, and when.
    asked: Option<(usize, f64)>,
    tries: u32,
}

impl Pointer {
    /// One after which the vehicle flies straight from where it is, by the item `wanted` to the waypoint `target`.
    pub fn direct(wanted: usize, target: usize, vehicle: &Telemetry) -> Self {
        let numbers = [wanted, target].map(|index| Some(index).filter(|_| vehicle.current_index() != Some(index)));
        let means = if numbers == [None; 2] { Means::Both } else { Means::Message { numbers } };
        Self { means, ..Self::default() }
    }

    /// Gives the index once the vehicle has taken it. `wanted` may move on meanwhile.
    pub fn advance(
        &mut self,
        wanted: usize,
        message: Option<&MavMessage>,
        vehicle: &Telemetry,
        now: f64,
        outbox: &mut Outbox,
    ) -> Result<Option<usize>, Setback> {
        if let Some((index, sent)) = self.asked {
            if message.is_some_and(|message| self.is_confirmed_by(message, index, vehicle.firmware)) {
                return Ok(Some(index));
            }
            if now - sent < PERIOD.max(vehicle.link.quality.timeout()) {
                return Ok(None);
            }
        }
        if self.tries >= TRIES {
            return Err(Setback::Lost);
        }
        if matches!(self.means, Means::Message { .. }) && self.tries >= MESSAGE_TRIES {
            self.means = Means::Both;
        }
        if vehicle.firmware == Firmware::ArduPlane && !matches!(self.means, Means::Message { .. }) {
            outbox.command(MavCmd::MAV_CMD_DO_SET_MISSION_CURRENT, [wanted as f32, 0.0, 0.0]);
        }
        if vehicle.firmware == Firmware::Px4 || self.means != Means::Command || self.tries >= COMMAND_TRIES {
            outbox.set_current(wanted as u16);
        }
        self.asked = Some((wanted, now));
        self.tries += 1;
        Ok(None)
    }

    fn is_confirmed_by(&self, message: &MavMessage, index: usize, firmware: Firmware) -> bool {
        // The vehicle may have passed a waypoint since, and it steps over items that are no places.
        const STEPS: usize = 3;
        if let (Firmware::ArduPlane, Means::Message { numbers }) = (firmware, self.means) {
            return matches!(message, MavMessage::MISSION_CURRENT(current) if numbers.contains(&Some(current.seq.into())));
        }
        match message {
            MavMessage::COMMAND_ACK(ack) => {
                ack.command == MavCmd::MAV_CMD_DO_SET_MISSION_CURRENT
                    && ack.result == mav::MavResult::MAV_RESULT_ACCEPTED
            }
            // ArduPlane may be at that index by chance, and still be flying to the old waypoint.
            MavMessage::MISSION_CURRENT(current) => {
                let is_telling = firmware == Firmware::Px4 || self.tries > 2 * COMMAND_TRIES;
                is_telling && (index..=index + STEPS).contains(&current.seq.into())
            }
            _ => false,
        }
    }
}
