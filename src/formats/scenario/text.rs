//! Zones that come as text, to a running node.

use std::path::Path;

use serde_json::{Value, json};

use super::drawn::{Drawn, KINDS, is_geographic};
use super::life::Life;
use super::places::Places;
use crate::airspace::{Keep, MAX_VERTICES, Zone};
use crate::earth::Frame;
use crate::formats::field::Field;
use crate::formats::zones::ZoneFile;
use crate::formats::{Fault, file, printable, tree};
use crate::problem::InputError;
use crate::zoning::{Options, Scope, Selection};

/// Why a text gives no zones.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum TextError {
    /// It can be tried again once there is a frame.
    #[error("it is in latitude and longitude, and there is no origin yet")]
    NeedsFrame,
    #[error("{}", printable(.0))]
    Bad(String),
}

impl From<Fault> for TextError {
    fn from(Fault { line, reason }: Fault) -> Self {
        Self::Bad(line.map_or(reason.clone(), |line| format!("line {line}: {reason}")))
    }
}

impl From<InputError> for TextError {
    fn from(error: InputError) -> Self {
        Self::Bad(error.to_string())
    }
}

/// The zones of a text.
#[derive(Clone, Debug, Default)]
pub(crate) struct TextZones {
    pub standing: Vec<Zone>,
    pub transient: Vec<TransientEntry>,
    /// A line for each kind of thing skipped or repaired.
    pub notes: Vec<String>,
}

/// An entry that moves or is timed. Its times are on no clock yet.
#[derive(Clone, Debug)]
pub(crate) struct TransientEntry {
    pub name: String,
    /// The entry as JSON, by which it is known again in a later text.
    pub wording: String,
    pub life: Life,
    /// Standing where they are drawn. There are none if the entry is left out for its heights.
    pub zones: Vec<Zone>,
}

impl From<Selection> for TextZones {
    fn from(Selection { zones, notes, .. }: Selection) -> Self {
        Self { standing: zones, transient: Vec::new(), notes }
    }
}

/// One zone as a scenario writes it, such as `circle: {lat: 52.01, lon: 5.0, radius: 200}`.
/// It is called `name`, unless it has a name of its own.
pub(crate) fn zone_from_text(
    name: &str,
    text: &str,
    frame: Option<&Frame>,
    scope: &Scope,
) -> Result<TextZones, TextError> {
    let named = json!({name: tree::json_or_yaml(&decoded(text)?)?});
    drawn(Field::root(&named).entries().map(|(_, entry)| entry), frame, scope)
}

/// A list of such zones, one alone, or the whole of any zone file. Blank text has no zones.
pub(crate) fn zones_from_text(
    text: &str,
    frame: Option<&Frame>,
    options: &Options,
    scope: &Scope,
) -> Result<TextZones, TextError> {
    if text.trim().is_empty() {
        return Ok(TextZones::default());
    }
    let (text, path) = (decoded(text)?, Path::new("zone text"));
    let fault = match ZoneFile::parse(text.as_bytes(), path, options) {
        Ok(file) => {
            let selection = file.select(path, frame.ok_or(TextError::NeedsFrame)?, options, scope, Keep::Out);
            return selection.map(Into::into).map_err(|error| Fault { line: error.line, reason: error.reason }.into());
        }
        Err(fault) => fault,
    };
    let is_drawn = |tree: &Value| KINDS.iter().chain(&["file"]).any(|kind| Field::root(tree).get(kind).is_some());
    let list = match tree::json_or_yaml(&text) {
        Ok(Value::Array(items)) if items.is_empty() || items.iter().any(is_drawn) => items,
        Ok(tree) if is_drawn(&tree) && Field::root(&tree).get("fileType").is_none() => vec![tree],
        Err(in_list) if text.trim_start().starts_with("- ") => return Err(in_list.into()),
        _ => return Err(fault.into()),
    };
    let named = json!({"zone_text": list});
    drawn(Field::root(&named).need("zone_text")?.items()?, frame, scope)
}

