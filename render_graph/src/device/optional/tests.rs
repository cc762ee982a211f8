//! Entries of each kind on a real device, and the released setup, which no entry may change.

use ash::vk::StructureType as Type;
use ash::{ext, khr, vk};
use rspirv_reflect::spirv::Capability;

use super::EMPTY;
use crate::device::instance::{self, VULKAN_1_4};
use crate::device::setup::OptionalFeature;
use crate::device::{Device, DeviceSetup, GpuOptions};
use crate::error::Result;

const BORDER_COLORS: OptionalFeature = OptionalFeature {
    name: "customBorderColors",
    extensions: &[ext::custom_border_color::NAME],
    extension_features: &[extension_feature!(
        PhysicalDeviceCustomBorderColorFeaturesEXT.custom_border_colors
    )],
    ..EMPTY
};

const BORDER_COLORS_WITHOUT_FORMAT: OptionalFeature = OptionalFeature {
    name: "customBorderColorWithoutFormat",
    extension_features: &[extension_feature!(
        PhysicalDeviceCustomBorderColorFeaturesEXT.custom_border_color_without_format
    )],
    ..BORDER_COLORS
};

const MULTIVIEW: OptionalFeature = OptionalFeature {
    name: "multiview",
    core_features: &[core_feature!(v11.multiview)],
    capabilities: &[Capability::MultiView],
    ..EMPTY
};

