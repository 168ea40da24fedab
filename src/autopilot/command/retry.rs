//! The transfers that have failed in a row.

/// Failures after which they are reported, and tried again more slowly.
const ATTEMPTS: u32 = 3;
/// Seconds between attempts, before that and after.
const PAUSES: [f64; 2] = [0.2, 2.0];

#[derive(Default)]
pub(super) struct Retry {
    failures: u32,
    cause: String,
    not_before: f64,
}

impl Retry {
    pub fn fail(&mut self, cause: String, now: f64) {
        tracing::debug!(cause, "attempt failed");
        self.failures += 1;
        self.cause = cause;
        self.not_before = now + PAUSES[usize::from(self.failures >= ATTEMPTS)];
    }

    pub fn succeed(&mut self) {
        self.failures = 0;
    }

    pub fn is_failing(&self) -> bool {
        self.failures > 0
    }

    pub fn is_due(&self, now: f64) -> bool {
        now >= self.not_before
    }

    pub fn fault(&self) -> Option<String> {
        (self.failures >= ATTEMPTS).then(|| self.cause.clone())
    }

    /// The cause, once someone who waits for an answer has waited long enough.
    pub fn defeat(&self) -> Option<String> {
        self.fault().filter(|_| self.failures >= 2 * ATTEMPTS)
    }
}
