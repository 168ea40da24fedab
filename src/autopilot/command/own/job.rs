//! Judging what is left of the mission, and finding its detours. It takes a while, so it is done on another thread.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::held::Held;
use super::lead_in::{Aircraft, LeadIn};
use super::marks::{Mark, mark};
use super::writer::Place;
use crate::airspace::{Keep, Zone};
use crate::autopilot::firmware::Firmware;
use crate::earth::{Height, Layer, Limit, Reference};
use crate::formats::Frame;
use crate::formats::zone_set::ZoneSet;
use crate::geometry::{Rectangle, segment};
use crate::mission::reroute::{
    Breach, Cause, Change, IfBlocked, Obstacles, Onward, Refusal, Remainder, Rules, Spliced,
};
use crate::mission::{Edited, Endless, Item, Mission, Model};

/// The parts of the margin that are tried, for an aircraft that is too near a zone to keep it all.
const SHARES_OF_MARGIN: [f64; 3] = [1.0, 0.5, 0.1];
/// For all the tries on one basis. The aircraft flies on meanwhile.
const TIME_LIMIT: Duration = Duration::from_secs(4);
/// How many places that cannot be passed are set aside, so that the way up to them is still mended.
const MAX_GIVEN_UP: usize = 4;
/// Metres that a mission must get shorter by, to be worth an upload while the old one is clear.
const WORTH_AN_UPLOAD: f64 = 20.0;
/// Metres. A waypoint of the bridge's that is this near to a leg is on it.
const ON_THE_LEG: f64 = 2.0;
/// Metres. ArduPlane keeps a waypoint's acceptance radius in one byte.
const MAX_ACCEPTANCE: f64 = 255.0;

/// What a job is for. Each does more than the one before.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    /// Only to see that the aircraft, as it really flies, is not about to enter a zone.
    Watch,
    Judge,
    Mend,
    /// Also to take out what detours are no longer needed.
    Shorten,
}

pub(crate) struct Job {
    pub(super) id: u64,
    pub(super) aim: Aim,
    pub(super) firmware: Firmware,
    pub(super) held: Held,
    /// The item of the held mission that has still to run, which may be a condition before the current one.
    pub(super) next: usize,
    pub(super) aircraft: Aircraft,
    /// Metres that it will fly before a new mission takes effect.
    pub(super) committed: f64,
    pub(super) home: Item,
    pub(super) ending: Item,
    pub(super) frame: Frame,
    pub(super) model: Model,
    pub(super) zones: Arc<ZoneSet>,
    pub(super) margin: f64,
    pub(super) speed: f64,
    /// How far before a waypoint of a detour the autopilot is to turn for the next, m. 0 leaves that to it.
    pub(super) acceptance: f64,
    pub(super) if_blocked: IfBlocked,
    pub(super) endless: Endless,
}

#[derive(Default)]
pub(crate) struct Assessment {
    pub(super) id: u64,
    /// Why the mission cannot be judged at all.
    pub(super) fault: Option<String>,
    /// The zone that the aircraft is too near to already.
    pub(super) crowded_by: Option<String>,
    /// Of the held mission, at as much of the margin as the aircraft has.
    pub(super) breaches: Vec<Breach>,
    /// Why some of them cannot be mended, in the numbers of the operator's mission.
    pub(super) refusal: Option<Refusal>,
    pub(super) splice: Option<Splice>,
}

impl Assessment {
    pub(super) fn is_clear(&self) -> bool {
        self.fault.is_none() && self.crowded_by.is_none() && self.breaches.is_empty()
    }
}

pub(super) struct Splice {
    /// Made from the operator's mission.
    pub image: Edited,
    pub place: Place,
    /// Those of each new detour, with its last waypoint.
    pub patches: Vec<(Mark, Vec<Rectangle>)>,
}

/// The mission that is rerouted.
#[derive(Clone, Copy, PartialEq)]
enum Basis {
    /// Its detours stay, and so do the numbers of the items behind the aircraft.
    Held,
    Original,
}

impl Job {
    pub(crate) fn run(self) -> Assessment {
        let assessment =
            self.assess().unwrap_or_else(|fault| Assessment { fault: Some(fault), ..Assessment::default() });
        Assessment { id: self.id, ..assessment }
    }

