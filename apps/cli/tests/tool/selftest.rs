//! `pushgraph selftest`, on a sound driver and on drivers that the test layer gives a fault.

use std::fs;
use std::process::Command;

use ash::vk;
use pushgraph_test_layer::{Child, Report, Schedule, SkippedDispatches};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{assert_says, command, outcome};

/// The name of the user and of the host, as the tool's environment gives them.
const PERSONAL: &str = "someone-in-particular";

/// One run of the tool through the test layer, with neither DXC, a layer nor a display.
struct Selftest {
    command: Command,
    child: Child,
    folder: TempDir,
}

struct Finished {
    /// The exit status and the output.
    outcome: (i32, String),
    report: Value,
    layer: Report,
}

impl Selftest {
    fn new(graphs: u32) -> Self {
        Self::failing(graphs, None)
    }

    fn failing(graphs: u32, fault: Option<(usize, vk::Result)>) -> Self {
        let folder = TempDir::new().unwrap();
        let mut command = command(&format!("selftest --graphs {graphs} --report report.json"));
        command
            .current_dir(&folder)
            .env("PUSHGRAPH_DXC", "./no-dxc")
            .env("VK_LOADER_LAYERS_DISABLE", "*")
            .envs(["USER", "USERNAME", "HOSTNAME", "COMPUTERNAME"].map(|name| (name, PERSONAL)))
            .env_remove("DISPLAY")
            .env_remove("WAYLAND_DISPLAY");
        let child = Child::attach(&mut command, &folder.path().join("layer.txt"), fault);
        Self {
            command,
            child,
            folder,
        }
    }

    fn skipping(mut self, skipped: SkippedDispatches) -> Self {
        Child::skip_dispatches(&mut self.command, skipped);
        self
    }

    fn with_compute_queue(mut self, schedule: Schedule) -> Self {
        Child::emulate_compute_queue(&mut self.command, schedule, None);
        self
    }

    /// Leaves the device only the pooled path, which also makes the run short.
    fn without_push_descriptors(mut self) -> Self {
        self.command
            .env("PUSHGRAPH_TEST_LAYER_VERSION", "1.3")
            .env("PUSHGRAPH_TEST_LAYER_HIDE", "VK_KHR_push_descriptor");
        self
    }

    fn run(mut self) -> Finished {
        let outcome = outcome(&mut self.command);
        let report = fs::read_to_string(self.folder.path().join("report.json"));
        let report = report.unwrap_or_else(|cause| panic!("{cause}: {}", outcome.1));
        assert_impersonal(&report);
        Finished {
            outcome,
            report: serde_json::from_str(&report).unwrap(),
            layer: self.child.report().unwrap(),
        }
    }
}

impl Finished {
    fn suites(&self) -> &[Value] {
        self.report["suites"].as_array().unwrap()
    }

    /// The binding path and the threading of each suite that `is_wanted`.
    fn suite_names(&self, is_wanted: impl Fn(&Value) -> bool) -> Vec<String> {
        let name =
            |suite: &Value| format!("{} {}", suite["binding"], suite["threading"]).replace('"', "");
        self.suites()
            .iter()
            .filter(|suite| is_wanted(suite))
            .map(name)
            .collect()
    }

    fn failed_suites(&self) -> Vec<String> {
        self.suite_names(|suite| !suite["failure"].is_null())
    }

    /// Asserts that the run failed, and that the output and the report name exactly `cures`.
    #[track_caller]
    fn assert_cured_by(&self, cures: &[&str]) {
        assert_says(self.outcome.clone(), 1, cures);
        assert_eq!(self.outcome.1.matches("Options::").count(), cures.len());
        assert_eq!(self.report["passed"], false);
        assert_eq!(self.report["diagnosis"]["cures"], json!(cures));
    }
}

/// Every report is checked for paths, and for the names of the user and the host.
fn assert_impersonal(report: &str) {
    // Some drivers have a slash in their name, as in "OpenGL/Vulkan".
    let is_ours = |line: &&str| !line.contains("\"driver\"") && !line.contains("\"name\"");
    for line in report.lines().filter(is_ours) {
        assert!(!line.replace("\\\"", "").contains(['/', '\\']), "{line}");
    }
    assert!(!report.contains(PERSONAL), "{report}");
}

fn keys(object: &Value) -> String {
    let mut keys = Vec::from_iter(object.as_object().unwrap().keys().cloned());
    keys.sort();
    keys.join(" ")
}

fn device() -> pushgraph::DeviceInfo {
    pushgraph::Gpu::new().unwrap().info().clone()
}

