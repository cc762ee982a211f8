//! Each kind of descriptor, and the limits on them.

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

#[test]
fn a_storage_image_takes_the_format_of_what_is_bound() -> Result<()> {
    let gpu = TestGpu::new();
    // The two image types differ only in their formats, so they become one type if the formats are
    // removed.
    let pipeline = gpu.compute(
        r#"RWTexture2D<float4> plain;
        [[vk::image_format("rgba8")]] RWTexture2D<float4> stated;
        [numthreads(1, 1, 1)] void main() { plain[uint2(0, 0)] = float4(1, 0, 1, 0); stated[uint2(0, 0)] = float4(0, 1, 1, 0); }"#,
    );
    let mut graph = RenderGraph::new(&gpu);
    for format in [
        Format::R16G16B16A16_SFLOAT,
        Format::R8G8B8A8_UNORM,
        Format::R32G32B32A32_SFLOAT,
    ] {
        let mut frame = graph.frame()?;
        let [plain, stated] = ["plain", "stated"].map(|name| frame.image(name, [1, 1], format));
        frame
            .compute("store", &pipeline)
            .bind("plain", plain)
            .bind("stated", stated)
            .dispatch([1; 3]);
        let plain = frame.read_back(plain);
        let stated = frame.read_back(stated);
        frame.submit()?;
        assert_eq!(
            [plain.texels()?[0], stated.texels()?[0]],
            [[1.0, 0.0, 1.0, 0.0], [0.0, 1.0, 1.0, 0.0]]
        );
    }
    Ok(())
}

#[test]
fn an_image_with_atomics_keeps_its_format() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(
        "RWTexture2D<uint> counts; [numthreads(5, 1, 1)] void main() { InterlockedAdd(counts[uint2(0, 0)], 2); }",
    );
    let mut graph = RenderGraph::new(&gpu);
    let mut count = |format| {
        let mut frame = graph.frame()?;
        let counts = frame.image("counts", [1, 1], format);
        frame.clear(counts, 0);
        frame
            .compute("count", &pipeline)
            .bind("counts", counts)
            .dispatch([1; 3]);
        let counts = frame.read_back(counts);
        frame.submit()?;
        counts.to_vec::<u32>()
    };
    assert_eq!(count(Format::R32_UINT)?, [10]);
    assert_refused(
        count(Format::R16_UINT),
        ErrorKind::Binding,
        &["R32_UINT", "atomics", "R16_UINT"],
    );
    Ok(())
}

#[test]
fn a_storage_texel_buffer_converts_to_its_format() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute("RWBuffer<float4> texels; [numthreads(1, 1, 1)] void main() { texels[0] = float4(1, 0, 0.2, 1); }");
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let buffer = frame.buffer("texels", 4);
    frame
        .compute("store", &pipeline)
        .bind("texels", buffer.texels(Format::R8G8B8A8_UNORM))
        .dispatch([1; 3]);
    let bytes = frame.read_back(buffer);
    frame.submit()?;
    assert_eq!(bytes.bytes()?, [255, 0, 51, 255]);
    Ok(())
}

#[test]
fn a_combined_sampler_takes_a_pair_or_an_immutable_sampler() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = hlsl_shader(&kernel(
        "[[vk::combinedImageSampler]] [[vk::binding(7)]] Texture2D<float> ramp;
        [[vk::combinedImageSampler]] [[vk::binding(7)]] SamplerState ramp_sampler;",
        "results[0] = ramp.SampleLevel(ramp_sampler, float2(0.5, 0.5), 0);",
    ));
    let ramp = gpu.texture(
        "ramp",
        ImageDesc::new([2, 1], Format::R32_SFLOAT),
        &[2.0f32, 4.0],
    )?;
    let paired = gpu.compute_pipeline(&shader)?;
    assert_eq!(
        floats(&gpu, &paired, |pass| pass
            .bind("ramp", (&ramp, SamplerDesc::LINEAR)))?,
        [3.0]
    );
    assert_refused(
        floats::<1>(&gpu, &paired, |pass| pass.bind("ramp", &ramp)),
        ErrorKind::Binding,
        &["pair"],
    );
    let immutable =
        gpu.compute_pipeline(ComputeDesc::new(shader).sampler("ramp", SamplerDesc::LINEAR))?;
    assert_eq!(
        floats(&gpu, &immutable, |pass| pass.bind("ramp", &ramp))?,
        [3.0]
    );
    Ok(())
}

