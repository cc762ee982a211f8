//! The device's properties for depth resolves, conservative rasterization and shading rates.

use ash::{khr, vk};

use super::optional::{
    ATTACHMENT_SHADING_RATE, CONSERVATIVE_RASTERIZATION, PIPELINE_SHADING_RATE,
    PRIMITIVE_SHADING_RATE,
};
use super::setup::DeviceSetup;

/// What belongs to an extension that is not enabled is 0 or false.
#[derive(Default)]
pub(crate) struct RasterAbilities {
    /// `supportedDepthResolveModes`.
    pub depth_resolve_modes: vk::ResolveModeFlags,
    /// `independentResolve`.
    pub has_independent_resolve: bool,
    /// `primitiveUnderestimation`.
    pub has_underestimation: bool,
    /// `conservativePointAndLineRasterization`.
    pub has_conservative_points_and_lines: bool,
    /// `fullyCoveredFragmentShaderInputVariable`.
    pub has_fully_covered_input: bool,
    /// `fragmentShadingRateNonTrivialCombinerOps`.
    pub has_all_rate_combiners: bool,
    /// `primitiveFragmentShadingRateWithMultipleViewports`.
    pub has_primitive_rates_with_viewports: bool,
    /// The least and the greatest `shadingRateAttachmentTexelSize`.
    pub rate_texel_sizes: [[u32; 2]; 2],
    /// `maxFragmentShadingRateAttachmentTexelSizeAspectRatio`.
    pub rate_texel_aspect_ratio: u32,
}

impl RasterAbilities {
    /// # Safety
    /// `physical` is a device of `instance`, and supports Vulkan 1.3 and the extensions of `setup`.
    pub unsafe fn read(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        setup: &DeviceSetup,
    ) -> Self {
        let mut v12 = vk::PhysicalDeviceVulkan12Properties::default();
        let mut conservative = vk::PhysicalDeviceConservativeRasterizationPropertiesEXT::default();
        let mut rates = vk::PhysicalDeviceFragmentShadingRatePropertiesKHR::default();
        let mut chain = vk::PhysicalDeviceProperties2::default().push_next(&mut v12);
        if setup.has_optional(&CONSERVATIVE_RASTERIZATION) {
            chain = chain.push_next(&mut conservative);
        }
        if has_any_shading_rate(setup) {
            chain = chain.push_next(&mut rates);
        }
        // SAFETY: the caller guarantees that the device knows each structure of the chain.
        unsafe { instance.get_physical_device_properties2(physical, &mut chain) };
        let texel_sizes = [
            rates.min_fragment_shading_rate_attachment_texel_size,
            rates.max_fragment_shading_rate_attachment_texel_size,
        ];
        Self {
            depth_resolve_modes: v12.supported_depth_resolve_modes,
            has_independent_resolve: v12.independent_resolve != vk::FALSE,
            has_underestimation: conservative.primitive_underestimation != vk::FALSE,
            has_conservative_points_and_lines: conservative
                .conservative_point_and_line_rasterization
                != vk::FALSE,
            has_fully_covered_input: conservative.fully_covered_fragment_shader_input_variable
                != vk::FALSE,
            has_all_rate_combiners: rates.fragment_shading_rate_non_trivial_combiner_ops
                != vk::FALSE,
            has_primitive_rates_with_viewports: rates
                .primitive_fragment_shading_rate_with_multiple_viewports
                != vk::FALSE,
            rate_texel_sizes: texel_sizes.map(|size| [size.width, size.height]),
            rate_texel_aspect_ratio: rates
                .max_fragment_shading_rate_attachment_texel_size_aspect_ratio,
        }
    }
}

fn has_any_shading_rate(setup: &DeviceSetup) -> bool {
    let features = [
        &PIPELINE_SHADING_RATE,
        &PRIMITIVE_SHADING_RATE,
        &ATTACHMENT_SHADING_RATE,
    ];
    features.iter().any(|feature| setup.has_optional(feature))
}

/// The commands of `VK_KHR_fragment_shading_rate`, if any of its features is enabled.
pub(super) fn shading_rate_commands(
    instance: &ash::Instance,
    device: &ash::Device,
    setup: &DeviceSetup,
) -> Option<khr::fragment_shading_rate::Device> {
    has_any_shading_rate(setup).then(|| khr::fragment_shading_rate::Device::new(instance, device))
}
