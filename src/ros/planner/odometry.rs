//! From messages to the aircraft's state.

use nalgebra::{Isometry3, Vector3};
use r2r::geometry_msgs::msg::{Pose, Twist};
use r2r::std_msgs::msg::Header;

use super::tuning::{OdomTime, TwistFrame};
use crate::flight::State;
use crate::geometry::bearing;
use crate::ros::clock::seconds;
use crate::ros::convert::{rotation, vector};

/// Seconds. A stamp this close to the node's clock is taken to come from the same clock.
const SAME_CLOCK: f64 = 3600.0;

/// One measurement, in the frame of its header.
pub(super) struct Reading<'a> {
    pub header: &'a Header,
    pub pose: &'a Pose,
    pub twist: &'a Twist,
    pub linear_frame: TwistFrame,
    pub angular_frame: TwistFrame,
}

/// The last good measurement.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub state: State,
    /// The aircraft's z, m.
    pub height: f64,
    /// When it came, by the node's clock.
    pub came: f64,
    /// How old its stamp made it then, s.
    pub age: f64,
}

impl Reading<'_> {
    /// `transform` leads from the reading's frame to the planner's.
    pub fn sighting(&self, transform: Isometry3<f64>, odom_time: OdomTime, now: f64) -> Result<Sighting, String> {
        let attitude = transform.rotation * rotation(&self.pose.orientation).unwrap_or_default();
        let in_world = |part: Vector3<f64>, frame: TwistFrame| match frame {
            TwistFrame::Body => attitude * part,
            TwistFrame::World => transform.rotation * part,
        };
        let velocity = in_world(vector(&self.twist.linear), self.linear_frame);
        let yaw_rate = in_world(vector(&self.twist.angular), self.angular_frame).z;
        let nose = bearing((attitude * Vector3::x()).xy());
        let position = super::transformer::moved(transform, &self.pose.position);

        let stamped = seconds(&self.header.stamp);
        let is_stamp_used = odom_time == OdomTime::Stamp && stamped > 0.0 && (now - stamped).abs() < SAME_CLOCK;
        let time = if is_stamp_used { stamped.min(now) } else { now };
        let state =
            State::new(time, position.xy(), velocity.xy(), nose, yaw_rate).map_err(|error| error.to_string())?;
        // Without a usable z, only a flight that is planned in height is in doubt.
        let state = state.with_height(position.z).unwrap_or(state);
        Ok(Sighting { state, height: position.z, came: now, age: now - time })
    }
}

impl Sighting {
    /// Names the cause if messages keep coming, and only their stamps make them stale.
    pub fn lateness(&self, now: f64, timeout: f64) -> Option<String> {
        let is_stale = now - self.came + self.age > timeout;
        let is_stamp_to_blame = now - self.came < timeout / 2.0;
        (is_stale && is_stamp_to_blame).then(|| {
            format!(
                "odometry keeps coming, but its stamps are {:.0} s behind this node's clock. With a simulator, set \
                 use_sim_time. If the clocks only differ and the messages are fresh, set odom_time to arrival",
                self.age
            )
        })
    }
}
