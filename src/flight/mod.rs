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
//! assert!(flight.promise().is_certified());
//! # Ok::<(), nfz_planner::problem::InputError>(())
//! ```

mod agenda;
mod budget;
mod clock;
mod config;
mod course;
mod decisions;
mod escape;
mod itinerary;
mod job;
mod leg;
mod model;
mod promise;
mod punctuality;
mod report;
mod solver;
mod state;
mod status;
mod threats;
mod traffic;
mod watch;
mod way_out;
mod zones;

use std::collections::BTreeMap;

use crate::airspace::{Keep, Zone, ZoneError};
use crate::geometry::{Point, Spline};
use crate::planner::Failure;
use crate::problem::{Goal, InputError, MAX_Z, Waypoint, require, validate_destination};
use agenda::Agenda;
use clock::Clock;
#[cfg(feature = "ros")]
pub(crate) use config::MAX_LOOKAHEAD;
pub use config::{Conduct, Config, HeightLimits};
pub use course::{Course, Purpose, Safety};
use itinerary::Itinerary;
pub use job::{Job, Outcome};
use leg::Leg;
use model::Model;
pub use promise::{Doubt, Premise, Promise};
pub use state::State;
pub use status::{Mode, Status};
use watch::Watch;
use zones::Zones;

/// The source of the doubt that a refused wind raises.
const WIND: &str = "wind";

/// One aircraft's flight.
#[derive(Debug)]
pub struct Flight {
    model: Model,
    zones: Zones,
    itinerary: Itinerary,
    clock: Clock,
    aircraft: Option<State>,
    guidance: Guidance,
    agenda: Agenda,
    /// What is wrong with each source of zones or measurements.
    reported: BTreeMap<String, Doubt>,
    /// The last zone that the aircraft crossed unplanned, and when.
    crossed: Option<(String, f64)>,
}

/// What the aircraft has been given to fly.
#[derive(Debug)]
enum Guidance {
    /// Nothing yet.
    NotBegun,
    /// Something unknown, by an earlier process.
    Inherited,
    Following(Box<Leg>),
    /// Nothing, as there is nothing safe.
    Lost(Option<Failure>),
}

impl Flight {
    /// A flight with no zones and no goal.
    pub fn new(config: Config) -> Result<Self, InputError> {
        config.validate()?;
        Ok(Self {
            model: Model::new(config),
            zones: Zones::default(),
            itinerary: Itinerary::default(),
            clock: Clock::default(),
            aircraft: None,
            guidance: Guidance::NotBegun,
            agenda: Agenda::default(),
            reported: BTreeMap::new(),
            crossed: None,
        })
    }

    /// Changes the configuration, unless it is refused. Setting another wind drops the measured one.
    pub fn configure(&mut self, config: Config) -> Result<(), InputError> {
        config.validate()?;
        if let Some(wind) = self.model.wind_under(&config) {
            config.validate_wind(wind)?;
        }
        if config.wind != self.config().wind {
            self.trust(WIND);
        }
        self.model.configure(config);
        self.follow(0.0);
        Ok(())
    }

    /// Takes a measured velocity of the air. One at or over the airspeed is refused, and is a doubt until the next.
    pub fn set_wind(&mut self, wind: Point) -> Result<(), InputError> {
        if let Err(error) = self.config().validate_wind(wind) {
            let advice = format!("{error}: check the wind and vehicle.speed, or take over");
            self.doubt(WIND, Doubt::Reported { premise: Premise::Model, advice });
            return Err(error);
        }
        self.trust(WIND);
        self.model.measure_wind(wind);
        self.follow(0.0);
        Ok(())
    }

    /// Replaces the zones that came from `source`, and ends any doubt about it. An empty list removes them.
    /// If they are refused, the old ones stay and the source is in doubt.
    pub fn set_zones(&mut self, source: &str, zones: Vec<Zone>) -> Result<(), ZoneError> {
        let is_routine = self.is_routine(source, &zones);
        let has_changed = self.zones.set(source, zones).inspect_err(|error| {
            let advice = format!("{source} cannot be used: {}: remove some zones, and send it again", error.fault);
            self.doubt(source, Doubt::Reported { premise: Premise::Zones, advice });
        })?;
        self.trust(source);
        if has_changed {
            if let (Guidance::Following(leg), Some(airspace)) = (&mut self.guidance, self.zones.of(source)) {
                leg.prove_against(airspace, self.clock.now);
            }
            if is_routine {
                self.settle_without_a_job(source);
            }
            self.follow(0.0);
        }
        Ok(())
    }