#[test]
fn an_array_takes_as_many_resources_as_it_has_elements() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "StructuredBuffer<float> parts[2]; Texture2D<float4> maps[3];",
        "results[0] = parts[0][0] + 10 * parts[1][0]; results[1] = maps[0][uint2(0, 0)].x + 10 * maps[2][uint2(0, 0)].x;",
    ));
    let parts = [gpu.buffer("a", &[4.0f32])?, gpu.buffer("b", &[5.0f32])?];
    let maps = counting(&gpu, 3);
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass
            .bind("parts", &parts)
            .bind("maps", &maps))?,
        [54.0, 31.0]
    );
    let short = floats::<2>(&gpu, &pipeline, |pass| {
        pass.bind("parts", &parts).bind("maps", &maps[..2])
    });
    assert_refused(
        short,
        ErrorKind::Binding,
        &["\"maps\"", "array of 3", "2 are bound"],
    );
    Ok(())
}

#[test]
fn elements_and_samplers_count_against_the_push_limit() -> Result<()> {
    let shader = hlsl_shader(
        "Texture2D<float4> maps[31]; SamplerState nearest; cbuffer Scale { float scale; };
        float4 main() : SV_Target {
            float4 sum = 0;
            [unroll] for (uint i = 0; i < 31; i++) sum += maps[i].SampleLevel(nearest, 0.5, 0);
            return sum * scale;
        }",
    );
    let layout = &report(&shader)?["layouts"][0];
    let pushed = layout["bindings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|binding| binding["pushed"] == true);
    assert_eq!(Vec::from_iter(pushed), [false, true, true]);
    for limit in [32, 3, 1, 0] {
        let gpu = TestGpu::with(GpuOptions::default().max_push_descriptors(limit));
        let pipeline = gpu.raster_pipeline(plain_vertices().fragment(&shader))?;
        let maps = counting(&gpu, 31);
        let color = pixel(&gpu, &pipeline, |pass| {
            pass.bind("maps", &maps)
                .bind("nearest", SamplerDesc::NEAREST)
                .set("scale", 2.0)
        })?;
        assert_eq!(color, [31.0 * 32.0; 4], "limit {limit}");
    }
    Ok(())
}

#[test]
fn too_many_descriptors_are_refused_by_the_limit() {
    let gpu = TestGpu::new();
    let many = kernel(
        "Texture2D<float> maps[70000];",
        "results[0] = maps[1][uint2(0, 0)];",
    );
    assert_refused(
        gpu.compute_pipeline(hlsl_shader(&many)),
        ErrorKind::Limit,
        &["70001 descriptors", "65536"],
    );
}

#[test]
fn a_uniform_buffer_that_is_misaligned_short_or_empty_is_our_own_error() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "cbuffer Block { float4 a; float4 b; };",
        "results[0] = b.w;",
    ));
    let buffer = gpu.buffer("block", &Vec::from_iter((0..128u8).map(f32::from)))?;
    let bound = |bytes: std::ops::Range<u64>| {
        floats::<1>(&gpu, &pipeline, |pass| {
            pass.bind("Block", buffer.slice(bytes))
        })
    };
    assert_eq!(bound(256..288)?, [71.0]);
    assert_refused(
        bound(4..36),
        ErrorKind::Binding,
        &["\"Block\"", "minUniformBufferOffsetAlignment"],
    );
    assert_refused(
        bound(0..16),
        ErrorKind::Binding,
        &["\"Block\"", "16 byte", "32"],
    );
    for bytes in [256..1024, 1024..2048, 0..0] {
        let error = bound(bytes).unwrap_err();
        assert!(
            matches!(error.kind(), ErrorKind::Binding | ErrorKind::Invalid),
            "{error}"
        );
        assert!(error.to_string().contains("\"Block\""), "{error}");
    }
    Ok(())
}

#[test]
fn the_table_holds_buffers_and_samplers_too() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(hlsl_shader(&kernel(
        "ByteAddressBuffer buffers[]; SamplerState samplers[]; Texture2D<float> maps[]; uint3 at;",
        "results[0] = buffers[at.x].Load<float>(4); results[1] = maps[at.y].SampleLevel(samplers[at.z], 0.5, 0);",
    )));
    if !gpu.info().has_bindless {
        assert_refused(pipeline, ErrorKind::Unsupported, &["descriptor indexing"]);
        return Ok(());
    }
    let buffer = gpu.buffer("buffer", &[1.0f32, 7.0])?;
    let ramp = gpu.texture(
        "ramp",
        ImageDesc::new([2, 1], Format::R32_SFLOAT),
        &[2.0f32, 4.0],
    )?;
    let at = [
        buffer.index()?,
        ramp.index()?,
        gpu.sampler_index(SamplerDesc::LINEAR)?,
    ];
    assert_eq!(
        floats(&gpu, &pipeline?, |pass| pass.set("at", at))?,
        [7.0, 3.0]
    );
    Ok(())
}

