//! Seeded closed-loop flights among changing zones, judged by code that shares nothing with the planner.

use std::collections::{BTreeMap, VecDeque};
use std::f64::consts::{PI, TAU};
use std::time::Instant;

use nfz_planner::airspace::Airspace;
use nfz_planner::flight::{Config, Doubt, Flight, Job, Mode, Outcome, Premise, State};
use nfz_planner::geometry::{Point, Pose};
use nfz_planner::problem::{Goal, Vehicle};
use nfz_planner::sim::{Aircraft, Airframe};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::faults::{self, Episode, Evidence, Fault};
use super::hazard::{Hazard, World, unit};

const STEP: f64 = 0.05;
const SPEED: f64 = 22.0;
const ROUGH_MARGIN: f64 = 20.0;
const RAISED_MARGIN: f64 = 60.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Conditions {
    /// Steady wind, the default settings, and solves that take no time.
    Smooth,
    /// The same, with each replan timed against a cold solve.
    Timed,
    /// Gusts, solves of up to 0.15 s, and a margin of 20 m, of which 10 m is for tracking error.
    Rough,
    /// The same, with faults, on a flight of 0.4 times the size.
    Faulty,
}

impl Conditions {
    fn size(self) -> f64 {
        if self == Self::Faulty { 0.4 } else { 1.0 }
    }

    /// Zones change for this many steps. Then those near the goal go, so that it is reachable.
    fn changing(self) -> usize {
        (self.size() * 150.0 / STEP) as usize
    }

    fn is_rough(self) -> bool {
        matches!(self, Self::Rough | Self::Faulty)
    }
}

#[derive(Default)]
pub struct Log {
    pub least_clearance: f64,
    pub arrived: bool,
    pub held: bool,
    /// Whether any course was not certified.
    pub left_certified: bool,
    pub zone_changes: usize,
    /// For each zone change on the way to the goal: its time over a cold solve's, and whether the path changed.
    pub replans: Vec<(f64, bool)>,
    pub faults: Vec<Fault>,
    /// The steps at which the flight was called certified.
    pub certified_steps: usize,
    /// The true clearance at the worst of them, but for a throw of the aircraft that is not yet reported.
    pub least_certified_clearance: f64,
    /// The first time that it was wrong to, and why.
    pub wrong_claim: Option<(f64, &'static str)>,
    /// The first doubt that was more than the wait for a replan.
    pub alarm: Option<(f64, Doubt)>,
}

struct Trial {
    conditions: Conditions,
    world: World,
    aircraft: Aircraft,
    flight: Flight,
    episodes: Vec<Episode>,
    mean_wind: Point,
    gust: Point,
    /// Of each link, s.
    delay: f64,
    noise: f64,
    position_error: Point,
    downlink: VecDeque<(f64, State)>,
    uplink: VecDeque<(f64, Vec<Pose>)>,
    /// The outcome of the job in hand, and the step at which it is ready.
    solving: Option<(usize, Outcome)>,
    /// The last path published.
    path: Vec<Point>,
    /// Whether the judge finds it blocked. `None` when it, the zones or the margin have changed.
    is_blocked: Option<bool>,
    /// The time of the last state given to the planner, its position and its ground speed.
    reported: (f64, Point, f64),
    step: usize,
    log: Log,
}

/// One flight. At full size it is 3 to 5 km long.
pub fn fly(seed: u64, conditions: Conditions) -> Log {
    let mut trial = Trial::new(seed, conditions);
    let mut last_step = (conditions.size() * 900.0 / STEP) as usize;
    while trial.step < last_step {
        let has_changed = trial.change_zones();
        trial.inject_faults();
        trial.sense();
        trial.plan(has_changed);
        trial.judge();
        trial.advance();
        if !trial.log.arrived && (trial.aircraft.pose.position - trial.world.goal).norm() < 15.0 {
            trial.log.arrived = true;
            // A lap or so of the loiter is part of the flight.
            last_step = trial.step + (conditions.size() * 40.0 / STEP) as usize;
        }
    }
    trial.log
}

fn config(conditions: Conditions) -> Config {
    let mut config = Config::new(Vehicle::new(SPEED, 35.0).with_roll_rate(45.0));
    if conditions.is_rough() {
        config.planner.margin = ROUGH_MARGIN;
        config.flight.tracking_error = ROUGH_MARGIN / 2.0;
    }
    config
}

impl Trial {
    fn new(seed: u64, conditions: Conditions) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let wind = unit(random.random_range(0.0..TAU)) * SPEED * random.random_range(0.0..0.3);
        let (delay, noise) = (random.random_range(0.05..0.4), random.random_range(0.3..1.5));
        let mut airframe = Airframe::default();
        airframe.max_bank_deg = 40.0;
        airframe.roll_lag = random.random_range(0.2..0.6);
        let aircraft = Aircraft::new(airframe, Pose::new(0.0, 0.0, random.random_range(-PI..PI)), wind);
        let goal = Point::new(conditions.size() * random.random_range(3000.0..5000.0), 0.0);
        let episodes = if conditions == Conditions::Faulty {
            faults::episodes(&mut random, conditions.changing())
        } else {
            Vec::new()
        };
        let config = config(conditions);
        // In rough air, zones stand off by the wider margin and the wider turns.
        let allowance = if conditions.is_rough() { Point::new(wind.norm() + 2.5, 0.0) } else { wind };
        let turn_radius = config.vehicle.limits(allowance).turn_radius();
        let room = config.planner.margin + 5.0;
        let mut trial = Self {
            conditions,
            world: World { turn_radius, room, random, hazards: BTreeMap::new(), goal, made: 0 },
            aircraft,
            flight: Flight::new(config).unwrap(),
            log: Log {
                least_clearance: f64::INFINITY,
                least_certified_clearance: f64::INFINITY,
                faults: episodes.iter().map(|episode| episode.fault).collect(),
                ..Log::default()
            },
            episodes,
            mean_wind: wind,
            gust: Point::zeros(),
            delay,
            noise,
            position_error: Point::zeros(),
            downlink: VecDeque::new(),
            uplink: VecDeque::new(),
            solving: None,
            path: Vec::new(),
            is_blocked: None,
            reported: (f64::NEG_INFINITY, Point::zeros(), 0.0),
            step: 0,
        };
        trial.brief();
        for index in 0..(conditions.size() * 25.0) as usize {
            let random = &mut trial.world.random;
            let centre = Point::new(random.random_range(0.0..goal.x), random.random_range(-900.0..900.0));
            let hazard = Hazard::random(random, centre);
            if trial.world.is_avoidable(&hazard, &trial.aircraft) {
                trial.send_zone(format!("standing {index}"), Some(hazard));
            }
        }
        trial
    }

