//! A mistake in a material shader is reported when the shader is made, with its file.

use pushgraph::Shader;
use pushgraph_engine::glam::{Affine2, Vec2, Vec3};
use pushgraph_engine::*;

use crate::material_shaders::DRIFT;
use crate::rig::{assert_error_contains, rig};

/// A shader with `declarations`, whose surface emits `glow`.
fn glowing(declarations: &str, glow: &str) -> String {
    format!(
        "{declarations}
        GBuffer ps_main(Varyings input) {{
            Surface surface = (Surface)0;
            surface.emissive = {glow};
            return pack_surface(surface);
        }}"
    )
}

#[test]
fn each_mistake_names_the_file_and_what_to_do() {
    let rig = rig();
    let plain = MaterialShaderOptions::default;
    let map = Map::new(Id::default());
    let moved = map.with_transform(Affine2::from_translation(Vec2::X));
    let color = "float4 ps_main() : SV_Target { return 1; }".to_owned();
    let speed = glowing("float speed;", "speed");
    let noise = glowing(
        "Texture2D noise; SamplerState any;",
        "noise.Sample(any, 0).r",
    );
    let varying =
        "GBuffer ps_main(float4 wind : WIND7, float4x4 more : MORE) { return (GBuffer)more[3].x; }";
    let cases = [
        (color, plain(), "pack_surface"),
        (
            glowing("", "1"),
            plain().with_blending(true),
            "one `float4`",
        ),
        (varying.to_owned(), plain(), "MORE"),
        (speed.clone(), plain(), "\"speed\" has no value"),
        (
            speed.clone(),
            plain().with_value("sped", 1.0),
            "has given [\"sped\"]",
        ),
        (
            speed.clone(),
            plain().with_value("speed", 1),
            "is given the integer 1",
        ),
        (
            glowing("", "1"),
            plain().with_value("speed", 1.0),
            "does not declare",
        ),
        (
            glowing("", "view.time"),
            plain().with_value("time", 1.0),
            "the renderer sets",
        ),
        (noise.clone(), plain(), "sampled image \"noise\""),
        (
            noise.clone(),
            plain().with_map("noise", map),
            "NAME_sampler",
        ),
        (noise, plain().with_map("noise", moved), "has a transform"),
        (
            glowing("StructuredBuffer<float> table;", "table[0]"),
            plain(),
            "storage buffer \"table\"",
        ),
        (
            glowing(
                "#include \"pushgraph/light.hlsli\"",
                "pg_scene_lights[0].color",
            ),
            plain(),
            "with_blending",
        ),
        (
            glowing("", "1"),
            plain().with_vertex_hook(1.0),
            "pg_vertex_stage",
        ),
        (speed, plain().with_vertex_hook(f32::NAN), "finite distance"),
    ];
    for (source, options, words) in cases {
        let source = format!("#include \"pushgraph/gbuffer.hlsli\"\n{source}");
        let made =
            MaterialShader::with_options(&rig.gpu, Shader::hlsl("wrong.hlsl", &source), options);
        assert_error_contains(made, &["wrong.hlsl", words]);
    }
}

#[test]
fn a_wrong_value_names_the_material_by_its_line() -> Result<()> {
    let rig = rig();
    let mut material = Material::new(Vec3::ONE, 1.0);
    assert_error_contains(material.set("glow", Vec3::X), &[file!(), "has no shader"]);
    // Without the option the hook is unused, and `velocity` needs no value.
    let options = MaterialShaderOptions::default().with_value("glow", Vec3::ZERO);
    let shader =
        MaterialShader::with_options(&rig.gpu, Shader::hlsl("drift.hlsl", DRIFT), options)?;
    material.shader = Some(shader);
    let line = format!("the material at {}:{}", file!(), line!() + 1);
    let misnamed = material.set("glo", Vec3::X);
    assert_error_contains(misnamed, &["drift.hlsl", &line, "\"glo\"", "[\"glow\"]"]);
    assert_error_contains(material.set("glow", 1.0), &["is a float3, to a float"]);
    let no_map = material.set_map("glow", Map::new(Id::default()));
    assert_error_contains(no_map, &["the map \"glow\""]);
    Ok(())
}

#[test]
fn a_forgotten_with_includes_says_what_to_do() {
    let rig = rig();
    for (include, is_engines) in [("pushgraph/view.hlsli", true), ("mine.hlsli", false)] {
        let source = format!("#include \"{include}\"\n[numthreads(1, 1, 1)] void main() {{}}");
        let built = rig.gpu.compute_pipeline(Shader::hlsl("fog.hlsl", &source));
        let message = assert_error_contains(built.map_err(Error::from), &["fog.hlsl", include]);
        assert_eq!(message.contains("with_includes"), is_engines, "{message}");
    }
}
