//! Puts together the interface of one entry point.

use rspirv_reflect::spirv::{BuiltIn, Decoration, Dim, ExecutionMode, ImageFormat, StorageClass};

use super::declarations::{Declarations, Declared, Image, Variable};
use super::flow::{Code, Effects};
use super::words::{Module, Op, split_string};
use super::{Binding, Block, DescriptorKind, EntryPoint, ImageType, ShaderUse, Type, Varying};
use crate::describe::{Format, Numeric, Scalar, Shape};
use crate::error::{Result, bail};

/// `operands` are those of its `OpEntryPoint`.
pub(super) fn reflect(
    module: &Module,
    declarations: &Declarations,
    code: &Code,
    operands: &[u32],
) -> Result<EntryPoint> {
    let &[model, function, ref rest @ ..] = operands else {
        bail!(Shader, "an OpEntryPoint is cut short");
    };
    let (name, listed) = split_string(rest);
    let effects = code.effects(function);
    let reader = Reader {
        declarations,
        effects: &effects,
    };
    let mut entry = EntryPoint {
        name,
        model,
        local_size: None,
        bindings: Vec::new(),
        unused_bindings: Vec::new(),
        unused_members: Vec::new(),
        unused_variables: Vec::new(),
        push_constants: None,
        inputs: Vec::new(),
        outputs: Vec::new(),
        writes_point_size: false,
        uses_addresses: effects.uses_addresses,
        uses_subgroups: effects.uses_subgroups,
        shared_bytes: 0,
        modes: module
            .all(Op::ExecutionMode)
            .filter_map(|operands| match *operands {
                [target, mode, ref rest @ ..] if target == function => {
                    Some([mode, rest.first().copied().unwrap_or(0)])
                }
                _ => None,
            })
            .collect(),
        capabilities: module.all(Op::Capability).flatten().copied().collect(),
        #[cfg(feature = "inspect")]
        extensions: module
            .all(Op::Extension)
            .map(|name| split_string(name).0)
            .collect(),
    };
    if matches!(entry.stage_name(), "compute" | "task" | "mesh" | "kernel") {
        entry.local_size = local_size(module, declarations, function);
    }
    for &variable in &declarations.variables {
        match variable.class {
            StorageClass::Uniform | StorageClass::UniformConstant | StorageClass::StorageBuffer => {
                let binding = reader.binding(variable)?;
                if effects.uses(variable.id) {
                    entry.bindings.push(binding);
                } else {
                    entry.unused_variables.push(variable.id);
                    entry.unused_members.extend(member_names(binding.block));
                    entry
                        .unused_bindings
                        .extend([binding.name].into_iter().chain(binding.block_name));
                }
            }
            StorageClass::PushConstant if effects.uses(variable.id) => {
                entry.push_constants = reader
                    .block(variable)
                    .filter(|block| !block.range().is_empty());
            }
            StorageClass::PushConstant => {
                entry.unused_variables.push(variable.id);
                entry
                    .unused_members
                    .extend(member_names(reader.block(variable)));
            }
            StorageClass::Workgroup if effects.uses(variable.id) => {
                let bytes = declarations
                    .data(variable.ty)
                    .map_or(0, |ty| ty.packed_size());
                entry.shared_bytes = entry.shared_bytes.saturating_add(bytes);
            }
            StorageClass::Input if listed.contains(&variable.id) => {
                if let Some(input) = reader.varying(variable) {
                    entry
                        .unused_variables
                        .extend((!input.is_used).then_some(variable.id));
                    entry.inputs.push(input);
                }
            }
            StorageClass::Output if listed.contains(&variable.id) => {
                entry.outputs.extend(reader.varying(variable));
                entry.writes_point_size |= reader.is_point_size(variable);
            }
            _ => {}
        }
    }
    entry.unused_variables.sort_unstable();
    entry.inputs.sort_by_key(|input| input.location);
    entry.outputs.sort_by_key(|output| output.location);
    Ok(entry)
}

fn member_names(block: Option<Block>) -> Vec<String> {
    let members = block.iter().flat_map(|block| block.members.iter());
    members.map(|member| member.name.clone()).collect()
}

