//! Heights, dates and oddities in zone files as authorities publish them.

use std::io::Write;
use std::process::Command;

use nfz_planner::airspace::{Airspace, Shape};
use nfz_planner::formats::{LatLon, Scenario};
use serde_json::{Value, json};

const LEVEL: &str = "altitude: {agl: 100, amsl: 600}";
const AIXM: &str = include_str!("zones/airspace.xml");

/// Saves a flight 2 km east among one zone file, which has the keys `beside` it.
fn save(content: impl AsRef<[u8]>, beside: &str, rest: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let text = format!(
        "vehicle: {{speed: 22, max_bank_deg: 35}}\nstart: {{lat: 52, lon: 5, yaw_deg: 0}}\ngoal: {{x: 2000, y: 0}}\n\
         zones: [{{file: zones, {beside}}}]\n{rest}"
    );
    std::fs::write(folder.path().join("zones"), content).unwrap();
    std::fs::write(folder.path().join("scenario"), text).unwrap();
    folder
}

fn read(content: impl AsRef<[u8]>, beside: &str, rest: &str) -> Result<Scenario, String> {
    Scenario::read(&save(content, beside, rest).path().join("scenario")).map_err(|error| error.to_string())
}

/// What `nfz_planner plan --json` prints.
fn plan(content: impl AsRef<[u8]>, rest: &str) -> Value {
    let folder = save(content, "", rest);
    let mut command = Command::new(env!("CARGO_BIN_EXE_nfz_planner"));
    serde_json::from_slice(
        &command.args(["plan", "--json"]).arg(folder.path().join("scenario")).output().unwrap().stdout,
    )
    .unwrap()
}

