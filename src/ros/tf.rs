//! The frames on `/tf` and `/tf_static`: publishing the aircraft's, and looking up others. r2r has no tf2.

use std::collections::{HashMap, VecDeque};

use nalgebra::{Isometry3, Translation3};
use r2r::geometry_msgs::msg::{Transform, TransformStamped, Vector3};
use r2r::nav_msgs::msg::Odometry;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::{Publisher, QosProfile};

use super::clock::seconds;
use super::convert::{rotation, vector};
use super::shell::{Wiring, latched, publish};

/// The queue that tf2's own publishers and listeners have.
const DEPTH: usize = 100;
/// Seconds for which a moving frame's past is kept, as in tf2.
const HISTORY: f64 = 10.0;
/// And the most transforms kept of it, for stamps that stand still.
const MAX_SAMPLES: usize = 10_000;
/// Far more than a fleet has. Further frames stay unknown.
const MAX_FRAMES: usize = 10_000;
/// How far a quaternion's length may be from 1. Numbers typed to two places are within this.
const UNIT_TOLERANCE: f64 = 0.02;

/// Publishes the aircraft's frame.
pub(super) struct Broadcaster {
    publisher: Publisher<TFMessage>,
    frame: String,
}

impl Broadcaster {
    /// The frame is `base_link` under the node's namespace, such as `uav1/base_link`, as all aircraft share `/tf`.
    pub fn new(node: &mut r2r::Node) -> r2r::Result<Self> {
        let frame = format!("{}/base_link", node.namespace()?).trim_start_matches('/').to_owned();
        Ok(Self { publisher: node.create_publisher("/tf", QosProfile::default().keep_last(DEPTH))?, frame })
    }

