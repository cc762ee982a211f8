//! Border colours, levels of detail and reductions.

use pushgraph::embed::ash::vk;

use super::*;

/// Writes the expression `value`, which may use `image` and `filter`, to `result`.
fn sampling(texel: &str, attribute: &str, value: &str) -> ComputeDesc {
    ComputeDesc::new(hlsl_shader(&format!(
        "{attribute} Texture2D<{texel}> image;
        {attribute} SamplerState filter;
        RWStructuredBuffer<{texel}> result;
        [numthreads(1, 1, 1)] void main() {{ result[0] = {value}; }}"
    )))
}

const AT_CENTER: &str = "image.SampleLevel(filter, 0.5, 0)";
const COMBINED: &str = "[[vk::combinedImageSampler]] [[vk::binding(5)]]";

fn sample<T: Pod>(
    gpu: &Gpu,
    pipeline: &ComputePipeline,
    image: &Texture,
    filter: SamplerDesc,
) -> Result<Vec<T>> {
    read(&mut RenderGraph::new(gpu), |frame| {
        let result = frame.buffer("result", 16);
        let pass = frame
            .compute("sample", pipeline)
            .bind("image", image)
            .bind("filter", filter);
        pass.bind("result", result).dispatch([1; 3]);
        result
    })
}

#[test]
fn each_border_has_its_colour() -> Result<()> {
    use BorderColor::*;
    let gpu = TestGpu::new();
    let border = |color| SamplerDesc::NEAREST.wrap(Wrap::Border).border(color);
    let texel = |format| gpu.texture("texel", ImageDesc::new([1, 1], format), &[9u8; 4]);
    let floats = gpu.compute_pipeline(sampling("float4", "", "image.SampleLevel(filter, 2, 0)"))?;
    let gathered = "uint4(image.GatherRed(filter, 3).x, 0, 0, image.GatherAlpha(filter, 3).x)";
    let integers = gpu.compute_pipeline(sampling("uint4", "", gathered))?;
    for (of_floats, of_integers, color, alpha) in [
        (TransparentBlack, IntegerTransparentBlack, 0u8, 0u8),
        (OpaqueBlack, IntegerOpaqueBlack, 0, 1),
        (OpaqueWhite, IntegerOpaqueWhite, 1, 1),
    ] {
        let seen: Vec<f32> = sample(
            &gpu,
            &floats,
            &texel(Format::R8G8B8A8_UNORM)?,
            border(of_floats),
        )?;
        assert_eq!(seen, [color, color, color, alpha].map(f32::from));
        let seen: Vec<u32> = sample(
            &gpu,
            &integers,
            &texel(Format::R8G8B8A8_UINT)?,
            border(of_integers),
        )?;
        assert_eq!(seen, [color, 0, 0, alpha].map(u32::from));
    }
    Ok(())
}

#[test]
fn the_level_of_detail_is_biased_and_then_clamped() -> Result<()> {
    let gpu = TestGpu::new();
    let mips = numbered_mips(&gpu)?;
    let at_mip_1 = "image.SampleGrad(filter, 0.5, float2(0.25, 0), float2(0, 0.25))";
    let pipeline = gpu.compute_pipeline(sampling("float4", "", at_mip_1))?;
    let nearest = SamplerDesc::NEAREST;
    for (filter, mip) in [
        (nearest, 1.0),
        (nearest.lod_bias(2.0), 3.0),
        (nearest.lod_bias(-1.0), 0.0),
        (nearest.lod_range(2.0, f32::INFINITY), 2.0),
        (nearest.lod_bias(2.0).lod_range(0.0, 2.0), 2.0),
    ] {
        assert_eq!(
            sample::<f32>(&gpu, &pipeline, &mips, filter)?[0],
            mip,
            "{filter:?}"
        );
    }
    Ok(())
}

#[test]
fn a_sampler_that_breaks_a_rule_is_refused() {
    use ErrorKind::{Invalid, Limit, Unsupported};
    let overrides = DeviceOverrides {
        is_portability_subset: true,
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let linear = SamplerDesc::LINEAR;
    let one_mip = linear.filters(Filter::Linear, Filter::Linear, None);
    for (desc, kind, word) in [
        (linear.lod_bias(-1e3), Limit, "maxSamplerLodBias"),
        (linear.lod_bias(f32::NAN), Limit, "NaN"),
        (linear.lod_bias(1.0), Unsupported, "samplerMipLodBias"),
        (linear.lod_range(2.0, 1.0), Invalid, "2 to 1"),
        (one_mip.lod_range(1.0, 2.0), Invalid, "no mipmap filter"),
        (
            linear.reduction(Reduction::Max).compare(Compare::Less),
            Invalid,
            "comparison",
        ),
    ] {
        let immutable = sampling("float4", "", AT_CENTER).sampler("filter", desc);
        assert_refused(gpu.compute_pipeline(immutable), kind, &[word]);
    }
}

#[test]
fn a_border_or_a_reduction_without_effect_gets_one_warning() -> Result<()> {
    let gpu = TestGpu::new();
    let white = SamplerDesc::LINEAR.border(BorderColor::OpaqueWhite);
    let least = SamplerDesc::NEAREST.reduction(Reduction::Min);
    let linear_mips = least.filters(Filter::Nearest, Filter::Nearest, Some(Filter::Linear));
    for (ignored, effective, cause) in [
        (white, white.wrap(Wrap::Border), "without `Wrap::Border`"),
        (least, linear_mips, "only a linear filter"),
    ] {
        let descs = [ignored, effective, ignored];
        let (created, warnings) = with_warnings(|| descs.map(|desc| gpu.sampler(desc)));
        if created[0].is_err() && ignored == least {
            assert!(!gpu.info().has_sampler_reduction);
            continue;
        }
        created
            .into_iter()
            .try_for_each(|sampler| sampler.map(drop))?;
        assert_one_warning(&warnings, &[cause]);
    }
    Ok(())
}

/// How an image and a sampler come to meet.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Meeting {
    Separate,
    Pair,
    Immutable,
    ImmutablePair,
}

