//! The graph inside a program that owns the device.

use pushgraph::embed::ash::vk::{self, ImageLayout as Layout};
use pushgraph::embed::{RawAccess, Ticket};
use pushgraph::*;
use pushgraph_test_layer::DeviceOverrides;
use pushgraph_tests::{assert_refused, hlsl_shader};

use super::fixture::{ADD, TracedGpu, add_in, add_now, call_summary, names};
use super::host::{HostProgram, SIDE};

const NUMBER: &str = "
    RWTexture2D<uint> image;
    uint base;
    [numthreads(1, 1, 1)] void main(uint2 at : SV_DispatchThreadID) { image[at] = base + at.x + 2 * at.y; }";

fn wrap_image(gpu: &Gpu, program: &HostProgram<'_>) -> PersistentImage {
    let desc = ImageDesc::new([SIDE; 2], Format::R32_UINT);
    // SAFETY: the host created the image with this description and usage, and outlives the wrapper.
    unsafe { gpu.wrap_image("host's", program.image, desc, HostProgram::IMAGE_USAGE) }
}

/// Writes `base` plus its index to each texel, and leaves the image ready for the host's copy.
fn number(frame: &mut Frame<'_>, pipeline: &ComputePipeline, image: &PersistentImage, base: u32) {
    // SAFETY: `UNDEFINED` is a valid old layout for any image, and this image has `TRANSFER_SRC`
    // usage.
    let image =
        unsafe { frame.borrow_image(image, Layout::UNDEFINED, Layout::TRANSFER_SRC_OPTIMAL) };
    frame
        .compute("number", pipeline)
        .bind("image", image)
        .set("base", base)
        .dispatch_over(image);
}

struct Counter {
    graph: RenderGraph,
    add: ComputePipeline,
    total: PersistentBuffer,
}

impl Counter {
    fn new(gpu: &Gpu) -> Result<Self> {
        Ok(Self {
            graph: RenderGraph::with_options(
                gpu,
                GraphOptions::default().recording(Recording::Secondary),
            ),
            add: gpu.compute_pipeline(hlsl_shader(ADD))?,
            total: gpu.persistent_buffer("total", 4)?,
        })
    }

    fn record(&mut self, commands: vk::CommandBuffer, step: u32) -> Result<(Ticket, ReadBack)> {
        let mut frame = self.graph.frame()?;
        let sum = add_in(&mut frame, &self.add, &self.total, step);
        // SAFETY: each test passes a primary command buffer that is recording, and tells the ticket
        // what really happened to the command buffer.
        Ok((unsafe { frame.record_into(commands) }?, sum))
    }

    fn add(&mut self, step: u32) -> Result<u32> {
        add_now(&mut self.graph, &self.add, &self.total, step)
    }
}

#[test]
fn a_frame_waits_for_and_signals_the_semaphores_of_its_host() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu()?;
    let pipeline = gpu.compute_pipeline(hlsl_shader(NUMBER))?;
    let image = wrap_image(&gpu, &program);
    let [before, after] = program.semaphores.map(|semaphore| {
        [vk::SemaphoreSubmitInfo::default()
            .semaphore(semaphore)
            .stage_mask(vk::PipelineStageFlags2::ALL_COMMANDS)]
    });
    let mut graph = RenderGraph::new(&gpu);
    for base in [10, 20, 30] {
        program.submit(program.begin(), &[], &before);
        let mut frame = graph.frame()?;
        number(&mut frame, &pipeline, &image, base);
        // SAFETY: `before` has a pending signal, and `after` has none.
        unsafe { frame.submit_with(&before, &after) }?;
        let commands = program.begin();
        program.copy_image_to_buffer(commands);
        program.submit(commands, &after, &[]);
        assert_eq!(program.words(), [0, 1, 2, 3].map(|texel| base + texel));
    }
    Ok(())
}

#[test]
fn a_frame_in_a_command_buffer_of_its_host_hands_the_image_back_as_stated() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu()?;
    let pipeline = gpu.compute_pipeline(hlsl_shader(NUMBER))?;
    let image = wrap_image(&gpu, &program);
    let mut graph = RenderGraph::new(&gpu);
    for base in [10, 20, 30] {
        let commands = program.begin();
        let mut frame = graph.frame()?;
        number(&mut frame, &pipeline, &image, base);
        // SAFETY: `commands` is a primary that is recording, and is submitted below.
        let (ticket, calls) = traced
            .layer
            .trace(|| unsafe { frame.record_into(commands) });
        assert_eq!(names(&calls, "vkQueue"), [""; 0]);
        program.copy_image_to_buffer(commands);
        program.submit(commands, &[], &[]);
        assert_eq!(program.words(), [0, 1, 2, 3].map(|texel| base + texel));
        ticket?.finished();
    }
    Ok(())
}

