//! Mending one trouble after another, from the start of the mission to its end.

use std::collections::BTreeSet;
use std::f64::consts::TAU;
use std::time::Instant;

use super::bridge::{Candidate, Loops, bridge, reach};
use super::detour::{Detour, Spliced, splice};
use super::network::{Network, Role};
use super::tangents::Fit;
use super::trouble::{Fault, Trouble, Troubles, troubles};
use super::weave::{Stuck, Weave, weave};
use super::window::{Scout, Window};
use super::{Cause, Refusal, Rules};
use crate::airspace::barrier;
use crate::geometry::{Point, Pose, Spline, direction};
use crate::mission::audit::HISTORY;
use crate::mission::{Audit, Mission, command};
use crate::planner::Failure;

/// In turn radii, how far from a zone a detour leaves the line and joins it. The first serves a wall straight across.
const REACHES: [f64; 8] = [1.05, 1.35, 1.7, 2.5, 4.0, 7.0, 14.0, 40.0];
/// How many of those are tried for a way with no loop, before a loop is allowed.
const DIRECT_REACHES: usize = 5;
/// Degrees that a detour turns at one waypoint. Fewer waypoints are tried first.
const CORNER_TURNS: [f64; 3] = [50.0, 25.0, 10.0];
/// The part of a plan's spare clearance that may be spent on leaving out slight corners, and the most metres.
const SLACK: f64 = 0.4;
const MAX_SLACK: f64 = 1.0;
/// How often the detours of one leg may be replaced. Two that undo each other would otherwise go on for ever.
const MAX_REPLACEMENTS: usize = 12;
/// The same for the weaves past the troubles of one leg.
const MAX_WEAVES: usize = 8;
/// How often the whole mission is audited. One that has been mended nearly always passes.
const MAX_AUDITS: usize = 16;
/// How many legs after a detour can be flown differently because of it.
const LEGS_AFFECTED: usize = 3;
/// Turn radii. What is flown more than this before a leg does not shape it.
const MEMORY: f64 = 20.0;

