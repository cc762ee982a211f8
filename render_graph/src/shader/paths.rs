//! Compares and finds files whatever the spelling of their paths.
#![forbid(unsafe_code)]

use std::path::{Component, Path, PathBuf};

/// The absolute path of a file without `.`, `..` and symbolic links, which all spellings of the
/// file share. The file and the last of its folders need not exist.
pub(super) fn real(path: &Path) -> PathBuf {
    let path = std::path::absolute(Path::new(".").join(path)).unwrap_or_default();
    let resolved = path.ancestors().find_map(|ancestor| {
        let missing = path.strip_prefix(ancestor).ok()?;
        Some(ancestor.canonicalize().ok()?.join(missing))
    });
    normalized(&resolved.unwrap_or(path))
}

/// Removes `.` and `name/..` from a path, without looking at the file system.
pub(super) fn normalized(path: &Path) -> PathBuf {
    let mut normalized = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normalized.file_name().is_some() => _ = normalized.pop(),
            _ => normalized.push(component),
        }
    }
    normalized
}

/// Shortens a path as [`normalized`] does, unless the result is another file. That happens where
/// `..` follows a symbolic link.
pub(super) fn shortened(path: &Path) -> PathBuf {
    let normalized = normalized(path);
    let has_parents = path.components().any(|part| part == Component::ParentDir);
    if has_parents && real(&normalized) != real(path) {
        return path.to_owned();
    }
    normalized
}

/// The file at `path`, or a file whose path differs only in case, as Windows would find it.
pub(super) fn find_ignoring_case(path: &Path) -> Option<PathBuf> {
    fn find(path: &Path) -> Option<PathBuf> {
        if path.as_os_str().is_empty() || path.exists() {
            return Some(path.to_owned());
        }
        let folder = find(path.parent()?)?;
        let name = path.file_name()?;
        let entries = Path::new(".").join(&folder).read_dir().ok()?.flatten();
        entries
            .map(|entry| entry.file_name())
            .find(|entry_name| entry_name.eq_ignore_ascii_case(name))
            .map(|entry_name| folder.join(entry_name))
    }
    find(path).filter(|path| path.is_file())
}

/// A path with forward slashes that leads from the folder of `source` to `file`. It keeps the
/// symbolic links of `file` where it can, so that it stays right when a link gets another target.
pub(super) fn relative(file: &Path, source: &Path) -> String {
    let absolute = |path| shortened(&std::path::absolute(path).unwrap_or_default());
    let file = absolute(file);
    let source = absolute(source);
    let folder = source.parent().unwrap_or(&source);
    let as_spelled = route(folder, &file);
    if real(&folder.join(&as_spelled)) == real(&file) {
        return as_spelled;
    }
    let real_parent = real(file.parent().unwrap_or(&file));
    route(
        &real(folder),
        &real_parent.join(file.file_name().unwrap_or_default()),
    )
}

fn route(folder: &Path, file: &Path) -> String {
    let shared = file
        .components()
        .zip(folder.components())
        .take_while(|(a, b)| a == b)
        .count();
    let up = folder.components().skip(shared).map(|_| "..".into());
    let down = file
        .components()
        .skip(shared)
        .map(|part| part.as_os_str().to_string_lossy());
    up.chain(down).collect::<Vec<_>>().join("/")
}
