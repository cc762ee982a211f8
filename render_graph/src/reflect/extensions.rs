//! Sorts the SPIR-V extensions of a module by what they ask of a device, and removes the
//! declarations that a module makes without need.

use std::ops::Range;

use rspirv_reflect::rspirv::dr::Operand;
use rspirv_reflect::spirv::{Capability, Dim};
use rustc_hash::FxHashSet;

use super::words::{Module, Op, split_string, string_words};

/// The extensions that Vulkan 1.3 always accepts.
const CORE_EXTENSIONS: [&str; 16] = [
    "SPV_EXT_demote_to_helper_invocation",
    "SPV_EXT_descriptor_indexing",
    "SPV_EXT_shader_viewport_index_layer",
    "SPV_KHR_16bit_storage",
    "SPV_KHR_8bit_storage",
    "SPV_KHR_device_group",
    "SPV_KHR_float_controls",
    "SPV_KHR_integer_dot_product",
    "SPV_KHR_multiview",
    "SPV_KHR_non_semantic_info",
    "SPV_KHR_physical_storage_buffer",
    "SPV_KHR_shader_draw_parameters",
    "SPV_KHR_storage_buffer_storage_class",
    "SPV_KHR_terminate_invocation",
    "SPV_KHR_variable_pointers",
    "SPV_KHR_vulkan_memory_model",
];
/// The earlier name of `SPV_KHR_physical_storage_buffer`, for which Vulkan wants a device extension.
const OLD_ADDRESS_EXTENSION: &str = "SPV_EXT_physical_storage_buffer";
/// The numbers of the capabilities that extensions have added.
const EXTENSION_CAPABILITIES: Range<u32> = 4096..8192;
/// Lets debug information refer forwards, with the instruction `EXT_INST_WITH_FORWARD_REFS`.
const RELAXED_DEBUG_EXTENSION: &str = "SPV_KHR_relaxed_extended_instruction";
const EXT_INST_WITH_FORWARD_REFS: u32 = 4433;
pub(super) const DEBUG_INSTRUCTION_SET: &str = "NonSemantic.Shader.DebugInfo.100";

/// The extensions of `module` that a device must allow by themselves: those that are not part of
/// Vulkan 1.3, and that belong to none of the module's capabilities.
pub(crate) fn standalone_extensions(module: &Module) -> Vec<String> {
    let capabilities = || module.all(Op::Capability).flatten().copied();
    let names = module.all(Op::Extension).map(|name| split_string(name).0);
    names
        .filter(|name| !CORE_EXTENSIONS.contains(&name.as_str()))
        .filter(|name| !has_capability_of(capabilities(), name))
        .collect()
}

fn has_capability_of(capabilities: impl Iterator<Item = u32>, extension: &str) -> bool {
    capabilities
        .filter(|number| EXTENSION_CAPABILITIES.contains(number))
        .filter_map(Capability::from_u32)
        .any(|capability| {
            let extensions = Operand::Capability(capability).required_extensions();
            extensions.contains(&extension)
        })
}

/// A copy of `module` without declarations that would need a device feature and that no code needs:
///
/// - an extension that acts only through capabilities, none of which is declared;
/// - the capability `InputAttachment` without an input attachment
///   (VUID-VkGraphicsPipelineCreateInfo-renderPass-06061);
/// - debug information that needs an extension.
pub(super) fn without_needless_declarations(module: &Module) -> Module {
    let mut needless = standalone_extensions(module);
    needless.retain(|name| {
        name == RELAXED_DEBUG_EXTENSION || has_capability_of(EXTENSION_CAPABILITIES, name)
    });
    let drops_debug_information = needless.iter().any(|name| name == RELAXED_DEBUG_EXTENSION);
    let debug_sets: FxHashSet<u32> = (module.all(Op::ExtInstImport))
        .filter_map(<[u32]>::split_first)
        .filter(|(_, name)| {
            drops_debug_information && split_string(name).0 == DEBUG_INSTRUCTION_SET
        })
        .map(|(&id, _)| id)
        .collect();
    let has_input_attachment = module
        .all(Op::TypeImage)
        .any(|operands| operands.get(2) == Some(&(Dim::DimSubpassData as u32)));
    let mut out = module.header_only();
    for instruction in module.instructions() {
        match (instruction.op(), instruction.operands) {
            (Op::Extension, name) => match split_string(name).0 {
                name if needless.contains(&name) => {}
                name if name == OLD_ADDRESS_EXTENSION => {
                    let name = string_words("SPV_KHR_physical_storage_buffer");
                    out.push(Op::Extension, &name);
                }
                _ => out.copy(instruction),
            },
            (Op::Capability, &[capability])
                if capability == Capability::InputAttachment as u32 && !has_input_attachment => {}
            (Op::ExtInst, [_, _, set, ..]) if debug_sets.contains(set) => {}
            _ if drops_debug_information && instruction.opcode == EXT_INST_WITH_FORWARD_REFS => {}
            _ => out.copy(instruction),
        }
    }
    out
}

/// `module` with each extension that has the first name of one of `pairs` under the second name.
pub(crate) fn with_extensions_renamed(module: Module, pairs: &[[&str; 2]]) -> Module {
    let new_name = |words: &[u32]| {
        let (name, _) = split_string(words);
        pairs
            .iter()
            .find(|[old, _]| *old == name)
            .map(|[_, new]| *new)
    };
    if module
        .all(Op::Extension)
        .all(|name| new_name(name).is_none())
    {
        return module;
    }
    let mut out = module.header_only();
    for instruction in module.instructions() {
        let is_extension = instruction.op() == Op::Extension;
        match is_extension
            .then(|| new_name(instruction.operands))
            .flatten()
        {
            Some(name) => out.push(Op::Extension, &string_words(name)),
            None => out.copy(instruction),
        }
    }
    out
}
