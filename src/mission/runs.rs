//! The legs and circles that a mission's items can lead to, along every branch of its jumps.

use super::altimeter::Fix;
use super::audit::{HISTORY, SETTLING};
use super::flow::{Flow, is_last, resumes};
use super::legs::turn_lead;
use super::visits::Visits;
use super::{Item, Mission, Model, command};
use crate::earth::Frame;
use crate::geometry::{Point, left_of};

/// Metres. ArduPilot keeps a waypoint's acceptance radius and its pass-by distance in one byte each.
const MAX_DISTANCE: f64 = 255.0;
/// Metres. ArduPlane's WP_LOITER_RAD and PX4's NAV_LOITER_RAD, as they come.
const STOCK_LOITER_RADII: [f64; 2] = [60.0, 80.0];
/// Guidance looks up to this many turn radii ahead. At a corner of under this many radians, an acceptance radius
/// within that only makes up for its lag.
const GUIDANCE_LEAD: f64 = 3.0;
const GENTLE_CORNER: f64 = 0.3;
/// Metres. Fixes that are nearer to each other are one.
pub(super) const SAME_FIX: f64 = 0.01;
/// Metres. A take-off that is nearer to where the aircraft stands, as near as a position is known, sets no course.
pub(super) const ON_THE_SPOT: f64 = 5.0;
/// The most items that are each warned of.
const MAX_WARNINGS: usize = 5;

#[derive(Default)]
pub(super) struct Runs {
    /// Each is a chain of waypoints.
    pub chains: Vec<Vec<Fix>>,
    /// Centre and radius.
    pub circles: Vec<(Fix, f64)>,
    /// What the audit cannot speak for.
    pub warnings: Vec<String>,
}

struct Walk<'a> {
    mission: &'a Mission,
    model: &'a Model,
    flow: Flow<'a>,
    runs: Runs,
    /// The items whose circle is given a stock radius.
    stock_circles: Vec<usize>,
    visits: Visits,
    /// Those that are still to be followed.
    branches: Vec<Branch>,
}

/// A way that leaves the order of the list.
struct Branch {
    /// The fixes before it that shape the turn into it.
    chain: Vec<Fix>,
    /// The item that it goes on with.
    first: usize,
    /// As that of its first fix.
    diverted: Option<usize>,
}

impl Runs {
    pub fn new(mission: &Mission, frame: &Frame, model: &Model) -> Result<Self, String> {
        let flow = Flow::new(&mission.items, frame)?;
        let runs = Self { warnings: mission.doubts.clone(), ..Self::default() };
        let visits = Visits::new(model.altimeter.whole(mission), model.turn_radius);
        let mut walk = Walk { mission, model, flow, runs, stock_circles: Vec::new(), visits, branches: Vec::new() };
        let (mut chain, mut stopped_at) = (Vec::new(), None);
        for (index, item) in mission.items.iter().enumerate().skip(mission.first_flown()) {
            if chain.is_empty() && resumes(item) {
                chain.extend(stopped_at);
            }
            walk.visits.is_new(index, &mut chain);
            walk.warn_if_not_flown(index, item);
            walk.run(&mut chain, index, None);
            if is_last(item) {
                stopped_at = chain.last().copied();
                walk.runs.chains.push(std::mem::take(&mut chain));
            }
        }
        while let Some(branch) = walk.branches.pop() {
            walk.follow(branch);
        }
        walk.finish(chain)
    }
}