    fn assess(&self) -> Result<Assessment, String> {
        let mut assessment = self.judge()?;
        let is_clear = assessment.is_clear() && !self.held.needs_writing();
        if matches!(self.aim, Aim::Watch | Aim::Judge) || (is_clear && self.aim == Aim::Mend) {
            return Ok(assessment);
        }
        let keeps_detours = self.aim == Aim::Mend && !self.held.is_adrift() && self.held.has_detours();
        let on_top = if keeps_detours { self.mend(Basis::Held)?.ok() } else { None };
        let splice = match on_top {
            Some((splice, None)) => Some(splice),
            _ => match self.mend(Basis::Original)? {
                Ok((splice, refusal)) => {
                    assessment.refusal = refusal;
                    Some(splice)
                }
                Err(refusal) => {
                    assessment.refusal = Some(refusal);
                    None
                }
            },
        };
        if is_clear && assessment.refusal.take().is_some() {
            return Ok(assessment);
        }
        let is_needed = self.held.needs_writing();
        let is_worth_it = |splice: &Splice| match (is_clear, &assessment.refusal) {
            (true, _) => self.is_better(&splice.image),
            // The part that can be mended may have been already.
            (false, Some(_)) => is_needed || self.mends_more(splice, &assessment.breaches),
            (false, None) => is_needed || self.held.old_target.is_some() || self.is_changed(&splice.image),
        };
        assessment.splice = splice.filter(is_worth_it);
        // An edit may have cut the mission short of the vehicle's item, and left none to send it to.
        let leads_nowhere =
            |splice: &mut Splice| matches!(splice.place, Place::Moved(next) if next >= splice.image.origins.len());
        if assessment.splice.take_if(leads_nowhere).is_some() {
            let refusal =
                |breach: &Breach| Refusal { cause: Cause::NoWay(None), item: self.next, zone: breach.zone.clone() };
            assessment.refusal = assessment.breaches.first().map(refusal);
        }
        Ok(assessment)
    }

    fn is_changed(&self, image: &Edited) -> bool {
        // The counts of its jumps are written only as it is sent.
        let mut items = image.mission.items.clone();
        for (new, old) in items.iter_mut().zip(self.held.items()).filter(|(new, _)| new.is_jump()) {
            new.params[1] = old.params[1];
        }
        !self.held.is(&items)
    }

