//! The passes that cull the meshlets and fill the G-buffer.
//!
//! 1. The meshlets that were visible in the last frame are drawn, depth only, from the new camera.
//! 2. That depth becomes a pyramid, and every meshlet is tested against it. All that pass are drawn.
//!
//! The pyramid holds only surfaces of this frame, so nothing visible is culled, however far the camera
//! has jumped. The first phase is also a depth prepass. Since the second draws the visible meshlets in
//! one fixed order, even coplanar surfaces look the same as without culling.

use pushgraph::{
    Buffer, Compare, ComputePipeline, DrawCommands, Format, Frame, Gpu, Image, ImageDesc,
    IndexType, Pass, PersistentBuffer, Raster, RasterDesc, RasterPipeline, ShaderData,
};
use pushgraph_engine::{Error, Result, View};

use crate::draw_list::{DrawList, Draws};
use crate::meshlets::{Meshlet, MeshletVertex};
use crate::settings::{Culling, DrawPath};
use crate::world::{Batch, World};

/// The formats of the renderer's G-buffer, so that the first frame need not wait for the driver's compiler.
const GBUFFER_COLORS: [Format; 3] = [
    Format::R8G8B8A8_SRGB,
    Format::R16G16B16A16_SFLOAT,
    Format::R16G16B16A16_SFLOAT,
];
const GBUFFER_DEPTH: Option<Format> = Some(Format::D32_SFLOAT);

/// The most task workgroups along X.
const WORDS_PER_ROW: u32 = 256;

/// How many meshlets were drawn in one frame, and how many each test culled, in the tests' order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ShaderData)]
#[repr(C)]
pub struct Counts {
    /// Passed every test.
    pub drawn: u32,
    /// Outside the view.
    pub frustum: u32,
    /// Facing away.
    pub cone: u32,
    /// Behind the depth pyramid.
    pub occlusion: u32,
}

/// Culls and draws a [`World`]. It declares the same passes and commands for any number of objects.
pub struct MeshletPasses {
    /// The kinds of culling that are off.
    pub without: Vec<Culling>,
    /// Whether each meshlet has a colour.
    pub shows_meshlets: bool,
    world: World,
    /// A bit for each slot. It lasts into the next frame, where it chooses the occluders.
    visible: PersistentBuffer,
    /// `None` if mesh shaders draw.
    list: Option<DrawList>,
    reduce: ComputePipeline,
    cull: ComputePipeline,
    depth_only: RasterPipeline,
    opaque: RasterPipeline,
    masked: RasterPipeline,
}

impl MeshletPasses {
    /// Builds the pipelines for `path`.
    ///
    /// # Errors
    ///
    /// If `path` asks for mesh shaders that the device lacks, or a pipeline or buffer cannot be created.
    pub fn new(gpu: &Gpu, world: World, path: DrawPath) -> Result<Self> {
        let has_mesh_shaders = gpu.info().has_mesh_shaders && gpu.info().has_task_shaders;
        if path == DrawPath::Mesh && !has_mesh_shaders {
            return Err(Error::other(format!(
                "{} lacks task or mesh shaders (VK_EXT_mesh_shader); use --path indirect",
                gpu.info().name
            )));
        }
        let shader = pushgraph_shaders::meshlets_draw;
        let (geometry, list) = if has_mesh_shaders && path != DrawPath::Indirect {
            (RasterDesc::mesh(shader()).task(shader()), None)
        } else {
            (
                RasterDesc::vertex(shader()),
                Some(DrawList::new(gpu, &world)?),
            )
        };
        let geometry = geometry.depth(Compare::GreaterOrEqual);
        let shading = |entry| {
            let desc = geometry.clone().fragment(shader().entry(entry));
            gpu.raster_pipeline(desc.prepare_for(&GBUFFER_COLORS, GBUFFER_DEPTH, 1))
        };
        let compute = |entry| gpu.compute_pipeline(pushgraph_shaders::meshlets_cull().entry(entry));
        let passes = Self {
            without: Vec::new(),
            shows_meshlets: false,
            visible: gpu.persistent_buffer("visible", u64::from(world.slot_count / u8::BITS))?,
            world,
            list,
            reduce: compute("reduce")?,
            cull: compute("cull")?,
            depth_only: gpu.raster_pipeline(geometry.clone().prepare_for(&[], GBUFFER_DEPTH, 1))?,
            opaque: shading("ps_opaque")?,
            masked: shading("ps_masked")?,
        };
        passes.cull.check_buffer::<Meshlet>("meshlets")?;
        passes.opaque.check_buffer::<MeshletVertex>("vertex_data")?;
        Ok(passes)
    }

    /// Whether the meshlets are drawn by mesh shaders, rather than by indirect draws.
    pub fn uses_mesh_shaders(&self) -> bool {
        self.list.is_none()
    }

