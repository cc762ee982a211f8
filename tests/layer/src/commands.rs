//! The commands that the test layer intercepts. All others go straight to the loader.
#![expect(non_snake_case, reason = "each has the name of its Vulkan command")]

use std::ffi::{CStr, c_char, c_void};

use ash::vk::{self, Handle, PipelineBindPoint as BindPoint};

use crate::families::{self, COMPUTE_FAMILY, GRAPHICS_FAMILY};
use crate::faults::emulated_command;
use crate::hangs::LoggedCommand;
use crate::link::{self, InterceptedCall, LOADER, Owner};
use crate::overrides;
use crate::pointers::{enumerate, list};
use crate::scheduler::RealQueue;
use crate::state::{BarrierMasks, Barriers, Detail, ImageBarrier};

/// A pointer that the test layer passes on without reading.
type Opaque = *const c_void;
type Region = vk::StridedDeviceAddressRegionKHR;

/// Defines intercepting commands, and a function `$lookup` that finds them by name. In each body,
/// `$this` is the `InterceptedCall` and `$next` is the loader's command.
macro_rules! commands {
    (
        $lookup:ident, |$this:ident, $next:ident|
        $($name:ident($on:ident: $On:ty $(, $argument:ident: $Type:ty)*) $(-> $Result:ty)? $body:block)*
    ) => {
        $(unsafe extern "system" fn $name($on: $On $(, $argument: $Type)*) $(-> $Result)? {
            // SAFETY: the arguments are valid for the Vulkan command, which has this signature.
            unsafe {
                let $this = InterceptedCall::new(stringify!($name), $on.as_raw());
                let $next: unsafe extern "system" fn($On $(, $Type)*) $(-> $Result)? =
                    $this.next(stringify!($name));
                $body
            }
        })*

        fn $lookup(name: &str) -> Option<*const ()> {
            match name {
                $(stringify!($name) => Some($name as *const ()),)*
                _ => None,
            }
        }
    };
}

macro_rules! traced {
    ($($name:ident($($argument:ident: $Type:ty),*);)*) => {
        commands! { traced, |this, next| $(
            $name(commands: vk::CommandBuffer $(, $argument: $Type)*) {
                this.trace(Detail::None);
                next(commands $(, $argument)*)
            }
        )* }
    };
}

macro_rules! fallible {
    ($($name:ident($on:ident: $On:ty $(, $argument:ident: $Type:ty)*);)*) => {
        commands! { fallible, |this, next| $(
            $name($on: $On $(, $argument: $Type)*) -> vk::Result {
                this.attempt(Detail::None, || next($on $(, $argument)*))
            }
        )* }
    };
}

macro_rules! objects {
    ($($kind:ident of $Parent:ident: $($create:ident)*, $destroy:ident;)*) => {
        commands! { objects, |this, next| $(
            $($create(parent: vk::$Parent, info: Opaque, host: Opaque, made: *mut u64) -> vk::Result {
                this.create((stringify!($kind), 1), Detail::None, || next(parent, info, host, made))
            })*
            $destroy(parent: vk::$Parent, object: u64, host: Opaque) {
                this.destroy(stringify!($kind), object);
                next(parent, object, host)
            }
        )* }
    };
}

traced! {
    vkCmdBindDescriptorSets(point: i32, layout: u64, first: u32, count: u32, sets: Opaque, moved: u32, offsets: Opaque);
    vkCmdBindPipeline(point: i32, pipeline: u64);
    vkCmdCopyAccelerationStructureKHR(info: Opaque);
    vkCmdDraw(vertices: u32, instances: u32, vertex: u32, instance: u32);
    vkCmdDrawIndexed(indices: u32, instances: u32, index: u32, base: i32, instance: u32);
    vkCmdDrawIndexedIndirect(buffer: u64, offset: u64, draws: u32, stride: u32);
    vkCmdDrawIndexedIndirectCount(buffer: u64, offset: u64, count: u64, count_offset: u64, most: u32, stride: u32);
    vkCmdDrawMeshTasksEXT(x: u32, y: u32, z: u32);
    vkCmdEndRendering();
    vkCmdSetBlendConstants(constants: Opaque);
    vkCmdSetDepthBias(constant: f32, clamp: f32, slope: f32);
    vkCmdSetViewport(first: u32, count: u32, viewports: Opaque);
}

