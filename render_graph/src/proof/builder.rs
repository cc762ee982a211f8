//! Builds declarations for tests, with no device.

use std::ops::Range;

use ash::vk::{self, ImageLayout};

use crate::access::Access;
use crate::check::{Finding, check};
use crate::compile::{Refusal, Settings, compile};
use crate::declaration::{
    Carried, Contents, Declaration, DeclaredPass, DeclaredPipeline, Handover, Origin, PassType,
    PushLayout, Region, Resource, ResourceKind, Role, State, Use,
};
use crate::describe::{Aspects, Format, ImageDesc};
use crate::plan::{Plan, Requirement};

pub fn rgba() -> ImageDesc {
    ImageDesc::new([64, 64], Format::R8G8B8A8_UNORM)
}

pub fn d32() -> ImageDesc {
    ImageDesc::new([64, 64], Format::D32_SFLOAT)
}

/// A resource, or a part of one.
#[derive(Clone, Copy)]
pub struct View {
    pub resource: u32,
    pub region: Region,
    pub format: Format,
}

impl View {
    pub fn mips(mut self, mips: Range<u32>) -> Self {
        self.region.mips = ((1u32 << mips.end) - (1 << mips.start)) as u16;
        self
    }

    /// Layers of an image, or bytes of a buffer.
    pub fn slice(mut self, range: Range<u64>) -> Self {
        self.region.start = range.start;
        self.region.end = range.end;
        self
    }

    pub fn aspect(mut self, aspects: Aspects) -> Self {
        self.region.aspects = aspects;
        self
    }

    pub fn used(self, access: Access) -> Use {
        Use::new(self.resource, self.region, self.format, access)
    }

    pub fn sampled(self) -> Use {
        self.used(Access::SAMPLED)
    }

    pub fn read(self) -> Use {
        self.used(Access::STORAGE_READ)
    }

    pub fn written(self) -> Use {
        self.used(Access::STORAGE_WRITE)
    }

    pub fn updated(self) -> Use {
        self.used(Access::STORAGE)
    }

    pub fn color(self) -> Use {
        self.used(Access::COLOR_WRITE).with_role(Role::Color, 0)
    }

    pub fn depth(self) -> Use {
        let access = Access::DEPTH_READ | Access::DEPTH_WRITE;
        self.aspect(Aspects::DEPTH)
            .used(access)
            .with_role(Role::Depth, 0)
    }

    pub fn read_only_depth(self) -> Use {
        self.aspect(Aspects::DEPTH)
            .used(Access::DEPTH_READ)
            .with_role(Role::Depth, 0)
    }

    pub fn stencil(self) -> Use {
        let access = Access::STENCIL_READ | Access::STENCIL_WRITE;
        self.aspect(Aspects::STENCIL)
            .used(access)
            .with_role(Role::Stencil, 0)
    }

    pub fn read_only_stencil(self) -> Use {
        self.aspect(Aspects::STENCIL)
            .used(Access::STENCIL_READ)
            .with_role(Role::Stencil, 0)
    }

    pub fn rates(self) -> Use {
        self.used(Access::SHADING_RATE)
            .with_role(Role::ShadingRate, Use::rate_place([8, 8]))
    }

    pub fn input(self) -> Use {
        self.used(Access::INPUT_ATTACHMENT)
    }

    /// The attachment that a pass has only because it reads the image as an input.
    pub fn unwritten_color(self, index: u32) -> Use {
        let used = self.used(Access::COLOR_READ).with_role(Role::Color, index);
        with_contents(used, Contents::Ignored)
    }

    pub fn resolved(self) -> Use {
        overwrite(self.used(Access::COLOR_WRITE)).with_role(Role::ColorResolve, 0)
    }
}

pub fn with_contents(mut used: Use, contents: Contents) -> Use {
    used.contents = contents;
    used
}

pub fn clear(used: Use) -> Use {
    with_contents(used, Contents::Cleared)
}

pub fn overwrite(used: Use) -> Use {
    with_contents(used, Contents::Overwritten)
}

#[derive(Clone, Default)]
pub struct FrameBuilder {
    pub declaration: Declaration,
}

impl FrameBuilder {
    pub fn add(&mut self, resource: Resource) -> View {
        let view = View {
            resource: self.declaration.resources.len() as u32,
            region: resource.whole(),
            format: resource.image.format,
        };
        self.declaration.resources.push(resource);
        if !resource.is_transient() {
            self.enter(view, State::default());
        }
        view
    }

    pub fn transient(&mut self, image: ImageDesc) -> View {
        self.add(Resource::image(image, Origin::Transient))
    }

    pub fn external(&mut self, image: ImageDesc) -> View {
        self.add(Resource::image(image, Origin::External))
    }

    pub fn buffer(&mut self, origin: Origin) -> View {
        self.add(Resource::buffer(1024, origin))
    }

    pub fn swapchain(&mut self, image: ImageDesc) -> View {
        let view = self.add(Resource::image(image, Origin::Swapchain));
        self.hand_over(view, ImageLayout::PRESENT_SRC_KHR, Access::NONE);
        view
    }

    /// Sets the state in which an external resource enters the frame.
    pub fn enter(&mut self, view: View, state: State) {
        let entries = &mut self.declaration.entries;
        entries.retain(|entry| entry.resource != view.resource);
        entries.push(Carried {
            resource: view.resource,
            region: view.region,
            state,
        });
    }

    pub fn hand_over(&mut self, view: View, layout: ImageLayout, access: Access) {
        self.declaration.handovers.push(Handover {
            resource: view.resource,
            layout,
            access,
        });
    }

