//! A progress bar with the time left, or occasional lines where standard error is a log.

use std::time::{Duration, Instant};

use indicatif::{ProgressFinish, ProgressStyle};
use tailnest_common::text::{shorten, time_left};

const STEPS: u64 = 100_000;
const LOG_INTERVAL: Duration = Duration::from_secs(30);
const DRIVER_INTERVAL: Duration = Duration::from_millis(100);

pub struct ProgressBar {
    bar: indicatif::ProgressBar,
    stage: String,
    /// When the last line was logged, and the share that was then done.
    logged: (Instant, f64),
}

impl ProgressBar {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%, {eta} left");
        let bar = indicatif::ProgressBar::new(STEPS)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            .with_finish(ProgressFinish::AndClear);
        Self { bar, stage: String::new(), logged: (Instant::now(), 0.0) }
    }

    /// Writes a line above the bar.
    pub fn note(&self, line: &str) {
        self.bar.suspend(|| super::note(line));
    }

    pub fn show(&mut self, stage: &str, done: f64) {
        if crate::driven::is_driven() {
            if self.logged.0.elapsed() >= DRIVER_INTERVAL {
                self.logged = (Instant::now(), done);
                super::note(&serde_json::json!({ "progress": done, "stage": stage }).to_string());
            }
            return;
        }
        if stage != self.stage {
            self.stage = stage.into();
            self.bar.set_message(shorten(stage));
        }
        self.bar.set_position((done * STEPS as f64) as u64);
        if self.bar.is_hidden() && self.logged.0.elapsed() >= LOG_INTERVAL {
            let (_, before) = std::mem::replace(&mut self.logged, (Instant::now(), done));
            // A job that stands still has no time left that is worth stating.
            let left = if done > before {
                format!(", {}", time_left(self.bar.eta().as_secs_f64()))
            } else {
                String::new()
            };
            super::note(&format!("{}: {:.0}%{left}", shorten(stage), 100.0 * done));
        }
    }
}
