//! ROS parameters as the dotted keys of one struct. r2r's own handler can neither take lists nor say why it refuses.

use std::collections::BTreeMap;

use r2r::ServiceRequest;
use r2r::rcl_interfaces::msg::{
    ListParametersResult, Parameter, ParameterDescriptor, ParameterValue, SetParametersResult,
};
use r2r::rcl_interfaces::srv::{
    DescribeParameters, GetParameterTypes, GetParameters, ListParameters, SetParameters, SetParametersAtomically,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::diagnostics::Level;
use super::shell::{Wiring, lock, respond};
use crate::formats::field::{unknown, with_value};
use crate::formats::{LatLon, printable};
use crate::geometry::Point;
use crate::programs::Exit;

/// A node's parameters.
pub(super) trait Tunable: Clone + Default + Serialize + DeserializeOwned {
    /// The shipped parameter file, whose comments describe the keys.
    const FILE: &str;

    fn validate(&self) -> Result<(), String>;

    /// Clears whatever cannot stand beside `key`, which is about to be set.
    fn make_way_for(&mut self, _key: &str) {}
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Wind {
    pub x: f64,
    pub y: f64,
}

impl Wind {
    pub fn velocity(self) -> Point {
        Point::new(self.x, self.y)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Origin {
    pub lat: Option<f64>,
    pub lon: Option<f64>,
}

impl Origin {
    /// `None` until both parts are set.
    pub fn place(&self) -> Result<Option<LatLon>, String> {
        let place = LatLon::checked(self.lat.unwrap_or(0.0), self.lon.unwrap_or(0.0))
            .map_err(|reason| format!("origin {reason}"))?;
        Ok(self.lat.and(self.lon).map(|_| place))
    }
}

pub(super) enum Request {
    Get(ServiceRequest<GetParameters::Service>),
    Types(ServiceRequest<GetParameterTypes::Service>),
    List(ServiceRequest<ListParameters::Service>),
    Describe(ServiceRequest<DescribeParameters::Service>),
    Set(ServiceRequest<SetParameters::Service>),
    SetAtomically(ServiceRequest<SetParametersAtomically::Service>),
}

pub(super) struct Parameters<T> {
    pub values: T,
    /// The complaint about each unknown key that the node was started with.
    misspelt: Vec<String>,
}

impl<T: Tunable> Parameters<T> {
    /// Takes the values that the node was started with, and offers the parameter services.
    pub fn new<E: Send + 'static>(wiring: &mut Wiring<E>, event: fn(Request) -> E) -> Result<Self, Exit> {
        let (mut values, mut misspelt) = (T::default(), Vec::new());
        let is_ours = |key: &str| !key.starts_with("qos_overrides.") && key != "start_type_description_service";
        for (key, given) in lock(&wiring.node.params).iter().filter(|(key, _)| is_ours(key)) {
            match changed(&values, key, given.value.clone()) {
                Ok(next) => values = next,
                Err(complaint) if !flatten(&values).contains_key(key) => {
                    misspelt.push(format!("parameter {complaint}"))
                }
                Err(complaint) => return Err(Exit::BadInput(format!("parameter {complaint}"))),
            }
        }
        values.validate().map_err(|reason| Exit::BadInput(format!("parameter {reason}")))?;
        wiring.serve("~/get_parameters", move |request| event(Request::Get(request)))?;
        wiring.serve("~/get_parameter_types", move |request| event(Request::Types(request)))?;
        wiring.serve("~/list_parameters", move |request| event(Request::List(request)))?;
        wiring.serve("~/describe_parameters", move |request| event(Request::Describe(request)))?;
        wiring.serve("~/set_parameters", move |request| event(Request::Set(request)))?;
        wiring.serve("~/set_parameters_atomically", move |request| event(Request::SetAtomically(request)))?;
        Ok(Self { values, misspelt })
    }

    pub fn findings(&self) -> impl Iterator<Item = (Level, String)> + '_ {
        self.misspelt.iter().map(|complaint| (Level::Error, complaint.clone()))
    }

    /// `apply` puts valid new values to use, and may still refuse them.
    pub fn answer(&mut self, request: Request, mut apply: impl FnMut(&T) -> Result<(), String>) {
        let known = flatten(&self.values);
        let look_up = |name: &String| known.get(name).map(to_message).unwrap_or_default();
        match request {
            Request::Get(request) => {
                let values = request.message.names.iter().map(look_up).collect();
                respond(request, GetParameters::Response { values });
            }
            Request::Types(request) => {
                let types = request.message.names.iter().map(|name| look_up(name).type_).collect();
                respond(request, GetParameterTypes::Response { types });
            }
            Request::List(request) => {
                let result = list(known.keys(), &request.message);
                respond(request, ListParameters::Response { result });
            }
            Request::Describe(request) => {
                let comments = comments(T::FILE);
                let describe = |name: &String| {
                    let description = comments.get(name).cloned().unwrap_or_default();
                    ParameterDescriptor {
                        name: name.clone(),
                        type_: look_up(name).type_,
                        description,
                        dynamic_typing: true,
                        ..Default::default()
                    }
                };
                let descriptors = request.message.names.iter().map(describe).collect();
                respond(request, DescribeParameters::Response { descriptors });
            }
            Request::Set(request) => {
                let results = request.message.parameters.chunks(1).map(|one| self.set(one, &mut apply)).collect();
                respond(request, SetParameters::Response { results });
            }
            Request::SetAtomically(request) => {
                let result = self.set(&request.message.parameters, &mut apply);
                respond(request, SetParametersAtomically::Response { result });
            }
        }
    }

    fn set(&mut self, changes: &[Parameter], apply: &mut impl FnMut(&T) -> Result<(), String>) -> SetParametersResult {
        let next = changes.iter().try_fold(self.values.clone(), |values, change| {
            changed(&values, &change.name, from_message(change.value.clone()))
        });
        match next.and_then(|next| next.validate().and_then(|()| apply(&next)).map(|()| next)) {
            Ok(next) => {
                self.values = next;
                self.misspelt.retain(|complaint| {
                    !changes.iter().any(|change| complaint.contains(&format!("`{}`", change.name)))
                });
                SetParametersResult { successful: true, reason: String::new() }
            }
            Err(reason) => {
                let reason = printable(&reason);
                tracing::warn!("parameter refused: {reason}");
                SetParametersResult { successful: false, reason }
            }
        }
    }
}

/// `values` with one key changed. A value that is not set brings back the default.
fn changed<T: Tunable>(values: &T, key: &str, given: r2r::ParameterValue) -> Result<T, String> {
    use r2r::ParameterValue::{
        Bool, BoolArray, ByteArray, Double, DoubleArray, Integer, IntegerArray, NotSet, String, StringArray,
    };
    let defaults = flatten(&T::default());
    let default = defaults
        .get(key)
        .ok_or_else(|| format!("{key} {}", unknown(key, defaults.keys().map(|known| known.as_str()))))?;
    let value: Value = match given {
        NotSet => default.clone(),
        Double(number) if !number.is_finite() => return Err(format!("{key} must be finite, not {number}")),
        // `ros2 param dump` and `load` spell an unset value in these ways.
        String(word) if !default.is_string() && ["null", "None"].contains(&word.as_str()) => Value::Null,
        String(word) if default.is_array() => {
            Vec::from_iter(Some(word).filter(|word| !word.is_empty() && word != "[]")).into()
        }
        StringArray(words) => words.into_iter().filter(|word| !word.is_empty()).collect(),
        Bool(flag) => flag.into(),
        Integer(number) => number.into(),
        Double(number) => number.into(),
        String(word) => word.into(),
        BoolArray(items) => items.into(),
        ByteArray(items) => items.into(),
        IntegerArray(items) => items.into(),
        DoubleArray(items) => items.into(),
    };
    let mut values = values.clone();
    if !value.is_null() {
        values.make_way_for(key);
    }
    with_value(&values, key, &value).map_err(|reason| format!("{key} {reason}"))
}

fn flatten(values: &impl Serialize) -> BTreeMap<String, Value> {
    let (mut leaves, mut pending) =
        (BTreeMap::new(), vec![(String::new(), serde_json::to_value(values).unwrap_or_default())]);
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

fn list<'a>(names: impl Iterator<Item = &'a String>, request: &ListParameters::Request) -> ListParametersResult {
    let is_shallow = |rest: &str| request.depth == 0 || (rest.matches('.').count() as u64) < request.depth;
    let is_under = |name: &str, prefix: &String| {
        name == prefix || name.strip_prefix(&format!("{prefix}.")).is_some_and(is_shallow)
    };
    let is_wanted = |name: &&String| {
        if request.prefixes.is_empty() {
            is_shallow(name)
        } else {
            request.prefixes.iter().any(|prefix| is_under(name, prefix))
        }
    };
    let names: Vec<String> = names.filter(is_wanted).cloned().collect();
    let mut prefixes: Vec<String> = names.iter().filter_map(|name| Some(name.rsplit_once('.')?.0.to_owned())).collect();
    prefixes.dedup();
    ListParametersResult { names, prefixes }
}

/// The comment beside each key of a parameter file, whether or not the key is itself commented out.
fn comments(file: &str) -> BTreeMap<String, String> {
    let (mut comments, mut section) = (BTreeMap::new(), "");
    for line in file.lines() {
        let Some((key, rest)) = line.trim_start_matches([' ', '#']).split_once(':') else { continue };
        match (line.starts_with("      "), rest.split_once(" # ")) {
            (false, None) => section = key,
            (false, Some((_, comment))) => drop(comments.insert(key.to_owned(), comment.to_owned())),
            (true, comment) => {
                comments.extend(comment.map(|(_, comment)| (format!("{section}.{key}"), comment.to_owned())))
            }
        }
    }
    comments
}

/// The type numbers are those of rcl_interfaces/ParameterType.
fn from_message(value: ParameterValue) -> r2r::ParameterValue {
    use r2r::ParameterValue::{
        Bool, BoolArray, ByteArray, Double, DoubleArray, Integer, IntegerArray, NotSet, String, StringArray,
    };
    match value.type_ {
        1 => Bool(value.bool_value),
        2 => Integer(value.integer_value),
        3 => Double(value.double_value),
        4 => String(value.string_value),
        5 => ByteArray(value.byte_array_value),
        6 => BoolArray(value.bool_array_value),
        7 => IntegerArray(value.integer_array_value),
        8 => DoubleArray(value.double_array_value),
        9 => StringArray(value.string_array_value),
        _ => NotSet,
    }
}

fn to_message(value: &Value) -> ParameterValue {
    let unset = ParameterValue::default();
    match (value, value.as_i64()) {
        (Value::Bool(flag), _) => ParameterValue { type_: 1, bool_value: *flag, ..unset },
        (_, Some(integer_value)) => ParameterValue { type_: 2, integer_value, ..unset },
        (Value::Number(number), _) => {
            ParameterValue { type_: 3, double_value: number.as_f64().unwrap_or_default(), ..unset }
        }
        (Value::String(word), _) => ParameterValue { type_: 4, string_value: word.clone(), ..unset },
        (Value::Array(words), _) => ParameterValue {
            type_: 9,
            string_array_value: words.iter().filter_map(Value::as_str).map(Into::into).collect(),
            ..unset
        },
        _ => unset,
    }
}

/// Asserts that a node's shipped file describes every key, and holds the defaults.
#[cfg(test)]
pub(super) fn assert_file_matches_defaults<T: Tunable>() {
    let tree = crate::formats::tree::json_or_yaml(T::FILE).unwrap();
    let in_file = flatten(&tree.as_object().unwrap().values().next().unwrap()["ros__parameters"]);
    let mut defaults = flatten(&T::default());
    assert_eq!(comments(T::FILE).keys().collect::<Vec<_>>(), defaults.keys().collect::<Vec<_>>());
    defaults.retain(|key, value| {
        in_file.contains_key(key) || !(value.is_null() || value.as_array().is_some_and(Vec::is_empty))
    });
    assert_eq!(in_file, defaults);
}