#[test]
fn a_borrowed_buffer_is_ordered_against_the_work_of_its_host() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu()?;
    let add = gpu.compute_pipeline(hlsl_shader(ADD))?;
    let mut graph = RenderGraph::new(&gpu);
    let commands = program.begin();
    // SAFETY: the host created the buffer with this size and usage. The command buffer is
    // recording, and is submitted below.
    let ticket = unsafe {
        let buffer = gpu.wrap_buffer("host's", program.buffer, 16, HostProgram::BUFFER_USAGE);
        program
            .device
            .cmd_fill_buffer(commands, program.buffer, 0, 16, 5);
        let mut frame = graph.frame()?;
        let total = frame.borrow_buffer(&buffer);
        frame
            .compute("add", &add)
            .bind("total", total)
            .constants(&2u32)
            .dispatch([1; 3]);
        let ticket = frame.record_into(commands)?;
        program
            .device
            .cmd_fill_buffer(commands, program.buffer, 12, 4, 9);
        ticket
    };
    program.submit(commands, &[], &[]);
    assert_eq!(program.words(), [7, 5, 5, 9]);
    ticket.finished();
    Ok(())
}

#[test]
fn a_discarded_frame_has_had_no_effect() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let mut counter = Counter::new(&program.gpu()?)?;
    let (ticket, sum) = counter.record(program.begin(), 1)?;
    assert_refused(
        counter.add(1),
        ErrorKind::Invalid,
        &["neither submitted nor discarded"],
    );
    ticket.discarded();
    assert_refused(sum.bytes(), ErrorKind::Invalid, &["not been submitted"]);
    assert_eq!([counter.add(10)?, counter.add(10)?], [10, 20]);
    Ok(())
}

#[test]
fn a_recorded_frame_whose_effect_panics_keeps_nothing_alive() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu()?;
    let mut graph = RenderGraph::new(&gpu);
    let total = gpu.persistent_buffer("total", 4)?;
    let recorded = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
        let mut frame = graph.frame()?;
        frame.fill(&total, 1);
        frame.when_submitted(|| panic!("an effect"));
        // SAFETY: the buffer is recording, and is never submitted.
        unsafe { frame.record_into(program.begin()) }
    }));
    assert!(recorded.is_err());
    drop((total, graph));
    gpu.wait()?;
    assert_eq!(gpu.memory().used_bytes, 0);
    Ok(())
}

#[test]
fn a_borrow_in_a_frame_that_never_runs_leaves_the_state_as_it_was() -> Result<()> {
    let gpu = TracedGpu::new();
    let image = gpu.persistent_image("own", ImageDesc::new([1, 1], Format::R32_UINT))?;
    let mut graph = RenderGraph::new(&gpu);
    // SAFETY: the layouts matter only when the frame runs, and this frame never runs.
    unsafe {
        _ = graph
            .frame()?
            .borrow_image(&image, Layout::GENERAL, Layout::GENERAL)
    };
    let mut frame = graph.frame()?;
    let texels = frame.read_back(&image);
    frame.submit()?;
    assert_eq!(texels.to_vec::<u32>()?, [0]);
    Ok(())
}

#[test]
fn nothing_is_reused_before_a_late_ticket_is_marked_finished() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let mut counter = Counter::new(&program.gpu()?)?;
    let mut send = |step| {
        let commands = program.begin();
        let (mut ticket, sum) = counter.record(commands, step)?;
        program.submit(commands, &[], &[]);
        ticket.submitted();
        Result::<_>::Ok((ticket, sum))
    };
    let (sent, calls) = traced
        .layer
        .trace(|| (1..=8).map(&mut send).collect::<Result<Vec<_>>>());
    assert_eq!(names(&calls, "vkReset"), [""; 0]);
    assert_refused(send(9), ErrorKind::Limit, &["8 frames", "tickets"]);
    program.wait();
    for ((ticket, sum), step) in sent?.into_iter().zip(1..) {
        assert_refused(
            sum.bytes(),
            ErrorKind::Invalid,
            &["not been marked finished"],
        );
        ticket.finished();
        assert_eq!(sum.to_vec::<u32>()?, [step * (step + 1) / 2]);
    }
    assert_eq!(counter.add(9)?, 45);
    Ok(())
}

