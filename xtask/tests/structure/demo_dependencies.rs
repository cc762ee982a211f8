//! What `cargo xtask demo` builds.

use std::collections::BTreeSet;
use std::process::Command;

use anyhow::{Result, ensure};

/// Each crate from a registry that the workspace depends on, with its version and features.
fn dependencies(arguments: &[&str]) -> Result<BTreeSet<String>> {
    let output = Command::new(env!("CARGO"))
        .args(["tree", "--locked", "--workspace", "--prefix=none"])
        .arg("--format={p} {f}")
        .args(arguments)
        .current_dir(crate::root())
        .output()?;
    ensure!(output.status.success(), "{output:?}");
    let tree = String::from_utf8(output.stdout)?;
    let crates = tree.lines().map(|line| line.trim_end_matches(" (*)"));
    let foreign =
        crates.filter(|line| !line.starts_with("pushgraph") && !line.starts_with("xtask"));
    Ok(foreign.map(str::to_owned).collect())
}

#[test]
fn the_demo_builds_no_shader_compiler_or_codec_and_the_tests_reuse_what_it_builds() -> Result<()> {
    let of_tests = dependencies(&["--edges=normal,build,dev"])?;
    let of_demo = dependencies(&[
        "--edges=normal,build",
        "--no-default-features",
        "--exclude=pushgraph-cli",
        "--exclude=pushgraph-tests",
    ])?;
    for heavy in ["basisu ", "draco-core ", "glslang ", "naga "] {
        assert!(of_tests.iter().any(|line| line.starts_with(heavy)));
        assert!(!of_demo.iter().any(|line| line.starts_with(heavy)));
    }
    let built_twice = Vec::from_iter(of_demo.difference(&of_tests));
    assert!(
        built_twice.is_empty(),
        "the tests turn on more features of these; add them to xtask/features: {built_twice:#?}"
    );
    Ok(())
}
