//! Whether the flight may be called certified. The certificate is a theorem, and these are its premises.

/// Something that the certificate takes for granted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Premise {
    /// The zones are all known.
    Zones,
    /// There is one frame.
    Frame,
    /// The aircraft is on the path.
    Position,
    /// The aircraft can fly what is planned.
    Model,
    /// The proof is for the present zones, margin and limits.
    Plan,
    /// Among zones that move or are timed, the aircraft is on time.
    Time,
}

impl Premise {
    /// One word for programs.
    pub fn code(self) -> &'static str {
        match self {
            Self::Zones => "zones",
            Self::Frame => "frame",
            Self::Position => "position",
            Self::Model => "model",
            Self::Plan => "plan",
            Self::Time => "time",
        }
    }
}

/// Why a premise is broken. Its text says what to do.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Doubt {
    /// A fault that only the flight's owner can see: see [`Flight::doubt`](super::Flight::doubt).
    #[error("{advice}")]
    Reported { premise: Premise, advice: String },
    /// Zones are on their way. The aircraft does not hold for them, but a first plan waits.
    #[error("{what} is being read: wait")]
    ZonesAwaited { what: String },
    /// There may be traffic that the flight cannot see. Circling is no help against it, so the aircraft flies on.
    #[error("{advice}")]
    Unseen { advice: String },
    #[error("odometry is stale, so no new plan is made: check its source, or take over")]
    Stale,
    #[error("the aircraft's state has no height, and the flight is planned in height: give it one")]
    NoHeight,
    #[error("the aircraft is on the forbidden side of zone {zone:?}: steer out of it")]
    InZone { zone: String },
    #[error("the aircraft is within the margin of zone {zone:?}, and on no certified path: steer away from it")]
    InMargin { zone: String },
    #[error("the aircraft is off its path, and zone {zone:?} is near the way back: be ready to take over")]
    CutOff { zone: String },
    #[error("the aircraft has crossed zone {zone:?} between two positions: check it, and its odometry")]
    Crossed { zone: String },
    #[error("the aircraft has left its path: check that it follows the new one")]
    Strayed,
    #[error("the aircraft has flown past the end of its path: send a goal, or set flight.loiter")]
    PastEnd,
    #[error(
        "the ground speed is over the {allowed:.1} m/s that plans allow for: correct vehicle.speed or the wind, or slow down"
    )]
    TooFast { allowed: f64 },
    #[error("zone {zone:?} is newer than the proof, and may block the path: wait for the new plan")]
    Blocked { zone: String },
    #[error("the path does not keep the present margin or limits: wait for the new plan, or relax them")]
    Outdated,
    #[error(
        "the aircraft is over {allowed} s early or late: wait for the new plan, and check vehicle.speed and the wind"
    )]
    OffSchedule { allowed: f64 },
    #[error("the loiter circle is past the time for which it was proved: wait for the new plan")]
    Expired,
}

impl Doubt {
    /// The premise that it breaks.
    pub fn premise(&self) -> Premise {
        match self {
            Self::Reported { premise, .. } => *premise,
            Self::ZonesAwaited { .. } | Self::Unseen { .. } => Premise::Zones,
            Self::Stale
            | Self::NoHeight
            | Self::InZone { .. }
            | Self::InMargin { .. }
            | Self::CutOff { .. }
            | Self::Crossed { .. }
            | Self::Strayed
            | Self::PastEnd => Premise::Position,
            Self::TooFast { .. } => Premise::Model,
            Self::Blocked { .. } | Self::Outdated | Self::Expired => Premise::Plan,
            Self::OffSchedule { .. } => Premise::Time,
        }
    }

    /// Whether waiting or the next plan will end it, with nothing for the operator to mend.
    pub fn is_passing(&self) -> bool {
        matches!(
            self,
            Self::ZonesAwaited { .. }
                | Self::InMargin { .. }
                | Self::CutOff { .. }
                | Self::Strayed
                | Self::PastEnd
                | Self::Blocked { .. }
                | Self::Outdated
                | Self::OffSchedule { .. }
                | Self::Expired
        )
    }

    /// Whether a flight must not begin, or a hold for missing zones end, while it lasts.
    pub(super) fn calls_for_waiting(&self) -> bool {
        !matches!(self, Self::Unseen { .. })
    }

    /// Whether there may be forbidden ground that the flight does not know, or has in the wrong place.
    pub(super) fn hides_zones(&self) -> bool {
        matches!(self, Self::Reported { premise: Premise::Zones | Premise::Frame, .. })
    }
}

/// What can be said of the whole flight, now. Everything that reports `certified` reads this.
#[derive(Clone, Debug, PartialEq)]
pub struct Promise {
    doubts: Vec<Doubt>,
    /// The clearance of a wholly proved course, which is infinite with no zones.
    proved: Option<f64>,
}

impl Promise {
    pub(super) fn new(doubts: Vec<Doubt>, proved: Option<f64>) -> Self {
        Self { doubts, proved }
    }

    /// Whether the whole course is proved, and every premise holds.
    pub fn is_certified(&self) -> bool {
        self.proved.is_some() && self.doubts.is_empty()
    }

    /// The least distance from the course or the aircraft to a zone, m. `None` unless certified among zones.
    pub fn clearance(&self) -> Option<f64> {
        self.proved.filter(|clearance| self.is_certified() && clearance.is_finite())
    }

    /// Why premises are broken.
    pub fn doubts(&self) -> &[Doubt] {
        &self.doubts
    }

    /// The broken premises, each once.
    pub fn broken(&self) -> std::collections::BTreeSet<Premise> {
        self.doubts.iter().map(Doubt::premise).collect()
    }
}
