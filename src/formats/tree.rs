//! JSON and YAML as one kind of tree. Only this module knows serde_yaml.

use std::cell::Cell;
use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::Fault;
use super::packed::Packed;
use crate::problem::InputError;

/// Enough for the most vertices that an airspace may have. It also stops YAML aliases from multiplying.
const MAX_VALUES: usize = 8_000_000;
const MAX_DEPTH: usize = 100;
/// YAML parses ten times slower than JSON.
const MAX_YAML_BYTES: usize = 16 << 20;

pub(crate) fn json(text: &str) -> Result<Value, Fault> {
    json_packing(text, None)
}

/// With `packed`, the lists of positions under each `coordinates` key go there, and must be plain.
pub(super) fn json_packing(text: &str, packed: Option<&Packed>) -> Result<Value, Fault> {
    let mut source = serde_json::Deserializer::from_str(text);
    let tree = Build(&Cell::new(0), packed).deserialize(&mut source).and_then(|tree| source.end().map(|()| tree));
    tree.map_err(|error| match error.is_eof() {
        true => Fault::at(error.line(), "the JSON stops in the middle: is the file cut short?"),
        false => Fault::at(
            error.line(),
            format!("bad JSON: {error}").replace("recursion limit exceeded", "nested over the limit of 128 deep"),
        ),
    })
}

pub(crate) fn json_or_yaml(text: &str) -> Result<Value, Fault> {
    json(text).or_else(|as_json| match yaml(text) {
        Err(_) if text.trim_start().trim_start_matches('{').trim_start().starts_with('"') => Err(as_json),
        tree => tree,
    })
}

fn yaml(text: &str) -> Result<Value, Fault> {
    if text.len() > MAX_YAML_BYTES {
        return Err(format!("holds more YAML than the limit of {} MB", MAX_YAML_BYTES >> 20).into());
    }
    // The scanner's time is quadratic in the depth, so that is bounded first.
    let mut depth = 0;
    for (index, line) in text.lines().enumerate().filter(|(_, line)| !line.trim_start().starts_with('#')) {
        for byte in line.bytes() {
            depth = (depth + usize::from(b"[{".contains(&byte))).saturating_sub(usize::from(b"]}".contains(&byte)));
            if depth > MAX_DEPTH {
                return Err(Fault::at(index + 1, format!("is nested over the limit of {MAX_DEPTH} deep")));
            }
        }
    }
    let tree = Build(&Cell::new(0), None).deserialize(serde_yaml::Deserializer::from_str(text));
    tree.map_err(|error| Fault {
        line: error.location().map(|place| place.line()),
        reason: format!("bad YAML: {error}"),
    })
}

/// Each document of a text that ROS has already accepted, which rules out aliases.
#[cfg(feature = "ros")]
pub(crate) fn yaml_documents<T: de::DeserializeOwned>(text: &str) -> Result<Vec<T>, String> {
    let documents = serde_yaml::Deserializer::from_str(text);
    documents.map(|document| T::deserialize(document).map_err(|error| format!("bad YAML: {error}"))).collect()
}

/// The error with the line of its key, or of the nearest key above it that `text` has.
pub(crate) fn located(text: &str, error: InputError) -> Fault {
    let path: Vec<&str> = error.key.split(['.', '[', ']']).filter(|step| !step.is_empty()).collect();
    let line = match json(text) {
        Ok(_) => Seek(&path).deserialize(&mut serde_json::Deserializer::from_str(text)).err().map(|found| found.line()),
        Err(_) => Seek(&path)
            .deserialize(serde_yaml::Deserializer::from_str(text))
            .err()
            .and_then(|found| Some(found.location()?.line())),
    };
    Fault { line, reason: error.to_string() }
}

/// Builds a tree, and refuses what `Value` would lose in silence: repeated keys, and numbers that are not finite.
#[derive(Clone, Copy)]
struct Build<'a>(&'a Cell<usize>, Option<&'a Packed>);

impl<'de> DeserializeSeed<'de> for Build<'_> {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<Value, D::Error> {
        if self.0.replace(self.0.get() + 1) > MAX_VALUES {
            return Err(de::Error::custom(format!("it holds over {MAX_VALUES} values, which is the limit")));
        }
        source.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Build<'_> {
    type Value = Value;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a plain value, list or map")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_none<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_i64<E>(self, value: i64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E>(self, value: u64) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Value, E> {
        if value.is_finite() { Ok(value.into()) } else { Err(E::custom(format!("{value} is not a finite number"))) }
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        // An alias can repeat a long text too.
        self.0.set(self.0.get() + value.len() / 32);
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let mut items = Vec::with_capacity(2);
        while let Some(item) = source.next_element_seed(self)? {
            items.push(item);
        }
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut source: A) -> Result<Value, A::Error> {
        let mut entries = Map::new();
        while let Some(key) = source.next_key_seed(KeyUnless(|key: &str| entries.contains_key(key)))? {
            let value = match self.1.filter(|_| key == "coordinates") {
                Some(packed) => packed.coordinates(&mut source)?,
                None => source.next_value_seed(self)?,
            };
            entries.insert(key, value);
        }
        Ok(Value::Object(entries))
    }
}

/// Reads a key, and fails if the test picks it. Failing inside the key gives the error the key's line.
struct KeyUnless<F>(F);

impl<F: Fn(&str) -> bool> Visitor<'_> for KeyUnless<F> {
    type Value = String;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a key")
    }

    fn visit_str<E: de::Error>(self, key: &str) -> Result<String, E> {
        if self.0(key) { Err(E::custom(format!("the key {key:?} is given twice"))) } else { Ok(key.into()) }
    }
}

impl<'de, F: Fn(&str) -> bool> DeserializeSeed<'de> for KeyUnless<F> {
    type Value = String;

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<String, D::Error> {
        source.deserialize_str(self)
    }
}

/// Follows a path and fails at its end, since only an error carries a position.
struct Seek<'a>(&'a [&'a str]);

impl<'de> DeserializeSeed<'de> for Seek<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, source: D) -> Result<(), D::Error> {
        source.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Seek<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("nothing")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut source: A) -> Result<(), A::Error> {
        if let Some(index) = self.0.first().and_then(|step| step.parse::<usize>().ok()) {
            (0..index).try_for_each(|_| source.next_element::<IgnoredAny>().map(drop))?;
            source.next_element_seed(Seek(&self.0[1..]))?;
        }
        Err(de::Error::custom("here"))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut source: A) -> Result<(), A::Error> {
        if let [step, rest @ ..] = self.0 {
            let is_step = |key: &str| key.trim().eq_ignore_ascii_case(step);
            while let Some(key) = source.next_key_seed(KeyUnless(|key: &str| rest.is_empty() && is_step(key)))? {
                if is_step(&key) {
                    source.next_value_seed(Seek(rest))?
                } else {
                    source.next_value::<IgnoredAny>().map(drop)?
                }
            }
        }
        Err(de::Error::custom("here"))
    }
}
