//! What passes between the stages of a mesh pipeline, and what the modules get that their compilers
//! leave out.

use super::*;
use crate::shaders::modules::{assemble_bytes, tool};

const GLSL_HEAD: &str = "#version 460\n#extension GL_EXT_mesh_shader : require\n#extension GL_EXT_multiview : require\n";

pub(super) fn glsl(name: &str, text: &str) -> Shader {
    Shader::glsl(name, &format!("{GLSL_HEAD}{text}"))
}

/// A mesh shader whose one triangle covers the target.
pub(super) fn covering_mesh(declarations: &str, statements: &str) -> Shader {
    glsl("cover.mesh", &covering_text(declarations, statements))
}

fn covering_text(declarations: &str, statements: &str) -> String {
    format!(
        "{declarations}
        layout(triangles, max_vertices = 3, max_primitives = 1) out;
        void main() {{
            SetMeshOutputsEXT(3, 1);
            gl_PrimitiveTriangleIndicesEXT[0] = uvec3(0, 1, 2);
            for (int i = 0; i < 3; i++) {{
                gl_MeshVerticesEXT[i].gl_Position = vec4(i % 2 * 4 - 1, i / 2 * 4 - 1, 0, 1);
            }}
            {statements}
        }}"
    )
}

pub(super) fn fragment(declarations: &str, value: &str) -> Shader {
    let text = format!(
        "{declarations} layout(location = 0) out vec4 color; void main() {{ color = vec4({value}); }}"
    );
    glsl("color.frag", &text)
}

/// The text of the module that a pipeline gives to the driver, which must be valid.
fn rewritten(report: &ShaderReport, stage: Stage) -> String {
    let (.., words) = report.modules().find(|module| module.1 == stage).unwrap();
    let bytes = bytemuck::cast_slice(words);
    tool("spirv-val", &["--target-env", "vulkan1.3", "-"], bytes);
    String::from_utf8(tool("spirv-dis", &["--no-indent", "-"], bytes)).unwrap()
}

/// The variables and members that the text of a module decorates with `PerPrimitiveEXT`.
fn per_primitive(module: &str) -> Vec<&str> {
    let decorated = module
        .lines()
        .filter_map(|line| Some(line.split_once("Decorate ")?.1));
    Vec::from_iter(decorated.filter_map(|line| line.strip_suffix(" PerPrimitiveEXT")))
}

fn cells_report() -> Result<ShaderReport> {
    let entries = [
        ("as_main", Stage::Task),
        ("ms_main", Stage::Mesh),
        ("ps_main", Stage::Fragment),
    ];
    let entries = entries.map(|(name, stage)| (name.to_owned(), stage));
    ShaderReport::new(cells_file("hlsl"), &entries)
}

#[test]
fn dxc_s_modules_get_the_payload_operand_boolean_cull_flags_and_per_primitive_inputs() -> Result<()>
{
    let report = cells_report()?;
    let task = rewritten(&report, Stage::Task);
    let emit = task
        .lines()
        .find(|line| line.starts_with("OpEmitMeshTasksEXT"));
    assert!(emit.unwrap().ends_with(" %emitted"), "{task}");
    let mesh = rewritten(&report, Stage::Mesh);
    assert!(mesh.contains("= OpTypeStruct %bool"), "{mesh}");
    let fragment = rewritten(&report, Stage::Fragment);
    assert_eq!(per_primitive(&fragment), ["%in_var_VALUE"]);
    assert!(fragment.contains("OpCapability MeshShadingEXT"));
    Ok(())
}

#[test]
fn a_layer_that_glslang_declares_and_no_code_writes_is_removed() -> Result<()> {
    let built_ins = |statement: &str| {
        let report = ShaderReport::new(covering_mesh("", statement), &[])?;
        let text = rewritten(&report, Stage::Mesh);
        let members = text.lines().filter_map(|line| {
            line.strip_prefix("OpMemberDecorate %gl_MeshPerPrimitiveEXT ")?
                .split_once(" BuiltIn ")
        });
        Ok::<_, Error>(Vec::from_iter(
            members.map(|(member, name)| format!("{member} {name}")),
        ))
    };
    assert_eq!(
        built_ins("gl_MeshPrimitivesEXT[0].gl_CullPrimitiveEXT = false;")?,
        ["0 PrimitiveId", "1 ViewportIndex", "2 CullPrimitiveEXT"]
    );
    assert_eq!(
        built_ins("gl_MeshPrimitivesEXT[0].gl_Layer = 0;")?[1],
        "1 Layer"
    );
    Ok(())
}