fn decoded(text: &str) -> Result<String, Fault> {
    file::decode(&file::read_bounded(text.as_bytes(), file::MAX_BYTES)?)
}

/// The zones of entries that are written as in a scenario.
pub(crate) fn drawn<'a>(
    entries: impl Iterator<Item = Field<'a>>,
    frame: Option<&Frame>,
    scope: &Scope,
) -> Result<TextZones, TextError> {
    let (places, mut all, mut vertices) = (Places { frame: frame.copied() }, Selection::default(), 0);
    let mut transient = Vec::new();
    for entry in entries {
        if let Some(file) = entry.get("file") {
            return Err(file.error("cannot be given here: name files in zone_files").into());
        }
        if frame.is_none() && is_geographic(&entry) {
            return Err(TextError::NeedsFrame);
        }
        let mut selection = Drawn::read(&entry, Keep::Out, &places)?.select(scope).map_err(Fault::from)?;
        vertices += selection.zones.iter().map(Zone::vertex_count).sum::<usize>();
        if vertices > MAX_VERTICES {
            return Err(entry.error(format!("goes over the limit of {MAX_VERTICES} vertices")).into());
        }
        if let Some(life) = Life::read(&entry, places.frame.filter(|_| is_geographic(&entry)))? {
            let (name, wording) = (entry.text_at("name").unwrap_or_else(|| entry.path()), entry.value.to_string());
            transient.push(TransientEntry { name, wording, life, zones: std::mem::take(&mut selection.zones) });
        }
        all.append(selection);
    }
    Ok(TextZones { transient, ..all.summarised().into() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::earth::{Ground, LatLon};
    use crate::zoning::Altitude;

    fn names(outcome: Result<TextZones, TextError>) -> Result<Vec<String>, TextError> {
        outcome.map(|zones| zones.standing.iter().map(|zone| zone.name().into()).collect())
    }

    #[test]
    fn text_gives_zones_or_says_what_it_lacks() {
        let (frame, scope) =
            (Frame::new(LatLon { lat: 52.0, lon: 5.0 }), Scope::steady(&Altitude::default(), Ground::UNKNOWN));
        let one = |text: &str, frame| names(zone_from_text("mast", text, frame, &scope));
        let many = |text: &str, frame| names(zones_from_text(text, frame, &Options::default(), &scope));
        let (local, global) = ("circle: {x: 9, y: 0, radius: 5}", "circle: {lat: 52.01, lon: 5.0, radius: 200}");
        let file = include_str!("../../../tests/zones/ed269.json");

        assert_eq!(one(local, None).unwrap(), ["mast"]);
        assert_eq!(one(global, Some(&frame)).unwrap(), ["mast"]);
        assert_eq!(many(&format!("- {local}\n- {{name: b, {global}}}"), Some(&frame)).unwrap(), ["zone_text[0]", "b"]);
        assert_eq!(many(local, None).unwrap(), ["zone_text[0]"]);
        assert_eq!(many(file, Some(&frame)).unwrap(), ["stack", "stack", "unknown reference"]);
        assert!(many("[]", None).unwrap().is_empty() && many(" ", None).unwrap().is_empty());
        for outcome in [one(global, None), many(&format!("- {global}"), None), many(file, None)] {
            assert_eq!(outcome, Err(TextError::NeedsFrame));
        }
        for (outcome, cause) in [
            (one("file: a.kml", None), "mast.file cannot be given"),
            (many("- file: a.kml", None), "zone_text[0].file cannot be given"),
            (one("circle: {x: 9, y: 0, radious: 5}", None), "did you mean `radius`"),
            (many(&format!("- {local}\n- cirlce: {{}}"), None), "did you mean `circle`"),
            (many(&file[..300], None), "cut short"),
            (many("- circle: {x: 1", None), "bad YAML"),
        ] {
            assert!(matches!(&outcome, Err(TextError::Bad(message)) if message.contains(cause)), "{outcome:?}");
        }
    }
}
