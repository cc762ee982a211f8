//! A list that only grows, and so can be read without a lock.
//!
//! It suits a cache with a handful of entries that every pass or draw consults.
#![forbid(unsafe_code)]

use std::sync::OnceLock;

pub(crate) struct AppendList<T>(OnceLock<Box<(T, AppendList<T>)>>);

impl<T> Default for AppendList<T> {
    fn default() -> Self {
        Self(OnceLock::new())
    }
}

impl<T> AppendList<T> {
    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        let mut list = self;
        std::iter::from_fn(move || {
            let (value, rest) = &**list.0.get()?;
            list = rest;
            Some(value)
        })
    }

    /// Appends `value`. Threads that append at once each get an entry.
    pub fn push(&self, value: T) {
        let mut node = Box::new((value, Self::default()));
        let mut list = self;
        while let Err(refused) = list.0.set(node) {
            node = refused;
            list = list.0.get().map_or(list, |taken| &taken.1);
        }
    }
}

impl<T> Drop for AppendList<T> {
    /// Unlinks the entries one by one, because a recursive drop of a long list could overflow the stack.
    fn drop(&mut self) {
        let mut next = self.0.take();
        while let Some(mut node) = next {
            next = node.1.0.take();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_that_append_at_once_lose_nothing() {
        let list = AppendList::default();
        std::thread::scope(|scope| {
            for first in [0, 200, 400] {
                let list = &list;
                scope.spawn(move || (first..first + 200).for_each(|value| list.push(value)));
            }
        });
        let mut values: Vec<u32> = list.iter().copied().collect();
        values.sort_unstable();
        assert_eq!(values, Vec::from_iter(0..600));
    }
}
