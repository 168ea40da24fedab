//! One ADSB_VEHICLE message, with only the fields that it vouches for.

use std::f64::consts::FRAC_PI_2;

use crate::autopilot::wire::mav::AdsbFlags;
use crate::earth::LatLon;
use crate::geometry::{Point, direction};

/// Bytes in the message.
const LENGTH: usize = 38;
/// The value of `altitude_type` for a satellite's altitude.
const GEOMETRIC: u8 = 1;
/// Metres. An altitude beyond these is a receiver's way to say that it has none.
const ALTITUDES: std::ops::RangeInclusive<f64> = -1e3..=1e5;
/// Under this speed an aircraft needs no course, m/s. One that hovers gives none.
const HOVERING: f64 = 1.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Altitude {
    /// Metres over the ellipsoid, or over the sea: receivers differ.
    Geometric(f64),
    /// Metres. MAVLink says over the sea, but a transponder sends it for standard pressure.
    Barometric(f64),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sighting {
    pub(super) address: u32,
    pub(super) callsign: String,
    /// Whole seconds since the aircraft was heard.
    pub(super) age: f64,
    pub(super) place: Option<LatLon>,
    pub(super) altitude: Option<Altitude>,
    /// East and north at its place, m/s.
    pub(super) velocity: Option<Point>,
    pub(super) climb: Option<f64>,
}

impl Sighting {
    /// The crate's type refuses a kind of emitter that it does not know, and that aircraft must still be avoided.
    pub(in crate::autopilot) fn read(payload: &[u8]) -> Self {
        // MAVLink 2 leaves off trailing zeros.
        let bytes: [u8; LENGTH] = std::array::from_fn(|index| payload.get(index).copied().unwrap_or(0));
        let [address, lat, lon, altitude] = [0, 1, 2, 3].map(|index| i32::from_le_bytes(bytes.as_chunks().0[index]));
        let [course, speed, climb, flags] = [8, 9, 10, 11].map(|index| u16::from_le_bytes(bytes.as_chunks().0[index]));
        let (altitude_type, callsign, age) = (bytes[26], &bytes[27..36], bytes[37]);
        let has = |flag: AdsbFlags| flags & flag.bits() != 0;

        let place = LatLon::checked(f64::from(lat) / 1e7, f64::from(lon) / 1e7).ok();
        let metres = Some(f64::from(altitude) / 1e3).filter(|metres| ALTITUDES.contains(metres));
        let measured = if altitude_type == GEOMETRIC { Altitude::Geometric } else { Altitude::Barometric };
        // The greatest value of a field means that it is unknown. PX4 may round it down by one.
        let speed =
            (has(AdsbFlags::ADSB_FLAGS_VALID_VELOCITY) && speed < u16::MAX - 1).then(|| f64::from(speed) / 100.0);
        let course = (has(AdsbFlags::ADSB_FLAGS_VALID_HEADING) && course <= 36_000).then(|| f64::from(course) / 100.0);
        // PX4 passes the climb on, but not its flag.
        let climb = climb.cast_signed();
        let has_climb = (has(AdsbFlags::ADSB_FLAGS_VERTICAL_VELOCITY_VALID) || climb != 0) && climb < i16::MAX - 1;
        let letters = callsign.iter().take_while(|byte| **byte != 0 && has(AdsbFlags::ADSB_FLAGS_VALID_CALLSIGN));
        Self {
            address: address.cast_unsigned(),
            callsign: letters.filter(|byte| byte.is_ascii_alphanumeric()).map(|&byte| char::from(byte)).collect(),
            age: age.into(),
            place: place.filter(|_| has(AdsbFlags::ADSB_FLAGS_VALID_COORDS) && (lat, lon) != (0, 0)),
            altitude: metres.filter(|_| has(AdsbFlags::ADSB_FLAGS_VALID_ALTITUDE)).map(measured),
            velocity: match (speed, course) {
                (Some(speed), Some(course)) => Some(speed * direction(FRAC_PI_2 - course.to_radians())),
                (Some(speed), None) if speed < HOVERING => Some(Point::zeros()),
                _ => None,
            },
            climb: has_climb.then(|| f64::from(climb) / 100.0),
        }
    }

    /// Such as `KLM123 484F6D`.
    pub(super) fn name(&self) -> String {
        format!("{} {:06X}", self.callsign, self.address).trim_start().into()
    }
}

#[cfg(test)]
mod tests {
    use mavlink::{MavlinkVersion, MessageData};

    use super::*;
    use crate::autopilot::wire::mav;

    fn read(message: &mav::ADSB_VEHICLE_DATA) -> Sighting {
        let mut payload = [0; LENGTH];
        let length = message.ser(MavlinkVersion::V2, &mut payload);
        Sighting::read(&payload[..length])
    }

    #[test]
    fn only_valid_fields_are_believed() {
        let whole = mav::ADSB_VEHICLE_DATA {
            ICAO_address: 0x48_4F6D,
            lat: 520_000_000,
            lon: -50_000_000,
            altitude: 450_000,
            heading: 9000,
            hor_velocity: 5000,
            ver_velocity: -250,
            flags: AdsbFlags::all(),
            altitude_type: mav::AdsbAltitudeType::ADSB_ALTITUDE_TYPE_GEOMETRIC,
            callsign: "KL<M>1 ".into(),
            tslc: 2,
            ..Default::default()
        };
        let sighting = read(&whole);
        assert_eq!((sighting.name().as_str(), sighting.age, sighting.climb), ("KLM1 484F6D", 2.0, Some(-2.5)));
        assert_eq!(sighting.place, Some(LatLon { lat: 52.0, lon: -5.0 }));
        assert_eq!(sighting.altitude, Some(Altitude::Geometric(450.0)));
        assert_eq!(sighting.velocity, Some(Point::new(50.0, 0.0)));

        let unflagged = mav::ADSB_VEHICLE_DATA { flags: AdsbFlags::empty(), ver_velocity: 0, ..whole.clone() };
        let unknown = mav::ADSB_VEHICLE_DATA {
            lat: i32::MAX,
            altitude: i32::MAX,
            heading: u16::MAX,
            ver_velocity: i16::MAX,
            ..whole
        };
        for Sighting { place, altitude, velocity, climb, .. } in [read(&unflagged), read(&unknown)] {
            assert_eq!((place, altitude, velocity, climb), (None, None, None, None));
        }
    }
}
