//! When the bridge may command the vehicle, and what it then does.

use super::backup::Backup;
use super::handover::Handover;
use super::route::{Fit, Legs, Route};
use super::telemetry::{Duty, Firmware, Telemetry};
use super::transfer::{Download, Setback, Upload};
use super::wire::{Body, MavCmd, MavMessage, MavMissionResult, MavMissionType, Outbox, mav};
use super::{LINK_TIMEOUT, Level, Orders, Planner};
use crate::formats::Frame;
use crate::geometry::Point;
use crate::mission::{ABOVE_HOME, Item, command};

/// Failed attempts after which a transfer is reported. It is still tried again, but more slowly.
const ATTEMPTS: u32 = 3;
/// Metres from a path beyond which it is taken to be out of date.
const OUT_OF_REACH: f64 = 300.0;

/// Everything that commanding depends on, for one step.
pub(super) struct Situation<'a> {
    pub orders: &'a Orders,
    pub vehicle: &'a Telemetry,
    pub planner: Option<Planner>,
    pub frame: Option<&'a Frame>,
    /// Whether the planner has had time to hear of the geofence.
    pub knows_fence: bool,
    pub backup: Backup,
    pub now: f64,
}

impl Situation<'_> {
    /// With the downlink lost, a command might cancel a failsafe that the bridge cannot see.
    fn knows_mode(&self) -> bool {
        self.now - self.vehicle.mode_heard < LINK_TIMEOUT
    }
}

#[derive(Default)]
enum Authority {
    #[default]
    Waiting,
    Engaged(Engagement),
    /// Since when, and why. Only the user ends this.
    Released(f64, String),
}

struct Engagement {
    /// The mode that the vehicle should be in. Any other that was not asked for means that someone has taken over.
    mode: u32,
    /// The mode being asked for, when it last was, and how often.
    asked: Option<(Duty, f64, u32)>,
    altitude: f64,
    is_saved: bool,
    /// The size and id that the vehicle reports for the bridge's mission, once it has.
    signature: Option<(u16, u32)>,
    flying: Option<(Route, Legs)>,
}

enum Task {
    Saving(Download),
    Handing(Box<Handover>),
    Restoring(Upload),
}

#[derive(Default)]
pub(super) struct Commander {
    authority: Authority,
    /// The planner's latest path.
    route: Option<Route>,
    /// Whether that may differ from what the vehicle is flying.
    is_route_new: bool,
    task: Option<Task>,
    /// The saved mission, while it is to be put back.
    restoring: Option<Vec<Item>>,
    /// How a restore ended, for whoever asked.
    pub restored: Option<Result<String, String>>,
    /// Lowered when the vehicle says that it has no space.
    capacity: Option<usize>,
    failures: (u32, String),
    not_before: f64,
    /// When the vehicle last took a mission.
    handed: f64,
}

impl Commander {
    pub fn set_route(&mut self, route: Option<Route>) {
        (self.route, self.is_route_new) = (route, true);
    }

    pub fn follow(&mut self, position: Point) {
        let flown = if let Authority::Engaged(engagement) = &mut self.authority {
            engagement.flying.as_mut().map(|(route, _)| route)
        } else {
            None
        };
        let handed = if let Some(Task::Handing(handover)) = &mut self.task { Some(&mut handover.route) } else { None };
        [self.route.as_mut(), flown, handed].into_iter().flatten().for_each(|route| route.follow(position));
    }

    /// Lets the bridge take over again.
    pub fn resume(&mut self) {
        if matches!(self.authority, Authority::Released(..)) {
            (self.authority, self.failures.0) = (Authority::Waiting, 0);
        }
    }

    /// A restart changes the mode too, and that may have been heard first.
    pub fn vehicle_restarted(&mut self, now: f64) {
        if !matches!(self.authority, Authority::Released(since, _) if now - since > 3.0) && self.restoring.is_none() {
            self.authority = Authority::Waiting;
        }
        self.task = None;
    }

    /// Stops commanding, and puts the saved mission back. A vehicle that was flying the bridge's is told to circle.
    pub fn restore(&mut self, situation: &Situation, outbox: &mut Outbox) -> Result<(), String> {
        let (items, firmware) = (
            situation.backup.load().map_err(|error| format!("there is no mission to restore: {error}"))?,
            situation.vehicle.firmware,
        );
        if matches!(self.authority, Authority::Engaged(_)) && situation.vehicle.mode == firmware.mode(Duty::Mission) {
            // Nothing confirms this, so it is said often enough for a bad link.
            (0..4).for_each(|_| firmware.ask_for(Duty::Circle, outbox));
        }
        self.release(f64::NEG_INFINITY, "the vehicle's own mission was restored".into());
        (self.restoring, self.failures.0, self.not_before) =
            (Some(items.into_iter().skip(usize::from(firmware == Firmware::Px4)).collect()), 0, 0.0);
        Ok(())
    }

