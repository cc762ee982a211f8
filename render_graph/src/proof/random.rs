//! Seeded random frames of everything that a declaration can express.

mod builds;
mod local_reads;

use ash::vk::{ImageLayout, ShaderStageFlags};
use fastrand::Rng;

use super::builder::{FrameBuilder, View, clear, overwrite, rgba, with_contents};
use crate::access::Access;
use crate::compile::{Settings, Workarounds};
use crate::declaration::{
    Contents, Origin, PassType, Region, Resource, ResourceKind, Role, State, Use,
};
use crate::describe::{Aspects, Format, ImageDesc, Shape};
use crate::plan::Plan;

const COLORS: [Format; 4] = [
    Format::R8_UNORM,
    Format::R8G8B8A8_UNORM,
    Format::R32_SFLOAT,
    Format::R16G16B16A16_SFLOAT,
];
const DEPTHS: [Format; 2] = [Format::D32_SFLOAT, Format::D24_UNORM_S8_UINT];

/// States in which a host may give or want an image.
const HOST_STATES: [(ImageLayout, Access); 8] = [
    (ImageLayout::GENERAL, Access::ANY_WRITE.or(Access::ANY_READ)),
    (ImageLayout::GENERAL, Access::STORAGE),
    (ImageLayout::SHADER_READ_ONLY_OPTIMAL, Access::ANY_READ),
    (ImageLayout::READ_ONLY_OPTIMAL, Access::SAMPLED),
    (ImageLayout::TRANSFER_DST_OPTIMAL, Access::COPY_WRITE),
    (ImageLayout::TRANSFER_SRC_OPTIMAL, Access::NONE),
    (
        ImageLayout::TRANSFER_SRC_OPTIMAL,
        Access::ANY_WRITE.or(Access::ANY_READ),
    ),
    (
        ImageLayout::TRANSFER_DST_OPTIMAL,
        Access::ANY_WRITE.or(Access::ANY_READ),
    ),
];

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

fn one_in(rng: &mut Rng, n: u32) -> bool {
    rng.u32(..n) == 0
}

pub fn settings(rng: &mut Rng) -> Settings {
    Settings {
        aliasing: !one_in(rng, 8),
        reorder: !one_in(rng, 5),
        shuffle: one_in(rng, 4).then(|| rng.u64(..)),
        compute_queue: !one_in(rng, 3),
        memory_budget: pick(rng, &[0.0, 0.02, 0.5, f32::INFINITY]),
        poison: one_in(rng, 3),
        optimal_layouts: one_in(rng, 5),
        image_barriers: one_in(rng, 8),
        max_heap_bytes: pick(
            rng,
            &[1 << 12, 1 << 16, 1 << 20, u64::MAX, u64::MAX, u64::MAX],
        ),
        packs_in_haste: one_in(rng, 4),
        max_local_colors: pick(rng, &[4, 8, 8]),
        workarounds: Workarounds {
            name_layouts_by_format: !one_in(rng, 4),
            repeat_execution_dependencies: one_in(rng, 4),
            order_compute_queue_after_itself: one_in(rng, 4),
        },
    }
}

/// The external resources of an application, from frame to frame.
pub struct World {
    pub rng: Rng,
    /// A frame with the external resources and their states, and no passes.
    base: FrameBuilder,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut base = FrameBuilder::default();
        for _ in 0..rng.usize(..5) {
            let resource = any_resource(&mut rng, Origin::External);
            let view = base.add(resource);
            if rng.bool() {
                let (layout, source) = host_state(&mut rng, &resource);
                let reads = if one_in(&mut rng, 3) && !source.writes() {
                    source
                } else {
                    Access::NONE
                };
                let state = State {
                    layout,
                    source,
                    reads,
                };
                base.enter(view, state);
            }
        }
        for _ in 0..pick(&mut rng, &[0, 0, 0, 1, 3]) {
            base.add(Resource::structure(1024, Origin::External));
        }
        Self { rng, base }
    }

    pub fn advance(&mut self, plan: &Plan) {
        let count = self.base.declaration.resources.len() as u32;
        let mut plan = plan.clone();
        plan.exits.retain(|exit| exit.resource < count);
        self.base.follow(&plan);
    }

    pub fn frame(&mut self, most_passes: usize) -> FrameBuilder {
        let has_contents = |resource: &Resource, layout| {
            resource.kind == ResourceKind::Buffer || layout != ImageLayout::UNDEFINED
        };
        let base = &self.base.declaration;
        let written = (base.entries.iter())
            .filter(|e| has_contents(&base.resources[e.resource as usize], e.state.layout))
            .map(|entry| (entry.resource, entry.region));
        let mut generator = FrameGenerator {
            written: written.collect(),
            frame: self.base.clone(),
            rng: &mut self.rng,
            uses: Vec::new(),
            top_levels: Vec::new(),
        };
        generator.write(most_passes);
        generator.frame
    }
}

