//! The one error type, and how a misspelt name gets its suggestion.
#![forbid(unsafe_code)]

use std::any::Any;
use std::fmt;
use std::panic::{Location, RefUnwindSafe};
use std::sync::Arc;

use ash::vk::ShaderStageFlags;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in which pass, and what to do about it.
///
/// `Debug` prints the same text as `Display`, so that `fn main() -> Result<()>` reads well.
#[derive(Clone)]
pub struct Error(Box<ErrorDetails>);

#[derive(Clone)]
struct ErrorDetails {
    kind: ErrorKind,
    message: String,
    pass: Option<String>,
    /// The shader stages that are at fault. Empty if that is not known.
    stages: ShaderStageFlags,
    location: Option<&'static Location<'static>>,
    undid_reload: bool,
    /// The typed data of a debugging tool: at most one value of each type.
    attachments: Vec<Arc<dyn Any + Send + Sync + RefUnwindSafe>>,
}

/// The kind of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A driver, a layer or DXC is missing or too old.
    NotInstalled,
    /// A file cannot be read or written.
    Io,
    /// A shader does not compile, is not valid SPIR-V, or disagrees with another stage.
    Shader,
    /// A name is unknown or unbound, or the resource or value given for a name does not fit the
    /// shader.
    Binding,
    /// The description of a pass or a resource is contradictory or incomplete.
    Invalid,
    /// The device, or this library, lacks a feature.
    Unsupported,
    /// A limit of the device or of this library is exceeded.
    Limit,
    /// Host or device memory ran out. A smaller frame may work.
    OutOfMemory,
    /// The device is lost. Drop the `Gpu` and everything made from it; a new `Gpu` may work. With
    /// [`GpuOptions::markers`](crate::GpuOptions::markers), the error names the pass that hung.
    DeviceLost,
    /// The validation layer or the plan checker reported an error.
    Validation,
    /// A Vulkan call failed for a reason that no other kind covers.
    Vulkan,
    /// A pass wrote a NaN or an infinity. [`Error::first_nan`] has the details.
    NotFinite,
    /// A shader printed a message that starts with `assert`. The frame has run all the same.
    Assertion,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: String) -> Self {
        Self(Box::new(ErrorDetails {
            kind,
            message,
            pass: None,
            stages: ShaderStageFlags::empty(),
            location: None,
            undid_reload: false,
            attachments: Vec::new(),
        }))
    }

    /// The kind of the error, for a program that wants to recover from some kinds.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The name of the pass that caused the error, if a pass did.
    pub fn pass(&self) -> Option<&str> {
        self.0.pass.as_deref()
    }

    /// The place in the caller's source code that declared the faulty pass or resource, if it is
    /// known.
    pub fn location(&self) -> Option<&'static Location<'static>> {
        self.0.location
    }

    /// Whether the frame may have failed because a reloaded shader no longer fits its pass, so that the
    /// pipeline has gone back to its last good version. Declare the frame again: if the mistake is the
    /// program's, it then comes back as an ordinary error.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn show(graph: &mut RenderGraph, declare: impl Fn(&mut Frame<'_>)) -> Result<()> {
    /// loop {
    ///     let mut frame = graph.frame()?;
    ///     declare(&mut frame);
    ///     match frame.submit() {
    ///         Err(error) if error.undid_reload() => continue,
    ///         outcome => return outcome,
    ///     }
    /// }
    /// # }
    /// ```
    pub fn undid_reload(&self) -> bool {
        self.0.undid_reload
    }

    /// Notes that the reload of `pipelines` has been undone because of this error.
    #[cfg(feature = "hot-reload")]
    pub(crate) fn undoing_reload(mut self, pipelines: &str) -> Self {
        self.0.undid_reload = true;
        self.with_note(format_args!(
            "the reload of {pipelines} is undone, so the next frame may fit"
        ))
    }

    /// Adds the pass and the source location, unless the error already has them.
    #[cold]
    pub(crate) fn in_pass(mut self, name: &str, location: &'static Location<'static>) -> Self {
        self.0.pass.get_or_insert_with(|| name.to_owned());
        self.at(location)
    }

    /// Adds a source location. An earlier location stays, because it is closer to the mistake.
    #[cold]
    pub(crate) fn at(mut self, location: &'static Location<'static>) -> Self {
        self.0.location.get_or_insert(location);
        self
    }

    /// Removes the source location, so that a later [`Self::at`] or [`Self::in_pass`] sets it.
    #[cold]
    pub(crate) fn without_location(mut self) -> Self {
        self.0.location = None;
        self
    }

    /// Notes that the shaders of `stages` are at fault, so that their files can be named.
    #[cold]
    pub(crate) fn in_stages(mut self, stages: ShaderStageFlags) -> Self {
        self.0.stages |= stages;
        self
    }

    pub(crate) fn stages(&self) -> ShaderStageFlags {
        self.0.stages
    }

    /// Puts `subject`, such as a file's name, in front of the message.
    #[cold]
    pub(crate) fn about(mut self, subject: impl fmt::Display) -> Self {
        self.0.message = format!("{subject}: {}", self.0.message);
        self
    }

    #[cold]
    pub(crate) fn with_attachment(mut self, value: impl Any + Send + Sync + RefUnwindSafe) -> Self {
        self.0.attachments.push(Arc::new(value));
        self
    }

    pub(crate) fn attachment<T: Any>(&self) -> Option<&T> {
        let mut attachments = self.0.attachments.iter();
        attachments.find_map(|value| (&**value as &dyn Any).downcast_ref())
    }

    /// Appends `note` to the message.
    #[cold]
    pub(crate) fn with_note(mut self, note: impl fmt::Display) -> Self {
        self.0.message = format!("{}; {note}", self.0.message);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.0.pass, self.0.location) {
            (Some(pass), Some(at)) => write!(f, "pass {pass:?} ({}:{}): ", at.file(), at.line())?,
            (_, Some(at)) => write!(f, "{}:{}: ", at.file(), at.line())?,
            _ => {}
        }
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

