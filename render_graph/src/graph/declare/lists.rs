//! The lists that a frame fills while it is declared.
//!
//! The declaration has the frame's structure. Lists that run parallel to it have the rest: names,
//! source lines, values, counts and closures. Only the methods here change any of them, so their
//! indices always agree.
#![forbid(unsafe_code)]

mod rearrange;

use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use ash::vk;
use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;
use rustc_hash::FxHashMap;

use super::append::{Append, append_name};
use crate::access::Access;
use crate::declaration::{
    Carried, Contents, Declaration, DeclaredPass, DeclaredPipeline, Handover, PassType, Region,
    Resource, Role, State, Use,
};
use crate::error::Error;
use crate::layout::Mask;
use crate::lock::Lock;
use crate::pipeline::{CompiledPipeline, Provided};
use crate::present::Swapchain;
use crate::record::{
    Closures, PassBrackets, PassPipeline, PassWork, RasterWork, UniformCopy, Work, name_at,
};
use crate::resource::{DescriptorData, ExternalRef, HitBlocks, ReadbackBuffer, Tlas, TlasAsset};

/// The line of the user's program that made a call.
pub(crate) type Caller = &'static Location<'static>;

/// The lists that borrow nothing. The graph keeps them between frames, for their capacity.
#[derive(Default)]
pub(crate) struct ListStorage {
    declaration: Declaration,
    /// The names of the passes and resources, each ending in a NUL.
    names: String,
    /// For each resource, where its name starts, and where it was declared.
    resource_labels: Vec<(usize, Caller)>,
    writes: Vec<DescriptorWrite>,
    /// The index of a pipeline, and slots whose images it samples with a min or max reduction.
    reduced_slots: Vec<(usize, Mask)>,
    /// The external resources, each with its index in the declaration, in the order of those indices.
    externals: Vec<(u32, ExternalRef)>,
    /// Finds the index of an external resource by its address.
    external_indices: FxHashMap<usize, u32>,
    /// The index of each history among the effects, by the address of its pair.
    history_indices: FxHashMap<usize, usize>,
    /// The states in which a host says that external resources will be when the frame runs.
    borrowed: FxHashMap<u32, LentResource>,
    effects: FrameEffects,
    /// The conditions and occlusion queries of the few passes that have any, sorted by pass.
    brackets: Vec<PassBrackets>,
    /// The most raster passes that a frame has had.
    most_rasters: usize,
    /// The hit names and records of the frame's top levels. The first of those restarts the lists.
    hit_blocks: HitBlocks,
    /// The top levels that the open pass traces.
    traced_scenes: Vec<BoundScene>,
}

pub(super) enum BoundScene {
    Frame(Tlas),
    Asset(TlasAsset),
}

struct LentResource {
    /// The state in which the host lends the resource.
    state: State,
    /// The index of the resource's handover in the declaration.
    handover: usize,
}

/// A write to the frame's descriptor array that the plan does not make. The plan writes the views and
/// buffers of tracked resources.
#[derive(Clone, Copy)]
pub(crate) struct DescriptorWrite {
    pub index: u32,
    /// The descriptor's image is tracked, so only the sampler of `data` counts.
    pub is_sampler_only: bool,
    pub data: DescriptorData,
}

/// What changes on the CPU once the frame has reached the queue, apart from resource states.
#[derive(Default)]
pub(crate) struct FrameEffects {
    histories: Vec<HistoryUse>,
    readbacks: Vec<Arc<ReadbackBuffer>>,
}

/// A history, as one frame sees it.
#[derive(Clone)]
pub(super) struct HistoryUse {
    /// Where the `History` keeps its pair between frames.
    pub history: Arc<Lock<Option<[ExternalRef; 2]>>>,
    /// The previous and the current resource.
    pub pair: [ExternalRef; 2],
    pub is_valid: bool,
}

pub(crate) struct FrameLists<'a> {
    storage: &'a mut ListStorage,
    arena: &'a Bump,
    /// One for each of the declaration's passes.
    passes: ArenaVec<'a, PassWork<'a>>,
    /// One for each of the declaration's pipelines.
    pipelines: ArenaVec<'a, PassPipeline<'a>>,
    rasters: ArenaVec<'a, RasterWork<'a>>,
    closures: Closures<'a>,
    /// The swapchains to present, each with the index of its image in the declaration.
    swapchains: ArenaVec<'a, (u32, &'a mut Swapchain)>,
    /// The length of the frame's descriptor array.
    descriptor_count: u32,
    /// Where the name that the user gives to transfers starts.
    transfer_name: Option<usize>,
    /// The uniforms of the open raster pass. They wait for its end, since it may yet be `unchanged`.
    deferred_uniforms: ArenaVec<'a, UniformCopy<'a>>,
    /// The open pass has listed the buffers that its shaders reach through addresses.
    has_listed_addresses: bool,
}

