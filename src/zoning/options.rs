//! What a user says of how to read one file.

use serde::{Deserialize, Serialize};

use crate::airspace::Keep;
use crate::earth::metres_in;
use crate::problem::InputError;

/// Names and classes match in any letter case.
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
    /// The same for the floor and the ceiling.
    pub floor_property: String,
    pub ceiling_property: String,
    /// m, ft or fl, for heights that give no unit.
    pub height_unit: String,
    /// agl, amsl or wgs84, for heights that give no reference.
    pub height_reference: String,
    /// Whether any one keep-in shape is enough. Autopilots by default need all at once.
    pub unite_fences: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            classes: Vec::new(),
            ignore_classes: vec!["NO_RESTRICTION".into()],
            names: Vec::new(),
            ignore_names: Vec::new(),
            class_property: String::new(),
            radius_property: String::new(),
            radius_unit: String::new(),
            floor_property: String::new(),
            ceiling_property: String::new(),
            height_unit: String::new(),
            height_reference: String::new(),
            unite_fences: false,
        }
    }
}

impl Options {
    pub fn validate(&self, section: &str) -> Result<(), InputError> {
        let is_one_of = |word: &str, words: [&str; 3]| words.iter().any(|known| known.eq_ignore_ascii_case(word));
        let Self { radius_unit: radius, height_unit: unit, height_reference: reference, .. } = self;
        for (key, word, is_known, choices) in [
            ("radius_unit", radius, metres_in(radius).is_some(), "m, km, ft or nm"),
            ("height_unit", unit, is_one_of(unit, ["m", "ft", "fl"]), "m, ft or fl"),
            ("height_reference", reference, is_one_of(reference, ["agl", "amsl", "wgs84"]), "agl, amsl or wgs84"),
        ] {
            if !(word.is_empty() || is_known) {
                return Err(InputError::new(format!("{section}.{key}"), format!("must be {choices}, not {word:?}")));
            }
        }
        Ok(())
    }

    /// One filter that is given for all files, as it applies to one whose shapes are taken as `unmarked`.
    /// Its classes choose what to keep out of, and in a fence file they would make a fence of just that.
    pub fn for_file_of(&self, unmarked: Keep) -> Self {
        Self { classes: if unmarked == Keep::In { Vec::new() } else { self.classes.clone() }, ..self.clone() }
    }
}
