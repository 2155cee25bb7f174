//! The formats that are read, and those that are named. `tests/fixtures/tables/make.py` writes the binary files.

use std::io::{Cursor, Write};

use super::{Fate::*, Trial, fixture};

const CLEAN: &str =
    "loss\n412.5\n1308.25\n96.75\n2750.5\n731\n58.25\n1999.75\n640.5\n875.25\n310\n1422.5\n77.75\n";

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes.as_ref()).unwrap();
    packer.finish().unwrap()
}

pub fn zip(files: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub fn zstandard(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    zstd::encode_all(bytes.as_ref(), 1).unwrap()
}

#[test]
fn every_format_gives_the_same_figures() {
    let trial = Trial::of_losses(CLEAN);
    #[rustfmt::skip]
    let names = [
        "losses.feather", "losses.arrows", "brotli.parquet", "big-endian.npy", "by-columns.npy", "records.npy", "losses.npz",
        "among-notes.xlsx", "among-notes.ods", "losses.xlsb",
    ];
    for name in names {
        trial.check(fixture(name), Same);
        trial.check(gzip(fixture(name)), Same);
        let whole = fixture(name);
        trial.check(&whole[..whole.len() - 13], Refused(" again"));
    }
    trial.check_with("--where kind=a", fixture("losses.feather"), Same);
    trial.check(fixture("two-runs.xlsx"), Refused("`Base`, `Stress`"));
}

#[test]
fn packed_files_are_unpacked_to_their_end() {
    let (trial, (start, rest)) = (Trial::of_losses(CLEAN), CLEAN.split_at(40));
    trial.check([gzip(start), gzip(rest)].concat(), Same);
    trial.check([zstandard(start), zstandard(rest)].concat(), Same);
    trial.check(
        zip(&[("run/losses.csv", CLEAN), ("__MACOSX/run/._losses.csv", "?"), ("README.txt", "1")]),
        Same,
    );
    let two = zip(&[("base.csv", CLEAN), ("stress.csv", "loss\n1\n")]);
    trial.check(&two, Refused("`base.csv`, `stress.csv`"));
    trial.check_with("--sheet base", &two, Same);
    for packed in [gzip(CLEAN), zstandard(CLEAN)] {
        trial.check(&packed[..packed.len() - 5], Refused("cut short"));
    }
}

#[test]
fn limits_hold_for_what_is_unpacked() {
    let trial = Trial::of_losses(CLEAN);
    trial.check(gzip("1".repeat(3 << 20)), Refused("limit of 1048576 bytes"));
    trial.check(gzip(gzip(gzip(gzip(CLEAN)))), Refused("more than 3 layers"));
    let cells = r#"<table:table-cell table:number-columns-repeated="9000" office:value-type="float" office:value="1"/>"#;
    let sheet = format!(
        r#"<table:table><table:table-row table:number-rows-repeated="9000">{cells}</table:table-row></table:table>"#
    );
    trial.check(zip(&[("mimetype", ""), ("content.xml", &sheet)]), Refused("20 million cells"));
    let nested = format!("{{'descr': {}", "[".repeat(200));
    trial.check([b"\x93NUMPY\x01\0\xd2\0", nested.as_bytes()].concat(), Refused("nested"));
}

#[test]
fn a_long_file_is_read_in_order_and_its_faults_are_placed() {
    let long = format!(
        "scenario,loss\n{}",
        String::from_iter((1..=150_000).map(|number| format!("{number},{number}.5\n")))
    );
    let trial = Trial::of_losses(&long);
    assert_eq!(trial.clean, [75_001.0, 135_001.0]);
    trial.check(long.replace("\n140000,", "\n140000,\""), Refused("row 140001"));
}

#[test]
fn a_formula_that_was_never_calculated_has_no_value() {
    let trial = Trial::of_losses(CLEAN);
    for name in ["zero-formulas.xlsx", "empty-formulas.xlsx", "formulas.xls"] {
        trial.check(
            fixture(name),
            Refused("row 2: the formula in column `loss` was never calculated"),
        );
        trial.check_with("--column gross", fixture(name), Same);
    }
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let trial = Trial::of_losses(CLEAN);
    let tar = [&b"losses.csv"[..], &[0; 247], b"ustar\0", CLEAN.as_bytes()].concat();
    for (content, name) in [
        (gzip(tar), "a tar archive"),
        (gzip(b"X\n\0\0\0\x03"), "an R object"),
        (b"BZh91AY&SY".to_vec(), "bzip2"),
        (b"%PDF-1.7\n1 0 obj".to_vec(), "a PDF"),
        (b"[1.5, 2.5, 3]".to_vec(), "JSON"),
        (b"{\"loss\": 1.5}\n{\"loss\": 2}".to_vec(), "JSON"),
        (b"\xef\xbb\xbf <html><table>".to_vec(), "HTML"),
        (b"<?xml version='1.0'?><losses/>".to_vec(), "XML"),
        (zip(&[("[Content_Types].xml", ""), ("word/document.xml", "")]), "Word"),
        ((2..=255).collect(), "a binary file"),
    ] {
        trial.check(content, Refused(name));
    }
}
