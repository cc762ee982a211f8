//! The ways in which a graph can fail.

use std::fmt;

use pushgraph::{Error, ErrorKind};

/// The start of the advice that ends the error of a lost device.
const MARKERS_ADVICE: &str = "; to learn which pass hung";

pub enum Failure {
    /// A read-back differs from the model. This is the first word that differs.
    WrongWord {
        /// The read-back's index among those of all the graph's frames.
        read_back: usize,
        word: usize,
        expected: u32,
        /// `None` if the read-back is too short to have the word.
        found: Option<u32>,
    },
    /// A call of the library failed. The message has no path.
    Error { kind: ErrorKind, message: String },
}

impl Failure {
    pub fn is_device_loss(&self) -> bool {
        matches!(
            self,
            Self::Error {
                kind: ErrorKind::DeviceLost,
                ..
            }
        )
    }
}

impl From<Error> for Failure {
    /// Removes the paths from the error's text, because a path can contain the user's name.
    fn from(error: Error) -> Self {
        let kind = error.kind();
        let message = match (kind, error.location()) {
            (ErrorKind::NotInstalled | ErrorKind::Io, _) => {
                "the Vulkan loader or the driver could not be loaded again".to_owned()
            }
            // `cargo install` builds the tool in the user's home folder.
            (_, Some(location)) => {
                let file_name = location.file().rsplit(['/', '\\']).next();
                error
                    .to_string()
                    .replace(location.file(), file_name.unwrap_or_default())
            }
            (_, None) => error.to_string(),
        };
        // The tool has no switch for markers, whose barriers would hide the faults that it looks for.
        let message = message.split(MARKERS_ADVICE).next().unwrap_or_default();
        Self::Error {
            kind,
            message: message.to_owned(),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongWord {
                read_back,
                word,
                expected,
                found,
            } => {
                let found = found.map_or("missing".to_owned(), |found| format!("{found:#010x}"));
                write!(
                    f,
                    "word {word} of read-back {read_back} is {found}, and should be {expected:#010x}"
                )
            }
            Self::Error { message, .. } => f.write_str(message),
        }
    }
}
