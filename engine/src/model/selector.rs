//! Finds a clip, a node or a morph target by its name or its index.

use std::collections::HashSet;

use crate::error::{Error, Result};

/// The most names that an error lists.
const MAX_LISTED: usize = 200;

/// A clip, node or morph target of a [`Model`](crate::Model). Pass a `&str` or a `usize` for one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NameOrIndex<'n> {
    /// The name in the file.
    Name(&'n str),
    /// The index in the file.
    Index(usize),
}

impl<'n> From<&'n str> for NameOrIndex<'n> {
    fn from(name: &'n str) -> Self {
        Self::Name(name)
    }
}

impl<'n> From<&'n String> for NameOrIndex<'n> {
    fn from(name: &'n String) -> Self {
        Self::Name(name)
    }
}

impl From<usize> for NameOrIndex<'_> {
    fn from(index: usize) -> Self {
        Self::Index(index)
    }
}

impl NameOrIndex<'_> {
    /// The index of the first match among `names`.
    pub(super) fn position<'m>(self, mut names: impl Iterator<Item = &'m str>) -> Option<usize> {
        match self {
            Self::Name(name) => names.position(|each| each == name),
            Self::Index(index) => names.nth(index).map(|_| index),
        }
    }

    /// Like [`position`](Self::position), with an error. `kind` is a word such as "clip".
    pub(super) fn find<'m>(
        self,
        kind: &str,
        names: impl Iterator<Item = &'m str> + Clone,
    ) -> Result<usize> {
        let found = self.position(names.clone());
        found.ok_or_else(|| self.not_among(kind, names.enumerate()))
    }

    /// The error that lists what there is instead.
    #[cold]
    pub(super) fn not_among<'m>(
        self,
        kind: &str,
        known: impl Iterator<Item = (usize, &'m str)>,
    ) -> Error {
        let wanted = match self {
            Self::Name(name) => format!("{name:?}"),
            Self::Index(index) => index.to_string(),
        };
        let mut seen = HashSet::new();
        let mut known = known.filter(|&each| seen.insert(each));
        let listed = known.by_ref().take(MAX_LISTED).map(|(index, name)| {
            if name.is_empty() {
                index.to_string()
            } else {
                format!("{index} {name:?}")
            }
        });
        let listed = Vec::from_iter(listed).join(", ");
        let advice = match known.count() {
            _ if listed.is_empty() => format!("its file has no {kind}s, so export it with them"),
            0 => format!("give one of these indices or names: {listed}"),
            more => format!("give one of these indices or names: {listed}, and {more} more"),
        };
        Error::other(format!("the model has no {kind} {wanted}; {advice}"))
    }
}
