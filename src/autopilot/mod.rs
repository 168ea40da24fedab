//! The bridge to ArduPlane and PX4, as a state machine: frames and time in, frames and news out.
//!
//! A *route* is a path from the planner. A *run* is the waypoints and the loiter that fly it. A *way* leads the
//! autopilot's own return round the zones to the operator's *landing*. A mission holds one run, the ways and the landing.

mod adsb;
mod backup;
mod command;
mod fence;
mod firmware;
mod health;
mod heights;
mod landing;
mod layout;
mod limits;
mod link;
mod lookahead;
mod notice;
mod outlines;
mod parameters;
mod planner;
mod pointer;
mod record;
mod report;
mod returns;
mod route;
mod telemetry;
mod transfer;
mod wire;

use std::path::PathBuf;

use crate::airspace::Keep;
use crate::formats::{Frame, LatLon};
use crate::geometry::{Point, Pose};
use crate::problem::Goal;
use adsb::Adsb;
pub(crate) use adsb::{AdsbOrders, Moment, Traffic};
use backup::Backup;
pub(crate) use command::{Assessment, Job, Sketch, Verdict};
use command::{Commander, Situation};
use fence::Fence;
pub(crate) use fence::{FENCE_IDS, Polygons};
use firmware::Firmware;
pub(crate) use link::{Address, Link};
use lookahead::Lookahead;
use planner::Planner;
pub(crate) use planner::PlannerStatus;
use record::Record;
pub(crate) use telemetry::Fix;
use telemetry::{Change, Telemetry};
pub(crate) use wire::Frame as Packet;
use wire::{AUTOPILOT_COMPONENT, Body, MavMessage, Outbox, mav};

/// Seconds of silence after which the vehicle counts as lost.
const LINK_TIMEOUT: f64 = 3.0;

/// How serious a finding is, numbered as in ROS diagnostics.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Ok,
    Warn,
    Error,
}

/// What the user has set. config/bridge.yaml describes each.
#[derive(Clone)]
pub(crate) struct Orders {
    pub frame_id: String,
    pub system_id: u8,
    pub component_id: u8,
    pub command: bool,
    pub own_mission: bool,
    pub skip_blocked: bool,
    pub altitude: f64,
    pub min_altitude: f64,
    pub max_deviation: f64,
    pub capacity: usize,
    pub fence_period: f64,
    pub origin: Option<LatLon>,
    pub backup_file: Option<PathBuf>,
    /// Where the mission is saved if no file is named.
    pub backup_folder: PathBuf,
}

/// A request for a plan that leaves the flight alone.
pub(crate) struct Question {
    pub id: u64,
    pub start: Pose,
    pub goal: Goal,
    /// Of both, m above home.
    pub height: f64,
}

pub(crate) enum News {
    Origin(LatLon),
    Moved(Frame, Fix),
    /// In the local frame.
    Wind(Point),
    /// The whole geofence, and the polygons that it no longer has.
    Fence(Polygons, Vec<(i64, Keep)>),
    /// With its height above home.
    Goal(Goal, f64),
    Question(Question),
    Restored(Result<String, String>),
    /// To be run on another thread. What it gives is for [`Bridge::take_assessment`].
    Job(Box<Job>),
    Sketch(Sketch),
}

/// What the operator can ask for.
#[derive(Clone, Copy)]
pub(crate) enum Service {
    Resume,
    Return,
    Restore,
}

/// What the bridge has been told, by the user, the planner and the vehicle.
pub(crate) struct Known {
    pub orders: Orders,
    pub planner: Planner,
    vehicle: Option<Telemetry>,
    fence: Fence,
    frame: Option<Frame>,
}

pub(crate) struct Bridge {
    pub known: Known,
    pub outbox: Outbox,
    pub news: Vec<News>,
    /// When the vehicle was last heard, and when it was last asked for anything.
    heard: f64,
    asked: f64,
    commander: Commander,
    /// As it is on disk, once the vehicle is known well enough to read it.
    record: Option<Record>,
    record_fault: Option<String>,
    lookahead: Lookahead,
    adsb: Adsb,
}

impl Known {
    fn situation(&self, system: u8, now: f64) -> Option<Situation<'_>> {
        let Self { orders, planner, vehicle, fence, frame } = self;
        let usual_file = || orders.backup_folder.join(format!("mission_{system}.waypoints"));
        let backup = Backup(orders.backup_file.clone().unwrap_or_else(usual_file));
        Some(Situation { orders, vehicle: vehicle.as_ref()?, planner, fence, frame: frame.as_ref(), backup, now })
    }
}

