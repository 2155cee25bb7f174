//! With `TAILNEST_DRIVEN=1` another program, such as our Python module, is running this one.
//!
//! Progress then goes to standard error as lines of JSON. The driver holds our standard input open,
//! and we end when it closes, so that a notebook that dies leaves no run behind.

use std::{io, sync::LazyLock, thread};

static IS_DRIVEN: LazyLock<bool> =
    LazyLock::new(|| std::env::var_os("TAILNEST_DRIVEN").is_some_and(|value| value == "1"));

pub fn is_driven() -> bool {
    *IS_DRIVEN
}

pub fn end_with_driver() {
    if is_driven() {
        thread::spawn(|| {
            let _ = io::copy(&mut io::stdin(), &mut io::sink());
            std::process::exit(1);
        });
    }
}
