//! Turns the text that exporters and editors write for JSON into JSON.

use std::fmt::Write;

/// The string that replaces a number which is NaN or is missing from its array.
pub(super) const NAN: &str = "NaN";
/// The string that replaces a number which is infinite.
pub(super) const INFINITY: &str = "Infinity";

/// Repairs numbers that are not finite or are spelled as in C, comments, trailing commas, and strings
/// whose backslashes or control characters are not escaped. Anything else is left for the parser to
/// report. Line breaks are kept, so that the parser's line numbers hold.
pub(super) fn repair(text: &str) -> String {
    let mut repaired = String::with_capacity(text.len());
    // The last character of the previous token, and where in `repaired` that character is.
    let mut previous = (' ', 0);
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        if let Some(length) = ignorable_length(rest) {
            let (skipped, after) = rest.split_at(length);
            repaired.extend(skipped.chars().map(|c| if c == '\n' { c } else { ' ' }));
            rest = after;
            continue;
        }
        match (previous, first) {
            (('[' | ',', _), ',') => _ = write!(repaired, "{NAN:?}"),
            ((',', at), ']' | '}') => repaired.replace_range(at..=at, " "),
            _ => {}
        }
        let length = match first {
            '"' => push_string(rest, &mut repaired),
            '{' | '}' | '[' | ']' | ',' | ':' => {
                repaired.push(first);
                1
            }
            _ => push_word(rest, &mut repaired),
        };
        previous = (first, repaired.len() - 1);
        rest = &rest[length..];
    }
    repaired
}

/// The length of the white space or the comment that `text` starts with.
fn ignorable_length(text: &str) -> Option<usize> {
    if text.starts_with("//") {
        return Some(text.find('\n').unwrap_or(text.len()));
    }
    if text.starts_with("/*") {
        return Some(text.find("*/").map_or(text.len(), |end| end + "*/".len()));
    }
    Some(text.len() - text.trim_start().len()).filter(|&length| length > 0)
}

/// Appends the string that `text` starts with, and returns its length in `text`.
fn push_string(text: &str, repaired: &mut String) -> usize {
    let mut is_escaped = false;
    let end = text.bytes().skip(1).position(|byte| {
        let ends = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        ends
    });
    let Some(length) = end else {
        // The file is cut short, which the parser reports for an open string.
        repaired.push('"');
        return text.len();
    };
    let quoted = &text[..length + 2];
    if serde_json::from_str::<String>(quoted).is_ok() {
        repaired.push_str(quoted);
    } else {
        // The writer escaped nothing, so the `\t` in `maps\trees\bark.png` is not a tab.
        let literal = serde_json::Value::from(&text[1..=length]);
        _ = write!(repaired, "{literal}");
    }
    quoted.len()
}

/// Appends the number or the keyword that `text` starts with, and returns its length in `text`.
fn push_word(text: &str, repaired: &mut String) -> usize {
    let is_delimiter = |letter: char| letter.is_whitespace() || "{}[],:\"/".contains(letter);
    let mut ends = text.char_indices().skip(1);
    let length = ends
        .find(|&(_, letter)| is_delimiter(letter))
        .map_or(text.len(), |(at, _)| at);
    let word = &text[..length];
    let lower = word.to_ascii_lowercase();
    let unsigned = lower.trim_start_matches(['+', '-']);
    // Microsoft's C library prints `-nan(ind)`, `1.#QNAN` and `1.#INF`.
    _ = match word.parse::<f64>() {
        _ if unsigned.starts_with("1.#inf") => write!(repaired, "{INFINITY:?}"),
        _ if unsigned.starts_with("nan") || unsigned.starts_with("1.#") => {
            write!(repaired, "{NAN:?}")
        }
        Ok(number) if number.is_infinite() => write!(repaired, "{INFINITY:?}"),
        // A leading zero is left as an error, because `[0,05]` may have a decimal comma.
        Ok(number) if word.starts_with('+') || unsigned.starts_with('.') || word.ends_with('.') => {
            write!(repaired, "{number:?}")
        }
        _ if lower == "true" || lower == "false" => write!(repaired, "{lower}"),
        _ => write!(repaired, "{word}"),
    };
    length
}
