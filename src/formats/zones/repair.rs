//! Finding what is wrong with outlines, and mending it only toward safety.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Line};

use super::ZoneFile;
use super::area::{Area, Outline, is_closed};
use crate::airspace::{Keep, winding};
use crate::formats::{Fault, LatLon};
use crate::geometry::{Point, segment};

/// Counts each oddity. An untrustworthy hole is filled, and forbidden in its own right.
pub(super) fn survey(file: &mut ZoneFile) -> Result<(), Fault> {
    let should_close = !matches!(file.format, "qgc-plan" | "ardupilot-wpl" | "suas");
    // A fence with no points is no harmless leftover, so it stays to be refused.
    for empty in file.areas.extract_if(.., |area| area.keep != Some(Keep::In) && area.places().next().is_none()) {
        file.notes.add("shapes skipped, as they have no points", &empty.name);
    }
    for Area { name, outline, keep, doubts, .. } in &mut file.areas {
        let mut note = |what| file.notes.add(what, name);
        // Drawing tools often save a boundary as a line.
        if let Outline::Line(points) = outline
            && is_closed(points)
        {
            *outline = Outline::Polygon(vec![std::mem::take(points)]);
        }
        let rings = match outline {
            Outline::Circle(_, radius) if !(*radius > 0.0 && *radius <= 2e6) => {
                return Err(format!(
                    "zone {name:?} has a radius of {radius} m, which must be above 0 and at most 2,000 km"
                )
                .into());
            }
            Outline::Circle(..) => continue,
            Outline::Marker(_) => {
                note("points skipped, as they have no radius (see radius_property)");
                continue;
            }
            Outline::Line(_) => {
                note("open lines kept as obstacles with no width");
                continue;
            }
            Outline::Polygon(rings) if rings.first().is_some_and(|outer| !outer.is_empty()) => rings,
            _ => return Err(format!("zone {name:?} has an outer ring with no points").into()),
        };
        rings.retain(|ring| !ring.is_empty());
        if rings[0].len() > 3 && rings[0].iter().all(|place| place.lon.abs() == 180.0) {
            return Err(format!("zone {name:?} goes right round the Earth, which is too large to project").into());
        }
        for ring in rings.iter_mut() {
            let stored = ring.len();
            ring.dedup();
            if ring.len() < stored && ring.len() > 2 {
                note("rings with repeated points, merged");
            }
            if ring.len() > 1 && ring.first() == ring.last() {
                ring.pop();
            } else if should_close && ring.len() > 2 {
                note("unclosed rings, closed");
            }
        }
        if rings[0].len() < 3 {
            if *keep == Some(Keep::In) {
                return Err(format!("fence {name:?} has too few points: it needs 3 distinct").into());
            }
            note("outlines with no area, kept as lines");
            doubts.extend(rings.drain(1..));
            continue;
        }
        let flat: Vec<Vec<Point>> =
            rings.iter().map(|ring| ring.iter().map(|place| flatten(*place, rings[0][0])).collect()).collect();
        let Tangles { outer, holes } = tangles(&flat);
        if outer {
            note("rings that cross or touch themselves, with all doubtful ground forbidden");
        }
        // Testing each hole takes a pass over the outer ring, so very many are simply not trusted.
        let is_affordable = (flat.len() - 1) * flat[0].len() < 50_000_000;
        let shell = area(&flat[0]);
        let is_inside = |hole: &Vec<Point>| {
            hole.len() > 2
                && area(hole) < (1.0 - 1e-6) * shell
                && hole.iter().take(2).any(|point| winding(&flat[0], *point) != 0)
        };
        if rings.len() > 1 && (holes || !is_affordable || !flat[1..].iter().all(is_inside)) {
            note("polygons whose holes cross or lie outside, with the holes forbidden too");
            doubts.extend(rings.drain(1..));
        }
    }
    Ok(())
}

/// Twice the area, which only needs comparing.
fn area(ring: &[Point]) -> f64 {
    ring.iter().zip(ring.iter().cycle().skip(1)).map(|(a, b)| a.perp(b)).sum::<f64>().abs()
}

fn flatten(place: LatLon, near: LatLon) -> Point {
    Point::new(near.degrees_east_to(place), place.lat - near.lat)
}

#[derive(Default)]
struct Tangles {
    /// The outer ring meets itself.
    outer: bool,
    /// A hole crosses some ring.
    holes: bool,
}

fn tangles(rings: &[Vec<Point>]) -> Tangles {
    let edges = rings.iter().enumerate().flat_map(|(ring, points)| {
        let edge =
            move |index: usize| Line::<[f64; 2]>::new(points[index].into(), points[(index + 1) % points.len()].into());
        (0..points.len()).map(move |index| GeomWithData::new(edge(index), (ring, index)))
    });
    let tree = RTree::bulk_load(edges.collect());
    let mut found = Tangles::default();
    for (count, (a, b)) in tree.intersection_candidates_with_other_tree(&tree).enumerate() {
        if count > 100 * tree.size() {
            // The planner copes with any tangle, so the search for one may stop.
            return Tangles { holes: true, ..found };
        }
        let ((ring, first), (other_ring, second)) = (a.data, b.data);
        let are_neighbours = ring == other_ring && (second == first + 1 || second + 1 == first + rings[ring].len());
        if a.data < b.data && !are_neighbours {
            let [a, b] = [a, b].map(|edge| [edge.geom().from.into(), edge.geom().to.into()]);
            let share_an_end = a.iter().any(|end| b.contains(end));
            found.outer |= other_ring == 0 && segment::approach(a, b).distance == 0.0;
            found.holes |= other_ring > 0 && !share_an_end && segment::crossing(a, b).is_some();
        }
    }
    found
}
