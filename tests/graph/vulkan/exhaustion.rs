//! Makes each fallible Vulkan call fail in turn.

use pushgraph::embed::ash::vk;
use pushgraph::*;
use pushgraph_test_layer::TestLayer;
use pushgraph_tests::assert_refused;

use super::fixture::{ADD, TracedGpu, add_in, add_now, in_own_process, test_layer, through_layer};
use super::scene::{self, PICTURE, Pipelines, Scene};

const NO_MEMORY: [vk::Result; 2] = [
    vk::Result::ERROR_OUT_OF_HOST_MEMORY,
    vk::Result::ERROR_OUT_OF_DEVICE_MEMORY,
];

/// Runs `attempt` repeatedly, and makes the Nth fallible call of the Nth run fail for lack of
/// memory. Calls `then` after each failed run. Returns the commands that were failed.
fn fail_each_call<S>(
    layer: &TestLayer,
    mut attempt: impl FnMut(&mut Option<S>) -> Result<()>,
    mut then: impl FnMut(Option<S>),
) -> Vec<&'static str> {
    let mut failed = Vec::new();
    loop {
        let mut state = None;
        layer.fail(failed.len(), NO_MEMORY[failed.len() % 2]);
        let result = attempt(&mut state);
        let Some(command) = layer.take_failed() else {
            result.unwrap();
            return failed;
        };
        failed.push(command);
        // These failures may go unreported: the allocator tries a second memory type, and a `Drop`
        // retries its wait.
        let may_pass = [
            "vkAllocateMemory",
            "vkMapMemory",
            "vkQueueWaitIdle",
            "vkWaitForFences",
        ];
        match result {
            Ok(()) => assert!(
                may_pass.contains(&command),
                "the failure of {command} is lost"
            ),
            Err(error) => assert_eq!(error.kind(), ErrorKind::OutOfMemory, "{command}: {error}"),
        }
        then(state);
    }
}

#[track_caller]
fn assert_covers(failed: &[&str], commands: &str) {
    for command in commands.split_whitespace() {
        assert!(failed.contains(&command), "{command} was never failed");
    }
}

fn fail_each_call_of_the_scene() -> Result<()> {
    let reference = TracedGpu::with(scene::options());
    let picture = Scene::new(&reference)?.play(&Pipelines::new(&reference)?)?;
    let gpu = TracedGpu::with(scene::options());
    let pipelines = Pipelines::new(&gpu)?;
    let attempt =
        |scene: &mut Option<Scene>| scene.insert(Scene::new(&gpu)?).play(&pipelines).map(drop);
    let recover = |scene: Option<Scene>| {
        if let Some(mut scene) = scene {
            assert_eq!(scene.frame(&pipelines).unwrap().bytes().unwrap(), picture);
        }
        gpu.wait().unwrap();
        gpu.validation().check().unwrap();
        assert_eq!(gpu.memory().used_bytes, 0);
    };
    let commands = "vkCreateImage vkCreateBuffer vkCreateImageView vkCreateBufferView
        vkAllocateMemory vkBindImageMemory vkCreateCommandPool vkAllocateCommandBuffers
        vkBeginCommandBuffer vkEndCommandBuffer vkResetCommandPool vkCreateDescriptorPool
        vkAllocateDescriptorSets vkCreateFence vkResetFences vkCreateQueryPool
        vkGetQueryPoolResults vkQueueSubmit2 vkWaitForFences";
    let presenting =
        " vkCreateSwapchainKHR vkAcquireNextImageKHR vkQueuePresentKHR vkQueueWaitIdle";
    let commands = commands.to_owned() + gpu.swapchain([1, 1]).map_or("", |_| presenting);
    // The graph skips the wait for a frame that is known to be finished. So call indices vary with
    // timing, and one sweep can miss a command that is called only once.
    let mut failed = Vec::new();
    for _ in 0..5 {
        failed.extend(fail_each_call(&gpu.layer, attempt, recover));
        if commands
            .split_whitespace()
            .all(|command| failed.contains(&command))
        {
            break;
        }
    }
    assert_covers(&failed, &commands);
    println!("{} calls were failed", failed.len());
    Ok(())
}

