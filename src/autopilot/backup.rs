//! The vehicle's own mission, kept in a file. No earlier copy is ever overwritten.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::formats::{FileError, LatLon, file, mission};
use crate::mission::{Item, command};

/// Metres between two homes on one airfield.
const SAME_FIELD: f64 = 1000.0;
/// More items than a few missions hold.
const NOTES_KEPT: usize = 2000;

pub(super) struct Backup(pub PathBuf);

/// Enough of an item to know it again after an autopilot has rounded it.
fn mark(item: &Item) -> String {
    format!("{} {:.7} {:.7}\n", item.command, item.lat, item.lon)
}

impl Backup {
    pub fn beside(&self, suffix: &str) -> PathBuf {
        PathBuf::from(format!("{}.{suffix}", self.0.display()))
    }

    /// Whether `items`, whose first is home, are what the bridge sent, even if it stopped in the middle of an upload.
    pub fn is_ours(&self, items: &[Item]) -> bool {
        let sent = read(&self.beside("sent")).unwrap_or_default();
        let sent: HashSet<&str> = sent.split_inclusive('\n').collect();
        // The bridge's missions hold the saved landing, and an upload that stopped halfway left more of it.
        let saved: HashSet<String> = self.load().unwrap_or_default().iter().map(mark).collect();
        let marks = items.iter().skip(1).filter(|item| item.command != command::LAND_START).map(mark);
        let others: Vec<String> = marks.filter(|mark| !saved.contains(mark)).collect();
        !others.is_empty() && others.iter().all(|mark| sent.contains(mark.as_str()))
    }

    /// Whether `items`, whose first is home, lead where the saved ones do.
    pub fn holds(&self, items: &[Item]) -> bool {
        self.load().is_ok_and(|saved| saved.iter().skip(1).map(mark).eq(items.iter().skip(1).map(mark)))
    }

    /// Saves `items`, whose first is home.
    pub fn save(&self, items: &[Item]) -> Result<(), FileError> {
        let text = mission::waypoint_list(items);
        match read(&self.0) {
            Some(old) if old == text => return Ok(()),
            Some(old) => file::write(
                &(1..).map(|number| self.beside(&number.to_string())).find(|path| !path.exists()).unwrap_or_default(),
                &old,
            )?,
            None => self.make_folder()?,
        }
        file::write(&self.0, &text)
    }

    pub fn make_folder(&self) -> Result<(), FileError> {
        let made = self.0.parent().map_or(Ok(()), std::fs::create_dir_all);
        made.map_err(|error| FileError::new(&self.0, format!("cannot be written: {error}")))
    }

    /// Notes what is about to be sent. Earlier notes stay for a while, as an upload may stop halfway.
    pub fn note_sent(&self, items: &[Item]) -> Result<(), FileError> {
        let earlier = read(&self.beside("sent")).unwrap_or_default();
        let mut seen = HashSet::new();
        let marks = items.iter().map(mark).chain(earlier.split_inclusive('\n').take(NOTES_KEPT).map(Into::into));
        let text: String = marks.filter(|mark| seen.insert(mark.clone())).collect();
        file::write(&self.beside("sent"), &text)
    }

    /// The saved mission, unless it was saved at another field than `home`.
    pub fn load_for(&self, home: LatLon) -> Result<Vec<Item>, String> {
        let items = self.load().map_err(|error| error.to_string())?;
        let distance = items.iter().find_map(Item::place).map_or(0.0, |saved| home.course_to(saved).1);
        if distance <= SAME_FIELD {
            Ok(items)
        } else {
            Err(format!("{} was saved at another place, {:.1} km from home", self.0.display(), distance / 1e3))
        }
    }

    fn load(&self) -> Result<Vec<Item>, FileError> {
        let text = file::decode(&file::read(&self.0)?).map_err(|fault| fault.in_file(&self.0))?;
        let rows = mission::read_waypoint_list(&text).map_err(|fault| fault.in_file(&self.0))?;
        Ok(rows.into_iter().map(|(_, item)| item).collect())
    }
}

fn read(path: &Path) -> Option<String> {
    file::read(path).ok().map(|bytes| String::from_utf8_lossy(&bytes).into())
}