fallible! {
    vkAcquireNextImageKHR(device: vk::Device, chain: u64, timeout: u64, semaphore: u64, fence: u64, index: Opaque);
    vkAllocateDescriptorSets(device: vk::Device, info: Opaque, sets: Opaque);
    vkBindImageMemory(device: vk::Device, image: u64, memory: u64, offset: u64);
    vkEndCommandBuffer(commands: vk::CommandBuffer);
    vkGetPhysicalDeviceSurfacePresentModesKHR(physical: vk::PhysicalDevice, surface: u64, count: Opaque, modes: Opaque);
    vkGetSwapchainImagesKHR(device: vk::Device, chain: u64, count: Opaque, images: Opaque);
    vkResetCommandPool(device: vk::Device, pool: u64, flags: u32);
    vkResetFences(device: vk::Device, count: u32, fences: Opaque);
}

objects! {
    AccelerationStructure of Device: vkCreateAccelerationStructureKHR, vkDestroyAccelerationStructureKHR;
    Buffer of Device: , vkDestroyBuffer;
    BufferView of Device: vkCreateBufferView, vkDestroyBufferView;
    CommandPool of Device: , vkDestroyCommandPool;
    DescriptorPool of Device: vkCreateDescriptorPool, vkDestroyDescriptorPool;
    DescriptorSetLayout of Device: vkCreateDescriptorSetLayout, vkDestroyDescriptorSetLayout;
    DescriptorUpdateTemplate of Device: , vkDestroyDescriptorUpdateTemplate;
    Fence of Device: vkCreateFence, vkDestroyFence;
    Image of Device: , vkDestroyImage;
    ImageView of Device: vkCreateImageView, vkDestroyImageView;
    Messenger of Instance: vkCreateDebugUtilsMessengerEXT, vkDestroyDebugUtilsMessengerEXT;
    Pipeline of Device: , vkDestroyPipeline;
    PipelineCache of Device: vkCreatePipelineCache, vkDestroyPipelineCache;
    PipelineLayout of Device: vkCreatePipelineLayout, vkDestroyPipelineLayout;
    QueryPool of Device: vkCreateQueryPool, vkDestroyQueryPool;
    Sampler of Device: vkCreateSampler, vkDestroySampler;
    ShaderModule of Device: , vkDestroyShaderModule;
    Surface of Instance: vkCreateHeadlessSurfaceEXT vkCreateMetalSurfaceEXT vkCreateWaylandSurfaceKHR
        vkCreateWin32SurfaceKHR vkCreateXcbSurfaceKHR vkCreateXlibSurfaceKHR, vkDestroySurfaceKHR;
    Swapchain of Device: vkCreateSwapchainKHR, vkDestroySwapchainKHR;
}

/// The push commands, each under its core name and its extension's.
macro_rules! pushes {
    ($($plain:ident $template:ident $plain2:ident $template2:ident $constants2:ident;)*) => {
        commands! { pushes, |this, next| $(
            $plain(commands: vk::CommandBuffer, point: BindPoint, layout: u64, set: u32, count: u32, writes: *const vk::WriteDescriptorSet<'_>) {
                this.trace(Detail::Push(vec![point], bindings(list(writes, count))));
                next(commands, point, layout, set, count, writes)
            }
            $template(commands: vk::CommandBuffer, template: vk::DescriptorUpdateTemplate, layout: u64, set: u32, data: Opaque) {
                this.trace(pushed_by(&this, template));
                this.layer().state().dispatches.note_template_push(commands);
                next(commands, template, layout, set, data)
            }
            $plain2(commands: vk::CommandBuffer, info: &vk::PushDescriptorSetInfoKHR<'_>) {
                let writes = list(info.p_descriptor_writes, info.descriptor_write_count);
                this.trace(Detail::Push(bind_points(info.stage_flags), bindings(writes)));
                next(commands, info)
            }
            $template2(commands: vk::CommandBuffer, info: &vk::PushDescriptorSetWithTemplateInfoKHR<'_>) {
                this.trace(pushed_by(&this, info.descriptor_update_template));
                next(commands, info)
            }
            $constants2(commands: vk::CommandBuffer, info: &vk::PushConstantsInfoKHR<'_>) {
                this.trace(Detail::Constants(info.stage_flags, info.offset..info.offset + info.size));
                next(commands, info)
            }
        )* }
    };
}

pushes! {
    vkCmdPushDescriptorSet vkCmdPushDescriptorSetWithTemplate vkCmdPushDescriptorSet2
        vkCmdPushDescriptorSetWithTemplate2 vkCmdPushConstants2;
    vkCmdPushDescriptorSetKHR vkCmdPushDescriptorSetWithTemplateKHR vkCmdPushDescriptorSet2KHR
        vkCmdPushDescriptorSetWithTemplate2KHR vkCmdPushConstants2KHR;
}

