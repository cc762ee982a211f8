//! Connects each stage's inputs to the outputs of the stage before.
//!
//! Direct3D pairs inputs with outputs by semantic. Vulkan pairs them by location, and HLSL compilers
//! assign locations in the order of declaration. So if a pixel shader takes only some of the outputs,
//! its inputs must move to the outputs' locations. HLSL that was written for Vulkan states its
//! locations, and its semantics need not agree; such stages are paired by location. Slang needs no
//! semantics, and where a module has none, the names of its inputs and outputs stand in for those.

use rspirv_reflect::spirv::BuiltIn;

use super::input::Input;
use crate::describe::Stage;
use crate::error::{Error, Result, bail, ensure, error, suggest};
use crate::reflect::{LocationUse, Rewrite, Varying};

/// The built-ins that pass from one stage to the next before rasterization.
const PER_VERTEX_BUILT_INS: [BuiltIn; 4] = [
    BuiltIn::Position,
    BuiltIn::PointSize,
    BuiltIn::ClipDistance,
    BuiltIn::CullDistance,
];

/// Checks that each used input has a matching output, and adds the changes that this takes to
/// `rewrites`, which has an entry for each stage.
pub(super) fn link<'e>(
    stages: impl Iterator<Item = Input<'e>> + Clone,
    rewrites: &mut [Rewrite],
) -> Result<()> {
    for (index, (before, after)) in stages.clone().zip(stages.skip(1)).enumerate() {
        let [writer, reader, ..] = &mut rewrites[index..] else {
            break;
        };
        let link = StageLink { before, after };
        link.check_built_ins()
            .and_then(|()| link.connect(writer, reader))
            .and_then(|()| link.mark_per_primitive(reader))
            .map_err(|error| error.in_stages(before.stage.vk() | after.stage.vk()))?;
    }
    Ok(())
}

/// Two stages, of which one directly follows the other.
struct StageLink<'e> {
    before: Input<'e>,
    after: Input<'e>,
}

