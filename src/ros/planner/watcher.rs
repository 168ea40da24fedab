//! Reading zone files and `zone_text`, on a thread of their own.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::Duration;

use super::placing::Placing;
use super::refusal::Refusal;
use crate::airspace::{Keep, Zone};
use crate::formats::scenario::text::TextZones;
use crate::formats::zones::ZoneFile;
use crate::formats::{FileError, file};

const POLL: Duration = Duration::from_millis(200);
pub(super) const TEXT_SOURCE: &str = "zone_text";

/// What to read, and how.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Wanted {
    pub files: Vec<(PathBuf, Keep)>,
    /// Read in order, so that the last good one stands.
    pub texts: Vec<Arc<str>>,
    pub placing: Placing,
}

pub(super) enum News {
    /// This source is changing, and will be read once it is still.
    Changing(String),
    /// A source's zones, or why its old ones stay. It has none once it is no longer wanted.
    Read(String, Result<Vec<Zone>, Refusal>),
    /// The same for a text.
    TextRead(Arc<str>, Result<TextZones, Refusal>),
    /// Everything in the request with this number has been tried.
    Settled(u64),
}

/// The file's identity, size and times of change.
type Version = Option<[i64; 6]>;

#[derive(Default)]
struct Watched {
    /// `None` until it has been tried under the present placing.
    read: Option<Version>,
    seen: Version,
    /// The last content that could be read, and what it held.
    good: Option<(Vec<u8>, ZoneFile)>,
}

/// Starts the thread, which ends when the sender is dropped.
pub(super) fn watch(tell: impl Fn(Vec<News>) + Send + 'static) -> Sender<(u64, Wanted)> {
    let (sender, requests) = channel();
    std::thread::spawn(move || run(&requests, tell));
    sender
}

fn source((path, keep): &(PathBuf, Keep)) -> String {
    format!("{} {}", if *keep == Keep::Out { "zone file" } else { "fence file" }, path.display())
}

fn version(path: &Path) -> Version {
    let file = std::fs::metadata(path).ok()?;
    Some([file.ino() as i64, file.size() as i64, file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec()])
}

fn run(requests: &Receiver<(u64, Wanted)>, tell: impl Fn(Vec<News>)) {
    let mut wanted = Wanted::default();
    let mut watched: BTreeMap<String, Watched> = BTreeMap::new();
    loop {
        let request = match requests.recv_timeout(POLL) {
            Ok(request) => Some(requests.try_iter().last().unwrap_or(request)),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => return,
        };
        let (mut news, mut settled) = (Vec::new(), None);
        if let Some((number, next)) = request {
            news = change_over(&wanted, &next, &mut watched);
            wanted = next;
            settled = Some(News::Settled(number));
        }
        for entry in &wanted.files {
            news.extend(watched.entry(source(entry)).or_default().poll(entry, &wanted.placing));
        }
        news.extend(settled);
        if !news.is_empty() {
            tell(news);
        }
    }
}

/// Drops what is no longer wanted, reads new texts, and marks the files that must be placed again.
fn change_over(old: &Wanted, new: &Wanted, watched: &mut BTreeMap<String, Watched>) -> Vec<News> {
    let dropped = watched.extract_if(.., |name, _| !new.files.iter().any(|file| source(file) == *name));
    let mut news: Vec<News> = dropped.map(|(name, _)| News::Read(name, Ok(Vec::new()))).collect();
    if new.placing != old.placing {
        for file in watched.values_mut() {
            file.read = None;
        }
    }
    // A text that comes back after another is a new message, though it has the same words.
    let [new_message, old_message] = [new, old].map(|wanted| wanted.texts.last().map(Arc::as_ptr));
    if new.placing != old.placing || new_message != old_message {
        let mut readings = Vec::new();
        for text in new.texts.iter().rev() {
            let zones = new.placing.text(text);
            let is_good = zones.is_ok();
            readings.push(News::TextRead(text.clone(), zones));
            if is_good {
                break;
            }
        }
        news.extend(readings.into_iter().rev());
    }
    news
}

impl Watched {
    fn poll(&mut self, entry: &(PathBuf, Keep), placing: &Placing) -> Vec<News> {
        let version = version(&entry.0);
        let is_steady = std::mem::replace(&mut self.seen, version) == version;
        match self.read {
            Some(read) if read == version => Vec::new(),
            // A file is read only once it has stopped changing.
            Some(_) if !is_steady => Vec::from_iter(self.differs(&entry.0).then(|| News::Changing(source(entry)))),
            _ => {
                let readings = self.load(entry, placing);
                self.read = Some(version);
                readings.into_iter().map(|zones| News::Read(source(entry), zones)).collect()
            }
        }
    }

    /// A file that is only written again, as by a tool that keeps it in step, puts nothing in doubt.
    fn differs(&self, path: &Path) -> bool {
        self.good.as_ref().is_none_or(|(bytes, _)| file::read(path).as_ref() != Ok(bytes))
    }

    /// If the placing is new and the file is broken, its old content is placed again before the error.
    fn load(&mut self, (path, keep): &(PathBuf, Keep), placing: &Placing) -> Vec<Result<Vec<Zone>, Refusal>> {
        match self.parse(path, *keep, placing) {
            Ok(good) => vec![placing.file(&self.good.insert(good).1, path, *keep)],
            Err(error) => {
                let old = self.good.iter().filter(|_| self.read.is_none());
                old.map(|(_, old)| placing.file(old, path, *keep)).chain([Err(Refusal::of(error))]).collect()
            }
        }
    }

    fn parse(&self, path: &Path, keep: Keep, placing: &Placing) -> Result<(Vec<u8>, ZoneFile), FileError> {
        let bytes = file::read(path)?;
        let options = placing.options.for_file_of(keep);
        let zones = ZoneFile::parse(&bytes, path, &options).map_err(|fault| fault.in_file(path))?;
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
