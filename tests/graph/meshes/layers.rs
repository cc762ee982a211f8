//! Mesh shaders that draw to several layers, views and viewports.

use pushgraph_test_layer::DeviceOverrides;

use super::linking::{covering_mesh, fragment};
use super::*;
use crate::vulkan::fixture::TracedGpu;

const LAYERS: u32 = 3;

/// A device on which mesh shaders reach at most `LAYERS` layers or views.
fn small_device() -> TracedGpu {
    let overrides = DeviceOverrides {
        mesh_limits: Some(|limits| {
            limits.max_mesh_output_layers = LAYERS;
            limits.max_mesh_multiview_view_count = limits.max_mesh_multiview_view_count.min(LAYERS);
        }),
        ..DeviceOverrides::default()
    };
    TracedGpu::with_overrides(overrides, GpuOptions::default())
}

/// Each workgroup covers the target with `value`, after `statement`.
fn filling(value: &str, statement: &str) -> RasterDesc {
    let mesh = covering_mesh(
        "layout(location = 0) perprimitiveEXT out float value[];",
        &format!("int group = int(gl_WorkGroupID.x); value[0] = {value}; {statement}"),
    );
    let input = "layout(location = 0) perprimitiveEXT in float value;";
    RasterDesc::mesh(mesh).fragment(fragment(input, "value"))
}

/// Draws `groups` workgroups to `layers` layers of one pixel.
fn draw_to_layers(
    gpu: &Gpu,
    pipeline: &RasterPipeline,
    layers: u32,
    groups: u32,
) -> Result<Vec<f32>> {
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    let desc = ImageDesc::new([1, 1], Format::R32_SFLOAT).array(layers);
    let target = frame.image_with("layers", desc);
    let pass = frame.raster("fill", pipeline).color(target.cleared(0.0));
    pass.draw_meshes([groups, 1, 1]);
    let pixels = frame.read_back(target);
    frame.submit()?;
    pixels.to_vec()
}

#[test]
fn a_mesh_shader_chooses_among_as_many_layers_as_its_limit_allows() -> Result<()> {
    let gpu = small_device();
    if !has_meshes(&gpu) {
        return Ok(());
    }
    let in_glsl = filling("group + 1", "gl_MeshPrimitivesEXT[0].gl_Layer = 2 - group;");
    let in_hlsl = hlsl_shader(
        r#"struct Vertex { float4 position : SV_Position; };
        struct Primitive { float value : VALUE; uint layer : SV_RenderTargetArrayIndex; };
        [outputtopology("triangle")] [numthreads(1, 1, 1)]
        void ms_main(uint group : SV_GroupID, out vertices Vertex corners[3], out indices uint3 triangles[1], out primitives Primitive faces[1]) {
            SetMeshOutputCounts(3, 1);
            for (uint i = 0; i < 3; i++) corners[i].position = float4(i % 2 * 4.0 - 1, i / 2 * 4.0 - 1, 0, 1);
            triangles[0] = uint3(0, 1, 2);
            faces[0].value = group + 1;
            faces[0].layer = 2 - group;
        }
        float ps_main(float value : VALUE) : SV_Target { return value; }"#,
    );
    for desc in [in_glsl, RasterDesc::mesh(&in_hlsl).fragment(&in_hlsl)] {
        let pipeline = gpu.raster_pipeline(desc)?;
        assert_eq!(draw_to_layers(&gpu, &pipeline, LAYERS, 2)?, [0.0, 2.0, 1.0]);
        let refused = draw_to_layers(&gpu, &pipeline, LAYERS + 1, 2);
        assert_refused(
            refused,
            ErrorKind::Limit,
            &["\"fill\"", "maxMeshOutputLayers is 3"],
        );
    }
    Ok(())
}

#[test]
fn a_mesh_shader_chooses_the_viewport() -> Result<()> {
    let gpu = TestGpu::new();
    if !has_meshes(&gpu) {
        return Ok(());
    }
    let choose = "gl_MeshPrimitivesEXT[0].gl_ViewportIndex = group;";
    let pipeline = gpu.raster_pipeline(filling("group + 1", choose))?;
    let pixels = picture(&mut RenderGraph::new(&gpu), |frame, target| {
        let pass = frame.raster("split", &pipeline).color(target);
        pass.viewports(&[[0.0, 0.0, 2.0, 1.0], [1.0, 1.0, 3.0, 1.0]])
            .draw_meshes([2, 1, 1]);
    })?;
    assert_eq!(
        pixels,
        [1.0, 1.0, 0.0, 0.0, 0.0, 2.0, 2.0, 2.0].map(|value| [value; 4])
    );
    Ok(())
}

/// The pixel of each of two views. `None` if the device refuses those by the name of what it lacks.
fn draw_to_views(gpu: &Gpu) -> Result<Option<Vec<f32>>> {
    // The block of this built-in also declares `gl_Layer`, which multiview excludes.
    let keep = "gl_MeshPrimitivesEXT[0].gl_CullPrimitiveEXT = false;";
    let pipeline = gpu.raster_pipeline(filling("gl_ViewIndex + 1", keep))?;
    assert!(
        draw_to_layers(gpu, &pipeline, LAYERS + 1, 1).is_err_and(|error| {
            let text = error.to_string();
            text.contains("maxMeshMultiviewViewCount") || text.contains("multiviewMeshShader")
        })
    );
    match draw_to_layers(gpu, &pipeline, 2, 1) {
        Err(error) if error.kind() == ErrorKind::Unsupported => {
            assert!(error.to_string().contains("multiviewMeshShader"), "{error}");
            Ok(None)
        }
        pixels => pixels.map(Some),
    }
}

mod any_driver {
    use super::*;
    use crate::vulkan::fixture::also_as_navi_21;

    #[test]
    fn a_mesh_shader_draws_each_view_or_is_refused_by_the_missing_feature() -> Result<()> {
        also_as_navi_21("a_mesh_shader_draws_each_view", || {
            let gpu = small_device();
            if has_meshes(&gpu)
                && let Some(pixels) = draw_to_views(&gpu)?
                && !pushgraph_tests::is_on_shim()
            {
                assert_eq!(pixels, [1.0, 2.0]);
            }
            Ok(())
        })
    }
}
