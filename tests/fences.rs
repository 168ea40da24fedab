//! Doubt shrinks a fence and grows a zone, never the reverse.

use nfz_planner::airspace::Airspace;
use nfz_planner::formats::{LatLon, Scenario};
use nfz_planner::planner::{Failure, plan};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

/// Degrees in one step of the grid that shapes are drawn on.
const STEP: f64 = 0.001;

type Ring = Vec<[f64; 2]>;

fn place([x, y]: [f64; 2]) -> LatLon {
    LatLon { lat: 52.0 + y * STEP, lon: 5.0 + x * STEP }
}

fn rectangle([west, south, east, north]: [f64; 4]) -> Ring {
    vec![[west, south], [east, south], [east, north], [west, north]]
}

fn feature(properties: Value, rings: &[Ring]) -> Value {
    let positions =
        |ring: &Ring| ring.iter().map(|&point| json!([place(point).lon, place(point).lat])).collect::<Value>();
    let coordinates: Value = rings.iter().map(positions).collect();
    json!({"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": coordinates}})
}

/// A flight 2 km east from the grid's origin, with a file of `features` under `section`.
fn scenario(section: &str, features: &[Value], rest: &str) -> Result<Scenario, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("shapes"), json!({"features": features}).to_string()).unwrap();
    let text = format!(
        "vehicle: {{speed: 22, max_bank_deg: 35}}\nstart: {{lat: 52, lon: 5, yaw_deg: 0}}\ngoal: {{x: 2000, y: 0}}\n\
         {section}: [{{file: shapes}}]\n{rest}"
    );
    Scenario::parse(text.as_bytes(), &folder.path().join("scenario")).map_err(|error| error.to_string())
}

fn length(scenario: &Scenario) -> Result<f64, Failure> {
    plan(&scenario.problem, &Airspace::new(scenario.zones.clone()).unwrap()).map(|found| found.plan.spline().length())
}

fn field() -> Ring {
    rectangle([-7.0, -9.0, 36.0, 9.0])
}

/// It lies across the straight line.
fn middle() -> Ring {
    rectangle([11.6, -1.8, 17.5, 1.8])
}

fn assert_goes_round(scenario: &Scenario, case: &str) {
    let length = length(scenario).unwrap();
    assert!((2055.0..2065.0).contains(&length), "{case}: {length}");
}

#[test]
fn a_hole_that_is_given_twice_stays_a_hole() {
    let annex = feature(json!({}), &[rectangle([35.0, -0.9, 43.0, 0.9])]);
    let fence = scenario("fence", &[feature(json!({}), &[field(), middle(), middle()]), annex], "").unwrap();
    assert_goes_round(&fence, "two holes");
}

#[test]
fn a_ban_in_a_fence_file_stays_forbidden_however_it_is_marked() {
    for ban in [
        json!({"class": "RESTRICTED"}),
        json!({"type": "Danger area"}),
        json!({"restriction": "no-fly"}),
        json!({"class": "CTR"}),
        json!({"class": "Sperrgebiet"}),
        json!({"class": "field", "type": "PROHIBITED"}),
        json!({"category": "Restricted"}),
        json!({"name": "No fly zone"}),
        json!({"inclusion": false}),
    ] {
        let fence =
            scenario("fence", &[feature(json!({}), &[field()]), feature(ban.clone(), &[middle()])], "").unwrap();
        assert_goes_round(&fence, &ban.to_string());
        assert!(fence.warnings.concat().contains("kept out of"), "{ban}");
    }
    let parts = [feature(json!({"type": "site"}), &[field()]), feature(json!({"type": "Site"}), &[middle()])];
    assert!(length(&scenario("fence", &parts, "").unwrap()).unwrap() < 2001.0);
}