    fn release(&mut self, now: f64, why: String) {
        (self.authority, self.task) = (Authority::Released(now, why), None);
    }

    pub fn is_transferring(&self) -> bool {
        self.task.is_some()
    }

    /// Takes or gives up command, and keeps the vehicle in the right mode.
    pub fn supervise(&mut self, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox) {
        let Situation { orders, vehicle, now, .. } = *situation;
        if self.restoring.is_some() {
            return;
        } else if !orders.command {
            return (self.authority, self.task, self.failures.0) = (Authority::Waiting, None, 0);
        } else if matches!(self.authority, Authority::Waiting) && self.obstacle(situation).is_none() {
            let altitude = vehicle.fix.map_or(orders.min_altitude, |fix| fix.height.round());
            self.authority = Authority::Engaged(Engagement {
                mode: vehicle.mode,
                asked: None,
                altitude,
                is_saved: false,
                signature: None,
                flying: None,
            });
        }
        let Authority::Engaged(engagement) = &mut self.authority else { return };
        if let Some((duty, ..)) = engagement.asked.take_if(|(duty, ..)| vehicle.firmware.mode(*duty) == vehicle.mode) {
            engagement.mode = vehicle.firmware.mode(duty);
        }
        if vehicle.mode != engagement.mode || !vehicle.is_armed {
            let what = if vehicle.is_armed {
                format!("changed the mode to {}", vehicle.mode)
            } else {
                "disarmed the vehicle".into()
            };
            return self.release(now, format!("the pilot or a failsafe {what}"));
        }
        if self.task.is_some() || engagement.flying.is_none() || self.failures.0 > 0 || now - self.handed < 1.0 {
            engagement.signature = None;
        } else if let Some(MavMessage::MISSION_CURRENT(current)) = body.and_then(Body::message)
            && *engagement.signature.get_or_insert((current.total, current.mission_id))
                != (current.total, current.mission_id)
        {
            return self.release(now, "someone else has replaced the mission".into());
        }
        // A mission that the planner has withdrawn must not be flown on.
        if self.route.is_none() && self.task.is_none() && engagement.flying.take().is_some() {
            engagement.asked = Some((Duty::Circle, f64::NEG_INFINITY, 0));
        }
        let is_granted = matches!(body.and_then(Body::message), Some(MavMessage::COMMAND_ACK(ack))
            if ack.command == MavCmd::MAV_CMD_DO_SET_MODE && ack.result == mav::MavResult::MAV_RESULT_ACCEPTED);
        match &mut engagement.asked {
            // Asking again after it was granted could undo what a pilot has done since.
            Some((_, sent, tries)) if is_granted => (*sent, *tries) = (now + 8.0, u32::MAX),
            Some((_, sent, _)) if now - *sent < 0.5 || !situation.knows_mode() => {}
            Some((duty, sent, tries)) if *tries < 20 => {
                vehicle.firmware.ask_for(*duty, outbox);
                (*sent, *tries) = (now, *tries + 1);
            }
            Some((duty, ..)) => {
                let why = format!("the vehicle did not enter its {duty:?} mode. {}", vehicle.complaint);
                self.release(now, why);
            }
            None => {}
        }
    }

