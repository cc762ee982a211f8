//! The lexical rules that all four languages share: comments, words and preprocessor directives.
#![forbid(unsafe_code)]

/// Whether `/*` inside a block comment opens another one, as it does in WGSL.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Comments {
    Flat,
    Nested,
}

/// Replaces each byte of each comment with a space. Line breaks stay, so that offsets and line
/// numbers are those of `text`.
pub(super) fn blank_comments(text: &str, comments: Comments) -> String {
    let mut code = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(at) = rest.find(['/', '"']) {
        code += &rest[..at];
        rest = &rest[at..];
        let line_length = || rest.find('\n').unwrap_or(rest.len());
        let comment_length = if rest.starts_with("//") {
            line_length()
        } else if rest.starts_with("/*") {
            block_comment_length(rest, comments)
        } else {
            0
        };
        let length = if comment_length > 0 {
            let blank = |byte| if byte == b'\n' { '\n' } else { ' ' };
            code.extend(rest[..comment_length].bytes().map(blank));
            comment_length
        } else {
            let string = rest.strip_prefix('"').and_then(|string| {
                let end = string.find(['"', '\n'])?;
                string[end..].starts_with('"').then_some(end + 2)
            });
            let length = string.unwrap_or(1);
            code += &rest[..length];
            length
        };
        rest = &rest[length..];
    }
    code + rest
}

/// The length of the comment that `text` starts with. A comment that never ends has the length 0,
/// so that the compiler sees and reports it.
fn block_comment_length(text: &str, comments: Comments) -> usize {
    let mut depth = 1;
    let mut at = 2;
    while let Some(pair) = text.as_bytes().get(at..at + 2) {
        match pair {
            b"*/" if depth == 1 => return at + 2,
            b"*/" => depth -= 1,
            b"/*" if comments == Comments::Nested => depth += 1,
            _ => {
                at += 1;
                continue;
            }
        }
        at += 2;
    }
    0
}

pub(super) fn is_word_letter(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// The identifiers, keywords and numbers of `code`.
pub(super) fn words(code: &str) -> impl Iterator<Item = &str> {
    code.split(|letter| !is_word_letter(letter))
        .filter(|word| !word.is_empty())
}

/// Splits `text` after the word that it starts with. The word may be empty.
pub(super) fn split_word(text: &str) -> (&str, &str) {
    let end = text.find(|letter| !is_word_letter(letter));
    text.split_at(end.unwrap_or(text.len()))
}

/// The name and the operands of a preprocessor directive, if `line` is one.
pub(super) fn directive(line: &str) -> Option<(&str, &str)> {
    let (name, operands) = split_word(line.trim_start().strip_prefix('#')?.trim_start());
    Some((name, operands.trim()))
}

/// The index of the line that has GLSL's `#version`, and the version. Only comments may precede
/// that directive.
pub(super) fn version_directive(text: &str) -> Option<(usize, u32)> {
    let code = blank_comments(text, Comments::Flat);
    let mut lines = code.lines().enumerate();
    let (index, line) = lines.find(|(_, line)| !line.trim().is_empty())?;
    let (_, operands) = directive(line).filter(|&(name, _)| name == "version")?;
    Some((index, split_word(operands).0.parse().unwrap_or(0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_become_spaces_and_strings_stay() {
        let text = "a /* é\n/* b */ c */ \"//\" / d // e";
        assert_eq!(
            blank_comments(text, Comments::Flat),
            "a      \n        c */ \"//\" / d     "
        );
        assert_eq!(
            blank_comments(text, Comments::Nested),
            "a      \n             \"//\" / d     "
        );
    }
}
