//! Where the frame is on the earth. It is fixed once, so that no later message can drag the zones along.

use r2r::sensor_msgs::msg::NavSatFix;

use crate::flight::{Doubt, Premise};
use crate::formats::LatLon;

/// Of sensor_msgs/NavSatStatus. Jazzy's default is another negative value, which only means unknown.
const STATUS_NO_FIX: i8 = -1;

#[derive(Default)]
pub(super) struct Origin {
    /// From the parameters, which win.
    configured: Option<LatLon>,
    /// The first good place on the topic.
    pub adopted: Option<LatLon>,
    /// The last message on the topic.
    latest: Option<Result<LatLon, String>>,
}

/// The place in a message, unless it is what a receiver sends before it has a fix.
pub(super) fn fixed_place(fix: &NavSatFix) -> Result<LatLon, String> {
    if fix.status.status == STATUS_NO_FIX || (fix.latitude, fix.longitude) == (0.0, 0.0) {
        return Err("it has no fix".into());
    }
    LatLon::checked(fix.latitude, fix.longitude).map_err(|reason| format!("it {reason}"))
}

impl Origin {
    pub fn place(&self) -> Option<LatLon> {
        self.configured.or(self.adopted)
    }

    pub fn configure(&mut self, place: Option<LatLon>) {
        if place != self.configured {
            self.configured = place;
            self.latest.take_if(|latest| latest.is_err());
        }
    }

    pub fn hear(&mut self, fix: &NavSatFix) {
        let place = fixed_place(fix);
        self.adopted = self.adopted.or(place.clone().ok());
        self.latest = Some(place);
    }

    pub fn doubt(&self) -> Option<Doubt> {
        let advice = match self.latest.as_ref()? {
            Err(reason) => {
                format!("origin cannot be used: {reason}: publish a real fix, or set origin.lat and origin.lon")
            }
            Ok(heard) => {
                let place = self.place().filter(|place| !place.is_at(*heard))?;
                let (_, apart) = place.course_to(*heard);
                let heard = format!("{:.7}, {:.7}", heard.lat, heard.lon);
                match self.configured {
                    Some(_) => format!(
                        "there are two origins {apart:.0} m apart: the `origin` topic says {heard}. \
                         Make origin.lat and origin.lon agree, or unset them"
                    ),
                    None => format!(
                        "the origin has moved {apart:.0} m, to {heard}, and the zones have not followed: \
                         publish a fixed origin, or accept this one with origin.lat and origin.lon"
                    ),
                }
            }
        };
        Some(Doubt::Reported { premise: Premise::Frame, advice })
    }
}
