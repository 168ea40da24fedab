//! The vehicle's own mission as a picture.

use std::collections::BTreeSet;

use super::OwnMission;
use super::held::Held;
use super::marks::is_at;
use super::progress::radius_of;
use super::status::Verdict;
use crate::autopilot::command::Situation;
use crate::autopilot::firmware::Firmware;
use crate::formats::Frame;
use crate::geometry::{Point, Rectangle};
use crate::mission::{Item, command, flow};

/// Seconds after which it is drawn again, to show that the bridge is alive.
const REDRAW: f64 = 2.0;

#[derive(Default)]
pub(crate) struct Sketch {
    pub verdict: Verdict,
    /// The same, for people.
    pub words: String,
    /// The operator's places in the order of the list, each with its number.
    pub places: Vec<(usize, Point)>,
    /// Those that are skipped.
    pub skipped: Vec<Point>,
    /// What is left to fly, of the operator's legs and of the bridge's.
    pub legs: Vec<[Point; 2]>,
    pub detours: Vec<[Point; 2]>,
    /// Centre and radius.
    pub circles: Vec<(Point, f64)>,
    pub patches: Vec<Rectangle>,
    /// Where it first comes too near a zone, on each leg that does.
    pub breaches: Vec<Point>,
}

fn place_of(item: &Item, frame: &Frame) -> Option<Point> {
    item.place().filter(|_| item.is_destination()).map(|place| frame.to_local(place))
}

impl OwnMission {
    /// A sketch, if the last is out of date.
    pub(super) fn new_sketch(&mut self, situation: &Situation) -> Option<Sketch> {
        let (held, frame) = (self.held.as_ref()?, situation.frame?);
        let (verdict, _, words) = self.verdict(situation);
        let subject = Some((self.epoch, held.current, words.clone()));
        if self.sketched == subject && situation.now - self.sketched_at < REDRAW {
            return None;
        }
        self.sketched = subject;
        self.sketched_at = situation.now;
        let numbered = held.original.items.iter().enumerate().skip(1);
        let places: Vec<_> = numbered.filter_map(|(number, item)| Some((number, place_of(item, frame)?))).collect();
        let is_skipped = |(number, _): &&(usize, Point)| !held.is_torn && !held.image.origins.contains(&Some(*number));
        let is_ahead = |known| held.stops_ahead().any(|stop| is_at(known, &stop.item));
        let patches = self.patches.iter().filter(|(last, _)| is_ahead(*last)).flat_map(|(_, patches)| patches);
        let breaches = self.assessment(situation).into_iter().flat_map(|assessment| &assessment.breaches);
        let mut sketch = Sketch {
            verdict,
            words,
            skipped: places.iter().filter(is_skipped).map(|(_, place)| *place).collect(),
            places,
            patches: patches.copied().collect(),
            breaches: breaches.map(|breach| breach.point).collect(),
            ..Sketch::default()
        };
        sketch.trace(held, frame, situation);
        Some(sketch)
    }
}

impl Sketch {
    /// Adds each leg and circle that is left, once.
    fn trace(&mut self, held: &Held, frame: &Frame, Situation { vehicle, .. }: &Situation) {
        let home = vehicle.home.map(|home| frame.to_local(home));
        let is_added = |index: usize| held.image.origins.get(index) == Some(&None);
        // It begins at the aircraft, which may be far from the leg that the list has.
        let start = vehicle.fix.map(|fix| frame.to_local(fix.place)).or(home);
        let mut last = start.map(|place| (held.current.saturating_sub(1), place));
        let (mut drawn, mut just_ends) = (BTreeSet::new(), false);
        for stop in held.stops_ahead() {
            just_ends = !flow::is_last(&stop.item) && stop.index + 1 == held.items().len();
            let place = if stop.item.command == command::RETURN_TO_LAUNCH { home } else { place_of(&stop.item, frame) };
            let Some(place) = place else { continue };
            let is_first = self.legs.is_empty() && self.detours.is_empty();
            if let Some((before, from)) = last.filter(|(before, _)| is_first || drawn.insert((*before, stop.index))) {
                let kind = if is_added(before) && is_added(stop.index) { &mut self.detours } else { &mut self.legs };
                kind.push([from, place]);
                self.circles.extend(radius_of(&stop.item, vehicle.loiter_radius()).map(|radius| (place, radius)));
            }
            last = Some((stop.index, place));
            if stop.item.is_landing() {
                break;
            }
        }
        if just_ends && vehicle.firmware == Firmware::ArduPlane {
            self.legs.extend(last.zip(home).map(|((_, from), home)| [from, home]));
        }
    }
}
