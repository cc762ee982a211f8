//! Names the Vulkan drivers, chooses one, and sets up the environment in which commands find it.

mod environment;
mod launcher;
mod stacks;

use anyhow::{Context, Result};
use clap::ValueEnum;

use crate::system;
pub use environment::Prepared;
use launcher::Launcher;
use stacks::{I915_STUB, NEWEST, NEWEST_LAYER, OLDEST, STABLE, SWIFTSHADER};

/// A driver with a validation layer. Tests know a driver that executes nothing by the `-noop` in
/// the name of its launcher.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Driver {
    /// The machine's own
    System,
    /// Mesa 25's driver for the CPU, under layer 1.4.309
    Lavapipe,
    /// Debian 12's lavapipe, with Vulkan 1.3: the oldest device that is supported
    #[value(name = "lavapipe-22")]
    OldLavapipe,
    /// Debian unstable's lavapipe and layer
    LavapipeNewest,
    /// Mesa 25's lavapipe under Debian unstable's layer
    LavapipeNewestLayer,
    /// AMD's RADV over a shim: it records and validates as on a card, and executes nothing
    RadvNoop,
    /// The same RADV under Debian unstable's layer
    RadvNoopNewestLayer,
    /// Mesa 25's driver for NVIDIA over a shim, as a Turing card
    NvkNoop,
    /// Debian unstable's NVK and layer, as an Ada card
    NvkNoopNewest,
    /// Debian unstable's driver for Intel over a stub, as Tiger Lake
    AnvNoop,
    /// Debian unstable's driver for Qualcomm over a shim, as an Adreno 750
    TurnipNoop,
    /// Debian unstable's driver for Apple's GPUs over a shim, as an M1
    HoneykrispNoop,
    /// Chromium's driver for the CPU, which has no push descriptors
    Swiftshader,
}

/// What a command asks of the driver that is chosen for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Need {
    AnyDriver,
    Validation,
    /// The driver that drew the goldens.
    Goldens,
}

/// A shim cannot export the memory of a swapchain image, so images are presented by copying them.
const SOFTWARE_PRESENTATION: (&str, &str) = ("MESA_VK_WSI_DEBUG", "sw");

impl Driver {
    /// Takes the system's driver if it meets the need, and else lavapipe if that can be unpacked.
    pub fn choose(need: Need) -> Self {
        let system_suffices = match need {
            Need::AnyDriver => system::has_driver(),
            Need::Validation => system::has_driver() && system::has_validation_layer(),
            Need::Goldens => false,
        };
        if system_suffices {
            return Self::System;
        }
        match STABLE.unpack() {
            Ok(_) => Self::Lavapipe,
            Err(error) => {
                eprintln!(
                    "Using the system's Vulkan, since lavapipe cannot be unpacked: {error:#}"
                );
                eprintln!(
                    "It needs a driver with Vulkan 1.3; tests also need the Vulkan SDK, for its validation layer, DXC and slangc."
                );
                Self::System
            }
        }
    }

    /// The value of `--driver`, which is also the name of the launcher.
    pub fn name(self) -> String {
        self.to_possible_value()
            .map_or_else(String::new, |value| value.get_name().to_owned())
    }

    /// Unpacks what is missing of the driver, its layer, DXC and `slangc`.
    pub fn prepare(self) -> Result<Prepared> {
        let mut prepared = self.prepare_without_slangc()?;
        prepared.add_slangc();
        Ok(prepared)
    }

    /// For the samples and examples, which have no Slang and should not wait for its download.
    pub fn prepare_without_slangc(self) -> Result<Prepared> {
        let mut prepared = Prepared::with_dxc();
        if let Some(launcher) = self.launcher() {
            prepared.use_launcher(launcher.install(&self.name())?)?;
            if launcher.shim.is_some() {
                // With a shim loaded, instances that are created at the same time miss layers or crash.
                prepared.set("RUST_TEST_THREADS", "1");
            }
        }
        Ok(prepared)
    }

    /// The version of the validation layer that is unpacked with the driver.
    pub fn layer_version(self) -> Result<String> {
        let launcher = self
            .launcher()
            .context("the system's layer is not unpacked")?;
        launcher.layer_version()
    }

    fn launcher(self) -> Option<Launcher> {
        const LAVAPIPE: Launcher = Launcher {
            stacks: &[STABLE],
            manifest: "trixie/usr/share/vulkan/icd.d/lvp_icd*.json",
            shim: None,
            defaults: &[],
        };
        const RADV: Launcher = Launcher {
            manifest: "trixie/usr/share/vulkan/icd.d/radeon_icd*.json",
            shim: Some("libamdgpu_noop_drm_shim.so"),
            ..LAVAPIPE
        };
        Some(match self {
            Self::System => return None,
            Self::Lavapipe => LAVAPIPE,
            Self::OldLavapipe => Launcher {
                stacks: &[STABLE, OLDEST],
                manifest: "bookworm/lavapipe.json",
                ..LAVAPIPE
            },
            Self::LavapipeNewest => Launcher {
                stacks: &[NEWEST],
                manifest: "sid/usr/share/vulkan/icd.d/lvp_icd*.json",
                ..LAVAPIPE
            },
            Self::LavapipeNewestLayer => Launcher {
                stacks: &[NEWEST_LAYER, STABLE],
                ..LAVAPIPE
            },
            Self::RadvNoop => RADV,
            Self::RadvNoopNewestLayer => Launcher {
                stacks: &[NEWEST_LAYER, STABLE],
                ..RADV
            },
            Self::NvkNoop => Launcher {
                stacks: &[STABLE],
                manifest: "trixie/usr/share/vulkan/icd.d/nouveau_icd*.json",
                shim: Some("libnouveau_noop_drm_shim.so"),
                defaults: &[("NOUVEAU_CHIPSET", "160")],
            },
            Self::NvkNoopNewest => Launcher {
                stacks: &[NEWEST],
                manifest: "sid/usr/share/vulkan/icd.d/nouveau_icd*.json",
                shim: Some("libnouveau_noop_drm_shim.so"),
                defaults: &[("NOUVEAU_CHIPSET", "194"), SOFTWARE_PRESENTATION],
            },
            Self::AnvNoop => Launcher {
                stacks: &[NEWEST, I915_STUB],
                manifest: "sid/usr/share/vulkan/icd.d/intel_icd*.json",
                shim: Some("libi915_stub.so"),
                defaults: &[SOFTWARE_PRESENTATION],
            },
            Self::TurnipNoop => Launcher {
                stacks: &[NEWEST],
                manifest: "sid/usr/share/vulkan/icd.d/freedreno_icd*.json",
                shim: Some("libfreedreno_noop_drm_shim.so"),
                defaults: &[("FD_GPU_ID", "750"), SOFTWARE_PRESENTATION],
            },
            Self::HoneykrispNoop => Launcher {
                stacks: &[NEWEST],
                manifest: "sid/usr/share/vulkan/icd.d/asahi_icd*.json",
                shim: Some("libasahi_noop_drm_shim.so"),
                defaults: &[SOFTWARE_PRESENTATION],
            },
            Self::Swiftshader => Launcher {
                stacks: &[NEWEST_LAYER, STABLE, SWIFTSHADER],
                manifest: "swiftshader/usr/lib/chromium/vk_swiftshader_icd.json",
                ..LAVAPIPE
            },
        })
    }
}
