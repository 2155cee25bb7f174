//! Tables as people save them.

use super::*;

/// A column's numbers and the notes, or the refusal.
fn column_with(
    bytes: &[u8],
    name: &str,
    options: &TableOptions,
) -> Result<(Vec<f64>, String), String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    let gather = |table: &mut Table| {
        let column = table.column(name)?;
        let mut numbers = table.numbers(column);
        let mut record = Record::default();
        while table.next(&mut record)? {
            if let Some(Flaw(flaw)) = table.misshapen(&record) {
                return Err(TableError::at(record.row, flaw));
            }
            if numbers.push(&record, column)?.is_none() {
                return Err(TableError::at(record.row, "no number"));
            }
        }
        table.conclude();
        table.finish(numbers)
    };
    let remarks = crate::Remarks::default();
    let (numbers, _) =
        read(file.path(), options, &[name], &remarks, gather).map_err(|failure| failure.message)?;
    Ok((numbers, remarks.into_said().notes.join(" ")))
}

fn column(text: &str, name: &str) -> Result<(Vec<f64>, String), String> {
    column_with(text.as_bytes(), name, &TableOptions::default())
}

#[track_caller]
fn assert_refused(text: &str, name: &str, phrase: &str) {
    let message = column(text, name).unwrap_err();
    assert!(message.contains(phrase), "{message}");
}

const LOSSES: [f64; 3] = [1250.5, -300.0, 7.0];

#[test]
fn ordinary_files_give_the_same_numbers_by_name_and_by_place() {
    for text in [
        "id,loss\n1,1250.5\n2,-300\n3,7\n",
        "\u{feff}ID, Loss \r\n1, 1250.5\r\n\r\n2, -300\r\n3, 7",
        "\"id\", \"loss\"\n1, \"1250.5\"\n2, \"-300\"\n3, 7\n",
        "id,loss\r1,1250.5\r2,-300\r3,7\r",
        "id,loss,\n1,\"1,250.50\",\n2,(300),\n3,7,\n,,\n",
        "Run 4, final\nExported 2026-01-02, 10:00\n\nid;loss\n1;1.250,50\n2;300,00-\n3;7,00\n",
        "sep=;\nid;loss\n1;1250,5\n2;-300\n3;7\n",
        "Values\t\nid\tloss\n-\tEUR\n1\t1 250,5\n2\t\u{2212}300\n3\t7\nend of report\n",
        "# made by hand\n#id,loss\n1,1250.5\n# second batch\n#id,loss\n2,-300\n3,7\n",
        "note,loss\n\"two\nlines; and, more\",1250.5\na;b,-300\nc;d,7\n",
        "id|loss\n1|1.2505e3\n2|-3E2\n3|+7\n",
        "NUMLINES, 3\nVARIABLE_TYPES,T1,N\n!,LOSS\n*,1250.5\n*,-300\n*,7\n\nend\n",
    ] {
        for name in ["loss", "2"] {
            assert_eq!(
                column(text, name).map(|(values, _)| values),
                Ok(LOSSES.to_vec()),
                "{name} of {text:?}"
            );
        }
    }
}

#[test]
fn one_column_with_or_without_a_header() {
    for text in [
        "loss\n1250,5\n-300\n7\n",
        "loss\n1,250.5\n-300\n7\n",
        "1250.5\n-300\n7\n",
        "1250,5\n-300\n7\n",
        "Title\n\nloss\n1250,5\n-300,0\n7,0\n",
    ] {
        assert_eq!(column(text, "1").map(|(values, _)| values), Ok(LOSSES.to_vec()), "{text:?}");
    }
    assert_eq!(column(",0\n0,1250.5\n1,-300\n2,7\n", "2").unwrap().0, LOSSES);
    assert_eq!(column("name,2024\na,1250.5\nb,-300\nc,7\n", "2024").unwrap().0, LOSSES);
}

#[test]
fn encodings() {
    let text = "nr;Verlust €\n1;1250,5\n2;-300\n3;7\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        [&[0xff, 0xfe], utf16.as_slice()].concat(),
        utf16,
        encoding_rs::WINDOWS_1252.encode(text).0.into(),
    ] {
        assert_eq!(column_with(&bytes, "verlust €", &TableOptions::default()).unwrap().0, LOSSES);
    }
    let cyrillic = encoding_rs::WINDOWS_1251.encode("убыток\n7\n").0;
    assert!(
        column_with(&cyrillic, "убыток", &TableOptions::default())
            .unwrap_err()
            .contains("not UTF-8")
    );
    let options =
        TableOptions { encoding: Some(encoding_rs::WINDOWS_1251), ..TableOptions::default() };
    assert_eq!(column_with(&cyrillic, "убыток", &options).unwrap().0, [7.0]);
}

