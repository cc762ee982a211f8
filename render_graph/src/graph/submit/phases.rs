//! The phases of `submit`. [`Frame::run_phases`] lists them.
//!
//! No resource, history or read-back changes until the queue has taken the frame, so a frame that fails
//! before that has affected only the graph's caches. For a host, `Ticket::submitted` marks that moment.

use ash::vk;
use bumpalo::collections::Vec as ArenaVec;

use super::externals::{HostSubmission, LockedStates};
use super::in_flight::wait_for_all;
use super::local_scopes::fit_passes_to_scopes;
use super::messages::keep_passes_that_only_print;
use super::queues::{HostSemaphores, RecordedFrame, SubmitFailure};
use crate::access::Access;
use crate::compile::Settings;
use crate::declaration::State;
use crate::device::{DeviceSetup, Epoch};
use crate::error::{Error, ErrorKind, Result, ensure, error};
use crate::graph::cache::{PlanOptions, PlanRequest, validate_externals, validate_reductions};
use crate::graph::declare::DescriptorWrite;
use crate::graph::{Frame, FrameStats};
use crate::record::{Instrumentation, Job, Work};

/// Where a frame's commands go.
#[derive(Clone, Copy)]
pub(crate) enum Destination<'d> {
    /// The graph submits them itself.
    Queue(HostSemaphores<'d>),
    /// They are recorded into this command buffer, which a host submits.
    Host(vk::CommandBuffer),
}

impl Destination<'_> {
    fn host_buffer(self) -> Option<vk::CommandBuffer> {
        match self {
            Self::Queue(_) => None,
            Self::Host(commands) => Some(commands),
        }
    }
}

impl<'a> Frame<'a> {
    /// Compiles the frame unless its plan is cached, runs its closures, and hands it to the queue.
    /// It does not wait for the GPU.
    ///
    /// # Errors
    /// The first mistake in the frame, with its pass, file and line: [`Binding`](ErrorKind::Binding),
    /// [`Invalid`](ErrorKind::Invalid), [`Limit`](ErrorKind::Limit) or [`Unsupported`](ErrorKind::Unsupported).
    /// Such a frame leaves every resource as it was. It also fails if the device runs out of memory or
    /// is lost, and with [`Validation`](ErrorKind::Validation) if validation is on and finds something.
    /// [`NotFinite`](ErrorKind::NotFinite) comes from [`GraphOptions::find_nan`](crate::GraphOptions::find_nan).
    ///
    /// With [`debug_shaders`](crate::GpuOptions::debug_shaders), it does wait for a frame in which a shader
    /// can print, and fails with [`Assertion`](ErrorKind::Assertion) if a message starts with `assert`.
    ///
    /// # Panics
    /// A panic in a closure is resumed from here. The graph stays usable.
    pub fn submit(mut self) -> Result<()> {
        // SAFETY: there are no semaphores of a host.
        unsafe {
            self.run(
                Destination::Queue(HostSemaphores::default()),
                Instrumentation::default(),
            )
        }
        .map(drop)
    }

    /// Takes the frame through all its phases. Only a frame for a host gives a [`HostSubmission`].
    ///
    /// # Safety
    /// The handles in `destination` are valid, as the functions of `embed` require.
    pub(crate) unsafe fn run(
        &mut self,
        destination: Destination<'_>,
        instrumentation: Instrumentation<'_>,
    ) -> Result<Option<HostSubmission>> {
        // SAFETY: the caller's promise.
        let outcome = unsafe { self.run_phases(destination, instrumentation) };
        #[cfg(feature = "hot-reload")]
        let outcome = self.judge_reloads(outcome);
        outcome
    }

