//! Making the autopilot's own return miss the zones, which it knows nothing of.
//!
//! Where the straight way to the landing is not clear, the planner is asked for a path. Its corners go into the mission
//! behind a DO_LAND_START, where the return finds them whether or not the bridge still runs.

mod markers;
mod model;
mod survey;

use super::landing::Landing;
use super::outlines::Outlines;
use super::route::Route;
use super::telemetry::Telemetry;
use super::{News, Question};
use crate::formats::Frame;
use crate::geometry::Point;
use crate::mission::{ABOVE_HOME, Item, command};
use crate::problem::Goal;
use markers::{Marker, add_markers, taken_from};
pub(super) use model::Habit;
use model::Model;
use survey::{HORIZON, SPACING, Survey, Way};

/// The most ways, and the most questions to the planner for one survey.
const MAX_WAYS: usize = 12;
const MAX_QUESTIONS: usize = 24;
/// Seconds for the planner to answer.
const PATIENCE: f64 = 8.0;
/// A way may begin by following the path for so many of the vehicle's turn radii, until there is room to turn.
const LEADS: [f64; 2] = [3.0, 8.0];
/// Stations that are given up together when no way is found from the first.
const SKIPPED: usize = 3;
/// A way that serves this many stations ahead need not give way to one that serves more.
const LONG_ENOUGH: usize = 15;

/// What the ways home depend on.
pub(super) struct Setting<'a> {
    pub vehicle: &'a Telemetry,
    pub frame: &'a Frame,
    pub outlines: &'a Outlines,
    pub landings: &'a [Landing],
    pub margin: f64,
    /// Of the mission, m above home.
    pub height: f64,
}

/// One way as it stands in the mission: its markers, its waypoints, and then the landing.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Branch {
    markers: Vec<Point>,
    waypoints: Vec<Point>,
}

struct Pending {
    question: u64,
    station: usize,
    /// The stretch of the path that the answer follows.
    lead: Vec<Point>,
    asked: f64,
}

pub(super) struct Returns {
    pub route: Route,
    habit: Habit,
    survey: Survey,
    outlines_version: u64,
    /// First a direct way to each landing, or one to home.
    ways: Vec<Way>,
    direct_ways: usize,
    markers: Vec<Marker>,
    /// The way that PX4's one marker leads to.
    chosen: usize,
    /// How many of the leads have been tried from each station.
    tried: Vec<usize>,
    questions: usize,
    pending: Option<Pending>,
}

impl Setting<'_> {
    fn habit(&self) -> Habit {
        Habit::of(self.vehicle, self.landings.last().is_some_and(|landing| landing.entry().is_some()))
    }

    fn model(&self) -> Model {
        Model::of(self.vehicle, self.margin, self.height)
    }

    /// The entry of a landing, and the turn onto its first leg. The rest is the operator's design.
    fn ending(&self, landing: &Landing) -> Vec<Point> {
        let mut places = landing.places(self.frame);
        places.truncate(2);
        if let [entry, next] = &mut places[..] {
            *next = *entry + (*next - *entry).cap_magnitude(2.0 * self.model().turn_radius);
        }
        places
    }
}

impl Returns {
    /// The ways of an `earlier` survey are kept where they still serve.
    pub fn new(route: Route, setting: &Setting, earlier: Option<Self>) -> Self {
        let (habit, survey) = (setting.habit(), Survey::new(&route, setting.model()));
        let endings = match habit {
            Habit::NearestMarker | Habit::OnlyMarker => {
                setting.landings.iter().map(|one| setting.ending(one)).collect()
            }
            Habit::Home | Habit::Unknown => {
                vec![Vec::from_iter(setting.vehicle.home.map(|home| setting.frame.to_local(home)))]
            }
        };
        let ways: Vec<Way> = endings.iter().map(|ending| survey.way(Vec::new(), ending, setting.outlines)).collect();
        let mut returns = Self {
            route,
            habit,
            tried: vec![0; survey.stations.len()],
            survey,
            outlines_version: setting.outlines.version,
            direct_ways: ways.len(),
            chosen: ways.len() - 1,
            ways,
            markers: Vec::new(),
            questions: 0,
            pending: None,
        };
        if let Some(earlier) = earlier.filter(|earlier| earlier.habit == habit) {
            returns.inherit(earlier, setting);
        }
        returns.place_markers(setting);
        returns
    }

