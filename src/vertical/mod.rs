//! Planning in height.
//!
//! A level path is planned round only the zones that fill every allowed height, and a profile is then fitted to it.
//! If one fits, nothing shorter exists. If none does, the path is made to go round a zone that is in the way, or to
//! grow long enough for its climb, and is tried again. docs/heights.md has the method.

mod corridor;
mod crossing;
mod finish;
mod remedy;
mod search;
mod side_view;
mod sketch;
mod spiral;
mod taut;
mod transients;

use crate::airspace::{Airspace, Zone, ZoneError};
use crate::band::Band;
use crate::certificate::{CertifiedPlan, Sky};
use crate::geometry::{Point, Rectangle};
use crate::planner::{Failure, Solution};
use crate::problem::{Heights, InputError, Problem};
use crate::trajectory::Trajectory;
pub(crate) use crossing::crossings;
use side_view::SideView;

/// A profile keeps this far within the climb and sink limits, so that moving a bend onto a node cannot break them.
const SLOPE_SHARE: f64 = 0.999;
/// The slope that stands for no limit.
const STEEPEST: f64 = 100.0;
/// Metres. The least by which a path counts as over or under a zone before it comes within the margin.
const LEAST_SLACK: f64 = 0.05;
/// Seconds that an autopilot is given to level off after a ramp, which it trails.
const SETTLING_TIME: f64 = 5.0;

/// Plans a path and its heights, and proves both clear. It goes over or under a zone where that is shorter.
///
/// ```
/// use nfz_planner::airspace::{Airspace, Zone};
/// use nfz_planner::band::Band;
/// use nfz_planner::geometry::{Point, Pose};
/// use nfz_planner::problem::{Goal, Heights, Problem, Vehicle};
///
/// let hill = Zone::circle("hill", Point::new(1500.0, 0.0), 600.0)?.with_heights(Band::between(0.0, 90.0));
/// let goal = Goal { position: Point::new(3000.0, 0.0), yaw: None };
/// let problem = Problem::new(Vehicle::new(22.0, 35.0).with_climb(3.0, 4.0), Pose::new(0.0, 0.0, 0.0), goal);
/// let heights = Heights::new(60.0, 60.0).within(40.0, 240.0);
/// let plan = nfz_planner::vertical::plan(&problem, &heights, &Airspace::new(vec![hill])?)?.plan;
/// assert!(plan.spline().length() < 3001.0 && plan.height_at(1500.0) >= Some(105.0));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn plan(problem: &Problem, heights: &Heights, airspace: &Airspace) -> Result<Solution, Failure> {
    let scene = Scene::new(problem, heights, airspace)?;
    scene.check_ends()?;
    transients::plan(scene)
}

/// Gives heights to a path that has none, and certifies both. The path is not moved.
pub fn lift(
    trajectory: &Trajectory,
    problem: &Problem,
    heights: &Heights,
    airspace: &Airspace,
) -> Result<CertifiedPlan, Failure> {
    let scene = Scene::new(problem, heights, airspace)?;
    // Only a path that can be flown is safe to sample.
    crate::certificate::check_flyable(&trajectory.spline, &problem.handling()).map_err(|_| NO_PROFILE)?;
    let view = SideView::new(&scene, trajectory, &[]);
    finish::certified(&scene, trajectory, &view.profile(&scene).map_err(|_| NO_PROFILE)?)
}

const NO_PROFILE: Failure = Failure::NoProfile { zone: None };

/// A problem, with its zones sorted by whether a change of height can avoid them.
struct Scene<'a> {
    problem: &'a Problem,
    heights: &'a Heights,
    sky: Sky<'a>,
    /// The heights that may be chosen, within every fence.
    range: Band,
    /// The slopes that a profile may have.
    slopes: Band,
    /// Fences, and zones that fill the range.
    solid: Vec<Zone>,
    /// Zones that fill only a part of it.
    layered: Airspace,
    /// Those of that kind that move or are timed.
    partial: Vec<Zone>,
}

