//! Ray queries in each stage, on each binding path, and in each kind of pass.

use pushgraph::embed::RawAccess;
use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader, is_on_shim};

use super::rig::*;
use crate::vulkan::fixture::{TracedGpu, WIDTH, draw_column};
use crate::vulkan::host::HostProgram;

/// `id_in` gives the id of the instance that lies on the Z axis.
fn id_function() -> String {
    format!(
        "{CAST} uint id_in(RaytracingAccelerationStructure scene) {{
            Ray ray = {{ float3(0, 0, 0), 255, float3(0, 0, 1), 0 }};
            return cast(scene, ray).id;
        }}"
    )
}

/// Column N gets the ids that its vertex and fragment shaders find, and a word of a buffer whose
/// descriptor follows those of an array.
fn in_draws() -> RasterDesc {
    let source = format!(
        "{} RaytracingAccelerationStructure in_vertex, in_fragment[2]; StructuredBuffer<uint> word;
        struct Corner {{ float4 at : SV_Position; nointerpolation uint id : ID; }};
        Corner vs_main(uint corner : SV_VertexID, uint column : SV_InstanceID) {{
            Corner made = {{ float4((column + corner % 2) * 2.0 / {WIDTH} - 1, corner / 2 * 2.0 - 1, 0, 1), id_in(in_vertex) }};
            return made;
        }}
        uint4 ps_main(Corner corner) : SV_Target {{
            return uint4(corner.id, id_in(in_fragment[0]), id_in(in_fragment[1]), word[0]);
        }}",
        id_function()
    );
    RasterDesc::new(hlsl_shader(&source)).topology(Topology::TriangleStrip)
}

fn query_in_every_stage(gpu: &Gpu) -> Result<()> {
    let Some(caster) = Caster::new(gpu) else {
        return Ok(());
    };
    let pipeline = gpu.raster_pipeline(in_draws())?;
    let place = moved(0.0, 1.0);
    let rock = gpu.blas("rock", triangle())?;
    let cloth = gpu.persistent_blas("cloth", triangle())?;
    let word = gpu.buffer("word", &[77u32])?;
    let vertices = gpu.buffer("vertices", &TRIANGLE)?;
    for recording in [Recording::Inline, Recording::Secondary] {
        let options = GraphOptions::default().recording(recording).threads(3);
        let mut graph = RenderGraph::with_options(gpu, options);
        let mut asset = gpu.tlas("asset", [rock.at(place).id(1)])?;
        // The secondary of the unchanged pass is reused from the third frame on, until the asset changes.
        for number in 0..7 {
            let asset_id = if number < 5 { 1 } else { 2 };
            if number == 5 {
                asset = gpu.tlas("asset", [rock.at(place).id(asset_id)])?;
            }
            let asset = &asset;
            let [first_id, second_id] = [10 + number, 20 + number];
            let mut frame = graph.frame()?;
            frame.refit(&cloth, &vertices);
            let first = frame.tlas("first", [cloth.at(place).id(first_id)]);
            let second = frame.tlas("second", [rock.at(place).id(second_id)]);
            let target = frame.image("target", [WIDTH as u32, 1], Format::R32G32B32A32_UINT);
            frame
                .raster("items", &pipeline)
                .color(target.cleared(0))
                .bind("in_vertex", asset)
                .bind("in_fragment", [first, second])
                .bind("word", &word)
                .may_bind("in_vertex", first)
                .draw_each(0..4, move |cmd, column| {
                    match column {
                        1 => cmd.bind("in_vertex", first),
                        2 => cmd.bind("in_fragment", [asset; 2]),
                        _ => {}
                    }
                    draw_column(cmd, column);
                });
            frame
                .raster("unchanged", &pipeline)
                .color(target)
                .bind("in_fragment", [second, first])
                .bind("word", &word)
                .unchanged(0)
                .draw_each([4], move |cmd, column| {
                    cmd.bind("in_vertex", asset);
                    draw_column(cmd, column);
                });
            let hits = caster.cast(&mut frame, first, &[ray_at(0.0)]);
            let pixels = frame.read_back(target);
            frame.submit()?;
            let expected = [
                [asset_id, first_id, second_id, 77],
                [first_id, first_id, second_id, 77],
                [asset_id, asset_id, asset_id, 77],
                [asset_id, first_id, second_id, 77],
                [asset_id, second_id, first_id, 77],
            ];
            if !is_on_shim() {
                let case = format!("{} {recording}, frame {number}", gpu.binding_path());
                assert_eq!(pixels.to_vec::<[u32; 4]>()?[..5], expected, "{case}");
                assert_eq!(hits.to_vec::<Hit>()?[0].id, first_id, "{case}");
            }
        }
    }
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn vertex_fragment_and_compute_shaders_query_on_each_binding_path() -> Result<()> {
        TracedGpu::on_each_path().try_for_each(|gpu| query_in_every_stage(&gpu))
    }
}

#[test]
fn a_draw_may_bind_only_a_top_level_that_its_pass_named() -> Result<()> {
    let gpu = TracedGpu::new();
    if !has_rays(&gpu) {
        return Ok(());
    }
    let pipeline = gpu.raster_pipeline(in_draws())?;
    let drawn = gpu.draw(&mut RenderGraph::new(&gpu), |frame, target| {
        let scene = frame.tlas("scene", []);
        let pass = frame.raster("items", &pipeline).color(target);
        pass.draw_each([0], move |cmd, _| cmd.bind("in_vertex", scene));
    });
    assert_refused(drawn, ErrorKind::Binding, &["\"items\"", "may_bind"]);
    Ok(())
}