    fn inherit(&mut self, earlier: Self, setting: &Setting) {
        for (index, way) in earlier.ways.into_iter().enumerate().skip(earlier.direct_ways) {
            let way = self.survey.way(way.waypoints, &self.direct().ending, setting.outlines);
            if (0..way.serves.len()).any(|station| way.serves[station] && !self.is_served(station)) {
                self.chosen = if index == earlier.chosen { self.ways.len() } else { self.chosen };
                self.ways.push(way);
            }
        }
    }

    /// The direct way to the landing that all others lead to.
    fn direct(&self) -> &Way {
        &self.ways[self.direct_ways - 1]
    }

    fn is_served(&self, station: usize) -> bool {
        self.ways[self.direct_ways - 1..].iter().any(|way| way.serves[station])
    }

    fn ahead(&self) -> std::ops::Range<usize> {
        self.survey.first_ahead(self.route.progress)..self.survey.stations.len()
    }

    pub fn is_outdated(&self, setting: &Setting) -> bool {
        let surveyed_from = self.survey.stations.first().map_or(0.0, |station| station.along);
        let is_running_out =
            surveyed_from + HORIZON < self.route.end() && self.route.progress > surveyed_from + HORIZON / 2.0;
        is_running_out
            || self.outlines_version != setting.outlines.version
            || self.habit != setting.habit()
            || self.survey.model != setting.model()
    }

    /// The station for which a way is to be sought next.
    fn lacking(&self) -> Option<usize> {
        let has_markers = matches!(self.habit, Habit::NearestMarker | Habit::OnlyMarker);
        let may_ask = has_markers && self.ways.len() < MAX_WAYS && self.questions < MAX_QUESTIONS;
        self.ahead().find(|&station| may_ask && !self.is_served(station) && self.tried[station] < LEADS.len())
    }

    /// Whether it has all the ways that it is going to get.
    pub fn is_settled(&self) -> bool {
        self.pending.is_none() && self.lacking().is_none()
    }

    /// Asks the planner for the next way that is lacking. `question` must never have been used before.
    pub fn ask(&mut self, setting: &Setting, question: u64, now: f64) -> Option<News> {
        if self.pending.take_if(|pending| now - pending.asked > PATIENCE).is_some() {
            self.questions = MAX_QUESTIONS;
        }
        let station = self.lacking().filter(|_| self.pending.is_none())?;
        let goal: Goal = setting.landings.last()?.gate(setting.frame)?;
        let steps = (LEADS[self.tried[station]] * self.survey.model.turn_radius / SPACING).ceil() as usize;
        let pose = |step: usize| self.route.track.at(self.survey.stations[station].along + step as f64 * SPACING).pose;
        let lead = (0..steps).map(|step| pose(step).position).collect();
        let start = pose(steps);
        self.pending = Some(Pending { question, station, lead, asked: now });
        self.questions += 1;
        Some(News::Question(Question { id: question, start, goal, height: setting.height }))
    }

    /// Takes the planner's path, which is empty if there is none.
    pub fn take_answer(&mut self, question: u64, path: &[Point], setting: &Setting) {
        let Some(Pending { station, lead, .. }) = self.pending.take_if(|pending| pending.question == question) else {
            return;
        };
        let ending = &self.direct().ending;
        // The planner may add a loiter beyond the goal.
        let arrival = path.iter().position(|point| (point - ending[0]).norm() < SPACING / 2.0);
        let path = [&lead[..], &path[..arrival.map_or(path.len(), |arrival| arrival + 1)]].concat();
        match self.survey.best_way(station, &path, ending, setting.outlines) {
            Some(way) => self.ways.push(way),
            None => {
                let tries = self.tried[station] + 1;
                self.tried.iter_mut().skip(station).take(SKIPPED).for_each(|tried| *tried = tries.max(*tried));
            }
        }
        self.place_markers(setting);
    }

