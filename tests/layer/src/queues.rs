//! The two queues of a device whose compute family is emulated.

use std::sync::Mutex;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use crate::families::{self, CommandFamilies};
use crate::layer::TestLayer;
use crate::pointers::list;
use crate::scheduler::{Queue, RealQueue, Schedule, Scheduler, Submit};

pub(crate) struct EmulatedQueues {
    layer: TestLayer,
    /// The compute queue's `VkQueue` points here. Like every dispatchable object, this starts with
    /// the address of its device's dispatch table.
    compute_object: Box<usize>,
    scheduler: Mutex<Scheduler>,
    pub families: Mutex<CommandFamilies>,
}

impl EmulatedQueues {
    pub fn new(
        layer: &TestLayer,
        schedule: Schedule,
        real: RealQueue,
        dispatch_table: usize,
    ) -> Self {
        Self {
            layer: layer.clone(),
            compute_object: Box::new(dispatch_table),
            scheduler: Mutex::new(Scheduler::new(schedule, real)),
            families: Mutex::default(),
        }
    }

    /// The driver does not know this handle, so only intercepted commands may take it.
    pub fn compute_queue(&self) -> vk::Queue {
        vk::Queue::from_raw(&raw const *self.compute_object as u64)
    }

    /// Runs `work` with the scheduler locked. The lock also guards the real queue.
    fn with_scheduler<T>(&self, work: impl FnOnce(&mut Scheduler) -> T) -> T {
        let mut scheduler = self.scheduler.lock().unwrap();
        let result = work(&mut scheduler);
        scheduler.take_counts(&mut self.layer.state().queue_counts);
        result
    }

    /// # Safety
    /// The arguments are valid for `vkQueueSubmit2`.
    pub unsafe fn submit(&self, queue: vk::Queue, infos: &[vk::SubmitInfo2<'_>], fence: vk::Fence) {
        let queue = if queue == self.compute_queue() {
            Queue::Compute
        } else {
            Queue::Graphics
        };
        // SAFETY: the caller's promise.
        let mut submits = Vec::from_iter(infos.iter().map(|info| unsafe { Submit::copy_of(info) }));
        match submits.last_mut() {
            Some(last) => last.fence = fence,
            None => submits.push_mut(Submit::default()).fence = fence,
        }
        for mut submit in submits {
            submit.waits.retain(|_| !self.layer.state().drops_wait());
            // SAFETY: the caller's promise.
            self.with_scheduler(|scheduler| unsafe { scheduler.hold(queue, submit) });
        }
    }

    /// Hands every held submit to the driver, and then runs `call` with the real queue.
    pub fn after_all_submits(&self, call: impl FnOnce(vk::Queue) -> vk::Result) -> vk::Result {
        self.with_scheduler(|scheduler| match scheduler.run_all() {
            Ok(()) => call(scheduler.real_queue()),
            Err(error) => error,
        })
    }

    /// Hands the submits that signal `fences` to the driver. A poll, whose timeout is 0, mostly
    /// fails with `TIMEOUT` instead, so that frames overlap as far as the program lets them.
    pub fn before_fence_wait(&self, fences: &[vk::Fence], timeout: u64) -> VkResult<()> {
        self.with_scheduler(|scheduler| {
            for &fence in fences {
                if timeout > 0 {
                    scheduler.run_until(fence)?;
                } else if !scheduler.poll(fence)? {
                    return Err(vk::Result::TIMEOUT);
                }
            }
            Ok(())
        })
    }

    /// Lavapipe 25.0's submit thread still locks a timeline semaphore after it has signalled the
    /// fence of a submit that waited for the semaphore. If the program destroys the semaphore at
    /// once, as Vulkan allows, the thread hangs or aborts on a freed mutex. Once the queue is idle,
    /// the thread is past that point.
    pub fn before_semaphore_destruction(&self) {
        _ = self.with_scheduler(Scheduler::wait_for_driver);
    }

    /// Calls `record` with the barriers of `info`, rewritten for a single family.
    ///
    /// # Safety
    /// The arguments are valid for `vkCmdPipelineBarrier2`.
    pub unsafe fn record_barriers(
        &self,
        commands: vk::CommandBuffer,
        info: &vk::DependencyInfo<'_>,
        record: impl FnOnce(&vk::DependencyInfo<'_>),
    ) {
        let family = self.families.lock().unwrap().buffers[&commands];
        // SAFETY: the caller's promise.
        let mut buffers = unsafe {
            list(
                info.p_buffer_memory_barriers,
                info.buffer_memory_barrier_count,
            )
        }
        .to_vec();
        // SAFETY: the caller's promise.
        let mut images = unsafe {
            list(
                info.p_image_memory_barriers,
                info.image_memory_barrier_count,
            )
        }
        .to_vec();
        let acquires = families::remove_transfers(family, &mut buffers, &mut images);
        self.layer.state().queue_counts.ownership_transfers += acquires;
        record(
            &info
                .buffer_memory_barriers(&buffers)
                .image_memory_barriers(&images),
        );
    }
}
