//! Mending one trouble after another, from the start of the mission to its end.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::rc::Rc;
use std::time::Instant;

use super::bridge::{Allowance, Candidate, bridge};
use super::detour::{Detour, Spliced, splice};
use super::network::{Network, Role};
use super::pins::Pins;
use super::tangents::Fit;
use super::trouble::{Fault, Trouble, Troubles, troubles};
use super::window::{Scout, Window};
use super::{Cause, Refusal, Rules};
use crate::airspace::barrier;
use crate::geometry::{Point, Pose, Spline, direction, wrap};
use crate::mission::audit::HISTORY;
use crate::mission::{Audit, Mission, command};
use crate::planner::Failure;

/// In turn radii, how far from a zone a detour leaves the line and joins it. The first serves a wall straight across.
const REACHES: [f64; 7] = [1.05, 1.7, 2.5, 4.0, 7.0, 14.0, 40.0];
/// How many of those are tried for a way with no loop, before a loop is allowed.
const DIRECT_REACHES: usize = 4;
/// Degrees that a detour turns at one waypoint. Fewer waypoints are tried first.
const CORNER_TURNS: [f64; 3] = [50.0, 25.0, 10.0];
/// The part of a plan's spare clearance that may be spent on leaving out slight corners, and the most metres.
const SLACK: f64 = 0.4;
const MAX_SLACK: f64 = 1.0;
/// How often the detours of one leg may be replaced. Two that undo each other would otherwise go on for ever.
const MAX_REPLACEMENTS: usize = 12;
/// How often the whole mission is audited. One that has been mended nearly always passes.
const MAX_AUDITS: usize = 8;
/// Radians. A leg that ends this near to the course of its pin needs no detour for that.
const ON_COURSE: f64 = 0.02;
/// How many legs after a detour can be flown differently because of it.
const LEGS_AFFECTED: usize = 3;

pub(super) struct Mender<'a> {
    pub mission: &'a Mission,
    pub network: &'a Network,
    pub rules: Rules<'a>,
    pub detours: Vec<Detour>,
    pins: Pins,
    deadline: Instant,
    /// For each leg, how often a detour for it has taken another's place.
    replacements: Vec<usize>,
}

/// A detour that the audit has passed, and what it then finds on the legs that it looked at.
struct Remedy {
    detour: Detour,
    legs: BTreeSet<usize>,
    troubles: Troubles,
}

impl<'a> Mender<'a> {
    pub fn new(mission: &'a Mission, network: &'a Network, rules: Rules<'a>, deadline: Instant) -> Self {
        Self {
            mission,
            network,
            rules,
            detours: Vec::new(),
            pins: Pins::default(),
            deadline,
            replacements: vec![0; network.legs.len()],
        }
    }

    pub fn spliced(&self) -> Spliced {
        splice(self.mission, self.detours.iter(), self.network, self.rules)
    }

    /// `audit` is of the mission with no detours. Gives that of the mission with them, if it needed any.
    pub fn mend_all(&mut self, audit: &Audit) -> Result<Option<Audit>, Refusal> {
        let mut pending = troubles(audit, &self.spliced(), self.network, self.rules, |_| true);
        // What can never be mended is said first, and at once.
        let hopeless = pending.values().find(|trouble| self.is_hopeless(trouble)).cloned();
        if let Some(trouble) = hopeless.or_else(|| pending.keys().find_map(|&leg| self.blocked_for_good(leg))) {
            return Err(self.refusal(&trouble, None));
        }
        let mut last = None;
        for _ in 0..MAX_AUDITS {
            if pending.is_empty() {
                break;
            }
            while let Some((_, trouble)) = pending.pop_first() {
                let Some(remedy) = self.remedy(&trouble) else {
                    pending = self.begin_again_before(&trouble)?;
                    continue;
                };
                pending.retain(|leg, _| !remedy.legs.contains(leg));
                pending.extend(remedy.troubles);
                self.adopt(remedy.detour, trouble.leg);
            }
            let audit;
            (audit, pending) = self.all_troubles()?;
            last = Some(audit);
        }
        pending.values().next().map_or(Ok(last), |trouble| Err(self.refusal(trouble, None)))
    }

    fn all_troubles(&self) -> Result<(Audit, Troubles), Refusal> {
        let spliced = self.spliced();
        let audit =
            Audit::new(&spliced.edited.mission, self.rules.frame, self.rules.model).map_err(Refusal::unusable)?;
        let mut found = troubles(&audit, &spliced, self.network, self.rules, |_| true);
        self.add_wrong_courses(&mut found, self.pins.0.keys(), &Vec::from_iter(&self.detours));
        Ok((audit, found))
    }

