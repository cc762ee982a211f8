//! The limits of `VK_EXT_mesh_shader`, each on a device that just allows a shader or a draw and then
//! does not.

use pushgraph_test_layer::DeviceOverrides;

use super::*;
use crate::vulkan::fixture::TracedGpu;

const SOURCE: &str = r#"
    struct Payload { uint words[PAYLOAD]; };
    groupshared Payload emitted;
    groupshared uint task_words[TASK_SHARED];
    groupshared float mesh_words[MESH_SHARED];
    [numthreads(TASK_X, TASK_Y, 1)] void as_main(uint id : SV_GroupIndex) {
        task_words[id % TASK_SHARED] = id;
        GroupMemoryBarrierWithGroupSync();
        emitted.words[0] = task_words[0];
        DispatchMesh(0, 0, 0, emitted);
    }
    struct Vertex { float4 position : SV_Position; float4 more[VERTEX_LOCATIONS] : MORE; };
    struct Primitive { float value : VALUE; };
    [outputtopology("triangle")] [numthreads(MESH_X, MESH_Y, 1)]
    void ms_main(uint id : SV_GroupIndex, in payload Payload given, out vertices Vertex corners[VERTICES],
                 out indices uint3 triangles[PRIMITIVES], out primitives Primitive faces[PRIMITIVES]) {
        SetMeshOutputCounts(1, 1);
        mesh_words[id % MESH_SHARED] = given.words[0];
        GroupMemoryBarrierWithGroupSync();
        corners[0] = (Vertex)mesh_words[0];
        triangles[0] = 0;
        faces[0].value = 0;
    }"#;

const SIZES: [&str; 10] = [
    "PAYLOAD",
    "TASK_SHARED",
    "MESH_SHARED",
    "TASK_X",
    "TASK_Y",
    "MESH_X",
    "MESH_Y",
    "VERTEX_LOCATIONS",
    "VERTICES",
    "PRIMITIVES",
];

fn small_device() -> TracedGpu {
    let overrides = DeviceOverrides {
        mesh_limits: Some(|limits| {
            limits.max_task_work_group_count = [6, 2, 2];
            limits.max_task_work_group_total_count = 10;
            limits.max_mesh_work_group_count = [8, 3, 3];
            limits.max_mesh_work_group_total_count = 14;
            limits.max_task_work_group_size = [4; 3];
            limits.max_task_work_group_invocations = 6;
            limits.max_mesh_work_group_size = [5; 3];
            limits.max_mesh_work_group_invocations = 8;
            limits.max_task_payload_size = 400;
            limits.max_task_shared_memory_size = 200;
            limits.max_task_payload_and_shared_memory_size = 500;
            limits.max_mesh_shared_memory_size = 240;
            limits.max_mesh_payload_and_shared_memory_size = 520;
            limits.max_mesh_output_vertices = 8;
            limits.max_mesh_output_primitives = 6;
            limits.max_mesh_output_components = 20;
            limits.mesh_output_per_vertex_granularity = 2;
            limits.mesh_output_per_primitive_granularity = 4;
            limits.max_mesh_output_memory_size = 448;
            limits.max_mesh_payload_and_output_memory_size = 600;
        }),
        ..DeviceOverrides::default()
    };
    TracedGpu::with_overrides(overrides, GpuOptions::default())
}

/// `SOURCE` with `sizes`. Each other size is 1.
fn sized(sizes: &[(&str, u32)]) -> RasterDesc {
    let all = SIZES
        .into_iter()
        .map(|name| (name, 1))
        .chain(sizes.iter().copied());
    let shader = all.fold(hlsl_shader(SOURCE), |shader, (name, size)| {
        shader.define(name, size)
    });
    RasterDesc::mesh(&shader).task(shader)
}

