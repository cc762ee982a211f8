//! The device addresses of buffers, by which a fault's address is traced to its owner.
#![forbid(unsafe_code)]

use std::collections::VecDeque;
use std::ops::{Range, RangeInclusive};

use rustc_hash::FxHashMap;

/// A fault often comes from the address of a buffer that is gone, so this many are remembered.
const MAX_DESTROYED: usize = 1024;
const MAX_OWNERS: usize = 4;

#[derive(Default)]
pub(crate) struct AddressBook {
    /// By the handle of the buffer.
    alive: FxHashMap<u64, ListedBuffer>,
    /// The oldest comes first.
    destroyed: VecDeque<ListedBuffer>,
}

struct ListedBuffer {
    addresses: Range<u64>,
    /// `None` for a buffer that the graph uses for itself.
    name: Option<String>,
}

impl AddressBook {
    pub fn add(&mut self, buffer: u64, addresses: Range<u64>) {
        let name = None;
        self.alive.insert(buffer, ListedBuffer { addresses, name });
    }

    pub fn name(&mut self, buffer: u64, name: &str) {
        if let Some(listed) = self.alive.get_mut(&buffer) {
            listed.name = Some(name.to_owned());
        }
    }

    pub fn remove(&mut self, buffer: u64) {
        self.destroyed.extend(self.alive.remove(&buffer));
        if self.destroyed.len() > MAX_DESTROYED {
            self.destroyed.pop_front();
        }
    }

    /// Describes the buffers that have, or had, any of the addresses in `range`. `address` is among those.
    pub fn owners(&self, address: u64, range: RangeInclusive<u64>) -> Vec<String> {
        let overlaps = |buffer: &&ListedBuffer| {
            buffer.addresses.start <= *range.end() && *range.start() < buffer.addresses.end
        };
        let mut alive = Vec::from_iter(self.alive.values().filter(overlaps));
        alive.sort_by_key(|it| (!it.addresses.contains(&address), it.addresses.start));
        let alive = alive.into_iter().map(|buffer| (buffer, "buffer"));
        let destroyed = self.destroyed.iter().rev().filter(overlaps).take(1);
        let all = (alive.take(MAX_OWNERS)).chain(destroyed.map(|it| (it, "destroyed buffer")));
        let describe = |(buffer, noun): (&ListedBuffer, &str)| {
            let owner = match &buffer.name {
                Some(name) => format!("the {noun} {name:?}"),
                None => format!("a {noun} of the graph"),
            };
            if buffer.addresses.contains(&address) {
                format!("byte {} of {owner}", address - buffer.addresses.start)
            } else {
                format!("near {owner}")
            }
        };
        all.map(describe).collect()
    }
}
