//! Runs a sample as a user would, and checks the rules that all samples share.

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use pushgraph_test_layer::{QueueCounts, Report, Schedule};
use tempfile::TempDir;

/// A wait that takes longer than this counts as a hang.
const TIMEOUT: Duration = Duration::from_secs(120);

/// A sample's executable, which runs in an empty temporary folder with no DXC and no display.
pub struct Sample {
    program: PathBuf,
    folder: TempDir,
}

impl Sample {
    /// `program` is what Cargo gives in `CARGO_BIN_EXE_…`.
    pub fn new(program: &str) -> Self {
        Self {
            program: program.into(),
            folder: TempDir::new().expect("a folder"),
        }
    }

    /// The path of `name` in the sample's folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Reads a file from the sample's folder.
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    /// Writes a file into the sample's folder.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).expect("a file");
    }

    /// A command that runs the sample on this test's driver. `arguments` is split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let launcher = env::var_os("PUSHGRAPH_LAUNCHER");
        let mut command = Command::new(launcher.as_deref().unwrap_or(self.program.as_os_str()));
        command
            .args(launcher.map(|_| &self.program))
            .args(arguments.split_whitespace())
            .current_dir(self.folder.path())
            .env("XDG_CACHE_HOME", self.path("cache"))
            .env("MESA_SHADER_CACHE_DIR", self.driver_cache())
            .env("PUSHGRAPH_DXC", self.path("no DXC"));
        for name in [
            "DISPLAY",
            "WAYLAND_DISPLAY",
            "WAYLAND_SOCKET",
            "PUSHGRAPH_SHADERS",
        ] {
            command.env_remove(name);
        }
        command
    }

    /// Mesa's shader cache. All runs share one, since a short run spends most of its time in the
    /// driver's compiler.
    fn driver_cache(&self) -> PathBuf {
        self.program.with_file_name("driver-cache")
    }

    /// Runs the sample until it exits.
    pub fn run(&self, arguments: &str) -> Ended {
        Running::start(&mut self.command(arguments)).wait()
    }

    /// The PNG file of a headless run, which must succeed. With `--engine-lint`, it must have no lint.
    #[track_caller]
    pub fn screenshot(&self, arguments: &str) -> Vec<u8> {
        _ = fs::remove_file(self.path("shot.png"));
        let ended = self.run(&format!("--headless --screenshot shot.png {arguments}"));
        ended.assert_done();
        let is_linted = arguments.contains("--engine-lint");
        assert_eq!(ended.stderr.contains("no lints"), is_linted, "{ended:?}");
        self.read("shot.png")
    }

    /// Like [`screenshot`](Self::screenshot), on a device with an emulated compute queue.
    /// `dropped_wait` is the index of a semaphore wait to remove. Also returns what the queues did.
    #[track_caller]
    pub fn screenshot_on_two_queues(
        &self,
        arguments: &str,
        schedule: Schedule,
        dropped_wait: Option<usize>,
    ) -> (Vec<u8>, QueueCounts) {
        use pushgraph_test_layer::Child;
        _ = fs::remove_file(self.path("shot.png"));
        let mut command = self.command(&format!("--headless --screenshot shot.png {arguments}"));
        let layer = Child::attach(&mut command, &self.path("layer"), None);
        Child::emulate_compute_queue(&mut command, schedule, dropped_wait);
        Running::start(&mut command).wait().assert_done();
        let report = layer.report().expect("the test layer's report");
        (self.read("shot.png"), report.queues)
    }

    /// Asserts that wrong usage exits with status 2, and that the error names the flag.
    pub fn assert_usage_is_checked(&self) {
        self.run("--help").assert_done();
        for (arguments, word) in [
            ("--nonsense", "--nonsense"),
            ("--frames 0", "--frames"),
            ("--frames many", "--frames"),
            ("--size 640", "--size"),
            ("--size 0x4", "--size"),
            ("--screenshot picture.jpg", ".png"),
        ] {
            self.run(&format!("--headless {arguments}"))
                .assert_failed(2, &[word]);
        }
    }

    /// Asserts that a missing loader, driver, layer or display exits with status 1, and that the
    /// error names what is missing.
    pub fn assert_what_is_missing_is_named(&self) {
        for (variable, value, word) in [
            ("PUSHGRAPH_VULKAN", "no-such-loader", "no-such-loader"),
            ("VK_LOADER_DRIVERS_DISABLE", "*", "driver"),
            (
                "VK_LOADER_LAYERS_DISABLE",
                "*",
                "VK_LAYER_KHRONOS_validation",
            ),
        ] {
            let mut command = self.command("--headless --size 8x8 --validate");
            Running::start(command.env(variable, value))
                .wait()
                .assert_failed(1, &[word]);
        }
        if cfg!(target_os = "linux") {
            let ended = self.run("--size 8x8 --frames 1");
            ended.assert_failed(1, &["window", "--headless"]);
            assert!(!ended.stderr.contains(".rs:"), "{}", ended.stderr);
        }
        self.run("--headless --size 99999x1")
            .assert_failed(1, &["99999", "maxImageDimension"]);
    }

    /// Asserts that a screenshot's folder is created, and that an unwritable path is an error.
    pub fn assert_screenshots_are_saved_or_refused(&self, arguments: &str) {
        let run = |path| {
            self.run(&format!(
                "--headless --size 8x4 {arguments} --screenshot {path}"
            ))
        };
        run("new/é.PNG").assert_done();
        assert_eq!(png_size(&self.read("new/é.PNG")), [8, 4]);
        run("new/é.PNG/under.png").assert_failed(1, &["under.png"]);
        assert_eq!(fs::read_dir(self.path("new")).expect("it").count(), 1);
    }

    /// Asserts that synchronization validation finds nothing when the layer is attached from outside, as
    /// vkconfig does it. The sample runs once with each of `variants` as its arguments.
    pub fn assert_silent_under_outside_layer(&self, variants: &[&str]) {
        for arguments in variants {
            _ = fs::remove_file(self.path("layer.log"));
            let mut command =
                self.command(&format!("--headless --size 96x54 --frames 5 {arguments}"));
            command.envs([
                ("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation"),
                ("VK_LAYER_VALIDATE_SYNC", "1"),
                ("VK_LAYER_SYNCVAL_SHADER_ACCESSES_HEURISTIC", "1"),
                ("VK_LAYER_DEBUG_ACTION", "VK_DBG_LAYER_ACTION_LOG_MSG"),
                ("VK_LAYER_LOG_FILENAME", "layer.log"),
                ("VK_LAYER_REPORT_FLAGS", "error,warn"),
            ]);
            Running::start(&mut command).wait().assert_done();
            // The layer creates the file, so reading it also shows that the layer was loaded.
            assert_eq!(
                String::from_utf8_lossy(&self.read("layer.log")),
                "",
                "{arguments}"
            );
        }
    }

    /// Asserts that a validated run succeeds: as each of three AMD cards on RADV's no-op kernel
    /// shim, and once on any other driver.
    pub fn assert_valid_on_each_card(&self, arguments: &str) {
        let cards = ["navi21", "polaris10", "vangogh"];
        let is_on_radv = launcher_name().starts_with("radv");
        for card in &cards[..if is_on_radv { 3 } else { 1 }] {
            let mut command = self.command(&format!(
                "--headless --size 96x54 --frames 3 --validate {arguments}"
            ));
            Running::start(command.env("AMDGPU_GPU_ID", card))
                .wait()
                .assert_done();
        }
    }

    /// Asserts that a failed Vulkan call gives a clean error and leaks nothing. The failed calls
    /// are evenly spaced and include the last; each kind of fault, a lack of memory and a lost
    /// device, is tried.
    ///
    /// With `PUSHGRAPH_EVERY_FAULT` set, it fails each call in turn.
    pub fn assert_faults_are_survived(&self, arguments: &str) {
        use ash::vk::Result as Fault;
        let arguments =
            format!("--headless --size 32x18 --frames 4 --screenshot shot.png {arguments}");
        let (clean, counts) = self.run_with_fault(&arguments, None);
        clean.assert_done();
        let tries = match env::var_os("PUSHGRAPH_EVERY_FAULT") {
            Some(_) => usize::MAX,
            None if is_on_shim() => 6,
            None => 2,
        };
        for (fault, calls) in [
            (Fault::ERROR_OUT_OF_DEVICE_MEMORY, counts.fallible),
            (Fault::ERROR_DEVICE_LOST, counts.losable),
        ] {
            let mut refusals = 0;
            for nth in (0..calls).rev().step_by(calls.div_ceil(tries)) {
                let (ended, report) = self.run_with_fault(&arguments, Some((nth, fault)));
                if ended.status != Some(0) {
                    let is_lost = fault == Fault::ERROR_DEVICE_LOST;
                    ended.assert_failed(1, &[if is_lost { "lost" } else { "memory" }]);
                    assert!(report.failed.is_some(), "{ended:?}");
                    refusals += 1;
                }
            }
            println!("{fault:?}: {calls} calls, {refusals} runs ended with an error");
            assert!(refusals > 0, "no {fault:?} reached the program");
        }
    }

    fn run_with_fault(
        &self,
        arguments: &str,
        fault: Option<(usize, ash::vk::Result)>,
    ) -> (Ended, Report) {
        let mut command = self.command(arguments);
        let layer = pushgraph_test_layer::Child::attach(&mut command, &self.path("layer"), fault);
        let ended = Running::start(&mut command).wait();
        let report = layer
            .report()
            .unwrap_or_else(|cause| panic!("no report ({cause}) of {ended:?}"));
        assert!(report.leaked.is_empty(), "{report:?} of {ended:?}");
        (ended, report)
    }
}

