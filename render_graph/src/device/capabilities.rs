//! Checks the capabilities, extensions and other needs of a shader against the enabled features.
#![forbid(unsafe_code)]

use ash::vk;
use rspirv_reflect::spirv::{Capability, StorageClass};

use super::DeviceSetup;
use super::abilities::SUBGROUP_OPERATIONS;
use super::optional::{BUFFER_FLOAT_ATOMICS, LOCAL_READ, OPTIONAL_FEATURES, SHARED_FLOAT_ATOMICS};
use super::setup::OptionalFeature;
use crate::describe::Stage;
use crate::error::{Result, bail, ensure};
use crate::reflect::{Block, EntryPoint, ModuleNeeds};

/// The capabilities that Vulkan 1.3 allows without any feature.
const ALWAYS_ALLOWED: &[Capability] = &[
    Capability::Matrix,
    Capability::Shader,
    Capability::InputAttachment,
    Capability::Sampled1D,
    Capability::Image1D,
    Capability::SampledBuffer,
    Capability::ImageBuffer,
    Capability::StorageImageExtendedFormats,
    Capability::ImageQuery,
    Capability::DerivativeControl,
    Capability::StorageImageReadWithoutFormat,
    Capability::StorageImageWriteWithoutFormat,
    Capability::DeviceGroup,
    Capability::ShaderNonUniform,
];

/// Device properties decide on these, for each width of float. `Abilities` checks them.
const FLOAT_CONTROLS: &[Capability] = &[
    Capability::DenormPreserve,
    Capability::DenormFlushToZero,
    Capability::SignedZeroInfNanPreserve,
    Capability::RoundingModeRTE,
    Capability::RoundingModeRTZ,
];

impl DeviceSetup {
    /// Refuses a shader that declares a capability whose feature is not enabled.
    pub(crate) fn require_capabilities(&self, entry: &EntryPoint) -> Result<()> {
        let clock = Capability::ShaderClockKHR as u32;
        ensure!(
            !entry.capabilities.contains(&clock)
                || entry.stage().is_some_and(Stage::is_ray_tracing),
            Unsupported,
            "the shader needs the capability ShaderClockKHR, which is supported only in ray-tracing stages"
        );
        if entry.has_shared_int64_atomics {
            // VUID-RuntimeSpirv-None-06279
            Self::require(
                self.v12.shader_shared_int64_atomics,
                "shaderSharedInt64Atomics",
                "a 64-bit atomic operation on groupshared memory",
            )?;
        }
        entry
            .capabilities
            .iter()
            .try_for_each(|&number| self.require_capability(number, OPTIONAL_FEATURES))
    }

    /// Refuses a shader that makes a ray query, if the device has none. Such a device may lack more of
    /// what the shader needs, so this check comes first.
    pub(crate) fn require_ray_queries(&self, entry: &EntryPoint) -> Result<()> {
        let queries = Capability::RayQueryKHR as u32;
        if entry.capabilities.contains(&queries) {
            self.require_capability(queries, OPTIONAL_FEATURES)?;
        }
        Ok(())
    }