    fn now(&self) -> f64 {
        self.step as f64 * STEP
    }

    fn suffers(&self, fault: Fault) -> bool {
        self.episodes
            .iter()
            .any(|episode| episode.fault == fault && (episode.begins..episode.ends).contains(&self.step))
    }

    fn brief(&mut self) {
        self.flight.set_wind(self.mean_wind).unwrap();
        self.flight.set_destination(Vec::new(), Some(Goal { position: self.world.goal, yaw: None })).unwrap();
    }

    fn send_zone(&mut self, name: String, hazard: Option<Hazard>) {
        self.flight.set_zones(&name, hazard.iter().map(|hazard| hazard.zone(&name)).collect()).unwrap();
        self.is_blocked = None;
        match hazard {
            Some(hazard) => self.world.hazards.insert(name, hazard),
            None => self.world.hazards.remove(&name),
        };
    }

    /// Returns whether any did.
    fn change_zones(&mut self) -> bool {
        let changing = self.conditions.changing();
        let changes: Vec<(String, Option<Hazard>)> = match self.step {
            step if step == changing => {
                let near_goal =
                    self.world.hazards.iter().filter(|(_, hazard)| hazard.clearance(self.world.goal) < 400.0);
                near_goal.map(|(name, _)| (name.clone(), None)).collect()
            }
            step if (20..changing).contains(&step) && self.world.random.random_bool(STEP / 4.0) => {
                let path = self.flight.course().map(|course| &course.trajectory.spline);
                Vec::from_iter(self.world.change(&self.aircraft, path))
            }
            _ => Vec::new(),
        };
        let count = changes.len();
        self.log.zone_changes += count;
        for (name, hazard) in changes {
            self.send_zone(name, hazard);
        }
        count > 0
    }

    fn inject_faults(&mut self) {
        for Episode { fault, begins, ends } in self.episodes.clone() {
            if self.step == begins {
                self.begin(fault);
            } else if self.step == ends {
                self.end(fault);
            }
        }
    }

