//! Watching zone files, on a thread of their own.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use crate::airspace::{Keep, Zone};
use crate::formats::zones::{Altitude, Options, ZoneFile};
use crate::formats::{FileError, Frame, file};

const POLL: Duration = Duration::from_millis(200);

/// Which files to read, and how.
#[derive(Clone, PartialEq)]
pub(super) struct Wanted {
    pub files: Vec<(PathBuf, Keep)>,
    pub frame: Option<Frame>,
    pub options: Options,
    pub altitude: Altitude,
}

/// A file's zones and notes, or why its old zones stay.
type Reading = Result<(Vec<Zone>, Vec<String>), String>;

pub(super) enum News {
    /// Of one source. It has no zones once it is no longer wanted.
    Read(String, Reading),
    /// Every file of this request has been tried.
    Settled(Box<Wanted>),
}

/// The file's identity, size and times of change.
type Version = Option<[i64; 6]>;

#[derive(Default)]
struct Watched {
    read: Option<Version>,
    seen: Version,
    /// The last content that could be read, and what it held.
    good: Option<(Vec<u8>, ZoneFile)>,
}

/// Starts the thread, which ends when the sender is dropped.
pub(super) fn watch(tell: impl Fn(Vec<News>) + Send + 'static) -> Sender<Wanted> {
    let (sender, requests) = channel();
    std::thread::spawn(move || run(&requests, tell));
    sender
}

fn source((path, keep): &(PathBuf, Keep)) -> String {
    format!("{} {}", if *keep == Keep::Out { "zone file" } else { "fence file" }, path.display())
}

fn run(requests: &Receiver<Wanted>, tell: impl Fn(Vec<News>)) {
    let Ok(mut wanted) = requests.recv() else { return };
    let mut is_new = true;
    let mut watched: BTreeMap<String, Watched> = BTreeMap::new();
    loop {
        let dropped = watched.extract_if(.., |name, _| !wanted.files.iter().any(|file| source(file) == *name));
        let mut news: Vec<News> = dropped.map(|(name, _)| News::Read(name, Ok(Default::default()))).collect();
        for entry @ (path, keep) in &wanted.files {
            let state = watched.entry(source(entry)).or_default();
            let version = std::fs::metadata(path).ok().map(|file| {
                [
                    file.ino() as i64,
                    file.size() as i64,
                    file.mtime(),
                    file.mtime_nsec(),
                    file.ctime(),
                    file.ctime_nsec(),
                ]
            });
            // A file is read only once it has stopped changing.
            let is_steady = std::mem::replace(&mut state.seen, version) == version;
            if is_new || (is_steady && state.read != Some(version)) {
                state.read = Some(version);
                news.extend(
                    state
                        .load(path, *keep, &wanted, is_new)
                        .into_iter()
                        .map(|outcome| News::Read(source(entry), outcome)),
                );
            }
        }
        news.extend(is_new.then(|| News::Settled(Box::new(wanted.clone()))));
        if !news.is_empty() {
            tell(news);
        }
        (wanted, is_new) = match requests.recv_timeout(POLL) {
            Ok(next) => (next, true),
            Err(RecvTimeoutError::Timeout) => (wanted, false),
            Err(RecvTimeoutError::Disconnected) => return,
        };
    }
}

impl Watched {
    /// If the frame or filter is new and the file is broken, its old content is projected again before the error.
    fn load(&mut self, path: &Path, keep: Keep, wanted: &Wanted, is_new: bool) -> Vec<Reading> {
        let options = wanted.options.for_file_of(keep);
        let project = |file: &ZoneFile| match &wanted.frame {
            Some(frame) => file.zones(path, frame, &options, &wanted.altitude, keep).map_err(|error| error.to_string()),
            None => Err("there is no origin yet: set origin.lat and origin.lon, or publish `origin`".to_owned()),
        };
        match self.read(path, &options) {
            Ok(good) => vec![project(&self.good.insert(good).1)],
            Err(error) => self
                .good
                .iter()
                .filter(|_| is_new)
                .map(|(_, old)| project(old))
                .chain([Err(error.to_string())])
                .collect(),
        }
    }

    fn read(&self, path: &Path, options: &Options) -> Result<(Vec<u8>, ZoneFile), FileError> {
        let bytes = file::read(path)?;
        let zones = ZoneFile::parse(&bytes, path, options).map_err(|fault| fault.in_file(path))?;
        // OpenAir has no end mark, so an outline left open at the very end is the only sign of a half-written file.
        let is_cut = |(old_bytes, old): &(Vec<u8>, ZoneFile)| {
            !old.ends_open || (old_bytes.len() > bytes.len() && old_bytes.starts_with(&bytes))
        };
        if zones.ends_open && self.good.as_ref().is_some_and(is_cut) {
            return Err(FileError::new(path, "seems half-written, as its last outline is not closed"));
        }
        Ok((bytes, zones))
    }
}
