//! Streams files in chunks.

use std::{
    io::{self, Read},
    time::Duration,
};

use tailnest_common::text::shorten;
use tailnest_proto::FileChunk;
use tailnest_report::OUTPUT_FILES;
use tokio::{sync::mpsc, task::spawn_blocking, time::timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::Responses;

/// The most bytes in one message, as the protocol promises.
const FILE_CHUNK_BYTES: u64 = 1 << 20;

/// A client that takes no chunk for this long is given up. A backup holds back the store's checkpoints meanwhile.
const PATIENCE: Duration = Duration::from_secs(120);

/// A file's name, and its content or the reason why that cannot be had.
pub type NamedFile = (String, io::Result<Box<dyn Read + Send>>);

/// The files that `names` asks for. A client's name is only ever compared, never opened.
pub fn known_files(names: &[String]) -> Result<Vec<&'static str>, Status> {
    if let Some(unknown) = names.iter().find(|name| !OUTPUT_FILES.contains(&name.as_str())) {
        let message =
            format!("a job has no file `{}`; it has {}", shorten(unknown), OUTPUT_FILES.join(", "));
        return Err(Status::invalid_argument(message));
    }
    Ok(OUTPUT_FILES
        .iter()
        .copied()
        .filter(|file| names.is_empty() || names.iter().any(|name| name == file))
        .collect())
}

/// Sends each file under its name. One is taken from `files` only when its turn comes.
pub fn stream(files: impl Iterator<Item = NamedFile> + Send + 'static) -> Responses<FileChunk> {
    let (sender, receiver) = mpsc::channel(2);
    let runtime = tokio::runtime::Handle::current();
    spawn_blocking(move || {
        let send = |chunk| match runtime
            .block_on(async { timeout(PATIENCE, sender.send(Ok(chunk))).await })
        {
            Ok(Ok(())) => Ok(()),
            _ => Err(Status::unavailable("the client stopped reading")),
        };
        let outcome = files.into_iter().try_for_each(|file| send_file(file, &send));
        if let Err(status) = outcome {
            runtime.spawn(async move { sender.send(Err(status)).await });
        }
    });
    Box::pin(ReceiverStream::new(receiver))
}

fn send_file(
    (name, file): NamedFile,
    send: &impl Fn(FileChunk) -> Result<(), Status>,
) -> Result<(), Status> {
    let unreadable =
        |error| Status::data_loss(format!("the coordinator cannot read {name}: {error}"));
    let mut file = file.map_err(unreadable)?;
    loop {
        let mut data = Vec::new();
        if file.by_ref().take(FILE_CHUNK_BYTES).read_to_end(&mut data).map_err(unreadable)? == 0 {
            return Ok(());
        }
        send(FileChunk { name: name.clone(), data })?;
    }
}