    /// What blocks the line of a leg that cannot be bent. The turn onto it may meet trouble first.
    fn blocked_for_good(&self, index: usize) -> Option<Trouble> {
        let (leg, obstacles) = (&self.network.legs[index], self.rules.obstacles);
        let airspace = obstacles.at(&leg.level.filter(|_| !leg.can_bend())?);
        let line = Spline::from_pieces(Pose { position: leg.ends[0], yaw: leg.yaw()? }, 0.0, [(leg.length(), 0.0)]);
        let (point, zone) = obstacles.first_breach(&airspace, line.nodes())?;
        Some(Trouble { leg: index, s: leg.along(point), point, zone: zone.name().into(), fault: Fault::Line })
    }

    fn add_wrong_courses<'b>(&self, found: &mut Troubles, legs: impl Iterator<Item = &'b usize>, detours: &[&Detour]) {
        for (&index, pin) in legs.filter_map(|leg| self.pins.0.get_key_value(leg)) {
            let leg = &self.network.legs[index];
            let ends_it =
                |detour: &&&Detour| detour.window.legs.last() == Some(&index) && detour.window.exit.s >= leg.length();
            let course = detours.iter().find(ends_it).map_or(leg.yaw(), |detour| detour.window.exit.yaw);
            if course.is_none_or(|course| wrap(course - pin.yaw).abs() > ON_COURSE) {
                let (s, point, zone) = (leg.length(), leg.ends[1], pin.zone.clone());
                let trouble = Trouble { leg: index, s, point, zone, fault: Fault::Course };
                found.entry(index).or_insert(trouble);
            }
        }
    }

    /// Pins the ends of a leg that cannot be mended as it is entered and left, and drops the detours that disagree.
    fn begin_again_before(&mut self, trouble: &Trouble) -> Result<Troubles, Refusal> {
        if let Some(failure) = self.seal_of(trouble) {
            return Err(self.refusal(trouble, Some(failure)));
        }
        let may_help =
            !self.is_hopeless(trouble) && trouble.fault != Fault::Diversion && Instant::now() < self.deadline;
        let pinned = if may_help { self.pins.tighten(trouble, self.network, self.rules) } else { Vec::new() };
        if pinned.is_empty() {
            return Err(self.refusal(trouble, None));
        }
        let onward = pinned.iter().flat_map(|&leg| self.network.leading_from(self.network.legs[leg].to));
        let affected: Vec<usize> = onward.chain(pinned.iter().copied()).collect();
        self.detours.retain(|detour| !detour.window.legs.iter().any(|leg| affected.contains(leg)));
        affected.into_iter().for_each(|leg| self.replacements[leg] = 0);
        Ok(self.all_troubles()?.1)
    }

    /// The proof that zones part the two ends of the leg, if they do.
    fn seal_of(&self, trouble: &Trouble) -> Option<Failure> {
        let (leg, obstacles) = (&self.network.legs[trouble.leg], self.rules.obstacles);
        let airspace = obstacles.at(&leg.level?);
        let is_clear = leg.ends.iter().all(|&end| obstacles.blocker(&airspace, end).is_none());
        let wall = is_clear.then(|| barrier(&airspace, leg.ends, obstacles.margin, self.deadline))??;
        Some(Failure::NoOpening { zones: wall.zones.map(|zone| zone.name().into()), gap: wall.gap })
    }

    fn is_hopeless(&self, trouble: &Trouble) -> bool {
        !self.network.legs[trouble.leg].can_bend() && matches!(trouble.fault, Fault::Line | Fault::Straight)
    }

    fn refusal(&self, trouble: &Trouble, failure: Option<Failure>) -> Refusal {
        let leg = &self.network.legs[trouble.leg];
        let cause = match leg.role {
            _ if Instant::now() > self.deadline => Cause::OutOfTime,
            Role::LeadIn => Cause::Start,
            Role::TakeOff => Cause::TakeOff,
            Role::FinalApproach => Cause::FinalApproach,
            Role::Cruise if leg.is_shared && failure.is_none() => Cause::SharedLeg,
            Role::Cruise if trouble.fault == Fault::Diversion => Cause::Return,
            Role::Cruise => Cause::NoWay(failure.map(Box::new)),
        };
        Refusal { cause, item: leg.to, zone: trouble.zone.clone() }
    }

    fn adopt(&mut self, detour: Detour, leg: usize) {
        let count = self.detours.len();
        self.detours.retain(|other| !other.overlaps(&detour));
        self.replacements[leg] += usize::from(self.detours.len() < count);
        self.detours.push(detour);
    }

    fn remedy(&self, trouble: &Trouble) -> Option<Remedy> {
        tracing::debug!(?trouble, "mending");
        if self.is_hopeless(trouble) || self.replacements[trouble.leg] > MAX_REPLACEMENTS {
            return None;
        }
        if trouble.fault == Fault::Diversion {
            return self.releases(trouble).find_map(|detour| self.tested(detour, trouble));
        }
        let by_steps = self.steps(trouble).and_then(|detour| self.tested(detour, trouble));
        if let Some(remedy) = by_steps.or_else(|| self.cheapest(trouble, Allowance::Direct)) {
            return Some(remedy);
        }
        if self.seal_of(trouble).is_some() {
            return None;
        }
        let tight = self.cheapest(trouble, Allowance::Ample).or_else(|| self.cheapest(trouble, Allowance::Scant));
        // Pins are cheaper than the last resort, so they come first.
        let is_pinned = self.is_settled_at(self.network.legs[trouble.leg].to);
        tight.or_else(|| self.cheapest(trouble, is_pinned.then_some(Allowance::LastResort)?))
    }

    /// Whether the course at an item is pinned, or cannot be.
    fn is_settled_at(&self, item: usize) -> bool {
        let is_fixed = |leg: usize| self.pins.course(leg).is_some() || !self.network.legs[leg].can_bend();
        self.network.leading_to(item).into_iter().all(is_fixed)
    }

    /// Tries ever wider windows.
    fn cheapest(&self, trouble: &Trouble, allowance: Allowance) -> Option<Remedy> {
        let Self { network, rules, .. } = *self;
        let reaches = if allowance == Allowance::Direct { &REACHES[..DIRECT_REACHES] } else { &REACHES };
        let leaves_any_way = allowance == Allowance::Scant && self.is_settled_at(network.legs[trouble.leg].from);
        let mut tried = Vec::new();
        for reach in reaches.iter().map(|&radii| allowance.reach(radii, rules)) {
            let scout = Scout { network, detours: &self.detours, pins: &self.pins, rules, reach, leaves_any_way };
            let mut windows = scout.windows(trouble);
            windows.retain(|window| {
                let is_new = !tried.contains(window);
                tried.push(window.clone());
                is_new && (matches!(allowance, Allowance::Direct | Allowance::Ample) || window.legs.len() == 1)
            });
            // A plan through waypoints takes far longer to find.
            let (short, long): (Vec<_>, Vec<_>) = windows.into_iter().partition(|window| window.legs.len() == 1);
            let remedy = [short, long].into_iter().find_map(|windows| self.cheapest_of(windows, trouble, allowance));
            if remedy.is_some() {
                return remedy;
            }
        }
        None
    }

    fn cheapest_of(&self, windows: Vec<Window>, trouble: &Trouble, allowance: Allowance) -> Option<Remedy> {
        let in_time = windows.into_iter().take_while(|_| Instant::now() < self.deadline);
        let bridged = in_time.filter_map(|window| bridge(window, allowance, self.mission, self.network, self.rules));
        let mut candidates: Vec<Candidate> = bridged.collect();
        tracing::debug!(?allowance, plans = candidates.len(), "windows");
        candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        candidates.into_iter().find_map(|candidate| self.fitted(candidate, trouble))
    }

    /// The fewest waypoints for a plan that the audit passes.
    fn fitted(&self, Candidate { bridged, spare, .. }: Candidate, trouble: &Trouble) -> Option<Remedy> {
        let (bridged, turn_radius) = (Rc::new(bridged), self.rules.model.turn_radius);
        CORNER_TURNS.into_iter().find_map(|degrees| {
            let fit = Fit { turn: degrees.to_radians(), turn_radius, slack: (SLACK * spare).min(MAX_SLACK) };
            self.tested(Detour::along(&bridged, fit, &trouble.zone, self.network, self.rules), trouble)
        })
    }

    /// An autopilot may make a leg's whole change of height at once. Where the even slope passes over or under
    /// a zone, a waypoint on the line on each side of it holds the aircraft to that.
    fn steps(&self, trouble: &Trouble) -> Option<Detour> {
        let (leg, obstacles) = (&self.network.legs[trouble.leg], self.rules.obstacles);
        if leg.ramp.is_level() || trouble.fault != Fault::Line || !obstacles.have_heights() {
            return None;
        }
        let (room, line) = (self.rules.model.turn_radius, |s| leg.at(trouble.s + s));
        let blocked =
            obstacles.blocked_until(&obstacles.at(&leg.level?), line, leg.length() - trouble.s, 2.0 * room)?;
        let span = [trouble.s - room, trouble.s + blocked + room];
        let inner = span.into_iter().filter(|&s| leg.circle + room < s && s < leg.length() - room);
        let points: Vec<(f64, Point)> = inner.map(|s| (s, leg.at(s))).collect();
        if points.is_empty() {
            return None;
        }
        let mut detour = Detour::through(trouble.leg, &points, &trouble.zone, self.network, self.rules);
        // It must mend the whole stretch, though an end of the leg may stand for one of its waypoints.
        detour.window.exit.s = span[1].min(leg.length());
        Some(detour)
    }

    /// A last waypoint before a return, from which each of its ways may be clear. The shortest come first.
    fn releases(&self, trouble: &Trouble) -> impl Iterator<Item = Detour> {
        /// The places tried along the leg, and on each ring round the blocked place.
        const PLACES: u32 = 16;
        let (leg, radius) = (&self.network.legs[trouble.leg], self.rules.model.turn_radius);
        debug_assert_eq!(self.mission.items[leg.to].command, command::RETURN_TO_LAUNCH);
        let parts = || (1..=PLACES).map(|step| f64::from(step) / f64::from(PLACES));
        let rings =
            REACHES.into_iter().flat_map(move |radii| parts().map(move |part| direction(TAU * part) * radii * radius));
        let mut aside: Vec<Point> = rings.map(|offset| trouble.point + offset).collect();
        let length = |point: &Point| leg.ends.iter().map(|end| (end - point).norm()).sum::<f64>();
        aside.sort_by(|a, b| length(a).total_cmp(&length(b)));
        let on_line = parts().map(move |part| leg.at(part * (leg.length() - radius).max(0.0)));
        let places = on_line.chain(aside).filter(|_| leg.can_bend() && Instant::now() < self.deadline);
        places.map(|point| {
            Detour::through(trouble.leg, &[(leg.length(), point)], &trouble.zone, self.network, self.rules)
        })
    }

    /// Flies the mission with a detour. It must mend its trouble, and leave none behind it.
    fn tested(&self, detour: Detour, trouble: &Trouble) -> Option<Remedy> {
        let (replaced, kept): (Vec<&Detour>, Vec<&Detour>) =
            self.detours.iter().partition(|other| other.overlaps(&detour));
        let own = &detour.window.legs;
        // What a replaced detour mended on the way here must stay mended.
        let earlier = replaced.iter().flat_map(|other| other.window.legs.iter().take_while(|leg| !own.contains(leg)));
        let behind: BTreeSet<usize> = earlier.chain(&own[..own.len() - 1]).copied().collect();
        let changed = replaced.iter().copied().chain([&detour]).flat_map(|detour| &detour.window.legs);
        let mut legs: BTreeSet<usize> = changed.copied().chain([trouble.leg]).collect();
        for _ in 0..LEGS_AFFECTED {
            legs.extend(legs.clone().into_iter().flat_map(|leg| self.network.after(leg)));
        }
        let troubles = self.troubles_on(&legs, &[&kept[..], &[&detour]].concat())?;
        let is_ahead = |left: &Trouble| {
            let is_past_exit = left.leg != own[own.len() - 1] || left.s > detour.window.exit.s;
            let is_another =
                own.contains(&left.leg) || matches!(left.fault, Fault::Line | Fault::Course | Fault::Diversion);
            let is_same = left.leg == trouble.leg && (!is_another || trouble.fault == Fault::Diversion);
            is_past_exit && !is_same && !behind.contains(&left.leg) && !self.is_hopeless(left)
        };
        tracing::debug!(left = ?troubles.values().find(|left| !is_ahead(left)), "flown");
        troubles.values().all(is_ahead).then_some(Remedy { detour, legs, troubles })
    }

    fn troubles_on(&self, legs: &BTreeSet<usize>, detours: &[&Detour]) -> Option<Troubles> {
        // Detours and items that are far from these legs would only make the audit slower.
        let near = self.network.around(legs, HISTORY);
        let is_near = |detour: &&Detour| detour.window.legs.iter().any(|&leg| near[leg]);
        let spliced = splice(self.mission, detours.iter().copied().filter(is_near), self.network, self.rules);
        let near_legs = || self.network.legs.iter().zip(&near).filter_map(|(leg, is_near)| is_near.then_some(leg));
        let spliced = spliced.cut_to([near_legs().map(|leg| leg.from).min()?, near_legs().map(|leg| leg.to).max()?]);
        let ends: Vec<usize> = legs.iter().map(|&leg| self.network.legs[leg].to).collect();
        let is_wanted = |item: usize| match spliced.labels[item] {
            Some(label) => legs.contains(&label.leg),
            None => spliced.edited.origins[item].is_some_and(|origin| ends.contains(&origin)),
        };
        let audit = Audit::of_items(&spliced.edited.mission, self.rules.frame, self.rules.model, is_wanted).ok()?;
        let mut found = troubles(&audit, &spliced, self.network, self.rules, |leg| legs.contains(&leg));
        self.add_wrong_courses(&mut found, legs.iter(), detours);
        Some(found)
    }
}
