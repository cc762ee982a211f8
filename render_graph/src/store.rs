//! Files that the library writes. Each is replaced atomically, and has a version and a checksum.
#![forbid(unsafe_code)]

use std::fs::{self, File, FileTimes};
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::SystemTime;

use crate::error::{Result, bail, ensure, error};

/// The 64-bit FNV-1a hash. Stored files contain its results, so the function must never change.
pub(crate) fn hash(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

/// A number that no other call, thread or process is likely to get.
pub(crate) fn random() -> u64 {
    RandomState::new().hash_one(std::process::id())
}

/// Writes a temporary file beside `path` and renames it, so that no reader sees a partial file.
pub(crate) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let partial = path.with_extension(format!("{:x}.partial", random()));
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::write(&partial, bytes))
        .and_then(|()| fs::rename(&partial, path))
        .map_err(|cause| {
            _ = fs::remove_file(&partial);
            error!(Io, "cannot write {}: {cause}", path.display())
        })
}

/// Sets the access time of a cache file, which decides when the file is deleted. Reading is not
/// enough, because many file systems update that time rarely or never.
pub(crate) fn mark_used(path: &Path) {
    // Windows changes the times only of a file that is open for writing.
    let file = File::options().read(true).write(cfg!(windows)).open(path);
    _ = file.and_then(|file| file.set_times(FileTimes::new().set_accessed(SystemTime::now())));
}

/// The header of a binary file format: 4 bytes of magic, the version, and the checksum of the body
/// that follows.
pub(crate) struct Envelope {
    pub magic: [u8; 4],
    pub version: u32,
}

impl Envelope {
    /// The bytes of a file: the header, and then `body`.
    pub fn seal(&self, body: &[u8]) -> Vec<u8> {
        let version = self.version.to_le_bytes();
        let checksum = hash(body).to_le_bytes();
        [&self.magic[..], &version, &checksum, body].concat()
    }

    /// Checks the header and the checksum of a file, and returns a reader of the body.
    pub fn open<'b>(&self, bytes: &'b [u8]) -> Result<ByteReader<'b>> {
        let mut reader = ByteReader(bytes);
        ensure!(
            reader.array()? == self.magic,
            Io,
            "it is another kind of file"
        );
        let version = reader.u32()?;
        ensure!(
            version == self.version,
            Unsupported,
            "it has format version {version}, and this release reads version {}",
            self.version
        );
        let checksum = reader.u64()?;
        ensure!(checksum == hash(reader.0), Io, "it is cut short or damaged");
        Ok(reader)
    }
}

/// Reads little-endian numbers, and byte strings and lists that start with their length. The field
/// is the bytes that are not read yet.
pub(crate) struct ByteReader<'b>(pub &'b [u8]);

impl<'b> ByteReader<'b> {
    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let Some((array, rest)) = self.0.split_first_chunk() else {
            bail!(Io, "it is cut short");
        };
        self.0 = rest;
        Ok(*array)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn bytes(&mut self) -> Result<&'b [u8]> {
        let length = self.u32()? as usize;
        let bytes = self.0.split_off(..length);
        bytes.ok_or_else(|| error!(Io, "it is cut short"))
    }

    pub fn text(&mut self) -> Result<String> {
        Ok(String::from_utf8_lossy(self.bytes()?).into_owned())
    }

    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.u32()?).map(|_| item(self)).collect()
    }
}
