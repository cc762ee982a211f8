//! Fills in Vulkan's descriptions of builds, for frames and assets alike.

use ash::vk::{self, BuildAccelerationStructureFlagsKHR as Flags};
use bumpalo::Bump;
use bumpalo::collections::Vec as ArenaVec;

use crate::describe::{Format, IndexType};
use crate::device::AccelerationCommands;
use crate::error::{Result, ensure};

/// A frame's top level has room for at least this many instances, so that small scenes share a plan.
const MIN_CAPACITY: u64 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BuildKind {
    TopLevel,
    /// A bottom level that is compacted afterwards.
    Static,
    /// A bottom level that may be refitted afterwards.
    Rebuild,
    Refit,
}

impl BuildKind {
    pub fn level(self) -> vk::AccelerationStructureTypeKHR {
        match self {
            Self::TopLevel => vk::AccelerationStructureTypeKHR::TOP_LEVEL,
            Self::Static | Self::Rebuild | Self::Refit => {
                vk::AccelerationStructureTypeKHR::BOTTOM_LEVEL
            }
        }
    }

    /// A refit has the flags of its build (VUID-vkCmdBuildAccelerationStructuresKHR-pInfos-03759).
    fn info<'g>(
        self,
        geometries: &'g [vk::AccelerationStructureGeometryKHR<'g>],
    ) -> vk::AccelerationStructureBuildGeometryInfoKHR<'g> {
        let allowed = match self {
            Self::TopLevel => Flags::empty(),
            Self::Static => Flags::ALLOW_COMPACTION,
            Self::Rebuild | Self::Refit => Flags::ALLOW_UPDATE,
        };
        let mode = match self {
            Self::TopLevel | Self::Static | Self::Rebuild => {
                vk::BuildAccelerationStructureModeKHR::BUILD
            }
            Self::Refit => vk::BuildAccelerationStructureModeKHR::UPDATE,
        };
        vk::AccelerationStructureBuildGeometryInfoKHR::default()
            .ty(self.level())
            .flags(Flags::PREFER_FAST_TRACE | allowed)
            .mode(mode)
            .geometries(geometries)
    }

    /// The memory that a structure of these parts needs. The caller has checked the parts against
    /// the device's limits.
    pub(super) fn sizes(
        self,
        acceleration: &AccelerationCommands,
        parts: impl Iterator<Item = PartLayout> + Clone,
    ) -> vk::AccelerationStructureBuildSizesInfoKHR<'static> {
        let counts: Vec<_> = parts.clone().map(|part| part.count).collect();
        let geometries: Vec<_> = parts
            .map(|part| part.geometry(PartAddresses::default()))
            .collect();
        self.query_sizes(acceleration, &geometries, &counts)
    }

    fn query_sizes(
        self,
        acceleration: &AccelerationCommands,
        geometries: &[vk::AccelerationStructureGeometryKHR<'_>],
        counts: &[u32],
    ) -> vk::AccelerationStructureBuildSizesInfoKHR<'static> {
        let mut sizes = vk::AccelerationStructureBuildSizesInfoKHR::default();
        // SAFETY: there is a count for each geometry, and the query ignores the addresses.
        unsafe {
            acceleration.calls.get_acceleration_structure_build_sizes(
                vk::AccelerationStructureBuildTypeKHR::DEVICE,
                &self.info(geometries),
                counts,
                &mut sizes,
            )
        };
        sizes
    }
}

/// The memory that a top level of `count` instances needs. The sizes of a transient are structure, so
/// they are those for the next power of two.
pub(crate) fn top_level_sizes(
    acceleration: &AccelerationCommands,
    count: usize,
    is_transient: bool,
) -> Result<vk::AccelerationStructureBuildSizesInfoKHR<'static>> {
    let limit = acceleration.limits.max_instance_count.min(u32::MAX.into());
    let count = count as u64;
    // VUID-vkCmdBuildAccelerationStructuresKHR-pInfos-03801
    ensure!(
        count <= limit,
        Limit,
        "it has {count} instances, and maxInstanceCount is {limit}"
    );
    let capacity = if is_transient {
        count.next_power_of_two().max(MIN_CAPACITY).min(limit)
    } else {
        count.max(1)
    };
    let geometry = PartLayout::instances(0).geometry(PartAddresses::default());
    Ok(BuildKind::TopLevel.query_sizes(acceleration, &[geometry], &[capacity as u32]))
}

/// One geometry of a build, without its addresses.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PartLayout {
    pub(super) primitives: Primitives,
    /// The number of primitives.
    pub(super) count: u32,
    /// The distance between two vertices or boxes, in bytes.
    pub(super) stride: u32,
    pub(super) is_opaque: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Primitives {
    Triangles {
        format: Format,
        vertex_count: u32,
        index_type: Option<IndexType>,
    },
    Boxes,
    Instances,
}

