//! What a compiler is asked to compile.
#![forbid(unsafe_code)]

use std::path::Path;

use super::Shader;
use super::language::Language;
use crate::describe::Stage;
use crate::error::{Error, error};

/// In place of an entry point's name, asks for all the entry points of HLSL or Slang in one module.
pub(super) const LIBRARY_ENTRY: &str = "*";
/// Likewise, asks for all the entry points that HLSL has of the request's stage.
pub(super) const STAGE_LIBRARY_ENTRY: &str = "*stage";

/// A shader's main source.
#[derive(Clone, Copy)]
pub(super) struct MainSource<'s> {
    pub shader: &'s Shader,
    pub language: Language,
    /// The path of the file, or the name of the string.
    pub path: &'s Path,
    pub text: &'s str,
}

/// One entry point to compile.
pub(super) struct CompileRequest<'s> {
    pub source: MainSource<'s>,
    pub entry: &'s str,
    pub stage: Stage,
}

impl CompileRequest<'_> {
    pub fn is_library(&self) -> bool {
        [LIBRARY_ENTRY, STAGE_LIBRARY_ENTRY].contains(&self.entry)
    }

    /// What is compiled, for an error.
    fn subject(&self) -> String {
        if self.is_library() {
            "a ray-tracing library".to_owned()
        } else {
            format!("{}:{}", self.entry, self.stage)
        }
    }

    /// The error for an entry point whose language's feature is off.
    pub fn missing_feature(&self) -> Error {
        let MainSource {
            shader, language, ..
        } = self.source;
        error!(
            NotInstalled,
            "{shader} has no current bake of {}; run `pushgraph bake`, or turn on the `{}` \
             feature of pushgraph, which compiles {language}",
            self.subject(),
            language.feature()
        )
    }

    /// The error for a source that does not compile. `log` is what the compiler says.
    #[cfg(any(feature = "dxc", feature = "glsl", feature = "slang", feature = "wgsl"))]
    pub fn failure(&self, log: &str) -> Error {
        let note = self.source.language.note_on_ending(self.source.path);
        error!(
            Shader,
            "{} does not compile, as {}{}\n{}",
            self.source.shader,
            self.subject(),
            note.unwrap_or_default(),
            log.trim_end()
        )
    }
}
