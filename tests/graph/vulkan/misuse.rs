//! What safe code can do that the API does not expect. None of it may break a rule of Vulkan.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Mutex};

use pushgraph::*;
use pushgraph_test_layer::TestLayer;
use pushgraph_tests::{assert_refused, hlsl_shader};

use super::fixture::{ADD, TracedGpu, add_in, add_now, columns, draw_column, through_layer};
use super::host::HostProgram;

fn shows_a() -> RasterDesc {
    columns("StructuredBuffer<uint> a;", "a[0]")
}

#[test]
fn a_handle_of_another_frame_or_graph_is_refused_in_a_pass_and_in_a_closure() -> Result<()> {
    let gpu = TracedGpu::new();
    let pipeline = gpu.raster_pipeline(shows_a())?;
    let mut graph = RenderGraph::new(&gpu);
    let mut other = RenderGraph::new(&gpu);
    let mut open = other.frame()?;
    let stale = graph.frame()?.buffer("stale", 4);
    let foreign = open.buffer("foreign", 4);
    let data = graph.frame()?.data(&[1u32]);
    let mistakes: [&(dyn Fn(&mut DrawCommands<'_>) + Sync); 5] = [
        &|cmd| cmd.bind("a", stale),
        &|cmd| cmd.bind("a", foreign),
        &|cmd| cmd.bind("a", data),
        &|cmd| cmd.index_buffer(data, IndexType::U32),
        &|cmd| cmd.draw_indirect(stale),
    ];
    for mistake in mistakes {
        let drawn = gpu.draw(&mut graph, |frame, target| {
            frame
                .raster("draw", &pipeline)
                .color(target)
                .draw_with(mistake)
        });
        assert!(drawn.unwrap_err().to_string().contains("frame"));
    }
    for buffer in [stale, foreign] {
        let drawn = gpu.draw(&mut graph, |frame, _| frame.fill(buffer, 0));
        assert!(drawn.unwrap_err().to_string().contains("frame"));
    }
    Ok(())
}

#[test]
fn what_another_gpu_made_is_refused() -> Result<()> {
    const SAMPLES: &str = "Texture2D<float4> image; SamplerState state;";
    let gpu = TracedGpu::new();
    let other = TracedGpu::new();
    let desc = columns(SAMPLES, "image.Sample(state, 0.5)");
    let ours = gpu.raster_pipeline(desc.clone())?;
    let theirs = other.raster_pipeline(desc)?;
    let one = ImageDesc::new([1, 1], Format::R8_UNORM);
    let own = gpu.texture("own", one, &[0u8])?;
    let texture = other.texture("texture", one, &[0u8])?;
    let image = other.persistent_image("image", one)?;
    let sampler = other.sampler(SamplerDesc::NEAREST)?;
    let geometry = other.geometry("geometry", &[0f32; 3], &[0])?;
    let mistakes: [&(dyn Fn(&mut DrawCommands<'_>) + Sync); 3] = [
        &|cmd| cmd.bind("image", &texture),
        &|cmd| cmd.bind("state", sampler),
        &|cmd| cmd.draw_geometry(&geometry),
    ];
    let mut graph = RenderGraph::new(&gpu);
    for mistake in mistakes {
        let drawn = gpu.draw(&mut graph, |frame, target| {
            frame
                .raster("draw", &ours)
                .color(target)
                .bind("image", &own)
                .bind("state", SamplerDesc::NEAREST)
                .draw_with(mistake);
        });
        assert_refused(drawn, ErrorKind::Binding, &["another Gpu"]);
    }
    let drawn = gpu.draw(&mut graph, |frame, target| {
        frame.raster("draw", &theirs).color(target).draw(0..4, 0..1)
    });
    assert_refused(drawn, ErrorKind::Binding, &["another Gpu"]);
    assert_refused(
        gpu.draw(&mut graph, |frame, _| frame.clear(&image, 0.0)),
        ErrorKind::Binding,
        &["another Gpu"],
    );
    Ok(())
}

#[test]
fn a_frame_that_is_dropped_or_forgotten_has_no_effect() -> Result<()> {
    let gpu = TracedGpu::new();
    let add = gpu.compute(ADD);
    let total = gpu.persistent_buffer("total", 4)?;
    let mut graph = RenderGraph::new(&gpu);
    let endings: [fn(Frame<'_>); 2] = [|frame| drop(frame), |frame| std::mem::forget(frame)];
    for (end, expected) in endings.into_iter().zip([1, 2]) {
        let mut frame = graph.frame()?;
        let sum = add_in(&mut frame, &add, &total, 100);
        end(frame);
        assert_eq!(add_now(&mut graph, &add, &total, 1)?, expected);
        assert_refused(sum.bytes(), ErrorKind::Invalid, &["not been submitted"]);
    }
    std::mem::forget(graph.frame()?);
    Ok(())
}

#[test]
fn a_pass_that_is_left_half_declared_refuses_the_frame() -> Result<()> {
    let gpu = TracedGpu::new();
    let pipeline = gpu.raster_pipeline(columns("", "1"))?;
    let mut graph = RenderGraph::new(&gpu);
    for panics in [false, true] {
        let drawn = gpu.draw(&mut graph, |frame, target| {
            let pass = frame.raster("half", &pipeline).color(target);
            if panics {
                let items = (0..2).inspect(|&item| {
                    if item == 1 {
                        resume_unwind(Box::new(()))
                    }
                });
                catch_unwind(AssertUnwindSafe(|| pass.draw_each(items, draw_column))).unwrap_err();
            }
        });
        assert_refused(drawn, ErrorKind::Invalid, &["\"half\"", "never finished"]);
    }
    Ok(())
}

#[test]
fn a_ticket_that_is_never_marked_has_nothing_of_its_frame_freed() -> Result<()> {
    let endings: [fn(embed::Ticket); 2] = [drop, std::mem::forget];
    for end in endings {
        let layer = TestLayer::default();
        let gpu = Gpu::with_options(through_layer(&layer, GpuOptions::default().validate(true)))?;
        let log = gpu.validation();
        let device = gpu.vulkan().2.clone();
        let add = gpu.compute_pipeline(hlsl_shader(ADD))?;
        let total = gpu.persistent_buffer("total", 4)?;
        let mut graph = RenderGraph::new(&gpu);
        let mut frame = graph.frame()?;
        drop(add_in(&mut frame, &add, &total, 1));
        // SAFETY: the pool is new, and its buffer is never submitted.
        unsafe {
            let commands = HostProgram::begin_in(
                &device,
                device
                    .create_command_pool(&Default::default(), None)
                    .unwrap(),
            );
            end(frame.record_into(commands)?);
            drop((add, total, graph, gpu));
            assert_eq!((layer.live()["Pipeline"], layer.live()["Buffer"]), (1, 2));
            device.end_command_buffer(commands).unwrap();
        }
        log.check()?;
    }
    Ok(())
}

#[test]
fn a_panic_in_the_middle_of_recording_leaves_the_graph_usable() -> Result<()> {
    let gpu = TracedGpu::new();
    let pipeline = gpu.raster_pipeline(shows_a())?;
    let numbers = gpu.numbers(4);
    for (recording, is_unchanged) in [
        (Recording::Inline, false),
        (Recording::Secondary, false),
        (Recording::Inline, true),
    ] {
        let mut graph = gpu.graph(recording, 3);
        graph.set_timers(true);
        let mut draw = |last: usize| {
            let numbers = &numbers[..=last];
            gpu.draw(&mut graph, |frame, target| {
                let pass = frame.raster("draw", &pipeline).color(target);
                if is_unchanged {
                    pass.unchanged(0)
                } else {
                    pass
                }
                .draw_each(0..4, |cmd, column| {
                    cmd.bind(
                        "a",
                        numbers
                            .get(column)
                            .unwrap_or_else(|| resume_unwind(Box::new(column))),
                    );
                    draw_column(cmd, column);
                });
            })
        };
        for _ in 0..3 {
            let payload = catch_unwind(AssertUnwindSafe(|| draw(1))).unwrap_err();
            assert_eq!(payload.downcast_ref(), Some(&2usize));
        }
        assert_eq!(draw(3)?.0[..4], [0, 1, 2, 3].map(|number| [number; 4]));
    }
    Ok(())
}

#[test]
fn what_other_threads_drop_while_a_frame_uses_it_lives_until_that_frame_ends() -> Result<()> {
    let gpu = TracedGpu::new();
    let mut graph = gpu.graph(Recording::Secondary, 3);
    let mut bystander = RenderGraph::new(&gpu);
    for _ in 0..4 {
        let pipeline = gpu.raster_pipeline(shows_a())?;
        let numbers = Mutex::new(gpu.numbers(8));
        let (pixels, _) = gpu.draw(&mut graph, |frame, target| {
            frame
                .raster("draw", &pipeline)
                .color(target)
                .draw_each(0..8, |cmd, column| {
                    let fresh = gpu.buffer("fresh", &[0u32]).unwrap();
                    let number = std::mem::replace(&mut numbers.lock().unwrap()[column], fresh);
                    cmd.bind("a", &number);
                    std::thread::spawn(|| drop(number)).join().unwrap();
                    gpu.wait().unwrap();
                    draw_column(cmd, column);
                });
            std::thread::spawn(|| drop(pipeline)).join().unwrap();
            bystander.frame().unwrap().submit().unwrap();
        })?;
        assert_eq!(
            pixels[..8],
            Vec::from_iter((0..8).map(|number| [number; 4]))
        );
    }
    Ok(())
}

/// A job system that breaks its contract. With `true` it runs each job twice concurrently, and also
/// an index that is out of range. With `false` it runs no job.
struct BrokenJobSystem(bool);

impl JobSystem for BrokenJobSystem {
    fn threads(&self) -> usize {
        2
    }

    fn run(&self, count: usize, job: &(dyn Fn(usize) + Sync)) {
        let indices = (0..count).chain(0..=count).filter(|_| self.0);
        std::thread::scope(|scope| indices.for_each(|index| _ = scope.spawn(move || job(index))));
    }
}

#[test]
fn a_job_system_that_breaks_its_promise_changes_no_pixel() -> Result<()> {
    let gpu = TracedGpu::new();
    let pipeline = gpu.raster_pipeline(shows_a())?;
    let numbers = gpu.numbers(8);
    for (runs, is_unchanged) in [(false, false), (true, false), (true, true)] {
        let options = GraphOptions::default()
            .recording(Recording::Secondary)
            .job_system(Arc::new(BrokenJobSystem(runs)));
        let (pixels, _) = gpu.draw(
            &mut RenderGraph::with_options(&gpu, options),
            |frame, target| {
                let pass = frame.raster("draw", &pipeline).color(target);
                if is_unchanged {
                    pass.unchanged(0)
                } else {
                    pass
                }
                .draw_each(0..8, |cmd, column| {
                    cmd.bind("a", &numbers[column]);
                    draw_column(cmd, column);
                });
            },
        )?;
        assert_eq!(
            pixels[..8],
            Vec::from_iter((0..8).map(|number| [number; 4]))
        );
    }
    Ok(())
}

#[test]
fn what_threads_may_share_or_take_says_so() {
    fn shared<T: std::fmt::Debug + Send + Sync>() {}
    fn taken<T: std::fmt::Debug + Send>() {}
    shared::<(
        Gpu,
        Texture,
        BufferAsset,
        PersistentImage,
        RasterPipeline,
        ReadBack,
        Swapchain,
        embed::Ticket,
    )>();
    shared::<(GpuOptions, GraphOptions, DeviceInfo, ValidationLog, Error)>();
    shared::<(Shader, ComputeDesc, RasterDesc, SharedLayout)>();
    shared::<(ComputePipeline, Slot, Sampler, Geometry)>();
    shared::<(PersistentBuffer, BufferRange<'_>, History)>();
    shared::<(Image, Buffer, FrameData, Attachment, Written)>();
    shared::<(Report, ShaderReport, PassOutput, PassTime, FrameStats)>();
    shared::<(embed::Host, embed::DeviceSetup)>();
    shared::<(Blas, PersistentBlas, Tlas, TlasAsset)>();
    shared::<(BlasDesc<'_>, BlasInstance<'_>, TraceDesc, TracePipeline)>();
    shared::<(PendingPipeline<RasterPipeline>, PassStatistics, WrittenPart)>();
    shared::<(Lint, FirstNan, ShaderMessage, PrintFilter)>();
    taken::<RenderGraph>();
}
