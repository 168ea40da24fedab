//! Writing a changed mission, with all that did not change as its file had it.

use std::path::Path;

use serde_json::Value;

use super::plan::{self, Part, Spot, TRANSECTS};
use super::{MissionFile, Source};
use crate::formats::field::{Field, number};
use crate::formats::waypoints::{self, columns};
use crate::formats::{FileError, file};
use crate::mission::{Edited, Endless, Item, USUAL_SPEED, command};

/// A plan's `firmwareType` for ArduPilot.
const ARDUPILOT: f64 = 3.0;
/// The columns of a waypoint list's row that hold its index, its first parameter, and whether the mission goes on.
const INDEX: usize = 0;
const FIRST_PARAMETER: usize = 4;
const CONTINUES: usize = 11;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Plan,
    List,
}

impl MissionFile {
    fn own_format(&self) -> Option<Format> {
        match self.source {
            Source::Plan(..) => Some(Format::Plan),
            Source::List { .. } => Some(Format::List),
            Source::Line => None,
        }
    }

    /// The format that `out` names, or else that of this file, which was read from `path`.
    pub fn format_for(&self, path: &Path, out: &Path) -> Result<Format, FileError> {
        let only_places = "has only places: give a .plan or a waypoint list, or name it under `via` for `plan`";
        let own = self.own_format().ok_or_else(|| FileError::new(path, only_places))?;
        match out.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            _ if out.extension() == path.extension() => Ok(own),
            Some("plan") if self.mission.items[0].place().is_none() && own == Format::List => {
                Err(FileError::new(out, "cannot be a plan, as the mission has no home: write a waypoint list"))
            }
            Some("plan") => Ok(Format::Plan),
            Some("waypoints" | "txt") => Ok(Format::List),
            Some("geojson" | "kml" | "kmz" | "csv" | "svg") => {
                Err(FileError::new(out, "cannot hold a mission's commands: write a .plan or .waypoints"))
            }
            _ => Ok(own),
        }
    }

    /// How the autopilot that a file is for is told to jump every time.
    pub fn endless(&self, format: Format) -> Endless {
        let is_for_ardupilot = match &self.source {
            Source::Plan(tree, _) => tree["mission"]["firmwareType"].as_f64() == Some(ARDUPILOT),
            Source::List { .. } | Source::Line => format == Format::List,
        };
        if is_for_ardupilot { Endless::Negative } else { Endless::Greatest }
    }

    /// The text of `edited`, which was made from this mission. Adds a warning for each thing that changes its form.
    pub fn rewritten(&self, edited: &Edited, format: Format, warnings: &mut Vec<String>) -> String {
        match (&self.source, format) {
            _ if self.own_format() == Some(format) && edited.is_whole_of(&self.mission) => self.text.clone(),
            (Source::Plan(tree, spots), Format::Plan) => patched_plan(tree, spots, edited, warnings),
            (Source::List { first }, Format::List) => self.patched_list(*first, edited),
            (_, Format::Plan) => self.as_plan(edited),
            (_, Format::List) => self.as_list(edited, warnings),
        }
    }

    /// Rows keep their digits and their comments.
    fn patched_list(&self, first: usize, edited: &Edited) -> String {
        let text = file::decode(self.text.as_bytes()).unwrap_or_default();
        let lines: Vec<&str> = text.lines().collect();
        // The number of the heading's line, and then of each row's.
        let numbers: Vec<usize> = waypoints::rows(&text).map(|(number, _)| number).collect();
        let mut written: Vec<String> = lines[..numbers[0]].iter().map(|&line| line.into()).collect();
        for (index, (item, origin)) in edited.entries().skip(first).enumerate() {
            let mut item = *item;
            if item.command == command::JUMP {
                item.params[0] -= first as f64;
            }
            let Some(row) = origin.map(|origin| origin - first) else {
                item.params = item.params.map(|value| if value.is_nan() { 0.0 } else { value });
                written.push(waypoints::row(index, &item));
                continue;
            };
            let (comments, line) = (&lines[numbers[row]..numbers[row + 1] - 1], lines[numbers[row + 1] - 1]);
            written.extend(comments.iter().map(|&comment| comment.into()));
            written.push(patched_row(line, index, &item));
        }
        written.extend(lines[numbers[numbers.len() - 1]..].iter().map(|&line| line.into()));
        let ending = if self.text.contains("\r\n") { "\r\n" } else { "\n" };
        written.join(ending) + ending
    }

    /// For each item, whether the vehicle waits there to be told to go on.
    fn pauses(&self) -> Vec<bool> {
        match &self.source {
            Source::Plan(tree, spots) => {
                let entries = entries_of(tree);
                let pauses = |spot| written_item(&entries, spot).is_some_and(|item| item["autoContinue"] == false);
                spots.iter().map(pauses).collect()
            }
            Source::List { first } => {
                let text = file::decode(self.text.as_bytes()).unwrap_or_default();
                let rows = waypoints::rows(&text).skip(1).map(|(_, row)| number(columns(row)[CONTINUES]) == Some(0.0));
                std::iter::repeat_n(false, *first).chain(rows).collect()
            }
            Source::Line => vec![false; self.mission.items.len()],
        }
    }

    fn as_plan(&self, edited: &Edited) -> String {
        let pauses = self.pauses();
        let entry = |((item, origin), id): ((&Item, Option<usize>), u64)| {
            let mut entry = plan::entry(item, id);
            entry["autoContinue"] = origin.is_none_or(|origin| !pauses[origin]).into();
            entry
        };
        let entries = edited.entries().zip(0..).skip(1).map(entry).collect();
        format!("{:#}\n", plan::around(&edited.mission.items[0], entries, USUAL_SPEED))
    }

    fn as_list(&self, edited: &Edited, warnings: &mut Vec<String>) -> String {
        warnings
            .push("a waypoint list holds no fence, rally points, patterns or cruise speed: a .plan keeps them".into());
        let pauses = self.pauses();
        let row = |(index, (item, origin)): (usize, (&Item, Option<usize>))| {
            let row = waypoints::row(index, item);
            let mut columns = columns(&row);
            if origin.is_some_and(|origin| pauses[origin]) {
                columns[CONTINUES] = "0";
            }
            columns.join("\t") + "\n"
        };
        let flown = edited.entries().filter(|(item, _)| item.command != command::RALLY_POINT);
        std::iter::once(waypoints::HEADING.to_owned()).chain(flown.enumerate().map(row)).collect()
    }
}

