//! The steps that a weave is made of: where the next corner may be, and whether the aircraft gets there clear.

use std::f64::consts::TAU;

use super::STRAIGHT;
use super::chain::Chain;
use super::flight::{Flyer, Trial, is_apart};
use crate::geometry::{Point, Rectangle, bearing, direction, segment, wrap};
use crate::mission::legs::turn_lead;
use crate::mission::reroute::bridge::ample_clearance;
use crate::mission::reroute::mend::Mender;
use crate::mission::reroute::network::Leg;

/// How many courses are tried from a corner, and in turn radii, the legs that are tried on each.
pub(super) const COURSES: i32 = 24;
const LENGTHS: [f64; 6] = [0.3, 0.6, 1.2, 2.4, 6.0, 20.0];
/// Radians. No added corner is sharper, as autopilots differ most in how they fly the sharp ones.
const MAX_TURN: f64 = 61_f64.to_radians();
/// What a metre off the mission's line costs, where one on it costs 1.
pub(super) const OFF_LINE: f64 = 1.5;
/// Turn radii that a waypoint costs, and that a step costs if it has no room to spare.
const COST_OF_CORNER: f64 = 0.3;
const COST_OF_NO_ROOM: f64 = 1.5;
/// Turn radii for which the mission must be clear after a weave, so that the next detour has room to begin.
pub(super) const CLEAR_RUN: f64 = 4.0;
/// The end of a leg is flown to from aside only within so many turn radii, and so many times the way to its line.
/// Before that, the line is joined first.
const NEAR_END: f64 = 6.0;
/// Metres beyond the margin, for the rounding of the waypoints' places.
const ROUNDING: f64 = 0.03;

/// The aircraft as it comes to a corner.
#[derive(Clone)]
pub(super) struct State {
    /// The link that it goes on along, and the one that it has come by.
    pub link: usize,
    pub came_by: usize,
    pub corner: Point,
    pub kind: Corner,
    pub flyers: Vec<Flyer>,
    pub cost: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Corner {
    /// Of the mission itself, which may be left on any course.
    Own,
    /// With the course to it, and the metres before it that the turn there may take.
    Added { yaw: f64, room: f64 },
}

/// A step leads to a new corner, or with none to the end of its leg.
#[derive(Clone, Copy)]
pub(super) struct Stepper<'a> {
    pub chain: &'a Chain,
    pub mender: &'a Mender<'a>,
    /// That of the tightest turn, m.
    pub radius: f64,
}

