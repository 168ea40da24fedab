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

#[derive(Default)]
pub(super) struct Pointer {
    /// The last index asked for, and when.
    asked: Option<(usize, f64)>,
    tries: u32,
}

impl Pointer {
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
        if vehicle.firmware == Firmware::ArduPlane {
            outbox.command(MavCmd::MAV_CMD_DO_SET_MISSION_CURRENT, [wanted as f32, 0.0, 0.0]);
        }
        if vehicle.firmware == Firmware::Px4 || self.tries >= COMMAND_TRIES {
            outbox.set_current(wanted as u16);
        }
        self.asked = Some((wanted, now));
        self.tries += 1;
        Ok(None)
    }

    fn is_confirmed_by(&self, message: &MavMessage, index: usize, firmware: Firmware) -> bool {
        // The vehicle may have passed a waypoint since, and it steps over items that are no places.
        const STEPS: usize = 3;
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
