//! Putting one mission on a flying vehicle: upload it, point the vehicle at the right item, and check that it took.

use std::ops::Range;

use super::Situation;
use crate::autopilot::firmware::Firmware;
use crate::autopilot::layout::{Image, Stored};
use crate::autopilot::pointer::Pointer;
use crate::autopilot::returns::Branch;
use crate::autopilot::route::{Legs, Route};
use crate::autopilot::transfer::{Setback, Upload};
use crate::autopilot::wire::{Body, Outbox};

/// The waypoints and the loiter that fly a route, where they stand in a mission.
#[derive(Clone)]
pub(super) struct Run {
    pub route: Route,
    pub legs: Legs,
    pub start: usize,
    /// The distance along the route at which a return is handed over to the autopilot.
    pub arrival: Option<f64>,
}

impl Run {
    pub fn indices(&self) -> Range<usize> {
        self.start..self.start + self.legs.items.len()
    }

    /// The item to fly toward for a vehicle that looks `reach` metres ahead.
    fn wanted(&self, reach: f64) -> usize {
        self.start + self.legs.next(self.route.progress, reach)
    }
}

/// Why a mission is uploaded.
pub(super) enum Purpose {
    /// To fly this, once the vehicle has been pointed at it.
    Fly(Box<Run>, Pointer),
    /// To make room for a run.
    MakeRoom,
    /// To wipe old runs and renew the ways home. A new path does not wait for that.
    Tidy,
}

pub(super) struct Handover {
    pub purpose: Purpose,
    image: Stored,
    /// The ways home that it holds, unless it only makes room.
    pub branches: Option<Vec<Branch>>,
    upload: Upload,
    pub began: f64,
}

/// What has come of a step.
pub(super) enum Progress {
    Going,
    /// The vehicle flies this run now, toward this item. The upload may go on.
    Flying(Box<Run>, usize),
    Done,
}

impl Handover {
    pub fn new(image: Image, run: Option<Run>, branches: Vec<Branch>, situation: &Situation) -> Self {
        let Situation { vehicle, now, .. } = *situation;
        let purpose = match (image.start, run) {
            (Some(start), Some(run)) => Purpose::Fly(Box::new(Run { start, ..run }), Pointer::default()),
            (None, Some(_)) => Purpose::MakeRoom,
            (_, None) => Purpose::Tidy,
        };
        // PX4 goes to the flagged item as the upload ends.
        let flown = vehicle.true_speed() * vehicle.link.quality.upload_time(image.stored.items.len());
        let current = match &purpose {
            Purpose::Fly(run, _) if vehicle.firmware == Firmware::Px4 => {
                Some(run.wanted(vehicle.anticipation().max(flown)))
            }
            _ => None,
        };
        let upload = Upload::new(image.stored.items.clone(), current, now);
        Self { purpose, image: image.stored, branches: image.start.map(|_| branches), upload, began: now }
    }

    pub fn len(&self) -> usize {
        self.image.items.len()
    }

    /// Before the first item is taken, the vehicle's requests could be mistaken for those of the next upload.
    pub fn may_be_dropped(&self) -> bool {
        matches!(self.purpose, Purpose::Tidy) && self.upload.taken() > 0
    }

    /// Keeps `stored` in step with what the vehicle holds.
    pub fn advance(
        &mut self,
        body: Option<&Body>,
        stored: &mut Stored,
        situation: &Situation,
        outbox: &mut Outbox,
    ) -> Result<Progress, Setback> {
        let Situation { vehicle, now, .. } = *situation;
        let (before, count) = (self.upload.taken(), self.len());
        if before < count {
            self.upload.advance(body, vehicle, now, outbox)?;
        }
        // ArduPlane's items are live as they arrive, and PX4's all at once.
        let taken = self.upload.taken();
        let live = if vehicle.firmware == Firmware::ArduPlane || taken == count { taken } else { 0 };
        if taken != before {
            stored.overwrite(&self.image, live);
        }
        let Purpose::Fly(run, pointer) = &mut self.purpose else {
            return Ok(if taken == count { Progress::Done } else { Progress::Going });
        };
        if live < run.indices().end {
            return Ok(Progress::Going);
        }
        let message = body.and_then(Body::message);
        let Some(index) = pointer.advance(run.wanted(situation.reach()), message, vehicle, now, outbox)? else {
            return Ok(Progress::Going);
        };
        let run = run.clone();
        self.purpose = Purpose::Tidy;
        Ok(Progress::Flying(run, index))
    }
}