impl Bridge {
    pub fn new(orders: Orders) -> Self {
        Self {
            outbox: Outbox::new(orders.component_id),
            known: Known { orders, planner: Planner::default(), vehicle: None, fence: Fence::default(), frame: None },
            news: Vec::new(),
            heard: f64::NEG_INFINITY,
            asked: f64::NEG_INFINITY,
            commander: Commander::default(),
            record: None,
            record_fault: None,
            lookahead: Lookahead::default(),
            adsb: Adsb::default(),
        }
    }

    /// Takes poses with their heights. An empty path withdraws the last.
    pub fn set_path(&mut self, poses: Vec<(Pose, f64)>, now: f64) {
        let Known { planner, vehicle, frame, .. } = &mut self.known;
        planner.take_path(poses, now);
        if let Some((fix, frame)) = vehicle.as_ref().and_then(|vehicle| vehicle.fix).zip(*frame) {
            planner.follow(frame.to_local(fix.place));
        }
    }

    /// Takes the answer to a [`Question`].
    pub fn take_answer(&mut self, id: u64, path: &[Point], now: f64) {
        if let Some(situation) = self.known.situation(self.outbox.system, now) {
            self.commander.take_answer(id, path, &situation);
        }
    }

    pub fn take_assessment(&mut self, assessment: Assessment, now: f64) {
        self.commander.take_assessment(assessment, now);
    }

    /// Begins what the operator asks for, or says why not.
    pub fn serve(&mut self, service: Service, now: f64) -> Result<(), String> {
        if !self.known.orders.command {
            return Err("command is false, so nothing on the vehicle is changed".into());
        }
        let situation = self.known.situation(self.outbox.system, now).filter(|_| now - self.heard < LINK_TIMEOUT);
        let situation = situation.ok_or("no vehicle is heard")?;
        match service {
            Service::Resume => self.commander.resume(&situation),
            Service::Return => self.commander.go_home(&situation),
            Service::Restore => self.commander.restore(&situation),
        }
    }

    /// Takes a frame, or only the time, in seconds that never go back.
    pub fn step(&mut self, packet: Option<Packet>, now: f64) {
        self.outbox.component = self.known.orders.component_id;
        let body = packet.and_then(|packet| self.admit(packet, now));
        if now - self.asked >= 1.0 {
            self.outbox.heartbeat();
            self.known.vehicle.iter_mut().for_each(|vehicle| vehicle.ask(now, &mut self.outbox));
            self.asked = now;
        }
        self.settle_frame();
        self.recall(now);
        if let Some(mut record) = self.record.clone() {
            self.give_fence(&mut record, now);
            self.command(body.as_ref(), now);
            record.standing = self.commander.standing();
            record.saved_index = self.commander.saved_index;
            record.detours.clone_from(self.commander.detours());
            self.remember(record, now);
        }
        self.read_fence(body.as_ref(), now);
    }

    /// The origin is the user's, or else home when the vehicle first has a position.
    fn settle_frame(&mut self) {
        let Known { orders, vehicle, frame, .. } = &mut self.known;
        let home = vehicle.as_ref().and_then(|vehicle| vehicle.fix.and(vehicle.home));
        let present = frame.map(|frame| frame.origin());
        if let Some(origin) = orders.origin.or(present).or(home).filter(|origin| present != Some(*origin)) {
            *frame = Some(Frame::new(origin));
            self.news.push(News::Origin(origin));
        }
    }

    fn recall(&mut self, now: f64) {
        let Some(situation) = self.known.situation(self.outbox.system, now) else { return };
        if let (None, Some(uptime)) = (&self.record, situation.vehicle.uptime()) {
            let record = Record::load(&situation.backup, uptime);
            self.commander.recall(&record.standing, &situation);
            self.commander.saved_index = record.saved_index;
            self.commander.detours().clone_from(&record.detours);
            self.record = Some(record);
        }
    }

    fn remember(&mut self, record: Record, now: f64) {
        let Some(situation) = self.known.situation(self.outbox.system, now) else { return };
        if self.record.as_ref() != Some(&record) {
            let saved = record.save(&situation.backup, situation.vehicle.uptime().unwrap_or(0.0));
            self.record_fault = saved.err().map(|error| format!("the bridge's state will not outlive it: {error}"));
            self.record = Some(record);
        }
    }

