//! The fixed-function state of a raster pipeline.

use ash::vk;

use super::extra_state::ExtraState;

/// The comparison of a depth test, a stencil test or a comparison sampler: `VkCompareOp`. Each
/// variant says when the new value passes against the stored one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Compare {
    /// The test never passes.
    Never = 0,
    /// `new < stored`
    Less = 1,
    /// `new == stored`
    Equal = 2,
    /// `new <= stored`
    LessOrEqual = 3,
    /// `new > stored`
    Greater = 4,
    /// `new != stored`
    NotEqual = 5,
    /// `new >= stored`
    GreaterOrEqual = 6,
    /// The test always passes.
    Always = 7,
}

impl Compare {
    pub(crate) fn vk(self) -> vk::CompareOp {
        match self {
            Self::Never => vk::CompareOp::NEVER,
            Self::Less => vk::CompareOp::LESS,
            Self::Equal => vk::CompareOp::EQUAL,
            Self::LessOrEqual => vk::CompareOp::LESS_OR_EQUAL,
            Self::Greater => vk::CompareOp::GREATER,
            Self::NotEqual => vk::CompareOp::NOT_EQUAL,
            Self::GreaterOrEqual => vk::CompareOp::GREATER_OR_EQUAL,
            Self::Always => vk::CompareOp::ALWAYS,
        }
    }
}

/// How vertices form primitives: `VkPrimitiveTopology`. With tessellation, vertices form patches
/// instead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Topology {
    /// Each vertex is a point. Its size is 1 unless the shader writes the point size.
    Points = 0,
    /// Every two vertices are a line.
    Lines = 1,
    /// Each vertex forms a line with the vertex before it.
    LineStrip = 2,
    /// Every three vertices are a triangle.
    #[default]
    Triangles = 3,
    /// Each vertex forms a triangle with the two vertices before it.
    TriangleStrip = 4,
    /// Every four vertices are a line and its two adjacent vertices, for a geometry shader.
    LinesWithAdjacency = 6,
    /// Every six vertices are a triangle and its three adjacent vertices, for a geometry shader.
    TrianglesWithAdjacency = 8,
}

impl Topology {
    pub(crate) fn vk(self) -> vk::PrimitiveTopology {
        match self {
            Self::Points => vk::PrimitiveTopology::POINT_LIST,
            Self::Lines => vk::PrimitiveTopology::LINE_LIST,
            Self::LineStrip => vk::PrimitiveTopology::LINE_STRIP,
            Self::Triangles => vk::PrimitiveTopology::TRIANGLE_LIST,
            Self::TriangleStrip => vk::PrimitiveTopology::TRIANGLE_STRIP,
            Self::LinesWithAdjacency => vk::PrimitiveTopology::LINE_LIST_WITH_ADJACENCY,
            Self::TrianglesWithAdjacency => vk::PrimitiveTopology::TRIANGLE_LIST_WITH_ADJACENCY,
        }
    }
}

/// Which triangles are culled: `VkCullModeFlags`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cull {
    /// No triangle is culled.
    #[default]
    None = 0,
    /// Front-facing triangles are culled.
    Front = 1,
    /// Back-facing triangles are culled.
    Back = 2,
}

impl Cull {
    #[inline]
    pub(crate) fn vk(self) -> vk::CullModeFlags {
        match self {
            Self::None => vk::CullModeFlags::NONE,
            Self::Front => vk::CullModeFlags::FRONT,
            Self::Back => vk::CullModeFlags::BACK,
        }
    }
}

/// The winding order of a front-facing triangle, as seen in the rendered image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FrontFace {
    /// Counter-clockwise triangles are front-facing, as in glTF and OpenGL.
    #[default]
    CounterClockwise = 0,
    /// Clockwise triangles are front-facing, as in Direct3D.
    Clockwise = 1,
}

impl FrontFace {
    #[inline]
    pub(crate) fn vk(self) -> vk::FrontFace {
        match self {
            Self::CounterClockwise => vk::FrontFace::COUNTER_CLOCKWISE,
            Self::Clockwise => vk::FrontFace::CLOCKWISE,
        }
    }
}

