//! Raster passes.
#![forbid(unsafe_code)]

use std::ops::Range;
use std::panic::Location;

use ash::vk;

use bumpalo::collections::Vec as ArenaVec;

use super::pass::Kind;
use super::{Frame, Pass, PassKind};
use crate::access::Access;
use crate::declaration::PassType;
use crate::describe::{Cull, FrontFace, IndexType};
use crate::error::{Result, ensure};
use crate::pipeline::{AttachmentFormats, Name, RasterPipeline};
use crate::record::{
    DrawCommands, DynamicState, RasterVariant, RasterWork, VertexInputs, Work, collect_items,
};
use crate::resource::{Attachment, Bindable, Elements, Geometry};

/// The kind of a [`Pass`] that draws to attachments.
#[derive(Debug)]
pub enum Raster {}

impl Kind for Raster {}

impl PassKind for Raster {}

impl<'a> Frame<'a> {
    /// Begins a pass that draws with `pipeline`.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # struct Mesh { albedo: Texture, transform: [f32; 16], geometry: Geometry }
    /// # fn draw<'a>(frame: &mut Frame<'a>, opaque: &RasterPipeline, meshes: &'a [Mesh], color: Image, depth: Image) {
    /// frame.raster("meshes", opaque)
    ///     .color(color.cleared(0.0))
    ///     .depth(depth.cleared(1.0))
    ///     .draw_each(meshes, |cmd, mesh| {
    ///         cmd.bind("albedo", &mesh.albedo);
    ///         cmd.constants(&mesh.transform);
    ///         cmd.draw_geometry(&mesh.geometry);
    ///     });
    /// # }
    /// ```
    #[track_caller]
    pub fn raster(&mut self, name: &str, pipeline: &RasterPipeline) -> Pass<'_, 'a, Raster> {
        self.raster_with(name, [pipeline])
    }

    /// Begins a pass whose draws choose among `pipelines`. Each item starts with the first pipeline
    /// bound.
    #[track_caller]
    pub fn raster_with<'p>(
        &mut self,
        name: &str,
        pipelines: impl IntoIterator<Item = &'p RasterPipeline>,
    ) -> Pass<'_, 'a, Raster> {
        self.lists
            .begin_pass(name, PassType::Raster, Location::caller());
        let mut pass = Pass::new(self);
        let mut pipelines = pipelines.into_iter();
        let (count, _) = pipelines.size_hint();
        let arena = pass.frame.lists.arena();
        let mut variants = ArenaVec::<RasterVariant>::with_capacity_in(count, arena);
        let added = pipelines.try_for_each(|pipeline| {
            let id = pipeline.0.id;
            if variants.iter().all(|listed| listed.id != id) {
                pass.frame.add_pipeline(&pipeline.0)?;
                // `end` fills in the handle, when the attachments' formats are known.
                variants.push(RasterVariant {
                    id,
                    raw: vk::Pipeline::null(),
                });
            }
            Ok(())
        });
        let lists = &mut pass.frame.lists;
        if let [only] = &lists.pipelines()[pass.first_pipeline..] {
            pass.sole_pipeline = Some(only.compiled);
        }
        let index = lists.passes().len() - 1;
        lists.begin_raster(|| RasterWork {
            pass: index,
            targets: AttachmentFormats::default(),
            size: [0; 2],
            layers: 1,
            clears: Default::default(),
            variants: variants.into_bump_slice_mut(),
            state: DynamicState::default(),
            viewports: None,
            extra_values: None,
            inputs: None,
            unchanged_key: None,
            uniforms: &[],
            items: 0,
            closure: 0,
        });
        pass.checked(added)
    }
}

