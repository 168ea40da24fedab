use super::{InputError, Problem, require};
use crate::band::Band;

/// Metres above or below the origin.
pub(crate) const MAX_Z: f64 = 1e5;

/// The heights that a flight is asked to have, as z in metres above the origin. The planner chooses any that is `None`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Heights {
    /// At the start.
    pub start: Option<f64>,
    /// At each waypoint. It may be shorter than the list of them.
    pub via: Vec<Option<f64>>,
    /// At the goal.
    pub goal: Option<f64>,
    /// The lowest that the planner may choose. By default the lowest of those above.
    pub min: Option<f64>,
    /// The highest. By default the highest of those above.
    pub max: Option<f64>,
    /// The proved distance over or under a zone, and within the heights of a fence. Default 15.
    pub vertical_margin: f64,
}

impl Default for Heights {
    fn default() -> Self {
        Self { start: None, via: Vec::new(), goal: None, min: None, max: None, vertical_margin: 15.0 }
    }
}

impl Heights {
    /// From one height to another, and never outside them.
    pub fn new(start: f64, goal: f64) -> Self {
        Self { start: Some(start), goal: Some(goal), ..Self::default() }
    }

    /// The same, free to go anywhere from `min` to `max` on the way.
    pub fn within(self, min: f64, max: f64) -> Self {
        Self { min: Some(min), max: Some(max), ..self }
    }

    /// Checks every value.
    pub fn validate(&self, problem: &Problem) -> Result<(), InputError> {
        require("altitude.vertical_margin", self.vertical_margin, 0.0..=MAX_Z, "m")?;
        let min = self.min.unwrap_or(-MAX_Z);
        let max = self.max.unwrap_or(MAX_Z);
        require("altitude.min", min, -MAX_Z..=MAX_Z, "m")?;
        require("altitude.max", max, min..=MAX_Z, "m")?;
        let via = self.via.iter().enumerate().map(|(index, z)| (format!("via[{index}].z"), *z));
        for (key, z) in [("start.z".into(), self.start), ("goal.z".into(), self.goal)].into_iter().chain(via) {
            require(&key, z.unwrap_or(min), min..=max, "m (see altitude.min and max)")?;
        }
        if self.via.len() > problem.via.len() || (self.goal.is_some() && problem.goal.is_none()) {
            return Err(InputError::new("via", "has a height for a stop that the problem does not have"));
        }
        if self.range().is_bounded() {
            Ok(())
        } else {
            Err(InputError::new("start.z", "or some other height is needed"))
        }
    }

    /// The heights that the planner may choose.
    pub(crate) fn range(&self) -> Band {
        let all = self.given().chain(self.min).chain(self.max);
        all.map(Band::at).reduce(Band::hull).unwrap_or(Band::ALL)
    }

    /// The heights that the flight must pass through. If none is given, the lowest that it may choose.
    pub(crate) fn asked(&self) -> Band {
        self.given().map(Band::at).reduce(Band::hull).unwrap_or(Band::at(self.range().low))
    }

    /// Those that are given, in the order flown.
    pub(crate) fn given(&self) -> impl Iterator<Item = f64> {
        self.start.into_iter().chain(self.via.iter().flatten().copied()).chain(self.goal)
    }

    /// One for each of the problem's stops.
    pub(crate) fn at_stops(&self, problem: &Problem) -> Vec<Option<f64>> {
        let via = (0..problem.via.len()).map(|index| self.via.get(index).copied().flatten());
        via.chain(problem.goal.map(|_| self.goal)).collect()
    }
}
