//! Scenarios and zone files, as users save them.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use nfz_planner::airspace::{Airspace, Motion};
use nfz_planner::formats::{Frame, LatLon, Scenario};
use nfz_planner::geometry::Point;
use serde_json::{Value, json};

const HEAD: &str =
    "vehicle: {speed: 22, max_bank_deg: 35}\nstart: {lat: 52, lon: 5, course_deg: 90}\ngoal: {x: 900, y: 0}\n";

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/zones").join(name)
}

fn parse(text: impl AsRef<[u8]>) -> Result<Scenario, String> {
    Scenario::parse(text.as_ref(), &sample("scenario.yaml")).map_err(|error| error.to_string())
}

fn names(rest: &str) -> Vec<String> {
    let mut names: Vec<String> =
        parse(format!("{HEAD}{rest}")).unwrap().zones.iter().map(|zone| zone.name().into()).collect();
    names.dedup();
    names
}

fn forbids(rest: &str, lat: f64, lon: f64) -> bool {
    let Scenario { zones, frame, .. } = parse(format!("{HEAD}{rest}")).unwrap();
    Airspace::new(zones).unwrap().clearance(frame.unwrap().to_local(LatLon { lat, lon })).unwrap().0 <= 0.0
}

/// What `nfz_planner zones` says of a file with a name that gives nothing away.
fn describe(content: impl AsRef<[u8]>) -> Result<Value, String> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(content.as_ref()).unwrap();
    let done =
        Command::new(env!("CARGO_BIN_EXE_nfz_planner")).args(["zones", "--json"]).arg(file.path()).output().unwrap();
    match done.status.code() {
        Some(0) => Ok(serde_json::from_slice(&done.stdout).unwrap()),
        Some(2) => Err(String::from_utf8(done.stderr).unwrap()),
        code => panic!("exit code {code:?}"),
    }
}

fn as_users_save(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{feff}{text}");
    let endings = ["\r\n", "\r", "  \n\n"].map(|ending| text.replace('\n', ending).into_bytes());
    [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        marked.into_bytes(),
    ]
    .into_iter()
    .chain(endings)
    .collect()
}

#[test]
fn every_format_is_told_by_its_content() {
    for (name, format, keep_out, keep_in, west) in [
        ("oddities.geojson", "geojson", 5, 0, 5.0),
        ("ed269.json", "ed269", 4, 0, 5.016),
        ("ed318.json", "ed318", 4, 0, 5.02),
        ("field.plan", "qgc-plan", 2, 1, 4.97),
        ("suas.json", "suas", 1, 2, 4.98),
        ("suas_dump.json", "suas", 1, 1, 4.98),
        ("fence.waypoints", "ardupilot-wpl", 2, 1, 5.01),
        ("legacy.fen", "ardupilot-legacy", 0, 1, 4.97),
        ("outline.poly", "ardupilot-legacy", 1, 0, 4.97),
        ("park.kml", "kml", 2, 0, 4.95),
        ("park.kmz", "kmz", 2, 0, 4.95),
        ("airspace.txt", "openair", 4, 0, 4.99327),
    ] {
        let bytes = std::fs::read(sample(name)).unwrap();
        let found = describe(&bytes).unwrap();
        assert_eq!(
            json!([found["format"], found["keep_out"], found["keep_in"]]),
            json!([format, keep_out, keep_in]),
            "{name}"
        );
        assert!((found["bounds"][0].as_f64().unwrap() - west).abs() < 1e-4, "{name}: {found}");
        if let Ok(text) = String::from_utf8(bytes) {
            as_users_save(&text).iter().for_each(|saved| assert_eq!(describe(saved).as_ref(), Ok(&found), "{name}"));
            assert_eq!(
                describe(text.to_lowercase().replace("cdata", "CDATA")).unwrap()["bounds"],
                found["bounds"],
                "{name}"
            );
        }
    }
}

