//! Loads the shaders of a ray-tracing pipeline, and creates the `VkPipeline`.

use std::sync::Arc;

use ash::vk;

use super::TraceOptions;
use super::groups::{NamedShader, ShaderGroup, ShaderGroups};
use super::rays::RayCounts;
use crate::describe::Stage;
use crate::device::{Device, Owned, Status, TableLimits};
use crate::error::{Result, ensure};
use crate::layout::Mask;
use crate::reflect::{self, Rewrite};
use crate::shader::{Loaded, Loader, Shader};
use crate::warning::warning;

/// The loaded shaders of a pipeline, in the order of `pStages`.
pub(in crate::pipeline) struct TraceShaders {
    /// Each shader names its entry point.
    pub stages: Vec<(Stage, Shader)>,
    pub loaded: Vec<Loaded>,
    groups: Arc<ShaderGroups>,
    counts: RayCounts,
}

/// What a trace needs of its pipeline in order to write the binding table.
pub(crate) struct TraceProgram {
    pub groups: Arc<ShaderGroups>,
    /// The slots whose top levels the shaders trace. Ray queries need no table entries.
    pub traced_slots: Mask,
    pub(super) counts: RayCounts,
    pub(super) limits: TableLimits,
    /// The handle of each group, packed.
    pub(super) handles: Vec<u8>,
}

impl TraceShaders {
    pub fn load(options: &TraceOptions, loader: &mut Loader) -> Result<Self> {
        let libraries = Vec::from_iter(options.libraries.iter().map(|library| &library.shader));
        let mut stages = Vec::new();
        let mut loaded = Vec::new();
        let mut names = Vec::new();
        for (library, entries) in options
            .libraries
            .iter()
            .zip(loader.load_libraries(&libraries)?)
        {
            let shader = &library.shader;
            ensure!(
                library.name.is_none() || entries.len() == 1,
                Invalid,
                "{shader} has {} ray-tracing entry points, and `named_shader` names one; choose it with `entry`",
                entries.len()
            );
            for (stage, each) in entries {
                let entry = &each.entry.name;
                names.push(match &library.name {
                    Some(name) => name.clone(),
                    None if entry == "main" => shader.file_name(),
                    None => entry.clone(),
                });
                stages.push((stage, shader.clone().entry(entry)));
                loaded.push(each);
            }
        }
        let (groups, counts) =
            derive(options, &stages, &loaded, &names).map_err(|error| error.about(libraries[0]))?;
        if !groups.doubts.is_empty() {
            warning!("{}: {}", libraries[0], groups.doubts.join(". Also, "));
        }
        for each in loaded
            .iter_mut()
            .filter(|it| !it.entry.ray_calls.traces.is_empty())
        {
            each.module = Arc::new(reflect::with_record_stride(&each.module, counts.kinds));
        }
        Ok(Self {
            stages,
            loaded,
            groups: Arc::new(groups),
            counts,
        })
    }

