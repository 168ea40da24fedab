//! Which mission an engagement uploads next, and what comes of it.

use super::{Engagement, setting};
use crate::autopilot::command::Situation;
use crate::autopilot::command::ending::TailItems;
use crate::autopilot::command::handover::{Handover, Progress, Run};
use crate::autopilot::command::homing::Stage;
use crate::autopilot::firmware::{Duty, Firmware};
use crate::autopilot::layout::{self, Image, Stored, Tail};
use crate::autopilot::planner::Offer;
use crate::autopilot::returns::{Branch, Returns};
use crate::autopilot::route::Route;
use crate::autopilot::transfer::Setback;
use crate::autopilot::wire::{Body, MavMissionResult, MavMissionType, Outbox};
use crate::mission::Item;

/// A waypoint and a loiter.
const SHORTEST_RUN: usize = 2;
/// The ways home take no more than one part in so many of the capacity.
const WAYS_SHARE: usize = 3;
/// Seconds between uploads that leave the path as it is. The vehicle's reports in between show a foreign mission.
const TIDY_PAUSE: f64 = 1.5;
/// Seconds before the end of a return in which no such upload begins.
const QUIET_TIME: f64 = 10.0;
/// Seconds for PX4 to announce the new geofence that made it reject a mission.
const FENCE_NOTICE: f64 = 1.2;
/// The share of the longest delay that is remembered at each new path.
const DELAY_MEMORY: f64 = 0.8;

impl TailItems {
    fn parts(&self) -> Tail<'_> {
        Tail { ways: &self.ways, landing: &self.landing }
    }
}

impl Engagement {
    pub(super) fn start_upload(&mut self, situation @ &Situation { now, .. }: &Situation, outbox: &mut Outbox) {
        // Until the vehicle shows that it circles, its mode could not be told from a pilot's.
        if !situation.knows_mode() || !self.retry.is_due(now) || self.keeper.requested() == Some(Duty::Circle) {
            return;
        }
        let route = self.new_route(situation);
        self.is_path_fenced_off = route.is_some_and(|route| situation.overlooks_fence(route));
        if self.is_path_fenced_off {
            return;
        }
        let started = if let Some(route) = route {
            self.waiting_since = self.flying.as_ref().and(self.waiting_since.or(Some(now)));
            if self.handover.as_ref().is_some_and(|handover| !handover.may_be_dropped()) {
                return;
            }
            self.drop_upload(situation, outbox);
            self.start_run(route, situation)
        } else {
            self.waiting_since = self.waiting_since.filter(|_| self.handover.is_some());
            if self.is_untidy(situation) { self.start_tidying(situation) } else { Ok(()) }
        };
        started.unwrap_or_else(|cause| self.retry.fail(cause, now));
    }

    pub(super) fn drop_upload(&mut self, situation: &Situation, outbox: &mut Outbox) {
        if self.handover.take().is_some() {
            self.branches = None;
            self.matched_path = 0;
            self.uploaded[1] = situation.now;
            if situation.vehicle.firmware == Firmware::Px4 {
                outbox.cancel(MavMissionType::MAV_MISSION_TYPE_MISSION);
            }
        }
    }

