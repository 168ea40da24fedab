use std::path::{Path, PathBuf};

use crate::problem::InputError;
use crate::zoning::Refusal;

/// A file that cannot be read or written, and where it goes wrong.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{}{}: {}", printable(&path.to_string_lossy()), line.map(|line| format!(":{line}")).unwrap_or_default(), printable(reason))]
#[non_exhaustive]
pub struct FileError {
    /// The file.
    pub path: PathBuf,
    /// From 1, where it is known.
    pub line: Option<usize>,
    /// The cause.
    pub reason: String,
}

/// A fault in some content whose file is not known yet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fault {
    pub line: Option<usize>,
    pub reason: String,
}

impl Fault {
    pub fn at(line: usize, reason: impl Into<String>) -> Self {
        Self { line: Some(line), reason: reason.into() }
    }

    pub fn in_file(self, path: &Path) -> FileError {
        FileError { path: path.into(), line: self.line, reason: self.reason }
    }
}

impl From<String> for Fault {
    fn from(reason: String) -> Self {
        Self { line: None, reason }
    }
}

impl From<&str> for Fault {
    fn from(reason: &str) -> Self {
        reason.to_owned().into()
    }
}

impl From<InputError> for Fault {
    fn from(error: InputError) -> Self {
        error.to_string().into()
    }
}

impl From<Refusal> for Fault {
    fn from(Refusal { line, reason }: Refusal) -> Self {
        Self { line, reason }
    }
}

impl FileError {
    pub(crate) fn new(path: &Path, reason: impl ToString) -> Self {
        Fault::from(reason.to_string()).in_file(path)
    }
}

/// Text from a user as one line of bounded length, with control characters spelt out.
pub(crate) fn printable(text: &str) -> String {
    const LONGEST: usize = 2000;
    let mut line = String::new();
    for character in text.chars().take(LONGEST) {
        if character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{fffe}' | '\u{ffff}') {
            line.extend(character.escape_default());
        } else {
            line.push(character);
        }
    }
    if text.chars().nth(LONGEST).is_some() { line + "…" } else { line }
}
