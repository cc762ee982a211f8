//! Builds the interface of one entry point from the module's declarations and the effects of its
//! code.

use std::cell::LazyCell;

use rspirv_reflect::spirv::{BuiltIn, Decoration, Dim, ExecutionMode, ImageFormat, StorageClass};

use super::array_use::largest_certain_indices;
use super::declarations::{Declarations, DeclaredType, ImageDeclaration, Variable};
use super::flow::{Effects, Functions};
use super::ray_calls::RayCalls;
use super::source_types::is_wrapped;
use super::variable_names::{self, BlockOrigin, OtherNames};
use super::words::{Module, Op, split_string};
use super::{
    Binding, Block, Count, DescriptorKind, EntryPoint, ImageType, Member, ShaderUse, Type, Varying,
};
use super::{built_ins, varyings};
use crate::describe::{Format, Numeric, Scalar, Shape, Stage};
use crate::error::{Result, bail, ensure};

/// Reflects the entry point whose `OpEntryPoint` has these `operands`.
pub(super) fn reflect(
    module: &Module,
    declarations: &Declarations,
    functions: &Functions,
    operands: &[u32],
) -> Result<EntryPoint> {
    let &[model, function, ref rest @ ..] = operands else {
        bail!(Shader, "an OpEntryPoint is cut short");
    };
    let (name, interface_ids) = split_string(rest);
    let effects = functions.effects(function);
    let reader = VariableReader {
        declarations,
        effects: &effects,
    };
    let mut entry = EntryPoint {
        name,
        model,
        is_from_slang: module.is_from_slang(),
        may_lack_unused_inputs: varyings::may_lack_unused_inputs(module),
        local_size: None,
        bindings: Vec::new(),
        unused_bindings: Vec::new(),
        unused_push_constants: Vec::new(),
        unused_variables: Vec::new(),
        push_constants: None,
        shader_record: None,
        hit_attribute_bytes: 0,
        ray_calls: RayCalls::default(),
        inputs: Vec::new(),
        outputs: Vec::new(),
        built_ins: Vec::new(),
        uses_addresses: effects.uses_addresses,
        uses_subgroups: effects.uses_subgroups,
        prints: !super::print_calls::reached_calls(module, function).is_empty(),
        sampled_pairs: effects.sampled_pairs.clone(),
        has_shared_int64_atomics: functions.has_shared_int64_atomics(),
        shared_bytes: 0,
        payloads: Vec::new(),
        modes: module
            .all(Op::ExecutionMode)
            .filter_map(|operands| match *operands {
                [target, mode, ref rest @ ..] if target == function => {
                    Some([mode, rest.first().copied().unwrap_or(0)])
                }
                _ => None,
            })
            .collect(),
        capabilities: super::ray_capabilities::needed_capabilities(module),
        #[cfg(feature = "inspect")]
        extensions: module
            .all(Op::Extension)
            .map(|name| split_string(name).0)
            .collect(),
    };
    if entry.has_workgroups() {
        entry.local_size = local_size(module, declarations, function);
    }
    if entry.stage().is_some_and(Stage::is_ray_tracing) {
        entry.ray_calls = RayCalls::find(module, &declarations.constants, function);
    }
    for &variable in &declarations.variables {
        match variable.class {
            StorageClass::Uniform | StorageClass::UniformConstant | StorageClass::StorageBuffer => {
                let binding = reader.binding(variable)?;
                if effects.uses(variable.id) {
                    entry.bindings.push(binding);
                } else {
                    entry.unused_variables.push(variable.id);
                    entry.unused_bindings.push(binding);
                }
            }
            StorageClass::PushConstant if effects.uses(variable.id) => {
                // VUID-StandaloneSpirv-OpEntryPoint-06674.
                ensure!(
                    entry.push_constants.is_none(),
                    Shader,
                    "{:?} uses two blocks of push constants, and Vulkan allows one; {:?} is the second",
                    entry.name,
                    declarations.name(variable.id)
                );
                entry.push_constants = reader
                    .block(variable)
                    .filter(|block| !block.range().is_empty());
            }
            StorageClass::PushConstant => {
                entry.unused_variables.push(variable.id);
                entry.unused_push_constants.extend(reader.block(variable));
            }
            StorageClass::ShaderRecordBufferKHR if effects.uses(variable.id) => {
                entry.shader_record = reader.block(variable);
            }
            StorageClass::HitAttributeKHR if effects.uses(variable.id) => {
                let ty = declarations.data(variable.ty);
                entry.hit_attribute_bytes = ty.map_or(0, |ty| ty.packed_size());
            }
            StorageClass::Workgroup if effects.uses(variable.id) => {
                let bytes = declarations
                    .data(variable.ty)
                    .map_or(0, |ty| ty.packed_size());
                entry.shared_bytes = entry.shared_bytes.saturating_add(bytes);
            }
            StorageClass::TaskPayloadWorkgroupEXT if effects.uses(variable.id) => {
                entry.payloads.extend(declarations.data(variable.ty));
            }
            // DXC lists a file's `groupshared` variables in the interface of each of its stages.
            StorageClass::Workgroup | StorageClass::TaskPayloadWorkgroupEXT => {
                entry.unused_variables.push(variable.id);
            }
            // Behind a task shader, a mesh shader may not even declare `DrawIndex`.
            StorageClass::Input
                if entry.stage() == Some(Stage::Mesh) && !effects.uses(variable.id) =>
            {
                entry.unused_variables.push(variable.id);
            }
            StorageClass::Input if interface_ids.contains(&variable.id) => {
                entry
                    .built_ins
                    .extend(built_ins::of_variable(declarations, &effects, variable));
                if let Some(input) = reader.varying(variable) {
                    entry
                        .unused_variables
                        .extend((!input.is_used).then_some(variable.id));
                    entry.inputs.push(input);
                }
            }
            StorageClass::Output if interface_ids.contains(&variable.id) => {
                entry.outputs.extend(reader.varying(variable));
                entry
                    .built_ins
                    .extend(built_ins::of_variable(declarations, &effects, variable));
            }
            _ => {}
        }
    }
    set_least_sizes(module, declarations, function, &mut entry.bindings);
    entry.unused_variables.sort_unstable();
    varyings::annotate(module, &mut entry.inputs);
    varyings::annotate(module, &mut entry.outputs);
    Ok(entry)
}

