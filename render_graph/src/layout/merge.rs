//! Merges the variables of all stages into slots.

use ash::vk::ShaderStageFlags;

use super::bindings::{BINDLESS_KINDS, BindingInfo, BindingRequirements, Layout};
use super::data::Checked;
use super::input::{Input, Limits, can_share_pipeline};
use super::mask::{MAX_SLOTS, Mask, bits};
use crate::access::Access;
use crate::describe::{Numeric, Shape, Stage};
use crate::error::{Result, bail, ensure};
use crate::reflect::{
    Binding, Block, BlockOrigin, Count, DescriptorKind, ImageType, Member, ShaderUse,
};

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
    /// Whether the two variables are declared at one set and binding.
    pub fn has_numbers_of(&self, other: &StageVariable<'_>) -> bool {
        (self.binding.set, self.binding.binding) == (other.binding.set, other.binding.binding)
    }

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
            merged
                .add(variable, limits)
                .map_err(|error| error.in_stages(input.stage.vk()))?;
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
            // VUID-VkDescriptorSetLayoutBinding-descriptorType-01510
            DescriptorKind::InputAttachment => ensure!(
                variable.stage == Stage::Fragment && *count != Count::Unbounded,
                Shader,
                "{name:?} is an input attachment, which only a fragment shader reads, and of which an array has a size"
            ),
            DescriptorKind::Unknown => {
                bail!(Unsupported, "{name:?} has a type that is not supported")
            }
            DescriptorKind::Sampler
            | DescriptorKind::CombinedImageSampler
            | DescriptorKind::SampledImage
            | DescriptorKind::StorageImage
            | DescriptorKind::UniformTexelBuffer
            | DescriptorKind::StorageTexelBuffer
            | DescriptorKind::AccelerationStructure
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
        for other in self.groups.iter().flatten() {
            refuse_contradiction(other, &variable)
                .map_err(|error| error.in_stages(other.stage.vk()))?;
        }
        for group in &mut self.groups {
            if shares_slot(group, &variable) {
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
            let twins = self.twins(index);
            // A slot may get a twin's resource, so each must take what the other needs.
            let sharers = bits(twins).flat_map(|twin| &self.groups[twin]);
            let variables: Vec<_> = group.iter().chain(sharers).collect();
            let own = || variables.iter().copied().filter(|variable| variable.is_own);
            let first = own().next().unwrap_or(&group[0]).binding;
            let block = first.block.as_ref().map(|block| {
                let blocks = || own().filter_map(|variable| variable.binding.block.as_ref());
                let used =
                    (0..block.used.len()).map(|member| blocks().any(|block| block.used[member]));
                Block {
                    used: used.collect(),
                    least_end: blocks().filter_map(|block| block.least_end).max(),
                    ..block.clone()
                }
            });
            let with_format = own().find(|variable| variable.keeps_format(limits));
            let requirements = BindingRequirements {
                descriptor: layout.descriptors[index],
                is_unsized: first.count == Count::Unbounded,
                least_count: own().fold(1, |most, variable| most.max(variable.binding.least_count)),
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
                min_bytes: block.as_ref().map_or(0, Block::least_bytes).max(1),
            };
            let name = match first.name.as_str() {
                "" => first.numeric_name(),
                name => name.to_owned(),
            };
            BindingInfo {
                bit: 1 << index,
                requirements,
                name,
                block,
                twins,
                checked: Checked::default(),
                checked_elements: Checked::default(),
            }
        };
        self.groups.iter().enumerate().map(slot).collect()
    }

    /// See [`BindingInfo::twins`].
    fn twins(&self, slot: usize) -> Mask {
        let own = |slot: usize| self.groups[slot].iter().filter(|variable| variable.is_own);
        let is_twin = |&other: &usize| {
            own(slot).any(|a| own(other).any(|b| a.input != b.input && is_renamed_block(a, b)))
        };
        let others = (0..self.groups.len()).filter(|&other| other != slot);
        others
            .filter(is_twin)
            .fold(0, |mask, other| mask | 1 << other)
    }

    pub fn bindless_names(&self) -> Vec<String> {
        self.bindless
            .iter()
            .map(|variable| variable.binding.name.clone())
            .collect()
    }
}

