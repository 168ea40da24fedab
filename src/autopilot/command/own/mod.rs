//! Minding the vehicle's own mission: leaving it alone while it is clear, and splicing in detours when it is not.

mod agenda;
mod guard;
mod held;
mod job;
mod lead_in;
mod premises;
mod reader;
mod splicing;
mod status;
mod writer;

use std::sync::Arc;

use super::Situation;
use super::retry::Retry;
use crate::autopilot::News;
use crate::autopilot::firmware::Firmware;
use crate::autopilot::wire::{Body, Outbox};
use crate::formats::zone_set::ZoneSet;
use crate::geometry::Rectangle;
use crate::mission::{Edited, Item};
use agenda::Ticket;
use guard::Guard;
pub(in crate::autopilot) use held::Mark;
use held::{Held, from_vehicle, mark, shift};
use job::Aim;
pub(crate) use job::{Assessment, Job};
use reader::Reader;
pub(crate) use status::Sketch;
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
    /// Whether the vehicle was in flight when its mission was first read.
    has_joined_late: bool,
    /// The waypoints that the bridge has added, which may be on the vehicle.
    pub marks: Vec<Mark>,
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
    /// What an upload that broke off was to write.
    attempt: Option<Edited>,
    written: f64,
    retry: Retry,
    /// Why detours cannot be put on the vehicle, and the zones for which that is so.
    setback: Option<(String, Arc<ZoneSet>)>,
    guard: Guard,
    /// What the last sketch was of.
    sketched: Option<(u64, usize, bool)>,
}

impl OwnMission {
    pub fn is_writing(&self) -> bool {
        self.writer.is_some()
    }

    pub fn is_transferring(&self) -> bool {
        self.is_writing() || self.reader.is_reading()
    }

    /// The item that the vehicle is at, as it numbers the operator's mission, while it holds another.
    pub fn original_index(&self, firmware: Firmware) -> Option<usize> {
        let held = self.held.as_ref().filter(|held| !held.is_original())?;
        held.original_from(held.current).checked_sub(shift(firmware))
    }

    /// Forgets all but which waypoints are the bridge's.
    pub fn stand_down(&mut self, news: &mut Vec<News>) {
        news.extend(self.sketched.map(|_| News::Sketch(Sketch::default())));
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
        let (Some(held), Some(index)) = (&mut self.held, vehicle.current_index()) else { return };
        let index = index + shift(vehicle.firmware);
        match &mut self.writer {
            _ if !knows_place => {}
            Some((writer, _)) => writer.follow(index, held, vehicle, now),
            None if vehicle.is_armed => self.epoch += u64::from(!held.follow(index, now)),
            None => {
                if held.jumps_taken() > 0.0 && !held.is_original() {
                    self.freed = Some(now);
                }
                held.forget_jumps();
                held.current = index;
                self.has_joined_late = false;
            }
        }
    }

    fn note_zones(&mut self, &Situation { planner, now, .. }: &Situation) {
        let Some(zones) = planner.zones().filter(|zones| !Arc::ptr_eq(zones, &self.zones)) else { return };
        // The planner keeps its zones in order.
        let mut newer = zones.zones.iter();
        let has_detours = self.is_writing() || self.held.as_ref().is_some_and(|held| !held.is_original());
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
        let Some(items) = self.reader.advance(body, is_wanted_fresh, is_known, situation, outbox) else { return };
        let (items, attempt) = (from_vehicle(&items, firmware), self.attempt.take());
        if let Some(held) = &mut self.held {
            // The vehicle may have all of an upload whose end was not heard, and then is not where it belongs.
            let is_as_known = held.is(&items);
            if is_as_known || attempt.is_some_and(|attempt| held.tear(&items, &attempt)) {
                self.epoch += u64::from(!is_as_known);
                return;
            }
        }
        self.has_joined_late =
            self.held.is_none() && vehicle.is_armed && vehicle.current_index() > Some(firmware.first_index());
        let mut held = Held::adopt(items, &self.marks, self.held.take(), firmware);
        held.current = vehicle.current_index().unwrap_or(0) + shift(firmware);
        held.since = now;
        self.marks.retain(|known| held.items().iter().any(|item| mark(item) == *known));
        self.freed = (!held.is_original()).then_some(now);
        self.held = Some(held);
        self.setback = None;
        self.epoch += 1;
    }

    /// How far the vehicle is from a zone that no detour is going to take it round in time. `None` while that is not known.
    fn danger(&self, situation: &Situation) -> Option<guard::Danger> {
        let (held, assessment) = (self.held.as_ref()?, &self.latest.as_ref()?.1);
        let is_overdue = |(writer, _): &(Writer, Aim)| {
            situation.now - writer.began > 2.0 * upload_time(held, situation) + SHELF_LIFE
        };
        let is_failing = self.setback.is_some() || self.retry.is_failing() || self.reader.retry.is_failing();
        let is_slow = self.running.as_ref().is_some_and(|ticket| situation.now > ticket.expires);
        let is_stuck = is_failing || is_slow || self.writer.as_ref().is_some_and(is_overdue);
        let is_settled = self.assessment(situation).is_some() && !self.is_writing() && assessment.splice.is_none();
        if guard::obstacle_to_change(held, situation).is_some() {
            return None;
        }
        let distance = self.guard.distance_to(&assessment.breaches, held, situation)?;
        match (is_settled, is_stuck) {
            (true, _) if assessment.fault.is_some() => None,
            (true, _) if is_stuck || assessment.refusal.is_some() || assessment.breaches.is_empty() => {
                Some(guard::Danger { distance, is_sure: true })
            }
            (_, true) => Some(guard::Danger { distance, is_sure: false }),
            _ => None,
        }
    }
}

/// Seconds, for a mission that has grown by a few detours.
fn upload_time(held: &Held, situation: &Situation) -> f64 {
    const USUAL_GROWTH: usize = 20;
    situation.vehicle.link.quality.upload_time(held.items().len() + USUAL_GROWTH)
}
