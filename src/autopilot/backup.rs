//! The vehicle's own mission, kept in a file. No earlier copy is ever overwritten.

use std::path::{Path, PathBuf};

use crate::formats::{FileError, file, mission};
use crate::mission::Item;

pub(super) struct Backup(pub PathBuf);

/// Enough of an item to know it again after an autopilot has rounded it.
fn mark(item: &Item) -> String {
    format!("{} {:.7} {:.7}\n", item.command, item.lat, item.lon)
}

impl Backup {
    fn beside(&self, suffix: &str) -> PathBuf {
        PathBuf::from(format!("{}.{suffix}", self.0.display()))
    }

    /// Saves `items`, whose first is home, unless they are what the bridge itself last sent.
    /// That is so after a restart of the bridge, even in the middle of an upload.
    pub fn save(&self, items: &[Item]) -> Result<(), FileError> {
        let (sent, text) = (read(&self.beside("sent")).unwrap_or_default(), mission::waypoint_list(items));
        // An upload that stopped halfway left some of the saved mission in place.
        let saved: String = self.load().unwrap_or_default().iter().map(mark).collect();
        let marks: Vec<String> = items.iter().skip(1).map(mark).collect();
        let is_ours = marks.iter().any(|mark| sent.contains(mark))
            && marks.iter().all(|mark| sent.contains(mark) || saved.contains(mark));
        match read(&self.0) {
            Some(old) if is_ours || old == text => return Ok(()),
            Some(old) => file::write(
                &(1..).map(|number| self.beside(&number.to_string())).find(|path| !path.exists()).unwrap_or_default(),
                &old,
            )?,
            None => self
                .0
                .parent()
                .map_or(Ok(()), std::fs::create_dir_all)
                .map_err(|error| FileError::new(&self.0, format!("cannot be written: {error}")))?,
        }
        file::write(&self.0, &text)
    }

    /// Notes what is about to be sent. Earlier notes stay for a while, as an upload may stop halfway.
    pub fn note_sent(&self, items: &[Item]) -> Result<(), FileError> {
        let earlier = read(&self.beside("sent")).unwrap_or_default();
        let text: String =
            items.iter().map(mark).chain(earlier.split_inclusive('\n').take(2000).map(Into::into)).collect();
        file::write(&self.beside("sent"), &text)
    }

    pub fn load(&self) -> Result<Vec<Item>, FileError> {
        let text = file::decode(&file::read(&self.0)?).map_err(|fault| fault.in_file(&self.0))?;
        let rows = mission::read_waypoint_list(&text).map_err(|fault| fault.in_file(&self.0))?;
        Ok(rows.into_iter().map(|(_, item)| item).collect())
    }
}

fn read(path: &Path) -> Option<String> {
    file::read(path).ok().map(|bytes| String::from_utf8_lossy(&bytes).into())
}
