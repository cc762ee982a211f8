//! The faults of drivers and validation layers that the graph works around or refuses.
//!
//! Each flag says what goes wrong, in which versions it was seen, what the graph does about it, and
//! which test depends on that.
#![forbid(unsafe_code)]

use ash::vk;

use crate::access::Access;
use crate::compile::Workarounds;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Quirks {
    /// Lavapipe 25.0 starts a push from a copy of the previous set, even of another layout, and then
    /// skips the immutable samplers. So those are mutable in the pushed set, and their handles are
    /// pushed. Test: `an_immutable_sampler…`.
    pub loses_immutable_samplers: bool,
    /// Lavapipe 25.0 crashes on a null handle for an immutable sampler, which Vulkan says is ignored. So
    /// the real handle is pushed. That is free, so every driver gets it. Test: `an_immutable_sampler…`.
    pub reads_immutable_sampler_handles: bool,
    /// After one `vkCmdPushDescriptorSet2` for both bind points, lavapipe 25.0 gives both of them what
    /// one had in the slots that were not pushed. So each slot in which the two differ is pushed again.
    /// Test: `random_draws`.
    pub mixes_bind_points: bool,
    /// Lavapipe 25.0 gives push constants only to the stages of the pipeline that draws next. So they are
    /// pushed again for a pipeline with further stages. Test: `a_vertex_pipeline_shares_a_layout…`.
    pub skips_constants_of_absent_stages: bool,
    /// Lavapipe 22.3 skips a barrier that is the first or the last command of its buffer, though earlier
    /// buffers may still be drawing. So a command that does nothing stands in those places. Test: the
    /// random graphs on that driver.
    pub skips_outer_barriers: bool,
    /// Lavapipe 22.3 takes an indirect draw's indices from the start of the index buffer, whatever its
    /// offset. Such a draw is refused. Test: `indirect_draws_take…`.
    pub ignores_indirect_index_offset: bool,
    /// Lavapipe 22.3 resolves into the first layer of an image, whichever layer the view has. A resolve
    /// that involves another layer is refused. Test: `each_writer_changes_just_its_part…`.
    pub resolves_only_first_layer: bool,
    /// Lavapipe 22.3 offers multiview, but can draw every view into the first layer. Multiview is
    /// refused. Test: `the_shaders_decide_between_multiview…`.
    pub misplaces_views: bool,
    /// Lavapipe 22.3 fails to create a pipeline whose shader has an `OpCopyLogical`. So each is replaced by
    /// a copy of the members. Test: `slang_s_arrays_matrices…` on that driver.
    pub rejects_logical_copies: bool,
    /// Lavapipe 25.0 copies and blits both depth and stencil, whichever aspect the command names. So a
    /// single aspect goes through a buffer. Test: `each_transfer_writes_just_the_aspect…`.
    pub transfers_both_aspects: bool,
    /// Lavapipe 25.0 has `VK_KHR_dynamic_rendering_local_read`, which covers depth, stencil and multisampled
    /// inputs, and reads all of them. Yet its properties of Vulkan 1.4 deny that, so those are not believed.
    /// Test: `depth_stencil_and_samples_are_read`.
    pub understates_local_reads: bool,
    /// Under layered rendering, lavapipe 25.0 reads every input attachment from the first layer. Such a
    /// pass is refused. Test: `each_view_and_each_layer…`.
    pub reads_inputs_from_first_layer: bool,
    /// Lavapipe 22.3 and 25.0 offer the depth resolve `AVERAGE`, and take sample 0. That mode is refused.
    /// Test: `a_depth_resolve_takes…`.
    pub ignores_depth_average: bool,
    /// Lavapipe queues a timestamp with the draws that follow it, and reads the clock only when its
    /// rasterizer reaches the timestamp in the last tile. A dispatch or a copy runs ahead of that queue. So
    /// a pass would seem to start when it is nearly done, and the queue is flushed after a pass's first
    /// timestamp. Test: `a_slow_pass_gets…`.
    pub defers_timestamps: bool,
    /// Lavapipe generates a shader's machine code in the first draw or dispatch that needs it, which a
    /// timer counts. A report says so beside its times. Test: `a_slow_pass_gets…`.
    pub compiles_shaders_while_executing: bool,
    /// RADV 25.0 keeps 1 MiB of a command buffer's memory from frame to frame, and maps any more anew each
    /// time. So a very long frame is split into secondaries even on one thread. Other drivers have not
    /// been timed, and get the same. Test: the benchmark's `draws-100000`.
    pub remaps_long_command_buffers: bool,
    /// RADV 25.0 gives colour compression (DCC) only to an image with the usage `COLOR_ATTACHMENT`, though
    /// RDNA compresses image stores too. So a large storage image gets that usage. Test:
    /// `a_large_storage_image…`.
    pub compresses_only_color_attachments: bool,
    /// On RDNA 3, RADV 25.0 compresses a mutable-format storage image unless its format list has a format
    /// that allows atomics. A list of all compatible formats says nothing, so that list is left out where
    /// it would cost the compression. Test: `a_list_of_all_formats…`, with `AMDGPU_GPU_ID=navi31`.
    pub takes_listed_formats_for_atomics: bool,
    /// In MoltenVK 1.4, `OpArrayLength` gives 0 for a storage buffer that was pushed. So a buffer whose
    /// length a shader asks for goes into the pooled set. No release is known to be free of the fault, and
    /// the workaround has never run on MoltenVK. Test: `moltenvk_is_not_pushed…`.
    pub loses_pushed_buffer_lengths: bool,

    /// Layer 1.3.239 takes `vkCmdFillBuffer` for a copy, though it is a clear. So its barriers name both
    /// stages. Test: `a_layer_gets_workarounds_only_while_it_is_old`.
    pub takes_fills_for_copies: bool,
    /// Layer 1.4.309 reports a mismatch where a primary transitions to `ATTACHMENT_OPTIMAL` or
    /// `READ_ONLY_OPTIMAL` and a secondary uses the image. So layouts get their Vulkan 1.0 names. Those mean
    /// the same, and raw passes are told them, so they are used with every layer and with none. Test: the samples, with
    /// `--recording secondary`.
    pub mismatches_generic_layouts: bool,
    /// Layer 1.4.309 overlooks the barriers in secondaries when it checks a submit against earlier ones.
    /// So barriers are recorded in the primary. Test, also of the next two: each sample's
    /// `it_is_silent_under_a_layer_attached_from_outside`.
    pub overlooks_barriers_in_secondaries: bool,
    /// Layer 1.4.309 applies the execution dependency of an image barrier to that image alone. It loses a
    /// chain from one use of an image to the next that leads through another image in the same memory. So
    /// the dependency is repeated in a global barrier.
    pub limits_image_barriers_to_their_image: bool,
    /// Once a fence has been waited for, layer 1.4.309 forgets the graphics queue's part of the semaphore
    /// chain between two frames' work on the compute queue. So that queue starts each frame with a barrier.
    pub forgets_semaphore_chains: bool,
    /// Every layer up to 1.4.363 checks each secondary of one `vkCmdExecuteCommands` against the layouts
    /// from before that call, and so misses the transitions in the earlier secondaries. So outside rendering,
    /// each secondary gets a call of its own. No layer is free of the fault, so that is done with none too.
    pub checks_secondaries_against_stale_layouts: bool,
}

