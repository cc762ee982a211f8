//! Connects each stage's inputs to the outputs of the stage before.
//!
//! Direct3D pairs them by semantic and Vulkan by location, which DXC hands out in the order
//! declared. So a pixel shader that takes only some of the outputs has its inputs moved. HLSL
//! that was written for Vulkan states its locations, and its semantics need not agree.

use super::Input;
use crate::describe::Stage;
use crate::error::{Result, bail, ensure, suggest};
use crate::reflect::{Rewrite, Type, Varying};

pub(super) fn link<'e>(
    stages: impl Iterator<Item = Input<'e>> + Clone,
    rewrites: &mut [Rewrite],
) -> Result<()> {
    let pairs = stages.clone().zip(stages.skip(1));
    for ((before, after), rewrite) in pairs.zip(rewrites.iter_mut().skip(1)) {
        let outputs = &before.entry.outputs;
        let inputs = || after.entry.inputs.iter().filter(|input| input.is_used);
        let by_semantic = outputs
            .iter()
            .chain(inputs())
            .all(|varying| varying.is_semantic)
            && !only_locations_agree(outputs, inputs());
        for input in inputs() {
            let feeds = |output: &&Varying| match by_semantic {
                true => semantic(output) == semantic(input),
                false => locations(output, before.stage).contains(&input.location),
            };
            let Some(output) = outputs.iter().find(feeds) else {
                let hint = suggest(
                    &input.name,
                    outputs.iter().map(|output| output.name.as_str()),
                );
                bail!(
                    Shader,
                    "the {} stage reads {:?} (location {}), which the {} stage does not write; {hint}",
                    after.stage,
                    input.name,
                    input.location,
                    before.stage
                );
            };
            if let Some(((read, wanted, _), (written, length, _))) =
                input.vectors().zip(output.vectors())
            {
                ensure!(
                    read == written && (wanted <= length || !by_semantic),
                    Shader,
                    "the {} stage reads {:?} as {}, and the {} stage writes {}",
                    after.stage,
                    input.name,
                    input.ty,
                    before.stage,
                    output.ty
                );
            }
            if by_semantic {
                rewrite.locations.insert(input.variable, output.location);
            }
        }
    }
    Ok(())
}

fn only_locations_agree<'v>(
    outputs: &[Varying],
    mut inputs: impl Iterator<Item = &'v Varying> + Clone,
) -> bool {
    let has_semantic = |input: &Varying| {
        outputs
            .iter()
            .any(|output| semantic(output) == semantic(input))
    };
    let has_twin = |input: &Varying| {
        let mut there = outputs
            .iter()
            .filter(|output| output.location == input.location);
        there.any(|output| output.ty == input.ty)
    };
    !inputs.clone().all(has_semantic) && inputs.all(has_twin)
}

/// `COLOR`, `color` and `COLOR0` are one semantic.
pub(super) fn semantic(varying: &Varying) -> String {
    let name = varying.name.to_uppercase();
    if name.ends_with(|last: char| last.is_ascii_digit()) {
        name
    } else {
        name + "0"
    }
}

fn locations(output: &Varying, stage: Stage) -> std::ops::Range<u32> {
    let count = match (&output.ty, output.vectors()) {
        // The outer array has an element for each vertex.
        (Type::Array { count, .. }, Some((.., all))) if stage == Stage::TessellationControl => {
            all / count.max(&1)
        }
        (_, Some((.., all))) => all,
        (_, None) => u32::MAX,
    };
    output.location..output.location.saturating_add(count.max(1))
}
