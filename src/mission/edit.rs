//! Adding items to a mission and taking them out, so that its jumps still reach their targets.

use std::collections::{BTreeMap, BTreeSet};

use super::flow::{GREATEST_COUNT, is_last};
use super::{Item, Mission, command};

/// The count of a jump that is taken every time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Endless {
    /// ArduPilot's way.
    Negative,
    /// PX4 keeps a count without its sign.
    Greatest,
}

impl Endless {
    pub fn jump_to(self, target: usize) -> Item {
        let count = if self == Self::Negative { -1.0 } else { GREATEST_COUNT };
        Item::order(command::JUMP, [target as f64, count, 0.0, 0.0])
    }
}

/// A mission that was made from another.
#[derive(Clone, Debug)]
pub(crate) struct Edited {
    pub mission: Mission,
    /// For each item, its index in the other, or `None` if it is new.
    pub origins: Vec<Option<usize>>,
}

impl Edited {
    pub fn unchanged(mission: &Mission) -> Self {
        Self { mission: mission.clone(), origins: (0..mission.items.len()).map(Some).collect() }
    }

    /// A mission without some of its items. If any of its jumps has no target, it stays whole.
    #[cfg(feature = "ros")]
    pub fn without(mission: &Mission, is_dropped: impl Fn(&Item) -> bool) -> Self {
        let mut edits = Edits::<()>::new();
        let dropped = (1..mission.items.len()).filter(|&index| is_dropped(&mission.items[index]));
        dropped.for_each(|index| edits.remove(index));
        match (0..mission.items.len()).all(|index| super::flow::target(&mission.items, index).is_ok()) {
            true => edits.apply(mission, Endless::Negative).0,
            false => Self::unchanged(mission),
        }
    }

    pub fn entries(&self) -> impl Iterator<Item = (&Item, Option<usize>)> {
        self.mission.items.iter().zip(self.origins.iter().copied())
    }

    /// Whether it has every item of the mission that it was made from, and no other.
    pub fn is_whole_of(&self, original: &Mission) -> bool {
        self.origins.len() == original.items.len() && self.origins.iter().all(Option::is_some)
    }

    /// This, which was made from `earlier`, as made from what that was.
    pub fn through(mut self, earlier: &Self) -> Self {
        self.origins.iter_mut().for_each(|origin| *origin = origin.and_then(|index| earlier.origins[index]));
        self
    }
}

/// A place for new items.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Slot {
    /// Between this item and the one before. A jump to it passes them by.
    Before(usize),
    /// Between a jump and its target. The way that comes to the target from above jumps over them.
    Branch { target: usize, jump: usize },
}

/// Each new item has a label, by which its maker finds it again.
pub(super) struct Edits<Label> {
    added: BTreeMap<Slot, Vec<(Item, Label)>>,
    removed: BTreeSet<usize>,
}

/// A mission as it is put together. Until the end, jumps name their targets by their old indices.
struct Draft<Label> {
    items: Vec<Item>,
    origins: Vec<Option<usize>>,
    labels: Vec<Option<Label>>,
}

impl<Label: Copy> Draft<Label> {
    fn push(&mut self, item: Item, origin: Option<usize>, label: Option<Label>) {
        self.items.push(item);
        self.origins.push(origin);
        self.labels.push(label);
    }

    fn add(&mut self, added: &[(Item, Label)]) {
        added.iter().for_each(|&(item, label)| self.push(item, None, Some(label)));
    }

    /// Begins a stretch that only `jump` leads to. Returns what the jump must name for that.
    fn open_branch(&mut self, jump: &Item, target: usize, tag: f64, endless: Endless) -> f64 {
        if !self.items.last().is_some_and(is_last) {
            self.push(endless.jump_to(target), None, None);
        }
        if jump.command == command::JUMP {
            return self.items.len() as f64;
        }
        self.push(Item::order(command::JUMP_TAG, [tag, 0.0, 0.0, 0.0]), None, None);
        tag
    }
}

impl<Label: Copy> Edits<Label> {
    pub fn new() -> Self {
        Self { added: BTreeMap::new(), removed: BTreeSet::new() }
    }

    /// It goes after any that the slot has.
    pub fn add(&mut self, slot: Slot, item: Item, label: Label) {
        self.added.entry(slot).or_default().push((item, label));
    }

    /// A jump to it goes to what follows it.
    pub fn remove(&mut self, index: usize) {
        self.removed.insert(index);
    }

    /// The mission with the edits, and the label of each item that has one. Its jumps must have targets.
    pub fn apply(&self, mission: &Mission, endless: Endless) -> (Edited, Vec<Option<Label>>) {
        let old = &mission.items;
        let mut draft = Draft { items: Vec::new(), origins: Vec::new(), labels: Vec::new() };
        let is_free = |tag: &f64| !old.iter().any(|item| item.command == command::JUMP_TAG && item.params[0] == *tag);
        let mut free_tags = (1..=u16::MAX).rev().map(f64::from).filter(is_free);
        let (mut moved, mut redirected) = (Vec::with_capacity(old.len()), BTreeMap::new());
        for (index, item) in old.iter().enumerate() {
            draft.add(self.added.get(&Slot::Before(index)).map_or(&[], Vec::as_slice));
            let branches = Slot::Branch { target: index, jump: 0 }..Slot::Branch { target: index + 1, jump: 0 };
            for (&slot, added) in self.added.range(branches) {
                let Slot::Branch { jump, .. } = slot else { continue };
                let tag = free_tags.next().unwrap_or_default();
                redirected.insert(jump, draft.open_branch(&old[jump], index, tag, endless));
                draft.add(added);
            }
            moved.push(draft.items.len());
            if !self.removed.contains(&index) {
                draft.push(*item, Some(index), None);
            }
        }
        let Draft { mut items, origins, labels } = draft;
        for (jump, origin) in items.iter_mut().zip(&origins).filter(|(item, _)| item.is_jump()) {
            match origin.and_then(|origin| redirected.get(&origin)) {
                Some(&name) => jump.params[0] = name,
                None if jump.command == command::JUMP => jump.params[0] = moved[jump.params[0] as usize] as f64,
                None => {}
            }
        }
        let mission = Mission { items, doubts: mission.doubts.clone(), ..*mission };
        (Edited { mission, origins }, labels)
    }
}