commands! { others, |this, next|
    vkGetDeviceProcAddr(device: vk::Device, name: *const c_char) -> vk::PFN_vkVoidFunction {
        let emulated = emulated_command(CStr::from_ptr(name)).filter(|_| this.layer().overrides().simulates_hangs);
        emulated.or_else(|| in_place_of(next(device, name), CStr::from_ptr(name)))
    }
    vkDestroyInstance(instance: vk::Instance, host: Opaque) {
        this.destroy("Instance", instance.as_raw());
        next(instance, host)
    }
    vkEnumeratePhysicalDevices(instance: vk::Instance, count: Opaque, devices: Opaque) -> vk::Result {
        this.attempt(Detail::None, || next(instance, count, devices))
    }
    vkEnumerateDeviceLayerProperties(physical: vk::PhysicalDevice, count: *mut u32, layers: *mut vk::LayerProperties) -> vk::Result {
        let result = this.attempt(Detail::None, || next(physical, count, layers));
        if let Some(patch) = this.layer().overrides().layer_patch_version && result == vk::Result::SUCCESS && !layers.is_null() {
            for index in 0..*count as usize {
                (*layers.add(index)).spec_version = vk::make_api_version(0, 1, 4, patch);
            }
        }
        result
    }
    vkEnumerateDeviceExtensionProperties(physical: vk::PhysicalDevice, layer: Opaque, count: &mut u32, shown: *mut vk::ExtensionProperties) -> vk::Result {
        let real = |count: &mut u32, all| next(physical, layer, count, all);
        this.attempt(Detail::None, || this.layer().overrides().list_extensions(true, real, count, shown))
    }
    vkGetPhysicalDeviceProperties(physical: vk::PhysicalDevice, properties: *mut vk::PhysicalDeviceProperties) {
        next(physical, properties);
        this.layer().overrides().edit_properties(&mut *properties)
    }
    vkGetPhysicalDeviceProperties2(physical: vk::PhysicalDevice, chain: *mut vk::PhysicalDeviceProperties2<'_>) {
        overrides::without_portability(chain.cast(), || next(physical, chain));
        this.layer().overrides().edit_chained_properties(&mut *chain)
    }
    vkGetPhysicalDeviceMemoryProperties2(physical: vk::PhysicalDevice, chain: *mut vk::PhysicalDeviceMemoryProperties2<'_>) {
        this.trace(Detail::None);
        next(physical, chain);
        let usage = this.layer().state().device_local_bytes();
        this.layer().overrides().edit_budget(&mut *chain, usage)
    }
    vkGetPhysicalDeviceFormatProperties2(physical: vk::PhysicalDevice, format: vk::Format, chain: *mut vk::FormatProperties2<'_>) {
        next(physical, format, chain);
        this.layer().overrides().edit_format(format, &mut *chain)
    }
    vkGetPhysicalDeviceFeatures2(physical: vk::PhysicalDevice, chain: *mut vk::PhysicalDeviceFeatures2<'_>) {
        overrides::without_portability(chain.cast(), || next(physical, chain));
        this.layer().overrides().edit_features(&mut *chain)
    }
    vkGetPhysicalDeviceSurfaceCapabilitiesKHR(physical: vk::PhysicalDevice, surface: u64, limits: *mut vk::SurfaceCapabilitiesKHR) -> vk::Result {
        let result = this.attempt(Detail::None, || next(physical, surface, limits));
        if let Some([width, height]) = this.layer().state().surface_size {
            (*limits).current_extent = vk::Extent2D { width, height };
        }
        result
    }
    vkGetPhysicalDeviceSurfaceFormatsKHR(physical: vk::PhysicalDevice, surface: u64, count: &mut u32, shown: *mut vk::SurfaceFormatKHR) -> vk::Result {
        let formats = this.layer().overrides().surface_formats.iter();
        let offered = Vec::from_iter(formats.map(|&format| vk::SurfaceFormatKHR::default().format(format)));
        this.attempt(Detail::None, || if offered.is_empty() { next(physical, surface, count, shown) } else { enumerate(&offered, count, shown) })
    }
    vkCreateDevice(physical: vk::PhysicalDevice, info: &vk::DeviceCreateInfo<'_>, host: Opaque, made: *mut vk::Device) -> vk::Result {
        let create = || this.layer().overrides().create_device(info, |info| next(physical, info, host, made));
        let result = this.create(("Device", 1), overrides::describe_device(info), create);
        if result == vk::Result::SUCCESS {
            this.layer().state().enabled_features = info.p_enabled_features.as_ref().copied();
            let query: vk::PFN_vkGetPhysicalDeviceMemoryProperties = this.next("vkGetPhysicalDeviceMemoryProperties");
            query(physical, &mut this.layer().state().memory_properties);
            let owner = Owner::Device(*made, this.next("vkGetDeviceProcAddr"));
            let real_queue = this.layer().overrides().compute_queue.map(|_| {
                let mut handle = vk::Queue::null();
                this.next::<vk::PFN_vkGetDeviceQueue>("vkGetDeviceQueue")(*made, GRAPHICS_FAMILY, 0, &mut handle);
                RealQueue { handle, submit: this.next("vkQueueSubmit2"), wait_idle: this.next("vkQueueWaitIdle") }
            });
            link::register(this.layer(), owner, real_queue);
        }
        result
    }
    vkDestroyDevice(device: vk::Device, host: Opaque) {
        this.destroy("Device", device.as_raw());
        next(device, host)
    }
    vkAllocateMemory(device: vk::Device, info: &vk::MemoryAllocateInfo<'_>, host: Opaque, made: *mut vk::DeviceMemory) -> vk::Result {
        let allocation = this.layer().state().describe_allocation(info);
        if this.layer().overrides().largest_allocation.is_some_and(|most| allocation.size > most) {
            return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
        }
        let total = this.layer().state().device_local_bytes() + allocation.size;
        if allocation.is_device_local() && this.layer().overrides().device_local_bytes.is_some_and(|most| total > most) {
            return vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;
        }
        let result = this.create(("Memory", 1), Detail::None, || next(device, info, host, made));
        if result == vk::Result::SUCCESS {
            this.layer().state().memory.insert(*made, allocation);
        }
        result
    }
    vkFreeMemory(device: vk::Device, memory: vk::DeviceMemory, host: Opaque) {
        this.destroy("Memory", memory.as_raw());
        this.layer().state().memory.remove(&memory);
        this.layer().state().hangs.mappings.remove(&memory.as_raw());
        next(device, memory, host)
    }
    vkCmdBuildAccelerationStructuresKHR(commands: vk::CommandBuffer, count: u32, infos: *const vk::AccelerationStructureBuildGeometryInfoKHR<'_>, ranges: Opaque) {
        this.trace(Detail::Builds(list(infos, count).iter().map(|info| (info.mode, info.scratch_data.device_address)).collect()));
        next(commands, count, infos, ranges)
    }
    vkGetAccelerationStructureBuildSizesKHR(device: vk::Device, kind: i32, info: Opaque, counts: Opaque, sizes: *mut vk::AccelerationStructureBuildSizesInfoKHR<'_>) {
        next(device, kind, info, counts, sizes);
        (*sizes).acceleration_structure_size += this.layer().overrides().structure_slack
    }
    vkGetQueryPoolResults(device: vk::Device, pool: u64, first: u32, count: u32, size: usize, data: *mut u64, stride: u64, flags: u32) -> vk::Result {
        let result = this.attempt(Detail::None, || next(device, pool, first, count, size, data, stride, flags));
        if let slack @ 1.. = this.layer().overrides().structure_slack && result == vk::Result::SUCCESS {
            (0..count as usize).for_each(|index| *data.add(index) -= slack);
        }
        result
    }
    vkCreateShaderModule(device: vk::Device, info: &vk::ShaderModuleCreateInfo<'_>, host: Opaque, made: *mut u64) -> vk::Result {
        let code = list(info.p_code, (info.code_size / size_of::<u32>()) as u32);
        if let Some(modules) = &mut this.layer().state().modules {
            modules.push(code.to_vec());
        }
        let declared = capabilities(code);
        this.create(("ShaderModule", 1), Detail::Capabilities(declared), || next(device, info, host, made))
    }
    vkSetDebugUtilsObjectNameEXT(device: vk::Device, info: &vk::DebugUtilsObjectNameInfoEXT<'_>) -> vk::Result {
        let name = info.object_name_as_c_str().unwrap_or_default();
        this.trace(Detail::Name(info.object_type, name.to_string_lossy().into_owned()));
        next(device, info)
    }
    vkCreateComputePipelines(device: vk::Device, cache: u64, count: u32, infos: Opaque, host: Opaque, made: *mut u64) -> vk::Result {
        made.write_bytes(0, count as usize);
        this.create(("Pipeline", count), Detail::None, || next(device, cache, count, infos, host, made))
    }
    vkCreateGraphicsPipelines(device: vk::Device, cache: u64, count: u32, infos: Opaque, host: Opaque, made: *mut u64) -> vk::Result {
        made.write_bytes(0, count as usize);
        this.create(("Pipeline", count), Detail::None, || next(device, cache, count, infos, host, made))
    }
    vkCreateRayTracingPipelinesKHR(device: vk::Device, deferred: u64, cache: u64, count: u32, infos: Opaque, host: Opaque, made: *mut u64) -> vk::Result {
        made.write_bytes(0, count as usize);
        this.create(("Pipeline", count), Detail::None, || next(device, deferred, cache, count, infos, host, made))
    }
    vkCmdTraceRaysKHR(commands: vk::CommandBuffer, generation: &Region, miss: &Region, hit: &Region, callable: &Region, x: u32, y: u32, z: u32) {
        this.trace(Detail::Table([generation, miss, hit, callable].map(|it| [it.device_address, it.stride, it.size])));
        next(commands, generation, miss, hit, callable, x, y, z)
    }
    vkCreateDescriptorUpdateTemplate(device: vk::Device, info: &vk::DescriptorUpdateTemplateCreateInfo<'_>, host: Opaque, made: *mut vk::DescriptorUpdateTemplate) -> vk::Result {
        let entries = list(info.p_descriptor_update_entries, info.descriptor_update_entry_count);
        let pushed = Detail::Push(vec![info.pipeline_bind_point], entries.iter().map(|entry| entry.dst_binding).collect());
        let result = this.create(("DescriptorUpdateTemplate", 1), Detail::None, || next(device, info, host, made));
        if result == vk::Result::SUCCESS {
            this.layer().state().templates.insert(*made, pushed);
        }
        result
    }
    vkBeginCommandBuffer(commands: vk::CommandBuffer, info: &vk::CommandBufferBeginInfo<'_>) -> vk::Result {
        this.layer().state().hangs.logs.remove(&commands);
        // pushgraph gives inheritance info only to secondary command buffers.
        this.layer().state().dispatches.begin(commands, !info.p_inheritance_info.is_null());
        this.attempt(Detail::None, || next(commands, info))
    }
    vkCmdDispatch(commands: vk::CommandBuffer, x: u32, y: u32, z: u32) {
        this.trace(Detail::None);
        let family = this.queues().map(|queues| queues.families.lock().unwrap().buffers[&commands]);
        let is_skipped = this.layer().state().dispatches.skips(commands, family == Some(COMPUTE_FAMILY));
        if !is_skipped {
            next(commands, x, y, z)
        }
    }
    vkCmdPushConstants(commands: vk::CommandBuffer, layout: u64, stages: vk::ShaderStageFlags, offset: u32, size: u32, values: Opaque) {
        this.trace(Detail::Constants(stages, offset..offset + size));
        next(commands, layout, stages, offset, size, values)
    }
    vkCmdBeginRendering(commands: vk::CommandBuffer, info: &vk::RenderingInfo<'_>) {
        let attachments = [info.p_depth_attachment, info.p_stencil_attachment].map(|each| each.as_ref());
        this.trace(Detail::Resolves(attachments.map(|each| each.map(|each| each.resolve_mode).unwrap_or_default())));
        next(commands, info)
    }
    vkCmdPipelineBarrier2(commands: vk::CommandBuffer, info: &vk::DependencyInfo<'_>) {
        let images = list(info.p_image_memory_barriers, info.image_memory_barrier_count).iter();
        this.trace(Detail::Barrier(Barriers {
            global: info.memory_barrier_count as usize,
            buffers: info.buffer_memory_barrier_count as usize,
            images: images.map(describe_image_barrier).collect(),
            masks: barrier_masks(info),
        }));
        this.log(|| LoggedCommand::Barrier);
        if this.layer().state().drops_barrier() {
            return;
        }
        match this.queues() {
            Some(queues) => queues.record_barriers(commands, info, |info| next(commands, info)),
            None => next(commands, info),
        }
    }
}

