//! Connects each stage's inputs to the outputs of the stage before.
//!
//! Direct3D pairs inputs with outputs by semantic. Vulkan pairs them by location, and DXC assigns
//! locations in the order of declaration. So if a pixel shader takes only some of the outputs, its
//! inputs must move to the outputs' locations. HLSL that was written for Vulkan states its
//! locations, and its semantics need not agree; such stages are paired by location.

use super::input::Input;
use crate::describe::Stage;
use crate::error::{Result, bail, ensure, suggest};
use crate::reflect::{Rewrite, Type, Varying};

/// Checks that each used input has a matching output. Where stages are paired by semantic, adds the
/// inputs' new locations to `rewrites`, which has an entry for each stage.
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
            let feeds = |output: &&Varying| {
                if by_semantic {
                    semantic(output) == semantic(input)
                } else {
                    locations(output, before.stage).contains(&input.location)
                }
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

/// Whether some input has no output of its semantic, but every input has an output of its type at
/// its location.
fn only_locations_agree<'v>(
    outputs: &[Varying],
    mut inputs: impl Iterator<Item = &'v Varying> + Clone,
) -> bool {
    let matches_by_semantic = |input: &Varying| {
        outputs
            .iter()
            .any(|output| semantic(output) == semantic(input))
    };
    let matches_by_location = |input: &Varying| {
        let mut at_location = outputs
            .iter()
            .filter(|output| output.location == input.location);
        at_location.any(|output| output.ty == input.ty)
    };
    !inputs.clone().all(matches_by_semantic) && inputs.all(matches_by_location)
}

/// The semantic in a normal form: `COLOR`, `color` and `COLOR0` all give `COLOR0`.
pub(super) fn semantic(varying: &Varying) -> String {
    let name = varying.name.to_uppercase();
    if name.ends_with(|last: char| last.is_ascii_digit()) {
        name
    } else {
        name + "0"
    }
}

/// The locations that an output of `stage` occupies.
fn locations(output: &Varying, stage: Stage) -> std::ops::Range<u32> {
    let count = match (&output.ty, output.vectors()) {
        // The outer array has an element for each vertex, and takes no locations.
        (Type::Array { count, .. }, Some((.., all))) if has_per_vertex_outputs(stage) => {
            all / count.max(&1)
        }
        (_, Some((.., all))) => all,
        (_, None) => u32::MAX,
    };
    output.location..output.location.saturating_add(count.max(1))
}

/// Whether the stage's outputs are arrays with an element for each vertex.
fn has_per_vertex_outputs(stage: Stage) -> bool {
    match stage {
        Stage::TessellationControl => true,
        Stage::Vertex
        | Stage::TessellationEvaluation
        | Stage::Geometry
        | Stage::Fragment
        | Stage::Compute => false,
    }
}
