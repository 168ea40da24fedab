//! A flight with an aircraft that follows its course exactly.

use nfz_planner::airspace::Zone;
use nfz_planner::flight::{Config, Course, Flight, Mode, State};
use nfz_planner::geometry::{Point, Pose, Spline};

use super::{goal, points, vehicle};

pub struct Sortie {
    pub flight: Flight,
    pub now: f64,
    /// The aircraft's z, which follows the course's if that has one.
    pub height: f64,
    /// Metres flown on the present course.
    along: f64,
}

impl Sortie {
    /// From the origin, heading east, to a goal 3 km away.
    pub fn new(change: impl FnOnce(&mut Config)) -> Self {
        let mut config = Config::new(vehicle());
        change(&mut config);
        let mut sortie = Self { flight: Flight::new(config).unwrap(), now: 100.0, height: 60.0, along: 0.0 };
        sortie.flight.set_destination(Vec::new(), Some(goal(3000.0, 0.0))).unwrap();
        sortie.be_at(Pose::new(0.0, 0.0, 0.0));
        sortie
    }

    pub fn be_at(&mut self, pose: Pose) {
        self.flight.tick(self.now);
        self.flight.observe(
            State::new(self.now, pose.position, Point::new(pose.yaw.cos(), pose.yaw.sin()) * 22.0, pose.yaw, 0.0)
                .and_then(|state| state.with_height(self.height))
                .unwrap(),
        );
        self.settle();
    }

    pub fn settle(&mut self) {
        for _ in 0..3 {
            if self.flight.job().is_some_and(|job| self.flight.accept(job.run())) {
                self.along = 0.0;
            }
        }
    }

    pub fn fly(&mut self, metres: usize) {
        for _ in 0..metres / 10 {
            (self.along, self.now) = (self.along + 10.0, self.now + 10.0 / 22.0);
            let (path, beyond) = (self.path(), (self.along - self.path().length()).max(0.0));
            self.height = self.course().height_at(self.along).unwrap_or(self.height);
            self.be_at(path.at(self.along).pose.advance(beyond, path.last().curvature));
        }
    }

    pub fn set(&mut self, name: &str, zones: impl IntoIterator<Item = Zone>) {
        self.flight.set_zones(name, zones.into_iter().collect()).unwrap();
        self.settle();
    }

    pub fn course(&self) -> &Course {
        self.flight.course().unwrap()
    }

    pub fn path(&self) -> Spline {
        self.course().trajectory.spline.clone()
    }

    pub fn mode(&self) -> Mode {
        self.flight.status().mode
    }

    /// The y at which the path passes `x`.
    pub fn y_at(&self, x: f64) -> f64 {
        points(&self.path()).into_iter().find(|point| point.x >= x).unwrap().y
    }
}
