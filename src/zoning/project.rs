//! From areas on the ellipsoid to zones in a local frame. docs/zone-files.md derives the bounds.

use geo::algorithm::bool_ops::FillRule;
use geo::{BooleanOps, MultiPolygon};

use super::{Area, Notes, Outline, Refusal, Selection};
use crate::airspace::{Keep, MAX_VERTICES, Shape, Zone, bounds, inscribed};
use crate::earth::{Frame, LatLon, Layer, RADII};
use crate::geometry::Point;

/// Metres by which a projected edge may miss the curve that it stands for.
const SAG: f64 = 0.05;
/// Metres. Where two readings of an edge differ by more, the ground between them becomes a zone.
const SMALL_DOUBT: f64 = 0.5;
/// Metres from the origin. Areas wholly beyond are left out, and the flight is fenced in short of them.
const HORIZON: f64 = 2e6;
/// The chord beyond which the far side of the Earth is about to fold back onto the plane.
const FOLD: f64 = 8e6;
/// Metres. A file with a zone this near the origin is not suspected of swapping latitude and longitude.
const NEARBY: f64 = 1e5;
/// Metres by which uniting may move an outline, as it rounds to a grid four times.
const UNITING_ERROR: f64 = 0.02;

pub(crate) struct Projector<'a> {
    frame: &'a Frame,
    /// Whether the format says that edges are straight in longitude and latitude. If not, they may be geodesics.
    has_straight_edges: bool,
    zones: Vec<Zone>,
    /// The heights of each zone. Ground that a fence forbids is forbidden at all heights.
    layers: Vec<Layer>,
    vertices: usize,
    notes: Notes,
    skipped_far: bool,
}

impl<'a> Projector<'a> {
    pub fn new(frame: &'a Frame, has_straight_edges: bool, notes: Notes) -> Self {
        Self {
            frame,
            has_straight_edges,
            zones: Vec::new(),
            layers: Vec::new(),
            vertices: 0,
            notes,
            skipped_far: false,
        }
    }

    pub fn add(&mut self, area: &Area, keep: Keep) -> Result<(), Refusal> {
        if let (true, Outline::Polygon(rings)) = (area.is_mask, &area.outline) {
            self.add(&Area::new(&area.name, None, Outline::Polygon(rings[..1].to_vec())), Keep::In)?;
        }
        if self.is_far(area)? {
            if keep == Keep::In {
                return Err(format!("fence {:?} is over {} km from the origin", area.name, HORIZON / 1e3).into());
            }
            self.notes.add("left out as over 2,000 km from the origin", &area.name);
            self.skipped_far = true;
            return Ok(());
        }
        let first = self.zones.len();
        let (shape, error) = self.shape(area, keep, true)?;
        self.push(&area.name, keep, shape, error)?;
        self.add_doubts(area)?;
        if keep == Keep::Out {
            self.layers[first..].fill(area.layer);
        }
        Ok(())
    }

    /// Adds fences of which the aircraft may be in any one.
    pub fn add_united(&mut self, areas: &[&Area]) -> Result<(), Refusal> {
        let [first, _, ..] = areas else { return areas.iter().try_for_each(|area| self.add(area, Keep::In)) };
        let (mut parts, mut error) = (Vec::new(), 0.0_f64);
        for area in areas {
            if self.is_far(area)? {
                self.notes.add("left out as over 2,000 km from the origin", &area.name);
                continue;
            }
            let (shape, own_error) = self.shape(area, Keep::In, false)?;
            match shape {
                Shape::Circle { centre, radius } => parts.push(enclosed(&[inscribed(centre, radius, 1e-4 * radius)])),
                Shape::Polygon(rings) => parts.push(enclosed(&rings)),
                Shape::Line(_) => {}
            }
            error = error.max(own_error + UNITING_ERROR);
            self.add_doubts(area)?;
        }
        let points = |ring: &geo::LineString| ring.coords().map(|at| Point::new(at.x, at.y)).collect::<Vec<_>>();
        let union = geo::unary_union(&parts);
        for hole in union.iter().flat_map(geo::Polygon::interiors) {
            self.push(&first.name, Keep::Out, Shape::Polygon(vec![points(hole)]), error)?;
        }
        let pieces: Vec<Vec<Point>> = union.iter().map(|piece| points(piece.exterior())).collect();
        if pieces.is_empty() {
            return Err(format!("fence {:?} encloses no ground within reach of the origin", first.name).into());
        }
        if pieces.len() == 1 {
            return self.push(&first.name, Keep::In, Shape::Polygon(pieces), error);
        }
        // Separate pieces are holes in a zone that fills a fence round them all.
        let (low, high) = bounds(pieces.iter().flatten().copied());
        let around = |pad: f64| {
            let (low, high) = (low.add_scalar(-pad), high.add_scalar(pad));
            vec![low, Point::new(high.x, low.y), high, Point::new(low.x, high.y)]
        };
        self.push(&first.name, Keep::In, Shape::Polygon(vec![around(1.0)]), 0.0)?;
        self.push(&first.name, Keep::Out, Shape::Polygon([vec![around(2.0)], pieces].concat()), error)
    }

