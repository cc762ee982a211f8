//! Checks that the libraries and programs still offer everything that each release did.
//!
//! `releases/VERSION/` has a listing for each library and program, with one promise on each line.
//! The check lists the working tree in the same way, and fails if a release's line is missing.
//! `cargo xtask compat --record VERSION` adds the listings of a new release.

mod api;
mod flags;
mod workspace;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};

use workspace::Workspace;

const LIBRARIES: [&str; 4] = [
    "pushgraph",
    "pushgraph-derive",
    "pushgraph-engine",
    "pushgraph-shaders",
];
const PROGRAMS: [&str; 7] = [
    "pushgraph",
    "pushgraph-arena",
    "pushgraph-deferred",
    "pushgraph-embed",
    "pushgraph-meshlets",
    "pushgraph-particles",
    "pushgraph-paths",
];
/// The examples that take flags.
const EXAMPLES: [&str; 7] = [
    "cube_shadow",
    "life",
    "outline",
    "rocks",
    "shadows",
    "soak",
    "torch",
];

/// What one library or program offers now.
struct Listing {
    lines: BTreeSet<String>,
    program: Option<PathBuf>,
}

impl Listing {
    fn offers(&self, line: &str) -> bool {
        let accepts = |program| flags::accepts_value(line, &|words| help(program, words));
        self.lines.contains(line) || self.program.as_deref().is_some_and(accepts)
    }
}

/// Listings by the name of their file.
type Listings = BTreeMap<String, Listing>;

fn main() -> Result<()> {
    if env::var_os(workspace::AS_RUSTDOC).is_some() {
        return workspace::run_rustdoc();
    }
    let releases = Path::new(env!("CARGO_MANIFEST_DIR")).join("releases");
    match &env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => check(&releases, &list_working_tree()?),
        [flag, version] if flag == "--record" => {
            record(&releases.join(version), &list_working_tree()?)
        }
        _ => bail!("usage: cargo xtask compat [--record VERSION]"),
    }
}

fn list_working_tree() -> Result<Listings> {
    let workspace = Workspace::open()?;
    let mut listings = Listings::new();

    workspace.write_rustdoc_json()?;
    for name in LIBRARIES {
        let json = workspace.read_rustdoc_json(name)?;
        let mut lines = api::list(&json.public)?;
        lines.extend(api::list_sealed_impls(&json.with_private_items)?);
        let package = workspace.package(name)?;
        lines.extend(api::reexported_versions(package, &lines));
        lines.extend(api::features(package));
        let program = None;
        listings.insert(format!("{name}.api.txt"), Listing { lines, program });
    }

    let mut built = workspace.build_programs(&EXAMPLES)?;
    for name in PROGRAMS.into_iter().chain(EXAMPLES) {
        let path = built.remove(name);
        let path = path.with_context(|| format!("the program {name} is gone"))?;
        let lines = flags::list(name, &|arguments| help(&path, arguments))?;
        let program = Some(path);
        listings.insert(format!("{name}.flags.txt"), Listing { lines, program });
    }
    Ok(listings)
}

fn help(program: &Path, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).arg("-h").output();
    let output = output.ok().filter(|output| output.status.success())?;
    String::from_utf8(output.stdout).ok()
}

fn record(release: &Path, listings: &Listings) -> Result<()> {
    // Failing for an existing folder keeps a release's promises from being overwritten.
    fs::create_dir(release).with_context(|| format!("cannot create {}", release.display()))?;
    for (name, listing) in listings {
        let text: String = listing.lines.iter().flat_map(|line| [line, "\n"]).collect();
        fs::write(release.join(name), text)?;
    }
    Ok(())
}

fn check(releases: &Path, listings: &Listings) -> Result<()> {
    let mut checked = 0;
    let mut missing = Vec::new();
    for release in fs::read_dir(releases)? {
        for file in fs::read_dir(release?.path())? {
            let file = file?;
            let path = file.path();
            let shown = path.strip_prefix(releases)?.display();
            let listing = listings.get(&*file.file_name().to_string_lossy());
            for line in fs::read_to_string(&path)?.lines() {
                checked += 1;
                if !listing.is_some_and(|listing| listing.offers(line)) {
                    missing.push(format!("{shown}: {line}"));
                }
            }
        }
    }
    ensure!(checked > 0, "{} has no listings", releases.display());
    ensure!(
        missing.is_empty(),
        "a release promises these, and they are gone or changed:\n{}",
        missing.join("\n")
    );
    println!("All {checked} lines of the releases' listings still hold");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listings(lines: &[&str]) -> Listings {
        let listing = Listing {
            lines: lines.iter().map(|&line| line.to_owned()).collect(),
            program: None,
        };
        Listings::from([("lib.api.txt".to_owned(), listing)])
    }

    #[test]
    fn every_line_of_every_release_must_remain() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let releases = folder.path();
        assert!(check(releases, &listings(&["a"])).is_err());

        record(&releases.join("1"), &listings(&["a"]))?;
        record(&releases.join("2"), &listings(&["a", "b"]))?;
        assert!(record(&releases.join("2"), &listings(&["a"])).is_err());

        check(releases, &listings(&["a", "b", "c"]))?;
        let error = check(releases, &listings(&["a", "c"])).expect_err("b is gone");
        assert!(error.to_string().ends_with("lib.api.txt: b"), "{error}");
        assert!(check(releases, &Listings::new()).is_err());
        Ok(())
    }
}
