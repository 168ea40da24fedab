//! ADS-B: the aircraft that the vehicle hears, as forecasts for the planner. docs/traffic.md describes it.

mod sighting;

use serde::{Deserialize, Serialize};

use super::telemetry::Telemetry;
use super::wire::{Body, MavCmd, MavMessage, Outbox, mav};
use super::{Bridge, Fix, Known, LINK_TIMEOUT};
use crate::band::Band;
use crate::earth::{Frame, GEOID_DOUBT, LatLon, PRESSURE_DOUBT};
use crate::problem::InputError;
use crate::traffic::{Forecast, Report, Separation, Tracker};
use sighting::Altitude;
pub(super) use sighting::Sighting;

pub(super) const MESSAGE_ID: u32 = <mav::ADSB_VEHICLE_DATA as mavlink::MessageData>::ID;
/// ArduPilot sends one aircraft at a time, and lists up to 25. At this rate each comes once a second, Hz.
const STREAM_RATE: f32 = 25.0;
/// Seconds between requests for that rate, and for the receiver's parameters.
const ASKING_PERIOD: f64 = 5.0;
/// Seconds of listening after which every aircraft in range has been heard.
const LISTENING_TIME: f64 = 3.0;
/// Seconds by which a report is older than it says, on average: ArduPilot holds each for up to a second.
const USUAL_DELAY: f64 = 0.5;
/// Seconds by which the clock may gain or lose on a steady one between two steps, and not have jumped.
const CLOCK_JUMP: f64 = 1.0;
/// Metres. An airliner on its approach takes three minutes to fly this far.
const RANGE: f64 = 20e3;
/// Metres within which a report with the autopilot's own address is of the vehicle.
const OWN_RANGE: f64 = 300.0;
/// Seconds of its present climb or sink that the vehicle is allowed for.
const OWN_CLIMBING_TIME: f64 = 20.0;
/// Metres over and under the vehicle's heights within which an aircraft's zone begins to count, and ceases to.
const LEVEL_BAND: [f64; 2] = [15.0, 45.0];

/// The bridge's `adsb` parameters.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct AdsbOrders {
    pub enabled: bool,
    /// In hexadecimal, or empty.
    pub own_address: String,
    #[serde(flatten)]
    pub separation: Separation,
}

impl AdsbOrders {
    pub fn validate(&self) -> Result<(), InputError> {
        if !self.own_address.is_empty() && self.own_address().is_none() {
            return Err(InputError::new("adsb.own_address", "must be six hexadecimal digits, such as \"484F6D\""));
        }
        self.separation.validate("adsb")
    }

    fn own_address(&self) -> Option<u32> {
        u32::from_str_radix(&self.own_address, 16).ok().filter(|_| self.own_address.len() == 6)
    }
}

/// What the planner is told of other aircraft.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Traffic {
    pub forecasts: Vec<Forecast>,
    /// Why there may be aircraft that have none.
    pub doubt: Option<String>,
}

/// The present, by two clocks.
#[derive(Clone, Copy)]
pub(crate) struct Moment {
    /// By the planner's, s.
    pub time: f64,
    pub is_simulated: bool,
    /// By the one that [`Bridge::step`] is given, s.
    pub steady: f64,
}

impl Moment {
    /// A simulated clock may run at any speed, but not backward.
    fn has_jumped_since(self, earlier: Self) -> bool {
        let (passed, steadily) = (self.time - earlier.time, self.steady - earlier.steady);
        let has_leapt = !self.is_simulated && passed - steadily > CLOCK_JUMP;
        has_leapt || passed < -CLOCK_JUMP
    }
}

#[derive(Default)]
pub(super) struct Adsb {
    /// Since the last step.
    sightings: Vec<Sighting>,
    receiver: Receiver,
    watch: Option<Watch>,
    /// When the vehicle was last asked for reports.
    asked: Option<f64>,
}

/// What the vehicle says that bears on its reports.
#[derive(Default)]
struct Receiver {
    /// Whether ArduPlane's ADSB_TYPE is 0.
    is_off: bool,
    own_address: Option<u32>,
    /// The vehicle's altitude at standard pressure, less its z, m.
    pressure_datum: Option<f64>,
}

