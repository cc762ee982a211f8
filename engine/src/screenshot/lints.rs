//! Turns lints into a test's failure.

use pushgraph::Lint;

use crate::error::{Error, Result};

pub(super) fn refuse(lints: &[Lint]) -> Result<()> {
    if lints.is_empty() {
        return Ok(());
    }
    let lines = String::from_iter(lints.iter().map(|lint| format!("\n  {lint}")));
    Err(Error::Screenshot {
        problem: format!("the last frame has {} lint(s):{lines}", lints.len()),
    })
}
