//! OpenAir airspace files.

use super::ZoneFile;
use super::area::{Area, FOOT, Height, NAUTICAL_MILE, Outline, Reference};
use crate::airspace::MAX_VERTICES;
use crate::formats::field::number;
use crate::formats::{Fault, LatLon};

/// Metres by which the chords of an arc may miss it. The zone is grown by as much.
const ARC_SAG: f64 = 0.25;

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
struct Draft {
    line: usize,
    name: String,
    classes: Vec<String>,
    limits: [Option<Height>; 2],
    ring: Vec<LatLon>,
    circles: Vec<Outline>,
    doubts: Vec<Vec<LatLon>>,
    /// Which of AN, AL and AH have been given.
    described: Vec<String>,
    has_centre: bool,
    borrows_centre: bool,
    has_arcs: bool,
    has_style: bool,
    anticlockwise: bool,
}

pub(super) fn read(text: &str, file: &mut ZoneFile) -> Result<(), Fault> {
    file.format = "openair";
    let (mut current, mut centre, mut vertices) = (None::<Draft>, None, 0);
    for (line, record, rest) in records(text) {
        match (record.as_str(), &mut current) {
            ("AC", _) => {
                let finished =
                    current.replace(Draft { line, classes: Vec::from_iter(class(rest)), ..Draft::default() });
                finished.filter(|draft| !draft.is_only_a_style()).map_or(Ok(()), |draft| draft.finish(file))?;
            }
            ("SP" | "SB", Some(draft)) => draft.has_style = true,
            // Labels, pens, radio and times say nothing of where a zone is.
            ("AT" | "SP" | "SB" | "AF" | "AG" | "AI" | "AA" | "AX" | "AM", _) => {}
            (_, None) => return Err(Fault::at(line, format!("{record:?} comes before the first AC record"))),
            (_, Some(draft)) => {
                let before = draft.ring.len();
                draft.apply(&record, rest, &mut centre).map_err(|reason| Fault::at(line, reason))?;
                vertices += draft.ring.len() - before;
                if vertices > MAX_VERTICES {
                    return Err(Fault::at(
                        line,
                        format!("the file has over {MAX_VERTICES} vertices, which is the limit"),
                    ));
                }
            }
        }
    }
    current.map_or(Ok(()), |draft| draft.finish(file))
}

impl Draft {
    /// Some files begin with a block for each class that just gives its colours.
    fn is_only_a_style(&self) -> bool {
        self.has_style && self.described.is_empty() && self.ring.is_empty() && self.circles.is_empty()
    }

    fn apply(&mut self, record: &str, rest: &str, centre: &mut Option<LatLon>) -> Result<(), String> {
        let value = uncommented(rest);
        let known_centre = centre.ok_or("an arc or circle needs a centre: V X= is missing");
        let numbers = || value.split(',').map(number).collect::<Option<Vec<f64>>>().unwrap_or_default();
        if ["AN", "AL", "AH"].contains(&record) {
            if self.described.iter().any(|given| given == record) {
                return Err(format!("{record} is given twice for one airspace: is an AC line missing?"));
            }
            self.described.push(record.into());
        }
        self.borrows_centre |= ["DA", "DB", "DC"].contains(&record) && !self.has_centre;
        match record {
            "AN" => self.name = rest.into(),
            "AY" => self.classes.extend(class(rest)),
            "AL" => self.limits[0] = height(value),
            "AH" => self.limits[1] = height(value),
            "DP" => self.ring.push(place(value)?),
            "V" => match value.split_once('=').map(|(name, value)| (name.trim().to_uppercase(), value.trim())) {
                Some((name, value)) if name == "X" => (*centre, self.has_centre) = (Some(place(value)?), true),
                Some((name, sign @ ("+" | "-"))) if name == "D" => self.anticlockwise = sign == "-",
                Some((name, _)) if name == "Z" => {}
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
        if !(first.min(last) > 0.0 && first.max(last) <= 2e6) {
            return Err("an arc's radius must be above 0 and at most 2,000 km".into());
        }
        let sign = if self.anticlockwise { -1.0 } else { 1.0 };
        let sweep = Some((sign * (to - from)).rem_euclid(360.0)).filter(|&sweep| sweep > 1e-9).unwrap_or(360.0);
        let count = (sweep.to_radians() * (first.max(last) / (8.0 * ARC_SAG)).sqrt()).ceil();
        let points = |first: f64, last: f64| {
            let fractions = (0..=count as usize).map(move |step| step as f64 / count);
            fractions.map(move |part| centre.toward(from + sign * sweep * part, first + (last - first) * part))
        };
        self.ring.extend(points(first, last));
        self.has_arcs = true;
        // Other readers keep one end's radius all the way.
        if (first - last).abs() > ARC_SAG {
            self.doubts.push(points(first, first).chain(points(last, last).rev()).collect());
        }
        Ok(())
    }

    fn finish(mut self, file: &mut ZoneFile) -> Result<(), Fault> {
        let name = if self.name.is_empty() { format!("airspace at line {}", self.line) } else { self.name };
        if self.ring.is_empty() && self.circles.is_empty() {
            return Err(Fault::at(self.line, format!("airspace {name:?} has no outline: is the file cut short?")));
        }
        let gap = self
            .ring
            .first()
            .zip(self.ring.last())
            .map_or(0.0, |(first, last)| (first.in_space() - last.in_space()).norm());
        file.ends_open = self.ring.len() == 1 || gap > 50.0;
        let area =
            |outline| Area { classes: self.classes.clone(), limits: self.limits, ..Area::new(&name, None, outline) };
        if self.borrows_centre {
            file.notes.add("airspaces with no V X= of their own, drawn round the centre of the one before", &name);
        }
        if self.has_arcs {
            file.notes.add("outlines whose arcs became edges, grown by 0.5 m", &name);
            // An arc ends on a computed point, so such a ring is never closed exactly.
            self.ring.push(self.ring[0]);
            self.ring.dedup();
        }
        if !self.doubts.is_empty() {
            file.notes
                .add("outlines with an arc whose ends differ in radius, with the ground between forbidden", &name);
        }
        if !self.ring.is_empty() {
            let error = if self.has_arcs { 2.0 * ARC_SAG } else { 0.0 };
            file.areas.push(Area { error, doubts: self.doubts, ..area(Outline::Polygon(vec![self.ring])) });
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

/// `None` if it is unlimited, or its unit or reference is not stated.
fn height(text: &str) -> Option<Height> {
    let text: String = text.to_uppercase().split_whitespace().collect();
    if let Some(level) = text.strip_prefix("FL") {
        return Some(Height { metres: number(level)? * 100.0 * FOOT, reference: Reference::Pressure });
    }
    let (digits, rest) = text.split_at(text.find(char::is_alphabetic)?);
    // "1.500 ft" may mean fifteen hundred.
    let is_plain = digits.split_once('.').is_none_or(|(_, decimals)| decimals.len() != 3);
    let value = number(digits).filter(|_| is_plain)?;
    ["FT", "F", "M"].into_iter().find_map(|unit| Height::new(value, unit, rest.strip_prefix(unit)?))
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
