//! ROS parameters as the dotted keys of one struct. r2r's own handler can neither take lists nor say why it refuses.

mod address;
mod catalogue;
mod sources;
mod spelling;
mod start;
mod values;

use r2r::rcl_interfaces::msg::{Parameter, ParameterEvent, SetParametersResult};
use r2r::rcl_interfaces::srv::{
    DescribeParameters, GetParameterTypes, GetParameters, ListParameters, SetParameters, SetParametersAtomically,
};
use r2r::{Publisher, QosProfile, ServiceRequest};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::arguments::{self, Argument};
use super::clock::{Clock, stamp};
use super::diagnostics::Level;
use super::shell::{Wiring, lock, publish, respond};
use crate::formats::{LatLon, printable};
use crate::geometry::Point;
use crate::programs::Exit;
use address::Identity;
use sources::{Section, Source};
use start::Complaint;
use values::{changed, flatten, from_message, from_r2r, to_message};

/// A node's parameters. A top-level map of strings that starts empty is open: the user chooses its keys.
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
    complaints: Vec<Complaint>,
    events: Publisher<ParameterEvent>,
    node_name: String,
}

impl<T: Tunable> Parameters<T> {
    /// Takes the values that the node was started with, and offers the parameter services.
    pub fn new<E: Send + 'static>(wiring: &mut Wiring<E>, event: fn(Request) -> E) -> Result<Self, Exit> {
        if let Some(Argument::Stray(flag)) = arguments::given().iter().find(|given| matches!(given, Argument::Stray(_)))
        {
            return Err(Exit::BadInput(format!("{flag} has no effect without --ros-args before it")));
        }
        let node_name = wiring.node.fully_qualified_name()?;
        let sources = sources::given().unwrap_or_else(|reason| {
            tracing::warn!("{}, so only sections called `/**` or by this node's name are used", printable(&reason));
            vec![as_r2r_read_them(&wiring.node)]
        });
        let (values, complaints) = start::settle(&sources, &Identity::new(wiring.usual_name, &node_name))
            .map_err(|reason| Exit::BadInput(format!("parameter {reason}")))?;
        wiring.serve("~/get_parameters", move |request| event(Request::Get(request)))?;
        wiring.serve("~/get_parameter_types", move |request| event(Request::Types(request)))?;
        wiring.serve("~/list_parameters", move |request| event(Request::List(request)))?;
        wiring.serve("~/describe_parameters", move |request| event(Request::Describe(request)))?;
        wiring.serve("~/set_parameters", move |request| event(Request::Set(request)))?;
        wiring.serve("~/set_parameters_atomically", move |request| event(Request::SetAtomically(request)))?;
        let events = wiring.node.create_publisher("/parameter_events", QosProfile::default().keep_last(1000))?;
        let parameters = Self { values, complaints, events, node_name };
        parameters.announce(None);
        Ok(parameters)
    }

    /// A complaint about each key and section given at the start that seems meant for this node and had no effect.
    pub fn misspelt(&self) -> impl Iterator<Item = &str> {
        self.complaints.iter().map(|complaint| complaint.text.as_str())
    }

    pub fn findings(&self) -> impl Iterator<Item = (Level, String)> + '_ {
        self.misspelt().map(|complaint| (Level::Error, complaint.to_owned()))
    }

    /// For changes that the node makes itself. The values must be valid.
    pub fn replace(&mut self, values: T) {
        let before = std::mem::replace(&mut self.values, values);
        self.announce(Some(&before));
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
                let result = catalogue::list(known.keys(), &request.message);
                respond(request, ListParameters::Response { result });
            }
            Request::Describe(request) => {
                let descriptors = catalogue::describe::<T>(&request.message.names, &known);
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
        match self.try_set(changes, apply) {
            Ok(()) => SetParametersResult { successful: true, reason: String::new() },
            Err(reason) => {
                let reason = printable(&reason);
                tracing::warn!("parameter refused: {reason}");
                SetParametersResult { successful: false, reason }
            }
        }
    }

    fn try_set(&mut self, changes: &[Parameter], apply: impl FnOnce(&T) -> Result<(), String>) -> Result<(), String> {
        let mut next = self.values.clone();
        for Parameter { name, value } in changes {
            let value = from_message(value.clone()).map_err(|reason| format!("{name} {reason}"))?;
            if !self.is_withdrawal(name, &value) {
                next = changed(&next, name, &value)?;
            }
        }
        next.validate()?;
        apply(&next)?;
        self.replace(next);
        for change in changes {
            self.complaints.retain_mut(|complaint| !complaint.is_settled_by(&change.name));
        }
        Ok(())
    }

    /// `ros2 param delete`, of the key or section that a complaint is about.
    fn is_withdrawal(&self, name: &str, value: &Value) -> bool {
        value.is_null() && self.complaints.iter().any(|complaint| complaint.subject == name)
    }

    /// Tells `/parameter_events` how the values differ from those before.
    fn announce(&self, before: Option<&T>) {
        let mut before = before.map(flatten).unwrap_or_default();
        let mut event = ParameterEvent::default();
        for (name, value) in flatten(&self.values) {
            let list = match before.remove(&name) {
                Some(old) if old == value => continue,
                Some(_) => &mut event.changed_parameters,
                None => &mut event.new_parameters,
            };
            list.push(Parameter { name, value: to_message(&value) });
        }
        event.deleted_parameters = before.into_keys().map(|name| Parameter { name, ..Default::default() }).collect();
        if event != ParameterEvent::default() {
            event.stamp = stamp(Clock::default().now());
            event.node = self.node_name.clone();
            publish(&self.events, &event);
        }
    }
}

/// What is wrong with the parameters on the command line, where that can be said more plainly than ROS says it.
pub(super) fn fault_in_arguments() -> Option<String> {
    sources::given().err()
}

/// For a file that cannot be read a second time, such as a pipe.
fn as_r2r_read_them(node: &r2r::Node) -> Source {
    let entries = lock(&node.params).iter().map(|(key, given)| (key.clone(), from_r2r(&given.value))).collect();
    Source { name: "the command line".into(), sections: vec![Section { address: None, entries }] }
}

/// Asserts that a node's shipped file describes every key, and holds the defaults.
#[cfg(test)]
pub(super) fn assert_file_matches_defaults<T: Tunable>() {
    let tree = crate::formats::tree::json_or_yaml(T::FILE).unwrap();
    let in_file = flatten(&tree.as_object().unwrap().values().next().unwrap()["ros__parameters"]);
    let mut defaults = flatten(&T::default());
    let mut described = catalogue::comments(T::FILE);
    for map in values::open_maps::<T>() {
        let count = described.len();
        described.retain(|key, _| !key.starts_with(&format!("{map}.")));
        assert!(described.len() < count, "{map} has no example");
    }
    assert_eq!(described.keys().collect::<Vec<_>>(), defaults.keys().collect::<Vec<_>>());
    defaults.retain(|key, value| {
        in_file.contains_key(key) || !(value.is_null() || value.as_array().is_some_and(Vec::is_empty))
    });
    assert_eq!(in_file, defaults);
}
