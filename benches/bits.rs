//! The random words that one core makes in a second, which bound the speed of every kernel.

use std::{hint::black_box, time::Instant};

use tailnest_engine::{UnknownVectors, Vectors, draw_words};

const WORDS: usize = 1 << 27;

fn main() -> Result<(), UnknownVectors> {
    let vectors = Vectors::from_environment()?;
    let speed = |_| {
        let started = Instant::now();
        black_box(draw_words(vectors, WORDS));
        WORDS as f64 / started.elapsed().as_secs_f64()
    };
    println!("{:.0} {}", (0..20).map(speed).fold(0.0, f64::max), vectors.name());
    Ok(())
}
