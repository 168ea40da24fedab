//! What was skipped or repaired, counted by kind.

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Notes(Vec<Note>);

#[derive(Clone, Debug, PartialEq)]
struct Note {
    what: &'static str,
    count: usize,
    examples: Vec<String>,
}

impl Notes {
    pub fn add(&mut self, what: &'static str, name: &str) {
        let index = self.0.iter().position(|note| note.what == what).unwrap_or_else(|| {
            self.0.push(Note { what, count: 0, examples: Vec::new() });
            self.0.len() - 1
        });
        let note = &mut self.0[index];
        note.count += 1;
        if note.count <= 3 {
            note.examples.push(format!("{:?}", name.chars().take(40).collect::<String>()));
        }
    }

    pub fn lines(&self) -> Vec<String> {
        let line = |Note { what, count, examples }: &Note| {
            format!("{count} {what}: {}{}", examples.join(", "), if *count > 3 { ", …" } else { "" })
        };
        self.0.iter().map(line).collect()
    }
}
