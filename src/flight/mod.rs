//! The decisions of a flight, as a state machine with no threads and no clock of its own.
//!
//! Tell a [`Flight`] what happens, run each [`Job`] that it hands out, and give it the [`Outcome`].
//!
//! ```
//! use nfz_planner::flight::{Config, Flight, Mode, State};
//! use nfz_planner::geometry::Point;
//! use nfz_planner::problem::{Goal, Vehicle};
//!
//! let mut flight = Flight::new(Config::new(Vehicle::new(22.0, 35.0)))?;
//! flight.observe(State::new(0.0, Point::zeros(), Point::new(22.0, 0.0), 0.0, 0.0)?);
//! flight.set_destination(Vec::new(), Some(Goal { position: Point::new(900.0, 400.0), yaw: None }))?;
//! while let Some(job) = flight.job() {
//!     flight.accept(job.run());
//! }
//! assert_eq!(flight.status().mode, Mode::Certified);
//! # Ok::<(), nfz_planner::problem::InputError>(())
//! ```

mod config;
mod course;
mod escape;
mod itinerary;
mod job;
mod leg;
mod solver;
mod state;
mod status;
mod zones;

use std::time::Duration;

use crate::airspace::{Airspace, Zone, ZoneError};
use crate::geometry::{Point, Spline};
use crate::planner::Failure;
use crate::problem::{Goal, InputError, Waypoint, validate_destination};
pub use config::{Conduct, Config};
pub use course::{Course, Purpose, Safety};
use itinerary::Itinerary;
use job::{Effort, Ticket};
pub use job::{Job, Outcome};
use leg::Leg;
pub use state::State;
pub use status::{Mode, Status};
use zones::Zones;

/// m/s added to a measured wind, so that gusts do not cause a replan each.
const WIND_HEADROOM: f64 = 0.5;
/// After this many outcomes in a row that new zones overtook, a course that they block is withdrawn.
const OVERTAKEN_LIMIT: u32 = 2;

/// One aircraft's flight.
#[derive(Debug)]
pub struct Flight {
    config: Config,
    /// As last measured, and the stronger wind that plans allow for.
    wind: Option<[Point; 2]>,
    /// Counts changes to the configuration and the wind.
    limits_revision: u64,
    zones: Zones,
    itinerary: Itinerary,
    now: f64,
    clock_jumped_at: f64,
    was_reset: bool,
    aircraft: Option<State>,
    leg: Option<Leg>,
    /// Why there is no course.
    failure: Option<Failure>,
    needs_job: bool,
    in_hand: Option<Ticket>,
    /// Whether a patient job is still running, though it may have been abandoned.
    is_patient_running: bool,
    jobs: u64,
    overtaken: u32,
    /// When the last outcome came, and the effort behind it.
    decided: (f64, Effort),
    work: (Duration, usize),
}

impl Flight {
    /// A flight with no zones and no goal.
    pub fn new(config: Config) -> Result<Self, InputError> {
        config.validate()?;
        Ok(Self {
            config,
            wind: None,
            limits_revision: 0,
            zones: Zones::default(),
            itinerary: Itinerary::default(),
            now: f64::NEG_INFINITY,
            clock_jumped_at: f64::NEG_INFINITY,
            was_reset: false,
            aircraft: None,
            leg: None,
            failure: None,
            needs_job: false,
            in_hand: None,
            is_patient_running: false,
            jobs: 0,
            overtaken: 0,
            decided: (f64::NEG_INFINITY, Effort::Quick),
            work: (Duration::ZERO, 0),
        })
    }

    /// Changes the configuration, unless it is refused. Setting another wind drops the measured one.
    pub fn configure(&mut self, config: Config) -> Result<(), InputError> {
        config.validate()?;
        let wind = self.wind.filter(|_| config.wind == self.config.wind);
        wind.map_or(Ok(()), |[_, planned]| config.vehicle.validate(planned))?;
        if config != self.config {
            (self.config, self.wind, self.limits_revision, self.needs_job) =
                (config, wind, self.limits_revision + 1, true);
        }
        Ok(())
    }

    /// Takes a measured velocity of the air, unless it is at or over the airspeed.
    pub fn set_wind(&mut self, wind: Point) -> Result<(), InputError> {
        self.config.vehicle.validate(wind)?;
        let (speed, mut planned) = (wind.norm(), self.planned_wind());
        if !(planned.norm() - 4.0 * WIND_HEADROOM..=planned.norm()).contains(&speed) {
            planned = wind.try_normalize(0.0).unwrap_or_default()
                * (speed + WIND_HEADROOM.min((self.config.vehicle.speed - speed) / 2.0));
            (self.limits_revision, self.needs_job) = (self.limits_revision + 1, true);
        }
        self.wind = Some([wind, planned]);
        Ok(())
    }

    /// Replaces the zones that came from `source`. An empty list removes them.
    pub fn set_zones(&mut self, source: &str, zones: Vec<Zone>) -> Result<(), ZoneError> {
        self.needs_job |= self.zones.set(source, zones)?;
        Ok(())
    }

