//! The keys beside a zone that say how it moves and when it is there.

use crate::airspace::{MAX_TIME, Motion, Zone, ZoneError};
use crate::band::Band;
use crate::earth::{Frame, time};
use crate::formats::field::Field;
use crate::geometry::{Point, direction};
use crate::problem::{InputError, require};

pub(super) const KEYS: [&str; 5] = ["velocity", "at", "growth", "max_growth", "active"];
/// m/s, as for any zone.
const MAX_SPEED: f64 = 1e4;
const YEAR: f64 = 365.0 * time::DAY;
/// Seconds. Any date of a flight is longer after 1970.
const SINCE_1970: f64 = 45.0 * YEAR;

#[derive(Clone, Copy, Debug, PartialEq)]
enum When {
    /// Seconds after departure.
    After(f64),
    /// Seconds since 1970.
    Date(f64),
}

/// Where written times lie on a plan's clock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Calendar {
    /// The time from which seconds count.
    pub departure: f64,
    /// The time of the flight.
    pub present: f64,
    /// The time at which 1970 began, if the clock tells the date.
    pub unix_epoch: Option<f64>,
}

/// A zone's motion as it is written, before its times are put on a clock.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Life {
    velocity: Point,
    /// Given if the velocity is true east and north at the zone, and not along the frame's axes.
    frame: Option<Frame>,
    at: Option<When>,
    growth: f64,
    max_growth: f64,
    from: Option<When>,
    to: Option<When>,
}

impl When {
    fn read(field: Field) -> Result<Self, InputError> {
        if let Ok(seconds) = field.number() {
            return require(&field.path(), seconds, -MAX_TIME..=MAX_TIME, "s").map(|()| Self::After(seconds));
        }
        let text = field.text().map_err(|_| field.error("must be seconds or a date"))?;
        let advice =
            || format!("must be seconds, or a date and time with its zone, such as 2026-05-01T09:00:00Z, not {text:?}");
        time::moment(&text).map(Self::Date).map_err(|_| field.error(advice()))
    }

    fn on(self, calendar: Calendar) -> Option<f64> {
        match self {
            Self::After(seconds) => Some(calendar.departure + seconds),
            Self::Date(moment) => Some(calendar.unix_epoch? + moment),
        }
    }
}

impl Life {
    /// `None` if the entry has none of the keys. `frame` is given for a zone in latitude and longitude.
    pub(super) fn read(entry: &Field, frame: Option<Frame>) -> Result<Option<Self>, InputError> {
        if KEYS.iter().all(|key| entry.get(key).is_none()) {
            return Ok(None);
        }
        for (key, needed) in [("max_growth", &["growth"][..]), ("at", &["velocity", "growth"])] {
            if let Some(field) = entry.get(key).filter(|_| needed.iter().all(|other| entry.get(other).is_none())) {
                return Err(field.error(format!("means nothing without `{}`", needed.join("` or `"))));
            }
        }
        let amount = |key: &str, most: f64, unit: &str| {
            let read = |field: Field| {
                let amount = field.number()?;
                require(&field.path(), amount, 0.0..=most, unit).map(|()| amount)
            };
            entry.get(key).map(read).transpose()
        };
        let [from, to] = entry.get("active").map_or(Ok([None; 2]), |field| active(&field))?;
        Ok(Some(Self {
            velocity: entry.get("velocity").map_or(Ok(Point::zeros()), |field| velocity(&field))?,
            frame,
            at: entry.get("at").map(When::read).transpose()?,
            growth: amount("growth", MAX_SPEED, "m/s")?.unwrap_or(0.0),
            max_growth: amount("max_growth", f64::INFINITY, "m")?.unwrap_or(f64::INFINITY),
            from,
            to,
        }))
    }

    /// Whether it depends on when the departure is.
    pub fn counts_from_departure(&self) -> bool {
        self.lacks_epoch() || [self.at, self.from, self.to].iter().any(|when| matches!(when, Some(When::After(_))))
    }

    /// Whether it is active for longer than it says, as a date of its own is not on the calendar.
    pub fn is_prolonged_on(&self, calendar: Calendar) -> bool {
        [self.from, self.to].iter().flatten().any(|when| when.on(calendar).is_none())
    }

    /// Whether it moves or grows, and does not say when it is as drawn.
    pub fn lacks_epoch(&self) -> bool {
        self.at.is_none() && (self.velocity != Point::zeros() || self.growth > 0.0)
    }

