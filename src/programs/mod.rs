//! The programs behind the binaries. Not for use by other crates.

mod check;
mod envelope;
mod plan;
mod progress;
mod reroute;
mod solve;
mod zones;

use std::io::{IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use tracing_subscriber::EnvFilter;

use crate::formats::{FileError, printable};

/// Routes a fixed-wing aircraft around no-fly zones, and proves that the whole path is clear.
#[derive(Parser)]
#[command(
    name = "nfz_planner",
    version,
    after_help = "Exit codes: 0 done, 2 bad input, 3 no certified plan or an unsafe mission."
)]
enum Command {
    /// Plan a scenario.
    Plan(plan::Arguments),
    /// Print the patches that cover each interval in a file, one JSON object a line.
    Envelope(envelope::Arguments),
    /// Describe a zone file.
    Zones(zones::Arguments),
    /// Audit a mission made elsewhere.
    Check(Box<check::Arguments>),
    /// Write the same mission, with detours round the zones.
    Reroute(Box<reroute::Arguments>),
}

/// Why a program ends without success.
#[derive(Debug)]
pub(crate) enum Exit {
    BadInput(String),
    /// No certified plan, or an unsafe mission.
    Unsafe(String),
}

impl<E: std::error::Error> From<E> for Exit {
    fn from(error: E) -> Self {
        Self::BadInput(error.to_string())
    }
}

pub fn command_line() -> ExitCode {
    run("warn", || match Command::parse() {
        Command::Plan(arguments) => plan::run(&arguments),
        Command::Envelope(arguments) => envelope::run(&arguments),
        Command::Zones(arguments) => zones::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Reroute(arguments) => reroute::run(&arguments),
    })
}

/// Sends logs to standard error at `level` unless RUST_LOG says otherwise, and turns the outcome into an exit code.
pub(crate) fn run(level: &str, program: impl FnOnce() -> Result<(), Exit>) -> ExitCode {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(level));
    let logs =
        tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).log_internal_errors(false);
    logs.with_ansi(std::io::stderr().is_terminal()).with_target(false).init();
    conclude(program())
}

/// Tells of a failure on standard error, and turns the outcome into an exit code.
pub(crate) fn conclude(outcome: Result<(), Exit>) -> ExitCode {
    let (code, message) = match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Exit::BadInput(message)) => (2, message),
        Err(Exit::Unsafe(message)) => (3, message),
    };
    tell("error", &message);
    ExitCode::from(code)
}

fn tell(kind: &str, message: &str) {
    // With standard error closed there is nobody left to tell.
    writeln!(std::io::stderr(), "{kind}: {}", printable(message)).ok();
}

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| tell("warning", warning));
}

/// A reader that has gone, such as `head`, is no error.
fn print(text: impl std::fmt::Display) -> Result<(), Exit> {
    match writeln!(std::io::stdout(), "{text}") {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Exit::BadInput(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Reads a file, or standard input for `-`.
fn read_input(path: &Path) -> Result<Vec<u8>, FileError> {
    use crate::formats::file::{MAX_BYTES, read, read_bounded};
    if path == "-" || path == "/dev/stdin" {
        read_bounded(std::io::stdin(), MAX_BYTES).map_err(|fault| fault.in_file(path))
    } else {
        read(path)
    }
}