impl Quirks {
    /// Where there is no display, Wine 10 lists surface extensions and then refuses an instance that enables
    /// them. So the instance is created again without them. No driver is known yet at that point, so this
    /// holds for all. Test: `an_instance_that_is_refused…`.
    pub const LISTS_UNUSABLE_SURFACE_EXTENSIONS: bool = true;

    /// `driver` is the driver's name and version, as in `DeviceInfo`. `layer` is the version of the
    /// validation layer, if one is loaded.
    pub fn of(driver: &str, layer: Option<u32>) -> Self {
        // A layer's workaround lasts until the first release that was seen to need none.
        let is_layer_before =
            |patch: u32| layer.is_some_and(|layer| layer < vk::make_api_version(0, 1, 4, patch));
        let lavapipe = lavapipe_major_version(driver);
        let is_lavapipe_before = |release: u32| lavapipe.is_some_and(|major| major < release);
        let is_lavapipe = driver.starts_with("llvmpipe");
        Self {
            loses_immutable_samplers: is_lavapipe,
            reads_immutable_sampler_handles: true,
            mixes_bind_points: is_lavapipe,
            skips_constants_of_absent_stages: is_lavapipe,
            resolves_only_first_layer: is_lavapipe_before(23),
            misplaces_views: is_lavapipe_before(23),
            rejects_logical_copies: is_lavapipe_before(25),
            transfers_both_aspects: is_lavapipe,
            understates_local_reads: is_lavapipe,
            reads_inputs_from_first_layer: is_lavapipe,
            ignores_depth_average: is_lavapipe,
            defers_timestamps: is_lavapipe,
            compiles_shaders_while_executing: is_lavapipe,
            // Both faults are in 22.3, and neither in 25.0. The workaround is harmless in between.
            skips_outer_barriers: is_lavapipe_before(25),
            ignores_indirect_index_offset: is_lavapipe_before(23),
            remaps_long_command_buffers: true,
            compresses_only_color_attachments: driver.starts_with("radv"),
            takes_listed_formats_for_atomics: driver.starts_with("radv"),
            loses_pushed_buffer_lengths: driver.starts_with("MoltenVK"),
            takes_fills_for_copies: is_layer_before(309),
            mismatches_generic_layouts: true,
            checks_secondaries_against_stale_layouts: true,
            overlooks_barriers_in_secondaries: is_layer_before(363),
            limits_image_barriers_to_their_image: is_layer_before(363),
            forgets_semaphore_chains: is_layer_before(363),
        }
    }

