//! Minding the vehicle's own mission: leaving it alone while it is clear, and splicing in detours when it is not.

mod agenda;
mod attempt;
mod danger;
mod edits;
mod guard;
mod held;
mod job;
mod lead_in;
mod marks;
mod premises;
mod progress;
mod reader;
mod sketch;
mod splicing;
mod status;
mod writer;

use std::sync::Arc;

use super::Situation;
use super::retry::Retry;
use crate::autopilot::News;
use crate::autopilot::firmware::Firmware;
use crate::autopilot::wire::{Body, Outbox};
use crate::formats::FileError;
use crate::formats::zone_set::ZoneSet;
use crate::geometry::Rectangle;
use agenda::Ticket;
use attempt::{Attempt, keeps_target};
use guard::Guard;
use held::{Held, for_vehicle, shift};
use job::Aim;
pub(crate) use job::{Assessment, Job};
pub(in crate::autopilot) use marks::Mark;
use progress::{Counts, Report};
use reader::Reader;
pub(crate) use sketch::Sketch;
pub(crate) use status::Verdict;
use writer::Writer;

/// Seconds for which a splice may wait to be sent. Its lead-in allows for that.
const SHELF_LIFE: f64 = 1.5;
/// Seconds, beyond a round trip, for which reports of the vehicle's item may be from before an upload.
const STALE_REPORTS: f64 = 0.2;

#[derive(Default)]
pub(super) struct OwnMission {
    reader: Reader,
    held: Option<Held>,
    /// Goes up when the mission changes, or the vehicle's place in it does other than by flying it.
    epoch: u64,
    /// How things stood at the first sign of an edit, until that has been read.
    before_edit: Option<Held>,
    was_armed: bool,
    /// The waypoints that the bridge has added, which may be on the vehicle.
    pub marks: Vec<Mark>,
    /// Those of each detour, with its last waypoint.
    patches: Vec<(Mark, Vec<Rectangle>)>,

    jobs: u64,
    running: Option<Ticket>,
    latest: Option<(Ticket, Assessment)>,
    /// When the last job ended, and how many seconds the last that sought detours took.
    job_ended: f64,
    job_time: f64,
    zones: Arc<ZoneSet>,
    /// Since when a detour may have been needless.
    freed: Option<f64>,

    writer: Option<(Writer, Aim)>,
    /// The last upload, if it broke off and the vehicle has not been read since.
    attempt: Option<Attempt>,
    /// The zones that the last splice leads round, if only at a part of the margin, while the vehicle keeps to it.
    passable: Option<Arc<ZoneSet>>,
    /// Since when a blocked mission has waited to be read, before it can be mended.
    unread: Option<f64>,
    written: f64,
    retry: Retry,
    /// Why detours cannot be put on the vehicle, and the zones for which that is so.
    setback: Option<(String, Arc<ZoneSet>)>,
    guard: Guard,
    /// What the last sketch was of, and its time.
    sketched: Option<(u64, usize, String)>,
    sketched_at: f64,
}

impl OwnMission {
    pub fn is_writing(&self) -> bool {
        self.writer.is_some()
    }

    pub fn is_transferring(&self) -> bool {
        self.is_writing() || self.reader.is_reading()
    }

    /// The item that the vehicle is at, as it numbers the operator's mission.
    pub fn original_index(&self, firmware: Firmware) -> Option<usize> {
        self.held.as_ref()?.next_original().checked_sub(shift(firmware))
    }

    /// Forgets all but which waypoints are the bridge's.
    pub fn stand_down(&mut self, news: &mut Vec<News>) {
        news.extend(self.sketched.as_ref().map(|_| News::Sketch(Sketch::default())));
        *self = Self { marks: std::mem::take(&mut self.marks), jobs: self.jobs, ..Self::default() };
    }