    /// Sets the stops. Sending the same again changes nothing, and with no goal the aircraft holds.
    pub fn set_destination(&mut self, via: Vec<Waypoint>, goal: Option<Goal>) -> Result<(), InputError> {
        validate_destination(&via, goal)?;
        if goal.is_none() && !via.is_empty() {
            return Err(InputError::new("goal", "must be given after the waypoints"));
        }
        self.needs_job |= self.itinerary.set(via, goal);
        Ok(())
    }

    /// Moves the clock, in seconds. If it goes back, as when a simulation restarts, the state and course are forgotten.
    pub fn tick(&mut self, now: f64) {
        if now < self.now - 0.5 {
            (self.aircraft, self.leg, self.failure, self.in_hand) = (None, None, None, None);
            (self.clock_jumped_at, self.decided.0, self.needs_job) = (now, now, true);
            (self.now, self.was_reset) = (now, true);
            self.itinerary.reopen_goal();
        }
        self.now = self.now.max(now);
    }

    /// Whether a jump of the clock has dropped the course since this was last called.
    pub fn take_reset(&mut self) -> bool {
        std::mem::take(&mut self.was_reset)
    }

    /// Takes the aircraft's state. One that is older than the last is ignored.
    pub fn observe(&mut self, state: State) {
        if self.aircraft.is_some_and(|last| state.time < last.time) {
            return;
        }
        let moved = self.aircraft.replace(state).map_or(0.0, |last| (state.pose.position - last.pose.position).norm());
        self.now = self.now.max(state.time);
        self.follow(moved);
    }

    /// The next piece of work, if anything calls for one and none is in hand.
    pub fn job(&mut self) -> Option<Job> {
        let Some(aircraft) = self
            .aircraft
            .filter(|_| self.leg.is_some() || self.failure.is_some() || self.overtaken > 0 || self.itinerary.len() > 0)
        else {
            if self.in_hand.is_none() {
                self.zones.hand_over();
            }
            return None;
        };
        // A long search must not hold up the answer to a change.
        if self.in_hand.is_some_and(|ticket| ticket.effort != Effort::Patient || !self.needs_job) {
            return None;
        }
        let effort = match (self.is_stale(), self.needs_job) {
            (true, true) if self.leg.is_some() => Effort::Verify,
            (true, _) => return None,
            (false, true) => Effort::Quick,
            (false, false) => self.retry()?,
        };
        self.jobs += 1;
        let ticket = Ticket {
            serial: self.jobs,
            effort,
            zones: self.zones.revision,
            itinerary: self.itinerary.revision,
            limits: self.limits_revision,
            passed: self.itinerary.passed,
        };
        (self.in_hand, self.needs_job) = (Some(ticket), false);
        self.is_patient_running |= effort == Effort::Patient;
        let index = self.zones.index.clone().filter(|(revision, _)| *revision == self.zones.revision);
        let (via, goal) = self.itinerary.remaining();
        Some(Job {
            ticket,
            config: self.config.clone(),
            wind: self.planned_wind(),
            zones: index.map(|(_, index)| index).ok_or_else(|| self.zones.all().cloned().collect()),
            aircraft,
            via: via.to_vec(),
            goal,
            ahead: self.leg.as_ref().map(|leg| leg.ahead(&self.itinerary)),
            same_stops: self.leg.as_ref().is_some_and(|leg| leg.is_for(&self.itinerary)),
            is_on_course: self.leg.as_ref().is_some_and(|leg| !leg.has_strayed || effort == Effort::Verify),
            freed: self.zones.hand_over(),
        })
    }

    /// Takes a job's outcome. Returns whether [`Self::course`] is new, which is never a plan that newer zones block.
    pub fn accept(&mut self, outcome: Outcome) -> bool {
        let Outcome { ticket, course, airspace, iterations, solve_time } = outcome;
        self.is_patient_running &= ticket.effort != Effort::Patient;
        if self.in_hand.take_if(|in_hand| *in_hand == ticket).is_none() {
            return false;
        }
        self.zones.index = airspace.map(|airspace| (ticket.zones, airspace));
        (self.decided, self.work) = ((self.now, ticket.effort), (solve_time, iterations));
        let unseen = Airspace::new(self.zones.unseen()).ok();
        let proved = |course: Course| match course.plan {
            Some(plan) => Some(Course { plan: Some(plan.also_clear_of(unseen.as_ref()?).ok()?), ..course }),
            None => Some(course),
        };
        let is_outdated = ticket.limits != self.limits_revision
            || (ticket.itinerary != self.itinerary.revision && self.overtaken < OVERTAKEN_LIMIT);
        match course.map(proved) {
            Ok(Some(course)) if !is_outdated => {
                // A verified course may still be for stops that have since been replaced.
                let made_for = self
                    .leg
                    .as_ref()
                    .filter(|_| ticket.effort == Effort::Verify)
                    .map_or(ticket, |leg| Ticket { itinerary: leg.made_for.itinerary, ..ticket });
                (self.leg, self.failure, self.overtaken) =
                    (Some(Leg { course, made_for, progress: 0.0, has_strayed: false }), None, 0);
                let start = self.leg.as_ref().map(|leg| leg.course.trajectory.spline.first().pose.position);
                self.follow(
                    self.aircraft.zip(start).map_or(0.0, |(aircraft, start)| (aircraft.pose.position - start).norm()),
                );
                true
            }
            Err(cause) if !is_outdated => {
                self.failure = Some(cause.unwrap_or(Failure::NoFlyableRoute { zone: None }));
                self.leg = None;
                true
            }
            _ => {
                (self.overtaken, self.needs_job) = (self.overtaken + 1, true);
                self.overtaken >= OVERTAKEN_LIMIT
                    && self.leg.take_if(|leg| !leg.is_clear_of(&self.zones, unseen.as_ref())).is_some()
            }
        }
    }

