//! GLSL, Slang and WGSL, beside HLSL.

mod glsl;
mod paths;
mod program;
mod slang;
mod sources;
mod wgsl;

use pushgraph_tests::{TestGpu, assert_refused};
use tempfile::tempdir;

use super::*;

/// How one language writes the small shaders of these tests.
struct Dialect {
    ending: &'static str,
    from_text: fn(&str, &str) -> Shader,
    /// The first line of a main file.
    first_line: &'static str,
    /// A compute shader that writes `value()` to `results`.
    main: &'static str,
    /// A function `NAME` that returns `BODY`.
    function: &'static str,
    /// A resource called `spare`.
    spare: &'static str,
}

const HLSL: Dialect = Dialect {
    ending: "hlsl",
    from_text: Shader::hlsl,
    first_line: "",
    main: "RWStructuredBuffer<float> results; [numthreads(1, 1, 1)] void main() { results[0] = value(); }",
    function: "float NAME() { return BODY; }",
    spare: "Texture2D<float4> spare;",
};

const GLSL: Dialect = Dialect {
    ending: "glsl",
    from_text: Shader::glsl,
    first_line: "#version 460",
    main: "layout(local_size_x = 1) in; buffer results { float first; }; void main() { first = value(); }",
    spare: "uniform texture2D spare;",
    ..HLSL
};

const SLANG: Dialect = Dialect {
    ending: "slang",
    from_text: Shader::slang,
    ..HLSL
};

const WGSL: Dialect = Dialect {
    ending: "wgsl",
    from_text: Shader::wgsl,
    first_line: "",
    main: "var<storage, read_write> results: array<f32>; @compute @workgroup_size(1) fn main() { results[0] = value(); }",
    function: "fn NAME() -> f32 { return BODY; }",
    spare: "var spare: texture_2d<f32>;",
};

const DIALECTS: [&Dialect; 4] = [&HLSL, &GLSL, &SLANG, &WGSL];
/// HLSL has tests of its own for what is run on these.
const OTHER_DIALECTS: [&Dialect; 3] = [&GLSL, &SLANG, &WGSL];

impl Dialect {
    /// A compute shader whose `declarations` start on line 2, and define `value()`.
    fn kernel(&self, declarations: &str) -> String {
        format!("{}\n{declarations}\n{}\n", self.first_line, self.main)
    }

    fn function(&self, name: &str, body: &str) -> String {
        self.function.replace("NAME", name).replace("BODY", body)
    }

    fn value(&self, body: &str) -> String {
        self.function("value", body)
    }

    fn shader(&self, declarations: &str) -> Shader {
        (self.from_text)("test", &self.kernel(declarations))
    }

    fn write_main(&self, folder: &Path, declarations: &str) -> PathBuf {
        let name = format!("main.{}", self.ending);
        write(folder, &name, self.kernel(declarations))
    }
}

/// The names and stages in a shader's report, as `name:stage`.
fn entry_points(shader: impl Into<Shader>) -> Result<Vec<String>> {
    let report = report(shader)?;
    let text = |value: &Json| value.as_str().unwrap().to_owned();
    let entries = report["entry_points"].as_array().unwrap().iter();
    Ok(entries
        .map(|entry| format!("{}:{}", text(&entry["name"]), text(&entry["stage"])))
        .collect())
}
