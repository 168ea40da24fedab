//! Autopilot missions: making one from a plan, and auditing one made elsewhere.

mod audit;
mod bow;
mod flow;
mod legs;
mod runs;

use crate::formats::zones::Altitude;
use crate::formats::{Frame, LatLon};
use crate::geometry::Point;
use crate::trajectory::Loiter;
pub(crate) use audit::Audit;
pub(crate) use bow::bow;
pub(crate) use legs::corners;

/// MAVLink's command numbers.
pub(crate) mod command {
    pub const WAYPOINT: u16 = 16;
    pub const LOITER_UNLIMITED: u16 = 17;
    pub const LOITER_TIME: u16 = 19;
    pub const RETURN_TO_LAUNCH: u16 = 20;
    pub const LAND: u16 = 21;
    pub const TAKEOFF: u16 = 22;
    pub const LOITER_TO_ALTITUDE: u16 = 31;
    pub const SPLINE_WAYPOINT: u16 = 82;
    pub const VTOL_TAKEOFF: u16 = 84;
    pub const VTOL_LAND: u16 = 85;
    pub const PAYLOAD_PLACE: u16 = 94;
    pub const JUMP: u16 = 177;
    pub const CHANGE_SPEED: u16 = 178;
    pub const LAND_START: u16 = 189;
    pub const JUMP_TAG: u16 = 600;
    pub const JUMP_TO_TAG: u16 = 601;
    pub const INCLUSION_VERTEX: u16 = 5001;
    pub const EXCLUSION_VERTEX: u16 = 5002;
    pub const INCLUSION_CIRCLE: u16 = 5003;
    pub const EXCLUSION_CIRCLE: u16 = 5004;
    pub const RALLY_POINT: u16 = 5100;
}

/// MAVLink's frame for heights above sea level.
pub(crate) const ABOVE_SEA: u8 = 0;
/// MAVLink's frame for heights above home.
pub(crate) const ABOVE_HOME: u8 = 3;
/// ArduPlane holds this many items in SITL and on most boards.
pub(crate) const ARDUPLANE_CAPACITY: usize = 655;

/// One MAVLink mission item.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Item {
    pub command: u16,
    pub frame: u8,
    /// NaN leaves one to the autopilot.
    pub params: [f64; 4],
    pub lat: f64,
    pub lon: f64,
    pub altitude: f64,
}

impl Item {
    pub fn at(place: LatLon, frame: u8, altitude: f64) -> Self {
        Self { command: command::WAYPOINT, frame, params: [0.0; 4], lat: place.lat, lon: place.lon, altitude }
    }

    /// Zeros mean wherever the aircraft is.
    pub fn place(&self) -> Option<LatLon> {
        (self.lat.abs() + self.lon.abs() > 0.0).then_some(LatLon { lat: self.lat, lon: self.lon })
    }

    /// Whether the aircraft flies to its place.
    pub fn is_destination(&self) -> bool {
        use command::*;
        matches!(
            self.command,
            WAYPOINT
                ..=LOITER_TIME
                    | LAND
                    | TAKEOFF
                    | LOITER_TO_ALTITUDE
                    | SPLINE_WAYPOINT
                    | VTOL_TAKEOFF
                    | VTOL_LAND
                    | PAYLOAD_PLACE
        )
    }
}

/// Items in order. The first is home, as in ArduPilot, and jumps count from it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Mission {
    pub items: Vec<Item>,
    /// m/s, if the file says.
    pub speed: Option<f64>,
}

impl Mission {
    /// The highest speed that an item asks for, m/s, or 0.
    pub fn commanded_speed(&self) -> f64 {
        self.items
            .iter()
            .filter(|item| item.command == command::CHANGE_SPEED)
            .map(|item| item.params[1])
            .fold(0.0, f64::max)
    }

    /// `altitude`, with a vertical margin so much wider that it covers the height of every item as well.
    pub fn covering(&self, altitude: Altitude) -> Altitude {
        let gap = |item: &Item| {
            // MAVLink has each frame twice, and 5 is the twin of 0.
            let given = if matches!(item.frame, ABOVE_SEA | 5) { altitude.amsl } else { altitude.agl };
            given.map(|given| (item.altitude - given).abs())
        };
        // A height of zero means the present one.
        let flown = self.items.iter().skip(1).filter(|item| item.is_destination() && item.altitude != 0.0);
        Altitude { vertical_margin: altitude.vertical_margin + flown.filter_map(gap).fold(0.0, f64::max), ..altitude }
    }

    /// The places flown to after home.
    pub fn waypoints(&self) -> Vec<LatLon> {
        self.items.iter().skip(1).filter(|item| item.is_destination()).filter_map(Item::place).collect()
    }
}

/// Items like `template` for the corners of some legs, and then for the loiter circle.
/// `anticipation` is how far before a corner ArduPlane turns for the next, m.
pub(crate) fn items(
    corners: &[Point],
    loiter: Option<Loiter>,
    frame: &Frame,
    template: Item,
    anticipation: f64,
) -> Vec<Item> {
    let item = |point: Point, command: u16, params: [f64; 4]| Item {
        command,
        params,
        ..Item::at(frame.to_global(point), template.frame, template.altitude)
    };
    let waypoints =
        corners.iter().map(|&corner| item(corner, command::WAYPOINT, [0.0, anticipation.round().min(255.0), 0.0, 0.0]));
    let signed_radius = |loiter: Loiter| loiter.radius.floor().max(1.0) * if loiter.clockwise { 1.0 } else { -1.0 };
    waypoints
        .chain(
            loiter.map(|loiter| item(loiter.centre, command::LOITER_UNLIMITED, [0.0, 0.0, signed_radius(loiter), 0.0])),
        )
        .collect()
}
