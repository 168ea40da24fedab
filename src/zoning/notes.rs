//! What was skipped or repaired, counted by kind.

/// How many of a kind are named.
const EXAMPLES: usize = 3;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Notes(Vec<Note>);

#[derive(Clone, Debug, PartialEq)]
struct Note {
    what: &'static str,
    /// 0 for a remark on the whole file.
    count: usize,
    examples: Vec<String>,
}

impl Notes {
    /// Counts one more thing of a kind.
    pub fn add(&mut self, what: &'static str, name: &str) {
        let note = self.entry(what);
        note.count += 1;
        if note.count <= EXAMPLES {
            note.examples.push(format!("{:?}", name.chars().take(40).collect::<String>()));
        }
    }

    /// Remarks on the whole file.
    pub fn say(&mut self, what: &'static str) {
        self.entry(what);
    }

    pub fn append(&mut self, other: Self) {
        for Note { what, count, examples } in other.0 {
            let note = self.entry(what);
            note.count += count;
            note.examples.extend(examples);
            note.examples.truncate(EXAMPLES);
        }
    }

    fn entry(&mut self, what: &'static str) -> &mut Note {
        let index = self.0.iter().position(|note| note.what == what).unwrap_or_else(|| {
            self.0.push(Note { what, count: 0, examples: Vec::new() });
            self.0.len() - 1
        });
        &mut self.0[index]
    }

    pub fn lines(&self) -> Vec<String> {
        let line = |Note { what, count, examples }: &Note| match count {
            0 => what.to_string(),
            _ => format!("{count} {what}: {}{}", examples.join(", "), if *count > EXAMPLES { ", …" } else { "" }),
        };
        self.0.iter().map(line).collect()
    }
}