// The commands that only the simulation of hangs looks into.
commands! { logged, |this, next|
    vkCmdBeginDebugUtilsLabelEXT(commands: vk::CommandBuffer, label: &vk::DebugUtilsLabelEXT<'_>) {
        this.trace(Detail::None);
        this.log(|| LoggedCommand::Label(CStr::from_ptr(label.p_label_name).to_string_lossy().into()));
        next(commands, label)
    }
    vkCmdExecuteCommands(commands: vk::CommandBuffer, count: u32, secondaries: *const vk::CommandBuffer) {
        this.trace(Detail::None);
        this.log(|| LoggedCommand::Execute(list(secondaries, count).to_vec()));
        next(commands, count, secondaries)
    }
    vkCmdFillBuffer(commands: vk::CommandBuffer, buffer: u64, offset: u64, size: u64, word: u32) {
        if size == size_of::<u32>() as u64 {
            this.log(|| LoggedCommand::Fill { buffer, offset });
        }
        next(commands, buffer, offset, size, word)
    }
    vkBindBufferMemory(device: vk::Device, buffer: u64, memory: u64, offset: u64) -> vk::Result {
        if this.layer().overrides().simulates_hangs {
            this.layer().state().hangs.bindings.insert(buffer, (memory, offset));
        }
        this.attempt(Detail::None, || next(device, buffer, memory, offset))
    }
    vkMapMemory(device: vk::Device, memory: u64, offset: u64, size: u64, flags: u32, data: *mut usize) -> vk::Result {
        let result = this.attempt(Detail::None, || next(device, memory, offset, size, flags, data));
        if result == vk::Result::SUCCESS {
            this.layer().state().hangs.mappings.insert(memory, *data - offset as usize);
        }
        result
    }
}

