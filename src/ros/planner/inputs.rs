//! What the planner node hears, and what each message does to the flight.

use std::time::Instant;

use r2r::geometry_msgs::msg::{
    PointStamped, PolygonInstanceStamped, PolygonStamped, PoseStamped, TwistStamped, TwistWithCovarianceStamped,
};
use r2r::nav_msgs::msg::Odometry;
use r2r::sensor_msgs::msg::NavSatFix;
use r2r::std_msgs::msg::Header;

use super::destination::Destination;
use super::odometry::Reading;
use super::polygons::{instance_source, topic_source};
use super::sketch::Stroke;
use super::traffic::Context;
use super::transformer::{moved, ring};
use super::tuning::TwistFrame;
use super::{Event, Node};
use crate::airspace::{Keep, Zone};
use crate::earth::Frame;
use crate::flight::{Doubt, Premise};
use crate::geometry::in_range;
use crate::ros::convert::{check_frame, vector};
use crate::ros::shell::Wiring;
use crate::ros::traffic_feed;

const ODOMETRY: &str = "odometry";

pub(super) enum Input {
    Odometry(Box<Odometry>),
    Pose(PoseStamped),
    Twist(TwistStamped),
    Wind(TwistWithCovarianceStamped),
    Origin(NavSatFix),
    Destination(Destination),
    /// A source, and the polygon that replaces its zone.
    Polygon(String, Keep, PolygonStamped),
    Text(String),
    Traffic(String),
    Click(PointStamped),
}

pub(super) fn listen(wiring: &mut Wiring<Event>) -> r2r::Result<()> {
    let instance = |keep: Keep| {
        move |PolygonInstanceStamped { header, polygon }| {
            let source = instance_source(keep, polygon.id);
            Event::Input(Input::Polygon(source, keep, PolygonStamped { header, polygon: polygon.polygon }))
        }
    };
    let head_for = |destination| Event::Input(Input::Destination(destination));
    wiring.hear_all("nfz", instance(Keep::Out))?;
    wiring.hear_all("keep_in", instance(Keep::In))?;
    wiring.hear_all("fence", |fence| Event::Input(Input::Polygon("fence".into(), Keep::In, fence)))?;
    wiring.hear_all("zone_text", |text: r2r::std_msgs::msg::String| Event::Input(Input::Text(text.data)))?;
    wiring.hear_all(traffic_feed::TOPIC, |text: r2r::std_msgs::msg::String| Event::Input(Input::Traffic(text.data)))?;
    wiring.hear_all("origin", |fix| Event::Input(Input::Origin(fix)))?;
    wiring.hear_all("goal_pose", move |pose| head_for(Destination::Pose(pose)))?;
    wiring.hear_all("goal_fix", move |fix| head_for(Destination::Fix(fix)))?;
    wiring.hear_all("waypoints", move |path| head_for(Destination::Waypoints(path)))?;
    // A click heard twice would be two corners, so this has one subscription.
    wiring.subscribe("clicked_point", r2r::QosProfile::default().keep_all(), |at| Event::Input(Input::Click(at)))?;
    wiring.sense("odom", |odometry| Event::Input(Input::Odometry(Box::new(odometry))))?;
    wiring.sense("twist", |twist| Event::Input(Input::Twist(twist)))?;
    wiring.sense("pose", |pose| Event::Input(Input::Pose(pose)))?;
    wiring.sense("wind", |wind| Event::Input(Input::Wind(wind)))
}

pub(super) fn listen_to_polygons(wiring: &mut Wiring<Event>, topic: &str) -> r2r::Result<()> {
    let source = topic_source(topic);
    wiring.hear_all(topic, move |polygon| Event::Input(Input::Polygon(source.clone(), Keep::Out, polygon)))
}

impl Node {
    pub(super) fn take(&mut self, input: Input) {
        match input {
            Input::Odometry(odometry) => {
                let Odometry { header, pose, twist, .. } = &*odometry;
                let frame = self.tuning.twist_frame;
                let (pose, twist) = (&pose.pose, &twist.twist);
                self.observe(Ok(Reading { header, pose, twist, linear_frame: frame, angular_frame: frame }));
            }
            Input::Pose(pose) => self.observe_pair(&pose),
            Input::Twist(twist) => self.twist = Some((self.clock.now(), twist.twist)),
            // The flight itself doubts a wind that it refuses.
            Input::Wind(wind) => drop(self.flight.set_wind(vector(&wind.twist.twist.linear).xy())),
            Input::Origin(fix) => {
                self.origin.hear(&fix);
                self.place_zones();
            }
            Input::Destination(destination) => self.hear_destination(destination, Instant::now()),
            Input::Polygon(source, keep, polygon) => self.hear_polygon(source, keep, polygon),
            Input::Text(text) => self.written.hear_texts(vec![text.into()], &mut self.flight),
            Input::Traffic(text) => self.hear_traffic(&text),
            Input::Click(click) => self.click(&click),
        }
    }

