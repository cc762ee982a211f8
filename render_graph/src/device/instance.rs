//! Loads Vulkan and creates the instance.

use std::env;
use std::ffi::{CStr, OsStr};
use std::ops::Deref;
use std::path::{Path, PathBuf};

use ash::{Entry, ext, khr, vk};

use super::{GpuOptions, Quirks, Status, ValidationLog};
use crate::error::{Error, Result, ensure, error};

pub(super) const VULKAN_1_4: u32 = vk::make_api_version(0, 1, 4, 0);
const VALIDATION_LAYER: &CStr = c"VK_LAYER_KHRONOS_validation";

/// Each is enabled if the loader offers it, so that a window can be opened after the `Gpu` exists.
const SURFACE_EXTENSIONS: [&CStr; 8] = [
    khr::surface::NAME,
    khr::xlib_surface::NAME,
    khr::xcb_surface::NAME,
    khr::wayland_surface::NAME,
    khr::win32_surface::NAME,
    khr::android_surface::NAME,
    ext::metal_surface::NAME,
    ext::headless_surface::NAME,
];

pub(crate) struct Instance {
    pub entry: Entry,
    raw: ash::Instance,
    pub extensions: Vec<&'static CStr>,
    pub has_debug_utils: bool,
    /// Passes get debug labels. Validation alone only names objects, so that it changes no command.
    pub labels_passes: bool,
    pub log: ValidationLog,
    messenger: Option<vk::DebugUtilsMessengerEXT>,
    is_owned: bool,
}

impl Deref for Instance {
    type Target = ash::Instance;

    fn deref(&self) -> &ash::Instance {
        &self.raw
    }
}

impl Instance {
    pub fn create(options: &GpuOptions) -> Result<Self> {
        let entry = options.entry.clone().map_or_else(load, Ok)?;
        let offered = offered_extensions(&entry, None).doing("list Vulkan's extensions")?;
        let mut extensions: Vec<&CStr> = [khr::portability_enumeration::NAME]
            .into_iter()
            .chain(SURFACE_EXTENSIONS)
            .filter(|name| has(&offered, name))
            .collect();
        let wants_names =
            options.debug_names || env::var_os("ENABLE_VULKAN_RENDERDOC_CAPTURE").is_some();
        let has_debug_utils =
            options.validate || (wants_names && has(&offered, ext::debug_utils::NAME));
        extensions.extend(has_debug_utils.then_some(ext::debug_utils::NAME));
        if options.validate {
            extensions.push(layer_settings_extension(&entry)?);
        }
        let log = ValidationLog::default();
        let validation = options.validate.then_some(&log);
        let mut created = create(&entry, &extensions, validation);
        if Quirks::LISTS_UNUSABLE_SURFACE_EXTENSIONS
            && matches!(created, Err(vk::Result::ERROR_EXTENSION_NOT_PRESENT))
        {
            extensions.retain(|name| !SURFACE_EXTENSIONS.contains(name));
            created = create(&entry, &extensions, validation);
        }
        let raw = match created {
            Err(vk::Result::ERROR_INCOMPATIBLE_DRIVER) => Err(no_driver()),
            result => result.doing("create the Vulkan instance"),
        }?;
        let mut instance = Self {
            entry,
            raw,
            extensions,
            has_debug_utils,
            labels_passes: has_debug_utils && wants_names,
            log,
            messenger: None,
            is_owned: true,
        };
        if options.validate {
            // SAFETY: the extension is on, and `Drop` destroys the messenger before the log.
            let messenger = unsafe {
                instance
                    .debug_utils()
                    .create_debug_utils_messenger(&instance.log.messenger_info(), None)
            };
            instance.messenger = Some(messenger.doing("listen to the validation layer")?);
        }
        Ok(instance)
    }