#[test]
fn a_legacy_code_page_or_a_stray_byte_spoils_no_name() {
    let text = std::fs::read_to_string(sample("airspace.txt")).unwrap();
    assert_eq!(describe(encoding_rs::WINDOWS_1250.encode(&text).0), describe(&text));
    assert_eq!(describe([text.as_bytes(), b"* \xff"].concat()), describe(&text));
}

#[test]
fn repairs_are_counted_and_only_ever_forbid_more() {
    let warnings = parse(format!("{HEAD}zones: [{{file: oddities.geojson}}]")).unwrap().warnings.join("\n");
    for note in [
        "1 unclosed",
        "1 rings with repeated",
        "1 rings that cross",
        "1 polygons whose holes",
        "2 points skipped",
        "1 open lines",
        "1 features skipped",
    ] {
        assert!(warnings.contains(note), "{note} is not in {warnings}");
    }
    let oddities = "zones: [{file: oddities.geojson, radius_property: buffer_km}]";
    for (lat, lon, is_forbidden) in [
        (52.0, 5.02, true),
        (52.025, 5.041, true),
        (52.025, 5.049, true),
        (52.0, 5.1, false),
        (52.1, 5.12, true),
        (51.954, 5.0, true),
        (51.955, 5.0, false),
        (51.97, 5.055, true),
    ] {
        assert_eq!(forbids(oddities, lat, lon), is_forbidden, "{lat} {lon}");
    }
    // Every point of the true arc is inside, and the other half of its circle is not.
    for azimuth in (-89..90).map(|degrees| f64::from(degrees).to_radians()) {
        let on_arc = Frame::new(LatLon { lat: 52.0, lon: 5.0 + 2.0 / 60.0 })
            .to_global([926.0 * azimuth.sin(), 926.0 * azimuth.cos()].into());
        assert!(forbids("zones: [{file: airspace.txt}]", on_arc.lat, on_arc.lon));
    }
    assert!(!forbids("zones: [{file: airspace.txt}]", 51.997, 5.033));
}

#[test]
fn filters_leave_out_only_what_is_surely_irrelevant() {
    assert_eq!(names("zones: [{file: ed269.json}]"), ["stack", "unknown reference"]);
    assert!(forbids("altitude: {amsl: 100}\nzones: [{file: ed269.json}]", 52.02, 5.02));
    assert!(forbids("altitude: {agl: 140}\nzones: [{file: ed269.json}]", 52.02, 5.02));
    assert!(!forbids("altitude: {agl: 100}\nzones: [{file: ed269.json}]", 52.02, 5.02));
    assert_eq!(names("altitude: {agl: 200}\nzones: [{file: ed318.json}]"), ["nested"]);
    assert_eq!(names("zones: [{file: ed318.json, classes: req_authorisation}]"), ["layers", "nested"]);
    assert_eq!(names("altitude: {agl: 300, amsl: 300}\nzones: [{file: airspace.txt}]"), ["Střelnice Žďár", "Palace"]);
    assert_eq!(names("zones: [{file: park.kml, class_property: severity, ignore_classes: [banned]}]"), ["Boundary"]);
    assert!(
        parse(format!("{HEAD}zones: [{{file: ed269.json, classes: [PROHIBTED]}}]")).unwrap_err().contains("PROHIBITED")
    );
}

#[test]
fn fences_intersect_or_unite_as_their_format_says() {
    assert!(!forbids("zones: [{file: suas.json}]", 52.0, 5.018) && !forbids("zones: [{file: suas.json}]", 52.0, 5.04));
    assert!(forbids("zones: [{file: suas.json}]", 52.018, 5.04));
    assert!(forbids("zones: [{file: field.plan}, {file: legacy.fen}]", 52.0, 5.04));
    let boundary = "fence: [{file: park.kml, names: [boundary]}]";
    assert!(forbids(boundary, 52.06, 5.0) && !forbids(boundary, 52.0, 5.014));
    assert!(
        parse(format!("{HEAD}altitude: {{amsl: 300}}\nzones: [{{file: suas.json}}]"))
            .unwrap_err()
            .contains("no keep-in area")
    );
}

