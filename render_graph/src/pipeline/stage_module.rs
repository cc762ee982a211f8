//! Creates the `VkShaderModule` of one stage, once the device is known to allow the shader.

use std::ffi::CString;
use std::sync::Arc;

use ash::vk;

use super::prints::PrintRewriter;
use super::{derivatives, mesh_limits, stage_limits};
use crate::describe::Stage;
use crate::device::{Device, DeviceSetup, Owned};
use crate::error::{Result, ensure};
use crate::reflect::{self, EntryPoint, Module, ModuleNeeds, Rewrite};
use crate::shader::Loaded;

pub(super) struct StageModule {
    pub stage: Stage,
    entry: CString,
    /// The SPIR-V of `module`, from which a changed module can be made.
    pub code: Module,
    module: Owned<vk::ShaderModule>,
}

impl StageModule {
    pub fn new(
        device: &Arc<Device>,
        stage: Stage,
        loaded: &Loaded,
        rewrite: &Rewrite,
        printer: &mut PrintRewriter<'_>,
    ) -> Result<Self> {
        let code = checked_code(device, stage, loaded, rewrite, printer).map_err(|error| {
            error
                .about(format_args!("in the {stage} stage"))
                .in_stages(stage.vk())
        })?;
        let entry = CString::new(loaded.entry.name.as_str()).unwrap_or_default();
        Self::create(device, stage, entry, code)
    }

    /// The same stage with other `code`, which may need nothing more of the device.
    pub fn with_code(&self, code: Module) -> Result<Self> {
        Self::create(&self.module.device, self.stage, self.entry.clone(), code)
    }

    fn create(device: &Arc<Device>, stage: Stage, entry: CString, code: Module) -> Result<Self> {
        let info = vk::ShaderModuleCreateInfo::default().code(code.words());
        // SAFETY: shaders are trusted code, and their capabilities and extensions are enabled.
        let created = unsafe { device.create_shader_module(&info, None) };
        Ok(Self {
            stage,
            entry,
            module: Owned::new(device, created, "create a shader module")?,
            code,
        })
    }

    pub fn vk(&self) -> vk::PipelineShaderStageCreateInfo<'_> {
        vk::PipelineShaderStageCreateInfo::default()
            .stage(self.stage.vk())
            .module(*self.module)
            .name(&self.entry)
    }
}

/// The rewritten module, if the device allows it.
fn checked_code(
    device: &Device,
    stage: Stage,
    loaded: &Loaded,
    rewrite: &Rewrite,
    printer: &mut PrintRewriter<'_>,
) -> Result<Module> {
    let Loaded { module, entry, .. } = loaded;
    device.setup.require_capabilities(entry)?;
    device.abilities.require_for(stage, entry)?;
    let (major, minor) = module.version();
    ensure!(
        (major, minor) <= (1, 6),
        Unsupported,
        "it is SPIR-V {major}.{minor}, and Vulkan takes up to 1.6"
    );
    ensure!(
        rewrite.per_primitive.is_empty() || (major, minor) >= (1, 4),
        Unsupported,
        "it is SPIR-V {major}.{minor}, and reading a mesh shader's per-primitive outputs takes 1.4; compile it for Vulkan 1.3"
    );
    let mut rewrite = rewrite.clone();
    rewrite.non_writable = forbidden_stores(&device.setup, stage, entry)?;
    let code = reflect::rewrite(module, entry, &rewrite);
    let code = printer.rewrite(stage, entry, code)?;
    derivatives::check(stage, entry, &code)?;
    let code = derivatives::with_enabled_names(&device.setup, code);
    let needs = ModuleNeeds::of(&code);
    device.setup.require_needs(stage, entry, &needs)?;
    device.abilities.require_quads(stage, &needs)?;
    stage_limits::check(&device.properties.limits, stage, entry, &rewrite, &needs)?;
    if let Some(mesh) = &device.mesh_shading
        && stage.is_mesh_shading()
    {
        mesh_limits::check(&mesh.limits, stage, entry)?;
    }
    if device.quirks.rejects_logical_copies {
        return Ok(reflect::without_logical_copies(code));
    }
    Ok(code)
}

/// The storage variables that must be declared `NonWritable`, because the device allows no stores in
/// `stage`: VUID-RuntimeSpirv-NonWritable-06340 and 06341.
fn forbidden_stores(setup: &DeviceSetup, stage: Stage, entry: &EntryPoint) -> Result<Vec<u32>> {
    let (enabled, feature) = match stage {
        Stage::Compute
        | Stage::Task
        | Stage::Mesh
        | Stage::RayGeneration
        | Stage::Intersection
        | Stage::AnyHit
        | Stage::ClosestHit
        | Stage::Miss
        | Stage::Callable => return Ok(Vec::new()),
        Stage::Fragment => (
            setup.v10.fragment_stores_and_atomics,
            "fragmentStoresAndAtomics",
        ),
        Stage::Vertex
        | Stage::TessellationControl
        | Stage::TessellationEvaluation
        | Stage::Geometry => (
            setup.v10.vertex_pipeline_stores_and_atomics,
            "vertexPipelineStoresAndAtomics",
        ),
    };
    let mut variables = Vec::new();
    for binding in entry.bindings.iter().filter(|each| each.kind.is_storage()) {
        if binding.shader_use.writes {
            DeviceSetup::require(enabled, feature, &format!("a store to {:?}", binding.name))?;
        } else if enabled == vk::FALSE {
            variables.push(binding.variable);
        }
    }
    Ok(variables)
}
