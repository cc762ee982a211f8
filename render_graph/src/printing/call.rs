//! One call of `printf`, as a module has it.

use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PrintCall {
    pub format: String,
    pub arguments: Vec<PrintArgument>,
    /// The file and the line, if the module has them.
    pub place: Option<(String, u32)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PrintArgument {
    /// A scalar, a vector or a matrix, which has `count` components of `bits` bits each.
    Numbers {
        kind: ArgumentKind,
        bits: u32,
        count: usize,
    },
    /// A string literal, which Slang can pass.
    Text(String),
    /// A value of any other type, of which nothing is stored.
    Unprintable,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ArgumentKind {
    Signed,
    Unsigned,
    Float,
    Bool,
    Pointer,
}

impl PrintCall {
    /// The number of words that the values of the arguments take.
    pub fn argument_words(&self) -> usize {
        self.arguments.iter().map(PrintArgument::words).sum()
    }
}

impl PrintArgument {
    /// A component of 64 bits takes two words, low word first. Any other is widened to one word.
    pub fn words(&self) -> usize {
        match *self {
            Self::Numbers { bits, count, .. } => count * bits.div_ceil(u32::BITS) as usize,
            Self::Text(_) | Self::Unprintable => 0,
        }
    }
}

impl fmt::Display for PrintArgument {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, count) = match *self {
            Self::Numbers { kind, count, .. } => (kind, count),
            Self::Text(_) => return f.write_str("a string"),
            Self::Unprintable => return f.write_str("a value that cannot be printed"),
        };
        let (article, noun) = match kind {
            ArgumentKind::Signed | ArgumentKind::Unsigned => ("an", "integer"),
            ArgumentKind::Float => ("a", "float"),
            ArgumentKind::Bool => ("a", "bool"),
            ArgumentKind::Pointer => ("a", "pointer"),
        };
        if count == 1 {
            write!(f, "{article} {noun}")
        } else {
            write!(f, "{count} {noun}s")
        }
    }
}