    /// # Safety
    /// As for [`run`](Self::run).
    unsafe fn run_phases(
        &mut self,
        destination: Destination<'_>,
        instrumentation: Instrumentation<'_>,
    ) -> Result<Option<HostSubmission>> {
        let may_print = self.context().may_print();
        if may_print {
            self.state.log.begin_submit();
        }
        self.take_mistake()?;
        self.add_nan_scans()?;
        let has_brackets = !self.lists.brackets().is_empty();
        if has_brackets {
            self.check_conditions()?;
        }
        let host_buffer = destination.host_buffer();
        ensure!(
            host_buffer.is_none() || self.lists.swapchains().is_empty(),
            Invalid,
            "a frame that presents cannot go into a host's command buffer"
        );

        validate_reductions(&self.lists, &self.context().device)?;
        self.create_new_histories()?;
        if may_print {
            keep_passes_that_only_print(&mut self.lists);
        }

        // The states in which external resources arrive are the last part of the declaration.
        let arena = self.lists.arena();
        let externals = ArenaVec::from_iter_in(self.lists.externals().iter().cloned(), arena);
        let states = LockedStates::lock(&externals, arena);
        states.declare_entries(&mut self.lists);

        let selected = self.select_plan(host_buffer.is_some(), &instrumentation);
        let was_compiled = match selected.and_then(|new| self.fill_in_handles().map(|()| new)) {
            Ok(was_compiled) => was_compiled,
            Err(error) => {
                drop(states);
                // SAFETY: the caller's promise.
                return unsafe { self.retry_or_fail(error, destination, instrumentation) };
            }
        };
        let plan = &self.state.gpu.plans.current().plan;
        if !plan.local_scopes.is_empty() {
            fit_passes_to_scopes(&mut self.lists, plan)?;
        }
        self.prepare_unchanged_passes()?;
        if has_brackets {
            self.prepare_sample_counts()?;
        }
        if may_print {
            self.prepare_prints()?;
        }
        let mut instrumentation = self.prepare_instrumentation(instrumentation)?;
        let probes = (self.state.linter.is_some())
            .then(|| self.prepare_probes())
            .transpose()?;
        if let Some(probes) = &probes {
            instrumentation.probes = &probes.list;
        }
        // SAFETY: the caller's promise. What is recorded is submitted below, or never.
        unsafe { self.record(instrumentation, host_buffer) }?;
        if let Some(probes) = probes {
            self.lint(probes, was_compiled);
        }

        match destination {
            Destination::Queue(semaphores) => {
                // SAFETY: the caller's promise.
                unsafe { self.submit_to_queues(semaphores, states) }?;
                self.note_recorded(was_compiled);
                let epoch = self.state.epoch();
                let index = self.state.frame_index;
                self.finish_on_queue()?;
                // A host may signal its semaphores only after this call has returned.
                if (may_print || self.state.options.find_nan) && semaphores.waits.is_empty() {
                    self.wait_for_findings(epoch, index)?;
                }
                Ok(None)
            }
            Destination::Host(_) => {
                drop(states);
                self.note_recorded(was_compiled);
                Ok(Some(self.finish_for_host()))
            }
        }
    }

    /// Runs the frame again if it was refused because a history lacks a usage. Acting only on the
    /// refusal spares all other frames a search through their uses.
    ///
    /// # Safety
    /// As for [`run`](Self::run).
    #[cold]
    unsafe fn retry_or_fail(
        &mut self,
        error: Error,
        destination: Destination<'_>,
        instrumentation: Instrumentation<'_>,
    ) -> Result<Option<HostSubmission>> {
        if error.kind() != ErrorKind::Binding || !self.fit_histories()? {
            return Err(error);
        }
        self.lists.clear_entries();
        // SAFETY: the caller's promise.
        unsafe { self.run_phases(destination, instrumentation) }
    }

    /// Makes the frame's plan the cache's current one. Says whether it had to be compiled.
    pub(super) fn select_plan(
        &mut self,
        is_for_host: bool,
        instrumentation: &Instrumentation<'_>,
    ) -> Result<bool> {
        let state = &mut *self.state;
        let device = &state.context.device;
        let settings = state.options.settings;
        let options = PlanOptions {
            settings: Settings {
                compute_queue: settings.compute_queue && !is_for_host && device.compute.is_some(),
                max_heap_bytes: device.abilities.max_allocation_bytes,
                max_local_colors: device.max_local_colors(),
                workarounds: device.quirks.plan_workarounds(),
                ..settings
            },
            captures_outputs: !instrumentation.captures.is_empty(),
        };
        let gpu = &mut *state.gpu;
        let request = PlanRequest {
            context: &state.context,
            lists: &self.lists,
            options,
            frame_number: state.frame_number,
            wait_for_frames: &|| wait_for_all(&gpu.frames, &state.context),
        };
        gpu.plans.select(&request, state.options.cached_plans)
    }

    /// Writes into the plan's command list what is not structure: external resources, assets and samplers.
    fn fill_in_handles(&mut self) -> Result<()> {
        let lists = &self.lists;
        let current = self.state.gpu.plans.current_mut();
        let list = &mut current.list;
        if !lists.externals().is_empty() {
            validate_externals(lists, list.external_uses.iter().map(|&used| used as usize))?;
            let retirement = &self.state.context.retirement;
            list.set_externals(lists.declaration(), &current.plan, retirement, |resource| {
                &lists.external(resource).object
            })?;
        }
        for &DescriptorWrite {
            index,
            is_sampler_only,
            data,
        } in lists.descriptor_writes()
        {
            let descriptor = &mut list.descriptors[index as usize];
            *descriptor = if is_sampler_only {
                descriptor.with_sampler(data.sampler())
            } else {
                data
            };
        }
        Ok(())
    }

