//! Finds the examples that `init` writes, and gives Windows the stack that Unix has.

use std::{env, path::Path};

/// A main thread has 8 MiB on Unix, which the limits on nesting rely on, and 1 MiB on Windows.
const STACK_BYTES: u32 = 8 << 20;

fn main() {
    // `jobs` is a link to `examples`, which puts them inside the published crate. Git on Windows makes it a plain file.
    let folder = if Path::new("jobs").is_dir() { "jobs" } else { "../examples" };
    // The path is relative, because Cargo may keep this answer for a copy of the source that lies elsewhere.
    println!("cargo::rustc-env=TAILNEST_EXAMPLES={folder}");
    println!("cargo::rerun-if-changed=build.rs");
    if env::var_os("CARGO_CFG_WINDOWS").is_some() {
        match env::var("CARGO_CFG_TARGET_ENV").as_deref() {
            Ok("msvc") => println!("cargo::rustc-link-arg-bins=/STACK:{STACK_BYTES}"),
            _ => println!("cargo::rustc-link-arg-bins=-Wl,--stack,{STACK_BYTES}"),
        }
    }
}
