//! What passes from one stage to the next and into the attachments, wherever Vulkan or Direct3D
//! allows it.

use pushgraph_tests::{TestGpu, assert_one_warning, assert_refused, with_warnings};

use super::modules::{assemble_bytes, assembly};
use super::*;

/// A vertex shader in `vertex.hlsl` and a pixel shader in `pixel.hlsl`.
fn linked(outputs: &str, body: &str, inputs: &str, color: &str) -> RasterDesc {
    let vertex = format!(
        "{COVER} float4 main(uint id : SV_VertexID, {outputs}) : SV_Position {{ {body} return cover(id); }}"
    );
    let pixel = format!("float4 main({inputs}) : SV_Target {{ return {color}; }}");
    RasterDesc::vertex(Shader::hlsl("vertex.hlsl", &vertex))
        .fragment(Shader::hlsl("pixel.hlsl", &pixel))
}

fn drawn(gpu: &Gpu, desc: RasterDesc) -> Result<[f32; 4]> {
    Ok(pixel(gpu, &gpu.raster_pipeline(desc)?, |pass| pass)?.map(f32::round))
}

/// The module `NAME.spvasm`, whose text has each of `edits`.
fn edited(name: &str, edits: &[(&str, &str)]) -> Vec<u8> {
    let text = edits
        .iter()
        .fold(assembly(name), |text, (old, new)| text.replace(old, new));
    assemble_bytes(&text)
}

fn two_outputs(edits: &[(&str, &str)]) -> RasterDesc {
    RasterDesc::new(Shader::spirv("two.spv", edited("two_outputs", edits)))
}

/// Draws the one point of `two_outputs.spvasm`.
fn point(gpu: &Gpu, desc: RasterDesc) -> Result<[f32; 4]> {
    let pipeline = gpu.raster_pipeline(desc.topology(Topology::Points))?;
    Ok(picture(gpu, &pipeline, [1, 1], |pass| pass.draw(0..1, 0..1))?[0])
}

#[test]
fn an_array_or_a_matrix_has_a_semantic_index_for_each_location() -> Result<()> {
    let gpu = TestGpu::new();
    let array = |inputs, color| {
        let outputs = "out float4 x : X, out float4 t[3] : TEXCOORD1";
        linked(
            outputs,
            "x = 9; t[0] = 1; t[1] = 2; t[2] = 3;",
            inputs,
            color,
        )
    };
    let parts = array("float2 c : TEXCOORD3, float2 b : TEXCOORD2", "float4(b, c)");
    assert_eq!(drawn(&gpu, parts)?, [2.0, 2.0, 3.0, 3.0]);
    assert_refused(
        drawn(&gpu, array("float4 t[4] : TEXCOORD1", "t[3]")),
        ErrorKind::Shader,
        &["vertex.hlsl and pixel.hlsl", "float4[4]", "float4[3]"],
    );

    let rows = |outputs| linked(outputs, "a = 1; b = 2;", "float2x4 m : ROW", "m[1]");
    let in_order = rows("out float4 a : ROW0, out float4 b : ROW1");
    assert_eq!(drawn(&gpu, in_order)?, [2.0; 4]);
    assert_refused(
        drawn(&gpu, rows("out float4 b : ROW1, out float4 a : ROW0")),
        ErrorKind::Shader,
        &["\"ROW\"", "one after the other"],
    );
    Ok(())
}

#[test]
fn semantics_that_differ_are_linked_by_location_with_a_warning() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = linked("out float4 a : TINT", "a = 3;", "float4 a : COLOR", "a");
    let (pixel, warnings) = with_warnings(|| drawn(&gpu, desc));
    assert_eq!(pixel?, [3.0; 4]);
    assert_one_warning(&warnings, &["\"COLOR\"", "by location"]);
    Ok(())
}

#[test]
fn names_link_the_stages_of_slang_and_only_warn_for_other_compilers() -> Result<()> {
    const SLANG: [u8; 4] = (40u32 << 16).to_le_bytes();
    let gpu = TestGpu::new();
    let mut bytes = edited("two_outputs", &[("\"taken\"", "\"input.second\"")]);
    let draw = |bytes: &[u8]| point(&gpu, RasterDesc::new(Shader::spirv("a", bytes.to_vec())));
    let (pixel, warnings) = with_warnings(|| draw(&bytes));
    assert_eq!(pixel?, [1.0; 4]);
    assert_one_warning(
        &warnings,
        &["\"input.second\" at location 0", "by location"],
    );
    bytes[8..12].copy_from_slice(&SLANG);
    assert_eq!(draw(&bytes)?, [2.0; 4]);
    Ok(())
}

