//! Small helpers for messages that quote users' text and numbers.

/// A candidate is suggested only if its Jaro-Winkler similarity, from 0 to 1, is above this.
const LEAST_SIMILARITY: f64 = 0.75;

/// The most characters of users' text that a message quotes.
const MOST_QUOTED: usize = 60;

/// The candidate that `typed` was most likely meant to be, if any is close.
fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = shorten(typed).to_lowercase();
    candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&typed, &candidate.to_lowercase()), candidate))
        .filter(|(similarity, _)| *similarity > LEAST_SIMILARITY)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, candidate)| candidate)
}

/// A question that offers the nearest candidate, and a space. It is empty if none is close.
pub fn did_you_mean<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    nearest(typed, candidates)
        .map(|word| format!("did you mean `{}`? ", shorten(word)))
        .unwrap_or_default()
}

/// Advice for a word that is not among `words`, such as "did you mean `put`? The choices are `call`,
/// `put`".
pub fn suggest(typed: &str, words: &[&str]) -> String {
    let listed: Vec<_> = words.iter().map(|word| format!("`{}`", shorten(word))).collect();
    let guess = did_you_mean(typed, words.iter().copied());
    format!(
        "{guess}{} choices are {}",
        if guess.is_empty() { "the" } else { "The" },
        listed.join(", ")
    )
}

/// Users' text made fit for one line of a terminal or log: control characters are spelled out.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

/// Like [`printable`], for text of several lines. The later ones are indented, so that none can pass
/// for a line of ours.
pub fn printable_lines(text: &str) -> String {
    text.trim_end().lines().map(printable).collect::<Vec<_>>().join("\n  ")
}

/// Like [`printable`], and cut to 60 characters.
pub fn shorten(text: &str) -> String {
    match text.char_indices().nth(MOST_QUOTED) {
        Some((end, _)) => format!("{}...", printable(&text[..end])),
        None => printable(text),
    }
}

/// A count with commas between its thousands.
pub fn grouped(count: u64) -> String {
    let digits = count.to_string();
    let mut text = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// A count with its noun, such as "1 policy" or "1,200 policies".
pub fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{} {}", grouped(count), if count == 1 { one } else { many })
}

/// A length of time in the unit that suits it.
pub fn duration(seconds: f64) -> String {
    match seconds {
        ..0.995 => format!("{seconds:.2} s"),
        ..120.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.0} days", seconds / 86_400.0),
    }
}

/// A forecast of the time until something ends, such as "about 40 s left". None is good to a part of a second.
pub fn time_left(seconds: f64) -> String {
    match seconds.ceil() {
        whole @ ..120.0 => format!("about {whole:.0} s left"),
        whole => format!("about {} left", duration(whole)),
    }
}

/// The time of some cores, such as "2.5 core-hours".
pub fn core_time(seconds: f64) -> String {
    match seconds {
        ..10.0 => format!("{seconds:.2} core-seconds"),
        ..360.0 => format!("{seconds:.0} core-seconds"),
        _ => format!("{:.1} core-hours", seconds / 3600.0),
    }
}

/// An amount of memory, such as "640 MB".
pub fn memory(bytes: u64) -> String {
    match bytes >> 20 {
        megabytes @ ..1024 => format!("{megabytes} MB"),
        megabytes => format!("{:.1} GB", megabytes as f64 / 1024.0),
    }
}

/// A time in seconds since 1970, such as "2027-01-04T07:00:00Z".
pub fn in_utc(unix: i64) -> String {
    /// The last second of the year 9999, past which a time cannot be written.
    const LATEST: i64 = 253_402_300_799;
    let since = std::time::Duration::from_secs(unix.clamp(0, LATEST).unsigned_abs());
    humantime::format_rfc3339_seconds(std::time::UNIX_EPOCH + since).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_only_what_is_close() {
        let keys = ["spot", "drift", "volatility"];
        assert_eq!(nearest("Volatilty", keys), Some("volatility"));
        assert_eq!(nearest("colour", keys), None);
    }

    #[test]
    fn terminal_escapes_are_spelled_out() {
        assert_eq!(printable("a\u{1b}[2J\né"), "a\\u{1b}[2J\\né");
    }

    #[test]
    fn only_one_is_singular() {
        let policies = |count| counted(count, "policy", "policies");
        assert_eq!([0, 1, 1200].map(policies), ["0 policies", "1 policy", "1,200 policies"]);
    }

    #[test]
    fn the_time_left_is_rounded_up_to_a_second() {
        let expected = ["about 1 s left", "about 41 s left", "about 2 min left"];
        assert_eq!([0.03, 40.2, 119.5].map(time_left), expected);
    }

    #[test]
    fn groups_thousands() {
        assert_eq!([999, 1000, 12_345_678].map(grouped), ["999", "1,000", "12,345,678"]);
    }
}
