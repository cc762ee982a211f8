//! Derives a pipeline's descriptor set layouts, push-constant range and update template entries
//! from its reflected entry points. No device is needed.
//!
//! A *slot* is one binding of the pipeline. It stands for one variable, or for the variables of
//! several stages that are the same resource. A pipeline has at most three descriptor sets, in this
//! order: the push descriptor set, a pooled set for slots beyond `maxPushDescriptors`, and the
//! bindless set. In the first two sets, a slot's binding number is its index. The descriptors of
//! all slots are one array of `DescriptorData`, which an update template reads in place.
//! `pipeline/prints.rs` may add a fourth set, for `printf`.
//!
//! [`derive()`] lists the steps.
#![forbid(unsafe_code)]

mod bindings;
mod data;
mod fields;
mod input;
mod link;
mod mask;
mod member_paths;
mod merge;
mod names;
mod place;
mod push_constants;
mod records;
mod resolve;
mod slot_names;
mod vertices;

use ash::vk;

pub(crate) use bindings::{
    BINDLESS_KINDS, BindingInfo, BindingRequirements, DESCRIPTOR_BYTES, Layout,
};
pub(crate) use data::{check_contents, check_elements, check_uniform};
pub(crate) use fields::{Field, Fields};
#[cfg(feature = "inspect")]
pub(crate) use input::is_graphics;
pub(crate) use input::{FormatsToDeclare, Input, Limits};
pub(crate) use mask::{Mask, bits};
pub(crate) use names::{NameEntry, NameKey, Names, SharedTarget};
pub(crate) use records::RecordLayout;
pub(crate) use vertices::{VertexBuffer, VertexDescription, VertexInput};

use crate::describe::SamplerDesc;
use crate::error::{Error, Result, error, suggest};
use crate::reflect::Rewrite;

/// Everything that a pass needs in order to bind resources and set constants for one pipeline.
#[derive(Debug)]
pub(crate) struct Interface {
    pub layout: Layout,
    /// The slots, in the order of `layout.descriptors`.
    pub slots: Vec<BindingInfo>,
    /// The slots that this pipeline's code uses.
    pub required: Mask,
    /// The required slots that are plain immutable samplers, to which a pass binds nothing.
    pub immutable_sampler_slots: Mask,
    /// The slots that have [`BindingInfo::twins`].
    pub twinned: Mask,
    /// Maps the names of bindings to slots.
    pub names: Names,
    /// The names of the shader's arrays that are in the bindless set.
    pub bindless_names: Vec<String>,
    pub fields: Fields,
    pub local_size: [u32; 3],
    pub stages: vk::ShaderStageFlags,
    pub uses_addresses: bool,
}

impl Interface {
    /// The slots for which the rewritten modules still declare a storage format.
    pub fn slots_that_keep_formats(&self) -> Mask {
        let keeping = self
            .slots
            .iter()
            .filter(|slot| slot.requirements.keeps_format);
        keeping.fold(0, |mask, slot| mask | slot.bit)
    }
}

/// Derives the interface of a pipeline, and the changes to the module of each of its stages.
///
/// The pipeline's stages are the `inputs` with `is_own`, which must be in the order of `Stage`. The
/// other inputs only add to the layout.
pub(crate) fn derive(
    inputs: &[Input<'_>],
    immutable_samplers: &[(String, SamplerDesc)],
    limits: &Limits,
) -> Result<(Interface, Vec<Rewrite>)> {
    let own_stages = || inputs.iter().filter(|input| input.is_own);
    let merged = merge::merge(inputs, limits)?;
    let constants = push_constants::place(inputs);
    let layout = place::layout(inputs, &merged, &constants, immutable_samplers, limits)?;
    let mut rewrites = place::rewrites(inputs, &merged, &constants, &layout, limits);
    link::link(own_stages().copied(), &mut rewrites)?;
    let slots = merged.slots(&layout, limits);
    let mask = |keep: fn(&BindingRequirements) -> bool| {
        slots
            .iter()
            .filter(|slot| keep(&slot.requirements))
            .fold(0, |mask, slot| mask | slot.bit)
    };
    let required = mask(|requirements| !requirements.access.is_empty());
    let interface = Interface {
        required,
        immutable_sampler_slots: required
            & mask(|requirements| requirements.descriptor.is_immutable_sampler()),
        twinned: slots.iter().fold(0, |mask, slot| mask | slot.twins),
        names: slot_names::slot_names(inputs, &merged),
        bindless_names: merged.bindless_names(),
        fields: Fields::new(inputs, &merged, &constants)?,
        local_size: own_stages()
            .find_map(|input| input.entry.local_size)
            .unwrap_or([1; 3]),
        stages: own_stages().fold(Default::default(), |all, input| all | input.stage.vk()),
        uses_addresses: own_stages().any(|input| input.entry.uses_addresses),
        layout,
        slots,
    };
    Ok((interface, rewrites))
}

/// The error for a binding that none of `interfaces` has.
#[cold]
pub(crate) fn unknown_binding<'i>(
    name: &str,
    interfaces: impl Iterator<Item = &'i Interface> + Clone,
) -> Error {
    let any = |has: &dyn Fn(&Interface) -> bool| interfaces.clone().any(has);
    if any(&|interface| interface.bindless_names.iter().any(|table| table == name)) {
        return error!(
            Binding,
            "{name:?} is an array without a size, so it is the bindless table and is not bound; \
             give the shader an asset's `index()`"
        );
    }
    let hint = if any(&|interface| interface.fields.names.find(name).is_some()) {
        "that is a constant, so use `set`".to_owned()
    } else {
        suggest(
            name,
            interfaces.flat_map(|interface| interface.names.plain()),
        )
    };
    error!(Binding, "the shader has no binding {name:?}; {hint}")
}

/// The error for a constant that none of `interfaces` has.
#[cold]
pub(crate) fn unknown_field<'i>(
    name: &str,
    interfaces: impl Iterator<Item = &'i Interface> + Clone,
) -> Error {
    let hint = if interfaces
        .clone()
        .any(|interface| interface.names.find(name).is_some())
    {
        "that is a binding, so use `bind` or `uniform`".to_owned()
    } else {
        suggest(
            name,
            interfaces.flat_map(|interface| interface.fields.names.plain()),
        )
    };
    error!(Binding, "the shader has no constant {name:?}; {hint}")
}
