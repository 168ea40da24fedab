//! How near the paths of an audit come to the zones that are at their heights.

use std::collections::{HashMap, HashSet};
use std::fmt;

use super::Audit;
use super::audit::{Kind, Path};
use crate::airspace::{Airspace, Keep, Zone, ZoneError};
use crate::earth::Layer;
use crate::geometry::Node;
use crate::planner::Incursion;
use crate::planner::incursion::Gauge;
use crate::zoning::Selection;

/// A stretch on forbidden ground, and the item that leads there.
pub(crate) struct Finding {
    pub incursion: Incursion,
    pub item: usize,
    /// Which side of the outline is allowed.
    pub keep: Keep,
    kind: Kind,
}

impl fmt::Display for Finding {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let (Incursion { zone, span: [from, to], depth, .. }, item) = (&self.incursion, self.item);
        let deed = if self.keep == Keep::In { "leaves the fence" } else { "enters zone" };
        write!(formatter, "{deed} {zone:?} by {depth:.1} m, ")?;
        match self.kind {
            Kind::Circle => write!(formatter, "on the circle of item {item}"),
            _ => write!(formatter, "on the way to item {item}, from {from:.0} m to {to:.0} m along"),
        }
    }
}

/// Where a mission has least room.
#[derive(Clone)]
pub(crate) struct Least {
    /// Metres. Negative on forbidden ground.
    pub clearance: f64,
    pub zone: String,
    pub keep: Keep,
    pub item: usize,
}

#[derive(Default)]
pub(crate) struct Verdict {
    /// `None` if no zone is at the mission's heights.
    pub least: Option<Least>,
    pub findings: Vec<Finding>,
}

/// Consecutive sections of a path.
struct Stretch<'a> {
    path: &'a Path,
    nodes: &'a [Node],
}

impl Stretch<'_> {
    fn item_at(&self, s: f64) -> usize {
        let Path { spline, sections, .. } = self.path;
        let index = sections.partition_point(|section| spline.nodes()[section.end].s <= s);
        sections[index.min(sections.len() - 1)].item
    }
}

impl Audit {
    pub fn measure(&self, selection: &Selection, vertical_margin: f64) -> Result<Verdict, ZoneError> {
        // The pieces that a united fence forbids bear its name.
        let fences: HashSet<&str> =
            selection.zones.iter().filter(|zone| zone.keep() == Keep::In).map(Zone::name).collect();
        let side = |name: &str| if fences.contains(name) { Keep::In } else { Keep::Out };
        let mut verdict = Verdict::default();
        for (applies, zones) in self.groups(selection, vertical_margin) {
            let airspace = Airspace::new(zones)?;
            let (mut gauge, mut entered) = (Gauge::new(&airspace), HashSet::new());
            for stretch in self.stretches(&applies) {
                let reach = verdict.least.as_ref().map_or(f64::INFINITY, |least| least.clearance);
                if let Some((clearance, zone, s)) = gauge.least_clearance(stretch.nodes, reach) {
                    let (zone, item) = (zone.name(), stretch.item_at(s));
                    verdict.least = Some(Least { clearance, zone: zone.into(), keep: side(zone), item });
                }
                if verdict.least.as_ref().is_none_or(|least| least.clearance > 0.0) {
                    continue;
                }
                // A straight leg is measured only for a zone that no track or circle enters.
                let Path { kind, along, .. } = *stretch.path;
                let is_wanted = |zone: &Zone| kind != Kind::Straight || !entered.contains(zone.name());
                for found in gauge.incursions(stretch.nodes, is_wanted) {
                    entered.extend((kind != Kind::Straight).then(|| found.zone.clone()));
                    let (item, keep) = (stretch.item_at(found.span[0]), side(&found.zone));
                    let incursion = Incursion { span: found.span.map(|s| s + along), ..found };
                    verdict.findings.push(Finding { incursion, item, keep, kind });
                }
            }
        }
        verdict.count_depths();
        verdict.drop_repeats();
        Ok(verdict)
    }

    /// The zones, grouped by the sections at whose heights they lie.
    fn groups(&self, selection: &Selection, vertical_margin: f64) -> Vec<(Vec<bool>, Vec<Zone>)> {
        let (mut groups, mut by_layer) = (Vec::<(Vec<bool>, Vec<Zone>)>::new(), Vec::<(Layer, usize)>::new());
        for (zone, layer) in selection.zones.iter().zip(&selection.layers) {
            let known = by_layer.iter().find(|(other, _)| other == layer).map(|(_, group)| *group);
            let group = known.unwrap_or_else(|| {
                let sections = self.paths.iter().flat_map(|path| &path.sections);
                let applies: Vec<bool> =
                    sections.map(|section| layer.missed_by(&section.level, vertical_margin).is_none()).collect();
                let group = groups.iter().position(|(other, _)| *other == applies).unwrap_or(groups.len());
                groups.extend((group == groups.len()).then(|| (applies, Vec::new())));
                by_layer.push((*layer, group));
                group
            });
            groups[group].1.push(zone.clone());
        }
        groups
    }

    /// The longest stretches whose sections are all marked. The marks run through the sections of every path.
    fn stretches(&self, mut marks: &[bool]) -> Vec<Stretch<'_>> {
        let mut stretches = Vec::new();
        for path in &self.paths {
            let (own, rest) = marks.split_at(path.sections.len());
            let (mut sections, mut first) = (0, 0);
            for run in own.chunk_by(|a, b| a == b) {
                sections += run.len();
                let last = path.sections[sections - 1].end;
                if run[0] {
                    stretches.push(Stretch { path, nodes: &path.spline.nodes()[first..=last] });
                }
                first = last;
            }
            marks = rest;
        }
        stretches
    }
}

impl Verdict {
    /// An item's circles are named once for each zone, at their deepest. So are all the straight legs together.
    fn drop_repeats(&mut self) {
        let all = std::mem::take(&mut self.findings);
        let (mut kept, others): (Vec<Finding>, Vec<Finding>) =
            all.into_iter().partition(|finding| finding.kind == Kind::Track);
        let mut places = HashMap::new();
        for finding in others {
            let circle = (finding.kind == Kind::Circle).then_some(finding.item);
            let place = *places.entry((finding.incursion.zone.clone(), circle)).or_insert(kept.len());
            match kept.get_mut(place) {
                None => kept.push(finding),
                Some(known) if finding.incursion.depth > known.incursion.depth => *known = finding,
                Some(_) => {}
            }
        }
        kept.sort_by_key(|finding| finding.item);
        self.findings = kept;
    }

    /// Inside a zone, the clearance is minus the depth.
    fn count_depths(&mut self) {
        for Finding { incursion: Incursion { zone, depth, .. }, item, keep, .. } in &self.findings {
            if self.least.as_ref().is_none_or(|least| -depth < least.clearance) {
                self.least = Some(Least { clearance: -depth, zone: zone.clone(), keep: *keep, item: *item });
            }
        }
    }
}