    /// The first phase: draws the depth of the meshlets that were last found visible.
    pub fn draw_occluders<'a>(&'a self, frame: &mut Frame<'a>, view: &View<'_>) {
        let draws = self.list.as_ref().map(|list| list.import(frame));
        let pass = frame
            .raster("occluders", &self.depth_only)
            .depth(view.gbuffer.depth.cleared(0.0));
        // A masked material has holes, and only its fragment shader knows where.
        self.draw_batches(pass, view, draws, |_, batch| !batch.material.is_masked);
    }

    /// Finds the visible meshlets, and returns a buffer of their [`Counts`].
    pub fn cull<'a>(&'a self, frame: &mut Frame<'a>, view: &View<'_>) -> Buffer {
        let pyramid = self.build_pyramid(frame, view.gbuffer.depth);
        let counts = frame.buffer("counts", size_of::<Counts>() as u64);
        frame.fill(counts, 0);
        frame
            .compute("cull", &self.cull)
            .bind("view", view.uniform())
            .bind("slots", &self.world.slots)
            .bind("objects", &self.world.objects)
            .bind("meshlets", &self.world.meshlets)
            .bind("pyramid", pyramid)
            .bind("visible", &self.visible)
            .bind("counts", counts)
            .set("by_frustum", !self.without.contains(&Culling::Frustum))
            .set("by_cone", !self.without.contains(&Culling::Cone))
            .set("by_occlusion", !self.without.contains(&Culling::Occlusion))
            .dispatch_over(self.world.slot_count);
        if let Some(list) = &self.list {
            list.write(frame, &self.world, &self.visible);
        }
        counts
    }

    /// The second phase: draws the visible meshlets into the view's G-buffer.
    pub fn draw_visible<'a>(&'a self, frame: &mut Frame<'a>, view: &View<'_>) {
        let draws = self.list.as_ref().map(|list| list.import(frame));
        let pass = frame
            .raster_with("meshlets", [&self.opaque, &self.masked])
            .color(view.gbuffer.albedo.cleared(0.0))
            .color(view.gbuffer.normal.cleared(0.0))
            .color(view.gbuffer.emissive.cleared(0.0))
            .depth(view.gbuffer.depth);
        self.draw_batches(pass, view, draws, |cmd, batch| {
            cmd.pipeline(if batch.material.is_masked {
                &self.masked
            } else {
                &self.opaque
            });
            batch.material.bind(cmd);
            true
        });
    }

    fn build_pyramid(&self, frame: &mut Frame<'_>, depth: Image) -> Image {
        // With sides that are powers of two, each texel covers exactly four of the mip before.
        let size = depth
            .size()
            .map(|side| side.next_power_of_two().div_ceil(2));
        let desc = ImageDesc::new(size, Format::R32_SFLOAT).all_mips();
        let pyramid = frame.image_with("depth pyramid", desc);
        let mut source = depth;
        for target in (0..pyramid.mip_count()).map(|mip| pyramid.mip(mip)) {
            frame
                .compute("depth pyramid", &self.reduce)
                .bind("source", source)
                .bind("target", target)
                .overwrites(target)
                .set("target_size", target.size())
                .dispatch_over(target);
            source = target;
        }
        pyramid
    }

    /// Ends `pass` with one command for each batch. `prepare` may bind more, and tells whether to draw.
    fn draw_batches<'a>(
        &'a self,
        pass: Pass<'_, 'a, Raster>,
        view: &View<'_>,
        draws: Option<Draws>,
        prepare: impl Fn(&mut DrawCommands<'_>, &Batch) -> bool + Sync + 'a,
    ) {
        let world = &self.world;
        let pass = pass
            .bind("view", view.uniform())
            .bind("slots", &world.slots)
            .bind("objects", &world.objects)
            .bind("vertex_data", &world.vertices)
            .set("shows_meshlets", self.shows_meshlets);
        let pass = match draws {
            None => pass
                .bind("visible", &self.visible)
                .bind("meshlets", &world.meshlets)
                .bind("index_data", &world.indices),
            Some(draws) => pass
                .index_buffer(&world.indices, IndexType::U32)
                .may_draw_from([draws.commands, draws.counts]),
        };
        // What is visible is in buffers, so the commands are recorded once and then executed again.
        pass.unchanged(0).draw_with(move |cmd| {
            for (index, batch) in (0..).zip(&world.batches) {
                if !prepare(cmd, batch) {
                    continue;
                }
                cmd.cull(batch.material.cull);
                cmd.front_face(batch.front_face);
                match draws {
                    None => draw_through_tasks(cmd, batch),
                    Some(draws) => draws.draw(cmd, index, batch),
                }
            }
        });
    }
}

fn draw_through_tasks(cmd: &mut DrawCommands<'_>, batch: &Batch) {
    let words_per_row = batch.word_count.min(WORDS_PER_ROW);
    cmd.constants(&[batch.first_word, batch.word_count, words_per_row]);
    cmd.draw_meshes([words_per_row, batch.word_count.div_ceil(words_per_row), 1]);
}
