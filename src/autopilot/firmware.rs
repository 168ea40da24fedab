//! The two autopilots, and what their modes mean.

use super::wire::{MavCmd, Outbox};
use crate::mission::ARDUPLANE_CAPACITY;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Firmware {
    ArduPlane,
    Px4,
}

/// The modes that the bridge asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Duty {
    Mission,
    Circle,
    Return,
}

/// What a mode means for a takeover.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ModeKind {
    /// The autopilot flies a mission, or circles.
    Automatic,
    TakeOff,
    /// A failsafe, a return or a landing.
    ComingHome,
    Hover,
    /// A pilot or another program steers. So it is with any mode that is not known.
    Piloted,
}

/// PX4's main mode for all that it flies by itself.
const PX4_AUTO: u32 = 4;

impl Firmware {
    pub fn mode(self, duty: Duty) -> u32 {
        let px4 = |sub_mode: u32| PX4_AUTO << 16 | sub_mode << 24;
        match (self, duty) {
            (Self::ArduPlane, Duty::Mission) => 10,
            (Self::ArduPlane, Duty::Return) => 11,
            (Self::ArduPlane, Duty::Circle) => 12,
            (Self::Px4, Duty::Circle) => px4(3),
            (Self::Px4, Duty::Mission) => px4(4),
            (Self::Px4, Duty::Return) => px4(5),
        }
    }

    pub fn ask_for(self, duty: Duty, outbox: &mut Outbox) {
        let mode = self.mode(duty);
        let [main, sub] = if self == Self::Px4 { [mode >> 16 & 0xff, mode >> 24] } else { [mode, 0] };
        outbox.command(MavCmd::MAV_CMD_DO_SET_MODE, [1.0, main as f32, sub as f32]);
    }

    pub fn kind_of(self, mode: u32) -> ModeKind {
        match self {
            Self::ArduPlane => match mode {
                10 | 12 => ModeKind::Automatic,
                13 => ModeKind::TakeOff,
                // CIRCLE, RTL, AVOID_ADSB, QLAND, QRTL, LOITER_ALT_QLAND and AUTOLAND.
                1 | 11 | 14 | 20 | 21 | 25 | 26 => ModeKind::ComingHome,
                // QSTABILIZE, QHOVER, QLOITER, QAUTOTUNE and QACRO.
                17..=19 | 22 | 23 => ModeKind::Hover,
                _ => ModeKind::Piloted,
            },
            Self::Px4 => match (mode >> 16 & 0xff, mode >> 24) {
                (PX4_AUTO, 3 | 4) => ModeKind::Automatic,
                (PX4_AUTO, 2 | 10) => ModeKind::TakeOff,
                // Return, Land and Precision Land.
                (PX4_AUTO, 5 | 6 | 9) => ModeKind::ComingHome,
                _ => ModeKind::Piloted,
            },
        }
    }

    /// Mission items that SITL and most boards hold.
    pub fn usual_capacity(self) -> usize {
        if self == Self::Px4 { 500 } else { ARDUPLANE_CAPACITY }
    }

    /// The index of a mission's first item. ArduPlane keeps home before it.
    pub fn first_index(self) -> usize {
        usize::from(self == Self::ArduPlane)
    }
}
