//! The log of accepted zones and goals. A burst is summed up, so that it cannot bury a warning.

use std::time::{Duration, Instant};

use crate::formats::printable;

/// In each span of this length, the first few lines are logged and the rest are counted.
const SPAN: Duration = Duration::from_secs(5);
const LINES_PER_SPAN: usize = 10;
/// A burst is over after this much silence.
const QUIET: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(super) struct Journal {
    burst: Option<Burst>,
}

struct Burst {
    began: Instant,
    latest: Instant,
    lines: usize,
    last_line: String,
}

impl Journal {
    pub fn note(&mut self, line: String) {
        let now = Instant::now();
        let burst = self.burst.get_or_insert(Burst { began: now, latest: now, lines: 0, last_line: String::new() });
        burst.latest = now;
        burst.lines += 1;
        if burst.lines <= LINES_PER_SPAN {
            tracing::info!("{}", printable(&line));
        }
        burst.last_line = line;
    }

    pub fn count(&mut self, source: &str, zones: usize) {
        self.note(format!("{source} now gives {zones} {}", if zones == 1 { "zone" } else { "zones" }));
    }

    /// Sums up a burst that has ended, or has gone on for long.
    pub fn flush(&mut self) {
        let ended = self.burst.take_if(|burst| burst.latest.elapsed() > QUIET || burst.began.elapsed() > SPAN);
        if let Some(Burst { lines, last_line, .. }) = ended.filter(|burst| burst.lines > LINES_PER_SPAN) {
            tracing::info!("and {} more changes, the last: {}", lines - LINES_PER_SPAN, printable(&last_line));
        }
    }
}
