//! Keeping the vehicle in the right mode, and noticing when someone else takes over.

use crate::autopilot::firmware::{Duty, Firmware};
use crate::autopilot::telemetry::Telemetry;
use crate::autopilot::wire::{MavCmd, MavMessage, Outbox, mav};

/// Seconds between requests for a mode, and how many are made.
const ASK_PERIOD: f64 = 0.5;
const ASK_LIMIT: u32 = 20;
/// A request follows a heartbeat within so many seconds, as it would cancel a failsafe that began since.
const FRESH: f64 = 0.1;
/// Seconds for a mode that was granted to show in a heartbeat, and how often a grant may come to nothing.
const SHOW_PATIENCE: f64 = 1.5;
const GRANT_LIMIT: u32 = 3;
/// Seconds before and after PX4's Hold in which a sign of its cause counts. It reports on its mission each second.
const SIGN_BEFORE: f64 = 3.0;
const SIGN_AFTER: f64 = 2.2;
/// Seconds by which a heartbeat may come before the notice of what changed its mode.
const OVERTAKING: f64 = 0.3;

pub(super) struct ModeKeeper {
    /// The mode that the vehicle should be in, and when it was first seen in it.
    mode: u32,
    entered: f64,
    request: Option<Request>,
    /// A mode that was asked for and is no longer wanted, and until when it may still show.
    recalled: Option<(Duty, f64)>,
    /// When PX4 was first seen in a Hold that nobody has explained.
    held: Option<f64>,
}

struct Request {
    duty: Duty,
    due: f64,
    tries: u32,
    grants: u32,
}

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    Kept,
    /// PX4 holds, and it is too early to say why. Nothing must be sent.
    Unsure,
    /// PX4 holds because it has dropped the mission.
    Dropped,
}

impl ModeKeeper {
    pub fn new(vehicle: &Telemetry, now: f64) -> Self {
        Self { mode: vehicle.mode, entered: now, request: None, recalled: None, held: None }
    }

    /// `None` drops any request that is still open.
    pub fn request(&mut self, duty: Option<Duty>) {
        if duty != self.requested() {
            let sent = self.request.as_ref().filter(|request| request.tries > 0);
            self.recalled = sent.map(|request| (request.duty, request.due + SHOW_PATIENCE));
            self.request = duty.map(|duty| Request { duty, due: f64::NEG_INFINITY, tries: 0, grants: 0 });
        }
    }

    pub fn requested(&self) -> Option<Duty> {
        self.request.as_ref().map(|request| request.duty)
    }

    pub fn is_unsure(&self) -> bool {
        self.held.is_some()
    }

    /// Fails, with the reason, once the pilot or a failsafe has taken over.
    pub fn check(&mut self, vehicle: &Telemetry, now: f64) -> Result<Verdict, String> {
        if !vehicle.is_armed {
            return Err("the pilot or a failsafe disarmed the vehicle".into());
        }
        if vehicle.is_critical {
            return Err("a failsafe is under way".into());
        }
        self.recalled.take_if(|(_, until)| now > *until);
        if self.recalled.take_if(|(duty, _)| vehicle.is_on(*duty)).is_some() {
            self.accept(vehicle, now);
        }
        if self.request.as_ref().is_some_and(|request| vehicle.is_on(request.duty)) && self.recalled.is_none() {
            self.request = None;
            self.accept(vehicle, now);
        }
        let has_left_mission = vehicle.firmware == Firmware::Px4 && self.mode == Firmware::Px4.mode(Duty::Mission);
        if vehicle.mode == self.mode && self.held.is_none() {
            Ok(Verdict::Kept)
        } else if has_left_mission && vehicle.is_on(Duty::Circle) {
            self.explain_hold(vehicle, now)
        } else {
            Err(taken_over(vehicle))
        }
    }

    fn accept(&mut self, vehicle: &Telemetry, now: f64) {
        self.mode = vehicle.mode;
        self.entered = now;
        self.held = None;
    }

    /// A pilot's Hold leaves the mission valid, and a failsafe's shows in the heartbeat.
    fn explain_hold(&mut self, vehicle: &Telemetry, now: f64) -> Result<Verdict, String> {
        let since = *self.held.get_or_insert(now);
        let is_fence_new = vehicle.fence_edited > since - SIGN_BEFORE;
        if vehicle.waypoint_fenced_off > since + OVERTAKING {
            // It was holding before the fence could make it.
            Err(taken_over(vehicle))
        } else if vehicle.mission_dropped > self.entered.max(since - SIGN_BEFORE) {
            self.accept(vehicle, now);
            Ok(Verdict::Dropped)
        } else if vehicle.mission_heard > since && !is_fence_new {
            Err(taken_over(vehicle))
        } else if now - since < SIGN_AFTER {
            Ok(Verdict::Unsure)
        } else {
            Err("PX4 holds, and the bridge cannot tell whether the geofence or a pilot is the cause".into())
        }
    }

