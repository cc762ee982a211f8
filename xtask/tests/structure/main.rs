//! Rules for the layout of the source code, which the compiler and clippy do not check.

mod cycles;
mod demo_dependencies;
mod imports;
mod sources;
mod tuple_lets;
mod type_names;

use std::path::{Path, PathBuf};

use anyhow::Result;

use sources::Modules;

const LIBRARIES: [&str; 2] = ["render_graph/src", "engine/src"];

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

fn violations_in_libraries(rule: fn(&Modules) -> Vec<String>) -> Result<Vec<String>> {
    let mut violations = Vec::new();
    for library in LIBRARIES {
        let sources = sources::read(&root(), library)?;
        violations.extend(rule(&sources::modules(&sources, library)?));
    }
    Ok(violations)
}

#[track_caller]
fn assert_none(violations: &[String]) {
    assert!(violations.is_empty(), "\n{}", violations.join("\n"));
}

#[test]
fn every_module_of_the_libraries_is_found() -> Result<()> {
    for library in LIBRARIES {
        let sources = sources::read(&root(), library)?;
        assert!(sources::modules(&sources, library)?.contains_key(&vec!["error".to_owned()]));
    }
    Ok(())
}

#[test]
fn no_library_has_an_unexplained_import_cycle() -> Result<()> {
    assert_none(&violations_in_libraries(cycles::violations)?);
    Ok(())
}

#[test]
fn each_library_defines_a_type_name_once() -> Result<()> {
    assert_none(&violations_in_libraries(type_names::violations)?);
    Ok(())
}

#[test]
fn no_tuple_assigns_several_values_at_once() -> Result<()> {
    assert_none(&tuple_lets::violations(&sources::read(&root(), "")?));
    Ok(())
}
