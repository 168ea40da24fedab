//! Positions in JSON.

use crate::earth::LatLon;
use crate::formats::field::Field;
use crate::problem::InputError;

/// `[lon, lat]`, as GeoJSON orders them.
pub(crate) fn lon_lat(field: &Field) -> Result<LatLon, InputError> {
    let [lon, lat] = field.pair()?;
    LatLon::checked(lat, lon).map_err(|reason| field.error(reason))
}

/// `[lat, lon]`.
pub(crate) fn lat_lon(field: &Field) -> Result<LatLon, InputError> {
    let [lat, lon] = field.pair()?;
    LatLon::checked(lat, lon).map_err(|reason| field.error(reason))
}