    /// Finds the secondary of each live `unchanged` pass, and rewrites the uniforms that it reads.
    fn prepare_unchanged_passes(&mut self) -> Result<()> {
        let lists = &self.lists;
        if lists
            .rasters()
            .iter()
            .all(|raster| raster.unchanged_key.is_none())
        {
            return Ok(());
        }
        let gpu = &mut *self.state.gpu;
        let unchanged = &mut gpu.frames[self.state.frame_index].recording.unchanged;
        for raster in lists
            .rasters()
            .iter()
            .filter(|raster| raster.unchanged_key.is_some())
        {
            unchanged.declare(
                &self.state.context.device,
                lists.pass_name(raster.pass),
                raster.pass,
            );
        }
        let current = gpu.plans.current_mut();
        for pass in current.plan.order.iter().map(|&pass| pass as usize) {
            if let Work::Raster(index) = lists.passes()[pass].work
                && let raster = &lists.rasters()[index]
                && raster.unchanged_key.is_some()
            {
                unchanged.write_uniforms(raster, &mut current.list.descriptors)?;
            }
        }
        Ok(())
    }

    /// Waits for the frame of `epoch`, which is the frame in flight at `index`, if a tool examines it.
    /// Each tool reads its results even if the other fails the frame.
    #[cold]
    fn wait_for_findings(&mut self, epoch: Epoch, index: usize) -> Result<()> {
        let state = &mut *self.state;
        let printed = (state.log).wait_and_read(&mut state.gpu.frames[index], &state.context);
        let searched = state.nan_search.wait_and_judge(&state.context, epoch);
        match (printed, searched) {
            (Err(assertion), Err(nan)) => Err(assertion.with_first_nan_of(&nan)),
            (printed, searched) => printed.and(searched),
        }
    }

    fn prepare_prints(&mut self) -> Result<()> {
        let state = &mut *self.state;
        let gpu = &mut *state.gpu;
        let blocks = &mut gpu.frames[state.frame_index].prints;
        // SAFETY: the last frame at this index has finished.
        unsafe {
            state
                .log
                .prepare(&self.lists, &gpu.plans.current().plan, blocks)
        }
    }

