//! The flight's time, which a restarted simulation can set back.

/// Seconds by which time may go back and still be the same clock.
const JITTER: f64 = 0.5;
/// Seconds for which something that took only a moment is still reported, so that an operator sees it.
const NOTICE: f64 = 5.0;

#[derive(Debug)]
pub(super) struct Clock {
    pub now: f64,
    jumped_at: f64,
    has_unreported_jump: bool,
}

impl Default for Clock {
    fn default() -> Self {
        Self { now: f64::NEG_INFINITY, jumped_at: f64::NEG_INFINITY, has_unreported_jump: false }
    }
}

impl Clock {
    /// Returns whether it jumped back.
    pub fn set(&mut self, now: f64) -> bool {
        let jumps_back = now < self.now - JITTER;
        if jumps_back {
            *self = Self { now, jumped_at: now, has_unreported_jump: true };
        }
        self.advance(now);
        jumps_back
    }

    pub fn advance(&mut self, now: f64) {
        self.now = self.now.max(now);
    }

    pub fn is_recent(&self, time: f64) -> bool {
        self.now - time < NOTICE
    }

    pub fn has_just_jumped(&self) -> bool {
        self.is_recent(self.jumped_at)
    }

    pub fn take_jump(&mut self) -> bool {
        std::mem::take(&mut self.has_unreported_jump)
    }
}
