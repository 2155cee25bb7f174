//! An external model for the tests, written from `model.proto` alone.
//!
//! A scenario is a standard normal loss, and a sample adds standard normal noise. The parameter `fault`
//! makes it misbehave, and `proxy = "misleading"` hides part of the tail from the proxy. With
//! `gives = "values"` it gives values, of 10 today, and with `split = "parts"` a quarter of each number is
//! labelled `small` and the rest `large`.
//!
//! Its environment makes one worker's model differ from another's. `TOY_FAULT` is a fault as above. `TOY_VERSION` is
//! a number to add to every loss, and its fingerprint. With `TOY_GATE`, each process answers a few calls for inner
//! samples, adds its number to `waiting`, and then waits until a file of that name is there.

use std::{
    error::Error,
    io::{Read, Write},
    path::PathBuf,
};

use prost::Message;
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use tailnest_proto::{ModelCall, ModelOutput, ModelReply, ModelRequest};

const VALUE_TODAY: f64 = 10.0;
const CALLS_BEFORE_GATE: usize = 5;

#[cfg(unix)]
fn connect() -> Result<impl Read + Write, Box<dyn Error>> {
    Ok(std::os::unix::net::UnixStream::connect(std::env::var("TAILNEST_MODEL_SOCKET")?)?)
}

#[cfg(windows)]
fn connect() -> Result<impl Read + Write, Box<dyn Error>> {
    let mut socket = std::net::TcpStream::connect(std::env::var("TAILNEST_MODEL_ADDRESS")?)?;
    socket.write_all(std::env::var("TAILNEST_MODEL_SECRET")?.as_bytes())?;
    Ok(socket)
}

fn main() -> Result<(), Box<dyn Error>> {
    let (mut socket, mut length) = (connect()?, [0; 4]);
    let mut inner_calls = 0;
    while socket.read_exact(&mut length).is_ok() {
        let mut message = vec![0; u32::from_le_bytes(length) as usize];
        socket.read_exact(&mut message)?;
        let request = ModelRequest::decode(message.as_slice())?;
        inner_calls += usize::from(request.call() == ModelCall::Inner);
        if inner_calls > CALLS_BEFORE_GATE {
            wait_at_gate()?;
        }
        let reply = answer(&request).encode_to_vec();
        socket.write_all(&[&(reply.len() as u32).to_le_bytes()[..], &reply].concat())?;
    }
    Ok(())
}

fn wait_at_gate() -> std::io::Result<()> {
    let Some(gate) = std::env::var_os("TOY_GATE").map(PathBuf::from).filter(|gate| !gate.exists())
    else {
        return Ok(());
    };
    let line = format!("{}\n", std::process::id());
    std::fs::File::options()
        .create(true)
        .append(true)
        .open("waiting")?
        .write_all(line.as_bytes())?;
    while !gate.exists() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    Ok(())
}

fn answer(request: &ModelRequest) -> ModelReply {
    let [fault, version] =
        ["TOY_FAULT", "TOY_VERSION"].map(|name| std::env::var(name).unwrap_or_default());
    let has = |word: &str| request.parameters.contains(word) || fault == word;
    let draws = request.seeds.as_chunks().0.iter().map(|seed| {
        StandardNormal
            .sample_iter(rand_chacha::ChaCha8Rng::from_seed(*seed))
            .take(request.count as usize)
    });
    let (losses, sign) = (
        request.scenarios.as_chunks().0.iter().copied().map(f64::from_le_bytes),
        if request.mirror { -1.0 } else { 1.0 },
    );
    let mut values: Vec<f64> = match request.call() {
        ModelCall::Outer => draws.flatten().collect(),
        ModelCall::Today => draws.flatten().map(|z: f64| sign * z + 0.3 * (z * z - 1.0)).collect(),
        ModelCall::Inner => losses
            .zip(draws)
            .flat_map(|(loss, draws)| {
                draws.map(move |z: f64| loss + sign * z + 0.3 * (z * z - 1.0))
            })
            .collect(),
        _ => {
            losses
                .map(|loss| {
                    if has("misleading") && (loss * 7.0).fract() > 0.7 { -loss } else { 0.9 * loss }
                })
                .collect()
        }
    };
    if request.call() == ModelCall::Inner {
        values.iter_mut().for_each(|loss| *loss += version.parse().unwrap_or(0.0));
        if has("crash") {
            eprintln!("out of licences");
            std::process::exit(7);
        } else if has("hang") {
            std::thread::sleep(std::time::Duration::from_secs(600));
        } else if has("nan") {
            values[0] = f64::NAN;
        } else if has("short") {
            values.pop();
        }
    }
    let error = if has("complain") { "no such fund".into() } else { String::new() };
    let is_outer = request.call() == ModelCall::Outer;
    if has("values") && !is_outer {
        values.iter_mut().for_each(|loss| *loss = VALUE_TODAY - *loss);
    }
    let packed =
        |share: f64| values.iter().flat_map(|value| (share * value).to_le_bytes()).collect();
    let mut reply = ModelReply {
        width: 1,
        error,
        fingerprint: version,
        are_values: has("values"),
        ..ModelReply::default()
    };
    if has("parts") && !is_outer {
        let output = |(label, share): (&str, f64)| ModelOutput {
            label: label.into(),
            values: packed(share),
        };
        reply.outputs = [("small", 0.25), ("large", 0.75)].map(output).into();
    } else {
        reply.values = packed(1.0);
    }
    reply
}
