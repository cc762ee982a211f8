//! Runs a sample under the validation layer's best-practice checks.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use ash::vk;

use crate::display::Window;
use crate::sample::{Running, Sample};

const LOG: &str = "best-practices.log";

/// The first version of the layer that was seen to have none of [`WITHDRAWN_CHECKS`].
const CURRENT_LAYER: u32 = vk::make_api_version(0, 1, 4, 363);

/// The checks of layer 1.4.309 that later layers have dropped or mended, and that the samples do not
/// meet. `docs/performance.md` gives the reasons.
const WITHDRAWN_CHECKS: [&str; 3] = [
    "pipeline-stage-flags2-compute",
    "deprecated-extension",
    "physical-device-features-not-retrieved",
];

impl Sample {
    /// Asserts that no vendor-neutral best-practice check warns of a headless run. The sample runs
    /// once with each of `variants` as its arguments.
    pub fn assert_follows_best_practices(&self, variants: &[&str]) {
        let run = |arguments: &str, checks_for_amd| {
            let arguments = format!("--headless --size 96x54 --frames 4 {arguments}");
            Running::start(&mut self.checked_command(&arguments, checks_for_amd))
                .wait()
                .assert_done();
            self.warnings()
        };
        for arguments in variants {
            assert_eq!(run(arguments, false), BTreeSet::new(), "{arguments}");
        }
        // AMD advises against update templates, so this run shows that warnings do reach the log.
        let warnings = run(variants[0], true);
        assert!(
            warnings
                .iter()
                .any(|name| name.contains("PreferNonTemplate")),
            "{warnings:?}"
        );
    }

    /// Asserts that no vendor-neutral best-practice check warns of a run in a window that is resized.
    pub fn assert_window_follows_best_practices(&self, arguments: &str) {
        let arguments = format!("--size 96x54 {arguments}");
        let mut window = Window::open(&mut self.checked_command(&arguments, false));
        window.resize([120, 80]);
        window.close().assert_done();
        assert_eq!(self.warnings(), BTreeSet::new());
    }

    fn checked_command(&self, arguments: &str, checks_for_amd: bool) -> Command {
        _ = fs::remove_file(self.path(LOG));
        let mut command = self.command(arguments);
        command.envs([
            ("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation"),
            ("VK_LAYER_DEBUG_ACTION", "VK_DBG_LAYER_ACTION_LOG_MSG"),
            ("VK_LAYER_LOG_FILENAME", LOG),
            ("VK_LAYER_REPORT_FLAGS", "error,warn,perf"),
            ("VK_LAYER_VALIDATE_BEST_PRACTICES", "1"),
        ]);
        command.envs(checks_for_amd.then_some(("VK_LAYER_VALIDATE_BEST_PRACTICES_AMD", "1")));
        command
    }

    /// The names of the log's messages, without the withdrawn checks if the layer still has those.
    fn warnings(&self) -> BTreeSet<String> {
        let log = String::from_utf8_lossy(&self.read(LOG)).into_owned();
        let is_old_layer = layer_version() < CURRENT_LAYER;
        let is_withdrawn = |name: &str| WITHDRAWN_CHECKS.iter().any(|check| name.ends_with(check));
        log.lines()
            .filter(|line| line.contains("Validation "))
            .filter_map(|line| Some(line.split_once(": [ ")?.1.split_once(" ]")?.0))
            .filter(|name| !(is_old_layer && is_withdrawn(name)))
            .map(str::to_owned)
            .collect()
    }
}

/// The Vulkan version that the installed validation layer was built for.
fn layer_version() -> u32 {
    // SAFETY: the library is the system's Vulkan loader.
    let entry = unsafe { ash::Entry::load() }.expect("a Vulkan loader");
    // SAFETY: the query needs only a loaded library.
    let layers = unsafe { entry.enumerate_instance_layer_properties() }.expect("the layers");
    let is_validation = |layer: &&vk::LayerProperties| {
        layer.layer_name_as_c_str() == Ok(c"VK_LAYER_KHRONOS_validation")
    };
    let layer = layers.iter().find(is_validation);
    layer.expect("the validation layer").spec_version
}
