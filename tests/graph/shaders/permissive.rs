//! What a Vulkan program may bind, a pass may bind too.

use pushgraph_tests::{TestGpu, assert_refused};

use super::*;

const PICTURE: &str =
    "Texture2D<float4> picture : register(t0); SamplerState nearest : register(s0);";

#[test]
fn a_pair_binds_the_texture_and_the_sampler_that_share_a_register_number() -> Result<()> {
    let gpu = TestGpu::new();
    let texture = flat(&gpu, 3.0);
    // The second shader leaves the sampler unused.
    for color in ["picture.Sample(nearest, 0.5)", "picture[uint2(0, 0)]"] {
        let shader = hlsl_shader(&format!(
            "{PICTURE} float4 ps_main() : SV_Target {{ return {color}; }}"
        ));
        let pipeline = gpu.raster_pipeline(plain_vertices().fragment(shader))?;
        let by_the_pass = pixel(&gpu, &pipeline, |pass| {
            pass.bind("0:0", (&texture, SamplerDesc::NEAREST))
        })?;
        let texture = texture.clone();
        let by_a_draw = picture(&gpu, &pipeline, [1, 1], |pass| {
            pass.draw_with(move |cmd| {
                cmd.bind("fragment:0:0", (&texture, SamplerDesc::NEAREST));
                cmd.draw(0..3, 0..1);
            })
        })?;
        assert_eq!([by_the_pass, by_a_draw[0]], [[3.0; 4]; 2]);
    }
    Ok(())
}

#[test]
fn each_register_of_one_number_takes_what_is_of_its_kind() -> Result<()> {
    let gpu = TestGpu::new();
    let shader = hlsl_shader(&format!(
        "{PICTURE} cbuffer Scene : register(b0) {{ float gain; }};
        float4 ps_main() : SV_Target {{ return gain * picture.Sample(nearest, 0.5); }}"
    ));
    let pipeline = gpu.raster_pipeline(plain_vertices().fragment(shader))?;
    let texture = flat(&gpu, 3.0);
    let color = pixel(&gpu, &pipeline, |pass| {
        pass.bind("0:0", &texture)
            .bind("0:0", SamplerDesc::NEAREST)
            .uniform("0:0", &2.0f32)
    })?;
    assert_eq!(color, [6.0; 4]);
    assert_refused(
        pixel(&gpu, &pipeline, |pass| {
            pass.bind("picture", (&texture, SamplerDesc::NEAREST))
        }),
        ErrorKind::Binding,
        &["\"picture\"", "sampled image", "a pair"],
    );
    Ok(())
}

#[test]
fn an_array_of_13_storage_images_takes_the_9_that_the_shader_touches() -> Result<()> {
    let gpu = TestGpu::new();
    let mut graph = RenderGraph::new(&gpu);
    for body in [
        "[unroll] for (uint mip = 0; mip < 13; mip++) if (mip < count) mips[mip][uint2(0, 0)] = mip + 1;",
        "[unroll] for (uint mip = 0; mip < 13; mip++) { if (mip == count) return; mips[mip][uint2(0, 0)] = mip + 1; }",
    ] {
        let pipeline = gpu.compute(&format!(
            "RWTexture2D<float> mips[13]; uint count; [numthreads(1, 1, 1)] void main() {{ {body} }}"
        ));
        let mut frame = graph.frame()?;
        let chain = frame.image_with(
            "chain",
            ImageDesc::new([256, 1], Format::R32_SFLOAT).all_mips(),
        );
        let mips: [Image; 9] = std::array::from_fn(|mip| chain.mip(mip as u32));
        frame.clear(chain, 0.0);
        frame
            .compute("number", &pipeline)
            .bind("mips", &mips[..])
            .set("count", 9)
            .dispatch([1; 3]);
        let read = mips.map(|mip| frame.read_back(mip));
        frame.submit()?;
        assert_eq!(
            read.map(|mip| mip.to_vec::<f32>().unwrap()[0]),
            [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]
        );
    }
    Ok(())
}

#[test]
fn an_array_needs_the_elements_that_are_always_used_and_takes_no_more_than_it_has() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "Texture2D maps[4]; uint is_far;",
        "if (is_far) results[0] = maps[3][uint2(0, 0)].x; results[1] = maps[1][uint2(0, 0)].x;",
    ));
    let maps = counting(&gpu, 5);
    let given = |count: usize| {
        floats(&gpu, &pipeline, |pass| {
            pass.set("is_far", false).bind("maps", &maps[..count])
        })
    };
    assert_eq!(given(2)?, [0.0, 2.0]);
    assert_refused(given(1), ErrorKind::Binding, &["always uses element 1"]);
    assert_refused(given(0), ErrorKind::Binding, &["array of 4", "0 are bound"]);
    assert_refused(given(5), ErrorKind::Binding, &["array of 4", "5 are bound"]);
    Ok(())
}

#[test]
fn a_byte_address_buffer_takes_elements_of_any_type() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(&kernel(
        "ByteAddressBuffer raw;",
        "results[0] = asfloat(raw.Load(16));",
    ));
    let points = [[1.0f32, 2.0, 3.0], [4.0, 5.0, 6.0]];
    assert_eq!(
        floats(&gpu, &pipeline, |pass| pass.elements("raw", &points))?,
        [5.0]
    );
    Ok(())
}