#[test]
fn a_zone_in_an_odd_place_still_counts() {
    let folder = tempfile::tempdir().unwrap();
    let ring = |half: f64| {
        json!([
            [5.0 - half, 52.0 - half],
            [5.0 + half, 52.0 - half],
            [5.0 + half, 52.0 + half],
            [5.0 - half, 52.0 + half]
        ])
    };
    let feature = |class: &str, rings: Value| json!({"type": "Feature", "properties": {"restriction": class}, "geometry": {"type": "Polygon", "coordinates": rings}});
    for (section, content) in [
        (
            "fence",
            json!({"features": [feature("", json!([ring(0.1)])), feature("PROHIBITED", json!([ring(0.01)]))]})
                .to_string(),
        ),
        ("zones", feature("", json!([ring(0.01), ring(0.01)])).to_string()),
        ("zones", json!({"fileType": "export", "features": [feature("", json!([ring(0.01)]))]}).to_string()),
        ("zones", "<kml><LinearRing><coordinates>4.9,51.9 5.1,51.9 5,52.1</coordinates></LinearRing></kml>".into()),
    ] {
        std::fs::write(folder.path().join("zones"), &content).unwrap();
        assert!(forbids(&format!("{section}: [{{file: {:?}}}]", folder.path().join("zones")), 52.0, 5.0), "{content}");
    }
}

