//! The zones, for a bridge that minds the vehicle's own mission.

use r2r::Publisher;
use r2r::std_msgs::msg::String as Text;

use super::tuning::Tuning;
use crate::airspace::Zone;
use crate::flight::Flight;
use crate::formats::zone_set::ZoneSet;
use crate::ros::shell::{latched, publish};
use crate::zoning::Flown;

pub(super) struct ZoneFeed {
    publisher: Publisher<Text>,
    /// The revision of the flight's zones that was last looked at.
    revision: Option<u64>,
    sent: Option<ZoneSet>,
    checksum: String,
}

impl ZoneFeed {
    pub fn new(node: &mut r2r::Node) -> r2r::Result<Self> {
        Ok(Self {
            publisher: node.create_publisher("zone_set", latched(1))?,
            revision: None,
            sent: None,
            checksum: String::new(),
        })
    }

    /// Sends the zones if they have changed, and gives the entry of the status that vouches for them.
    pub fn update(&mut self, flight: &Flight, tuning: &Tuning) -> (&'static str, String) {
        // A nation's zones take a while to write, so that is not done for nobody.
        if self.publisher.get_inter_process_subscription_count().is_ok_and(|count| count == 0) {
            return ("zone_set", String::new());
        }
        let Ok(scope) = tuning.scope() else { return ("zone_set", String::new()) };
        let (is_one_level, vertical_margin) = (matches!(scope.flown, Flown::Steady(_)), scope.vertical_margin);
        let is_same_scope = |sent: &ZoneSet| {
            (sent.is_one_level, sent.vertical_margin) == (is_one_level, vertical_margin)
                && sent.frame_id == tuning.frame_id
        };
        let revision = Some(flight.zones_revision());
        if revision != self.revision || !self.sent.as_ref().is_some_and(is_same_scope) {
            self.revision = revision;
            let (still, moving): (Vec<&Zone>, Vec<&Zone>) = flight.zones().partition(|zone| zone.motion().is_still());
            // A mission has no timetable, so a timed zone counts at all times.
            let zones = still.into_iter().filter_map(|zone| zone.everywhere_it_goes().ok()).collect();
            let frame_id = tuning.frame_id.clone();
            self.send(ZoneSet { frame_id, zones, has_moving: !moving.is_empty(), is_one_level, vertical_margin });
        }
        ("zone_set", self.checksum.clone())
    }

    fn send(&mut self, set: ZoneSet) {
        if self.sent.as_ref() != Some(&set) {
            let data = set.to_text();
            self.checksum = ZoneSet::checksum(&data);
            publish(&self.publisher, &Text { data });
            self.sent = Some(set);
        }
    }
}
