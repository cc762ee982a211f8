//! Top-level acceleration structures: the handle of a frame's, and assets.

use std::fmt;
use std::sync::Arc;

use super::bottom_level::BottomLevel;
use super::build::{BuildKind, PartAddresses, PartLayout, top_level_sizes};
use super::build_now::PendingBuild;
use super::hit_blocks::HitBlocks;
use super::hit_ranges::HitLease;
use super::instance::{BlasInstance, InstanceRecord};
use super::object::StructureObject;
use crate::access::Access;
use crate::declaration::{Region, Use};
use crate::describe::Format;
use crate::device::Retired;
use crate::error::{Result, ensure};
use crate::resource::{BufferAsset, Context, DescriptorData, FrameId};

/// A handle to a top-level acceleration structure that a frame builds, and whose uses the graph
/// tracks. [`Frame::tlas`](crate::Frame::tlas) makes one, and it is valid only in that frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Tlas {
    pub(crate) frame: FrameId,
    pub(crate) resource: u32,
    /// The position among the frame's top levels.
    pub(crate) index: u32,
    pub(crate) bytes: u64,
}

impl Tlas {
    pub(crate) const FAILED: Self = Self {
        frame: FrameId::FAILED,
        resource: 0,
        index: 0,
        bytes: 0,
    };

    pub(crate) fn whole_use(&self, access: Access) -> Use {
        let region = Region::bytes(0, self.bytes);
        Use::new(self.resource, region, Format::R8_UINT, access)
    }
}

/// A top-level acceleration structure that never changes, and that any pass or draw may bind. The
/// graph does not track it. [`Gpu::tlas`](crate::Gpu::tlas) creates one.
///
/// It keeps its bottom levels alive. Clones share the structure, which may be dropped at any time.
#[derive(Clone)]
pub struct TlasAsset(pub(crate) Arc<TopLevelAsset>);

pub(crate) struct TopLevelAsset {
    object: Retired<StructureObject>,
    _bottom_levels: Vec<Arc<BottomLevel>>,
    device: u64,
    pub name: String,
    pub hit_blocks: HitBlocks,
    _hit_lease: HitLease,
}

impl TlasAsset {
    pub(crate) fn new(
        context: &Arc<Context>,
        name: &str,
        instances: &[BlasInstance<'_>],
    ) -> Result<Self> {
        let device = &context.device;
        let sizes = top_level_sizes(device.acceleration()?, instances.len(), false)?;
        for (index, instance) in instances.iter().enumerate() {
            check_asset_instance(instance, device.id)
                .map_err(|error| error.about(format_args!("instance {index}")))?;
        }
        let mut hit_blocks = HitBlocks::default();
        let offsets = (instances.iter().enumerate())
            .map(|(index, instance)| instance.record_offset(index, &mut hit_blocks))
            .collect::<Result<Vec<_>>>()?;
        let hit_lease = context.hit_ranges.lease(hit_blocks.end());
        let first = hit_lease.entries.start;
        hit_blocks.shift(first)?;
        let records = instances.iter().zip(offsets);
        let mut records = Vec::from_iter(records.map(|(it, offset)| it.to_record(first + offset)));
        if records.is_empty() {
            // A buffer cannot be empty. The build does not read this record.
            records.push(InstanceRecord::INACTIVE);
        }
        let records = BufferAsset::new(context, name, bytemuck::cast_slice(&records))?;
        let kind = BuildKind::TopLevel;
        let object = StructureObject::new(
            device,
            kind.level(),
            sizes.acceleration_structure_size,
            true,
        )?;
        object.name(name);
        let addresses = PartAddresses {
            // SAFETY: every asset has an address on a device that builds.
            data: unsafe { device.buffer_address(records.slice(..).raw) },
            indices: 0,
        };
        let build = PendingBuild {
            kind,
            target: &object,
            scratch_bytes: sizes.build_scratch_size,
            parts: vec![(PartLayout::instances(instances.len() as u32), addresses)],
        };
        context.build_now(&[build], None)?;
        let mut levels: Vec<_> = instances.iter().map(|each| each.level).collect();
        levels.sort_unstable_by_key(|level| level.address);
        levels.dedup_by(|a, b| Arc::ptr_eq(a, b));
        Ok(Self(Arc::new(TopLevelAsset {
            object: context.retired(object),
            _bottom_levels: levels.into_iter().cloned().collect(),
            device: device.id,
            name: name.to_owned(),
            hit_blocks,
            _hit_lease: hit_lease,
        })))
    }

    pub(crate) fn descriptor(&self, device: u64) -> Result<DescriptorData> {
        ensure!(
            self.0.device == device,
            Binding,
            "the top level {:?} belongs to another Gpu",
            self.0.name
        );
        Ok(DescriptorData::structure(*self.0.object.raw))
    }
}

fn check_asset_instance(instance: &BlasInstance<'_>, device: u64) -> Result<()> {
    let name = &instance.level.name;
    ensure!(
        instance.level.tracked().is_none(),
        Invalid,
        "{name:?} is a persistent bottom level, and a refit would outdate the asset; use `Frame::tlas`"
    );
    ensure!(
        instance.level.asset_device == device,
        Binding,
        "{name:?} belongs to another Gpu"
    );
    instance.check_id()
}

impl fmt::Debug for TlasAsset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "TlasAsset({:?})", self.0.name)
    }
}