#[test]
fn a_part_of_a_fence_is_used_only_if_the_flight_is_surely_within_its_heights() {
    let part =
        |floor: &str, ceiling: &str, extent| feature(json!({"floor": floor, "ceiling": ceiling}), &[rectangle(extent)]);
    let low_field = part("0 m AMSL", "150 m AMSL", [-7.0, -4.0, 10.0, 4.0]);
    let with = |floor, ceiling, rest: &str| {
        let parts = [low_field.clone(), part(floor, ceiling, [9.0, -4.0, 36.0, 4.0])];
        scenario("fence", &parts, &format!("altitude: {{amsl: 100}}\n{rest}")).unwrap()
    };
    for (floor, ceiling) in [("1000 m AGL", "1500 m AGL"), ("GND", "by NOTAM"), ("GND", "200 AMSL"), ("GND", "FL 10")] {
        let fence = with(floor, ceiling, "");
        assert!(matches!(length(&fence), Err(Failure::GoalBlocked { .. })), "{floor} to {ceiling}");
        assert!(fence.warnings.concat().contains("1 parts of the fence not used"), "{:?}", fence.warnings);
    }
    assert!(length(&with("GND", "120 m AGL", "ground: {amsl: 0, below: 10, above: 10}")).is_ok());
    assert!(length(&with("GND", "120 m AGL", "ground: {amsl: 0, below: 30, above: 10}")).is_err());
    assert!(scenario("fence", &[low_field], "altitude: {agl: 100}").unwrap_err().contains("cannot be compared"));
}

#[test]
fn a_null_unit_is_not_taken_for_metres() {
    for unit in [Value::Null, json!(""), json!("furlong")] {
        let layer = json!({"lower": 300, "upper": 900, "lowerReference": "AGL", "upperReference": "AGL", "uom": unit});
        let zone = feature(json!({"verticalLayer": layer}), &[middle()]);
        assert_goes_round(&scenario("zones", &[zone], "altitude: {agl: 100}").unwrap(), &unit.to_string());
    }
}

fn turns_round(ring: &Ring, [x, y]: [f64; 2]) -> i64 {
    let bearing = |point: &[f64; 2]| (point[1] - y).atan2(point[0] - x);
    let turn =
        |(a, b)| (bearing(b) - bearing(a) + 3.0 * std::f64::consts::PI) % std::f64::consts::TAU - std::f64::consts::PI;
    (ring.iter().zip(ring.iter().cycle().skip(1)).map(turn).sum::<f64>() / std::f64::consts::TAU).round() as i64
}

/// On a coarse grid, so that rings often share edges, touch, cross and repeat.
fn random_polygon(random: &mut ChaCha8Rng) -> Vec<Ring> {
    let mut rings: Vec<Ring> = Vec::new();
    for index in 0..random.random_range(1..5) {
        let size = if index == 0 { 12 } else { 5 };
        let corner = [0; 2].map(|_| random.random_range(0..=14 - size));
        let kind = random.random_range(0..6);
        let mut point = || corner.map(|low| f64::from(low + random.random_range(0..=size)));
        let mut ring = match kind {
            0 if index > 0 => rings[index - 1].clone(),
            0..4 => rectangle([point(), point()].concat().try_into().unwrap()),
            _ => (0..kind + 1).map(|_| point()).collect(),
        };
        match random.random_range(0..6) {
            0 => ring = ring.repeat(2),
            1..3 => ring.reverse(),
            _ => {}
        }
        rings.push(ring);
    }
    rings
}

#[test]
fn uniting_and_repair_never_allow_a_point_that_the_file_forbids() {
    let mut random = ChaCha8Rng::seed_from_u64(9);
    let mut allowed_points = 0;
    for case in 0..600 {
        let fences: Vec<_> = (0..random.random_range(1..5)).map(|_| random_polygon(&mut random)).collect();
        let bans: Vec<_> = (0..random.random_range(0..2)).map(|_| random_polygon(&mut random)).collect();
        let features: Vec<Value> = (fences.iter().map(|rings| feature(json!({}), rings)))
            .chain(bans.iter().map(|rings| feature(json!({"class": "RESTRICTED"}), rings)))
            .collect();
        // A file that is refused allows nothing.
        let Ok(Scenario { zones, frame, .. }) = scenario("fence", &features, "") else { continue };
        let airspace = Airspace::new(zones).unwrap();
        for _ in 0..150 {
            let point = [0; 2].map(|_| random.random_range(-1.0..15.0));
            let holes = |rings: &[Ring]| rings[1..].iter().map(|hole| turns_round(hole, point).abs()).sum::<i64>();
            let is_in_fence = fences.iter().any(|rings| turns_round(&rings[0], point) % 2 != 0 && holes(rings) == 0);
            let is_banned = bans.iter().any(|rings| turns_round(&rings[0], point) != 0 && holes(rings) != 1);
            if airspace.clearance(frame.unwrap().to_local(place(point))).unwrap().0 > 0.0 {
                assert!(is_in_fence && !is_banned, "case {case} allows {point:?}: {fences:?} less {bans:?}");
                allowed_points += 1;
            }
        }
    }
    assert!(allowed_points > 5000, "{allowed_points}");
}