    /// Repeats the open request, and fails if it is never met.
    pub fn press(
        &mut self,
        message: Option<&MavMessage>,
        vehicle: &Telemetry,
        now: f64,
        outbox: &mut Outbox,
    ) -> Result<(), String> {
        let Some(request) = &mut self.request else { return Ok(()) };
        if message.is_some_and(grants_mode) {
            // Asking again at once could undo what a pilot has done since. But PX4 can grant a mode and fall back.
            request.due = now + SHOW_PATIENCE;
            request.grants += 1;
        } else if vehicle.mode_heard >= request.due && now - vehicle.mode_heard < FRESH {
            if request.tries >= ASK_LIMIT || request.grants >= GRANT_LIMIT {
                return Err(format!("the vehicle did not enter its {:?} mode. {}", request.duty, vehicle.complaint()));
            }
            vehicle.firmware.ask_for(request.duty, outbox);
            request.due = now + ASK_PERIOD;
            request.tries += 1;
        }
        Ok(())
    }
}

fn taken_over(vehicle: &Telemetry) -> String {
    format!("the pilot or a failsafe changed the mode to {}", vehicle.mode)
}

fn grants_mode(message: &MavMessage) -> bool {
    matches!(message, MavMessage::COMMAND_ACK(ack)
        if ack.command == MavCmd::MAV_CMD_DO_SET_MODE && ack.result == mav::MavResult::MAV_RESULT_ACCEPTED)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Asks for the mission mode for 20 s. Returns the number of requests sent, and the outcome.
    fn press(has_heartbeat: bool, answer: Option<MavMessage>) -> (usize, Result<(), String>) {
        let (mut vehicle, mut outbox) = (Telemetry::new(Firmware::ArduPlane), Outbox::new(191));
        let mut keeper = ModeKeeper::new(&vehicle, 0.0);
        keeper.request(Some(Duty::Mission));
        let mut answered = 0;
        let outcome = (0..80).try_for_each(|step| {
            let now = f64::from(step) / 4.0;
            vehicle.mode_heard = if has_heartbeat { now } else { -1.0 };
            let answer = answer.as_ref().filter(|_| answered < outbox.frames.len());
            answered = outbox.frames.len();
            keeper.press(answer, &vehicle, now, &mut outbox)
        });
        (outbox.frames.len(), outcome)
    }

    #[test]
    fn a_request_that_is_never_met_ends_the_engagement() {
        let (sent, outcome) = press(true, None);
        assert_eq!(sent, ASK_LIMIT as usize);
        assert!(outcome.unwrap_err().contains("did not enter its Mission mode"));
    }

    #[test]
    fn nothing_is_asked_of_a_vehicle_whose_mode_is_unknown() {
        assert_eq!(press(false, None), (0, Ok(())));
    }

    #[test]
    fn a_mode_that_is_granted_and_never_shows_is_asked_for_only_a_few_times() {
        let ack = mav::COMMAND_ACK_DATA { command: MavCmd::MAV_CMD_DO_SET_MODE, ..Default::default() };
        let (sent, outcome) = press(true, Some(MavMessage::COMMAND_ACK(ack)));
        assert!(sent == GRANT_LIMIT as usize && outcome.is_err());
    }

    #[test]
    fn a_mode_that_shows_after_its_request_was_replaced_is_not_a_pilots() {
        let (mut vehicle, mut outbox) = (Telemetry::new(Firmware::ArduPlane), Outbox::new(191));
        vehicle.is_armed = true;
        vehicle.mode_heard = 0.0;
        vehicle.mode = Firmware::ArduPlane.mode(Duty::Circle);
        let mut keeper = ModeKeeper::new(&vehicle, 0.0);
        keeper.request(Some(Duty::Mission));
        keeper.press(None, &vehicle, 0.0, &mut outbox).unwrap();
        keeper.request(Some(Duty::Circle));
        let requests = [Duty::Circle, Duty::Mission, Duty::Circle].map(|shown| {
            vehicle.mode = Firmware::ArduPlane.mode(shown);
            assert_eq!(keeper.check(&vehicle, 0.2), Ok(Verdict::Kept));
            keeper.requested()
        });
        assert_eq!(requests, [Some(Duty::Circle), Some(Duty::Circle), None]);
    }

    #[test]
    fn a_hold_is_the_geofences_only_with_a_sign_of_that() {
        // Hold shows at 10 s. Each row is when the fence changed, when the mission was dropped, and the last report.
        let verdict = |fence_edited: f64, mission_dropped: f64, mission_heard: f64| {
            let mut vehicle = Telemetry::new(Firmware::Px4);
            vehicle.is_armed = true;
            vehicle.mode = Firmware::Px4.mode(Duty::Mission);
            let mut keeper = ModeKeeper::new(&vehicle, 5.0);
            vehicle.mode = Firmware::Px4.mode(Duty::Circle);
            assert_eq!(keeper.check(&vehicle, 10.0), Ok(Verdict::Unsure));
            vehicle.fence_edited = fence_edited;
            vehicle.mission_dropped = mission_dropped;
            vehicle.mission_heard = mission_heard;
            keeper.check(&vehicle, 13.0)
        };
        assert_eq!(verdict(10.5, 10.5, 10.5), Ok(Verdict::Dropped));
        assert!(verdict(0.0, 4.0, 10.5).unwrap_err().contains("the pilot"));
        assert!(verdict(9.5, 0.0, 10.5).unwrap_err().contains("cannot tell"));
        assert!(verdict(0.0, 0.0, 9.5).unwrap_err().contains("cannot tell"));
    }
}
