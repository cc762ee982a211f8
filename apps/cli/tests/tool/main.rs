//! The `pushgraph` tool, as a user runs it.
#![cfg(test)]

mod compare;
mod doctor;
mod languages;
mod meshes;
mod rays;
mod selftest;
mod shaders;

use std::env;
use std::path::Path;
use std::process::Command;

use tempfile::TempDir;

/// Runs the tool, and returns its exit status and output. `dxc` is then the only DXC library it tries.
fn pushgraph(folder: &TempDir, arguments: &str, dxc: Option<&Path>) -> (i32, String) {
    outcome(
        command(arguments)
            .envs(dxc.map(|dxc| ("PUSHGRAPH_DXC", dxc)))
            .current_dir(folder),
    )
}

fn command(arguments: &str) -> Command {
    let program = env!("CARGO_BIN_EXE_pushgraph");
    let launcher = env::var_os("PUSHGRAPH_LAUNCHER");
    let mut command = Command::new(launcher.as_deref().unwrap_or(program.as_ref()));
    command
        .args(launcher.as_ref().map(|_| program))
        .args(arguments.split(' '));
    command
}

fn outcome(command: &mut Command) -> (i32, String) {
    let output = command.output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.code().expect("an exit, and no signal"), text)
}

#[track_caller]
fn assert_says((status, text): (i32, String), expected: i32, words: &[&str]) {
    assert_eq!(status, expected, "{text}");
    for word in words {
        assert!(text.contains(word), "{word:?} is not in: {text}");
    }
}
