//! An r2r node on its own thread, which turns every message and request into one stream of events.
//!
//! r2r drops a message when ten wait in its channel, so each channel is emptied after every spin.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use futures::stream::{BoxStream, Stream};
use futures::{FutureExt, StreamExt};
use r2r::{Publisher, QosProfile, ServiceRequest, WrappedServiceTypeSupport, WrappedTypesupport};
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use super::clock::seconds;
use super::{logs, parameters};
use crate::programs::Exit;

/// How long the thread waits for a message before it looks for other work.
const SPIN: Duration = Duration::from_millis(50);
/// The longest that a burst of messages is gathered before it is handed over.
const BURST: Duration = Duration::from_millis(20);

/// The node and its sources of events.
pub(super) struct Wiring<E> {
    pub node: r2r::Node,
    /// The name that the node has unless it is renamed.
    pub usual_name: &'static str,
    sources: Vec<BoxStream<'static, E>>,
}

type Rewiring<E> = Box<dyn FnOnce(&mut Wiring<E>) + Send>;

pub(super) struct Shell<E> {
    events: UnboundedReceiver<Vec<E>>,
    /// For tasks that have events of their own.
    pub sender: UnboundedSender<Vec<E>>,
    rewirings: UnboundedSender<Rewiring<E>>,
    signals: [Signal; 2],
    ticker: tokio::time::Interval,
    is_stopping: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

/// The signals that end a node. Made first, so that one sent during start-up still exits cleanly.
pub(super) fn stop_signals() -> Result<[Signal; 2], Exit> {
    Ok([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?])
}

pub(super) fn latched(depth: usize) -> QosProfile {
    QosProfile::default().keep_last(depth).reliable().transient_local()
}

pub(super) fn publish<T: WrappedTypesupport + 'static>(publisher: &Publisher<T>, message: &T) {
    publisher.publish(message).unwrap_or_else(|error| tracing::error!(%error, "cannot publish"));
}

pub(super) fn respond<T: WrappedServiceTypeSupport + 'static>(request: ServiceRequest<T>, response: T::Response) {
    request.respond(response).unwrap_or_else(|error| tracing::warn!(%error, "cannot answer a request"));
}

