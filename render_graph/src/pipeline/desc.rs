//! The descriptions of pipelines.
#![forbid(unsafe_code)]

use ash::vk::ShaderStageFlags;

use super::trace::TraceOptions;
use crate::describe::{
    Blend, Compare, Cull, Format, FrontFace, RasterState, SamplerDesc, ShaderData, Stage, Stencil,
    Topology,
};
use crate::layout::{VertexBuffer, VertexDescription};
use crate::shader::Shader;

/// Everything that a `CompiledPipeline` is built from.
#[derive(Clone, Debug, Default)]
pub(super) struct PipelineDesc {
    /// Sorted by [`Stage`].
    pub stages: Vec<(Stage, Shader)>,
    pub samplers: Vec<(String, SamplerDesc)>,
    pub shared: Option<SharedLayout>,
    pub state: RasterState,
    pub vertices: VertexDescription,
    /// Whether `state.front_face` was set, rather than left at the default.
    pub has_front_face: bool,
    pub prepared: Vec<PreparedFormats>,
    /// The shaders of a ray-tracing pipeline, whose `stages` are known only once those are loaded.
    pub trace: Option<TraceOptions>,
}

/// The arguments of one [`RasterDesc::prepare_for`], which are checked when the pipeline is built.
#[derive(Clone, Debug)]
pub(super) struct PreparedFormats {
    pub colors: Vec<Format>,
    pub depth: Option<Format>,
    pub samples: u32,
    pub layers: u32,
}

impl PipelineDesc {
    fn of(stage: Stage, shader: Shader) -> Self {
        Self {
            stages: vec![(stage, shader)],
            ..Self::default()
        }
    }

    /// `state`, with the defaults that depend on the shaders.
    pub fn raster_state(&self) -> RasterState {
        let mut state = self.state.clone();
        let first = self.stages.iter().find(|(stage, _)| *stage != Stage::Task);
        if !self.has_front_face && first.is_some_and(|(_, shader)| shader.is_direct3d()) {
            state.front_face = FrontFace::Clockwise;
        }
        state
    }

    /// The pipeline's name in errors: the path or name of its last stage's shader,
    /// or of a ray-tracing pipeline's first.
    pub fn name(&self) -> String {
        if let Some(trace) = &self.trace {
            return trace.libraries[0].shader.to_string();
        }
        self.stages
            .last()
            .map(|(_, shader)| shader.to_string())
            .unwrap_or_default()
    }

    /// The paths or names of the shaders of `stages`, for an error. The pipeline's name if it has
    /// none of those stages.
    pub fn files_of(&self, stages: ShaderStageFlags) -> String {
        let at_fault = self
            .stages
            .iter()
            .filter(|(stage, _)| stages.contains(stage.vk()));
        let mut files: Vec<String> = at_fault.map(|(_, shader)| shader.to_string()).collect();
        files.dedup();
        if files.is_empty() {
            self.name()
        } else {
            files.join(" and ")
        }
    }
}

/// The description of a compute pipeline. A [`Shader`] or a path converts into one.
///
/// ```
/// use pushgraph::{ComputeDesc, SamplerDesc};
///
/// let blur = ComputeDesc::new("shaders/blur.hlsl").sampler("bilinear", SamplerDesc::LINEAR);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ComputeDesc(pub(super) PipelineDesc);

impl ComputeDesc {
    /// Describes a pipeline that runs `shader`.
    pub fn new(shader: impl Into<Shader>) -> Self {
        Self(PipelineDesc::of(Stage::Compute, shader.into()))
    }

    /// Makes the binding `name` an immutable sampler, so that no pass has to bind it.
    pub fn sampler(mut self, name: &str, sampler: SamplerDesc) -> Self {
        self.0.samplers.push((name.to_owned(), sampler));
        self
    }

    /// Uses the pipeline layout that the members of `layout` share. This pipeline must be a member.
    pub fn shared_layout(mut self, layout: &SharedLayout) -> Self {
        self.0.shared = Some(layout.clone());
        self
    }
}

impl<S: Into<Shader>> From<S> for ComputeDesc {
    fn from(shader: S) -> Self {
        Self::new(shader)
    }
}

