//! `GpuOptions::markers`: what the error of a lost device says, under a hang that the test layer simulates.

use ash::vk::{self, DeviceFaultAddressTypeEXT as AddressType};
use pushgraph::embed::ash;
use pushgraph::*;
use pushgraph_test_layer::{DeviceFault, DeviceOverrides, Schedule};
use pushgraph_tests::{TestGpu, assert_refused};

use super::fixture::{ADD, PATHS, TracedGpu, add_now, columns, names};
use super::host::HostProgram;

const MARKER_EXTENSION: &std::ffi::CStr = ash::amd::buffer_marker::NAME;

fn hanging(has_extension: bool, compute_queue: Option<Schedule>) -> DeviceOverrides {
    DeviceOverrides {
        simulates_hangs: true,
        hidden: Vec::from_iter((!has_extension).then_some(MARKER_EXTENSION)),
        compute_queue,
        ..DeviceOverrides::default()
    }
}

/// The layer knows a pass by its label.
fn with_markers() -> GpuOptions {
    GpuOptions::default().markers(true).debug_names(true)
}

struct Scene {
    add: ComputePipeline,
    draw: RasterPipeline,
    totals: [PersistentBuffer; 2],
}

/// The lines that declare a scene's compute passes and its raster passes.
struct Lines {
    compute: u32,
    raster: u32,
}

impl Scene {
    fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            add: gpu.compute_pipeline(pushgraph_tests::hlsl_shader(ADD))?,
            draw: gpu.raster_pipeline(columns("", "1"))?,
            totals: [
                gpu.persistent_buffer("a", 4)?,
                gpu.persistent_buffer("b", 4)?,
            ],
        })
    }

    /// Declares "first" and "second", then "sky" and "trees" in one rendering scope, then "third" and
    /// "fourth", which ask for the compute queue, and "last", which needs those.
    fn declare(&self, frame: &mut Frame<'_>) -> (Lines, ReadBack) {
        let compute = line!() + 2;
        let add = |frame: &mut Frame<'_>, name: &str, total: usize| {
            let mut pass = frame.compute(name, &self.add);
            if total == 1 && name != "last" {
                pass = pass.on_compute_queue();
            }
            let pass = pass.bind("total", &self.totals[total]);
            pass.constants(&1u32).dispatch([1; 3]);
        };
        add(frame, "first", 0);
        add(frame, "second", 0);
        let image = frame.image("image", [4, 1], Format::R32G32B32A32_UINT);
        let raster = line!() + 2;
        for (name, target) in [("sky", image.cleared(0)), ("trees", image.into())] {
            let pass = frame.raster(name, &self.draw).color(target);
            pass.keep().unchanged(0).draw(0..4, 0..1);
        }
        for name in ["third", "fourth", "last"] {
            add(frame, name, 1);
        }
        (Lines { compute, raster }, frame.read_back(&self.totals[1]))
    }

    /// Runs three sound frames, and then one in which `pass` hangs. Returns the error's text, in which
    /// the lines of the scene's passes are `(compute)` and `(raster)`.
    fn hang(&self, gpu: &TracedGpu, options: GraphOptions, pass: &str) -> Result<String> {
        let mut graph = RenderGraph::with_options(gpu, options.reorder(false));
        for number in 1..=3 {
            let mut frame = graph.frame()?;
            let (_, total) = self.declare(&mut frame);
            frame.submit()?;
            assert_eq!(total.to_vec::<u32>()?, [3 * number]);
        }
        gpu.layer.hang_in(pass, DeviceFault::default());
        let mut frame = graph.frame()?;
        let (lines, total) = self.declare(&mut frame);
        frame.submit()?;
        let error = assert_refused(total.bytes(), ErrorKind::DeviceLost, &[]);
        let place = |line: u32| format!("({}:{line})", file!());
        let text = error
            .to_string()
            .replace(&place(lines.compute), "(compute)");
        Ok(text.replace(&place(lines.raster), "(raster)"))
    }
}

#[track_caller]
fn assert_says(text: &str, words: &str) {
    assert!(text.contains(words), "{words:?} is not in: {text}");
}

#[test]
fn the_error_names_the_last_pass_that_finished_and_those_that_had_begun() -> Result<()> {
    // The hung pass, and the words with the extension and with fills.
    let cases = [
        ("first", ["and \"first\" (compute) had begun"; 2]),
        (
            "second",
            [
                "finished was \"first\" (compute), and \"second\" (compute)",
                "pass \"second\" (compute): cannot wait for a frame: the device is lost; on the graphics \
                 queue the last pass that finished was \"first\" (compute), and \"second\" (compute) had begun",
            ],
        ),
        (
            "trees",
            [
                "finished was \"sky\" (raster), and \"trees\" (raster)",
                "finished was \"second\" (compute), and \"sky\" (raster), \"trees\" (raster) had begun",
            ],
        ),
    ];
    let has_maintenance6 = Gpu::new()?.info().has_maintenance6;
    let paths = PATHS.into_iter().cycle();
    let mut paths = paths.filter(|&it| it != BindingPath::Maintenance6 || has_maintenance6);
    for (index, (pass, words)) in cases.into_iter().enumerate() {
        for (has_extension, words) in [true, false].into_iter().zip(words) {
            let options = with_markers().binding(paths.next().unwrap());
            let gpu = TracedGpu::with_overrides(hanging(has_extension, None), options);
            let recording = [Recording::Inline, Recording::Secondary][index % 2];
            let options = GraphOptions::default().recording(recording).threads(2);
            let (text, calls) = gpu
                .layer
                .trace(|| Scene::new(&gpu)?.hang(&gpu, options, pass));
            assert_eq!(
                names(&calls, "vkCmdWriteBufferMarker").len(),
                usize::from(has_extension)
            );
            assert_says(&text?, words);
        }
    }
    Ok(())
}