/// The type of the indices in an index buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IndexType {
    /// `u16`
    U16 = 0,
    /// `u32`
    U32 = 1,
}

impl IndexType {
    #[inline]
    pub(crate) fn vk(self) -> vk::IndexType {
        match self {
            Self::U16 => vk::IndexType::UINT16,
            Self::U32 => vk::IndexType::UINT32,
        }
    }

    #[inline]
    pub(crate) fn bytes(self) -> u64 {
        match self {
            Self::U16 => 2,
            Self::U32 => 4,
        }
    }
}

/// What a colour is multiplied by before it is blended: `VkBlendFactor`. The source is the fragment
/// shader's output, and the target is the value in the attachment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BlendFactor {
    /// 0
    Zero = 0,
    /// 1
    One = 1,
    /// The shader's colour.
    Source = 2,
    /// 1 minus the shader's colour.
    OneMinusSource = 3,
    /// The attachment's colour.
    Target = 4,
    /// 1 minus the attachment's colour.
    OneMinusTarget = 5,
    /// The shader's alpha.
    SourceAlpha = 6,
    /// 1 minus the shader's alpha.
    OneMinusSourceAlpha = 7,
    /// The attachment's alpha.
    TargetAlpha = 8,
    /// 1 minus the attachment's alpha.
    OneMinusTargetAlpha = 9,
    /// The colour of the [blend constant](crate::Pass::blend_constant).
    Constant = 10,
    /// 1 minus the blend constant's colour.
    OneMinusConstant = 11,
    /// The blend constant's alpha.
    ConstantAlpha = 12,
    /// 1 minus the blend constant's alpha.
    OneMinusConstantAlpha = 13,
    /// For colour, the lesser of the shader's alpha and 1 minus the attachment's alpha. For alpha, 1.
    SourceAlphaSaturate = 14,
    /// The colour of the shader's second output, which has location 0 and index 1. Like the next
    /// three, it needs `dualSrcBlend`.
    SecondSource = 15,
    /// 1 minus the colour of the shader's second output.
    OneMinusSecondSource = 16,
    /// The alpha of the shader's second output.
    SecondSourceAlpha = 17,
    /// 1 minus the alpha of the shader's second output.
    OneMinusSecondSourceAlpha = 18,
}

impl BlendFactor {
    pub(crate) fn vk(self) -> vk::BlendFactor {
        match self {
            Self::Zero => vk::BlendFactor::ZERO,
            Self::One => vk::BlendFactor::ONE,
            Self::Source => vk::BlendFactor::SRC_COLOR,
            Self::OneMinusSource => vk::BlendFactor::ONE_MINUS_SRC_COLOR,
            Self::Target => vk::BlendFactor::DST_COLOR,
            Self::OneMinusTarget => vk::BlendFactor::ONE_MINUS_DST_COLOR,
            Self::SourceAlpha => vk::BlendFactor::SRC_ALPHA,
            Self::OneMinusSourceAlpha => vk::BlendFactor::ONE_MINUS_SRC_ALPHA,
            Self::TargetAlpha => vk::BlendFactor::DST_ALPHA,
            Self::OneMinusTargetAlpha => vk::BlendFactor::ONE_MINUS_DST_ALPHA,
            Self::Constant => vk::BlendFactor::CONSTANT_COLOR,
            Self::OneMinusConstant => vk::BlendFactor::ONE_MINUS_CONSTANT_COLOR,
            Self::ConstantAlpha => vk::BlendFactor::CONSTANT_ALPHA,
            Self::OneMinusConstantAlpha => vk::BlendFactor::ONE_MINUS_CONSTANT_ALPHA,
            Self::SourceAlphaSaturate => vk::BlendFactor::SRC_ALPHA_SATURATE,
            Self::SecondSource => vk::BlendFactor::SRC1_COLOR,
            Self::OneMinusSecondSource => vk::BlendFactor::ONE_MINUS_SRC1_COLOR,
            Self::SecondSourceAlpha => vk::BlendFactor::SRC1_ALPHA,
            Self::OneMinusSecondSourceAlpha => vk::BlendFactor::ONE_MINUS_SRC1_ALPHA,
        }
    }
}