/// Sets `Binding::least_count` and `Block::least_end`.
fn set_least_sizes(
    module: &Module,
    declarations: &Declarations,
    function: u32,
    bindings: &mut [Binding],
) {
    let indices =
        LazyCell::new(|| largest_certain_indices(module, &declarations.constants, function));
    for binding in bindings {
        let least_count = |member: Option<u32>, count: u32| {
            let largest = indices.get(&(binding.variable, member)).copied();
            largest.unwrap_or(0).saturating_add(1).min(count)
        };
        if let Count::Fixed(count @ 2..) = binding.count {
            binding.least_count = least_count(None, count);
        } else if let Some(block) = &mut binding.block
            && let Some(last) = block.members.last()
            && let Type::Array {
                ref element,
                count: count @ 2..,
                stride,
            } = last.ty
        {
            let least = Type::Array {
                element: element.clone(),
                count: least_count(Some(block.compiled_members.len() as u32 - 1), count),
                stride,
            };
            block.least_end = Some(last.offset.saturating_add(least.size()));
        }
    }
}

fn local_size(module: &Module, declarations: &Declarations, function: u32) -> Option<[u32; 3]> {
    let constants = &declarations.constants;
    // The built-in constant takes precedence over an execution mode.
    let built_in = declarations
        .built_ins(BuiltIn::WorkgroupSize)
        .find_map(|id| {
            Some([
                constants.constituent(id, 0)?,
                constants.constituent(id, 1)?,
                constants.constituent(id, 2)?,
            ])
        });
    let mut modes = module
        .all(Op::ExecutionMode)
        .chain(module.all(Op::ExecutionModeId));
    built_in.or_else(|| {
        modes.find_map(|operands| match *operands {
            [target, mode, x, y, z] if target == function => match ExecutionMode::from_u32(mode)? {
                ExecutionMode::LocalSize => Some([x, y, z]),
                ExecutionMode::LocalSizeId => Some([
                    constants.scalar(x)?,
                    constants.scalar(y)?,
                    constants.scalar(z)?,
                ]),
                _ => None,
            },
            _ => None,
        })
    })
}