/// The description of a raster pipeline. A [`Shader`] or a path converts into one.
///
/// The description need name no attachment formats: those come from each pass that uses the pipeline.
/// The default is a triangle list with no culling, depth test or blending.
///
/// ```
/// use pushgraph::{Compare, Cull, RasterDesc};
///
/// let opaque = RasterDesc::new("shaders/mesh.hlsl").depth(Compare::Greater).cull(Cull::Back);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct RasterDesc(pub(super) PipelineDesc);

impl RasterDesc {
    /// Takes the vertex and the fragment shader from one source; in HLSL, `vs_main` and `ps_main`.
    pub fn new(shader: impl Into<Shader>) -> Self {
        let shader = shader.into();
        Self::vertex(&shader).fragment(shader)
    }

    /// Starts with only a vertex shader. That is enough for a depth-only pass, and other stages can
    /// be added.
    pub fn vertex(shader: impl Into<Shader>) -> Self {
        Self(PipelineDesc::of(Stage::Vertex, shader.into()))
    }

    /// Starts a mesh pipeline, in which a mesh shader takes the place of vertex input and of the
    /// vertex, tessellation and geometry stages. In HLSL the entry point is `ms_main`, or else the
    /// only mesh shader. [`task`](Self::task) and [`fragment`](Self::fragment) add the other stages,
    /// and [`draw_meshes`](crate::Pass::draw_meshes) draws.
    ///
    /// Building the pipeline fails with an `Unsupported` error unless the device
    /// [has mesh shaders](crate::DeviceInfo::has_mesh_shaders), and with `Invalid` if the description
    /// has vertex buffers, a topology, or a tessellation or geometry stage.
    ///
    /// ```
    /// use pushgraph::RasterDesc;
    ///
    /// let file = "shaders/meshlets.hlsl";
    /// let meshlets = RasterDesc::mesh(file).task(file).fragment(file);
    /// ```
    pub fn mesh(shader: impl Into<Shader>) -> Self {
        Self(PipelineDesc::of(Stage::Mesh, shader.into()))
    }

    /// Sets the task shader of a [mesh pipeline](Self::mesh), which HLSL calls an amplification
    /// shader. In HLSL the entry point is `as_main`, or else the only task shader. Needs `taskShader`.
    pub fn task(self, shader: impl Into<Shader>) -> Self {
        self.stage(Stage::Task, shader.into())
    }

    /// Sets the fragment shader.
    pub fn fragment(self, shader: impl Into<Shader>) -> Self {
        self.stage(Stage::Fragment, shader.into())
    }

    /// Sets the geometry shader.
    pub fn geometry(self, shader: impl Into<Shader>) -> Self {
        self.stage(Stage::Geometry, shader.into())
    }

    /// Draws patches of `points` vertices, through a control and an evaluation shader.
    pub fn tessellation(
        mut self,
        points: u32,
        control: impl Into<Shader>,
        evaluation: impl Into<Shader>,
    ) -> Self {
        self.0.state.patch_points = points;
        self.stage(Stage::TessellationControl, control.into())
            .stage(Stage::TessellationEvaluation, evaluation.into())
    }

    fn stage(mut self, stage: Stage, shader: Shader) -> Self {
        self.0.stages.retain(|(other, _)| *other != stage);
        self.0.stages.push((stage, shader));
        self.0
            .stages
            .sort_by_key(|&(stage, _)| stage.pipeline_order());
        self
    }

    /// Adds a vertex buffer binding with one `V` for each vertex.
    ///
    /// A field of `V` feeds the shader's input of the same name or semantic (`uv` matches
    /// `TEXCOORD`), and the remaining fields feed the remaining inputs in order. A field's format
    /// follows from its type; integers of 8 or 16 bits that the shader reads as floats are
    /// normalised. A doubtful choice logs a warning. [`vertex_input`](Self::vertex_input) and
    /// [`vertex_format`](Self::vertex_format) state the choice instead.
    ///
    /// If no buffer is described, all the shader's inputs, used or not, are expected tightly packed
    /// in buffer 0, in the order of their declaration.
    pub fn vertex_buffer<V: ShaderData>(mut self) -> Self {
        self.0.vertices.buffers.push(VertexBuffer {
            element: V::LAYOUT,
            per_instance: false,
        });
        self
    }