impl<'a> Pass<'_, 'a, Raster> {
    /// Adds the next colour attachment: an image, or one that is [`cleared`](crate::Image::cleared) first.
    ///
    /// Attachments may have several layers, or slices of a 3D image, if all have equally many. Shaders
    /// that read `SV_ViewID` then draw to every layer, and shaders that write
    /// `SV_RenderTargetArrayIndex` choose one for each primitive.
    #[track_caller]
    pub fn color(self, attachment: impl Into<Attachment>) -> Self {
        let attached = self
            .frame
            .attach_color(self.first_pipeline, &attachment.into());
        self.checked(attached)
    }

    /// Sets the depth and stencil attachment. An aspect that is not cleared, and that no pipeline
    /// writes, is read-only, and the pass may also sample it.
    ///
    /// The pipelines always get both aspects. A handle from [`Image::depth`](crate::Image::depth) or
    /// [`Image::stencil`](crate::Image::stencil)
    /// limits clearing, overwriting and resolving to that aspect, and the other keeps its contents.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn light(frame: &mut Frame<'_>, volume: &RasterPipeline, lit: Image, both: Image) {
    /// frame.raster("light", volume)
    ///     .color(lit)
    ///     .depth(both.stencil().cleared(0))
    ///     .bind("depth", both.depth())
    ///     .draw(0..36, 0..1);
    /// # }
    /// ```
    #[track_caller]
    pub fn depth(self, attachment: impl Into<Attachment>) -> Self {
        let attached = self
            .frame
            .attach_depth(self.first_pipeline, &attachment.into());
        self.checked(attached)
    }

    /// Declares that draws may bind these tracked resources to `name`. Draw closures run after the
    /// barriers are planned, so they cannot bind any other tracked resource. Assets need not be
    /// declared.
    ///
    /// ```no_run
    /// # use pushgraph::*;
    /// # fn show(frame: &mut Frame<'_>, tile: &RasterPipeline, views: [Image; 4], screen: Image) {
    /// frame.raster("tiles", tile)
    ///     .color(screen.cleared(0.0))
    ///     .may_bind("picture", &views[..])
    ///     .draw_each((0..).zip(views), |cmd, (place, view)| {
    ///         cmd.bind("picture", view);
    ///         cmd.draw(0..4, place..place + 1);
    ///     });
    /// # }
    /// ```
    #[track_caller]
    pub fn may_bind(self, name: impl Name, resources: impl Bindable) -> Self {
        self.frame.may_bind(
            self.first_pipeline,
            name.text(),
            &resources,
            Location::caller(),
        );
        self
    }

    /// Declares that draws may read vertices, indices, indirect arguments or their counts from these
    /// tracked buffers.
    #[track_caller]
    pub fn may_draw_from(self, buffers: impl Bindable) -> Self {
        let access = Access::VERTEX | Access::INDEX | Access::INDIRECT;
        let caller = Location::caller();
        let declared = (0..buffers.count()).try_for_each(|index| {
            self.frame
                .use_buffer(buffers.element(index).bound, access, caller)
                .map(drop)
        });
        self.checked(declared)
    }

    /// Binds `buffer` to the vertex input binding `index` for all draws.
    #[track_caller]
    pub fn vertex_buffer(mut self, index: u32, buffer: impl Bindable) -> Self {
        let caller = Location::caller();
        let buffer = buffer
            .only()
            .and_then(|bound| self.frame.use_buffer(bound, Access::VERTEX, caller));
        let set = buffer.and_then(|buffer| self.inputs().set_vertices(index, buffer));
        self.checked(set)
    }

    /// Sets the index buffer for all draws.
    #[track_caller]
    pub fn index_buffer(mut self, buffer: impl Bindable, index_type: IndexType) -> Self {
        let caller = Location::caller();
        let buffer = buffer
            .only()
            .and_then(|bound| self.frame.use_buffer(bound, Access::INDEX, caller));
        let set = buffer.and_then(|buffer| self.inputs().set_indices(buffer, index_type));
        self.checked(set)
    }

    /// Sets the viewport, as x, y, width and height in pixels from the top left. By default the
    /// viewport covers the attachments.
    pub fn viewport(mut self, viewport: [f32; 4]) -> Self {
        self.work().state.set_viewport(viewport);
        self
    }

    /// Sets the scissor rectangle, as x, y, width and height in pixels from the top left. The
    /// clearing of attachments ignores the scissor.
    pub fn scissor(mut self, scissor: [u32; 4]) -> Self {
        self.work().state.set_scissor(scissor);
        self
    }

    /// Overrides the pipelines' cull mode for this pass. A draw may override it again.
    pub fn cull(mut self, cull: Cull) -> Self {
        self.work().state.cull = Some(cull);
        self
    }

    /// Overrides the pipelines' winding order for this pass, as for a view in a mirror. A draw may
    /// override it again.
    pub fn front_face(mut self, front_face: FrontFace) -> Self {
        self.work().state.front_face = Some(front_face);
        self
    }

    /// Sets the value that the stencil test compares and writes. By default it is 0.
    pub fn stencil_reference(mut self, reference: u8) -> Self {
        self.work().state.stencil_reference = reference;
        self
    }

    /// Promises that the draws are the same as in any other frame in which the pass of this name
    /// had this `key`. The secondary command buffers of that frame are then reused, and the closure
    /// is not called. Unchanged passes with the same name are told apart by the order in which they
    /// are declared.
    ///
    /// What the pass itself binds may change: its uniforms are rewritten in place, so a camera can
    /// move. The pass is recorded again when a pipeline, resource, constant or size that is baked
    /// into the commands changes, and when a resource that its draws use is dropped.
    pub fn unchanged(mut self, key: u64) -> Self {
        self.work().unchanged_key = Some(key);
        self
    }

    /// Ends the pass by calling `draw` for each of `items`. The calls are split over the recording
    /// threads, and their draws execute in the order of the items.
    ///
    /// Each item starts from the pass's own pipeline, bindings, constants and state. `items` is
    /// anything that can be iterated, such as a slice, a range, a `Vec` or a filter; it is collected now.
    #[track_caller]
    pub fn draw_each<T, F>(mut self, items: impl IntoIterator<Item = T>, draw: F)
    where
        T: Clone + Sync + 'a,
        F: Fn(&mut DrawCommands<'_>, T) + Sync + 'a,
    {
        let arena = self.frame.lists.arena();
        let items = collect_items(items, arena);
        self.work().items = items.len();
        self.work().closure = self.frame.lists.closures_mut().add_draw(items, draw);
        let ended = self.end();
        self.frame.check(ended, Location::caller());
        self.frame.finish_sample_counts();
        self.frame.finish_attachments();
    }

    /// Ends the pass with whatever `draw` records, on one thread.
    #[track_caller]
    pub fn draw_with(self, draw: impl Fn(&mut DrawCommands<'_>) + Sync + 'a) {
        self.draw_each([()], move |commands, ()| draw(commands));
    }

    /// Ends the pass with one non-indexed draw.
    #[track_caller]
    pub fn draw(self, vertices: Range<u32>, instances: Range<u32>) {
        self.draw_builtin(move |commands| commands.draw(vertices.clone(), instances.clone()));
    }

    /// Ends the pass with one draw of a range of its index buffer, as [`DrawCommands::draw_indexed`].
    #[track_caller]
    pub fn draw_indexed(self, indices: Range<u32>, base_vertex: i32, instances: Range<u32>) {
        self.draw_builtin(move |commands| {
            commands.draw_indexed(indices.clone(), base_vertex, instances.clone())
        });
    }

    /// Ends the pass with one draw of all of `geometry`.
    #[track_caller]
    pub fn draw_geometry(self, geometry: &Geometry) {
        self.draw_geometry_instanced(geometry, 0..1);
    }

    /// Ends the pass with one instanced draw of all of `geometry`.
    #[track_caller]
    pub fn draw_geometry_instanced(self, geometry: &Geometry, instances: Range<u32>) {
        let geometry = geometry.clone();
        self.draw_builtin(move |commands| {
            commands.draw_geometry_instanced(&geometry, instances.clone())
        });
    }

    /// Ends the pass with the draws in `arguments`, as [`DrawCommands::draw_indirect`] reads them.
    #[track_caller]
    pub fn draw_indirect(self, arguments: impl Bindable + Sync + 'a) {
        self.use_indirect_arguments(&arguments)
            .draw_builtin(move |commands| commands.draw_indirect(&arguments));
    }

    /// Ends the pass with the indexed draws in `arguments`, as
    /// [`DrawCommands::draw_indexed_indirect`] reads them.
    #[track_caller]
    pub fn draw_indexed_indirect(self, arguments: impl Bindable + Sync + 'a) {
        self.use_indirect_arguments(&arguments)
            .draw_builtin(move |commands| commands.draw_indexed_indirect(&arguments));
    }

    #[track_caller]
    pub(super) fn use_indirect_arguments(self, arguments: &dyn Elements) -> Self {
        let caller = Location::caller();
        let declared = arguments
            .only()
            .and_then(|bound| self.frame.use_buffer(bound, Access::INDIRECT, caller));
        self.checked(declared.map(drop))
    }

    /// Ends the pass with a draw closure that is written in this crate. An error from the closure is
    /// the caller's mistake, so it is reported at the pass's source line instead of the closure's.
    #[track_caller]
    pub(super) fn draw_builtin(self, draw: impl Fn(&mut DrawCommands<'_>) + Sync + 'a) {
        self.draw_with(move |commands| {
            draw(commands);
            commands.forget_location();
        });
    }

    /// Checks that the pass is complete, and finds each pipeline's variant for the attachment
    /// formats.
    fn end(&mut self) -> Result<()> {
        let pipelines = self.first_pipeline..self.frame.lists.pipelines().len();
        let own = &self.frame.lists.pipelines()[self.first_pipeline..];
        let has_inputs = own.iter().any(|each| each.compiled.constrains_scope)
            && self.frame.attach_inputs(self.first_pipeline)?;
        if self.work().layers > 1 {
            self.frame.choose_layering(self.first_pipeline)?;
        }
        let targets = self.work().targets;
        ensure!(!pipelines.is_empty(), Invalid, "it has no pipeline");
        ensure!(
            targets.samples != 0,
            Invalid,
            "it has no attachment; add one with `color` or `depth`, or give its size with `area`"
        );
        for (position, pipeline) in pipelines.enumerate() {
            self.frame.finish_pipeline(pipeline)?;
            let compiled = self.frame.lists.pipelines()[pipeline].compiled;
            // The variant for a pass with inputs depends on the plan (`submit/local_scopes.rs`).
            if !has_inputs {
                self.work().variants[position].raw = compiled.variant(&targets)?;
            }
            self.frame.check_layer_choice(compiled);
        }
        self.place_uniforms()?;
        let raster = self.frame.lists.rasters().len() - 1;
        self.frame.lists.end_pass(Work::Raster(raster));
        Ok(())
    }

    /// Copies the pass's uniforms to the frame's upload buffer. The uniforms of an `unchanged` pass
    /// are copied at submit instead, into a buffer that belongs to the reused secondaries.
    fn place_uniforms(&mut self) -> Result<()> {
        if self.work().unchanged_key.is_some() {
            let lists = &self.frame.lists;
            let uniforms = lists.arena().alloc_slice_copy(lists.deferred_uniforms());
            self.work().uniforms = uniforms;
            return Ok(());
        }
        for index in (0..self.frame.lists.deferred_uniforms().len()).rev() {
            let uniform = self.frame.lists.deferred_uniforms()[index];
            self.frame
                .copy_to_descriptor(uniform.descriptor, uniform.bytes)?;
        }
        Ok(())
    }

    fn inputs(&mut self) -> &mut VertexInputs {
        let arena = self.frame.lists.arena();
        let inputs = &mut self.work().inputs;
        inputs.get_or_insert_with(|| arena.alloc(VertexInputs::NONE))
    }

    #[inline(always)]
    fn work(&mut self) -> &mut RasterWork<'a> {
        self.frame.lists.open_raster()
    }
}
