//! The engine's error.

use std::fmt;
use std::path::{Path, PathBuf};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. `Debug` prints the same text as `Display`, so that a test's failure reads well.
#[non_exhaustive]
pub enum Error {
    /// The render graph reported an error. [`pushgraph::Error::kind`] says which.
    Graph(pushgraph::Error),
    /// A file cannot be read or written, is malformed, or exceeds a limit.
    #[non_exhaustive]
    File {
        /// The file's path.
        path: PathBuf,
        /// What is wrong with the file.
        problem: String,
    },
    /// A window cannot be opened.
    #[non_exhaustive]
    Window {
        /// The reason.
        problem: String,
    },
    /// A screenshot differs from its golden image, or the golden image is missing.
    #[non_exhaustive]
    Screenshot {
        /// What differs, and where to look.
        problem: String,
    },
    /// An error of the application, made with [`Error::other`] or from an I/O error.
    Other(Box<dyn std::error::Error + Send + Sync>),
    /// A [`MaterialShader`](crate::MaterialShader) does not fit the renderer, or a value does not fit the shader.
    #[non_exhaustive]
    MaterialShader {
        /// The shader's path or name. It is empty for a material without a shader.
        shader: String,
        /// What does not fit, and what to do.
        problem: String,
    },
}

impl Error {
    /// Wraps any error, or a message.
    pub fn other(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Other(error.into())
    }

    pub(crate) fn material_shader(shader: impl fmt::Display, problem: String) -> Self {
        Self::MaterialShader {
            shader: shader.to_string(),
            problem,
        }
    }

    pub(crate) fn file(path: &Path, problem: impl fmt::Display) -> Self {
        Self::File {
            path: path.to_owned(),
            problem: problem.to_string(),
        }
    }
}

impl From<pushgraph::Error> for Error {
    fn from(error: pushgraph::Error) -> Self {
        Self::Graph(error)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::other(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Graph(error) if lacks_engine_include(error) => write!(
                f,
                "{}\nThe engine's includes are found only by a shader that is loaded as `with_includes(shader)`",
                error.to_string().trim_end()
            ),
            Self::Graph(error) => error.fmt(f),
            Self::File { path, problem } => write!(f, "{}: {problem}", path.display()),
            Self::Window { problem } => write!(
                f,
                "cannot open a window: {problem}; to do without, give --headless"
            ),
            Self::Screenshot { problem } => f.write_str(problem),
            Self::Other(error) => error.fmt(f),
            Self::MaterialShader { shader, problem } if shader.is_empty() => f.write_str(problem),
            Self::MaterialShader { shader, problem } => write!(f, "{shader}: {problem}"),
        }
    }
}

/// Whether a compiler did not find a file that [`with_includes`](crate::with_includes) gives.
fn lacks_engine_include(error: &pushgraph::Error) -> bool {
    let message = error.to_string();
    let mut includes = pushgraph_shaders::INCLUDES.iter();
    includes.any(|(name, _)| message.contains(&format!("'{name}' file not found")))
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
