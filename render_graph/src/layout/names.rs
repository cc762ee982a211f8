//! Looks up the name of a binding or a constant in a few instructions.
//!
//! A name's key is its first 8 bytes, its last 8 bytes and its length, which identify any name of
//! up to 16 bytes. For a string literal the key is computed at compile time, so a lookup is a short
//! scan over integers.

use rustc_hash::FxHashMap;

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
    /// The target if there is exactly one. Otherwise `usize::MAX`, so that indexing with `get`
    /// fails.
    pub single_target: usize,
    name: Box<str>,
    pub targets: Box<[u32]>,
}

impl Names {
    /// Builds the map from pairs of a name and a target. A name whose only target is `None` is
    /// known but unused, so binding or setting it does nothing. Lookups scan the names in the order
    /// given.
    pub fn new(pairs: impl IntoIterator<Item = (String, Option<u32>)>) -> Self {
        let mut lists: Vec<(String, Vec<u32>)> = Vec::new();
        let mut positions = FxHashMap::default();
        for (name, target) in pairs.into_iter().filter(|(name, _)| !name.is_empty()) {
            let position = *positions.entry(name.clone()).or_insert_with(|| {
                lists.push((name, Vec::new()));
                lists.len() - 1
            });
            let targets = &mut lists[position].1;
            targets.extend(target.filter(|target| !targets.contains(target)));
        }
        let entry = |(name, targets): (String, Vec<u32>)| NameEntry {
            key: NameKey::of(&name),
            single_target: if let [target] = targets[..] {
                target as usize
            } else {
                usize::MAX
            },
            name: name.into(),
            targets: targets.into(),
        };
        Self(lists.into_iter().map(entry).collect())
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

    pub fn iter(&self) -> impl Iterator<Item = (&str, &[u32])> {
        self.0.iter().map(|entry| (&*entry.name, &*entry.targets))
    }

    /// The names as the source has them, without the `stage:name` and `set:binding` forms.
    pub fn plain(&self) -> impl Iterator<Item = &str> {
        self.iter()
            .map(|(name, _)| name)
            .filter(|name| !name.contains(':'))
    }
}