#[test]
fn the_bakes_are_current() {
    for name in [
        "compute",
        "local_read",
        "optional",
        "plant",
        "query",
        "raster",
        "trace",
    ] {
        let source = format!("src/selftest/graphs/hlsl/{name}.hlsl");
        let is_current = pushgraph::bake_is_current(source.as_str()).unwrap();
        assert!(is_current, "{source} has changed; run `cargo xtask bake`");
    }
}

#[test]
fn a_sound_driver_passes_on_every_binding_path_inline_and_threaded() {
    let device = device();
    let finished = Selftest::new(4).run();
    assert_says(finished.outcome.clone(), 0, &[&device.name, "Passed"]);
    let paths = ["template", "writes", "maintenance6", "pooled"].into_iter();
    let offered = paths.filter(|&path| path != "maintenance6" || device.has_maintenance6);
    let names = offered.flat_map(|path| [format!("{path} inline"), format!("{path} threaded")]);
    assert_eq!(finished.suite_names(|_| true), Vec::from_iter(names));
    for suite in finished.suites() {
        assert_eq!(suite["passed_graphs"], 4);
        for count in [
            "cached_frames",
            "aliased_frames",
            "culled_passes",
            "compared_words",
        ] {
            assert!(suite[count].as_u64().unwrap() > 0, "{count} of {suite}");
        }
    }
    assert_eq!(finished.report["passed"], true);
    assert_eq!(finished.layer.leaked, [""; 0]);
}

/// The keys are listed in full, so that whoever adds a key has to consider whether it is personal.
#[test]
fn the_report_has_its_version_the_device_and_the_seeds_and_repeats() {
    let run = || {
        let selftest = Selftest::new(2).without_push_descriptors();
        selftest
            .skipping(SkippedDispatches::EveryNth(1))
            .run()
            .report
    };
    let report = run();
    assert_eq!(report["format"], "pushgraph-selftest");
    assert_eq!(report["version"], 1);
    assert_eq!(report["seeds"], json!({"first": 0, "count": 2}));
    let device = device();
    assert_eq!(report["device"]["name"], device.name);
    assert_eq!(report["device"]["driver"], device.driver);
    assert_eq!(
        keys(&report),
        "arch device diagnosis format os passed pushgraph seeds suites version"
    );
    assert_eq!(
        keys(&report["device"]),
        "driver features has_compute_queue has_maintenance6 name push_descriptors vulkan"
    );
    assert_eq!(
        keys(&report["suites"][0]),
        "aliased_frames binding cached_frames compared_words culled_passes failure frames \
         frames_on_two_queues passed_graphs passes threading undefined_words"
    );
    assert_eq!(
        keys(&report["suites"][0]["failure"]),
        "kind message poison seed"
    );
    assert_eq!(
        keys(&report["diagnosis"]),
        "binding cures failed_reruns ineffective reruns seed threading untried"
    );

    let passing = || Selftest::new(2).without_push_descriptors().run().report;
    assert_eq!(passing(), passing());
}

#[test]
fn the_second_queue_is_used_where_there_is_one() {
    for schedule in [Schedule::ComputeFirst, Schedule::ComputeLast] {
        let selftest = Selftest::new(4).without_push_descriptors();
        let finished = selftest.with_compute_queue(schedule).run();
        assert_says(finished.outcome.clone(), 0, &["frames used two queues"]);
        let on_two_queues = finished.suite_names(|suite| suite["frames_on_two_queues"] != 0);
        assert_eq!(on_two_queues, ["pooled inline", "pooled threaded"]);
        assert!(finished.layer.queues.compute_submits > 0);
    }
}

#[test]
fn one_skipped_dispatch_fails_the_test_and_blames_no_switch() {
    let selftest = || Selftest::new(2).without_push_descriptors();
    let dispatches = selftest().run().layer.dispatches;
    for nth in (0..dispatches)
        .step_by(dispatches / 6)
        .chain([dispatches - 1])
    {
        let finished = selftest().skipping(SkippedDispatches::Nth(nth)).run();
        finished.assert_cured_by(&[]);
        assert_eq!(finished.failed_suites().len(), 1, "dispatch {nth}");
        assert_says(finished.outcome, 1, &["should be", "0 of 8 reruns"]);
    }
}

#[test]
fn a_fault_that_no_switch_cures_is_told_as_that() {
    let finished = Selftest::new(2)
        .skipping(SkippedDispatches::EveryNth(3))
        .run();
    finished.assert_cured_by(&[]);
    assert_eq!(finished.failed_suites().len(), finished.suites().len());
    assert_eq!(finished.report["diagnosis"]["untried"], json!([]));
    let ineffective = finished.report["diagnosis"]["ineffective"].to_string();
    for switch in [
        "binding",
        "recording",
        "aliasing",
        "reorder",
        "cached_plans",
        "frames_in_flight",
        "optimal_layouts",
        "image_barriers",
        "poison",
        "robust_buffer_access",
    ] {
        assert!(ineffective.contains(&format!("::{switch}(")), "{switch}");
    }
    assert_says(finished.outcome, 1, &["8 of 8 reruns", "No switch"]);
}

