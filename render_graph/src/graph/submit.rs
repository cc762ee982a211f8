//! The way of a declared frame: its plan, its handles, its commands, the queue.

use std::sync::{Arc, MutexGuard};

use ash::vk;
use bumpalo::collections::Vec as ArenaVec;

use super::core::{Core, GpuSide};
use super::draft::Draft;
use super::plans::{Cached, Variant};
use super::send::{self, Batches, Failed, Handoff};
use super::verify::Declared;
use super::{Frame, FrameStats};
use crate::access::Access;
use crate::compile::Settings;
use crate::declaration::{Carried, Region, State};
use crate::device::Fence;
use crate::error::{ErrorKind, Result, ensure, error};
use crate::record::{Instrumentation, Job, Work};
use crate::resource::ExternalRef;

#[derive(Clone, Copy)]
pub(crate) enum Destination<'d> {
    /// With the host's semaphores to wait for and to signal.
    Queue(
        &'d [vk::SemaphoreSubmitInfo<'d>],
        &'d [vk::SemaphoreSubmitInfo<'d>],
    ),
    Host(vk::CommandBuffer),
}

/// The locked states of the frame's external resources, each with its index.
type Held<'h> = ArenaVec<'h, (u32, MutexGuard<'h, Vec<(Region, State)>>)>;

impl<'a> Frame<'a> {
    /// Calls `effect` once the frame has been submitted, or recorded for a host; and never if it is
    /// refused or dropped. It is for what the CPU remembers of a frame, such as that an upload is done.
    pub fn when_submitted(&mut self, effect: impl Fn() + 'a) {
        let effect: &mut (dyn Fn() + 'a) = self.arena.alloc(effect);
        // SAFETY: the value lies in the arena, and nothing else refers to it.
        self.effects
            .push(unsafe { bumpalo::boxed::Box::from_raw(effect) });
    }

    /// Compiles the frame unless its plan is cached, runs its closures, and hands it to the queue.
    /// It does not wait for the GPU.
    ///
    /// A frame that is refused leaves every resource as it was. A closure's panic goes on from
    /// here, and the graph stays usable.
    pub fn submit(mut self) -> Result<()> {
        // SAFETY: there is no host to make promises.
        unsafe { self.run(Destination::Queue(&[], &[]), Instrumentation::default()) }.map(drop)
    }

    /// With `probes`, the frame's outputs can be captured, and its passes are traced.
    ///
    /// # Safety
    /// What `destination` holds is valid, as the functions of `embed` require.
    pub(crate) unsafe fn run(
        &mut self,
        destination: Destination<'_>,
        probes: Instrumentation<'_>,
    ) -> Result<Option<Handoff>> {
        self.take_mistake()?;
        // SAFETY: the caller's promise.
        let handoff = unsafe { self.send(destination, probes) }?;
        // Should an effect panic, a host's frame is still open and so is dropped, and any other is whole.
        let take_effect = || self.effects.iter().for_each(|effect| effect());
        if handoff.is_some() {
            take_effect();
        }
        let core = &mut *self.core;
        let (epoch, flight) = (
            core.open.take().unwrap_or_default(),
            &mut core.gpu.flights[core.turn],
        );
        (flight.epoch, flight.is_hosts) = (Some(epoch), handoff.is_some());
        core.advance();
        // Each is presented, whatever becomes of the others.
        let presented = self
            .swapchains
            .iter_mut()
            .map(|(_, swapchain)| swapchain.present(epoch))
            .fold(Ok(()), Result::and);
        if handoff.is_none() {
            take_effect();
        }
        presented?;
        if core.context.device.options.validate && handoff.is_none() {
            core.context.device.instance.log.check()?;
        }
        Ok(handoff)
    }

    /// # Safety
    /// As for `run`.
    unsafe fn send(
        &mut self,
        destination: Destination<'_>,
        mut probes: Instrumentation<'_>,
    ) -> Result<Option<Handoff>> {
        let host = if let Destination::Host(commands) = destination {
            Some(commands)
        } else {
            None
        };
        ensure!(
            host.is_none() || self.swapchains.is_empty(),
            Invalid,
            "a frame that presents cannot go into a host's command buffer"
        );
        let variant = self.variant(host.is_some(), !probes.captures.is_empty());
        let externals =
            ArenaVec::from_iter_in(self.core.draft.externals.iter().cloned(), self.arena);
        let mut held = hold(&externals, self.arena, &mut self.core.draft);
        let Core {
            context,
            options,
            draft,
            recorder,
            gpu,
            turn,
            open,
            frames,
            stats,
            ..
        } = &mut *self.core;
        let (
            GpuSide {
                flights,
                plans,
                timelines,
            },
            device,
        ) = (&mut **gpu, &context.device);
        let (flight, declared) = (
            &mut flights[*turn],
            Declared {
                draft,
                passes: &self.passes,
                programs: &self.programs,
            },
        );
        let (cached, was_compiled) =
            plans.get(context, declared, variant, options.cached_plans, *frames)?;
        fill(cached, declared)?;
        let Cached { plan, script, .. } = cached;

        if self.rasters.iter().any(|raster| raster.key.is_some()) {
            for pass in plan.order.iter().map(|&pass| pass as usize) {
                if let Work::Raster(index) = self.passes[pass].work
                    && self.rasters[index].key.is_some()
                {
                    flight.workspace.keep(
                        context,
                        pass,
                        self.passes[pass].name(&draft.names),
                        &self.rasters[index],
                        &mut script.records,
                    )?;
                }
            }
        }
        if options.timers || !probes.traces.is_empty() && device.has_timers() {
            // SAFETY: the flight's last frame has finished.
            probes.timers =
                Some(unsafe { flight.workspace.timers.prepare(context, self.passes.len()) }?);
        }
        probes.marks_passes =
            device.debug.is_some() || probes.timers.is_some() || !probes.traces.is_empty();
        let job = Job {
            context,
            frame: self.id,
            declaration: &draft.declaration,
            plan,
            script,
            passes: &self.passes,
            programs: &self.programs,
            rasters: &self.rasters,
            raws: &self.raws,
            names: &draft.names,
            externals: &draft.externals,
            probes,
        };
        // SAFETY: the workspace was reset when the frame began, and what is recorded is sent below or never.
        unsafe { recorder.record(&job, &mut flight.workspace, host) }?;
        if device.options.validate {
            device.instance.log.check()?;
        }

        let epoch = open.unwrap_or_default();
        let mut pass_names = flight.pass_names.lock();
        pass_names.names.clone_from(&draft.names);
        pass_names.starts.clear();
        pass_names
            .starts
            .extend(self.passes.iter().map(|pass| pass.name));
        drop(pass_names);
        let handoff = match destination {
            Destination::Host(_) => Some(Handoff::new(epoch, plan, draft)),
            Destination::Queue(waits, signals) => {
                let batches = Batches {
                    plan,
                    primaries: &recorder.primaries,
                    swapchains: &self.swapchains,
                    waits,
                    signals,
                };
                // SAFETY: all that the frame uses is retired, and its epoch lasts until the fence.
                let mut submit = |fence: &Fence| unsafe {
                    timelines
                        .submit(device, self.arena, &batches, ***fence)
                        .map(|()| context.retirement.submitted(epoch, fence))
                };
                if let Err(Failed(error, sent)) = submit(flight.fence()) {
                    flight.pass_names.lock().starts.clear();
                    if sent > 0 {
                        let acquires = plan.submits[..sent]
                            .iter()
                            .flat_map(|submit| &submit.acquires);
                        let waited: Vec<_> = acquires.map(|&(resource, _)| resource).collect();
                        drop(held);
                        self.recover(&externals, &waited);
                    }
                    return Err(error);
                }
                held.iter_mut()
                    .for_each(|(resource, states)| send::leave(plan, *resource, states));
                send::settle(&draft.histories, &draft.mailboxes);
                cached.sent_in = Some(*frames);
                None
            }
        };
        draft.declaration.memory_entry |= plan.memory_exit;
        *stats = FrameStats {
            was_compiled,
            secondaries: recorder.secondaries.len(),
            ..cached.stats
        };
        if let Some(handoff) = &handoff {
            self.core.undecided_ticket = Arc::downgrade(&handoff.undecided);
        }
        Ok(handoff)
    }

    fn variant(&self, is_for_host: bool, captures: bool) -> Variant {
        let settings = self.core.options.settings;
        let compute_queue =
            settings.compute_queue && !is_for_host && self.core.context.device.compute.is_some();
        Variant {
            settings: Settings {
                compute_queue,
                ..settings
            },
            captures,
        }
    }

    /// After a frame of which only the first submits ran. No fence covers those, and what they did
    /// to the external resources is not known, so these lose their contents. So do the swapchain
    /// images that they `waited` for; any other is still held, with its semaphore pending.
    #[cold]
    fn recover(&mut self, externals: &[(u32, ExternalRef)], waited: &[u32]) {
        let device = &self.core.context.device;
        for queue in device.compute.iter().chain([&device.graphics]) {
            if let Err(cause) = queue.drain(device).or_else(|_| queue.drain(device))
                && cause.kind() != ErrorKind::DeviceLost
            {
                // The work may still be running: its epoch never ends, and no frame follows it.
                let error = device.note(error!(DeviceLost, "{cause}, so the device is given up"));
                log::error!("{error}");
                self.core.open = None;
            }
        }
        let unknown = State {
            source: Access::ANY_WRITE,
            ..State::default()
        };
        externals
            .iter()
            .for_each(|(_, external)| external.reset_state(unknown));
        self.swapchains
            .iter_mut()
            .filter(|(resource, _)| waited.contains(resource))
            .for_each(|(_, swapchain)| swapchain.lose_image());
        self.core.draft.declaration.memory_entry |= Access::ANY_WRITE;
    }
}

/// Locks the states in the order of their addresses, so that two graphs cannot deadlock, and lists
/// them as the frame's entries. For a borrowed resource, the host's word counts instead.
fn hold<'h>(
    externals: &'h [(u32, ExternalRef)],
    arena: &'h bumpalo::Bump,
    draft: &mut Draft,
) -> Held<'h> {
    let mut by_address = ArenaVec::from_iter_in(externals, arena);
    by_address.sort_unstable_by_key(|(_, external)| Arc::as_ptr(external).addr());
    let mut held = ArenaVec::from_iter_in(
        by_address
            .iter()
            .map(|(resource, external)| (*resource, external.state.lock())),
        arena,
    );
    held.sort_unstable_by_key(|&(resource, _)| resource);
    for ((resource, states), (_, external)) in held.iter().zip(externals) {
        let borrowed = draft.borrowed.iter().rfind(|(known, _)| known == resource);
        let stated = borrowed.map(|&(_, state)| [(external.resource.whole(), state)]);
        let states = stated.as_ref().map_or(&states[..], |stated| stated);
        draft
            .declaration
            .entries
            .extend(states.iter().map(|&(region, state)| Carried {
                resource: *resource,
                region,
                state,
            }));
    }
    held
}

/// Writes into the script all that is not structure.
#[inline]
fn fill(cached: &mut Cached, frame: Declared<'_>) -> Result<()> {
    let (script, draft) = (&mut cached.script, frame.draft);
    if !draft.externals.is_empty() {
        script
            .external_uses
            .iter()
            .try_for_each(|&index| frame.verify_external(index as usize))?;
        script.set_externals(&draft.declaration, |resource| {
            &draft.external(resource).object
        })?;
    }
    for patch in &draft.patches {
        let record = &mut script.records[patch.record as usize];
        *record = if patch.is_sampler_only {
            record.with_sampler(patch.value.sampler())
        } else {
            patch.value
        };
    }
    Ok(())
}
