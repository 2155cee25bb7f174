//! Users' text in CSV files.

/// A CSV cell that no spreadsheet takes for a formula, even one that splits it at another separator.
pub fn csv_text(text: &str) -> String {
    let mut cell = String::from('"');
    let mut at_start = true;
    for character in text.chars() {
        if at_start && "=+-@＝＋－＠".contains(character) {
            cell.push('\'');
        }
        cell.extend([character].into_iter().chain((character == '"').then_some('"')));
        at_start = ",;\t\r\n".contains(character)
            || (at_start && (character.is_whitespace() || character == '"'));
    }
    cell + "\""
}
