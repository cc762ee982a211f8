//! Merges the variables of all stages into slots.

use ash::vk::ShaderStageFlags;

use super::bindings::{BINDLESS_KINDS, BindingInfo, BindingRequirements, Layout};
use super::data::Checked;
use super::input::{Input, Limits, is_graphics};
use super::mask::MAX_SLOTS;
use super::names::Names;
use crate::access::Access;
use crate::describe::{Numeric, Shape, Stage};
use crate::error::{Result, bail, ensure};
use crate::reflect::{Binding, Block, Count, DescriptorKind, ImageType, ShaderUse};

const GLOBALS: &str = "$Globals";

/// A resource variable of one stage.
#[derive(Clone, Copy)]
pub(super) struct StageVariable<'e> {
    /// The index of the stage among the inputs. `source`, `stage` and `is_own` are copied from that
    /// input.
    pub input: usize,
    pub source: usize,
    pub stage: Stage,
    pub is_own: bool,
    pub binding: &'e Binding,
}

impl StageVariable<'_> {
    /// Whether the variable is a storage image or texel buffer whose declared format must stay in
    /// the module. Atomics need a format, and so does an access that the device can do to the
    /// declared format only if it is declared.
    pub fn keeps_format(&self, limits: &Limits) -> bool {
        let Some(ImageType {
            format: Some(format),
            shader_use,
            ..
        }) = self.binding.image
        else {
            return false;
        };
        let to_declare = if self.binding.kind == DescriptorKind::StorageTexelBuffer {
            &limits.storage_texel_buffers
        } else {
            &limits.storage_images
        };
        self.binding.kind.is_storage()
            && (shader_use.atomic
                || shader_use.reads && to_declare.for_reads.contains(format)
                || shader_use.writes && to_declare.for_writes.contains(format))
    }
}

#[derive(Default)]
pub(super) struct Merged<'e> {
    /// For each slot, the variables that share it.
    pub groups: Vec<Vec<StageVariable<'e>>>,
    /// The variables that are in the bindless set.
    pub bindless: Vec<StageVariable<'e>>,
}

pub(super) fn merge<'e>(inputs: &[Input<'e>], limits: &Limits) -> Result<Merged<'e>> {
    let mut merged = Merged::default();
    for (index, input) in inputs.iter().enumerate() {
        for binding in &input.entry.bindings {
            let variable = StageVariable {
                input: index,
                source: input.source,
                stage: input.stage,
                is_own: input.is_own,
                binding,
            };
            merged.add(variable, limits)?;
        }
    }
    Ok(merged)
}

impl<'e> Merged<'e> {
    /// Puts a variable into the bindless set, into a slot of an earlier stage, or into a new slot.
    fn add(&mut self, variable: StageVariable<'e>, limits: &Limits) -> Result<()> {
        let Binding {
            name,
            kind,
            count,
            shader_use,
            ..
        } = variable.binding;
        match kind {
            DescriptorKind::InputAttachment => bail!(
                Unsupported,
                "{name:?} is an input attachment, which is not supported yet"
            ),
            DescriptorKind::AccelerationStructure => {
                bail!(
                    Unsupported,
                    "{name:?} is an acceleration structure, and ray tracing is not supported yet"
                )
            }
            DescriptorKind::Unknown => {
                bail!(Unsupported, "{name:?} has a type that is not supported")
            }
            DescriptorKind::Sampler
            | DescriptorKind::CombinedImageSampler
            | DescriptorKind::SampledImage
            | DescriptorKind::StorageImage
            | DescriptorKind::UniformTexelBuffer
            | DescriptorKind::StorageTexelBuffer
            | DescriptorKind::UniformBuffer
            | DescriptorKind::StorageBuffer => {}
        }
        if *count == Count::Unbounded {
            ensure!(
                limits.bindless,
                Unsupported,
                "{name:?} is an array without a size, and the device lacks descriptor indexing"
            );
            if !shader_use.writes && BINDLESS_KINDS.contains(kind) {
                self.bindless.push(variable);
                return Ok(());
            }
        }
        for group in &mut self.groups {
            if shares_slot(group, &variable)? {
                group.push(variable);
                return Ok(());
            }
        }

        ensure!(
            self.groups.len() < MAX_SLOTS,
            Limit,
            "the pipeline has more than {MAX_SLOTS} bindings, which is the limit"
        );
        self.groups.push(vec![variable]);
        Ok(())
    }

