//! Ends a cycle of includes at once.
//!
//! DXC stops each chain of includes at 200 levels and then goes on with the next, which never ends
//! for a file that includes itself twice. Only the preprocessor knows which includes are taken, so
//! macros count how often each file is inside itself.
#![forbid(unsafe_code)]

use crate::store;

/// A file with an include guard gets to 2.
const MAX_LEVELS: u32 = 8;

/// `text`, which starts with a `#line`, as it is given to DXC for the file `name`.
pub(super) fn guarded(text: &str, name: &str) -> String {
    let line = text.lines().next().unwrap_or_default();
    let inside = |level: u32| {
        format!(
            "pushgraph_inside_{:x}_{level}",
            store::hash(name.as_bytes())
        )
    };
    let (mut enter, mut leave) = (String::new(), String::new());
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