    /// Gives standing zones this life. The error reads on from the entry's name.
    pub fn animate(&self, zones: &[Zone], calendar: Calendar) -> Result<Vec<Zone>, String> {
        let epoch = self.at.map_or(Some(calendar.departure), |at| at.on(calendar));
        let epoch = epoch.ok_or("has a date in `at`, but the date of the flight is not known: give seconds")?;
        self.check_times(calendar)?;
        let end = |when: Option<When>, open: f64| when.and_then(|when| when.on(calendar)).unwrap_or(open);
        let active = Band { low: end(self.from, f64::NEG_INFINITY), high: end(self.to, f64::INFINITY) };
        if active.is_empty() {
            return Err(format!("ends {:.0} s before it begins: check `active`", active.low - active.high));
        }
        let animate = |zone: &Zone| {
            let (growth, max_growth) = (self.growth, self.max_growth);
            zone.clone().with_motion(Motion { velocity: self.velocity_of(zone), epoch, growth, max_growth, active })
        };
        zones.iter().map(animate).collect::<Result<_, ZoneError>>().map_err(|error| format!("cannot be used: {error}"))
    }

    /// A time that counts from the wrong moment would put the zone out of the way in silence.
    fn check_times(&self, calendar: Calendar) -> Result<(), String> {
        let from_now = |when: When| when.on(calendar).map_or(0.0, |time| time - calendar.present);
        if self.at.is_some_and(|at| from_now(at).abs() > YEAR) {
            return Err("has an `at` that is over a year from the flight: check what its seconds count from".into());
        }
        if self.from.is_some_and(|from| matches!(from, When::After(_)) && from_now(from) > SINCE_1970) {
            return Err("has an `active.from` that seems to count from 1970: give seconds from now, or a date".into());
        }
        Ok(())
    }

    fn velocity_of(&self, zone: &Zone) -> Point {
        match (self.frame, zone.chains().flatten().next()) {
            (Some(frame), Some(&corner)) => frame.turn_to_local(frame.to_global(corner), self.velocity),
            _ => self.velocity,
        }
    }
}

/// As `x` and `y`, or as a speed and the course toward which it goes.
fn velocity(field: &Field) -> Result<Point, InputError> {
    if field.value.is_array() {
        return super::places::local(field).and_then(|velocity| not_too_fast(field, velocity));
    }
    field.only(&["x", "y", "speed", "course_deg"])?;
    // A writer of JSON puts null for a speed that is not a number, and that is not 0.
    if let Some((_, part)) = field.entries().find(|(key, part)| part.value.is_null() && ["x", "y"].contains(key)) {
        part.number()?;
    }
    let has = |keys: [&str; 2]| keys.iter().any(|key| field.get(key).is_some());
    let velocity = match (has(["x", "y"]), has(["speed", "course_deg"])) {
        (true, false) => Point::new(field.number_at("x")?.unwrap_or(0.0), field.number_at("y")?.unwrap_or(0.0)),
        (false, true) => {
            let speed = field.need("speed")?;
            require(&speed.path(), speed.number()?, 0.0..=MAX_SPEED, "m/s")?;
            speed.number()? * direction((90.0 - field.need("course_deg")?.number()?).to_radians())
        }
        _ => return Err(field.error("must have either x and y, or speed and course_deg")),
    };
    not_too_fast(field, velocity)
}

fn not_too_fast(field: &Field, velocity: Point) -> Result<Point, InputError> {
    require(&field.path(), velocity.norm(), 0.0..=MAX_SPEED, "m/s").map(|()| velocity)
}

/// When it begins and when it ends.
fn active(field: &Field) -> Result<[Option<When>; 2], InputError> {
    if !field.value.is_object() {
        return Err(field.error("must say from when to when, as in {from: 30, to: 200}"));
    }
    field.only(&["from", "to"])?;
    let [from, to] = ["from", "to"].map(|key| field.get(key).map(When::read).transpose());
    match [from?, to?] {
        [None, None] => Err(field.error("needs `from`, `to` or both")),
        [Some(When::After(from)), Some(When::After(to))] | [Some(When::Date(from)), Some(When::Date(to))]
            if to < from =>
        {
            Err(field.error(format!("ends {} s before it begins", from - to)))
        }
        ends => Ok(ends),
    }
}
