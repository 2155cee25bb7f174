//! A parallel map on plain threads, for places where rayon could deadlock.
//!
//! Use it for work that a rayon pool's other threads are waiting for, such as building an engine. A
//! thread that waits in rayon steals other tasks. If it stole one that needs its own unfinished
//! work, it would wait for itself.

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

/// What two functions give. They run side by side if `has_thread`.
pub fn both<T: Send>(
    has_thread: bool,
    first: impl FnOnce() -> T + Send,
    second: impl FnOnce() -> T,
) -> (T, T) {
    if !has_thread {
        return (first(), second());
    }
    thread::scope(|scope| {
        let first = scope.spawn(first);
        let second = second();
        (first.join().unwrap_or_else(|panic| resume_unwind(panic)), second)
    })
}
