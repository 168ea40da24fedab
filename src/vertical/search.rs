//! Trying remedies, the most promising first, until none could be better than the best plan so far.

use std::time::Instant;

use super::remedy::{Attempt, Remedy};
use super::side_view::SideView;
use super::sketch::{Path, Sketch};
use super::spiral::Spiral;
use super::{NO_PROFILE, Scene, finish};
use crate::airspace::Airspace;
use crate::certificate::CertifiedPlan;
use crate::planner::{Failure, Solution};

/// The metres of path that a metre of needless climbing or sinking must save.
const CLIMB_PRICE: f64 = 0.1;
/// A remedy is tried only if it may save this part of the best cost.
const LEAST_GAIN: f64 = 0.001;
/// Each metre of path that has no profile yet counts as this much more, so that a remedy which got far is followed up.
const DOUBT: f64 = 0.05;
/// The most remedies that are tried in all, and once there is a plan.
const MAX_TRIES: usize = 400;
const MAX_FURTHER_TRIES: usize = 10;
/// The part of the time limit that one remedy may take.
const TIME_SHARE: f64 = 0.25;
/// Seconds: the least time limit that the settings allow.
const LEAST_TIME: f64 = 1e-6;
/// A spiral's angle is corrected at most so many times, or until it misses by less than this part of the path.
const SPIRAL_ROUNDS: usize = 4;
const CLOSE_ENOUGH: f64 = 0.01;
/// The most by which one correction multiplies or divides the length that a spiral aims to add.
const AIM_GROWTH: f64 = 3.0;

struct Candidate {
    remedy: Remedy,
    /// Of the path that it is to mend, m.
    length: f64,
    /// Metres of that path beyond where its profile was stuck.
    unsolved: f64,
}

impl Candidate {
    fn estimate(&self) -> f64 {
        self.length + self.remedy.extra
    }

    fn rank(&self) -> f64 {
        self.estimate() + DOUBT * self.unsolved
    }
}

struct Search<'a> {
    scene: &'a Scene<'a>,
    deadline: Instant,
    candidates: Vec<Candidate>,
    /// Those with no lead, which two orders of the same remedies can both arrive at.
    tried: Vec<Sketch>,
    /// With its cost in metres.
    best: Option<(f64, CertifiedPlan)>,
    iterations: usize,
    /// What to report if there is no plan.
    failure: Option<Failure>,
}

pub(super) fn run(scene: &Scene, deadline: Instant) -> Result<Solution, Failure> {
    let seconds = scene.problem.settings.time_limit;
    let left = deadline.checked_duration_since(Instant::now()).ok_or(Failure::OutOfTime { seconds })?;
    let sketch = Sketch::default();
    let airspace = sketch.airspace(scene)?;
    let path = sketch.plan(scene, &airspace, left.as_secs_f64().max(LEAST_TIME)).map_err(|cause| match cause {
        Failure::OutOfTime { .. } => Failure::OutOfTime { seconds },
        cause => cause,
    })?;
    let (candidates, tried) = (Vec::new(), Vec::new());
    let mut search =
        Search { scene, deadline, candidates, tried, best: None, iterations: path.solution.iterations, failure: None };
    search.assess(&sketch, &airspace, &path);

    let mut tries_left = MAX_TRIES;
    while let Some(candidate) = search.most_promising().filter(|_| tries_left > 0 && Instant::now() < deadline) {
        search.try_out(candidate);
        tries_left = if search.best.is_some() { tries_left.min(MAX_FURTHER_TRIES) } else { tries_left } - 1;
    }
    match search.best {
        // The first path was planned among the zones that count at every height, so what was proved of it still holds.
        Some((_, plan)) => Ok(Solution { plan, iterations: search.iterations, ..path.solution }),
        None if Instant::now() >= deadline => Err(Failure::OutOfTime { seconds }),
        None => Err(search.failure.unwrap_or(NO_PROFILE)),
    }
}