fn rectangle(properties: &Value, [west, south, east, north]: [f64; 4]) -> Value {
    let ring = [[west, south], [east, south], [east, north], [west, north], [west, south]];
    json!({"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}})
}

/// A zone across the flight.
fn feature(properties: &Value) -> String {
    rectangle(properties, [5.0116, 51.9982, 5.0175, 52.0018]).to_string()
}

fn openair(records: &str) -> String {
    format!("AC R\nAN Range\n{records}\nV X=52:00:00 N 005:01:00 E\nDC 0.1\n")
}

fn counts(content: &str, rest: &str) -> bool {
    !read(content, "", rest).unwrap().zones.is_empty()
}

fn forbids(scenario: &Scenario, lat: f64, lon: f64) -> bool {
    let point = scenario.frame.unwrap().to_local(LatLon { lat, lon });
    Airspace::new(scenario.zones.clone()).unwrap().clearance(point).is_some_and(|(clearance, _)| clearance <= 0.0)
}

#[test]
fn every_layout_gives_its_floor() {
    let ed269 = json!({"lowerLimit": 150, "upperLimit": 3000, "lowerVerticalReference": "AGL", "upperVerticalReference": "AGL", "uomDimensions": "M"});
    for properties in [
        json!({"LOWER_VAL": 4500, "LOWER_UOM": "FT", "LOWER_CODE": "MSL", "UPPER_VAL": -9998, "UPPER_UOM": null}),
        json!({"LOWER_VAL": "700", "LOWER_UOM": "FT", "LOWER_CODE": "SFC", "UPPER_VAL": "180", "UPPER_UOM": "FL", "UPPER_CODE": "STD"}),
        json!({"CEILING": 400, "UNIT": "Feet"}),
        json!({"CEILING": 400, "APT1_ICAO": "KXYZ"}),
        json!({"geometry": ed269}),
        json!({"geometry": json!([ed269]).to_string()}),
        json!({"lowerLimit": {"value": 3500, "unit": 1, "referenceDatum": 1}, "upperLimit": {"value": 95, "unit": 6, "referenceDatum": 2}}),
        json!({"lowerCeiling": {"value": 500, "unit": "FT", "referenceDatum": "GND"}}),
        json!({"lower": "2500 ft AMSL", "upper": "FL150"}),
        json!({"Floor": "500' AGL", "Ceiling": "UNL"}),
        json!({"LOWER": "2500", "LOW_UOM": "ft AMSL"}),
    ] {
        assert!(!counts(&feature(&properties), LEVEL), "{properties}");
        assert!(counts(&feature(&properties), "altitude: {agl: 1200, amsl: 1700}"), "{properties}");
    }
    // A facility map forbids what is over its ceiling, and a lone ceiling elsewhere may mean the same.
    assert!(counts(&feature(&json!({"CEILING": 0, "UNIT": "Feet"})), LEVEL));
    assert!(counts(&feature(&json!({"CEILING": 200, "UNIT": "Feet"})), LEVEL));
    assert!(counts(&feature(&json!({"ceiling": "50 m AGL"})), LEVEL));
}

#[test]
fn the_user_can_name_any_other_layout_and_is_told_when_none_is_found() {
    let zone = feature(&json!({"boden": 900, "decke": 2000}));
    assert!(read(&zone, "", LEVEL).unwrap().warnings.concat().contains("no heights"));
    assert!(read(&zone, "", "").unwrap().warnings.is_empty());
    let named = "floor_property: boden, ceiling_property: decke, height_reference: amsl";
    assert!(read(&zone, &format!("{named}, height_unit: m"), LEVEL).unwrap().zones.is_empty());
    assert_eq!(read(&zone, named, LEVEL).unwrap().zones.len(), 1);
    assert!(read(&zone, "floor_property: bodne", LEVEL).unwrap_err().contains("height property \"bodne\""));
    assert!(read(&zone, "height_unit: yards", LEVEL).unwrap_err().contains("m, ft or fl"));
}

#[test]
fn a_height_with_no_unit_makes_the_zone_larger() {
    for (records, is_counted) in [
        ("AL 4500 MSL\nAH FL95", false),
        ("AL 1500 MSL\nAH FL95", true),
        ("AL GND\nAH 1500 MSL", true),
        ("AL GND\nAH 500 MSL", false),
        ("AL GND\nAH 45", true),
    ] {
        assert_eq!(counts(&openair(records), LEVEL), is_counted, "{records}");
    }
}

#[test]
fn ground_lets_heights_above_the_terrain_and_the_sea_be_compared() {
    let (shelf, site) = (openair("AL 700 m AMSL\nAH UNL"), openair("AL GND\nAH 60 m AGL"));
    for (zone, altitude) in [(&shelf, "agl: 100"), (&site, "amsl: 600")] {
        let doubtful = read(zone, "", &format!("altitude: {{{altitude}}}")).unwrap();
        assert!(doubtful.zones.len() == 1 && doubtful.warnings.concat().contains("cannot be compared"));
        assert!(!counts(zone, &format!("altitude: {{{altitude}}}\nground: {{amsl: 500, below: 90, above: 20}}")));
        assert!(counts(zone, &format!("altitude: {{{altitude}}}\nground: {{amsl: 500, below: 0, above: 90}}")));
    }
}

#[test]
fn a_zone_is_left_out_only_if_it_is_surely_inactive() {
    let daily = |day: Value, from: &str, to: &str| {
        let hours = json!([{"day": day, "startTime": from, "endTime": to}]);
        feature(&json!({"applicability": [{"permanent": "NO", "schedule": hours}]}))
    };
    let dated = |period: Value| feature(&json!({"limitedApplicability": [period]}));
    // The flight takes 93 s, on a Friday.
    for (zone, is_counted) in [
        (daily(json!(["SAT", "SUN"]), "08:00:00.00Z", "17:00:00.00Z"), false),
        (daily(json!(["FRI"]), "08:00Z", "17:00Z"), true),
        (daily(json!("ANY"), "09:01Z", "17:00Z"), true),
        (daily(json!("ANY"), "09:10Z", "17:00Z"), false),
        (daily(json!("ANY"), "10:30+02:00", "17:00+02:00"), true),
        (daily(json!(["THU"]), "22:00Z", "10:00Z"), true),
        (daily(json!(["FRI"]), "15:00", "16:00"), true),
        (daily(json!(["MON-FRI"]), "08:00Z", "17:00Z"), true),
        (daily(json!(["THU"]), "", ""), true),
        (dated(json!({"startDateTime": "2025-01-01T00:00:00Z", "endDateTime": "2026-05-01T08:00:00Z"})), false),
        (dated(json!({"startDateTime": "2026-05-02T00:00:00Z"})), false),
        (dated(json!({"endDateTime": "2026-04-30"})), true),
        (dated(json!({"endDateTime": "30.04.2026"})), true),
        (dated(json!({"permanent": "YES", "endDateTime": "2020-01-01T00:00:00Z"})), true),
        (dated(json!({"startDateTime": "2027-01-01T00:00Z", "endDateTime": "2020-01-01T00:00Z"})), true),
        (openair("AA 2026-04-30T00:00Z/2026-04-30T24:00Z\nAA 2026-05-02T00:00Z/NONE"), false),
        (openair("AA 2026-04-30T00:00Z/2026-04-30T24:00Z\nAA NONE/2026-05-01T12:00Z"), true),
        (openair("AA NONE"), true),
    ] {
        let found = plan(&zone, "departure: 2026-05-01T09:00:00Z");
        assert_eq!(found["length"].as_f64().unwrap() > 2001.0, is_counted, "{zone}");
        assert_eq!(found["warnings"].to_string().contains("1 left out as inactive"), !is_counted, "{zone}");
        assert!(counts(&zone, ""), "{zone}");
    }
    let later = daily(json!("ANY"), "09:10Z", "17:00Z");
    assert_eq!(plan(&later, "departure: 2026-05-01T09:00:00Z")["valid_for"], 600.0);
    assert!(plan(&later, "departure: 2026-05-01T09:00:00Z\nplanner: {loiter: true}")["length"].as_f64() > Some(2001.0));
    for unpunctual in ["time_margin: 600", "wind_error: 19"] {
        let found = plan(&later, &format!("departure: 2026-05-01T09:00:00Z\nplanner: {{{unpunctual}}}"));
        assert!(found["length"].as_f64() > Some(2001.0), "{unpunctual}: {found}");
    }
    assert!(read(&later, "", "departure: 2026-05-01 09:00").unwrap_err().contains("with its zone"));
}

#[test]
fn a_detour_meets_the_zones_that_a_direct_flight_would_not() {
    // A wall sends the flight 11 km north, where a zone lies that becomes active only after five minutes.
    let opening = json!({"name": "late", "applicability": [{"startDateTime": "2026-05-01T09:05:00Z"}]});
    let wall = rectangle(&json!({}), [5.014, 51.7, 5.015, 52.1]);
    let zones = json!({"features": [wall, rectangle(&opening, [5.0, 52.099, 5.03, 52.11])]}).to_string();
    let found = plan(&zones, "departure: 2026-05-01T09:00:00Z");
    let farthest =
        found["nodes"].as_array().unwrap().iter().map(|node| node["lat"].as_f64().unwrap()).fold(0.0, f64::max);
    assert!(found["status"] == "certified" && farthest > 52.11, "{farthest}");

    let far = plan(rectangle(&json!({}), [5.01, 52.1, 5.02, 52.11]).to_string(), "");
    assert!((10_000.0..11_127.0).contains(&far["clearance"].as_f64().unwrap()), "{}", far["clearance"]);
}

#[test]
fn aixm_gives_circles_arcs_borders_and_borrowed_outlines() {
    let mut zipped = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, content) in [("filter.xml", "<filter/>"), ("airspace.xml", AIXM)] {
        zipped.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zipped.write_all(content.as_bytes()).unwrap();
    }
    let all = read(zipped.finish().unwrap().into_inner(), "", "").unwrap();
    for (lat, lon, is_forbidden) in [
        (52.02, 5.033, true),
        (52.02, 5.035, false),
        (52.02, 4.992, true),
        (52.02, 4.99, false),
        (51.9699, 5.1, true),
        (51.9701, 5.1, false),
        (51.942, 5.1, true),
        (51.949, 5.115, false),
        (51.9501, 5.2, false),
    ] {
        assert_eq!(forbids(&all, lat, lon), is_forbidden, "{lat} {lon}");
    }
    let names = |beside: &str, rest: &str| {
        let mut names: Vec<String> =
            read(AIXM, beside, rest).unwrap().zones.iter().map(|zone| zone.name().into()).collect();
        names.dedup();
        names
    };
    assert_eq!(names("", "altitude: {agl: 100, amsl: 110}"), ["R1 Field", "Bank"]);
    assert_eq!(names("classes: [TRA, R]", "altitude: {agl: 2500}"), ["Over the field"]);
    let broken = AIXM.replace("urn:uuid:river", "urn:uuid:sea");
    assert!(read(&broken, "", "").unwrap_err().contains("\"Bank\" has no usable outline"));
    assert!(read(&broken, "ignore_names: Bank", "").is_ok());
    let endless = AIXM.replace("<Airspace><timeSlice>", "<Airspace><gml:identifier>field</gml:identifier><timeSlice>");
    assert!(read(&endless, "", "").unwrap_err().contains("limit"));
}

#[test]
fn an_openair_record_that_cannot_change_a_shape_refuses_nothing() {
    for record in [
        "AR 123.450",
        "AW 12345 08:00L-17:00L",
        "AP! 27.04.2022.00:00L",
        "TW 5",
        "V Z=100",
        "V T=1",
        "AN Again",
        "call the tower",
    ] {
        assert_eq!(
            read(format!("{record}\n{}", openair(record)), "", "").map(|found| found.zones.len()),
            Ok(1),
            "{record}"
        );
    }
    let with_coast = openair("") + "TO Coast\nDP 52:10:00 N 005:00:00 E\nDP 52:20:00 N 005:00:00 E";
    assert_eq!(read(with_coast, "", "").unwrap().zones.len(), 1);
    for record in [
        "DX 52:00:00 N 005:00:00 E",
        "P 52:00:00 N 005:00:00 E",
        "DP52:00:00N 005:00:00E",
        "V Y=52:00:00 N 005:00:00 E",
        "VD=-",
    ] {
        assert!(read(openair(record), "", "").is_err(), "{record}");
    }
    let airway = read("AC A\nV W=2\nDY 52:10:00 N 005:00:00 E\nDY 52:10:00 N 005:10:00 E", "", "").unwrap();
    assert!(forbids(&airway, 52.182, 5.1) && !forbids(&airway, 52.185, 5.1));
}

#[test]
fn a_zone_that_does_not_count_cannot_refuse_the_file() {
    let world = rectangle(&json!({"name": "abroad", "class": "X", "lower": "FL 200"}), [-180.0, -90.0, 180.0, 90.0]);
    let zones = format!(r#"{{"features": [{world}, {}]}}"#, feature(&json!({})));
    assert!(read(&zones, "", "").unwrap_err().contains("round the Earth"));
    for (beside, rest) in [("ignore_names: [abroad]", ""), ("ignore_classes: [X]", ""), ("", LEVEL)] {
        assert_eq!(read(&zones, beside, rest).unwrap().zones.len(), 1);
    }
}

#[test]
fn a_mask_of_the_world_forbids_all_but_its_hole() {
    let mut mask = rectangle(&json!({}), [-180.0, -90.0, 180.0, 90.0]);
    mask["geometry"]["coordinates"].as_array_mut().unwrap().push(json!([[4, 51], [6, 51], [6, 53], [4, 53]]));
    let found = read(mask.to_string(), "", "").unwrap();
    for (lat, lon, is_forbidden) in [(52.0, 5.0, false), (52.99, 5.9, false), (53.01, 5.9, true), (57.0, 5.0, true)] {
        assert_eq!(forbids(&found, lat, lon), is_forbidden, "{lat} {lon}");
    }
}

#[test]
fn one_page_of_several_is_refused() {
    let with = |keys: &str| read(format!(r#"{{{keys}, "features": [{}]}}"#, feature(&json!({}))), "", "");
    for keys in [
        r#""exceededTransferLimit": true"#,
        r#""properties": {"exceededTransferLimit": true}"#,
        r#""numberMatched": 2"#,
        r#""links": [{"rel": "next"}]"#,
    ] {
        assert!(with(keys).unwrap_err().contains("zones are missing"), "{keys}");
    }
    assert!(with(r#""exceededTransferLimit": false, "totalFeatures": 1, "links": [{"rel": "next"}]"#).is_ok());
}

#[test]
fn a_radius_may_carry_its_own_unit() {
    let radius = |text: &str| {
        let point = json!({"type": "Feature", "properties": {"buffer": text}, "geometry": {"type": "Point", "coordinates": [5, 52.1]}});
        read(point.to_string(), "radius_property: buffer, radius_unit: ft", "").map(|found| {
            match found.zones[0].shape() {
                Shape::Circle { radius, .. } => *radius,
                _ => f64::NAN,
            }
        })
    };
    for (text, metres) in [("3 km", 3000.0), ("150m", 150.0), ("2 nautical miles", 3704.0), ("1000", 304.8)] {
        assert_eq!(radius(text), Ok(metres), "{text}");
    }
    assert!(radius("3 leagues").is_err() && radius("1,5 km").is_err());
}

#[test]
fn a_row_that_only_closes_a_ring_begins_no_polygon() {
    let corners = ["52.1 5", "52.1 5.01", "52.11 5.01", "52.09 5.01", "52.09 5"];
    let zones = |order: &[usize]| {
        let rows = order.iter().map(|&corner| format!("\n1 0 3 5002 3 0 0 0 {} 0 1", corners[corner]));
        read(format!("QGC WPL 110{}", rows.collect::<String>()), "", "").map(|found| found.zones.len())
    };
    assert_eq!(zones(&[0, 1, 2, 0]), Ok(1));
    assert_eq!(zones(&[0, 1, 2, 0, 3, 4]), Ok(2));
    assert_eq!(zones(&[0, 1, 2, 0, 1, 3, 4, 1, 2, 3, 4, 2]), Ok(3));
    assert!(zones(&[0, 1, 2, 3]).unwrap_err().contains("cut short"));
}