    /// Refuses a shader that needs a feature for which SPIR-V has no capability.
    pub(crate) fn require_needs(
        &self,
        stage: Stage,
        entry: &EntryPoint,
        needs: &ModuleNeeds,
    ) -> Result<()> {
        // VUID-VkShaderModuleCreateInfo-pCode-08741 and 08742
        for name in &needs.extensions {
            let user = format!("the extension {name}");
            let all = OPTIONAL_FEATURES.iter();
            let mut allowing =
                all.filter(|feature| feature.spirv_extensions.contains(&name.as_str()));
            let enabled = allowing.clone().find(|feature| self.has_optional(feature));
            match enabled.or(allowing.next()) {
                Some(feature) => self.require_optional(feature, &user)?,
                None => bail!(
                    Unsupported,
                    "the shader needs {user}, which is not supported yet"
                ),
            }
        }
        // VUID-VkGraphicsPipelineCreateInfo-renderPass-06061
        if stage == Stage::Fragment && needs.declares_input_attachments {
            self.require_optional(&LOCAL_READ, "the capability InputAttachment")?;
        }
        if needs.has_dynamic_broadcast {
            // VUID-RuntimeSpirv-subgroupBroadcastDynamicId-06276 and 06277
            Self::require(
                self.v12.subgroup_broadcast_dynamic_id,
                "subgroupBroadcastDynamicId",
                "a broadcast from a lane that is not a constant",
            )?;
        }
        // VUID-RuntimeSpirv-None-06284 to 06286
        for &(class, bits) in &needs.float_atomics {
            let user = format!("an atomic operation on a {bits}-bit float");
            ensure!(
                bits == u32::BITS,
                Unsupported,
                "the shader has {user}, which is not supported yet"
            );
            let feature = match class {
                StorageClass::Workgroup => &SHARED_FLOAT_ATOMICS,
                // With that feature enabled, RADV 25.0 compresses no `R32_SFLOAT` storage image.
                StorageClass::Image => bail!(
                    Unsupported,
                    "the shader has {user} in an image, and shaderImageFloat32Atomics is not enabled; use an integer image or a buffer"
                ),
                _ => &BUFFER_FLOAT_ATOMICS,
            };
            self.require_optional(feature, &user)?;
        }
        if entry.writes_point_size() && !matches!(stage, Stage::Vertex | Stage::Mesh) {
            // VUID-VkGraphicsPipelineCreateInfo-TessellationEvaluation-07724 and Geometry-07726
            Self::require(
                self.v10.shader_tessellation_and_geometry_point_size,
                "shaderTessellationAndGeometryPointSize",
                "writing PointSize",
            )?;
        }
        self.require_block_layouts(entry)
    }

    fn require_block_layouts(&self, entry: &EntryPoint) -> Result<()> {
        if self.v12.scalar_block_layout != vk::FALSE {
            return Ok(());
        }
        let bindings = entry.bindings.iter();
        let blocks = bindings.map(|binding| (binding.name.as_str(), &binding.block));
        for (name, block) in blocks.chain([("push constants", &entry.push_constants)]) {
            if block.as_ref().is_some_and(Block::needs_scalar_layout) {
                let user = format!("the packing of {name:?}");
                Self::require(vk::FALSE, "scalarBlockLayout", &user)?;
            }
        }
        Ok(())
    }

    pub(crate) fn require_optional(&self, feature: &OptionalFeature, user: &str) -> Result<()> {
        Self::require(self.has_optional(feature).into(), feature.name, user)
    }

    /// `number` is the operand of an `OpCapability`.
    pub(super) fn require_capability(
        &self,
        number: u32,
        optional: &[&OptionalFeature],
    ) -> Result<()> {
        let user = format!("the capability {}", EntryPoint::capability_name(number));
        if let Some(capability) = Capability::from_u32(number) {
            if capability == Capability::InterpolationFunction
                && let Some(subset) = self.portability
            {
                let enabled = subset.shader_sample_rate_interpolation_functions;
                Self::require(enabled, "shaderSampleRateInterpolationFunctions", &user)?;
            }
            if let Some((feature, enabled)) = self.feature_for(capability) {
                return Self::require(enabled, &camel_case(feature), &user);
            }
            if needs_no_feature(capability) {
                return Ok(());
            }
            let mut allowing = optional
                .iter()
                .filter(|feature| feature.capabilities.contains(&capability));
            if let Some(first) = allowing.clone().next() {
                let enabled = allowing.any(|feature| self.has_optional(feature));
                return Self::require(enabled.into(), first.name, &user);
            }
        }
        bail!(
            Unsupported,
            "the shader needs {user}, which is not supported yet"
        )
    }
}

fn needs_no_feature(capability: Capability) -> bool {
    ALWAYS_ALLOWED.contains(&capability)
        || FLOAT_CONTROLS.contains(&capability)
        || SUBGROUP_OPERATIONS
            .iter()
            .any(|&(subgroup, _)| subgroup == capability)
}

fn camel_case(snake: &str) -> String {
    let mut words = snake.split('_');
    let first = words.next().unwrap_or_default().to_owned();
    words.fold(first, |name, word| {
        name + &word[..1].to_uppercase() + &word[1..]
    })
}
