//! Changes the versions, extensions, features and properties that the device reports.

use std::ffi::CStr;
use std::ptr::null_mut;

use ash::{amd, ext, khr, vk};

use crate::families::GRAPHICS_FAMILY;
use crate::pointers::{enumerate, links, list, names};
use crate::scheduler::Schedule;
use crate::state::Detail;

const PORTABILITY: [vk::StructureType; 2] = [
    vk::StructureType::PHYSICAL_DEVICE_PORTABILITY_SUBSET_FEATURES_KHR,
    vk::StructureType::PHYSICAL_DEVICE_PORTABILITY_SUBSET_PROPERTIES_KHR,
];

const FAULT_EXTENSIONS: [&CStr; 2] = [amd::buffer_marker::NAME, ext::device_fault::NAME];
const FAULT_FEATURES: vk::StructureType = vk::StructureType::PHYSICAL_DEVICE_FAULT_FEATURES_EXT;

type Properties11 = vk::PhysicalDeviceVulkan11Properties<'static>;
type Properties12 = vk::PhysicalDeviceVulkan12Properties<'static>;

/// How the reported device differs from the real one. The default changes nothing.
#[derive(Clone, Default)]
pub struct DeviceOverrides {
    /// Extensions of the instance or the device that are not listed, and cannot be enabled.
    pub hidden: Vec<&'static CStr>,
    /// The highest major and minor version of Vulkan.
    pub version: Option<[u32; 2]>,
    /// The patch version of Vulkan 1.4 that each active layer reports.
    pub layer_patch_version: Option<u32>,
    /// Turns features off.
    pub features: Option<fn(&mut Features<'_>)>,
    /// Lowers limits.
    pub limits: Option<fn(&mut vk::PhysicalDeviceLimits)>,
    /// Lowers the properties of Vulkan 1.1 and 1.2.
    pub properties: Option<fn(&mut Properties11, &mut Properties12)>,
    /// Lowers the limits of `VK_EXT_mesh_shader`.
    pub mesh_limits: Option<fn(&mut vk::PhysicalDeviceMeshShaderPropertiesEXT<'static>)>,
    /// Makes the limits of ray-tracing pipelines stricter.
    pub ray_limits: Option<fn(&mut vk::PhysicalDeviceRayTracingPipelinePropertiesKHR<'static>)>,
    /// As on macOS, the driver is found only by an instance that asks for portability drivers, and
    /// the device has `VK_KHR_portability_subset`, with none of its features, and strides in whole words.
    pub is_portability_subset: bool,
    /// As if the GPU were far behind, a fence that is polled, with a timeout of 0, is never signalled.
    pub is_behind: bool,
    /// Allows [`TestLayer::hang_in`](crate::TestLayer::hang_in). The device then has `VK_AMD_buffer_marker`
    /// and `VK_EXT_device_fault`, unless they are hidden. The layer emulates both.
    pub simulates_hangs: bool,
    /// The `driverName` of `VkPhysicalDeviceDriverProperties`.
    pub driver_name: Option<&'static CStr>,
    /// Unless this is empty, the formats that every surface offers, in this order.
    pub surface_formats: Vec<vk::Format>,
    /// Features that a format lacks, for optimally tiled images and for buffers.
    pub format_lacks: Option<(vk::Format, vk::FormatFeatureFlags2)>,
    /// The BC formats have no features.
    pub lacks_bc_formats: bool,
    /// `maxMemoryAllocationSize`. A larger allocation fails.
    pub largest_allocation: Option<u64>,
    /// An allocation of device-local memory fails if all such allocations would have more bytes.
    pub device_local_bytes: Option<u64>,
    /// The budget that `VK_EXT_memory_budget` reports for the first device-local heap. The usage of
    /// that heap is then all device-local memory that is allocated. Other device-local heaps have no
    /// budget, and the remaining heaps have room for anything.
    pub device_local_budget: Option<u64>,
    /// Reports two queue families, one for graphics and one only for compute, and runs the submits
    /// of both on the driver's first queue, by this schedule. Only `vkQueueSubmit2` is supported.
    pub compute_queue: Option<Schedule>,
    /// Adds this many bytes to the size of each acceleration structure, and takes them from the result of
    /// every query. Lavapipe gives a structure's whole size as its compacted size, and then seems to compact.
    pub structure_slack: u64,
    /// Changes the limits of acceleration structures.
    pub structure_limits: Option<fn(&mut vk::PhysicalDeviceAccelerationStructurePropertiesKHR<'_>)>,
}

/// The features that a device reports.
pub struct Features<'f> {
    /// The features of Vulkan 1.0.
    pub v10: &'f mut vk::PhysicalDeviceFeatures,
    /// The features of Vulkan 1.2.
    pub v12: &'f mut vk::PhysicalDeviceVulkan12Features<'static>,
    /// The features of Vulkan 1.3.
    pub v13: &'f mut vk::PhysicalDeviceVulkan13Features<'static>,
}

impl DeviceOverrides {
    fn lower(&self, version: u32) -> u32 {
        let highest = |[major, minor]: [u32; 2]| vk::make_api_version(0, major, minor, 0);
        version.min(self.version.map_or(u32::MAX, highest))
    }

    pub(crate) fn edit_properties(&self, properties: &mut vk::PhysicalDeviceProperties) {
        properties.api_version = self.lower(properties.api_version);
        if let Some(edit) = self.limits {
            edit(&mut properties.limits);
        }
    }

    /// # Safety
    /// The chain is valid.
    pub(crate) unsafe fn edit_chained_properties(
        &self,
        chain: &mut vk::PhysicalDeviceProperties2<'_>,
    ) {
        use vk::StructureType as Type;
        self.edit_properties(&mut chain.properties);
        // SAFETY: the caller's promise, and each structure is taken as what its type says.
        unsafe {
            let find = |kind| links(chain.p_next.cast()).find(|&link| (*link).s_type == kind);
            if let Some(link) = find(PORTABILITY[1]) {
                let subset = link.cast::<vk::PhysicalDevicePortabilitySubsetPropertiesKHR<'_>>();
                (*subset).min_vertex_input_binding_stride_alignment = 4;
            }
            if let Some(largest) = self.largest_allocation
                && let Some(v11) = find(Type::PHYSICAL_DEVICE_VULKAN_1_1_PROPERTIES)
            {
                (*v11.cast::<Properties11>()).max_memory_allocation_size = largest;
            }
            if let Some(edit) = self.mesh_limits
                && let Some(link) = find(Type::PHYSICAL_DEVICE_MESH_SHADER_PROPERTIES_EXT)
            {
                edit(&mut *link.cast());
            }
            if let Some(edit) = self.structure_limits
                && let Some(link) =
                    find(Type::PHYSICAL_DEVICE_ACCELERATION_STRUCTURE_PROPERTIES_KHR)
            {
                edit(&mut *link.cast());
            }
            if let Some(edit) = self.ray_limits
                && let Some(link) = find(Type::PHYSICAL_DEVICE_RAY_TRACING_PIPELINE_PROPERTIES_KHR)
            {
                edit(&mut *link.cast());
            }
            if let Some(name) = self.driver_name
                && let Some(link) = find(Type::PHYSICAL_DEVICE_DRIVER_PROPERTIES)
            {
                let driver = link.cast::<vk::PhysicalDeviceDriverProperties<'_>>();
                *driver = (*driver).driver_name(name).expect("a name that fits");
            }
            if let Some(edit) = self.properties
                && let Some(v11) = find(Type::PHYSICAL_DEVICE_VULKAN_1_1_PROPERTIES)
                && let Some(v12) = find(Type::PHYSICAL_DEVICE_VULKAN_1_2_PROPERTIES)
            {
                edit(&mut *v11.cast(), &mut *v12.cast());
            }
        }
    }

    /// # Safety
    /// The chain is valid.
    pub(crate) unsafe fn edit_budget(
        &self,
        chain: &mut vk::PhysicalDeviceMemoryProperties2<'_>,
        device_local_usage: u64,
    ) {
        let kind = vk::StructureType::PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT;
        // SAFETY: the caller's promise, and the structure is taken as what its type says.
        let reported = unsafe {
            links(chain.p_next.cast())
                .find(|&link| (*link).s_type == kind)
                .map(|link| &mut *link.cast::<vk::PhysicalDeviceMemoryBudgetPropertiesEXT<'_>>())
        };
        let Some((reported, budget)) = reported.zip(self.device_local_budget) else {
            return;
        };
        let mut first_local = Some((budget, device_local_usage));
        let heaps = chain.memory_properties.memory_heaps_as_slice();
        for (index, heap) in heaps.iter().enumerate() {
            let (budget, usage) = if heap.flags.contains(vk::MemoryHeapFlags::DEVICE_LOCAL) {
                first_local.take().unwrap_or_default()
            } else {
                (heap.size, 0)
            };
            reported.heap_budget[index] = budget;
            reported.heap_usage[index] = usage;
        }
    }

    /// # Safety
    /// The chain is valid.
    pub(crate) unsafe fn edit_format(
        &self,
        format: vk::Format,
        chain: &mut vk::FormatProperties2<'_>,
    ) {
        let bc_formats = vk::Format::BC1_RGB_UNORM_BLOCK..=vk::Format::BC7_SRGB_BLOCK;
        let lacked = match self.format_lacks {
            _ if self.lacks_bc_formats && bc_formats.contains(&format) => {
                !vk::FormatFeatureFlags2::empty()
            }
            Some((lacking, lacked)) if lacking == format => lacked,
            _ => return,
        };
        // SAFETY: the caller's promise, and the structure is taken as what its type says.
        unsafe {
            for link in links(chain.p_next.cast()) {
                if (*link).s_type == vk::StructureType::FORMAT_PROPERTIES_3 {
                    let features = &mut *link.cast::<vk::FormatProperties3<'_>>();
                    features.optimal_tiling_features &= !lacked;
                    features.buffer_features &= !lacked;
                }
            }
        }
    }

    /// # Safety
    /// The chain is valid.
    pub(crate) unsafe fn edit_features(&self, chain: &mut vk::PhysicalDeviceFeatures2<'_>) {
        use vk::StructureType as Type;
        // SAFETY: the caller's promise, and the structure is taken as what its type says.
        unsafe {
            let fault = links(chain.p_next.cast()).find(|&link| (*link).s_type == FAULT_FEATURES);
            if let Some(link) = fault.filter(|_| self.simulates_hangs) {
                (*link.cast::<vk::PhysicalDeviceFaultFeaturesEXT<'_>>()).device_fault = vk::TRUE;
            }
        }
        let Some(edit) = self.features else {
            return;
        };
        let first = chain.p_next;
        let mut v12 = Default::default();
        let mut v13 = Default::default();
        // SAFETY: the caller's promise, and each structure is taken as what its type says.
        unsafe {
            let find = |kind| links(first.cast()).find(|&link| (*link).s_type == kind);
            edit(&mut Features {
                v10: &mut chain.features,
                v12: find(Type::PHYSICAL_DEVICE_VULKAN_1_2_FEATURES)
                    .map_or(&mut v12, |link| &mut *link.cast()),
                v13: find(Type::PHYSICAL_DEVICE_VULKAN_1_3_FEATURES)
                    .map_or(&mut v13, |link| &mut *link.cast()),
            });
        }
    }

    /// # Safety
    /// `shown` is null, or has room for `count`.
    pub(crate) unsafe fn list_extensions(
        &self,
        of_device: bool,
        real: impl Fn(&mut u32, *mut vk::ExtensionProperties) -> vk::Result,
        count: &mut u32,
        shown: *mut vk::ExtensionProperties,
    ) -> vk::Result {
        let mut total = 0;
        let counted = real(&mut total, null_mut());
        let mut all = vec![vk::ExtensionProperties::default(); total as usize];
        if let Err(error) = counted
            .result()
            .and_then(|()| real(&mut total, all.as_mut_ptr()).result())
        {
            return error;
        }
        if of_device && self.is_portability_subset {
            all.extend(
                vk::ExtensionProperties::default().extension_name(khr::portability_subset::NAME),
            );
        }
        if of_device && self.simulates_hangs {
            let properties = vk::ExtensionProperties::default();
            all.extend(
                FAULT_EXTENSIONS
                    .iter()
                    .flat_map(|name| properties.extension_name(name)),
            );
        }
        all.retain(|each| {
            !self
                .hidden
                .contains(&each.extension_name_as_c_str().unwrap_or_default())
        });
        // SAFETY: the caller's promise.
        unsafe { enumerate(&all, count, shown) }
    }

    /// Lowers the instance's API version too, so that the validation layer refuses newer commands.
    ///
    /// # Safety
    /// `info` is valid.
    pub(crate) unsafe fn create_instance(
        &self,
        info: &vk::InstanceCreateInfo<'_>,
        real: impl FnOnce(&vk::InstanceCreateInfo<'_>) -> vk::Result,
    ) -> vk::Result {
        // SAFETY: the caller's promise.
        let (asked, application) = unsafe {
            (
                names(
                    info.pp_enabled_extension_names,
                    info.enabled_extension_count,
                ),
                info.p_application_info
                    .as_ref()
                    .copied()
                    .unwrap_or_default(),
            )
        };
        let finds_portable = asked.contains(&khr::portability_enumeration::NAME)
            && info
                .flags
                .contains(vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR);
        if self.is_portability_subset && !finds_portable {
            return vk::Result::ERROR_INCOMPATIBLE_DRIVER;
        }
        if asked.iter().any(|name| self.hidden.contains(name)) {
            return vk::Result::ERROR_EXTENSION_NOT_PRESENT;
        }
        real(&info.application_info(&application.api_version(self.lower(application.api_version))))
    }

    /// # Safety
    /// `info` is valid, and its chain can be written.
    pub(crate) unsafe fn create_device(
        &self,
        info: &vk::DeviceCreateInfo<'_>,
        real: impl FnOnce(&vk::DeviceCreateInfo<'_>) -> vk::Result,
    ) -> vk::Result {
        // SAFETY: the caller's promise.
        let asked = unsafe {
            names(
                info.pp_enabled_extension_names,
                info.enabled_extension_count,
            )
        };
        if asked.iter().any(|name| self.hidden.contains(name)) {
            return vk::Result::ERROR_EXTENSION_NOT_PRESENT;
        }
        // SAFETY: the caller's promise.
        let mut queues =
            unsafe { list(info.p_queue_create_infos, info.queue_create_info_count) }.to_vec();
        if self.compute_queue.is_some() {
            queues.retain(|queue| queue.queue_family_index == GRAPHICS_FAMILY);
        }
        let info = &info.queue_create_infos(&queues);
        let (emulated, structures) = if self.is_portability_subset {
            (&[khr::portability_subset::NAME][..], &PORTABILITY[..])
        } else if self.simulates_hangs {
            (&FAULT_EXTENSIONS[..], &[FAULT_FEATURES][..])
        } else {
            return real(info);
        };
        let real_names = asked.iter().filter(|name| !emulated.contains(name));
        let real_names: Vec<_> = real_names.map(|name| name.as_ptr()).collect();
        let info = &mut info.enabled_extension_names(&real_names);
        let head = std::ptr::from_mut(info);
        // SAFETY: the caller's promise.
        unsafe { without(structures, head.cast(), || real(&*head)) }
    }
}

/// # Safety
/// `info` is valid.
pub(crate) unsafe fn describe_device(info: &vk::DeviceCreateInfo<'_>) -> Detail {
    // SAFETY: the caller's promise.
    unsafe {
        let names = names(
            info.pp_enabled_extension_names,
            info.enabled_extension_count,
        );
        Detail::Device(
            names
                .iter()
                .map(|name| name.to_string_lossy().into_owned())
                .collect(),
            links(info.p_next.cast_mut().cast())
                .map(|link| (*link).s_type)
                .collect(),
        )
    }
}

/// Runs `call` while the structure of the portability subset is out of the chain behind `head`.
///
/// # Safety
/// The chain is valid, and can be written.
pub(crate) unsafe fn without_portability<T>(
    head: *mut vk::BaseOutStructure<'static>,
    call: impl FnOnce() -> T,
) -> T {
    // SAFETY: the caller's promise.
    unsafe { without(&PORTABILITY, head, call) }
}

/// Runs `call` while the first structure of one of `types` is out of the chain behind `head`.
///
/// # Safety
/// The chain is valid, and can be written.
unsafe fn without<T>(
    types: &[vk::StructureType],
    head: *mut vk::BaseOutStructure<'static>,
    call: impl FnOnce() -> T,
) -> T {
    // SAFETY: the caller's promise.
    unsafe {
        let is_before = |&link: &*mut vk::BaseOutStructure<'_>| {
            (*link)
                .p_next
                .as_ref()
                .is_some_and(|next| types.contains(&next.s_type))
        };
        let Some(before) = links(head).find(is_before) else {
            return call();
        };
        let taken = (*before).p_next;
        (*before).p_next = (*taken).p_next;
        let result = call();
        (*before).p_next = taken;
        result
    }
}
