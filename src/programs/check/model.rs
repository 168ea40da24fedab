//! What the flags, the scenario and the mission say of the flight, in that order of trust.

use super::Arguments;
use crate::band::Band;
use crate::earth::{Ground, Level};
use crate::formats::Scenario;
use crate::geometry::{Point, Spline};
use crate::mission::{Altimeter, Audit, Mission, Model, STOCK_RETURN_HEIGHT, Turns, USUAL_SPEED, command};
use crate::problem::{InputError, Vehicle, require};
use crate::zoning::{Altitude, Flown, Scope, Selection};

/// m/s, up and down. These are PX4's defaults, which are gentler than ArduPlane's.
const STOCK_RATES: [f64; 2] = [3.0, 2.0];
/// Seconds allowed for launch and landing.
const SPARE_TIME: f64 = 600.0;

pub(in crate::programs) struct Flight {
    pub model: Model,
    /// Through the air, and with the wind behind, m/s.
    pub speed: f64,
    pub fastest: f64,
    altitude: Altitude,
    /// Whether the user has said anything of heights.
    has_heights: bool,
    departure: Option<f64>,
    /// Into wind, m/s.
    slowest: f64,
}

/// An item that is, or may be, above or below a fence.
pub(in crate::programs) struct Breach {
    pub fence: String,
    pub item: usize,
    pub is_sure: bool,
}

impl Flight {
    pub fn new(arguments: &Arguments, scenario: Option<&Scenario>, mission: &Mission) -> Result<Self, InputError> {
        let (vehicle, wind) = vehicle(arguments, scenario, mission)?;
        let flagged = Altitude { agl: arguments.agl, amsl: arguments.amsl, ..Altitude::default() };
        let altitude = scenario.map_or(flagged, |scenario| scenario.altitude);
        altitude.validate()?;
        let given = scenario.map_or_else(|| flagged_ground(arguments), |scenario| Ok(scenario.ground))?;
        let ground = completed(given, &altitude, mission);

        let rates = [
            arguments.max_climb_rate.or(vehicle.max_climb_rate).unwrap_or(STOCK_RATES[0]),
            arguments.max_sink_rate.or(vehicle.max_sink_rate).unwrap_or(STOCK_RATES[1]),
        ];
        require("--max-climb-rate", rates[0], 0.01..=f64::INFINITY, "m/s")?;
        require("--max-sink-rate", rates[1], 0.01..=f64::INFINITY, "m/s")?;
        require("--return-height", arguments.return_height.unwrap_or(0.0), 0.0..=1e5, "m")?;
        require("--loiter-radius", arguments.loiter_radius.unwrap_or(1.0), 1.0..=1e5, "m")?;
        let altimeter = Altimeter {
            ground,
            stated: altitude.level(&given).unwrap_or(Level::UNKNOWN),
            slopes: rates.map(|rate| rate / (vehicle.speed + wind.norm())),
            return_height: arguments.return_height.map_or(STOCK_RETURN_HEIGHT, Band::at),
        };
        let model = Model {
            turn_radius: vehicle.limits(wind).turn_radius(),
            turns: if arguments.overfly { Turns::OverWaypoint } else { Turns::BeforeWaypoint },
            loiter_radius: arguments.loiter_radius,
            altimeter,
        };
        Ok(Self {
            model,
            speed: vehicle.speed,
            fastest: vehicle.speed + wind.norm(),
            altitude,
            has_heights: altitude.level(&given).is_some()
                || given != Ground::UNKNOWN
                || scenario.is_some_and(|scenario| scenario.heights.is_some()),
            departure: arguments.departure.or(scenario.and_then(|scenario| scenario.departure)),
            slowest: mission.speeds().fold(vehicle.speed, f64::min) - wind.norm(),
        })
    }

    pub fn scope(&self, mission: &Mission, audit: &Audit) -> Scope {
        let altimeter = &self.model.altimeter;
        let flown = match altimeter.whole(mission).filter(|all| *all != Level::UNKNOWN) {
            Some(all) => {
                let cruise = altimeter.cruise(mission).map(|(_, level)| level).reduce(Level::hull);
                Flown::Audited { all, cruise: cruise.unwrap_or(all), is_asked: self.has_heights }
            }
            None => Flown::Unstated,
        };
        let period = self.departure.map(|departure| [departure, departure + self.longest_duration(mission, audit)]);
        Scope { flown, period, ..Scope::steady(&self.altitude, altimeter.ground) }
    }

