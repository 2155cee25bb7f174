//! Targets for `tests/fuzz/run`. Each takes any bytes, and must neither panic nor hang.

mod files;
mod jobs;
mod wire;

type Target = fn(&[u8]);

const TARGETS: &[(&str, Target)] = &[
    ("table", files::table),
    ("scenarios", files::scenarios),
    ("mortality", files::mortality),
    ("policies", files::policies),
    ("words", jobs::words),
    ("job", jobs::job),
    ("rules", jobs::rules),
    ("lease", wire::lease),
    ("result", wire::result),
];

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    static CHOSEN: std::sync::LazyLock<Target> = std::sync::LazyLock::new(|| {
        let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
        TARGETS.iter().find(|target| target.0 == name).expect("FUZZ_TARGET names a target").1
    });
    CHOSEN(bytes);
});

/// One of some choices by an input's first byte, and the rest of the input.
fn choose<'a, T: Copy>(choices: &[T], bytes: &'a [u8]) -> (T, &'a [u8]) {
    let (first, rest) = bytes.split_first().unwrap_or((&0, &[]));
    (choices[usize::from(*first) % choices.len()], rest)
}

/// A command's options, as a user would give them.
fn parsed<T: clap::Args>(words: &[&str]) -> Option<T> {
    let command = T::augment_args(clap::Command::new("").no_binary_name(true));
    T::from_arg_matches(&command.try_get_matches_from(words).ok()?).ok()
}

/// The fuzzer's starting points, and every input that once broke a target.
#[test]
fn no_kept_input_breaks_its_target() {
    for (name, target) in TARGETS {
        let folder = format!("{}/../tests/fuzz/{name}", env!("CARGO_MANIFEST_DIR"));
        let files: Vec<_> = std::fs::read_dir(folder).unwrap().collect();
        assert!(!files.is_empty());
        files.into_iter().for_each(|file| target(&std::fs::read(file.unwrap().path()).unwrap()));
    }
}

/// Splices pieces of sound rules together, which gets past the parser far more often than random bytes do.
#[test]
fn no_splice_of_rules_breaks_their_target() {
    let folder =
        std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fuzz/rules")).unwrap();
    let mut texts: Vec<_> =
        folder.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    texts.sort();
    let words: Vec<&str> =
        texts.iter().flat_map(|text| text.split_inclusive([' ', '\n', '('])).collect();
    for round in 0..1200_usize {
        let mut own: Vec<&str> =
            texts[round % texts.len()].split_inclusive([' ', '\n', '(']).collect();
        let place = 1 + round * 7919 % (own.len() - 1);
        own[place] = words[round * 104_729 % words.len()];
        jobs::rules(own.concat().as_bytes());
    }
}
