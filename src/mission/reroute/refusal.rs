//! Why a mission cannot be made safe.

use std::fmt;

use crate::planner::Failure;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Refusal {
    pub cause: Cause,
    /// The item that is blocked, or that the blocked leg leads to.
    pub item: usize,
    pub zone: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cause {
    /// The mission cannot be audited.
    Unusable(String),
    /// Where the mission begins is blocked.
    Start,
    /// A waypoint is blocked, which could be skipped.
    Waypoint,
    /// The same for the circle of a loiter.
    Circle,
    /// One of those, without which a jump or the whole mission would lead nowhere.
    Needed,
    /// The circle that the mission ends on is blocked.
    LastCircle,
    TakeOff,
    /// The leg to the take-off is clear, but every turn after it is blocked.
    AfterTakeOff,
    FinalApproach,
    /// A return may go to a rally point or a landing, and one of its ways is blocked wherever it begins.
    Return,
    /// Jumps lead into the leg and out of it, and no detour was found that suits the other legs too.
    SharedLeg,
    /// With the proof that zones seal the way, if they do.
    NoWay(Option<Box<Failure>>),
    OutOfTime,
}

impl Refusal {
    pub(super) fn unusable(reason: String) -> Self {
        Self { cause: Cause::Unusable(reason), item: 0, zone: String::new() }
    }

    pub(crate) fn renumbered(self, numbers: &[usize]) -> Self {
        Self { item: numbers[self.item], ..self }
    }

    /// The cause as one word for programs.
    pub fn code(&self) -> &'static str {
        match &self.cause {
            Cause::Unusable(_) => "bad_input",
            Cause::Start => "start_blocked",
            Cause::Waypoint | Cause::Needed => "waypoint_blocked",
            Cause::Circle | Cause::LastCircle => "loiter_blocked",
            Cause::TakeOff | Cause::AfterTakeOff => "takeoff_blocked",
            Cause::FinalApproach => "approach_blocked",
            Cause::Return => "return_blocked",
            Cause::SharedLeg => "shared_leg",
            Cause::NoWay(failure) => failure.as_ref().map_or("no_flyable_route", |failure| failure.code()),
            Cause::OutOfTime => "out_of_time",
        }
    }

    pub fn could_skip(&self) -> bool {
        matches!(self.cause, Cause::Waypoint | Cause::Circle)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Self { cause, item, zone } = self;
        let words = match cause {
            Cause::Unusable(reason) => format!("the mission {reason}"),
            Cause::Start => format!("the mission's start, item {item}, is blocked by zone {zone:?}"),
            Cause::Waypoint => {
                format!("item {item} is blocked: it is inside zone {zone:?}, or within the margin of it")
            }
            Cause::Needed => format!(
                "item {item} is blocked by zone {zone:?}, and cannot be skipped: the mission or a jump would lead nowhere"
            ),
            Cause::Circle => format!("the circle of item {item} is blocked by zone {zone:?}"),
            Cause::LastCircle => {
                format!("the circle of item {item}, which ends the mission, is blocked by zone {zone:?}")
            }
            Cause::TakeOff => format!("the take-off, item {item}, is blocked by zone {zone:?}, and is never bent"),
            Cause::AfterTakeOff => format!(
                "the take-off, item {item}, is never bent, and leads too near zone {zone:?} for this aircraft to turn away"
            ),
            Cause::FinalApproach => {
                format!(
                    "the final approach to the landing, item {item}, is blocked by zone {zone:?}, and is never bent"
                )
            }
            Cause::Return => format!(
                "the return, item {item}, may go to a rally point or a landing, and no place was found from which zone \
                 {zone:?} leaves all its ways clear"
            ),
            Cause::SharedLeg => format!(
                "zone {zone:?} blocks a way to item {item} that jumps share with other ways, and no detour suits them all: \
                 add a waypoint between the jumps"
            ),
            Cause::NoWay(Some(failure)) => format!("zone {zone:?} blocks the way to item {item}: {failure}"),
            Cause::NoWay(None) => {
                format!(
                    "zone {zone:?} blocks the way to item {item}, and no detour was found that this aircraft can fly"
                )
            }
            Cause::OutOfTime => format!("out of time, while looking for a way round zone {zone:?} to item {item}"),
        };
        formatter.write_str(&words)
    }
}
