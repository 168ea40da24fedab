//! What a program is doing, shown on a terminal once it has taken a while.

use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

/// Work that is quicker shows nothing.
const QUIET: Duration = Duration::from_millis(700);
const TICK: Duration = Duration::from_millis(100);

/// One line on standard error, which is wiped when this is dropped.
pub(super) struct Progress(Option<(Sender<String>, JoinHandle<()>)>);

impl Progress {
    pub fn new(stage: &str) -> Self {
        let spawn = || {
            let ((sender, stages), mut stage, began) = (channel(), stage.to_owned(), Instant::now());
            let show = move || {
                let style = ProgressStyle::with_template("{spinner} {wide_msg}");
                let line = ProgressBar::new_spinner().with_style(style.unwrap_or(ProgressStyle::default_spinner()));
                loop {
                    match stages.recv_timeout(TICK) {
                        Ok(next) => stage = next,
                        Err(RecvTimeoutError::Timeout) if began.elapsed() < QUIET => {}
                        Err(RecvTimeoutError::Timeout) => {
                            line.set_message(format!("{stage}: {:.1} s", began.elapsed().as_secs_f64()));
                            line.tick();
                        }
                        Err(RecvTimeoutError::Disconnected) => return line.finish_and_clear(),
                    }
                }
            };
            Some((sender, std::thread::Builder::new().spawn(show).ok()?))
        };
        Self(std::io::stderr().is_terminal().then(spawn).flatten())
    }

    pub fn set(&self, stage: impl Into<String>) {
        if let Some((sender, _)) = &self.0 {
            // If the thread has gone, there is nothing to show it on.
            sender.send(stage.into()).ok();
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((sender, thread)) = self.0.take() {
            drop(sender);
            thread.join().ok();
        }
    }
}
