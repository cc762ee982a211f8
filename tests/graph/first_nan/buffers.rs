//! Buffers, whose floats are those of the writing shader's types.

use pushgraph::*;
use pushgraph_tests::{TestGpu, assert_one_warning, hlsl_shader, with_warnings};

use super::rig::*;

/// Writes all ones to the integers, and a NaN to the member number `which`, in the elements 3 and 5.
const PARTICLES: &str = "
    struct Particle { float3 position; uint id; half2 tint; int age; double mass; float2 trail[2]; };
    RWStructuredBuffer<Particle> particles;
    uint which;
    uint nan;
    [numthreads(1, 1, 1)] void main(uint index : SV_DispatchThreadID) {
        uint chosen = index == 3 || index == 5 ? which : ~0;
        particles[index].id = ~0;
        particles[index].age = -1;
        particles[index].position = float3(1, 1, chosen == 0 ? asfloat(nan) : 1);
        particles[index].tint = asfloat16(uint16_t2(0x7bff, chosen == 1 ? 0x7c00 : 0));
        // The low word of a finite double may look like a NaN, and may alone make a double one.
        particles[index].mass = asdouble(nan, chosen == 2 ? 0x7ff00000 : 0x7fe00000);
        particles[index].trail[1].x = chosen == 3 ? asfloat(nan) : 0;
    }";

fn element(site: &NanSite) -> (Option<u64>, u64) {
    match site.position {
        NanPosition::Element { index, offset, .. } => (index, offset),
        other => panic!("{other:?} is no element"),
    }
}

#[test]
fn floats_halves_and_doubles_count_and_integers_do_not() -> Result<()> {
    const STRIDE: u64 = 48;
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(hlsl_shader(PARTICLES).enable_16bit_types())?;
    let mut graph = RenderGraph::with_options(&gpu, GraphOptions::default().poison(true));
    graph.set_find_nan(true);
    let members = [
        ("position.z", 8),
        ("tint.y", 18),
        ("mass", 24),
        ("trail[1].x", 40),
    ];
    for which in 0..=members.len() {
        let mut frame = graph.frame()?;
        // The last two elements, and one member of the others, are never written.
        let buffer = frame.buffer("particles", 24 * STRIDE);
        let pass = frame.compute("move", &pipeline);
        let pass = pass.bind("particles", buffer.slice(16 * STRIDE..));
        let pass = pass.set("which", which as u32).set("nan", NAN);
        pass.keep().dispatch_over(6);
        let Some(&(member, offset)) = members.get(which) else {
            return frame.submit();
        };
        let place = format!("\"particles\" at element 3, member {member} (2 elements in all)");
        let output = found(frame, &[&place, "its inputs were clean"]).output;
        assert_eq!(element(&output), (Some(3), 19 * STRIDE + offset));
        assert_eq!(output.is_infinity, member == "tint.y");
    }
    Ok(())
}

#[test]
fn a_block_s_header_and_arrays_and_a_texel_buffer_are_named() -> Result<()> {
    const SOURCE: &str = "#version 450
        layout(binding = 0) buffer List { uint count; float total; mat2 turn; vec2 points[]; } list;
        layout(binding = 1, rg16f) uniform imageBuffer pairs;
        layout(push_constant) uniform Choice { uint which; uint bits; };
        void main() {
            float nan = uintBitsToFloat(bits);
            list.count = bits;
            list.total = which == 0 ? nan : 0;
            list.turn[1][0] = which == 1 ? nan : 0;
            list.points[2].y = which == 2 ? nan : 0;
            imageStore(pairs, 3, vec4(0, nan, 0, 0));
        }";
    let gpu = TestGpu::new();
    let pipeline = gpu.compute_pipeline(Shader::glsl("list.comp", SOURCE))?;
    let mut graph = searching(&gpu);
    let places = [
        "\"list\" at member total",
        "\"list\" at member turn[1][0]",
        "\"list\" at element 2, member points[2].y",
        "\"pairs\" at element 3, member g",
    ];
    for (which, place) in (0u32..).zip(places) {
        let mut frame = graph.frame()?;
        let list = frame.buffer("list", 50);
        let pairs = frame.buffer("pairs", 16);
        let pass = frame.compute("list", &pipeline).bind("list", list);
        let pass = pass.bind("pairs", pairs).constants(&[which, NAN]);
        pass.keep().dispatch([1; 3]);
        found(frame, &[place]);
    }
    Ok(())
}

#[test]
fn bytes_without_a_type_get_one_warning_unless_they_are_exempt() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(
        "RWByteAddressBuffer bytes; [numthreads(1, 1, 1)] void main() { bytes.Store(0, ~0); }",
    );
    let mut graph = searching(&gpu);
    let (ran, warnings) = with_warnings(|| {
        ["loud", "quiet", "loud"].into_iter().try_for_each(|name| {
            let mut frame = graph.frame()?;
            let bytes = frame.buffer(name, 16);
            if name == "quiet" {
                frame.allow_nan(bytes);
            }
            let pass = frame.compute("store", &pipeline).bind("bytes", bytes);
            pass.keep().dispatch([1; 3]);
            frame.submit()
        })
    });
    assert_one_warning(&warnings, &["\"store\"", "\"loud\"", "byte address"]);
    ran
}

#[test]
fn each_kind_of_input_is_examined() -> Result<()> {
    let gpu = TestGpu::new();
    let pipeline = gpu.compute(
        "cbuffer Light { float unused; float2 power; };
        StructuredBuffer<float> asset, data, tracked;
        Texture2D<float> map;
        struct Bias { float bias; };
        [[vk::push_constant]] ConstantBuffer<Bias> constants;
        RWStructuredBuffer<float> sum;
        [numthreads(1, 1, 1)] void main() {
            sum[0] = power.y + asset[1] + data[1] + tracked[1] + map[uint2(1, 0)] + constants.bias;
        }",
    );
    let mut graph = searching(&gpu);
    let inputs = [
        "\"Light\" had a NaN at member power.y",
        "\"asset\" had a NaN at element 1",
        "\"data\" had a NaN at element 1",
        "\"staged\" had a NaN at element 1 (1 element in all), from pass \"upload\"",
        "\"photo\" had a NaN at texel (1, 0)",
        "\"push constants\" had a NaN at member bias",
    ];
    for (dirty, words) in inputs.into_iter().enumerate() {
        let pair = |input: usize| [0.0, if input == dirty { f32::NAN } else { 1.0 }];
        let asset = gpu.buffer("asset", &pair(1))?;
        let photo = gpu.texture(
            "photo",
            ImageDesc::new([2, 1], Format::R32_SFLOAT),
            &pair(4),
        )?;
        let mut frame = graph.frame()?;
        let staged = frame.buffer("staged", 64);
        frame.upload(staged, &pair(3));
        let sum = frame.buffer("sum", 4);
        frame
            .compute("sum", &pipeline)
            .set("unused", f32::NAN)
            .set("power", pair(0))
            .bind("asset", &asset)
            .elements("data", &pair(2))
            .bind("tracked", staged)
            .bind("map", &photo)
            .set("bias", pair(5)[1])
            .bind("sum", sum)
            .keep()
            .dispatch([1; 3]);
        let finding = found(frame, &["its inputs were not clean", words]);
        assert_eq!(finding.dirty_inputs.len(), 1, "{finding}");
        assert_eq!(finding.unchecked_inputs, [""; 0]);
    }
    Ok(())
}
