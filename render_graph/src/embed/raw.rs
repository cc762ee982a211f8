//! Passes that record Vulkan commands of their own.

use std::panic::Location;

use ash::vk::ShaderStageFlags;

use super::RawCommands;
use crate::access::Access;
use crate::declaration::{Contents, PassType, Use};
use crate::device::DeviceSetup;
use crate::error::{Result, ensure};
use crate::graph::Frame;
use crate::record::Work;
use crate::resource::{Bindable, Elements, Tracked};

/// How a raw pass accesses a resource. During the pass, an image is in the layout that
/// [`RawCommands::layout`] returns. What a vertex shader may do, task and mesh shaders may do too, on
/// a device that has them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RawAccess {
    /// A vertex, fragment or compute shader samples the image.
    Sampled,
    /// A vertex, fragment or compute shader reads the buffer as a uniform block.
    Uniform,
    /// A vertex, fragment or compute shader reads the resource as a storage image or buffer.
    StorageRead,
    /// A vertex, fragment or compute shader writes the resource as a storage image or buffer, and
    /// may read it.
    StorageWrite,
    /// Draws or dispatches take vertices, indices or arguments from the buffer.
    Draw,
    /// The image is a colour or depth attachment.
    Attachment,
    /// The resource is the source of a copy.
    CopySource,
    /// The resource is the target of a copy or a clear.
    CopyTarget,
    /// A vertex, fragment or compute shader makes ray queries against the frame's top level.
    RayQuery,
    /// The buffer holds predicates for `vkCmdBeginConditionalRenderingEXT`. The device must have
    /// [`has_conditional_rendering`](crate::DeviceInfo::has_conditional_rendering).
    Predicate,
}

/// A raw pass that is being declared. [`record`](Self::record) ends it.
#[must_use = "a raw pass is ended by `record`"]
#[derive(Debug)]
pub struct RawPass<'f, 'a>(&'f mut Frame<'a>);

impl<'a> Frame<'a> {
    /// Begins a pass that declares the resources it uses, and then records Vulkan commands
    /// directly.
    #[track_caller]
    pub fn raw(&mut self, name: &str) -> RawPass<'_, 'a> {
        self.lists
            .begin_pass(name, PassType::Compute, Location::caller());
        RawPass(self)
    }

    fn add_raw_use(
        &mut self,
        resource: &dyn Elements,
        raw: RawAccess,
        overwrites: bool,
        caller: &'static Location<'static>,
    ) -> Result<()> {
        let mut stages =
            ShaderStageFlags::VERTEX | ShaderStageFlags::FRAGMENT | ShaderStageFlags::COMPUTE;
        let info = &self.context().device.info;
        if info.has_mesh_shaders {
            stages |= ShaderStageFlags::MESH_EXT;
        }
        if info.has_task_shaders {
            stages |= ShaderStageFlags::TASK_EXT;
        }
        if info.has_trace_pipelines {
            stages |= ShaderStageFlags::RAYGEN_KHR;
        }
        let in_shaders = |access: Access| access.in_stages(stages);
        let Some(tracked) = self.tracked(resource.only()?, caller)? else {
            crate::error::bail!(Invalid, "a raw pass lists tracked resources only");
        };
        let has_depth = matches!(tracked, Tracked::Image(image) if image.format.has_depth());
        let has_stencil = matches!(tracked, Tracked::Image(image) if image.format.has_stencil());
        let access = match raw {
            RawAccess::Sampled => in_shaders(Access::SAMPLED),
            RawAccess::Uniform => in_shaders(Access::UNIFORM),
            RawAccess::StorageRead => in_shaders(Access::STORAGE_READ),
            RawAccess::StorageWrite => in_shaders(Access::STORAGE),
            RawAccess::Draw => Access::VERTEX | Access::INDEX | Access::INDIRECT,
            RawAccess::Attachment if has_stencil => {
                Access::DEPTH_READ
                    | Access::DEPTH_WRITE
                    | Access::STENCIL_READ
                    | Access::STENCIL_WRITE
            }
            RawAccess::Attachment if has_depth => Access::DEPTH_READ | Access::DEPTH_WRITE,
            RawAccess::Attachment => Access::COLOR_READ | Access::COLOR_WRITE,
            RawAccess::Predicate => {
                let device = &self.context().device;
                device.require_conditions("the access Predicate")?;
                Access::PREDICATE
            }
            RawAccess::CopySource => Access::COPY_READ,
            RawAccess::CopyTarget => Access::COPY_WRITE | Access::CLEAR,
            RawAccess::RayQuery => in_shaders(Access::TRAVERSAL),
        };
        let (mut used, is_suitable) = match tracked {
            Tracked::Image(image) => {
                let region = if raw == RawAccess::Sampled {
                    image.one_aspect()
                } else {
                    image.region()
                };
                let mut used = Use::new(image.resource, region, image.format, access);
                used.shape = self
                    .lists
                    .declaration()
                    .resource_of(&used)
                    .image
                    .shape
                    .for_layers(image.layer_count());
                let unsuitable = [
                    RawAccess::Uniform,
                    RawAccess::Draw,
                    RawAccess::RayQuery,
                    RawAccess::Predicate,
                ];
                (used, !unsuitable.contains(&raw))
            }
            Tracked::Buffer(buffer) => {
                let unsuitable = [
                    RawAccess::Sampled,
                    RawAccess::Attachment,
                    RawAccess::RayQuery,
                ];
                (buffer.command_use(access), !unsuitable.contains(&raw))
            }
            Tracked::TopLevel(tlas) => {
                // VUID-VkMemoryBarrier2-dstAccessMask-06256
                let has_feature = self.context().device.info.has_ray_queries;
                DeviceSetup::require(has_feature.into(), "rayQuery", "a ray query")?;
                (tlas.whole_use(access), raw == RawAccess::RayQuery)
            }
        };
        ensure!(
            is_suitable,
            Invalid,
            "the access {raw:?} does not suit this kind of resource"
        );
        ensure!(
            access.writes() || !overwrites,
            Invalid,
            "the access {raw:?} writes nothing"
        );
        used.contents = if overwrites {
            Contents::Overwritten
        } else {
            Contents::Preserved
        };
        self.use_tracked(tracked, used)
    }
}

impl<'a> RawPass<'_, 'a> {
    /// Declares an access to a tracked resource, whose earlier contents are preserved.
    #[track_caller]
    pub fn uses(self, resource: impl Bindable, access: RawAccess) -> Self {
        let added = self
            .0
            .add_raw_use(&resource, access, false, Location::caller());
        self.0.check(added, Location::caller());
        self
    }

    /// Declares an access that writes all of a tracked resource before reading any of it, so the
    /// earlier contents may be discarded.
    #[track_caller]
    pub fn overwrites(self, resource: impl Bindable, access: RawAccess) -> Self {
        let added = self
            .0
            .add_raw_use(&resource, access, true, Location::caller());
        self.0.check(added, Location::caller());
        self
    }

    /// Keeps the pass from being culled, even if nothing needs what it writes.
    pub fn keep(self) -> Self {
        self.0.lists.keep_pass();
        self
    }

    /// Ends the pass. `record` runs inside `submit`, on any recording thread.
    ///
    /// # Safety
    /// The recorded commands are valid for the graphics queue, and access the graph's resources only
    /// as declared. They leave image layouts unchanged, and end every scope or query that they begin.
    pub unsafe fn record(self, record: impl Fn(&RawCommands<'_>) + Sync + 'a) {
        let index = self.0.lists.closures_mut().add_raw(record);
        self.0.lists.end_pass(Work::Raw(index));
    }
}
