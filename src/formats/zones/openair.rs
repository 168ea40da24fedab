//! OpenAir airspace files.

use super::arcs::{self, Arc};
use super::heights::{self, Written};
use super::{Options, ZoneFile, schedules};
use crate::airspace::MAX_VERTICES;
use crate::earth::{LatLon, Layer, NAUTICAL_MILE};
use crate::formats::Fault;
use crate::formats::field::number;
use crate::zoning::{Area, Outline, Period, Refusal, Schedule};

/// Labels, pens, radio and remarks, which say nothing of where a zone is.
const HARMLESS: [&str; 9] = ["AT", "SP", "SB", "AF", "AG", "AI", "AR", "AX", "AM"];

/// Each line's number, its record in capitals, and the rest.
fn records(text: &str) -> impl Iterator<Item = (usize, String, &str)> {
    let lines =
        text.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty() && !line.starts_with(['*', ';', '#']));
    lines.map(|(line, number)| {
        let (record, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        (number, record.to_uppercase(), rest.trim())
    })
}

pub(super) fn is_openair(text: &str) -> bool {
    records(text).any(|(_, record, _)| record == "AC")
}

/// One airspace, as far as it has been read.
#[derive(Default)]
struct Draft<'a> {
    line: usize,
    /// Whether it is only a line of a map, such as a coast.
    is_terrain: bool,
    classes: Vec<String>,
    /// The records AN, AL and AH, each with its value.
    described: Vec<(String, &'a str)>,
    schedule: Schedule,
    ring: Vec<LatLon>,
    circles: Vec<Outline>,
    doubts: Vec<Vec<LatLon>>,
    /// An airway's centre line, and its width in metres.
    airway: Vec<LatLon>,
    width: Option<f64>,
    defect: Option<Refusal>,
    has_centre: bool,
    borrows_centre: bool,
    has_arcs: bool,
    has_style: bool,
    anticlockwise: bool,
}

pub(super) fn read(text: &str, options: &Options, file: &mut ZoneFile) -> Result<(), Fault> {
    file.format = "openair";
    let (mut current, mut centre, mut vertices) = (None::<Draft>, None, 0);
    for (line, record, rest) in records(text) {
        let may_shape = may_change_a_shape(&record, rest);
        match (record.as_str(), &mut current) {
            ("AC" | "TO" | "TC", _) => {
                let classes = Vec::from_iter(class(rest));
                let finished = current.replace(Draft { line, classes, is_terrain: record != "AC", ..Draft::default() });
                finished
                    .filter(|draft| !draft.is_only_a_style())
                    .map_or(Ok(()), |draft| draft.finish(options, file))?;
            }
            ("SP" | "SB", Some(draft)) => draft.has_style = true,
            (harmless, _) if HARMLESS.contains(&harmless) => {}
            ("AY", Some(draft)) => draft.classes.extend(class(rest)),
            ("AA", Some(draft)) => draft.schedule.0.push(schedules::in_openair(uncommented(rest))),
            ("AN" | "AL" | "AH", Some(draft)) => {
                draft.describe(record, rest).map_err(|reason| Fault::at(line, reason))?
            }
            (_, Some(draft)) if may_shape => {
                let before = draft.ring.len();
                draft.draw(&record, uncommented(rest), &mut centre, line).map_err(|reason| Fault::at(line, reason))?;
                vertices += draft.ring.len() - before;
                if vertices > MAX_VERTICES {
                    return Err(Fault::at(
                        line,
                        format!("the file has over {MAX_VERTICES} vertices, which is the limit"),
                    ));
                }
            }
            (_, None) if may_shape => {
                return Err(Fault::at(line, format!("{record:?} comes before the first AC record")));
            }
            (_, draft) => {
                // It may give times of its own, beside those of AA.
                draft.iter_mut().for_each(|draft| draft.schedule.0.push(Period::ALWAYS));
                file.notes.add("records skipped, as they are not known and give no outline", &record);
            }
        }
    }
    current.map_or(Ok(()), |draft| draft.finish(options, file))
}

/// Whether a line draws, or looks like one that was meant to.
fn may_change_a_shape(record: &str, rest: &str) -> bool {
    let letters = record.split(|letter: char| !letter.is_ascii_alphabetic()).next().unwrap_or_default();
    let line = format!("{record} {}", uncommented(rest));
    let starts_a_position = |(start, _): (usize, &str)| place(&line[start..]).is_ok();
    match letters.as_bytes() {
        [b'D'] | [b'D', _] | [b'V', b'X' | b'D' | b'W'] => true,
        [b'V'] if rest.to_uppercase().starts_with(['X', 'D', 'W']) => true,
        // Times of day look much like positions.
        [b'A' | b'T', _] => false,
        _ => line.match_indices(|letter: char| letter.is_ascii_digit()).take(8).any(starts_a_position),
    }
}