/// Describes global variables as one entry point uses them.
struct VariableReader<'r> {
    declarations: &'r Declarations,
    effects: &'r Effects,
}

impl VariableReader<'_> {
    fn binding(&self, variable: Variable) -> Result<Binding> {
        let declarations = self.declarations;
        let (ty, count) = declarations.innermost(variable.ty);
        let (kind, image) = self.kind(variable, ty);
        let block = self.block(variable);
        let (name, mut aliases) = self.names(variable);
        // GLSL's `buffer Results { vec4 results[]; };` is known by the name of its only member.
        if let Some([only]) = block.as_ref().map(|block| &*block.members)
            && declarations.name(variable.id).is_empty()
            && (kind == DescriptorKind::StorageBuffer || only.ty.scalar().is_none())
        {
            aliases.short.push(only.name.clone());
        }
        let Some(count) = count else {
            bail!(
                Shader,
                "the length of the array {name:?} is not a constant that can be worked out"
            );
        };
        let decoration = |decoration: Decoration| declarations.decoration(variable.id, decoration);
        let shader_use = self.effects.use_of(variable.id);
        let read_only = decoration(Decoration::NonWritable).is_some()
            || block.as_ref().is_some_and(|block| {
                let mut members = 0..block.compiled_members.len() as u32;
                members.all(|member| {
                    declarations
                        .member_decoration(ty, member, Decoration::NonWritable)
                        .is_some()
                })
            });
        Ok(Binding {
            name,
            aliases,
            variable: variable.id,
            set: decoration(Decoration::DescriptorSet).unwrap_or(0),
            binding: decoration(Decoration::Binding).unwrap_or(0),
            kind,
            count,
            least_count: 1,
            shader_use: ShaderUse {
                reads: shader_use.reads || is_read_by_any_use(kind),
                writes: shader_use.writes && kind.is_storage() && !read_only,
                ..shader_use
            },
            image: image.map(image_type),
            block,
        })
    }

    /// The descriptor type of a variable whose type inside any arrays is `ty`, and its image type
    /// if it has one.
    fn kind(&self, variable: Variable, ty: u32) -> (DescriptorKind, Option<ImageDeclaration>) {
        let image = |id: u32| match self.declarations.declared(id) {
            Some(&DeclaredType::Image(image)) => Some(image),
            _ => None,
        };
        let is_buffer_block = self
            .declarations
            .decoration(ty, Decoration::BufferBlock)
            .is_some();
        if variable.class == StorageClass::StorageBuffer || is_buffer_block {
            return (DescriptorKind::StorageBuffer, None);
        }
        if variable.class == StorageClass::Uniform {
            return (DescriptorKind::UniformBuffer, None);
        }
        let declared = self.declarations.declared(ty);
        let is_combined = matches!(declared, Some(DeclaredType::SampledImage(_)));
        let image = match declared {
            Some(DeclaredType::Sampler) => return (DescriptorKind::Sampler, None),
            Some(DeclaredType::AccelerationStructure) => {
                return (DescriptorKind::AccelerationStructure, None);
            }
            Some(&DeclaredType::SampledImage(id)) => image(id),
            _ => image(ty),
        };
        let kind = image.map_or(DescriptorKind::Unknown, |image| {
            match (image.dim, image.is_storage) {
                (Dim::DimSubpassData, _) => DescriptorKind::InputAttachment,
                (Dim::DimBuffer, true) => DescriptorKind::StorageTexelBuffer,
                (Dim::DimBuffer, false) => DescriptorKind::UniformTexelBuffer,
                _ if is_combined => DescriptorKind::CombinedImageSampler,
                (_, true) => DescriptorKind::StorageImage,
                (_, false) => DescriptorKind::SampledImage,
            }
        });
        (kind, image)
    }

    fn names(&self, variable: Variable) -> (String, OtherNames) {
        let declarations = self.declarations;
        let (ty, _) = declarations.innermost(variable.ty);
        let type_name = match declarations.data(ty) {
            Some(Type::Struct(_)) => declarations.name(ty),
            _ => "",
        };
        variable_names::of_variable(
            declarations.name(variable.id),
            type_name,
            declarations.is_slang,
        )
    }

    fn block(&self, variable: Variable) -> Option<Block> {
        let declarations = self.declarations;
        let (ty, _) = declarations.innermost(variable.ty);
        let Type::Struct(compiled_members) = declarations.data(ty)? else {
            return None;
        };
        let mut members = match declarations.source_data(ty)? {
            Type::Struct(members) => members,
            // The block is one of Slang's wrappers around an array or a matrix.
            ty => [Member {
                name: String::new(),
                offset: 0,
                ty,
            }]
            .into(),
        };
        let (name, aliases) = self.names(variable);
        let mut origin = BlockOrigin::of(declarations.name(variable.id), declarations.name(ty));
        if let [only] = &*members
            && is_wrapped(only)
            && !name.is_empty()
            && !matches!(only.ty, Type::Array { count: 0, .. })
        {
            origin = BlockOrigin::OneValue;
            members = [Member {
                name: name.clone(),
                ..only.clone()
            }]
            .into();
        }
        // In an array of blocks, the first index of an access chain selects no member.
        let is_as_compiled = members == compiled_members || ty != variable.ty;
        let used = (0..).zip(&*members).map(|(index, member)| {
            if is_as_compiled {
                self.effects.uses_member(variable.id, index)
            } else {
                self.effects.uses_bytes_of(variable.id, member)
            }
        });
        let names = [name].into_iter().chain(aliases.block);
        Some(Block {
            used: used.collect(),
            members,
            compiled_members,
            origin,
            names: names.filter(|name| !name.is_empty()).collect(),
            least_end: None,
            type_id: ty,
        })
    }

    /// `None` for a variable without a location, such as a built-in.
    fn varying(&self, variable: Variable) -> Option<Varying> {
        let name = self.declarations.name(variable.id);
        let semantic = name
            .strip_prefix("in.var.")
            .or(name.strip_prefix("out.var."));
        let (block, _) = self.declarations.innermost(variable.ty);
        let members = match self.declarations.data(block) {
            Some(Type::Struct(members)) => members.len() as u32,
            _ => 0,
        };
        let of_member = |member, decoration| {
            self.declarations
                .member_decoration(block, member, decoration)
        };
        let member_locations =
            Vec::from_iter((0..members).map(|member| of_member(member, Decoration::Location)));
        Some(Varying {
            name: semantic.unwrap_or(name).to_owned(),
            is_semantic: semantic.is_some(),
            semantic: None,
            source_name: None,
            component: 0,
            is_per_patch: of_member(0, Decoration::Patch).is_some(),
            is_per_primitive: (self.declarations)
                .decoration(variable.id, Decoration::PerPrimitiveEXT)
                .or(of_member(0, Decoration::PerPrimitiveEXT))
                .is_some(),
            is_at_vertices: of_member(0, Decoration::PerVertexKHR).is_some(),
            is_second_source: false,
            is_used: self.effects.uses(variable.id),
            variable: variable.id,
            location: self
                .declarations
                .decoration(variable.id, Decoration::Location)
                .or(of_member(0, Decoration::Location))?,
            member_locations,
            ty: self.declarations.data(variable.ty)?,
        })
    }
}