#[test]
fn harmless_leftovers_of_other_programs_cost_no_zone() {
    let text = |name: &str| std::fs::read_to_string(sample(name)).unwrap();
    let ring = "<LinearRing><coordinates>4.9,51.9 5.1,51.9 5,52.1 4.9,51.9</coordinates></LinearRing>";
    let empty = "shapes skipped, as they have no points";
    for (content, keep_out, note) in [
        (format!("<!-- <a> --><kml><Document xsi:a='b'><gx:Tour/>{ring}</Document></kml>"), 1, ""),
        (format!("<kml><LineString><coordinates/></LineString>{ring}</kml>"), 1, empty),
        (r#"{"type": "MultiPolygon", "coordinates": [[], [[]], [[[5, 52], [6, 52], [5, 53]]]]}"#.into(), 1, empty),
        (format!("AC R\nSP 0,1,0,0,255\nSB -1,-1,-1\n{}", text("airspace.txt")), 4, ""),
    ] {
        let found = describe(&content).unwrap();
        assert!(found["keep_out"] == keep_out && found["warnings"].to_string().contains(note), "{content}: {found}");
    }
    assert!(describe(text("airspace.txt") + "\nAC R\nSP 0,1,0,0,255").unwrap_err().contains("cut short"));
}

#[test]
fn a_radius_property_that_no_point_has_is_refused() {
    for name in ["oddities.geojson", "park.kml", "park.kmz"] {
        let message = parse(format!("{HEAD}zones: [{{file: {name}, radius_property: raduis}}]")).unwrap_err();
        assert!(message.contains("none has the radius property"), "{message}");
    }
}

#[test]
fn a_mission_gives_the_flight() {
    let problem = parse("vehicle: {speed: 15, max_bank_deg: 40}\nzones: [{file: suas.json}]").unwrap().problem;
    assert!(
        problem.start.position.norm() < 1e-6
            && problem.via.len() == 1
            && (problem.goal.unwrap().position.x - 3090.5).abs() < 0.5
    );
    let via = parse(format!("{HEAD}via: [{{file: suas_dump.json}}]")).unwrap().problem.via;
    assert!(via[0].position.x < 0.0 && via[1].position.x > 0.0);
}

#[test]
fn a_doubtful_or_oversized_file_is_refused_with_the_cause() {
    let mut bomb = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    bomb.start_file("doc.kml", zip::write::SimpleFileOptions::default()).unwrap();
    bomb.write_all(&vec![b' '; 65 << 20]).unwrap();
    let text = |name: &str| std::fs::read_to_string(sample(name)).unwrap();
    let without_last = |name: &str, count: usize| {
        text(name).lines().rev().skip(count).collect::<Vec<_>>().into_iter().rev().collect::<Vec<_>>().join("\n")
    };
    for (content, cause) in [
        (r#"{"type": "Point", "coordinates": [-27.3, 151.2]}"#.into(), "swapped"),
        (r#"{"type": "Point", "coordinates": [155000, 463000]}"#.into(), "projected"),
        (r#"{"features": [], "features": []}"#.into(), "twice"),
        ("[".repeat(100_000), "nested"),
        (format!("<kml>{}", "<Folder a='/>'>".repeat(100_000)), "nested"),
        (without_last("fence.waypoints", 3), "cut short"),
        (without_last("legacy.fen", 1), "cut short"),
        (text("airspace.txt").replace("DC 0.25", "DY 52:00:00 N 005:00:00 E"), ":24: "),
        (text("airspace.txt").replace("AC P", "* AC P"), "AN is given twice"),
        (text("fence.waypoints").replace("5003", "5005"), "5005 is not understood"),
        (
            r#"{"type": "Polygon", "coordinates": [[[-180, 50], [180, 50], [180, 60], [-180, 60]]]}"#.into(),
            "round the Earth",
        ),
        (" \n".into(), "empty"),
        ("Dear pilot".into(), "no known zone format"),
    ] {
        assert!(describe(&content).unwrap_err().contains(cause), "{cause}: {:?}", describe(&content));
    }
    assert!(describe(bomb.finish().unwrap().into_inner()).unwrap_err().contains("limit of 64 MB"));
    let swapped = HEAD.replace("lat: 52, lon: 5", "lat: 5, lon: 52") + "zones: [{file: ed269.json}]";
    assert!(parse(swapped).unwrap_err().contains("swapped"));
}

#[test]
fn a_scenario_reads_the_same_however_it_is_saved() {
    let text = include_str!("../examples/airfield.yaml");
    let expected = parse(text).unwrap().problem;
    for saved in as_users_save(text).into_iter().chain([text.to_uppercase().into_bytes()]) {
        assert_eq!(parse(saved).unwrap().problem, expected);
    }
    assert!((expected.wind.y + 4.0).abs() < 1e-9 && (expected.start.yaw.to_degrees() - 70.0).abs() < 1e-9);
}

#[test]
fn a_scenarios_faults_have_file_line_and_key() {
    for (rest, expected) in [
        (
            "planner:\n  tolerance: 2\n  margn: 5",
            "scenario.yaml:6: planner.margn is not a known key: did you mean `margin`?",
        ),
        ("planner:\n  margin: -1", "scenario.yaml:5: planner.margin must be from 0"),
        ("planner:\n  objective: fast", "scenario.yaml:5: planner.objective must be one of `time`"),
        ("planner: {max_nodes: 2.5}", "scenario.yaml:4: planner.max_nodes must be a whole number"),
        ("planner: {margin: .nan}", "not a finite number"),
        (
            "zones:\n  - circle: {x: 1, y: 2, radius: 3}\n  - polygon: [[0, 0], [1, 1]]",
            "scenario.yaml:6: zones[1] cannot be used",
        ),
        (
            "zones:\n  - circle: {x: 1, y: 2, radious: 3}",
            "scenario.yaml:5: zones[0].circle.radious is not a known key: did you mean `radius`?",
        ),
        ("via: [{x: 1, y: 2, yaw_deg: 3}]", "via[0].yaw_deg is not a known key: the keys here are `x`, `y`"),
        ("zones: []\nzones: []", "scenario.yaml:5: bad YAML: the key \"zones\" is given twice"),
        ("zones: [{polygon: [[5.01, 52], [5.02, 52], [5.02, 52.01]]}]", "seems to be in degrees"),
        ("zones: [{file: absent.kml}]", "absent.kml: cannot be read"),
        ("wind: {x: 22, y: 0}", "scenario.yaml:4: wind of 22.0 m/s must be below the airspeed"),
    ] {
        let message = parse(format!("{HEAD}{rest}")).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn the_frame_is_exact_both_ways() {
    for origin in [LatLon { lat: 70.0, lon: 179.9 }, LatLon { lat: -35.0, lon: 149.0 }, LatLon { lat: 90.0, lon: 0.0 }]
    {
        let (frame, point) = (Frame::new(origin), [4e5, -3e5].into());
        assert!((frame.to_local(frame.to_global(point)) - point).norm() < 1e-6);
    }
}

fn motion_of(rest: &str) -> Motion {
    parse(format!("{HEAD}{rest}")).unwrap().zones[0].motion()
}

#[test]
fn zones_move_and_are_timed_in_seconds_or_by_date() {
    const DISC: &str = "circle: {x: 500, y: 900, radius: 150}";
    const DEPARTURE: &str = "departure: 2026-05-01T09:00:00Z\n";
    const DATES: &str = "active: {from: 2026-05-01T11:00:30+02:00, to: 2026-05-01T09:03:20Z}";
    for velocity in ["{x: 0, y: -20}", "{Y: -20}", "[0, -20]", "{speed: 20, course_deg: 180}"] {
        let found = motion_of(&format!("zones: [{{{DISC}, velocity: {velocity}}}]")).velocity;
        assert!((found - Point::new(0.0, -20.0)).norm() < 1e-9, "{velocity}");
    }
    let timed = Motion::timed(30.0, 200.0);
    assert_eq!(motion_of(&format!("zones: [{{{DISC}, active: {{from: 30, to: 200}}}}]")), timed);
    assert_eq!(motion_of(&format!("{DEPARTURE}zones: [{{{DISC}, {DATES}}}]")), timed);
    assert_eq!(motion_of(&format!("{DEPARTURE}zones: [{{file: park.kml, {DATES}}}]")), timed);
    assert_eq!(motion_of(&format!("zones: [{{{DISC}, active: {{to: 9}}}}]")), Motion::timed(f64::NEG_INFINITY, 9.0));
    let cell = motion_of(&format!("{DEPARTURE}zones: [{{{DISC}, growth: 2, max_growth: 90, at: 2026-05-01T08:55Z}}]"));
    assert_eq!((cell.growth, cell.max_growth, cell.epoch), (2.0, 90.0, -300.0));

    let undated = parse(format!("{HEAD}zones: [{{{DISC}, {DATES}}}]")).unwrap();
    assert!(!undated.zones[0].is_transient() && undated.warnings[0].contains("no `departure`"));
    // Five degrees east of the origin, true north is 3.9° west of the frame's.
    let north = motion_of("zones: [{circle: {lat: 52, lon: 10, radius: 9}, velocity: {y: 10}}]").velocity;
    assert!((north.x.atan2(north.y).to_degrees() + 3.94).abs() < 0.02, "{north}");
}

#[test]
fn bad_motion_is_refused_by_its_key() {
    for (keys, cause) in [
        ("velocity: 20", "zones[0].velocity must be a map"),
        ("velocity: {x: 1, speed: 2}", "either x and y, or speed and course_deg"),
        ("velocity: {speed: 2}", "needs the key `course_deg`"),
        ("velocity: {x: 1, z: 2}", "velocity.z is not a known key"),
        ("velocity: {x: 1e300}", "zones[0].velocity must be"),
        ("velocity: {x: null, y: 2}", "velocity.x must be a number"),
        ("velocty: {x: 1}", "did you mean `velocity`"),
        ("growth: -1", "zones[0].growth must be"),
        ("max_growth: 5", "means nothing without `growth`"),
        ("at: 5", "means nothing without `velocity` or `growth`"),
        ("growth: 1, at: 2026-05-01T09:00Z", "the date of the flight is not known"),
        ("velocity: {x: 1}, at: 1777626000", "over a year from the flight"),
        ("active: {from: 1777626000, to: 1777627000}", "seems to count from 1970"),
        ("active: true", "as in {from: 30, to: 200}"),
        ("active: {}", "needs `from`, `to` or both"),
        ("active: {from: 9, to: 4}", "ends 5 s before it begins"),
        ("active: {from: 2026-05-01}", "active.from must be seconds, or a date and time with its zone"),
        ("active: {from: .nan}", "line 4"),
    ] {
        let error = parse(format!("{HEAD}zones: [{{circle: {{x: 5, y: 90, radius: 9}}, {keys}}}]")).unwrap_err();
        assert!(error.contains(cause), "{keys}: {error}");
    }
    let error =
        parse(format!("{HEAD}fence: [{{circle: {{x: 0, y: 0, radius: 2000}}, active: {{to: 9}}}}]")).unwrap_err();
    assert!(error.contains("fence[0].active is for zones"), "{error}");
}

#[test]
fn a_velocity_inside_a_zone_file_is_not_dropped_in_silence() {
    let storm = r#"{"type": "Feature", "properties": {"name": "storm", "velocity": {"x": 0, "y": -20}},
        "geometry": {"type": "Polygon", "coordinates": [[[5, 52], [5.1, 52], [5.1, 52.1], [5, 52]]]}}"#;
    let warnings = describe(storm).unwrap()["warnings"].to_string();
    assert!(warnings.contains("`velocity` or `growth` is NOT used") && warnings.contains("storm"), "{warnings}");
}

#[test]
fn the_json_has_the_closest_pass_of_each_zone_that_moves() {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    let zones = "[{name: met, circle: {x: 880, y: 300, radius: 100}, velocity: {x: -22}},\
                 {name: over, circle: {x: 400, y: 0, radius: 50}, active: {to: -10}}]";
    write!(file, "{HEAD}zones: {zones}").unwrap();
    let done = Command::new(env!("CARGO_BIN_EXE_nfz_planner")).args(["plan", "--json"]).arg(file.path()).output();
    let plan: Value = serde_json::from_slice(&done.unwrap().stdout).unwrap();
    let [pass] = &plan["closest_passes"].as_array().unwrap()[..] else { panic!("{plan}") };
    assert_eq!(pass["zone"], "met");
    for (key, expected, error) in [("clearance", 200.0, 0.1), ("time", 20.0, 0.2), ("x", 440.0, 4.0)] {
        assert!((pass[key].as_f64().unwrap() - expected).abs() < error, "{pass}");
    }
}

#[test]
fn the_picture_has_a_moving_zone_at_its_closest_pass_and_the_times_of_a_timed_one() {
    let folder = tempfile::tempdir().unwrap();
    let (scenario, picture) = (folder.path().join("s.yaml"), folder.path().join("s.svg"));
    let zones = "[{name: <met>, circle: {x: 880, y: 300, radius: 100}, velocity: {x: -22}},\
                 {circle: {x: 400, y: -200, radius: 50}, active: {from: 30, to: 200}}]";
    std::fs::write(&scenario, format!("{HEAD}zones: {zones}")).unwrap();
    Command::new(env!("CARGO_BIN_EXE_nfz_planner"))
        .arg("plan")
        .arg(scenario)
        .arg("--svg")
        .arg(&picture)
        .output()
        .unwrap();
    let svg = std::fs::read_to_string(picture).unwrap();
    for part in ["&lt;met&gt;", ">at 20 s<", ">30 to 200 s<", "\"course\"", "\"pass\"", "<circle class=\"moving\""] {
        assert!(svg.contains(part), "{part}");
    }
}
