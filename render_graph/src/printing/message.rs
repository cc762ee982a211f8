//! What a shader has printed.

use std::fmt;

use crate::describe::Stage;

/// One message of a shader's `printf`, from
/// [`RenderGraph::shader_messages`](crate::RenderGraph::shader_messages). It prints as one line that
/// starts with the file and the line.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ShaderMessage {
    /// The formatted text, without the line breaks at its end.
    pub text: String,
    /// The name of the pass.
    pub pass: String,
    /// The file that has the call. For a module without line information, the name of the shader.
    pub file: String,
    /// The line of the call, from 1. `None` for a module without line information.
    pub line: Option<u32>,
    /// The stage of the shader.
    pub stage: Stage,
    /// The invocation that made the call.
    pub invocation: Invocation,
    /// Whether the text starts with `assert`, so that the message has failed its frame.
    pub is_assertion: bool,
    /// In the last message that one call has in a pass: how many more were cut off. Otherwise 0.
    pub omitted: u32,
    /// How the format does not fit the arguments, if it does not. Each value is then written as its
    /// own type.
    pub mismatch: Option<String>,
    /// The index of the pass among those that its frame declared.
    pub(crate) pass_index: usize,
}

/// The invocation of a shader that printed a [`ShaderMessage`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Invocation {
    /// Of a vertex shader.
    #[non_exhaustive]
    Vertex {
        /// `VertexIndex`, which includes the draw's first vertex or vertex offset.
        vertex: u32,
        /// `InstanceIndex`, which includes the draw's first instance.
        instance: u32,
        /// The view under multiview, and otherwise 0.
        view: u32,
    },
    /// Of a tessellation control or geometry shader.
    #[non_exhaustive]
    Primitive {
        /// `PrimitiveId`: the patch or the input primitive.
        primitive: u32,
        /// `InvocationId`: the output control point, or the instance of the geometry shader.
        invocation: u32,
    },
    /// Of a tessellation evaluation shader.
    #[non_exhaustive]
    Tessellated {
        /// `PrimitiveId`: the patch.
        primitive: u32,
        /// The first two components of `TessCoord`.
        coordinates: [f32; 2],
    },
    /// Of a fragment shader.
    #[non_exhaustive]
    Pixel {
        /// The column and the row, from the top left of the attachments.
        position: [u32; 2],
        /// The view under multiview, and otherwise 0.
        view: u32,
    },
    /// Of a compute, task or mesh shader: `GlobalInvocationId`, which is `SV_DispatchThreadID`.
    Thread([u32; 3]),
    /// Of a ray-tracing shader: `LaunchIdKHR`, which is `DispatchRaysIndex()`.
    Launch([u32; 3]),
}

impl Invocation {
    /// Decodes the three words that a shader of `stage` stores. `reflect/print_stores.rs` writes them.
    pub(super) fn from_words(stage: Stage, [x, y, z]: [u32; 3]) -> Self {
        match stage {
            Stage::Vertex => Self::Vertex {
                vertex: x,
                instance: y,
                view: z,
            },
            Stage::TessellationControl | Stage::Geometry => Self::Primitive {
                primitive: z,
                invocation: x,
            },
            Stage::TessellationEvaluation => Self::Tessellated {
                primitive: z,
                coordinates: [x, y].map(f32::from_bits),
            },
            Stage::Fragment => Self::Pixel {
                position: [x, y],
                view: z,
            },
            Stage::Compute | Stage::Task | Stage::Mesh => Self::Thread([x, y, z]),
            Stage::RayGeneration
            | Stage::Intersection
            | Stage::AnyHit
            | Stage::ClosestHit
            | Stage::Miss
            | Stage::Callable => Self::Launch([x, y, z]),
        }
    }
}

impl ShaderMessage {
    /// `file:line`, or the file alone if there is no line.
    pub(crate) fn place(&self) -> String {
        match self.line {
            Some(line) => format!("{}:{line}", self.file),
            None => self.file.clone(),
        }
    }

    /// All but the place and the pass.
    pub(crate) fn summary(&self) -> String {
        let mut summary = format!("{} shader, {}: {}", self.stage, self.invocation, self.text);
        if let Some(mismatch) = &self.mismatch {
            summary += &format!(" [{mismatch}]");
        }
        if self.omitted > 0 {
            summary += &format!(" [and {} more from this call, cut off]", self.omitted);
        }
        summary
    }
}

impl fmt::Display for ShaderMessage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pass = &self.pass;
        write!(f, "{}: pass {pass:?}, {}", self.place(), self.summary())
    }
}

impl fmt::Display for Invocation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Vertex {
                vertex, instance, ..
            } => write!(f, "vertex {vertex} of instance {instance}"),
            Self::Primitive {
                primitive,
                invocation,
            } => write!(f, "invocation {invocation} of primitive {primitive}"),
            Self::Tessellated {
                primitive,
                coordinates: [u, v],
            } => write!(f, "point ({u}, {v}) of primitive {primitive}"),
            Self::Pixel {
                position: [x, y], ..
            } => write!(f, "pixel ({x}, {y})"),
            Self::Thread([x, y, z]) => write!(f, "thread ({x}, {y}, {z})"),
            Self::Launch([x, y, z]) => write!(f, "launch ({x}, {y}, {z})"),
        }?;
        match *self {
            Self::Vertex { view, .. } | Self::Pixel { view, .. } if view > 0 => {
                write!(f, " in view {view}")
            }
            _ => Ok(()),
        }
    }
}
