//! A MAVLink connection that makes itself again whenever it fails.

use std::collections::BTreeMap;
use std::io::{self, Cursor, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs, UdpSocket};
use std::str::FromStr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use mavlink::error::MessageReadError;

use super::wire::{self, AUTOPILOT_COMPONENT, Frame};

const READ_TIMEOUT: Duration = Duration::from_millis(200);
/// A link that is silent for this long is made again. A peer that has restarted never says so.
const SILENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Address {
    UdpIn(String),
    UdpOut(String),
    Tcp(String),
    Serial(String, u32),
}

impl FromStr for Address {
    type Err = String;

    fn from_str(url: &str) -> Result<Self, String> {
        let parse = || {
            let (scheme, place) = url.trim().split_once(':')?;
            let (host, number) = place.rsplit_once(':').filter(|(host, _)| !host.is_empty())?;
            let socket = number.parse::<u16>().ok().map(|_| place.trim_start_matches("//").to_owned());
            match scheme {
                "udpin" => socket.map(Self::UdpIn),
                "udpout" => socket.map(Self::UdpOut),
                "tcp" | "tcpout" => socket.map(Self::Tcp),
                "serial" => number.parse().ok().filter(|&baud| baud > 0).map(|baud| Self::Serial(host.into(), baud)),
                _ => None,
            }
        };
        parse().ok_or(format!(
            "url must be udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or serial:DEVICE:BAUD, not {url:?}"
        ))
    }
}

/// The sending end of a connection.
enum Outlet {
    Stream(Box<dyn Write + Send>),
    Datagrams(Arc<UdpSocket>, Arc<Mutex<Peers>>),
}

/// Where datagrams go. Several vehicles may send to one port.
#[derive(Default)]
struct Peers {
    fixed: Option<SocketAddr>,
    /// Where each system's autopilot was last heard from.
    autopilots: BTreeMap<u8, SocketAddr>,
    latest: Option<SocketAddr>,
}

type Writer = Mutex<Option<Outlet>>;

/// Dropping it ends its thread.
pub(crate) struct Link(Arc<Writer>);

impl Link {
    /// `tell` gets each frame, and each reason for making the link again.
    pub fn open(address: Address, tell: impl Fn(Result<Frame, String>) + Send + 'static) -> Self {
        let writer = Arc::new(Writer::default());
        let shared = Arc::downgrade(&writer);
        std::thread::spawn(move || {
            while shared.strong_count() > 0 {
                let outcome = serve(&address, &shared, &tell);
                replace(&shared, None);
                if let Err(error) = outcome {
                    tell(Err(error.to_string()));
                    std::thread::sleep(Duration::from_millis(500));
                }
            }
        });
        Self(writer)
    }

    /// Bytes that cannot be sent are lost, as on any radio link.
    pub fn send(&self, system: u8, bytes: &[u8]) {
        match &mut *lock(&self.0) {
            Some(Outlet::Stream(stream)) => drop(stream.write_all(bytes)),
            Some(Outlet::Datagrams(socket, peers)) => {
                if let Some(peer) = lock(peers).of(system) {
                    socket.send_to(bytes, peer).ok();
                }
            }
            None => {}
        }
    }
}

impl Peers {
    /// Until some autopilot is heard, whoever spoke last may be a router that waits to be spoken to.
    fn of(&self, system: u8) -> Option<SocketAddr> {
        let stranger = self.latest.filter(|_| self.autopilots.is_empty());
        self.fixed.or(self.autopilots.get(&system).copied()).or(stranger)
    }

