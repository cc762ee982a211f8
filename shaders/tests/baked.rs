//! What is baked is what the HLSL says, on any machine.
#![cfg(test)]

use std::fs;
use std::path::PathBuf;

fn files(extension: &str) -> Vec<PathBuf> {
    let paths = fs::read_dir("hlsl")
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files =
        Vec::from_iter(paths.filter(|path| path.extension().is_some_and(|its| its == extension)));
    assert!(!files.is_empty());
    files
}

#[test]
fn every_bake_is_current() {
    for source in files("hlsl") {
        let is_current = pushgraph::bake_is_current(&source).unwrap();
        assert!(
            is_current,
            "{} has changed; run `cargo xtask bake`",
            source.display()
        );
    }
    assert_eq!(files("baked").len(), files("hlsl").len());
}

#[test]
fn no_bake_holds_an_absolute_path() {
    for path in files("baked") {
        let bytes = fs::read(&path).unwrap();
        let text = String::from_utf8_lossy(&bytes);
        for (end, _) in text.match_indices(".hlsl") {
            let name = text[..end]
                .rsplit(|letter: char| !letter.is_ascii_graphic())
                .next()
                .unwrap();
            let is_inside = !name
                .strip_prefix("pushgraph/")
                .unwrap_or(name)
                .contains(['/', '\\', ':']);
            assert!(is_inside, "{} holds {name}", path.display());
        }
    }
}
