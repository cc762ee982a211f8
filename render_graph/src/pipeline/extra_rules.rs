//! Checks the raster state that few pipelines have against the shaders and the device.
#![forbid(unsafe_code)]

use rspirv_reflect::spirv::{BuiltIn, Capability, ExecutionMode as Mode};

use super::attachment_formats::PassRates;
use crate::describe::{Blend, Conservative, Format, RasterState, RateCombiner, Stage, Topology};
use crate::device::optional::{
    CONSERVATIVE_RASTERIZATION, PIPELINE_SHADING_RATE, PRIMITIVE_SHADING_RATE,
};
use crate::device::{Device, DeviceSetup};
use crate::error::{Result, ensure};
use crate::reflect::EntryPoint;

/// The sides that a fragment may have, in pixels.
const FRAGMENT_SIDES: [u32; 3] = [1, 2, 4];

/// The class of the primitives that reach the rasterizer.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Rasterized {
    Points,
    Lines,
    Triangles,
}

impl Rasterized {
    fn of(topology: Topology, entries: &[&EntryPoint]) -> Self {
        let has = |mode| entries.iter().any(|entry| entry.has_mode(mode));
        // The modes of geometry and mesh shaders come before those of the tessellator.
        let by_mode = [
            (Mode::OutputPoints, Self::Points),
            (Mode::OutputLineStrip, Self::Lines),
            (Mode::OutputLinesNV, Self::Lines),
            (Mode::OutputTriangleStrip, Self::Triangles),
            (Mode::OutputTrianglesNV, Self::Triangles),
            (Mode::PointMode, Self::Points),
            (Mode::Isolines, Self::Lines),
            (Mode::Triangles, Self::Triangles),
            (Mode::Quads, Self::Triangles),
        ];
        let declared = by_mode.into_iter().find(|&(mode, _)| has(mode));
        declared.map(|(_, class)| class).unwrap_or(match topology {
            Topology::Points => Self::Points,
            Topology::Lines | Topology::LineStrip | Topology::LinesWithAdjacency => Self::Lines,
            Topology::Triangles | Topology::TriangleStrip | Topology::TrianglesWithAdjacency => {
                Self::Triangles
            }
        })
    }
}

/// Returns what has no effect, as sentences for a warning.
pub(super) fn check(
    device: &Device,
    state: &RasterState,
    entries: &[&EntryPoint],
) -> Result<Vec<String>> {
    let extra = &state.extra;
    let rasterized = Rasterized::of(state.topology, entries);
    check_restart(state, entries)?;
    check_line_width(device, state)?;
    check_depth(device, state)?;
    check_colors(device, state)?;
    check_conservative(device, state, rasterized, entries)?;
    check_rates(device, state, entries)?;
    if let Some(fraction) = extra.sample_shading {
        // VUID-VkPipelineMultisampleStateCreateInfo-sampleShadingEnable-00784 and 00786
        let enabled = device.setup.v10.sample_rate_shading;
        DeviceSetup::require(enabled, "sampleRateShading", "sample shading")?;
        ensure!(
            (0.0..=1.0).contains(&fraction),
            Invalid,
            "`sample_shading` takes a fraction from 0 to 1, and not {fraction}"
        );
    }
    let draws_lines =
        rasterized == Rasterized::Lines || rasterized == Rasterized::Triangles && state.wireframe;
    let has_rate = extra.shading_rate.is_some_and(|size| size != [1, 1]);
    let has_fragments = (entries.iter()).any(|entry| entry.stage() == Some(Stage::Fragment));
    let doubts = [
        (
            extra.line_width.is_some_and(|width| width != 1.0) && !draws_lines,
            "the line width is ignored, since the pipeline draws no lines",
        ),
        (
            extra.depth_bias_clamp != 0.0 && state.depth_bias.is_none(),
            "the depth bias clamp is ignored without `depth_bias`",
        ),
        (
            extra.sample_shading.is_some() && (has_rate || writes_shading_rate(entries)),
            "the shading rate is ignored with sample shading",
        ),
        (
            extra.sample_shading.is_some() && !has_fragments,
            "sample shading is ignored without a fragment shader",
        ),
    ];
    let doubts = doubts.into_iter().filter(|&(applies, _)| applies);
    Ok(doubts.map(|(_, doubt)| doubt.to_owned()).collect())
}

