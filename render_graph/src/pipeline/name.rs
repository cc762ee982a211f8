//! The names by which bindings and constants are found.
#![forbid(unsafe_code)]

use std::fmt;

use crate::error::{Result, ensure};
use crate::layout::NameKey;

/// The name of a binding or a constant: a string, or a [`Slot`].
///
/// If several stages use one name for different things, a prefix such as `fragment:name` picks one
/// stage. `0:3` means the variable at set 0 and binding 3, which also reaches unnamed variables.
#[expect(private_bounds, reason = "sealed")]
pub trait Name: Keyed {}

impl<T: Keyed + ?Sized> Name for T {}

/// The methods behind the sealed trait [`Name`].
pub(crate) trait Keyed {
    fn text(&self) -> &str;

    #[inline(always)]
    fn key(&self) -> NameKey {
        NameKey::of(self.text())
    }
}

impl Keyed for str {
    #[inline(always)]
    fn text(&self) -> &str {
        self
    }
}

impl Keyed for String {
    #[inline(always)]
    fn text(&self) -> &str {
        self
    }
}

impl<T: Keyed + ?Sized> Keyed for &T {
    #[inline(always)]
    fn text(&self) -> &str {
        T::text(self)
    }

    #[inline(always)]
    fn key(&self) -> NameKey {
        T::key(self)
    }
}

/// A name that has been checked against a pipeline, with its lookup key computed in advance.
///
/// A slot stays valid when the pipeline is reloaded, and works with any pipeline that has the name.
/// A string literal is just as fast; the benefit of a slot is that a misspelling is found when the
/// program starts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Slot {
    key: NameKey,
    text: [u8; Self::MAX_BYTES],
}

impl Slot {
    const MAX_BYTES: usize = 64;

    pub(super) fn new(name: &str) -> Result<Self> {
        ensure!(
            name.len() <= Self::MAX_BYTES,
            Limit,
            "a slot's name has at most {} bytes; use the string",
            Self::MAX_BYTES
        );
        let mut text = [0; Self::MAX_BYTES];
        text[..name.len()].copy_from_slice(name.as_bytes());
        Ok(Self {
            key: NameKey::of(name),
            text,
        })
    }
}

impl Keyed for Slot {
    fn text(&self) -> &str {
        str::from_utf8(&self.text[..self.key.len()]).unwrap_or_default()
    }

    #[inline(always)]
    fn key(&self) -> NameKey {
        self.key
    }
}

impl fmt::Debug for Slot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Slot({:?})", self.text())
    }
}
