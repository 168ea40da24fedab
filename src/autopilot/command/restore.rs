//! Putting the operator's saved mission back.

use super::Situation;
use super::mode::ModeKeeper;
use super::retry::Retry;
use crate::autopilot::firmware::{Duty, Firmware, ModeKind};
use crate::autopilot::pointer::Pointer;
use crate::autopilot::transfer::{Download, Setback, Upload};
use crate::autopilot::wire::{Body, Outbox};
use crate::mission::Item;

enum Stage {
    /// Only a mission of the bridge's may be overwritten.
    Checking(Download),
    /// The vehicle must not fly a mission that is being replaced.
    Circling,
    Uploading(Upload),
    Pointing(Pointer),
}

pub(super) struct Restore {
    items: Vec<Item>,
    /// The item to go on from.
    current: usize,
    stage: Stage,
    keeper: ModeKeeper,
    /// Whether the vehicle was armed as it began, and so is watched for a pilot or a failsafe.
    is_in_flight: bool,
    retry: Retry,
}

impl Restore {
    /// `saved_index` is the item that the vehicle was at when the mission was saved.
    pub fn new(saved_index: Option<usize>, situation: &Situation) -> Result<Self, String> {
        let Situation { vehicle, now, .. } = *situation;
        let items = situation.saved_mission().map_err(|reason| format!("there is no mission to restore: {reason}"))?;
        if vehicle.is_armed && (vehicle.is_critical || vehicle.mode_kind() == ModeKind::ComingHome) {
            return Err("a return or a failsafe is under way, and may be using the mission".into());
        }
        // In the air it goes on where it was, but neither takes off again nor dives for the runway.
        let mission = situation.numbered(&items);
        let is_usable = |&index: &usize| index < items.len() && !mission.is_touching_down(index);
        let resumed = saved_index.filter(is_usable).unwrap_or(0).max(mission.first);
        let airborne = (resumed..items.len()).find(|&index| !mission.is_taking_off(index));
        let current = airborne.filter(|_| vehicle.is_armed).unwrap_or(mission.first);
        Ok(Self {
            items,
            current,
            stage: Stage::Checking(Download::mission(now)),
            keeper: ModeKeeper::new(vehicle, now),
            is_in_flight: vehicle.is_armed,
            retry: Retry::default(),
        })
    }

    /// Gives the number of items once they are back.
    pub fn advance(
        &mut self,
        body: Option<&Body>,
        situation: &Situation,
        outbox: &mut Outbox,
    ) -> Result<Option<usize>, String> {
        let Situation { vehicle, now, .. } = *situation;
        let message = body.and_then(Body::message);
        // PX4's upload is all or nothing, but ArduPlane's mission must not be left half written.
        if self.is_in_flight && matches!(self.stage, Stage::Checking(_) | Stage::Circling) {
            self.keeper.check(vehicle, now)?;
            self.keeper.press(message, vehicle, now, outbox)?;
        }
        if !self.retry.is_due(now) {
            return Ok(None);
        }
        match &mut self.stage {
            Stage::Checking(download) => match download.advance(body, vehicle, now, outbox) {
                Ok(Some(items)) => self.check(&items, situation)?,
                Ok(None) => {}
                Err(setback) => self.try_again(Stage::Checking(Download::mission(now)), setback, now)?,
            },
            Stage::Circling if self.keeper.requested().is_none() => self.stage = self.uploading(now),
            Stage::Circling if !situation.knows_mode() => return Err(Setback::Lost.to_string()),
            Stage::Circling => {}
            Stage::Uploading(upload) => match upload.advance(body, vehicle, now, outbox) {
                // PX4 has taken the item that was flagged.
                Ok(true) if vehicle.firmware == Firmware::Px4 || self.current >= self.items.len() => {
                    return Ok(Some(self.items.len()));
                }
                Ok(true) => self.stage = Stage::Pointing(Pointer::default()),
                Ok(false) => {}
                Err(setback) => self.try_again(self.uploading(now), setback, now)?,
            },
            Stage::Pointing(pointer) => {
                let pointed = pointer.advance(self.current, message, vehicle, now, outbox);
                let pointed = pointed.map_err(|setback| format!("its current item cannot be set: {setback}"))?;
                return Ok(pointed.map(|_| self.items.len()));
            }
        }
        Ok(None)
    }

    fn check(
        &mut self,
        held: &[Item],
        situation @ Situation { vehicle, backup, .. }: &Situation,
    ) -> Result<(), String> {
        let filed = situation.filed(held);
        if !backup.is_ours(&filed) && !backup.holds(&filed) {
            return Err(
                "the saved mission is from another flight: the vehicle's present one is not the bridge's".into()
            );
        }
        if self.is_in_flight && vehicle.is_on(Duty::Mission) {
            if vehicle.current_index().is_some_and(|current| situation.numbered(held).is_coming_home(current)) {
                return Err("the vehicle is landing by its present mission".into());
            }
            self.keeper.request(Some(Duty::Circle));
        }
        self.stage = Stage::Circling;
        Ok(())
    }

    fn uploading(&self, now: f64) -> Stage {
        Stage::Uploading(Upload::new(self.items.clone(), Some(self.current), now))
    }

    fn try_again(&mut self, stage: Stage, setback: Setback, now: f64) -> Result<(), String> {
        self.stage = stage;
        self.retry.fail(setback.to_string(), now);
        self.retry.defeat().map_or(Ok(()), Err)
    }
}
