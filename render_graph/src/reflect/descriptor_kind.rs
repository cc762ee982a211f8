//! The descriptor types that a shader can declare.
//!
//! Every `match` here names all variants, so a new descriptor type does not compile until each
//! question about it has an answer.

use std::fmt;

use ash::vk::DescriptorType;

/// Declares the enum and the list of its supported variants from one source.
macro_rules! descriptor_kinds {
    (supported: $($kind:ident),*; reflected_only: $($(#[$doc:meta])* $refused:ident),*;) => {
        /// The descriptor type of a shader variable.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum DescriptorKind {
            $($kind,)*
            $($(#[$doc])* $refused,)*
        }

        impl DescriptorKind {
            /// All kinds that a pipeline layout can have, and that a descriptor pool must
            /// therefore provide. The other variants are reflected, and `layout` refuses them.
            pub const SUPPORTED: [Self; [$(stringify!($kind)),*].len()] = [$(Self::$kind),*];
        }
    };
}

descriptor_kinds! {
    supported:
        Sampler,
        CombinedImageSampler,
        SampledImage,
        StorageImage,
        UniformTexelBuffer,
        StorageTexelBuffer,
        UniformBuffer,
        StorageBuffer,
        InputAttachment,
        AccelerationStructure;
    reflected_only:
        /// A type that is newer than this library.
        Unknown;
}

impl DescriptorKind {
    /// The position in [`Self::SUPPORTED`], for arrays with an element for each kind. A kind that is only
    /// reflected lies beyond the end.
    #[inline]
    pub const fn index(self) -> usize {
        self as usize
    }

    /// The name of the `VkDescriptorType`, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Sampler => "sampler",
            Self::CombinedImageSampler => "combined_image_sampler",
            Self::SampledImage => "sampled_image",
            Self::StorageImage => "storage_image",
            Self::UniformTexelBuffer => "uniform_texel_buffer",
            Self::StorageTexelBuffer => "storage_texel_buffer",
            Self::UniformBuffer => "uniform_buffer",
            Self::StorageBuffer => "storage_buffer",
            Self::InputAttachment => "input_attachment",
            Self::AccelerationStructure => "acceleration_structure",
            Self::Unknown => "unknown",
        }
    }

    /// # Panics
    /// For `Unknown`, which `layout` refuses before any Vulkan object is made.
    #[inline]
    pub fn vk(self) -> DescriptorType {
        match self {
            Self::Sampler => DescriptorType::SAMPLER,
            Self::CombinedImageSampler => DescriptorType::COMBINED_IMAGE_SAMPLER,
            Self::SampledImage => DescriptorType::SAMPLED_IMAGE,
            Self::StorageImage => DescriptorType::STORAGE_IMAGE,
            Self::UniformTexelBuffer => DescriptorType::UNIFORM_TEXEL_BUFFER,
            Self::StorageTexelBuffer => DescriptorType::STORAGE_TEXEL_BUFFER,
            Self::UniformBuffer => DescriptorType::UNIFORM_BUFFER,
            Self::StorageBuffer => DescriptorType::STORAGE_BUFFER,
            Self::InputAttachment => DescriptorType::INPUT_ATTACHMENT,
            Self::AccelerationStructure => DescriptorType::ACCELERATION_STRUCTURE_KHR,
            Self::Unknown => unreachable!("no layout has a descriptor of an unknown type"),
        }
    }

    /// Whether a pass binds an image to the descriptor.
    #[inline]
    pub fn is_image(self) -> bool {
        match self {
            Self::CombinedImageSampler
            | Self::SampledImage
            | Self::StorageImage
            | Self::InputAttachment => true,
            Self::Sampler
            | Self::UniformTexelBuffer
            | Self::StorageTexelBuffer
            | Self::UniformBuffer
            | Self::StorageBuffer
            | Self::AccelerationStructure
            | Self::Unknown => false,
        }
    }

    /// Whether the descriptor is a `VkBufferView`.
    #[inline]
    pub fn is_texel_buffer(self) -> bool {
        match self {
            Self::UniformTexelBuffer | Self::StorageTexelBuffer => true,
            Self::Sampler
            | Self::CombinedImageSampler
            | Self::SampledImage
            | Self::StorageImage
            | Self::UniformBuffer
            | Self::StorageBuffer
            | Self::InputAttachment
            | Self::AccelerationStructure
            | Self::Unknown => false,
        }
    }

    /// Whether a pass binds a buffer to the descriptor, with or without a buffer view.
    #[inline]
    pub fn is_buffer(self) -> bool {
        match self {
            Self::UniformTexelBuffer
            | Self::StorageTexelBuffer
            | Self::UniformBuffer
            | Self::StorageBuffer => true,
            Self::Sampler
            | Self::CombinedImageSampler
            | Self::SampledImage
            | Self::StorageImage
            | Self::InputAttachment
            | Self::AccelerationStructure
            | Self::Unknown => false,
        }
    }

    /// Whether a shader can write through the descriptor.
    #[inline]
    pub fn is_storage(self) -> bool {
        match self {
            Self::StorageImage | Self::StorageTexelBuffer | Self::StorageBuffer => true,
            Self::Sampler
            | Self::CombinedImageSampler
            | Self::SampledImage
            | Self::UniformTexelBuffer
            | Self::UniformBuffer
            | Self::InputAttachment
            | Self::AccelerationStructure
            | Self::Unknown => false,
        }
    }

    /// Whether the descriptor contains a sampler, which may be an immutable one.
    #[inline]
    pub fn has_sampler(self) -> bool {
        match self {
            Self::Sampler | Self::CombinedImageSampler => true,
            Self::SampledImage
            | Self::StorageImage
            | Self::UniformTexelBuffer
            | Self::StorageTexelBuffer
            | Self::UniformBuffer
            | Self::StorageBuffer
            | Self::InputAttachment
            | Self::AccelerationStructure
            | Self::Unknown => false,
        }
    }
}

impl fmt::Display for DescriptorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name().replace('_', " "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_has_its_place_in_the_list_and_the_name_of_its_vulkan_type() {
        for (index, kind) in DescriptorKind::SUPPORTED.into_iter().enumerate() {
            assert_eq!(kind.index(), index);
            let vulkan = format!("{:?}", kind.vk()).to_lowercase();
            assert_eq!(vulkan.trim_end_matches("_khr"), kind.name());
        }
    }
}
