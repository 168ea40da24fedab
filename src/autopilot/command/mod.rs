//! When the bridge may command the vehicle, and which transfer it then makes.

mod engagement;
mod situation;
mod status;

use super::handover::Handover;
use super::route::{Legs, Route};
use super::telemetry::{Duty, Firmware};
use super::transfer::{Download, Setback, Upload};
use super::wire::{Body, MavMissionResult, MavMissionType, Outbox};
use crate::geometry::Point;
use crate::mission::{ABOVE_SEA, Item};
use engagement::Engagement;
pub(super) use situation::Situation;

/// Failed attempts after which a transfer is reported. It is still tried again, but more slowly.
const ATTEMPTS: u32 = 3;

#[derive(Default)]
enum Authority {
    #[default]
    Waiting,
    Engaged(Engagement),
    /// Only the user ends this.
    Released {
        since: f64,
        why: String,
    },
}

enum Task {
    Saving(Download),
    Handing(Box<Handover>),
    Restoring(Upload),
}

/// The transfers that have failed in a row.
#[derive(Default)]
struct Retry {
    failures: u32,
    cause: String,
    not_before: f64,
}

#[derive(Default)]
pub(super) struct Commander {
    authority: Authority,
    /// The planner's latest path.
    route: Option<Route>,
    /// Whether that may differ from what the vehicle is flying.
    is_route_new: bool,
    /// Whether an upload stopped halfway, and so may have left a mixture of two missions.
    is_mission_torn: bool,
    task: Option<Task>,
    retry: Retry,
    /// The saved mission, while it is to be put back.
    restoring: Option<Vec<Item>>,
    /// How a restore ended, for whoever asked.
    pub restored: Option<Result<String, String>>,
    /// Lowered when the vehicle says that it has no space.
    capacity: Option<usize>,
    /// When the vehicle last took a mission.
    handed: f64,
}

impl Commander {
    pub fn set_route(&mut self, route: Option<Route>) {
        self.route = route;
        self.is_route_new = true;
    }

    pub fn follow(&mut self, position: Point) {
        if let Some(route) = &mut self.route {
            route.follow(position);
        }
        if let Authority::Engaged(Engagement { flying: Some((route, _)), .. }) = &mut self.authority {
            route.follow(position);
        }
        if let Some(Task::Handing(handover)) = &mut self.task {
            handover.route.follow(position);
        }
    }

    pub fn flying(&self) -> Option<&(Route, Legs)> {
        if let Authority::Engaged(engagement) = &self.authority { engagement.flying.as_ref() } else { None }
    }

    pub fn is_transferring(&self) -> bool {
        self.task.is_some()
    }

    /// Lets the bridge take over again.
    pub fn resume(&mut self) {
        if matches!(self.authority, Authority::Released { .. }) {
            self.authority = Authority::Waiting;
            self.retry.failures = 0;
        }
    }

    /// A restart changes the mode too, and that may have been heard first.
    pub fn vehicle_restarted(&mut self, now: f64) {
        let was_taken_over = matches!(self.authority, Authority::Released { since, .. } if now - since > 3.0);
        if !was_taken_over && self.restoring.is_none() {
            self.authority = Authority::Waiting;
        }
        self.task = None;
    }

    /// Stops commanding, and puts the saved mission back. A vehicle that was flying the bridge's is told to circle.
    pub fn restore(
        &mut self,
        Situation { vehicle, backup, .. }: &Situation,
        outbox: &mut Outbox,
    ) -> Result<(), String> {
        let items = backup.load().map_err(|error| format!("there is no mission to restore: {error}"))?;
        if matches!(self.authority, Authority::Engaged(_)) && vehicle.is_on(Duty::Mission) {
            // Nothing confirms this, so it is said often enough for a bad link.
            (0..4).for_each(|_| vehicle.firmware.ask_for(Duty::Circle, outbox));
        }
        self.release(f64::NEG_INFINITY, "the vehicle's own mission was restored".into());
        // The file begins with home, which PX4's missions do not.
        self.restoring = Some(items.into_iter().skip(usize::from(vehicle.firmware == Firmware::Px4)).collect());
        self.retry = Retry::default();
        Ok(())
    }

    fn release(&mut self, since: f64, why: String) {
        self.authority = Authority::Released { since, why };
        self.task = None;
    }

    /// Takes or gives up command, and keeps the vehicle in the right mode.
    pub fn supervise(&mut self, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox) {
        if self.restoring.is_some() {
            return;
        }
        if !situation.orders.command {
            self.authority = Authority::Waiting;
            self.task = None;
            self.retry.failures = 0;
            return;
        }
        if matches!(self.authority, Authority::Waiting) && situation.awaited(self.route.as_ref()).is_none() {
            self.authority = Authority::Engaged(Engagement::new(situation));
        }
        if let Err(why) = self.keep_command(body, situation, outbox) {
            self.release(situation.now, why);
        }
    }

    fn keep_command(&mut self, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox) -> Result<(), String> {
        let Authority::Engaged(engagement) = &mut self.authority else { return Ok(()) };
        let message = body.and_then(Body::message);
        let is_settled = self.task.is_none() && self.retry.failures == 0 && situation.now - self.handed >= 1.0;
        engagement.check_mode(situation)?;
        engagement.check_mission(message, is_settled)?;
        // A mission that the planner has withdrawn must not be flown on.
        if self.route.is_none() && self.task.is_none() && engagement.flying.take().is_some() {
            engagement.request(Some(Duty::Circle));
        }
        engagement.press_request(message, situation, outbox)
    }

