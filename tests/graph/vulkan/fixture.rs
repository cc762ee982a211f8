//! A `Gpu` on the test layer, and the small shaders and frames that these tests share.

use std::ops::Deref;
use std::process::Command;

use pushgraph::*;
use pushgraph_test_layer::{Call, Detail, DeviceOverrides, TestLayer};
use pushgraph_tests::{TestGpu, assert_refused, hlsl_shader};

pub const PATHS: [BindingPath; 4] = [
    BindingPath::Template,
    BindingPath::Writes,
    BindingPath::Maintenance6,
    BindingPath::Pooled,
];

/// The width of the targets of [`columns`].
pub const WIDTH: usize = 64;

/// Adds `step` to the first word of `total`.
pub const ADD: &str = "
    RWStructuredBuffer<uint> total;
    struct Step { uint step; };
    [[vk::push_constant]] Step constants;
    [numthreads(1, 1, 1)] void main() { total[0] += constants.step; }";

/// A validated `Gpu` whose calls pass through the test layer. A validation message or a leaked
/// object fails the test when the `TracedGpu` is dropped, so declare it before everything that is
/// created from it.
pub struct TracedGpu {
    gpu: Option<TestGpu>,
    pub layer: TestLayer,
}

impl TracedGpu {
    pub fn new() -> Self {
        Self::with(GpuOptions::default())
    }

    pub fn with(options: GpuOptions) -> Self {
        Self::with_overrides(DeviceOverrides::default(), options)
    }

    pub fn with_overrides(overrides: DeviceOverrides, options: GpuOptions) -> Self {
        let layer = test_layer(overrides);
        Self {
            gpu: Some(TestGpu::with(through_layer(&layer, options))),
            layer,
        }
    }

    /// A `Gpu` with the binding path `path`. If the device lacks the extension that the path
    /// needs, asserts that the error says so and returns `None`.
    pub fn on_path(path: BindingPath, options: GpuOptions) -> Option<Self> {
        let options = options.binding(path);
        let info = Gpu::new().unwrap().info().clone();
        let missing = match path {
            BindingPath::Maintenance6 if !info.has_maintenance6 => "maintenance6",
            BindingPath::Template | BindingPath::Writes if info.push_descriptors == 0 => {
                "VK_KHR_push_descriptor"
            }
            _ => return Some(Self::with(options)),
        };
        assert_refused(
            Gpu::with_options(options),
            ErrorKind::Unsupported,
            &[missing],
        );
        None
    }

    pub fn on_each_path() -> impl Iterator<Item = Self> {
        PATHS
            .into_iter()
            .filter_map(|path| Self::on_path(path, GpuOptions::default()))
    }

    pub fn graph(&self, recording: Recording, threads: usize) -> RenderGraph {
        let options = GraphOptions::default().reorder(false);
        RenderGraph::with_options(self, options.recording(recording).threads(threads))
    }

    /// Creates `count` buffers. Buffer N holds the number N.
    pub fn numbers(&self, count: u32) -> Vec<BufferAsset> {
        (0..count)
            .map(|number| self.buffer("number", &[number]).unwrap())
            .collect()
    }

    /// Creates a headless swapchain. If the instance lacks `VK_EXT_headless_surface`, asserts that
    /// the error says so and returns `None`.
    pub fn swapchain(&self, size: [u32; 2]) -> Option<Swapchain> {
        match Swapchain::headless(self, size) {
            Ok(swapchain) => Some(swapchain),
            refused => {
                assert_refused(
                    refused,
                    ErrorKind::Unsupported,
                    &["VK_EXT_headless_surface"],
                );
                None
            }
        }
    }

    /// Submits a frame in which `declare` draws to a cleared row of pixels. Returns the pixels, and
    /// the Vulkan calls that `submit` made.
    pub fn draw<'a>(
        &self,
        graph: &'a mut RenderGraph,
        declare: impl FnOnce(&mut Frame<'a>, Image),
    ) -> Result<(Vec<[u32; 4]>, Vec<Call>)> {
        let mut frame = graph.frame()?;
        let target = frame.image("target", [WIDTH as u32, 1], Format::R32G32B32A32_UINT);
        frame.clear(target, 0);
        declare(&mut frame, target);
        let pixels = frame.read_back(target);
        let (submitted, calls) = self.layer.trace(|| frame.submit());
        submitted?;
        Ok((pixels.to_vec()?, calls))
    }
}

impl Deref for TracedGpu {
    type Target = TestGpu;

    fn deref(&self) -> &TestGpu {
        self.gpu.as_ref().unwrap()
    }
}

impl Drop for TracedGpu {
    fn drop(&mut self) {
        self.gpu = None;
        if !std::thread::panicking() {
            assert_eq!(self.layer.live(), [].into(), "objects are leaked");
            assert_eq!(self.layer.memory(), 0);
        }
    }
}

