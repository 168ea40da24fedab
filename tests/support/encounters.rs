//! Seeded closed-loop flights among crossing aircraft. The planner gets noisy reports, and the judge their true places.

use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

use nfz_planner::airspace::Zone;
use nfz_planner::band::Band;
use nfz_planner::flight::{Config, Doubt, Flight, Mode, Outcome, State};
use nfz_planner::geometry::{Point, Pose};
use nfz_planner::problem::{Goal, Vehicle};
use nfz_planner::sim::{Aircraft, Airframe};
use nfz_planner::traffic::{Forecast, Report, Separation, Tracker};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::hazard::unit;

const STEP: f64 = 0.05;
const STEPS_A_SECOND: usize = 20;
const SPEED: f64 = 22.0;
const INTRUDERS: usize = 10;
/// The standard rate of 3° a second.
const TURN_RATE: f64 = 3.0 * PI / 180.0;
/// Metres within which an aircraft is heard.
const HEARING: f64 = 8000.0;
/// Deviations of a report in each axis, m and m/s. Its time is also wrong by up to half a second.
const POSITION_NOISE: f64 = 8.0;
const VELOCITY_NOISE: f64 = 0.5;
const LOST_REPORTS: f64 = 0.1;
/// Seconds after which a flight has failed to arrive.
const PATIENCE: f64 = 900.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Sight {
    Reports,
    /// The planner is told of no aircraft, which shows that the conflicts are real.
    Blind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Traffic {
    Straight,
    /// Three in ten turn toward the meeting, by up to 90°, beginning up to 90 s before it.
    Turning,
}

#[derive(Debug, Default)]
pub struct Log {
    /// From any aircraft's true place, m.
    pub least_distance: f64,
    /// When that was, and the flight's mode then.
    pub nearest: Option<(f64, Mode)>,
    pub least_certified_distance: f64,
    pub arrived: Option<f64>,
    /// The seconds that the straight way takes.
    pub direct: f64,
    pub seconds: f64,
    pub uncertified_seconds: f64,
    pub escaped: bool,
    pub paths: usize,
    /// The reports of aircraft that had flown straight since they were first heard.
    pub reports_on_track: usize,
    /// How often one of those changed its zone, and how often that blocked the path.
    pub renewals_on_track: usize,
    pub replans_on_track: usize,
}

impl Log {
    pub fn has_lost_separation(&self) -> bool {
        self.least_distance < Separation::default().radius
    }
}

/// It flies straight, but for one turn.
struct Intruder {
    /// At time 0.
    start: Pose,
    speed: f64,
    turn_time: f64,
    /// Radians, to the left.
    turn: f64,
    /// The step of each second at which it reports.
    phase: usize,
}

impl Intruder {
    fn pose(&self, time: f64) -> Pose {
        let turning = (time - self.turn_time).clamp(0.0, self.turn.abs() / TURN_RATE);
        let before = self.start.advance(self.speed * time.min(self.turn_time), 0.0);
        let turned = before.advance(self.speed * turning, TURN_RATE.copysign(self.turn) / self.speed);
        turned.advance(self.speed * (time - self.turn_time - turning).max(0.0), 0.0)
    }

    /// One that is within 100 m of `place` at `time`.
    fn aimed_at(place: Point, time: f64, traffic: Traffic, random: &mut ChaCha8Rng) -> Self {
        let turns = random.random_bool(0.3) && traffic == Traffic::Turning;
        let mut intruder = Self {
            start: Pose::new(0.0, 0.0, random.random_range(0.0..TAU)),
            speed: random.random_range(10.0..70.0),
            turn_time: if turns { (time - random.random_range(0.0..90.0)).max(0.0) } else { f64::MAX },
            turn: if turns { random.random_range(-PI / 2.0..PI / 2.0) } else { 0.0 },
            phase: random.random_range(0..STEPS_A_SECOND),
        };
        let miss = unit(random.random_range(0.0..TAU)) * random.random_range(0.0..100.0);
        intruder.start.position = place + miss - intruder.pose(time).position;
        intruder
    }
}

struct Trial {
    random: ChaCha8Rng,
    sight: Sight,
    intruders: Vec<Intruder>,
    tracker: Tracker,
    /// As the flight has them.
    forecasts: Vec<Forecast>,
    aircraft: Aircraft,
    flight: Flight,
    goal: Point,
    mean_wind: Point,
    gust: Point,
    estimated_wind: Point,
    /// Of each link, s.
    delay: f64,
    downlink: VecDeque<(f64, State)>,
    uplink: VecDeque<(f64, Vec<Pose>)>,
    /// The outcome of the job in hand, and the step at which it is ready.
    solving: Option<(usize, Outcome)>,
    step: usize,
    log: Log,
}

/// One flight of 3 to 5 km, and 30 s of its loiter.
pub fn fly(seed: u64, traffic: Traffic, sight: Sight) -> Log {
    let mut trial = Trial::new(seed, traffic, sight);
    while trial.now() < trial.log.arrived.map_or(PATIENCE, |time| time + 30.0) {
        trial.sense();
        trial.hear_reports();
        trial.plan();
        trial.judge();
        trial.advance();
    }
    Log { seconds: trial.now(), ..trial.log }
}

impl Trial {
    fn new(seed: u64, traffic: Traffic, sight: Sight) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let wind = unit(random.random_range(0.0..TAU)) * SPEED * random.random_range(0.0..0.3);
        let goal = Point::new(random.random_range(3000.0..5000.0), 0.0);
        let direct = goal.x / (wind.x + (SPEED.powi(2) - wind.y.powi(2)).sqrt());
        let mut airframe = Airframe::default();
        airframe.max_bank_deg = 40.0;
        airframe.roll_lag = random.random_range(0.2..0.6);
        // The planner is not told of this, so the aircraft drifts from its timetable.
        airframe.speed = SPEED * random.random_range(0.97..1.03);
        let aircraft = Aircraft::new(airframe, Pose::new(0.0, 0.0, random.random_range(-0.5..0.5)), wind);

        // Each is aimed at the straight flight. None is near in the first seconds, when no separation could be kept.
        let mut intruders = Vec::new();
        while intruders.len() < INTRUDERS {
            let part = random.random_range(0.2..1.0);
            let intruder = Intruder::aimed_at(goal * part, direct * part, traffic, &mut random);
            if (0..=10).all(|second| intruder.pose(second.into()).position.norm() > 700.0) {
                intruders.push(intruder);
            }
        }

        let mut config = Config::new(Vehicle::new(SPEED, 35.0).with_roll_rate(45.0));
        config.planner.margin = 20.0;
        config.planner.time_margin = 2.0;
        config.flight.tracking_error = 10.0;
        config.flight.speed_tolerance = 0.15;
        let mut flight = Flight::new(config).unwrap();
        flight.set_destination(Vec::new(), Some(Goal { position: goal, yaw: None })).unwrap();
        Self {
            delay: random.random_range(0.05..0.4),
            random,
            sight,
            intruders,
            tracker: Tracker::default(),
            forecasts: Vec::new(),
            aircraft,
            flight,
            goal,
            mean_wind: wind,
            gust: Point::zeros(),
            estimated_wind: wind,
            downlink: VecDeque::new(),
            uplink: VecDeque::new(),
            solving: None,
            step: 0,
            log: Log {
                least_distance: f64::INFINITY,
                least_certified_distance: f64::INFINITY,
                direct,
                ..Log::default()
            },
        }
    }

    fn now(&self) -> f64 {
        self.step as f64 * STEP
    }

    fn noise(&mut self, deviation: f64) -> Point {
        Point::from_fn(|_, _| self.random.sample::<f64, _>(StandardNormal)) * deviation
    }

    fn sense(&mut self) {
        /// m/s in each axis, with a time constant of two seconds.
        const GUSTS: f64 = 0.7;
        /// Metres in each axis.
        const OWN_NOISE: f64 = 0.5;
        /// Seconds over which an autopilot averages the wind.
        const WIND_FILTER: f64 = 10.0;
        let now = self.now();
        self.gust = self.gust * (1.0 - STEP / 2.0) + self.noise(GUSTS * STEP.sqrt());
        self.aircraft.wind = self.mean_wind + self.gust;
        self.estimated_wind = self.estimated_wind.lerp(&self.aircraft.wind, STEP / WIND_FILTER);
        self.flight.set_wind(self.estimated_wind).unwrap();
        let position = self.aircraft.pose.position + self.noise(OWN_NOISE);
        let state =
            State::new(now, position, self.aircraft.velocity(), self.aircraft.pose.yaw, self.aircraft.yaw_rate());
        self.downlink.push_back((now + self.delay, state.unwrap()));
        self.flight.tick(now);
        while let Some((_, state)) = self.downlink.pop_front_if(|(due, _)| *due <= now) {
            self.flight.observe(state);
        }
    }

    fn hear_reports(&mut self) {
        let now = self.now();
        for index in 0..self.intruders.len() {
            let intruder = &self.intruders[index];
            let is_near = (intruder.pose(now).position - self.aircraft.pose.position).norm() < HEARING;
            let is_due = self.sight == Sight::Reports && self.step % STEPS_A_SECOND == intruder.phase && is_near;
            if !is_due || self.random.random_bool(LOST_REPORTS) {
                continue;
            }
            let (pose, speed) = (intruder.pose(now - self.random.random_range(0.0..1.0)), intruder.speed);
            let is_on_track = now < intruder.turn_time && self.tracker.follows(index as u32);
            let mut report = Report::new(index as u32, now - 0.5, pose.position + self.noise(POSITION_NOISE));
            report.velocity = Some(unit(pose.yaw) * speed + self.noise(VELOCITY_NOISE));
            report.heights = Band::at(0.0);
            report.climb = Some(0.0);

            self.pass_on_forecasts();
            let was_blocked = self.is_blocked();
            self.tracker.hear(report).unwrap();
            let has_changed = self.pass_on_forecasts();
            if is_on_track {
                self.log.reports_on_track += 1;
                self.log.renewals_on_track += usize::from(has_changed);
                self.log.replans_on_track += usize::from(!was_blocked && self.is_blocked());
            }
        }
        self.pass_on_forecasts();
    }

    fn is_blocked(&self) -> bool {
        self.flight.promise().doubts().iter().any(|doubt| matches!(doubt, Doubt::Blocked { .. }))
    }

    /// As the bridge and the node do. Returns whether any has changed.
    fn pass_on_forecasts(&mut self) -> bool {
        self.tracker.tick(self.now());
        if self.tracker.forecasts().eq(&self.forecasts) {
            return false;
        }
        let before = std::mem::replace(&mut self.forecasts, self.tracker.forecasts().cloned().collect());
        for Forecast { name, .. } in self.forecasts.iter().chain(&before) {
            let forecasts = self.forecasts.iter().filter(|forecast| forecast.name == *name);
            let zones: Vec<Zone> = forecasts.map(|forecast| forecast.zone().unwrap()).collect();
            self.flight.set_zones(name, zones).unwrap();
        }
        true
    }

    /// A solve takes up to 0.15 s.
    fn plan(&mut self) {
        if let Some(job) = self.flight.job() {
            let ready = self.step + self.random.random_range(0..=3);
            if let Some((_, abandoned)) = self.solving.replace((ready, job.run())) {
                self.accept(abandoned);
            }
        }
        if let Some((_, outcome)) = self.solving.take_if(|(ready, _)| *ready <= self.step) {
            self.accept(outcome);
        }
    }

    fn accept(&mut self, outcome: Outcome) {
        if self.flight.accept(outcome) {
            let course = self.flight.course();
            let samples = course.map_or(Vec::new(), |course| course.trajectory.with_lap().sample(0.1, 25.0));
            self.uplink.push_back((self.now() + self.delay, samples.iter().map(|node| node.pose).collect()));
            self.log.paths += 1;
        }
    }

    fn judge(&mut self) {
        let (now, here, status) = (self.now(), self.aircraft.pose.position, self.flight.status());
        let distances = self.intruders.iter().map(|intruder| (intruder.pose(now).position - here).norm());
        let distance = distances.fold(f64::INFINITY, f64::min);
        if distance < self.log.least_distance {
            self.log.least_distance = distance;
            self.log.nearest = Some((now, status.mode));
        }
        if status.promise.is_certified() {
            self.log.least_certified_distance = self.log.least_certified_distance.min(distance);
        } else {
            self.log.uncertified_seconds += STEP;
        }
        self.log.escaped |= status.mode == Mode::Escaping;
        if (here - self.goal).norm() < 15.0 {
            self.log.arrived.get_or_insert(now);
        }
    }

    fn advance(&mut self) {
        let now = self.now();
        while let Some((_, poses)) = self.uplink.pop_front_if(|(due, _)| *due <= now) {
            self.aircraft.follow(poses);
        }
        self.aircraft.step(STEP, Point::zeros());
        self.step += 1;
    }
}