impl StageLink<'_> {
    fn inputs(&self) -> impl Iterator<Item = &Varying> {
        self.after.entry.inputs.iter().filter(|input| input.is_used)
    }

    fn outputs(&self) -> impl Iterator<Item = &Varying> {
        self.before.entry.outputs.iter()
    }

    fn read(&self, input: &Varying) -> Vec<LocationUse> {
        input.input_locations(self.after.stage)
    }

    fn written(&self, output: &Varying) -> Vec<LocationUse> {
        output.output_locations(self.before.stage)
    }

    fn connect(&self, writer: &mut Rewrite, reader: &mut Rewrite) -> Result<()> {
        let has_semantics =
            (self.inputs().chain(self.outputs())).all(|each| each.semantic.is_some());
        let moves = if has_semantics {
            self.by_semantic(&mut reader.doubts)?
        } else {
            self.by_name(&mut reader.doubts)
        };
        if let Some(moves) = moves {
            reader.locations.extend(moves);
            return Ok(());
        }
        self.inputs()
            .try_for_each(|input| self.check_at_location(input, writer, &mut reader.doubts))
    }

    /// Makes an input per-primitive if the output that it is connected to is. Vulkan pairs only inputs
    /// and outputs that agree in this, and HLSL can say it only of outputs.
    fn mark_per_primitive(&self, reader: &mut Rewrite) -> Result<()> {
        for input in self.inputs() {
            let moved = reader.locations.get(&input.variable);
            let distance = moved.map_or(0, |moved| moved.wrapping_sub(input.location));
            let mut read = self.read(input);
            for each in &mut read {
                each.location = each.location.wrapping_add(distance);
            }
            let is_connected = |output: &&Varying| {
                let mut written = self.written(output).into_iter();
                written.any(|written| read.iter().any(|&read| overlaps(written, read)))
            };
            let mut connected = self.outputs().filter(is_connected);
            let is_per_primitive = input.is_per_primitive
                || (self.outputs().filter(|output| output.is_per_primitive))
                    .any(|output| is_connected(&output));
            if is_per_primitive
                && let Some(output) = connected.find(|output| !output.is_per_primitive)
            {
                bail!(
                    Shader,
                    "the {} stage reads {:?} for each primitive, and the {} stage writes {:?} for each vertex",
                    self.after.stage,
                    input.name,
                    self.before.stage,
                    output.name
                );
            }
            if is_per_primitive && !input.is_per_primitive {
                reader.per_primitive.push(input.variable);
            }
        }
        Ok(())
    }

    /// The new location of each input variable. `None` if the stages are linked by location after all.
    fn by_semantic(&self, doubts: &mut Vec<String>) -> Result<Option<Vec<(u32, u32)>>> {
        let unmatched = self
            .inputs()
            .find(|input| self.output_of_semantic(input, 0).is_none());
        if let Some(input) = unmatched
            && self.inputs().all(|input| self.has_twin_at_location(input))
        {
            doubts.push(format!(
                "the {} stage reads {:?}, which the {} stage does not write, so the stages are linked by location",
                self.after.stage,
                input.name,
                self.before.stage
            ));
            return Ok(None);
        }
        let moves = self
            .inputs()
            .map(|input| Ok((input.variable, self.location_by_semantic(input)?)));
        moves.collect::<Result<_>>().map(Some)
    }

    /// The output that has the semantic of the input's location number `step`, and the location
    /// that has that semantic. An array or a matrix has a semantic index for each of its locations.
    fn output_of_semantic(&self, input: &Varying, step: u32) -> Option<(&Varying, LocationUse)> {
        let (name, first) = input.split_semantic()?;
        let found = self.outputs().filter_map(|output| {
            let (output_name, output_first) = output.split_semantic()?;
            let skipped = first.checked_add(step)?.checked_sub(output_first)?;
            let written = self.written(output).get(skipped as usize).copied();
            (output_name == name).then_some((skipped, output, written?))
        });
        // DXC lets the indices of two outputs overlap. The output that starts with the input wins.
        let (_, output, written) = found.min_by_key(|&(skipped, ..)| skipped.abs_diff(step))?;
        Some((output, written))
    }

    fn location_by_semantic(&self, input: &Varying) -> Result<u32> {
        let mut first = None;
        for (step, read) in (0..).zip(self.read(input)) {
            let Some((output, written)) = self.output_of_semantic(input, step) else {
                return Err(match self.output_of_semantic(input, 0) {
                    Some((output, _)) => self.mismatch(input, output),
                    None => self.missing(input),
                });
            };
            if !covers(written, read) || input.is_per_patch != output.is_per_patch {
                return Err(self.mismatch(input, output));
            }
            ensure!(
                written.location.checked_sub(step) == Some(*first.get_or_insert(written.location)),
                Shader,
                "the {} stage reads {:?} as {}, so the {} stage must declare the outputs of those semantics one after the other",
                self.after.stage,
                input.name,
                input.ty,
                self.before.stage
            );
        }
        Ok(first.unwrap_or(input.location))
    }

    /// The new location of each input variable, if the stages come from Slang and each input has
    /// one output of its name and type. Other compilers' locations are the author's, and stay.
    fn by_name(&self, doubts: &mut Vec<String>) -> Option<Vec<(u32, u32)>> {
        let namesakes = Vec::from_iter(self.inputs().map(|input| (input, self.namesake(input))));
        let moves = namesakes
            .iter()
            .map(|&(input, output)| Some((input.variable, output?.location)));
        let is_from_slang = self.before.entry.is_from_slang && self.after.entry.is_from_slang;
        let moves = moves.collect::<Option<Vec<_>>>().filter(|_| is_from_slang);
        let ambiguous = namesakes.iter().find_map(|&(input, output)| {
            let output = output.filter(|output| output.location != input.location)?;
            self.has_twin_at_location(input).then_some((input, output))
        });
        if let Some((input, output)) = ambiguous {
            doubts.push(format!(
                "the {} stage declares {:?} at location {}, and the {} stage writes the output of that name to location {}; the stages are linked by {}",
                self.after.stage,
                input.name,
                input.location,
                self.before.stage,
                output.location,
                if moves.is_some() { "name" } else { "location" }
            ));
        }
        moves
    }

    /// The only output that has the input's name and type.
    fn namesake(&self, input: &Varying) -> Option<&Varying> {
        fn member_name(varying: &Varying) -> Option<&str> {
            let name = varying.source_name.as_deref()?.rsplit('.').next();
            name.filter(|name| !name.is_empty())
        }
        let name = member_name(input)?;
        let mut named = (self.outputs()).filter(|output| member_name(output) == Some(name));
        let output = named.next().filter(|_| named.next().is_none())?;
        self.are_twins(input, output).then_some(output)
    }

    fn has_twin_at_location(&self, input: &Varying) -> bool {
        self.outputs()
            .any(|output| output.location == input.location && self.are_twins(input, output))
    }

    /// Whether both have the same type, apart from an array with an element for each vertex.
    fn are_twins(&self, input: &Varying, output: &Varying) -> bool {
        let shape = |each: LocationUse| (each.first_component, each.components, each.scalar);
        let read = self.read(input).into_iter().map(shape);
        input.is_per_patch == output.is_per_patch
            && read.eq(self.written(output).into_iter().map(shape))
    }

    /// VUID-RuntimeSpirv-OpEntryPoint-08743 and 07754. Where the input is a longer vector than the
    /// output, `writer` gets an output for the remaining components.
    fn check_at_location(
        &self,
        input: &Varying,
        writer: &mut Rewrite,
        doubts: &mut Vec<String>,
    ) -> Result<()> {
        for read in self.read(input) {
            let mut next = read.first_component;
            let mut last_output = None;
            // The outputs are in the order of their components.
            for output in self.outputs() {
                let mut written = self.written(output).into_iter();
                let Some(written) = written.find(|each| overlaps(*each, read)) else {
                    continue;
                };
                if written.scalar != read.scalar
                    || written.first_component > next
                    || input.is_per_patch != output.is_per_patch
                {
                    return Err(self.mismatch(input, output));
                }
                next = written.end_component();
                last_output = Some(output);
            }
            let Some(output) = last_output else {
                return Err(self.missing(input));
            };
            if next < read.end_component() {
                let mismatch = self.mismatch(input, output);
                // An output of those stages would have to be an array that each invocation writes.
                if matches!(self.before.stage, Stage::TessellationControl | Stage::Mesh) {
                    return Err(mismatch);
                }
                doubts.push(format!(
                    "{mismatch}; the other components have no defined value"
                ));
                writer.new_outputs.push(LocationUse {
                    first_component: next,
                    components: read.end_component() - next,
                    ..read
                });
            }
        }
        Ok(())
    }

    /// VUID-VkGraphicsPipelineCreateInfo-pStages-00740 and 00742, and PrimitiveId-06264.
    fn check_built_ins(&self) -> Result<()> {
        let must_be_written = |built_in: BuiltIn| match self.after.stage {
            Stage::Fragment => {
                built_in == BuiltIn::PrimitiveId
                    && matches!(self.before.stage, Stage::Geometry | Stage::Mesh)
            }
            _ => PER_VERTEX_BUILT_INS.contains(&built_in),
        };
        // The members of a block are left to the compiler, which declares them for both stages.
        let read = self.after.entry.built_ins.iter();
        for input in read.filter(|each| !each.is_output && each.is_used && !each.is_in_block) {
            // A mesh shader of GLSL declares all per-primitive built-ins if it writes any.
            let declared = self.before.entry.built_ins.iter();
            let mut written =
                declared.filter(|each| each.is_used || self.before.stage != Stage::Mesh);
            if must_be_written(input.built_in)
                && !written.any(|each| each.is_output && each.built_in == input.built_in)
            {
                bail!(
                    Shader,
                    "the {} stage reads the built-in {:?}, which the {} stage does not write",
                    self.after.stage,
                    input.built_in,
                    self.before.stage
                );
            }
        }
        Ok(())
    }

    fn missing(&self, input: &Varying) -> Error {
        let hint = suggest(
            &input.name,
            self.outputs().map(|output| output.name.as_str()),
        );
        error!(
            Shader,
            "the {} stage reads {:?} (location {}), which the {} stage does not write; {hint}",
            self.after.stage,
            input.name,
            input.location,
            self.before.stage
        )
    }

    fn mismatch(&self, input: &Varying, output: &Varying) -> Error {
        let describe = |varying: &Varying| {
            let rate = if varying.is_per_patch {
                " for each patch"
            } else {
                ""
            };
            match varying.component {
                0 => format!("{}{rate}", varying.ty),
                first => format!("{} from component {first}{rate}", varying.ty),
            }
        };
        error!(
            Shader,
            "the {} stage reads {:?} as {}, and the {} stage writes {}",
            self.after.stage,
            input.name,
            describe(input),
            self.before.stage,
            describe(output)
        )
    }
}

/// Whether `written` has each component of `read`, whatever their locations.
fn covers(written: LocationUse, read: LocationUse) -> bool {
    (written.scalar, written.first_component) == (read.scalar, read.first_component)
        && written.components >= read.components
}

fn overlaps(a: LocationUse, b: LocationUse) -> bool {
    a.location == b.location
        && a.first_component < b.end_component()
        && b.first_component < a.end_component()
}