impl ListStorage {
    /// Empties the lists. What earlier frames did to the transients' memory is remembered.
    pub fn clear(&mut self) {
        self.declaration.clear();
        self.names.clear();
        self.resource_labels.clear();
        self.writes.clear();
        self.reduced_slots.clear();
        self.externals.clear();
        self.external_indices.clear();
        self.history_indices.clear();
        self.borrowed.clear();
        self.traced_scenes.clear();
        self.brackets.clear();
        self.effects.histories.clear();
        self.effects.readbacks.clear();
    }
}

impl FrameEffects {
    /// Swaps the halves of each history, and lets each read-back be waited for.
    pub fn apply(&self) {
        for HistoryUse {
            history,
            pair: [previous, current],
            ..
        } in &self.histories
        {
            *history.lock() = Some([current.clone(), previous.clone()]);
        }
        for readback in &self.readbacks {
            readback.is_submitted.store(true, Ordering::Release);
        }
    }
}

/// Reading.
impl<'a> FrameLists<'a> {
    /// `storage` is empty. Its capacity says how large the frame is likely to be.
    pub fn new(storage: &'a mut ListStorage, arena: &'a Bump) -> Self {
        Self {
            passes: ArenaVec::with_capacity_in(storage.declaration.passes.capacity(), arena),
            pipelines: ArenaVec::with_capacity_in(storage.declaration.pipelines.capacity(), arena),
            rasters: ArenaVec::with_capacity_in(storage.most_rasters, arena),
            closures: Closures::with_capacity(storage.most_rasters, arena),
            swapchains: ArenaVec::new_in(arena),
            descriptor_count: 0,
            transfer_name: None,
            deferred_uniforms: ArenaVec::new_in(arena),
            has_listed_addresses: false,
            storage,
            arena,
        }
    }

    #[inline(always)]
    pub fn arena(&self) -> &'a Bump {
        self.arena
    }

    #[inline]
    pub fn declaration(&self) -> &Declaration {
        &self.storage.declaration
    }

    #[inline]
    pub fn passes(&self) -> &[PassWork<'a>] {
        &self.passes
    }

    #[inline(always)]
    pub fn pipelines(&self) -> &[PassPipeline<'a>] {
        &self.pipelines
    }

    pub fn rasters(&self) -> &[RasterWork<'a>] {
        &self.rasters
    }

    #[inline]
    pub fn brackets(&self) -> &[PassBrackets] {
        &self.storage.brackets
    }

    pub fn closures(&self) -> &Closures<'a> {
        &self.closures
    }

    pub fn swapchains(&self) -> &[(u32, &'a mut Swapchain)] {
        &self.swapchains
    }

    pub fn descriptor_writes(&self) -> &[DescriptorWrite] {
        &self.storage.writes
    }

    pub fn reduced_slots(&self) -> &[(usize, Mask)] {
        &self.storage.reduced_slots
    }

    pub fn externals(&self) -> &[(u32, ExternalRef)] {
        &self.storage.externals
    }

    pub fn effects(&self) -> &FrameEffects {
        &self.storage.effects
    }

    pub fn names(&self) -> &str {
        &self.storage.names
    }

    pub fn pass_name(&self, pass: usize) -> &str {
        name_at(&self.storage.names, self.passes[pass].name)
    }

    /// The name of the pass that was begun last.
    pub fn open_pass_name(&self) -> &str {
        self.passes
            .last()
            .map_or("", |pass| name_at(&self.storage.names, pass.name))
    }

    pub fn resource_name(&self, resource: u32) -> &str {
        let (name, _) = self.storage.resource_labels[resource as usize];
        name_at(&self.storage.names, name)
    }

    pub fn resource_location(&self, resource: u32) -> Caller {
        let (_, location) = self.storage.resource_labels[resource as usize];
        location
    }

    /// `resource` is the index of an external resource.
    pub fn external(&self, resource: u32) -> &ExternalRef {
        let externals = &self.storage.externals;
        let (_, external) = &externals[externals.partition_point(|&(index, _)| index < resource)];
        external
    }

    /// The first pass whose builder was dropped before the call that ends it.
    pub fn unfinished_pass(&self) -> Option<usize> {
        self.passes
            .iter()
            .position(|pass| matches!(pass.work, Work::Unfinished))
    }

    /// Adds the name and the line of `pass` to `error`.
    #[cold]
    pub fn blame(&self, pass: usize, error: Error) -> Error {
        error.in_pass(self.pass_name(pass), self.passes[pass].location)
    }
}

