//! A direct-mapped cache in front of a pipeline's names.
#![forbid(unsafe_code)]

use super::Keyed;
use crate::layout::{NameKey, Names};

const BUCKET_BITS: u32 = 5;

/// Maps names to copies of their only target. For a string literal, the bucket is a compile-time
/// constant. If two names have the same bucket, the first gets it, and the other is not cached.
pub(super) struct NameCache<T>([Option<(NameKey, T, Box<str>)>; 1 << BUCKET_BITS]);

impl<T> NameCache<T> {
    /// Caches each name that has exactly one target, if `value_of` gives a value for that target.
    pub fn new(names: &Names, value_of: impl Fn(usize) -> Option<T>) -> Self {
        let mut table = [const { None }; 1 << BUCKET_BITS];
        for (name, target) in names.iter() {
            if let Some(value) = value_of(target) {
                let key = NameKey::of(name);
                table[key.bucket(BUCKET_BITS)].get_or_insert((key, value, name.into()));
            }
        }
        Self(table)
    }

    #[inline(always)]
    pub fn get(&self, name: &(impl Keyed + ?Sized)) -> Option<&T> {
        let key = name.key();
        match &self.0[key.bucket(BUCKET_BITS)] {
            Some((known, value, text))
                if *known == key && (key.is_exact() || **text == *name.text()) =>
            {
                Some(value)
            }
            _ => None,
        }
    }
}
