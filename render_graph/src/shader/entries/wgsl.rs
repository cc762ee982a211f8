//! Finds the entry points of a WGSL source.

use crate::describe::Stage;
use crate::shader::tokens::{self, Comments};

/// Lists the functions that have a stage's attribute, such as `@vertex`.
pub(super) fn find(text: &str) -> Vec<(String, Stage)> {
    let code = tokens::blank_comments(text, Comments::Nested);
    let mut entries = Vec::new();
    for (at, _) in code.match_indices('@') {
        let (attribute, rest) = tokens::split_word(code[at + 1..].trim_start());
        let Some(stage) = Stage::spelled(|row| row.name == attribute) else {
            continue;
        };
        let name = tokens::words(rest).skip_while(|&word| word != "fn").nth(1);
        let entry = name.map(|name| (name.to_owned(), stage));
        entries.extend(entry.filter(|entry| !entries.contains(entry)));
    }
    entries
}