/// Resources.
impl<'a> FrameLists<'a> {
    /// Returns the resource's index in the declaration.
    #[inline(always)]
    pub(super) fn add_resource(&mut self, name: &str, resource: Resource, caller: Caller) -> u32 {
        let name = self.add_name(name);
        self.storage.resource_labels.append_with(|| (name, caller));
        self.storage.declaration.resources.append_with(|| resource);
        self.storage.resource_labels.len() as u32 - 1
    }

    /// A resource that is imported twice has one index.
    pub(super) fn import(&mut self, external: &ExternalRef, caller: Caller) -> u32 {
        let address = Arc::as_ptr(external).addr();
        if let Some(&index) = self.storage.external_indices.get(&address) {
            return index;
        }
        let index = self.add_resource(&external.name, external.resource, caller);
        self.storage.external_indices.insert(address, index);
        self.storage.externals.push((index, external.clone()));
        index
    }

    /// Has the frame end by presenting the imported image `resource` of `swapchain`.
    pub(super) fn present(&mut self, resource: u32, swapchain: &'a mut Swapchain) {
        let handover = Handover {
            resource,
            layout: vk::ImageLayout::PRESENT_SRC_KHR,
            access: Access::NONE,
        };
        self.storage.declaration.handovers.push(handover);
        self.swapchains.push((resource, swapchain));
    }

    /// Notes the state in which a host lends an imported resource, and how it wants it back. A later
    /// call for the same resource replaces an earlier one.
    pub fn borrow(&mut self, before: State, after: Handover) {
        let handovers = &mut self.storage.declaration.handovers;
        let lent = self
            .storage
            .borrowed
            .entry(after.resource)
            .or_insert_with(|| {
                handovers.push(after);
                LentResource {
                    state: before,
                    handover: handovers.len() - 1,
                }
            });
        lent.state = before;
        handovers[lent.handover] = after;
    }

    pub fn external_indices(&self) -> &FxHashMap<usize, u32> {
        &self.storage.external_indices
    }

    /// What the frame has of the history at `address`.
    pub(super) fn find_history(&self, address: usize) -> Option<&HistoryUse> {
        let &index = self.storage.history_indices.get(&address)?;
        Some(&self.histories()[index])
    }

    pub(super) fn histories(&self) -> &[HistoryUse] {
        &self.storage.effects.histories
    }

    pub(super) fn add_history(&mut self, history: HistoryUse) {
        let index = self.storage.effects.histories.len();
        let address = Arc::as_ptr(&history.history).addr();
        self.storage.history_indices.insert(address, index);
        self.storage.effects.histories.push(history);
    }

    /// The index of an external resource that has been imported.
    pub(super) fn index_of(&self, external: &ExternalRef) -> u32 {
        self.storage.external_indices[&Arc::as_ptr(external).addr()]
    }

    /// Puts `pair` in the place of the resources of `histories()[history]`, under the same indices.
    pub(super) fn replace_history(&mut self, history: usize, pair: [ExternalRef; 2]) {
        let storage = &mut *self.storage;
        let old_pair =
            std::mem::replace(&mut storage.effects.histories[history].pair, pair.clone());
        for (old, new) in old_pair.iter().zip(pair) {
            if let Some(index) = storage.external_indices.remove(&Arc::as_ptr(old).addr()) {
                storage
                    .external_indices
                    .insert(Arc::as_ptr(&new).addr(), index);
                let position = storage
                    .externals
                    .partition_point(|&(other, _)| other < index);
                storage.externals[position].1 = new;
            }
        }
    }

    pub(in crate::graph) fn add_readback(&mut self, buffer: Arc<ReadbackBuffer>) {
        self.storage.effects.readbacks.push(buffer);
    }

