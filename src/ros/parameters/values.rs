//! A node's struct as dotted keys, and its values as ROS's messages.

use std::collections::BTreeMap;

use r2r::rcl_interfaces::msg::{ParameterType, ParameterValue};
use serde::Serialize;
use serde_json::Value;

use super::Tunable;
use crate::formats::field::{unknown, with_value};

const BOOL: u8 = ParameterType::PARAMETER_BOOL as u8;
const INTEGER: u8 = ParameterType::PARAMETER_INTEGER as u8;
const DOUBLE: u8 = ParameterType::PARAMETER_DOUBLE as u8;
const STRING: u8 = ParameterType::PARAMETER_STRING as u8;
const BYTES: u8 = ParameterType::PARAMETER_BYTE_ARRAY as u8;
const BOOLS: u8 = ParameterType::PARAMETER_BOOL_ARRAY as u8;
const INTEGERS: u8 = ParameterType::PARAMETER_INTEGER_ARRAY as u8;
const DOUBLES: u8 = ParameterType::PARAMETER_DOUBLE_ARRAY as u8;
const STRINGS: u8 = ParameterType::PARAMETER_STRING_ARRAY as u8;

/// `values` with one key changed. Null brings back the default.
pub(super) fn changed<T: Tunable>(values: &T, key: &str, given: &Value) -> Result<T, String> {
    if let Some((map, name)) = key.split_once('.')
        && open_maps::<T>().iter().any(|open| open == map)
    {
        return with_entry(values, map, name, given).map_err(|reason| format!("{key} {reason}"));
    }
    let defaults = flatten(&T::default());
    let Some(default) = defaults.get(key) else {
        let open = open_maps::<T>().into_iter().map(|map| format!("{map}.NAME"));
        let known: Vec<String> = defaults.into_keys().chain(open).collect();
        return Err(format!("{key} {}", unknown(key, known.iter().map(String::as_str))));
    };
    let value = match given {
        Value::Null => default.clone(),
        Value::String(word) if !default.is_string() && means_unset(word) => Value::Null,
        // ROS has no way to write an empty list, so an empty word stands for one.
        Value::String(word) if default.is_array() && (word.is_empty() || word == "[]") => Value::Array(Vec::new()),
        Value::String(_) if default.is_array() => Value::Array(vec![given.clone()]),
        Value::Array(items) => items.iter().filter(|item| *item != "").cloned().collect(),
        _ => given.clone(),
    };
    let mut values = values.clone();
    if !value.is_null() {
        values.make_way_for(key);
    }
    with_value(&values, key, &value).map_err(|reason| format!("{key} {reason}"))
}

/// `ros2 param dump` and `load` spell an unset value in these ways.
fn means_unset(word: &str) -> bool {
    ["null", "None"].contains(&word)
}

/// `values` with one entry of an open map added, replaced or removed.
fn with_entry<T: Tunable>(values: &T, map: &str, name: &str, given: &Value) -> Result<T, String> {
    let mut tree = serde_json::to_value(values).unwrap_or_default();
    let entries = tree[map].as_object_mut().ok_or("is not a known key")?;
    match given {
        _ if name.is_empty() => return Err("needs a name after the dot".into()),
        Value::Null => entries.remove(name),
        Value::String(text) if text.trim().is_empty() || means_unset(text) => entries.remove(name),
        Value::String(_) => entries.insert(name.into(), given.clone()),
        _ => return Err(format!("must be text: write the whole of each `{map}.NAME` as one string, in quotes")),
    };
    serde_json::from_value(tree).map_err(|error| error.to_string())
}

/// The top-level maps of strings, in which the user chooses the keys. They are the groups that start empty.
pub(super) fn open_maps<T: Tunable>() -> Vec<String> {
    let Ok(Value::Object(groups)) = serde_json::to_value(T::default()) else { return Vec::new() };
    let is_empty_map = |value: &Value| value.as_object().is_some_and(|entries| entries.is_empty());
    groups.into_iter().filter(|(_, value)| is_empty_map(value)).map(|(name, _)| name).collect()
}

pub(super) fn flatten(values: &impl Serialize) -> BTreeMap<String, Value> {
    let mut leaves = BTreeMap::new();
    let mut pending = vec![(String::new(), serde_json::to_value(values).unwrap_or_default())];
    while let Some((path, value)) = pending.pop() {
        match value {
            Value::Object(entries) => {
                pending.extend(entries.into_iter().map(|(key, value)| (format!("{path}.{key}"), value)))
            }
            leaf => drop(leaves.insert(path.trim_start_matches('.').to_owned(), leaf)),
        }
    }
    leaves
}

/// A value that is not set becomes null.
pub(super) fn from_message(value: ParameterValue) -> Result<Value, String> {
    Ok(match value.type_ {
        DOUBLE if !value.double_value.is_finite() => return Err(format!("must be finite, not {}", value.double_value)),
        BOOL => value.bool_value.into(),
        INTEGER => value.integer_value.into(),
        DOUBLE => value.double_value.into(),
        STRING => value.string_value.into(),
        BYTES => value.byte_array_value.into(),
        BOOLS => value.bool_array_value.into(),
        INTEGERS => value.integer_array_value.into(),
        DOUBLES => value.double_array_value.into(),
        STRINGS => value.string_array_value.into(),
        _ => Value::Null,
    })
}

pub(super) fn from_r2r(value: &r2r::ParameterValue) -> Value {
    use r2r::ParameterValue as Given;
    match value.clone() {
        Given::NotSet => Value::Null,
        Given::Double(number) if !number.is_finite() => number.to_string().into(),
        Given::Bool(flag) => flag.into(),
        Given::Integer(number) => number.into(),
        Given::Double(number) => number.into(),
        Given::String(word) => word.into(),
        Given::BoolArray(items) => items.into(),
        Given::ByteArray(items) => items.into(),
        Given::IntegerArray(items) => items.into(),
        Given::DoubleArray(items) => items.into(),
        Given::StringArray(items) => items.into(),
    }
}

pub(super) fn to_message(value: &Value) -> ParameterValue {
    let unset = ParameterValue::default();
    // r2r panics on a NUL, which an escape in YAML can make.
    let text = |word: &str| word.replace('\0', "\\0");
    match (value, value.as_i64()) {
        (Value::Bool(flag), _) => ParameterValue { type_: BOOL, bool_value: *flag, ..unset },
        (_, Some(integer_value)) => ParameterValue { type_: INTEGER, integer_value, ..unset },
        (Value::Number(number), _) => {
            ParameterValue { type_: DOUBLE, double_value: number.as_f64().unwrap_or_default(), ..unset }
        }
        (Value::String(word), _) => ParameterValue { type_: STRING, string_value: text(word), ..unset },
        (Value::Array(words), _) => {
            let string_array_value = words.iter().filter_map(Value::as_str).map(text).collect();
            ParameterValue { type_: STRINGS, string_array_value, ..unset }
        }
        _ => unset,
    }
}
