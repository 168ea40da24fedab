//! When a flight hands out a job, and what it does with the outcome.

use super::job::{Basis, Effort, Ticket};
use super::leg::Leg;
use super::{Config, Course, Doubt, Flight, Guidance, Job, Outcome, Purpose, Safety};
use crate::planner::Failure;

/// After this many outcomes in a row have come too late, a course that new zones block is withdrawn.
const OVERTAKEN_LIMIT: u32 = 2;
/// The longest wait before another try, while the aircraft has nothing proved to fly, s.
const URGENT_RETRY: f64 = 0.5;

impl Flight {
    /// The next piece of work, if anything calls for one and none is in hand.
    pub fn job(&mut self) -> Option<Job> {
        if !self.has_begun() {
            // With no path, nothing leant on them.
            self.zones.take_freed();
        }
        let aircraft = self.aircraft.filter(|_| self.may_plan() && !self.lacks_height())?;
        let effort = self.effort_due()?;
        let ticket = self.agenda.issue(effort, self.basis(), self.itinerary.passed, self.config().heights);
        let freed = if effort == Effort::Verify { Vec::new() } else { self.zones.take_freed() };
        let (via, goal) = self.itinerary.remaining();
        Some(Job {
            ticket,
            config: Config { vehicle: self.model.vehicle(), ..self.config().clone() },
            wind: self.model.wind(),
            gusts: self.model.gusts(),
            zones: self.zones.snapshot(),
            freed,
            aircraft,
            via: via.to_vec(),
            goal,
            stop_heights: self.itinerary.heights()[self.itinerary.passed..].to_vec(),
            ahead: self.leg().map(|leg| leg.ahead(&self.itinerary)),
            lateness: self.lateness_to_keep(),
            same_stops: self.leg().is_some_and(|leg| leg.is_for(&self.itinerary)),
            is_on_course: self.leg().is_some_and(|leg| !leg.is_left() || effort == Effort::Verify),
        })
    }

    /// Takes a job's outcome. Returns whether [`Self::course`] is new, which is never a plan that newer zones block,
    /// or that breaks a newer margin.
    pub fn accept(&mut self, outcome: Outcome) -> bool {
        let Outcome { ticket, course, airspace, iterations, solve_time } = outcome;
        if !self.agenda.finish(ticket, self.clock.now) {
            return false;
        }
        self.agenda.solve_time = solve_time;
        self.agenda.iterations = iterations;
        if let Some(airspace) = airspace {
            self.zones.keep_index(ticket.basis.zones, airspace);
        }
        if !self.may_plan() {
            self.agenda.start_over();
            return false;
        }
        // A stream of new stops must not keep an avoidance from the aircraft for ever.
        let may_insist = self.agenda.overtaken < OVERTAKEN_LIMIT;
        if may_insist && ticket.basis.itinerary != self.itinerary.revision {
            return self.discard_outcome();
        }
        match course {
            _ if self.has_better_than(course.as_ref().ok()) => self.keep_course(),
            Ok(course) => self.take_if_current(Leg::new(course, self.ticket_for_leg(ticket))),
            Err(_) if may_insist && ticket.basis.model != self.model.revision => self.discard_outcome(),
            Err(cause) => {
                self.guidance = Guidance::Lost(Some(cause));
                true
            }
        }
    }

    pub(super) fn basis(&self) -> Basis {
        Basis { zones: self.zones.revision, itinerary: self.itinerary.revision, model: self.model.revision }
    }

    /// A flight begins only with a goal and nothing in doubt. Once it has, it avoids what it knows, whatever is wrong.
    fn may_plan(&self) -> bool {
        match self.guidance {
            Guidance::NotBegun => {
                let must_wait = self.reported.values().any(Doubt::calls_for_waiting) || self.model.doubt().is_some();
                self.itinerary.len() > 0 && !must_wait
            }
            Guidance::Inherited => !self.reported.values().any(|doubt| matches!(doubt, Doubt::ZonesAwaited { .. })),
            Guidance::Following(_) | Guidance::Lost(_) => true,
        }
    }

    fn effort_due(&self) -> Option<Effort> {
        let has_news = !self.agenda.has_seen(self.basis());
        let is_called_for =
            has_news || self.leg().is_some_and(|leg| leg.wants_plan(self.aircraft)) || self.wants_timetable();
        match self.agenda.running() {
            None => {}
            // A long search must not hold up the answer to a change.
            Some(Effort::Patient) if is_called_for => {}
            Some(_) => return None,
        }
        if self.is_stale() {
            let is_unsure = |leg: &Leg| leg.course.safety != Safety::Certified || leg.lapse(&self.model).is_some();
            return (has_news && self.leg().is_some_and(is_unsure)).then_some(Effort::Verify);
        }
        if is_called_for { Some(Effort::Quick) } else { self.retry() }
    }