    #[inline(always)]
    fn add_name(&mut self, name: &str) -> usize {
        append_name(&mut self.storage.names, name)
    }
}

/// Passes. The *open* pass is the one that was begun last.
impl<'a> FrameLists<'a> {
    #[inline(always)]
    pub fn begin_pass(&mut self, name: &str, kind: PassType, location: Caller) {
        self.storage
            .declaration
            .passes
            .append_with(|| DeclaredPass {
                uses_end: 0,
                pipelines_end: 0,
                kind,
                keep: false,
                asks_for_compute_queue: false,
                reads_back: false,
            });
        let name = self.add_name(name);
        self.passes.append_with(|| PassWork {
            name,
            location,
            work: Work::Unfinished,
        });
        self.has_listed_addresses = false;
    }

    /// Begins a transfer, under the user's name for transfers or else under `default_name`.
    pub(super) fn begin_transfer(&mut self, default_name: &str, location: Caller) {
        self.begin_pass(default_name, PassType::Transfer, location);
        if let Some((name, pass)) = self.transfer_name.zip(self.passes.last_mut()) {
            pass.name = name;
        }
    }

    /// Names the transfers from here on, and returns what to give to `restore_transfer_name`.
    pub(super) fn set_transfer_name(&mut self, name: &str) -> Option<usize> {
        let start = self.add_name(name);
        self.transfer_name.replace(start)
    }

    pub(super) fn restore_transfer_name(&mut self, outer: Option<usize>) {
        self.transfer_name = outer;
    }

    /// Ends the open pass. It owns the uses and pipelines that were added since the previous one.
    #[inline(always)]
    pub fn end_pass(&mut self, work: Work<'a>) {
        let declaration = &mut self.storage.declaration;
        if let Some((declared, pass)) = declaration.passes.last_mut().zip(self.passes.last_mut()) {
            declared.uses_end = declaration.uses.len() as u32;
            declared.pipelines_end = declaration.pipelines.len() as u32;
            pass.work = work;
        }
    }

    pub(super) fn open_pass_type(&mut self) -> PassType {
        self.open_pass().kind
    }

    /// Spares the open pass from culling.
    pub fn keep_pass(&mut self) {
        self.open_pass().keep = true;
    }

    /// Spares an earlier pass from culling.
    pub fn keep_closed_pass(&mut self, pass: usize) {
        self.storage.declaration.passes[pass].keep = true;
    }

    pub(super) fn ask_for_compute_queue(&mut self) {
        self.open_pass().asks_for_compute_queue = true;
    }

    /// Notes that the open pass copies into memory that the host reads.
    pub(super) fn mark_read_back(&mut self) {
        self.open_pass().reads_back = true;
    }

    pub(super) fn mark_addresses_listed(&mut self) {
        self.has_listed_addresses = true;
    }

    pub(super) fn has_listed_addresses(&self) -> bool {
        self.has_listed_addresses
    }

    fn open_pass(&mut self) -> &mut DeclaredPass {
        let passes = &mut self.storage.declaration.passes;
        let last = passes.len() - 1;
        &mut passes[last]
    }

    /// Adds a use to the open pass.
    #[inline(always)]
    pub fn add_use(&mut self, used: Use) {
        self.storage.declaration.uses.append_with(|| used);
    }

    /// As [`add_use`](Self::add_use), but builds the use in place.
    #[inline(always)]
    pub(super) fn add_use_with(&mut self, build: impl FnOnce() -> Use) {
        self.storage.declaration.uses.append_with(build);
    }

    /// The uses that the open pass has so far.
    pub(super) fn open_uses(&self) -> &[Use] {
        let declaration = &self.storage.declaration;
        let previous = declaration.passes.iter().rev().nth(1);
        &declaration.uses[previous.map_or(0, |pass| pass.uses_end as usize)..]
    }

    pub(super) fn open_uses_mut(&mut self) -> &mut [Use] {
        let declaration = &mut self.storage.declaration;
        let previous = declaration.passes.iter().rev().nth(1);
        let first = previous.map_or(0, |pass| pass.uses_end as usize);
        &mut declaration.uses[first..]
    }

