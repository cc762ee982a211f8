//! Checks the SPIR-V capabilities of a shader against the enabled features.
#![forbid(unsafe_code)]

use rspirv_reflect::spirv::Capability;

use super::DeviceSetup;
use super::abilities::SUBGROUP_OPERATIONS;
use super::optional::OPTIONAL_FEATURES;
use super::setup::OptionalFeature;
use crate::error::{Result, bail};
use crate::reflect::EntryPoint;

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