fn host_state(rng: &mut Rng, resource: &Resource) -> (ImageLayout, Access) {
    let (layout, access) = pick(rng, &HOST_STATES);
    if resource.kind.has_layouts() {
        (layout, access)
    } else {
        (ImageLayout::UNDEFINED, access)
    }
}

fn any_resource(rng: &mut Rng, origin: Origin) -> Resource {
    let size = [pick(rng, &[64, 128, 256, 256]); 2];
    let format = pick(rng, &COLORS);
    let image = match rng.u32(..16) {
        0..4 => return Resource::buffer(64 << rng.u32(..11), origin),
        4 => ImageDesc::new_1d(size[0], format).array(rng.u32(1..3)),
        5 => ImageDesc::new_3d([32, 32, 16], format).mips(rng.u32(1..3)),
        6 => ImageDesc::cube(64, format).mips(rng.u32(1..4)),
        7 => ImageDesc::new(size, format).array(3).mips(rng.u32(1..4)),
        8 => ImageDesc::new(size, format).mips(4),
        9 => ImageDesc::new(size, pick(rng, &DEPTHS)),
        10 => ImageDesc::new(size, pick(rng, &DEPTHS)).array(2).mips(2),
        _ => ImageDesc::new(size, format),
    };
    Resource::image(image, origin)
}

/// Generates one valid frame, which reads only what has been written, and never needs an image in
/// two layouts at once.
struct FrameGenerator<'a> {
    rng: &'a mut Rng,
    frame: FrameBuilder,
    written: Vec<(u32, Region)>,
    /// The uses of the pass being generated.
    uses: Vec<Use>,
    /// The top levels that may still be used.
    top_levels: Vec<builds::RandomTopLevel>,
}