    /// The planner keeps its zones, so it is also told of those that went while the bridge was down.
    fn give_fence(&mut self, record: &mut Record, now: f64) {
        let Known { vehicle: Some(vehicle), frame: Some(frame), fence, .. } = &mut self.known else { return };
        let Some(polygons) = fence.news(vehicle, frame, now) else { return };
        let gone = record.replace_fence(&polygons);
        self.news.push(News::Fence(polygons, gone));
    }

    fn command(&mut self, body: Option<&Body>, now: f64) {
        let Self { known, outbox, news, commander, .. } = self;
        let Some(situation) = known.situation(outbox.system, now) else { return };
        if let (Some(speed), Some(vehicle)) = (commander.ordered_speed(&situation), &mut known.vehicle) {
            vehicle.ordered_speed = speed;
        }
        let Some(situation) = known.situation(outbox.system, now) else { return };
        commander.supervise(body, &situation, outbox, news);
        // PX4 takes one transfer at a time.
        if situation.vehicle.firmware == Firmware::Px4 && commander.is_transferring() {
            known.fence.interrupt(outbox);
        }
        if let Some(situation) = known.situation(outbox.system, now) {
            commander.advance(body, &situation, outbox, news);
            self.lookahead.update(situation.vehicle, commander.delay(), now);
        }
    }

    fn read_fence(&mut self, body: Option<&Body>, now: f64) {
        let Known { orders, vehicle: Some(vehicle), fence, .. } = &mut self.known else { return };
        let is_line_free = vehicle.firmware == Firmware::ArduPlane || !self.commander.is_transferring();
        let is_heard = now - self.heard < LINK_TIMEOUT && vehicle.link.carries_fence();
        if is_line_free && is_heard && fence.is_due(vehicle, orders.fence_period, now) {
            fence.start(vehicle, now);
        }
        fence.advance(body, vehicle, now, &mut self.outbox);
    }

    /// The body, if it is from the vehicle and for the bridge. The first ArduPilot or PX4 heard becomes the vehicle.
    fn admit(&mut self, Packet { system, component, framing, body }: Packet, now: f64) -> Option<Body> {
        self.adsb.overhear(&body);
        let wanted = self.known.orders.system_id;
        if wanted != 0 && wanted != self.outbox.system {
            self.change_vehicle(wanted, None);
        }
        let beat = if let Some(MavMessage::HEARTBEAT(beat)) = body.message() { Some(beat) } else { None };
        if self.known.vehicle.is_none() && component == AUTOPILOT_COMPONENT && [0, system].contains(&wanted) {
            let firmware = match beat?.autopilot {
                mav::MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA => Firmware::ArduPlane,
                mav::MavAutopilot::MAV_AUTOPILOT_PX4 => Firmware::Px4,
                _ => return None,
            };
            self.change_vehicle(system, Some(Telemetry::new(firmware)));
        }
        let vehicle = self.known.vehicle.as_mut().filter(|_| system == self.outbox.system)?;
        if component == self.outbox.component && beat.is_some_and(|beat| beat.custom_mode != self.outbox.token) {
            vehicle.link.note_clash(now);
        }
        if component != AUTOPILOT_COMPONENT || !body.is_for(&self.outbox) {
            return None;
        }
        self.heard = now;
        vehicle.link.note_framing(framing, now);
        if let Some(message) = body.message() {
            self.adsb.take(message, vehicle);
        }
        match (body.message().and_then(|message| vehicle.take(message, now)), self.known.frame) {
            (Some(Change::Restarted), _) => self.commander.vehicle_restarted(now),
            (Some(Change::Moved(fix)), Some(frame)) => {
                self.known.planner.follow(frame.to_local(fix.place));
                self.commander.follow(frame.to_local(fix.place));
                self.news.push(News::Moved(frame, fix));
            }
            (Some(Change::Wind(wind)), Some(frame)) => {
                self.news.extend(vehicle.fix.map(|fix| News::Wind(frame.turn_to_local(fix.place, wind))));
            }
            _ => {}
        }
        Some(body)
    }

    fn change_vehicle(&mut self, system: u8, vehicle: Option<Telemetry>) {
        if let Some(mut record) = self.record.take() {
            self.news.push(News::Fence(Polygons::new(), record.replace_fence(&Polygons::new())));
        }
        self.known.vehicle = vehicle;
        self.known.fence = Fence::default();
        self.commander = Commander::default();
        self.adsb = Adsb::default();
        self.outbox.system = system;
        self.asked = f64::NEG_INFINITY;
    }
}
