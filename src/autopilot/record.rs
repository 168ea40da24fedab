//! What the bridge must still know after it restarts. It is kept beside the saved mission.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

use super::backup::Backup;
use super::command::Mark;
use super::fence::Polygons;
use crate::airspace::Keep;
use crate::formats::{FileError, file};

const VERSION: u32 = 1;

/// Who was flying the vehicle.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Standing {
    #[default]
    Idle,
    Commanding,
    Released(String),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Record {
    pub standing: Standing,
    /// The item that the vehicle was at when its mission was saved.
    pub saved_index: Option<usize>,
    /// The ids of the geofence's polygons that the planner has been given, and whether each keeps in.
    fence_ids: Vec<(i64, bool)>,
    /// The waypoints that the bridge has added to the vehicle's own mission.
    #[serde(default)]
    pub detours: Vec<Mark>,
}

#[derive(Serialize, Deserialize)]
struct Stamped {
    version: u32,
    /// Seconds since 1970, and since the vehicle was switched on.
    written: f64,
    uptime: f64,
    record: Record,
}

fn wall_time() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

impl Stamped {
    /// Whether the vehicle's clock has run on since. A simulator's may run slow.
    fn is_same_boot(&self, uptime: f64, now: f64) -> bool {
        const SLOWEST_CLOCK: f64 = 0.5;
        const SLACK: f64 = 10.0;
        uptime >= self.uptime && uptime - self.uptime >= SLOWEST_CLOCK * (now - self.written) - SLACK
    }
}

impl Record {
    /// A standing holds only until the vehicle is switched off. One that cannot be read is taken for a pilot's.
    pub fn load(backup: &Backup, uptime: f64) -> Self {
        let path = backup.beside("state");
        if !path.exists() {
            return Self::default();
        }
        let stamped = file::read(&path).ok().and_then(|bytes| serde_json::from_slice::<Stamped>(&bytes).ok());
        match stamped.filter(|stamped| stamped.version == VERSION) {
            Some(stamped) if stamped.is_same_boot(uptime, wall_time()) => stamped.record,
            Some(stamped) => Self { standing: Standing::Idle, ..stamped.record },
            None => {
                let why = format!("{} cannot be read, so a pilot may have taken over", path.display());
                Self { standing: Standing::Released(why), ..Self::default() }
            }
        }
    }

    /// Notes the geofence's new polygons, and gives those that it no longer has.
    pub fn replace_fence(&mut self, polygons: &Polygons) -> Vec<(i64, Keep)> {
        let ids = polygons.iter().map(|(id, (keep, _))| (*id, *keep == Keep::In)).collect();
        let gone = std::mem::replace(&mut self.fence_ids, ids).into_iter().filter(|(id, _)| !polygons.contains_key(id));
        gone.map(|(id, keeps_in)| (id, if keeps_in { Keep::In } else { Keep::Out })).collect()
    }

    pub fn save(&self, backup: &Backup, uptime: f64) -> Result<(), FileError> {
        let stamped = Stamped { version: VERSION, written: wall_time(), uptime, record: self.clone() };
        backup.make_folder()?;
        file::write(&backup.beside("state"), &serde_json::to_string(&stamped).unwrap_or_default())
    }
}

#[test]
fn a_release_outlives_the_bridge_but_not_the_vehicles_power() {
    let folder = tempfile::tempdir().unwrap();
    let backup = Backup(folder.path().join("mission"));
    let record = Record {
        standing: Standing::Released("a pilot".into()),
        saved_index: Some(3),
        detours: vec![[1, 2]],
        ..Record::default()
    };
    record.save(&backup, 500.0).unwrap();
    assert_eq!(Record::load(&backup, 501.0), record);
    assert_eq!(Record::load(&backup, 90.0), Record { standing: Standing::Idle, ..record.clone() });
    let yesterday = Stamped { version: VERSION, written: 0.0, uptime: 500.0, record };
    assert!(!yesterday.is_same_boot(900.0, 86_400.0));
    std::fs::write(backup.beside("state"), "{\"version\": 1, \"writ").unwrap();
    assert!(matches!(Record::load(&backup, 501.0).standing, Standing::Released(_)));
}