impl Walk<'_> {
    fn fix(&self, previous: Option<&Fix>, (index, point): (usize, Point)) -> Fix {
        self.model.altimeter.fix(previous, index, point, self.mission)
    }

    /// Does what one item does.
    fn run(&mut self, chain: &mut Vec<Fix>, index: usize, diverted: Option<usize>) {
        match (self.flow.points[index], chain.last_mut()) {
            (Some(point), last) => {
                let fix = self.fix(last.as_deref(), (index, point));
                chain.push(Fix { diverted, ..fix });
            }
            (None, Some(last)) => self.model.altimeter.change_at(last, index, self.mission),
            (None, None) => {}
        }
        self.add_side_ways(chain, index, &self.mission.items[index]);
    }

    /// Runs items until the aircraft comes to one just as it has before: by the same last legs, and at no new height.
    fn follow(&mut self, Branch { mut chain, first, mut diverted }: Branch) {
        let known = chain.len();
        for index in first..self.mission.items.len() {
            if !self.visits.is_new(index, &mut chain) {
                break;
            }
            self.run(&mut chain, index, diverted.take());
            if is_last(&self.mission.items[index]) {
                break;
            }
        }
        if chain.len() > known {
            self.runs.chains.push(chain);
        }
    }

    /// Adds all that an item can lead to besides the leg to it. `chain` ends where it leaves the aircraft.
    fn add_side_ways(&mut self, chain: &[Fix], index: usize, item: &Item) {
        if let Some(centre) = chain.last() {
            for radius in self.radii(index, item) {
                self.add_circle(Fix { item: index, ..*centre }, radius, self.flow.onward(index));
            }
        }
        if let Some(target) = self.flow.targets[index] {
            self.add_branch(chain, target, None);
        }
        if item.command == command::RETURN_TO_LAUNCH {
            self.add_other_returns(chain, index, item);
        }
        if item.command == command::WAYPOINT {
            let [acceptance, pass_by] = [item.params[1], item.params[2]];
            if acceptance > self.model.turn_radius {
                self.add_early_turn(chain, acceptance.min(MAX_DISTANCE), self.flow.onward(index));
            }
            if pass_by > 0.0 {
                self.add_pass_by(chain, pass_by.min(MAX_DISTANCE), self.flow.onward(index));
            }
        }
    }

    fn warn_if_not_flown(&mut self, index: usize, item: &Item) {
        if item.place().is_some()
            && self.flow.points[index].is_none()
            && !is_landmark(item)
            && self.runs.warnings.len() < MAX_WARNINGS
        {
            let command = item.command;
            let warning = format!("item {index} has a position, but its command {command} is not flown in this audit");
            self.runs.warnings.push(warning);
        }
    }

    /// The radius of each circle that an item can be flown on. None is tighter than the aircraft can turn.
    fn radii(&mut self, index: usize, item: &Item) -> Vec<f64> {
        let asked = match item.command {
            command::LOITER_UNLIMITED..=command::LOITER_TIME => item.params[2],
            command::LOITER_TO_ALTITUDE => item.params[1],
            command::RETURN_TO_LAUNCH => 0.0,
            _ => return Vec::new(),
        };
        // A radius of 1 gives only a direction, and ArduPlane never uses that of a timed loiter.
        let mut radii = Vec::from_iter(Some(asked.abs()).filter(|&radius| radius > 1.0));
        if radii.is_empty() || item.command == command::LOITER_TIME {
            match self.model.loiter_radius {
                Some(radius) => radii.push(radius),
                None => {
                    radii.extend(STOCK_LOITER_RADII);
                    self.stock_circles.push(index);
                }
            }
        }
        radii.iter_mut().for_each(|radius| *radius = radius.max(self.model.turn_radius).min(Frame::RANGE));
        radii.dedup();
        radii
    }

    fn add_branch(&mut self, chain: &[Fix], first: usize, diverted: Option<usize>) {
        self.branches.push(Branch { chain: self.visits.history(chain).to_vec(), first, diverted });
    }

    /// Its settings may send a returning autopilot to the nearest rally point or landing sequence,
    /// at once or from home. `chain` ends at home.
    fn add_other_returns(&mut self, chain: &[Fix], index: usize, item: &Item) {
        let [.., from, home] = *chain else { return };
        let before = &chain[..chain.len() - 1];
        let nearest = |places: &[(usize, Point)], from: Point| {
            let distance = |(_, point): &(usize, Point)| (point - from).norm_squared();
            places.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        if let Some(rally) = nearest(&self.flow.rally_points, from.point) {
            let rally = self.fix(Some(&from), rally);
            let rally = Fix { item: index, on_leg: rally.on_leg.hull(home.on_leg), diverted: Some(index), ..rally };
            self.runs.chains.push([self.visits.history(before), &[rally]].concat());
            for radius in self.radii(index, item) {
                self.add_circle(rally, radius, Vec::new());
            }
        }
        for (chain, from, diverted) in [(before, from, Some(index)), (chain, home, None)] {
            let by_first: Vec<_> = self.flow.landings.iter().map(|landing| landing.first).collect();
            let by_marker: Vec<_> =
                self.flow.landings.iter().map(|landing| (landing.first.0, landing.marker)).collect();
            for (first, _) in [by_first, by_marker].iter().filter_map(|places| nearest(places, from.point)) {
                self.add_branch(chain, first, diverted);
            }
        }
    }

    /// ArduPlane turns for the next leg at `distance` from the end of this one, and cuts the corner to join it.
    fn add_early_turn(&mut self, chain: &[Fix], distance: f64, onward: Vec<(usize, Point)>) {
        let [.., from, to] = *chain else { return };
        let toward = |other: Point| to.point + (other - to.point).cap_magnitude(distance);
        let is_wide = distance > GUIDANCE_LEAD * self.model.turn_radius;
        let is_cut = |next: Point| is_wide || (to.point - from.point).angle(&(next - to.point)) > GENTLE_CORNER;
        for (next, point) in onward.into_iter().filter(|(_, point)| is_cut(*point)) {
            let early = Fix { point: toward(from.point), ..to };
            let next = self.fix(Some(&to), (next, point));
            self.add_other_corner(chain, &[early, Fix { point: toward(point), ..next }], next);
        }
    }

    /// ArduPlane flies on for `distance` past the end of the leg, and only then turns.
    fn add_pass_by(&mut self, chain: &[Fix], distance: f64, onward: Vec<(usize, Point)>) {
        let [.., from, to] = *chain else { return };
        let Some(ahead) = (to.point - from.point).try_normalize(0.0) else { return };
        let beyond = to.point + ahead * distance;
        self.runs.chains.extend(onward.is_empty().then(|| vec![from, Fix { point: beyond, ..to }]));
        for next in onward {
            // The corner whose rounding begins there.
            let lead = turn_lead(self.model.turn_radius, ahead.angle(&(next.1 - beyond)));
            let corner = Fix { point: beyond + ahead * lead, ..to };
            self.add_other_corner(chain, &[corner], self.fix(Some(&corner), next));
        }
    }

    /// A run with `corner` in place of the last fix of `chain`, and on through `next` until the aircraft has settled.
    fn add_other_corner(&mut self, chain: &[Fix], corner: &[Fix], next: Fix) {
        let mut run = [self.visits.history(&chain[..chain.len() - 1]), corner].concat();
        let (mut last, mut flown) = (next, 0.0);
        for _ in 0..HISTORY {
            flown += (last.point - run[run.len() - 1].point).norm();
            run.push(last);
            match self.flow.onward(last.item).first() {
                Some(&onward) if flown <= SETTLING * self.model.turn_radius => last = self.fix(Some(&last), onward),
                _ => break,
            }
        }
        self.runs.chains.push(run);
    }

    /// The aircraft may leave a circle from either side.
    fn add_circle(&mut self, centre: Fix, radius: f64, onward: Vec<(usize, Point)>) {
        self.runs.circles.push((centre, radius));
        for (next, toward) in onward {
            for point in tangent_points(centre.point, radius, toward) {
                self.add_branch(&[Fix { point, ..centre }], next, None);
            }
        }
    }

    /// `unfinished` is the chain that the last item leaves.
    fn finish(self, unfinished: Vec<Fix>) -> Result<Runs, String> {
        let Self { mission, mut runs, stock_circles: mut stock, visits, .. } = self;
        if visits.has_overflowed {
            runs.warnings
                .push("jumps among short legs make so many ways that the turns of some are not audited".into());
        }
        stock.sort_unstable();
        stock.dedup();
        if let [first, others @ ..] = &stock[..] {
            let others = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
            runs.warnings.push(format!(
                "the autopilot chooses the radius of the circle at item {first}{others}: the defaults of PX4, 80 m, and \
                 ArduPlane, 60 m, are checked, so give --loiter-radius if it is set otherwise"
            ));
        }
        if !unfinished.is_empty() {
            runs.warnings.push(
                "the mission just ends, and what the autopilot does then is not audited: ArduPlane flies straight home"
                    .into(),
            );
        }
        runs.chains.push(unfinished);
        runs.chains.iter_mut().for_each(merge_repeats);
        let launches: Vec<_> = runs.chains.iter_mut().filter_map(|chain| split_off_launch(chain, mission)).collect();
        runs.chains.extend(launches);
        runs.chains.retain(|chain| !chain.is_empty());
        if runs.chains.is_empty() { Err("has no waypoint".into()) } else { Ok(runs) }
    }
}

