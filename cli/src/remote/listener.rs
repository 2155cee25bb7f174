//! The coordinator's side of its connections: how many it takes, and their TLS.

use std::{
    io,
    net::SocketAddr,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use tailnest_coordinator::Refusals;
use tokio::{
    io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf},
    net::{TcpListener, TcpSocket, TcpStream},
    sync::{OwnedSemaphorePermit, Semaphore, mpsc},
    time::timeout,
};
use tokio_rustls::TlsAcceptor;
use tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::Connected;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

/// A caller whose handshake has failed gets this long to read why.
const LINGERING: Duration = Duration::from_secs(1);

/// After a restart every worker dials in at once.
const BACKLOG: u32 = 4096;

/// This many of the files that the process may have open are kept for the store and for results.
const KEPT_FOR_FILES: u64 = 48;
/// This many connections are kept for clients, however many workers there are.
const KEPT_FOR_CLIENTS: usize = 16;

/// How many connections there is room for.
#[derive(Debug, Clone, Copy)]
pub struct Room {
    connections: usize,
}

impl Room {
    /// Raises the limit on open files as far as the system allows. The usual 1,024 would allow only a small cluster.
    pub fn make() -> Self {
        let files = tailnest_platform::raise_open_files_limit();
        Self {
            connections: (files.saturating_sub(KEPT_FOR_FILES) as usize).max(KEPT_FOR_CLIENTS + 1),
        }
    }

    pub fn workers(self) -> usize {
        self.connections - KEPT_FOR_CLIENTS
    }
}

pub fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    tailnest_platform::allow_quick_restart(&socket)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

/// The connections that are ready for use. Past the room for them, callers wait their turn.
pub fn connections(
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    room: Room,
    refusals: Refusals,
) -> ReceiverStream<io::Result<Connection>> {
    let (sender, receiver) = mpsc::channel(64);
    let places = Arc::new(Semaphore::new(room.connections));
    tokio::spawn(async move {
        while let Ok(place) = places.clone().acquire_owned().await {
            let (socket, peer) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    tracing::warn!("cannot take a connection: {error}");
                    tokio::time::sleep(Duration::from_secs(1)).await;
                    continue;
                }
            };
            let sender = sender.clone();
            let tls = tls.clone();
            let refusals = refusals.clone();
            tokio::spawn(async move {
                match shake_hands(socket, tls).await {
                    Ok(stream) => {
                        drop(sender.send(Ok(Connection { stream, peer, _place: place })).await)
                    }
                    // Only a failure of TLS counts as a refusal. A health probe that connects and hangs up does not.
                    Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                        refusals.add(Some(peer), format!("TLS failed: {error}"))
                    }
                    Err(_) => {}
                }
            });
        }
    });
    ReceiverStream::new(receiver)
}

async fn shake_hands(
    socket: TcpStream,
    tls: Option<TlsAcceptor>,
) -> io::Result<Box<dyn AcceptedStream>> {
    socket.set_nodelay(true)?;
    let Some(tls) = tls else { return Ok(Box::new(socket)) };
    match timeout(HANDSHAKE_TIMEOUT, tls.accept(socket).into_fallible()).await? {
        Ok(stream) => Ok(Box::new(stream)),
        Err((error, mut socket)) => {
            // Closing with the caller's first request unread would reset the connection, and lose it the alert.
            let _ = socket.shutdown().await;
            let _ = timeout(LINGERING, tokio::io::copy(&mut socket, &mut tokio::io::sink())).await;
            Err(error)
        }
    }
}

trait AcceptedStream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> AcceptedStream for T {}

/// An accepted connection. It counts against the [`Room`] until it is dropped.
pub struct Connection {
    stream: Box<dyn AcceptedStream>,
    peer: SocketAddr,
    _place: OwnedSemaphorePermit,
}

impl Connected for Connection {
    type ConnectInfo = SocketAddr;

    fn connect_info(&self) -> SocketAddr {
        self.peer
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[io::IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write_vectored(context, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