    /// Adds the timers, statistics and labels that the options ask for.
    fn prepare_instrumentation<'i>(
        &mut self,
        mut instrumentation: Instrumentation<'i>,
    ) -> Result<Instrumentation<'i>> {
        if self.context().device.options.markers {
            instrumentation.markers = Some(self.prepare_markers()?);
        }
        let state = &mut *self.state;
        let device = &state.context.device;
        let is_traced = !instrumentation.traces.is_empty();
        if state.options.timers || is_traced && device.has_timers() {
            let timers = &mut state.gpu.frames[state.frame_index].recording.timers;
            let rasters = self.lists.rasters().iter();
            let views = rasters
                .map(|raster| raster.targets.views)
                .max()
                .unwrap_or(0);
            // SAFETY: the last frame that wrote to these timers has finished.
            instrumentation.timers =
                Some(unsafe { timers.prepare(&state.context, self.lists.passes().len(), views) }?);
        }
        if state.options.statistics {
            let setup = &device.setup;
            let user = "`GraphOptions::statistics`";
            DeviceSetup::require(
                setup.v10.pipeline_statistics_query,
                "pipelineStatisticsQuery",
                user,
            )?;
            DeviceSetup::require(setup.v12.host_query_reset, "hostQueryReset", user)?;
            instrumentation.has_statistics = true;
        }
        instrumentation.marks_passes = instrumentation.has_statistics
            || device.instance.labels_passes
            || instrumentation.timers.is_some()
            || instrumentation.markers.is_some()
            || is_traced;
        Ok(instrumentation)
    }

    /// Runs the closures and records the command buffers.
    ///
    /// # Safety
    /// `host_buffer` is recording. What is recorded is submitted, if at all, within the frame's epoch.
    unsafe fn record(
        &mut self,
        instrumentation: Instrumentation<'_>,
        host_buffer: Option<vk::CommandBuffer>,
    ) -> Result<()> {
        let frame = self.id();
        let lists = &self.lists;
        let state = &mut *self.state;
        let gpu = &mut *state.gpu;
        let in_flight = &mut gpu.frames[state.frame_index];
        let current = gpu.plans.current();
        let job = Job {
            context: &state.context,
            frame,
            declaration: lists.declaration(),
            plan: &current.plan,
            list: &current.list,
            passes: lists.passes(),
            pipelines: lists.pipelines(),
            rasters: lists.rasters(),
            brackets: lists.brackets(),
            print_sets: &in_flight.prints.sets,
            names: lists.names(),
            external_indices: lists.external_indices(),
            instrumentation,
        };
        // SAFETY: the caller's promise. The frame context was reset when the frame began.
        unsafe {
            state.recorder.record(
                &job,
                lists.closures().share(),
                &mut in_flight.recording,
                host_buffer,
            )
        }?;
        self.check_validation_log()?;
        self.state.gpu.frames[self.state.frame_index].set_pass_names(lists.names(), lists.passes());
        Ok(())
    }

    /// Submits the primaries, and then changes the states of resources, histories and read-backs.
    ///
    /// # Safety
    /// The host's semaphores are valid for a submit that is made now.
    unsafe fn submit_to_queues(
        &mut self,
        host: HostSemaphores<'_>,
        states: LockedStates<'_>,
    ) -> Result<()> {
        let state = &mut *self.state;
        let epoch = state.epoch();
        let gpu = &mut *state.gpu;
        let fence = gpu.frames[state.frame_index].fence();
        let plan = &gpu.plans.current().plan;
        let frame = RecordedFrame {
            plan,
            primaries: state.recorder.primaries(),
            swapchains: self.lists.swapchains(),
            host,
        };
        // SAFETY: the caller's promise. All that the frame uses outlives its epoch, which lasts until the fence.
        let submitted = unsafe {
            gpu.timelines
                .submit(&state.context.device, self.lists.arena(), &frame, ***fence)
        };
        if let Err(failure) = submitted {
            return Err(self.recover(failure, states));
        }
        state.context.retirement.submitted(epoch, fence);
        self.lists.effects().apply();
        states.write_exits(plan);
        Ok(())
    }

    /// Keeps the frame's figures, and has later frames wait for its use of the transients' memory.
    fn note_recorded(&mut self, was_compiled: bool) {
        let state = &mut *self.state;
        let current = state.gpu.plans.current();
        self.lists.note_memory_access(current.plan.memory_exit);
        state.stats = FrameStats {
            was_compiled,
            secondaries: state.recorder.secondary_count(),
            ..current.stats
        };
    }

    fn finish_on_queue(&mut self) -> Result<()> {
        self.state.gpu.plans.note_submitted();
        let epoch = self.state.end_frame(false);
        // Every swapchain is presented, whatever becomes of the others.
        let swapchains = self.lists.swapchains_mut().iter_mut();
        let presented = swapchains
            .map(|(_, swapchain)| swapchain.present(epoch))
            .fold(Ok(()), Result::and);
        // The callbacks come last, so that the frame is whole even if one of them panics.
        self.run_submit_callbacks();
        presented?;
        self.check_validation_log()
    }

    fn finish_for_host(&mut self) -> HostSubmission {
        let plans = &self.state.gpu.plans;
        let submission =
            HostSubmission::new(self.state.epoch(), &plans.current().plan, &mut self.lists);
        self.state.undecided_ticket = submission.watch();
        self.state.gpu.plans.forget_image_layouts();
        // The callbacks come first. If one panics, the host gets no ticket, so the frame must be abandoned.
        self.run_submit_callbacks();
        self.state.end_frame(true);
        submission
    }

    fn check_validation_log(&self) -> Result<()> {
        let device = &self.context().device;
        if device.options.validate {
            device.instance.log.check()
        } else {
            Ok(())
        }
    }

    /// Cleans up after a submit has failed, and gives its error.
    ///
    /// If earlier submits of the frame did reach a queue, no fence covers them, and what they did to the
    /// external resources is not known. So the queues are drained, and those resources lose their contents.
    #[cold]
    fn recover(
        &mut self,
        SubmitFailure { error, submitted }: SubmitFailure,
        states: LockedStates<'_>,
    ) -> Error {
        self.state.gpu.frames[self.state.frame_index].clear_pass_names();
        if submitted == 0 {
            return error;
        }
        self.drain_queues();
        states.reset(
            &self.lists,
            State {
                source: Access::ANY_WRITE,
                ..State::default()
            },
        );
        self.lists.note_memory_access(Access::ANY_WRITE);
        let plans = &mut self.state.gpu.plans;
        plans.forget_image_layouts();
        // A swapchain image whose acquire semaphore was not waited for is still held, with that pending.
        let acquires = plans.current().plan.submits[..submitted]
            .iter()
            .flat_map(|submit| &submit.acquires);
        for (resource, swapchain) in self.lists.swapchains_mut() {
            if acquires.clone().any(|(acquired, _)| acquired == resource) {
                swapchain.abandon_image();
            }
        }
        error
    }

    fn drain_queues(&mut self) {
        let device = &self.state.context.device;
        for queue in device.compute.iter().chain([&device.graphics]) {
            // A wait can fail for lack of memory, and then a second try is all that can be done.
            if let Err(cause) = queue.wait_idle(device).or_else(|_| queue.wait_idle(device))
                && cause.kind() != ErrorKind::DeviceLost
            {
                // The work may still be running. So its epoch never ends, and no frame follows it.
                let error =
                    (device.loss).give_up(error!(DeviceLost, "{cause}, so the device is given up"));
                log::error!("{error}");
                self.state.open_epoch = None;
            }
        }
    }
}
