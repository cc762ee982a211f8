//! Looks up the name of a binding or a constant in a few instructions.
//!
//! A name's key is its first 8 bytes, its last 8 bytes and its length, which identify any name of
//! up to 16 bytes. For a string literal the key is computed at compile time, so a lookup is a short
//! scan over integers.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::describe::Stage;
use crate::error::{Error, Result, error};
use crate::warning::warning;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NameKey {
    head: u64,
    tail: u64,
    len: usize,
}

impl NameKey {
    #[inline(always)]
    pub fn of(name: &str) -> Self {
        let bytes = name.as_bytes();
        let len = bytes.len();
        match bytes.first_chunk().zip(bytes.last_chunk()) {
            Some((&head, &tail)) => Self {
                head: u64::from_le_bytes(head),
                tail: u64::from_le_bytes(tail),
                len,
            },
            None => Self {
                head: bytes
                    .iter()
                    .fold(0, |key, &byte| key << 8 | u64::from(byte)),
                tail: 0,
                len,
            },
        }
    }

    /// Hashes the key to one of `2^bits` buckets.
    #[inline(always)]
    pub fn bucket(&self, bits: u32) -> usize {
        let mixed = (self.head ^ self.tail.rotate_left(29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed >> (64 - bits)) as usize
    }

    /// Whether the key contains every byte of its name, so that equal keys imply equal names.
    #[inline(always)]
    pub fn is_exact(&self) -> bool {
        self.len <= 16
    }

    pub fn len(&self) -> usize {
        self.len
    }
}

/// Maps each name to its targets, which are the indices of slots or of fields.
#[derive(Debug, Default)]
pub(crate) struct Names(Box<[NameEntry]>);

#[derive(Debug)]
pub(crate) struct NameEntry {
    key: NameKey,
    /// The target if there is exactly one, and the name needs no [`check`](Self::check). Otherwise
    /// `usize::MAX`, so that indexing with `get` fails.
    pub single_target: usize,
    name: Box<str>,
    pub targets: Box<[u32]>,
    /// Whether the name is a `set:binding`.
    pub is_numeric: bool,
    pub shared: Option<SharedTarget>,
    refusal: Option<Box<str>>,
    is_suggested: bool,
}

/// Marks a `stage:name` whose target other stages share, so that it cannot be given to one alone.
#[derive(Debug)]
pub(crate) struct SharedTarget {
    pub stage: Stage,
    /// The `VkShaderStageFlags` of the stages by whose names the target has been given.
    pub(super) given_as: Arc<AtomicU32>,
}

impl SharedTarget {
    /// Says how to give each stage its own resource or value.
    pub const ADVICE: &str = "stages that declare it alike share it; to keep them apart, give them two names or two bindings";

    fn warn_of_second_stage(&self, name: &str) {
        let stage = self.stage.vk().as_raw();
        let before = self.given_as.load(Relaxed);
        if before & stage == 0 && self.given_as.fetch_or(stage, Relaxed).is_power_of_two() {
            warning!(
                "{name:?} replaces what another stage is given: {}",
                Self::ADVICE
            );
        }
    }
}

/// What one name stands for.
pub(super) struct Meaning {
    pub name: String,
    /// Empty for a name that is refused, or that is known but unused.
    pub targets: Vec<u32>,
    /// The message of the error that any use of the name gives.
    pub refusal: Option<String>,
    /// Whether the source has the name, so that an error may suggest it.
    pub is_suggested: bool,
    pub is_numeric: bool,
    pub shared: Option<SharedTarget>,
}

impl NameEntry {
    pub fn is_refused(&self) -> bool {
        self.refusal.is_some()
    }

    /// Fails if the name cannot be used, as when it is ambiguous.
    #[inline]
    pub fn check(&self) -> Result<()> {
        #[cold]
        fn refused(message: &str) -> Error {
            error!(Binding, "{message}")
        }
        if let Some(shared) = &self.shared {
            shared.warn_of_second_stage(&self.name);
        }
        self.refusal
            .as_deref()
            .map_or(Ok(()), |message| Err(refused(message)))
    }
}

impl Names {
    /// Lookups scan the names in the order given.
    pub(super) fn new(meanings: Vec<Meaning>) -> Self {
        let entry = |meaning: Meaning| NameEntry {
            key: NameKey::of(&meaning.name),
            single_target: if let ([target], None) = (&meaning.targets[..], &meaning.shared) {
                *target as usize
            } else {
                usize::MAX
            },
            name: meaning.name.into(),
            targets: meaning.targets.into(),
            refusal: meaning.refusal.map(Into::into),
            is_suggested: meaning.is_suggested,
            is_numeric: meaning.is_numeric,
            shared: meaning.shared,
        };
        Self(meanings.into_iter().map(entry).collect())
    }

    /// Finds a name by its key. `name` is called only if the name is too long for the key to
    /// identify it.
    #[inline(always)]
    pub fn entry<'n>(&self, key: NameKey, name: impl Fn() -> &'n str) -> Option<&NameEntry> {
        self.0
            .iter()
            .find(|entry| entry.key == key && (key.is_exact() || *entry.name == *name()))
    }

    pub fn find(&self, name: &str) -> Option<&[u32]> {
        self.entry(NameKey::of(name), || name)
            .map(|entry| &*entry.targets)
    }

    /// Each name, with its [`NameEntry::single_target`].
    pub fn iter(&self) -> impl Iterator<Item = (&str, usize)> {
        self.0
            .iter()
            .map(|entry| (&*entry.name, entry.single_target))
    }

    /// The names as the source has them, without the `stage:name` and `set:binding` forms.
    pub fn plain(&self) -> impl Iterator<Item = &str> {
        let suggested = self.0.iter().filter(|entry| entry.is_suggested);
        suggested.map(|entry| &*entry.name)
    }
}