#[test]
fn a_later_cell_settles_an_ambiguous_one() {
    assert_eq!(column("a;b\n1;1.250\n2;3,5\n", "b").unwrap().0, [1250.0, 3.5]);
    assert_eq!(column("a;b\n1;1.250\n2;3.5\n", "b").unwrap().0, [1.25, 3.5]);
    assert_eq!(column("a,b\n1,1.250\n2,3\n", "b").unwrap().0, [1.25, 3.0]);
}

#[test]
fn a_guess_that_could_change_a_number_is_not_made() {
    assert_refused("a;b\n1;1.250\n2;980\n", "b", "row 2: `1.250` in column `b` is ambiguous");
    assert_refused("b\n1,250\n2,980\n", "b", "--decimal");
    assert_refused("1,25\n2,98\n", "1", "one number or several cells");
    assert_refused(
        "a;b\n1;1,5\n2;2.5\n",
        "b",
        "row 3: `2.5` in column `b` does not fit the decimal comma that row 2 has",
    );
    assert_refused("b,b\n1,2.5\n", "b", "both named");
    let options = TableOptions { decimal: Some(Decimal::Comma), ..TableOptions::default() };
    assert_eq!(column_with(b"a;b\n1;1.250\n2;980\n", "b", &options).unwrap().0, [1250.0, 980.0]);
    assert_eq!(column_with(b"1,25\n2,98\n", "1", &options).unwrap().0, [1.25, 2.98]);
}

#[test]
fn no_row_is_lost_or_shifted_in_silence() {
    for name in ["b", "2"] {
        assert_refused("a,b\n1,about 12\n2,5.5\n3,6.5\n4,7.5\n", name, "row 2: no number");
        assert_refused("a,b\r\n\r\n1,5.5\r\n2,1,250.5\r\n3,7.5\r\n", name, "row 4: it has 3 cells");
        assert_refused("a,b,c\n1,5.5,x\n2,6.5,y\n3,12", name, "row 4: it has 2 cells");
        assert_refused("a,b,c\n1,5.5,\"x\n2,6.5,y\n3,7.5,z\n", name, "row 2: a quote opens");
        assert_refused("NUMLINES,3\n!,b\n*,5.5\n*,6.5\n", name, "promises 3 rows");
    }
    assert_refused("loss\n1\n\"\"\n2\n", "1", "row 3: no number");
    assert_refused("loss\n#N/A\n2\n", "1", "row 2: no number");
    assert_refused("loss\nabout 12\n2\n", "1", "row 2: no number");
    let (_, notes) = column("Title\n\nloss\n1\n\n2\n", "loss").unwrap();
    assert_eq!(
        notes,
        "Passed over as a title or preamble: row 1. Passed over among the values: 1 blank row."
    );
}

#[test]
fn layouts_of_r_numpy_and_pandas() {
    for text in [
        "\"loss\"\n\"1\",1250.5\n\"2\",-300\n\"3\",7\n",
        "1.0 1250.5\n2.0 -300\n3.0 7\n",
        ",2025\n0,1250.5\n1,-300\n2,7\n",
        "scenario,2025\ns1,1250.5\ns2,-300\ns3,7\n",
        "Scenarios,1000\nSeed,42\n\nName,PV\nS1,1250.5\nS2,-300\nS3,7\n",
    ] {
        let name = if text.starts_with('"') { "loss" } else { "2" };
        assert_eq!(column(text, name).map(|(values, _)| values), Ok(LOSSES.to_vec()), "{text:?}");
    }
}

#[test]
fn failed_scenarios_do_not_pass_for_data() {
    assert_refused("id,loss\n1,5\nERROR in scenario 2\n3,7\n", "loss", "row 3: it holds only text");
    assert_refused("name,a,b\ns1,failed,failed\ns2,6,1\ns3,7,1\n", "a", "row 2: no number");
    assert_refused("id loss\n1 100\n2 250\n", "1", "--separator space");
    assert_refused("Loss, EUR\n1234,56\n987,10\n", "1", "one number or several cells");
    assert!(column("a,b\n1.5,2\n,\n3.5,4\n", "a").unwrap().1.contains("empty: row 3"));
}

#[test]
fn input_past_a_limit_or_damaged_is_refused() {
    assert_refused(&"9".repeat(3 << 20), "1", "limit");
    assert_refused(&format!("a,b\n1,2.5\n{}", "1,".repeat(20_000)), "b", "16384 columns");
    assert_refused("", "1", "empty");
    assert_refused("PK\u{3}\u{4}junk", "1", "not a readable zip or xlsx");
    assert_refused("PAR1junkPAR1", "1", "not a readable Parquet");
}