impl<'a> Draft<'a> {
    /// Some files begin with a block for each class that just gives its colours.
    fn is_only_a_style(&self) -> bool {
        self.has_style && self.described.is_empty() && !self.has_outline()
    }

    fn has_outline(&self) -> bool {
        !(self.ring.is_empty() && self.circles.is_empty() && self.airway.is_empty())
    }

    fn values(&self, record: &'static str) -> impl Iterator<Item = &'a str> {
        self.described.iter().filter(move |(given, _)| given == record).map(|(_, value)| *value)
    }

    fn describe(&mut self, record: String, value: &'a str) -> Result<(), String> {
        /// Beyond this many, repeats are no slip.
        const MOST: usize = 20;
        let is_repeat = self.described.iter().any(|(given, _)| *given == record);
        // After an outline, a second name most likely begins another airspace.
        if (is_repeat && self.has_outline()) || self.described.len() > MOST || self.is_terrain {
            return Err(format!("{record} is given twice for one airspace, or for none: is an AC line missing?"));
        }
        self.described.push((record, value));
        Ok(())
    }

    fn draw(&mut self, record: &str, value: &str, centre: &mut Option<LatLon>, line: usize) -> Result<(), String> {
        let known_centre = centre.ok_or("an arc or circle needs a centre: V X= is missing");
        let numbers = || value.split(',').map(number).collect::<Option<Vec<f64>>>().unwrap_or_default();
        self.borrows_centre |= ["DA", "DB", "DC"].contains(&record) && !self.has_centre;
        match record {
            "DP" => self.ring.push(place(value)?),
            "DY" => {
                self.airway.push(place(value)?);
                let reason = "an airway needs a width: V W= is missing".into();
                self.defect =
                    self.defect.take().or(self.width.is_none().then_some(Refusal { line: Some(line), reason }));
            }
            "V" => match value.split_once('=').map(|(name, value)| (name.trim().to_uppercase(), value.trim())) {
                Some((name, value)) if name == "X" => (*centre, self.has_centre) = (Some(place(value)?), true),
                Some((name, sign @ ("+" | "-"))) if name == "D" => self.anticlockwise = sign == "-",
                Some((name, miles)) if name == "W" => {
                    let width = number(miles).map(|miles| miles * NAUTICAL_MILE);
                    let width = width.filter(|width| (0.0..=Area::MAX_RADIUS).contains(width));
                    let width = width.ok_or_else(|| format!("V W= needs a width in nautical miles, not {miles:?}"))?;
                    self.width = Some(width.max(self.width.unwrap_or(0.0)));
                }
                _ => return Err(format!("V must set X to a position or D to + or -, not {value:?}")),
            },
            "DC" => match numbers()[..] {
                [radius] => self.circles.push(Outline::Circle(known_centre?, radius * NAUTICAL_MILE)),
                _ => return Err(format!("DC needs one radius in nautical miles, not {value:?}")),
            },
            "DA" => match numbers()[..] {
                [radius, from, to] => {
                    self.arc(known_centre?, [(from, radius * NAUTICAL_MILE), (to, radius * NAUTICAL_MILE)])?
                }
                _ => return Err(format!("DA needs a radius and two bearings, not {value:?}")),
            },
            "DB" => {
                let split = value.find(['E', 'W', 'e', 'w']).ok_or("DB needs two positions")?;
                let ends = [place(&value[..=split])?, place(value[split + 1..].trim_start_matches([',', ' ', '\t']))?];
                let centre = known_centre?;
                self.arc(centre, ends.map(|end| centre.course_to(end)))?;
            }
            _ => return Err(format!("the record {record:?} is not understood, so the zone's outline is unknown")),
        }
        Ok(())
    }

    /// Adds the arc between two ends, each given as an azimuth and a radius.
    fn arc(&mut self, centre: LatLon, [(from, first), (to, last)]: [(f64, f64); 2]) -> Result<(), String> {
        let sign = if self.anticlockwise { -1.0 } else { 1.0 };
        let sweep = sign * Some((sign * (to - from)).rem_euclid(360.0)).filter(|&sweep| sweep > 1e-9).unwrap_or(360.0);
        let places = |radii: [f64; 2]| Arc { centre, from, sweep, radii }.places();
        self.ring.extend(places([first, last])?);
        self.has_arcs = true;
        // Other readers keep one end's radius all the way.
        if (first - last).abs() > arcs::SAG {
            self.doubts.push(places([first; 2])?.into_iter().chain(places([last; 2])?.into_iter().rev()).collect());
        }
        Ok(())
    }

    /// Unknown if a limit is given twice, and differently.
    fn layer(&self, options: &Options) -> Layer {
        let [floor, ceiling] = ["AL", "AH"].map(|record| {
            let first = self.values(record).next().map_or("", uncommented);
            self.values(record).all(|value| uncommented(value) == first).then(|| Written::text(first))
        });
        floor.zip(ceiling).map_or(Layer::UNKNOWN, |(floor, ceiling)| heights::layer(floor, ceiling, options))
    }

    fn finish(mut self, options: &Options, file: &mut ZoneFile) -> Result<(), Fault> {
        let name = self.values("AN").find(|name| !name.is_empty());
        let name = name.map_or_else(|| format!("airspace at line {}", self.line), String::from);
        if self.is_terrain {
            file.notes.add("lines of terrain skipped", &self.classes.concat());
            return Ok(());
        }
        if !self.has_outline() {
            return Err(Fault::at(self.line, format!("airspace {name:?} has no outline: is the file cut short?")));
        }
        let gap = self
            .ring
            .first()
            .zip(self.ring.last())
            .map_or(0.0, |(first, last)| (first.in_space() - last.in_space()).norm());
        file.ends_open = self.ring.len() == 1 || gap > 50.0;
        let template = Area {
            layer: self.layer(options),
            classes: self.classes,
            schedule: self.schedule,
            defect: self.defect,
            ..Area::new(&name, None, Outline::Line(Vec::new()))
        };
        let area = |outline| Area { outline, ..template.clone() };
        if self.borrows_centre {
            file.notes.add("airspaces with no V X= of their own, drawn round the centre of the one before", &name);
        }
        if self.has_arcs {
            file.notes.add(arcs::NOTE, &name);
            // An arc ends on a computed point, so such a ring is never closed exactly.
            self.ring.push(self.ring[0]);
            self.ring.dedup();
        }
        if !self.doubts.is_empty() {
            file.notes
                .add("outlines with an arc whose ends differ in radius, with the ground between forbidden", &name);
        }
        if !self.ring.is_empty() {
            let error = if self.has_arcs { arcs::GROWTH } else { 0.0 };
            file.areas.push(Area { error, doubts: self.doubts, ..area(Outline::Polygon(vec![self.ring])) });
        }
        if !self.airway.is_empty() {
            file.areas.push(Area { error: self.width.unwrap_or(0.0) / 2.0, ..area(Outline::Line(self.airway)) });
        }
        file.areas.extend(self.circles.into_iter().map(area));
        Ok(())
    }
}

fn uncommented(text: &str) -> &str {
    text.split(['*', ';']).next().unwrap_or_default().trim()
}

fn class(text: &str) -> Option<String> {
    Some(uncommented(text).to_uppercase()).filter(|class| !class.is_empty())
}

/// Latitude and then longitude, as D:M:S, D:M.m or D.d, each followed by its hemisphere.
fn place(text: &str) -> Result<LatLon, String> {
    let angle = |text: &str, positive: char, negative: char| {
        let text = text.trim_matches([',', ' ', '\t']);
        let (sign, digits) = text
            .strip_suffix(positive)
            .map(|digits| (1.0, digits))
            .or(text.strip_suffix(negative).map(|digits| (-1.0, digits)))?;
        let parts: Vec<f64> = digits.split(':').map(number).collect::<Option<_>>()?;
        let is_valid = parts.len() <= 3 && parts[0] >= 0.0 && parts[1..].iter().all(|part| (0.0..=60.0).contains(part));
        is_valid.then(|| {
            sign * parts.iter().zip([1.0, 60.0, 3600.0]).map(|(part, per_degree)| part / per_degree).sum::<f64>()
        })
    };
    let capitals = text.to_ascii_uppercase();
    let halves = capitals.find(['N', 'S']).map(|end| capitals.split_at(end + 1));
    match halves.map(|(lat, lon)| (angle(lat, 'N', 'S'), angle(lon, 'E', 'W'))) {
        Some((Some(lat), Some(lon))) => LatLon::checked(lat, lon).map_err(|reason| format!("the position {reason}")),
        _ => Err(format!("expected latitude and then longitude, such as 47:30:00 N 008:15:30 E, not {text:?}")),
    }
}
