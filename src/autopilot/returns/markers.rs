//! Where to put ArduPlane's DO_LAND_STARTs. Its return takes the nearest, so they share the path out among the ways.

use super::survey::{Survey, Way};
use crate::geometry::Point;

/// A way that is longer than the shortest by this factor, and by these metres besides, is worth another marker.
const DETOUR_FACTOR: f64 = 1.3;
const DETOUR: f64 = 300.0;
/// Metres within which two markers are too nearly as far to say which is taken.
const TIE: f64 = 15.0;
const MAX_MARKERS: usize = 60;

/// A place, and the index of the way that it leads to.
pub(super) type Marker = (Point, usize);

/// The ways that a return from `place` might take.
pub(super) fn taken_from(place: Point, markers: &[Marker]) -> impl Iterator<Item = usize> {
    let distance = move |marker: &Marker| (marker.0 - place).norm();
    let nearest = markers.iter().map(distance).fold(f64::INFINITY, f64::min);
    markers.iter().filter(move |marker| distance(marker) <= nearest + TIE).map(|marker| marker.1)
}

/// Adds markers to the operator's own, until each station that can be is sent on a way that serves it.
/// New markers lead only to the ways from `first` on.
pub(super) fn add_markers(markers: &mut Vec<Marker>, survey: &Survey, ways: &[Way], first: usize) {
    // The loiter comes first, in case they run out.
    let mut order: Vec<usize> = (0..survey.stations.len()).collect();
    order.sort_by_key(|&index| !survey.stations[index].is_on_loiter);
    while markers.len() < MAX_MARKERS {
        let lacking = |&index: &usize| {
            let place = survey.stations[index].pose.position;
            let length = |way: usize| ways[way].length_from(place);
            let serving = || (first..ways.len()).filter(|&way| ways[way].serves[index]);
            let shortest = serving().map(length).min_by(f64::total_cmp)?;
            let will_do = |way: usize| ways[way].serves[index] && length(way) <= DETOUR_FACTOR * shortest + DETOUR;
            // A marker is also taken from beside it, so the best way is one that serves the neighbours too.
            let around =
                |way: usize| ways[way].serves[index.saturating_sub(1)..].iter().take(3).filter(|&&is| is).count();
            let best =
                serving().filter(|&way| will_do(way)).max_by_key(|&way| (around(way), ways[way].reach(index)))?;
            let is_marked = markers.iter().any(|marker| marker.0 == place);
            (!is_marked && !taken_from(place, markers).all(will_do)).then_some((place, best))
        };
        let Some(marker) = order.iter().find_map(lacking) else { return };
        markers.push(marker);
    }
}