impl Search<'_> {
    fn most_promising(&mut self) -> Option<Candidate> {
        let to_beat = self.best.as_ref().map_or(f64::INFINITY, |(cost, _)| (1.0 - LEAST_GAIN) * cost);
        self.candidates.retain(|candidate| candidate.estimate() < to_beat);
        let (index, _) = self.candidates.iter().enumerate().min_by(|a, b| a.1.rank().total_cmp(&b.1.rank()))?;
        Some(self.candidates.remove(index))
    }

    fn try_out(&mut self, Candidate { remedy: Remedy { sketch, spiral, .. }, length, .. }: Candidate) {
        if spiral.is_none() && self.tried.contains(&sketch) {
            return;
        }
        let Ok(airspace) = sketch.airspace(self.scene) else { return };
        let planned = match spiral {
            Some(spiral) => self.lengthened(&sketch, &airspace, &spiral, length),
            None => {
                self.tried.push(sketch.clone());
                self.plan(&sketch, &airspace).map(|path| (sketch, path))
            }
        };
        if let Some((sketch, path)) = planned {
            self.assess(&sketch, &airspace, &path);
        }
    }

    fn plan(&mut self, sketch: &Sketch, airspace: &Airspace) -> Option<Path> {
        let left = self.deadline.checked_duration_since(Instant::now())?.as_secs_f64();
        let outcome = sketch.plan(self.scene, airspace, left.min(TIME_SHARE * self.scene.problem.settings.time_limit));
        let path = outcome.inspect_err(|cause| tracing::debug!(%cause, "remedy failed")).ok()?;
        self.iterations += path.solution.iterations;
        Some(path)
    }

    /// The path with a turn that adds about the right amount to its old `length`, or else with whole turns.
    fn lengthened(
        &mut self,
        sketch: &Sketch,
        airspace: &Airspace,
        spiral: &Spiral,
        length: f64,
    ) -> Option<(Sketch, Path)> {
        let (mut aim, mut found) = (spiral.extra, None::<(f64, Sketch, Path)>);
        for round in 0..=SPIRAL_ROUNDS {
            let angle = match (round, &found) {
                (SPIRAL_ROUNDS, Some(_)) => break,
                (SPIRAL_ROUNDS, None) => spiral.whole_turns(),
                _ => spiral.angle_for(aim),
            };
            let Some(lead) = spiral.lead(self.scene, angle) else {
                self.failure = Some(Failure::NodeLimit { limit: self.scene.problem.settings.max_nodes });
                return None;
            };
            let sketch = Sketch { lead: Some(lead), ..sketch.clone() };
            let Some(path) = self.plan(&sketch, airspace) else {
                aim *= AIM_GROWTH;
                continue;
            };
            let added = path.trajectory.spline.length() - length;
            let (is_enough, miss) = (added >= spiral.needed, (added - spiral.extra).abs());
            if (is_enough || round == SPIRAL_ROUNDS) && found.as_ref().is_none_or(|(least, ..)| miss < *least) {
                found = Some((miss, sketch, path));
            }
            if is_enough && miss < CLOSE_ENOUGH * length {
                break;
            }
            // The way back to the path adds more or less than it would on a long straight.
            aim = if added < spiral.extra / AIM_GROWTH {
                AIM_GROWTH * aim
            } else {
                (aim + spiral.extra - added).max(aim / AIM_GROWTH)
            };
        }
        found.map(|(_, sketch, path)| (sketch, path))
    }

    /// The first cause stands, unless a later path had a profile and met a transient zone: the caller can avoid that.
    fn note(&mut self, failure: Failure) {
        let got_farther =
            matches!((&self.failure, &failure), (Some(Failure::NoProfile { .. }), Failure::NoClearTime { .. }));
        if self.failure.is_none() || got_farther {
            self.failure = Some(failure);
        }
    }

    /// Keeps a path if a profile fits it and it is the best so far, and lists what might improve it.
    fn assess(&mut self, sketch: &Sketch, airspace: &Airspace, path: &Path) {
        let (scene, length) = (self.scene, path.trajectory.spline.length());
        let view = SideView::new(scene, &path.trajectory, &sketch.avoided);
        let attempt = Attempt { scene, sketch, airspace, path, view: &view };
        let (mut remedies, mut unsolved) = (Vec::new(), 0.0);
        match view.profile(scene) {
            Ok(profile) => {
                let needless = scene.needless_change(&profile);
                let cost = length + CLIMB_PRICE * needless;
                tracing::debug!(length, needless, "profile found");
                if self.best.as_ref().is_none_or(|(best, _)| cost < *best) {
                    match finish::certified(scene, &path.trajectory, &profile) {
                        Ok(plan) => self.best = Some((cost, plan)),
                        Err(failure) => self.note(failure),
                    }
                }
                if needless > 0.0 || self.best.is_none() {
                    remedies.extend(attempt.direct());
                }
            }
            Err(stuck) => {
                let (mending, blamed) = attempt.remedies(stuck);
                let zone = blamed.map(|zone| scene.layered.zones()[zone].name().to_owned());
                unsolved = length - view.cells[stuck].span[0];
                tracing::debug!(length, unsolved, ?zone, remedies = mending.len(), "no profile");
                self.note(Failure::NoProfile { zone });
                remedies = mending;
                if *sketch == Sketch::default() {
                    self.candidates.extend(attempt.level().map(|remedy| Candidate { remedy, length, unsolved: 0.0 }));
                }
            }
        }
        self.candidates.extend(remedies.into_iter().map(|remedy| Candidate { remedy, length, unsolved }));
    }
}
