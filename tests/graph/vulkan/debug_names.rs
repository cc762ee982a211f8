//! The names that a debugger such as RenderDoc is given.

use ash::vk;
use pushgraph::*;
use pushgraph_test_layer::Detail;

use super::fixture::TracedGpu;

mod any_driver {
    use super::*;

    #[test]
    fn a_pipeline_is_named_by_its_entry_points_and_its_file() -> Result<()> {
        let gpu = TracedGpu::with(GpuOptions::default().debug_names(true));
        let shader = Shader::hlsl(
            "effects.hlsl",
            "RWStructuredBuffer<uint> words;
            [numthreads(1, 1, 1)] void blur() { words[0] = 1; }
            [numthreads(1, 1, 1)] void sharpen() { words[0] = 2; }
            float4 vs_cover() : SV_Position { return 0; }
            float4 ps_sky() : SV_Target { return 1; }",
        );
        let entry = |name: &str| shader.clone().entry(name);
        let (built, calls) = gpu.layer.trace(|| {
            gpu.compute_pipeline(entry("blur"))?;
            gpu.compute_pipeline(entry("sharpen"))?;
            let sky = RasterDesc::vertex(entry("vs_cover")).fragment(entry("ps_sky"));
            gpu.raster_pipeline(sky.prepare_for(&[Format::R8_UNORM], None, 1))
        });
        built?;
        let names = calls.iter().filter_map(|call| match &call.detail {
            Detail::Name(vk::ObjectType::PIPELINE, name) => Some(name.as_str()),
            _ => None,
        });
        let expected = [
            "blur (effects.hlsl)",
            "sharpen (effects.hlsl)",
            "vs_cover + ps_sky (effects.hlsl)",
        ];
        assert_eq!(Vec::from_iter(names), expected);
        Ok(())
    }
}