    /// Describes each slot. Access comes only from the pipeline's own stages, and not from others
    /// that share the layout.
    pub fn slots(&self, layout: &Layout, limits: &Limits) -> Vec<BindingInfo> {
        let slot = |(index, group): (usize, &Vec<StageVariable<'_>>)| {
            let own = || group.iter().filter(|variable| variable.is_own);
            let first = own().next().unwrap_or(&group[0]).binding;
            let block = first.block.as_ref().map(|block| {
                let blocks = || own().filter_map(|variable| variable.binding.block.as_ref());
                let used =
                    (0..block.used.len()).map(|member| blocks().any(|block| block.used[member]));
                Block {
                    members: block.members.clone(),
                    used: used.collect(),
                }
            });
            let used_members = block
                .iter()
                .flat_map(|block| block.members.iter().zip(&block.used));
            let ends = used_members
                .filter(|(_, used)| **used)
                .map(|(member, _)| member.end());
            let with_format = own().find(|variable| variable.keeps_format(limits));
            let requirements = BindingRequirements {
                descriptor: layout.descriptors[index],
                is_unsized: first.count == Count::Unbounded,
                access: own().fold(Access::NONE, |all, variable| all | access(variable)),
                shader_use: own().fold(ShaderUse::default(), |all, variable| {
                    all.or(variable.binding.shader_use)
                }),
                shape: first.image.map_or(Shape::D2, |image| image.shape),
                multisampled: first.image.is_some_and(|image| image.multisampled),
                numeric: first.image.map_or(Numeric::Float, |image| image.numeric),
                format: with_format
                    .map_or(first, |variable| variable.binding)
                    .image
                    .and_then(|image| image.format),
                keeps_format: with_format.is_some(),
                min_bytes: ends.max().unwrap_or(0).max(1),
            };
            let name = match first.name.as_str() {
                "" => numeric_name(first),
                name => name.to_owned(),
            };
            BindingInfo {
                bit: 1 << index,
                requirements,
                name,
                block,
                checked: Checked::default(),
                checked_elements: Checked::default(),
            }
        };
        self.groups.iter().enumerate().map(slot).collect()
    }