/// A command that runs the one test whose name contains `test`, in a new process on the same
/// driver.
pub fn child_command(test: &str) -> Command {
    let launcher = std::env::var_os("PUSHGRAPH_LAUNCHER");
    let mut words = launcher.into_iter().chain(std::env::args_os().take(1));
    let mut command = Command::new(words.next().unwrap());
    command.args(words).arg(test);
    command
}

/// Runs `body` in a new process, for a test that maps gigabytes in total. RADV's no-op shim crashes
/// once a process has mapped too much memory, even if the memory was freed.
pub fn in_own_process(test: &str, body: impl FnOnce() -> Result<()>) -> Result<()> {
    const MARK: &str = "PUSHGRAPH_TEST_IS_ALONE";
    if std::env::var_os(MARK).is_some() {
        return body();
    }
    let output = child_command(test).env(MARK, "").output().unwrap();
    let text = String::from_utf8_lossy(&output.stdout);
    assert!(text.contains("ok. 1 passed"), "{}\n{text}", output.status);
    Ok(())
}

/// Runs `body`, and on RADV's shim runs the test called `test` once more as Navi 21. The shim's
/// default card has no shading rates, barycentrics or mesh shaders.
pub fn also_as_navi_21(test: &str, body: impl FnOnce() -> Result<()>) -> Result<()> {
    const CARD: &str = "AMDGPU_GPU_ID";
    let is_radv = Gpu::new()?.info().driver.contains("radv");
    if is_radv && pushgraph_tests::is_on_shim() && std::env::var_os(CARD).is_none() {
        let output = child_command(test).env(CARD, "navi21").output().unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        assert!(text.contains("ok. 1 passed"), "{}\n{text}", output.status);
    }
    body()
}

pub fn through_layer(layer: &TestLayer, options: GpuOptions) -> GpuOptions {
    // SAFETY: the test layer forwards to the loader.
    unsafe { options.vulkan(layer.entry()) }
}

/// A test layer with `overrides`, which also hides what would crash this test's driver.
pub fn test_layer(mut overrides: DeviceOverrides) -> TestLayer {
    if pushgraph_tests::crashes_on_headless_present() {
        overrides.hidden.push(c"VK_EXT_headless_surface");
    }
    TestLayer::new(overrides)
}

/// A pipeline whose instance N writes the `uint4` expression `value` to pixel N.
pub fn columns(declarations: &str, value: &str) -> RasterDesc {
    let source = format!(
        "{declarations}
        float4 vs_main(uint corner : SV_VertexID, uint column : SV_InstanceID) : SV_Position {{
            return float4((column + corner % 2) * 2.0 / {WIDTH} - 1, corner / 2 * 2.0 - 1, 0, 1);
        }}
        uint4 ps_main() : SV_Target {{ return {value}; }}"
    );
    RasterDesc::new(hlsl_shader(&source)).topology(Topology::TriangleStrip)
}

pub fn draw_column(cmd: &mut DrawCommands<'_>, column: usize) {
    cmd.draw(0..4, column as u32..column as u32 + 1);
}

/// Summarizes `calls` as words, such as `push2 draw`: descriptor pushes with their number of
/// bindings, constant pushes, set binds, draws, dispatches and executed secondaries.
pub fn call_summary(calls: &[Call]) -> String {
    let word = |call: &Call| match (&call.detail, call.name) {
        (Detail::Push(_, bindings), _) => Some(format!("push{}", bindings.len())),
        (Detail::Constants(..), _) => Some("constants".to_owned()),
        (_, "vkCmdBindDescriptorSets") => Some("set".to_owned()),
        (_, "vkCmdDraw") => Some("draw".to_owned()),
        (_, "vkCmdDispatch") => Some("dispatch".to_owned()),
        (_, "vkCmdExecuteCommands") => Some("execute".to_owned()),
        _ => None,
    };
    calls.iter().filter_map(word).collect::<Vec<_>>().join(" ")
}

/// The names of the calls that start with `prefix`, each once.
pub fn names(calls: &[Call], prefix: &str) -> Vec<&'static str> {
    let mut names: Vec<_> = calls.iter().map(|call| call.name).collect();
    names.retain(|name| name.starts_with(prefix));
    names.sort_unstable();
    names.dedup();
    names
}

/// Adds `step` to `total` in a new frame, and returns the sum.
pub fn add_now(
    graph: &mut RenderGraph,
    add: &ComputePipeline,
    total: &PersistentBuffer,
    step: u32,
) -> Result<u32> {
    let mut frame = graph.frame()?;
    let sum = add_in(&mut frame, add, total, step);
    frame.submit()?;
    Ok(sum.to_vec()?[0])
}

pub fn add_in(
    frame: &mut Frame<'_>,
    add: &ComputePipeline,
    total: &PersistentBuffer,
    step: u32,
) -> ReadBack {
    frame
        .compute("add", add)
        .bind("total", total)
        .constants(&step)
        .dispatch([1; 3]);
    frame.read_back(total)
}