/// Where a circle is left for a point, on either side. There is none if the point is inside.
pub(super) fn tangent_points(centre: Point, radius: f64, to: Point) -> impl Iterator<Item = Point> {
    let (toward, cosine) = ((to - centre).normalize(), radius / (to - centre).norm());
    let outward = move |side: f64| toward * cosine + left_of(toward) * side * (1.0 - cosine * cosine).sqrt();
    [1.0, -1.0].into_iter().filter(move |_| cosine < 1.0).map(move |side| centre + outward(side) * radius)
}

/// Fence and rally points, gates, the starts of landings, and camera targets are places that nobody flies to.
fn is_landmark(item: &Item) -> bool {
    use command::*;
    matches!(item.command, 5000..5200 | CONDITION_GATE | LAND_START | LOOK_AT_PLACE | LOOK_ASIDE | LOOK_AT)
}

/// Takes from a chain the leg to a take-off on the spot, so that the aircraft sets out along the next.
fn split_off_launch(chain: &mut Vec<Fix>, mission: &Mission) -> Option<Vec<Fix>> {
    let [stand, takeoff, _, ..] = chain[..] else { return None };
    let is_on_ground = stand.item == 0 || mission.items[stand.item].is_landing();
    let is_on_the_spot = mission.items[takeoff.item].is_takeoff() && (takeoff.point - stand.point).norm() < ON_THE_SPOT;
    (is_on_ground && is_on_the_spot).then(|| vec![chain.remove(0), takeoff])
}

/// Makes one fix of those that are at one place.
fn merge_repeats(chain: &mut Vec<Fix>) {
    chain.dedup_by(|later, first| {
        let is_repeat = (first.point - later.point).norm() < SAME_FIX;
        if is_repeat {
            first.on_leg = first.on_leg.hull(later.on_leg);
            first.at_end = later.at_end;
        }
        is_repeat
    });
}