    fn begin(&mut self, fault: Fault) {
        let Pose { position, yaw } = self.aircraft.pose;
        let reported = |premise| Doubt::Reported { premise, advice: "injected".into() };
        match fault {
            Fault::RefusedZone => self.flight.doubt("refused", reported(Premise::Zones)),
            Fault::Frame => self.flight.doubt("origin", reported(Premise::Frame)),
            Fault::Upset => {
                let by_clearance = |a: &&Hazard, b: &&Hazard| a.clearance(position).total_cmp(&b.clearance(position));
                let Some(nearest) = self.world.hazards.values().min_by(by_clearance) else { return };
                let toward = (nearest.centre - position).normalize();
                self.aircraft.pose.position += toward * self.world.random.random_range(5.0..30.0);
                self.aircraft.pose.yaw += unit(yaw).perp(&toward) * self.world.random.random_range(0.0..1.0);
            }
            Fault::Post => {
                let aside = unit(yaw + PI / 2.0) * self.world.random.random_range(22.0..29.0);
                self.aircraft.pose.position += aside;
                self.send_zone("post".into(), Some(Hazard::thin(position + aside * 0.9 + unit(yaw) * 15.0, None)));
            }
            Fault::Cable => {
                let cable = Hazard::thin(position + unit(yaw) * 0.5, Some(unit(yaw + PI / 2.0) * 60.0));
                self.send_zone("cable".into(), Some(cable));
            }
            Fault::Overspeed => self.aircraft.airframe.speed = SPEED * self.world.random.random_range(1.3..1.8),
            Fault::RaisedMargin => self.set_margin(RAISED_MARGIN),
            Fault::Restart => self.restart(),
            Fault::Silence | Fault::WildWind => {}
        }
    }

    fn end(&mut self, fault: Fault) {
        match fault {
            Fault::RefusedZone => {
                let ahead = self.aircraft.pose.position + unit(self.aircraft.pose.yaw) * 900.0;
                let hazard = Hazard::random(&mut self.world.random, ahead);
                self.send_zone("refused".into(), Some(hazard));
            }
            Fault::Frame => self.flight.trust("origin"),
            Fault::Post => self.send_zone("post".into(), None),
            Fault::Cable => self.send_zone("cable".into(), None),
            Fault::Overspeed => self.aircraft.airframe.speed = SPEED,
            Fault::RaisedMargin => self.set_margin(ROUGH_MARGIN),
            Fault::Upset | Fault::Restart | Fault::Silence | Fault::WildWind => {}
        }
    }

    fn set_margin(&mut self, margin: f64) {
        let mut config = self.flight.config().clone();
        config.planner.margin = margin;
        self.flight.configure(config).unwrap();
        self.is_blocked = None;
    }

    /// As the node does from its memory.
    fn restart(&mut self) {
        let fresh = Flight::new(self.flight.config().clone()).unwrap();
        let old = std::mem::replace(&mut self.flight, fresh);
        self.solving = None;
        self.brief();
        for (name, hazard) in self.world.hazards.clone() {
            self.send_zone(name, Some(hazard));
        }
        for fault in [Fault::RefusedZone, Fault::Frame] {
            if self.suffers(fault) {
                self.begin(fault);
            }
        }
        if old.has_begun() {
            self.flight.resume(old.status().passed);
        }
    }

    /// A random vector that wanders by `spread` in each axis, with a time constant of two seconds.
    fn wander(&mut self, vector: Point, spread: f64) -> Point {
        let mut gauss = || self.world.random.sample::<f64, _>(StandardNormal);
        vector * (1.0 - STEP / 2.0) + Point::new(gauss(), gauss()) * spread * STEP.sqrt()
    }

    fn sense(&mut self) {
        /// m/s in each axis.
        const GUSTS: f64 = 0.7;
        let now = self.now();
        self.position_error = self.wander(self.position_error, self.noise);
        if self.conditions.is_rough() {
            self.gust = self.wander(self.gust, GUSTS);
            self.aircraft.wind = self.mean_wind + self.gust;
            let wild = if self.suffers(Fault::WildWind) { self.world.random.random_range(0.0..6.0) } else { 0.0 };
            self.flight.set_wind(self.aircraft.wind + Point::x() * wild).unwrap();
        }
        let Aircraft { pose, .. } = self.aircraft;
        let position = pose.position + self.position_error;
        let state = State::new(now, position, self.aircraft.velocity(), pose.yaw, self.aircraft.yaw_rate()).unwrap();
        if !self.suffers(Fault::Silence) {
            self.downlink.push_back((now + self.delay, state));
        }
        self.flight.tick(now);
        while let Some((due, state)) = self.downlink.pop_front_if(|(due, _)| *due <= now) {
            self.flight.observe(state);
            self.reported = (due - self.delay, state.pose().position, state.ground_speed());
        }
    }