// The commands that name a queue or a queue family, or that wait for a queue. Unless a compute
// family is emulated, each goes to the loader as it came.
commands! { queue_commands, |this, next|
    vkGetPhysicalDeviceQueueFamilyProperties(physical: vk::PhysicalDevice, count: &mut u32, shown: *mut vk::QueueFamilyProperties) {
        if this.layer().overrides().compute_queue.is_none() {
            return next(physical, count, shown);
        }
        let mut first = vk::QueueFamilyProperties::default();
        next(physical, &mut 1, &mut first);
        _ = enumerate(&families::reported(first), count, shown);
    }
    vkGetPhysicalDeviceSurfaceSupportKHR(physical: vk::PhysicalDevice, family: u32, surface: u64, answer: *mut vk::Bool32) -> vk::Result {
        if family == COMPUTE_FAMILY && this.layer().overrides().compute_queue.is_some() {
            *answer = vk::FALSE;
            return vk::Result::SUCCESS;
        }
        this.attempt(Detail::None, || next(physical, family, surface, answer))
    }
    vkGetDeviceQueue(device: vk::Device, family: u32, index: u32, queue: *mut vk::Queue) {
        match this.queues() {
            Some(queues) if family == COMPUTE_FAMILY => *queue = queues.compute_queue(),
            _ => next(device, family, index, queue),
        }
    }
    vkCreateCommandPool(device: vk::Device, info: &vk::CommandPoolCreateInfo<'_>, host: Opaque, made: *mut vk::CommandPool) -> vk::Result {
        let real = this.queues().map_or(*info, |_| info.queue_family_index(GRAPHICS_FAMILY));
        let result = this.create(("CommandPool", 1), Detail::None, || next(device, &real, host, made));
        if result == vk::Result::SUCCESS && let Some(queues) = this.queues() {
            queues.families.lock().unwrap().pools.insert(*made, info.queue_family_index);
        }
        result
    }
    vkAllocateCommandBuffers(device: vk::Device, info: &vk::CommandBufferAllocateInfo<'_>, made: *mut vk::CommandBuffer) -> vk::Result {
        let result = this.attempt(Detail::None, || next(device, info, made));
        if result == vk::Result::SUCCESS && let Some(queues) = this.queues() {
            let mut families = queues.families.lock().unwrap();
            let family = families.pools[&info.command_pool];
            families.buffers.extend(list(made, info.command_buffer_count).iter().map(|&buffer| (buffer, family)));
        }
        result
    }
    vkCreateBuffer(device: vk::Device, info: &vk::BufferCreateInfo<'_>, host: Opaque, made: *mut u64) -> vk::Result {
        let real = this.queues().map_or(*info, |_| families::exclusive_buffer(info));
        this.create(("Buffer", 1), Detail::None, || next(device, &real, host, made))
    }
    vkCreateImage(device: vk::Device, info: &vk::ImageCreateInfo<'_>, host: Opaque, made: *mut u64) -> vk::Result {
        let real = this.queues().map_or(*info, |_| families::exclusive_image(info));
        this.create(("Image", 1), describe_image(info), || next(device, &real, host, made))
    }
    vkGetDeviceBufferMemoryRequirements(device: vk::Device, query: &vk::DeviceBufferMemoryRequirements<'_>, answer: Opaque) {
        let info = &*query.p_create_info;
        let real = this.queues().map_or(*info, |_| families::exclusive_buffer(info));
        next(device, &query.create_info(&real), answer)
    }
    vkGetDeviceImageMemoryRequirements(device: vk::Device, query: &vk::DeviceImageMemoryRequirements<'_>, answer: Opaque) {
        let info = &*query.p_create_info;
        let real = this.queues().map_or(*info, |_| families::exclusive_image(info));
        next(device, &query.create_info(&real), answer)
    }
    vkCreateSemaphore(device: vk::Device, info: Opaque, host: Opaque, made: *mut u64) -> vk::Result {
        this.create(("Semaphore", 1), Detail::None, || next(device, info, host, made))
    }
    vkDestroySemaphore(device: vk::Device, semaphore: u64, host: Opaque) {
        this.destroy("Semaphore", semaphore);
        if let Some(queues) = this.queues() {
            queues.before_semaphore_destruction();
        }
        next(device, semaphore, host)
    }
    vkQueueSubmit2(queue: vk::Queue, count: u32, batches: *const vk::SubmitInfo2<'_>, fence: vk::Fence) -> vk::Result {
        let waits = list(batches, count).iter().flat_map(|batch| list(batch.p_wait_semaphore_infos, batch.wait_semaphore_info_count));
        if this.layer().overrides().simulates_hangs && !this.is_lost() {
            list(batches, count).iter().for_each(|batch| this.layer().state().hangs.submit(queue, batch));
        }
        this.attempt(Detail::Submit(waits.map(|wait| wait.stage_mask).collect()), || match this.queues() {
            Some(queues) => {
                queues.submit(queue, list(batches, count), fence);
                vk::Result::SUCCESS
            }
            None => next(queue, count, batches, fence),
        })
    }
    vkQueuePresentKHR(queue: vk::Queue, info: &vk::PresentInfoKHR<'_>) -> vk::Result {
        let wait = list(info.p_wait_semaphores, info.wait_semaphore_count).first().copied();
        let present = || this.after_all_submits(queue, |queue| next(queue, info));
        this.attempt(Detail::Present(*info.p_image_indices, wait.unwrap_or_default()), present)
    }
    vkQueueWaitIdle(queue: vk::Queue) -> vk::Result {
        this.attempt(Detail::None, || this.after_all_submits(queue, |queue| next(queue)))
    }
    vkDeviceWaitIdle(device: vk::Device) -> vk::Result {
        this.attempt(Detail::None, || this.after_all_submits(vk::Queue::null(), |_| next(device)))
    }
    vkWaitForFences(device: vk::Device, count: u32, fences: *const vk::Fence, all: vk::Bool32, timeout: u64) -> vk::Result {
        this.layer().state().fence_polls += usize::from(timeout == 0);
        if timeout == 0 && (this.layer().overrides().is_behind || this.layer().state().hangs.is_hung()) {
            return vk::Result::TIMEOUT;
        }
        let wait = || match this.queues().map(|queues| queues.before_fence_wait(list(fences, count), timeout)) {
            Some(Err(result)) => result,
            Some(Ok(())) | None => next(device, count, fences, all, timeout),
        };
        // How often a program polls a fence depends on timing, so polls are not counted.
        if timeout == 0 && !this.is_lost() { wait() } else { this.attempt(Detail::None, wait) }
    }
}

