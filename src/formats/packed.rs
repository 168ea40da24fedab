//! Lists of positions, kept beside a JSON tree instead of in it. As nodes of the tree they would take ten times the
//! memory, and most of the time that a national file takes to read.

use std::cell::RefCell;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, SeqAccess, Visitor};
use serde_json::{Value, json};

use crate::airspace::MAX_VERTICES;

/// The key of the map that stands for a list. No file has it, as no file may hold a NUL.
const MARK: &str = "\0";

#[derive(Default)]
pub(super) struct Packed {
    /// Of every list, one after another.
    positions: RefCell<Vec<[f64; 2]>>,
}

impl Packed {
    /// Reads the list that `value` stands for, if it stands for one.
    pub fn read<T>(&self, value: &Value, read: impl FnOnce(&[[f64; 2]]) -> T) -> Option<T> {
        let [from, to] = [0, 1].map(|end| usize::try_from(value.get(MARK)?.get(end)?.as_u64()?).ok());
        self.positions.borrow().get(from?..to?).map(read)
    }

    /// Reads the value of a `coordinates` key. It fails on anything but nested lists of numbers.
    pub fn coordinates<'de, A: de::MapAccess<'de>>(&self, source: &mut A) -> Result<Value, A::Error> {
        match source.next_value_seed(Pack(self))? {
            Part::Number(number) => Ok(number.into()),
            Part::Position(position) => Ok(json!(position)),
            Part::Lists(lists) => Ok(lists),
        }
    }
}

enum Part {
    Number(f64),
    Position([f64; 2]),
    Lists(Value),
}

#[derive(Clone, Copy)]
struct Pack<'a>(&'a Packed);

impl<'de> DeserializeSeed<'de> for Pack<'_> {
    type Value = Part;

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<Part, D::Error> {
        source.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Pack<'_> {
    type Value = Part;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("coordinates")
    }

    fn visit_i64<E>(self, value: i64) -> Result<Part, E> {
        Ok(Part::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Part, E> {
        Ok(Part::Number(value as f64))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Part, E> {
        Ok(Part::Number(value))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<Part, A::Error> {
        let odd = || de::Error::custom("not plain coordinates");
        match source.next_element_seed(self)? {
            Some(Part::Number(first)) => {
                let second = source.next_element::<f64>()?.ok_or_else(odd)?;
                while source.next_element::<f64>()?.is_some() {}
                Ok(Part::Position([first, second]))
            }
            Some(Part::Position(first)) => {
                let from = self.0.positions.borrow().len();
                let mut next = Some(Part::Position(first));
                while let Some(part) = next {
                    let (Part::Position(position), ..=MAX_VERTICES) = (part, self.0.positions.borrow().len()) else {
                        return Err(odd());
                    };
                    self.0.positions.borrow_mut().push(position);
                    next = source.next_element_seed(self)?;
                }
                Ok(Part::Lists(json!({MARK: [from, self.0.positions.borrow().len()]})))
            }
            Some(Part::Lists(first)) => {
                let mut lists = vec![first];
                while let Some(part) = source.next_element_seed(self)? {
                    let Part::Lists(list) = part else { return Err(odd()) };
                    lists.push(list);
                }
                Ok(Part::Lists(lists.into()))
            }
            None => Err(odd()),
        }
    }
}