    /// `frame` came in the latest datagram.
    fn note(&mut self, frame: &Frame) {
        if let (AUTOPILOT_COMPONENT, Some(sender)) = (frame.component, self.latest) {
            self.autopilots.insert(frame.system, sender);
        }
    }
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

fn replace(shared: &Weak<Writer>, outlet: Option<Outlet>) {
    if let Some(shared) = shared.upgrade() {
        *lock(&shared) = outlet;
    }
}

fn serve(address: &Address, shared: &Weak<Writer>, tell: &impl Fn(Result<Frame, String>)) -> io::Result<()> {
    let peers = Arc::default();
    let (source, outlet) = connect(address, &peers)?;
    replace(shared, Some(outlet));
    let (mut reader, mut heard) = (mavlink::MavlinkReader::new(source), Instant::now());
    while shared.strong_count() > 0 {
        match reader.read_any_raw_message::<wire::MavMessage>() {
            Ok(raw) => {
                heard = Instant::now();
                if let Some(frame) = wire::decode(&raw) {
                    lock(&peers).note(&frame);
                    tell(Ok(frame));
                }
            }
            Err(MessageReadError::Io(error))
                if !matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted) =>
            {
                return Err(error);
            }
            // PX4 answers only the first port that it heard, so a UDP socket is kept.
            Err(_) if heard.elapsed() > SILENCE && matches!(address, Address::Tcp(_) | Address::Serial(..)) => {
                return Err(io::Error::other("it is silent"));
            }
            Err(_) => {}
        }
    }
    Ok(())
}

fn connect(address: &Address, peers: &Arc<Mutex<Peers>>) -> io::Result<(Box<dyn Read>, Outlet)> {
    // The sockets of SITL are IPv4, whatever `localhost` gives first.
    let resolve = |place: &String| {
        place.to_socket_addrs()?.min_by_key(SocketAddr::is_ipv6).ok_or(io::Error::from(ErrorKind::NotFound))
    };
    let datagrams = |local: SocketAddr, peer: Option<SocketAddr>| {
        let socket = Arc::new(UdpSocket::bind(local)?);
        socket.set_read_timeout(Some(READ_TIMEOUT))?;
        lock(peers).fixed = peer;
        let source = Datagrams { socket: socket.clone(), peers: peers.clone(), unread: Cursor::default() };
        Ok::<(Box<dyn Read>, Outlet), io::Error>((Box::new(source), Outlet::Datagrams(socket, peers.clone())))
    };
    match address {
        Address::UdpIn(place) => datagrams(resolve(place)?, None),
        Address::UdpOut(place) => {
            // Listen only on the interface that faces the peer.
            let peer = resolve(place)?;
            let any = if peer.is_ipv4() { "0.0.0.0:0" } else { "[::]:0" };
            let facing = if peer.ip().is_loopback() {
                Ok(peer)
            } else {
                UdpSocket::bind(any).and_then(|probe| probe.connect(peer).and(probe.local_addr()))
            };
            datagrams(
                facing.map_or_else(|_| resolve(&any.into()), |facing| Ok(SocketAddr::new(facing.ip(), 0)))?,
                Some(peer),
            )
        }
        Address::Tcp(place) => {
            let stream = TcpStream::connect_timeout(&resolve(place)?, Duration::from_secs(2))?;
            stream
                .set_read_timeout(Some(READ_TIMEOUT))
                .and(stream.set_write_timeout(Some(READ_TIMEOUT)))
                .and(stream.set_nodelay(true))?;
            Ok((Box::new(stream.try_clone()?), Outlet::Stream(Box::new(stream))))
        }
        Address::Serial(device, baud) => {
            let port = serialport::new(device, *baud).timeout(READ_TIMEOUT).open()?;
            Ok((Box::new(port.try_clone()?), Outlet::Stream(Box::new(port))))
        }
    }
}

/// A UDP socket as a stream.
struct Datagrams {
    socket: Arc<UdpSocket>,
    peers: Arc<Mutex<Peers>>,
    unread: Cursor<Vec<u8>>,
}

impl Read for Datagrams {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.position() as usize >= self.unread.get_ref().len() {
            let mut datagram = [0; 65_536];
            let (length, sender) = self.socket.recv_from(&mut datagram)?;
            lock(&self.peers).latest = Some(sender);
            self.unread = Cursor::new(datagram[..length].to_vec());
        }
        self.unread.read(buffer)
    }
}