/// Whether this test runs on a driver over a shim, which executes nothing.
pub fn is_on_shim() -> bool {
    launcher_name().contains("-noop")
}

/// Whether this test runs on NVK 25.0, which reads a null pointer when it presents to a headless
/// surface.
pub fn crashes_on_headless_present() -> bool {
    launcher_name() == "nvk-noop"
}

/// The name of this test's driver in `cargo xtask`. It is empty on the system's driver.
pub(crate) fn launcher_name() -> String {
    let launcher = PathBuf::from(env::var_os("PUSHGRAPH_LAUNCHER").unwrap_or_default());
    let name = launcher.file_name().unwrap_or_default();
    name.to_string_lossy().into_owned()
}

/// The width and height in a PNG file's header.
pub fn png_size(file: &[u8]) -> [u32; 2] {
    assert!(file.starts_with(b"\x89PNG"));
    [16, 20].map(|at| u32::from_be_bytes(*file[at..].first_chunk().expect("a header")))
}

/// The path of the golden image `name`.
pub fn golden(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("goldens")
        .join(name)
        .with_extension("png")
}

/// Polls `ask` until it returns a value, and fails the test after `TIMEOUT`.
#[track_caller]
pub fn wait_for<T>(what: &str, mut ask: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(start.elapsed() < TIMEOUT, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A process, which is killed when this is dropped.
pub struct Running {
    child: Child,
    command: String,
    stderr: tempfile::NamedTempFile,
}

impl Running {
    /// Starts `command`.
    pub fn start(command: &mut Command) -> Self {
        let stderr = tempfile::NamedTempFile::new().expect("a file");
        let child = command
            .stdout(Stdio::null())
            .stderr(File::create(stderr.path()).expect("a file"))
            .spawn();
        Self {
            child: child.unwrap_or_else(|cause| panic!("cannot start {command:?}: {cause}")),
            command: format!("{command:?}"),
            stderr,
        }
    }

    /// What the process has written to stderr so far.
    pub fn stderr(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.stderr.path()).expect("its output")).into_owned()
    }

    /// The outcome of the process, if the process has exited.
    pub fn ended(&mut self) -> Option<Ended> {
        let status = self.child.try_wait().expect("a status")?;
        Some(Ended {
            status: status.code(),
            stderr: self.stderr(),
            command: self.command.clone(),
        })
    }

    /// Waits for the process to exit.
    pub fn wait(mut self) -> Ended {
        wait_for(&format!("the end of {}", self.command), || self.ended())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// A process that has ended.
#[derive(Debug)]
pub struct Ended {
    status: Option<i32>,
    /// What the process wrote to stderr.
    pub stderr: String,
    command: String,
}

impl Ended {
    /// Asserts status 0.
    #[track_caller]
    pub fn assert_done(&self) {
        assert_eq!(self.status, Some(0), "{}\n{}", self.command, self.stderr);
    }

    /// Asserts `status`, and an error of a few lines that has each of `words`.
    #[track_caller]
    pub fn assert_failed(&self, status: i32, words: &[&str]) {
        assert_eq!(
            self.status,
            Some(status),
            "{}\n{}",
            self.command,
            self.stderr
        );
        let has = |word: &&str| self.stderr.contains(word);
        assert!(has(&"error: ") && !has(&"panicked"), "{self:?}");
        assert!(self.stderr.lines().count() <= 12, "{self:?}");
        assert!(
            words.iter().all(has),
            "not all of {words:?} are in {self:?}"
        );
    }
}