#[test]
fn each_component_of_an_input_has_an_output_of_its_type() -> Result<()> {
    let gpu = TestGpu::new();
    let longer = two_outputs(&[
        ("%taken = OpVariable %in2", "%taken = OpVariable %in4"),
        ("OpLoad %float2 %taken", "OpLoad %float4 %taken"),
    ]);
    let (pixel, warnings) = with_warnings(|| point(&gpu, longer));
    assert_eq!(pixel?, [1.0; 4]);
    assert_one_warning(&warnings, &["float4", "float2", "no defined value"]);

    let packed = "%second Location 0\nOpDecorate %second Component 2";
    let upper = "%taken Location 0\nOpDecorate %taken Component 2";
    let both = two_outputs(&[("%second Location 1", packed), ("%taken Location 0", upper)]);
    assert_eq!(point(&gpu, both)?, [2.0; 4]);
    assert_refused(
        point(&gpu, two_outputs(&[("%taken Location 0", upper)])),
        ErrorKind::Shader,
        &["\"taken\"", "does not write"],
    );
    Ok(())
}

#[test]
fn a_built_in_that_a_stage_reads_is_written_by_the_stage_before() {
    let gpu = TestGpu::new();
    let with_geometry = |input: &str, pixel: &str| {
        let shader = hlsl_shader(&format!(
            "struct In {{ float4 at : {input}; }}; struct Out {{ float4 at : SV_Position; }};
            float4 vs_main() : PLACE {{ return 1; }}
            [maxvertexcount(3)] void gs_main(triangle In all[3], inout TriangleStream<Out> made) {{ made.Append((Out)all[0].at); }}
            float4 ps_main(uint id : {pixel}) : SV_Target {{ return id; }}"
        ));
        gpu.raster_pipeline(RasterDesc::new(&shader).geometry(shader))
    };
    assert_refused(
        with_geometry("SV_Position", "SV_SampleIndex"),
        ErrorKind::Shader,
        &["geometry stage reads the built-in Position"],
    );
    assert_refused(
        with_geometry("PLACE", "SV_PrimitiveID"),
        ErrorKind::Shader,
        &["fragment stage reads the built-in PrimitiveId"],
    );
}

#[test]
fn a_point_has_the_size_1_unless_the_shader_writes_one() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = hlsl_shader(
        "struct Corner { float4 at : SV_Position; };
        float4 vs_main() : SV_Position { return float4(0, 0, 0, 1); }
        [maxvertexcount(1)] void gs_main(point Corner one[1], inout PointStream<Corner> made) { made.Append(one[0]); }
        float4 ps_main() : SV_Target { return 1; }",
    );
    let plain = RasterDesc::new(&shader);
    let store = "%size = OpAccessChain %out1 %vertex %index1\nOpStore %size %three\n%at =";
    for (desc, covered) in [
        (plain.clone(), 1),
        (plain.geometry(&shader), 1),
        (two_outputs(&[]), 1),
        (two_outputs(&[("%at =", store)]), 9),
    ] {
        let pipeline = gpu.raster_pipeline(desc.topology(Topology::Points))?;
        let texels = picture(&gpu, &pipeline, [3, 3], |pass| pass.draw(0..1, 0..1))?;
        assert_eq!(texels[4], [1.0; 4]);
        assert_eq!(
            texels.iter().filter(|texel| texel[0] > 0.0).count(),
            covered
        );
    }
    Ok(())
}

#[test]
fn an_output_that_has_no_attachment_is_dropped() -> Result<()> {
    let gpu = TestGpu::new();
    let leaves = covering(
        "float4 vs_main(uint id : SV_VertexID) : SV_Position { return cover(id) + float4(0, 0, 0.5, 0); }
        float4 ps_main(float4 at : SV_Position) : SV_Target { clip(at.x - 1); return 1; }",
    );
    let leaves = gpu.raster_pipeline(RasterDesc::new(leaves).depth(Compare::Less))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let depth = frame.image("depth", [2, 1], Format::D32_SFLOAT);
    let ((), warnings) = with_warnings(|| {
        frame
            .raster("prepass", &leaves)
            .depth(depth.cleared(1.0))
            .draw(0..3, 0..1)
    });
    let depth = frame.read_back(depth);
    frame.submit()?;
    assert_eq!(depth.to_vec::<f32>()?, [1.0, 0.5]);
    assert_eq!(warnings, [""; 0]);

    // This module is SPIR-V 1.0, and writes its output through an access chain.
    let old = two_outputs(&[]).topology(Topology::Points);
    gpu.raster_pipeline(old)?
        .prepare(&[], Some(Format::D32_SFLOAT), 1)
}