    /// The zones and the notes.
    pub fn finish(self) -> (Vec<Zone>, Vec<String>) {
        let mut selection = Selection::default();
        self.finish_into(&mut selection);
        (selection.zones, selection.notes)
    }

    pub(super) fn finish_into(mut self, selection: &mut Selection) {
        if self.skipped_far {
            let rim = inscribed(Point::zeros(), 0.9 * HORIZON, f64::INFINITY);
            self.zones.extend(Zone::polygon("the limit of the frame", Keep::In, rim));
        }
        self.layers.resize(self.zones.len(), Layer::default());
        selection.zones.extend(self.zones);
        selection.layers.extend(self.layers);
        selection.notes.extend(self.notes.lines());
    }

    fn push(&mut self, name: &str, keep: Keep, shape: Shape, error: f64) -> Result<(), Refusal> {
        self.zones.push(Zone::new(name, keep, shape).map_err(|error| error.to_string())?.buffered(error));
        self.layers.push(Layer::default());
        Ok(())
    }

    fn add_doubts(&mut self, area: &Area) -> Result<(), Refusal> {
        area.doubts.iter().try_for_each(|ring| {
            self.add(
                &Area { error: area.error, ..Area::new(&area.name, None, Outline::Polygon(vec![ring.clone()])) },
                Keep::Out,
            )
        })
    }

    fn is_far(&self, area: &Area) -> Result<bool, Refusal> {
        let Some(first) = area.places().next() else { return Ok(false) };
        let size = match area.outline {
            Outline::Circle(_, radius) => radius,
            _ => area.places().map(|place| (place.in_space() - first.in_space()).norm()).fold(0.0, f64::max),
        };
        // An edge that follows a parallel can bulge beyond its ends, but not by their distance again.
        match self.frame.chord_to(first) {
            chord if chord - 2.0 * size > HORIZON => Ok(true),
            chord if chord + size > FOLD => {
                Err(format!("zone {:?} is too large to project: it spans {:.0} km", area.name, size / 1e3).into())
            }
            _ => Ok(false),
        }
    }

    /// The shape, and how far it may be from the truth.
    fn shape(&mut self, area: &Area, keep: Keep, may_add_zones: bool) -> Result<(Shape, f64), Refusal> {
        let mut error = 0.0_f64;
        let mut chain = |places: &[LatLon], is_ring: bool| -> Result<Vec<Point>, Refusal> {
            let mut points = Vec::with_capacity(places.len());
            let ends = places.iter().skip(1).chain(places.first().filter(|_| is_ring));
            for (&from, &to) in places.iter().zip(ends) {
                let (begins, (count, sag, doubt)) = (points.len(), self.division(from, to)?);
                let fractions = (0..count).map(|step| step as f64 / count as f64);
                points.extend(fractions.clone().map(|part| self.frame.to_local(from.part_way_to(to, part))));
                if doubt > SMALL_DOUBT && may_add_zones {
                    let (azimuth, length) = from.course_to(to);
                    let geodesic =
                        fractions.map(|part| self.frame.to_local(from.toward(azimuth, length * (1.0 - part))));
                    let between: Vec<Point> = points[begins..].iter().copied().chain(geodesic).collect();
                    self.push(
                        &area.name,
                        Keep::Out,
                        if count > 1 { Shape::Polygon(vec![between]) } else { Shape::Line(between) },
                        SAG + area.error,
                    )?;
                    error = error.max(sag);
                } else {
                    error = error.max(sag + doubt);
                }
            }
            points.extend(places.last().filter(|_| !is_ring).map(|last| self.frame.to_local(*last)));
            Ok(points)
        };
        let shape = match &area.outline {
            Outline::Polygon(rings) if rings[0].len() < 3 => Shape::Line(chain(&rings[0], false)?),
            Outline::Polygon(rings) => {
                Shape::Polygon(rings.iter().map(|ring| chain(ring, true)).collect::<Result<_, _>>()?)
            }
            Outline::Line(places) => Shape::Line(chain(places, false)?),
            Outline::Marker(place) => Shape::Line(vec![self.frame.to_local(*place)]),
            &Outline::Circle(centre, radius) => {
                // The plane shortens distances by at most the cosine of the angle from the origin.
                let angle = 1.1 * (self.frame.chord_to(centre) + radius) / RADII[0];
                Shape::Circle {
                    centre: self.frame.to_local(centre),
                    radius: if keep == Keep::In { radius * angle.cos() } else { radius },
                }
            }
        };
        Ok((shape, error + area.error))
    }