/// Filters the texels 3, 1, 7 and 5, of a texture or of a tracked image.
fn reduce(gpu: &Gpu, reduction: Reduction, meeting: Meeting, is_tracked: bool) -> Result<f32> {
    const TEXELS: [f32; 4] = [3.0, 1.0, 7.0, 5.0];
    let filter = SamplerDesc::LINEAR.reduction(reduction);
    let desc = match meeting {
        Meeting::Separate => sampling("float", "", AT_CENTER),
        Meeting::Pair => sampling("float", COMBINED, AT_CENTER),
        Meeting::Immutable => sampling("float", "", AT_CENTER).sampler("filter", filter),
        Meeting::ImmutablePair => sampling("float", COMBINED, AT_CENTER).sampler("image", filter),
    };
    let pipeline = gpu.compute_pipeline(desc)?;
    let texture = gpu.texture("four", ImageDesc::new([2, 2], Format::R32_SFLOAT), &TEXELS)?;
    // A sampler that exists already could take the fast path.
    gpu.sampler(filter)?;
    let result = read(&mut RenderGraph::new(gpu), |frame| {
        let image = frame.image("four", [2, 2], Format::R32_SFLOAT);
        frame.upload(image, &TEXELS);
        let result = frame.buffer("result", 4);
        let mut pass = frame.compute("reduce", &pipeline).bind("result", result);
        pass = match (meeting, is_tracked) {
            (Meeting::Pair, true) => pass.bind("image", (image, filter)),
            (Meeting::Pair, false) => pass.bind("image", (&texture, filter)),
            (_, true) => pass.bind("image", image),
            (_, false) => pass.bind("image", &texture),
        };
        if meeting == Meeting::Separate {
            pass = pass.bind("filter", filter);
        }
        pass.dispatch([1; 3]);
        result
    })?;
    Ok(result[0])
}

const MEETINGS: [Meeting; 4] = [
    Meeting::Separate,
    Meeting::Pair,
    Meeting::Immutable,
    Meeting::ImmutablePair,
];

#[test]
fn a_reduction_gives_the_least_or_the_greatest_texel_on_each_path() {
    for gpu in TracedGpu::on_each_path() {
        let cases = [(Reduction::Min, 1.0, true), (Reduction::Max, 7.0, false)];
        for (meeting, (reduction, expected, is_tracked)) in MEETINGS
            .into_iter()
            .flat_map(|each| cases.map(|case| (each, case)))
        {
            let reduced = reduce(&gpu, reduction, meeting, is_tracked);
            let has = gpu.can_reduce(Format::R32_SFLOAT);
            if let Some(reduced) = if_supported(has, "samplerFilterMinmax", reduced) {
                assert_eq!(reduced, expected, "{meeting:?}");
            }
        }
    }
}

#[test]
fn a_format_that_cannot_be_reduced_is_refused_only_where_it_meets_such_a_sampler() -> Result<()> {
    let overrides = DeviceOverrides {
        format_lacks: Some((
            vk::Format::R32_SFLOAT,
            vk::FormatFeatureFlags2::SAMPLED_IMAGE_FILTER_MINMAX,
        )),
        ..DeviceOverrides::default()
    };
    let gpu = TracedGpu::with_overrides(overrides, GpuOptions::default());
    assert!(!gpu.can_reduce(Format::R32_SFLOAT));
    let words = [
        "\"reduce\"",
        "\"image\"",
        "R32_SFLOAT",
        "SAMPLED_IMAGE_FILTER_MINMAX",
    ];
    for meeting in MEETINGS {
        assert_eq!(reduce(&gpu, Reduction::Average, meeting, true)?, 4.0);
        assert_refused(
            reduce(&gpu, Reduction::Min, meeting, true),
            ErrorKind::Unsupported,
            &words,
        );
        if meeting != Meeting::Separate {
            assert_refused(
                reduce(&gpu, Reduction::Min, meeting, false),
                ErrorKind::Unsupported,
                &words,
            );
        }
    }
    // glslang keeps the function, whose two calls must not be taken for four combinations.
    let glsl = "#version 460
        layout(local_size_x = 1) in;
        uniform texture2D plain; uniform texture2D pyramid; uniform sampler mean; uniform sampler least;
        buffer result { float sum; };
        float center(texture2D image, sampler with) { return textureLod(sampler2D(image, with), vec2(0.5), 0).x; }
        void main() { sum = center(plain, mean) + center(pyramid, least); }";
    let pipeline = gpu.compute_pipeline(Shader::glsl("two.comp", glsl))?;
    let sum: Vec<f32> = read(&mut RenderGraph::new(&gpu), |frame| {
        let [plain, pyramid] = [Format::R32_SFLOAT, Format::R16_SFLOAT]
            .map(|format| frame.image("image", [2, 2], format));
        frame.clear(plain, 1.0);
        frame.clear(pyramid, 2.0);
        let result = frame.buffer("result", 4);
        frame
            .compute("two", &pipeline)
            .bind("plain", plain)
            .bind("pyramid", pyramid)
            .bind("mean", SamplerDesc::LINEAR)
            .bind("least", SamplerDesc::LINEAR.reduction(Reduction::Min))
            .bind("result", result)
            .dispatch([1; 3]);
        result
    })?;
    assert_eq!(sum, [3.0]);
    Ok(())
}
