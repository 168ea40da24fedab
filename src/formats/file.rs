//! The one place that reads, decodes and writes files.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::{Fault, FileError};

/// The largest file, and the most that a KMZ may expand to. A national set of zones takes 3 MB.
pub(crate) const MAX_BYTES: u64 = 64 << 20;

/// Reads a regular file. Anything else, such as a pipe with no writer, could block for ever.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, FileError> {
    let cannot = |error| FileError::new(path, format!("cannot be read: {error}"));
    if !fs::metadata(path).map_err(cannot)?.is_file() {
        return Err(FileError::new(path, "is not a regular file"));
    }
    read_bounded(File::open(path).map_err(cannot)?, MAX_BYTES).map_err(|fault| fault.in_file(path))
}

pub(crate) fn read_bounded(source: impl Read, limit: u64) -> Result<Vec<u8>, Fault> {
    let mut bytes = Vec::new();
    source.take(limit + 1).read_to_end(&mut bytes).map_err(|error| format!("cannot be read: {error}"))?;
    if bytes.len() as u64 > limit {
        Err(format!("holds more than the limit of {} MB", MAX_BYTES >> 20).into())
    } else {
        Ok(bytes)
    }
}

/// Text in any encoding that users save, with `\n` for every line ending.
/// A code page has to be guessed, which can misspell a name but never changes a number.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, Fault> {
    decode_in_place(bytes).map(Cow::into_owned)
}

/// As [`decode`], with no copy of text that is already plain.
pub(super) fn decode_in_place(bytes: &[u8]) -> Result<Cow<'_, str>, Fault> {
    let marked = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err("is UTF-32: save it as UTF-8".into()),
        [1..0x80, 0, _, 0, ..] => Some(UTF_16LE),
        [0, 1..0x80, 0, _, ..] => Some(UTF_16BE),
        _ => Encoding::for_bom(bytes).map(|(encoding, _)| encoding),
    };
    let mut text = match (marked, std::str::from_utf8(bytes)) {
        (Some(encoding), _) => encoding.decode(bytes).0,
        (None, Ok(text)) => text.into(),
        (None, Err(_)) if is_mostly_utf8(bytes) => String::from_utf8_lossy(bytes),
        (None, Err(error)) => {
            let mut detector = chardetng::EncodingDetector::new(chardetng::Iso2022JpDetection::Deny);
            let sample = &bytes[error.valid_up_to().saturating_sub(64)..];
            detector.feed(&sample[..sample.len().min(1 << 18)], true);
            detector.guess(None, chardetng::Utf8Detection::Deny).decode(bytes).0
        }
    };
    // Files that were joined keep their marks, and DOS ended a file with control-Z.
    if text.ends_with('\u{1a}') || text.contains("\u{feff}") {
        text = text.trim_end_matches('\u{1a}').replace('\u{feff}', "").into();
    }
    if text.contains('\r') {
        let mut pieces = text.split('\r');
        let first = String::with_capacity(text.len()) + pieces.next().unwrap_or_default();
        text =
            pieces.fold(first, |lines, piece| lines + if piece.starts_with('\n') { "" } else { "\n" } + piece).into();
    }
    match (text.contains('\0'), text.trim().is_empty()) {
        (true, _) => Err("is not text: it holds NUL bytes".into()),
        (_, true) => Err("is empty".into()),
        _ => Ok(text),
    }
}

/// Whether sound multi-byte characters outnumber stray bytes, which is never so in a legacy code page.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let score = |chunk: std::str::Utf8Chunk| {
        chunk.valid().chars().filter(|letter| !letter.is_ascii()).count() as i64 - 2 * chunk.invalid().len() as i64
    };
    bytes.utf8_chunks().map(score).sum::<i64>() > 0
}

/// Whether a file, by whatever name, is one of those with these full paths.
pub(crate) fn is_among(path: &Path, full_paths: &[PathBuf]) -> bool {
    path.canonicalize().is_ok_and(|path| full_paths.contains(&path))
}

/// Replaces the file whole, or leaves it as it was.
pub(crate) fn write(path: &Path, content: &str) -> Result<(), FileError> {
    let replace = || -> std::io::Result<()> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            // A device or a pipe, such as /dev/stdout, must not be renamed over.
            return fs::write(path, content);
        }
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let mut draft = tempfile::Builder::new().make_in(folder, |draft| File::create_new(draft))?;
        draft.write_all(content.as_bytes())?;
        existing.map_or(Ok(()), |existing| draft.as_file().set_permissions(existing.permissions()))?;
        draft.as_file().sync_all()?;
        draft.persist(&target).map(drop).map_err(|error| error.error)
    };
    replace().map_err(|error| FileError::new(path, format!("cannot be written: {}", error.kind())))
}
