//! The legs that a weave may bend, and how the aircraft comes to each place where it may begin.

use std::rc::Rc;

use super::flight::{Flyer, is_apart};
use crate::airspace::Airspace;
use crate::geometry::{Point, Pose, Spline, bearing};
use crate::mission::audit::HISTORY;
use crate::mission::command;
use crate::mission::follower::{REVERSAL, follow_all};
use crate::mission::reroute::bridge::airspace_of;
use crate::mission::reroute::detour::Spliced;
use crate::mission::reroute::mend::Mender;
use crate::mission::reroute::trouble::Trouble;
use crate::mission::reroute::window::Window;
use crate::mission::runs::Runs;

/// The most legs before the troubled one, and after it.
const MAX_LEGS: usize = 12;
/// The most ways into the troubled leg that each have a chain.
const MAX_CHAINS: usize = 3;

/// What is done about the other legs that lead to a chain's waypoints, if they can be bent.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Others {
    Heeded,
    LeftForLater,
}

/// Legs that are flown one after another.
pub(super) struct Chain {
    pub links: Vec<Link>,
    /// The troubled link, and the metres along it.
    pub trouble: (usize, f64),
    pub starts: Vec<Start>,
}

pub(super) struct Link {
    pub leg: usize,
    pub airspace: Rc<Airspace>,
    /// Metres of the links after it.
    pub beyond: f64,
    /// Those that come to its start by other legs than the chain's.
    pub joining: Vec<Flyer>,
}

/// A waypoint of the mission, or the last of a detour.
#[derive(Clone)]
pub(super) struct Start {
    pub link: usize,
    /// Metres along that.
    pub s: f64,
    pub point: Point,
    /// None, if the mission begins here.
    pub flyers: Vec<Flyer>,
}

/// The mission with its detours so far, as the audit walks it.
struct Flown<'a> {
    mender: &'a Mender<'a>,
    spliced: Spliced,
    runs: Runs,
    others: Others,
}

impl Chain {
    /// How many aircraft come into it by other legs.
    pub fn joining(&self) -> usize {
        self.links.iter().map(|link| link.joining.len()).sum()
    }

    pub fn all_through(trouble: &Trouble, others: Others, mender: &Mender) -> Vec<Self> {
        let (network, spliced) = (mender.network, mender.spliced());
        let Ok(runs) = Runs::new(&spliced.edited.mission, mender.rules.frame, mender.rules.model) else {
            return Vec::new();
        };
        let flown = Flown { mender, spliced, runs, others };
        let choices = network.before(trouble.leg).len().clamp(1, MAX_CHAINS);
        (0..choices).filter_map(|choice| flown.chain(legs_through(trouble.leg, choice, mender), trouble)).collect()
    }
}

/// The legs before one and after it. `choice` picks among those that lead to it.
fn legs_through(leg: usize, choice: usize, mender: &Mender) -> Vec<usize> {
    let network = mender.network;
    // A return ends on a circle, and whatever follows is another flight.
    let goes_on = |leg: usize| mender.mission.items[network.legs[leg].to].command != command::RETURN_TO_LAUNCH;
    let mut legs = vec![leg];
    for skipped in std::iter::once(choice).chain([0; MAX_LEGS - 1]) {
        let mut earlier = network.before(legs[0]).iter().skip(skipped);
        let Some(&before) = earlier.find(|&&before| !legs.contains(&before) && goes_on(before)) else { break };
        legs.insert(0, before);
    }
    for _ in 0..MAX_LEGS {
        let last = legs[legs.len() - 1];
        let Some(&after) = network.after(last).iter().find(|after| !legs.contains(after) && goes_on(last)) else {
            break;
        };
        legs.push(after);
    }
    legs
}