fn image_type(image: ImageDeclaration) -> ImageType {
    ImageType {
        id: image.id,
        shape: match (image.dim, image.arrayed) {
            (Dim::Dim1D, false) => Shape::D1,
            (Dim::Dim1D, true) => Shape::D1Array,
            (Dim::Dim3D, _) => Shape::D3,
            (Dim::DimCube, false) => Shape::Cube,
            (Dim::DimCube, true) => Shape::CubeArray,
            (_, false) => Shape::D2,
            (_, true) => Shape::D2Array,
        },
        multisampled: image.multisampled,
        numeric: match image.scalar {
            Some(Scalar::Sint(_)) => Numeric::Sint,
            Some(Scalar::Uint(_)) => Numeric::Uint,
            _ => Numeric::Float,
        },
        format: format(image.format),
        shader_use: ShaderUse::default(),
    }
}

/// Whether a use of the descriptor counts as a read, although no instruction loads data from it.
fn is_read_by_any_use(kind: DescriptorKind) -> bool {
    use DescriptorKind as K;
    match kind {
        K::Sampler | K::AccelerationStructure => true,
        K::CombinedImageSampler
        | K::SampledImage
        | K::StorageImage
        | K::UniformTexelBuffer
        | K::StorageTexelBuffer
        | K::UniformBuffer
        | K::StorageBuffer
        | K::InputAttachment
        | K::Unknown => false,
    }
}

