use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::json;

use super::progress::Progress;
use super::{Exit, print, read_input};
use crate::airspace::Keep;
use crate::formats::printable;
use crate::formats::zones::ZoneFile;
use crate::zoning::{Area, Options, Outline};

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The zone file, in any known format. `-` reads standard input.
    file: PathBuf,
    /// Print one JSON object instead of the summary.
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    properties: Properties,
}

/// Where a file keeps what no standard places.
#[derive(clap::Args)]
pub(super) struct Properties {
    /// The property that holds a point's radius.
    #[arg(long, value_name = "NAME")]
    radius_property: Option<String>,
    /// Its unit. By default its name says, or else it is m.
    #[arg(long, value_name = "UNIT", value_parser = ["m", "km", "ft", "nm"], ignore_case = true)]
    radius_unit: Option<String>,
    /// The property that holds a zone's class.
    #[arg(long, value_name = "NAME")]
    class_property: Option<String>,
    /// The property that holds a zone's floor.
    #[arg(long, value_name = "NAME")]
    floor_property: Option<String>,
    /// The property that holds its ceiling.
    #[arg(long, value_name = "NAME")]
    ceiling_property: Option<String>,
    /// The unit of heights that give none.
    #[arg(long, value_name = "UNIT", value_parser = ["m", "ft", "fl"], ignore_case = true)]
    height_unit: Option<String>,
    /// The reference of heights that give none.
    #[arg(long, value_name = "FROM", value_parser = ["agl", "amsl", "wgs84"], ignore_case = true)]
    height_reference: Option<String>,
}

impl Properties {
    pub fn options(&self) -> Options {
        let word = |given: &Option<String>| given.clone().unwrap_or_default();
        Options {
            radius_property: word(&self.radius_property),
            radius_unit: word(&self.radius_unit),
            class_property: word(&self.class_property),
            floor_property: word(&self.floor_property),
            ceiling_property: word(&self.ceiling_property),
            height_unit: word(&self.height_unit),
            height_reference: word(&self.height_reference),
            ..Options::default()
        }
    }
}

pub(super) fn run(Arguments { file: path, json, properties }: &Arguments) -> Result<(), Exit> {
    let content = read_input(path)?;
    let progress = Progress::new("reading zones");
    let file = ZoneFile::parse(&content, path, &properties.options()).map_err(|fault| fault.in_file(path))?;
    let count = |test: fn(&Area) -> bool| file.areas.iter().filter(|area| test(area)).count();
    let (lines, points) = (
        count(|area| matches!(area.outline, Outline::Line(_))),
        count(|area| matches!(area.outline, Outline::Marker(_))),
    );
    let keep_in = count(|area| area.keep == Some(Keep::In));
    let keep_out = file.areas.len() - keep_in - lines - points;
    let mut classes: BTreeMap<&str, usize> = BTreeMap::new();
    file.areas.iter().flat_map(|area| &area.classes).for_each(|class| *classes.entry(class).or_default() += 1);
    let warnings = file.survey().map_err(|fault| fault.in_file(path))?;
    drop(progress);
    let (format, bounds, waypoints) = (file.format, file.bounds(), file.waypoints.len());
    let with_heights = count(|area| !area.layer.is_absent() && area.layer.is_understood());
    let with_dates = count(|area| area.schedule.is_dated());
    if *json {
        return print(json!({
            "format": format, "keep_out": keep_out, "keep_in": keep_in, "bounds": bounds, "warnings": warnings,
            "lines": lines, "points": points, "waypoints": waypoints, "classes": classes,
            "with_heights": with_heights, "with_dates": with_dates,
        }));
    }
    print(format!(
        "{format}: {keep_out} keep-out, {keep_in} keep-in, {lines} lines, {points} points, {waypoints} waypoints"
    ))?;
    print(format!("{with_heights} with heights that are understood, {with_dates} with dates"))?;
    if let Some([west, south, east, north]) = bounds {
        print(format!("bounds: west {west:.6}, south {south:.6}, east {east:.6}, north {north:.6}"))?;
    }
    if !classes.is_empty() {
        print(printable(&format!(
            "classes: {}",
            classes.iter().map(|(class, count)| format!("{class} {count}")).collect::<Vec<_>>().join(", ")
        )))?;
    }
    warnings.iter().try_for_each(|warning| print(format!("warning: {warning}")))
}
