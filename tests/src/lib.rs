//! End-to-end tests, which run the real binary. Run them with `cargo test --workspace`, which builds
//! it first.
#![cfg(test)]

mod access;
mod analyze;
mod any_book;
mod auto;
mod awkward;
mod backups;
mod bad_jobs;
mod bad_workers;
mod cash_flows;
mod chaos;
mod commands;
mod company;
mod compare;
mod conventions;
mod deficiency;
mod durability;
mod external;
mod golden;
mod horizon;
mod hunt;
mod known_answers;
mod language;
mod large_books;
mod leakage;
mod monitoring;
mod overload;
mod pairings;
mod policies;
mod protocol;
mod queue;
mod rare;
mod report;
mod reserve;
mod rules;
mod same_bits;
mod scenario_files;
mod scenario_rates;
mod staged_methods;
mod stored;
mod stresses;
mod support;
mod thresholds;
mod tilt;
mod workbook;
