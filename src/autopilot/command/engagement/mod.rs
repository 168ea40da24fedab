//! One spell in command: watching the vehicle and the planner, and deciding when it ends.

mod status;
mod uploads;

use super::Situation;
use super::candidate::Reading;
use super::ending::Ending;
use super::handover::{Handover, Purpose, Run};
use super::homing::{Homing, Stage};
use super::mode::{ModeKeeper, Verdict};
use super::retry::Retry;
use crate::autopilot::News;
use crate::autopilot::firmware::{Duty, Firmware};
use crate::autopilot::layout::Stored;
use crate::autopilot::planner::Offer;
use crate::autopilot::pointer::Pointer;
use crate::autopilot::returns::{Branch, Returns, Setting};
use crate::autopilot::wire::{MavMessage, Outbox, mav};
use crate::geometry::Point;
use crate::mission::command;

/// Seconds after an upload until the vehicle's reports are surely about it.
const SETTLING: f64 = 1.0;
/// Seconds after an upload until PX4 has checked it, has been asked to fly it, and has said so.
const CHECKING: f64 = 2.5;
/// Rejections in a row, with the same geofence, after which the bridge gives up.
const MAX_REJECTIONS: u32 = 2;
/// Seconds that a new survey of the ways home waits, as a change of the zones often brings a new path.
const SURVEY_DELAY: f64 = 0.5;

/// Why a spell in command ends.
pub(super) enum End {
    TakenOver(String),
    /// `~/return` has brought the vehicle to its landing, or home.
    HandedOver,
    /// PX4 has no mission that it will fly, not even for a return.
    Rejected(String),
}

/// PX4's refusals of the bridge's missions.
#[derive(Default)]
struct Rejections {
    count: u32,
    /// When the latest came, until another mission has been sent.
    standing: Option<f64>,
    /// When the first mission was sent that PX4 has not yet been seen to fly.
    untried_since: Option<f64>,
}

pub(super) struct Engagement {
    keeper: ModeKeeper,
    /// Metres above home when it began.
    height: f64,
    ending: Ending,
    stored: Stored,
    /// The ways home in it. `None` while it still has to be tidied.
    branches: Option<Vec<Branch>>,
    /// The item that the vehicle flies toward, and the run that it is in.
    current: usize,
    pub flying: Option<Run>,
    /// The number of the planner's path that was last found to be the run's.
    matched_path: u64,
    /// Whether the planner's newest path is held back, as it crosses the geofence.
    is_path_fenced_off: bool,
    pub handover: Option<Handover>,
    retry: Retry,
    /// Lowered when the vehicle says that it has no space.
    capacity: usize,
    /// When the last upload began and ended.
    uploaded: [f64; 2],
    /// The longest that new paths have lately taken to reach the vehicle, s.
    pub delay: f64,
    /// Since when the latest has been on its way.
    waiting_since: Option<f64>,
    /// Whether the operator let it begin during an approach.
    began_on_approach: bool,
    /// The size and id that the vehicle reports for the bridge's mission, once it has.
    signature: Option<(u16, u32)>,
    rejections: Rejections,
    returns: Option<Returns>,
    /// Since when they have been out of date.
    outdated: Option<f64>,
    homing: Option<Homing>,
}

impl Engagement {
    pub fn new(reading: Reading, situation @ &Situation { orders, vehicle, now, .. }: &Situation) -> Self {
        let items =
            if vehicle.firmware == Firmware::ArduPlane { situation.filed(&reading.items) } else { reading.items };
        let current = vehicle.current_index().unwrap_or(0);
        let began_on_approach = situation.numbered(&items).is_coming_home(current);
        Self {
            keeper: ModeKeeper::new(vehicle, now),
            height: vehicle.fix.map_or(orders.min_altitude, |fix| fix.height.round()),
            ending: Ending::of(&reading.own, situation),
            stored: Stored::new(items),
            branches: None,
            current,
            flying: None,
            matched_path: 0,
            is_path_fenced_off: false,
            handover: None,
            retry: Retry::default(),
            capacity: usize::MAX,
            uploaded: [f64::NEG_INFINITY; 2],
            delay: 0.0,
            waiting_since: None,
            began_on_approach,
            signature: None,
            rejections: Rejections::default(),
            returns: None,
            outdated: None,
            homing: None,
        }
    }

    pub fn follow(&mut self, position: Point) {
        let coming = self.handover.as_mut().and_then(|handover| match &mut handover.purpose {
            Purpose::Fly(run, _) => Some(&mut run.route),
            _ => None,
        });
        let flown = self.flying.as_mut().map(|run| &mut run.route);
        let surveyed = self.returns.as_mut().map(|returns| &mut returns.route);
        [coming, flown, surveyed].into_iter().flatten().for_each(|route| route.follow(position));
    }

