use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;
use crate::geometry::{Pose, direction};

const EAST: Point = Point::new(50.0, 0.0);

fn level(time: f64, position: Point, velocity: Option<Point>) -> Report {
    Report { velocity, heights: Band::at(100.0), climb: Some(0.0), ..Report::new(7, time, position) }
}

/// The only forecast, after a report that comes at once.
fn after(tracker: &mut Tracker, report: Report) -> Forecast {
    let now = report.time;
    tracker.hear(report).unwrap();
    tracker.tick(now);
    assert_eq!(tracker.forecasts().count(), 1);
    tracker.forecasts().next().unwrap().clone()
}

/// How far inside the zone the separation round a place is, m.
fn room(forecast: &Forecast, place: Point, time: f64) -> f64 {
    forecast.radius_at(time) - (place - forecast.centre_at(time)).norm() - Separation::default().radius
}

#[test]
fn noisy_reports_of_a_straight_flight_change_nothing_for_a_minute() {
    for seed in 0..200 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let velocity = direction(random.random_range(0.0..6.3)) * random.random_range(0.0..90.0);
        let (mut tracker, mut first) = (Tracker::default(), None);
        for second in 0..60 {
            let (time, lag) = (f64::from(second), random.random_range(-0.5..0.5));
            let mut noise = |deviation: f64| deviation * random.sample::<f64, _>(StandardNormal);
            let position = velocity * (time + lag) + Point::new(noise(8.0), noise(8.0));
            let report = Report {
                heights: Band::at(100.0 + noise(4.0)),
                climb: Some(noise(0.15)),
                ..level(time, position, Some(velocity + Point::new(noise(0.4), noise(0.4))))
            };
            let forecast = after(&mut tracker, report);
            assert_eq!(&forecast, first.get_or_insert(forecast.clone()), "seed {seed} at {time} s");
            assert!(room(&forecast, velocity * time, time) > 0.0, "seed {seed} at {time} s");
        }
    }
}

#[test]
fn an_aircraft_that_turns_is_inside_a_zone_whenever_it_rolls_out() {
    // The gentle turn is not told from noise, and the sharp one soon leaves any straight line.
    for (degrees_a_second, foresight) in [(0.5_f64, 4), (3.0, 20), (12.0, 4)] {
        let rate = degrees_a_second.to_radians();
        let pose = |time: f64| Pose::new(0.0, 0.0, 0.0).advance(EAST.x * time, rate / EAST.x);
        let mut tracker = Tracker::default();
        for now in (0..120).map(f64::from) {
            tracker.hear(level(now, pose(now).position, Some(EAST.x * direction(pose(now).yaw)))).unwrap();
            tracker.tick(now);
            for ahead in (0..=foresight).map(f64::from).filter(|_| now >= 2.0) {
                for turning in [0.0, ahead / 4.0, ahead / 2.0, ahead] {
                    let place = pose(now + turning).advance(EAST.x * (ahead - turning), 0.0).position;
                    let is_held = tracker.forecasts().any(|forecast| room(forecast, place, now + ahead) > 0.0);
                    assert!(is_held, "{degrees_a_second}°/s at {now} s, {ahead} s ahead, turning for {turning} s");
                }
            }
        }
    }
}

#[test]
fn a_silent_aircraft_widens_and_expires_though_its_last_report_is_repeated() {
    let mut tracker = Tracker::default();
    let first = after(&mut tracker, level(0.0, Point::zeros(), Some(EAST)));
    for time in (1..=5).map(f64::from) {
        assert_eq!(after(&mut tracker, level(time, Point::zeros(), Some(EAST))), first);
    }
    assert_eq!(first.radius_at(20.0) - first.radius_at(0.0), 50.0);
    tracker.tick(20.0);
    assert!(tracker.follows(7));
    tracker.tick(20.1);
    assert!(!tracker.follows(7));
}

#[test]
fn a_hovering_aircraft_does_not_expire() {
    let mut tracker = Tracker::default();
    let forecasts: Vec<_> =
        (0..300).map(|second| after(&mut tracker, level(second.into(), EAST, Some(Point::zeros())))).collect();
    assert!(forecasts.iter().all(|forecast| *forecast == forecasts[0]));
}

#[test]
fn what_a_report_lacks_makes_its_zone_larger_until_its_places_tell() {
    let mut tracker = Tracker::default();
    let first = after(&mut tracker, Report::new(7, 0.0, Point::zeros()));
    assert_eq!(first.heights, Band::ALL);
    assert!(room(&first, Point::new(0.0, -700.0), 10.0) > 0.0);

    let sinking = |time: f64| Report { heights: Band::at(900.0 - 4.0 * time), ..Report::new(7, time, EAST * time) };
    let last = (1..=15).map(|second| after(&mut tracker, sinking(second.into()))).last().unwrap();
    assert!((last.velocity - EAST).norm() < 1e-6, "{last:?}");
    assert!(last.radius_at(1e3) < first.radius_at(1e3));
    assert!(last.heights.contains(900.0 - 4.0 * 45.0 - 50.0) && last.heights.is_bounded(), "{last:?}");
}

#[test]
fn a_climb_renews_the_heights_and_leaves_the_disc() {
    let mut tracker = Tracker::default();
    let first = after(&mut tracker, level(0.0, Point::zeros(), Some(EAST)));
    assert_eq!(first.heights, Band::between(15.0, 185.0));
    let climbing = after(&mut tracker, Report { climb: Some(5.0), ..level(1.0, EAST, Some(EAST)) });
    assert_eq!(climbing, Forecast { heights: Band::between(15.0, 635.0), ..first });
}

#[test]
fn two_aircraft_with_one_address_are_both_followed() {
    let mut tracker = Tracker::default();
    for time in (0..30).map(f64::from) {
        for north in [0.0, 3000.0] {
            tracker.hear(level(time, EAST * time + Point::new(0.0, north), Some(EAST))).unwrap();
        }
        tracker.tick(time);
    }
    let starts: Vec<_> = tracker.forecasts().map(|forecast| (forecast.epoch, forecast.centre.y)).collect();
    assert_eq!(starts, [(0.0, 0.0), (0.0, 3000.0)]);
}

#[test]
fn a_report_that_makes_no_zone_says_why() {
    let mut tracker = Tracker::default();
    assert_eq!(tracker.hear(Report::new(1, 0.0, Point::new(f64::NAN, 0.0))), Err(Untracked::NotFinite));
    let outcomes: Vec<_> = (0..=200).map(|address| tracker.hear(Report::new(address, 0.0, EAST))).collect();
    assert_eq!(outcomes[199..], [Ok(()), Err(Untracked::TooMany)]);
}