#[test]
fn a_switch_that_passes_by_luck_is_not_named() {
    let selftest = Selftest::new(8).without_push_descriptors();
    let finished = selftest.skipping(SkippedDispatches::EveryNth(100)).run();
    finished.assert_cured_by(&[]);
    let failed_reruns = finished.report["diagnosis"]["failed_reruns"].as_u64();
    assert!(
        (1..8).contains(&failed_reruns.unwrap()),
        "{failed_reruns:?}"
    );
}

#[test]
fn a_fault_in_secondaries_is_cured_by_inline_recording() {
    let selftest = Selftest::new(2).without_push_descriptors();
    let finished = selftest.skipping(SkippedDispatches::InSecondaries).run();
    finished.assert_cured_by(&["GraphOptions::recording(Recording::Inline)"]);
    assert_eq!(finished.failed_suites(), ["pooled threaded"]);
}

#[test]
fn a_fault_in_template_pushes_is_cured_by_each_other_binding_path() {
    let finished = Selftest::new(2)
        .skipping(SkippedDispatches::AfterTemplatePush)
        .run();
    let mut cures = vec![
        "GpuOptions::binding(BindingPath::Writes)",
        "GpuOptions::binding(BindingPath::Maintenance6)",
        "GpuOptions::binding(BindingPath::Pooled)",
    ];
    let has_maintenance6 = device().has_maintenance6;
    cures.retain(|call| has_maintenance6 || !call.contains("Maintenance6"));
    finished.assert_cured_by(&cures);
    assert_eq!(
        finished.failed_suites(),
        ["template inline", "template threaded"]
    );
}

#[test]
fn a_fault_on_the_compute_queue_is_cured_by_one_queue() {
    let selftest = Selftest::new(4)
        .without_push_descriptors()
        .with_compute_queue(Schedule::ComputeFirst);
    let finished = selftest.skipping(SkippedDispatches::OnComputeQueue).run();
    finished.assert_cured_by(&["GraphOptions::async_compute(false)"]);
}

#[test]
fn a_lost_device_or_an_error_is_a_finding_and_the_other_suites_still_run() {
    let run = |fault| Selftest::failing(2, fault).without_push_descriptors().run();
    let calls = run(None).layer;
    for (fault, kind) in [
        (
            (calls.losable / 4, vk::Result::ERROR_DEVICE_LOST),
            "DeviceLost",
        ),
        (
            (calls.fallible / 3, vk::Result::ERROR_OUT_OF_HOST_MEMORY),
            "OutOfMemory",
        ),
    ] {
        let finished = run(Some(fault));
        finished.assert_cured_by(&[]);
        assert_eq!(finished.suites()[0]["failure"]["kind"], kind);
        assert_eq!(finished.suites()[1]["passed_graphs"], 2);
    }
}

#[test]
fn a_device_that_is_lost_again_and_again_stops_the_test() {
    let mut selftest = Selftest::new(2);
    Child::lose_device_at_each_submit(&mut selftest.command);
    let finished = selftest.run();
    finished.assert_cured_by(&[]);
    assert_eq!(finished.failed_suites(), ["template inline"]);
    assert_ne!(finished.report["diagnosis"]["untried"], json!([]));
    assert_says(finished.outcome, 1, &["skipped", "lost 4 times"]);
}

#[test]
fn a_closed_pipe_does_not_hide_a_finding() {
    let selftest = Selftest::new(1).without_push_descriptors();
    let mut selftest = selftest.skipping(SkippedDispatches::Nth(0));
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    selftest.command.stdout(writer);
    selftest.run().assert_cured_by(&[]);
}

#[test]
fn wrong_arguments_are_refused() {
    let unknown = outcome(&mut command("selftest --device no-such-device"));
    assert_says(unknown, 1, &["no-such-device", &device().name]);
    assert_says(
        outcome(&mut command("selftest --graphs 0")),
        2,
        &["--graphs"],
    );

    let mut blocked = Selftest::new(1).without_push_descriptors();
    fs::create_dir(blocked.folder.path().join("report.json")).unwrap();
    assert_says(
        outcome(&mut blocked.command),
        1,
        &["Passed", "cannot write report.json"],
    );
}

mod any_driver {
    use super::*;

    #[test]
    fn the_test_passes_only_if_the_driver_executes() {
        let outcome = outcome(&mut command("selftest --graphs 1"));
        if pushgraph_tests::is_on_shim() {
            assert_says(outcome, 1, &["should be", "No switch"]);
        } else {
            assert_says(outcome, 0, &["Passed"]);
        }
    }
}