fn local_size(module: &Module, declarations: &Declarations, function: u32) -> Option<[u32; 3]> {
    let constants = &declarations.constants;
    // The built-in constant takes precedence over an execution mode.
    let built_in = declarations
        .built_ins(BuiltIn::WorkgroupSize)
        .find_map(|id| {
            Some([
                constants.part(id, 0)?,
                constants.part(id, 1)?,
                constants.part(id, 2)?,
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

struct Reader<'r> {
    declarations: &'r Declarations,
    effects: &'r Effects,
}

impl Reader<'_> {
    fn binding(&self, variable: Variable) -> Result<Binding> {
        let declarations = self.declarations;
        let (ty, count) = declarations.innermost(variable.ty);
        let (kind, image) = self.kind(variable, ty);
        let block = self.block(variable);
        let block_name =
            Some(declarations.name(ty)).filter(|name| block.is_some() && !name.is_empty());
        let name = match declarations.name(variable.id) {
            "" => block_name.unwrap_or_default(),
            name => name,
        };
        let Some(count) = count else {
            bail!(
                Shader,
                "the length of the array {name:?} is not a constant that can be worked out"
            );
        };
        let decoration = |decoration: Decoration| declarations.decoration(variable.id, decoration);
        let touch = self.effects.touch(variable.id);
        let read_only = decoration(Decoration::NonWritable).is_some()
            || block.as_ref().is_some_and(|block| {
                let mut members = 0..block.members.len() as u32;
                members.all(|member| {
                    declarations
                        .member_decoration(ty, member, Decoration::NonWritable)
                        .is_some()
                })
            });
        Ok(Binding {
            name: name.to_owned(),
            // DXC's names for types are not in the source.
            block_name: block_name
                .filter(|&other| other != name && !other.starts_with("type."))
                .map(Into::into),
            variable: variable.id,
            set: decoration(Decoration::DescriptorSet).unwrap_or(0),
            binding: decoration(Decoration::Binding).unwrap_or(0),
            kind,
            count,
            touch: ShaderUse {
                reads: touch.reads
                    || matches!(
                        kind,
                        DescriptorKind::Sampler | DescriptorKind::AccelerationStructure
                    ),
                writes: touch.writes && kind.is_storage() && !read_only,
                ..touch
            },
            image: image.map(image_type),
            block,
        })
    }

    fn kind(&self, variable: Variable, ty: u32) -> (DescriptorKind, Option<Image>) {
        let image = |id: u32| match self.declarations.declared(id) {
            Some(&Declared::Image(image)) => Some(image),
            _ => None,
        };
        let is_buffer_block = self
            .declarations
            .decoration(ty, Decoration::BufferBlock)
            .is_some();
        let (image, is_combined) = match self.declarations.declared(ty) {
            _ if variable.class == StorageClass::StorageBuffer || is_buffer_block => {
                return (DescriptorKind::StorageBuffer, None);
            }
            _ if variable.class == StorageClass::Uniform => {
                return (DescriptorKind::UniformBuffer, None);
            }
            Some(Declared::Sampler) => return (DescriptorKind::Sampler, None),
            Some(Declared::AccelerationStructure) => {
                return (DescriptorKind::AccelerationStructure, None);
            }
            Some(&Declared::SampledImage(id)) => (image(id), true),
            _ => (image(ty), false),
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

    fn block(&self, variable: Variable) -> Option<Block> {
        let Type::Struct(members) = self
            .declarations
            .data(self.declarations.innermost(variable.ty).0)?
        else {
            return None;
        };
        let used =
            (0..members.len() as u32).map(|member| self.effects.uses_member(variable.id, member));
        Some(Block {
            used: used.collect(),
            members,
        })
    }

    fn varying(&self, variable: Variable) -> Option<Varying> {
        let name = self.declarations.name(variable.id);
        let semantic = name
            .strip_prefix("in.var.")
            .or(name.strip_prefix("out.var."));
        let first_member = || {
            let (block, _) = self.declarations.innermost(variable.ty);
            self.declarations
                .member_decoration(block, 0, Decoration::Location)
        };
        Some(Varying {
            name: semantic.unwrap_or(name).to_owned(),
            is_semantic: semantic.is_some(),
            is_used: self.effects.uses(variable.id),
            variable: variable.id,
            location: self
                .declarations
                .decoration(variable.id, Decoration::Location)
                .or_else(first_member)?,
            ty: self.declarations.data(variable.ty)?,
        })
    }

    fn is_point_size(&self, variable: Variable) -> bool {
        let (block, _) = self.declarations.innermost(variable.ty);
        // glslang declares `gl_PerVertex` whole, and the point size is its second member.
        self.declarations.built_ins(BuiltIn::PointSize).any(|id| {
            (id == variable.id && self.effects.uses(id))
                || (id == block && self.effects.uses_member(variable.id, 1))
        })
    }
}

fn image_type(image: Image) -> ImageType {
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
        touch: ShaderUse::default(),
    }
}

fn format(format: ImageFormat) -> Option<Format> {
    use Format as F;
    // In the order of SPIR-V's numbers, from 1.
    const FORMATS: [Format; 39] = [
        F::R32G32B32A32_SFLOAT,
        F::R16G16B16A16_SFLOAT,
        F::R32_SFLOAT,
        F::R8G8B8A8_UNORM,
        F::R8G8B8A8_SNORM,
        F::R32G32_SFLOAT,
        F::R16G16_SFLOAT,
        F::B10G11R11_UFLOAT_PACK32,
        F::R16_SFLOAT,
        F::R16G16B16A16_UNORM,
        F::A2B10G10R10_UNORM_PACK32,
        F::R16G16_UNORM,
        F::R8G8_UNORM,
        F::R16_UNORM,
        F::R8_UNORM,
        F::R16G16B16A16_SNORM,
        F::R16G16_SNORM,
        F::R8G8_SNORM,
        F::R16_SNORM,
        F::R8_SNORM,
        F::R32G32B32A32_SINT,
        F::R16G16B16A16_SINT,
        F::R8G8B8A8_SINT,
        F::R32_SINT,
        F::R32G32_SINT,
        F::R16G16_SINT,
        F::R8G8_SINT,
        F::R16_SINT,
        F::R8_SINT,
        F::R32G32B32A32_UINT,
        F::R16G16B16A16_UINT,
        F::R8G8B8A8_UINT,
        F::R32_UINT,
        F::A2B10G10R10_UINT_PACK32,
        F::R32G32_UINT,
        F::R16G16_UINT,
        F::R8G8_UINT,
        F::R16_UINT,
        F::R8_UINT,
    ];
    FORMATS.get((format as usize).checked_sub(1)?).copied()
}
