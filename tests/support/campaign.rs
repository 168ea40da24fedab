//! Seeded closed-loop flights. The flown track is judged by `Hazard::clearance`, which shares no code with the planner.

use std::collections::{BTreeMap, VecDeque};
use std::f64::consts::{PI, TAU};
use std::time::Instant;

use nfz_planner::airspace::{Airspace, Keep, Zone};
use nfz_planner::flight::{Config, Flight, Mode, State};
use nfz_planner::geometry::{Point, Pose, Spline};
use nfz_planner::problem::{Goal, Vehicle};
use nfz_planner::sim::{Aircraft, Airframe};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const STEP: f64 = 0.05;
const SPEED: f64 = 22.0;

/// A disc, or a star-shaped polygon inside it.
#[derive(Clone)]
struct Hazard {
    centre: Point,
    radius: f64,
    corners: Vec<Point>,
}

fn unit(angle: f64) -> Point {
    Point::new(angle.cos(), angle.sin())
}

impl Hazard {
    fn random(random: &mut ChaCha8Rng, centre: Point) -> Self {
        let (radius, count) = (random.random_range(50.0..220.0), [0, 0, 4, 6, 9][random.random_range(0..5)]);
        let mut corner = |index: u32| {
            unit(TAU * (f64::from(index) + random.random_range(0.0..0.7)) / f64::from(count))
                * radius
                * random.random_range(0.5..1.0)
        };
        Self { centre, radius, corners: (0..count).map(&mut corner).collect() }
    }

    fn zone(&self, name: &str) -> Zone {
        match self.corners.is_empty() {
            true => Zone::circle(name, self.centre, self.radius).unwrap(),
            false => Zone::polygon(name, Keep::Out, self.corners.iter().map(|corner| self.centre + corner).collect())
                .unwrap(),
        }
    }

    /// Negative inside.
    fn clearance(&self, point: Point) -> f64 {
        let point = point - self.centre;
        if self.corners.is_empty() || point.norm() > self.radius + 200.0 {
            return point.norm() - self.radius;
        }
        let (mut least, mut is_inside) = (f64::INFINITY, false);
        for (a, b) in self.corners.iter().zip(self.corners.iter().cycle().skip(1)) {
            let along = ((point - a).dot(&(b - a)) / (b - a).norm_squared()).clamp(0.0, 1.0);
            least = least.min((a + (b - a) * along - point).norm());
            is_inside ^=
                (a.y > point.y) != (b.y > point.y) && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x);
        }
        if is_inside { -least } else { least }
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
}

struct World {
    random: ChaCha8Rng,
    hazards: BTreeMap<String, Hazard>,
    goal: Point,
    /// Of the aircraft downwind.
    turn_radius: f64,
    made: usize,
}

impl World {
    /// Whether the aircraft, a lookahead from now, still has a whole turning circle clear of everything.
    fn is_avoidable(&self, hazard: &Hazard, aircraft: &Aircraft) -> bool {
        let (position, velocity) = (aircraft.pose.position, aircraft.velocity());
        let (ahead, left) = (position + velocity * 2.5, Point::new(-velocity.y, velocity.x).normalize());
        let is_clear = |point: Point, room: f64| {
            self.hazards.values().chain([hazard]).all(|hazard| hazard.clearance(point) > room)
        };
        let has_circle = [1.0, -1.0]
            .into_iter()
            .any(|side| is_clear(ahead + left * side * 1.2 * self.turn_radius, 1.2 * self.turn_radius + 15.0));
        let distance = hazard.clearance(position);
        distance > 6.0 * self.turn_radius
            || (distance > 2.5 * velocity.norm() + 30.0 && has_circle && is_clear(ahead, 15.0))
    }

    /// Adds, moves or removes one zone. Half of the new ones are put on the path ahead.
    fn change(&mut self, aircraft: &Aircraft, path: Option<&Spline>) -> Option<(String, Option<Hazard>)> {
        let existing = self.hazards.keys().nth(self.random.random_range(0..self.hazards.len().max(1))).cloned();
        let (name, hazard) = match (self.random.random_range(0..10), existing) {
            (0..3, Some(name)) => (name, None),
            (3..6, Some(name)) => {
                let shift = unit(self.random.random_range(0.0..TAU)) * self.random.random_range(10.0..120.0);
                let moved = Hazard { centre: self.hazards[&name].centre + shift, ..self.hazards[&name].clone() };
                (name, Some(moved))
            }
            _ => {
                let on_path = path?.at(path?.length() * self.random.random_range(0.0..1.0)).pose.position;
                let spread = if self.random.random_bool(0.5) { 40.0 } else { 700.0 };
                let centre = on_path + unit(self.random.random_range(0.0..TAU)) * self.random.random_range(0.0..spread);
                self.made += 1;
                (format!("zone {}", self.made), Some(Hazard::random(&mut self.random, centre)))
            }
        };
        hazard.as_ref().is_none_or(|hazard| self.is_avoidable(hazard, aircraft)).then_some((name, hazard))
    }