#[test]
fn a_writable_unbounded_array_is_refused_unless_the_pass_lists_its_elements() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(hlsl_shader(&kernel(
        "RWTexture2D<float> targets[];",
        "targets[1][uint2(0, 0)] = 5; results[0] = 1;",
    )));
    if !gpu.info().has_bindless {
        assert_refused(
            pipeline,
            ErrorKind::Unsupported,
            &["\"targets\"", "descriptor indexing"],
        );
        return Ok(());
    }
    let pipeline = pipeline?;
    assert_refused(
        floats::<1>(&gpu, &pipeline, |pass| pass),
        ErrorKind::Binding,
        &["\"targets\""],
    );
    let image = || gpu.persistent_image("target", ImageDesc::new([1, 1], Format::R32_SFLOAT));
    let targets = [image()?, image()?];
    floats::<1>(&gpu, &pipeline, |pass| pass.bind("targets", &targets))?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let written = frame.read_back(&targets[1]);
    frame.submit()?;
    assert_eq!(written.to_vec::<f32>()?, [5.0]);
    Ok(())
}

#[test]
fn a_buffer_address_is_refused_unless_the_pass_lists_the_buffer() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "uint64_t address;",
        "results[0] = vk::RawBufferLoad<float>(address + 4);",
    ));
    let buffer = gpu.buffer("buffer", &[1.0f32, 9.0])?;
    let address = buffer.address()?;
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass
            .set("address", address)
            .reads(&buffer))?,
        [9.0]
    );
    let unlisted = floats::<1>(&gpu, &pipeline, |pass| pass.set("address", address));
    assert_refused(
        unlisted,
        ErrorKind::Unsupported,
        &["buffer address", "`reads`"],
    );
    Ok(())
}

#[test]
fn input_attachments_and_ray_queries_reflect() -> Result<()> {
    let input = hlsl_shader(
        "[[vk::input_attachment_index(0)]] SubpassInput<float4> before;
        float4 main() : SV_Target { return before.SubpassLoad(); }",
    );
    let rays = hlsl_shader(&kernel(
        "RaytracingAccelerationStructure scene;",
        "RayQuery<0> query; query.TraceRayInline(scene, 0, 255, (RayDesc)0); results[0] = query.Proceed();",
    ));
    assert_eq!(
        report(&input)?["entry_points"][0]["bindings"][0]["type"],
        "input_attachment"
    );
    assert_eq!(
        report(&rays)?["entry_points"][0]["bindings"][0]["type"],
        "acceleration_structure"
    );
    Ok(())
}

#[test]
fn an_image_reflects_with_its_dimension_and_format() -> Result<()> {
    let shader = hlsl_shader(&kernel(
        "TextureCubeArray<float> skies; Texture2DMS<float> samples; RWTexture3D<uint2> cells; SamplerState any;",
        "results[0] = skies.SampleLevel(any, 1, 0) + samples.Load(int2(0, 0), 1) + cells[uint3(0, 0, 0)].x;",
    ));
    let bindings = &report(shader)?["entry_points"][0]["bindings"];
    assert_eq!(
        [&bindings[0]["dimension"], &bindings[2]["dimension"]],
        ["cube array", "3D"]
    );
    assert_eq!(bindings[1]["multisampled"], true);
    assert_eq!(
        [&bindings[2]["format"], &bindings[2]["access"]],
        ["R32G32_UINT", "read"]
    );
    Ok(())
}

/// The result of a kernel whose `image` is 3×1, and holds `value` if there is one.
fn result_with_image(gpu: &TestGpu, hlsl: &str, value: Option<f32>) -> Result<Vec<f32>> {
    let pipeline = gpu.compute(hlsl);
    let mut graph = RenderGraph::new(gpu);
    let mut frame = graph.frame()?;
    let image = frame.image("image", [3, 1], Format::R32_SFLOAT);
    let results = frame.buffer("results", 4);
    if let Some(value) = value {
        frame.clear(image, value);
    }
    let pass = frame.compute("look", &pipeline).bind("image", image);
    pass.bind("results", results).dispatch([1; 3]);
    let results = frame.read_back(results);
    frame.submit()?;
    results.to_vec()
}

#[test]
fn a_storage_image_may_be_only_read() -> Result<()> {
    let hlsl = kernel(
        "RWTexture2D<float> image;",
        "results[0] = image[uint2(0, 0)];",
    );
    assert_eq!(result_with_image(&TestGpu::new(), &hlsl, Some(5.0))?, [5.0]);
    Ok(())
}

#[test]
fn a_texture_that_is_only_measured_needs_no_contents() -> Result<()> {
    let hlsl = kernel(
        "Texture2D image;",
        "uint x, y; image.GetDimensions(x, y); results[0] = x;",
    );
    assert_eq!(result_with_image(&TestGpu::new(), &hlsl, None)?, [3.0]);
    Ok(())
}

#[test]
fn a_buffer_has_the_length_of_what_is_bound() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "StructuredBuffer<float2> list;",
        "uint count, stride; list.GetDimensions(count, stride); results[0] = count;",
    ));
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass
            .elements("list", &[[0.0f32; 2]; 3]))?,
        [3.0]
    );
    Ok(())
}
