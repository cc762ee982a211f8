//! Files that the library writes: whole or not at all, with a version and a checksum.
#![forbid(unsafe_code)]

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use crate::error::{Result, bail, ensure, error};

/// 64-bit FNV-1a. It is part of stored formats, so it never changes.
pub(crate) fn hash(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3)
    })
}

/// A number that no other call, thread or process is likely to get.
pub(crate) fn random() -> u64 {
    RandomState::new().hash_one(std::process::id())
}

/// Writes beside `path` and renames, so that no reader ever sees half a file.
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

/// A binary format: 4 bytes of magic, a version, the checksum of the body, and the body.
pub(crate) struct Envelope {
    pub magic: [u8; 4],
    pub version: u32,
}

impl Envelope {
    pub fn seal(&self, body: &[u8]) -> Vec<u8> {
        let (version, checksum) = (self.version.to_le_bytes(), hash(body).to_le_bytes());
        [&self.magic[..], &version, &checksum, body].concat()
    }

    pub fn open<'b>(&self, bytes: &'b [u8]) -> Result<Reader<'b>> {
        let mut reader = Reader(bytes);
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

/// Little-endian numbers, and byte strings with their length in front.
pub(crate) struct Reader<'b>(pub &'b [u8]);

impl<'b> Reader<'b> {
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