    /// Notes that the open pass's bindings which write within `region` need none of its earlier contents.
    pub(super) fn mark_overwritten(&mut self, resource: u32, region: Region) {
        for used in self.open_uses_mut() {
            if used.resource == resource
                && used.role == Role::Binding
                && used.access.writes()
                && region.contains(&used.region())
            {
                used.contents = Contents::Overwritten;
            }
        }
    }

    /// Adds a pipeline to the open pass, with room for its descriptors.
    #[inline(always)]
    pub(super) fn add_pipeline(&mut self, compiled: &'a CompiledPipeline) {
        let first_descriptor = self.descriptor_count;
        let slots = compiled.interface.immutable_sampler_slots;
        if slots != 0 {
            self.write_immutable_samplers(compiled);
        }
        self.descriptor_count =
            first_descriptor.saturating_add(compiled.interface.layout.descriptor_count);
        self.storage
            .declaration
            .pipelines
            .append_with(|| DeclaredPipeline {
                interface: compiled.interface_id,
                descriptors_end: self.descriptor_count,
            });
        self.pipelines.append_with(|| PassPipeline {
            provided: Provided {
                slots,
                members: 0,
                dirty_blocks: 0,
            },
            compiled,
            values: &mut [],
            first_descriptor,
        });
    }

    #[inline(never)]
    fn write_immutable_samplers(&mut self, compiled: &CompiledPipeline) {
        for &(element, data) in &compiled.layout.immutable_samplers {
            self.write_descriptor(self.descriptor_count.saturating_add(element), data);
        }
    }

    /// Replaces a pipeline of the open pass with its formatless build, if the pass has bound a
    /// storage image or texel buffer in a format that only that build takes.
    #[cold]
    pub(super) fn choose_storage_formats(&mut self, index: usize) {
        let declaration = &mut self.storage.declaration;
        let pipeline = &mut self.pipelines[index];
        let previous = declaration.passes.iter().rev().nth(1);
        let uses = &declaration.uses[previous.map_or(0, |pass| pass.uses_end as usize)..];
        let bound = uses
            .iter()
            .filter(|used| matches!(used.role, Role::Binding | Role::MayBind));
        let formats = bound.filter_map(|used| {
            Some((
                used.index.checked_sub(pipeline.first_descriptor)?,
                used.format,
            ))
        });
        pipeline.compiled = pipeline.compiled.for_storage_formats(formats);
        declaration.pipelines[index].interface = pipeline.compiled.interface_id;
    }

    #[cold]
    pub(super) fn note_reduced_slots(&mut self, pipeline: usize, slots: Mask) {
        self.storage.reduced_slots.push((pipeline, slots));
    }

    /// Lends the pipelines out so that their bindings and values can be set.
    #[inline(always)]
    pub(super) fn pipelines_mut(&mut self) -> &mut [PassPipeline<'a>] {
        &mut self.pipelines
    }

    /// Writes the descriptor of an untracked resource into the frame's array.
    #[inline(always)]
    pub(super) fn write_descriptor(&mut self, index: u32, data: DescriptorData) {
        self.storage.writes.append_with(|| DescriptorWrite {
            index,
            is_sampler_only: false,
            data,
        });
    }

    /// Adds a sampler to the descriptor of a tracked image.
    pub(super) fn write_sampler(&mut self, index: u32, sampler: vk::Sampler) {
        let data = DescriptorData::default().with_sampler(sampler);
        self.storage.writes.append_with(|| DescriptorWrite {
            index,
            is_sampler_only: true,
            data,
        });
    }

    /// Adds the raster state of the open pass.
    #[inline(always)]
    pub(super) fn begin_raster(&mut self, build: impl FnOnce() -> RasterWork<'a>) {
        self.deferred_uniforms.clear();
        self.rasters.append_with(build);
    }

