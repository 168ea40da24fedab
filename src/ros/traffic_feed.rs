//! The bridge's side of the `traffic` topic. docs/traffic.md gives its format.

use r2r::Publisher;
use r2r::std_msgs::msg::String as Text;
use serde_json::{Value, json};

use super::diagnostics::Level;
use super::shell::{latched, publish};
use crate::autopilot::{Moment, Traffic};
use crate::geometry::Point;
use crate::traffic::Forecast;

pub(super) const TOPIC: &str = "traffic";
pub(super) const VERSION: u32 = 1;
/// Seconds between messages while nothing changes. They show the planner that the feed is alive.
const PERIOD: f64 = 0.5;

pub(super) struct TrafficFeed {
    publisher: Publisher<Text>,
    /// The last that was sent, and when.
    sent: Option<(Traffic, Moment)>,
}

impl TrafficFeed {
    pub fn new(node: &mut r2r::Node) -> r2r::Result<Self> {
        Ok(Self { publisher: node.create_publisher(TOPIC, latched(1))?, sent: None })
    }

    /// With no traffic, an empty text tells the planner once that the feed has ended on purpose.
    pub fn publish(&mut self, traffic: Option<Traffic>, frame: &str, moment: Moment) {
        let Some(traffic) = traffic else {
            if self.sent.take().is_some() {
                publish(&self.publisher, &Text::default());
            }
            return;
        };
        let is_recent = |then: &Moment| (moment.time - then.time).abs().max(moment.steady - then.steady) < PERIOD;
        if self.sent.as_ref().is_some_and(|(sent, then)| *sent == traffic && is_recent(then)) {
            return;
        }
        let message = json!({
            "version": VERSION,
            "stamp": moment.time,
            "frame_id": frame,
            "doubt": traffic.doubt,
            "zones": traffic.forecasts.iter().map(zone).collect::<Value>(),
        });
        publish(&self.publisher, &Text { data: message.to_string() });
        self.sent = Some((traffic, moment));
    }

    /// Adds to the bridge's diagnostics.
    pub fn report(&self, findings: &mut Vec<(Level, String)>, values: &mut Vec<(&'static str, String)>) {
        if let Some((traffic, _)) = &self.sent {
            findings.extend(traffic.doubt.clone().map(|doubt| (Level::Warn, doubt)));
            let aircraft = traffic.forecasts.chunk_by(|one, next| one.name == next.name).count();
            values.push(("aircraft", aircraft.to_string()));
        }
    }
}

/// As a scenario writes it. JSON has null for an infinite floor or ceiling, which reads as none.
fn zone(forecast: &Forecast) -> Value {
    let Forecast { name, epoch, centre, radius, velocity, growth, max_growth, heights } = forecast;
    let vector = |vector: &Point| json!({"x": vector.x, "y": vector.y});
    json!({
        "name": name,
        "circle": {"x": centre.x, "y": centre.y, "radius": radius},
        "at": epoch,
        "velocity": vector(velocity),
        "growth": growth,
        "max_growth": max_growth,
        "floor": heights.low,
        "ceiling": heights.high,
    })
}