fn lose_the_device() -> Result<()> {
    let mut failed = Vec::new();
    loop {
        let gpu = TracedGpu::with(scene::options());
        let pipelines = Pipelines::new(&gpu)?;
        gpu.layer.fail(failed.len(), vk::Result::ERROR_DEVICE_LOST);
        let mut scene = Scene::new(&gpu);
        let played = scene
            .as_mut()
            .map_err(|error| error.clone())
            .and_then(|scene| scene.play(&pipelines));
        let Some(command) = gpu.layer.take_failed() else {
            assert_covers(
                &failed,
                "vkQueueSubmit2 vkWaitForFences vkGetQueryPoolResults",
            );
            println!("{} calls lost the device", failed.len());
            return played.map(drop);
        };
        let has_sent = failed.contains(&"vkQueuePresentKHR") || command == "vkWaitForFences";
        assert_refused(
            played,
            ErrorKind::DeviceLost,
            if has_sent {
                &["\"sum\", \"left\""]
            } else {
                &[]
            },
        );
        assert_refused(RenderGraph::new(&gpu).frame(), ErrorKind::DeviceLost, &[]);
        failed.push(command);
    }
}

#[test]
fn the_scene_draws_its_picture() -> Result<()> {
    let gpu = TracedGpu::with(scene::options());
    assert_eq!(Scene::new(&gpu)?.play(&Pipelines::new(&gpu)?)?, PICTURE);
    Ok(())
}

#[test]
fn a_lack_of_memory_names_the_resource_and_its_size() {
    let gpu = TracedGpu::new();
    gpu.layer.script("vkAllocateMemory", &[NO_MEMORY[1]; 100]);
    assert_refused(
        gpu.persistent_buffer("grid", 4096),
        ErrorKind::OutOfMemory,
        &["\"grid\"", "4096 bytes"],
    );
    let image = gpu.persistent_image("sky", ImageDesc::new([8, 4], Format::R8_UNORM));
    assert_refused(image, ErrorKind::OutOfMemory, &["\"sky\"", "8×4"]);
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame().unwrap();
    let scratch = frame.buffer("scratch", 512);
    frame.fill(scratch, 0);
    gpu.layer.script("vkAllocateMemory", &[]);
    drop(frame.read_back(scratch));
    gpu.layer.script("vkCreateBuffer", &[NO_MEMORY[0]]);
    assert_refused(
        frame.submit(),
        ErrorKind::OutOfMemory,
        &["\"scratch\"", "512 bytes"],
    );
}

#[test]
fn a_frame_whose_submit_fails_has_had_no_effect() -> Result<()> {
    let gpu = TracedGpu::new();
    let add = gpu.compute(ADD);
    let total = gpu.persistent_buffer("total", 4)?;
    let mut graph = RenderGraph::new(&gpu);
    add_now(&mut graph, &add, &total, 1)?;
    gpu.layer.script("vkQueueSubmit2", &NO_MEMORY[..1]);
    assert_refused(
        add_now(&mut graph, &add, &total, 10),
        ErrorKind::OutOfMemory,
        &["submit"],
    );
    assert_eq!(add_now(&mut graph, &add, &total, 100)?, 101);
    Ok(())
}

#[test]
fn a_wait_outside_the_graph_names_the_passes_in_flight_too() -> Result<()> {
    let gpu = TracedGpu::new();
    let add = gpu.compute(ADD);
    let total = gpu.persistent_buffer("total", 4)?;
    let mut graph = RenderGraph::new(&gpu);
    let mut frame = graph.frame()?;
    let sum = add_in(&mut frame, &add, &total, 1);
    frame.submit()?;
    gpu.layer.fail(0, vk::Result::ERROR_DEVICE_LOST);
    let in_flight = ["in flight were \"add\", \"read back\""];
    assert_refused(sum.bytes(), ErrorKind::DeviceLost, &in_flight);
    assert_refused(gpu.wait(), ErrorKind::DeviceLost, &in_flight);
    assert_refused(
        gpu.buffer("late", &[0u32]),
        ErrorKind::DeviceLost,
        &in_flight,
    );
    assert_refused(graph.frame(), ErrorKind::DeviceLost, &in_flight);
    Ok(())
}

mod any_driver {
    use super::*;

