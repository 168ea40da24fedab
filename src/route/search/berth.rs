//! How much room a route leaves for what the search does not model: rolling, and its own sampling.

use crate::geometry::dubins::Arc;
use crate::geometry::trochoid::Turns;
use crate::problem::{Limits, Problem};
use crate::route::Query;
use crate::route::probe::Probe;

/// In turn radii. Stations stand at least this far beyond the margin, or a large aircraft would need very many.
const LEAST_CUSHION: f64 = 0.03;
/// In cushions, and in turn radii: the most by which the chords that are tested stray from their arc.
const SAG_OF_CUSHION: f64 = 0.15;
const SAG_OF_RADIUS: f64 = 0.02;
/// Metres. A taut string lies on the margin, or a hair inside it, and must still count as clear.
const ROUNDING: f64 = 1e-4;
/// The optimiser stays a hair inside the turn limit, so the tightest route does too.
const TIGHTEST: f64 = 1.001;
/// What wide turns add to their radius, in turn radii and in roll distances.
const WIDENING: f64 = 0.05;
const WIDENING_BY_ROLL: f64 = 0.7;
/// The part of a roll distance for which a tight route holds the start's curvature.
const TIGHT_LEAD_IN: f64 = 0.3;
/// The rolls from level to the tightest turn that a route needs time for before a loiter circle: two to reverse
/// its bank, and one to spare. With no roll limit it still needs this many turn radii, to have a mesh at all.
const ROLLS_TO_LOITER: f64 = 3.0;
const RADII_TO_LOITER: f64 = 0.5;
/// In cushions: a turn that cuts a corner by this much is left to the optimiser to push clear.
const SLIGHT_CUT: f64 = 0.05;
/// How many times its patience a search may take. A quick one leaves a cramped place to the lattice.
const QUICK: usize = 3;
const PATIENT: usize = 200;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Berth {
    pub(super) turns: Turns,
    /// Of the aircraft through the air, if the turns drift, and otherwise on every course.
    limits: Limits,
    /// Beyond the margin, at which stations stand, m.
    pub(super) cushion: f64,
    /// Beyond the margin, which is kept everywhere, m.
    spare: f64,
    /// Metres for which the start's curvature is held, as it cannot change at once.
    pub(super) lead_in: f64,
    /// The shortest route that has time to roll from any bank onto a loiter circle, m.
    pub(super) run_up_to_loiter: f64,
    pub(super) endurance: usize,
}

impl Berth {
    /// The tightest turns on each course, and every gap that the margin allows.
    pub fn tight(problem: &Problem) -> Self {
        let (round, handling) = (Self::round(problem), problem.handling());
        if !handling.follows_course() {
            return round;
        }
        let limits = handling.in_the_air();
        let turns = Turns { radius: TIGHTEST * limits.turn_radius(), drift: handling.drift() };
        let lead_in = TIGHT_LEAD_IN * handling.on(problem.start.yaw).roll_distance();
        Self { turns, limits, lead_in, ..round }
    }

    /// The same, with circles that can be flown on every course.
    pub fn round(problem: &Problem) -> Self {
        let limits = problem.limits();
        let (radius, roll) = (limits.turn_radius(), limits.roll_distance());
        Self {
            turns: Turns::circles(TIGHTEST * radius),
            limits,
            cushion: problem.settings.tolerance.max(LEAST_CUSHION * radius),
            spare: 0.0,
            lead_in: TIGHT_LEAD_IN * roll,
            run_up_to_loiter: ROLLS_TO_LOITER * roll + RADII_TO_LOITER * radius,
            endurance: QUICK,
        }
    }

    /// Turns wide enough to roll into and out of, and no gap that has less than half a cushion to spare.
    pub fn widened(self, problem: &Problem) -> Self {
        let roll = self.limits.roll_distance();
        let radius = (1.0 + WIDENING) * self.turns.radius + WIDENING_BY_ROLL * roll;
        let lead_in =
            if self.turns.are_circles() { roll } else { problem.handling().on(problem.start.yaw).roll_distance() };
        Self { turns: Turns { radius, ..self.turns }, spare: self.cushion / 2.0, lead_in, ..self }
    }

    /// Of the widest turn, which can be flown on every course, m.
    pub(super) fn radius(&self) -> f64 {
        self.turns.widest()
    }

    /// The same, for a search that is the last hope.
    pub fn patient(self) -> Self {
        Self { endurance: PATIENT, ..self }
    }

    /// Whether a route may follow the rim of a corner as the taut string does, with this much straight on each side.
    /// A rim that is too tight will do if the turn that replaces it has room, and hardly cuts the corner.
    pub(super) fn can_ride(&self, rim: Arc, straight: f64) -> bool {
        let (turn, radius) = (rim.length * rim.curvature.abs(), self.radius());
        let is_slight = radius * turn <= straight && radius * turn * turn / 8.0 <= SLIGHT_CUT * self.cushion;
        self.spare == 0.0 && (radius * rim.curvature.abs() <= 1.0 || is_slight)
    }

    pub(super) fn probe<'a>(&self, query: &Query<'a>) -> Probe<'a> {
        let sag = (SAG_OF_CUSHION * self.cushion).min(SAG_OF_RADIUS * self.turns.radius);
        let wanted = query.problem.settings.margin + self.spare - ROUNDING;
        Probe { airspace: query.airspace, clearance: wanted.min(query.room_at_ends() - sag).max(ROUNDING / 2.0), sag }
    }
}