fn patched_row(line: &str, index: usize, item: &Item) -> String {
    let mut columns: Vec<String> = columns(line).into_iter().map(Into::into).collect();
    columns[INDEX] = index.to_string();
    if item.is_jump() && number(&columns[FIRST_PARAMETER]) != Some(item.params[0]) {
        columns[FIRST_PARAMETER] = item.params[0].to_string();
    }
    columns.extend(line.find('#').map(|start| line[start..].into()));
    columns.join("\t")
}

/// The value under a key that may be spelt as [`Field::get`] allows.
fn under<'a>(map: &'a mut Value, key: &str) -> Option<&'a mut Value> {
    let is_key = |(name, value): &(&String, &mut Value)| name.trim().eq_ignore_ascii_case(key) && !value.is_null();
    map.as_object_mut()?.iter_mut().find(is_key).map(|(_, value)| value)
}

fn entries_of(tree: &Value) -> Vec<Value> {
    let list = Field::root(tree).get("mission").and_then(|section| section.get("items")?.value.as_array().cloned());
    list.unwrap_or_default()
}

/// An item as the file has it, if it does.
fn written_item(entries: &[Value], spot: &Spot) -> Option<Value> {
    let entry = &entries[spot.entry?];
    match spot.part {
        Part::Whole => Some(entry.clone()),
        Part::Listed(index) => Field::root(entry).get(TRANSECTS)?.get("Items")?.value.get(index).cloned(),
        Part::Implied => None,
    }
}

/// The id of each item. One that has its own keeps it, so jumps and patterns need no change.
fn ids(spots: &[Spot], edited: &Edited) -> Vec<u64> {
    let own = |spot: &Spot| spot.id.filter(|id| (0.0..1e9).contains(id) && id.fract() == 0.0).map(|id| id as u64);
    let outside = spots.iter().filter(|spot| spot.part == Part::Whole);
    let outside: std::collections::HashSet<u64> = outside.filter_map(own).collect();
    let mut last = spots.iter().filter_map(own).max().unwrap_or(0);
    let id = |origin: &Option<usize>| {
        let spot = origin.map(|origin| spots[origin]).unwrap_or_default();
        own(&spot).filter(|id| spot.part == Part::Whole || !outside.contains(id)).unwrap_or_else(|| {
            last += 1;
            last
        })
    };
    edited.origins.iter().map(id).collect()
}

/// A pattern with a change inside becomes its items, as QGroundControl would work a change out of it again.
fn patched_plan(tree: &Value, spots: &[Spot], edited: &Edited, warnings: &mut Vec<String>) -> String {
    let (entries, ids) = (entries_of(tree), ids(spots, edited));
    let spot_of = |index: usize| edited.origins[index].map(|origin| spots[origin]);
    let simple = |index: usize| {
        let item = &edited.mission.items[index];
        let mut entry =
            spot_of(index).and_then(|spot| written_item(&entries, &spot)).unwrap_or_else(|| plan::entry(item, 0));
        entry["doJumpId"] = ids[index].into();
        let target = if item.command == command::JUMP { ids[item.params[0] as usize] as f64 } else { item.params[0] };
        let first_parameter = under(&mut entry, "params").and_then(|params| params.get_mut(0));
        if let Some(value) = first_parameter.filter(|value| item.is_jump() && value.as_f64() != Some(target)) {
            *value = target.into();
        }
        entry
    };
    let mut sizes = vec![0; entries.len()];
    spots.iter().filter_map(|spot| spot.entry).for_each(|entry| sizes[entry] += 1);
    let is_listed = |index: &usize| spot_of(*index).is_none_or(|spot| spot.entry.is_some());
    let listed: Vec<usize> = (0..ids.len()).filter(is_listed).collect();
    let entry_of = |index: usize| spot_of(index).and_then(|spot| spot.entry);

    let (mut list, mut opened) = (Vec::new(), Vec::new());
    for run in listed.chunk_by(|&a, &b| entry_of(a) == entry_of(b)) {
        let pattern = spot_of(run[0]).filter(|spot| spot.part != Part::Whole).and_then(|spot| spot.entry);
        match pattern {
            Some(entry) if run.len() == sizes[entry] => list.push(entries[entry].clone()),
            _ => {
                opened.extend(pattern);
                list.extend(run.iter().map(|&index| simple(index)));
            }
        }
    }
    opened.dedup();
    for entry in opened {
        let kind = Field::root(&entries[entry]).text_at("complexItemType").unwrap_or("pattern".into());
        let first = spots.iter().position(|spot| spot.entry == Some(entry)).unwrap_or(0);
        warnings.push(format!(
            "the {kind} at item {first} is changed, so it is written as plain items: keep the original to edit it"
        ));
    }
    let mut tree = tree.clone();
    if let Some(items) = under(&mut tree, "mission").and_then(|section| under(section, "items")) {
        *items = list.into();
    }
    format!("{tree:#}\n")
}
