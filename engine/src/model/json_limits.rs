//! Limits on a file's JSON, which are checked before it is parsed.

use super::problem::{Problem, require};

/// The most items of any one kind, such as nodes or accessors.
pub(super) const MAX_ITEMS: usize = 1 << 20;
const MAX_VALUES: usize = 1 << 24;
/// The deepest nesting that serde_json parses.
const MAX_DEPTH: usize = 127;

/// Checks the size of a JSON text without parsing it, because the parsed form can take a hundred
/// times the memory. Malformed text passes, and is left for the parser to report.
pub(super) fn check_json(text: &str) -> Result<(), Problem> {
    if !text.trim_start().starts_with(['{', '[']) {
        return Ok(());
    }
    // For each open array or object: the last string before it, and its number of items so far.
    let mut open: Vec<(&str, usize)> = Vec::new();
    let mut bytes = text.bytes().enumerate();
    let mut key = "";
    let mut values = 0;
    while let Some((start, byte)) = bytes.next() {
        match (byte, open.last_mut()) {
            (b'"', _) => {
                let mut is_escaped = false;
                let end = bytes.find(|&(_, byte)| {
                    let ends = byte == b'"' && !is_escaped;
                    is_escaped = byte == b'\\' && !is_escaped;
                    ends
                });
                key = end.map_or("", |(end, _)| &text[start + 1..end]);
            }
            (b'{' | b'[', _) => {
                open.push((key, 1));
                require!(
                    open.len() <= MAX_DEPTH,
                    "its JSON is nested deeper than the limit of {MAX_DEPTH}"
                );
            }
            (b'}' | b']', _) => _ = open.pop(),
            (b',', Some((kind, items))) => {
                *items += 1;
                require!(
                    *items <= MAX_ITEMS,
                    "it has too many {kind:.40}: the limit is {MAX_ITEMS}"
                );
            }
            _ => {}
        }
        values += usize::from(matches!(byte, b'{' | b'[' | b','));
        require!(
            values <= MAX_VALUES,
            "its JSON passes the limit of {MAX_VALUES} values"
        );
    }
    Ok(())
}