/// How the source and the target are combined, after each is multiplied by its [`BlendFactor`]:
/// `VkBlendOp`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BlendOp {
    /// `source + target`
    Add = 0,
    /// `source - target`
    Subtract = 1,
    /// `target - source`
    ReverseSubtract = 2,
    /// The smaller colour; the factors are ignored.
    Min = 3,
    /// The larger colour; the factors are ignored.
    Max = 4,
}

impl BlendOp {
    pub(crate) fn vk(self) -> vk::BlendOp {
        match self {
            Self::Add => vk::BlendOp::ADD,
            Self::Subtract => vk::BlendOp::SUBTRACT,
            Self::ReverseSubtract => vk::BlendOp::REVERSE_SUBTRACT,
            Self::Min => vk::BlendOp::MIN,
            Self::Max => vk::BlendOp::MAX,
        }
    }
}

/// The source factor, the operation and the target factor.
type Equation = (BlendFactor, BlendOp, BlendFactor);

/// The blend state of one colour attachment: its blend equations and its write mask.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Blend {
    color: Equation,
    alpha: Equation,
    /// The bits of `VkColorComponentFlags`.
    channels: u8,
}

impl Blend {
    /// No blending: the shader's output replaces the attachment's value. This is the default.
    pub const REPLACE: Self = Self::new(BlendFactor::One, BlendOp::Add, BlendFactor::Zero);
    /// Additive blending: `source + target`.
    pub const ADD: Self = Self::new(BlendFactor::One, BlendOp::Add, BlendFactor::One);
    /// Blending for colours with premultiplied alpha: `source + target * (1 - source.a)`.
    pub const PREMULTIPLIED: Self = Self::new(
        BlendFactor::One,
        BlendOp::Add,
        BlendFactor::OneMinusSourceAlpha,
    );
    /// Blending for colours with straight alpha: `source * source.a + target * (1 - source.a)`. The
    /// alpha channel is blended as by [`Self::PREMULTIPLIED`].
    pub const ALPHA: Self = Self {
        color: (
            BlendFactor::SourceAlpha,
            BlendOp::Add,
            BlendFactor::OneMinusSourceAlpha,
        ),
        ..Self::PREMULTIPLIED
    };

    /// Blends colour and alpha with the same factors and operation, and writes all channels.
    pub const fn new(source: BlendFactor, op: BlendOp, target: BlendFactor) -> Self {
        Self {
            color: (source, op, target),
            alpha: (source, op, target),
            channels: 0xf,
        }
    }

    /// Sets separate factors and a separate operation for the alpha channel.
    pub const fn alpha(self, source: BlendFactor, op: BlendOp, target: BlendFactor) -> Self {
        Self {
            alpha: (source, op, target),
            ..self
        }
    }

    /// Sets the colour write mask: whether red, green, blue and alpha are written.
    pub const fn channels(self, [r, g, b, a]: [bool; 4]) -> Self {
        let channels = r as u8 | (g as u8) << 1 | (b as u8) << 2 | (a as u8) << 3;
        Self { channels, ..self }
    }

    pub(crate) fn writes_any_channel(&self) -> bool {
        self.channels != 0
    }

    /// Whether the colour, rather than only the alpha, depends on the shader's alpha.
    pub(crate) fn reads_source_alpha(&self) -> bool {
        use BlendFactor::{OneMinusSourceAlpha, SourceAlpha, SourceAlphaSaturate};
        let (source, op, target) = self.color;
        !matches!(op, BlendOp::Min | BlendOp::Max)
            && [source, target].iter().any(|factor| {
                matches!(
                    factor,
                    SourceAlpha | OneMinusSourceAlpha | SourceAlphaSaturate
                )
            })
    }

    fn factors(&self) -> [BlendFactor; 4] {
        [self.color.0, self.color.2, self.alpha.0, self.alpha.2]
    }

    pub(crate) fn reads_constant(&self) -> bool {
        use BlendFactor::{Constant, ConstantAlpha, OneMinusConstant, OneMinusConstantAlpha};
        let constant = [
            Constant,
            OneMinusConstant,
            ConstantAlpha,
            OneMinusConstantAlpha,
        ];
        self.factors()
            .iter()
            .any(|factor| constant.contains(factor))
    }