    pub fn go_home(&mut self, situation: &Situation) {
        if let (None, Some(frame)) = (&self.homing, situation.frame) {
            self.homing = Some(Homing::new(self.ending.landings.last(), frame, situation));
            self.matched_path = 0;
        }
    }

    pub fn take_answer(&mut self, question: u64, path: &[Point], situation: &Situation) {
        if let (Some(returns), Some(setting)) = (&mut self.returns, setting(&self.ending, self.height, situation)) {
            returns.take_answer(question, path, &setting);
        }
    }

    /// Decides what to do next. It starts uploads, but sends nothing of them.
    pub fn supervise(
        &mut self,
        message: Option<&MavMessage>,
        situation @ &Situation { vehicle, now, .. }: &Situation,
        outbox: &mut Outbox,
        news: &mut Vec<News>,
    ) -> Result<(), End> {
        if self.keeper.requested() == Some(Duty::Return) && vehicle.is_on(Duty::Return) {
            return Err(End::HandedOver);
        }
        if !vehicle.is_wingborne() {
            return Err(End::TakenOver("the vehicle has left forward flight".into()));
        }
        match self.keeper.check(vehicle, now).map_err(End::TakenOver)? {
            Verdict::Kept => {}
            Verdict::Unsure => {
                self.drop_upload(situation, outbox);
                return Ok(());
            }
            Verdict::Dropped => self.note_rejection(situation)?,
        }
        if let Some(MavMessage::MISSION_CURRENT(report)) = message {
            self.check_mission(report, situation)?;
        }
        self.homing.take_if(|homing| !homing.pursue(situation, news));
        if !self.hand_over(message, situation, outbox)? {
            self.withdraw_if_unsafe(situation);
            self.plan_returns(situation, news);
            self.start_upload(situation, outbox);
        }
        // Before 1.17, PX4 shows that it has rejected a mission only by staying out of its mission mode.
        let is_offering = vehicle.firmware == Firmware::Px4 && self.keeper.requested() == Some(Duty::Mission);
        self.keeper.press(message, vehicle, now, outbox).map_err(if is_offering {
            End::Rejected
        } else {
            End::TakenOver
        })
    }

    fn check_mission(&mut self, report: &mav::MISSION_CURRENT_DATA, situation: &Situation) -> Result<(), End> {
        let Situation { vehicle, now, .. } = *situation;
        self.current = report.seq.into();
        let since_upload =
            if self.handover.is_some() || self.retry.is_failing() { 0.0 } else { now - self.uploaded[1] };
        if since_upload < SETTLING || self.flying.is_none() {
            self.signature = None;
        } else {
            let reported = (report.total, report.mission_id);
            // ArduPlane's total leaves out home, and older releases send none.
            let totals = [0, self.stored.items.len() - 1, self.stored.items.len()];
            if *self.signature.get_or_insert(reported) != reported || !totals.contains(&report.total.into()) {
                return Err(End::TakenOver("someone else has replaced the mission".into()));
            }
        }
        if self.is_landing(situation) {
            let is_ours = self.homing.as_ref().is_some_and(|homing| matches!(homing.stage, Stage::HandingOver(_)));
            let why = "the vehicle is on its way to land, by a return, a failsafe or its mission";
            return Err(if is_ours { End::HandedOver } else { End::TakenOver(why.into()) });
        }
        let is_checked = self.rejections.untried_since.is_some_and(|since| now - since > CHECKING);
        if vehicle.firmware == Firmware::Px4 && is_checked && self.handover.is_none() {
            match report.mission_state {
                mav::MissionState::MISSION_STATE_NO_MISSION => self.note_rejection(situation)?,
                mav::MissionState::MISSION_STATE_ACTIVE => self.rejections = Rejections::default(),
                _ => {}
            }
        }
        Ok(())
    }

    /// ArduPlane's return can jump to a landing and be back in its mission mode before any heartbeat shows it.
    fn is_landing(&self, situation: &Situation) -> bool {
        let Situation { vehicle, .. } = situation;
        // While PX4 changes missions, its index could be one of either.
        let is_changing = vehicle.firmware == Firmware::Px4 && (self.handover.is_some() || self.retry.is_failing());
        let ends = [command::LOITER_UNLIMITED, command::LAND, command::VTOL_LAND];
        let next_end = self.stored.items.iter().skip(self.current).find(|item| ends.contains(&item.command));
        let lands = match self.flying {
            Some(_) => next_end.is_some_and(|item| item.command != command::LOITER_UNLIMITED),
            // The vehicle is still on the mission that it had.
            None => !self.began_on_approach && situation.numbered(&self.stored.items).is_coming_home(self.current),
        };
        lands && vehicle.is_on(Duty::Mission) && !is_changing
    }

