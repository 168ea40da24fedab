//! The taut string of each leg: a bound on every plan's length, and a guide for the searches that follow.

use super::Query;
use super::taut::{Allowance, LEAST_MARGIN, Strings};
use crate::geometry::Point;
use crate::problem::{Pace, Stop};

/// Rays and vertices for all legs together: about a tenth of a second. A city of 1,000 zones takes a tenth of them.
const MAX_WORK: usize = 300_000;
/// And for each leg at least this, which is plenty to pass a few zones.
const WORK_OF_A_LEG: usize = 200;
/// Metres by which the certifier lets a path miss its start or a stop.
const END_TOLERANCE: f64 = 0.01;

pub(crate) struct Guide {
    /// For each stop, the strings that lead to it.
    pub(super) legs: Vec<Strings>,
    /// No path that keeps the margin and passes the stops is shorter, in metres at the guide's pace. Infinite if the
    /// way is sealed.
    pub length_bound: f64,
}

impl Guide {
    /// `asked` are the stops as the problem has them, before any was moved to a clear point.
    pub fn new(query: &Query, asked: &[Stop]) -> Self {
        Self::at_pace(query, asked, query.problem.pace())
    }

    pub fn at_pace(query: &Query, asked: &[Stop], pace: Pace) -> Self {
        let mut guide = Self { legs: Vec::new(), length_bound: 0.0 };
        let start = Stop { position: query.problem.start.position, yaw: None, radius: 0.0 };
        let mut from = Place::new(query, &start, &start);
        let mut work_left = MAX_WORK;
        for (stop, asked) in query.stops.iter().zip(asked) {
            let to = Place::new(query, stop, asked);
            let radii = [&from, &to].map(|place| place.radius * pace.dearest());
            let allowance = Allowance {
                length: query.max_length - guide.length_bound + radii[0] + radii[1],
                work: work_left + WORK_OF_A_LEG,
                deadline: query.deadline,
            };
            let strings =
                Strings::pull(query.airspace, query.problem.settings.margin, pace, [from.aim, to.aim], allowance);
            work_left = work_left.saturating_sub(strings.work);
            // A path may end anywhere in a stop's radius. If all of that is clear, it could go on to the centre.
            let between_centres = match from.is_open && to.is_open {
                true => strings.bound,
                false => pace.of_line(to.centre - from.centre),
            };
            guide.length_bound += (between_centres - radii[0] - radii[1]).max(0.0);
            guide.legs.push(strings);
            from = to;
        }
        guide
    }

    /// Whether every leg's string was found.
    pub fn is_whole(&self) -> bool {
        self.legs.iter().all(|strings| strings.first.is_some())
    }
}

/// One end of a leg.
struct Place {
    centre: Point,
    radius: f64,
    /// The point within the radius that the string goes to.
    aim: Point,
    /// Whether the string goes to the centre, and nothing stands between that and the rest of the radius.
    is_open: bool,
}

impl Place {
    fn new(query: &Query, stop: &Stop, asked: &Stop) -> Self {
        let needed = asked.radius + query.problem.settings.margin.max(LEAST_MARGIN);
        let is_open = stop.position == asked.position && query.airspace.room(asked.position) >= needed;
        Self { centre: asked.position, radius: asked.radius.max(END_TOLERANCE), aim: stop.position, is_open }
    }
}