    #[test]
    fn a_gpu_that_cannot_be_made_leaks_nothing() {
        let layer = TestLayer::default();
        let create = |_: &mut Option<()>| {
            Gpu::with_options(through_layer(&layer, GpuOptions::default().validate(true))).map(drop)
        };
        let failed = fail_each_call(&layer, create, |_| assert_eq!(layer.live(), [].into()));
        assert_covers(
            &failed,
            "vkCreateInstance vkCreateDevice vkCreatePipelineCache",
        );
    }

    #[test]
    fn a_pipeline_that_cannot_be_made_leaks_nothing() {
        let gpu = TracedGpu::with(scene::options());
        let failed = fail_each_call(
            &gpu.layer,
            |_: &mut Option<()>| Pipelines::new(&gpu).map(drop),
            |_| {
                let mut kinds = gpu.layer.live().into_keys();
                assert!(kinds.all(|kind| {
                    [
                        "Instance",
                        "Messenger",
                        "Device",
                        "PipelineCache",
                        "Sampler",
                    ]
                    .contains(&kind)
                }));
            },
        );
        assert_covers(
            &failed,
            "vkCreateShaderModule vkCreateDescriptorSetLayout vkCreatePipelineLayout vkCreateComputePipelines vkCreateSampler",
        );
        if gpu.info().push_descriptors > 0 {
            assert_covers(&failed, "vkCreateDescriptorUpdateTemplate");
        }
    }

    #[test]
    fn after_any_call_of_a_frame_fails_the_next_frame_works_and_nothing_leaks() -> Result<()> {
        in_own_process(
            "after_any_call_of_a_frame_fails",
            fail_each_call_of_the_scene,
        )
    }

    #[test]
    fn what_a_first_frame_builds_can_fail_and_be_built_by_the_next() -> Result<()> {
        for command in [
            "vkCreateGraphicsPipelines",
            "vkCreateDescriptorUpdateTemplate",
        ] {
            let gpu = TracedGpu::with(scene::options());
            // Templates are used only to push.
            if command.ends_with("Template") && gpu.info().push_descriptors == 0 {
                continue;
            }
            let pipelines = Pipelines::new(&gpu)?;
            let mut scene = Scene::new(&gpu)?;
            gpu.layer.script(command, &NO_MEMORY[..1]);
            assert_refused(scene.play(&pipelines), ErrorKind::OutOfMemory, &["pass"]);
            scene.play(&pipelines)?;
        }
        Ok(())
    }

    #[test]
    fn a_device_that_is_lost_at_any_call_gives_a_typed_error_and_a_clean_drop() -> Result<()> {
        in_own_process("a_device_that_is_lost_at_any_call", lose_the_device)
    }

    #[test]
    fn what_a_queue_that_cannot_be_drained_may_use_is_leaked_and_not_freed() -> Result<()> {
        let layer = test_layer(Default::default());
        let gpu = Gpu::with_options(through_layer(&layer, scene::options().validate(true)))?;
        let log = gpu.validation();
        let pipelines = Pipelines::new(&gpu)?;
        let mut scene = Scene::new(&gpu)?;
        scene.play(&pipelines)?;
        let before = layer.live();
        let has_two_queues = gpu.info().has_compute_queue;
        layer.script("vkQueueWaitIdle", &[NO_MEMORY[0]; 100]);
        if has_two_queues {
            layer.script("vkQueueSubmit2", &[vk::Result::SUCCESS, NO_MEMORY[0]]);
            assert_refused(scene.frame(&pipelines), ErrorKind::OutOfMemory, &["submit"]);
            assert_refused(scene.frame(&pipelines), ErrorKind::DeviceLost, &[]);
        }
        drop((scene, pipelines, gpu));
        assert_eq!(layer.live().get("Swapchain"), before.get("Swapchain"));
        assert_eq!(layer.live().contains_key("Pipeline"), has_two_queues);
        log.check()
    }

    #[test]
    fn what_outlives_the_graph_and_the_gpu_is_freed_in_order() -> Result<()> {
        let layer = test_layer(Default::default());
        let gpu = Gpu::with_options(through_layer(&layer, scene::options().validate(true)))?;
        let log = gpu.validation();
        let pipelines = Pipelines::new(&gpu)?;
        let mut scene = Scene::new(&gpu)?;
        drop(gpu);
        let pixels = scene.frame(&pipelines)?;
        drop(scene);
        assert_eq!(pixels.bytes()?.len(), 4);
        drop((pixels, pipelines));
        assert_eq!(layer.live(), [].into());
        log.check()
    }
}