    /// Adds a vertex buffer binding with one `I` for each instance.
    pub fn instance_buffer<I: ShaderData>(mut self) -> Self {
        self.0.vertices.buffers.push(VertexBuffer {
            element: I::LAYOUT,
            per_instance: true,
        });
        self
    }

    /// Feeds the vertex shader's `input` from `field`, whatever their names and their order.
    ///
    /// `input` is a semantic, a name from the shader's source, or a location in decimal digits.
    /// `field` is the name of a field of a [`vertex_buffer`](Self::vertex_buffer) or an
    /// [`instance_buffer`](Self::instance_buffer), such as `color` or `skin.weights`. `1:color` is
    /// a field of buffer 1, and `1:` is the whole element of that buffer. One field may feed several
    /// inputs. Building the pipeline fails with a `Binding` error if a name is unknown.
    ///
    /// ```
    /// use pushgraph::{Format, RasterDesc, ShaderData};
    ///
    /// #[derive(Clone, Copy, ShaderData)]
    /// #[repr(C)]
    /// struct Vertex {
    ///     position: [f32; 3],
    ///     lightmap: [u16; 2],
    /// }
    ///
    /// let desc = RasterDesc::new("shaders/mesh.hlsl")
    ///     .vertex_buffer::<Vertex>()
    ///     .vertex_input("TEXCOORD1", "lightmap")
    ///     .vertex_format("lightmap", Format::R16G16_SFLOAT);
    /// ```
    pub fn vertex_input(mut self, input: &str, field: &str) -> Self {
        let feed = (input.to_owned(), field.to_owned());
        self.0.vertices.feeds.push(feed);
        self
    }

    /// Reads `field` in `format`, whatever the field's type. That suits half floats, packed normals,
    /// BGRA colours, and integers that become floats without being normalised.
    ///
    /// `field` is named as for [`vertex_input`](Self::vertex_input). For a matrix, `format` is the
    /// format of each vector. Building the pipeline fails with a `Binding` error if the format does
    /// not fit the field or the input, and with `Unsupported` if the device cannot read vertices in it.
    pub fn vertex_format(mut self, field: &str, format: Format) -> Self {
        self.0.vertices.formats.push((field.to_owned(), format));
        self
    }

    /// Sets how vertices form primitives.
    pub fn topology(mut self, topology: Topology) -> Self {
        self.0.state.topology = topology;
        self
    }

    /// Sets the cull mode.
    pub fn cull(mut self, cull: Cull) -> Self {
        self.0.state.cull = cull;
        self
    }

    /// Sets the winding order of front-facing triangles. The default is counter-clockwise, or
    /// clockwise if the vertex or mesh shader has [`Shader::direct3d_conventions`].
    pub fn front_face(mut self, front_face: FrontFace) -> Self {
        self.0.state.front_face = front_face;
        self.0.has_front_face = true;
        self
    }

    /// Draws only the edges of triangles: `VK_POLYGON_MODE_LINE`. Needs `fillModeNonSolid`.
    pub fn wireframe(mut self) -> Self {
        self.0.state.wireframe = true;
        self
    }

    /// Enables the depth test and depth writes.
    pub fn depth(mut self, compare: Compare) -> Self {
        self.0.state.depth_test = Some(compare);
        self.0.state.depth_write = true;
        self
    }

    /// Enables the depth test without depth writes. A pass may then also sample its depth
    /// attachment.
    pub fn depth_read_only(mut self, compare: Compare) -> Self {
        self.0.state.depth_test = Some(compare);
        self.0.state.depth_write = false;
        self
    }

    /// Clamps depth instead of clipping at the near and far planes. Needs `depthClamp`.
    pub fn depth_clamp(mut self) -> Self {
        self.0.state.depth_clamp = true;
        self
    }

    /// Enables depth bias, with `constant` as `depthBiasConstantFactor` and `slope` as
    /// `depthBiasSlopeFactor`. A [pass](crate::Pass::depth_bias) or a draw may override both.
    pub fn depth_bias(mut self, constant: f32, slope: f32) -> Self {
        self.0.state.depth_bias = Some([constant, slope]);
        self
    }

