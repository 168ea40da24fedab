//! Dates and times of day, as airspace files write them. A moment is in seconds since 1970, UTC.
//!
//! Files go beyond RFC 3339, as they leave out seconds and zones, and write 24:00.

use chrono::{NaiveDate, NaiveTime};

pub(crate) const DAY: f64 = 86_400.0;
/// Seconds. No clock is farther than this from UTC.
pub(crate) const WIDEST_OFFSET: f64 = 14.0 * 3600.0;

/// A time of day.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Clock {
    /// Since midnight on that clock.
    pub seconds: f64,
    /// Seconds by which the clock is ahead of UTC, if it says.
    pub offset: Option<f64>,
}

impl Clock {
    /// Reads `17:00Z`, `17:00:00.00+02:00` and the like.
    pub fn read(text: &str) -> Option<Self> {
        let text = text.trim();
        let (time, zone) = text.split_at(text.find(['Z', 'z', '+', '-']).unwrap_or(text.len()));
        let offset = match zone.split_at_checked(1) {
            None => None,
            Some(("Z" | "z", "")) => Some(0.0),
            Some(("+", offset)) => Some(offset_in(offset)?),
            Some(("-", offset)) => Some(-offset_in(offset)?),
            Some(_) => return None,
        };
        let parts: Vec<&str> = time.trim().split(':').collect();
        let (hours, minutes, seconds) = match parts[..] {
            [hours, minutes] => (digits(hours)?, digits(minutes)?, 0.0),
            [hours, minutes, seconds] => (digits(hours)?, digits(minutes)?, seconds.parse().ok()?),
            _ => return None,
        };
        let total = f64::from(hours) * 3600.0 + f64::from(minutes) * 60.0 + seconds;
        (minutes < 60 && (0.0..61.0).contains(&seconds) && total <= DAY).then_some(Self { seconds: total, offset })
    }
}

/// The earliest and latest moments that a date and time can mean. They differ if it has no time or no zone.
pub(crate) fn moments(text: &str) -> Option<[f64; 2]> {
    let text = text.trim();
    let Some((date, time)) = text.split_once(['T', 't', ' ']) else {
        let midnight = midnight(text)?;
        return Some([midnight - WIDEST_OFFSET, midnight + DAY + WIDEST_OFFSET]);
    };
    let clock = Clock::read(time)?;
    let local = midnight(date)? + clock.seconds;
    Some(clock.offset.map_or([local - WIDEST_OFFSET, local + WIDEST_OFFSET], |offset| [local - offset; 2]))
}

/// The one moment that a text means, or why there is none.
pub(crate) fn moment(text: &str) -> Result<f64, String> {
    match moments(text) {
        Some([earliest, latest]) if earliest == latest => Ok(earliest),
        _ => Err(format!("must be a date and time with its zone, such as 2026-05-01T09:00:00Z, not {text:?}")),
    }
}

/// The day of the week, from 0 for Monday, of a day counted from 1970, which began on a Thursday.
pub(crate) fn weekday(day: i64) -> usize {
    (day + 3).rem_euclid(7) as usize
}

fn digits(text: &str) -> Option<u32> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

/// `02`, `0200` or `02:00`, in seconds.
fn offset_in(text: &str) -> Option<f64> {
    let (hours, minutes) = text.split_at_checked(2)?;
    let minutes = if minutes.is_empty() { 0 } else { digits(minutes.trim_start_matches(':'))? };
    let seconds = f64::from(digits(hours)?) * 3600.0 + f64::from(minutes) * 60.0;
    (minutes < 60 && seconds <= WIDEST_OFFSET).then_some(seconds)
}

/// The start of the day `YYYY-MM-DD`.
fn midnight(date: &str) -> Option<f64> {
    let parts: Vec<u32> = date.split('-').map(digits).collect::<Option<_>>()?;
    let [year @ 1000..=9999, month, day] = parts[..] else { return None };
    Some(NaiveDate::from_ymd_opt(year as i32, month, day)?.and_time(NaiveTime::MIN).and_utc().timestamp() as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_agree_with_unix_time() {
        for (text, seconds) in [
            ("1970-01-01T00:00:00Z", 0.0),
            ("2000-02-29 12:00Z", 951_825_600.0),
            ("2026-05-01T11:00:00.00+02:00", 1_777_626_000.0),
            ("2026-04-30t24:00-0900", 1_777_626_000.0),
            ("2100-03-01T00:00Z", 4_107_542_400.0),
        ] {
            assert_eq!(moment(text), Ok(seconds), "{text}");
        }
        for text in ["2026-05-01", "2026-05-01T09:00", "2026-02-29T09:00Z", "01-05-2026T09:00Z", "2026-05-01T24:01Z"] {
            assert!(moment(text).is_err(), "{text}");
        }
        assert_eq!(weekday((1_777_626_000.0 / DAY) as i64), 4);
    }
}