    /// What the aircraft should fly.
    pub fn course(&self) -> Option<&Course> {
        self.leg.as_ref().map(|leg| &leg.course)
    }

    /// The stretch just ahead of the aircraft that a replan will leave alone if it can.
    pub fn committed(&self) -> Option<Spline> {
        let (leg, aircraft) = self.leg.as_ref().zip(self.aircraft)?;
        Some(leg.course.stretch(leg.progress, self.config.flight.lookahead * aircraft.moving_speed()))
    }

    /// The flight at a glance.
    pub fn status(&self) -> Status {
        let mode = match self.course().map(|course| (course.safety, course.purpose)) {
            None if self.failure.is_some() || self.overtaken >= OVERTAKEN_LIMIT => Mode::NoPath,
            None => Mode::Waiting,
            Some((Safety::Escaping, _)) => Mode::Escaping,
            Some((Safety::Recovering, _)) => Mode::Recovering,
            Some(_) if self.itinerary.is_done() => Mode::Arrived,
            Some(_)
                if self.itinerary.len() > 0 && self.leg.as_ref().is_some_and(|leg| !leg.is_for(&self.itinerary)) =>
            {
                Mode::Waiting
            }
            Some((_, Purpose::Route)) => Mode::Certified,
            Some((_, Purpose::Hold)) => Mode::Holding,
        };
        Status {
            mode,
            cause: self.course().map_or(&self.failure, |course| &course.cause).clone(),
            is_stale: self.is_stale(),
            clock_jumped: self.now - self.clock_jumped_at < 5.0,
            passed: self.itinerary.passed,
            stops: self.itinerary.len(),
            solve_time: self.work.0,
            iterations: self.work.1,
        }
    }

    /// The configuration.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The zones and fences held.
    pub fn zones(&self) -> impl Iterator<Item = &Zone> {
        self.zones.all()
    }

    /// The last state taken.
    pub fn aircraft(&self) -> Option<State> {
        self.aircraft
    }

    /// The velocity of the air: as measured, or else as configured.
    pub fn wind(&self) -> Point {
        self.wind.map_or(self.config.wind, |[measured, _]| measured)
    }

    /// The wind that plans allow for, which is at least as strong.
    pub fn planned_wind(&self) -> Point {
        self.wind.map_or(self.config.wind, |[_, planned]| planned)
    }

    fn is_stale(&self) -> bool {
        self.aircraft.is_some_and(|aircraft| self.now - aircraft.time > self.config.flight.odom_timeout)
    }

    /// Finds the aircraft on its course after it has moved so far, and notes the stops that it has passed.
    fn follow(&mut self, moved: f64) {
        let is_stale = self.is_stale();
        let (Some(leg), Some(State { pose, .. })) = (&mut self.leg, self.aircraft) else { return };
        let is_inside = self.zones.index.as_ref().is_some_and(|(_, index)| index.room(pose.position) <= 0.0);
        let wants_plan = leg.follow(pose, moved, is_inside, self.config.flight.stray_distance, &mut self.itinerary);
        self.needs_job |= wants_plan && !is_stale;
    }

    /// The effort to make though nothing has changed, if it is time.
    fn retry(&self) -> Option<Effort> {
        let (waited, period) = (self.now - self.decided.0, self.config.flight.retry_period);
        let Some(course) = self.course().filter(|course| course.plan.is_some() && self.decided.1 != Effort::Verify)
        else {
            return (waited >= period.min(0.5) || self.decided.1 == Effort::Verify).then_some(Effort::Quick);
        };
        let is_due = match course
            .cause
            .as_ref()
            .filter(|_| course.safety == Safety::Certified && course.purpose == Purpose::Hold)?
        {
            Failure::OutOfTime { .. } if self.decided.1 == Effort::Quick => true,
            // These depend on where the aircraft is. Any other cause stands until a zone or a stop changes.
            Failure::OutOfTime { .. }
            | Failure::NoFlyableRoute { .. }
            | Failure::IterationLimit { .. }
            | Failure::NodeLimit { .. } => waited >= period,
            _ => false,
        };
        (is_due && !self.is_patient_running).then_some(Effort::Patient)
    }
}
