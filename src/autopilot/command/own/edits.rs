//! What a reading of the vehicle's mission means: no change, the remains of an upload, or someone's edit.

use super::attempt::keeps_target;
use super::held::{Held, from_vehicle};
use super::job::Assessment;
use super::{OwnMission, report, save};
use crate::autopilot::command::Situation;
use crate::autopilot::firmware::Firmware;
use crate::autopilot::wire::{Body, Outbox};
use crate::mission::Item;

impl OwnMission {
    /// From here on the vehicle's numbers may be those of another mission.
    pub(super) fn note_edit(&mut self, situation: &Situation) {
        if self.is_writing() || self.reader.is_current(situation) {
            self.before_edit = None;
        } else if self.before_edit.is_none() {
            self.before_edit = self.held.clone();
        }
    }

    pub(super) fn read(
        &mut self,
        body: Option<&Body>,
        situation @ &Situation { vehicle, .. }: &Situation,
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
    }

    fn take_reading(&mut self, items: Vec<Item>, situation @ Situation { vehicle, .. }: &Situation) {
        let (attempt, before_edit) = (self.attempt.take(), self.before_edit.take());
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
        let before = before_edit.or(self.held.take());
        self.adopt(items, before, situation);
    }

    /// Takes a mission that is new, or that someone has edited.
    fn adopt(
        &mut self,
        items: Vec<Item>,
        before: Option<Held>,
        situation @ &Situation { vehicle, now, .. }: &Situation,
    ) {
        let report = report(situation);
        let mut held = Held::adopt(items, &self.marks, report.map_or(0, |report| report.index), now);
        self.setback = None;
        match before {
            Some(before) => {
                if vehicle.firmware == Firmware::ArduPlane {
                    held.inherit_counts(&before);
                }
                if let Some(report) = report.filter(|_| vehicle.is_armed) {
                    held.inherit_place(&before, keeps_target(vehicle));
                    held.follow(report);
                }
                // PX4 counts anew after an upload.
                held.counts.are_in_doubt &= vehicle.firmware == Firmware::ArduPlane;
                // A restore must not undo the edit.
                if situation.orders.command && situation.backup.0.exists() {
                    self.setback = save(&held, situation).err().map(|cause| (cause, self.zones.clone()));
                }
            }
            None => held.counts.are_in_doubt = vehicle.is_armed && held.current > 1,
        }
        self.freed = held.has_detours().then_some(now);
        self.held = Some(held);
        self.note_departure();
    }
}
