//! Finds the lines of GLSL's `debugPrintfEXT` calls, which glslang's Rust interface cannot emit.
//!
//! The preprocessed code has every call spelled out, under `#line` directives. That code is compiled
//! again with a number at the start of each format, and the numbers are then exchanged for lines.
#![forbid(unsafe_code)]

use super::includes::Includes;
use super::print_lines::portable_name;
use super::tokens;
use crate::reflect::{self, Module};

const FUNCTION: &str = "debugPrintfEXT";
/// Stands before a call's number, which a colon ends.
const MARK: &str = "pushgraph_call_";

/// Preprocessed code in which each format starts with the number of its call.
pub(super) struct NumberedCalls {
    pub code: String,
    /// The file, as glslang knows it, and the line of each call.
    places: Vec<(String, u32)>,
}

impl NumberedCalls {
    /// `line_offset` is what must be added to the number in a `#line` to get that of the next line.
    pub fn new(preprocessed: &str, line_offset: u32) -> Self {
        let mut code = String::new();
        let mut places = Vec::new();
        let mut file = "";
        let mut next_line = 1u32;
        // The place of a call whose format has not come yet.
        let mut open_call = None;
        for text in preprocessed.split_inclusive('\n') {
            let line = next_line;
            next_line = line.saturating_add(1);
            if let Some((name, operands)) = tokens::directive(text) {
                let (number, rest) = tokens::split_word(operands);
                if let ("line", Ok(number)) = (name, number.parse::<u32>()) {
                    next_line = number.saturating_add(line_offset);
                    file = rest.split('"').nth(1).unwrap_or(file);
                }
                code += text;
                continue;
            }
            let mut rest = text;
            while !rest.is_empty() {
                let (outside, after) = rest.split_at(rest.find('"').unwrap_or(rest.len()));
                if tokens::words(outside).any(|word| word == FUNCTION) {
                    open_call = Some((file.to_owned(), line));
                }
                code += outside;
                let Some(inside) = after.strip_prefix('"') else {
                    break;
                };
                code.push('"');
                if let Some(place) = open_call.take() {
                    code += &format!("{MARK}{}:", places.len());
                    places.push(place);
                }
                let (string, after) = inside.split_at(string_length(inside));
                code += string;
                rest = after;
            }
        }
        Self { code, places }
    }

    /// `module`, which was compiled from the numbered code, with its own formats and with their places.
    pub fn resolve(&self, module: &Module, includes: &Includes<'_>) -> Module {
        reflect::with_print_places(module, |call| {
            let marked = call.format.strip_prefix(MARK);
            if let Some((number, format)) = marked.and_then(|rest| rest.split_once(':'))
                && let Some((file, line)) = number.parse().ok().and_then(|at| self.place(at))
            {
                call.place = Some((portable_name(includes, file), *line));
                call.format = format.to_owned();
            }
        })
    }

    fn place(&self, call: usize) -> Option<&(String, u32)> {
        self.places.get(call)
    }
}

/// The length of the rest of a string literal, with its closing quote.
fn string_length(inside: &str) -> usize {
    let mut is_escaped = false;
    let end = inside.find(|letter| {
        let is_end = letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        is_end
    });
    end.map_or(inside.len(), |end| end + 1)
}