    /// The access that a `vkCmdFillBuffer` is declared with.
    pub fn fill_access(&self) -> Access {
        if self.takes_fills_for_copies {
            Access::CLEAR | Access::COPY_WRITE
        } else {
            Access::CLEAR
        }
    }

    /// The steps that the graph compiler adds for these quirks.
    #[inline]
    pub fn plan_workarounds(&self) -> Workarounds {
        Workarounds {
            name_layouts_by_format: self.mismatches_generic_layouts,
            repeat_execution_dependencies: self.limits_image_barriers_to_their_image,
            order_compute_queue_after_itself: self.forgets_semaphore_chains,
        }
    }
}

fn lavapipe_major_version(driver: &str) -> Option<u32> {
    let version = driver.strip_prefix("llvmpipe")?;
    version.split([' ', '.']).find_map(|word| word.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quirk_is_for_its_own_driver_and_releases() {
        let old = Quirks::of("llvmpipe Mesa 22.3.6 (LLVM 15.0.6)", None);
        assert!(old.skips_outer_barriers && old.ignores_indirect_index_offset);
        let new = Quirks::of("llvmpipe Mesa 25.0.7-2+deb13u1 (LLVM 19.1.7)", None);
        assert!(!new.skips_outer_barriers && !new.ignores_indirect_index_offset);
        assert!(old.loses_immutable_samplers && new.loses_immutable_samplers);
        let other = Quirks::of("radv Mesa 22.3.6", None);
        assert!(!other.loses_immutable_samplers && !other.mixes_bind_points);
        assert!(!other.skips_outer_barriers && !other.ignores_indirect_index_offset);
    }

    #[test]
    fn a_layer_gets_workarounds_only_while_it_is_old() {
        let under =
            |minor, patch| Quirks::of("radv", Some(vk::make_api_version(0, 1, minor, patch)));
        assert_eq!(under(4, 363), Quirks::of("radv", None));
        assert_eq!(
            under(3, 239).fill_access(),
            Access::CLEAR | Access::COPY_WRITE
        );
        assert_eq!(under(4, 309).fill_access(), Access::CLEAR);
        assert!(under(4, 309).overlooks_barriers_in_secondaries);
        assert!(
            under(4, 309)
                .plan_workarounds()
                .repeat_execution_dependencies
        );
    }
}