    fn apply(&mut self, flight: &mut Flight, name: String, hazard: Option<Hazard>) {
        flight.set_zones(&name, hazard.iter().map(|hazard| hazard.zone(&name)).collect()).unwrap();
        match hazard {
            Some(hazard) => self.hazards.insert(name, hazard),
            None => self.hazards.remove(&name),
        };
    }
}

/// One flight of 3 to 5 km. Zones change for 150 s; then those near the goal go, so that it is reachable.
pub fn fly(seed: u64, is_timed: bool) -> Log {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let wind = unit(random.random_range(0.0..TAU)) * SPEED * random.random_range(0.0..0.3);
    let (delay, noise) = (random.random_range(0.05..0.4), random.random_range(0.3..1.5));
    let mut airframe = Airframe::default();
    (airframe.max_bank_deg, airframe.roll_lag) = (40.0, random.random_range(0.2..0.6));
    let mut aircraft = Aircraft::new(airframe, Pose::new(0.0, 0.0, random.random_range(-PI..PI)), wind);
    let vehicle = Vehicle::new(SPEED, 35.0).with_roll_rate(45.0);
    let goal = Point::new(random.random_range(3000.0..5000.0), 0.0);
    let mut world =
        World { turn_radius: vehicle.limits(wind).turn_radius(), random, hazards: BTreeMap::new(), goal, made: 0 };
    let mut flight = Flight::new(Config::new(vehicle)).unwrap();
    flight.set_wind(wind).unwrap();
    flight.set_destination(Vec::new(), Some(Goal { position: goal, yaw: None })).unwrap();
    for index in 0..25 {
        let centre = Point::new(world.random.random_range(0.0..goal.x), world.random.random_range(-900.0..900.0));
        let hazard = Hazard::random(&mut world.random, centre);
        if world.is_avoidable(&hazard, &aircraft) {
            world.apply(&mut flight, format!("standing {index}"), Some(hazard));
        }
    }

    let mut log = Log { least_clearance: f64::INFINITY, ..Log::default() };
    let (mut uplink, mut downlink) = (VecDeque::new(), VecDeque::new());
    let (mut error, mut nearest_to_goal, mut arrival) = (Point::zeros(), f64::INFINITY, f64::INFINITY);
    for tick in 0..(900.0 / STEP) as usize {
        let now = tick as f64 * STEP;
        let changes = match tick {
            3000 => world
                .hazards
                .iter()
                .filter(|(_, hazard)| hazard.clearance(world.goal) < 400.0)
                .map(|(name, _)| (name.clone(), None))
                .collect(),
            20..3000 if world.random.random_bool(STEP / 4.0) => {
                Vec::from_iter(world.change(&aircraft, flight.course().map(|course| &course.trajectory.spline)))
            }
            _ => Vec::new(),
        };
        let has_changed = !changes.is_empty();
        log.zone_changes += changes.len();
        changes.into_iter().for_each(|(name, hazard)| world.apply(&mut flight, name, hazard));

        // Position error wanders with a time constant of two seconds.
        let mut gauss = || world.random.sample::<f64, _>(StandardNormal);
        error = error * (1.0 - STEP / 2.0) + Point::new(gauss(), gauss()) * noise * STEP.sqrt();
        downlink.push_back((
            now + delay,
            State::new(
                now,
                aircraft.pose.position + error,
                aircraft.velocity(),
                aircraft.pose.yaw,
                aircraft.yaw_rate(),
            )
            .unwrap(),
        ));
        flight.tick(now);
        while let Some((_, state)) = downlink.pop_front_if(|(due, _)| *due <= now) {
            flight.observe(state);
        }
        if let Some(job) = flight.job() {
            let (before, began) = (flight.status().mode, Instant::now());
            let outcome = job.run();
            let warm = began.elapsed();
            if flight.accept(outcome) {
                let path: Vec<Pose> = flight.course().map_or(Vec::new(), |course| {
                    course.trajectory.with_lap().sample(0.1, 25.0).iter().map(|node| node.pose).collect()
                });
                uplink.push_back((now + delay, path));
            }
            let status = flight.status();
            if is_timed && has_changed && (before, status.mode) == (Mode::Certified, Mode::Certified) {
                let (problem, zones, began) = (job.problem(), flight.zones().cloned().collect(), Instant::now());
                if nfz_planner::planner::plan(&problem, &Airspace::new(zones).unwrap()).is_ok() {
                    log.replans.push((warm.as_secs_f64() / began.elapsed().as_secs_f64(), status.iterations > 0));
                }
            }
            log.held |= status.mode == Mode::Holding;
            log.left_certified |= matches!(status.mode, Mode::Recovering | Mode::Escaping | Mode::NoPath);
        }
        while let Some((_, poses)) = uplink.pop_front_if(|(due, _)| *due <= now) {
            aircraft.follow(poses);
        }

        aircraft.step(STEP, error);
        let position = aircraft.pose.position;
        log.least_clearance =
            world.hazards.values().map(|hazard| hazard.clearance(position)).fold(log.least_clearance, f64::min);
        nearest_to_goal = nearest_to_goal.min((position - goal).norm());
        if !log.arrived && nearest_to_goal < 15.0 {
            (log.arrived, arrival) = (true, now);
        }
        // A lap or so of the loiter is part of the flight.
        if now > arrival + 40.0 {
            break;
        }
    }
    log
}
