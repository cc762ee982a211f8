//! The description of a shader.
#![forbid(unsafe_code)]

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::language::Language;
use crate::describe::{Number, Value};
use crate::error::{Result, bail};

/// DXC options. They are stored among a shader's defines.
pub(super) const LANGUAGE_VERSION: &str = "-HV";
pub(super) const ENABLE_16BIT_TYPES: &str = "-enable-16bit-types";
pub(super) const DIRECT3D: &str = "-direct3d";
/// Starts the name of a define that holds the value of one of WGSL's overrides.
pub(super) const OVERRIDE_PREFIX: &str = "override.";
/// In the line information of a `printf`, this stands for the folder of the main source.
pub(super) const SOURCE_FOLDER: &str = "<source>/";

/// Where a shader's code comes from, and how it is compiled. A path converts into a `Shader`.
///
/// Nothing is read or compiled until a pipeline is built, so any error appears then.
///
/// ```
/// use pushgraph::Shader;
///
/// let blur = Shader::file("shaders/blur.hlsl").entry("vertical").define("TAPS", 9);
/// ```
#[derive(Clone, PartialEq)]
#[must_use]
pub struct Shader {
    pub(super) source: ShaderSource,
    pub(crate) entry: Option<String>,
    pub(super) defines: BTreeMap<String, String>,
    pub(super) include_dirs: Vec<PathBuf>,
    pub(super) includes: BTreeMap<String, Arc<str>>,
    pub(super) constants: Vec<(String, Vec<Number>)>,
}

#[derive(Clone, PartialEq)]
pub(super) enum ShaderSource {
    File(PathBuf),
    Text {
        language: Language,
        name: String,
        text: Arc<str>,
    },
    Spirv {
        name: String,
        bytes: Arc<Cow<'static, [u8]>>,
    },
    Baked {
        name: String,
        bytes: Arc<Cow<'static, [u8]>>,
    },
}

impl Shader {
    fn new(source: ShaderSource) -> Self {
        Self {
            source,
            entry: None,
            defines: BTreeMap::new(),
            include_dirs: Vec::new(),
            includes: BTreeMap::new(),
            constants: Vec::new(),
        }
    }

    fn text(language: Language, name: &str, text: &str) -> Self {
        Self::new(ShaderSource::Text {
            language,
            name: name.to_owned(),
            text: text.into(),
        })
    }

