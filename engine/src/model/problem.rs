//! The loader's internal error, and the shorthands that make one.

use gltf::json::validation::Checked;

use crate::error::Error;

/// An error while loading a model. `Model::load` turns it into an [`Error`].
pub(super) enum Problem {
    /// What is wrong with the file. The message does not include the file's path.
    Content(String),
    Engine(Error),
}

impl<E: Into<Error>> From<E> for Problem {
    fn from(error: E) -> Self {
        Self::Engine(error.into())
    }
}

/// Formats a [`Problem::Content`].
macro_rules! problem {
    ($($message:tt)*) => { $crate::model::problem::Problem::Content(format!($($message)*)) };
}

/// Returns a [`Problem::Content`] from the calling function unless the condition is true.
macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        if !$condition {
            return Err($crate::model::problem::problem!($($message)*));
        }
    };
}

pub(super) use {problem, require};

/// Unwraps an enum value of the file. `what` names it in the error, such as "a filter".
pub(super) fn valid<T: Clone>(value: &Checked<T>, what: &str) -> Result<T, Problem> {
    match value {
        Checked::Valid(value) => Ok(value.clone()),
        Checked::Invalid => Err(problem!("it has {what} that glTF does not know")),
    }
}
