//! The floor's top level. A frame writes the instances straight into mapped memory, and records a
//! barrier, the build, a barrier, a pipeline, a template push and the dispatch.

use anyhow::{Context, Result};
use ash::khr::acceleration_structure;
use ash::vk::{
    self, AccessFlags2 as Access, DescriptorType, Handle, PipelineStageFlags2 as Stages,
    ShaderStageFlags,
};

use super::pipelines::{Interface, Layout};
use super::recorder::{FRAMES_IN_FLIGHT, FloorRecorder, FramePart, Style};
use super::vulkan::{DescriptorData, MappedRange, Vulkan, image_descriptor};
use crate::shaders;
use crate::workload::instances::{self, BOTTOM_LEVELS, INSTANCES, Object, SIDE};

const INTERFACE: Interface = Interface {
    bindings: &[
        (
            DescriptorType::ACCELERATION_STRUCTURE_KHR,
            ShaderStageFlags::COMPUTE,
        ),
        (DescriptorType::STORAGE_IMAGE, ShaderStageFlags::COMPUTE),
    ],
    constant_bytes: 0,
    constant_stages: ShaderStageFlags::COMPUTE,
};
const GROUP_SIDE: u32 = 4;

type Record = vk::AccelerationStructureInstanceKHR;

/// An acceleration structure, and all that its build needs but the geometry.
struct Structure {
    build: vk::AccelerationStructureBuildGeometryInfoKHR<'static>,
    primitives: u32,
}

