//! No files import each other, directly or through other files.
//!
//! A cycle that is inherent is allowed if a sentence with the words "import cycle" explains it, in
//! the first comment of one of its files, or of the innermost module that contains them all.

use std::collections::BTreeSet;
use std::path::Path;

use crate::imports::{self, ImportGraph};
use crate::sources::{Module, Modules};

/// Describes each group of files that reach each other, with the imports inside the group.
pub fn violations(modules: &Modules) -> Vec<String> {
    let mut graph = imports::graph(modules);
    for module in modules.values().filter(|module| explains_cycle(module)) {
        graph.remove(module.file);
    }
    let mut groups = BTreeSet::new();
    for &file in graph.keys() {
        let mut group = reachable(&graph, file);
        group.retain(|other| reachable(&graph, other).contains(file));
        groups.insert(group);
    }
    groups
        .iter()
        .filter(|group| !group.is_empty() && !explains_cycle(enclosing_module(modules, group)))
        .map(|group| describe(&graph, group))
        .collect()
}

fn explains_cycle(module: &Module) -> bool {
    module.first_comment.to_lowercase().contains("import cycle")
}

fn reachable<'a>(graph: &ImportGraph<'a>, start: &'a Path) -> BTreeSet<&'a Path> {
    let mut reached = BTreeSet::new();
    let mut pending = vec![start];
    while let Some(file) = pending.pop() {
        let imported = graph.get(file).into_iter().flat_map(|files| files.keys());
        pending.extend(imported.filter(|&&next| reached.insert(next)));
    }
    reached
}

fn enclosing_module<'a>(modules: &'a Modules, group: &BTreeSet<&Path>) -> &'a Module<'a> {
    let members: Vec<_> = modules
        .iter()
        .filter(|(_, module)| group.contains(module.file))
        .map(|(path, _)| path)
        .collect();
    let mut common = members[0].clone();
    while !members.iter().all(|path| path.starts_with(&common)) {
        common.pop();
    }
    &modules[&common]
}

fn describe(graph: &ImportGraph, group: &BTreeSet<&Path>) -> String {
    let mut text = format!("an import cycle of {} files", group.len());
    for file in group {
        for (target, import) in &graph[file] {
            if group.contains(target) {
                text += &format!("\n  {import} -> {}", target.display());
            }
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use crate::sources::{fixture, modules};

    /// Checks a crate whose module `m` re-exports `A` from `a.rs` and `B` from `b.rs`.
    fn check(in_mod: &str, in_a: &str, in_b: &str) -> Vec<String> {
        let parent = format!("{in_mod}\nmod a; mod b; pub use a::A; pub use b::B;");
        let sources = fixture(&[
            ("lib.rs", "mod m; pub use m::{A, B as Renamed};"),
            ("m/mod.rs", &parent),
            ("m/a.rs", &format!("{in_a}\npub struct A;")),
            ("m/b.rs", &format!("{in_b}\npub struct B;")),
        ]);
        super::violations(&modules(&sources, "src").expect("every module has a file"))
    }

    #[test]
    fn a_cycle_is_found_through_re_exports() {
        let expected = "an import cycle of 2 files\n  \
            src/m/a.rs:1: crate::Renamed -> src/m/b.rs\n  \
            src/m/b.rs:1: super::A -> src/m/a.rs";
        assert_eq!(
            check("", "use crate::Renamed;", "use super::A;"),
            [expected]
        );
    }

    #[test]
    fn every_way_to_name_an_item_is_an_import() {
        for import in [
            "fn f(_: Vec<crate::m::A>) {}",
            "fn f() { use super::A; }",
            "fn f() { assert!(super::A::is_ready()); }",
            "macro_rules! make { () => { $crate::A } }",
            "use super::a::{self}; fn f(_: a::A) {}",
            "use super::*; fn f(_: A) {}",
            "use super::a::MadeByMacro;",
            "mod inner { use crate::A; }",
            "#[cfg(any(test, unix))] use super::A;",
        ] {
            assert_eq!(check("", "use super::B;", import).len(), 1, "{import}");
        }
    }

    #[test]
    fn a_re_export_is_an_import_only_if_the_file_uses_the_item() {
        assert!(check("struct Parent;", "use super::Parent;", "").is_empty());
        assert_eq!(
            check("struct Parent(A);", "use super::Parent;", "").len(),
            1
        );
    }

    #[test]
    fn test_modules_may_import_anything() {
        for condition in ["test", "all(test, unix)"] {
            let tests = format!("#[cfg({condition})] mod tests {{ use crate::A; }}");
            assert!(check("", "use super::B;", &tests).is_empty());
        }
    }

    #[test]
    fn only_the_first_comment_can_explain_a_cycle() {
        let reason = "//! The import\n//! cycle is inherent.\n";
        let explained = format!("{reason}use super::B;");
        let too_late = "/// The import cycle is inherent.\nuse super::B;";
        assert!(check(reason, "use super::B;", "use super::A;").is_empty());
        assert!(check("", &explained, "use super::A;").is_empty());
        assert_eq!(check("", too_late, "use super::A;").len(), 1);
    }
}
