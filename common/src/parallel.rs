//! Work that is shared among threads of its own.
//!
//! It serves code that other threads of a rayon pool are waiting for, such as the building of an engine. A
//! thread that waited on that pool could take up one of their tasks, and so wait for itself.

use std::{panic::resume_unwind, thread};

/// What `make` gives for each item, in order, from up to `threads` threads.
pub fn map<T: Sync, U: Send>(items: &[T], threads: usize, make: impl Fn(&T) -> U + Sync) -> Vec<U> {
    let of_share = |share: &[T]| share.iter().map(&make).collect::<Vec<U>>();
    let mut shares = items.chunks(items.len().div_ceil(threads.max(1)).max(1));
    let first = shares.next().unwrap_or_default();
    thread::scope(|scope| {
        let start =
            |share| (share, thread::Builder::new().spawn_scoped(scope, move || of_share(share)));
        let others: Vec<_> = shares.map(start).collect();
        let mut all = of_share(first);
        for (share, started) in others {
            all.extend(match started {
                Ok(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
                Err(_) => of_share(share),
            });
        }
        all
    })
}