    /// Why the bridge cannot take over yet.
    fn obstacle(&self, Situation { orders, vehicle, frame, knows_fence, .. }: &Situation) -> Option<&'static str> {
        let obstacles = [
            (frame.is_none(), "a home position"),
            (!knows_fence, "the geofence"),
            (!vehicle.is_armed, "the vehicle to be armed"),
            (vehicle.fix.is_none_or(|fix| fix.height < orders.min_altitude), "the vehicle to climb over min_altitude"),
            (
                vehicle.is_critical || vehicle.firmware.is_coming_home(vehicle.mode),
                "a return, landing or failsafe to end",
            ),
            (self.route.as_ref().is_none_or(|route| route.offset > OUT_OF_REACH), "a path"),
        ];
        obstacles.into_iter().find_map(|(applies, what)| applies.then_some(what))
    }

    /// Whether there is a transfer to start.
    pub fn has_work(&mut self, situation @ Situation { vehicle, now, .. }: &Situation) -> bool {
        let is_needed = match (&self.authority, &self.route) {
            // Until the vehicle shows that it circles, its mode could not be told from a pilot's.
            (Authority::Engaged(Engagement { asked: Some((Duty::Circle, ..)), .. }), _) => false,
            (Authority::Engaged(Engagement { flying: Some((flown, legs)), .. }), Some(route)) => {
                self.is_route_new = self.is_route_new && (route.offset.is_infinite() || !flown.is_same_as(route));
                let is_running_out =
                    legs.is_partial && 2 * legs.next(flown.progress, vehicle.anticipation()) >= legs.along.len();
                (self.is_route_new || is_running_out) && route.offset.is_finite()
            }
            (Authority::Engaged(_), Some(route)) => route.offset.is_finite(),
            _ => self.restoring.is_some(),
        };
        is_needed && self.task.is_none() && *now >= self.not_before && situation.knows_mode()
    }

    pub fn start(&mut self, situation: &Situation) {
        let Situation { orders, vehicle, planner, frame, now, .. } = *situation;
        let (Authority::Engaged(engagement), Some(route), Some(frame)) = (&self.authority, &self.route, frame) else {
            return self.task = self.restoring.clone().map(|items| Task::Restoring(Upload::new(items, Some(0), now)));
        };
        if !engagement.is_saved {
            return self.task = Some(Task::Saving(Download::new(MavMissionType::MAV_MISSION_TYPE_MISSION, now)));
        }
        let usual = if vehicle.firmware == Firmware::Px4 { 500 } else { 655 };
        let capacity =
            self.capacity.unwrap_or(usize::MAX).min(if orders.capacity == 0 { usual } else { orders.capacity });
        let fit = Fit {
            template: Item {
                frame: ABOVE_HOME,
                altitude: if orders.altitude > 0.0 { orders.altitude } else { engagement.altitude },
                ..Item::default()
            },
            anticipation: vehicle.anticipation(),
            loiter_stretch: vehicle.loiter_stretch(),
            capacity: capacity - 1,
            max_deviation: planner
                .map_or(orders.max_deviation, |planner| orders.max_deviation.min(planner.margin / 4.0))
                .max(0.2),
            turn_radius: planner.map_or(0.0, |planner| planner.turn_radius).max(vehicle.anticipation()),
        };
        let legs = route.legs(frame, &fit);
        match situation.backup.note_sent(&legs.items) {
            Ok(()) => {
                (self.task, self.is_route_new) =
                    (Some(Task::Handing(Box::new(Handover::new(route.clone(), legs, vehicle, capacity, now)))), false)
            }
            Err(error) => self.fail(error.to_string(), now),
        }
    }

    /// Moves the transfer on.
    pub fn advance(&mut self, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox) {
        let Situation { vehicle, now, .. } = *situation;
        let outcome = match (&mut self.task, &mut self.authority) {
            (Some(Task::Saving(download)), Authority::Engaged(engagement)) => match download.advance(body, now, outbox)
            {
                Ok(None) => return,
                Ok(Some(items)) if is_landing(&items, vehicle) => {
                    return self.release(now, "the vehicle's own mission is bringing it home".into());
                }
                Ok(Some(items)) => {
                    let home = (vehicle.firmware == Firmware::Px4)
                        .then(|| vehicle.home.map_or(Item::default(), |home| Item::at(home, 0, 0.0)));
                    let saved = situation.backup.save(&home.into_iter().chain(items).collect::<Vec<_>>());
                    saved
                        .map(|()| engagement.is_saved = true)
                        .map_err(|error| format!("the vehicle's mission cannot be saved, so it is left alone: {error}"))
                }
                Err(setback) => Err(format!("the vehicle's mission cannot be read, so it is left alone: {setback}")),
            },
            (Some(Task::Handing(handover)), Authority::Engaged(engagement)) => {
                match handover.advance(body, vehicle, now, outbox) {
                    Ok(false) => return,
                    Ok(true) => {
                        (engagement.flying, self.handed) = (Some((handover.route.clone(), handover.legs.clone())), now);
                        engagement.asked = (vehicle.mode != vehicle.firmware.mode(Duty::Mission)).then_some((
                            Duty::Mission,
                            f64::NEG_INFINITY,
                            0,
                        ));
                        Ok(())
                    }
                    Err(setback) => {
                        if setback == Setback::Refused(MavMissionResult::MAV_MISSION_NO_SPACE) {
                            self.capacity = Some((handover.legs.items.len() * 2 / 3).max(5));
                        }
                        // What is on the vehicle now may be a mixture, so it is sent again even if the path goes back to it.
                        engagement
                            .flying
                            .iter_mut()
                            .for_each(|(_, legs)| (legs.is_partial, legs.along) = (true, Vec::new()));
                        Err(format!("the mission upload failed: {setback}"))
                    }
                }
            }
            (Some(Task::Restoring(upload)), _) => match upload.advance(body, now, outbox) {
                Ok(false) => return,
                Ok(true) => {
                    let count = self.restoring.take().map_or(0, |items| items.len());
                    self.restored = Some(Ok(format!("restored {count} items from {}", situation.backup.0.display())));
                    Ok(())
                }
                Err(setback) => Err(format!("the mission cannot be restored: {setback}")),
            },
            _ => return,
        };
        self.task = None;
        match outcome {
            Ok(()) => self.failures.0 = 0,
            Err(cause) => self.fail(cause, now),
        }
    }

    fn fail(&mut self, cause: String, now: f64) {
        tracing::debug!(cause, "attempt failed");
        self.failures = (self.failures.0 + 1, cause);
        self.not_before = now + if self.failures.0 < ATTEMPTS { 0.2 } else { 2.0 };
        if self.failures.0 >= 2 * ATTEMPTS && self.restoring.take().is_some() {
            self.restored = Some(Err(self.failures.1.clone()));
        }
    }

    /// One word for programs, and findings for people.
    pub fn status(&self, situation: &Situation) -> (&'static str, Vec<(Level, String)>) {
        let (state, level, words) = match &self.authority {
            _ if !situation.orders.command => ("observing", Level::Ok, "observing: command is false".into()),
            Authority::Waiting => {
                ("waiting", Level::Ok, format!("waiting for {}", self.obstacle(situation).unwrap_or("the vehicle")))
            }
            Authority::Released(_, why) => {
                ("released", Level::Warn, format!("stopped commanding: {why}; call ~/resume to go on"))
            }
            Authority::Engaged(_) if self.route.is_none() => {
                ("circling", Level::Error, "the planner has no path, so the vehicle circles where it is".into())
            }
            Authority::Engaged(Engagement { flying: None, .. }) => ("uploading", Level::Ok, "taking over".into()),
            Authority::Engaged(_) => {
                (if self.task.is_some() { "uploading" } else { "commanding" }, Level::Ok, "commanding".into())
            }
        };
        let mut findings = vec![(level, words)];
        findings.extend((self.failures.0 >= ATTEMPTS).then(|| (Level::Error, self.failures.1.clone())));
        if let Some((route, legs)) = self.flying() {
            let ending = if legs.is_partial {
                "the path does not fit the autopilot, so it is flown in parts that end"
            } else {
                "the path has no loiter, so the mission ends"
            };
            findings.extend(
                (!legs.along.is_empty() && legs.is_partial || !route.has_loiter())
                    .then(|| (Level::Warn, format!("{ending} on a circle that is not certified"))),
            );
            // PX4 accepts an upload first, and checks it afterward.
            let is_rejected = situation
                .vehicle
                .mission
                .as_ref()
                .is_some_and(|mission| mission.mission_state == mav::MissionState::MISSION_STATE_NO_MISSION);
            let complaint =
                || format!("the autopilot rejected the mission as not feasible. {}", situation.vehicle.complaint);
            findings.extend((is_rejected && situation.now - self.handed > 2.0).then(|| (Level::Error, complaint())));
        }
        (state, findings)
    }

    pub fn flying(&self) -> Option<&(Route, Legs)> {
        if let Authority::Engaged(engagement) = &self.authority { engagement.flying.as_ref() } else { None }
    }
}

/// Whether the vehicle is flying the return or the landing of this mission.
fn is_landing(items: &[Item], vehicle: &Telemetry) -> bool {
    let Some(current) = vehicle.mission.as_ref().filter(|_| vehicle.mode == vehicle.firmware.mode(Duty::Mission))
    else {
        return false;
    };
    let reached = &items[..items.len().min(usize::from(current.seq) + 1)];
    let ends_flight =
        |item: &Item| matches!(item.command, command::RETURN_TO_LAUNCH | command::LAND | command::VTOL_LAND);
    reached.last().is_some_and(ends_flight)
        || reached.iter().any(|item| item.command == MavCmd::MAV_CMD_DO_LAND_START as u16)
}
