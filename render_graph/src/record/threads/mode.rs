//! The user's choice of where commands are recorded.
#![forbid(unsafe_code)]

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, error, suggest};

/// Where commands are recorded. All three give the same picture.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Recording {
    /// On as many threads as there is work to repay, and inline where there is little.
    #[default]
    Auto,
    /// On the calling thread, into the primary command buffer.
    Inline,
    /// On all threads, into secondary command buffers, however small the work.
    Secondary,
}

impl Recording {
    const ALL: [Self; 3] = [Self::Auto, Self::Inline, Self::Secondary];

    fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Inline => "inline",
            Self::Secondary => "secondary",
        }
    }
}

impl fmt::Display for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Recording {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let found = Self::ALL.into_iter().find(|mode| mode.name() == name);
        found.ok_or_else(|| {
            error!(
                Invalid,
                "recording has no mode {name:?}; {}",
                suggest(name, Self::ALL.map(Self::name))
            )
        })
    }
}
