//! Flights among other aircraft, through the tracker and the flight.

mod support;

use support::encounters::{Sight, Traffic, fly};

#[test]
fn separation_is_kept_from_ten_crossing_aircraft_and_lost_without_their_reports() {
    for (seed, traffic) in
        [(0, Traffic::Straight), (1, Traffic::Straight), (2, Traffic::Straight), (3, Traffic::Turning)]
    {
        let (sighted, blind) = (fly(seed, traffic, Sight::Reports), fly(seed, traffic, Sight::Blind));
        assert!(!sighted.has_lost_separation() && sighted.arrived.is_some(), "seed {seed}: {sighted:?}");
        assert!(sighted.reports_on_track > 200 * sighted.renewals_on_track.max(1), "seed {seed}: {sighted:?}");
        assert!(blind.has_lost_separation(), "seed {seed}: {blind:?}");
    }
}
