//! Logs go to standard error and to `/rosout`, at the level of `--log-level`.

use std::fmt::{self, Write};
use std::io::IsTerminal;
use std::sync::Mutex;
use std::time::Duration;

use r2r::rcl_interfaces::msg::Log;
use r2r::{Publisher, QosProfile};
use tracing::field::Field;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer};

use super::arguments::{self, Argument};
use super::clock::{Clock, stamp};
use super::shell::lock;
use crate::formats::printable;

/// Call once. ROS's own arguments come before RUST_LOG, and with neither the level is `info`.
pub(super) fn start(node: &mut r2r::Node) -> r2r::Result<()> {
    let arguments = arguments::given();
    let logger = node.fully_qualified_name()?.trim_start_matches('/').replace('/', ".");
    let filter = match level(&arguments, &logger) {
        Some(level) => EnvFilter::new(level),
        None => EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("info")),
    };
    let is_enabled = |output: &str| !arguments.contains(&Argument::Switch(format!("--disable-{output}-logs")));
    let terminal = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .log_internal_errors(false)
        .with_ansi(std::io::stderr().is_terminal())
        .with_target(false);
    let rosout = is_enabled("rosout").then(|| Rosout::new(node, logger)).transpose()?;
    tracing_subscriber::registry().with(filter).with(is_enabled("stdout").then_some(terminal)).with(rosout).init();
    Ok(())
}

/// The level given for this logger, or else for the nearest above it, or else for all.
fn level(arguments: &[Argument], logger: &str) -> Option<&'static str> {
    let rules = arguments.iter().filter_map(|argument| match argument {
        Argument::LogLevel(rule) => Some(rule.split_once(":=").unwrap_or(("", rule))),
        _ => None,
    });
    let covers = |name: &str| name.is_empty() || name == logger || logger.starts_with(&format!("{name}."));
    let (_, level) = rules.filter(|(name, _)| covers(name)).max_by_key(|(name, _)| name.len())?;
    match level.to_lowercase().as_str() {
        "debug" => Some("debug"),
        "info" => Some("info"),
        "warn" => Some("warn"),
        "error" => Some("error"),
        // What ends a node is printed whatever the level.
        "fatal" => Some("off"),
        _ => None,
    }
}

/// r2r's own logging never reaches the topic on Jazzy.
struct Rosout {
    publisher: Mutex<Publisher<Log>>,
    logger: String,
}

impl Rosout {
    fn new(node: &mut r2r::Node, logger: String) -> r2r::Result<Self> {
        // As every node offers it, so that a console that opens late still sees the last ten seconds.
        let qos = QosProfile::default().keep_last(1000).transient_local().lifespan(Duration::from_secs(10));
        Ok(Self { publisher: Mutex::new(node.create_publisher("/rosout", qos)?), logger })
    }
}

impl<S: Subscriber> Layer<S> for Rosout {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        let source = event.metadata();
        // r2r logs its failures to publish, and publishing those would never end.
        if !source.target().starts_with(env!("CARGO_CRATE_NAME")) {
            return;
        }
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            match field.name() {
                "message" => write!(text, "{value:?} "),
                name => write!(text, "{name}={value:?} "),
            }
            .ok();
        });
        let level = match *source.level() {
            Level::ERROR => Log::ERROR as u8,
            Level::WARN => Log::WARN as u8,
            Level::INFO => Log::INFO as u8,
            _ => Log::DEBUG as u8,
        };
        let log = Log {
            stamp: stamp(Clock::default().now()),
            level,
            name: self.logger.clone(),
            msg: printable(text.trim_end()),
            file: source.file().unwrap_or_default().into(),
            function: source.target().into(),
            line: source.line().unwrap_or_default(),
        };
        lock(&self.publisher).publish(&log).ok();
    }
}

#[test]
fn the_most_particular_level_wins() {
    let level_of = |rules: &[&str]| {
        level(&rules.iter().map(|rule| Argument::LogLevel(rule.to_string())).collect::<Vec<_>>(), "uav1.planner")
    };
    assert_eq!(level_of(&["rcl:=debug", "uav:=debug"]), None);
    assert_eq!(level_of(&["debug", "WARN"]), Some("warn"));
    assert_eq!(level_of(&["uav1.planner:=error", "uav1:=debug", "info"]), Some("error"));
    assert_eq!(level_of(&["uav1:=debug", "info"]), Some("debug"));
}
