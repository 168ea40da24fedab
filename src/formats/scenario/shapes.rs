//! The entries under `zones` and `fence`: shapes written in place, and zone files.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::drawn::{Drawn, is_geographic};
use super::life::{self, Calendar, Life};
use super::places::Places;
use crate::airspace::{Keep, MAX_VERTICES};
use crate::earth::{Frame, LatLon};
use crate::formats::field::{Field, with_value};
use crate::formats::zones::ZoneFile;
use crate::problem::InputError;
use crate::zoning::{Area, Options, Scope, Selection};

/// The most zone files in one scenario.
const MAX_FILES: usize = 200;

struct Named {
    path: PathBuf,
    options: Options,
    file: ZoneFile,
}

/// The zone files that a scenario names. They are read first, as a mission among them may say where the flight is.
pub(super) struct Files {
    /// By the key of the entry that names each.
    files: HashMap<String, Named>,
    /// The waypoints of the first file that has any.
    pub mission: Vec<LatLon>,
}

enum Source {
    Drawn(Drawn),
    File(Box<Named>, Frame, Keep),
}

struct Entry {
    key: String,
    source: Source,
    life: Option<Life>,
}

/// Every entry, read but not yet chosen for a flight.
pub(super) struct Shapes(Vec<Entry>);

fn section(keep: Keep) -> &'static str {
    if keep == Keep::Out { "zones" } else { "fence" }
}

impl Files {
    pub fn read(root: &Field, folder: &Path) -> Result<Self, InputError> {
        let (mut found, mut vertices) = (Self { files: HashMap::new(), mission: Vec::new() }, 0);
        for keep in [Keep::Out, Keep::In] {
            root.each(section(keep), |entry| {
                let Some(name) = entry.get("file") else { return Ok(()) };
                let (path, options) = (folder.join(name.text()?), options(&entry)?);
                let file = ZoneFile::read(&path, &options).map_err(|error| name.error(format!("names {error}")))?;
                vertices += file.areas.iter().flat_map(Area::places).count();
                if vertices > MAX_VERTICES || found.files.len() == MAX_FILES {
                    return Err(
                        name.error(format!("goes over the limit of {MAX_FILES} files or {MAX_VERTICES} vertices"))
                    );
                }
                if found.mission.is_empty() {
                    found.mission.clone_from(&file.waypoints);
                }
                found.files.insert(entry.path(), Named { path, options, file });
                Ok(())
            })?;
        }
        Ok(found)
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.values().map(|named| named.path.as_path())
    }
}

impl Shapes {
    pub fn read(root: &Field, mut files: Files, places: &Places) -> Result<Self, InputError> {
        let mut entries = Vec::new();
        for keep in [Keep::Out, Keep::In] {
            entries.extend(root.each(section(keep), |entry| {
                let source = match files.files.remove(&entry.path()) {
                    Some(named) => Source::File(Box::new(named), *places.need_frame(&entry)?, keep),
                    None => Source::Drawn(Drawn::read(&entry, keep, places)?),
                };
                if let Some(field) = life::KEYS.iter().find_map(|key| entry.get(key)).filter(|_| keep == Keep::In) {
                    return Err(field.error("is for zones: a fence cannot move, grow or be timed"));
                }
                let frame = places.frame.filter(|_| matches!(source, Source::File(..)) || is_geographic(&entry));
                Ok(Entry { key: entry.path(), source, life: Life::read(&entry, frame)? })
            })?);
        }
        Ok(Self(entries))
    }

    pub fn select(&self, scope: &Scope, calendar: Calendar) -> Result<Selection, InputError> {
        let mut all = Selection::default();
        for entry in &self.0 {
            all.append(entry.select(scope, calendar).map_err(|reason| InputError::new(&entry.key, reason))?);
        }
        Ok(all.summarised())
    }
}

impl Entry {
    fn select(&self, scope: &Scope, calendar: Calendar) -> Result<Selection, String> {
        let Some(life) = &self.life else { return self.source.select(scope) };
        // A zone that is far off may come near.
        let mut selection = self.source.select(&Scope { corridor: None, ..scope.clone() })?;
        selection.zones = life.animate(&selection.zones, calendar)?;
        if life.is_prolonged_on(calendar) {
            selection.note("counted at all dates, as the scenario has no `departure`", &self.key);
        }
        Ok(selection)
    }
}

impl Source {
    fn select(&self, scope: &Scope) -> Result<Selection, String> {
        match self {
            Self::Drawn(drawn) => drawn.select(scope).map_err(|refusal| refusal.reason),
            Self::File(named, frame, keep) => {
                let selection = named.file.select(&named.path, frame, &named.options, scope, *keep);
                selection.map_err(|error| format!("names {error}"))
            }
        }
    }
}

fn options(entry: &Field) -> Result<Options, InputError> {
    let defaults = serde_json::to_value(Options::default()).unwrap_or_default();
    let other_keys = [&["file"][..], &life::KEYS].concat();
    entry.only(&Field::root(&defaults).entries().map(|(key, _)| key).chain(other_keys.clone()).collect::<Vec<_>>())?;
    let is_option = |key: &str| !other_keys.iter().any(|other| other.eq_ignore_ascii_case(key));
    let mut options = Options::default();
    for (key, field) in entry.entries().filter(|(key, field)| is_option(key) && !field.value.is_null()) {
        let key = key.to_lowercase();
        // A list may be given as its one word, and a word may look like a number.
        let value = match (defaults[&key].is_array(), field.value.is_array()) {
            (true, true) => field.items()?.map(|word| word.text()).collect::<Result<Value, _>>()?,
            (true, false) => vec![field.text()?].into(),
            (false, _) => field.value.clone(),
        };
        options = with_value(&options, &key, &value).map_err(|reason| field.error(reason))?;
    }
    options.validate(&entry.path()).map(|()| options)
}
