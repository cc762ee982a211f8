//! Rewrites sources for compilers that have a C preprocessor. Those compilers see ASCII placeholders
//! instead of paths, so that any path works on any system.
#![forbid(unsafe_code)]

use super::includes::Includes;
use super::tokens;

const PREFIX: &str = "pushgraph_include_";

/// The name by which a compiler knows a source.
pub(super) fn placeholder(source: usize) -> String {
    format!("{PREFIX}{source}_")
}

/// The source whose placeholder `name` ends with.
pub(super) fn source_of(includes: &Includes<'_>, name: &str) -> Option<usize> {
    let (_, number) = name.rsplit_once(PREFIX)?;
    let source = number.strip_suffix('_')?.parse().ok()?;
    (source < includes.count()).then_some(source)
}

/// Replaces the placeholders in a compiler's log with the real names.
pub(super) fn with_real_names(includes: &Includes<'_>, log: &str) -> String {
    (0..includes.count()).fold(log.to_owned(), |log, source| {
        log.replace(&placeholder(source), includes.name(source))
    })
}

/// Replaces the name `included` in the `#include` directive `line`.
pub(super) fn with_included_name(line: &str, included: &str, replacement: &str) -> String {
    let quoted = format!("\"{included}\"");
    line.replacen(&format!("<{included}>"), &quoted, 1)
        .replacen(&quoted, &format!("\"{replacement}\""), 1)
}

/// Turns `#pragma once` into an include guard. glslang ignores that pragma, and DXC applies it to
/// each spelling of a path. The guard adds a first line, so `text` must start with a `#line`.
pub(super) fn with_once_guard(text: &str, source: usize) -> String {
    let is_pragma_once = |line: &str| {
        tokens::directive(line).is_some_and(|(name, operands)| {
            name == "pragma" && tokens::split_word(operands).0 == "once"
        })
    };
    if !text.lines().any(is_pragma_once) {
        return text.to_owned();
    }
    let guard = format!("pushgraph_once_{source}");
    let mut guarded = format!("#ifndef {guard}\n");
    for line in text.lines() {
        match line.split_once("once").filter(|_| is_pragma_once(line)) {
            Some((_, comment)) => guarded += &format!("#define {guard}{comment}"),
            None => guarded += line,
        }
        guarded.push('\n');
    }
    guarded + "\n#endif\n"
}