    /// The names of the slots: `name`, `stage:name`, and `set:binding` as the shader declares them.
    /// The name of an unused binding is known, but has no slot.
    pub fn names(&self, inputs: &[Input<'_>]) -> Names {
        let mut plain = Vec::new();
        let mut qualified = Vec::new();
        for (slot, group) in (0..).zip(&self.groups) {
            for variable in group {
                let binding = variable.binding;
                let slot = variable.is_own.then_some(slot);
                for name in [&binding.name].into_iter().chain(&binding.block_name) {
                    plain.push((name.clone(), slot));
                }
                for name in [&binding.name, &numeric_name(binding)]
                    .into_iter()
                    .chain(&binding.block_name)
                {
                    qualified.push((format!("{}:{name}", variable.stage), slot));
                }
                qualified.push((numeric_name(binding), slot));
            }
        }
        for input in inputs {
            for name in &input.entry.unused_bindings {
                qualified.extend([
                    (name.clone(), None),
                    (format!("{}:{name}", input.stage), None),
                ]);
            }
        }
        let bindless = self.bindless_names();
        Names::new(
            plain
                .into_iter()
                .chain(qualified)
                .filter(|(name, _)| !bindless.contains(name)),
        )
    }

    pub fn bindless_names(&self) -> Vec<String> {
        self.bindless
            .iter()
            .map(|variable| variable.binding.name.clone())
            .collect()
    }
}

/// The name of a binding by its declared set and binding, such as `1:3`.
fn numeric_name(binding: &Binding) -> String {
    format!("{}:{}", binding.set, binding.binding)
}

/// Whether `variable` is the same resource as the other stages' variables in `group`. It is an
/// error if one name at one declared set and binding has two types.
fn shares_slot(group: &[StageVariable<'_>], variable: &StageVariable<'_>) -> Result<bool> {
    let a = group[0].binding;
    let b = variable.binding;
    let same_slot = (a.set, a.binding) == (b.set, b.binding);
    if !same_slot || group.iter().any(|other| other.input == variable.input) {
        return Ok(false);
    }
    let members = |binding: &Binding| binding.block.as_ref().map(|block| block.members.clone());
    let image = |binding: &Binding| {
        binding
            .image
            .map(|image| (image.shape, image.multisampled, image.numeric))
    };
    let agree = (a.kind, a.count, image(a), members(a)) == (b.kind, b.count, image(b), members(b));
    if a.name == GLOBALS || b.name == GLOBALS {
        // Loose globals of different files stay apart if the files can be stages of one graphics
        // pipeline, so that each stage can have different values.
        let needs_own_values = |other: &StageVariable<'_>| {
            other.source != variable.source
                && other.stage != variable.stage
                && is_graphics(other.stage)
                && is_graphics(variable.stage)
        };
        return Ok(agree && a.name == b.name && !group.iter().any(needs_own_values));
    }
    if a.name != b.name {
        let is_named =
            members(a).is_some_and(|members| members.iter().all(|member| !member.name.is_empty()));
        return Ok(agree && is_named);
    }
    if !agree && !a.name.is_empty() {
        let first = describe(a);
        let second = describe(b);
        bail!(
            Shader,
            "{:?} is {first} in the {} stage and {second} in the {} stage, both at set {} binding {}",
            a.name,
            group[0].stage,
            variable.stage,
            a.set,
            a.binding
        );
    }
    Ok(agree)
}

fn describe(binding: &Binding) -> String {
    let mut text = format!("a {}", binding.kind);
    if let Some(image) = binding.image {
        text += &format!(" ({} of {})", image.shape, image.numeric);
    }
    if let Some(block) = &binding.block {
        let members = block
            .members
            .iter()
            .map(|member| format!("{} {} at {}", member.ty, member.name, member.offset));
        text += &format!(" {{{}}}", members.collect::<Vec<_>>().join("; "));
    }
    match binding.count {
        Count::Fixed(1) => text,
        Count::Fixed(count) => format!("{text} × {count}"),
        Count::Unbounded => format!("{text} array"),
    }
}

fn access(variable: &StageVariable<'_>) -> Access {
    use DescriptorKind as K;
    let Binding {
        kind, shader_use, ..
    } = variable.binding;
    let access = match kind {
        K::UniformBuffer => Access::UNIFORM,
        K::Sampler | K::CombinedImageSampler | K::SampledImage | K::UniformTexelBuffer => {
            Access::SAMPLED
        }
        K::StorageImage | K::StorageTexelBuffer | K::StorageBuffer => {
            match (shader_use.reads, shader_use.writes) {
                (true, true) => Access::STORAGE,
                (false, true) => Access::STORAGE_WRITE,
                (_, false) => Access::STORAGE_READ,
            }
        }
        K::InputAttachment | K::AccelerationStructure | K::Unknown => {
            unreachable!("`Merged::add` refuses a {kind}")
        }
    };
    access.in_stages(variable.stage.vk())
}

pub(super) fn stages(group: &[StageVariable<'_>]) -> ShaderStageFlags {
    group
        .iter()
        .fold(ShaderStageFlags::empty(), |all, variable| {
            all | variable.stage.vk()
        })
}