    fn lead_in(&self) -> LeadIn<'_> {
        let Self { aircraft, held, frame, margin, .. } = self;
        LeadIn { aircraft: *aircraft, held, frame, turn_radius: self.model.turn_radius, margin: *margin }
    }

    pub(super) fn is_on_leg(&self) -> bool {
        self.lead_in().on_leg().is_some()
    }

    fn obstacles(&self, share: f64) -> Result<Obstacles, String> {
        let zones = self.zones.zones.iter().map(|zone| (zone.clone(), layer_of(zone)));
        Obstacles::new(zones, share * self.margin, self.zones.vertical_margin).map_err(|error| error.to_string())
    }

    fn rules<'a>(&'a self, obstacles: &'a Obstacles, if_blocked: IfBlocked) -> Rules<'a> {
        let Self { frame, model, speed, endless, .. } = self;
        Rules { frame, model, obstacles, speed: *speed, if_blocked, endless: *endless, time_limit: TIME_LIMIT }
    }

    /// Each share of the margin with each lead-in, the most faithful first.
    fn starts(&self, committed: f64) -> Vec<(f64, Vec<Item>)> {
        let shares = match (self.aircraft, self.aim) {
            (Aircraft::AtHome, _) => &SHARES_OF_MARGIN[..1],
            (_, Aim::Watch) => &SHARES_OF_MARGIN[SHARES_OF_MARGIN.len() - 1..],
            _ => &SHARES_OF_MARGIN,
        };
        let choices = self.lead_in().choices(committed).into_iter();
        choices.flat_map(|items| shares.iter().map(move |&share| (share, items.clone()))).collect()
    }

    fn mission(&self, items: &[Item]) -> Mission {
        Mission::of([&[self.home], &items[1..]].concat())
    }

    fn onward(&self, image: &Edited, next: usize, lead_in: Vec<Item>) -> Onward {
        let spent = self.held.spent();
        let is_spent = |&index: &usize| image.origins[index].is_some_and(|origin| spent.contains(&origin));
        let spent = (0..image.origins.len()).filter(is_spent).collect();
        Onward { lead_in, next, spent, given_up: Vec::new(), ending: self.ending }
    }

    fn judge(&self) -> Result<Assessment, String> {
        // ArduPlane flies to its old waypoint unless it is told its item again, which cannot be seen. So both count.
        let as_flown = self.held.with_old_target().map(|image| self.judge_image(&image, self.held.current));
        match as_flown.transpose()? {
            Some(assessment) if !assessment.is_clear() => Ok(assessment),
            _ => self.judge_image(&self.held.image, self.next),
        }
    }

    fn judge_image(&self, image: &Edited, next: usize) -> Result<Assessment, String> {
        let (mission, mut assessment) = (self.mission(&image.mission.items), Assessment::default());
        for (share, lead_in) in self.starts(0.0) {
            let remainder = Remainder::new(&mission, &self.onward(image, next, lead_in))?;
            let breaches = remainder.breaches(self.rules(&self.obstacles(share)?, IfBlocked::Refuse))?;
            match breaches.iter().find(|breach| breach.item.is_none()) {
                Some(breach) => assessment.crowded_by = Some(breach.zone.clone()),
                None => return Ok(Assessment { breaches, ..assessment }),
            }
        }
        Ok(assessment)
    }

    /// The item of the operator's mission that runs next. One that is skipped still does, while its leg is being flown.
    fn next_original(&self) -> usize {
        if let Some(origin) = self.held.belongs_at {
            return origin;
        }
        let (held, next) = (&self.held, self.held.original_from(self.next));
        let is_skipped = |&origin: &usize| !held.image.origins.contains(&Some(origin));
        let place =
            |item: &Item| item.place().filter(|_| item.is_destination()).map(|place| self.frame.to_local(place));
        let is_flown_toward = |&skipped: &usize| {
            let from = held.original.items[..skipped].iter().rev().find_map(place);
            let ends = from.zip(place(&held.original.items[skipped])).zip(held.items().get(self.next).and_then(place));
            ends.is_some_and(|((from, to), target)| segment::distance(from, to, target) < ON_THE_LEG)
        };
        (1..next).rev().take_while(is_skipped).find(is_flown_toward).unwrap_or(next)
    }

    /// Gives a mission that is clear, or one that is clear as far as a place that is refused.
    fn mend(&self, basis: Basis) -> Result<Result<(Splice, Option<Refusal>), Refusal>, String> {
        let held = &self.held;
        let (image, next, if_blocked) = match basis {
            Basis::Held => (held.image.clone(), self.next, IfBlocked::Refuse),
            Basis::Original => (Edited::unchanged(&held.original), self.next_original(), self.if_blocked),
        };
        let (mission, mut first_refusal) = (self.mission(&image.mission.items), None);
        let began = Instant::now();
        for (share, lead_in) in self.starts(self.committed) {
            let (obstacles, mut onward) = (self.obstacles(share)?, self.onward(&image, next, lead_in));
            let mut set_aside = None;
            loop {
                // Half is kept for the next try.
                let time_limit = TIME_LIMIT.saturating_sub(began.elapsed()) / 2;
                let rules = Rules { time_limit, ..self.rules(&obstacles, if_blocked) };
                let refusal = match Remainder::new(&mission, &onward)?.reroute(rules) {
                    Ok(spliced) => return Ok(Ok((self.splice(spliced, &image, basis), set_aside))),
                    Err(refusal) => refusal,
                };
                let is_first_leg =
                    flown_from(&mission, next).is_none_or(|first| refusal.item <= first && refusal.item >= next);
                let is_too_late =
                    refusal.cause == Cause::Start || (is_first_leg && refusal.cause == Cause::NoWay(None));
                first_refusal.get_or_insert(refusal.clone());
                let may_set_aside = basis == Basis::Original && onward.given_up.len() < MAX_GIVEN_UP;
                if is_too_late {
                    break;
                } else if is_first_leg || !may_set_aside || matches!(refusal.cause, Cause::Unusable(_)) {
                    return Ok(Err(refusal));
                }
                onward.given_up.push(refusal.item);
                set_aside = Some(refusal);
            }
        }
        Ok(Err(first_refusal.ok_or("there is nowhere to begin")?))
    }

    fn splice(&self, Spliced { mut edited, next, changes }: Spliced, basis: &Edited, kind: Basis) -> Splice {
        for (item, _) in edited.mission.items.iter_mut().zip(&edited.origins).filter(|(_, origin)| origin.is_none()) {
            if item.is_destination() {
                // The audit allows for a turn that begins up to one radius early.
                item.params[1] = self.acceptance.min(self.model.turn_radius).min(MAX_ACCEPTANCE).floor();
            }
        }
        edited.mission.items[0] = self.held.items()[0];
        // The vehicle stays as it is if all from its next item to its current one is where it was.
        let current = self.held.current;
        let is_unmoved = |index: usize| match kind {
            Basis::Held => edited.origins.get(index) == Some(&Some(index)),
            Basis::Original => edited
                .origins
                .get(index)
                .is_some_and(|origin| origin.is_some() && self.held.image.origins.get(index) == Some(origin)),
        };
        let is_in_place = !self.held.is_adrift() && self.held.old_target.is_none();
        let is_kept = is_in_place && next == self.next && (self.next..=current.max(self.next)).all(is_unmoved);
        let last_waypoint = |change: &Change| {
            let first = edited.mission.items.iter().position(|item| mark(item) == mark(&change.first))?;
            let added = edited.entries().skip(first).take_while(|(_, origin)| origin.is_none());
            added.filter(|(item, _)| item.is_destination()).last().map(|(item, _)| mark(item))
        };
        let patches = changes.iter().filter_map(|change| {
            let rectangles = change.plan.as_ref()?.patches().iter().map(|patch| patch.rectangle).collect();
            Some((last_waypoint(change)?, rectangles))
        });
        let (patches, image) = (patches.collect(), edited.through(basis));
        let place = match self.aircraft {
            Aircraft::AtHome => self.place_on_the_ground(&image),
            _ if is_kept => Place::Kept(current),
            _ => Place::Moved(next),
        };
        Splice { image, place, patches }
    }

    /// The vehicle stays set to the item that it was. PX4 begins anew only from its very last.
    fn place_on_the_ground(&self, image: &Edited) -> Place {
        let (current, origin) = (self.held.current, self.held.next_original());
        let moved = image.origins.iter().position(|own| *own >= Some(origin));
        // ArduPlane begins anew after a landing, unless it is told an item.
        let has_landed =
            self.firmware == Firmware::ArduPlane && self.held.target().is_none_or(|item| item.is_landing());
        moved.filter(|&moved| current > 1 && moved != current && !has_landed).map_or(Place::Kept(current), Place::Moved)
    }

    /// Whether a mission is worth putting in the place of a held one that is clear.
    fn is_better(&self, image: &Edited) -> bool {
        let held = &self.held;
        let originals = |image: &Edited| image.origins.iter().flatten().count();
        let length = |image: &Edited| {
            let places = image.mission.waypoints();
            places.windows(2).map(|leg| (self.frame.to_local(leg[1]) - self.frame.to_local(leg[0])).norm()).sum::<f64>()
        };
        // A skipped item that is behind the aircraft may still be in a geofence, for which PX4 would drop the mission.
        let is_put_back = |origin: usize| !held.image.origins.contains(&Some(origin));
        if !matches!(self.aircraft, Aircraft::AtHome) && (1..self.next_original()).any(is_put_back) {
            return false;
        }
        let is_back = image.is_whole_of(&held.original) && held.has_detours();
        is_back || originals(image) > originals(&held.image) || length(image) < length(&held.image) - WORTH_AN_UPLOAD
    }

    fn mends_more(&self, splice: &Splice, breaches: &[Breach]) -> bool {
        let (Place::Kept(next) | Place::Moved(next)) = splice.place;
        let after = self.judge_image(&splice.image, next.max(1));
        let count = |breaches: &[Breach]| {
            let mut items: Vec<_> = breaches.iter().map(|breach| breach.item).collect();
            items.sort_unstable();
            items.dedup();
            items.len()
        };
        after.is_ok_and(|after| count(&after.breaches) < count(breaches))
    }
}

/// The first item from `next` on that is flown to.
fn flown_from(mission: &Mission, next: usize) -> Option<usize> {
    (next..mission.items.len()).find(|&index| mission.items[index].is_flown())
}

/// A zone's heights are in z, which is above home. A fence's outline counts at all heights.
fn layer_of(zone: &Zone) -> Layer {
    let limit = |z: f64| if z.is_finite() { Limit::At(Height::new(z, Reference::Origin)) } else { Limit::Absent };
    match zone.keep() {
        Keep::Out => Layer { floor: limit(zone.heights().low), ceiling: limit(zone.heights().high) },
        Keep::In => Layer::default(),
    }
}