unsafe extern "system" fn vkEnumerateInstanceExtensionProperties(
    layer: *const c_char,
    count: &mut u32,
    shown: *mut vk::ExtensionProperties,
) -> vk::Result {
    let next = LOADER.fp_v1_0().enumerate_instance_extension_properties;
    // SAFETY: the arguments are valid for the Vulkan command.
    unsafe {
        let real = |count: &mut u32, all| next(layer, count, all);
        link::current()
            .overrides()
            .list_extensions(false, real, count, shown)
    }
}

unsafe extern "system" fn vkCreateInstance(
    info: &vk::InstanceCreateInfo<'_>,
    host: *const vk::AllocationCallbacks<'_>,
    made: *mut vk::Instance,
) -> vk::Result {
    let layer = link::current();
    let next = LOADER.fp_v1_0().create_instance;
    if let Some(forced) = layer.state().forced_result("vkCreateInstance") {
        return forced;
    }
    // SAFETY: the arguments are valid for the Vulkan command.
    unsafe {
        let result = layer
            .overrides()
            .create_instance(info, |info| next(info, host, made));
        if result == vk::Result::SUCCESS {
            *layer.state().live.entry("Instance").or_default() += 1;
            link::register(&layer, Owner::Instance(*made), None);
        }
        result
    }
}