#[test]
fn both_queues_are_described() -> Result<()> {
    for (has_extension, schedule) in [
        (true, Schedule::ComputeFirst),
        (false, Schedule::ComputeLast),
    ] {
        let gpu = TracedGpu::with_overrides(hanging(has_extension, Some(schedule)), with_markers());
        let text = Scene::new(&gpu)?.hang(&gpu, GraphOptions::default(), "fourth")?;
        assert_eq!(
            text,
            "pass \"fourth\" (compute): cannot wait for a frame: the device is lost; on the graphics queue the \
             last pass that finished was \"trees\" (raster), and \"last\" (compute) was next but had not begun; \
             on the compute queue the last pass that finished was \"third\" (compute), and \"fourth\" (compute) \
             had begun"
        );
    }
    Ok(())
}

#[test]
fn the_driver_s_fault_is_added_with_the_owner_of_each_address() -> Result<()> {
    let gpu = TracedGpu::with_overrides(hanging(true, None), with_markers());
    let add = gpu.compute(ADD);
    let total = gpu.persistent_buffer("total", 4096)?;
    let gone = gpu.buffer("gone", &[0u32; 64])?;
    let stale = gone.address()?;
    drop(gone);
    gpu.wait()?;
    let at = |address_type, reported_address, address_precision| vk::DeviceFaultAddressInfoEXT {
        address_type,
        reported_address,
        address_precision,
    };
    let written = total.address()? + 100;
    let vendor = vk::DeviceFaultVendorInfoEXT::default().vendor_fault_code(7);
    let fault = DeviceFault {
        description: c"page fault",
        addresses: vec![
            at(AddressType::INSTRUCTION_POINTER_FAULT, 0x1234, 0x100),
            at(AddressType::WRITE_INVALID, written, 1),
            at(AddressType::READ_INVALID, stale + 8, 1),
        ],
        vendor_infos: vec![vendor.vendor_fault_data(9).description(c"unit 3").unwrap()],
    };
    gpu.layer.hang_in("add", fault);
    let mut graph = RenderGraph::new(&gpu);
    let words = [
        "no pass had finished, and \"add\"",
        "the driver says \"page fault\"",
        &format!("an invalid write at {written:#x} (byte 100 of the buffer \"total\")"),
        "byte 8 of the destroyed buffer \"gone\"",
        "a faulting instruction between 0x1200 and 0x12ff;",
        "the vendor's fault 0x7, with data 0x9: \"unit 3\"",
    ];
    let lost = add_now(&mut graph, &add, &total, 1);
    let error = assert_refused(lost, ErrorKind::DeviceLost, &words);
    assert_eq!(error.pass(), Some("add"));
    assert_refused(graph.frame(), ErrorKind::DeviceLost, &words);
    Ok(())
}

#[test]
fn without_markers_nothing_is_recorded_and_the_error_says_how_to_get_them() -> Result<()> {
    let options = with_markers().markers(false);
    let gpu = TracedGpu::with_overrides(hanging(true, None), options);
    let scene = Scene::new(&gpu)?;
    let (text, calls) = (gpu.layer).trace(|| scene.hang(&gpu, GraphOptions::default(), "sky"));
    assert_says(&text?, "turn on `GpuOptions::markers`");
    assert_eq!(names(&calls, "vkCmdWriteBufferMarker"), [""; 0]);
    Ok(())
}

#[test]
fn a_host_that_sees_the_loss_learns_the_pass_from_the_next_submit() -> Result<()> {
    let traced = TracedGpu::with_overrides(hanging(true, None), with_markers());
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu_knowing(&[ash::ext::debug_utils::NAME], with_markers())?;
    let scene = Scene::new(&gpu)?;
    let mut graph = RenderGraph::new(&gpu);
    let commands = program.begin();
    let mut frame = graph.frame()?;
    _ = scene.declare(&mut frame);
    // SAFETY: the command buffer is recording, and is submitted below.
    let mut ticket = unsafe { frame.record_into(commands) }?;
    traced.layer.hang_in("second", DeviceFault::default());
    program.submit(commands, &[], &[]);
    ticket.submitted();
    // SAFETY: no other thread uses the device.
    let waited = unsafe { program.device.device_wait_idle() };
    assert_eq!(waited, Err(vk::Result::ERROR_DEVICE_LOST));
    let error = assert_refused(graph.frame()?.submit(), ErrorKind::DeviceLost, &[]);
    assert_eq!(error.pass(), Some("second"), "{error}");
    ticket.finished();
    Ok(())
}

mod any_driver {
    use super::*;

    /// RADV has both extensions, and other drivers get fills. The frames outgrow the markers' buffer.
    #[test]
    fn markers_are_valid() -> Result<()> {
        let gpu = TestGpu::with(with_markers());
        let scene = Scene::new(&gpu)?;
        for recording in [Recording::Inline, Recording::Secondary] {
            let options = GraphOptions::default().recording(recording).threads(2);
            let mut graph = RenderGraph::with_options(&gpu, options.frames_in_flight(1));
            for culled in [0, 0, 200] {
                let mut frame = graph.frame()?;
                _ = scene.declare(&mut frame);
                let unread = frame.buffer("unread", 4);
                (0..culled).for_each(|_| frame.fill(unread, 0));
                assert_says(&frame.submit_and_report()?.to_json(), "\"markers\": \"");
            }
        }
        gpu.validation().check()
    }
}