    /// Seconds. Only a mission that lands, and never circles, waits or jumps, has a known end.
    fn longest_duration(&self, mission: &Mission, audit: &Audit) -> f64 {
        use command::*;
        let may_linger = mission.items.iter().any(|item| match item.command {
            WAYPOINT => item.params[0] > 0.0,
            command => matches!(
                command,
                LOITER_UNLIMITED..=RETURN_TO_LAUNCH | LOITER_TO_ALTITUDE | DELAY | CONDITION_DELAY | JUMP | JUMP_TO_TAG
            ),
        });
        let lands = mission.items.iter().rfind(|item| item.is_destination()).is_some_and(|last| last.is_landing());
        if may_linger || !lands || self.slowest <= 0.0 {
            return f64::INFINITY;
        }
        audit.tracks().map(Spline::length).sum::<f64>() / self.slowest + SPARE_TIME
    }

    /// The first item outside the heights of the fence. Doubt is a breach too, if the user has given heights.
    pub fn fence_breach(&self, mission: &Mission, selection: &Selection, warnings: &mut Vec<String>) -> Option<Breach> {
        let parts = || selection.fence_parts.iter().filter(|(_, layer)| !layer.holds(&Level::UNKNOWN));
        let breaches = self.model.altimeter.cruise(mission).flat_map(|(item, level)| {
            parts().filter(move |(_, layer)| !layer.holds(&level)).map(move |(fence, layer)| Breach {
                fence: fence.clone(),
                item,
                is_sure: layer.missed_by(&level, 0.0).is_some(),
            })
        });
        let breach = breaches.min_by_key(|breach| !breach.is_sure)?;
        if !(breach.is_sure || self.has_heights) {
            let fence = breach.fence;
            warnings.push(format!("the heights of fence {fence:?} are not checked: give --ground-amsl or --agl"));
            return None;
        }
        Some(breach)
    }
}

fn vehicle(
    arguments: &Arguments,
    scenario: Option<&Scenario>,
    mission: &Mission,
) -> Result<(Vehicle, Point), InputError> {
    let mut vehicle = scenario
        .map_or(Vehicle::new(mission.speed.unwrap_or(USUAL_SPEED), 35.0), |scenario| scenario.problem.vehicle.clone());
    vehicle.speed = arguments.speed.unwrap_or(mission.speeds().fold(vehicle.speed, f64::max));
    if arguments.max_bank_deg.or(arguments.turn_radius).is_some() {
        vehicle = Vehicle {
            max_bank_deg: arguments.max_bank_deg,
            min_turn_radius: arguments.turn_radius,
            max_lateral_acceleration: None,
            ..vehicle
        };
    }
    let wind = arguments
        .wind
        .map(|speed| Point::x() * speed)
        .or(scenario.map(|scenario| scenario.problem.wind))
        .unwrap_or_default();
    vehicle.validate(wind)?;
    Ok((vehicle, wind))
}

fn flagged_ground(
    &Arguments { ground_amsl, ground_below, ground_above, .. }: &Arguments,
) -> Result<Ground, InputError> {
    let ground = Ground::new(ground_amsl, ground_below.unwrap_or(0.0), ground_above.unwrap_or(0.0))?;
    Ok(if ground_below.or(ground_above).is_some() { ground } else { Ground { relief: Band::ALL, ..ground } })
}

/// A height above ground says that the terrain is level with home, and with one above the sea it gives its elevation.
fn completed(ground: Ground, altitude: &Altitude, mission: &Mission) -> Ground {
    let implied = altitude.amsl.zip(altitude.agl).map(|(amsl, agl)| amsl - agl);
    let or = |given: Band, other: Option<f64>| other.filter(|_| !given.is_bounded()).map_or(given, Band::at);
    Ground {
        elevation: or(ground.elevation, mission.home_elevation().or(implied)),
        relief: or(ground.relief, altitude.agl.map(|_| 0.0)),
    }
}