impl FrameGenerator<'_> {
    fn write(&mut self, most_passes: usize) {
        for resource in 0..self.frame.declaration.resources.len() as u32 {
            if one_in(self.rng, 4) && !self.is_structure(resource) {
                let (layout, access) = self.host_state(resource);
                self.frame.hand_over(self.whole(resource), layout, access);
            }
        }
        for _ in 0..pick(self.rng, &[0, 0, 1, 1, 1, 2]) {
            let layers = pick(self.rng, &[1, 1, 1, 2]);
            self.frame.swapchain(rgba().array(layers));
        }
        let asks = one_in(self.rng, 2);
        let has_builds = self.bottom_levels().next().is_some() || one_in(self.rng, 8);
        for _ in 0..self.rng.usize(..=most_passes) {
            if has_builds && one_in(self.rng, 4) {
                self.build(asks);
                continue;
            }
            match self.rng.u32(..12) {
                0..5 => self.compute(asks),
                5..8 => self.raster(),
                8 if self.rng.bool() => self.raster(),
                8 => self.local_reads(),
                9..11 => self.transfer(),
                _ => self.read_back(),
            }
        }
        self.read_back();
    }

    fn host_state(&mut self, resource: u32) -> (ImageLayout, Access) {
        let resource = self.resource(resource);
        host_state(self.rng, &resource)
    }

    fn resource(&self, resource: u32) -> Resource {
        self.frame.declaration.resources[resource as usize]
    }

    fn whole(&self, resource: u32) -> View {
        View {
            resource,
            region: self.resource(resource).whole(),
            format: self.resource(resource).image.format,
        }
    }

    fn part_of(&mut self, mut view: View) -> View {
        let Region { start, end, .. } = view.region;
        if one_in(self.rng, 3) {
            let unit = (end - start).div_ceil(8);
            let from = start + self.rng.u64(..(end - start).div_ceil(unit)) * unit;
            view = view.slice(from..end.min(from + self.rng.u64(1..5) * unit));
        }
        if one_in(self.rng, 3) {
            let base = view.region.base_mip();
            let end = base + view.region.mips.count_ones();
            let from = self.rng.u32(base..end);
            view = view.mips(from..self.rng.u32(from..end) + 1);
        }
        if view.region.aspects == Aspects::DEPTH_STENCIL {
            view = view.aspect(pick(self.rng, &[Aspects::DEPTH, Aspects::STENCIL]));
        }
        if view.format == Format::R8G8B8A8_UNORM && one_in(self.rng, 8) {
            view.format = Format::R8G8B8A8_SRGB;
        }
        view
    }

    /// Picks a region that has been written, usually a recent one.
    fn source(&mut self) -> Option<View> {
        let count = self.written.len();
        let reach = if one_in(self.rng, 3) { count } else { 4 };
        let &(resource, region) = self
            .rng
            .choice(&self.written[count.saturating_sub(reach)..])?;
        let whole = self.whole(resource);
        let has_holes = self.resource(resource).kind == ResourceKind::Buffer && one_in(self.rng, 4);
        Some(if has_holes {
            whole
        } else {
            self.part_of(View { region, ..whole })
        })
    }

    /// Picks a region to write, of an existing or a new resource.
    fn target(&mut self) -> View {
        let count = self.frame.declaration.resources.len() as u32;
        let old = (count > 0 && self.rng.bool()).then(|| self.rng.u32(..count));
        let whole = if let Some(resource) = old.filter(|&old| !self.is_structure(old)) {
            self.whole(resource)
        } else {
            self.frame.add(any_resource(self.rng, Origin::Transient))
        };
        self.part_of(whole)
    }

    fn is_written(&self, used: &Use) -> bool {
        let mut parts = self.written.iter().filter(|(r, _)| *r == used.resource);
        parts.any(|(_, region)| region.contains(&used.region()))
    }

    /// Adds a use to the pass unless it conflicts with another.
    fn add(&mut self, used: Use) {
        let layout = used.access.layout();
        let aspects = self.whole(used.resource).region.aspects;
        let region = Region {
            aspects,
            ..used.region()
        };
        // A split layout may spread to any view of the stencil attachment's image.
        let conflicts = |other: &Use| {
            let is_exclusive =
                other.access.layout() != layout || layout == ImageLayout::ATTACHMENT_OPTIMAL;
            other.resource == used.resource
                && (other.role == Role::Stencil || other.region().overlaps(&region) && is_exclusive)
        };
        if !self.resource(used.resource).kind.has_layouts() || !self.uses.iter().any(conflicts) {
            self.uses.push(used);
        }
    }

    /// Adds a write. If the write would also read unwritten contents, it replaces the contents
    /// instead.
    fn add_write(&mut self, used: Use) {
        let used = self.with_some_contents(used);
        self.add(used);
    }

    fn with_some_contents(&mut self, used: Use) -> Use {
        let must_replace = used.access.reads() && !self.is_written(&used);
        let replaces = must_replace || one_in(self.rng, 3);
        if !replaces {
            used
        } else if used.role.is_attachment() && !one_in(self.rng, 4) {
            clear(used)
        } else {
            overwrite(used)
        }
    }

    fn finish(&mut self, kind: PassType, asks_for_compute_queue: bool) {
        let writes = self.uses.iter().filter(|used| used.access.writes());
        (self.written).extend(writes.map(|used| (used.resource, used.region())));
        let pass = self.frame.pass(kind, self.uses.drain(..));
        pass.keep = one_in(self.rng, 6);
        pass.asks_for_compute_queue = asks_for_compute_queue;
    }

    fn in_some_stages(&mut self, kind: PassType, access: Access) -> Access {
        access.in_stages(match kind {
            PassType::Compute => ShaderStageFlags::COMPUTE,
            PassType::Trace => ShaderStageFlags::RAYGEN_KHR,
            _ if self.rng.bool() => ShaderStageFlags::FRAGMENT,
            _ => {
                // The bits of the graphics stages lie on both sides of the compute stage's.
                let stages =
                    ShaderStageFlags::from_raw(self.rng.u32(1..256)) & !ShaderStageFlags::COMPUTE;
                if stages.is_empty() {
                    ShaderStageFlags::MESH_EXT
                } else {
                    stages
                }
            }
        })
    }

    fn shader_uses(&mut self, kind: PassType, writes: usize) {
        for _ in 0..self.rng.usize(..4) {
            let Some(view) = self.source() else { break };
            let access = match (self.resource(view.resource).kind, self.rng.u32(..8)) {
                (ResourceKind::Structure, _) => unreachable!("`written` has no structure"),
                (_, 0) => self.in_some_stages(kind, Access::STORAGE_READ),
                (ResourceKind::Image, _) | (ResourceKind::Buffer, 1) => {
                    self.in_some_stages(kind, Access::SAMPLED)
                }
                (ResourceKind::Buffer, 2) => Access::INDIRECT,
                (ResourceKind::Buffer, 3) if kind == PassType::Raster => Access::INDEX,
                (ResourceKind::Buffer, 4) if kind == PassType::Raster => Access::VERTEX,
                (ResourceKind::Buffer, 5) => self.in_some_stages(kind, Access::UNIFORM),
                (ResourceKind::Buffer, 6) => Access::PREDICATE,
                (ResourceKind::Buffer, _) => self.in_some_stages(kind, Access::STORAGE_READ),
            };
            let mut used = view.used(access);
            let mesh = ShaderStageFlags::TASK_EXT | ShaderStageFlags::MESH_EXT;
            if access == access.in_stages(ShaderStageFlags::ALL_GRAPHICS | mesh)
                && one_in(self.rng, 5)
            {
                used.role = Role::MayBind;
            }
            self.add(used);
        }
        self.traverse(kind);
        for _ in 0..writes {
            let view = self.target();
            let access = pick(self.rng, &[Access::STORAGE_WRITE, Access::STORAGE]);
            let access = self.in_some_stages(kind, access);
            self.add_write(view.used(access));
        }
        if one_in(self.rng, 10) {
            let access = pick(self.rng, &[Access::SAMPLED, Access::STORAGE_READ]);
            let used = self.target().used(self.in_some_stages(kind, access));
            self.add(with_contents(used, Contents::Ignored));
        }
    }

    fn compute(&mut self, may_ask: bool) {
        let writes = pick(self.rng, &[0, 1, 1, 1, 1, 2, 2, 3]);
        let kind = pick(
            self.rng,
            &[PassType::Compute, PassType::Compute, PassType::Trace],
        );
        self.shader_uses(kind, writes);
        let asks = may_ask && self.rng.bool();
        self.finish(kind, asks);
    }

    /// One mip of an image that can be an attachment of `like`'s size and sample count.
    fn attachment(&mut self, like: ImageDesc, is_depth: bool) -> View {
        let fits = |(index, resource): (u32, &Resource)| {
            let image = resource.image;
            let mip = (0..image.mip_count()).find(|&m| image.mip_extent(m) == like.extent)?;
            let fits = resource.kind == ResourceKind::Image
                && image.shape != Shape::D3
                && (image.samples, image.format.has_depth()) == (like.samples, is_depth)
                && self.uses.iter().all(|used| used.resource != index);
            fits.then_some((index, mip))
        };
        let old: Vec<_> = (0..)
            .zip(&self.frame.declaration.resources)
            .filter_map(fits)
            .collect();
        if let Some((resource, mip)) = self.rng.choice(old).filter(|_| !one_in(self.rng, 3)) {
            let whole = self.whole(resource);
            let view = self.part_of(whole).mips(mip..mip + 1);
            return view.aspect(whole.region.aspects);
        }
        let format = pick(self.rng, if is_depth { &DEPTHS } else { &COLORS });
        (self.frame).add(Resource::image(
            ImageDesc { format, ..like },
            Origin::Transient,
        ))
    }

    /// Now and then, the use of a written image as a shading rate attachment.
    fn rate_image(&mut self) -> Option<Use> {
        let view = self.source().filter(|_| one_in(self.rng, 4))?;
        let fits =
            self.resource(view.resource).kind == ResourceKind::Image && !view.format.has_depth();
        let region = view.region.first_image();
        fits.then(|| View { region, ..view }.rates())
    }

    /// One to three passes on the same attachments, or a pass without any.
    fn raster(&mut self) {
        if one_in(self.rng, 12) {
            self.shader_uses(PassType::Raster, 1);
            return self.finish(PassType::Raster, false);
        }
        let size = [pick(self.rng, &[64, 128, 256]); 2];
        let like = ImageDesc::new(size, COLORS[0]).samples(pick(self.rng, &[1, 1, 1, 4]));
        let colors = pick(self.rng, &[0, 1, 1, 1, 2, 3]);
        let mut targets = Vec::new();
        for index in 0..colors + u32::from(colors == 0 || self.rng.bool()) {
            let view = self.attachment(like, index == colors);
            self.uses.push(view.color());
            targets.push(view);
        }
        self.uses.clear();
        let rates = self.rate_image();
        for _ in 0..pick(self.rng, &[1, 1, 2, 3]) {
            for (index, &view) in (0..).zip(&targets) {
                self.draw_into(view, index);
            }
            let has_layers = targets.iter().any(|view| view.region.len() > 1);
            if has_layers && self.rng.bool() {
                self.uses
                    .iter_mut()
                    .for_each(|used| used.is_multiview = true);
            }
            for source in self.uses.clone() {
                if like.samples > 1 && source.role != Role::Stencil && one_in(self.rng, 3) {
                    self.resolve(source, like.samples(1));
                }
            }
            if like.samples == 1 && one_in(self.rng, 2) {
                self.sample_read_only_aspect();
            }
            if let Some(rates) = rates.filter(|_| !one_in(self.rng, 4)) {
                self.add(rates);
            }
            let writes = usize::from(one_in(self.rng, 5));
            self.shader_uses(PassType::Raster, writes);
            if one_in(self.rng, 3) {
                self.count_samples();
            }
            self.finish(PassType::Raster, false);
        }
    }

    /// Has a raster pass copy its counts of samples into a buffer that it does not otherwise use.
    fn count_samples(&mut self) {
        let view = self.target();
        let is_free = self.uses.iter().all(|used| used.resource != view.resource);
        if is_free && self.resource(view.resource).kind == ResourceKind::Buffer {
            self.add_write(view.used(Access::COPY_WRITE));
        }
    }

    fn draw_into(&mut self, view: View, index: u32) {
        if !view.format.has_depth() {
            let mut used = view.color().with_role(Role::Color, index);
            used.access |= pick(self.rng, &[Access::NONE, Access::NONE, Access::COLOR_READ]);
            // A 3D image has one sample, and so is never resolved.
            if self.resource(view.resource).image.samples == 1 && one_in(self.rng, 10) {
                return self.add(with_contents(used, Contents::SliceCleared));
            }
            return self.add_write(used);
        }
        let mut halves = vec![[view.read_only_depth(), view.depth()]];
        if view.format.has_stencil() {
            halves.push([view.read_only_stencil(), view.stencil()]);
        }
        for [tested, written] in halves {
            let used = if view.format.has_stencil() && one_in(self.rng, 6) {
                with_contents(tested, Contents::Ignored)
            } else if self.is_written(&tested) && self.rng.bool() {
                tested
            } else {
                self.with_some_contents(written)
            };
            self.uses.push(used);
        }
    }

    /// Resolves a colour attachment, or one or both aspects of the depth attachment.
    fn resolve(&mut self, source: Use, like: ImageDesc) {
        let view = self.attachment(like, source.role == Role::Depth);
        if source.role == Role::Color {
            return self.add(
                view.resolved()
                    .with_role(Role::ColorResolve, source.place()),
            );
        }
        for (aspect, role, resolve_role) in [
            (Aspects::DEPTH, Role::Depth, Role::DepthResolve),
            (Aspects::STENCIL, Role::Stencil, Role::StencilResolve),
        ] {
            let has_source = |used: &Use| used.role == role && used.contents != Contents::Ignored;
            if view.region.aspects.contains(aspect)
                && self.uses.iter().any(has_source)
                && !one_in(self.rng, 4)
            {
                self.uses
                    .push(view.aspect(aspect).resolved().with_role(resolve_role, 0));
            }
        }
    }

    /// Samples an aspect that the pass tests and does not write, in more layers if those are written.
    fn sample_read_only_aspect(&mut self) {
        let is_tested = |used: &&Use| {
            used.role.is_attachment()
                && !used.access.writes()
                && used.contents == Contents::Preserved
        };
        let Some(tested) = self.uses.iter().find(is_tested).copied() else {
            return;
        };
        let whole = self.whole(tested.resource);
        let own = View {
            region: tested.region(),
            ..whole
        };
        let wider = own.slice(whole.region.start..whole.region.end);
        let view = if self.is_written(&wider.sampled()) {
            wider
        } else {
            own
        };
        let access = self.in_some_stages(PassType::Raster, Access::SAMPLED);
        self.uses.push(view.used(access));
    }

    fn transfer(&mut self) {
        let (read, write) = match self.rng.u32(..4) {
            0 => (None, Access::CLEAR),
            1 => (None, Access::COPY_WRITE),
            2 => (Some(Access::BLIT_READ), Access::BLIT_WRITE),
            _ => (Some(Access::COPY_READ), Access::COPY_WRITE),
        };
        if let Some((read, view)) = read.zip(self.source()) {
            self.add(view.used(read));
        }
        let view = self.target();
        self.add_write(view.used(write));
        self.finish(PassType::Transfer, false);
    }

    fn read_back(&mut self) {
        if let Some(view) = self.source() {
            self.frame.read_back(view);
        }
    }
}
