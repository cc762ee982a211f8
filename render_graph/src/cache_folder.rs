//! Keeps the cache folder within its size limit, by deleting the least recently used files.
//!
//! The folder may hold the user's files too, and other processes may use it at the same time. So a
//! file is deleted only if both its name and its first bytes are those of a cache file, and every
//! failure is ignored.
#![forbid(unsafe_code)]

use std::fs::{self, DirEntry, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, SystemTime};

/// The name has the format's version, so that releases with different formats can share a folder.
pub(crate) const VARIANTS_FILE: &str = "pushgraph-1.variants";
/// How the magic of each kind of cache file starts.
const MAGIC_PREFIX: &[u8] = b"PG";
/// A younger temporary file may belong to a process that is still writing.
const ABANDONED_AFTER: Duration = Duration::from_secs(60 * 60);
/// A full folder is listed again once this fraction of its limit may have been added.
const SLACK_DIVISOR: u64 = 16;
/// A generous guess at what a file has besides its SPIR-V: flags, defines and the names of includes.
const SPIRV_FILE_OVERHEAD: u64 = 4096;

pub(crate) struct CacheFolder {
    pub path: PathBuf,
    pub limit: u64,
    /// How many more bytes may be written before the folder is trimmed again. It starts at 0,
    /// because an earlier run may have ended without trimming.
    allowance: AtomicU64,
}

struct CacheFile {
    path: PathBuf,
    size: u64,
    last_use: SystemTime,
}

impl CacheFolder {
    pub fn new(path: &Path, limit: u64) -> Self {
        Self {
            path: path.to_owned(),
            limit,
            allowance: AtomicU64::new(0),
        }
    }

    /// Records that a module of `spirv_bytes` may have been written, and trims the folder if it may
    /// have outgrown its limit. Listing the folder after every file would take quadratic time.
    pub fn note_spirv(&self, spirv_bytes: usize) {
        let bytes = spirv_bytes as u64 + SPIRV_FILE_OVERHEAD;
        let spend = |allowance: u64| allowance.checked_sub(bytes);
        let spent = self
            .allowance
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, spend);
        if spent.is_err() {
            self.trim();
        }
    }

    /// Deletes cache files until the rest fit the limit.
    pub fn trim(&self) {
        let entries = self.path.read_dir().into_iter().flatten().flatten();
        let mut files: Vec<_> = entries.filter_map(|entry| CacheFile::of(&entry)).collect();
        // A file that exceeds the limit alone goes first, because deleting others cannot save it.
        files.sort_by_key(|file| (file.size <= self.limit, file.last_use));
        let mut total: u64 = files.iter().map(|file| file.size).sum();
        for file in &files {
            if total <= self.limit {
                break;
            }
            if !file.has_magic() || fs::remove_file(&file.path).is_ok() {
                total -= file.size;
            }
        }
        let room = self.limit.saturating_sub(total);
        self.allowance
            .store(room.max(self.limit / SLACK_DIVISOR), Ordering::Relaxed);
    }
}

impl CacheFile {
    /// `None` unless the entry is a regular file with a name that the cache uses.
    fn of(entry: &DirEntry) -> Option<Self> {
        let name = entry.file_name().into_string().ok()?;
        let is_partial = is_partial_name(&name);
        if !is_partial && !is_cache_name(&name) {
            return None;
        }
        let metadata = entry.metadata().ok().filter(fs::Metadata::is_file)?;
        let modified = metadata.modified().ok()?;
        if is_partial && modified.elapsed().ok()? < ABANDONED_AFTER {
            return None;
        }
        Some(Self {
            path: entry.path(),
            size: metadata.len(),
            last_use: metadata.accessed().unwrap_or(modified).max(modified),
        })
    }

    /// Also false for a file that another process has deleted meanwhile.
    fn has_magic(&self) -> bool {
        let mut start = [0; MAGIC_PREFIX.len()];
        let read = File::open(&self.path).and_then(|mut file| file.read_exact(&mut start));
        read.is_ok() && start == MAGIC_PREFIX
    }
}

fn is_hex(text: &str) -> bool {
    !text.is_empty()
        && text
            .bytes()
            .all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'))
}

/// Whether `stem` is a `u64` in the form that names a cache file.
fn is_hash(stem: &str) -> bool {
    stem.len() == 2 * size_of::<u64>() && is_hex(stem)
}

fn is_cache_name(name: &str) -> bool {
    name == VARIANTS_FILE
        || matches!(name.split_once('.'), Some((stem, "baked" | "pipelines")) if is_hash(stem))
}

/// Whether `store::write` gives this name to a cache file until the file is complete.
fn is_partial_name(name: &str) -> bool {
    let parts = name
        .strip_suffix(".partial")
        .and_then(|name| name.split_once('.'));
    parts.is_some_and(|(stem, random)| {
        is_hex(random) && (is_hash(stem) || Path::new(VARIANTS_FILE).with_extension("") == *stem)
    })
}
