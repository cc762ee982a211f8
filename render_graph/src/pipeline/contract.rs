//! Sums up what a pipeline's shaders ask of a pass, so that a reload which changes only their code is
//! never suspected of a frame's error.
#![forbid(unsafe_code)]

use super::CompiledPipeline;
use crate::reflect::{Block, EntryPoint};
use crate::shader::{Files, Loaded};
use crate::store;

impl CompiledPipeline {
    /// Sets the contract to a hash of all that reflection has found in `stages`, apart from SPIR-V's ids.
    pub(super) fn with_contract(mut self, stages: &[Loaded], files: &Files) -> Self {
        if !files.0.is_empty() {
            let entries =
                Vec::from_iter(stages.iter().map(|stage| without_ids(stage.entry.clone())));
            self.contract = store::hash(format!("{entries:?}").as_bytes());
        }
        self
    }
}

fn without_ids(mut entry: EntryPoint) -> EntryPoint {
    let clear = |block: &mut Block| block.type_id = 0;
    let bindings = &entry.bindings;
    for variable in entry.sampled_pairs.as_flattened_mut() {
        let position = bindings
            .iter()
            .position(|binding| binding.variable == *variable);
        *variable = position.map_or(u32::MAX, |position| position as u32);
    }
    entry.sampled_pairs.sort_unstable();
    for binding in entry.bindings.iter_mut().chain(&mut entry.unused_bindings) {
        binding.variable = 0;
        binding.block.iter_mut().for_each(clear);
        binding.image.iter_mut().for_each(|image| image.id = 0);
    }
    for varying in entry.inputs.iter_mut().chain(&mut entry.outputs) {
        varying.variable = 0;
    }
    entry.push_constants.iter_mut().for_each(clear);
    entry.unused_push_constants.iter_mut().for_each(clear);
    entry.shader_record.iter_mut().for_each(clear);
    entry.unused_variables.clear();
    entry
}