pub(super) struct Mender<'a> {
    pub mission: &'a Mission,
    pub network: &'a Network,
    pub rules: Rules<'a>,
    pub detours: Vec<Detour>,
    pub deadline: Instant,
    /// For each leg, how often a weave has been looked for.
    weaves: Vec<usize>,
    /// Whether an audit of the whole has found what those of its parts missed. Each detour is then tested in the whole.
    is_wary: bool,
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
            deadline,
            weaves: vec![0; network.legs.len()],
            is_wary: false,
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
        if let Some(refusal) = pending.values().find_map(|trouble| self.blocked_climb(trouble)) {
            return Err(refusal);
        }
        let mut last = None;
        for _ in 0..MAX_AUDITS {
            if pending.is_empty() {
                break;
            }
            while let Some((_, trouble)) = pending.pop_first() {
                let Some(remedy) = self.remedy(&trouble) else {
                    pending = self.weave_past(&trouble)?;
                    continue;
                };
                pending.retain(|leg, _| !remedy.legs.contains(leg));
                pending.extend(remedy.troubles);
                self.adopt(remedy.detour, trouble.leg);
            }
            let audit;
            (audit, pending) = self.all_troubles()?;
            last = Some(audit);
            self.is_wary = true;
        }
        pending.values().next().map_or(Ok(last), |trouble| Err(self.refusal(trouble, None)))
    }

    fn all_troubles(&self) -> Result<(Audit, Troubles), Refusal> {
        let spliced = self.spliced();
        let audit =
            Audit::new(&spliced.edited.mission, self.rules.frame, self.rules.model).map_err(Refusal::unusable)?;
        let found = troubles(&audit, &spliced, self.network, self.rules, |_| true);
        Ok((audit, found))
    }

    /// For a take-off that is hemmed in on every course.
    fn blocked_climb(&self, trouble: &Trouble) -> Option<Refusal> {
        let leg = &self.network.legs[trouble.leg];
        let climb = leg.climb?;
        let is_hemmed_in = climb.blockers(leg.ends[0], self.rules.field(self.mission)).iter().all(Option::is_some);
        is_hemmed_in.then(|| Refusal { cause: Cause::TakeOff, item: climb.item, zone: trouble.zone.clone() })
    }

    /// What blocks the line of a leg that cannot be bent. The turn onto it may meet trouble first.
    fn blocked_for_good(&self, index: usize) -> Option<Trouble> {
        let (leg, obstacles) = (&self.network.legs[index], self.rules.obstacles);
        let airspace = obstacles.at(&leg.level.filter(|_| !leg.can_bend())?);
        let line = Spline::from_pieces(Pose { position: leg.ends[0], yaw: leg.yaw()? }, 0.0, [(leg.length(), 0.0)]);
        let (point, zone) = obstacles.first_breach(&airspace, line.nodes())?;
        Some(Trouble { leg: index, s: leg.along(point), point, zone: zone.name().into(), fault: Fault::Line })
    }

    /// For a trouble that no detour mends as its leg is entered and left. Gives the troubles that are then left.
    fn weave_past(&mut self, trouble: &Trouble) -> Result<Troubles, Refusal> {
        if let Some(failure) = self.seal_of(trouble) {
            return Err(self.refusal(trouble, Some(failure)));
        }
        self.weaves[trouble.leg] += 1;
        if self.is_hopeless(trouble) || trouble.fault == Fault::Diversion || self.weaves[trouble.leg] > MAX_WEAVES {
            return Err(self.refusal(trouble, None));
        }
        let found = weave(self, trouble, |whole| self.tested(whole.clone(), trouble).is_some());
        let Weave { whole, parts } = found.map_err(|stuck| match stuck {
            Stuck::AfterTakeOff(item) => Refusal { cause: Cause::AfterTakeOff, item, zone: trouble.zone.clone() },
            Stuck::Before(leg) => self.hemmed_in(leg).unwrap_or_else(|| self.refusal(trouble, None)),
            Stuck::AtTrouble => self.refusal(trouble, None),
        })?;
        self.detours.retain(|other| !other.overlaps(&whole));
        self.detours.extend(parts);
        Ok(self.all_troubles()?.1)
    }

    /// Names the waypoint that a leg begins at, and the zone that is nearest to it.
    fn hemmed_in(&self, leg: usize) -> Option<Refusal> {
        let leg = Some(&self.network.legs[leg]).filter(|leg| !leg.is_shared && Instant::now() < self.deadline)?;
        let zone = self.rules.obstacles.at(&leg.level?).clearance(leg.ends[0])?.1.name().into();
        Some(Refusal { cause: Cause::NoWay(None), item: leg.from, zone })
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
        let leg = &self.network.legs[trouble.leg];
        match trouble.fault {
            _ if leg.can_bend() => false,
            Fault::Straight => true,
            // A turn may cross the line just where it comes too near.
            Fault::Line => leg.level.is_none() || self.blocked_for_good(trouble.leg).is_some(),
            Fault::Turn | Fault::Diversion => false,
        }
    }

    fn refusal(&self, trouble: &Trouble, failure: Option<Failure>) -> Refusal {
        let leg = &self.network.legs[trouble.leg];
        let cause = match leg.role {
            _ if Instant::now() > self.deadline => Cause::OutOfTime,
            Role::LeadIn => Cause::Start,
            Role::TakeOff => Cause::TakeOff,
            Role::FinalApproach if self.is_hopeless(trouble) => Cause::FinalApproach,
            Role::Cruise if leg.is_shared && failure.is_none() => Cause::SharedLeg,
            Role::Cruise if trouble.fault == Fault::Diversion => Cause::Return,
            Role::Cruise | Role::FinalApproach => Cause::NoWay(failure.map(Box::new)),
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
        if let Some(remedy) = by_steps.or_else(|| self.cheapest(trouble, Loops::Barred)) {
            return Some(remedy);
        }
        if self.seal_of(trouble).is_some() {
            return None;
        }
        self.cheapest(trouble, Loops::Allowed)
    }

    /// Tries ever wider windows.
    fn cheapest(&self, trouble: &Trouble, loops: Loops) -> Option<Remedy> {
        let Self { network, rules, .. } = *self;
        let reaches = if loops == Loops::Barred { &REACHES[..DIRECT_REACHES] } else { &REACHES };
        let mut tried = Vec::new();
        reaches.iter().find_map(|&radii| {
            let scout = Scout { network, detours: &self.detours, rules, reach: reach(radii, rules) };
            let mut windows = scout.windows(trouble);
            windows.retain(|window| {
                let is_new = !tried.contains(window);
                tried.push(window.clone());
                is_new
            });
            // A plan through waypoints takes far longer to find.
            let (short, long): (Vec<_>, Vec<_>) = windows.into_iter().partition(|window| window.legs.len() == 1);
            [short, long].into_iter().find_map(|windows| self.cheapest_of(windows, trouble, loops))
        })
    }

    fn cheapest_of(&self, windows: Vec<Window>, trouble: &Trouble, loops: Loops) -> Option<Remedy> {
        let in_time = windows.into_iter().take_while(|_| Instant::now() < self.deadline);
        let bridged = in_time.filter_map(|window| bridge(window, loops, self.mission, self.network, self.rules));
        let mut candidates: Vec<Candidate> = bridged.collect();
        tracing::debug!(?loops, plans = candidates.len(), "windows");
        candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        candidates.into_iter().find_map(|candidate| self.fitted(candidate, trouble))
    }

    /// The fewest waypoints for a plan that the audit passes.
    fn fitted(&self, Candidate { bridged, spare, .. }: Candidate, trouble: &Trouble) -> Option<Remedy> {
        let turn_radius = self.rules.model.turn_radius;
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
            let is_another = own.contains(&left.leg) || matches!(left.fault, Fault::Line | Fault::Diversion);
            let is_same = left.leg == trouble.leg && (!is_another || trouble.fault == Fault::Diversion);
            is_past_exit && !is_same && !behind.contains(&left.leg) && !self.is_hopeless(left)
        };
        tracing::debug!(left = ?troubles.values().find(|left| !is_ahead(left)), "flown");
        troubles.values().all(is_ahead).then_some(Remedy { detour, legs, troubles })
    }

    fn troubles_on(&self, legs: &BTreeSet<usize>, detours: &[&Detour]) -> Option<Troubles> {
        if self.is_wary {
            let spliced = splice(self.mission, detours.iter().copied(), self.network, self.rules);
            let audit = Audit::new(&spliced.edited.mission, self.rules.frame, self.rules.model).ok()?;
            return Some(troubles(&audit, &spliced, self.network, self.rules, |leg| legs.contains(&leg)));
        }
        // Detours and items that are far from these legs would only make the audit slower.
        // Turns are soon forgotten, but a climb may go on for many legs.
        let memory =
            if self.rules.obstacles.have_heights() { f64::INFINITY } else { MEMORY * self.rules.model.turn_radius };
        let near = self.network.around(legs, HISTORY, memory);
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
        Some(troubles(&audit, &spliced, self.network, self.rules, |leg| legs.contains(&leg)))
    }
}
