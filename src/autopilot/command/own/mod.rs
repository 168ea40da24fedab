//! Minding the vehicle's own mission: leaving it alone while it is clear, and splicing in detours when it is not.

mod agenda;
mod attempt;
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
use crate::mission::Item;
use agenda::Ticket;
use attempt::{Attempt, keeps_target};
use guard::Guard;
use held::{Held, for_vehicle, from_vehicle, shift};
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
    /// When nothing last showed that the mission had been edited.
    unedited: f64,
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
        self.follow(situation);
        self.note_zones(situation);
        self.write(body, situation, outbox);
        if !self.is_writing() {
            self.read(body, situation, outbox);
            self.take_back_if_rejected(situation);
            self.send_splice(situation, outbox);
            news.extend(self.next_job(situation).map(|job| News::Job(Box::new(job))));
        }
        self.note_wait(situation);
        let danger = self.danger(situation);
        self.epoch += u64::from(self.guard.step(danger, body, situation, outbox));
        news.extend(self.new_sketch(situation).map(News::Sketch));
    }

    /// Whether the vehicle has told of its item since the bridge last moved that.
    fn knows_place(&self, &Situation { vehicle, .. }: &Situation) -> bool {
        self.written == 0.0 || vehicle.mission_heard > self.written + vehicle.link.quality.round_trip + STALE_REPORTS
    }

    fn follow(&mut self, situation @ &Situation { vehicle, now, .. }: &Situation) {
        let knows_place = self.knows_place(situation);
        let (Some(held), Some(index)) = (&mut self.held, current_item(situation)) else { return };
        let (place, speed) = (vehicle.fix.map(|fix| fix.place), vehicle.top_ground_speed());
        let report = Report { index, time: vehicle.mission_heard, place, speed };
        let is_news = held.report.is_none_or(|last| last.time < report.time || last.index != index);
        if held.old_target.is_some() && !keeps_target(vehicle) {
            held.old_target = None;
        }
        match &mut self.writer {
            _ if !knows_place || !is_news => {}
            Some((writer, _)) => writer.follow(report, held, vehicle),
            None if vehicle.is_armed => self.epoch += u64::from(!held.follow(report)),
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

    fn read(
        &mut self,
        body: Option<&Body>,
        situation @ &Situation { vehicle, now, .. }: &Situation,
        outbox: &mut Outbox,
    ) {
        let (firmware, is_blocked) = (vehicle.firmware, !self.assessment(situation).is_some_and(Assessment::is_clear));
        let is_wanted_fresh =
            situation.orders.command && self.held.is_some() && (is_blocked || self.may_shorten(situation));
        let is_known = |items: &[Item]| self.held.as_ref().is_some_and(|held| held.is(&from_vehicle(items, firmware)));
        let items = self.reader.advance(body, is_wanted_fresh, is_known, situation, outbox);
        if let Some(items) = items {
            self.take_reading(from_vehicle(&items, firmware), situation);
        }
        if self.reader.is_current(situation) {
            self.unedited = now;
        }
    }

    fn take_reading(&mut self, items: Vec<Item>, situation @ Situation { vehicle, .. }: &Situation) {
        let attempt = self.attempt.take();
        if let Some(held) = &mut self.held {
            if held.is(&items) {
                return;
            }
            // The vehicle may have all of an upload whose end was not heard, and then is not where it belongs.
            if attempt.is_some_and(|attempt| attempt.explain(&items, held, vehicle)) {
                self.epoch += 1;
                return;
            }
        }
        self.adopt(items, situation);
    }

    /// Takes a mission that is new, or that someone has edited.
    fn adopt(&mut self, items: Vec<Item>, situation @ &Situation { vehicle, now, .. }: &Situation) {
        let mut held = Held::adopt(items, &self.marks, current_item(situation).unwrap_or(0), now);
        self.setback = None;
        match self.held.take() {
            Some(before) => {
                if vehicle.firmware == Firmware::ArduPlane {
                    held.inherit_counts(&before);
                }
                if vehicle.is_armed && before.current == held.current && before.since <= self.unedited {
                    held.inherit_place(&before, keeps_target(vehicle));
                }
                // A restore must not undo the edit.
                if situation.orders.command && situation.backup.0.exists() {
                    self.setback = save(&held, situation).err().map(|cause| (cause, self.zones.clone()));
                }
            }
            None => held.counts.are_in_doubt = vehicle.is_armed && held.current > 1,
        }
        self.freed = held.has_detours().then_some(now);
        self.held = Some(held);
        self.epoch += 1;
    }

    fn note_wait(&mut self, situation: &Situation) {
        let is_unmended = |(ticket, assessment): &(Ticket, Assessment)| {
            !assessment.breaches.is_empty() && (ticket.aim == Aim::Judge || assessment.splice.is_some())
        };
        let is_waiting = self.latest.as_ref().is_some_and(is_unmended) && !self.reader.is_fresh(situation);
        self.unread = is_waiting.then(|| self.unread.unwrap_or(situation.now));
    }

    /// Whether no detour can be counted on to reach the vehicle in the next moments.
    fn is_stuck(&self, held: &Held, situation @ &Situation { now, .. }: &Situation) -> bool {
        let is_failing = self.setback.is_some() || self.retry.is_failing() || self.reader.retry.is_failing();
        let is_job_slow = self.running.as_ref().is_some_and(|ticket| now > ticket.expires);
        let is_reading_slow = self.unread.is_some_and(|since| now - since > SHELF_LIFE);
        // It is either far from its end, or overdue.
        let is_upload_slow = self
            .writer
            .as_ref()
            .is_some_and(|(writer, _)| (writer.began + upload_time(held, situation) - now).abs() > guard::REACTION);
        is_failing || is_job_slow || is_reading_slow || is_upload_slow
    }

    /// How far the vehicle is from a zone that no detour is going to take it round in time. `None` while that is not known.
    fn danger(&self, situation: &Situation) -> Option<guard::Danger> {
        let (held, assessment) = (self.held.as_ref()?, &self.latest.as_ref()?.1);
        let is_on_new_mission = self.writer.as_ref().is_some_and(|(writer, _)| writer.has_taken_effect());
        if is_on_new_mission || guard::obstacle_to_change(held, situation).is_some() {
            return None;
        }
        let is_stuck = self.is_stuck(held, situation);
        let is_in_order = self.reader.is_current(situation) && !self.is_writing() && !held.is_adrift();
        let is_settled = is_in_order && self.assessment(situation).is_some() && assessment.splice.is_none();
        let distance = self.guard.distance_to(&assessment.breaches, held, situation)?;
        let is_final = is_stuck || assessment.refusal.is_some();
        match is_settled {
            true if assessment.fault.is_some() => None,
            true if is_final || assessment.breaches.is_empty() => Some(guard::Danger { distance, is_sure: true }),
            false if is_stuck || (is_final && held.is_adrift()) => Some(guard::Danger { distance, is_sure: false }),
            _ => None,
        }
    }
}

/// The vehicle's item, with home as 0. For a moment after an upload PX4 may have none.
fn current_item(Situation { vehicle, .. }: &Situation) -> Option<usize> {
    let index = vehicle.current_index().filter(|&index| index < u16::MAX.into())?;
    Some(index + shift(vehicle.firmware))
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
