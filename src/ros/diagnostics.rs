//! One status on `/diagnostics`: at once when it changes, and otherwise each second.

use std::time::{Duration, Instant};

use r2r::diagnostic_msgs::msg::{DiagnosticArray, DiagnosticStatus, KeyValue};
use r2r::{Publisher, QosProfile};

use super::convert::header;
use super::shell::publish;
pub(super) use crate::autopilot::Level;
use crate::formats::printable;

pub(super) struct Diagnostics {
    publisher: Publisher<DiagnosticArray>,
    last: DiagnosticStatus,
    sent: Option<Instant>,
}

impl Diagnostics {
    /// The status has the node's name, and its namespace as hardware id.
    pub fn new(node: &mut r2r::Node) -> r2r::Result<Self> {
        let last = DiagnosticStatus { name: node.name()?, hardware_id: node.namespace()?, ..Default::default() };
        Ok(Self { publisher: node.create_publisher("/diagnostics", QosProfile::default())?, last, sent: None })
    }

    /// The worst finding sets the level and leads the message, which is also logged when it changes.
    pub fn report(&mut self, now: f64, mut findings: Vec<(Level, String)>, values: Vec<(&str, String)>) {
        findings.sort_by_key(|(level, _)| std::cmp::Reverse(*level));
        let level = findings.first().map_or(Level::Ok, |(level, _)| *level);
        let mut message = findings.iter().take(10).map(|(_, text)| printable(text)).collect::<Vec<_>>().join("; ");
        if findings.len() > 10 {
            message += &format!("; and {} more", findings.len() - 10);
        }
        let values =
            values.into_iter().map(|(key, value)| KeyValue { key: key.into(), value: printable(&value) }).collect();
        let status = DiagnosticStatus {
            level: level as u8,
            message,
            values,
            name: self.last.name.clone(),
            hardware_id: self.last.hardware_id.clone(),
        };
        let is_news = status.message != self.last.message;
        match level {
            _ if !is_news => {}
            Level::Ok => tracing::info!("{}", status.message),
            Level::Warn => tracing::warn!("{}", status.message),
            Level::Error => tracing::error!("{}", status.message),
        }
        let wait = if status == self.last { Duration::from_secs(1) } else { Duration::from_millis(40) };
        if is_news || self.sent.is_none_or(|sent| sent.elapsed() >= wait) {
            publish(&self.publisher, &DiagnosticArray { header: header("", now), status: vec![status.clone()] });
            (self.last, self.sent) = (status, Some(Instant::now()));
        }
    }
}

pub(super) fn value<'a>(status: &'a DiagnosticStatus, key: &str) -> Option<&'a str> {
    status.values.iter().find(|entry| entry.key == key).map(|entry| entry.value.as_str())
}

/// The planner's status, if this array has one from `namespace`.
pub(super) fn of_planner<'a>(array: &'a DiagnosticArray, namespace: &str) -> Option<&'a DiagnosticStatus> {
    array.status.iter().find(|status| status.hardware_id == namespace && value(status, "turn_radius").is_some())
}
