//! Passes that record Vulkan commands of their own.

use std::panic::Location;

use ash::vk::ShaderStageFlags;

use super::RawCommands;
use crate::access::Access;
use crate::declaration::{Contents, PassType, Use};
use crate::error::{Result, ensure};
use crate::graph::Frame;
use crate::record::Work;
use crate::resource::{Bindable, Elements, Tracked};

/// What a raw pass does to a resource. An image is then in the layout that
/// [`RawCommands::layout`] gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RawAccess {
    /// A vertex, fragment or compute shader samples the image.
    Sampled,
    /// Such a shader reads the buffer as a uniform block.
    Uniform,
    /// Such a shader reads it as storage.
    StorageRead,
    /// Such a shader writes it as storage, and may read it.
    StorageWrite,
    /// Draws or dispatches take vertices, indices or arguments from the buffer.
    Draw,
    /// It is a colour or depth attachment.
    Attachment,
    /// It is the source of a copy.
    CopySource,
    /// It is the target of a copy or a clear.
    CopyTarget,
}

/// A raw pass that is being declared. [`record`](Self::record) ends it.
#[must_use = "a raw pass is ended by `record`"]
#[derive(Debug)]
pub struct RawPass<'f, 'a>(&'f mut Frame<'a>);

impl<'a> Frame<'a> {
    /// Begins a pass that lists what it uses, and records whatever it likes.
    #[track_caller]
    pub fn raw(&mut self, name: &str) -> RawPass<'_, 'a> {
        self.lists
            .begin_pass(name, PassType::Compute, Location::caller());
        RawPass(self)
    }

    fn list_raw(
        &mut self,
        resource: &dyn Elements,
        raw: RawAccess,
        overwrites: bool,
        caller: &'static Location<'static>,
    ) -> Result<()> {
        let in_shaders = |access: Access| {
            access.in_stages(
                ShaderStageFlags::VERTEX | ShaderStageFlags::FRAGMENT | ShaderStageFlags::COMPUTE,
            )
        };
        let Some(tracked) = self.tracked(resource.only()?, caller)? else {
            crate::error::bail!(Invalid, "a raw pass lists tracked resources only");
        };
        let has_depth = matches!(tracked, Tracked::Image(image) if image.format.has_depth());
        let access = match raw {
            RawAccess::Sampled => in_shaders(Access::SAMPLED),
            RawAccess::Uniform => in_shaders(Access::UNIFORM),
            RawAccess::StorageRead => in_shaders(Access::STORAGE_READ),
            RawAccess::StorageWrite => in_shaders(Access::STORAGE),
            RawAccess::Draw => Access::VERTEX | Access::INDEX | Access::INDIRECT,
            RawAccess::Attachment if has_depth => Access::DEPTH_READ | Access::DEPTH_WRITE,
            RawAccess::Attachment => Access::COLOR_READ | Access::COLOR_WRITE,
            RawAccess::CopySource => Access::COPY_READ,
            RawAccess::CopyTarget => Access::COPY_WRITE | Access::CLEAR,
        };
        let (mut used, unfit) = match tracked {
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
                (used, [RawAccess::Uniform, RawAccess::Draw])
            }
            Tracked::Buffer(buffer) => (
                buffer.used(access),
                [RawAccess::Sampled, RawAccess::Attachment],
            ),
        };
        ensure!(
            !unfit.contains(&raw),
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
        self.lists.add_use(used);
        Ok(())
    }
}

impl<'a> RawPass<'_, 'a> {
    /// Lists a tracked resource, whose contents are kept.
    #[track_caller]
    pub fn uses(self, resource: impl Bindable, access: RawAccess) -> Self {
        let listed = self
            .0
            .list_raw(&resource, access, false, Location::caller());
        self.0.check(listed, Location::caller());
        self
    }

    /// Lists a tracked resource that the pass writes whole before it reads any.
    #[track_caller]
    pub fn overwrites(self, resource: impl Bindable, access: RawAccess) -> Self {
        let listed = self.0.list_raw(&resource, access, true, Location::caller());
        self.0.check(listed, Location::caller());
        self
    }

    /// Has the pass run even if nothing wants what it writes.
    pub fn keep(self) -> Self {
        self.0.lists.keep_pass();
        self
    }

    /// Ends the pass. `record` runs inside `submit`, on any recording thread.
    ///
    /// # Safety
    /// What it records is valid for the graphics queue, and touches the graph's resources only as
    /// listed. It leaves their layouts as they were, and ends whatever it begins.
    pub unsafe fn record(self, record: impl Fn(&RawCommands<'_>) + Sync + 'a) {
        let index = self.0.lists.closures_mut().add_raw(record);
        self.0.lists.end_pass(Work::Raw(index));
    }
}
