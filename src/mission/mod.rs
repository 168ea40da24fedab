//! Autopilot missions: making one from a plan, and auditing and rerouting one made elsewhere.

mod altimeter;
mod audit;
mod bow;
mod edit;
mod export;
pub(crate) mod flow;
mod follower;
mod itinerary;
mod legs;
mod measure;
pub(crate) mod reroute;
mod runs;
mod visits;

use crate::earth::{Frame, LatLon};
use crate::geometry::Point;
use crate::trajectory::Loiter;
pub(crate) use altimeter::{Altimeter, STOCK_RETURN_HEIGHT};
pub(crate) use audit::{Audit, Model, Turns};
use bow::bow;
pub(crate) use edit::{Edited, Endless};
pub(crate) use export::clear_corners;
pub(crate) use itinerary::Itinerary;
pub(crate) use legs::corners;
#[cfg(feature = "ros")]
pub(crate) use legs::turn_lead;
pub(crate) use measure::{Finding, Least, Verdict};

/// MAVLink's command numbers.
pub(crate) mod command {
    pub const WAYPOINT: u16 = 16;
    pub const LOITER_UNLIMITED: u16 = 17;
    #[cfg(feature = "ros")]
    pub const LOITER_TURNS: u16 = 18;
    pub const LOITER_TIME: u16 = 19;
    pub const RETURN_TO_LAUNCH: u16 = 20;
    pub const LAND: u16 = 21;
    pub const TAKEOFF: u16 = 22;
    pub const CONTINUE_AND_CHANGE_ALTITUDE: u16 = 30;
    pub const LOITER_TO_ALTITUDE: u16 = 31;
    pub const SPLINE_WAYPOINT: u16 = 82;
    pub const VTOL_TAKEOFF: u16 = 84;
    pub const VTOL_LAND: u16 = 85;
    pub const DELAY: u16 = 93;
    pub const PAYLOAD_PLACE: u16 = 94;
    pub const CONDITION_DELAY: u16 = 112;
    pub const CONDITION_CHANGE_ALTITUDE: u16 = 113;
    pub const CONDITION_DISTANCE: u16 = 114;
    pub const JUMP: u16 = 177;
    pub const CHANGE_SPEED: u16 = 178;
    pub const CHANGE_ALTITUDE: u16 = 186;
    pub const RETURN_PATH_START: u16 = 188;
    pub const LAND_START: u16 = 189;
    pub const GO_AROUND: u16 = 191;
    pub const LOOK_AT_PLACE: u16 = 195;
    pub const LOOK_ASIDE: u16 = 196;
    pub const LOOK_AHEAD: u16 = 197;
    pub const LOOK_AT: u16 = 201;
    pub const CONTROL_CAMERA: u16 = 203;
    pub const TRIGGER_BY_DISTANCE: u16 = 206;
    pub const TRIGGER_BY_TIME: u16 = 214;
    pub const JUMP_TAG: u16 = 600;
    pub const JUMP_TO_TAG: u16 = 601;
    pub const START_PHOTOS: u16 = 2000;
    pub const STOP_PHOTOS: u16 = 2001;
    pub const START_VIDEO: u16 = 2500;
    pub const STOP_VIDEO: u16 = 2501;
    pub const CONDITION_GATE: u16 = 4501;
    pub const INCLUSION_VERTEX: u16 = 5001;
    pub const EXCLUSION_VERTEX: u16 = 5002;
    pub const INCLUSION_CIRCLE: u16 = 5003;
    pub const EXCLUSION_CIRCLE: u16 = 5004;
    pub const RALLY_POINT: u16 = 5100;
}

/// MAVLink's frame for heights above sea level.
pub(crate) const ABOVE_SEA: u8 = 0;
/// MAVLink's frame for an item that is no place.
const NO_PLACE: u8 = 2;
/// MAVLink's frame for heights above home.
pub(crate) const ABOVE_HOME: u8 = 3;
/// MAVLink's frame for heights above the terrain.
pub(crate) const ABOVE_TERRAIN: u8 = 10;
/// m/s, for a mission that gives none.
pub(crate) const USUAL_SPEED: f64 = 22.0;
/// ArduPlane holds this many items in SITL and on most boards.
pub(crate) const ARDUPLANE_CAPACITY: usize = 655;

