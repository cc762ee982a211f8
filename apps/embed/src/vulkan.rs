//! The host's instance and device. pushgraph's only part here is `DeviceSetup`, which lists the
//! features and extensions to enable.

use std::ffi::{CStr, c_void};
use std::ops::Deref;
use std::sync::{Arc, Mutex, OnceLock};

use anyhow::{Context, Result, anyhow, bail};
use ash::{Entry, ext, khr, vk};
use pushgraph::embed::DeviceSetup;

const LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";
const SURFACES: [&CStr; 6] = [
    khr::surface::NAME,
    khr::xlib_surface::NAME,
    khr::xcb_surface::NAME,
    khr::wayland_surface::NAME,
    khr::win32_surface::NAME,
    ext::metal_surface::NAME,
];

static FIRST_FINDING: OnceLock<String> = OnceLock::new();

pub struct Vulkan {
    pub device: ash::Device,
    pub setup: DeviceSetup,
    pub physical: vk::PhysicalDevice,
    pub queue: vk::Queue,
    pub family: u32,
    pub queue_lock: Arc<Mutex<()>>,
    pub instance: Instance,
    pub entry: Entry,
}

pub struct Instance {
    raw: ash::Instance,
    pub extensions: Vec<&'static CStr>,
    messenger: Option<(ext::debug_utils::Instance, vk::DebugUtilsMessengerEXT)>,
}

impl Vulkan {
    pub fn new(validate: bool, presents: bool) -> Result<Self> {
        // SAFETY: the library is the system's Vulkan loader, or the one that the user named.
        let entry = unsafe {
            std::env::var_os("PUSHGRAPH_VULKAN")
                .filter(|path| !path.is_empty())
                .map_or_else(|| Entry::load(), |path| Entry::load_from(path))
        };
        let entry = entry.map_err(|cause| {
            anyhow!("there is no Vulkan loader ({cause}); install your graphics driver")
        })?;
        let instance = Instance::new(&entry, validate, presents)?;
        // SAFETY: the physical device belongs to this instance, and only what it supports is enabled.
        unsafe {
            let (physical, family) = choose_device(&instance)?;
            let mut setup = DeviceSetup::wanted(&instance, physical, vk::API_VERSION_1_3)?;
            setup
                .extensions
                .extend(presents.then_some(khr::swapchain::NAME));
            let queues = [vk::DeviceQueueCreateInfo::default()
                .queue_family_index(family)
                .queue_priorities(&[1.0])];
            let device = setup.with_create_info(|info| {
                instance.create_device(physical, &info.queue_create_infos(&queues), None)
            });
            let device = device.context("cannot create the device")?;
            Ok(Self {
                queue: device.get_device_queue(family, 0),
                device,
                setup,
                physical,
                family,
                queue_lock: Arc::default(),
                instance,
                entry,
            })
        }
    }
}

/// The first device with Vulkan 1.3, and its queue family for graphics and compute.
fn choose_device(instance: &ash::Instance) -> Result<(vk::PhysicalDevice, u32)> {
    // SAFETY: these are queries on a live instance and its own physical devices.
    unsafe {
        for physical in instance
            .enumerate_physical_devices()
            .context("cannot list the devices; is a Vulkan driver installed?")?
        {
            let families = instance.get_physical_device_queue_family_properties(physical);
            let family = families.iter().position(|family| {
                family
                    .queue_flags
                    .contains(vk::QueueFlags::GRAPHICS | vk::QueueFlags::COMPUTE)
            });
            if let Some(family) = family.filter(|_| {
                instance
                    .get_physical_device_properties(physical)
                    .api_version
                    >= vk::API_VERSION_1_3
            }) {
                return Ok((physical, family as u32));
            }
        }
    }
    bail!("no device has Vulkan 1.3; update your graphics driver")
}