    /// The planner's path, if the vehicle is not flying it yet.
    fn new_route<'a>(&mut self, situation: &Situation<'a>) -> Option<&'a Route> {
        let Situation { vehicle, planner, fence, now, .. } = *situation;
        let Offer::Fly(route) = situation.offer() else { return None };
        if let Some(rejected) = self.rejections.standing {
            let is_announced = vehicle.fence_edited > self.uploaded[0] || now - rejected > FENCE_NOTICE;
            return (is_announced && fence.is_known(vehicle, now)).then_some(route);
        }
        let Some(run) = &self.flying else {
            // A takeover for a return waits for the path that leads home.
            let is_asking = self.homing.as_ref().is_some_and(|homing| matches!(homing.stage, Stage::Asking(_)));
            return (route.offset.is_finite() && !is_asking).then_some(route);
        };
        if self.matched_path != planner.paths {
            let arrives = self.homing.as_ref().is_some_and(|homing| route.passes(&homing.goal).is_some());
            if (arrives && run.arrival.is_none()) || !run.route.is_same_as(route, planner.plans_heights()) {
                return Some(route);
            }
            self.matched_path = planner.paths;
        }
        let next = run.legs.next(run.route.progress, vehicle.anticipation());
        let is_running_out = run.legs.is_partial && 2 * next >= run.legs.along.len();
        let allowed = vehicle.allowed_heights();
        let is_fenced_off =
            !allowed.is_empty() && run.legs.items.last().is_some_and(|end| !allowed.contains(&end.altitude));
        // After a failure it is not known which of two missions PX4 has.
        let is_in_doubt =
            self.retry.is_failing() && (vehicle.firmware == Firmware::Px4 || !run.indices().contains(&self.current));
        let is_needed = is_running_out || is_fenced_off || is_in_doubt;
        (is_needed && self.handover.is_none()).then_some(route)
    }

    fn is_untidy(&self, situation @ &Situation { vehicle, now, .. }: &Situation) -> bool {
        let is_arriving = self.left_of_return(situation).is_some_and(|left| left < QUIET_TIME * vehicle.true_speed());
        let is_free = self.handover.is_none() && self.keeper.requested().is_none() && situation.is_line_free();
        let has_paused = now - self.uploaded[1] > TIDY_PAUSE && !is_arriving;
        is_free
            && self.flying.is_some()
            && (has_paused || self.retry.is_failing())
            && self.returns.as_ref().is_none_or(Returns::is_settled)
            && (self.retry.is_failing() || self.branches != Some(self.tail(situation).0))
    }

    fn capacity(&self, Situation { orders, vehicle, .. }: &Situation) -> usize {
        self.capacity.min(if orders.capacity == 0 { vehicle.firmware.usual_capacity() } else { orders.capacity })
    }

    /// The ways home, unless there is no space for them, and all that follows the loiter.
    pub(super) fn tail(&self, situation: &Situation) -> (Vec<Branch>, TailItems) {
        let branches = self.returns.as_ref().map(Returns::branches).unwrap_or_default();
        let tail = self.ending.tail(&branches, setting(&self.ending, self.height, situation).as_ref());
        let flown = self.flying.as_ref().map_or(0, |run| run.indices().end);
        let capacity = self.capacity(situation);
        if tail.ways.len() <= capacity / WAYS_SHARE && flown + tail.parts().len() <= capacity {
            (branches, tail)
        } else {
            (Vec::new(), self.ending.tail(&[], None))
        }
    }

    fn start_run(&mut self, route: &Route, situation @ &Situation { vehicle, .. }: &Situation) -> Result<(), String> {
        let frame = situation.frame.ok_or("there is no frame")?;
        if let Some(setting) = setting(&self.ending, self.height, situation) {
            let mut returns = Returns::new(route.clone(), &setting, self.returns.take());
            returns.choose(0.0);
            self.returns = Some(returns);
        }
        let (capacity, (branches, tail)) = (self.capacity(situation), self.tail(situation));
        let is_running = vehicle.is_on(Duty::Mission) || self.keeper.requested() == Some(Duty::Mission);
        let live = if is_running { self.stored.live(self.current) } else { 1..1 };
        let room = match vehicle.firmware {
            Firmware::ArduPlane => layout::room(&live, tail.parts(), capacity),
            Firmware::Px4 => capacity.saturating_sub(tail.parts().len() + self.ending.take_off.iter().len()),
        };
        if room < SHORTEST_RUN && vehicle.firmware == Firmware::ArduPlane && is_running {
            // There is no space beside the mission that it flies, so it must leave that first.
            self.flying = None;
            self.keeper.request(Some(Duty::Circle));
            return Ok(());
        } else if room < SHORTEST_RUN {
            return Err(format!("a mission of {capacity} items has no space for a path beside the landing"));
        }

        let arrival = self.homing.as_ref().and_then(|homing| route.passes(&homing.goal));
        let arrival_height = self.homing.as_ref().and_then(|homing| homing.height);
        let fit = situation.fit(route, room, self.height, arrival.zip(arrival_height));
        let mut legs = route.legs(frame, &fit);
        // As its mission mode begins, PX4 climbs to the first item in circles, wherever it is.
        if let ([loiter], Firmware::Px4, false) = (&mut legs.items[..], vehicle.firmware, is_running) {
            loiter.altitude = loiter.altitude.min(fit.ramp.start);
        }
        let image = match vehicle.firmware {
            Firmware::ArduPlane => self.stored.with_new_run(&legs.items, live, tail.parts(), capacity),
            Firmware::Px4 => self.px4_image(&legs.items, &tail),
        };
        note_sent(&[&legs.items[..], &tail.ways].concat(), situation)?;
        let run = Run { route: route.clone(), legs, start: 0, arrival };
        self.begin(Handover::new(image, Some(run), branches, situation));
        self.matched_path = 0;
        self.rejections.standing = None;
        Ok(())
    }

    fn start_tidying(&mut self, situation: &Situation) -> Result<(), String> {
        let Some(run) = &self.flying else { return Ok(()) };
        let (branches, tail) = self.tail(situation);
        note_sent(&[&run.legs.items[..], &tail.ways].concat(), situation)?;
        // The run keeps its place, so the vehicle keeps its index.
        let image = match situation.vehicle.firmware {
            Firmware::ArduPlane => self.stored.tidied(run.indices(), tail.parts(), self.capacity(situation)),
            Firmware::Px4 => self.px4_image(&run.legs.items, &tail),
        };
        self.begin(Handover::new(image, None, branches, situation));
        Ok(())
    }

    fn px4_image(&self, run: &[Item], tail: &TailItems) -> Image {
        let take_off = self.ending.take_off.as_slice();
        Image { stored: Stored::new([take_off, run, &tail.ways, &tail.landing].concat()), start: Some(take_off.len()) }
    }

    fn begin(&mut self, handover: Handover) {
        self.uploaded[0] = handover.began;
        self.handover = Some(handover);
    }

    /// Moves the upload on.
    pub fn advance(&mut self, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox) {
        let Situation { vehicle, now, .. } = *situation;
        let Some(mut handover) = self.handover.take() else { return };
        match handover.advance(body, &mut self.stored, situation, outbox) {
            Ok(Progress::Going) => self.handover = Some(handover),
            Ok(Progress::Flying(run, index)) => {
                // ArduPlane's mission still has the run or the mission that it was flying.
                if vehicle.firmware == Firmware::ArduPlane {
                    handover.branches = None;
                }
                if let Some(since) = self.waiting_since.take() {
                    self.delay = (now - since).max(DELAY_MEMORY * self.delay);
                }
                self.flying = Some(*run);
                self.current = index;
                self.rejections.untried_since.get_or_insert(now);
                self.keeper.request((!vehicle.is_on(Duty::Mission)).then_some(Duty::Mission));
                self.handover = Some(handover);
            }
            Ok(Progress::Done) => {
                self.branches = handover.branches.filter(|_| self.stored.extent == self.stored.items.len());
                self.uploaded[1] = now;
                self.retry.succeed();
            }
            Err(Setback::Refused(MavMissionResult::MAV_MISSION_NO_SPACE)) if handover.len() <= self.capacity => {
                self.capacity = smaller_capacity(handover.len(), self.stored.items.len());
            }
            Err(setback) => {
                self.branches = None;
                self.retry.fail(format!("the mission upload failed: {setback}"), now);
            }
        }
    }
}

/// A guess at the capacity of a vehicle that holds `held` items and has refused `refused`.
fn smaller_capacity(refused: usize, held: usize) -> usize {
    (refused - (refused / 6).max(1)).max(held.min(refused - 1))
}

fn note_sent(items: &[Item], situation: &Situation) -> Result<(), String> {
    situation.backup.note_sent(items).map_err(|error| error.to_string())
}
