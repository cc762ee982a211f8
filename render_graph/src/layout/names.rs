//! Looks up a name in a few instructions.
//!
//! A name of up to 16 bytes is two words and a length. For a literal those are constants, so a
//! lookup is a short scan of integers.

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
        let (head, tail) = match bytes.first_chunk().zip(bytes.last_chunk()) {
            Some((&head, &tail)) => (u64::from_le_bytes(head), u64::from_le_bytes(tail)),
            None => (
                bytes
                    .iter()
                    .fold(0, |key, &byte| key << 8 | u64::from(byte)),
                0,
            ),
        };
        Self {
            head,
            tail,
            len: bytes.len(),
        }
    }

    /// One of `2^bits` buckets.
    #[inline(always)]
    pub fn bucket(&self, bits: u32) -> usize {
        let mixed = (self.head ^ self.tail.rotate_left(29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed >> (64 - bits)) as usize
    }

    /// Whether it holds all of its name, so that equal keys stand for equal names.
    #[inline(always)]
    pub fn is_whole(&self) -> bool {
        self.len <= 16
    }

    pub fn len(&self) -> usize {
        self.len
    }
}

#[derive(Debug, Default)]
pub(crate) struct Names(Box<[Entry]>);

#[derive(Debug)]
pub(crate) struct Entry {
    key: NameKey,
    /// Its target if it has exactly one, and else an index that nothing has.
    pub only: usize,
    name: Box<str>,
    pub targets: Box<[u32]>,
}

impl Names {
    /// A name without a target is known, and stands for nothing. Earlier names are found sooner.
    pub fn new(pairs: impl IntoIterator<Item = (String, Option<u32>)>) -> Self {
        let mut lists: Vec<(String, Vec<u32>)> = Vec::new();
        let mut places = FxHashMap::default();
        for (name, target) in pairs.into_iter().filter(|(name, _)| !name.is_empty()) {
            let place = *places.entry(name.clone()).or_insert_with(|| {
                lists.push((name, Vec::new()));
                lists.len() - 1
            });
            let targets = &mut lists[place].1;
            targets.extend(target.filter(|target| !targets.contains(target)));
        }
        let entry = |(name, targets): (String, Vec<u32>)| Entry {
            key: NameKey::of(&name),
            only: if let [only] = targets[..] {
                only as usize
            } else {
                usize::MAX
            },
            name: name.into(),
            targets: targets.into(),
        };
        Self(lists.into_iter().map(entry).collect())
    }

    /// `name` is called only where the key is too short to hold it.
    #[inline(always)]
    pub fn entry<'n>(&self, key: NameKey, name: impl Fn() -> &'n str) -> Option<&Entry> {
        self.0
            .iter()
            .find(|entry| entry.key == key && (key.is_whole() || *entry.name == *name()))
    }

    pub fn find(&self, name: &str) -> Option<&[u32]> {
        self.entry(NameKey::of(name), || name)
            .map(|entry| &*entry.targets)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &[u32])> {
        self.0.iter().map(|entry| (&*entry.name, &*entry.targets))
    }

    /// The names as the source has them, without a stage or a slot's numbers.
    pub fn plain(&self) -> impl Iterator<Item = &str> {
        self.iter()
            .map(|(name, _)| name)
            .filter(|name| !name.contains(':'))
    }
}
