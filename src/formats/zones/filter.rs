//! Which areas matter to a flight. When in doubt, an area counts.

use serde::{Deserialize, Serialize};

use super::area::{Area, Height, Outline, Reference, metres_in};
use super::notes::Notes;
use crate::airspace::Keep;
use crate::formats::Fault;
use crate::formats::field::Field;
use crate::problem::{InputError, require};

const BANS: [&str; 6] = ["PROHIBITED", "REQ_AUTHORISATION", "CONDITIONAL", "P", "R", "Q"];

/// How to read one file. Names and classes match in any letter case.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Options {
    /// If there are any, areas of other classes are left out.
    pub classes: Vec<String>,
    pub ignore_classes: Vec<String>,
    /// If there are any, areas with other names are left out.
    pub names: Vec<String>,
    pub ignore_names: Vec<String>,
    /// The GeoJSON property or KML data field that holds the class, if not a usual one.
    pub class_property: String,
    /// The same for a point's radius.
    pub radius_property: String,
    /// m, km, ft or nm. If empty, the property's name says, or else it is m.
    pub radius_unit: String,
    /// Whether any one keep-in shape is enough. Autopilots by default need all at once.
    pub unite_fences: bool,
}

impl Default for Options {
    fn default() -> Self {
        let (classes, names, ignore_names, class_property, radius_property, radius_unit) = Default::default();
        let ignore_classes = vec!["NO_RESTRICTION".into()];
        Self {
            classes,
            ignore_classes,
            names,
            ignore_names,
            class_property,
            radius_property,
            radius_unit,
            unite_fences: false,
        }
    }
}

impl Options {
    pub fn validate(&self, section: &str) -> Result<(), InputError> {
        match self.radius_unit.is_empty() || metres_in(&self.radius_unit).is_some() {
            true => Ok(()),
            false => Err(InputError::new(
                format!("{section}.radius_unit"),
                format!("must be m, km, ft or nm, not {:?}", self.radius_unit),
            )),
        }
    }

    /// One filter that is given for all files, as it applies to one whose shapes are taken as `unmarked`.
    /// Its classes choose what to keep out of, and in a fence file they would make a fence of just that.
    pub fn for_file_of(&self, unmarked: Keep) -> Self {
        Self { classes: if unmarked == Keep::In { Vec::new() } else { self.classes.clone() }, ..self.clone() }
    }
}

/// The height of a flight, in either or both ways of giving it. Metres.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Altitude {
    pub agl: Option<f64>,
    pub amsl: Option<f64>,
    /// How far above or below the flight an area must lie to be left out.
    pub vertical_margin: f64,
}

impl Default for Altitude {
    fn default() -> Self {
        Self { agl: None, amsl: None, vertical_margin: 15.0 }
    }
}

impl Altitude {
    pub fn read(field: &Field) -> Result<Self, InputError> {
        if !field.value.is_object() {
            return Err(field.error("must say what it is measured from, as in {agl: 100} or {amsl: 450}"));
        }
        let altitude = field.onto(Self::default())?;
        altitude.validate().map(|()| altitude)
    }

    pub fn validate(&self) -> Result<(), InputError> {
        require("altitude.agl", self.agl.unwrap_or(0.0), 0.0..=1e5, "m")?;
        require("altitude.amsl", self.amsl.unwrap_or(0.0), -500.0..=1e5, "m")?;
        require("altitude.vertical_margin", self.vertical_margin, 0.0..=1e5, "m")
    }

    /// How far the flight is above `height`, and the doubt in that.
    fn above(&self, height: Height) -> Option<(f64, f64)> {
        let (flight, doubt) = match height.reference {
            Reference::Ground => (self.agl?, 0.0),
            Reference::Sea => (self.amsl?, 0.0),
            // The geoid is within 110 m of the ellipsoid.
            Reference::Ellipsoid => (self.amsl?, 110.0),
            // Sea-level pressure 60 hPa from standard, and air 40 K from it.
            Reference::Pressure => (self.amsl?, 500.0 + 0.15 * height.metres),
        };
        Some((flight - height.metres, doubt))
    }

