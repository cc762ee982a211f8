//! Merges the variables of all stages into slots.

use ash::vk::ShaderStageFlags;

use super::{BindingInfo, BindingRequirements, Checked, Input, Layout, Limits, Names, TABLE_KINDS};
use crate::access::Access;
use crate::describe::{Numeric, Shape, Stage};
use crate::error::{Result, bail, ensure};
use crate::reflect::{Binding, Block, Count, DescriptorKind, ShaderUse};

const GLOBALS: &str = "$Globals";

/// One stage's variable.
#[derive(Clone, Copy)]
pub(super) struct Part<'e> {
    pub input: usize,
    pub source: usize,
    pub stage: Stage,
    pub is_own: bool,
    pub binding: &'e Binding,
}

impl Part<'_> {
    pub fn keeps_format(&self, limits: &Limits) -> bool {
        let Some(image) = self.binding.image.filter(|image| image.format.is_some()) else {
            return false;
        };
        let can_open = limits.open_formats && (limits.open_reads || !image.touch.reads);
        self.binding.kind.is_storage() && (image.touch.atomic || !can_open)
    }
}

#[derive(Default)]
pub(super) struct Merged<'e> {
    /// For each slot, the variables that it stands for.
    pub groups: Vec<Vec<Part<'e>>>,
    /// The variables that are the bindless table.
    pub table: Vec<Part<'e>>,
}

pub(super) fn merge<'e>(inputs: &[Input<'e>], limits: &Limits) -> Result<Merged<'e>> {
    let mut merged = Merged::default();
    for (index, input) in inputs.iter().enumerate() {
        for binding in &input.entry.bindings {
            let part = Part {
                input: index,
                source: input.source,
                stage: input.stage,
                is_own: input.is_own,
                binding,
            };
            merged.add(part, limits)?;
        }
    }
    Ok(merged)
}

impl<'e> Merged<'e> {
    fn add(&mut self, part: Part<'e>, limits: &Limits) -> Result<()> {
        let Binding {
            name,
            kind,
            count,
            touch,
            ..
        } = part.binding;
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
            _ => {}
        }
        if *count == Count::Unbounded {
            ensure!(
                limits.bindless,
                Unsupported,
                "{name:?} is an array without a size, and the device lacks descriptor indexing"
            );
            if !touch.writes && TABLE_KINDS.contains(kind) {
                self.table.push(part);
                return Ok(());
            }
        }
        for group in &mut self.groups {
            if joins(group, &part)? {
                group.push(part);
                return Ok(());
            }
        }
        let limit = super::MAX_SLOTS;
        ensure!(
            self.groups.len() < limit,
            Limit,
            "the pipeline has more than {limit} bindings, which is the limit"
        );
        self.groups.push(vec![part]);
        Ok(())
    }

    pub fn slots(&self, layout: &Layout, limits: &Limits) -> Vec<BindingInfo> {
        let slot = |(index, group): (usize, &Vec<Part<'_>>)| {
            let own = || group.iter().filter(|part| part.is_own);
            let first = own().next().unwrap_or(&group[0]).binding;
            let block = first.block.as_ref().map(|block| {
                let blocks = || own().filter_map(|part| part.binding.block.as_ref());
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
            let kept = own().find(|part| part.keeps_format(limits));
            let requirements = BindingRequirements {
                descriptor: layout.descriptors[index],
                is_open: first.count == Count::Unbounded,
                access: own().fold(Access::NONE, |all, part| all | access(part)),
                touch: own().fold(ShaderUse::default(), |all, part| all.or(part.binding.touch)),
                shape: first.image.map_or(Shape::D2, |image| image.shape),
                multisampled: first.image.is_some_and(|image| image.multisampled),
                numeric: first.image.map_or(Numeric::Float, |image| image.numeric),
                format: kept
                    .map_or(first, |part| part.binding)
                    .image
                    .and_then(|image| image.format),
                keeps_format: kept.is_some(),
                min_bytes: ends.max().unwrap_or(0).max(1),
            };
            let name = match first.name.as_str() {
                "" => numbers(first),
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

    /// A slot answers to `name`, to `stage:name`, and to `set:binding` as the shader declares them.
    pub fn names(&self, inputs: &[Input<'_>]) -> Names {
        let (mut plain, mut qualified) = (Vec::new(), Vec::new());
        for (slot, group) in (0..).zip(&self.groups) {
            for part in group {
                let (binding, slot) = (part.binding, Some(slot).filter(|_| part.is_own));
                for name in [&binding.name].into_iter().chain(&binding.block_name) {
                    plain.push((name.clone(), slot));
                }
                for name in [&binding.name, &numbers(binding)]
                    .into_iter()
                    .chain(&binding.block_name)
                {
                    qualified.push((format!("{}:{name}", part.stage), slot));
                }
                qualified.push((numbers(binding), slot));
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
        let table = self.table_names();
        Names::new(
            plain
                .into_iter()
                .chain(qualified)
                .filter(|(name, _)| !table.contains(name)),
        )
    }

    pub fn table_names(&self) -> Vec<String> {
        self.table
            .iter()
            .map(|part| part.binding.name.clone())
            .collect()
    }
}

fn numbers(binding: &Binding) -> String {
    format!("{}:{}", binding.set, binding.binding)
}

/// Whether `part` is the same resource as the other stages' variables in `group`.
fn joins(group: &[Part<'_>], part: &Part<'_>) -> Result<bool> {
    let (a, b) = (group[0].binding, part.binding);
    let same_slot = (a.set, a.binding) == (b.set, b.binding);
    if !same_slot || group.iter().any(|other| other.input == part.input) {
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
        // Two files that can be stages of one pipeline each keep their own values.
        let is_rival = |other: &Part<'_>| {
            other.source != part.source
                && other.stage != part.stage
                && other.stage.max(part.stage) != Stage::Compute
        };
        return Ok(agree && a.name == b.name && !group.iter().any(is_rival));
    }
    if a.name != b.name {
        let is_named =
            members(a).is_some_and(|members| members.iter().all(|member| !member.name.is_empty()));
        return Ok(agree && is_named);
    }
    if !agree && !a.name.is_empty() {
        let (first, second) = (describe(a), describe(b));
        bail!(
            Shader,
            "{:?} is {first} in the {} stage and {second} in the {} stage, both at set {} binding {}",
            a.name,
            group[0].stage,
            part.stage,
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

fn access(part: &Part<'_>) -> Access {
    let Binding { kind, touch, .. } = part.binding;
    let access = match (kind.is_storage(), touch.reads, touch.writes) {
        _ if *kind == DescriptorKind::UniformBuffer => Access::UNIFORM,
        (false, ..) => Access::SAMPLED,
        (true, true, true) => Access::STORAGE,
        (true, false, true) => Access::STORAGE_WRITE,
        (true, _, false) => Access::STORAGE_READ,
    };
    access.in_stages(part.stage.vk())
}

pub(super) fn stages(group: &[Part<'_>]) -> ShaderStageFlags {
    group
        .iter()
        .fold(ShaderStageFlags::empty(), |all, part| all | part.stage.vk())
}
