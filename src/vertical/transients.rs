//! Zones that move or are timed, and fill only some of the heights.
//!
//! The level path keeps clear of those that its profile turns out to meet. A timed one may also be taken to stand for
//! ever, and be flown over or under.

use std::time::{Duration, Instant};

use super::{Scene, indexed, search};
use crate::airspace::Zone;
use crate::band::Band;
use crate::planner::{Failure, Solution};

/// After so many have been met one by one, the path keeps clear of them all.
const MAX_ROUNDS: usize = 3;

pub(super) fn plan(mut scene: Scene) -> Result<Solution, Failure> {
    let seconds = scene.problem.settings.time_limit;
    let deadline = Instant::now() + Duration::from_secs_f64(seconds);
    let (standing, partial) = (scene.solid.len(), std::mem::take(&mut scene.partial));
    let level = passing_beside(&mut scene, partial, deadline);

    let minded = scene.solid.split_off(standing);
    let (timed, moving): (Vec<Zone>, _) = minded.into_iter().partition(|zone| zone.motion().is_still());
    if timed.is_empty() {
        return level;
    }
    scene.solid.extend(moving);
    let always_there = timed.iter().map(|zone| zone.at(0.0));
    scene.layered = indexed(scene.layered.zones().iter().cloned().chain(always_there).collect())?;
    match (level, search::run(&scene, deadline)) {
        (Ok(level), Ok(over)) if level.plan.spline().length() <= over.plan.spline().length() => Ok(level),
        (_, Ok(over)) => Ok(over),
        (level, Err(_)) => level,
    }
}

/// Adds to the scene's solid zones until a plan meets none of the others.
fn passing_beside(scene: &mut Scene, mut partial: Vec<Zone>, deadline: Instant) -> Result<Solution, Failure> {
    let (sky, asked) = (scene.sky, scene.heights.asked());
    let fills_asked = |zone: &mut Zone| [asked.low, asked.high].iter().all(|&z| sky.applies(zone, Band::at(z)));
    scene.solid.extend(partial.extract_if(.., fills_asked));
    let mut rounds = 0;
    loop {
        let outcome = search::run(scene, deadline).map_err(|cause| match cause {
            // The zone that was added is over or under the start, and so does not block it.
            Failure::StartBlocked { zone, .. } if rounds > 0 => Failure::NoClearTime { zone },
            cause => cause,
        });
        let Err(Failure::NoClearTime { zone: met }) = &outcome else { return outcome };
        if partial.iter().all(|zone| zone.name() != met) {
            return outcome;
        }
        rounds += 1;
        scene.solid.extend(partial.extract_if(.., |zone| rounds > MAX_ROUNDS || zone.name() == met));
    }
}