    fn note_rejection(&mut self, Situation { vehicle, now, .. }: &Situation) -> Result<(), End> {
        // A mission that was made for an older geofence is no reason to give up.
        self.rejections.count = if vehicle.fence_edited > self.uploaded[0] { 0 } else { self.rejections.count + 1 };
        if self.rejections.count > MAX_REJECTIONS {
            return Err(End::Rejected(format!("PX4 rejected the mission as not feasible. {}", vehicle.complaint())));
        }
        self.rejections.standing = Some(*now);
        self.rejections.untried_since = None;
        self.flying = None;
        self.keeper.request(None);
        Ok(())
    }

    /// A mission must not be flown on if the planner has withdrawn it, or is not there to see a zone across it.
    fn withdraw_if_unsafe(&mut self, situation @ Situation { planner, fence, now, .. }: &Situation) {
        let Some(run) = &self.flying else { return };
        let is_blocked = || {
            // The planner kept the whole margin from every zone that it knew.
            let clearance = planner.status.as_ref().map_or(0.0, |status| status.margin / 2.0);
            let zones = planner.outlines.as_ref().filter(|_| planner.is_credible(*now));
            run.route.chords_ahead().any(|chord| {
                let line = [chord[0].pose.position, chord[1].pose.position];
                zones.into_iter().chain([&fence.outlines]).any(|outlines| !outlines.are_clear_of(line, clearance))
            })
        };
        let is_unsafe = match situation.offer() {
            Offer::Fly(_) => false,
            Offer::Withdrawn => true,
            Offer::Undecided => planner.is_absent(*now) && is_blocked(),
        };
        if is_unsafe && self.handover.as_ref().is_none_or(|handover| matches!(handover.purpose, Purpose::Tidy)) {
            self.flying = None;
            self.keeper.request(Some(Duty::Circle));
        }
    }

    fn plan_returns(&mut self, situation @ &Situation { vehicle, planner, now, .. }: &Situation, news: &mut Vec<News>) {
        let (Some(run), Some(setting)) = (&self.flying, setting(&self.ending, self.height, situation)) else { return };
        if planner.is_absent(now) || planner.doubts("zones") {
            return;
        }
        let is_outdated = self.returns.as_ref().is_none_or(|returns| returns.is_outdated(&setting));
        self.outdated = is_outdated.then_some(self.outdated.unwrap_or(now));
        if self.outdated.is_some_and(|since| now - since > SURVEY_DELAY) && self.handover.is_none() {
            self.returns = Some(Returns::new(run.route.clone(), &setting, self.returns.take()));
            self.outdated = None;
        }
        if let (Some(returns), None) = (&mut self.returns, self.outdated) {
            news.extend(returns.ask(&setting, now.to_bits(), now));
            returns.choose(vehicle.true_speed() * vehicle.link.quality.upload_time(self.stored.items.len()));
        }
    }

    /// Metres until a return is handed over.
    fn left_of_return(&self, situation: &Situation) -> Option<f64> {
        let run = self.flying.as_ref().filter(|_| self.homing.is_some())?;
        // The order must come before the vehicle turns off for its loiter, and may have to be repeated.
        const SPARE_TIME: f64 = 1.5;
        Some(run.arrival? - run.route.progress - situation.reach() - SPARE_TIME * situation.vehicle.true_speed())
    }

    /// Ends a return. Returns whether that is under way.
    fn hand_over(
        &mut self,
        message: Option<&MavMessage>,
        situation: &Situation,
        outbox: &mut Outbox,
    ) -> Result<bool, End> {
        let Situation { vehicle, now, .. } = *situation;
        let is_there = self.left_of_return(situation).is_some_and(|left| left <= 0.0);
        let Some(homing) = &mut self.homing else { return Ok(false) };
        let is_whole = self.handover.is_none() && !self.retry.is_failing();
        if is_there && is_whole && vehicle.is_on(Duty::Mission) && matches!(homing.stage, Stage::Flying(_)) {
            homing.stage = Stage::HandingOver(Pointer::default());
        }
        let Stage::HandingOver(pointer) = &mut homing.stage else { return Ok(false) };
        if !homing.lands {
            self.keeper.request(Some(Duty::Return));
            return Ok(true);
        }
        let landing = self.stored.items.len() - self.ending.main_length(vehicle.firmware);
        match pointer.advance(landing, message, vehicle, now, outbox) {
            Ok(None) => Ok(true),
            Ok(Some(_)) => Err(End::HandedOver),
            Err(setback) => Err(End::TakenOver(format!("the landing cannot be started: {setback}"))),
        }
    }
}

/// `None` until the planner has shown its zones.
fn setting<'a>(ending: &'a Ending, height: f64, situation: &'a Situation) -> Option<Setting<'a>> {
    Some(Setting {
        vehicle: situation.vehicle,
        frame: situation.frame?,
        outlines: situation.planner.outlines.as_ref()?,
        landings: &ending.landings,
        margin: situation.planner.status.as_ref()?.margin,
        height: situation.cruise_height(height),
    })
}