    /// Sets the stencil test of both faces.
    pub fn stencil(self, stencil: Stencil) -> Self {
        self.stencil_each(stencil, stencil)
    }

    /// Sets the stencil test of each face.
    pub fn stencil_each(mut self, front: Stencil, back: Stencil) -> Self {
        self.0.state.stencil = Some([front, back]);
        self
    }

    /// Sets the blending of every colour attachment.
    pub fn blend(self, blend: Blend) -> Self {
        self.blend_each(&[blend])
    }

    /// Sets the blending of each colour attachment. The last entry applies to any further
    /// attachments.
    pub fn blend_each(mut self, blends: &[Blend]) -> Self {
        self.0.state.blends = blends.to_vec();
        self
    }

    /// Enables alpha to coverage: the alpha of the first colour output decides how many samples are
    /// covered.
    pub fn alpha_to_coverage(mut self) -> Self {
        self.0.state.alpha_to_coverage = true;
        self
    }

    /// Makes the binding `name` an immutable sampler, so that no pass has to bind it.
    pub fn sampler(mut self, name: &str, sampler: SamplerDesc) -> Self {
        self.0.samplers.push((name.to_owned(), sampler));
        self
    }

    /// Uses the pipeline layout that the members of `layout` share. This pipeline must be a member.
    pub fn shared_layout(mut self, layout: &SharedLayout) -> Self {
        self.0.shared = Some(layout.clone());
        self
    }

    /// Makes the `VkPipeline` for these attachment formats a part of the build, so that no frame
    /// waits for the driver's compiler. Call it once for each set of formats. The pipeline can
    /// still draw to others.
    ///
    /// The build fails with the errors of [`RasterPipeline::prepare`](crate::RasterPipeline::prepare)
    /// if the formats do not suit the shaders or the device.
    pub fn prepare_for(self, colors: &[Format], depth: Option<Format>, samples: u32) -> Self {
        self.prepare_views_for(colors, depth, samples, 1)
    }

    /// As [`prepare_for`](Self::prepare_for), for attachments with `views` layers. The build fails
    /// with the errors of [`RasterPipeline::prepare_views`](crate::RasterPipeline::prepare_views).
    pub fn prepare_views_for(
        mut self,
        colors: &[Format],
        depth: Option<Format>,
        samples: u32,
        views: u32,
    ) -> Self {
        self.0.prepared.push(PreparedFormats {
            colors: colors.to_vec(),
            depth,
            samples,
            layers: views,
        });
        self
    }
}

impl<S: Into<Shader>> From<S> for RasterDesc {
    fn from(shader: S) -> Self {
        Self::new(shader)
    }
}

/// One pipeline layout for several pipelines, so that pushed descriptors and constants stay valid
/// when a pass switches between those pipelines.
///
/// Pipelines whose shaders have the same interface share a layout anyway. A `SharedLayout` is for
/// pipelines whose interfaces differ, and for a compute and a raster pipeline, where one push then
/// serves both bind points.
///
/// ```
/// use pushgraph::{ComputeDesc, RasterDesc, SharedLayout};
///
/// let simulate = ComputeDesc::new("simulate.hlsl");
/// let draw = RasterDesc::new("draw.hlsl");
/// let layout = SharedLayout::default().compute(&simulate).raster(&draw);
/// let simulate = simulate.shared_layout(&layout);
/// let draw = draw.shared_layout(&layout);
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SharedLayout {
    pub(super) stages: Vec<(Stage, Shader)>,
    pub(super) samplers: Vec<(String, SamplerDesc)>,
}

impl SharedLayout {
    /// Makes a compute pipeline a member.
    pub fn compute(self, member: &ComputeDesc) -> Self {
        self.with(&member.0)
    }

    /// Makes a raster pipeline a member.
    pub fn raster(self, member: &RasterDesc) -> Self {
        self.with(&member.0)
    }

    pub(super) fn with(mut self, member: &PipelineDesc) -> Self {
        for stage in &member.stages {
            if !self.stages.contains(stage) {
                self.stages.push(stage.clone());
            }
        }
        self.stages
            .sort_by_key(|&(stage, _)| stage.pipeline_order());
        self.samplers.extend_from_slice(&member.samplers);
        self
    }
}