#[test]
fn what_a_pass_ignores_of_a_pipeline_gets_one_warning() -> Result<()> {
    let gpu = TestGpu::new();
    let writing = |outputs: &str, body: &str| {
        plain_vertices().fragment(hlsl_shader(&format!("void main({outputs}) {{ {body} }}")))
    };
    let one = || writing("out float4 a : SV_Target0", "a = 1;");
    let two = writing(
        "out float4 a : SV_Target0, out uint b : SV_Target1",
        "a = 1; b = 2;",
    );
    let stencil = Stencil::test(Compare::Never);
    for (desc, words) in [
        (two, "target 1, which is dropped"),
        (one().depth(Compare::Never), "depth test is ignored"),
        (one().stencil(stencil), "stencil test is ignored"),
    ] {
        let pipeline = gpu.raster_pipeline(desc)?;
        let twice = || [(); 2].map(|()| pixel(&gpu, &pipeline, |pass| pass).unwrap());
        let (pixels, warnings) = with_warnings(twice);
        assert_eq!(pixels, [[1.0; 4]; 2]);
        assert_one_warning(&warnings, &[words]);
    }
    let opaque = writing("out float3 a : SV_Target", "a = 1;").blend(Blend::ALPHA);
    for (desc, words) in [
        (opaque, "alpha, which the shader does not write"),
        (plain_vertices().alpha_to_coverage(), "coverage is ignored"),
    ] {
        let (pixel, warnings) = with_warnings(|| drawn(&gpu, desc));
        pixel?;
        assert_one_warning(&warnings, &[words]);
    }
    Ok(())
}

#[test]
fn an_output_of_another_type_is_allowed_where_no_channel_is_written() -> Result<()> {
    let gpu = TestGpu::new();
    let desc = plain_vertices().fragment(hlsl_shader("uint4 main() : SV_Target { return 7; }"));
    let masked = desc.blend(Blend::REPLACE.channels([false; 4]));
    assert_eq!(drawn(&gpu, masked)?, [0.0; 4]);
    Ok(())
}

#[test]
fn an_error_names_the_file_and_the_stage_at_fault() {
    let gpu = TestGpu::new();
    let unfed = linked(
        "float a : A, float b : B, out float c : C",
        "c = a + b;",
        "",
        "1",
    );
    let clocked = linked(
        "out float c : C",
        "c = vk::ReadClock(vk::SubgroupScope);",
        "",
        "1",
    );
    for (desc, kind, words) in [
        (
            unfed.vertex_buffer::<f32>(),
            ErrorKind::Binding,
            "vertex input",
        ),
        (
            clocked,
            ErrorKind::Unsupported,
            "vertex stage: the shader needs the capability ShaderClockKHR",
        ),
    ] {
        let error = assert_refused(gpu.raster_pipeline(desc), kind, &["vertex.hlsl", words]);
        assert!(!error.to_string().contains("pixel.hlsl"), "{error}");
    }
}

#[test]
fn a_declaration_that_no_code_needs_is_dropped() -> Result<()> {
    let gpu = TestGpu::new();
    let declaring = |line: &str| {
        let lines = format!("{line}\nOpMemoryModel");
        point(&gpu, two_outputs(&[("OpMemoryModel", &lines)]))
    };
    for line in [
        "OpCapability InputAttachment",
        "OpExtension \"SPV_KHR_ray_query\"",
        "OpExtension \"SPV_KHR_relaxed_extended_instruction\"",
        "OpExtension \"SPV_EXT_physical_storage_buffer\"",
        "OpExtension \"SPV_KHR_storage_buffer_storage_class\"",
    ] {
        assert_eq!(declaring(line)?, [1.0; 4], "{line}");
    }
    for name in ["SPV_AMD_shader_trinary_minmax", "SPV_XYZ_future"] {
        let refused = declaring(&format!("OpExtension \"{name}\""));
        assert_refused(refused, ErrorKind::Unsupported, &[name]);
    }
    match declaring("OpExtension \"SPV_KHR_maximal_reconvergence\"") {
        Ok(pixel) => assert_eq!(pixel, [1.0; 4]),
        refused => {
            assert_refused(refused, ErrorKind::Unsupported, &["MaximalReconvergence"]);
        }
    }
    Ok(())
}

#[test]
fn an_input_attachment_needs_its_feature_even_if_it_is_not_used() {
    let unused = two_outputs(&[
        (
            "OpMemoryModel",
            "OpCapability InputAttachment\nOpMemoryModel",
        ),
        (
            "%float2 =",
            "%image = OpTypeImage %float SubpassData 0 0 0 2 Unknown\n%float2 =",
        ),
    ]);
    let gpu = TestGpu::new();
    let built = gpu.raster_pipeline(unused);
    if gpu.info().has_local_read {
        let prepared = built.and_then(|built| built.prepare(&[], None, 1));
        prepared.expect("the capability is allowed");
    } else {
        let words = [
            "fragment stage",
            "InputAttachment",
            "dynamicRenderingLocalRead",
        ];
        assert_refused(built, ErrorKind::Unsupported, &words);
    }
}
