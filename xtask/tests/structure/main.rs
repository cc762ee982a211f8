//! Rules for the layout of the source code, which the compiler and clippy do not check.

mod cycles;
mod imports;
mod sources;
mod tuple_lets;
mod type_names;

#[test]
fn every_module_of_the_libraries_is_found() -> anyhow::Result<()> {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    for library in ["render_graph/src", "engine/src"] {
        let sources = sources::read(&root, library)?;
        assert!(sources::modules(&sources, library)?.contains_key(&vec!["error".to_owned()]));
    }
    Ok(())
}