    /// Wraps a host's instance, which the host destroys.
    pub fn adopt(entry: Entry, raw: ash::Instance, extensions: Vec<&'static CStr>) -> Self {
        let has_debug_utils = extensions.contains(&ext::debug_utils::NAME);
        let log = ValidationLog::default();
        Self {
            entry,
            raw,
            extensions,
            has_debug_utils,
            labels_passes: has_debug_utils,
            log,
            messenger: None,
            is_owned: false,
        }
    }

    /// The Vulkan version that the validation layer was built for, if that layer is loaded: by the graph,
    /// by a host, or from outside the program.
    pub fn validation_layer_version(&self, physical: vk::PhysicalDevice) -> Result<Option<u32>> {
        // The loader answers this query with the layers that are active in the instance.
        // SAFETY: the physical device is of this instance.
        let layers = unsafe { self.enumerate_device_layer_properties(physical) }
            .doing("list the active layers")?;
        let validation = layers
            .iter()
            .find(|layer| layer.layer_name_as_c_str() == Ok(VALIDATION_LAYER));
        Ok(validation.map(|layer| layer.spec_version))
    }

    fn debug_utils(&self) -> ext::debug_utils::Instance {
        ext::debug_utils::Instance::new(&self.entry, &self.raw)
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the device and every surface keep the instance alive, so none is left.
        unsafe {
            if let Some(messenger) = self.messenger {
                self.debug_utils()
                    .destroy_debug_utils_messenger(messenger, None);
            }
            if self.is_owned {
                self.raw.destroy_instance(None);
            }
        }
    }
}

fn load() -> Result<Entry> {
    let named = env::var_os("PUSHGRAPH_VULKAN").filter(|path| !path.is_empty());
    // SAFETY: the library is the system's Vulkan loader, or the one that the user named as such.
    let entry = unsafe {
        match named {
            Some(path) => Entry::load_from(path),
            None => Entry::load().or_else(|cause| {
                let sdk = env::var_os("VULKAN_SDK");
                other_loader_paths(env::consts::OS, sdk.as_deref())
                    .iter()
                    .find_map(|path| Entry::load_from(path).ok())
                    .ok_or(cause)
            }),
        }
    };
    entry.map_err(|cause| {
        error!(
            NotInstalled,
            "there is no Vulkan loader ({cause}). Install your graphics driver; on Debian or Ubuntu, \
             the packages libvulkan1 and mesa-vulkan-drivers; on macOS, the Vulkan SDK"
        )
    })
}

/// Where the loader may be if the system does not find it by its name. `sdk` is `VULKAN_SDK`.
///
/// On macOS, `dlopen` searches neither the SDK, nor an application bundle, nor the folders of
/// Homebrew and MacPorts.
fn other_loader_paths(os: &str, sdk: Option<&OsStr>) -> Vec<PathBuf> {
    if os != "macos" {
        return Vec::new();
    }
    let sdk = sdk.filter(|sdk| !sdk.is_empty());
    let bundle = PathBuf::from("@executable_path/../Frameworks");
    let installed = ["/usr/local/lib", "/opt/homebrew/lib", "/opt/local/lib"].map(PathBuf::from);
    let folders = [bundle]
        .into_iter()
        .chain(sdk.map(|sdk| Path::new(sdk).join("lib")))
        .chain(installed);
    folders
        .map(|folder| folder.join("libvulkan.1.dylib"))
        .collect()
}

pub(super) fn no_driver() -> Error {
    error!(
        NotInstalled,
        "Vulkan found no driver. Install your graphics driver; with no GPU, install lavapipe, \
         which on Debian or Ubuntu is in the package mesa-vulkan-drivers"
    )
}

fn offered_extensions(
    entry: &Entry,
    layer: Option<&CStr>,
) -> Result<Vec<vk::ExtensionProperties>, vk::Result> {
    // SAFETY: the query needs only a loaded Vulkan library.
    unsafe { entry.enumerate_instance_extension_properties(layer) }
}

pub(super) fn has(offered: &[vk::ExtensionProperties], name: &CStr) -> bool {
    offered
        .iter()
        .any(|each| each.extension_name_as_c_str() == Ok(name))
}

