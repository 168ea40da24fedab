//! Feeds every reader truncated and altered files. Each must answer, and none may panic.

use std::path::{Path, PathBuf};

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::zones::{Options, ZoneFile};
use super::{Frame, LatLon, Scenario, mission};
use crate::airspace::Keep;
use crate::band::Band;
use crate::earth::{Ground, Level};
use crate::mission::{Altimeter, Audit, Model, Turns};
use crate::zoning::{Altitude, Scope};

const SPLINTERS: &[&str] = &[
    "-",
    "1e308",
    "NaN",
    "0",
    "99999999999",
    "null",
    "[",
    "]",
    "{}",
    "\"",
    "<",
    ",",
    ":",
    "\n",
    "é",
    "\0",
    " 177 ",
    "90",
];

fn altered(sample: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    for _ in 0..random.random_range(1..4) {
        let from = random.random_range(0..=bytes.len());
        let to = bytes.len().min(from + random.random_range(0..6));
        match random.random_range(0..8) {
            0 => bytes.truncate(from),
            1 => drop(bytes.splice(from..to, [random.random()])),
            2 => drop(bytes.splice(
                from..from,
                sample[..random.random_range(0..sample.len())].iter().rev().take(40).rev().copied(),
            )),
            3..6 => bytes
                .iter_mut()
                .skip(from)
                .filter(|byte| byte.is_ascii_digit())
                .take(2)
                .for_each(|digit| *digit = random.random_range(b'0'..=b'9')),
            _ => drop(bytes.splice(from..to, SPLINTERS.choose(random).unwrap().bytes())),
        }
    }
    bytes
}

/// Runs `read` on altered copies of each file, and checks that it both took some and refused some.
fn feed(folder: &str, read: impl Fn(&[u8], &Path) -> bool) {
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
    let mut answers = [0; 2];
    for path in paths {
        let (sample, mut random) = (std::fs::read(&path).unwrap(), ChaCha8Rng::seed_from_u64(7));
        (0..400).for_each(|_| answers[usize::from(read(&altered(&sample, &mut random), &path))] += 1);
    }
    assert!(answers[0] > 50 && answers[1] > 50, "{answers:?}");
}

fn frame() -> Frame {
    Frame::new(LatLon { lat: 52.0, lon: 5.0 })
}

#[test]
fn zone_readers_survive() {
    feed("tests/zones", |bytes, path| {
        let Ok(file) = ZoneFile::parse(bytes, path, &Options::default()) else { return false };
        assert!(file.bounds().into_iter().flatten().all(f64::is_finite));
        let scope = Scope::steady(&Altitude::default(), Ground::UNKNOWN);
        [Keep::Out, Keep::In].map(|keep| file.select(path, &frame(), &Options::default(), &scope, keep).is_ok())[0]
    });
}

#[test]
fn mission_readers_survive() {
    let altimeter =
        Altimeter { ground: Ground::UNKNOWN, stated: Level::UNKNOWN, slopes: [0.1; 2], return_height: Band::ALL };
    let model = Model { turn_radius: 70.0, turns: Turns::BeforeWaypoint, loiter_radius: None, altimeter };
    feed("tests/zones", |bytes, path| {
        mission::parse(bytes, path).is_ok_and(|mission| Audit::new(&mission, &frame(), &model).is_ok())
    });
}

#[test]
fn the_scenario_reader_survives() {
    feed("examples", |bytes, path| {
        Scenario::parse(bytes, path).inspect(|scenario| assert_eq!(scenario.problem.validate(), Ok(()))).is_ok()
    });
}
