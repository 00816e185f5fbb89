//! One line of CSV as its cells. A space for a delimiter stands for any run of white space.

use std::borrow::Cow;

use crate::error::refuse;
use crate::{Result, numbers};

/// A line that begins so is a comment, unless it is a number that a spreadsheet failed to compute,
/// or a header whose first column is named `#`.
pub fn is_comment(text: &str) -> bool {
    let text = text.trim_ascii_start();
    match text.as_bytes() {
        [b'#', b',' | b';' | b'|', letter, ..] if letter.is_ascii_alphabetic() => false,
        [b'#', ..] => !is_failure(text),
        bytes => matches!(bytes, [b'%', ..] | [b'/', b'/', ..]),
    }
}

/// Such as `#N/A`, `#DIV/0!` or `####`.
fn is_failure(text: &str) -> bool {
    let (code, marks) = (&text[1..], text.trim_start_matches('#'));
    let after =
        code.trim_start_matches(|letter: char| letter.is_uppercase() || "/0".contains(letter));
    code.starts_with("N/A")
        || code.starts_with("NV")
        || (after.len() < code.len() && after.starts_with(['!', '?']))
        || (text.len() - marks.len() > 2 && marks.starts_with([',', ';', '\t', '|']))
}

/// With a decimal comma, if a digit follows it.
pub fn number(cell: &str) -> Option<f64> {
    numbers::parse(cell).or_else(|| {
        let (whole, fraction) = cell.split_once(',')?;
        let is_decimal = fraction.starts_with(|letter: char| letter.is_ascii_digit());
        is_decimal.then(|| numbers::parse(&format!("{whole}.{fraction}")))?
    })
}

/// Leaves out a comment at the end, and empty cells there.
pub fn split(text: &str, delimiter: u8, line: usize) -> Result<Vec<Cow<'_, str>>> {
    let is_padding = |letter| letter == ' ' || (letter == '\t' && delimiter != b'\t');
    let is_plain = memchr::memchr2(b'"', b'#', text.as_bytes()).is_none();
    let (mut cells, mut rest) = (Vec::with_capacity(text.len() / 4 + 1), text);
    while !rest.is_empty() {
        let trimmed = rest.trim_start_matches(is_padding);
        let (quoted, after) = match trimmed.strip_prefix('"') {
            Some(inside) => unquote(inside, line).map(|(cell, after)| (Some(cell), after))?,
            None => (None, trimmed),
        };
        let end = match delimiter {
            b' ' => memchr::memchr2(b' ', b'\t', after.as_bytes()),
            _ => memchr::memchr(delimiter, after.as_bytes()),
        };
        let mut bare = &after[..end.unwrap_or(after.len())];
        let (start, is_last) = (text.len() - after.len(), end.is_none() || delimiter == b' ');
        rest = end.map_or("", |end| &after[end + 1..]);
        if let Some(at) = (!is_plain).then(|| find_comment(text, start, bare, is_last)).flatten() {
            (bare, rest) = (&bare[..at], "");
        }
        cells.push(match (quoted, bare.trim_ascii()) {
            (None, bare) => Cow::Borrowed(bare),
            (Some(cell), "") => cell,
            (Some(cell), bare) => Cow::Owned(cell.into_owned() + bare),
        });
    }
    while cells.last().is_some_and(|cell| cell.is_empty()) {
        cells.pop();
    }
    Ok(cells)
}

/// Where a comment begins in the cell at `start`. A label such as `lot #4` may have more cells
/// after it, and these must not be lost.
fn find_comment(text: &str, start: usize, cell: &str, is_last: bool) -> Option<usize> {
    cell.match_indices('#').map(|(at, _)| at).take(1).find(|&at| {
        let (before, from) = (cell[..at].trim_ascii(), &text[start + at..]);
        let is_apart = text[..start + at].ends_with([' ', '\t']) && !is_failure(from);
        let is_bare = from[1..].starts_with(' ');
        is_apart && (is_last || number(before).is_some() || (before.is_empty() && is_bare))
    })
}

/// The cell, and what follows its closing quote.
fn unquote(inside: &str, line: usize) -> Result<(Cow<'_, str>, &str)> {
    let mut from = 0;
    loop {
        let Some(at) = inside[from..].find('"').map(|at| from + at) else {
            refuse!(line, "a quote is not closed on this line; a cell must not hold a line break")
        };
        if !inside[at + 1..].starts_with('"') {
            let cell = inside[..at].trim_ascii();
            let cell = if from == 0 { cell.into() } else { cell.replace("\"\"", "\"").into() };
            return Ok((cell, &inside[at + 1..]));
        }
        from = at + 2;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_comments_and_padding() {
        for (text, delimiter, cells) in [
            (r#" 1 , "a ""b"", c" ,,2,,"#, b',', vec!["1", r#"a "b", c"#, "", "2"]),
            ("1,2 # one, two", b',', vec!["1", "2"]),
            ("lot #4,1, #5,#N/A", b',', vec!["lot #4", "1", "#5", "#N/A"]),
            ("\t1\t\t2", b'\t', vec!["", "1", "", "2"]),
            ("  1 \t 2  #note 3", b' ', vec!["1", "2"]),
        ] {
            assert_eq!(split(text, delimiter, 1).unwrap(), cells, "{text}");
        }
        assert!(split("\"open,1", b',', 1).is_err());
    }
}