#[test]
fn a_payload_of_several_variables_asks_for_a_newer_compiler() {
    let gpu = TestGpu::new();
    if !has_meshes(&gpu) {
        return;
    }
    let split = assemble_bytes(
        r#"; vulkan1.3
        OpCapability MeshShadingEXT
        OpExtension "SPV_EXT_mesh_shader"
        OpMemoryModel Logical GLSL450
        OpEntryPoint TaskEXT %main "main" %first %second
        OpExecutionMode %main LocalSize 1 1 1
        %void = OpTypeVoid
        %function = OpTypeFunction %void
        %uint = OpTypeInt 32 0
        %one = OpConstant %uint 1
        %pointer = OpTypePointer TaskPayloadWorkgroupEXT %uint
        %first = OpVariable %pointer TaskPayloadWorkgroupEXT
        %second = OpVariable %pointer TaskPayloadWorkgroupEXT
        %main = OpFunction %void None %function
        %label = OpLabel
        OpStore %first %one
        OpStore %second %one
        OpEmitMeshTasksEXT %one %one %one
        OpFunctionEnd"#,
    );
    assert_refused(
        gpu.raster_pipeline(cells().task(Shader::spirv("old.spv", split))),
        ErrorKind::Shader,
        &["old.spv", "2 variables", "DXC 1.8 or newer"],
    );
}

#[test]
fn inputs_become_per_primitive_by_location_and_in_blocks() -> Result<()> {
    let gpu = TestGpu::new();
    let mesh = covering_text(
        "layout(location = 0) perprimitiveEXT out float loose[];
        layout(location = 1) perprimitiveEXT out Face { float a; vec2 b; } faces[];
        layout(location = 3) out Corner { float c; } corners[];",
        "loose[0] = 2; faces[0].a = 3; faces[0].b = vec2(4, 5);
        corners[0].c = 7; corners[1].c = 7; corners[2].c = 7;",
    );
    let text = format!(
        "#ifdef GL_MESH_SHADER_EXT
        {mesh}
        #endif
        #ifdef GL_FRAGMENT_SHADER
        layout(location = 0) in float loose;
        layout(location = 1) in Face {{ float a; vec2 b; }} face;
        layout(location = 3) in Corner {{ float c; }} corner;
        layout(location = 0) out vec4 color;
        void main() {{ color = vec4(loose, face.a, face.b.y, round(corner.c)); }}
        #endif"
    );
    let shader = glsl("both.glsl", &text);
    // Lavapipe draws the same picture without the decorations.
    let fragment = rewritten(&ShaderReport::new(&shader, &[])?, Stage::Fragment);
    assert_eq!(per_primitive(&fragment), ["%loose", "%Face 0", "%Face 1"]);
    if has_meshes(&gpu) {
        let pixels = one_group(&gpu, RasterDesc::mesh(&shader).fragment(shader))?;
        assert_eq!(pixels, [[2.0, 3.0, 5.0, 7.0]; 8]);
    }
    Ok(())
}

#[test]
fn points_have_the_size_1_unless_the_shader_writes_one() -> Result<()> {
    let gpu = TestGpu::new();
    if !has_meshes(&gpu) {
        return Ok(());
    }
    let in_glsl = |size: &str| {
        let text = format!(
            "layout(points, max_vertices = 1, max_primitives = 1) out;
            void main() {{
                SetMeshOutputsEXT(1, 1);
                gl_PrimitivePointIndicesEXT[0] = 0;
                gl_MeshVerticesEXT[0].gl_Position = vec4(-0.25, 0.5, 0, 1);
                {size}
            }}"
        );
        glsl("point.mesh", &text)
    };
    let in_slang = Shader::slang(
        "point",
        r#"struct Vertex { float4 position : SV_Position; };
        [shader("mesh")] [outputtopology("point")] [numthreads(1, 1, 1)]
        void main(OutputVertices<Vertex, 1> corners, OutputIndices<uint, 1> points) {
            SetMeshOutputCounts(1, 1);
            points[0] = 0;
            corners[0] = { float4(-0.25, 0.5, 0, 1) };
        }"#,
    );
    for (mesh, covered) in [
        (in_glsl(""), &[1][..]),
        (in_slang, &[1]),
        (
            in_glsl("gl_MeshVerticesEXT[0].gl_PointSize = 3;"),
            &[0, 1, 2, 4, 5, 6],
        ),
    ] {
        let pixels = one_group(&gpu, RasterDesc::mesh(mesh).fragment(fragment("", "1")))?;
        let lit = (0..pixels.len()).filter(|&index| pixels[index] == [1.0; 4]);
        assert_eq!(Vec::from_iter(lit), covered);
    }
    Ok(())
}

