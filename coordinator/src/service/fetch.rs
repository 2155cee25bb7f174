//! Streams files in chunks.

use std::path::PathBuf;

use tailnest_common::text::shorten;
use tailnest_proto::FileChunk;
use tailnest_report::OUTPUT_FILES;
use tokio::{io::AsyncReadExt, sync::mpsc};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::Responses;

/// The most bytes in one message, as the protocol promises.
const FILE_CHUNK_BYTES: u64 = 1 << 20;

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

/// Sends each file under its name. `keep` is dropped once they have gone.
pub fn stream(files: Vec<(String, PathBuf)>, keep: impl Send + 'static) -> Responses<FileChunk> {
    let (sender, receiver) = mpsc::channel(2);
    tokio::spawn(async move {
        let _kept = keep;
        for (name, path) in files {
            if let Err(error) = send_file(path, &name, &sender).await {
                let _ = sender
                    .send(Err(Status::data_loss(format!(
                        "the coordinator cannot read {name}: {error}"
                    ))))
                    .await;
                return;
            }
        }
    });
    Box::pin(ReceiverStream::new(receiver))
}

async fn send_file(
    path: PathBuf,
    name: &str,
    sender: &mpsc::Sender<Result<FileChunk, Status>>,
) -> std::io::Result<()> {
    let mut file = tokio::fs::File::open(path).await?;
    loop {
        let mut data = Vec::new();
        if (&mut file).take(FILE_CHUNK_BYTES).read_to_end(&mut data).await? == 0
            || sender.send(Ok(FileChunk { name: name.into(), data })).await.is_err()
        {
            return Ok(());
        }
    }
}