    /// Adds a pass. A shader access that includes every stage is narrowed to the compute or the
    /// fragment shader.
    pub fn pass(
        &mut self,
        kind: PassType,
        uses: impl IntoIterator<Item = Use>,
    ) -> &mut DeclaredPass {
        let declaration = &mut self.declaration;
        let stage = match kind {
            PassType::Compute => vk::ShaderStageFlags::COMPUTE,
            PassType::Trace => vk::ShaderStageFlags::RAYGEN_KHR,
            _ => vk::ShaderStageFlags::FRAGMENT,
        };
        let mut descriptors_end = declaration
            .pipelines
            .last()
            .map_or(0, |p| p.descriptors_end);
        for mut used in uses {
            let in_shaders = used.access.in_stages(vk::ShaderStageFlags::ALL);
            if !in_shaders
                .in_stages(vk::ShaderStageFlags::COMPUTE)
                .is_empty()
            {
                used.access = used.access.in_stages(stage);
            }
            if !in_shaders.is_empty() || used.is_input() {
                let role = match used.role {
                    Role::MayBind => Role::MayBind,
                    _ => Role::Binding,
                };
                used = used.with_role(role, descriptors_end);
                descriptors_end += 1;
            }
            declaration.uses.push(used);
        }
        if !matches!(kind, PassType::Transfer | PassType::Build) {
            declaration.pipelines.push(DeclaredPipeline {
                interface: kind as u32,
                descriptors_end,
            });
        }
        declaration.passes.push_mut(DeclaredPass {
            uses_end: declaration.uses.len() as u32,
            pipelines_end: declaration.pipelines.len() as u32,
            kind,
            keep: false,
            asks_for_compute_queue: false,
            reads_back: false,
        })
    }

    pub fn compute(&mut self, uses: impl IntoIterator<Item = Use>) -> &mut DeclaredPass {
        self.pass(PassType::Compute, uses)
    }

    pub fn raster(&mut self, uses: impl IntoIterator<Item = Use>) -> &mut DeclaredPass {
        self.pass(PassType::Raster, uses)
    }

    pub fn transfer(&mut self, uses: impl IntoIterator<Item = Use>) -> &mut DeclaredPass {
        self.pass(PassType::Transfer, uses)
    }

    pub fn read_back(&mut self, view: View) {
        let uses = [view.used(Access::COPY_READ)];
        self.pass(PassType::Transfer, uses).reads_back = true;
    }

    /// Starts this frame in the state that `plan` leaves. The frame of `plan` must have the same
    /// external resources.
    pub fn follow(&mut self, plan: &Plan) {
        let Declaration {
            entries, resources, ..
        } = &mut self.declaration;
        let is_carried = |c: &Carried| resources[c.resource as usize].origin == Origin::External;
        entries.retain(|entry| !is_carried(entry));
        entries.extend(plan.exits.iter().copied().filter(is_carried));
        entries.sort_by_key(|entry| entry.resource);
        self.declaration.memory_entry |= plan.memory_exit;
    }

    pub fn compile(&self, settings: &Settings) -> Result<Plan, Refusal> {
        compile(
            &self.declaration,
            &self.push_layouts(),
            settings,
            |resource, _| Ok(requirement(&self.declaration.resources[resource])),
        )
    }

    pub fn check(&self, plan: &Plan) -> Vec<Finding> {
        check(&self.declaration, &self.push_layouts(), plan)
    }

    /// Each pipeline pushes one slot for each of its descriptors. Their number, modulo 3, picks its layout:
    /// 0 has only pushed slots, 1 has other sets too, and 2 spans both bind points.
    fn push_layouts(&self) -> Vec<PushLayout> {
        let mut start = 0;
        let layouts = self.declaration.pipelines.iter().map(|pipeline| {
            let count =
                pipeline.descriptors_end - std::mem::replace(&mut start, pipeline.descriptors_end);
            let id = count % 3;
            PushLayout {
                id: id.into(),
                pushed_slots: (1 << count) - 1,
                constants: 0..16 * id,
                has_other_sets: id == 1,
                spans_bind_points: id == 2,
            }
        });
        layouts.collect()
    }

    /// The plan with optimal layouts, in which each change from storing to sampling shows as a
    /// transition. Asserts that the checker accepts both this plan and the plan with the default
    /// settings.
    #[track_caller]
    pub fn plan(&self) -> Plan {
        self.plan_with(&Settings::default());
        self.plan_with(&Settings {
            optimal_layouts: true,
            ..Settings::default()
        })
    }

    /// Compiles the frame, and asserts that the checker accepts the plan.
    #[track_caller]
    pub fn plan_with(&self, settings: &Settings) -> Plan {
        let plan = self.compile(settings).expect("the frame has a meaning");
        assert_eq!(self.check(&plan), []);
        plan
    }
}

/// Memory requirements like a desktop driver's: buffers in another class than images, and larger
/// images more strictly aligned.
fn requirement(resource: &Resource) -> Requirement {
    let image = resource.image;
    let bytes = match resource.kind {
        ResourceKind::Image => {
            let mips = (0..image.mip_count()).map(|mip| image.mip_extent(mip));
            let layer = mips.map(|extent| image.format.packed_bytes(Aspects::COLOR, extent));
            layer.sum::<u64>() * u64::from(image.layers * image.sample_count())
        }
        ResourceKind::Buffer | ResourceKind::Structure => resource.bytes,
    };
    let alignment = match bytes {
        _ if resource.kind == ResourceKind::Buffer => 16,
        _ if resource.kind == ResourceKind::Structure => 256,
        ..0x1_0000 => 256,
        0x1_0000..0x10_0000 => 0x1000,
        _ => 0x1_0000,
    };
    Requirement {
        size: bytes.next_multiple_of(alignment),
        alignment,
        class: u32::from(resource.kind != ResourceKind::Image),
    }
}
