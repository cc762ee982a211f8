//! Turns a cycle of includes into a prompt compile error.
//!
//! Workaround for DXC 1.8, which abandons a chain of includes at 200 levels but then goes on with
//! the next `#include`. For a file that includes itself twice, that takes 2^200 steps. Only the
//! preprocessor knows which includes are taken, so each file is wrapped in macros that count how
//! deeply it is nested in itself. Tested by `a_cycle_of_includes_is_an_error_unless_it_is_guarded`.
#![forbid(unsafe_code)]

use crate::store;

/// How deeply a file may be nested in itself. A file with an include guard reaches 2.
const MAX_LEVELS: u32 = 8;

/// Wraps `text`, the contents of the file `name`, in the counting macros. `text` must start with a
/// `#line`.
pub(super) fn with_cycle_guard(text: &str, name: &str) -> String {
    let line = text.lines().next().unwrap_or_default();
    let inside = |level: u32| {
        format!(
            "pushgraph_inside_{:x}_{level}",
            store::hash(name.as_bytes())
        )
    };
    let mut enter = String::new();
    let mut leave = String::new();
    for level in 1..=MAX_LEVELS {
        enter += &format!("#elif !defined({0})\n#define {0}\n", inside(level));
        leave += &format!(
            "#elif defined({0})\n#undef {0}\n",
            inside(MAX_LEVELS + 1 - level)
        );
    }
    format!(
        "#if defined(pushgraph_cycle)\n{enter}#else\n#define pushgraph_cycle\n{line}\n\
         #error this file includes itself again and again; start it with #pragma once\n#endif\n\
         #ifndef pushgraph_cycle\n{text}\n#if 0\n{leave}#endif\n#endif\n"
    )
}