/// Makes an [`Error`] from the name of an [`ErrorKind`] and the arguments of `format!`.
macro_rules! error {
    ($kind:ident, $($message:tt)*) => {
        $crate::error::Error::new($crate::error::ErrorKind::$kind, format!($($message)*))
    };
}

/// Returns an error. Takes the arguments of `error!`.
macro_rules! bail {
    ($($error:tt)*) => { return Err($crate::error::error!($($error)*)) };
}

/// Returns an error unless the condition is true. The other arguments are those of `error!`.
macro_rules! ensure {
    ($condition:expr, $($error:tt)*) => {{
        let is_met: bool = $condition;
        if !is_met {
            $crate::error::bail!($($error)*);
        }
    }};
}

pub(crate) use {bail, ensure, error};

/// The hint that ends a message about the unknown `name`: the most similar of the `known` names, or
/// a list of them if none is similar.
pub(crate) fn suggest<'n>(name: &str, known: impl IntoIterator<Item = &'n str>) -> String {
    let mut known: Vec<&str> = known.into_iter().collect();
    known.sort_unstable();
    known.dedup();
    let distance = |other: &str| strsim::osa_distance(&name.to_lowercase(), &other.to_lowercase());
    match known.iter().min_by_key(|other| distance(other)) {
        None => "it has none".to_owned(),
        Some(best) if distance(best) <= (name.len() / 3).max(1) => {
            format!("did you mean {best:?}?")
        }
        Some(_) => format!("it has {}", quoted(known)),
    }
}

/// Lists the first 12 of `names` in quotes, and counts the rest.
pub(crate) fn quoted<'n>(names: impl IntoIterator<Item = &'n str>) -> String {
    const SHOWN: usize = 12;
    let mut names = names.into_iter();
    let shown = names.by_ref().take(SHOWN);
    let list = shown.map(|name| format!("{name:?}")).collect::<Vec<_>>();
    match names.count() {
        0 => list.join(", "),
        more => format!("{} and {more} more", list.join(", ")),
    }
}
