//! What only GLSL has.

use super::*;

const COVER_VERT: &str = "// The version may follow a comment.\n#version 450
    void main() { gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1); }";
const TWO_FRAG: &str =
    "#version 450\nlayout(location = 0) out vec4 color; void main() { color = vec4(2); }";

#[test]
fn a_combined_sampler_takes_a_pair() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = GLSL.shader(&format!(
        "layout(binding = 0) uniform sampler2D source;\n{}",
        GLSL.value("textureLod(source, vec2(0.5), 0).x")
    ));
    let texture = flat(&gpu, 6.0);
    let pair = (&texture, SamplerDesc::NEAREST);
    let pipeline = gpu.compute_pipeline(shader)?;
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass.bind("source", pair))?,
        [6.0]
    );
    Ok(())
}

#[test]
fn missing_bindings_are_numbered_after_the_declared_ones() -> Result<()> {
    let shader = GLSL.shader(&format!(
        "uniform A {{ float x; }} a[2];
        layout(binding = 0) uniform B {{ float y; }};
        layout(binding = 3) uniform C {{ float z; }} c;\n{}",
        GLSL.value("a[1].x + y + c.z")
    ));
    let report = report(shader)?;
    let bindings = report["entry_points"][0]["bindings"].as_array().unwrap();
    let number = |name: &str| {
        let binding = bindings.iter().find(|binding| binding["name"] == name);
        binding.unwrap()["binding"].as_u64().unwrap()
    };
    let mut assigned = ["a", "results"].map(number);
    assigned.sort_unstable();
    assert_eq!((["B", "c"].map(number), assigned), ([0, 3], [4, 5]));
    Ok(())
}

#[test]
fn a_uniform_outside_a_block_is_set_by_name() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = GLSL.shader(&format!("uniform float time;\n{}", GLSL.value("time")));
    let pipeline = gpu.compute_pipeline(shader)?;
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass.set("time", 1.5))?,
        [1.5]
    );
    Ok(())
}

#[test]
fn the_stage_comes_from_the_ending_the_pragma_or_the_code() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let save = |name, text: &str| write(folder.path(), name, text);
    let vertex = save("cover.vert", COVER_VERT);
    let fragment = save("two.FRAG.glsl", TWO_FRAG);
    let pipeline = gpu.raster_pipeline(RasterDesc::vertex(&vertex).fragment(&fragment))?;
    assert_eq!(pixel(&gpu, &pipeline, |pass| pass)?, [2.0; 4]);
    let with_pragma = "#version 450\n#pragma shader_stage(compute)\nvoid main() {}";
    for (path, entry) in [
        (fragment, "main:fragment"),
        (save("cover.vs", COVER_VERT), "main:vertex"),
        (save("two.glsl", TWO_FRAG), "main:fragment"),
        (save("empty.glsl", with_pragma), "main:compute"),
    ] {
        assert_eq!(entry_points(path)?, [entry]);
    }
    let all = Shader::file(beside("languages/program/scene.glsl")).define("COLORS", 1);
    assert_eq!(
        entry_points(all)?,
        ["main:vertex", "main:fragment", "main:compute"]
    );

    let words = ["cover.vert", "a vertex shader", "as the fragment stage"];
    assert_refused(gpu.raster_pipeline(&vertex), ErrorKind::Shader, &words);
    let renamed = RasterDesc::vertex(Shader::file(vertex).entry("other"));
    let words = ["\"other\"", "always \"main\""];
    assert_refused(gpu.raster_pipeline(renamed), ErrorKind::Shader, &words);
    Ok(())
}

#[test]
fn a_file_with_a_stage_ending_and_no_version_is_still_hlsl() -> Result<()> {
    let gpu = TestGpu::new();
    let folder = tempdir().unwrap();
    let save = |name, text: &str| write(folder.path(), name, text);
    assert_eq!(
        result(&gpu, save("a.comp", &HLSL.kernel(&HLSL.value("2"))))?,
        2.0
    );
    let versionless = GLSL.kernel(&GLSL.value("2")).replace("#version 460", "");
    for name in ["b.comp", "b.glsl"] {
        let refusal = result(&gpu, save(name, &versionless));
        assert_refused(refusal, ErrorKind::Shader, &[name, "#version"]);
    }
    Ok(())
}

#[test]
fn lines_are_right_in_every_version() {
    for version in ["150", "310 es", "330 core", "460 // the last"] {
        let text = format!("\n#version {version}\n#include \"h\"\nvoid main() {{ second; }}");
        let shader = Shader::glsl("a.vert", &text).include("h", "\nint x = first;");
        assert_refused(report(shader), ErrorKind::Shader, &["h:2:", "a.vert:4:"]);
    }
    let old = Shader::glsl("a.vert", "#version 120\nvoid main() {}");
    assert_refused(report(old), ErrorKind::Shader, &["#version 120"]);
}