    fn plan(&mut self, has_changed: bool) {
        if let Some(job) = self.flight.job() {
            let began = Instant::now();
            let outcome = job.run();
            if self.conditions == Conditions::Timed && has_changed {
                return self.time_replan(&job, outcome, began.elapsed().as_secs_f64());
            }
            let steps = if self.conditions.is_rough() { self.world.random.random_range(0..=3) } else { 0 };
            // The flight abandons a patient job for a newer one, but must still be told that it has ended.
            if let Some((_, abandoned)) = self.solving.replace((self.step + steps, outcome)) {
                self.accept(abandoned);
            }
        }
        if let Some((_, outcome)) = self.solving.take_if(|(ready, _)| *ready <= self.step) {
            self.accept(outcome);
        }
    }

    fn time_replan(&mut self, job: &Job, outcome: Outcome, warm: f64) {
        let was_routed = matches!(self.flight.status().mode, Mode::Certified | Mode::Doubtful);
        self.accept(outcome);
        let status = self.flight.status();
        let (problem, zones, began) = (job.problem(), self.flight.zones().cloned().collect(), Instant::now());
        if was_routed
            && status.mode == Mode::Certified
            && nfz_planner::planner::plan(&problem, &Airspace::new(zones).unwrap()).is_ok()
        {
            self.log.replans.push((warm / began.elapsed().as_secs_f64(), status.iterations > 0));
        }
    }

    fn accept(&mut self, outcome: Outcome) {
        if self.flight.accept(outcome) {
            let samples =
                self.flight.course().map_or(Vec::new(), |course| course.trajectory.with_lap().sample(0.1, 25.0));
            self.path = samples.iter().map(|node| node.pose.position).collect();
            self.is_blocked = None;
            self.uplink.push_back((self.now() + self.delay, samples.iter().map(|node| node.pose).collect()));
        }
    }

    fn judge(&mut self) {
        let (now, status) = (self.now(), self.flight.status());
        self.log.held |= status.mode == Mode::Holding;
        self.log.left_certified |= matches!(status.mode, Mode::Recovering | Mode::Escaping | Mode::NoPath);
        if let Some(doubt) = status.promise.doubts().iter().find(|doubt| doubt.premise() != Premise::Plan) {
            self.log.alarm.get_or_insert((now, doubt.clone()));
        }
        let config = self.flight.config();
        let (seen_at, position, ground_speed) = self.reported;
        let evidence = Evidence {
            hazards: &self.world.hazards,
            margin: config.planner.margin,
            tracking_error: config.flight.tracking_error,
            path: &self.path,
            position,
        };
        let true_clearance = evidence.room(self.aircraft.pose.position);
        self.log.least_clearance = self.log.least_clearance.min(true_clearance);
        if !status.promise.is_certified() {
            return;
        }
        self.log.certified_steps += 1;
        let is_unreported_throw = |episode: &Episode| {
            matches!(episode.fault, Fault::Upset | Fault::Post)
                && (seen_at..=now).contains(&(episode.begins as f64 * STEP))
        };
        if !self.episodes.iter().any(is_unreported_throw) {
            self.log.least_certified_clearance = self.log.least_certified_clearance.min(true_clearance);
        }
        let fastest = (SPEED + self.flight.planned_wind().norm()) * (1.0 + config.flight.speed_tolerance);
        let charges = [
            (evidence.is_off_path_in_margin(), "off its path and inside the margin"),
            (*self.is_blocked.get_or_insert_with(|| evidence.is_path_blocked()), "the path is blocked"),
            (self.suffers(Fault::RefusedZone), "a zone is refused"),
            (self.suffers(Fault::Frame), "there are two origins"),
            (now - seen_at > config.flight.odom_timeout + 1e-6, "the state is stale"),
            (ground_speed > fastest, "too fast"),
        ];
        if let Some((_, charge)) = charges.into_iter().find(|(is_true, _)| *is_true) {
            self.log.wrong_claim.get_or_insert((now, charge));
        }
    }

    fn advance(&mut self) {
        let now = self.now();
        while let Some((_, poses)) = self.uplink.pop_front_if(|(due, _)| *due <= now) {
            self.aircraft.follow(poses);
        }
        self.aircraft.step(STEP, self.position_error);
        self.step += 1;
    }
}
