//! Wraps the README's fragment of Rust, which on the page has no hidden lines to make it whole.

use std::path::Path;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=../README.md");
    let readme = fs::read_to_string("../README.md")?;
    let fragment = readme
        .split("```rust\n")
        .nth(1)
        .and_then(|rest| rest.split("```").next());
    let fragment = fragment.ok_or_else(|| io::Error::other("the README has no block of Rust"))?;
    let names = "frame: &mut Frame<'_>, blur: ComputePipeline, photo: Texture, blurred: Image";
    let test = format!("```no_run\nuse pushgraph::*;\nfn pass({names}) {{\n{fragment}}}\n```\n");
    fs::write(
        Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join("readme.md"),
        test,
    )
}