/// `None` if the image declares no format, or a format that `Format` lacks.
fn format(format: ImageFormat) -> Option<Format> {
    Some(match format {
        ImageFormat::Rgba32f => Format::R32G32B32A32_SFLOAT,
        ImageFormat::Rgba16f => Format::R16G16B16A16_SFLOAT,
        ImageFormat::R32f => Format::R32_SFLOAT,
        ImageFormat::Rgba8 => Format::R8G8B8A8_UNORM,
        ImageFormat::Rgba8Snorm => Format::R8G8B8A8_SNORM,
        ImageFormat::Rg32f => Format::R32G32_SFLOAT,
        ImageFormat::Rg16f => Format::R16G16_SFLOAT,
        ImageFormat::R11fG11fB10f => Format::B10G11R11_UFLOAT_PACK32,
        ImageFormat::R16f => Format::R16_SFLOAT,
        ImageFormat::Rgba16 => Format::R16G16B16A16_UNORM,
        ImageFormat::Rgb10A2 => Format::A2B10G10R10_UNORM_PACK32,
        ImageFormat::Rg16 => Format::R16G16_UNORM,
        ImageFormat::Rg8 => Format::R8G8_UNORM,
        ImageFormat::R16 => Format::R16_UNORM,
        ImageFormat::R8 => Format::R8_UNORM,
        ImageFormat::Rgba16Snorm => Format::R16G16B16A16_SNORM,
        ImageFormat::Rg16Snorm => Format::R16G16_SNORM,
        ImageFormat::Rg8Snorm => Format::R8G8_SNORM,
        ImageFormat::R16Snorm => Format::R16_SNORM,
        ImageFormat::R8Snorm => Format::R8_SNORM,
        ImageFormat::Rgba32i => Format::R32G32B32A32_SINT,
        ImageFormat::Rgba16i => Format::R16G16B16A16_SINT,
        ImageFormat::Rgba8i => Format::R8G8B8A8_SINT,
        ImageFormat::R32i => Format::R32_SINT,
        ImageFormat::Rg32i => Format::R32G32_SINT,
        ImageFormat::Rg16i => Format::R16G16_SINT,
        ImageFormat::Rg8i => Format::R8G8_SINT,
        ImageFormat::R16i => Format::R16_SINT,
        ImageFormat::R8i => Format::R8_SINT,
        ImageFormat::Rgba32ui => Format::R32G32B32A32_UINT,
        ImageFormat::Rgba16ui => Format::R16G16B16A16_UINT,
        ImageFormat::Rgba8ui => Format::R8G8B8A8_UINT,
        ImageFormat::R32ui => Format::R32_UINT,
        ImageFormat::Rgb10a2ui => Format::A2B10G10R10_UINT_PACK32,
        ImageFormat::Rg32ui => Format::R32G32_UINT,
        ImageFormat::Rg16ui => Format::R16G16_UINT,
        ImageFormat::Rg8ui => Format::R8G8_UINT,
        ImageFormat::R16ui => Format::R16_UINT,
        ImageFormat::R8ui => Format::R8_UINT,
        ImageFormat::Unknown | ImageFormat::R64ui | ImageFormat::R64i => return None,
    })
}