impl<'a> Scene<'a> {
    fn new(problem: &'a Problem, heights: &'a Heights, airspace: &'a Airspace) -> Result<Self, Failure> {
        problem.validate()?;
        heights.validate(problem)?;
        let sky = Sky { airspace, vertical_margin: heights.vertical_margin };
        let mut range = heights.range();
        for (fence, allowed) in sky.fences() {
            range = range.meet(allowed);
            let (zone, clearance) = (|| fence.name().to_owned(), 0.0);
            let is_outside = |z: &Option<f64>| z.is_some_and(|z| !allowed.contains(z));
            if let Some(index) = heights.via.iter().position(is_outside) {
                return Err(Failure::WaypointBlocked { index, zone: zone(), clearance });
            } else if is_outside(&heights.goal) {
                return Err(Failure::GoalBlocked { zone: zone(), clearance });
            } else if is_outside(&heights.start) || range.is_empty() {
                return Err(Failure::StartBlocked { zone: zone(), clearance });
            }
        }
        let fills_range = |zone: &Zone| [range.low, range.high].iter().all(|&z| sky.applies(zone, Band::at(z)));
        let (solid, in_part): (_, Vec<Zone>) =
            airspace.zones().iter().filter(|zone| sky.applies(zone, range)).cloned().partition(fills_range);
        let (partial, layered) = in_part.into_iter().partition(Zone::is_transient);
        let Band { low, high } = problem.slopes().meet(Band::at(0.0).widened(STEEPEST));
        let slopes = Band { low: SLOPE_SHARE * low, high: SLOPE_SHARE * high };
        Ok(Self { problem, heights, sky, range, slopes, solid, layered: indexed(layered)?, partial })
    }

    /// Fails if the start, the goal or a whole waypoint is in a zone at the height asked for.
    fn check_ends(&self) -> Result<(), Failure> {
        let problem = self.problem;
        let blocker = |position: Point, z: Option<f64>, radius: f64| {
            let (band, point) = (Band::at(z?), Rectangle::around(position, position, 0.0));
            let reach = problem.settings.margin - radius;
            let (clearance, zone) =
                match (self.sky.enclosing(position, band), self.sky.nearest(&point, band, reach.abs())) {
                    (Some(zone), None) => (0.0, zone),
                    (Some(zone), _) if reach >= 0.0 => (0.0, zone),
                    (_, nearest) => nearest.filter(|(distance, _)| *distance <= reach)?,
                };
            Some((zone.name().to_owned(), clearance))
        };
        if let Some((zone, clearance)) = blocker(problem.start.position, self.heights.start, 0.0) {
            return Err(Failure::StartBlocked { zone, clearance });
        }
        for (index, (stop, z)) in problem.stops().iter().zip(self.heights.at_stops(problem)).enumerate() {
            match blocker(stop.position, z, stop.radius) {
                Some((zone, clearance)) if index < problem.via.len() => {
                    return Err(Failure::WaypointBlocked { index, zone, clearance });
                }
                Some((zone, clearance)) => return Err(Failure::GoalBlocked { zone, clearance }),
                None => {}
            }
        }
        Ok(())
    }

    /// Metres from a zone within which the profile keeps over or under it. It is more than the margin, so that patches
    /// have room, and less than the aim, so that a path round one zone does not count as over its neighbour.
    fn reach(&self) -> f64 {
        self.problem.settings.margin + self.slack()
    }

    fn slack(&self) -> f64 {
        (self.problem.settings.tolerance / 2.0).max(LEAST_SLACK)
    }

    /// Metres before a zone at which a profile has its height, if it can.
    fn settling(&self) -> f64 {
        SETTLING_TIME * (self.problem.vehicle.speed + self.problem.wind.norm())
    }

    fn blocked_by(&self, layered_zone: usize) -> Band {
        self.sky.blocked_by(&self.layered.zones()[layered_zone])
    }
}

fn indexed(zones: Vec<Zone>) -> Result<Airspace, Failure> {
    Airspace::new(zones).map_err(|error: ZoneError| InputError::new("zones", error.to_string()).into())
}
