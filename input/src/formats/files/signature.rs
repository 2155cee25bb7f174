//! Tells a file's format from its first bytes.

/// So many first bytes are enough.
pub const START_BYTES: u64 = 512;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileFormat {
    Text,
    Gzip,
    Zstandard,
    /// An archive, or a workbook that is one.
    Zip,
    OldExcel,
    Parquet,
    ArrowFile,
    ArrowStream,
    NumPy,
    /// What it is, and what to do about it.
    Unread(&'static str, &'static str),
}

const UNPACK: &str = "unpack it first, or pack it with gzip, zip or Zstandard";
const EXPORT: &str = "export the table as CSV or Parquet";

/// Formats that are not read: where their signature starts, the signature, the name and the cure.
const UNREAD: &[(usize, &[u8], &str, &str)] = &[
    (4, b"1AY&SY", "packed with bzip2", UNPACK),
    (0, b"\xfd7zXZ\0", "packed with xz", UNPACK),
    (0, b"\x04\x22\x4d\x18", "packed with LZ4", UNPACK),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1a\x07", "a RAR archive", UNPACK),
    (257, b"ustar\0", "a tar archive", UNPACK),
    (257, b"ustar  \0", "a tar archive", UNPACK),
    (0, b"%PDF-", "a PDF document", EXPORT),
    (0, b"{\\rtf", "a document in Rich Text Format", EXPORT),
    (0, b"\x89PNG", "a PNG picture", EXPORT),
    (0, b"\xff\xd8\xff", "a JPEG picture", EXPORT),
    (0, b"\x89HDF\r\n", "an HDF5 file", EXPORT),
    (0, b"CDF\x01", "a NetCDF file", EXPORT),
    (0, b"CDF\x02", "a NetCDF file", EXPORT),
    (0, b"SQLite format 3\0", "an SQLite database", EXPORT),
    (8, b"DUCK\x40\0", "a DuckDB database", EXPORT),
    (4, b"Standard Jet DB", "an Access database", EXPORT),
    (4, b"Standard ACE DB", "an Access database", EXPORT),
    (12, b"\xc2\xea\x81\x60\xb3\x14\x11\xcf", "a SAS data set", EXPORT),
    (0, b"HEADER RECORD*******", "a SAS transport file", EXPORT),
    (0, b"<stata_dta>", "a Stata data set", EXPORT),
    (0, b"\x72\x02\x01\0", "a Stata data set", EXPORT),
    (0, b"\x73\x02\x01\0", "a Stata data set", EXPORT),
    (0, b"$FL2@(#)", "an SPSS data set", EXPORT),
    (0, b"$FL3@(#)", "an SPSS data set", EXPORT),
    (0, b"X\n\0\0\0", "an R object (RDS)", "save it with write.csv"),
    (0, b"RDX2\nX\n", "an R workspace (RData)", "save the table with write.csv"),
    (0, b"RDX3\nX\n", "an R workspace (RData)", "save the table with write.csv"),
    (0, b"\x80\x02", "a Python pickle", EXPORT),
    (0, b"\x80\x03", "a Python pickle", EXPORT),
    (0, b"\x80\x04", "a Python pickle", EXPORT),
    (0, b"\x80\x05", "a Python pickle", EXPORT),
    (0, b"MATLAB 5.0 MAT-file", "a MATLAB file", EXPORT),
    (0, b"MATLAB 7.3 MAT-file", "a MATLAB file", EXPORT),
    (0, b"Obj\x01", "an Avro file", EXPORT),
    (0, b"FEA1\0", "in the first version of Feather", "save it again in version 2"),
    (0, b"PARE\x15", "an encrypted Parquet file", "save it without encryption"),
    (0, b"\xff\xfe\0\0", "text in UTF-32", "save it as UTF-8"),
    (0, b"\0\0\xfe\xff", "text in UTF-32", "save it as UTF-8"),
    (
        0,
        b"version https://git-lfs",
        "a Git LFS pointer, and not the file itself",
        "run `git lfs pull`",
    ),
];

pub fn detect(start: &[u8]) -> FileFormat {
    match start {
        [0x1f, 0x8b, ..] => FileFormat::Gzip,
        // The second is a frame of metadata, with which the parallel packer starts.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => FileFormat::Zstandard,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => FileFormat::Zip,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => FileFormat::OldExcel,
        [b'P', b'A', b'R', b'1', ..] => FileFormat::Parquet,
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => FileFormat::ArrowFile,
        [0xff, 0xff, 0xff, 0xff, ..] => FileFormat::ArrowStream,
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => FileFormat::NumPy,
        _ => unread(start).unwrap_or(FileFormat::Text),
    }
}

fn unread(start: &[u8]) -> Option<FileFormat> {
    let has = |offset: usize, signature: &[u8]| {
        start.get(offset..).is_some_and(|rest| rest.starts_with(signature))
    };
    if let Some((.., name, cure)) =
        UNREAD.iter().find(|(offset, signature, ..)| has(*offset, signature))
    {
        return Some(FileFormat::Unread(name, cure));
    }
    let name =
        if has(0, b"ORC") { "an ORC file" } else { "a binary file of no kind that tailnest knows" };
    is_binary(start).then_some(FileFormat::Unread(name, EXPORT))
}

/// Text has few control characters, apart from UTF-16 in scripts other than Latin.
fn is_binary(start: &[u8]) -> bool {
    const FEWEST: usize = 4;
    let is_utf16 =
        matches!(start, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, _, 0, _, ..] | [_, 0, _, 0, ..]);
    // 1 is Hive's separator.
    let controls = start.iter().filter(|byte| matches!(byte, 2..=8 | 0x0e..=0x19)).count();
    !is_utf16 && controls >= FEWEST && 40 * controls > start.len()
}

/// The name of a kind of text that is no table, if this is how one starts.
pub fn markup(start: &[u8]) -> Option<&'static str> {
    let text = String::from_utf8_lossy(&start[..start.len().min(2048)]).to_ascii_lowercase();
    let bare: String = text.chars().filter(|character| !character.is_whitespace()).collect();
    let is_list = bare.strip_prefix('[').is_some_and(|rest| {
        let first = rest.split([',', ']']).next().unwrap_or_default();
        rest.starts_with(['{', '[', '"'])
            || (first.parse::<f64>().is_ok() && rest[first.len()..].starts_with(','))
    });
    if bare.starts_with("{\"") || is_list {
        return Some("JSON");
    }
    let starts_with_any = |tags: &[&str]| tags.iter().any(|tag| bare.starts_with(tag));
    if starts_with_any(&["<!doctypehtml", "<html", "<table", "<head", "<meta", "<div", "<style"]) {
        Some("a web page (HTML), whatever its name says")
    } else if !starts_with_any(&["<?xml", "<xtbml", "<!--", "<workbook"]) {
        None
    } else if bare.contains("urn:schemas-microsoft-com:office:spreadsheet") {
        Some("a workbook in the XML format of Excel 2003")
    } else {
        Some(XML)
    }
}

/// The name of any other XML, which may be a mortality table.
pub const XML: &str = "XML";