    /// A file of HLSL, GLSL, Slang, WGSL or SPIR-V.
    ///
    /// A file that ends in `.glsl`, `.slang` or `.wgsl` has that language. Any other source is GLSL
    /// if it starts with `#version`, as a `.vert` or `.comp` file does, and else HLSL.
    ///
    /// If `pushgraph bake` has written `FILE.baked` beside the file, the baked file is used as long
    /// as it is up to date, and also when the source is absent.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::new(ShaderSource::File(path.into()))
    }

    /// HLSL in a string. Error messages call the shader `name`.
    pub fn hlsl(name: &str, text: &str) -> Self {
        Self::text(Language::Hlsl, name, text)
    }

    /// GLSL for Vulkan in a string. Error messages call the shader `name`. Building a pipeline from
    /// it needs the feature `glsl`.
    pub fn glsl(name: &str, text: &str) -> Self {
        Self::text(Language::Glsl, name, text)
    }

    /// Slang in a string. Error messages call the shader `name`. Building a pipeline from it needs
    /// the feature `slang`, and the program `slangc`.
    pub fn slang(name: &str, text: &str) -> Self {
        Self::text(Language::Slang, name, text)
    }

    /// WGSL in a string. Error messages call the shader `name`. Building a pipeline from it needs
    /// the feature `wgsl`.
    pub fn wgsl(name: &str, text: &str) -> Self {
        Self::text(Language::Wgsl, name, text)
    }

    /// A SPIR-V module, from any compiler.
    pub fn spirv(name: &str, bytes: impl Into<Cow<'static, [u8]>>) -> Self {
        Self::new(ShaderSource::Spirv {
            name: name.to_owned(),
            bytes: Arc::new(bytes.into()),
        })
    }

    /// The contents of a `.baked` file, as from `include_bytes!(…).as_slice()`.
    pub fn baked(name: &str, bytes: impl Into<Cow<'static, [u8]>>) -> Self {
        Self::new(ShaderSource::Baked {
            name: name.to_owned(),
            bytes: Arc::new(bytes.into()),
        })
    }

    /// Chooses the entry point.
    ///
    /// In HLSL, Slang and WGSL the default is `vs_main`, `ps_main`, `cs_main` and so on if the file
    /// has such a function, else `main`, and else the file's only entry point of the stage. In
    /// SPIR-V the default is the module's only entry point of the stage. GLSL has only `main`.
    ///
    /// In Slang, types for generic or interface parameters follow the name: `shade<Lambert>`.
    pub fn entry(mut self, name: &str) -> Self {
        self.entry = Some(name.to_owned());
        self
    }

    /// Defines a macro for the preprocessor. WGSL gets a preprocessor from this library; there a
    /// define that has the name of an `override` sets that override.
    pub fn define(mut self, name: &str, value: impl fmt::Display) -> Self {
        self.defines.insert(name.to_owned(), value.to_string());
        self
    }

    /// Sets the HLSL language version, such as 2018 or 2021. Code from before 2021 that uses `?:`,
    /// `&&` or `||` on vectors needs 2018. In a `// bake` comment, write `-HV=2018`.
    pub fn hlsl_version(self, year: u32) -> Self {
        self.define(LANGUAGE_VERSION, year)
    }

    /// Makes `half` a 16-bit type, and allows `float16_t`, `int16_t` and `uint16_t`. In a `// bake`
    /// comment, write `-enable-16bit-types`.
    pub fn enable_16bit_types(self) -> Self {
        self.define(ENABLE_16BIT_TYPES, 1)
    }

    /// Gives HLSL or Slang the conventions of Direct3D where Vulkan's differ. In a `// bake` comment, write
    /// `-direct3d`.
    ///
    /// - `SV_Position.w` in a pixel shader is the clip-space W, and not its reciprocal.
    /// - `SV_VertexID` and `SV_InstanceID` do not include the draw's first vertex, base vertex or
    ///   first instance.
    /// - Constant buffers and structured buffers are packed as in Direct3D.
    /// - Clockwise triangles are front-facing, unless the pipeline or the pass sets `front_face`.
    ///
    /// Give the option to every stage of a pipeline. The manual's page on shaders lists the
    /// differences that remain.
    pub fn direct3d_conventions(self) -> Self {
        self.define(DIRECT3D, 1)
    }

    pub(crate) fn is_direct3d(&self) -> bool {
        self.defines.contains_key(DIRECT3D)
    }

    /// Adds a folder to search for includes and Slang's imports, after the folders of the including
    /// file and of the main file.
    pub fn include_dir(mut self, folder: impl Into<PathBuf>) -> Self {
        self.include_dirs.push(folder.into());
        self
    }

    /// Makes `#include "name"` include `text`, in preference to any file of that name. Slang's
    /// `import noise;` finds the text whose name is `noise.slang`.
    pub fn include(mut self, name: &str, text: &str) -> Self {
        self.includes.insert(name.to_owned(), text.into());
        self
    }

    /// Sets a specialization constant or a WGSL `override`, by its name or by its id in decimal
    /// digits.
    pub fn specialize<V: Value>(mut self, name: &str, value: V) -> Self {
        let numbers = (0..V::COUNT).map(|index| value.number(index));
        self.constants.push((name.to_owned(), numbers.collect()));
        self
    }

    /// A text that tells this shader from others of a program, and that survives edits of the code.
    pub(crate) fn identity(&self) -> String {
        format!(
            "{self} {:?} {:?} {:?}",
            self.entry, self.defines, self.constants
        )
    }

    /// The last part of the shader's path or name, without `.baked`.
    pub(crate) fn file_name(&self) -> String {
        let whole = self.to_string();
        let name = whole.rsplit(['/', '\\']).next().unwrap_or_default();
        name.trim_end_matches(".baked").to_owned()
    }

    /// The name for users of the file that a call of `printf` is in. `stored` is what the module says.
    pub(crate) fn name_of_printing_file(&self, stored: Option<&str>) -> String {
        let Some(stored) = stored else {
            return self.to_string();
        };
        let Some(relative) = stored.strip_prefix(SOURCE_FOLDER) else {
            return stored.to_owned();
        };
        let main = PathBuf::from(self.to_string());
        main.with_file_name(relative).display().to_string()
    }

    /// Whether both shaders come from the same file, string or module, whatever their entry points
    /// and defines.
    pub(crate) fn has_code_of(&self, other: &Self) -> bool {
        match (&self.source, &other.source) {
            (ShaderSource::File(a), ShaderSource::File(b)) if a != b => a
                .canonicalize()
                .is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b)),
            (a, b) => a == b,
        }
    }

    /// The shader with its specialization constants turned into defines. naga applies WGSL's
    /// overrides while it compiles, so each set of values is a variant in caches and bakes.
    pub(super) fn with_constants_as_overrides(&self) -> Result<Self> {
        let mut shader = self.clone();
        for (name, numbers) in std::mem::take(&mut shader.constants) {
            let value = match numbers[..] {
                [Number::Integer(value)] => value.to_string(),
                [Number::Float(value)] if f64::from(value as f32) == value => {
                    format!("{:?}", value as f32)
                }
                [Number::Float(value)] => format!("{value:?}"),
                _ => bail!(Binding, "{self}: the override {name:?} takes one number"),
            };
            shader
                .defines
                .insert(format!("{OVERRIDE_PREFIX}{name}"), value);
        }
        Ok(shader)
    }
}

/// Prints the shader's path or name.
impl fmt::Display for Shader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.source {
            ShaderSource::File(path) => path.display().fmt(f),
            ShaderSource::Text { name, .. }
            | ShaderSource::Spirv { name, .. }
            | ShaderSource::Baked { name, .. } => name.fmt(f),
        }
    }
}

impl fmt::Debug for Shader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Shader({self})")
    }
}

macro_rules! from_path {
    ($($path:ty),*) => {$(
        impl From<$path> for Shader {
            fn from(path: $path) -> Self {
                Self::file(path)
            }
        }
    )*};
}

from_path!(&str, String, &Path, PathBuf, &PathBuf);

impl From<&Shader> for Shader {
    fn from(shader: &Shader) -> Self {
        shader.clone()
    }
}
