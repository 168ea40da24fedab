//! Finding what is wrong with outlines, and mending it only toward safety.

use rstar::RTree;
use rstar::primitives::{GeomWithData, Line};

use super::{Area, Notes, Outline, Refusal};
use crate::airspace::{Keep, bounds, winding};
use crate::earth::LatLon;
use crate::geometry::{Point, segment};

/// Whether a format's rings should end on their first point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Rings {
    Closed,
    Open,
}

/// The area with each oddity mended and counted, or `None` for a bare point.
pub(crate) fn repaired(area: &Area, expected: Rings, notes: &mut Notes) -> Result<Option<Area>, Refusal> {
    if let Some(defect) = &area.defect {
        return Err(defect.clone());
    }
    let mut mended = area.clone();
    let (name, mut note) = (&area.name, |what| notes.add(what, &area.name));
    match &mut mended.outline {
        Outline::Circle(_, radius) if !(*radius > 0.0 && *radius <= Area::MAX_RADIUS) => {
            return Err(format!(
                "zone {name:?} has a radius of {radius} m, which must be above 0 and at most 2,000 km"
            )
            .into());
        }
        Outline::Circle(..) => {}
        Outline::Marker(_) => {
            note("points skipped, as they have no radius (see radius_property)");
            return Ok(None);
        }
        // An airway.
        Outline::Line(_) if area.error > 0.0 => {}
        Outline::Line(_) => note("open lines kept as obstacles with no width"),
        Outline::Polygon(rings) if rings.first().is_none_or(Vec::is_empty) => {
            return Err(format!("zone {name:?} has an outer ring with no points").into());
        }
        Outline::Polygon(rings) => {
            if rings[0].len() > 3 && rings[0].iter().all(|place| place.lon.abs() == 180.0) {
                let advice = "which is too large to project: `ignore_names` can leave it out";
                rings[0] =
                    box_round(&rings[1..]).ok_or(format!("zone {name:?} goes right round the Earth, {advice}"))?;
                mended.is_mask = true;
                note("zones that go right round the Earth, with all the ground outside their holes forbidden");
            }
            open_rings(rings, expected, &mut note);
            if rings[0].len() < 3 && area.keep == Some(Keep::In) {
                return Err(format!("fence {name:?} has too few points: it needs 3 distinct").into());
            }
            // An untrustworthy hole is filled, and forbidden in its own right.
            if !has_sound_holes(rings, &mut note) {
                mended.doubts.extend(rings.drain(1..));
            }
        }
    }
    Ok(Some(mended))
}

/// A closed ring a little outside some holes, if there are any and they are no wider than a large country.
fn box_round(holes: &[Vec<LatLon>]) -> Option<Vec<LatLon>> {
    /// Degrees.
    const PAD: f64 = 1.0;
    const WIDEST: f64 = 70.0;
    let (low, high) = bounds(holes.iter().flatten().map(|place| Point::new(place.lon, place.lat)));
    let (low, high) = (low.add_scalar(-PAD), high.add_scalar(PAD));
    let corners = [(low.x, low.y), (high.x, low.y), (high.x, high.y), (low.x, high.y), (low.x, low.y)];
    let fits = (0.0..WIDEST).contains(&(high - low).max()) && low.y > -90.0 && high.y < 90.0;
    fits.then(|| corners.map(|(lon, lat)| LatLon { lat, lon }).into())
}

/// Drops empty rings, repeated points and each ring's closing point.
fn open_rings(rings: &mut Vec<Vec<LatLon>>, expected: Rings, note: &mut impl FnMut(&'static str)) {
    rings.retain(|ring| !ring.is_empty());
    for ring in rings {
        let stored = ring.len();
        ring.dedup();
        if ring.len() < stored && ring.len() > 2 {
            note("rings with repeated points, merged");
        }
        if ring.len() > 1 && ring.first() == ring.last() {
            ring.pop();
        } else if expected == Rings::Closed && ring.len() > 2 {
            note("unclosed rings, closed");
        }
    }
}

fn has_sound_holes(rings: &[Vec<LatLon>], note: &mut impl FnMut(&'static str)) -> bool {
    if rings[0].len() < 3 {
        note("outlines with no area, kept as lines");
        return false;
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
    let are_sound = rings.len() == 1 || (!holes && is_affordable && flat[1..].iter().all(is_inside));
    if !are_sound {
        note("polygons whose holes cross or lie outside, with the holes forbidden too");
    }
    are_sound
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
