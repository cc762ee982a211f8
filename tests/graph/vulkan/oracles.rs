//! Oracle tests: the validation layer and the test layer, on which the other tests rely, must
//! report the faults that they exist to find.

use pushgraph::embed::ash::vk;
use pushgraph::*;
use pushgraph_test_layer::Child;
use pushgraph_tests::assert_refused;

use super::fixture::{ADD, TracedGpu, add_now, child_command};

mod any_driver {
    use super::*;
    use crate::vulkan::fixture::names;
    use crate::vulkan::scene::{self, Pipelines, Scene};

    #[test]
    fn validation_reports_a_missing_barrier_however_descriptors_are_pushed() {
        // The validation layer reports no hazard between two shaders' writes, so the second pass
        // only reads.
        const READ: &str = "
            StructuredBuffer<uint> total;
            RWStructuredBuffer<uint> copy;
            [numthreads(1, 1, 1)] void main() { copy[0] = total[0]; }";
        for gpu in TracedGpu::on_each_path() {
            let add = gpu.compute(ADD);
            let read = gpu.compute(READ);
            for recording in [Recording::Inline, Recording::Secondary] {
                let submit = |dropped: Option<usize>| {
                    let total = gpu.persistent_buffer("total", 4)?;
                    let mut graph = gpu.graph(recording, 1);
                    let mut frame = graph.frame()?;
                    let copy = frame.buffer("copy", 4);
                    frame
                        .compute("add", &add)
                        .bind("total", &total)
                        .constants(&1u32)
                        .dispatch([1; 3]);
                    frame
                        .compute("read", &read)
                        .bind("total", &total)
                        .bind("copy", copy)
                        .keep()
                        .dispatch([1; 3]);
                    dropped.inspect(|&nth| gpu.layer.drop_barrier(nth));
                    frame.submit()
                };
                submit(None).unwrap();
                // Barrier 0 follows the clear of the new buffer, and barrier 1 follows the first
                // pass.
                assert_refused(
                    submit(Some(1)),
                    ErrorKind::Validation,
                    &["SYNC-HAZARD-READ-AFTER-WRITE"],
                );
            }
        }
    }

    #[test]
    fn a_warm_frame_creates_no_object_and_allocates_no_memory() -> Result<()> {
        let gpu = TracedGpu::with(scene::options());
        let pipelines = Pipelines::new(&gpu)?;
        let mut scene = Scene::new(&gpu)?;
        let mut frames =
            |count| (0..count).try_for_each(|_| scene.frame(&pipelines)?.bytes().map(drop));
        frames(8)?;
        // The run is longer than any delay after which the graph releases an unused object.
        let (played, calls) = gpu.layer.trace(|| frames(140));
        played?;
        for prefix in [
            "vkCreate",
            "vkDestroy",
            "vkAllocateMemory",
            "vkFree",
            "vkAllocateCommandBuffers",
        ] {
            assert_eq!(names(&calls, prefix), [""; 0]);
        }
        Ok(())
    }
}

#[test]
fn the_test_layer_counts_objects_and_memory() -> Result<()> {
    let gpu = TracedGpu::new();
    let buffer = gpu.persistent_buffer("large", 64 << 20)?;
    gpu.wait()?;
    assert_eq!(
        (gpu.layer.live()["Buffer"], gpu.layer.memory()),
        (1, 64 << 20)
    );
    drop(buffer);
    assert_eq!(
        (gpu.layer.live().get("Buffer"), gpu.layer.memory()),
        (None, 0)
    );
    Ok(())
}

/// The next test runs this test as its child process.
#[test]
fn a_program_adds_two_numbers() -> Result<()> {
    let gpu = Gpu::new()?;
    let add = gpu.compute_pipeline(Shader::hlsl("add.hlsl", ADD))?;
    let total = gpu.persistent_buffer("total", 4)?;
    assert_eq!(add_now(&mut RenderGraph::new(&gpu), &add, &total, 2)?, 2);
    if std::env::var_os("PUSHGRAPH_TEST_FORGETS").is_some() {
        std::mem::forget(total);
    }
    Ok(())
}

#[test]
fn the_test_layer_of_a_child_process_fails_a_call_and_reports_leaks() {
    let folder = tempfile::tempdir().unwrap();
    let run = |fault, forgets: bool| {
        let mut command = child_command("a_program_adds_two_numbers");
        command.envs(forgets.then_some(("PUSHGRAPH_TEST_FORGETS", "")));
        let child = Child::attach(&mut command, &folder.path().join("report"), fault);
        (
            command.output().unwrap().status.success(),
            child.report().unwrap(),
        )
    };
    let (succeeded, report) = run(None, true);
    assert!(succeeded && report.failed.is_none() && report.fallible > report.losable);
    assert_eq!(
        report
            .leaked
            .iter()
            .filter(|kind| *kind == "Buffer")
            .count(),
        1
    );

    let (succeeded, report) = run(Some((0, vk::Result::ERROR_DEVICE_LOST)), false);
    assert_eq!(
        (succeeded, report.failed.as_deref()),
        (false, Some("vkQueueSubmit2"))
    );
    assert_eq!(report.leaked, [""; 0]);
}