/// An unbroken spell of listening, in one frame and by one clock.
struct Watch {
    origin: LatLon,
    began: f64,
    stepped: Moment,
    tracker: Tracker,
    has_heard: bool,
    /// The last aircraft that could not be followed, in words, and when.
    missed: Option<(String, f64)>,
    /// The names of those that counted at the last step.
    counted: Vec<String>,
}

impl Adsb {
    /// A report counts whoever sends it, as a receiver or a ground station may share the link.
    pub fn overhear(&mut self, body: &Body) {
        if let Body::Aircraft(sighting) = body {
            self.sightings.push(sighting.clone());
        }
    }

    /// Takes a message of the vehicle's.
    pub fn take(&mut self, message: &MavMessage, vehicle: &Telemetry) {
        match message {
            MavMessage::SCALED_PRESSURE(air) if air.press_abs > 100.0 => {
                self.receiver.pressure_datum =
                    vehicle.fix.map(|fix| standard_altitude(air.press_abs.into()) - fix.height);
            }
            MavMessage::PARAM_VALUE(parameter) => match parameter.param_id.to_str() {
                Ok("ADSB_TYPE") => self.receiver.is_off = parameter.param_value == 0.0,
                Ok("ADSB_ICAO_ID") => {
                    self.receiver.own_address =
                        Some(vehicle.parameters.value_in(parameter) as u32).filter(|id| *id > 0);
                }
                _ => {}
            },
            _ => {}
        }
    }

    fn ask(&mut self, now: f64, outbox: &mut Outbox) {
        if self.asked.is_none_or(|asked| now - asked >= ASKING_PERIOD) {
            outbox.command(MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, [MESSAGE_ID as f32, 1e6 / STREAM_RATE, 0.0]);
            outbox.read_parameter("ADSB_TYPE");
            outbox.read_parameter("ADSB_ICAO_ID");
            self.asked = Some(now);
        }
    }
}

/// The altitude of a pressure in hPa, in the standard atmosphere, m.
fn standard_altitude(pressure: f64) -> f64 {
    44_330.8 * (1.0 - (pressure / 1013.25).powf(0.190_263))
}

impl Bridge {
    /// Follows the reports that have come. `None` unless ADS-B is asked for.
    pub fn traffic(&mut self, orders: &AdsbOrders, moment: Moment) -> Option<Traffic> {
        let Moment { time, steady: now, .. } = moment;
        let sightings = std::mem::take(&mut self.adsb.sightings);
        if !orders.enabled {
            self.adsb.watch = None;
            return None;
        }
        let Some(own) = Own::of(&self.known) else {
            self.adsb.watch = None;
            let doubt = "the vehicle has given no position and home, so other aircraft cannot be placed: wait";
            return Some(Traffic { forecasts: Vec::new(), doubt: Some(doubt.into()) });
        };
        self.adsb.ask(now, &mut self.outbox);
        let Adsb { watch, receiver, .. } = &mut self.adsb;
        watch.take_if(|watch| watch.origin != own.frame.origin() || moment.has_jumped_since(watch.stepped));
        let watch = watch.get_or_insert_with(|| Watch::new(own.frame.origin(), moment));
        watch.stepped = moment;
        watch.tracker.configure(orders.separation);
        for sighting in sightings {
            watch.hear(&sighting, &own, receiver, orders, time);
        }
        watch.tracker.tick(time);

        let is_lost = now - self.heard >= LINK_TIMEOUT;
        if is_lost {
            watch.began = time;
        }
        let lost = is_lost.then(|| "the vehicle is not heard, and so neither is ADS-B: check the link".into());
        let doubt = lost.or_else(|| watch.doubt(receiver, orders, time));
        Some(Traffic { forecasts: watch.counting(&own), doubt })
    }
}

/// Where the vehicle is.
struct Own<'a> {
    frame: &'a Frame,
    fix: Fix,
    home_elevation: f64,
    /// Every z that it may soon have.
    heights: Band,
    /// Whether the planner judges heights itself.
    are_heights_planned: bool,
}

