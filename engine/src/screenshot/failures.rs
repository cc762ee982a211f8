//! The files of failed tests: a folder for each, and one page for all.
//!
//! Tests may run as threads or as processes, so the page is rebuilt from the folders under a file lock.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use super::compare::Comparison;
use crate::error::{Error, Result};
use crate::files;
use crate::picture::Picture;

const SECTION: &str = "section.html";

/// The folder that `PUSHGRAPH_SCREENSHOTS` names, or else `screenshots` in Cargo's target folder.
/// The target folder is the ancestor of the test executable that has Cargo's marker files.
pub(super) fn default_folder() -> PathBuf {
    let program = std::env::args_os()
        .next()
        .and_then(|program| std::path::absolute(program).ok())
        .unwrap_or_default();
    let target = program.ancestors().find(|folder| {
        folder.join("CACHEDIR.TAG").exists() && folder.join(".rustc_info.json").exists()
    });
    let named = std::env::var_os("PUSHGRAPH_SCREENSHOTS").filter(|folder| !folder.is_empty());
    named.map_or_else(
        || target.unwrap_or(Path::new("target")).join("screenshots"),
        PathBuf::from,
    )
}

/// Saves a failure's pictures and message, and returns the path of the page that shows them.
pub(super) fn record(
    root: &Path,
    golden: &Path,
    lines: &[String],
    actual: &Picture,
    against: Option<(&Picture, &Comparison)>,
) -> Result<PathBuf> {
    let name = folder_name(golden);
    rebuild(root, &name, |folder| {
        actual.save(folder.join("actual.png"))?;
        let mut pictures = format!(r#"<img src="{name}/actual.png" alt="actual">"#);
        if let Some((expected, comparison)) = against {
            expected.save(folder.join("expected.png"))?;
            comparison.heat_map().save(folder.join("heat-map.png"))?;
            pictures = format!(include_str!("pair.html"), name = name);
        }
        let text: String = lines
            .iter()
            .map(|line| format!("<p>{}</p>", line.replace('&', "&amp;").replace('<', "&lt;")))
            .collect();
        files::write(
            &folder.join(SECTION),
            format!("<section><h2>{name}</h2>{text}{pictures}</section>\n").as_bytes(),
        )
    })
}

/// Removes an earlier failure of a test that now passes.
pub(super) fn remove(root: &Path, golden: &Path) -> Result<()> {
    let name = folder_name(golden);
    if root.join(&name).exists() {
        rebuild(root, &name, |_| Ok(())).map(drop)
    } else {
        Ok(())
    }
}

/// Empties the failure folder `name`, lets `fill` write to it, and rebuilds the page.
fn rebuild(root: &Path, name: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let failed = |cause| {
        Error::file(
            root,
            format_args!("cannot keep a failure's pictures there: {cause}"),
        )
    };
    let lock = fs::create_dir_all(root)
        .and_then(|()| File::create(root.join(".lock")))
        .map_err(failed)?;
    lock.lock().map_err(failed)?;
    _ = fs::remove_dir_all(root.join(name));
    fill(&root.join(name))?;
    let mut folders: Vec<PathBuf> = root
        .read_dir()
        .map_err(failed)?
        .flatten()
        .map(|entry| entry.path())
        .collect();
    folders.sort();
    let sections: Vec<String> = folders
        .iter()
        .filter_map(|folder| fs::read_to_string(folder.join(SECTION)).ok())
        .collect();
    let page = root.join("index.html");
    let text = format!(
        include_str!("page.html"),
        count = sections.len(),
        sections = sections.concat()
    );
    files::write(&page, text.as_bytes()).map(|()| page)
}

/// A name for a golden's failure folder. It is safe in a path and in HTML, and a hash tells apart
/// goldens of the same name in different folders.
fn folder_name(golden: &Path) -> String {
    let mut hasher = DefaultHasher::new();
    std::path::absolute(golden)
        .unwrap_or_default()
        .hash(&mut hasher);
    let stem = golden
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .replace(|letter: char| !letter.is_ascii_alphanumeric(), "-");
    format!("{stem}-{:06x}", hasher.finish() >> 40)
}