/// What has no effect with these attachments and rates of a pass, as sentences for a warning.
pub(super) fn doubts(
    state: &RasterState,
    colors: &[Format],
    depth: Option<Format>,
    rates: PassRates,
) -> Vec<String> {
    let mut doubts = Vec::new();
    if state.extra.sample_shading.is_some() && rates != PassRates::None {
        doubts.push("the pass's shading rates are ignored with sample shading".into());
    }
    if state.extra.depth_bounds.is_some() && depth.is_none() {
        doubts.push("the depth bounds are ignored in a pass without a depth attachment".into());
    }
    if state.extra.logic_op.is_some()
        && let Some(format) = colors.iter().find(|format| !format.takes_logic_ops())
    {
        doubts.push(format!(
            "the logic operation is ignored for {format:?}, which holds neither integers nor normalised integers"
        ));
    }
    doubts
}

/// VUID-VkPipelineInputAssemblyStateCreateInfo-topology-06252 and 06253.
fn check_restart(state: &RasterState, entries: &[&EntryPoint]) -> Result<()> {
    if !state.extra.primitive_restart {
        return Ok(());
    }
    let has = |stage| entries.iter().any(|entry| entry.stage() == Some(stage));
    ensure!(
        has(Stage::Vertex) && !has(Stage::TessellationControl),
        Invalid,
        "primitive restart is for strips, and the pipeline draws {}; remove `primitive_restart`",
        if has(Stage::Vertex) {
            "patches"
        } else {
            "without indices"
        }
    );
    ensure!(
        matches!(
            state.topology,
            Topology::LineStrip | Topology::TriangleStrip
        ),
        Invalid,
        "primitive restart is for strips, and the topology is {:?}; choose a strip, or remove `primitive_restart`",
        state.topology
    );
    Ok(())
}

/// VUID-VkGraphicsPipelineCreateInfo-pDynamicStates-00749.
fn check_line_width(device: &Device, state: &RasterState) -> Result<()> {
    let Some(width) = state.extra.line_width.filter(|&width| width != 1.0) else {
        return Ok(());
    };
    let user = format!("a line width of {width}");
    DeviceSetup::require(device.setup.v10.wide_lines, "wideLines", &user)?;
    let [least, most] = device.properties.limits.line_width_range;
    ensure!(
        width > 0.0 && (least..=most).contains(&width),
        Limit,
        "the line width is {width}; it must be positive, and lineWidthRange is {least} to {most}"
    );
    Ok(())
}

fn check_depth(device: &Device, state: &RasterState) -> Result<()> {
    let features = &device.setup.v10;
    let clamp = state.extra.depth_bias_clamp;
    if clamp != 0.0 {
        // VUID-vkCmdSetDepthBias-depthBiasClamp-00790
        DeviceSetup::require(
            features.depth_bias_clamp,
            "depthBiasClamp",
            "clamping the depth bias",
        )?;
        ensure!(
            !clamp.is_nan(),
            Invalid,
            "the depth bias clamp is not a number"
        );
    }
    if let Some([min, max]) = state.extra.depth_bounds {
        // VUID-VkPipelineDepthStencilStateCreateInfo-depthBoundsTestEnable-00598, and
        // VUID-VkGraphicsPipelineCreateInfo-pDynamicStates-02510
        ensure!(
            0.0 <= min && min <= max && max <= 1.0,
            Invalid,
            "the depth bounds are {min} to {max}; they must lie within 0 to 1, with the lesser first"
        );
        DeviceSetup::require(
            features.depth_bounds,
            "depthBounds",
            "the depth bounds test",
        )?;
    }
    Ok(())
}

fn check_colors(device: &Device, state: &RasterState) -> Result<()> {
    let features = &device.setup.v10;
    let any = |has: fn(&Blend) -> bool| state.blends.iter().any(has);
    if any(Blend::reads_second_source) {
        // VUID-VkPipelineColorBlendAttachmentState-srcColorBlendFactor-00608 to 00611
        DeviceSetup::require(
            features.dual_src_blend,
            "dualSrcBlend",
            "a second-source blend factor",
        )?;
    }
    if let Some(subset) = device.setup.portability
        && any(Blend::scales_color_by_constant_alpha)
    {
        // VUID-VkPipelineColorBlendAttachmentState-constantAlphaColorBlendFactors-04454 and 04455
        DeviceSetup::require(
            subset.constant_alpha_color_blend_factors,
            "constantAlphaColorBlendFactors",
            "blending colours by the constant's alpha",
        )?;
    }
    if state.extra.logic_op.is_some() {
        // VUID-VkPipelineColorBlendStateCreateInfo-logicOpEnable-00606
        DeviceSetup::require(features.logic_op, "logicOp", "a logic operation")?;
        ensure!(
            !any(Blend::blends),
            Invalid,
            "a logic operation turns blending off for every attachment; remove `logic_op` or `blend`"
        );
    }
    Ok(())
}