/// The extension that turns on synchronization validation: `VK_EXT_layer_settings`, or
/// `VK_EXT_validation_features` for layers older than 1.3.272.
fn layer_settings_extension(entry: &Entry) -> Result<&'static CStr> {
    let offered = offered_extensions(entry, Some(VALIDATION_LAYER)).unwrap_or_default();
    ensure!(
        !offered.is_empty(),
        NotInstalled,
        "validation needs the layer VK_LAYER_KHRONOS_validation. Install the Vulkan SDK, \
         or on Debian or Ubuntu the package vulkan-validationlayers"
    );
    Ok(if has(&offered, ext::layer_settings::NAME) {
        ext::layer_settings::NAME
    } else {
        ext::validation_features::NAME
    })
}

fn create(
    entry: &Entry,
    extensions: &[&CStr],
    log: Option<&ValidationLog>,
) -> Result<ash::Instance, vk::Result> {
    let application = vk::ApplicationInfo::default()
        .engine_name(c"pushgraph")
        .api_version(VULKAN_1_4);
    let names: Vec<_> = extensions.iter().map(|name| name.as_ptr()).collect();
    let mut info = vk::InstanceCreateInfo::default()
        .application_info(&application)
        .enabled_extension_names(&names);
    if extensions.contains(&khr::portability_enumeration::NAME) {
        info.flags = vk::InstanceCreateFlags::ENUMERATE_PORTABILITY_KHR;
    }
    let layers = [VALIDATION_LAYER.as_ptr()];
    let settings = [
        (c"validate_sync", &vk::TRUE),
        // Without this setting, the layer ignores every access through a descriptor.
        (c"syncval_shader_accesses_heuristic", &vk::TRUE),
        (c"enable_message_limit", &vk::FALSE),
    ]
    .map(|(name, value)| vk::LayerSettingEXT {
        value_count: 1,
        p_values: std::ptr::from_ref(value).cast(),
        ..vk::LayerSettingEXT::default()
            .layer_name(VALIDATION_LAYER)
            .setting_name(name)
            .ty(vk::LayerSettingTypeEXT::BOOL32)
    });
    let mut settings = vk::LayerSettingsCreateInfoEXT::default().settings(&settings);
    let mut features = vk::ValidationFeaturesEXT::default()
        .enabled_validation_features(&[vk::ValidationFeatureEnableEXT::SYNCHRONIZATION_VALIDATION]);
    let mut messenger = log.map(ValidationLog::messenger_info);
    if let Some(messenger) = &mut messenger {
        info = info.enabled_layer_names(&layers).push_next(messenger);
        info = if extensions.contains(&ext::layer_settings::NAME) {
            info.push_next(&mut settings)
        } else {
            info.push_next(&mut features)
        };
    }
    // SAFETY: everything that `info` points to outlives the call, and the log outlives the
    // instance.
    unsafe { entry.create_instance(&info, None) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn on_macos_the_loader_is_looked_for_in_the_sdk_before_the_package_managers() {
        let paths = other_loader_paths("macos", Some("/sdk/macOS".as_ref()));
        let place = |path: &str| {
            paths
                .iter()
                .position(|each| each == Path::new(path))
                .unwrap()
        };
        assert!(
            place("/sdk/macOS/lib/libvulkan.1.dylib") < place("/usr/local/lib/libvulkan.1.dylib")
        );
        assert!(
            place("/sdk/macOS/lib/libvulkan.1.dylib")
                < place("/opt/homebrew/lib/libvulkan.1.dylib")
        );
        assert!(other_loader_paths("linux", Some("/sdk".as_ref())).is_empty());
    }

    #[test]
    fn an_empty_sdk_variable_does_not_name_the_current_folder() {
        assert_eq!(
            other_loader_paths("macos", Some("".as_ref())),
            other_loader_paths("macos", None)
        );
    }
}