    /// Whether there is a transfer to start.
    pub fn has_work(&mut self, situation @ Situation { vehicle, now, .. }: &Situation) -> bool {
        let is_needed = match (&self.authority, &self.route) {
            // Until the vehicle shows that it circles, its mode could not be told from a pilot's.
            (Authority::Engaged(engagement), _) if engagement.is_requesting(Duty::Circle) => false,
            (Authority::Engaged(_), Some(route)) if route.offset.is_infinite() => false,
            (Authority::Engaged(Engagement { flying: Some((flown, legs)), .. }), Some(route)) => {
                self.is_route_new = self.is_route_new && !flown.is_same_as(route);
                let is_running_out =
                    legs.is_partial && 2 * legs.next(flown.progress, vehicle.anticipation()) >= legs.along.len();
                self.is_route_new || is_running_out || self.is_mission_torn
            }
            (Authority::Engaged(_), Some(_)) => true,
            _ => self.restoring.is_some(),
        };
        is_needed && self.task.is_none() && *now >= self.retry.not_before && situation.knows_mode()
    }

    pub fn start(&mut self, situation @ &Situation { orders, vehicle, frame, now, .. }: &Situation) {
        let (Authority::Engaged(engagement), Some(route), Some(frame)) = (&self.authority, &self.route, frame) else {
            self.task = self.restoring.clone().map(|items| Task::Restoring(Upload::new(items, Some(0), now)));
            return;
        };
        if !engagement.is_saved {
            self.task = Some(Task::Saving(Download::new(MavMissionType::MAV_MISSION_TYPE_MISSION, now)));
            return;
        }
        let allowed = if orders.capacity == 0 { vehicle.firmware.usual_capacity() } else { orders.capacity };
        let capacity = self.capacity.map_or(allowed, |found| found.min(allowed));
        let legs = route.legs(frame, &situation.fit(capacity, engagement.height));
        if let Err(error) = situation.backup.note_sent(&legs.items) {
            return self.fail(error.to_string(), now);
        }
        self.task = Some(Task::Handing(Box::new(Handover::new(route.clone(), legs, vehicle, capacity, now))));
        self.is_route_new = false;
    }

    /// Moves the transfer on.
    pub fn advance(&mut self, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox) {
        let Situation { vehicle, now, .. } = *situation;
        let Some(mut task) = self.task.take() else { return };
        let ending = match &mut task {
            Task::Saving(download) => {
                download.advance(body, now, outbox).transpose().map(|items| self.end_saving(items, situation))
            }
            Task::Handing(handover) => ended(handover.advance(body, vehicle, now, outbox))
                .map(|outcome| self.end_handing(handover, outcome, situation)),
            Task::Restoring(upload) => {
                ended(upload.advance(body, now, outbox)).map(|outcome| self.end_restoring(outcome, situation))
            }
        };
        match ending {
            None => self.task = Some(task),
            Some(Ok(())) => self.retry.failures = 0,
            Some(Err(cause)) => self.fail(cause, now),
        }
    }

    fn end_saving(&mut self, items: Result<Vec<Item>, Setback>, situation: &Situation) -> Result<(), String> {
        let Situation { vehicle, backup, now, .. } = situation;
        let mut items =
            items.map_err(|setback| format!("the vehicle's mission cannot be read, so it is left alone: {setback}"))?;
        if situation.is_landing(&items) {
            self.release(*now, "the vehicle's own mission is bringing it home".into());
            return Ok(());
        }
        if vehicle.firmware == Firmware::Px4 {
            items.insert(0, vehicle.home.map_or(Item::default(), |home| Item::at(home, ABOVE_SEA, 0.0)));
        }
        backup
            .save(&items)
            .map_err(|error| format!("the vehicle's mission cannot be saved, so it is left alone: {error}"))?;
        if let Authority::Engaged(engagement) = &mut self.authority {
            engagement.is_saved = true;
        }
        Ok(())
    }

    fn end_handing(
        &mut self,
        Handover { route, legs, .. }: &Handover,
        outcome: Result<(), Setback>,
        Situation { vehicle, now, .. }: &Situation,
    ) -> Result<(), String> {
        self.is_mission_torn = outcome.is_err();
        if outcome == Err(Setback::Refused(MavMissionResult::MAV_MISSION_NO_SPACE)) {
            self.capacity = Some((legs.items.len() * 2 / 3).max(5));
        }
        outcome.map_err(|setback| format!("the mission upload failed: {setback}"))?;
        self.handed = *now;
        if let Authority::Engaged(engagement) = &mut self.authority {
            engagement.flying = Some((route.clone(), legs.clone()));
            engagement.request((!vehicle.is_on(Duty::Mission)).then_some(Duty::Mission));
        }
        Ok(())
    }

    fn end_restoring(&mut self, outcome: Result<(), Setback>, situation: &Situation) -> Result<(), String> {
        outcome.map_err(|setback| format!("the mission cannot be restored: {setback}"))?;
        let count = self.restoring.take().map_or(0, |items| items.len());
        self.restored = Some(Ok(format!("restored {count} items from {}", situation.backup.0.display())));
        Ok(())
    }

    fn fail(&mut self, cause: String, now: f64) {
        tracing::debug!(cause, "attempt failed");
        let failures = self.retry.failures + 1;
        if failures >= 2 * ATTEMPTS && self.restoring.take().is_some() {
            self.restored = Some(Err(cause.clone()));
        }
        self.retry = Retry { failures, cause, not_before: now + if failures < ATTEMPTS { 0.2 } else { 2.0 } };
    }
}

/// `None` while an upload is still going on.
fn ended(progress: Result<bool, Setback>) -> Option<Result<(), Setback>> {
    progress.map(|is_done| is_done.then_some(())).transpose()
}
