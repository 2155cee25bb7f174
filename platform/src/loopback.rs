//! Reaches an external model through TCP on the loopback address. This is for Windows, where Python has no
//! Unix sockets.
//!
//! Any user of the machine can connect to such a port, so the model first sends a secret that only it was given.

use std::{
    collections::VecDeque,
    ffi::OsString,
    io::{self, ErrorKind, Read, Write},
    net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream},
    time::Duration,
};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use subtle::ConstantTimeEq;

/// The secret is 128 random bits, written as this many hexadecimal digits.
const SECRET_BYTES: usize = 32;

/// So many callers may be waiting to send the secret. One more pushes the oldest out.
const MOST_CALLERS: usize = 16;

/// The place where a model is to connect. Drop it once the model has.
pub struct Rendezvous {
    listener: TcpListener,
    address: SocketAddr,
    secret: String,
    callers: VecDeque<TcpStream>,
}

impl Rendezvous {
    /// Starts to listen.
    pub fn new() -> io::Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        let mut random = [0; SECRET_BYTES / 2];
        getrandom::fill(&mut random).map_err(|error| io::Error::other(error.to_string()))?;
        let secret = format!("{:032x}", u128::from_le_bytes(random));
        Ok(Self { address: listener.local_addr()?, listener, secret, callers: VecDeque::new() })
    }

    /// The variables that tell the model where to connect.
    pub fn environment(&self) -> Vec<(&'static str, OsString)> {
        vec![
            ("TAILNEST_MODEL_ADDRESS", self.address.to_string().into()),
            ("TAILNEST_MODEL_SECRET", self.secret.clone().into()),
        ]
    }

    /// The model's connection, on which no call waits longer than `patience`. Until there is one, `WouldBlock`.
    pub fn accept(&mut self, patience: Duration) -> io::Result<Channel> {
        if let Ok((caller, _)) = self.listener.accept() {
            caller.set_nonblocking(true)?;
            self.callers.truncate(MOST_CALLERS - 1);
            self.callers.push_front(caller);
        }
        let mut said = [0; SECRET_BYTES];
        let knows_secret = |caller: &TcpStream| {
            caller.peek(&mut said).is_ok_and(|count| count == SECRET_BYTES)
                && bool::from(said.ct_eq(self.secret.as_bytes()))
        };
        let place = self.callers.iter().position(knows_secret);
        let mut socket =
            place.and_then(|place| self.callers.remove(place)).ok_or(ErrorKind::WouldBlock)?;
        socket.read_exact(&mut said)?;
        socket.set_nodelay(true)?;
        Ok(Channel { socket, patience: Timespec::try_from(patience).map_err(io::Error::other)? })
    }
}

/// A connection to a model. A read or a write that has to wait too long fails with `WouldBlock`.
///
/// It polls, because Windows leaves a socket unusable once a call on it has timed out.
pub struct Channel {
    socket: TcpStream,
    patience: Timespec,
}

impl Channel {
    fn wait_for(&self, readiness: PollFlags) -> io::Result<()> {
        poll(&mut [PollFd::new(&self.socket, readiness)], Some(&self.patience))?;
        Ok(())
    }
}

impl Read for Channel {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.wait_for(PollFlags::IN)?;
        self.socket.read(buffer)
    }
}

impl Write for Channel {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.wait_for(PollFlags::OUT)?;
        self.socket.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_caller_with_the_secret_is_taken_for_the_model() {
        let mut rendezvous = Rendezvous::new().unwrap();
        let [(_, address), (_, secret)] = &rendezvous.environment()[..] else { panic!() };
        let call = |words: &[u8]| {
            let mut socket = TcpStream::connect(address.to_str().unwrap()).unwrap();
            socket.write_all(words).unwrap();
            socket
        };
        let patience = Duration::from_millis(20);
        let _strangers = [call(b""), call(&[b'0'; SECRET_BYTES])];
        assert!((0..10).all(|_| rendezvous.accept(patience).is_err()));

        let mut model = call(secret.as_encoded_bytes());
        let mut channel =
            std::iter::repeat_with(|| rendezvous.accept(patience)).flatten().next().unwrap();
        let mut heard = [0; 8];
        assert_eq!(channel.read(&mut heard).unwrap_err().kind(), ErrorKind::WouldBlock);
        channel.write_all(b"request").unwrap();
        model.read_exact(&mut heard[..7]).unwrap();
        assert_eq!(&heard[..7], b"request");
    }
}
