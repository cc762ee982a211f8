//! Compares what a fragment shader writes with the attachments of a pass.
#![forbid(unsafe_code)]

use crate::describe::{Aspects, Blend, Format, Numeric, RasterState};
use crate::error::{Result, ensure};
use crate::reflect::EntryPoint;

/// No device has this many colour attachments. Bounds the work for an absurdly long output array.
const MAX_OUTPUT_LOCATIONS: u32 = 64;

/// One location that a fragment shader declares as an output.
struct TargetOutput {
    variable: u32,
    location: u32,
    numeric: Numeric,
    has_alpha: bool,
    is_used: bool,
    is_second_source: bool,
}

/// The outputs of a fragment shader. A pipeline without that stage has none.
#[derive(Default)]
pub(super) struct FragmentOutputs(Vec<TargetOutput>);

impl FragmentOutputs {
    pub fn of(entry: &EntryPoint) -> Self {
        let mut all = Vec::new();
        for output in &entry.outputs {
            let Some((scalar, length, count)) = output.vectors() else {
                continue;
            };
            all.extend(
                (0..count.min(MAX_OUTPUT_LOCATIONS)).map(|index| TargetOutput {
                    variable: output.variable,
                    location: output.location.saturating_add(index),
                    numeric: scalar.numeric(),
                    has_alpha: output.component.saturating_add(length) >= 4,
                    is_used: output.is_used,
                    is_second_source: output.is_second_source,
                }),
            );
        }
        Self(all)
    }

    fn at(&self, attachment: usize) -> impl Iterator<Item = &TargetOutput> {
        let all = self.0.iter();
        all.filter(move |output| output.location as usize == attachment && !output.is_second_source)
    }

    /// Whether target 0 gets the alpha that alpha to coverage needs.
    pub fn has_coverage_alpha(&self) -> bool {
        self.at(0)
            .any(|output| output.has_alpha && output.numeric == Numeric::Float)
    }

    /// Fails unless the outputs suit the second-source factors of `state`. Returns what has no
    /// effect or no defined effect, as a sentence for a warning. `limit` is
    /// `maxFragmentDualSrcAttachments`.
    pub fn check_second_source(&self, state: &RasterState, limit: u32) -> Result<Option<String>> {
        let used = || self.0.iter().filter(|output| output.is_used);
        let second = || used().filter(|output| output.is_second_source);
        if !state.blends.iter().any(Blend::reads_second_source) {
            return Ok(second().next().map(|_| {
                "the fragment shader's output with index 1 is ignored without a second-source blend factor".into()
            }));
        }
        ensure!(
            second().any(|output| output.numeric == Numeric::Float),
            Shader,
            "a blend factor reads the second source, and the fragment shader writes no floats with index 1{}; \
             declare that output with `[[vk::location(0)]] [[vk::index(1)]]`, in GLSL with \
             `layout(location = 0, index = 1)`, or in WGSL with `@blend_src(1)`",
            if self.at(1).next().is_some() {
                ", but an output at location 1"
            } else {
                ""
            }
        );
        // VUID-vkCmdDraw-maxFragmentDualSrcAttachments-09239
        let last = used().map(|output| output.location).max().unwrap_or(0);
        ensure!(
            last < limit,
            Limit,
            "the fragment shader writes target {last} beside a second source, and maxFragmentDualSrcAttachments is {limit}"
        );
        let lacks_alpha = state.blends.iter().any(Blend::reads_second_alpha)
            && !second().any(|output| output.has_alpha);
        Ok(lacks_alpha.then(|| {
            "a blend factor reads the second source's alpha, which the fragment shader does not write".into()
        }))
    }

    /// The blend state of an attachment. An attachment without an output keeps its contents.
    pub fn blend(&self, state: &RasterState, attachment: usize, format: Format) -> Result<Blend> {
        let blend = state.blend(attachment);
        let stored = format.numeric(Aspects::COLOR);
        let mut is_written = false;
        for output in self.at(attachment).filter(|_| blend.writes_any_channel()) {
            ensure!(
                output.numeric == stored || !output.is_used,
                Binding,
                "the fragment shader writes {} to target {attachment}, and {format:?} holds {stored}",
                output.numeric
            );
            is_written |= output.numeric == stored;
        }
        Ok(if is_written {
            blend
        } else {
            Blend::REPLACE.channels([false; 4])
        })
    }

    /// The output variables that have no attachment of their numeric type, and no other effect.
    pub fn without_attachment(&self, state: &RasterState, colors: &[Format]) -> Vec<u32> {
        let has_effect = |output: &TargetOutput| {
            let format = colors.get(output.location as usize);
            format.is_some_and(|format| format.numeric(Aspects::COLOR) == output.numeric)
                || state.alpha_to_coverage && output.location == 0
        };
        let variables = self.0.chunk_by(|a, b| a.variable == b.variable);
        variables
            .filter(|locations| !locations.iter().any(has_effect))
            .map(|locations| locations[0].variable)
            .collect()
    }

    /// What is ignored or undefined with these attachments, as sentences for a warning.
    pub fn doubts(&self, state: &RasterState, colors: &[Format]) -> Vec<String> {
        let mut doubts = Vec::new();
        // A pass with no colour attachment at all is a depth prepass or a shadow map, and no mistake.
        let is_dropped = |output: &&TargetOutput| {
            output.is_used && !colors.is_empty() && output.location as usize >= colors.len()
        };
        if let Some(output) = self.0.iter().find(is_dropped) {
            doubts.push(format!(
                "the fragment shader writes target {}, which is dropped because the pass has {} colour attachment(s)",
                output.location,
                colors.len()
            ));
        }
        for attachment in 0..colors.len() {
            if state.blend(attachment).reads_source_alpha()
                && self.at(attachment).next().is_some()
                && !self.at(attachment).any(|output| output.has_alpha)
            {
                doubts.push(format!(
                    "target {attachment} is blended by the fragment shader's alpha, which the shader does not write"
                ));
            }
        }
        doubts
    }
}
