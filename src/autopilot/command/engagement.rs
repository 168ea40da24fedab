//! One spell in command: keeping the vehicle in the right mode, and noticing when someone else takes over.

use super::Situation;
use crate::autopilot::route::{Legs, Route};
use crate::autopilot::telemetry::Duty;
use crate::autopilot::wire::{MavCmd, MavMessage, Outbox, mav};

/// Seconds between requests for a mode, and how many are made.
const ASK_PERIOD: f64 = 0.5;
const ASK_LIMIT: u32 = 20;
/// Seconds for a mode that was granted to show in a heartbeat.
const SHOW_PATIENCE: f64 = 8.5;

pub(super) struct Engagement {
    /// The mode that the vehicle should be in. Any other that was not asked for means that someone has taken over.
    mode: u32,
    request: Option<ModeRequest>,
    /// The size and id that the vehicle reports for the bridge's mission, once it has.
    signature: Option<(u16, u32)>,
    /// Metres above home when it began.
    pub height: f64,
    /// Whether the vehicle's own mission is in the backup file.
    pub is_saved: bool,
    pub flying: Option<(Route, Legs)>,
}

struct ModeRequest {
    duty: Duty,
    due: f64,
    tries_left: u32,
}

impl Engagement {
    pub fn new(Situation { orders, vehicle, .. }: &Situation) -> Self {
        let height = vehicle.fix.map_or(orders.min_altitude, |fix| fix.height.round());
        Self { mode: vehicle.mode, request: None, signature: None, height, is_saved: false, flying: None }
    }

    /// `None` drops any request that is still open.
    pub fn request(&mut self, duty: Option<Duty>) {
        self.request = duty.map(|duty| ModeRequest { duty, due: f64::NEG_INFINITY, tries_left: ASK_LIMIT });
    }

    pub fn is_requesting(&self, duty: Duty) -> bool {
        self.request.as_ref().is_some_and(|request| request.duty == duty)
    }

    /// Fails, with the reason, once the pilot or a failsafe has taken over.
    pub fn check_mode(&mut self, Situation { vehicle, .. }: &Situation) -> Result<(), String> {
        if self.request.take_if(|request| vehicle.is_on(request.duty)).is_some() {
            self.mode = vehicle.mode;
        }
        if !vehicle.is_armed {
            Err("the pilot or a failsafe disarmed the vehicle".into())
        } else if vehicle.mode != self.mode {
            Err(format!("the pilot or a failsafe changed the mode to {}", vehicle.mode))
        } else {
            Ok(())
        }
    }

    /// Fails once the vehicle reports another mission. Reports count only while the bridge's own is `settled`.
    pub fn check_mission(&mut self, message: Option<&MavMessage>, settled: bool) -> Result<(), String> {
        if !settled || self.flying.is_none() {
            self.signature = None;
        } else if let Some(MavMessage::MISSION_CURRENT(current)) = message {
            let reported = (current.total, current.mission_id);
            if *self.signature.get_or_insert(reported) != reported {
                return Err("someone else has replaced the mission".into());
            }
        }
        Ok(())
    }

    /// Repeats the open request for a mode, and fails if it is never met.
    pub fn press_request(
        &mut self,
        message: Option<&MavMessage>,
        situation @ Situation { vehicle, now, .. }: &Situation,
        outbox: &mut Outbox,
    ) -> Result<(), String> {
        let Some(request) = &mut self.request else { return Ok(()) };
        if message.is_some_and(grants_mode) {
            // Asking again could undo what a pilot has done since.
            (request.due, request.tries_left) = (now + SHOW_PATIENCE, 0);
        } else if *now >= request.due && situation.knows_mode() {
            if request.tries_left == 0 {
                return Err(format!("the vehicle did not enter its {:?} mode. {}", request.duty, vehicle.complaint));
            }
            vehicle.firmware.ask_for(request.duty, outbox);
            (request.due, request.tries_left) = (now + ASK_PERIOD, request.tries_left - 1);
        }
        Ok(())
    }
}

fn grants_mode(message: &MavMessage) -> bool {
    matches!(message, MavMessage::COMMAND_ACK(ack)
        if ack.command == MavCmd::MAV_CMD_DO_SET_MODE && ack.result == mav::MavResult::MAV_RESULT_ACCEPTED)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::autopilot::Orders;
    use crate::autopilot::backup::Backup;
    use crate::autopilot::telemetry::{Firmware, Telemetry};

    /// Asks for the mission mode for 20 s. Returns the number of requests sent, and the outcome.
    fn press(last_heartbeat: f64, answer: Option<MavMessage>) -> (usize, Result<(), String>) {
        let (orders, mut vehicle, mut outbox) = (Orders::default(), Telemetry::new(Firmware::ArduPlane), Outbox::new());
        vehicle.mode_heard = last_heartbeat;
        let at = |now| Situation {
            orders: &orders,
            vehicle: &vehicle,
            planner: None,
            frame: None,
            knows_fence: true,
            backup: Backup(Default::default()),
            now,
        };
        let mut engagement = Engagement::new(&at(0.0));
        engagement.request(Some(Duty::Mission));
        let outcome = (0..80).try_for_each(|step| {
            engagement.press_request(answer.as_ref().filter(|_| step == 1), &at(f64::from(step) / 4.0), &mut outbox)
        });
        (outbox.frames.len(), outcome)
    }

    #[test]
    fn a_request_that_is_never_met_ends_the_engagement() {
        let (sent, outcome) = press(f64::INFINITY, None);
        assert_eq!(sent, ASK_LIMIT as usize);
        assert!(outcome.unwrap_err().contains("did not enter its Mission mode"));
    }

    #[test]
    fn nothing_is_asked_of_a_vehicle_whose_mode_is_unknown() {
        assert_eq!(press(-10.0, None), (0, Ok(())));
    }

    #[test]
    fn a_mode_that_was_granted_is_not_asked_for_again() {
        let ack = mav::COMMAND_ACK_DATA { command: MavCmd::MAV_CMD_DO_SET_MODE, ..Default::default() };
        let (sent, outcome) = press(f64::INFINITY, Some(MavMessage::COMMAND_ACK(ack)));
        assert!(sent == 1 && outcome.is_err());
    }
}
