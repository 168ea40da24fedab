use crate::certificate::CertifiedPlan;
use crate::geometry::{Point, Pose, Spline};
use crate::planner::Failure;
use crate::profile::Profile;
use crate::trajectory::Trajectory;

/// What a course is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// To the goal.
    Route,
    /// To a circle on which to wait.
    Hold,
}

/// How much of a course is proved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Safety {
    /// All of it.
    Certified,
    /// It begins within the margin, but enters no zone.
    Recovering,
    /// It begins by leaving or crossing a zone.
    Escaping,
}

/// What the aircraft is asked to fly.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Course {
    /// From the aircraft on.
    pub trajectory: Trajectory,
    /// Where it leads.
    pub purpose: Purpose,
    /// How much of it is proved.
    pub safety: Safety,
    /// The proof, for all but the first `unproved` metres. `None` if no certified way on was found.
    pub plan: Option<CertifiedPlan>,
    /// Metres.
    pub unproved: f64,
    /// Why it does not lead to the goal, or does not end on a circle.
    pub cause: Option<Failure>,
    pub(super) profile: Option<Profile>,
}

impl Course {
    pub(super) fn certified(plan: CertifiedPlan, purpose: Purpose, cause: Option<Failure>) -> Self {
        Self {
            trajectory: plan.trajectory().clone(),
            purpose,
            safety: Safety::Certified,
            profile: Profile::of(&plan),
            plan: Some(plan),
            unproved: 0.0,
            cause,
        }
    }

    /// The z to have `s` metres along, if the flight is planned in height. A loiter circle is level.
    pub fn height_at(&self, s: f64) -> Option<f64> {
        self.profile.as_ref().map(|profile| profile.at(s))
    }

    /// The pose `s` metres along, which may be on the loiter circle.
    pub(super) fn pose_at(&self, s: f64) -> Pose {
        let node = self.trajectory.spline.at(s);
        if self.trajectory.loiters && s > node.s { node.pose.advance(s - node.s, node.curvature) } else { node.pose }
    }

    /// The `length` metres from `from` on, which may lie on the loiter circle.
    pub(crate) fn stretch(&self, from: f64, length: f64) -> Spline {
        self.trajectory.extended(from + length - self.trajectory.spline.length()).between(from, from + length)
    }

    /// The distance along at which an aircraft is, given that it was at `from` and has since gone `reach` at most.
    pub(super) fn locate(&self, position: Point, from: f64, reach: f64) -> f64 {
        let lap = self.trajectory.loiter().map_or(f64::INFINITY, |loiter| std::f64::consts::TAU * loiter.radius);
        let length = self.trajectory.spline.length();
        let reach = reach.min((length - from).max(0.0) + lap);
        let along = from + self.stretch(from, reach).nearest(position);
        if along >= length + lap { along - lap } else { along }
    }
}