fn device(optional: &[&'static OptionalFeature]) -> Device {
    Device::create_with(
        GpuOptions::default().validate(true),
        optional,
        &|_, _, _| true,
    )
    .unwrap()
}

fn wanted(device: &Device, api_version: u32) -> DeviceSetup {
    // SAFETY: the physical device belongs to the instance.
    unsafe { DeviceSetup::wanted(&device.instance, device.physical, api_version) }.unwrap()
}

/// The types of the structures that `setup` chains to `VkDeviceCreateInfo`, in order.
fn chained(setup: &DeviceSetup) -> Vec<Type> {
    setup.with_create_info(|info| {
        let mut types = Vec::new();
        let mut next = info.p_next.cast::<vk::BaseInStructure<'_>>();
        // SAFETY: the chain is valid inside this closure.
        while let Some(structure) = unsafe { next.as_ref() } {
            types.push(structure.s_type);
            next = structure.p_next;
        }
        types
    })
}

/// What the validation layer says of a sampler that needs both border colour features.
fn validate_custom_border(device: &Device) -> Result<()> {
    let mut color = vk::SamplerCustomBorderColorCreateInfoEXT::default();
    let info = vk::SamplerCreateInfo::default()
        .border_color(vk::BorderColor::FLOAT_CUSTOM_EXT)
        .push_next(&mut color);
    // SAFETY: the extension is enabled, the driver supports both features, and nothing samples.
    unsafe {
        let sampler = device.create_sampler(&info, None).unwrap();
        device.destroy_sampler(sampler, None);
    }
    device.instance.log.check()
}

#[test]
fn entries_that_share_a_structure_are_both_enabled() {
    let both = device(&[&BORDER_COLORS, &BORDER_COLORS_WITHOUT_FORMAT]);
    assert!(both.setup.has_optional(&BORDER_COLORS));
    assert!(both.setup.has_optional(&BORDER_COLORS_WITHOUT_FORMAT));
    validate_custom_border(&both).unwrap();
}

#[test]
fn a_member_that_no_entry_names_stays_disabled() {
    let one = device(&[&BORDER_COLORS]);
    assert!(!one.setup.has_optional(&BORDER_COLORS_WITHOUT_FORMAT));
    let finding = validate_custom_border(&one).unwrap_err().to_string();
    assert!(
        finding.contains("VUID-VkSamplerCustomBorderColorCreateInfoEXT-format-04014"),
        "{finding}"
    );
}

#[test]
fn an_unsupported_entry_adds_nothing() {
    const NO_EXTENSION: OptionalFeature = OptionalFeature {
        extensions: &[ext::custom_border_color::NAME, c"VK_EXT_missing"],
        ..BORDER_COLORS
    };
    const NO_INSTANCE_EXTENSION: OptionalFeature = OptionalFeature {
        instance_extensions: &[c"VK_EXT_missing"],
        ..BORDER_COLORS
    };
    // Neither lavapipe nor RADV has ASTC on the devices that the tests use.
    const NO_FEATURE: OptionalFeature = OptionalFeature {
        core_features: &[
            core_feature!(v11.multiview),
            core_feature!(v10.texture_compression_astc_ldr),
        ],
        ..BORDER_COLORS
    };
    let device = device(&[&NO_EXTENSION, &NO_INSTANCE_EXTENSION, &NO_FEATURE]);
    assert_eq!(
        format!("{:?}", device.setup),
        format!("{:?}", wanted(&device, VULKAN_1_4))
    );
}

#[test]
fn an_entry_allows_its_capabilities_while_its_core_feature_is_enabled() {
    let device = device(&[&MULTIVIEW]);
    device.instance.log.check().unwrap();
    let check =
        |setup: &DeviceSetup| setup.require_capability(Capability::MultiView as u32, &[&MULTIVIEW]);
    let mut setup = device.setup.clone();
    assert_eq!(setup.v11.multiview, vk::TRUE);
    check(&setup).unwrap();
    setup.v11.multiview = vk::FALSE;
    let refusal = check(&setup).unwrap_err().to_string();
    assert!(
        refusal.contains("MultiView needs the feature multiview"),
        "{refusal}"
    );
}

#[test]
fn removing_an_extension_removes_its_structure() {
    let structure = Type::PHYSICAL_DEVICE_CUSTOM_BORDER_COLOR_FEATURES_EXT;
    let mut setup = device(&[&BORDER_COLORS]).setup.clone();
    assert!(chained(&setup).contains(&structure));
    setup
        .extensions
        .retain(|&name| name != ext::custom_border_color::NAME);
    assert!(!chained(&setup).contains(&structure));
    assert!(!setup.has_optional(&BORDER_COLORS));
}

#[test]
fn a_host_gets_only_the_entries_that_it_accepts() {
    let device = device(&[]);
    let presents = |instance_extensions: &[_], accepted: &str| {
        // SAFETY: the physical device belongs to the instance, and both have Vulkan 1.3.
        let setup = unsafe {
            wanted(&device, VULKAN_1_4).with_optional(
                &device.instance,
                device.physical,
                instance_extensions,
                |name| name == accepted,
            )
        };
        setup.unwrap().extensions.contains(&khr::swapchain::NAME)
    };
    assert!(presents(&[khr::surface::NAME], "VK_KHR_swapchain"));
    assert!(!presents(&[khr::surface::NAME], "meshShader"));
    assert!(!presents(&[], "VK_KHR_swapchain"));
}

#[test]
fn wanted_asks_for_the_released_extensions_and_structures() {
    let device = device(&[]);
    // SAFETY: the physical device belongs to the instance.
    let offered = unsafe {
        device
            .instance
            .enumerate_device_extension_properties(device.physical)
    }
    .unwrap();
    let mut extensions = vec![
        khr::push_descriptor::NAME,
        khr::maintenance6::NAME,
        khr::portability_subset::NAME,
    ];
    extensions.retain(|name| instance::has(&offered, name));
    let setup = wanted(&device, vk::API_VERSION_1_3);
    assert_eq!(setup.extensions, extensions);

    let structures = [
        (
            Type::PHYSICAL_DEVICE_PORTABILITY_SUBSET_FEATURES_KHR,
            extensions.contains(&khr::portability_subset::NAME),
        ),
        (
            Type::PHYSICAL_DEVICE_MAINTENANCE_6_FEATURES_KHR,
            extensions.contains(&khr::maintenance6::NAME),
        ),
        (Type::PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, true),
        (Type::PHYSICAL_DEVICE_VULKAN_1_2_FEATURES, true),
        (Type::PHYSICAL_DEVICE_VULKAN_1_1_FEATURES, true),
    ];
    let expected = structures
        .into_iter()
        .filter_map(|(structure, is_chained)| is_chained.then_some(structure));
    assert_eq!(chained(&setup), Vec::from_iter(expected));
}