    /// Breaks a premise until `source` is trusted again, or gives good zones.
    /// While the zones or the frame are in doubt, the aircraft holds.
    pub fn doubt(&mut self, source: &str, doubt: Doubt) {
        let hides_zones = doubt.hides_zones();
        let replaced = self.reported.insert(source.into(), doubt);
        if hides_zones {
            self.itinerary.suspend();
        } else if replaced.is_some() {
            self.lift_suspension();
        }
    }

    /// Ends any doubt about `source`.
    pub fn trust(&mut self, source: &str) {
        if self.reported.remove(source).is_some() {
            self.lift_suspension();
        }
    }

    /// Sets the stops. Sending the same again changes nothing, and with no goal the aircraft holds.
    pub fn set_destination(&mut self, via: Vec<Waypoint>, goal: Option<Goal>) -> Result<(), InputError> {
        self.set_destination_in_height(via, goal, Vec::new())
    }

    /// The same, with a z for each waypoint and then the goal. The planner chooses any that is `None` or left out.
    /// They count only while [`Config::heights`] is set.
    pub fn set_destination_in_height(
        &mut self,
        via: Vec<Waypoint>,
        goal: Option<Goal>,
        mut heights: Vec<Option<f64>>,
    ) -> Result<(), InputError> {
        validate_destination(&via, goal)?;
        if goal.is_none() && !via.is_empty() {
            return Err(InputError::new("goal", "must be given after the waypoints"));
        }
        let stops = via.len() + usize::from(goal.is_some());
        if heights.len() > stops {
            return Err(InputError::new("via", "has more heights than stops"));
        }
        heights.resize(stops, None);
        let allowed = self.config().heights.map_or(-MAX_Z..=MAX_Z, |limits| limits.min..=limits.max);
        for (index, z) in heights.iter().enumerate() {
            let key = if index < via.len() { format!("via[{index}].z") } else { "goal.z".into() };
            z.map_or(Ok(()), |z| require(&key, z, allowed.clone(), "m (see altitude.min and max)"))?;
        }
        self.itinerary.set(via, goal, heights);
        Ok(())
    }

    /// Carries on a flight that another process began, with `passed` of the stops behind. Set those first.
    pub fn resume(&mut self, passed: usize) {
        if !self.has_begun() {
            self.itinerary.passed = passed.min(self.itinerary.len());
            self.guidance = Guidance::Inherited;
        }
    }

    /// Moves the clock, in seconds. If it goes back, as when a simulation restarts, the state and course are forgotten.
    pub fn tick(&mut self, now: f64) {
        if self.clock.set(now) {
            self.aircraft = None;
            self.crossed = None;
            self.guidance = Guidance::NotBegun;
            self.agenda.start_over();
            self.itinerary.reopen_goal();
        }
    }

    /// Whether a jump of the clock has dropped the course since this was last called.
    pub fn take_reset(&mut self) -> bool {
        self.clock.take_jump()
    }

    /// Takes the aircraft's state. One that is older than the last is ignored.
    pub fn observe(&mut self, state: State) {
        if self.aircraft.is_some_and(|last| state.time < last.time) {
            return;
        }
        let was_accounted_for = self.is_accounted_for();
        let before = self.aircraft.replace(state).unwrap_or(state);
        self.clock.advance(state.time);
        self.follow((state.pose.position - before.pose.position).norm());
        if !(was_accounted_for && self.is_accounted_for())
            && let Some(zone) = self.watch().and_then(|watch| watch.crossed_since(before))
        {
            self.crossed = Some((zone, self.clock.now));
        }
    }

    /// What the aircraft should fly. Only [`Self::promise`] says whether that is certified now.
    pub fn course(&self) -> Option<&Course> {
        self.leg().map(|leg| &leg.course)
    }