#[test]
fn stages_that_do_not_fit_each_other_are_refused_with_the_cause() {
    let gpu = TestGpu::new();
    if !has_meshes(&gpu) {
        return;
    }
    let task = glsl("emit.task", "void main() { EmitMeshTasksEXT(1, 1, 1); }");
    let value = "layout(location = 0) out float value[];";
    let plain = RasterDesc::mesh(covering_mesh(value, "value[0] = 1;"));
    let with_draw_index = RasterDesc::mesh(covering_mesh(value, "value[0] = gl_DrawID;"));
    let with_payload = RasterDesc::mesh(covering_mesh(
        &format!("{value} struct P {{ float a; uint b[2]; }}; taskPayloadSharedEXT P p;"),
        "value[0] = p.a;",
    ));
    let other_payload = glsl(
        "other.task",
        "struct P { float a; uint b[3]; }; taskPayloadSharedEXT P p;
        void main() { p.a = 1; EmitMeshTasksEXT(1, 1, 1); }",
    );
    let reading = |input: &str, value: &str| {
        let input = format!("layout(location = 0) {input};");
        plain.clone().fragment(fragment(&input, value))
    };
    let with_view_index = cells().task(hlsl_shader(
        "struct Payload { uint first; float values[2]; }; groupshared Payload emitted;
        [numthreads(1, 1, 1)] void main(uint view : SV_ViewID) { DispatchMesh(view, 1, 1, emitted); }",
    ));
    let without_id = RasterDesc::mesh(covering_mesh(
        "",
        "gl_MeshPrimitivesEXT[0].gl_CullPrimitiveEXT = false;",
    ));
    gpu.raster_pipeline(with_draw_index.clone()).unwrap();
    for (desc, words) in [
        (with_view_index, ["task", "iew"]),
        (
            without_id.fragment(fragment("", "gl_PrimitiveID")),
            ["PrimitiveId", "mesh stage does not write"],
        ),
        (with_draw_index.task(&task), ["DrawIndex", "payload"]),
        (with_payload.clone(), ["cover.mesh", "no task stage"]),
        (
            with_payload.clone().task(&task),
            ["emit.task", "emits none"],
        ),
        (
            with_payload.task(other_payload),
            ["{ float, uint[2] }", "{ float, uint[3] }"],
        ),
        (
            reading("perprimitiveEXT in float value", "value"),
            ["\"value\"", "for each primitive"],
        ),
        (
            reading("in vec2 value", "value, 0, 0"),
            ["as float2", "mesh stage writes float"],
        ),
        (
            reading("in float value", "gl_PrimitiveID"),
            ["PrimitiveId", "mesh stage does not write"],
        ),
    ] {
        assert_refused(gpu.raster_pipeline(desc), ErrorKind::Shader, &words);
    }
}

#[test]
fn a_description_with_parts_of_both_kinds_of_pipeline_is_refused_on_any_device() {
    let gpu = TestGpu::new();
    let file = cells_file("hlsl");
    for (desc, words) in [
        (
            RasterDesc::new(&file).task(&file),
            "a task stage and a vertex stage",
        ),
        (
            RasterDesc::mesh(&file).geometry(&file),
            "a mesh stage and a geometry stage",
        ),
        (
            RasterDesc::mesh(&file).tessellation(3, &file, &file),
            "tessellation_control",
        ),
        (
            RasterDesc::mesh(&file).vertex_buffer::<[f32; 3]>(),
            "storage buffer",
        ),
        (
            RasterDesc::mesh(&file).topology(Topology::Lines),
            "remove `topology`",
        ),
    ] {
        assert_refused(
            gpu.raster_pipeline(desc),
            ErrorKind::Invalid,
            &["cells.hlsl", words],
        );
    }
}

mod any_driver {
    use super::*;
    use crate::vulkan::fixture::also_as_navi_21;

    /// RADV cannot build either pipeline from the modules as they are compiled.
    #[test]
    fn an_emit_in_a_branch_and_a_single_clip_distance_are_repaired() -> Result<()> {
        also_as_navi_21("an_emit_in_a_branch", || {
            let gpu = TestGpu::new();
            if !has_meshes(&gpu) {
                return Ok(());
            }
            // Of three workgroups, the first emits nothing and the others 1 and 2.
            let branching = glsl(
                "branch.task",
                "layout(local_size_x = 4) in;
                void main() {
                    if (gl_WorkGroupID.x == 0) return;
                    if (gl_LocalInvocationIndex == 0) EmitMeshTasksEXT(gl_WorkGroupID.x, 1, 1);
                }",
            );
            let right_half = Shader::slang(
                "clip",
                r#"struct Vertex { float4 position : SV_Position; float inside : SV_ClipDistance; };
                [shader("mesh")] [outputtopology("triangle")] [numthreads(3, 1, 1)]
                void main(uint i : SV_GroupIndex, OutputVertices<Vertex, 3> corners, OutputIndices<uint3, 1> triangles) {
                    SetMeshOutputCounts(3, 1);
                    triangles[0] = uint3(0, 1, 2);
                    float2 place = float2(i % 2, i / 2) * 4 - 1;
                    corners[i] = { float4(place, 0, 1), place.x };
                }"#,
            );
            let desc = RasterDesc::mesh(right_half).task(branching);
            let pipeline = gpu.raster_pipeline(adding(desc.fragment(fragment("", "1"))))?;
            let pixels = picture(&mut RenderGraph::new(&gpu), |frame, target| {
                let pass = frame.raster("repaired", &pipeline).color(target);
                pass.draw_meshes([3, 1, 1]);
            })?;
            if !pushgraph_tests::is_on_shim() {
                assert_eq!(pixels, [[0.0; 4], [0.0; 4], [3.0; 4], [3.0; 4]].repeat(2));
            }
            Ok(())
        })
    }
}