    /// `stages` has the module of each shader, and `rewrites` the changes that were made to it.
    pub fn create(
        &self,
        device: &Arc<Device>,
        cache: vk::PipelineCache,
        stages: &[vk::PipelineShaderStageCreateInfo<'_>],
        layout: vk::PipelineLayout,
        rewrites: &[Rewrite],
    ) -> Result<(Owned<vk::Pipeline>, TraceProgram)> {
        let rays = device.ray_pipelines()?;
        // VUID-VkRayTracingPipelineCreateInfoKHR-maxPipelineRayRecursionDepth-03589
        ensure!(
            self.counts.recursion <= rays.max_recursion,
            Limit,
            "its recursion is {}, and maxRayRecursionDepth is {}",
            self.counts.recursion,
            rays.max_recursion
        );
        for Loaded { entry, .. } in &self.loaded {
            ensure!(
                entry.hit_attribute_bytes <= rays.max_attribute_bytes,
                Limit,
                "{:?} has {} bytes of hit attributes, and maxRayHitAttributeSize is {}",
                entry.name,
                entry.hit_attribute_bytes,
                rays.max_attribute_bytes
            );
        }
        for ShaderGroup { name, record, .. } in &self.groups.list {
            (rays.table.stride_for(record.bytes))
                .map_err(|it| it.about(format_args!("{name:?}")))?;
        }
        let groups = Vec::from_iter(self.groups.list.iter().map(group_info));
        let info = vk::RayTracingPipelineCreateInfoKHR::default()
            .stages(stages)
            .groups(&groups)
            .max_pipeline_ray_recursion_depth(self.counts.recursion)
            .layout(layout);
        let deferred = vk::DeferredOperationKHR::null();
        // SAFETY: the modules were rewritten to match the layout, and each group names shaders of
        // the stages that its type allows.
        let created =
            unsafe { (rays.commands).create_ray_tracing_pipelines(deferred, cache, &[info], None) };
        let created = created.map(|all| all[0]).map_err(|(_, code)| code);
        let pipeline = Owned::new(device, created, "create the pipeline")?;
        let count = groups.len();
        // SAFETY: the pipeline has this many groups, and the driver writes their handles packed.
        let handles = unsafe {
            rays.commands.get_ray_tracing_shader_group_handles(
                *pipeline,
                0,
                count as u32,
                count * rays.table.handle_bytes,
            )
        };
        let program = TraceProgram {
            groups: self.groups.clone(),
            counts: self.counts,
            traced_slots: self.traced_slots(rewrites),
            limits: rays.table,
            handles: handles.doing("read the shader group handles")?,
        };
        Ok((pipeline, program))
    }

    /// `rewrites` gives each variable its binding number, which is the index of its slot.
    fn traced_slots(&self, rewrites: &[Rewrite]) -> Mask {
        let mut slots = 0;
        for (Loaded { entry, .. }, rewrite) in self.loaded.iter().zip(rewrites) {
            for source in entry.ray_calls.traces.iter().flat_map(|call| &call.scenes) {
                // A top level whose origin is not known may be any.
                slots |= (rewrite.slots.get(source)).map_or(Mask::MAX, |&(_, slot)| 1 << slot);
            }
        }
        slots
    }
}

fn derive(
    options: &TraceOptions,
    stages: &[(Stage, Shader)],
    loaded: &[Loaded],
    names: &[String],
) -> Result<(ShaderGroups, RayCounts)> {
    let mut shaders = Vec::new();
    let mut calls = Vec::new();
    for ((&(stage, _), each), name) in stages.iter().zip(loaded).zip(names) {
        calls.push((name.as_str(), stage, &each.entry.ray_calls));
        shaders.push(NamedShader {
            name,
            stage,
            record: each.entry.shader_record.as_ref(),
        });
    }
    let counts = RayCounts::new(&calls, options)?;
    let mut groups = ShaderGroups::new(&shaders, &options.hit_groups, counts.kinds)?;
    let misses = groups.misses.len();
    if misses > 0 && counts.miss_indices as usize > misses {
        groups.doubts.push(format!(
            "a ray has the miss index {}, and there are {misses} miss shaders, so its misses run none",
            counts.miss_indices - 1
        ));
    }
    Ok((groups, counts))
}

fn group_info(group: &ShaderGroup) -> vk::RayTracingShaderGroupCreateInfoKHR<'static> {
    let or_unused = |shader: Option<u32>| shader.unwrap_or(vk::SHADER_UNUSED_KHR);
    let [closest_hit, any_hit, intersection] = group.hit_shaders;
    let ty = match (group.general, intersection) {
        (Some(_), _) => vk::RayTracingShaderGroupTypeKHR::GENERAL,
        (None, Some(_)) => vk::RayTracingShaderGroupTypeKHR::PROCEDURAL_HIT_GROUP,
        (None, None) => vk::RayTracingShaderGroupTypeKHR::TRIANGLES_HIT_GROUP,
    };
    vk::RayTracingShaderGroupCreateInfoKHR::default()
        .ty(ty)
        .general_shader(or_unused(group.general))
        .closest_hit_shader(or_unused(closest_hit))
        .any_hit_shader(or_unused(any_hit))
        .intersection_shader(or_unused(intersection))
}