impl<E: Send + 'static> Wiring<E> {
    /// Makes the node, and starts its log.
    pub fn new(usual_name: &'static str) -> Result<Self, Exit> {
        // r2r panics on arguments that ROS refuses, after ROS has printed why.
        let hook = std::panic::take_hook();
        std::panic::set_hook(Box::new(|_| {}));
        let context = std::panic::catch_unwind(r2r::Context::create);
        std::panic::set_hook(hook);
        let context = context.map_err(|panic| {
            let plainly = parameters::fault_in_arguments().map(|fault| fault + ". ").unwrap_or_default();
            let cause = panic.downcast_ref::<String>().map_or("", String::as_str);
            Exit::BadInput(format!("ROS cannot start: check --ros-args and any parameter file. {plainly}{cause}"))
        })?;
        let context = context
            .map_err(|error| Exit::BadInput(format!("ROS cannot start ({error}): can it write its log folder?")))?;
        let mut node = r2r::Node::create(context, usual_name, "")?;
        logs::start(&mut node)?;
        Ok(Self { node, usual_name, sources: Vec::new() })
    }

    fn add(&mut self, source: impl Stream<Item = E> + Send + 'static) {
        self.sources.push(source.boxed());
    }

    pub fn subscribe<T: WrappedTypesupport + Send + 'static>(
        &mut self,
        topic: &str,
        qos: QosProfile,
        event: impl FnMut(T) -> E + Send + 'static,
    ) -> r2r::Result<()> {
        let messages = self.node.subscribe(topic, qos)?;
        self.add(messages.map(event));
        Ok(())
    }

    /// For a stream of measurements, from a publisher of any reliability.
    pub fn sense<T: WrappedTypesupport + Send + 'static>(&mut self, topic: &str, event: fn(T) -> E) -> r2r::Result<()> {
        self.subscribe(topic, QosProfile::sensor_data(), event)
    }

    /// Simulated time, in seconds.
    pub fn sense_clock(&mut self, event: fn(f64) -> E) -> r2r::Result<()> {
        let in_seconds = move |message: r2r::rosgraph_msgs::msg::Clock| event(seconds(&message.clock));
        self.subscribe("/clock", QosProfile::sensor_data(), in_seconds)
    }

    /// Loses nothing, whatever the publisher's QoS. No one subscription can: a volatile one misses what was
    /// latched, and a latched or reliable one never hears a publisher that is not. So a message may come twice.
    pub fn hear_all<T>(&mut self, topic: &str, event: impl Fn(T) -> E + Clone + Send + 'static) -> r2r::Result<()>
    where
        T: WrappedTypesupport + Send + 'static,
    {
        let heard = Arc::new(Mutex::new(Heard::default()));
        for qos in [
            QosProfile::default().keep_all().reliable().volatile(),
            QosProfile::default().keep_all().reliable().transient_local(),
        ] {
            let (heard, event) = (heard.clone(), event.clone());
            self.subscribe(topic, qos, move |message: T| {
                lock(&heard).insert(&message);
                event(message)
            })?;
        }
        // Best effort can skip the newest message, so a late copy from it must not undo a reliable one.
        let unreliable = self.node.subscribe::<T>(topic, QosProfile::default().keep_all().best_effort().volatile())?;
        self.add(unreliable.filter(move |message| std::future::ready(!lock(&heard).contains(message))).map(event));
        Ok(())
    }

    pub fn serve<T>(
        &mut self,
        name: &str,
        event: impl FnMut(ServiceRequest<T>) -> E + Send + 'static,
    ) -> r2r::Result<()>
    where
        T: WrappedServiceTypeSupport + Send + 'static,
        T::Request: Send,
    {
        let requests = self.node.create_service::<T>(name, QosProfile::services_default().keep_last(100))?;
        self.add(requests.map(event));
        Ok(())
    }

    /// Starts spinning. [`Shell::next`] also wakes once each `period`.
    pub fn start(mut self, signals: [Signal; 2], period: Duration) -> Shell<E> {
        let ((sender, events), (rewirings, mut requests)) = (unbounded_channel(), unbounded_channel::<Rewiring<E>>());
        let is_stopping = Arc::new(AtomicBool::new(false));
        let (outbox, must_stop) = (sender.clone(), is_stopping.clone());
        let thread = std::thread::spawn(move || {
            while !must_stop.load(Ordering::Relaxed) {
                std::iter::from_fn(|| requests.try_recv().ok()).for_each(|rewire| rewire(&mut self));
                let burst = self.gather();
                if !burst.is_empty() && outbox.send(burst).is_err() {
                    break;
                }
            }
        });
        let mut ticker = tokio::time::interval(period);
        ticker.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
        Shell { events, sender, rewirings, signals, ticker, is_stopping, thread: Some(thread) }
    }

    /// Waits for a message, and takes all that came with it.
    fn gather(&mut self) -> Vec<E> {
        let (mut events, mut began) = (Vec::new(), None::<Instant>);
        while began.is_none_or(|began| began.elapsed() < BURST) {
            let before = events.len();
            self.node.spin_once(if began.is_none() { SPIN } else { Duration::ZERO });
            for source in &mut self.sources {
                events.extend(std::iter::from_fn(|| source.next().now_or_never().flatten()));
            }
            if events.len() == before {
                break;
            }
            began.get_or_insert_with(Instant::now);
        }
        events
    }
}

impl<E> Shell<E> {
    /// Every event that is waiting, which is none on a tick. `None` once the node is told to stop.
    pub async fn next(&mut self) -> Option<Vec<E>> {
        let [interrupt, terminate] = &mut self.signals;
        let mut events = tokio::select! {
            biased;
            _ = interrupt.recv() => return None,
            _ = terminate.recv() => return None,
            events = self.events.recv() => events?,
            _ = self.ticker.tick() => Vec::new(),
        };
        events.extend(std::iter::from_fn(|| self.events.try_recv().ok()).flatten());
        Some(events)
    }

    /// Changes the wiring between spins.
    pub fn rewire(&self, change: impl FnOnce(&mut Wiring<E>) + Send + 'static) {
        self.rewirings.send(Box::new(change)).ok();
    }
}

impl<E> Drop for Shell<E> {
    fn drop(&mut self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.thread.take().map(JoinHandle::join);
    }
}

pub(super) fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Fingerprints of the latest messages.
#[derive(Default)]
struct Heard(VecDeque<u64>);

impl Heard {
    /// More than a subscription queues.
    const CAPACITY: usize = 12_000;

    fn fingerprint(message: &impl WrappedTypesupport) -> u64 {
        let mut hasher = DefaultHasher::new();
        serde_json::to_vec(message).unwrap_or_default().hash(&mut hasher);
        hasher.finish()
    }

    fn insert(&mut self, message: &impl WrappedTypesupport) {
        self.0.truncate(Self::CAPACITY);
        self.0.push_front(Self::fingerprint(message));
    }

    fn contains(&self, message: &impl WrappedTypesupport) -> bool {
        self.0.contains(&Self::fingerprint(message))
    }
}
