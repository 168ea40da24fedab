//! The planner's zones as text, for the bridge. docs/autopilots.md describes it.

use serde::{Deserialize, Serialize};

use crate::airspace::{Keep, Shape, Zone, ZoneError};
use crate::band::Band;
use crate::geometry::Point;

const VERSION: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ZoneSet {
    /// Empty if the planner does not say.
    pub frame_id: String,
    /// In that frame. None moves or is timed.
    pub zones: Vec<Zone>,
    /// Whether the planner has zones that move, which are not among them.
    pub has_moving: bool,
    /// Whether it has left out zones that are above or below its own level.
    pub is_one_level: bool,
    /// How far above or below a zone the aircraft must be, m.
    pub vertical_margin: f64,
}

#[derive(Serialize, Deserialize)]
struct Written {
    version: u32,
    #[serde(default)]
    frame_id: String,
    has_moving: bool,
    is_one_level: bool,
    vertical_margin: f64,
    zones: Vec<WrittenZone>,
}

#[derive(Serialize, Deserialize)]
struct WrittenZone {
    name: String,
    keep_in: bool,
    /// Rings if it is closed, and otherwise one line or one point.
    chains: Vec<Vec<[f64; 2]>>,
    closed: bool,
    /// Metres on each side of the chains that are forbidden too.
    width: f64,
    floor: Option<f64>,
    ceiling: Option<f64>,
}

impl WrittenZone {
    fn of(zone: &Zone) -> Self {
        let limit = |height: f64| height.is_finite().then_some(height);
        Self {
            name: zone.name().into(),
            keep_in: zone.keep() == Keep::In,
            chains: zone.chains().map(|chain| chain.iter().map(|&point| point.into()).collect()).collect(),
            closed: zone.is_closed(),
            width: zone.thickness(),
            floor: limit(zone.heights().low),
            ceiling: limit(zone.heights().high),
        }
    }

    fn zone(self) -> Result<Zone, ZoneError> {
        let chains = self.chains.into_iter().map(|chain| chain.into_iter().map(Point::from).collect::<Vec<_>>());
        let shape =
            if self.closed { Shape::Polygon(chains.collect()) } else { Shape::Line(chains.flatten().collect()) };
        let zone = Zone::new(&self.name, if self.keep_in { Keep::In } else { Keep::Out }, shape)?;
        let heights = Band { low: self.floor.unwrap_or(Band::ALL.low), high: self.ceiling.unwrap_or(Band::ALL.high) };
        Ok(zone.buffered(self.width).with_heights(heights))
    }
}

impl ZoneSet {
    pub fn to_text(&self) -> String {
        let Self { has_moving, is_one_level, vertical_margin, .. } = *self;
        let zones = self.zones.iter().map(WrittenZone::of).collect();
        let frame_id = self.frame_id.clone();
        serde_json::to_string(&Written { version: VERSION, frame_id, has_moving, is_one_level, vertical_margin, zones })
            .unwrap_or_default()
    }

    pub fn from_text(text: &str) -> Result<Self, String> {
        let Written { version, frame_id, has_moving, is_one_level, vertical_margin, zones } =
            serde_json::from_str(text).map_err(|error| error.to_string())?;
        if version != VERSION {
            return Err(format!("they are in version {version} of the format, and this is version {VERSION}"));
        }
        let zones = zones.into_iter().map(WrittenZone::zone).collect::<Result<_, _>>();
        Ok(Self {
            frame_id,
            zones: zones.map_err(|error| error.to_string())?,
            has_moving,
            is_one_level,
            vertical_margin,
        })
    }

    pub fn is_in(&self, frame_id: &str) -> bool {
        self.frame_id.is_empty() || self.frame_id.trim_start_matches('/') == frame_id.trim_start_matches('/')
    }

    /// By this the planner's status tells which text is current.
    pub fn checksum(text: &str) -> String {
        format!("{:08x}", crc32fast::hash(text.as_bytes()))
    }
}

#[test]
fn each_zone_forbids_the_same_ground_and_heights_after_the_trip() {
    use crate::airspace::Airspace;
    let square = |half: f64| [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)].map(|(x, y)| Point::new(x, y) * half);
    let zones = [
        Zone::circle("mast", Point::new(5.0, 1.0 / 3.0), 20.0)
            .map(|zone| zone.with_heights(Band { low: 40.0, ..Band::ALL })),
        Zone::new("yard", Keep::Out, Shape::Polygon(vec![square(90.0).into(), square(30.0).into()])),
        Zone::new("cable", Keep::Out, Shape::Line(square(50.0).into())).map(|zone| zone.buffered(2.0)),
        Zone::polygon("field", Keep::In, square(70.0).into()),
    ];
    let set = ZoneSet { zones: zones.map(Result::unwrap).into(), has_moving: true, ..ZoneSet::default() };
    let read = ZoneSet::from_text(&set.to_text()).unwrap();
    assert!(read.has_moving && read.zones.len() == 4);
    for (before, after) in set.zones.iter().zip(&read.zones) {
        assert_eq!((before.name(), before.heights()), (after.name(), after.heights()));
        let rooms = |zone: &Zone| {
            [0.0, 45.0, 80.0].map(|x| Airspace::new(vec![zone.clone()]).unwrap().room(Point::new(x, 0.0)))
        };
        assert_eq!(rooms(before), rooms(after));
    }
    assert!(ZoneSet::from_text(&set.to_text().replace(":1,", ":2,")).unwrap_err().contains("version 2"));
}
