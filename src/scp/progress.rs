//! Whether the sequence is still getting anywhere.

use super::{Iterate, Task};

/// Algorithm 2 refines once a step gains less than this part of the merit. Before that, contacts still move.
const SETTLED: f64 = 0.1;
/// In stopping tolerances. Only after a step this small is the model trusted to say what is left.
const SMALL_STEP: f64 = 10.0;
/// Steps in a row that did no good, after which the model is taken to have no more to offer.
const MAX_REJECTIONS: usize = 3;
/// An infeasible path is blocked if the model can remove less than this part of its penalties.
const HOPELESS: f64 = 0.05;
/// Or if this many steps in a row fail to bring its violation under this part of the least so far.
const MAX_IDLE: usize = 2;
const PROGRESS: f64 = 0.7;

/// What one step did, in parts of the merit before it.
#[derive(Clone, Copy)]
pub(super) struct Gain {
    /// By the convex model.
    pub promised: f64,
    /// `None` if the step was rejected.
    pub made: Option<f64>,
    /// How much of the merit was penalties.
    pub penalties: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Moving,
    /// Feasible, and near enough to its final shape for refining to be worth while.
    Settling,
    /// Feasible, with less than `planner.convergence` left to gain.
    Converged,
    /// Infeasible, and not getting better.
    Blocked,
}

#[derive(Default)]
pub(super) struct Progress {
    /// In a row.
    rejections: usize,
    /// Steps in a row that left the path nearly as infeasible as it was.
    idle: usize,
    least_violation: Option<f64>,
}

impl Progress {
    /// Judges a step by its gain and the iterate that it left.
    pub fn assess(&mut self, gain: Gain, iterate: &Iterate, task: &Task) -> Verdict {
        let tolerance = task.problem.settings.convergence;
        self.rejections = if gain.made.is_some() { 0 } else { self.rejections + 1 };
        let is_exhausted = self.rejections >= MAX_REJECTIONS;
        if !iterate.is_feasible {
            self.note_violation(iterate.violation(task));
            let is_hopeless = gain.promised < HOPELESS * gain.penalties;
            let is_blocked = is_exhausted || is_hopeless || self.idle >= MAX_IDLE;
            return if is_blocked { Verdict::Blocked } else { Verdict::Moving };
        }
        if is_exhausted || gain.promised < tolerance || gain.left(tolerance) < tolerance {
            Verdict::Converged
        } else if gain.size() < SETTLED {
            Verdict::Settling
        } else {
            Verdict::Moving
        }
    }

    fn note_violation(&mut self, violation: f64) {
        if self.least_violation.is_none_or(|least| violation < PROGRESS * least) {
            self.least_violation = Some(violation);
            self.idle = 0;
        } else {
            self.idle += 1;
        }
    }
}

impl Gain {
    fn size(&self) -> f64 {
        self.made.unwrap_or(self.promised)
    }

    /// What is probably left to gain. A small step that does as its model promised leaves about the model's error.
    fn left(&self, tolerance: f64) -> f64 {
        let size = self.size();
        if size >= SMALL_STEP * tolerance {
            return size;
        }
        // A step that fell far short of its promise shows a poor model, not much left to gain.
        (size - self.promised).abs().min(size.max(self.promised / 3.0))
    }
}