    /// Whether the flight is surely `margin` under the floor or over the ceiling.
    fn misses(&self, [floor, ceiling]: [Option<Height>; 2], margin: f64) -> bool {
        // A ceiling that is not above the floor, or is zero, is a mistake or a placeholder.
        let is_absurd = |ceiling: Height| {
            ceiling.metres
                <= floor.filter(|floor| floor.reference == ceiling.reference).map_or(0.0, |floor| floor.metres)
        };
        let beyond = |limit: Option<Height>, side: f64| {
            limit.and_then(|limit| self.above(limit)).is_some_and(|(gap, doubt)| side * gap > doubt + margin)
        };
        !ceiling.is_some_and(is_absurd) && (beyond(floor, -1.0) || beyond(ceiling, 1.0))
    }
}

fn plain(word: &str) -> String {
    word.trim().to_uppercase().replace("AUTHORIZ", "AUTHORIS")
}

fn is_among(word: &str, list: &[String]) -> bool {
    list.iter().any(|listed| plain(listed) == plain(word))
}

/// The areas that count, each with its side.
pub(super) fn select<'a>(
    areas: &'a [Area],
    options: &Options,
    altitude: &Altitude,
    unmarked: Keep,
    notes: &mut Notes,
) -> Result<Vec<(&'a Area, Keep)>, Fault> {
    // A misspelt choice would leave out the very zones that it was meant to keep.
    if let Some(name) = options.names.iter().find(|name| !areas.iter().any(|area| plain(&area.name) == plain(name))) {
        return Err(format!("has no shape named {name:?}").into());
    }
    let mut present: Vec<String> = areas.iter().flat_map(|area| &area.classes).map(|class| plain(class)).collect();
    present.sort();
    present.dedup();
    for class in options.classes.iter().filter(|class| !present.is_empty() && !is_among(class, &present)) {
        if !options.classes.iter().any(|class| is_among(class, &present)) {
            return Err(format!(
                "has no zone of class {class:?}: its classes are {:?}",
                &present[..present.len().min(20)]
            )
            .into());
        }
        notes.add("of the classes asked for are not in the file", class);
    }

    let (mut selected, mut fence_missed) = (Vec::new(), false);
    for area in areas {
        // A ban in a fence file is no part of the fence, unless the user has picked it out.
        let is_picked = !(options.names.is_empty() && options.classes.is_empty());
        let is_ban = !is_picked && area.classes.iter().any(|class| BANS.contains(&plain(class).as_str()));
        let keep =
            area.keep.unwrap_or(if is_ban || matches!(area.outline, Outline::Line(_)) { Keep::Out } else { unmarked });
        let is_classed = !area.classes.is_empty() && area.keep != Some(Keep::In);
        let has_class = |list: &[String]| area.classes.iter().any(|class| is_among(class, list));
        let is_wanted = if options.classes.is_empty() {
            keep == Keep::In || !has_class(&options.ignore_classes)
        } else {
            has_class(&options.classes)
        };
        if is_among(&area.name, &options.ignore_names)
            || !(options.names.is_empty() || is_among(&area.name, &options.names))
        {
            notes.add("left out by name", &area.name);
        } else if is_classed && !is_wanted {
            notes.add("left out by class", &area.name);
        } else if altitude.misses(area.limits, if keep == Keep::In { 0.0 } else { altitude.vertical_margin }) {
            fence_missed |= keep == Keep::In;
            notes.add("left out as above or below the flight", &area.name);
        } else if !matches!(area.outline, Outline::Marker(_)) {
            selected.push((area, keep));
        }
    }
    match selected.iter().any(|(_, keep)| *keep == Keep::In) {
        false if fence_missed => Err("has no keep-in area at the flight's altitude".into()),
        false if unmarked == Keep::In => Err("is given as a fence, but has no shape to keep in".into()),
        _ => Ok(selected),
    }
}
