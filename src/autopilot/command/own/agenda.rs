//! Which job is due, and whether the last one's answer still holds.

use super::job::{Aim, Assessment, Job};
use super::premises::Premises;
use super::{OwnMission, SHELF_LIFE, guard, status, upload_time};
use crate::autopilot::command::Situation;
use crate::autopilot::firmware::Duty;

/// Seconds between jobs while nothing changes.
const PERIOD: f64 = 2.0;
/// Seconds for which a zone must be gone before its detour goes. A planner that restarts has none for a moment.
const ABSENCE: f64 = 2.0;

/// What a job was asked.
pub(super) struct Ticket {
    id: u64,
    pub aim: Aim,
    premises: Premises,
    /// The item that the vehicle was at.
    pub current: usize,
    is_on_leg: bool,
    issued: f64,
    /// When the aircraft will have flown the lead-in that it was given.
    pub expires: f64,
}

impl OwnMission {
    pub(super) fn next_job(&mut self, situation @ &Situation { now, .. }: &Situation) -> Option<Job> {
        if self.running.is_some() || !self.knows_place(situation) {
            return None;
        }
        // A slow link takes long to read or write, and meanwhile the mission that is known must be held against new zones.
        let may_write = self.may_write(situation) && self.reader.is_current(situation) && !self.is_writing();
        let mending = if may_write { Aim::Mend } else { Aim::Judge };
        let was_only_judged = may_write && self.latest.as_ref().is_some_and(|(ticket, _)| ticket.aim == Aim::Judge);
        let aim = match self.assessment(situation) {
            // Mending may be slow, and meanwhile the vehicle must be known to be short of the zone.
            None => Aim::Judge,
            Some(assessment) if assessment.splice.is_some() => return None,
            Some(assessment) if !assessment.is_clear() || self.held.as_ref()?.needs_writing() => {
                (was_only_judged || now - self.job_ended > PERIOD).then_some(mending)?
            }
            Some(_) if may_write && self.may_shorten(situation) => Aim::Shorten,
            Some(_) if !situation.vehicle.is_armed || now - self.job_ended <= PERIOD => return None,
            Some(_) if situation.vehicle.is_on(Duty::Mission) => Aim::Watch,
            // The way to its next item changes as a pilot or a return takes it elsewhere.
            Some(_) => Aim::Judge,
        };
        let (held, premises) = (self.held.as_ref()?, Premises::of(self.epoch, situation)?);
        let delay = upload_time(held, situation) + self.job_time + SHELF_LIFE;
        let mut job = premises.job(self.jobs, aim, held, self.guard.aircraft(held, situation)?, delay, situation)?;
        // An aircraft off its leg was judged on the straight way to the waypoint, and has now joined the leg instead.
        let is_on_leg = job.is_on_leg();
        if aim == Aim::Watch && is_on_leg && self.latest.as_ref().is_some_and(|(ticket, _)| !ticket.is_on_leg) {
            job.aim = Aim::Judge;
        }
        let (expires, current) = (now + self.job_time + SHELF_LIFE, held.current);
        self.running = Some(Ticket { id: self.jobs, aim: job.aim, premises, current, is_on_leg, issued: now, expires });
        self.jobs += 1;
        Some(job)
    }

    pub fn take_assessment(&mut self, assessment: Assessment, now: f64) {
        let Some(ticket) = self.running.take_if(|ticket| ticket.id == assessment.id) else { return };
        self.job_ended = now;
        if ticket.aim == Aim::Watch {
            self.epoch += u64::from(!assessment.is_clear());
            return;
        }
        if ticket.aim != Aim::Judge {
            self.job_time = now - ticket.issued;
        }
        if ticket.aim == Aim::Shorten && assessment.splice.is_none() {
            self.freed.take_if(|since| *since < ticket.issued);
        }
        self.latest = Some((ticket, assessment));
    }

    /// The latest assessment, if all that it rests on still holds.
    pub(super) fn assessment(&self, situation: &Situation) -> Option<&Assessment> {
        let (ticket, assessment) = self.latest.as_ref()?;
        Premises::of(self.epoch, situation).filter(|now| ticket.premises.cover(now)).map(|_| assessment)
    }

    /// To take a detour out is never urgent, so it waits until the vehicle cannot reach a waypoint meanwhile.
    pub(super) fn may_shorten(&self, situation @ &Situation { now, .. }: &Situation) -> bool {
        let Some(held) = self.held.as_ref().filter(|held| held.has_detours()) else { return false };
        let is_sure =
            self.freed.is_some_and(|since| now - since > ABSENCE) && status::doubt_of_zones(situation).is_none();
        // ArduPlane takes two uploads for it.
        is_sure && guard::is_undisturbed_for(2.0 * upload_time(held, situation) + SHELF_LIFE, held, situation)
    }
}
