//! The times at which zones are active. Each doubt makes a period longer.

use crate::earth::time::{Clock, DAY, WIDEST_OFFSET, moments};
use crate::formats::field::Field;
use crate::zoning::{Hours, Period, Schedule};

const DAYS: [&str; 7] = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"];
/// Seconds. An end such as 23:59 includes that minute.
const LAST_MINUTE: f64 = 60.0;

/// ED-269's `applicability`, or ED-318's `limitedApplicability`.
pub(super) fn in_zone(zone: &Field) -> Schedule {
    let Some(field) = zone.get("applicability").or(zone.get("limitedApplicability")) else {
        return Schedule::default();
    };
    let unpacked = field.unpacked();
    Schedule(one_or_many(&unpacked.as_ref().map_or(field, Field::root)).iter().map(period).collect())
}

/// The value of OpenAir's `AA`: two moments with a stroke between. `NONE` is one that is not known.
pub(super) fn in_openair(text: &str) -> Period {
    match text.split_once('/') {
        Some((from, to)) if [from, to].iter().all(|end| *end == "NONE" || moments(end).is_some()) => {
            between(Some(from), Some(to), Vec::new())
        }
        _ => Period::ALWAYS,
    }
}

fn one_or_many<'a>(field: &'a Field) -> Vec<Field<'a>> {
    field.items().map_or(vec![*field], Iterator::collect)
}

fn between(from: Option<&str>, to: Option<&str>, hours: Vec<Hours>) -> Period {
    let from = from.and_then(moments).map_or(f64::NEG_INFINITY, |[earliest, _]| earliest);
    let to = to.and_then(moments).map_or(f64::INFINITY, |[_, latest]| latest);
    Period::new(from, if from < to { to + LAST_MINUTE } else { to }, hours)
}

fn period(entry: &Field) -> Period {
    // A zone that is both permanent and dated may mean either.
    if entry.get("permanent").is_some_and(|permanent| permanent.flag() != Ok(false)) {
        return Period::ALWAYS;
    }
    let daily = entry.get("schedule").or(entry.get("dailyPeriod"));
    let hours = daily.map_or(Vec::new(), |daily| one_or_many(&daily).iter().map(hours).collect());
    between(entry.text_at("startDateTime").as_deref(), entry.text_at("endDateTime").as_deref(), hours)
}

fn hours(entry: &Field) -> Hours {
    let clock = |time: &str, event: &str| Clock::read(&entry.text_at(time).filter(|_| entry.text_at(event).is_none())?);
    let (Some(start), Some(end)) = (clock("startTime", "startEvent"), clock("endTime", "endEvent")) else {
        // Sunset to sunrise, say: on that day anywhere on Earth, and on into the next.
        return Hours { days: days(entry), from: -WIDEST_OFFSET, to: 2.0 * DAY + WIDEST_OFFSET };
    };
    let from = start.seconds - start.offset.unwrap_or(WIDEST_OFFSET);
    let mut to = end.seconds - end.offset.unwrap_or(-WIDEST_OFFSET);
    if end.seconds <= start.seconds || to <= from {
        to += DAY;
    }
    Hours { days: days(entry), from, to: to + LAST_MINUTE }
}

/// Every day, unless each word is the name of one.
fn days(entry: &Field) -> [bool; 7] {
    let index = |word: &Field| {
        let word = word.text().ok()?.to_uppercase();
        DAYS.iter().position(|day| {
            word == *day || (word.starts_with(day) && word.ends_with("DAY") && !word.contains(['-', ',', ' ']))
        })
    };
    let named: Option<Vec<usize>> = entry.get("day").and_then(|day| one_or_many(&day).iter().map(index).collect());
    match named {
        Some(named) if !named.is_empty() => std::array::from_fn(|day| named.contains(&day)),
        _ => [true; 7],
    }
}