pub struct FloorInstances {
    commands: acceleration_structure::Device,
    objects: Vec<Object>,
    bottom_levels: Vec<u64>,
    top_level: Structure,
    /// For each frame in flight, its instance records and the geometry that refers to them.
    records: [(MappedRange, vk::AccelerationStructureGeometryKHR<'static>); FRAMES_IN_FLIGHT],
    layout: Layout,
    pipeline: vk::Pipeline,
    descriptors: [DescriptorData; 2],
    target: vk::Image,
}

impl Structure {
    fn new(
        vulkan: &Vulkan,
        commands: &acceleration_structure::Device,
        level: vk::AccelerationStructureTypeKHR,
        geometry: vk::AccelerationStructureGeometryKHR<'_>,
        primitives: u32,
    ) -> Result<Self> {
        let build = vk::AccelerationStructureBuildGeometryInfoKHR::default()
            .ty(level)
            .flags(vk::BuildAccelerationStructureFlagsKHR::PREFER_FAST_TRACE);
        let mut sizes = vk::AccelerationStructureBuildSizesInfoKHR::default();
        // SAFETY: the buffers have the sizes that the device asks for. Each has an allocation of its
        // own, whose address meets every alignment.
        unsafe {
            commands.get_acceleration_structure_build_sizes(
                vk::AccelerationStructureBuildTypeKHR::DEVICE,
                &build.geometries(&[geometry]),
                &[primitives],
                &mut sizes,
            );
            let info = vk::AccelerationStructureCreateInfoKHR::default()
                .ty(level)
                .buffer(vulkan.own_buffer(sizes.acceleration_structure_size)?.buffer)
                .size(sizes.acceleration_structure_size);
            let device_address = vulkan.address(vulkan.own_buffer(sizes.build_scratch_size)?);
            Ok(Self {
                build: build
                    .dst_acceleration_structure(
                        commands.create_acceleration_structure(&info, None)?,
                    )
                    .scratch_data(vk::DeviceOrHostAddressKHR { device_address }),
                primitives,
            })
        }
    }

    /// # Safety
    /// `buffer` is recording, and `geometry` is like the one that the structure was created for.
    unsafe fn record_build(
        &self,
        commands: &acceleration_structure::Device,
        buffer: vk::CommandBuffer,
        geometry: vk::AccelerationStructureGeometryKHR<'_>,
    ) {
        let range =
            vk::AccelerationStructureBuildRangeInfoKHR::default().primitive_count(self.primitives);
        // SAFETY: the caller's promise.
        unsafe {
            commands.cmd_build_acceleration_structures(
                buffer,
                &[self.build.geometries(&[geometry])],
                &[&[range]],
            )
        }
    }
}

/// Builds a bottom level, waits for it, and returns its address.
fn bottom_level(
    vulkan: &mut Vulkan,
    commands: &acceleration_structure::Device,
    index: usize,
) -> Result<u64> {
    let corners = vulkan.buffer(bytemuck::bytes_of(&instances::triangle(index)));
    let triangles = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
        .vertex_format(vk::Format::R32G32B32_SFLOAT)
        .vertex_data(vk::DeviceOrHostAddressConstKHR {
            device_address: vulkan.address(corners),
        })
        .vertex_stride(size_of::<[f32; 3]>() as u64)
        .max_vertex(2)
        .index_type(vk::IndexType::NONE_KHR);
    let geometry = vk::AccelerationStructureGeometryKHR::default()
        .geometry(vk::AccelerationStructureGeometryDataKHR { triangles })
        .flags(vk::GeometryFlagsKHR::OPAQUE);
    let level = Structure::new(
        vulkan,
        commands,
        vk::AccelerationStructureTypeKHR::BOTTOM_LEVEL,
        geometry,
        1,
    )?;
    let info = vk::AccelerationStructureDeviceAddressInfoKHR::default()
        .acceleration_structure(level.build.dst_acceleration_structure);
    // SAFETY: the structure was created for this geometry.
    unsafe {
        vulkan.run(|buffer| level.record_build(commands, buffer, geometry))?;
        Ok(commands.get_acceleration_structure_device_address(&info))
    }
}

impl FloorInstances {
    pub fn new(vulkan: &mut Vulkan) -> Result<Self> {
        let commands = vulkan
            .acceleration
            .clone()
            .context("the device has no ray queries")?;
        let bottom_levels = (0..BOTTOM_LEVELS)
            .map(|index| bottom_level(vulkan, &commands, index))
            .collect::<Result<_>>()?;
        let records = std::array::from_fn(|_| {
            let range = vulkan.buffer(&vec![0; INSTANCES * size_of::<Record>()]);
            let instances = vk::AccelerationStructureGeometryInstancesDataKHR::default().data(
                vk::DeviceOrHostAddressConstKHR {
                    device_address: vulkan.address(range),
                },
            );
            let geometry = vk::AccelerationStructureGeometryKHR::default()
                .geometry_type(vk::GeometryTypeKHR::INSTANCES)
                .geometry(vk::AccelerationStructureGeometryDataKHR { instances });
            (range, geometry)
        });
        let top_level = Structure::new(
            vulkan,
            &commands,
            vk::AccelerationStructureTypeKHR::TOP_LEVEL,
            records[0].1,
            INSTANCES as u32,
        )?;
        let layout = Layout::new(vulkan, INTERFACE, Style::Pushed)?;
        let (target, view) = vulkan.image(SIDE, vk::ImageUsageFlags::STORAGE)?;
        vulkan.make_general(&[target])?;
        Ok(Self {
            objects: instances::objects(),
            pipeline: layout.compute_pipeline(vulkan, &shaders::INSTANCES.entry("main")?)?,
            descriptors: [
                [top_level.build.dst_acceleration_structure.as_raw(), 0, 0],
                image_descriptor(view, vk::ImageLayout::GENERAL),
            ],
            commands,
            bottom_levels,
            top_level,
            records,
            layout,
            target,
        })
    }

    fn instance(&self, object: &Object, id: u32) -> Record {
        Record {
            transform: vk::TransformMatrixKHR {
                matrix: std::array::from_fn(|at| object.transform[at % 4][at / 4]),
            },
            instance_custom_index_and_mask: vk::Packed24_8::new(id, u8::MAX),
            instance_shader_binding_table_record_offset_and_flags: vk::Packed24_8::new(0, 0),
            acceleration_structure_reference: vk::AccelerationStructureReferenceKHR {
                device_handle: self.bottom_levels[object.bottom_level as usize],
            },
        }
    }
}

impl FloorRecorder for FloorInstances {
    unsafe fn record(&self, vulkan: &Vulkan, part: FramePart) {
        let device = &vulkan.device;
        let (range, geometry) = self.records[part.slot];
        let stages = Stages::ACCELERATION_STRUCTURE_BUILD_KHR | Stages::COMPUTE_SHADER;
        let writes = Access::ACCELERATION_STRUCTURE_WRITE_KHR | Access::SHADER_STORAGE_WRITE;
        let barriers = [vk::MemoryBarrier2::default()
            .src_stage_mask(stages)
            .src_access_mask(writes)
            .dst_stage_mask(stages)
            .dst_access_mask(writes | Access::ACCELERATION_STRUCTURE_READ_KHR)];
        let dependency = vk::DependencyInfo::default().memory_barriers(&barriers);
        // SAFETY: the caller's promise, and the range has room for a record of each object.
        unsafe {
            let records = range.pointer().cast::<Record>();
            let ids = instances::first_id(part.number)..;
            for (index, (object, id)) in self.objects.iter().zip(ids).enumerate() {
                records.add(index).write(self.instance(object, id));
            }
            device.cmd_pipeline_barrier2(part.commands, &dependency);
            self.top_level
                .record_build(&self.commands, part.commands, geometry);
            device.cmd_pipeline_barrier2(part.commands, &dependency);
            device.cmd_bind_pipeline(part.commands, vk::PipelineBindPoint::COMPUTE, self.pipeline);
            vulkan.push.cmd_push_descriptor_set_with_template(
                part.commands,
                self.layout.template,
                self.layout.raw,
                0,
                self.descriptors.as_ptr().cast(),
            );
            device.cmd_dispatch(part.commands, SIDE / GROUP_SIDE, SIDE / GROUP_SIDE, 1);
        }
    }

    fn output(&self) -> (vk::Image, vk::ImageLayout) {
        (self.target, vk::ImageLayout::GENERAL)
    }
}
