//! Where a curve comes nearest to a transient zone. This guides the search and the optimiser, and proves nothing.
//!
//! A point of a chord is due at some time, and may be met by the zone at any time within the leeway of that in which
//! the zone is there. Those pairs of times fill a convex polygon. Seen from the zone, so do the aircraft's positions.

use super::Timetable;
use crate::airspace::{Edge, Transient, surrounds};
use crate::band::Band;
use crate::geometry::{Clothoid, Point, Rectangle, left_of, segment};

/// The most chords that stand for one curve.
const MAX_CHORDS: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Encounter {
    /// Of the way along the curve.
    pub fraction: f64,
    /// When the zone is there.
    pub time: f64,
    /// Metres. It is at most 0 in the zone.
    pub clearance: f64,
    /// The direction in which the curve gains clearance.
    pub normal: Point,
    /// The metres of clearance gained for each second later that the curve is flown.
    pub per_second: f64,
    /// Whether an outline passes over the curve, which makes `normal` a guess.
    pub crosses: bool,
    pub edge: Edge,
}

/// Measures curves against transient zones.
#[derive(Clone, Copy)]
pub(crate) struct Lookout {
    pub timetable: Timetable,
    /// The error allowed in taking chords for a curve, m.
    pub sag: f64,
}

/// A straight piece of a curve, flown at a steady speed.
#[derive(Clone, Copy)]
struct Chord {
    ends: [Point; 2],
    due: [f64; 2],
}

/// A corner of the polygon of times.
#[derive(Clone, Copy, Default)]
struct Corner {
    /// Of the way along the chord.
    fraction: f64,
    /// On the zone's clock.
    time: f64,
}

