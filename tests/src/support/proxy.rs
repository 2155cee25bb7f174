//! A loopback proxy that can meter, stall or cut the connections through it.

use std::{
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
    time::Duration,
};

#[derive(Default)]
struct State {
    target: u16,
    /// The bytes that may still pass from the target, and toward it.
    allowances: [usize; 2],
    /// Connections numbered below this pass nothing, in either direction, and stay open.
    stalled_below: usize,
    connections: Vec<[TcpStream; 2]>,
    is_closed: bool,
}

pub struct Proxy {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

impl Proxy {
    /// A proxy to a loopback port, which passes everything until told otherwise.
    pub fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let state =
            Arc::new(Mutex::new(State { target, allowances: [usize::MAX; 2], ..State::default() }));
        let proxy = Self { port: listener.local_addr().unwrap().port(), state: state.clone() };
        thread::spawn(move || {
            for near in listener
                .incoming()
                .map(Result::unwrap)
                .take_while(|_| !state.lock().unwrap().is_closed)
            {
                let target = state.lock().unwrap().target;
                let Ok(far) = TcpStream::connect(("127.0.0.1", target)) else { continue };
                let ends = || [&near, &far].map(|end| end.try_clone().unwrap());
                ends().iter().for_each(|end| end.set_nodelay(true).unwrap());
                let mut locked = state.lock().unwrap();
                let number = locked.connections.len();
                locked.connections.push(ends());
                for inward in [true, false] {
                    let (ends, state) = (ends(), state.clone());
                    thread::spawn(move || pump(ends, inward, number, &state));
                }
            }
        });
        proxy
    }

    pub fn retarget(&self, port: u16) {
        self.state.lock().unwrap().target = port;
    }

    /// Lets only so many more bytes reach the target, which holds a job still wherever it is.
    pub fn allow(&self, bytes: usize) {
        self.state.lock().unwrap().allowances[1] = bytes;
    }

    /// Lets only so many more bytes come back from the target.
    pub fn hold_answers_after(&self, bytes: usize) {
        self.state.lock().unwrap().allowances[0] = bytes;
    }

    pub fn is_holding_answers(&self) -> bool {
        self.state.lock().unwrap().allowances[0] == 0
    }

    /// Makes the present connections go silent. New ones work.
    pub fn stall(&self) {
        let mut state = self.state.lock().unwrap();
        state.stalled_below = state.connections.len();
    }

    /// Closes the present connections.
    pub fn cut(&self) {
        self.stall();
        for end in self.state.lock().unwrap().connections.iter().flatten() {
            let _ = end.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.cut();
        self.state.lock().unwrap().is_closed = true;
        // This wakes the listening thread.
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn pump([near, far]: [TcpStream; 2], inward: bool, number: usize, state: &Mutex<State>) {
    let (mut from, mut to) = if inward { (near, far) } else { (far, near) };
    let mut buffer = [0; 16_384];
    loop {
        let count = from.read(&mut buffer).unwrap_or(0);
        let mut rest = &buffer[..count];
        loop {
            let mut locked = state.lock().unwrap();
            if number < locked.stalled_below {
                return;
            }
            let allowance = &mut locked.allowances[usize::from(inward)];
            let (now, later) = rest.split_at(rest.len().min(*allowance));
            *allowance -= now.len();
            drop(locked);
            if count == 0 || to.write_all(now).is_err() {
                let _ = to.shutdown(Shutdown::Both);
                return;
            }
            rest = later;
            if rest.is_empty() {
                break;
            }
            thread::sleep(Duration::from_millis(1));
        }
    }
}