    #[inline(always)]
    pub(super) fn open_raster(&mut self) -> &mut RasterWork<'a> {
        let last = self.rasters.len() - 1;
        &mut self.rasters[last]
    }

    /// The brackets of the open pass, which start empty.
    pub(super) fn open_brackets(&mut self) -> &mut PassBrackets {
        let pass = self.passes.len() - 1;
        let list = &mut self.storage.brackets;
        if list.last().is_none_or(|last| last.pass != pass) {
            list.push(PassBrackets {
                pass,
                condition: None,
                samples: None,
            });
        }
        let last = list.len() - 1;
        &mut list[last]
    }

    pub(super) fn defer_uniform(&mut self, descriptor: u32, bytes: &[u8]) {
        let bytes = self.arena.alloc_slice_copy(bytes);
        self.deferred_uniforms
            .push(UniformCopy { descriptor, bytes });
    }

    pub(super) fn deferred_uniforms(&self) -> &[UniformCopy<'a>] {
        &self.deferred_uniforms
    }

    pub fn closures_mut(&mut self) -> &mut Closures<'a> {
        &mut self.closures
    }

    /// Moves the last pass, which has no pipeline, to just after `earlier`. Every pass is finished.
    pub(super) fn move_last_pass_after(&mut self, earlier: usize) {
        let declaration = &mut self.storage.declaration;
        let last = self.passes.len() - 1;
        let use_count = declaration.use_range(last).len();
        let DeclaredPass {
            uses_end,
            pipelines_end,
            ..
        } = declaration.passes[earlier];
        declaration.uses[uses_end as usize..].rotate_right(use_count);
        declaration.passes[last].uses_end = uses_end;
        declaration.passes[last].pipelines_end = pipelines_end;
        declaration.passes[earlier + 1..].rotate_right(1);
        for pass in &mut declaration.passes[earlier + 1..] {
            pass.uses_end += use_count as u32;
        }
        self.passes[earlier + 1..].rotate_right(1);
        for raster in &mut self.rasters {
            raster.pass += usize::from(raster.pass > earlier);
        }
        for brackets in &mut self.storage.brackets {
            brackets.pass += usize::from(brackets.pass > earlier);
        }
    }
}

/// What binding tables are derived from.
impl FrameLists<'_> {
    pub(super) fn hit_blocks(&self) -> &HitBlocks {
        &self.storage.hit_blocks
    }

    #[inline(always)]
    pub(super) fn hit_blocks_mut(&mut self) -> &mut HitBlocks {
        &mut self.storage.hit_blocks
    }

    pub(super) fn traced_scenes(&self) -> &[BoundScene] {
        &self.storage.traced_scenes
    }

    pub(super) fn traced_scenes_mut(&mut self) -> &mut Vec<BoundScene> {
        &mut self.storage.traced_scenes
    }
}

/// Submitting.
impl<'a> FrameLists<'a> {
    /// Declares the states in which an external resource enters the frame. For a borrowed resource,
    /// the host's word counts instead. Resources are given in the order of their indices.
    pub(in crate::graph) fn add_entries(&mut self, resource: u32, states: &[(Region, State)]) {
        let ListStorage {
            declaration,
            borrowed,
            ..
        } = &mut *self.storage;
        let whole = declaration.resources[resource as usize].whole();
        let lent = borrowed.get(&resource).map(|lent| [(whole, lent.state)]);
        let states = lent.as_ref().map_or(states, |lent| lent);
        declaration
            .entries
            .extend(states.iter().map(|&(region, state)| Carried {
                resource,
                region,
                state,
            }));
    }

    /// Takes back every call of [`add_entries`](Self::add_entries).
    pub(in crate::graph) fn clear_entries(&mut self) {
        self.storage.declaration.entries.clear();
    }

    /// `pass` is a finished raster pass.
    pub(in crate::graph) fn raster_mut(&mut self, pass: usize) -> &mut RasterWork<'a> {
        let index = self.rasters.partition_point(|raster| raster.pass < pass);
        &mut self.rasters[index]
    }

    /// Has later frames wait for `access` before they use the transients' memory.
    pub(in crate::graph) fn note_memory_access(&mut self, access: Access) {
        self.storage.declaration.memory_entry |= access;
    }

    pub(in crate::graph) fn take_effects(&mut self) -> FrameEffects {
        let effects = &mut self.storage.effects;
        // Draining keeps the capacity for the next frame.
        FrameEffects {
            histories: effects.histories.drain(..).collect(),
            readbacks: effects.readbacks.drain(..).collect(),
        }
    }

    pub(in crate::graph) fn brackets_mut(&mut self) -> &mut [PassBrackets] {
        &mut self.storage.brackets
    }

    pub(in crate::graph) fn swapchains_mut(&mut self) -> &mut [(u32, &'a mut Swapchain)] {
        &mut self.swapchains
    }

    /// Lets go of the frame's external resources, when the frame is dropped.
    pub(super) fn release(&mut self) {
        self.storage.most_rasters = self.storage.most_rasters.max(self.rasters.len());
        self.storage.clear();
    }
}