    pub fn step(&mut self, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox, news: &mut Vec<News>) {
        let had_taken_effect = self.has_new_numbers();
        self.note_edit(situation);
        self.follow(situation);
        self.note_zones(situation);
        self.write(body, situation, outbox);
        self.epoch += u64::from(self.has_new_numbers() != had_taken_effect);
        if !self.is_writing() && self.knows_place(situation) {
            self.read(body, situation, outbox);
            self.take_back_if_rejected(situation);
            self.send_splice(situation, outbox);
        }
        news.extend(self.next_job(situation).map(|job| News::Job(Box::new(job))));
        self.note_wait(situation);
        let danger = self.danger(situation);
        if self.guard.step(danger, body, situation, outbox) {
            self.note_departure();
        }
        news.extend(self.new_sketch(situation).map(News::Sketch));
    }

    /// Whether the vehicle already flies the mission that is being uploaded.
    fn has_new_numbers(&self) -> bool {
        self.writer.as_ref().is_some_and(|(writer, _)| writer.has_taken_effect())
    }

    /// The vehicle no longer flies what was judged.
    fn note_departure(&mut self) {
        self.epoch += 1;
        self.passable = None;
    }

    /// Whether the vehicle has told of its item since the bridge last moved that.
    fn knows_place(&self, &Situation { vehicle, .. }: &Situation) -> bool {
        self.written == 0.0 || vehicle.mission_heard > self.written + vehicle.link.quality.round_trip + STALE_REPORTS
    }

    fn follow(&mut self, situation @ &Situation { vehicle, now, .. }: &Situation) {
        let knows_place = self.knows_place(situation);
        let (Some(held), Some(report)) = (&mut self.held, report(situation)) else { return };
        let is_news = held.report.is_none_or(|last| last.time < report.time || last.index != report.index);
        if held.old_target.is_some() && !keeps_target(vehicle) {
            held.old_target = None;
        }
        match &mut self.writer {
            _ if !knows_place || !is_news => {}
            Some((writer, _)) => writer.follow(report, held, vehicle),
            None if vehicle.is_armed => {
                if !held.follow(report) {
                    self.note_departure();
                }
            }
            None => {
                // What had to stay until the landing can go now, and both autopilots count afresh in a new flight.
                if self.was_armed && held.has_detours() {
                    self.freed = Some(now);
                }
                held.follow(report);
                held.counts = Counts::default();
                held.belongs_at = None;
            }
        }
        if knows_place && is_news && self.writer.is_none() {
            self.was_armed = vehicle.is_armed;
        }
    }

    fn note_zones(&mut self, &Situation { planner, now, .. }: &Situation) {
        let Some(zones) = planner.zones().filter(|zones| !Arc::ptr_eq(zones, &self.zones)) else { return };
        // The planner keeps its zones in order.
        let mut newer = zones.zones.iter();
        let has_detours = self.is_writing() || self.held.as_ref().is_some_and(Held::has_detours);
        if has_detours && !self.zones.zones.iter().all(|old| newer.any(|new| new == old)) {
            self.freed = Some(now);
        }
        self.setback.take_if(|(_, then)| then.zones != zones.zones);
        self.zones = zones.clone();
    }
}

/// For a moment after an upload PX4 may have no item.
fn report(Situation { vehicle, .. }: &Situation) -> Option<Report> {
    let index = vehicle.current_index().filter(|&index| index < u16::MAX.into())? + shift(vehicle.firmware);
    let (place, speed) = (vehicle.fix.map(|fix| fix.place), vehicle.top_ground_speed());
    Some(Report { index, time: vehicle.mission_heard, place, speed })
}

fn save(held: &Held, situation @ Situation { vehicle, backup, .. }: &Situation) -> Result<(), String> {
    backup.save(&situation.filed(&for_vehicle(&held.original.items, vehicle.firmware))).map_err(unsaved)
}

fn unsaved(error: FileError) -> String {
    format!("the mission cannot be saved, so it is left alone: {error}")
}

/// Seconds, for a mission that has grown by a few detours.
fn upload_time(held: &Held, situation: &Situation) -> f64 {
    const USUAL_GROWTH: usize = 20;
    situation.vehicle.link.quality.upload_time(held.items().len() + USUAL_GROWTH)
}