    /// The stretch just ahead of the aircraft that a replan will leave alone if it can.
    pub fn committed(&self) -> Option<Spline> {
        let (leg, aircraft) = self.leg().zip(self.aircraft)?;
        Some(leg.course.stretch(leg.progress, self.config().flight.lookahead * aircraft.moving_speed()))
    }

    /// The configuration.
    pub fn config(&self) -> &Config {
        &self.model.config
    }

    /// The zones and fences held.
    pub fn zones(&self) -> impl Iterator<Item = &Zone> {
        self.zones.all()
    }

    /// How many of them are of this kind.
    pub fn count(&self, keep: Keep) -> usize {
        self.zones.count(keep)
    }

    /// The waypoints and the goal, with those that are passed.
    pub fn destination(&self) -> (&[Waypoint], Option<Goal>) {
        self.itinerary.stops()
    }

    /// The height asked for at each of those stops.
    pub fn destination_heights(&self) -> &[Option<f64>] {
        self.itinerary.heights()
    }

    /// Whether the aircraft has ever been given a decision, here or before [`Self::resume`].
    pub fn has_begun(&self) -> bool {
        !matches!(self.guidance, Guidance::NotBegun)
    }

    /// The last state taken.
    pub fn aircraft(&self) -> Option<State> {
        self.aircraft
    }

    /// The velocity of the air: as measured, or else as configured.
    pub fn wind(&self) -> Point {
        self.model.wind()
    }

    /// The wind that plans allow for, which is at least as strong.
    pub fn planned_wind(&self) -> Point {
        self.model.planned_wind()
    }

    /// The winds in which a plan must keep the limits.
    #[cfg(feature = "ros")]
    pub(crate) fn gusts(&self) -> crate::problem::Winds {
        self.model.gusts()
    }

    /// Marks the zones as they are now, for [`Self::still_proved`].
    #[cfg(feature = "ros")]
    pub(crate) fn zones_revision(&self) -> u64 {
        self.zones.revision
    }

    /// A plan that was made for the zones of `revision`, if it keeps the present margin from the present ones.
    #[cfg(feature = "ros")]
    pub(crate) fn still_proved(
        &self,
        plan: crate::certificate::CertifiedPlan,
        revision: u64,
    ) -> Option<crate::certificate::CertifiedPlan> {
        let plan = self.zones.extend_proof(plan, revision, self.clock.now).ok()?;
        plan.clearance().is_none_or(|clearance| clearance >= self.config().planner.margin).then_some(plan)
    }

    fn leg(&self) -> Option<&Leg> {
        if let Guidance::Following(leg) = &self.guidance { Some(leg) } else { None }
    }

    fn watch(&self) -> Option<Watch<'_>> {
        self.aircraft.map(|aircraft| Watch { model: &self.model, zones: &self.zones, aircraft })
    }

    fn lacks_height(&self) -> bool {
        self.config().heights.is_some() && self.aircraft.is_some_and(|aircraft| aircraft.height.is_none())
    }

    fn is_stale(&self) -> bool {
        self.aircraft.is_some_and(|aircraft| self.clock.now - aircraft.time > self.config().flight.odom_timeout)
    }

    /// Whether the course explains any outline between two positions: it leads round it, or escapes across it.
    fn is_accounted_for(&self) -> bool {
        let Some((leg, watch)) = self.leg().zip(self.watch()) else { return false };
        leg.course.safety == Safety::Escaping || (leg.blocked_by.is_none() && watch.is_tracking(leg.abeam()))
    }

    /// A hold for missing zones lasts until they have been read again.
    fn lift_suspension(&mut self) {
        let is_unsettled =
            |doubt: &Doubt| doubt.calls_for_waiting() && matches!(doubt.premise(), Premise::Zones | Premise::Frame);
        if !self.reported.values().any(is_unsettled) {
            self.itinerary.carry_on();
        }
    }

    /// Judges the aircraft again, after it has moved so far or something else has changed.
    fn follow(&mut self, moved: f64) {
        let Some(aircraft) = self.aircraft else { return };
        self.model.measure_ground_speed(aircraft);
        if let Guidance::Following(leg) = &mut self.guidance {
            let watch = Watch { model: &self.model, zones: &self.zones, aircraft };
            leg.follow(&watch, moved, &mut self.itinerary);
        }
    }
}