#[test]
fn task_and_mesh_shaders_query() -> Result<()> {
    let gpu = TracedGpu::new();
    if !has_rays(&gpu) {
        return Ok(());
    }
    let shader = hlsl_shader(&format!(
        "{} RaytracingAccelerationStructure scene;
        struct Payload {{ uint id; }}; groupshared Payload payload;
        struct Corner {{ float4 at : SV_Position; nointerpolation uint2 ids : IDS; }};
        [numthreads(1, 1, 1)] void as_main() {{ payload.id = id_in(scene); DispatchMesh(1, 1, 1, payload); }}
        [numthreads(1, 1, 1)] [outputtopology(\"triangle\")]
        void ms_main(in payload Payload given, out vertices Corner corners[3], out indices uint3 triangles[1]) {{
            SetMeshOutputCounts(3, 1);
            uint2 ids = uint2(given.id, id_in(scene) + 1);
            for (uint i = 0; i < 3; i++) {{ corners[i].at = float4(i % 2 * 4.0 - 1, i / 2 * 4.0 - 1, 0, 1); corners[i].ids = ids; }}
            triangles[0] = uint3(0, 1, 2);
        }}
        uint4 ps_main(Corner corner) : SV_Target {{ return corner.ids.xyxy; }}",
        id_function()
    ));
    let desc = RasterDesc::mesh(shader.clone())
        .task(shader.clone())
        .fragment(shader);
    let pipeline = gpu.raster_pipeline(desc)?;
    let rock = gpu.blas("rock", triangle())?;
    let (pixels, _) = gpu.draw(&mut RenderGraph::new(&gpu), |frame, target| {
        let scene = frame.tlas("scene", [rock.at(moved(0.0, 1.0)).id(5)]);
        let pass = frame.raster("meshes", &pipeline).color(target);
        pass.bind("scene", scene).draw_meshes([1; 3]);
    })?;
    assert_eq!(pixels[0], [5, 6, 5, 6]);
    Ok(())
}

#[test]
fn a_host_s_device_has_what_its_host_accepted() -> Result<()> {
    let traced = TracedGpu::new();
    let (instance, physical, _) = traced.vulkan();
    for accepted in ["rayQuery", "accelerationStructure", ""] {
        let host = HostProgram::new(&traced, |setup| {
            let accept = |name: &str| name == accepted;
            // SAFETY: the physical device belongs to the instance, and has Vulkan 1.3.
            *setup =
                unsafe { setup.clone().with_optional(instance, physical, &[], accept) }.unwrap();
        });
        let gpu = host.gpu()?;
        let is_offered = traced.info().has_ray_queries;
        assert_eq!(
            gpu.info().has_ray_queries,
            is_offered && accepted == "rayQuery"
        );
        assert_eq!(
            gpu.info().has_acceleration_structures,
            is_offered && !accepted.is_empty()
        );
        let caster = Caster::new(&gpu);
        if !gpu.info().has_acceleration_structures {
            continue;
        }
        let cloth = gpu.persistent_blas("cloth", triangle())?;
        let mut graph = RenderGraph::new(&gpu);
        let declare = |frame: &mut Frame<'_>| {
            let vertices = frame.data(&triangle_at(0.0, 2.0));
            frame.refit(&cloth, vertices);
            frame.tlas("scene", [cloth.at(moved(0.0, 0.0))])
        };
        if let Some(caster) = caster {
            assert_eq!(caster.distances(&mut graph, &[0.0], declare)?, [2.0]);
        } else {
            let mut frame = graph.frame()?;
            _ = declare(&mut frame);
            frame.submit()?;
        }
    }
    Ok(())
}

#[test]
fn a_raw_pass_gets_a_top_level_that_it_declares_and_waits_for_its_build() -> Result<()> {
    let gpu = TestGpu::new();
    if !has_rays(&gpu) {
        return Ok(());
    }
    let cloth = gpu.persistent_blas("cloth", triangle())?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let [scene, unlisted] =
        ["scene", "unlisted"].map(|name| frame.tlas(name, [cloth.at(moved(0.0, 1.0))]));
    let pass = frame.raw("raw").uses(scene, RawAccess::RayQuery).keep();
    // SAFETY: the pass records nothing.
    unsafe {
        pass.record(move |raw| {
            assert_ne!(
                raw.acceleration_structure(scene).unwrap(),
                Default::default()
            );
            assert_eq!(raw.acceleration_structure(unlisted), None);
        })
    };
    let json: serde_json::Value =
        serde_json::from_str(&frame.submit_and_report()?.to_json()).unwrap();
    assert_eq!(graph.stats().culled_passes, 1);
    assert_eq!(json["passes"][2]["inputs"][0]["pass"], 0);
    assert_eq!(json["passes"][2]["uses"].as_array().unwrap().len(), 2);

    let mut frame = graph.frame()?;
    let scene = frame.tlas("scene", []);
    _ = frame.raw("raw").uses(scene, RawAccess::StorageRead);
    assert_refused(frame.submit(), ErrorKind::Invalid, &["does not suit"]);
    Ok(())
}
