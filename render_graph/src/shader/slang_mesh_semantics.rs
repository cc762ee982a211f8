//! Reads the semantics of a Slang mesh shader's outputs from the source.
//!
//! `slangc` reports no fields for the output arrays of a mesh shader. But the module names each output
//! by its path, such as `corners.uv`, and the source says which struct each step of that path has.
//! Where macros or aliases hide a declaration, the output gets no semantic, and is linked by name.
#![forbid(unsafe_code)]

use super::includes::{Includes, MAIN};
use super::tokens::{self, Comments};
use crate::error::Result;
use crate::reflect::{self, LocatedSemantic, Module};

/// The semantics of the outputs of `module`, whose entry point is the function `entry`.
pub(super) fn read(
    module: &Module,
    entry: &str,
    includes: &mut Includes<'_>,
) -> Result<Vec<LocatedSemantic>> {
    let mut code = String::new();
    for source in MAIN..includes.count() {
        let text = includes.text(source)?.unwrap_or_default();
        let text = tokens::blank_comments(&text, Comments::Flat);
        let lines = text
            .lines()
            .filter(|line| tokens::directive(line).is_none());
        code.extend(lines.flat_map(|line| [line, "\n"]));
    }
    let entries = reflect::reflect(module)?;
    let outputs = entries.iter().flat_map(|entry| &entry.outputs);
    let located = outputs.map(|output| LocatedSemantic {
        is_output: true,
        location: output.location,
        name: output.name.clone(),
        semantic: semantic_of(&code, entry, &output.name).map(str::to_owned),
    });
    Ok(located.collect())
}

/// A parameter or a member of a struct.
#[derive(PartialEq)]
struct Declared<'c> {
    /// The words before the name: modifiers, the type, and the type's arguments.
    type_words: Vec<&'c str>,
    semantic: Option<&'c str>,
}

/// The semantic at the end of `path`, which starts with a parameter of the function `entry`.
fn semantic_of<'c>(code: &'c str, entry: &str, path: &str) -> Option<&'c str> {
    let mut names = path.split('.');
    let signatures = after_word(code, entry).filter_map(|rest| enclosed(rest, '(', ')'));
    let mut declared = find_declared(signatures, ',', names.next()?)?;
    for name in names {
        let bodies = after_word(code, "struct").filter_map(|rest| {
            let (ty, rest) = tokens::split_word(rest);
            let body = enclosed(&rest[rest.find(['{', ';'])?..], '{', '}');
            body.filter(|_| declared.type_words.contains(&ty))
        });
        declared = find_declared(bodies, ';', name)?;
    }
    declared.semantic
}

/// What follows each occurrence of `word`, without leading white space.
fn after_word<'c>(code: &'c str, word: &str) -> impl Iterator<Item = &'c str> {
    code.match_indices(word).filter_map(|(at, word)| {
        let rest = &code[at + word.len()..];
        let is_whole = !code[..at].ends_with(tokens::is_word_letter)
            && !rest.starts_with(tokens::is_word_letter);
        is_whole.then(|| rest.trim_start())
    })
}

/// The text between the `open` that `text` starts with and the `close` that matches it.
fn enclosed(text: &str, open: char, close: char) -> Option<&str> {
    let inner = text.strip_prefix(open)?;
    let mut depth = 1;
    let end = inner.find(|letter| {
        depth += i32::from(letter == open) - i32::from(letter == close);
        depth == 0
    });
    Some(&inner[..end?])
}

/// The declaration of `name` in `lists`. `None` if there are several that differ, as in two branches
/// of an `#if`.
fn find_declared<'c>(
    lists: impl Iterator<Item = &'c str>,
    separator: char,
    name: &str,
) -> Option<Declared<'c>> {
    let declarations = lists.flat_map(|list| {
        let mut depth = 0;
        list.split(move |letter| {
            depth += i32::from("<([".contains(letter)) - i32::from(">)]".contains(letter));
            letter == separator && (depth == 0 || separator == ';')
        })
    });
    let mut found = declarations.filter_map(|declaration| {
        // Attributes and array lengths are in brackets, and may have colons and words of their own.
        let mut depth = 0;
        let parts = declaration.split_inclusive(['[', ']']).filter(|part| {
            let is_outside = depth == 0;
            depth += i32::from(part.ends_with('[')) - i32::from(part.ends_with(']'));
            is_outside
        });
        let mut type_words = Vec::new();
        let mut semantic = None;
        for part in parts {
            let (before, after) = part.split_once(':').unwrap_or((part, ""));
            type_words.extend(tokens::words(before));
            semantic = semantic.or(tokens::words(after).next());
        }
        (type_words.pop() == Some(name)).then_some(Declared {
            type_words,
            semantic,
        })
    });
    let first = found.next()?;
    found.all(|other| other == first).then_some(first)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_followed_through_the_structs_of_its_parameter() {
        let code = "
            struct Stored { float2 uv : TEXCOORD0; };
            struct Lit { [[vk::location(3)]] nointerpolation float3 lights[2] : LIGHT1; };
            struct Corner : IVertex { float2 uv : UV; Lit lit; float bare; float twice : A; float twice : B; };
            struct Face { float2 uv : FACE_UV; };
            void expand(uint id : SV_GroupID, OutputVertices<Corner, MOST> corners, out primitives Face faces[4]) {}";
        for (path, expected) in [
            ("corners.uv", Some("UV")),
            ("faces.uv", Some("FACE_UV")),
            ("corners.lit.lights", Some("LIGHT1")),
            ("corners.bare", None),
            ("corners.twice", None),
            ("other.uv", None),
        ] {
            assert_eq!(semantic_of(code, "expand", path), expected, "{path}");
        }
    }
}
