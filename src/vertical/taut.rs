//! A string pulled taut through gates. No profile through them climbs less, or has gentler slopes.

use crate::band::Band;
use crate::profile::{Bend, Profile};

/// The heights allowed at one distance along a path.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gate {
    pub s: f64,
    pub band: Band,
}

impl Profile {
    /// The gates are in strict order of distance, and there is at least one. An end that is free leaves level.
    pub(super) fn through(gates: &[Gate]) -> Self {
        let mut bends = vec![Bend { s: gates[0].s, z: first_height(gates) }];
        let mut ahead = &gates[1..];
        while let Some((index, z)) = next_bend(bends[bends.len() - 1], ahead) {
            bends.push(Bend { s: ahead[index].s, z });
            ahead = &ahead[index + 1..];
        }
        Self(bends)
    }
}

/// The height that can be held longest, and is then nearest to the gate that ends it.
fn first_height(gates: &[Gate]) -> f64 {
    let mut common = gates[0].band;
    for Gate { band, .. } in gates {
        if common.meet(*band).is_empty() {
            return if band.low > common.high { common.high } else { common.low };
        }
        common = common.meet(*band);
    }
    (common.low + common.high) / 2.0
}

/// The gate on which a string from `anchor` next bends, and its height there. `None` if it can run level to the end.
fn next_bend(anchor: Bend, gates: &[Gate]) -> Option<(usize, f64)> {
    // The slopes that pass every gate so far, and the gates that bound them.
    let (mut slopes, mut lower, mut upper) = (Band::ALL, 0, 0);
    let slopes_through = |Gate { s, band }: &Gate| Band {
        low: (band.low - anchor.z) / (s - anchor.s),
        high: (band.high - anchor.z) / (s - anchor.s),
    };
    for (index, needed) in gates.iter().map(slopes_through).chain([Band::at(0.0)]).enumerate() {
        if needed.low > slopes.high {
            return Some((upper, gates[upper].band.high));
        }
        if needed.high < slopes.low {
            return Some((lower, gates[lower].band.low));
        }
        lower = if needed.low >= slopes.low { index } else { lower };
        upper = if needed.high <= slopes.high { index } else { upper };
        slopes = slopes.meet(needed);
    }
    None
}
