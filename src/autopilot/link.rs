//! A MAVLink connection that makes itself again whenever it fails.

use std::io::{self, Cursor, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs, UdpSocket};
use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use mavlink::error::MessageReadError;

use super::wire::{self, Frame};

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

type Writer = Mutex<Option<Box<dyn Write + Send>>>;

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
    pub fn send(&self, bytes: &[u8]) {
        if let Some(writer) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner) {
            writer.write_all(bytes).ok();
        }
    }
}

fn replace(shared: &Weak<Writer>, writer: Option<Box<dyn Write + Send>>) {
    if let Some(shared) = shared.upgrade() {
        *shared.lock().unwrap_or_else(PoisonError::into_inner) = writer;
    }
}

fn serve(address: &Address, shared: &Weak<Writer>, tell: &impl Fn(Result<Frame, String>)) -> io::Result<()> {
    let (source, writer) = connect(address)?;
    replace(shared, Some(writer));
    let (mut reader, mut heard) = (mavlink::MavlinkReader::new(source), Instant::now());
    while shared.strong_count() > 0 {
        match reader.read_any_raw_message::<wire::MavMessage>() {
            Ok(raw) => {
                heard = Instant::now();
                wire::decode(&raw).into_iter().for_each(|frame| tell(Ok(frame)));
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

fn connect(address: &Address) -> io::Result<(Box<dyn Read>, Box<dyn Write + Send>)> {
    // The sockets of SITL are IPv4, whatever `localhost` gives first.
    let resolve = |place: &String| {
        place.to_socket_addrs()?.min_by_key(SocketAddr::is_ipv6).ok_or(io::Error::from(ErrorKind::NotFound))
    };
    let datagrams = |local: SocketAddr, peer: Option<SocketAddr>| {
        let socket = UdpSocket::bind(local)?;
        socket.set_read_timeout(Some(READ_TIMEOUT))?;
        let end =
            Datagrams { socket: Arc::new(socket), fixed: peer, latest: Arc::default(), unread: Cursor::default() };
        Ok::<(Box<dyn Read>, Box<dyn Write + Send>), io::Error>((Box::new(end.clone()), Box::new(end)))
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
            Ok((Box::new(stream.try_clone()?), Box::new(stream)))
        }
        Address::Serial(device, baud) => {
            let port = serialport::new(device, *baud).timeout(READ_TIMEOUT).open()?;
            Ok((Box::new(port.try_clone()?), Box::new(port)))
        }
    }
}

/// A UDP socket as a stream. With no fixed peer, it answers whoever spoke last.
#[derive(Clone)]
struct Datagrams {
    socket: Arc<UdpSocket>,
    fixed: Option<SocketAddr>,
    latest: Arc<Mutex<Option<SocketAddr>>>,
    unread: Cursor<Vec<u8>>,
}

impl Read for Datagrams {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.position() as usize >= self.unread.get_ref().len() {
            let mut datagram = [0; 65_536];
            let (length, sender) = self.socket.recv_from(&mut datagram)?;
            *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(sender);
            self.unread = Cursor::new(datagram[..length].to_vec());
        }
        self.unread.read(buffer)
    }
}

impl Write for Datagrams {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let peer = self.fixed.or(*self.latest.lock().unwrap_or_else(PoisonError::into_inner));
        self.socket.send_to(bytes, peer.ok_or(io::Error::from(ErrorKind::NotConnected))?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
