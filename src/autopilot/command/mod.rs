//! Who commands the vehicle, and how that changes hands.

mod candidate;
mod ending;
mod engagement;
mod handover;
mod homing;
mod mode;
mod own;
mod restore;
mod retry;
mod situation;
mod status;

use super::firmware::Duty;
use super::record::Standing;
use super::route::Legs;
use super::wire::{Body, Outbox};
use super::{Level, News};
use crate::geometry::Point;
use candidate::{Candidate, Consent, Decision, Reading};
use engagement::{End, Engagement};
pub(super) use own::Mark;
use own::OwnMission;
pub(crate) use own::{Assessment, Job, Sketch, Verdict};
use restore::Restore;
pub(super) use situation::Situation;
use status::{NO_LANDING, Status};

/// Seconds by which a restart of the vehicle may be noticed later than the change of mode that it brings.
const RESTART_NOTICE: f64 = 3.0;

enum Authority {
    Waiting(Candidate),
    Engaged(Box<Engagement>),
    /// With the reason, if it was not the user who asked.
    Restoring(Box<Restore>, Option<String>),
    /// Only the user ends this.
    Released {
        since: f64,
        why: String,
        level: Level,
    },
}

pub(super) struct Commander {
    authority: Authority,
    /// The item that the vehicle was at when its mission was saved.
    pub saved_index: Option<usize>,
    own: OwnMission,
}

impl Default for Commander {
    fn default() -> Self {
        Self { authority: Authority::Waiting(Candidate::default()), saved_index: None, own: OwnMission::default() }
    }
}

impl Commander {
    /// Goes on from where an earlier run of the bridge left off, unless that flight is over.
    pub fn recall(&mut self, standing: &Standing, situation @ Situation { vehicle, .. }: &Situation) {
        let has_consent = matches!(&self.authority, Authority::Waiting(candidate) if candidate.consent.is_some());
        let why = match standing {
            _ if !vehicle.is_armed || has_consent || !situation.orders.command => return,
            Standing::Released(why) => why.clone(),
            Standing::Commanding if !vehicle.is_on(Duty::Mission) => {
                "the pilot or a failsafe changed the mode while the bridge was down".into()
            }
            Standing::Commanding | Standing::Idle => return,
        };
        self.release(f64::NEG_INFINITY, Level::Warn, why);
    }

    pub fn standing(&self) -> Standing {
        match &self.authority {
            Authority::Engaged(engagement) if engagement.flying.is_some() => Standing::Commanding,
            Authority::Waiting(_) | Authority::Engaged(_) => Standing::Idle,
            Authority::Restoring(..) => Standing::Released("the vehicle's own mission was being restored".into()),
            Authority::Released { why, .. } => Standing::Released(why.clone()),
        }
    }

    /// With `own_mission`, the bridge never takes over. One that has already keeps command until it is released.
    fn minds_own_mission(&self, Situation { orders, .. }: &Situation) -> bool {
        (orders.own_mission && matches!(self.authority, Authority::Waiting(_))) || self.own.is_writing()
    }

    /// The waypoints that it has added to the vehicle's own mission.
    pub fn detours(&mut self) -> &mut Vec<Mark> {
        &mut self.own.marks
    }

    pub fn take_assessment(&mut self, assessment: Assessment, now: f64) {
        self.own.take_assessment(assessment, now);
    }

    fn engagement(&self) -> Option<&Engagement> {
        if let Authority::Engaged(engagement) = &self.authority { Some(engagement) } else { None }
    }

    pub fn flying(&self) -> Option<&Legs> {
        self.engagement()?.flying.as_ref().map(|run| &run.legs)
    }

    /// The longest that new paths have lately taken to reach the vehicle, s.
    pub fn delay(&self) -> f64 {
        self.engagement().map_or(0.0, |engagement| engagement.delay)
    }

    pub fn is_transferring(&self) -> bool {
        match &self.authority {
            Authority::Waiting(candidate) => candidate.is_transferring() || self.own.is_transferring(),
            Authority::Engaged(engagement) => engagement.handover.is_some(),
            Authority::Restoring(..) => true,
            Authority::Released { .. } => false,
        }
    }

    /// What the operator's mission has done to the airspeed, while the vehicle is known to fly that mission.
    pub fn ordered_speed(&self, situation: &Situation) -> Option<Option<f64>> {
        if let Authority::Waiting(candidate) = &self.authority { candidate.ordered_speed(situation) } else { None }
    }

    pub fn follow(&mut self, position: Point) {
        if let Authority::Engaged(engagement) = &mut self.authority {
            engagement.follow(position);
        }
    }

    pub fn take_answer(&mut self, question: u64, path: &[Point], situation: &Situation) {
        if let Authority::Engaged(engagement) = &mut self.authority {
            engagement.take_answer(question, path, situation);
        }
    }

    /// Lets the bridge take over, even from a pilot's mode.
    pub fn resume(&mut self, &Situation { vehicle, now, .. }: &Situation) -> Result<(), String> {
        let consent = Consent { mode: vehicle.mode, given: now, is_to_return: false };
        match self.authority {
            Authority::Engaged(_) => {}
            Authority::Restoring(..) => return Err("the vehicle's own mission is being restored".into()),
            Authority::Waiting(_) | Authority::Released { .. } => {
                self.authority = Authority::Waiting(Candidate::with(consent));
            }
        }
        Ok(())
    }