/// Returns the test layer's command for `name` if there is one, and otherwise the loader's command
/// `real`. A command that the loader lacks stays missing.
pub(crate) fn in_place_of(real: vk::PFN_vkVoidFunction, name: &CStr) -> vk::PFN_vkVoidFunction {
    let ours = match name.to_str().unwrap_or_default() {
        "vkCreateInstance" => Some(vkCreateInstance as *const ()),
        "vkEnumerateInstanceExtensionProperties" => {
            Some(vkEnumerateInstanceExtensionProperties as *const ())
        }
        name => [
            traced,
            fallible,
            objects,
            pushes,
            others,
            logged,
            queue_commands,
        ]
        .iter()
        .find_map(|lookup| lookup(name)),
    };
    // SAFETY: it is a function, which the program casts back to the type that its name has.
    let erase =
        |ours| unsafe { std::mem::transmute::<*const (), unsafe extern "system" fn()>(ours) };
    real.map(|real| ours.map_or(real, erase))
}

/// The capabilities of a SPIR-V module, which are its first instructions.
fn capabilities(words: &[u32]) -> Vec<u32> {
    const HEADER_WORDS: usize = 5;
    /// The word count 2 and the opcode 17.
    const OP_CAPABILITY: u32 = 2 << 16 | 17;
    let pairs = words[HEADER_WORDS..].chunks_exact(2);
    let declarations = pairs.take_while(|pair| pair[0] == OP_CAPABILITY);
    declarations.map(|pair| pair[1]).collect()
}