fn check_conservative(
    device: &Device,
    state: &RasterState,
    rasterized: Rasterized,
    entries: &[&EntryPoint],
) -> Result<()> {
    let abilities = &device.raster;
    ensure!(
        abilities.has_fully_covered_input
            || !declares(entries, Capability::FragmentFullyCoveredEXT),
        Unsupported,
        "the fragment shader reads whether a pixel is fully covered, and the device lacks fullyCoveredFragmentShaderInputVariable"
    );
    let Some(mode) = state.extra.conservative else {
        return Ok(());
    };
    let setup = &device.setup;
    setup.require_optional(&CONSERVATIVE_RASTERIZATION, "conservative rasterization")?;
    ensure!(
        mode != Conservative::Underestimate || abilities.has_underestimation,
        Unsupported,
        "the device lacks primitiveUnderestimation, so it can only overestimate"
    );
    // VUID-VkGraphicsPipelineCreateInfo-conservativePointAndLineRasterization-08892
    ensure!(
        rasterized == Rasterized::Triangles && !state.wireframe
            || abilities.has_conservative_points_and_lines,
        Unsupported,
        "the pipeline draws points or lines conservatively, and the device lacks conservativePointAndLineRasterization"
    );
    Ok(())
}

fn check_rates(device: &Device, state: &RasterState, entries: &[&EntryPoint]) -> Result<()> {
    if let Some(size) = state.extra.shading_rate {
        check_shading_rate(device, size)?;
    }
    for combiner in state.extra.rate_combiners {
        // VUID-vkCmdSetFragmentShadingRateKHR-fragmentSizeNonTrivialCombinerOps-04512
        ensure!(
            matches!(combiner, RateCombiner::Keep | RateCombiner::Replace)
                || device.raster.has_all_rate_combiners,
            Unsupported,
            "the shading rate combiner {combiner:?} needs fragmentShadingRateNonTrivialCombinerOps, which the device lacks"
        );
    }
    if writes_shading_rate(entries) {
        let setup = &device.setup;
        setup.require_optional(
            &PRIMITIVE_SHADING_RATE,
            "a shader that writes a shading rate",
        )?;
        // VUID-VkGraphicsPipelineCreateInfo-primitiveFragmentShadingRateWithMultipleViewports-04504
        ensure!(
            device.raster.has_primitive_rates_with_viewports
                || !writes(entries, BuiltIn::ViewportIndex),
            Unsupported,
            "the shader writes a shading rate for several viewports, and the device lacks primitiveFragmentShadingRateWithMultipleViewports"
        );
    }
    Ok(())
}

/// VUID-vkCmdSetFragmentShadingRateKHR-pipelineFragmentShadingRate-04507 to pFragmentSize-04518.
pub(crate) fn check_shading_rate(device: &Device, size: [u32; 2]) -> Result<()> {
    ensure!(
        size.iter().all(|side| FRAGMENT_SIDES.contains(side)),
        Invalid,
        "the shading rate is {size:?}, and each side of a fragment is 1, 2 or 4 pixels"
    );
    if device.info.has_shading_rate {
        return Ok(());
    }
    device
        .setup
        .require_optional(&PIPELINE_SHADING_RATE, "a shading rate")
}

/// Whether a shader writes the shading rate of its primitives.
pub(super) fn writes_shading_rate(entries: &[&EntryPoint]) -> bool {
    // A mesh shader's block of outputs may have the member though no code writes it.
    entries.chunks(1).any(|entry| {
        declares(entry, Capability::FragmentShadingRateKHR)
            && writes(entry, BuiltIn::PrimitiveShadingRateKHR)
    })
}

fn declares(entries: &[&EntryPoint], capability: Capability) -> bool {
    let mut declared = entries.iter().flat_map(|entry| &entry.capabilities);
    declared.any(|&number| Capability::from_u32(number) == Some(capability))
}

fn writes(entries: &[&EntryPoint], built_in: BuiltIn) -> bool {
    let mut all = entries.iter().flat_map(|entry| &entry.built_ins);
    all.any(|each| each.built_in == built_in && each.is_output && each.is_used)
}