    /// Begins a return. It takes over for that, if it can at once.
    pub fn go_home(&mut self, situation @ &Situation { vehicle, now, .. }: &Situation) -> Result<(), String> {
        if situation.orders.own_mission && self.engagement().is_none() {
            return Err("with own_mission the bridge flies no path: use the autopilot's own return".into());
        }
        if situation.planner.status.is_none() || !situation.planner.is_credible(now) {
            return Err("there is no planner to find the way: use the autopilot's own return".into());
        }
        match &mut self.authority {
            Authority::Engaged(engagement) => engagement.go_home(situation),
            Authority::Restoring(..) => return Err("the vehicle's own mission is being restored".into()),
            Authority::Waiting(_) | Authority::Released { .. } => {
                let candidate = Candidate::with(Consent { mode: vehicle.mode, given: now, is_to_return: true });
                if let Some(awaited) = candidate.awaited(situation) {
                    return Err(format!("the bridge cannot take over: it waits for {awaited}"));
                }
                self.authority = Authority::Waiting(candidate);
            }
        }
        Ok(())
    }

    /// Stops commanding, and puts the saved mission back. The outcome comes as [`News::Restored`].
    pub fn restore(&mut self, situation: &Situation) -> Result<(), String> {
        if self.own.is_writing() {
            return Err("detours are being uploaded: try again".into());
        }
        self.saved_index = self.own.original_index(situation.vehicle.firmware).or(self.saved_index);
        if !matches!(self.authority, Authority::Restoring(..)) {
            self.authority = Authority::Restoring(Box::new(Restore::new(self.saved_index, situation)?), None);
        }
        Ok(())
    }

    pub fn vehicle_restarted(&mut self, now: f64) {
        match self.authority {
            Authority::Released { since, .. } if now - since > RESTART_NOTICE => {}
            Authority::Restoring(..) => {}
            _ => self.authority = Authority::Waiting(Candidate::default()),
        }
    }

    fn release(&mut self, since: f64, level: Level, why: String) {
        self.authority = Authority::Released { since, why, level };
    }

    /// Takes or gives up command, and chooses the next transfer.
    pub fn supervise(&mut self, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox, news: &mut Vec<News>) {
        if !situation.orders.command {
            if matches!(self.authority, Authority::Restoring(..)) {
                news.push(News::Restored(Err("command is false".into())));
            }
            self.authority = Authority::Waiting(Candidate::default());
        }
        if self.minds_own_mission(situation) {
            self.authority = Authority::Waiting(Candidate::default());
            return;
        }
        self.own.stand_down(news);
        if !situation.orders.command {
            return;
        }
        match &mut self.authority {
            Authority::Waiting(candidate) => match candidate.decide(situation) {
                Decision::Wait => {}
                Decision::TakeOver(reading) => self.take_over(reading, situation),
                Decision::StandBack(why) => self.release(situation.now, Level::Warn, why.into()),
            },
            Authority::Engaged(engagement) => {
                if let Err(end) = engagement.supervise(body.and_then(Body::message), situation, outbox, news) {
                    self.end_engagement(end, situation);
                }
            }
            Authority::Restoring(..) | Authority::Released { .. } => {}
        }
    }

    fn take_over(&mut self, reading: Reading, situation: &Situation) {
        let Authority::Waiting(candidate) = &mut self.authority else { return };
        if !reading.is_ours {
            if let Err(error) = situation.backup.save(&situation.filed(&reading.items)) {
                let cause = format!("the vehicle's mission cannot be saved, so it is left alone: {error}");
                return self.release(situation.now, Level::Error, cause);
            }
            self.saved_index = situation.vehicle.current_index();
        }
        let mut engagement = Engagement::new(reading, situation);
        if candidate.is_returning() {
            engagement.go_home(situation);
        }
        self.authority = Authority::Engaged(Box::new(engagement));
    }

    fn end_engagement(&mut self, end: End, situation @ &Situation { now, .. }: &Situation) {
        match end {
            End::TakenOver(why) => self.release(now, Level::Warn, why),
            End::HandedOver => self.release(now, Level::Ok, "the return is handed over to the autopilot".into()),
            // A rejected mission has taken the place of one that PX4 could land by.
            End::Rejected(why) => match Restore::new(self.saved_index, situation) {
                Ok(restore) => self.authority = Authority::Restoring(Box::new(restore), Some(why)),
                Err(_) => self.release(now, Level::Error, why),
            },
        }
    }

    /// Moves the transfer on.
    pub fn advance(&mut self, body: Option<&Body>, situation: &Situation, outbox: &mut Outbox, news: &mut Vec<News>) {
        if self.minds_own_mission(situation) {
            return self.own.step(body, situation, outbox, news);
        }
        match &mut self.authority {
            Authority::Waiting(candidate) => candidate.advance(body, situation, outbox),
            Authority::Engaged(engagement) => engagement.advance(body, situation, outbox),
            Authority::Restoring(restore, reason) => {
                let Some(outcome) = restore.advance(body, situation, outbox).transpose() else { return };
                let outcome = outcome
                    .map(|count| format!("restored {count} items from {}", situation.backup.0.display()))
                    .map_err(|cause| format!("the mission cannot be restored: {cause}"));
                let result =
                    outcome.clone().map_or_else(|cause| cause, |_| "the vehicle's own mission was restored".into());
                let (level, why) = match reason {
                    Some(reason) => (Level::Error, format!("{reason}; {result}")),
                    None => (Level::Warn, result),
                };
                self.release(f64::NEG_INFINITY, level, why);
                news.push(News::Restored(outcome));
            }
            Authority::Released { .. } => {}
        }
    }
}