impl Flown<'_> {
    fn chain(&self, legs: Vec<usize>, trouble: &Trouble) -> Option<Chain> {
        let Mender { mission, network, rules, .. } = *self.mender;
        let airspace = |leg: usize| {
            airspace_of(&Window::on_line(leg, [0.0, network.legs[leg].length()], network), mission, network, rules)
        };
        let troubled = legs.iter().position(|&leg| leg == trouble.leg)?;
        let (mut links, mut starts) = (Vec::<Link>::new(), Vec::new());
        for (link, &index) in legs.iter().enumerate() {
            let leg = &network.legs[index];
            let item = self.spliced.edited.origins.iter().position(|origin| *origin == Some(leg.from))?;
            let mut arrivals = self.arrivals(item);
            if self.others == Others::LeftForLater && link > 0 {
                arrivals.retain(|(by, _)| legs[..link].contains(by) || !network.legs[*by].can_bend());
            }
            let is_repeat = link > 0 && network.legs[legs[link - 1]].yaw().is_none();
            let joins = |(by, _): &&(usize, Flyer)| !is_repeat && !legs[..link].contains(by);
            links.push(Link {
                leg: index,
                airspace: airspace(index)
                    .or(links.last().map(|before| before.airspace.clone()))
                    .or(airspace(trouble.leg))?,
                beyond: legs[link + 1..].iter().map(|&later| network.legs[later].length()).sum(),
                joining: arrivals.iter().filter(joins).map(|(_, flyer)| *flyer).collect(),
            });
            let is_inside_detour = self.mender.detours.iter().any(|detour| detour.window.legs[1..].contains(&index));
            if link <= troubled && (link == 0 || !is_inside_detour) {
                let flyers = arrivals.into_iter().map(|(_, flyer)| flyer).collect();
                starts.push(Start { link, s: 0.0, point: leg.ends[0], flyers });
            }
            if link <= troubled {
                starts.extend(self.ends_of_detours(link, index).filter(|start| link < troubled || start.s < trouble.s));
            }
        }
        Some(Chain { links, trouble: (troubled, trouble.s), starts })
    }

    /// Where the detours that end on a leg join its line.
    fn ends_of_detours(&self, link: usize, leg: usize) -> impl Iterator<Item = Start> {
        self.mender.detours.iter().enumerate().filter_map(move |(index, detour)| {
            let piece = detour.pieces.last().filter(|piece| piece.leg == leg)?;
            let point =
                piece.waypoints.last().filter(|_| piece.span[1] < self.mender.network.legs[leg].length())?.point;
            let item =
                self.spliced.labels.iter().rposition(|label| label.is_some_and(|label| label.detour == index))?;
            let flyers = self.arrivals(item).into_iter().map(|(_, flyer)| flyer).collect();
            Some(Start { link, s: piece.span[1], point, flyers })
        })
    }

    /// Each way in which the aircraft comes to an item of the mission with detours, with the leg that it comes by.
    fn arrivals(&self, item: usize) -> Vec<(usize, Flyer)> {
        let (items, Mender { network, rules, .. }) = (&self.spliced.edited.mission.items, self.mender);
        let point_of = |index: usize| {
            let index = if items[index].command == command::RETURN_TO_LAUNCH { 0 } else { index };
            items[index].place().filter(|_| items[index].is_destination()).map(|place| rules.frame.to_local(place))
        };
        let Some(point) = point_of(item) else { return Vec::new() };
        // A run has one fix for all the items at one place.
        let same = (0..=item).rev().take_while(|&index| point_of(index).is_none_or(|other| !is_apart(other, point)));
        let same = same.last().unwrap_or(item)..=item;
        let mut found = Vec::new();
        for run in &self.runs.chains {
            let is_there = |&index: &usize| same.contains(&run[index].item) && !is_apart(run[index].point, point);
            for index in (1..run.len() - 1).filter(is_there) {
                let Some(leg) = self.spliced.leg_between(run[index - 1].item, run[index].item, network) else {
                    continue;
                };
                let mut points: Vec<Point> =
                    run[index.saturating_sub(HISTORY)..=index].iter().map(|fix| fix.point).collect();
                let from = run[index - 1].point;
                // A turn right back begins as early as any.
                points.push(from);
                let start = Pose { position: points[0], yaw: bearing(points[1] - points[0]) };
                for bias in [REVERSAL, -REVERSAL] {
                    let mut track = Spline::from_pieces(start, 0.0, []);
                    let ends = follow_all(&mut track, &points, rules.model, bias).ends;
                    let flyer = Flyer { pose: track.nodes()[ends[ends.len() - 2]].pose, yaw: bearing(point - from) };
                    if !found.iter().any(|(by, known)| *by == leg && flyer.is_like(known)) {
                        found.push((leg, flyer));
                    }
                }
            }
        }
        found
    }
}