impl<'a> Stepper<'a> {
    pub fn leg(&self, link: usize) -> &'a Leg {
        &self.mender.network.legs[self.chain.links[link].leg]
    }

    /// The least metres from a point of a link to the end of the chain.
    pub fn left(&self, link: usize, point: Point) -> f64 {
        (self.leg(link).ends[1] - point).norm() + self.chain.links[link].beyond
    }

    pub fn off_line(&self, link: usize, point: Point) -> f64 {
        let [start, end] = self.leg(link).ends;
        segment::distance(start, end, point)
    }

    pub fn cost(&self, state: &State, to: Option<Point>) -> f64 {
        let end = to.unwrap_or(self.leg(state.link).ends[1]);
        let is_on_line = [state.corner, end].iter().all(|&point| self.off_line(state.link, point) < STRAIGHT);
        let length = (end - state.corner).norm();
        let corner = if to.is_some() { COST_OF_CORNER * self.radius } else { 0.0 };
        state.cost + if is_on_line { length } else { OFF_LINE * length + corner }
    }

    /// The metres before a state's corner at which a turn onto `yaw` begins, if there is room for it.
    fn lead(&self, state: &State, yaw: f64) -> Option<f64> {
        match state.kind {
            Corner::Own => {
                let lead = |flyer: &Flyer| turn_lead(self.radius, wrap(yaw - flyer.yaw).abs());
                Some(state.flyers.iter().map(lead).fold(0.0, f64::max))
            }
            Corner::Added { yaw: arriving, room } => {
                let turn = wrap(yaw - arriving).abs();
                Some(turn_lead(self.radius, turn)).filter(|&lead| turn <= MAX_TURN && lead <= room)
            }
        }
    }

    /// Where the next leg may lead.
    pub fn targets(&self, state: &State) -> Vec<Option<Point>> {
        let leg = self.leg(state.link);
        let to_end = leg.ends[1] - state.corner;
        let fits = self.lead(state, bearing(to_end)).is_some_and(|lead| lead <= to_end.norm());
        let is_in_line = to_end.norm() < NEAR_END * self.radius + self.off_line(state.link, state.corner) * NEAR_END
            || self.off_line(state.link, state.corner) < STRAIGHT;
        let mut targets = Vec::from_iter((state.kind == Corner::Own || (fits && is_in_line)).then_some(None));
        if !leg.can_bend() || leg.yaw().is_none() {
            return targets;
        }
        let own = bearing(leg.ends[1] - leg.ends[0]);
        let courses = (0..COURSES).map(|step| own + TAU * f64::from(step) / f64::from(COURSES));
        // A corner on this leg's line joins it, and one on the next leg's line needs no turn at the waypoint.
        let next = (state.link + 1..self.chain.links.len()).map(|link| self.leg(link)).find(|leg| leg.yaw().is_some());
        let lines = [Some(leg), next].map(|leg| leg.map(|leg| (leg.ends[0], leg.ends[1] - leg.ends[0])));
        let is_at_start = !is_apart(state.corner, leg.ends[0]);
        let rim = if is_at_start { leg.first_straight(self.radius) } else { 0.0 };
        for yaw in courses {
            let Some(lead) = self.lead(state, yaw) else { continue };
            let ahead = direction(yaw);
            let meets = |(on, along): &(Point, Point)| (on - state.corner).perp(along) / ahead.perp(along);
            let meetings =
                lines.iter().flatten().map(meets).filter(|&length| length < to_end.norm() + NEAR_END * self.radius);
            let lengths = LENGTHS.iter().map(|radii| rim + radii * self.radius).chain(meetings);
            let long_enough = lengths.filter(|&length| length >= lead.max(rim).max(LENGTHS[0] * self.radius));
            targets.extend(long_enough.map(|length| Some(state.corner + ahead * length)));
        }
        targets
    }

    fn trial(&self) -> Trial<'a> {
        let margin = self.mender.rules.obstacles.margin;
        let clearance = margin + ample_clearance(margin);
        Trial { model: self.mender.rules.model, needed: margin + ROUNDING, clearance }
    }

    /// `None` if the leg or any track along it comes too near a zone.
    pub fn flown_to(&self, state: &State, to: Option<Point>) -> Option<State> {
        let (leg, links) = (self.leg(state.link), &self.chain.links);
        let (end, link) = to.map_or((leg.ends[1], state.link + 1), |point| (point, state.link));
        let mut next = State { link, corner: end, kind: Corner::Own, cost: self.cost(state, to), ..state.clone() };
        if is_apart(state.corner, end) {
            let (airspace, mut trial) = (&links[state.link].airspace, self.trial());
            if to.is_some() || state.kind != Corner::Own || leg.can_bend() {
                airspace.outlines_clear(&Rectangle::around(state.corner, end, 0.0), trial.needed).then_some(())?;
            }
            let (yaw, wanted) = (bearing(end - state.corner), trial.clearance);
            let mut flyers = trial.turn(&state.flyers, state.corner, Some(yaw), &links[state.came_by].airspace)?;
            flyers.extend(flyers.is_empty().then(|| Flyer::setting_out(state.corner, end)));
            if leg.circle > 0.0 && !is_apart(state.corner, leg.ends[0]) {
                flyers.extend(Flyer::off_circle(state.corner, leg.circle, end));
            }
            next.flyers = trial.approach(&flyers, end, airspace)?;
            next.came_by = state.link;
            next.cost += COST_OF_NO_ROOM * self.radius * (wanted - trial.clearance) / (wanted - trial.needed);
            if to.is_some() {
                let climb = leg.climb.filter(|_| state.flyers.is_empty()).map_or(0.0, |climb| climb.length);
                let taken = self.lead(state, yaw).unwrap_or(0.0).max(climb);
                next.kind = Corner::Added { yaw, room: (end - state.corner).norm() - taken };
            }
        }
        if to.is_none() && link < links.len() {
            next.flyers.extend(&links[link].joining);
        }
        Some(next)
    }

    /// Whether it is past the trouble and on the mission's line, and the mission as it stands is clear from there.
    pub fn is_through(&self, state: &State) -> bool {
        let (troubled, s) = self.chain.trouble;
        if state.link < troubled {
            return false;
        }
        if state.kind != Corner::Own {
            let leg = self.leg(state.link);
            let can_join = self.off_line(state.link, state.corner) < STRAIGHT
                && leg.yaw().and_then(|yaw| self.lead(state, yaw)).is_some();
            if !can_join || (state.link == troubled && leg.along(state.corner) <= s) {
                return false;
            }
        } else if state.link == troubled {
            return false;
        }
        self.runs_clear(state.clone(), CLEAR_RUN * self.radius).is_some()
    }

    fn runs_clear(&self, state: State, length: f64) -> Option<()> {
        if state.link == self.chain.links.len() {
            let (airspace, mut trial) = (&self.chain.links[state.came_by].airspace, self.trial());
            return trial.turn(&state.flyers, state.corner, None, airspace).map(drop);
        }
        let to_end = self.leg(state.link).ends[1] - state.corner;
        if to_end.norm() > length + self.radius {
            return self.flown_to(&state, Some(state.corner + to_end.cap_magnitude(length + self.radius))).map(drop);
        }
        self.runs_clear(self.flown_to(&state, None)?, (length - to_end.norm()).max(0.0))
    }
}
