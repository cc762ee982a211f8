//! The files of failed tests: a folder for each, and one page for all.
//!
//! Tests may be threads or processes, so the page is made anew from the folders, under a file lock.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use super::Comparison;
use crate::error::{Error, Result};
use crate::files;
use crate::picture::Picture;

const SECTION: &str = "section.html";

/// Cargo marks its target folder, which the test's program is somewhere in.
pub(super) fn usual_folder() -> PathBuf {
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

/// Gives the page's path.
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

/// A test that passes takes its earlier failure off the page.
pub(super) fn forget(root: &Path, golden: &Path) -> Result<()> {
    let name = folder_name(golden);
    if root.join(&name).exists() {
        rebuild(root, &name, |_| Ok(())).map(drop)
    } else {
        Ok(())
    }
}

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
    let (page, text) = (
        root.join("index.html"),
        format!(
            include_str!("page.html"),
            count = sections.len(),
            sections = sections.concat()
        ),
    );
    files::write(&page, text.as_bytes()).map(|()| page)
}

/// Safe in a path and in HTML, and different for goldens of one name in two folders.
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