    /// For one edge: how many chords it needs, their sag, and the most that a geodesic differs from it.
    fn division(&mut self, from: LatLon, to: LatLon) -> Result<(usize, f64, f64), Refusal> {
        let (north, east) = ((to.lat - from.lat).abs().to_radians(), from.degrees_east_to(to).abs().to_radians());
        let poleward = from.lat.abs().max(to.lat.abs()).to_radians().sin();
        let equatorward =
            if from.lat * to.lat < 0.0 { 1.0 } else { from.lat.abs().min(to.lat.abs()).to_radians().cos() };
        // Bounds on the second derivative of position: all of it, and the part that lies along the ground.
        let sideways = RADII[1] * (2.0 * north * east * poleward + east * east * equatorward * poleward);
        let bend = RADII[1] * (1.02 * north * north + 2.0 * north * east * poleward + east * east * equatorward);
        let count = (bend / (8.0 * SAG)).sqrt().ceil().max(1.0);
        self.vertices += count as usize;
        if self.vertices > MAX_VERTICES {
            return Err(format!(
                "needs over {MAX_VERTICES} vertices once its long edges are divided, which is the limit"
            )
            .into());
        }
        Ok((count as usize, bend / (8.0 * count * count), if self.has_straight_edges { 0.0 } else { sideways / 8.0 }))
    }
}

/// The least ground that a polygon can mean: what its outer ring winds round an odd number of times, less all that
/// any hole winds round. Each ring is read alone, or one hole would cancel another.
fn enclosed(rings: &[Vec<Point>]) -> MultiPolygon {
    let filled = |ring: &Vec<Point>, rule: FillRule| {
        let outline = geo::Polygon::new(ring.iter().map(|point| (point.x, point.y)).collect(), Vec::new());
        outline.union_with_fill_rule(&MultiPolygon::new(Vec::new()), rule)
    };
    let holes: Vec<MultiPolygon> = rings[1..].iter().map(|hole| filled(hole, FillRule::NonZero)).collect();
    filled(&rings[0], FillRule::EvenOdd).difference(&geo::unary_union(&holes))
}

/// A file whose zones are all far off, but would be close by if read the other way round, is refused.
pub(super) fn refuse_if_swapped(areas: &[Area], frame: &Frame) -> Result<(), Refusal> {
    let nearest = |read: fn(LatLon) -> LatLon| {
        let radius = |area: &Area| if let Outline::Circle(_, radius) = area.outline { radius } else { 0.0 };
        let distances =
            areas.iter().flat_map(|area| area.places().map(move |place| frame.chord_to(read(place)) - radius(area)));
        distances.fold(f64::INFINITY, f64::min)
    };
    let is_close = |place: LatLon| frame.chord_to(place) <= NEARBY;
    // One place of each area nearly always settles it, at little cost.
    if areas.iter().filter_map(|area| area.places().next()).any(is_close) {
        return Ok(());
    }
    let as_given = nearest(|place| place);
    if as_given > NEARBY && areas.iter().flat_map(Area::places).all(|place| place.lon.abs() <= 90.0) {
        let swapped = nearest(|place| LatLon { lat: place.lon, lon: place.lat }).max(0.0);
        if swapped < 3e5_f64.min(as_given / 8.0) {
            let (as_given, swapped) = (as_given / 1e3, swapped / 1e3);
            let evidence = format!(
                "its nearest zone is {as_given:.0} km from the origin, and would be {swapped:.0} km the other way round"
            );
            return Err(format!(
                "latitude and longitude seem to be swapped, in this file or in the origin: {evidence}"
            )
            .into());
        }
    }
    Ok(())
}
