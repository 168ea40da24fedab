//! Which areas matter to a flight. When in doubt a zone counts, and a part of a fence does not.

use super::bans::Bans;
use super::{Area, Flown, Notes, Options, Outline, Refusal, Scope, Selection};
use crate::airspace::{Keep, Zone};
use crate::earth::{Frame, Level};

/// Areas, each with the side of it that is allowed.
type Sided<'a> = Vec<(&'a Area, Keep)>;

fn plain(word: &str) -> String {
    word.trim().to_uppercase().replace("AUTHORIZ", "AUTHORIS")
}

fn is_among(word: &str, list: &[String]) -> bool {
    list.iter().any(|listed| plain(listed) == plain(word))
}

/// A misspelt choice would leave out the very zones that it was meant to keep.
fn refuse_misspelt_choices(areas: &[Area], options: &Options, notes: &mut Notes) -> Result<(), Refusal> {
    if let Some(name) = options.names.iter().find(|name| !areas.iter().any(|area| plain(&area.name) == plain(name))) {
        return Err(format!("has no shape named {name:?}").into());
    }
    if options.classes.is_empty() {
        return Ok(());
    }
    let mut present: Vec<String> = areas.iter().flat_map(|area| &area.classes).map(|class| plain(class)).collect();
    present.sort();
    present.dedup();
    for class in options.classes.iter().filter(|class| !present.is_empty() && !is_among(class, &present)) {
        if !options.classes.iter().any(|class| is_among(class, &present)) {
            let some = &present[..present.len().min(20)];
            return Err(format!("has no zone of class {class:?}: its classes are {some:?}").into());
        }
        notes.add("of the classes asked for are not in the file", class);
    }
    Ok(())
}

pub(super) fn by_name_and_class<'a>(
    areas: &'a [Area],
    options: &Options,
    unmarked: Keep,
    notes: &mut Notes,
) -> Result<Sided<'a>, Refusal> {
    refuse_misspelt_choices(areas, options, notes)?;
    let is_named_out = |area: &Area| {
        is_among(&area.name, &options.ignore_names)
            || !(options.names.is_empty() || is_among(&area.name, &options.names))
    };
    let bans = (unmarked == Keep::In).then(|| Bans::among(areas.iter().filter(|area| !is_named_out(area))));

    let mut selected = Vec::new();
    for area in areas {
        let has_class = |list: &[String]| area.classes.iter().any(|class| is_among(class, list));
        // A ban in a fence file is no part of the fence, unless the user has picked it out.
        let is_picked = is_among(&area.name, &options.names) || has_class(&options.classes);
        let encloses = matches!(area.outline, Outline::Polygon(_) | Outline::Circle(..));
        let is_ban =
            encloses && area.keep.is_none() && !is_picked && bans.as_ref().is_some_and(|bans| bans.include(area));
        let keep = area.keep.unwrap_or(if is_ban || !encloses { Keep::Out } else { unmarked });
        let is_classed = !area.classes.is_empty() && area.keep != Some(Keep::In);
        let is_wanted = if options.classes.is_empty() {
            keep == Keep::In || !has_class(&options.ignore_classes)
        } else {
            has_class(&options.classes)
        };
        if is_named_out(area) {
            notes.add("left out by name", &area.name);
        } else if is_classed && !is_wanted {
            notes.add("left out by class", &area.name);
        } else {
            if is_ban {
                notes.add("shapes in a fence file kept out of, for their class or name (see `names`)", &area.name);
            }
            selected.push((area, keep));
        }
    }
    if unmarked == Keep::In && !has_fence(&selected) {
        return Err(
            "is given as a fence, but has no shape to keep in: `names` can pick one that is classed as a ban".into()
        );
    }
    Ok(selected)
}

fn has_fence(areas: &Sided) -> bool {
    areas.iter().any(|(_, keep)| *keep == Keep::In)
}

