//! Looks up a name in a few instructions.
//!
//! A name of up to 16 bytes is two words and a length. For a literal those are constants, so a
//! lookup is a short scan of integers.

use rustc_hash::FxHashMap;

#[derive(Debug, Default)]
pub(crate) struct Names(Vec<Entry>);

#[derive(Debug)]
struct Entry {
    key: (u64, u64),
    name: Box<str>,
    targets: Box<[u32]>,
}

#[inline(always)]
fn key(name: &str) -> (u64, u64) {
    let bytes = name.as_bytes();
    match bytes.first_chunk().zip(bytes.last_chunk()) {
        Some((&head, &tail)) => (u64::from_le_bytes(head), u64::from_le_bytes(tail)),
        None => (bytes.iter().fold(0, |key, &byte| key << 8 | u64::from(byte)), 0),
    }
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
            key: key(&name),
            name: name.into(),
            targets: targets.into(),
        };
        Self(lists.into_iter().map(entry).collect())
    }

    #[inline(always)]
    pub fn find(&self, name: &str) -> Option<&[u32]> {
        let key = key(name);
        let matches = |entry: &&Entry| {
            entry.key == key && entry.name.len() == name.len() && (name.len() <= 16 || *entry.name == *name)
        };
        self.0.iter().find(matches).map(|entry| &*entry.targets)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &[u32])> {
        self.0.iter().map(|entry| (&*entry.name, &*entry.targets))
    }

    /// The names as the source has them, without a stage or a slot's numbers.
    pub fn plain(&self) -> impl Iterator<Item = &str> {
        self.iter().map(|(name, _)| name).filter(|name| !name.contains(':'))
    }
}
