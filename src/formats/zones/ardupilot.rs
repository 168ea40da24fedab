//! ArduPilot's fences: MAVLink items, and the legacy lists of points.

use std::path::Path;

use super::ZoneFile;
use crate::airspace::Keep;
use crate::earth::LatLon;
use crate::formats::Fault;
use crate::formats::field::number;
use crate::formats::waypoints::{columns, read_waypoint_list, rows};
use crate::mission::{Item, command};
use crate::zoning::{Area, Outline};

pub(super) fn read_list(text: &str, file: &mut ZoneFile) -> Result<(), Fault> {
    file.format = "ardupilot-wpl";
    let (lines, items): (Vec<usize>, Vec<Item>) = read_waypoint_list(text)?.into_iter().unzip();
    file.areas = fence_areas(&items).map_err(|(index, reason)| Fault::at(lines[index], reason))?;
    Ok(())
}

/// The shapes among some MAVLink items, or the index of the item at fault and the reason.
pub(crate) fn fence_areas(items: &[Item]) -> Result<Vec<Area>, (usize, String)> {
    let (mut areas, mut index) = (Vec::new(), 0);
    while let Some(item) = items.get(index) {
        let place = |index: usize| {
            LatLon::checked(items[index].lat, items[index].lon).map_err(|reason| (index, format!("the item {reason}")))
        };
        let size = item.params[0];
        let (outline, used) = match item.command {
            command::INCLUSION_CIRCLE | command::EXCLUSION_CIRCLE => (Outline::Circle(place(index)?, size), 1),
            command::INCLUSION_VERTEX | command::EXCLUSION_VERTEX => {
                let alike =
                    items[index..].iter().take_while(|next| next.command == item.command && next.params[0] == size);
                let rows = &items[index..index + alike.count()];
                let found = rows.len().min(size as usize);
                if found == 0 || found as f64 != size {
                    return Err((
                        index,
                        format!("the polygon should have {size} vertices, but has {found}: is it cut short?"),
                    ));
                }
                let ring = (index..index + found).map(place).collect::<Result<_, _>>()?;
                (Outline::Polygon(vec![ring]), found + usize::from(has_closing_row(rows, found)))
            }
            // MAVLink keeps these numbers for fences.
            unknown @ 5005..5100 => return Err((index, format!("the fence command {unknown} is not understood"))),
            _ => {
                index += 1;
                continue;
            }
        };
        let is_inclusion = matches!(item.command, command::INCLUSION_VERTEX | command::INCLUSION_CIRCLE);
        let (kind, keep) = if is_inclusion { ("inclusion", Keep::In) } else { ("exclusion", Keep::Out) };
        areas.push(Area::new(format!("{kind} at item {index}"), Some(keep), outline));
        index += used;
    }
    Ok(areas)
}

/// Whether the first polygon among rows that all give the same `size` has one more row, which only closes its ring.
/// Otherwise that row begins the next polygon, which may begin at the same place.
fn has_closing_row(rows: &[Item], size: usize) -> bool {
    let closes = |ring: &[Item]| ring.get(size).is_some_and(|last| last.place() == ring[0].place());
    closes(rows) && (!rows.len().is_multiple_of(size) || rows.chunks(size + 1).all(closes))
}

pub(super) fn is_legacy(text: &str) -> bool {
    rows(text).next().is_some_and(|(_, row)| {
        columns(row).len() >= 2 && columns(row).into_iter().all(|column| number(column).is_some())
    })
}

/// A `.fen` has a return point and then a closed fence. A `.poly` is only a ring, with no stated meaning.
pub(super) fn read_legacy(text: &str, path: &Path, file: &mut ZoneFile) -> Result<(), Fault> {
    file.format = "ardupilot-legacy";
    let read = |(line, row): (usize, &str)| match columns(row).into_iter().map(number).collect::<Vec<_>>()[..] {
        [Some(lat), Some(lon)] => {
            LatLon::checked(lat, lon).map_err(|reason| Fault::at(line, format!("the point {reason}")))
        }
        _ => Err(Fault::at(line, format!("expected a latitude and a longitude, with decimal points, not {row:?}"))),
    };
    let points: Vec<LatLon> = rows(text).map(read).collect::<Result<_, _>>()?;
    let closes_on = |index: usize| points.len() > index + 3 && points.last() == points.get(index);
    let area = if closes_on(1) {
        Area::new("fence", Some(Keep::In), Outline::Polygon(vec![points[1..].to_vec()]))
    } else if closes_on(0) || path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("poly")) {
        file.notes.add("outlines of no stated meaning, kept out of unless given as a fence", "polygon");
        Area::new("polygon", None, Outline::Polygon(vec![points]))
    } else {
        return Err(
            "is a list of points that does not close, so it may be cut short: end it with the ring's first point"
                .into(),
        );
    };
    file.areas.push(area);
    Ok(())
}
