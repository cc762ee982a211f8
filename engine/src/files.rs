//! File access: tolerant reading, atomic writing, and loading on several threads.

use std::borrow::Cow;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use unicode_normalization::UnicodeNormalization;

use crate::error::{Error, Result};

const MAX_FILE_BYTES: u64 = 2 << 30;
/// Loading that takes longer than this shows its progress.
const PROGRESS_DELAY: Duration = Duration::from_millis(400);

/// Reads a whole file. An empty file is an error, since no format that the engine reads allows one.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    let unreadable = |cause| Error::file(path, format_args!("cannot read it: {cause}"));
    match fs::metadata(path).map_err(unreadable)? {
        metadata if !metadata.is_file() => Err(Error::file(path, "it is not a file")),
        metadata if metadata.len() == 0 => Err(Error::file(path, "it is empty")),
        metadata if metadata.len() > MAX_FILE_BYTES => Err(Error::file(
            path,
            format_args!("it is larger than the limit of {MAX_FILE_BYTES} bytes"),
        )),
        _ => fs::read(path).map_err(unreadable),
    }
}

/// Resolves the relative path `name` in `folder`. A name that was written on Windows or macOS may
/// differ from the file's name in case, or in how accents are composed. That is accepted if exactly one
/// file matches.
pub(crate) fn find(folder: &Path, name: &str) -> Option<PathBuf> {
    Path::new(name)
        .iter()
        .try_fold(folder.to_owned(), |folder, part| {
            if folder.join(part).exists() {
                return Some(folder.join(part));
            }
            let lower = |name: &std::ffi::OsStr| {
                String::from_iter(name.to_string_lossy().to_lowercase().nfd())
            };
            let entries = Path::new(".").join(&folder).read_dir().ok()?.flatten();
            let mut matches = entries.filter(|entry| lower(&entry.file_name()) == lower(part));
            let only = matches.next().filter(|_| matches.next().is_none())?;
            Some(folder.join(only.file_name()))
        })
}

/// Decodes UTF-8 or UTF-16, with or without a byte order mark. Anything else is read as Windows-1252.
pub(crate) fn text(bytes: &[u8]) -> Cow<'_, str> {
    let guess: &'static Encoding = match bytes {
        [1..=255, 0, _, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => WINDOWS_1252,
    };
    guess.decode(bytes).0
}

/// Writes a file atomically, by renaming a temporary file. Missing folders are created.
pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    static WRITES: AtomicUsize = AtomicUsize::new(0);
    let partial = path.with_extension(format!(
        "{}-{}.partial",
        std::process::id(),
        WRITES.fetch_add(1, Relaxed)
    ));
    let written = path
        .parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::write(&partial, bytes))
        .and_then(|()| fs::rename(&partial, path));
    written.map_err(|cause| {
        _ = fs::remove_file(&partial);
        Error::file(path, format_args!("cannot write it: {cause}"))
    })
}

/// Calls `load` for each item, on one thread per core, and returns the results in the items' order,
/// or the error of the first item that fails. `label` is the text of the progress bar.
pub(crate) fn in_parallel<I: Sync, T: Send, E: Send>(
    label: &str,
    items: &[I],
    load: impl Fn(&I) -> Result<T, E> + Sync,
) -> Result<Vec<T>, E> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::with_draw_target(Some(items.len() as u64), ProgressDrawTarget::hidden())
        .with_style(style)
        .with_message(label.to_owned());
    let next = AtomicUsize::new(0);
    let start = Instant::now();
    let work = || {
        let mut results = Vec::new();
        while let index = next.fetch_add(1, Relaxed)
            && let Some(item) = items.get(index)
        {
            if results.push_mut((index, load(item))).1.is_err() {
                next.store(items.len(), Relaxed);
            }
            if start.elapsed() > PROGRESS_DELAY && bar.is_hidden() {
                bar.set_draw_target(ProgressDrawTarget::stderr());
            }
            bar.inc(1);
        }
        results
    };
    let mut results = std::thread::scope(|scope| {
        let worker_count = std::thread::available_parallelism()
            .map_or(1, usize::from)
            .min(items.len())
            .saturating_sub(1);
        // The calling thread works too, so it does everything if no thread can be spawned.
        let workers: Vec<_> = (0..worker_count)
            .filter_map(|_| std::thread::Builder::new().spawn_scoped(scope, work).ok())
            .collect();
        let mut results = work();
        results.extend(workers.into_iter().flat_map(|worker| {
            worker
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        }));
        results
    });
    bar.finish_and_clear();
    results.sort_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