/// Where a build finds one part.
#[derive(Clone, Copy, Default)]
pub(crate) struct PartAddresses {
    /// The address of the first position, box or instance.
    pub data: u64,
    /// The address of the first index, or 0.
    pub indices: u64,
}

impl PartLayout {
    pub fn instances(count: u32) -> Self {
        Self {
            primitives: Primitives::Instances,
            count,
            stride: 0,
            is_opaque: false,
        }
    }

    fn geometry(&self, addresses: PartAddresses) -> vk::AccelerationStructureGeometryKHR<'static> {
        let at = |device_address| vk::DeviceOrHostAddressConstKHR { device_address };
        let mut geometry = vk::AccelerationStructureGeometryKHR::default();
        match self.primitives {
            Primitives::Triangles {
                format,
                vertex_count,
                index_type,
            } => {
                geometry.geometry_type = vk::GeometryTypeKHR::TRIANGLES;
                geometry.geometry.triangles =
                    vk::AccelerationStructureGeometryTrianglesDataKHR::default()
                        .vertex_format(format.vk())
                        .vertex_data(at(addresses.data))
                        .vertex_stride(self.stride.into())
                        .max_vertex(vertex_count - 1)
                        .index_type(index_type.map_or(vk::IndexType::NONE_KHR, IndexType::vk))
                        .index_data(at(addresses.indices));
            }
            Primitives::Boxes => {
                geometry.geometry_type = vk::GeometryTypeKHR::AABBS;
                geometry.geometry.aabbs = vk::AccelerationStructureGeometryAabbsDataKHR::default()
                    .data(at(addresses.data))
                    .stride(self.stride.into());
            }
            Primitives::Instances => {
                geometry.geometry_type = vk::GeometryTypeKHR::INSTANCES;
                geometry.geometry.instances =
                    vk::AccelerationStructureGeometryInstancesDataKHR::default()
                        .data(at(addresses.data));
                return geometry;
            }
        }
        // A shader that adds up transparency would count a primitive twice without the second flag.
        geometry.flags(if self.is_opaque {
            vk::GeometryFlagsKHR::OPAQUE
        } else {
            vk::GeometryFlagsKHR::NO_DUPLICATE_ANY_HIT_INVOCATION
        })
    }
}

/// The arguments of one `vkCmdBuildAccelerationStructuresKHR`.
pub(crate) struct BuildBatch<'b> {
    arena: &'b Bump,
    infos: ArenaVec<'b, vk::AccelerationStructureBuildGeometryInfoKHR<'b>>,
    /// For each build, the first of its ranges in the arena.
    ranges: ArenaVec<'b, *const vk::AccelerationStructureBuildRangeInfoKHR>,
}

impl<'b> BuildBatch<'b> {
    pub fn new(arena: &'b Bump) -> Self {
        Self {
            arena,
            infos: ArenaVec::new_in(arena),
            ranges: ArenaVec::new_in(arena),
        }
    }

    /// Adds a build of `target`. `scratch` is an aligned address.
    pub fn add(
        &mut self,
        kind: BuildKind,
        target: vk::AccelerationStructureKHR,
        scratch: u64,
        parts: impl ExactSizeIterator<Item = (PartLayout, PartAddresses)>,
    ) {
        let ranges: &mut [vk::AccelerationStructureBuildRangeInfoKHR] =
            self.arena.alloc_slice_fill_default(parts.len());
        let geometries = self.arena.alloc_slice_fill_default(parts.len());
        for (index, (layout, addresses)) in parts.enumerate() {
            ranges[index].primitive_count = layout.count;
            geometries[index] = layout.geometry(addresses);
        }
        let mut info = kind
            .info(geometries)
            .dst_acceleration_structure(target)
            .scratch_data(vk::DeviceOrHostAddressKHR {
                device_address: scratch,
            });
        if kind == BuildKind::Refit {
            info.src_acceleration_structure = target;
        }
        self.infos.push(info);
        self.ranges.push(ranges.as_ptr());
    }

    /// Records the builds, if there are any, and empties the batch.
    ///
    /// # Safety
    /// `commands` is recording, outside any rendering scope. Each build has a target and scratch
    /// memory of the queried sizes, which no other build of the batch uses, and inputs of its layouts.
    pub unsafe fn record(
        &mut self,
        acceleration: &AccelerationCommands,
        commands: vk::CommandBuffer,
    ) {
        if self.infos.is_empty() {
            return;
        }
        // SAFETY: the caller's promise. ash's wrapper is avoided since it allocates a `Vec`.
        unsafe {
            (acceleration
                .calls
                .fp()
                .cmd_build_acceleration_structures_khr)(
                commands,
                self.infos.len() as u32,
                self.infos.as_ptr(),
                self.ranges.as_ptr(),
            )
        };
        self.infos.clear();
        self.ranges.clear();
    }
}