    /// Odometry cannot grow old by a clock that has stopped, so its silence is then timed by the wall's.
    pub(super) fn doubt_stopped_clock(&mut self) {
        let is_silent = self.sign_of_life.elapsed().as_secs_f64() > self.tuning.flight.odom_timeout;
        if self.clock.is_simulated && self.sighting.is_some() && is_silent {
            let advice = "odometry may be stale, as it and /clock have both stopped: check use_sim_time".into();
            self.flight.doubt(ODOMETRY, Doubt::Reported { premise: Premise::Position, advice });
        }
    }

    fn hear_traffic(&mut self, text: &str) {
        let (now, revision) = (self.clock.now(), self.flight.zones_revision());
        let context = Context { tuning: &self.tuning, frame: self.origin.place().map(Frame::new), now };
        self.traffic.hear(text, &context, &mut self.flight, &mut self.journal);
        self.traffic.judge(&self.tuning, now, &mut self.flight);
        if self.flight.zones_revision() != revision {
            self.display.redraw_soon();
        }
    }

    fn observe_pair(&mut self, PoseStamped { header, pose }: &PoseStamped) {
        // ArduPilot labels this pose with the body's frame, and sends linear velocity in the world's.
        let unlabelled = Header { stamp: header.stamp.clone(), frame_id: String::new() };
        let header = if check_frame(header, "base_link").is_ok() { &unlabelled } else { header };
        let timeout = self.flight.config().flight.odom_timeout;
        let twist = self.twist.clone().filter(|(came, _)| (self.clock.now() - came).abs() <= timeout);
        let reading = twist.as_ref().map(|(_, twist)| Reading {
            header,
            pose,
            twist,
            linear_frame: TwistFrame::World,
            angular_frame: TwistFrame::Body,
        });
        self.observe(reading.ok_or_else(|| "`pose` has no recent `twist` to go with it".into()));
    }

    fn observe(&mut self, reading: Result<Reading, String>) {
        let sighting = reading.and_then(|reading| {
            reading.sighting(self.transformer().transform(reading.header)?, self.tuning.odom_time, self.clock.now())
        });
        match sighting {
            Ok(sighting) => {
                self.flight.trust(ODOMETRY);
                self.flight.observe(sighting.state);
                self.sighting = Some(sighting);
                self.sign_of_life = Instant::now();
            }
            Err(reason) => {
                let advice = format!("{ODOMETRY} cannot be used: {reason}: check its source");
                self.flight.doubt(ODOMETRY, Doubt::Reported { premise: Premise::Position, advice });
            }
        }
    }

    /// No points remove the zone. One that cannot be used leaves the old one standing.
    fn hear_polygon(&mut self, source: String, keep: Keep, message: PolygonStamped) {
        if message.polygon.points.is_empty() {
            self.foreign.forget(&source);
            return self.replace_zone(&source, Ok(None));
        }
        let transformer = self.transformer();
        let transform = transformer.transform(&message.header);
        let may_change = transformer.may_change(&message.header);
        let zone = transform.clone().and_then(|transform| {
            Zone::polygon(&source, keep, ring(transform, &message.polygon)).map_err(|error| error.fault.to_string())
        });
        self.replace_zone(&source, zone.map(Some));
        if may_change {
            self.foreign.keep(source, keep, message, transform.ok());
        } else {
            self.foreign.forget(&source);
        }
    }

    pub(super) fn retry_polygons(&mut self) {
        let mut foreign = std::mem::take(&mut self.foreign);
        let moved = foreign.take_moved(&self.transformer());
        self.foreign = foreign;
        for (source, keep, message) in moved {
            self.hear_polygon(source, keep, message);
        }
    }

    fn replace_zone(&mut self, source: &str, zone: Result<Option<Zone>, String>) {
        match zone {
            Ok(zone) => {
                let change =
                    zone.as_ref().map_or("removed".into(), |zone| format!("set, with {} corners", zone.vertex_count()));
                if self.polygons.set(source, zone, &mut self.flight) {
                    self.journal.note(format!("{source} is {change}"));
                }
            }
            Err(reason) => self.polygons.refuse(source, reason, &mut self.flight),
        }
        self.display.redraw_soon();
    }

    fn click(&mut self, click: &PointStamped) {
        let place = self.transformer().transform(&click.header).map(|transform| moved(transform, &click.point).xy());
        let place = place.and_then(|at| if in_range(at) { Ok(at) } else { Err("it is not finite, or too far".into()) });
        match place.map(|at| self.sketch.click(at, &self.polygons)) {
            Ok(Stroke::Corner) => {}
            Ok(Stroke::Abandoned) => tracing::warn!("no zone is drawn: it needs three corners"),
            Ok(Stroke::Closed { source, zone }) => self.replace_zone(&source, zone.map(Some)),
            Ok(Stroke::Erased { source }) => self.replace_zone(&source, Ok(None)),
            Err(reason) => tracing::warn!("the clicked point cannot be used: {reason}"),
        }
        self.display.redraw_soon();
    }
}
