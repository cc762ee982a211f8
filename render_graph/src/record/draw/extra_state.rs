//! The blend constant, the depth bias and the shading rate, which only some pipelines have dynamic.
//!
//! Binding a pipeline in which one of them is static undoes the command that set it. So they are set
//! again after each change of pipeline, which includes the start of each pass and each secondary.

use ash::vk;

use crate::describe::RateCombiner;
use crate::device::Device;
use crate::error::{Result, bail, ensure};
use crate::pipeline::{ExtraDynamic, PassRates, RasterVariants};

/// What a pass or an item has set. `None` is the pipeline's value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ExtraValues {
    pub blend_constant: Option<[f32; 4]>,
    /// `depthBiasConstantFactor` and `depthBiasSlopeFactor`.
    pub depth_bias: Option<[f32; 2]>,
    pub shading_rate: Option<[u32; 2]>,
}

/// Where the [`ExtraValues`] of a draw are. Only this byte is copied for each item.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum ExtraSource {
    /// Nothing has been set.
    #[default]
    None,
    Pass,
    Item,
}

/// The values of one command buffer.
#[derive(Default)]
pub(super) struct ExtraDrawState {
    /// Valid while the source is [`ExtraSource::Item`].
    pub of_item: Option<ExtraValues>,
    /// What has been set since the pipeline was bound.
    pub sent: Option<ExtraValues>,
}

impl ExtraDrawState {
    /// Sets the values that `pipeline`, which is bound, has dynamic in a pass with `rates`.
    pub fn send(
        &mut self,
        device: &Device,
        commands: vk::CommandBuffer,
        wanted: ExtraValues,
        pipeline: &RasterVariants,
        rates: PassRates,
    ) -> Result<()> {
        let state = &pipeline.state;
        let dynamic = pipeline.extra_dynamic.in_pass(rates);
        let sent = self.sent;
        // A pass's rate makes the state dynamic in all its pipelines, so this rate is an item's.
        ensure!(
            dynamic.shading_rate || wanted.shading_rate.is_none(),
            Invalid,
            "a draw sets a shading rate, and neither its pass nor its pipeline has one; call `shading_rate([1, 1])` on the pass"
        );
        if dynamic.blend_constant {
            let Some(constant) = wanted.blend_constant else {
                bail!(
                    Binding,
                    "the pipeline blends with a constant, which is not set; call `blend_constant`"
                );
            };
            if sent.is_none_or(|sent| sent.blend_constant != wanted.blend_constant) {
                // SAFETY: the command buffer is recording, and the bound pipeline has this state dynamic.
                unsafe { device.cmd_set_blend_constants(commands, &constant) };
            }
        }
        if dynamic.depth_bias && sent.is_none_or(|sent| sent.depth_bias != wanted.depth_bias) {
            let [constant, slope] = wanted.depth_bias.or(state.depth_bias).unwrap_or_default();
            let clamp = state.extra.depth_bias_clamp;
            // SAFETY: as above, and the clamp's feature was checked when the pipeline was built.
            unsafe { device.cmd_set_depth_bias(commands, constant, clamp, slope) };
        }
        if dynamic.shading_rate
            && sent.is_none_or(|sent| sent.shading_rate != wanted.shading_rate)
            && let Some(extension) = &device.shading_rate
        {
            let size = wanted.shading_rate.or(state.extra.shading_rate);
            let [width, height] = size.unwrap_or([1, 1]);
            // A rate that nothing gives is 1×1, and must not replace the rate so far.
            let if_given = |is_given: bool, combiner: RateCombiner| {
                if is_given {
                    combiner
                } else {
                    RateCombiner::Keep
                }
                .vk()
            };
            let [primitive, image] = state.extra.rate_combiners;
            let combiners = [
                if_given(dynamic.has_primitive_rate, primitive),
                if_given(rates == PassRates::Image, image),
            ];
            let size = vk::Extent2D { width, height };
            // SAFETY: as above, and each rate and combiner was checked against its feature when given.
            unsafe {
                (extension.fp().cmd_set_fragment_shading_rate_khr)(commands, &size, &combiners)
            };
        }
        self.sent = Some(wanted);
        Ok(())
    }
}

/// Fails unless one of a pass's pipelines, whose dynamic state `pipelines` gives, takes a blend
/// constant.
pub(crate) fn check_blend_constant(
    mut pipelines: impl Iterator<Item = ExtraDynamic>,
) -> Result<()> {
    ensure!(
        pipelines.any(|dynamic| dynamic.blend_constant),
        Invalid,
        "a blend constant is set, and no pipeline of the pass has a constant `BlendFactor`"
    );
    Ok(())
}

/// Fails unless `bias` is finite, and one of a pass's pipelines takes a depth bias.
pub(crate) fn check_depth_bias(
    mut pipelines: impl Iterator<Item = ExtraDynamic>,
    bias: [f32; 2],
) -> Result<()> {
    ensure!(
        bias.iter().all(|factor| factor.is_finite()),
        Invalid,
        "the depth bias {bias:?} is not finite"
    );
    ensure!(
        pipelines.any(|dynamic| dynamic.depth_bias),
        Invalid,
        "a depth bias is set, and no pipeline of the pass has depth bias enabled; call `RasterDesc::depth_bias`, with zeros if need be"
    );
    Ok(())
}