    pub(crate) fn scales_color_by_constant_alpha(&self) -> bool {
        let alpha = [
            BlendFactor::ConstantAlpha,
            BlendFactor::OneMinusConstantAlpha,
        ];
        alpha.contains(&self.color.0) || alpha.contains(&self.color.2)
    }

    pub(crate) fn reads_second_source(&self) -> bool {
        use BlendFactor::{OneMinusSecondSource, SecondSource};
        let color = [SecondSource, OneMinusSecondSource];
        self.reads_second_alpha() || self.factors().iter().any(|factor| color.contains(factor))
    }

    pub(crate) fn reads_second_alpha(&self) -> bool {
        use BlendFactor::{OneMinusSecondSourceAlpha, SecondSourceAlpha};
        let alpha = [SecondSourceAlpha, OneMinusSecondSourceAlpha];
        self.factors().iter().any(|factor| alpha.contains(factor))
    }

    pub(crate) fn blends(&self) -> bool {
        (self.color, self.alpha) != (Self::REPLACE.color, Self::REPLACE.alpha)
    }

    pub(crate) fn vk(&self) -> vk::PipelineColorBlendAttachmentState {
        vk::PipelineColorBlendAttachmentState {
            blend_enable: self.blends().into(),
            src_color_blend_factor: self.color.0.vk(),
            color_blend_op: self.color.1.vk(),
            dst_color_blend_factor: self.color.2.vk(),
            src_alpha_blend_factor: self.alpha.0.vk(),
            alpha_blend_op: self.alpha.1.vk(),
            dst_alpha_blend_factor: self.alpha.2.vk(),
            color_write_mask: vk::ColorComponentFlags::from_raw(self.channels.into()),
        }
    }
}

/// How a stencil test changes the stored stencil value: `VkStencilOp`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StencilOp {
    /// Keeps the value.
    Keep = 0,
    /// Sets the value to 0.
    Zero = 1,
    /// Sets the value to the stencil reference.
    Replace = 2,
    /// Adds 1, and clamps at 255.
    Increment = 3,
    /// Subtracts 1, and clamps at 0.
    Decrement = 4,
    /// Inverts the value's bits.
    Invert = 5,
    /// Adds 1, and wraps from 255 to 0.
    IncrementWrap = 6,
    /// Subtracts 1, and wraps from 0 to 255.
    DecrementWrap = 7,
}

impl StencilOp {
    pub(crate) fn vk(self) -> vk::StencilOp {
        match self {
            Self::Keep => vk::StencilOp::KEEP,
            Self::Zero => vk::StencilOp::ZERO,
            Self::Replace => vk::StencilOp::REPLACE,
            Self::Increment => vk::StencilOp::INCREMENT_AND_CLAMP,
            Self::Decrement => vk::StencilOp::DECREMENT_AND_CLAMP,
            Self::Invert => vk::StencilOp::INVERT,
            Self::IncrementWrap => vk::StencilOp::INCREMENT_AND_WRAP,
            Self::DecrementWrap => vk::StencilOp::DECREMENT_AND_WRAP,
        }
    }
}

/// The stencil test of one face.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Stencil {
    compare: Compare,
    /// `passOp`, `failOp` and `depthFailOp`.
    ops: [StencilOp; 3],
    /// `compareMask` and `writeMask`.
    masks: [u8; 2],
}

impl Stencil {
    /// A test that compares the pass's stencil reference with the stored value, and writes nothing.
    pub const fn test(compare: Compare) -> Self {
        Self {
            compare,
            ops: [StencilOp::Keep; 3],
            masks: [0xff; 2],
        }
    }

    /// Sets the operation for samples that pass both the stencil test and the depth test.
    pub const fn on_pass(mut self, op: StencilOp) -> Self {
        self.ops[0] = op;
        self
    }

    /// Sets the operation for samples that fail the stencil test.
    pub const fn on_fail(mut self, op: StencilOp) -> Self {
        self.ops[1] = op;
        self
    }