/// What the heights of a frame are above, as one of those three. MAVLink has each frame twice.
pub(crate) fn datum(frame: u8) -> u8 {
    match frame {
        ABOVE_SEA | 5 => ABOVE_SEA,
        ABOVE_TERRAIN | 11 => ABOVE_TERRAIN,
        _ => ABOVE_HOME,
    }
}

/// One MAVLink mission item.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Item {
    pub command: u16,
    pub frame: u8,
    /// NaN leaves one to the autopilot.
    pub params: [f64; 4],
    pub lat: f64,
    pub lon: f64,
    /// NaN if the file has no heights.
    pub altitude: f64,
}

impl Item {
    pub fn at(place: LatLon, frame: u8, altitude: f64) -> Self {
        Self { command: command::WAYPOINT, frame, params: [0.0; 4], lat: place.lat, lon: place.lon, altitude }
    }

    /// A command that is no place.
    pub fn order(command: u16, params: [f64; 4]) -> Self {
        Self { command, frame: NO_PLACE, params, ..Self::default() }
    }

    /// Zeros mean wherever the aircraft is.
    pub fn place(&self) -> Option<LatLon> {
        (self.lat.abs() + self.lon.abs() > 0.0).then_some(LatLon { lat: self.lat, lon: self.lon })
    }

    pub fn is_takeoff(&self) -> bool {
        matches!(self.command, command::TAKEOFF | command::VTOL_TAKEOFF)
    }

    pub fn is_landing(&self) -> bool {
        matches!(self.command, command::LAND | command::VTOL_LAND | command::PAYLOAD_PLACE)
    }

    pub fn is_loiter(&self) -> bool {
        matches!(self.command, command::LOITER_UNLIMITED..=command::LOITER_TIME | command::LOITER_TO_ALTITUDE)
    }

    pub fn is_jump(&self) -> bool {
        matches!(self.command, command::JUMP | command::JUMP_TO_TAG)
    }

    pub fn is_for_camera(&self) -> bool {
        use command::*;
        matches!(
            self.command,
            CONTROL_CAMERA
                | TRIGGER_BY_DISTANCE
                | TRIGGER_BY_TIME
                | START_PHOTOS
                | STOP_PHOTOS
                | START_VIDEO
                | STOP_VIDEO
        )
    }

    /// Whether the mission stays at it while the aircraft flies. MAVLink numbers such commands up to 95.
    #[cfg(feature = "ros")]
    pub fn is_flown(&self) -> bool {
        (command::WAYPOINT..=95).contains(&self.command)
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
    pub start: Start,
    /// What its file leaves open.
    pub doubts: Vec<String>,
}

/// Where a mission is flown from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Start {
    #[default]
    Home,
    /// So many items after home, which stand for an aircraft in flight and cannot be changed. Home is only for returns.
    InFlight { lead_in: usize },
}

impl Mission {
    pub fn of(items: Vec<Item>) -> Self {
        Self { items, ..Self::default() }
    }

    /// The index of the first item that is flown.
    fn first_flown(&self) -> usize {
        usize::from(self.start != Start::Home)
    }

    /// Whether an item is where the aircraft is, or soon will be.
    fn is_start(&self, index: usize) -> bool {
        match self.start {
            Start::Home => index == 0,
            Start::InFlight { lead_in } => index <= lead_in,
        }
    }

    /// The speeds that its items ask for, m/s.
    pub fn speeds(&self) -> impl Iterator<Item = f64> {
        let changes = self.items.iter().filter(|item| item.command == command::CHANGE_SPEED);
        changes.map(|item| item.params[1]).filter(|&speed| speed > 0.0)
    }

    /// Metres above the sea. Programs that do not know it write zero.
    pub fn home_elevation(&self) -> Option<f64> {
        let home = self.items.first().filter(|home| home.frame == ABOVE_SEA && home.place().is_some())?;
        Some(home.altitude).filter(|elevation| elevation.abs() > 0.0)
    }

    pub fn has_heights(&self) -> bool {
        self.items.iter().skip(1).any(|item| item.is_destination() && !item.altitude.is_nan())
    }

    /// The places of its items after home, in the order of the list.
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