/// Leaves out the zones that are surely inactive for the whole flight.
pub(super) fn by_time<'a>(mut areas: Sided<'a>, scope: &Scope, found: &mut Selection, notes: &mut Notes) -> Sided<'a> {
    for (area, _) in areas.iter().filter(|(area, keep)| *keep == Keep::In && area.schedule.is_dated()) {
        notes.add("parts of the fence have dates, which are not applied to a fence", &area.name);
    }
    let Some([departure, arrival]) = scope.period else { return areas };
    areas.retain(|(area, keep)| {
        let next = area.schedule.next_active(departure);
        let counts = *keep == Keep::In || next.is_some_and(|next| next <= arrival);
        if !counts {
            notes.add("left out as inactive for the whole flight", &area.name);
            found.next_activation = found.next_activation.into_iter().chain(next).reduce(f64::min);
        }
        counts
    });
    areas
}

/// Leaves out the zones that are surely above or below the flight, and the parts of a fence that may be.
pub(super) fn by_height<'a>(
    areas: Sided<'a>,
    scope: &Scope,
    found: &mut Selection,
    notes: &mut Notes,
) -> Result<Sided<'a>, Refusal> {
    let Some([anywhere, fenced]) = scope.levels() else {
        for (area, _) in areas.iter().filter(|(area, keep)| *keep == Keep::In && !area.layer.holds(&Level::UNKNOWN)) {
            notes.add("parts of the fence have heights, which are not checked as the flight has none", &area.name);
        }
        return Ok(areas);
    };
    let had_fence = has_fence(&areas);
    // The range of a plan may be open, which says nothing of what can be compared.
    let known = if matches!(scope.flown, Flown::Planned { .. }) { fenced } else { anywhere };
    // An audit that finds a mission above its fence has a finding, and not bad input.
    let keeps_whole_fence = matches!(scope.flown, Flown::Audited { .. })
        && !areas.iter().any(|(area, keep)| *keep == Keep::In && area.layer.holds(&fenced));
    let (mut kept, mut is_in_doubt) = (Vec::new(), false);
    for (area @ Area { name, layer, .. }, keep) in areas {
        match (keep, layer.missed_by(&anywhere, scope.vertical_margin)) {
            (Keep::Out, Some(reference)) => {
                notes.add("left out as above or below the flight", name);
                found.references.push(reference);
            }
            (Keep::Out, None) => {
                if !layer.is_understood() {
                    notes.add("counted at all heights beyond a floor or ceiling that is not understood", name);
                } else if !layer.is_comparable(&known) {
                    notes.add("counted, as their heights cannot be compared with the flight's (see `ground`)", name);
                }
                kept.push((area, keep));
            }
            (Keep::In, _) if keeps_whole_fence || layer.holds(&fenced) => {
                found.references.extend(layer.references());
                found.fence_parts.push((name.clone(), *layer));
                kept.push((area, keep));
            }
            (Keep::In, _) if layer.is_comparable(&fenced) => {
                notes.add("parts of the fence not used, as the flight is above or below them", name);
            }
            (Keep::In, _) => {
                notes.add("parts of the fence not used, as their heights cannot be compared with the flight's", name);
                is_in_doubt = true;
            }
        }
    }
    match (had_fence && !has_fence(&kept), is_in_doubt) {
        (false, _) => Ok(kept),
        (true, false) => Err("has no keep-in area at the flight's altitude".into()),
        (true, true) => Err("has no keep-in area that is surely at the flight's altitude, as the heights cannot be \
            compared: give `ground`, or the altitude from the same reference"
            .into()),
    }
}

/// Sets aside the zones outside the scope's corridor. Projection never lengthens a distance, so a circle that holds
/// a zone on the ground still holds it in the frame.
pub(super) fn by_distance<'a>(mut areas: Sided<'a>, frame: &Frame, scope: &Scope, found: &mut Selection) -> Sided<'a> {
    let Some(corridor) = &scope.corridor else { return areas };
    let distant_circle = |area: &Area| {
        let (centre, radius) = area.bounding_circle()?;
        let centre = frame.to_local(centre);
        if corridor.touches(centre, radius) { None } else { Zone::circle(&area.name, centre, radius).ok() }
    };
    areas.retain(|(area, keep)| {
        let is_zone = *keep == Keep::Out && !matches!(area.outline, Outline::Marker(_));
        let circle = if is_zone { distant_circle(area) } else { None };
        let is_near = circle.is_none();
        found.distant.extend(circle);
        is_near
    });
    areas
}
