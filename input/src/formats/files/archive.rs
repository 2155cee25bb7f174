//! Zip files: a workbook, or an archive with a table in it.

use std::{fs::File, io::BufReader};

use tailnest_common::text::shorten;
use zip::{CompressionMethod, ZipArchive};

use super::{
    EXPORT, FileOpening, MOST_UNPACKED_BYTES, decode::decode, not_read, unpacks_too_large, workbook,
};
use crate::formats::{TableError, TableOptions, fold, quoted_list};

/// Files with such a name, or such an ending, come with a table and are not one.
const NOTES: &[&str] =
    &["readme", "license", "licence", "notes", "manifest", "changelog", "thumbs.db"];
const NOTE_ENDINGS: &[&str] =
    &[".md", ".pdf", ".doc", ".docx", ".html", ".log", ".json", ".png", ".md5", ".sha256"];

pub fn open(file: File, opening: &mut FileOpening) -> Result<(), TableError> {
    let mut archive = decode("zip or xlsx", || ZipArchive::new(BufReader::new(&file)))?;
    let name = |place| Some(archive.name_for_index(place)?.ok()?.replace('\\', "/"));
    let names = Vec::from_iter((0..archive.len()).map(|place| name(place).unwrap_or_default()));
    let has = |part: &str| names.iter().any(|name| name.eq_ignore_ascii_case(part));
    let kind = if has("xl/workbook.bin") {
        Some(workbook::WorkbookKind::Xlsb)
    } else if has("content.xml") && has("mimetype") {
        Some(workbook::WorkbookKind::Ods)
    } else if has("word/document.xml") || has("ppt/presentation.xml") {
        return Err(not_read("a Word or PowerPoint document", EXPORT));
    } else if has("Index/Document.iwa") {
        return Err(not_read("a document of Apple's Numbers", EXPORT));
    } else {
        (has("[Content_Types].xml") || has("xl/workbook.xml"))
            .then_some(workbook::WorkbookKind::Xlsx)
    };
    if let Some(kind) = kind {
        drop(archive);
        return workbook::open(file, kind, opening);
    }

    let (place, is_by_name) = choose(&names, opening.options.sheet.as_deref())?;
    let member = decode("zip", || archive.by_index(place))?;
    if ![CompressionMethod::STORE, CompressionMethod::DEFLATE].contains(&member.compression()) {
        return Err(not_read(
            "a zip archive packed with another method than Deflate",
            "unpack it first",
        ));
    }
    if member.size() > MOST_UNPACKED_BYTES {
        return Err(unpacks_too_large());
    }
    // A name that chose a file here is not also that of a sheet in it.
    let options = TableOptions {
        sheet: opening.options.sheet.clone().filter(|_| !is_by_name),
        ..opening.options.clone()
    };
    let mut inner = FileOpening {
        options: &options,
        layers: opening.layers.clone(),
        consume: opening.consume,
        ..*opening
    };
    inner.unpack(format!("as `{}` in a zip archive", shorten(&names[place])), member)
}

/// The place of the file to read, and whether it was chosen by its name.
fn choose(names: &[String], wanted: Option<&str>) -> Result<(usize, bool), TableError> {
    let own_name = |place: usize| fold(names[place].rsplit('/').next().unwrap_or_default());
    let is_file = |place: &usize| {
        !own_name(*place).is_empty()
            && !own_name(*place).starts_with('.')
            && !names[*place].starts_with("__MACOSX/")
    };
    let files = Vec::from_iter((0..names.len()).filter(is_file));
    let list = |places: &[usize]| quoted_list(places.iter().map(|place| &names[*place]));
    if let Some(wanted) = wanted {
        let is_wanted = |place: &&usize| {
            let own = own_name(**place);
            [fold(&names[**place]).as_str(), &own, own.split('.').next().unwrap_or_default()]
                .contains(&fold(wanted).as_str())
        };
        match Vec::from_iter(files.iter().filter(is_wanted))[..] {
            [place] => return Ok((*place, true)),
            _ if files.len() > 1 => {
                return Err(TableError::new(format!(
                    "it has no single file named `{}`; its files are {}",
                    shorten(wanted),
                    list(&files)
                )));
            }
            _ => {}
        }
    }
    let is_table = |place: &usize| {
        let own = own_name(*place);
        !NOTES.iter().any(|note| own.starts_with(note))
            && !NOTE_ENDINGS.iter().any(|ending| own.ends_with(ending))
    };
    match (&files[..], &Vec::from_iter(files.iter().copied().filter(is_table))[..]) {
        ([], _) => Err(TableError::empty()),
        ([only], _) | (_, [only]) => Ok((*only, false)),
        _ => Err(TableError::new(format!(
            "it holds several files, {}; choose one with --sheet, or `sheet` in a job",
            list(&files)
        ))),
    }
}
