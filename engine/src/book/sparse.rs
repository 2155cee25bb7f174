//! A slot for each holding of a book, of which few are ever filled.

use std::sync::OnceLock;

/// Slots are made this many at a time.
const PAGE: usize = 64;

pub struct Sparse<T> {
    pages: Vec<OnceLock<Box<Page<T>>>>,
}

type Page<T> = [OnceLock<Box<T>>; PAGE];

impl<T> Sparse<T> {
    pub fn new(count: usize) -> Self {
        Self { pages: (0..count.div_ceil(PAGE)).map(|_| OnceLock::new()).collect() }
    }

    pub fn get(&self, place: usize) -> Option<&T> {
        self.pages[place / PAGE].get()?[place % PAGE].get().map(|own| &**own)
    }

    pub fn get_or_init(&self, place: usize, make: impl FnOnce() -> T) -> &T {
        let empty = || Box::new(std::array::from_fn(|_| OnceLock::new()));
        self.pages[place / PAGE].get_or_init(empty)[place % PAGE].get_or_init(|| Box::new(make()))
    }
}