    /// Publishes the odometry's pose, and gives the odometry the same child frame.
    pub fn announce(&self, odometry: &mut Odometry) {
        odometry.child_frame_id.clone_from(&self.frame);
        let pose = &odometry.pose.pose;
        let translation = Vector3 { x: pose.position.x, y: pose.position.y, z: pose.position.z };
        let transform = TransformStamped {
            header: odometry.header.clone(),
            child_frame_id: self.frame.clone(),
            transform: Transform { translation, rotation: pose.orientation.clone() },
        };
        publish(&self.publisher, &TFMessage { transforms: vec![transform] });
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Motion {
    /// From `/tf_static`: true at all times.
    Fixed,
    /// From `/tf`: true at its stamp.
    Moving,
}

/// A message for [`Frames::hear`].
pub(super) struct News(Motion, TFMessage);

pub(super) fn listen<E: Send + 'static>(wiring: &mut Wiring<E>, event: fn(News) -> E) -> r2r::Result<()> {
    let any_reliability = QosProfile::sensor_data().keep_last(DEPTH);
    wiring.subscribe("/tf", any_reliability, move |message| event(News(Motion::Moving, message)))?;
    wiring.subscribe("/tf_static", latched(DEPTH), move |message| event(News(Motion::Fixed, message)))
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum LookupError {
    #[error("tf does not know the frame {0:?}")]
    Unknown(String),
    #[error("tf has no chain of transforms between {0:?} and {1:?}")]
    Unconnected(String, String),
    #[error("tf's transform of {frame:?} is {age:.1} s old")]
    Stale { frame: String, age: f64 },
    #[error("tf has no transform of {0:?} as early as the message's stamp")]
    TooEarly(String),
    #[error("tf's transform of {0:?} is not finite, or its rotation is not a unit quaternion")]
    Invalid(String),
    #[error("tf's frames form a loop above {0:?}")]
    Loop(String),
}

/// When a transform is wanted. All in seconds.
#[derive(Clone, Copy)]
pub(super) struct When {
    /// That of the message to be transformed. 0 asks for the latest, as in tf2.
    pub stamp: f64,
    /// On the clock that is given to [`Frames::hear`].
    pub now: f64,
    /// How long a moving frame's last transform may stand in for a newer one.
    pub max_age: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Found {
    /// Takes a point in the source frame to the target frame.
    pub transform: Isometry3<f64>,
    /// Moving if any link between the two is.
    pub motion: Motion,
}

/// The tree of frames, by child.
#[derive(Default)]
pub(super) struct Frames(HashMap<String, Link>);

/// Where a frame is in its parent.
struct Link {
    parent: String,
    motion: Motion,
    heard: f64,
    /// By rising stamp, and never empty. `None` is a transform that cannot be used.
    samples: VecDeque<(f64, Option<Isometry3<f64>>)>,
}

impl Frames {
    pub fn hear(&mut self, News(motion, message): News, now: f64) {
        for TransformStamped { header, child_frame_id, transform } in &message.transforms {
            let child = bare(child_frame_id);
            let parent = bare(&header.frame_id);
            let has_room = self.0.len() < MAX_FRAMES || self.0.contains_key(child);
            if child.is_empty() || parent.is_empty() || !has_room {
                continue;
            }
            let fresh = || Link { parent: parent.into(), motion, heard: now, samples: VecDeque::new() };
            let link = self.0.entry(child.into()).or_insert_with(fresh);
            if link.parent != parent || link.motion != motion || motion == Motion::Fixed {
                *link = fresh();
            }
            link.add(seconds(&header.stamp), isometry(transform), now);
        }
    }

    pub fn look_up(&self, target: &str, source: &str, when: When) -> Result<Found, LookupError> {
        let mut above_target = self.ancestry(bare(target))?;
        let mut above_source = self.ancestry(bare(source))?;
        if above_target.last() != above_source.last() {
            return Err(match [source, target].into_iter().find(|frame| !self.knows(bare(frame))) {
                Some(frame) => LookupError::Unknown(frame.into()),
                None => LookupError::Unconnected(source.into(), target.into()),
            });
        }
        // Links that the two share cancel, so it does not matter if those are stale.
        while !above_target.is_empty() && above_target.last() == above_source.last() {
            above_target.pop();
            above_source.pop();
        }
        let is_moving = above_target.iter().chain(&above_source).any(|frame| self.0[*frame].motion == Motion::Moving);
        Ok(Found {
            transform: self.compose(&above_target, when)?.inverse() * self.compose(&above_source, when)?,
            motion: if is_moving { Motion::Moving } else { Motion::Fixed },
        })
    }

    fn knows(&self, frame: &str) -> bool {
        self.0.contains_key(frame) || self.0.values().any(|link| link.parent == frame)
    }

    /// The frame, its parent, and so on to the root.
    fn ancestry<'a>(&'a self, frame: &'a str) -> Result<Vec<&'a str>, LookupError> {
        let parents = std::iter::successors(Some(frame), |child| Some(self.0.get(*child)?.parent.as_str()));
        let longest = self.0.len() + 1;
        let chain: Vec<&str> = parents.take(longest + 1).collect();
        if chain.len() > longest { Err(LookupError::Loop(frame.into())) } else { Ok(chain) }
    }

    /// From the first frame of a chain to the parent of its last.
    fn compose(&self, chain: &[&str], when: When) -> Result<Isometry3<f64>, LookupError> {
        chain.iter().try_fold(Isometry3::identity(), |below, frame| Ok(self.0[*frame].at(frame, when)? * below))
    }
}

impl Link {
    fn add(&mut self, stamp: f64, transform: Option<Isometry3<f64>>, now: f64) {
        // A stamp that goes back means a restart or a rewound clock, after which the past is another flight's.
        if self.samples.back().is_some_and(|(newest, _)| stamp < *newest) {
            self.samples.clear();
        }
        while self.samples.len() >= MAX_SAMPLES || self.samples.front().is_some_and(|(old, _)| stamp - old > HISTORY) {
            self.samples.pop_front();
        }
        self.samples.push_back((stamp, transform));
        self.heard = now;
    }

    fn at(&self, frame: &str, when: When) -> Result<Isometry3<f64>, LookupError> {
        let usable = |transform: Option<Isometry3<f64>>| transform.ok_or_else(|| LookupError::Invalid(frame.into()));
        let (newest_stamp, newest) = self.samples[self.samples.len() - 1];
        if self.motion == Motion::Fixed {
            return usable(newest);
        }
        if when.stamp == 0.0 || when.stamp >= newest_stamp {
            let silence = (when.now - self.heard).abs();
            let age = if when.stamp == 0.0 { silence } else { silence.max(when.stamp - newest_stamp) };
            return if age <= when.max_age {
                usable(newest)
            } else {
                Err(LookupError::Stale { frame: frame.into(), age })
            };
        }
        let next = self.samples.partition_point(|(stamp, _)| *stamp <= when.stamp);
        let previous = next.checked_sub(1).ok_or_else(|| LookupError::TooEarly(frame.into()))?;
        let (from, before) = self.samples[previous];
        let (to, after) = self.samples[next];
        let age = (when.stamp - from).min(to - when.stamp);
        if age > when.max_age {
            return Err(LookupError::Stale { frame: frame.into(), age });
        }
        Ok(usable(before)?.lerp_slerp(&usable(after)?, (when.stamp - from) / (to - from)))
    }
}

/// ROS 1 began a frame's name with a slash.
fn bare(frame: &str) -> &str {
    frame.trim_start_matches('/')
}

fn isometry(Transform { translation, rotation: turn }: &Transform) -> Option<Isometry3<f64>> {
    let offset = vector(translation);
    let length = nalgebra::Vector4::new(turn.x, turn.y, turn.z, turn.w).norm();
    let is_usable = offset.iter().all(|part| part.is_finite()) && (length - 1.0).abs() <= UNIT_TOLERANCE;
    rotation(turn).filter(|_| is_usable).map(|turn| Isometry3::from_parts(Translation3::from(offset), turn))
}

#[cfg(test)]
mod tests {
    use nalgebra::Point3;
    use r2r::geometry_msgs::msg::Quaternion;

    use super::*;
    use crate::ros::convert::header;

    /// The child is `x` metres along the parent's x, and turned left by `yaw_deg`. It is heard at its stamp.
    fn hear(frames: &mut Frames, motion: Motion, [parent, child]: [&str; 2], stamp: f64, x: f64, yaw_deg: f64) {
        let (z, w) = (yaw_deg.to_radians() / 2.0).sin_cos();
        let transform =
            Transform { translation: Vector3 { x, y: 0.0, z: 0.0 }, rotation: Quaternion { x: 0.0, y: 0.0, z, w } };
        let stamped = TransformStamped { header: header(parent, stamp), child_frame_id: child.into(), transform };
        frames.hear(News(motion, TFMessage { transforms: vec![stamped] }), stamp);
    }

    /// Where the source's point (1, 0) is in the target, to a millimetre.
    fn place(frames: &Frames, [target, source]: [&str; 2], stamp: f64, now: f64) -> Result<[f64; 2], LookupError> {
        let found = frames.look_up(target, source, When { stamp, now, max_age: 2.0 })?;
        let point = found.transform * Point3::new(1.0, 0.0, 0.0);
        Ok([point.x, point.y].map(|metres| (metres * 1e3).round() / 1e3))
    }

    #[test]
    fn a_chain_is_followed_up_and_down() {
        let mut frames = Frames::default();
        hear(&mut frames, Motion::Moving, ["earth", "map"], 1.0, 5000.0, 30.0);
        hear(&mut frames, Motion::Fixed, ["map", "field"], 1.0, 100.0, 90.0);
        hear(&mut frames, Motion::Fixed, ["/field", "mast"], 1.0, 10.0, 90.0);
        hear(&mut frames, Motion::Fixed, ["map", "hangar"], 1.0, -50.0, 0.0);
        assert_eq!(place(&frames, ["map", "/mast"], 900.0, 900.0), Ok([99.0, 10.0]));
        assert_eq!(place(&frames, ["mast", "map"], 0.0, 900.0), Ok([99.0, 10.0]));
        assert_eq!(place(&frames, ["hangar", "mast"], 0.0, 900.0), Ok([149.0, 10.0]));
        assert_eq!(place(&frames, ["unheard", "unheard"], 0.0, 0.0), Ok([1.0, 0.0]));
        let motion =
            |target| frames.look_up(target, "mast", When { stamp: 0.0, now: 1.0, max_age: 2.0 }).unwrap().motion;
        assert_eq!([motion("map"), motion("earth")], [Motion::Fixed, Motion::Moving]);
    }

    #[test]
    fn a_moving_frame_is_taken_at_the_stamp() {
        let mut frames = Frames::default();
        let link = ["map", "ship"];
        hear(&mut frames, Motion::Moving, link, 100.0, 0.0, 0.0);
        hear(&mut frames, Motion::Moving, link, 102.0, 20.0, 120.0);
        assert_eq!(place(&frames, link, 101.5, 500.0), Ok([15.0, 1.0]));
        assert_eq!(place(&frames, link, 103.0, 103.0), Ok([19.5, 0.866]));
        assert_eq!(place(&frames, link, 0.0, 105.0), Err(LookupError::Stale { frame: "ship".into(), age: 3.0 }));
        assert_eq!(place(&frames, link, 110.0, 102.0), Err(LookupError::Stale { frame: "ship".into(), age: 8.0 }));
        assert_eq!(place(&frames, link, 99.0, 102.0), Err(LookupError::TooEarly("ship".into())));
        hear(&mut frames, Motion::Moving, link, 108.0, 0.0, 0.0);
        assert_eq!(place(&frames, link, 105.0, 108.0), Err(LookupError::Stale { frame: "ship".into(), age: 3.0 }));
        hear(&mut frames, Motion::Moving, link, 3.0, 7.0, 0.0);
        assert_eq!(place(&frames, link, 0.0, 3.0), Ok([8.0, 0.0]));
    }

    #[test]
    fn each_failure_is_named() {
        let mut frames = Frames::default();
        for (link, x) in [(["map", "a"], f64::NAN), (["moon", "b"], 0.0), (["c", "d"], 0.0), (["d", "c"], 0.0)] {
            hear(&mut frames, Motion::Fixed, link, 0.0, x, 0.0);
        }
        let failure = |source| place(&frames, ["map", source], 0.0, 0.0).unwrap_err();
        assert_eq!(failure("a"), LookupError::Invalid("a".into()));
        assert_eq!(failure("b"), LookupError::Unconnected("b".into(), "map".into()));
        assert_eq!(failure("c"), LookupError::Loop("c".into()));
        assert_eq!(failure("e"), LookupError::Unknown("e".into()));
    }
}
