//! The hunt for false intervals: books whose tails are known by quadrature, and the coverage of
//! tailnest's intervals on them.
//!
//! It shares no code with tailnest, and only runs the program. `benches/run hunt` is the large hunt,
//! and the end-to-end tests have a small one.

mod book;
mod company;
mod coverage;
mod generate;
mod hard;
mod market;
mod truth;
mod wide;

pub use book::{Book, Leg, Right};
pub use company::{Company, random_company};
pub use coverage::{Coverage, HuntError, Hunter, Part, Quarry, Record, coverage_of_parts, median};
pub use generate::{Shape, random_book};
pub use hard::hard_books;
pub use market::Market;
pub use truth::Truth;
pub use wide::{WideBook, random_wide_book};