    fn place_markers(&mut self, setting: &Setting) {
        if self.habit == Habit::NearestMarker {
            // ArduPlane takes a marker with no place to be at the next waypoint.
            let place = |landing: &Landing| {
                let own = landing.marker.and_then(|marker| marker.place()).map(|place| setting.frame.to_local(place));
                own.or(landing.places(setting.frame).first().copied())
            };
            let places = setting.landings.iter().map(place).enumerate();
            self.markers = places.map(|(way, place)| (place.unwrap_or_default(), way)).collect();
            add_markers(&mut self.markers, &self.survey, &self.ways, self.direct_ways - 1);
        }
    }

    /// Moves PX4's marker to the way that will serve longest, once an upload of `lead` metres has been flown.
    pub fn choose(&mut self, lead: f64) {
        let station = self.survey.first_ahead(self.route.progress + lead);
        if self.habit != Habit::OnlyMarker || station == self.survey.stations.len() {
            return;
        }
        let merit = |way: usize| {
            let reach = self.ways[way].reach(station);
            let is_enough = reach >= LONG_ENOUGH.min(self.survey.stations.len() - station);
            (if is_enough { LONG_ENOUGH } else { reach }, is_enough && way < self.direct_ways, way == self.chosen)
        };
        self.chosen = (0..self.ways.len()).max_by_key(|&way| merit(way)).unwrap_or(self.chosen);
    }

    /// What the mission should hold.
    pub fn branches(&self) -> Vec<Branch> {
        let branch = |way: usize, markers| Branch { markers, waypoints: self.ways[way].waypoints.clone() };
        match self.habit {
            Habit::OnlyMarker if self.chosen >= self.direct_ways => vec![branch(self.chosen, Vec::new())],
            Habit::NearestMarker => {
                let added = self.markers.get(self.direct_ways..).unwrap_or_default();
                let markers_of =
                    |way: usize| added.iter().filter(|marker| marker.1 == way).map(|marker| marker.0).collect();
                let branches = (0..self.ways.len()).map(|way| branch(way, markers_of(way)));
                branches.filter(|branch| !branch.markers.is_empty()).collect()
            }
            _ => Vec::new(),
        }
    }

    pub fn habit(&self) -> Habit {
        self.habit
    }

    /// Whether a return begins with a climb in circles.
    pub fn climbs_first(&self) -> bool {
        self.survey.model.climb_reach > 0.0
    }

    /// Metres of path until the first place from which a return would not be clear.
    pub fn exposure(&self) -> Option<f64> {
        let is_clear = |&station: &usize| match self.habit {
            Habit::NearestMarker => {
                let place = self.survey.stations[station].pose.position;
                taken_from(place, &self.markers).all(|way| self.ways[way].serves[station])
            }
            // The way that is chosen changes along the path, but not round the loiter.
            Habit::OnlyMarker if self.survey.stations[self.ahead().start].is_on_loiter => {
                self.ways[self.chosen].serves[station]
            }
            _ => self.is_served(station),
        };
        let exposed = self.ahead().find(|station| !is_clear(station))?;
        Some((self.survey.stations[exposed].along - self.route.progress).max(0.0))
    }
}

impl Branch {
    /// Its markers and waypoints, coming down to the height of the landing's entry.
    pub fn items(&self, setting: &Setting, landing: &Landing) -> Vec<Item> {
        let Setting { vehicle, frame, height, .. } = *setting;
        let at = |point: &Point, height: f64| Item::at(frame.to_global(*point), ABOVE_HOME, height);
        let marker = |point| Item { command: command::LAND_START, ..at(point, height) };
        let [_, descent] = vehicle.slopes();
        let mut highest = landing.entry_height(vehicle.home_elevation).unwrap_or(height);
        let mut next = landing.places(frame).first().copied().unwrap_or_default();
        let mut items = Vec::new();
        for point in self.waypoints.iter().rev() {
            highest += descent * (next - point).norm();
            next = *point;
            items.push(at(point, height.min(highest.max(*vehicle.allowed_heights().start()))));
        }
        items.extend(self.markers.iter().map(marker));
        items.reverse();
        items
    }
}