/// Whether `variable` is the same resource as the other stages' variables in `group`.
fn shares_slot(group: &[StageVariable<'_>], variable: &StageVariable<'_>) -> bool {
    let first = &group[0];
    if !first.has_numbers_of(variable) || group.iter().any(|other| other.input == variable.input) {
        return false;
    }
    // Two stages of one pipeline must be able to get different resources for different variables.
    let needs_own_slot = |other: &StageVariable<'_>| {
        can_share_pipeline(other.stage, variable.stage)
            && (other.binding.name != variable.binding.name
                || other.binding.aliases.is_parameter
                || variable.binding.aliases.is_parameter
                || has_loose_globals(variable.binding) && other.source != variable.source)
    };
    let a = first.binding;
    let b = variable.binding;
    // The slot of two arrays is as long as the longer one.
    let counts_fit =
        a.count == b.count || matches!([a.count, b.count], [Count::Fixed(2..), Count::Fixed(2..)]);
    let is_same = a.name == b.name && counts_fit && have_one_type(a, b);
    (is_same || is_renamed_block(first, variable)) && !group.iter().any(needs_own_slot)
}

/// Whether the variables are equal blocks at one set and binding, under two names.
fn is_renamed_block(first: &StageVariable<'_>, second: &StageVariable<'_>) -> bool {
    let a = first.binding;
    let b = second.binding;
    let has_named_members = |block: &Block| {
        let members = match block.origin {
            BlockOrigin::Declared => &block.members,
            _ => &block.compiled_members,
        };
        members.iter().all(|member| !member.name.is_empty())
    };
    first.has_numbers_of(second)
        && a.name != b.name
        && a.count == b.count
        && !has_loose_globals(a)
        && !has_loose_globals(b)
        && a.block.as_ref().is_some_and(has_named_members)
        && have_one_type(a, b)
}

fn has_loose_globals(binding: &Binding) -> bool {
    let block = binding.block.as_ref();
    block.is_some_and(|block| block.origin == BlockOrigin::LooseGlobals)
}

fn have_one_type(a: &Binding, b: &Binding) -> bool {
    let layout = |binding: &Binding| {
        let block = binding.block.as_ref();
        block.map(|block| (block.compiled_members.clone(), block.used.len()))
    };
    let image = |binding: &Binding| {
        binding
            .image
            .map(|image| (image.shape, image.multisampled, image.numeric))
    };
    (a.kind, image(a), layout(a)) == (b.kind, image(b), layout(b))
}

/// Fails if two stages of the pipeline have what looks like one declaration that was changed in only
/// one of them: one name at one set and binding is an image and a buffer, or is a block in which only
/// the types of numbers differ.
fn refuse_contradiction(first: &StageVariable<'_>, second: &StageVariable<'_>) -> Result<()> {
    let a = first.binding;
    let b = second.binding;
    let is_one_declaration = first.is_own
        && second.is_own
        && first.input != second.input
        && first.has_numbers_of(second)
        && a.name == b.name
        && !a.name.is_empty()
        && !(has_loose_globals(a) || a.aliases.is_parameter || b.aliases.is_parameter);
    if !is_one_declaration {
        return Ok(());
    }
    let is_retyped = a
        .block
        .as_ref()
        .zip(b.block.as_ref())
        .is_some_and(|(a, b)| {
            let mut pairs = a.members.iter().zip(&*b.members);
            let is_at_one_place = |(a, b): (&Member, &Member)| {
                !a.name.is_empty() && (&a.name, a.offset, a.end()) == (&b.name, b.offset, b.end())
            };
            a.members.len() == b.members.len()
                && pairs.clone().all(is_at_one_place)
                && pairs.any(|(a, b)| a.ty.scalar() != b.ty.scalar())
        });
    ensure!(
        a.kind.is_buffer() == b.kind.is_buffer() && !is_retyped,
        Shader,
        "{:?} is {} in the {} stage and {} in the {} stage, both at set {} binding {}; \
         if they are two resources, give them two names or two bindings",
        a.name,
        describe(a),
        first.stage,
        describe(b),
        second.stage,
        a.set,
        a.binding
    );
    Ok(())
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
        K::AccelerationStructure => Access::TRAVERSAL,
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
        K::InputAttachment => return Access::INPUT_ATTACHMENT,
        K::Unknown => {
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