impl Instance {
    fn new(entry: &Entry, validate: bool, presents: bool) -> Result<Self> {
        // SAFETY: this is a query on a loaded entry.
        let offered = unsafe { entry.enumerate_instance_extension_properties(None) }
            .context("cannot list Vulkan's extensions")?;
        let wanted = SURFACES
            .into_iter()
            .filter(|_| presents)
            .chain([khr::portability_enumeration::NAME]);
        let mut extensions: Vec<_> = wanted
            .filter(|&name| {
                offered
                    .iter()
                    .any(|each| each.extension_name_as_c_str() == Ok(name))
            })
            .collect();
        extensions.extend(validate.then_some(ext::debug_utils::NAME));
        let names = extensions
            .iter()
            .map(|name| name.as_ptr())
            .collect::<Vec<_>>();
        let layers = [LAYER.as_ptr()];
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
        let mut info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_extension_names(&names);
        if extensions.contains(&khr::portability_enumeration::NAME) {
            info.flags = vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR;
        }
        let on = vk::LayerSettingEXT {
            value_count: 1,
            p_values: std::ptr::from_ref(&vk::TRUE).cast(),
            ..Default::default()
        };
        let settings = [c"validate_sync", c"syncval_shader_accesses_heuristic"]
            .map(|name| on.layer_name(LAYER).setting_name(name));
        let mut settings = vk::LayerSettingsCreateInfoEXT::default().settings(&settings);
        if validate {
            info = info.enabled_layer_names(&layers).push_next(&mut settings);
        }
        // SAFETY: all that `info` points to is alive.
        let raw = match unsafe { entry.create_instance(&info, None) } {
            Err(vk::Result::ERROR_LAYER_NOT_PRESENT) => {
                bail!("--validate needs the layer {LAYER:?}; install the Vulkan SDK")
            }
            Err(vk::Result::ERROR_INCOMPATIBLE_DRIVER) => {
                bail!("Vulkan found no driver; install your graphics driver")
            }
            created => created.context("cannot create the instance")?,
        };
        let mut instance = Self {
            raw,
            extensions,
            messenger: None,
        };
        if validate {
            use vk::{
                DebugUtilsMessageSeverityFlagsEXT as Severity,
                DebugUtilsMessageTypeFlagsEXT as Type,
            };
            let info = vk::DebugUtilsMessengerCreateInfoEXT::default()
                .message_severity(Severity::WARNING | Severity::ERROR)
                .message_type(Type::VALIDATION);
            let commands = ext::debug_utils::Instance::new(entry, &instance);
            // SAFETY: `VK_EXT_debug_utils` is enabled whenever `validate` is set.
            let messenger = unsafe {
                commands.create_debug_utils_messenger(
                    &info.pfn_user_callback(Some(record_finding)),
                    None,
                )
            };
            instance.messenger = Some((
                commands,
                messenger.context("cannot listen to the validation layer")?,
            ));
        }
        Ok(instance)
    }
}

unsafe extern "system" fn record_finding(
    _: vk::DebugUtilsMessageSeverityFlagsEXT,
    _: vk::DebugUtilsMessageTypeFlagsEXT,
    data: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
    _: *mut c_void,
) -> vk::Bool32 {
    FIRST_FINDING.get_or_init(|| {
        // SAFETY: the layer's data is valid for this call.
        unsafe { (*data).message_as_c_str() }
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    });
    vk::FALSE
}

/// Fails if the validation layer has found anything.
pub fn check_findings() -> Result<()> {
    FIRST_FINDING
        .get()
        .map_or(Ok(()), |finding| bail!("validation: {finding}"))
}

impl Deref for Instance {
    type Target = ash::Instance;

    fn deref(&self) -> &ash::Instance {
        &self.raw
    }
}

impl Drop for Vulkan {
    fn drop(&mut self) {
        // SAFETY: every object of the device borrows `self`, and so has been destroyed.
        unsafe { self.device.destroy_device(None) };
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: `Vulkan` destroys the device before its fields are dropped.
        unsafe {
            self.messenger.iter().for_each(|(commands, messenger)| {
                commands.destroy_debug_utils_messenger(*messenger, None)
            });
            self.raw.destroy_instance(None);
        }
    }
}