/// # Safety
/// `info` is valid.
unsafe fn describe_image(info: &vk::ImageCreateInfo<'_>) -> Detail {
    let mut formats = Vec::new();
    let mut next = info.p_next.cast::<vk::BaseInStructure<'_>>();
    // SAFETY: the caller's promise. Each structure of the chain has the type that it states.
    unsafe {
        while let Some(base) = next.as_ref() {
            if base.s_type == vk::StructureType::IMAGE_FORMAT_LIST_CREATE_INFO {
                let listed = &*next.cast::<vk::ImageFormatListCreateInfo<'_>>();
                formats.extend(list(listed.p_view_formats, listed.view_format_count));
            }
            next = base.p_next;
        }
    }
    Detail::Image(info.flags, info.usage, formats)
}

/// # Safety
/// `info` is valid.
unsafe fn barrier_masks(info: &vk::DependencyInfo<'_>) -> Vec<BarrierMasks> {
    macro_rules! masks {
        ($barriers:ident, $count:ident) => {
            // SAFETY: the caller's promise.
            unsafe { list(info.$barriers, info.$count) }
                .iter()
                .map(|barrier| BarrierMasks {
                    stages: [barrier.src_stage_mask, barrier.dst_stage_mask],
                    accesses: [barrier.src_access_mask, barrier.dst_access_mask],
                })
        };
    }
    masks!(p_memory_barriers, memory_barrier_count)
        .chain(masks!(
            p_buffer_memory_barriers,
            buffer_memory_barrier_count
        ))
        .chain(masks!(p_image_memory_barriers, image_memory_barrier_count))
        .collect()
}

fn describe_image_barrier(barrier: &vk::ImageMemoryBarrier2<'_>) -> ImageBarrier {
    ImageBarrier {
        stages: [barrier.src_stage_mask, barrier.dst_stage_mask],
        layouts: [barrier.old_layout, barrier.new_layout],
    }
}

fn bindings(writes: &[vk::WriteDescriptorSet<'_>]) -> Vec<u32> {
    let mut bindings: Vec<_> = writes.iter().map(|write| write.dst_binding).collect();
    bindings.dedup();
    bindings
}

fn bind_points(stages: vk::ShaderStageFlags) -> Vec<BindPoint> {
    let points = [
        (vk::ShaderStageFlags::ALL_GRAPHICS, BindPoint::GRAPHICS),
        (vk::ShaderStageFlags::COMPUTE, BindPoint::COMPUTE),
    ];
    let reached = points
        .into_iter()
        .filter(|(own, _)| stages.intersects(*own));
    reached.map(|(_, point)| point).collect()
}

fn pushed_by(call: &InterceptedCall, template: vk::DescriptorUpdateTemplate) -> Detail {
    call.layer().state().templates[&template].clone()
}