impl Lookout {
    /// For each zone that comes within `reach` of a curve that is due at these times, its nearest encounter.
    pub fn encounters<'a>(
        self,
        curve: Clothoid,
        due: [f64; 2],
        zones: impl IntoIterator<Item = &'a Transient>,
        reach: f64,
    ) -> impl Iterator<Item = (&'a Transient, Encounter)> {
        let span = self.timetable.span(due[0], due[1]);
        // An arc of the first half's mean curvature ends near the curve's middle.
        let middle = curve.start.advance(curve.length / 2.0, curve.curvature_at(0.25)).position;
        let extent = curve.length / 2.0 + (curve.curvature[1] - curve.curvature[0]).abs() * curve.length.powi(2) / 64.0;
        let mut chords = Vec::new();
        zones.into_iter().filter_map(move |zone| {
            if zone.stays_beyond(middle, span, reach.max(0.0) + extent) {
                return None;
            }
            if chords.is_empty() {
                chords = self.chords(curve, due);
            }
            let bounds = chords.iter().map(|chord| self.least_possible(chord, zone)).enumerate();
            let mut promising: Vec<(usize, f64)> = bounds.filter(|(_, bound)| *bound < reach).collect();
            promising.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
            let mut nearest: Option<Encounter> = None;
            for (index, bound) in promising {
                let reach = nearest.map_or(reach, |known| known.clearance);
                if bound >= reach {
                    break;
                }
                if let Some(found) = self.nearest(&chords[index], zone, reach) {
                    let fraction = (index as f64 + found.fraction) / chords.len() as f64;
                    nearest = Some(Encounter { fraction, ..found });
                }
            }
            Some((zone, nearest?))
        })
    }

    fn chords(&self, curve: Clothoid, due: [f64; 2]) -> Vec<Chord> {
        let mut time = due[0];
        let timed = curve.chords(curve.chords_within(self.sag).min(MAX_CHORDS)).map(|ends| {
            let (from, length) = (time, (ends[1] - ends[0]).norm());
            time += length / self.timetable.speed_along((ends[1] - ends[0]) / length.max(f64::MIN_POSITIVE));
            Chord { ends, due: [from, time] }
        });
        let mut chords: Vec<Chord> = timed.collect();
        // Chords are a little shorter than their curve.
        let stretch = (due[1] - due[0]) / (time - due[0]).max(f64::MIN_POSITIVE);
        chords.iter_mut().for_each(|chord| chord.due = chord.due.map(|time| due[0] + (time - due[0]) * stretch));
        chords
    }

    /// The clearance from the circle round a zone, which is never more than that from the zone.
    fn least_possible(&self, chord: &Chord, zone: &Transient) -> f64 {
        let (motion, leeway) = (&zone.motion, self.timetable.leeway(chord.due[1]));
        let Some(span) = motion.active_in(self.timetable.span(chord.due[0], chord.due[1])) else {
            return f64::INFINITY;
        };
        let seen = [0, 1].map(|end| chord.ends[end] - motion.shift(chord.due[end]));
        let early_and_late = [-leeway, leeway].map(|delay| zone.centre + motion.velocity * delay);
        segment::approach(seen, early_and_late).distance - zone.radius - motion.widening(span.high)
    }

    fn nearest(&self, chord: &Chord, zone: &Transient, reach: f64) -> Option<Encounter> {
        let motion = &zone.motion;
        let span = motion.active_in(self.timetable.span(chord.due[0], chord.due[1]))?;
        let step = chord.ends[1] - chord.ends[0];
        let (corners, count) = polygon_of_times(chord.due, self.timetable.leeway(chord.due[1]), span);
        let seen = corners.map(|corner| chord.ends[0] + step * corner.fraction - motion.shift(corner.time));
        let (corners, seen) = (&corners[..count], &seen[..count]);
        let is_over = zone.encloses(*seen.first()?) || zone.zone.chains().any(|chain| surrounds(seen, chain[0]));

        let mut nearest: Option<Encounter> = None;
        for (this, next) in (0..count).map(|this| (this, (this + 1) % count)) {
            let side = [seen[this], seen[next]];
            let reach = nearest.map_or(reach, |known| known.clearance);
            let within = if is_over { f64::INFINITY } else { reach + motion.widening(span.high) };
            let Some((_, edge)) = zone.edges.nearest(&Rectangle::around(side[0], side[1], 0.0), within) else {
                continue;
            };
            let approach = segment::approach(side, edge.ends);
            let corner = corners[this].toward(corners[next], approach.fraction);
            let distance = if is_over { 0.0 } else { approach.distance };
            // The certifier takes a zone at its widest within the leeway.
            let due = chord.due[0] + (chord.due[1] - chord.due[0]) * corner.fraction;
            let latest = (due + self.timetable.leeway(due)).min(span.high);
            let clearance = distance - edge.radius - motion.widening(latest);
            if clearance >= reach {
                continue;
            }
            let sideways = || left_of(step).try_normalize(0.0).unwrap_or(Point::x());
            let away = side[0].lerp(&side[1], approach.fraction) - approach.point;
            let normal = away.try_normalize(1e-9).unwrap_or_else(sideways);
            // Where the zone comes or goes, the time is fixed, and a delay takes the aircraft back along its path.
            let is_at_corner = approach.fraction == 0.0 || approach.fraction == 1.0;
            let is_cut_short = is_at_corner && corner.fraction > 1e-9 && corner.fraction < 1.0 - 1e-9;
            let per_second = match is_cut_short {
                true => -normal.dot(&step) / (chord.due[1] - chord.due[0]),
                false => -normal.dot(&motion.velocity) - motion.growth_at(latest),
            };
            let Corner { fraction, time } = corner;
            let crosses = distance == 0.0;
            nearest = Some(Encounter { fraction, time, clearance, normal, per_second, crosses, edge: *edge });
        }
        nearest
    }
}

impl Corner {
    fn toward(self, other: Self, part: f64) -> Self {
        Self {
            fraction: self.fraction + (other.fraction - self.fraction) * part,
            time: self.time + (other.time - self.time) * part,
        }
    }
}

/// The parallelogram of times within the leeway of when a chord is due, cut down to `span`, and its number of corners.
fn polygon_of_times([from, to]: [f64; 2], leeway: f64, span: Band) -> ([Corner; 8], usize) {
    let whole = [(0.0, from - leeway), (1.0, to - leeway), (1.0, to + leeway), (0.0, from + leeway)];
    let whole = whole.map(|(fraction, time)| Corner { fraction, time });
    let (mut corners, mut count) = ([Corner::default(); 8], 0);
    for (index, &this) in whole.iter().enumerate() {
        let next = whole[(index + 1) % whole.len()];
        let rise = next.time - this.time;
        let mut limits = [span.low, span.high];
        if rise < 0.0 {
            limits.reverse();
        }
        let is_crossed = |limit: &f64| (this.time - limit) * (next.time - limit) < 0.0;
        let cuts = limits.into_iter().filter(is_crossed).map(|limit| this.toward(next, (limit - this.time) / rise));
        for corner in span.contains(this.time).then_some(this).into_iter().chain(cuts) {
            corners[count] = corner;
            count += 1;
        }
    }
    (corners, count)
}
