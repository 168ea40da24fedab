//! Choosing whether to pass over or under each zone on a given path, with the least climbing and sinking.

use crate::band::Band;

/// The most ways that are followed through one stage. More than a few arise only among many thin layers.
const MAX_WAYS: usize = 16;

/// A stretch of path, and the bands of height that are free all along it.
#[derive(Clone, Copy)]
pub(super) struct Stage<'a> {
    /// Metres.
    pub length: f64,
    pub free: &'a [Band],
}

/// One way of getting to the end of a stage.
#[derive(Clone, Copy)]
struct Way {
    /// The free band that it takes through the stage.
    band: Band,
    /// The heights that it can have at the end.
    reach: Band,
    /// Those that need the least change of height, and that change in metres.
    cheapest: Band,
    change: f64,
    /// Its way through the stage before.
    previous: usize,
}

impl Way {
    fn change_to(&self, z: f64) -> f64 {
        self.change + (self.cheapest.low - z).max(z - self.cheapest.high).max(0.0)
    }

    /// Whether it can do all that the other can, as cheaply.
    fn outdoes(&self, other: &Self) -> bool {
        let is_as_cheap = |z: f64| self.change_to(z) <= other.change;
        self.reach.covers(other.reach) && is_as_cheap(other.cheapest.low) && is_as_cheap(other.cheapest.high)
    }

    fn onward(&self, index: usize, band: Band, length: f64, slopes: Band) -> Option<Self> {
        let entry = Some(self.reach.meet(band)).filter(|entry| !entry.is_empty())?;
        let [low, high] = [self.cheapest.low, self.cheapest.high].map(|z| z.clamp(entry.low, entry.high));
        let reach = (entry + Band { low: slopes.low * length, high: slopes.high * length }).meet(band);
        Some(Self { band, reach, cheapest: Band { low, high }, change: self.change_to(low), previous: index })
    }
}

/// The band to take through each stage, or else how many stages can be passed.
pub(super) fn choose<'a>(stages: impl Iterator<Item = Stage<'a>>, slopes: Band) -> Result<Vec<Band>, usize> {
    let mut ways = vec![Way { band: Band::ALL, reach: Band::ALL, cheapest: Band::ALL, change: 0.0, previous: 0 }];
    let (mut latest, mut next) = (0..1, Vec::<Way>::new());
    for (passed, Stage { length, free }) in stages.enumerate() {
        for index in latest {
            for way in free.iter().filter_map(|&band| ways[index].onward(index, band, length, slopes)) {
                if !next.iter().any(|other| other.outdoes(&way)) {
                    next.retain(|other| !way.outdoes(other));
                    next.push(way);
                }
            }
        }
        if next.is_empty() {
            return Err(passed);
        }
        next.sort_by(|a, b| a.change.total_cmp(&b.change));
        next.truncate(MAX_WAYS);
        latest = ways.len()..ways.len() + next.len();
        ways.append(&mut next);
    }
    let back = std::iter::successors(Some(latest.start), |&index| Some(ways[index].previous));
    let mut bands: Vec<Band> = back.take_while(|&index| index > 0).map(|index| ways[index].band).collect();
    bands.reverse();
    Ok(bands)
}

/// What is left of `range` outside some bands, whose own ends are free.
pub(super) fn free_of(range: Band, blocked: impl Iterator<Item = Band>) -> Vec<Band> {
    let mut blocked: Vec<Band> = blocked.collect();
    blocked.sort_by(|a, b| a.low.total_cmp(&b.low));
    let (mut free, mut low) = (Vec::new(), range.low);
    for band in blocked {
        free.push(Band { low, high: band.low.min(range.high) });
        low = low.max(band.high);
    }
    free.push(Band { low, high: range.high });
    free.retain(|band| !band.is_empty());
    free
}