    /// The effort to make though nothing has changed, if it is time.
    fn retry(&self) -> Option<Effort> {
        let (last_effort, decided_at) = self.agenda.done()?;
        if last_effort == Effort::Verify {
            return Some(Effort::Quick);
        }
        let (waited, period) = (self.clock.now - decided_at, self.config().flight.retry_period);
        let will_do =
            |leg: &&Leg| leg.course.plan.is_some() && leg.lapse(&self.model).is_none() && leg.is_for(&self.itinerary);
        let Some(Leg { course, .. }) = self.leg().filter(will_do) else {
            return (waited >= period.min(URGENT_RETRY)).then_some(Effort::Quick);
        };
        let is_holding = course.safety == Safety::Certified && course.purpose == Purpose::Hold;
        let is_due = match course.cause.as_ref().filter(|_| is_holding)? {
            Failure::OutOfTime { .. } if last_effort == Effort::Quick => true,
            // These depend on where the aircraft is, and when. Any other cause stands until a zone or a stop changes.
            Failure::OutOfTime { .. }
            | Failure::NoFlyableRoute { .. }
            | Failure::NoClearTime { .. }
            | Failure::NoProfile { .. }
            | Failure::IterationLimit { .. }
            | Failure::NodeLimit { .. } => waited >= period,
            Failure::NoLoiter { .. } => waited >= period && self.zones.transients().next().is_some(),
            _ => false,
        };
        (is_due && !self.agenda.is_patient_running()).then_some(Effort::Patient)
    }

    /// Whether the present course beats a new one. No course at all counts as an escape. An autopilot has some bank in
    /// hand, so a clear path that it can regain is safer than a way out that comes nearer to a zone, or crosses one.
    fn has_better_than(&self, new: Option<&Course>) -> bool {
        let is_clear = |leg: &&Leg| leg.course.safety == Safety::Certified && leg.blocked_by.is_none();
        let Some((leg, watch)) = self.leg().filter(is_clear).zip(self.watch()) else { return false };
        let has_way_back = |clearance: f64| watch.has_way_back(&leg.course, leg.progress, clearance);
        match new {
            _ if self.doubt_of_time().is_some() => false,
            Some(new) if new.safety == Safety::Certified => false,
            Some(new) if new.safety == Safety::Recovering => {
                // The way back is measured on the ground, and says nothing for an aircraft that is off its height.
                let is_safer = || watch.keeps_height(leg.abeam()) && has_way_back(watch.room_on_way_out(new));
                leg.keeps_margin(&self.model) && (!leg.is_left() || is_safer())
            }
            _ => !leg.is_left() || has_way_back(0.0),
        }
    }

    /// Returns false, as the course is not new.
    fn keep_course(&mut self) -> bool {
        if let Guidance::Following(leg) = &mut self.guidance {
            leg.preferred_at = self.aircraft;
        }
        false
    }

    /// A verified course may still be for stops that have since been replaced.
    fn ticket_for_leg(&self, mut ticket: Ticket) -> Ticket {
        if let Some(leg) = self.leg().filter(|_| ticket.effort == Effort::Verify) {
            ticket.basis.itinerary = leg.made_for.basis.itinerary;
        }
        ticket
    }

    /// Gives the aircraft this leg, unless what has changed while it was made rules it out.
    fn take_if_current(&mut self, mut leg: Leg) -> bool {
        if let Some(plan) = leg.course.plan.take() {
            let Ok(plan) = self.zones.extend_proof(plan, leg.made_for.basis.zones, self.clock.now) else {
                return self.discard_outcome();
            };
            leg.course.plan = Some(plan);
        }
        let keeps_limits = leg.keeps_limits(&self.model);
        if !keeps_limits {
            self.model.widen_headroom();
        }
        // A way round that is a little tight for the newest wind beats a path through a zone.
        let is_urgent = self.leg().is_some_and(|present| present.blocked_by.is_some());
        if !(leg.keeps_margin(&self.model) && (keeps_limits || is_urgent)) {
            return self.discard_outcome();
        }
        let start = leg.course.trajectory.spline.first().pose.position;
        self.guidance = Guidance::Following(Box::new(leg));
        self.agenda.overtaken = 0;
        if keeps_limits {
            self.model.reset_headroom();
        }
        self.follow(self.aircraft.map_or(0.0, |aircraft| (aircraft.pose.position - start).norm()));
        true
    }

    /// Asks for another job. Returns whether the course is withdrawn meanwhile.
    fn discard_outcome(&mut self) -> bool {
        self.agenda.start_over();
        self.agenda.overtaken += 1;
        let Guidance::Following(leg) = &mut self.guidance else { return false };
        // The zone that blocked it may have gone since.
        let plan = leg.course.plan.clone();
        if plan.is_some_and(|plan| self.zones.extend_proof(plan, leg.made_for.basis.zones, self.clock.now).is_err()) {
            leg.late_rescues += 1;
        }
        let must_withdraw = leg.late_rescues >= OVERTAKEN_LIMIT;
        if must_withdraw {
            self.guidance = Guidance::Lost(None);
        }
        must_withdraw
    }
}