#[test]
fn a_ticket_keeps_what_its_frame_uses_when_all_else_is_dropped() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let commands = program.begin();
    let (ticket, sum) = Counter::new(&program.gpu()?)?.record(commands, 4)?;
    assert_eq!(traced.layer.live()["Pipeline"], 1);
    program.submit(commands, &[], &[]);
    program.wait();
    ticket.finished();
    assert_eq!(
        (sum.to_vec::<u32>()?[0], traced.layer.live().get("Pipeline")),
        (4, None)
    );
    Ok(())
}

#[test]
fn a_raw_pass_is_ordered_as_it_lists_and_all_is_pushed_again_after_it() -> Result<()> {
    let gpu = TracedGpu::new();
    let add = gpu.compute(ADD);
    let total = gpu.persistent_buffer("total", 4)?;
    let mut sum = None;
    let (_, calls) = gpu.draw(&mut gpu.graph(Recording::Inline, 1), |frame, target| {
        drop(add_in(frame, &add, &total, 1));
        let buffer = frame.import_buffer(&total);
        // SAFETY: the pass only fills the buffer that it declares as a copy target.
        unsafe {
            frame
                .raw("fill")
                .uses(buffer, RawAccess::CopyTarget)
                .record(move |raw| {
                    let (handle, offset) = raw.buffer(buffer).unwrap();
                    raw.device()
                        .cmd_fill_buffer(raw.command_buffer(), handle, offset, 4, 40);
                    assert_eq!(raw.image(target), None);
                });
        }
        sum = Some(add_in(frame, &add, &total, 1));
    })?;
    assert_eq!(sum.unwrap().to_vec::<u32>()?, [41]);
    assert_eq!(
        call_summary(&calls),
        "push1 constants dispatch push1 constants dispatch"
    );
    Ok(())
}

#[test]
fn two_graphs_on_two_threads_share_a_queue_with_their_host() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |_| {});
    let gpu = program.gpu()?;
    let mut counter = Counter::new(&gpu)?;
    std::thread::scope(|scope| {
        for step in [1, 100] {
            let mut graph = RenderGraph::new(&gpu);
            let add = &counter.add;
            let total = &counter.total;
            scope.spawn(move || {
                (0..20).for_each(|_| _ = add_now(&mut graph, add, total, step).unwrap())
            });
        }
        (0..20).for_each(|_| program.submit(program.begin(), &[], &[]));
    });
    assert_eq!(counter.add(0)?, 2020);
    Ok(())
}

#[test]
fn a_host_without_the_push_extension_has_the_core_names_or_pooled_sets() -> Result<()> {
    let overrides = DeviceOverrides {
        hidden: vec![c"VK_KHR_push_descriptor", c"VK_KHR_maintenance6"],
        ..DeviceOverrides::default()
    };
    let traced = TracedGpu::with_overrides(overrides, GpuOptions::default());
    let program = HostProgram::new(&traced, |_| {});
    let mut counter = Counter::new(&program.gpu()?)?;
    let (sum, calls) = traced.layer.trace(|| counter.add(3));
    let expected =
        (traced.info().vulkan >= [1, 4, 0]).then_some("vkCmdPushDescriptorSetWithTemplate");
    assert_eq!(
        (sum?, names(&calls, "vkCmdPushDescriptor")),
        (3, Vec::from_iter(expected))
    );
    Ok(())
}

#[test]
fn only_what_the_host_enabled_is_used_and_reported() -> Result<()> {
    let traced = TracedGpu::new();
    let program = HostProgram::new(&traced, |setup| {
        setup.extensions.clear();
        setup.push_descriptor = false;
        setup.maintenance6 = false;
        setup.v12.runtime_descriptor_array = vk::FALSE;
    });
    let gpu = program.gpu()?;
    let info = gpu.info();
    assert_eq!(
        (gpu.binding_path(), info.push_descriptors),
        (BindingPath::Pooled, 0)
    );
    assert_eq!(
        [
            info.has_maintenance6,
            info.has_bindless,
            info.has_compute_queue
        ],
        [false; 3]
    );
    assert_eq!(Counter::new(&gpu)?.add(3)?, 3);
    let lacking = HostProgram::new(&traced, |setup| setup.v13.dynamic_rendering = vk::FALSE);
    assert_refused(lacking.gpu(), ErrorKind::Unsupported, &["dynamicRendering"]);
    Ok(())
}