impl<'a> Own<'a> {
    fn of(known: &'a Known) -> Option<Self> {
        let vehicle = known.vehicle.as_ref().filter(|vehicle| vehicle.home.is_some())?;
        let fix = vehicle.fix?;
        let soon = Band::between(fix.height, fix.height + fix.velocity.z * OWN_CLIMBING_TIME);
        let is_height_ordered = known.orders.command && known.orders.altitude > 0.0;
        Some(Self {
            frame: known.frame.as_ref()?,
            fix,
            home_elevation: vehicle.home_elevation,
            heights: if is_height_ordered { soon.hull(Band::at(known.orders.altitude)) } else { soon },
            are_heights_planned: known.planner.plans_heights(),
        })
    }

    /// Every z that an altitude may mean.
    fn z(&self, altitude: Option<Altitude>, receiver: &Receiver) -> Band {
        match (altitude, receiver.pressure_datum) {
            (None, _) => Band::ALL,
            (Some(Altitude::Geometric(metres)), _) => Band::at(metres - self.home_elevation).widened(GEOID_DOUBT),
            (Some(Altitude::Barometric(metres)), Some(datum)) => {
                Band::between(metres - self.home_elevation, metres - datum)
            }
            (Some(Altitude::Barometric(metres)), None) => {
                Band::at(metres - self.home_elevation).widened(PRESSURE_DOUBT)
            }
        }
    }
}

impl Watch {
    fn new(origin: LatLon, moment: Moment) -> Self {
        Self {
            origin,
            began: moment.time,
            stepped: moment,
            tracker: Tracker::default(),
            has_heard: false,
            missed: None,
            counted: Vec::new(),
        }
    }

    fn hear(&mut self, sighting: &Sighting, own: &Own, receiver: &Receiver, orders: &AdsbOrders, time: f64) {
        self.has_heard = true;
        let distance = sighting.place.map(|place| Frame::new(own.fix.place).chord_to(place));
        // PX4 ships with an address that another aircraft may have.
        let is_echo = Some(sighting.address) == receiver.own_address && distance.is_none_or(|far| far < OWN_RANGE);
        let is_own = is_echo || Some(sighting.address) == orders.own_address();
        if is_own || distance.is_some_and(|far| far > RANGE) || sighting.age > orders.separation.expiry {
            return;
        }
        let heights = own.z(sighting.altitude, receiver);
        let fault = match sighting.place {
            Some(place) => {
                let report = Report {
                    name: sighting.name(),
                    velocity: sighting.velocity.map(|velocity| own.frame.turn_to_local(place, velocity)),
                    heights,
                    climb: sighting.climb,
                    ..Report::new(sighting.address, time - sighting.age - USUAL_DELAY, own.frame.to_local(place))
                };
                self.tracker.hear(report).err().map(|reason| reason.to_string())
            }
            None if self.tracker.follows(sighting.address) => None,
            None => {
                let is_clear = heights.widened(orders.separation.height + LEVEL_BAND[1]).is_beside(own.heights);
                (!is_clear).then(|| "it gives no position".into())
            }
        };
        if let Some(fault) = fault {
            self.missed =
                Some((format!("aircraft {} is not avoided, as {fault}: look out for it", sighting.name()), time));
        }
    }

    fn doubt(&self, receiver: &Receiver, orders: &AdsbOrders, time: f64) -> Option<String> {
        if receiver.is_off && !self.has_heard {
            Some("ADSB_TYPE is 0, so the vehicle reports no aircraft: set it for your receiver".into())
        } else if time - self.began < LISTENING_TIME {
            Some("ADS-B has only just begun to listen: wait".into())
        } else {
            let missed = self.missed.as_ref().filter(|(_, when)| time - when <= orders.separation.expiry);
            missed.map(|(words, _)| words.clone())
        }
    }

    /// To a level plan a zone is there at all heights, so those that are over or under the vehicle are left out.
    fn counting(&mut self, own: &Own) -> Vec<Forecast> {
        let counts = |forecast: &&Forecast| {
            let [to_begin, to_cease] = LEVEL_BAND;
            let band = if self.counted.contains(&forecast.name) { to_cease } else { to_begin };
            own.are_heights_planned || !forecast.heights.is_beside(own.heights.widened(band))
        };
        let forecasts: Vec<Forecast> = self.tracker.forecasts().filter(counts).cloned().collect();
        self.counted = forecasts.iter().map(|forecast| forecast.name.clone()).collect();
        forecasts
    }
}