#[test]
fn each_limit_on_a_stage_allows_its_value_and_no_more() {
    let gpu = small_device();
    if !has_meshes(&gpu) {
        return;
    }
    // The last size of each row is the most that the limit allows. A vertex takes 16 bytes for its
    // position and for each location, and the primitives take 4 times 16 bytes.
    let rows: &[(&[(&str, u32)], &str)] = &[
        (&[("TASK_X", 4)], "[5, 1, 1]; maxTaskWorkGroupSize"),
        (
            &[("TASK_X", 3), ("TASK_Y", 2)],
            "maxTaskWorkGroupInvocations is 6",
        ),
        (&[("MESH_Y", 5)], "[1, 6, 1]; maxMeshWorkGroupSize"),
        (
            &[("MESH_X", 4), ("MESH_Y", 2)],
            "maxMeshWorkGroupInvocations is 8",
        ),
        (
            &[("PAYLOAD", 100)],
            "404 bytes of payload, and maxTaskPayloadSize",
        ),
        (&[("TASK_SHARED", 50)], "maxTaskSharedMemorySize"),
        (
            &[("PAYLOAD", 100), ("TASK_SHARED", 25)],
            "maxTaskPayloadAndSharedMemorySize",
        ),
        (&[("MESH_SHARED", 60)], "maxMeshSharedMemorySize"),
        (
            &[("PAYLOAD", 100), ("MESH_SHARED", 30)],
            "maxMeshPayloadAndSharedMemorySize",
        ),
        (&[("VERTICES", 8)], "maxMeshOutputVertices"),
        (&[("PRIMITIVES", 6)], "maxMeshOutputPrimitives"),
        (&[("VERTEX_LOCATIONS", 4)], "maxMeshOutputComponents"),
        (
            &[("VERTEX_LOCATIONS", 3), ("VERTICES", 6)],
            "576 bytes of outputs, and maxMeshOutputMemorySize",
        ),
        (
            &[("VERTICES", 8), ("PAYLOAD", 70)],
            "maxMeshPayloadAndOutputMemorySize",
        ),
    ];
    for &(sizes, words) in rows {
        gpu.raster_pipeline(sized(sizes)).expect(words);
        let mut sizes = sizes.to_vec();
        sizes.last_mut().unwrap().1 += 1;
        assert_refused(
            gpu.raster_pipeline(sized(&sizes)),
            ErrorKind::Limit,
            &[words],
        );
    }
}

#[test]
fn the_workgroups_of_a_draw_obey_the_limits_of_the_first_stage() -> Result<()> {
    let gpu = small_device();
    if !has_meshes(&gpu) {
        return Ok(());
    }
    let with_task = gpu.raster_pipeline(sized(&[]))?;
    let without_task = gpu.raster_pipeline(RasterDesc::mesh(Shader::glsl(
        "nothing.mesh",
        "#version 460\n#extension GL_EXT_mesh_shader : require
        layout(triangles, max_vertices = 3, max_primitives = 1) out;
        void main() { SetMeshOutputsEXT(0, 0); }",
    )))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut draw = |pipeline, groups| {
        picture(&mut graph, |frame, target| {
            frame
                .raster("many", pipeline)
                .color(target)
                .draw_meshes(groups);
        })
    };
    for (pipeline, most, too_many, limit) in [
        (&with_task, [6, 1, 1], [7, 1, 1], "maxTaskWorkGroupCount"),
        (&with_task, [0, 1, 2], [0, 1, 3], "maxTaskWorkGroupCount"),
        (
            &with_task,
            [5, 2, 1],
            [6, 2, 1],
            "maxTaskWorkGroupTotalCount",
        ),
        (&without_task, [1, 3, 1], [1, 4, 1], "maxMeshWorkGroupCount"),
        (
            &without_task,
            [7, 1, 2],
            [5, 1, 3],
            "maxMeshWorkGroupTotalCount",
        ),
    ] {
        draw(pipeline, most)?;
        assert_refused(
            draw(pipeline, too_many),
            ErrorKind::Limit,
            &["\"many\"", limit],
        );
    }
    Ok(())
}
