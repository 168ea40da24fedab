//! The thread that writes, so that a slow disk never holds up a plan.

use std::fs::File;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use super::{Shelf, Snapshot};
use crate::formats::file;
use crate::ros::shell::lock;

/// How often the file's time is renewed, so that its age says when the node ended, and not when a zone last changed.
const HEARTBEAT: Duration = Duration::from_secs(1);

pub(super) enum Order {
    Keep(Box<Snapshot>),
    Forget,
}

pub(super) struct Writer {
    orders: Sender<Order>,
    fault: Arc<Mutex<Option<String>>>,
    thread: JoinHandle<()>,
}

/// What this process has left on disk.
enum Disk {
    Holds {
        snapshot: Box<Snapshot>,
        renewed: Instant,
    },
    /// Nothing is written yet, the last write failed, or the file has gone.
    Unknown,
}

impl Writer {
    pub fn start(shelf: Shelf) -> Self {
        let (orders, inbox) = channel();
        let fault = Arc::new(Mutex::new(None));
        let outcome = fault.clone();
        Self { orders, fault, thread: std::thread::spawn(move || run(&shelf, &inbox, &outcome)) }
    }

    pub fn order(&self, order: Order) {
        self.orders.send(order).ok();
    }

    pub fn fault(&self) -> Option<String> {
        lock(&self.fault).clone()
    }

    /// Waits until the last order is carried out.
    pub fn finish(self) {
        drop(self.orders);
        self.thread.join().ok();
    }
}

fn run(shelf: &Shelf, orders: &Receiver<Order>, fault: &Mutex<Option<String>>) {
    let mut disk = Disk::Unknown;
    while let Ok(order) = orders.recv() {
        let newest = orders.try_iter().last().unwrap_or(order);
        disk = match (newest, disk) {
            (Order::Forget, _) => {
                forget(shelf);
                Disk::Unknown
            }
            (Order::Keep(new), Disk::Holds { snapshot, renewed }) if shelf.is_same(&snapshot, &new) => {
                renew(shelf, snapshot, renewed)
            }
            (Order::Keep(snapshot), _) => {
                let written = write(shelf, &snapshot);
                *lock(fault) = written.clone().err();
                written.map_or(Disk::Unknown, |()| Disk::Holds { snapshot, renewed: Instant::now() })
            }
        };
    }
}

fn renew(shelf: &Shelf, snapshot: Box<Snapshot>, renewed: Instant) -> Disk {
    if renewed.elapsed() < HEARTBEAT {
        return Disk::Holds { snapshot, renewed };
    }
    match File::options().write(true).open(&shelf.path).and_then(|file| file.set_modified(SystemTime::now())) {
        Ok(()) => Disk::Holds { snapshot, renewed: Instant::now() },
        Err(_) => Disk::Unknown,
    }
}

fn write(shelf: &Shelf, snapshot: &Snapshot) -> Result<(), String> {
    let Some(record) = shelf.record(snapshot) else {
        forget(shelf);
        return Ok(());
    };
    if let Some(folder) = shelf.path.parent() {
        // If this fails, so does the write, which names the path.
        std::fs::create_dir_all(folder).ok();
    }
    let text = record.encode().map_err(|error| error.to_string())?;
    file::write(&shelf.path, &text).map_err(|error| error.to_string())
}

fn forget(shelf: &Shelf) {
    std::fs::remove_file(&shelf.path).ok();
}