    /// Sets the operation for samples that pass the stencil test and fail the depth test.
    pub const fn on_depth_fail(mut self, op: StencilOp) -> Self {
        self.ops[2] = op;
        self
    }

    /// Sets `compareMask` and `writeMask`: the stencil bits that are compared, and the bits that
    /// are written. Both are `0xff` by default.
    pub const fn masks(self, compared: u8, written: u8) -> Self {
        Self {
            masks: [compared, written],
            ..self
        }
    }

    fn writes(&self) -> bool {
        self.ops != [StencilOp::Keep; 3] && self.masks[1] != 0
    }

    pub(crate) fn vk(&self) -> vk::StencilOpState {
        let [pass_op, fail_op, depth_fail_op] = self.ops.map(StencilOp::vk);
        vk::StencilOpState {
            pass_op,
            fail_op,
            depth_fail_op,
            compare_op: self.compare.vk(),
            compare_mask: self.masks[0].into(),
            write_mask: if self.writes() {
                self.masks[1].into()
            } else {
                0
            },
            reference: 0,
        }
    }
}

/// All fixed-function state of a raster pipeline, as `RasterDesc` collects it.
#[derive(Clone, Debug, Default)]
pub(crate) struct RasterState {
    pub topology: Topology,
    pub patch_points: u32,
    pub cull: Cull,
    pub front_face: FrontFace,
    pub wireframe: bool,
    pub depth_test: Option<Compare>,
    pub depth_write: bool,
    pub depth_clamp: bool,
    /// `depthBiasConstantFactor` and `depthBiasSlopeFactor`.
    pub depth_bias: Option<[f32; 2]>,
    /// The stencil tests of front faces and of back faces.
    pub stencil: Option<[Stencil; 2]>,
    /// The blend state of each colour attachment. The last entry also applies to all later
    /// attachments.
    pub blends: Vec<Blend>,
    pub alpha_to_coverage: bool,
    pub extra: ExtraState,
}

impl RasterState {
    pub fn blend(&self, attachment: usize) -> Blend {
        let blend = self.blends.get(attachment).or(self.blends.last());
        blend.copied().unwrap_or(Blend::REPLACE)
    }

    /// Whether draws read a colour attachment, by blending or by a logic operation.
    pub fn reads_color(&self, attachment: usize) -> bool {
        self.blend(attachment).blends() || self.extra.logic_op.is_some()
    }

    pub fn tests_depth(&self) -> bool {
        self.depth_test.is_some() || self.extra.depth_bounds.is_some()
    }

    pub fn writes_stencil(&self) -> bool {
        self.stencil.iter().flatten().any(Stencil::writes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The public discriminants are the specification's numbers, so they check the tables.
    macro_rules! assert_vulkan_numbers {
        ($($name:ident: $($variant:ident)*;)*) => {$($(
            let ours = $name::$variant;
            assert_eq!(i64::from(ours.vk().as_raw()), ours as i64, "{ours:?}");
        )*)*};
    }

    #[test]
    fn each_variant_converts_to_the_vulkan_value_of_its_number() {
        assert_vulkan_numbers! {
            Compare: Never Less Equal LessOrEqual Greater NotEqual GreaterOrEqual Always;
            Topology: Points Lines LineStrip Triangles TriangleStrip;
            Topology: LinesWithAdjacency TrianglesWithAdjacency;
            Cull: None Front Back;
            FrontFace: CounterClockwise Clockwise;
            IndexType: U16 U32;
            BlendFactor: Zero One Source OneMinusSource Target OneMinusTarget;
            BlendFactor: SourceAlpha OneMinusSourceAlpha TargetAlpha OneMinusTargetAlpha;
            BlendFactor: Constant OneMinusConstant ConstantAlpha OneMinusConstantAlpha;
            BlendFactor: SourceAlphaSaturate SecondSource OneMinusSecondSource;
            BlendFactor: SecondSourceAlpha OneMinusSecondSourceAlpha;
            BlendOp: Add Subtract ReverseSubtract Min Max;
            StencilOp: Keep Zero Replace Increment Decrement Invert IncrementWrap DecrementWrap;
        }
    }
}
