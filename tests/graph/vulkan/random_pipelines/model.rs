//! Random cases, and what Vulkan's specification says that each draws into one pixel. The model
//! knows a format only by its name.

use fastrand::Rng;
use pushgraph::*;

pub const STORED_DEPTH: f32 = 0.5;
pub const STENCIL_REFERENCE: u8 = 3;
/// Each vertex buffer has this many elements, which is more than any draw reads.
const ELEMENTS: usize = 8;

macro_rules! formats {
    ($($name:ident)*) => { &[$(Format::$name),*] };
}

const VERTEX_FORMATS: &[Format] = formats![
    R8_UNORM R8_SINT R8_USCALED R8G8_SNORM R8G8_UINT R8G8_SSCALED R8G8B8A8_UNORM R8G8B8A8_SNORM
    R8G8B8A8_UINT R8G8B8A8_SINT R8G8B8A8_USCALED R8G8B8A8_SSCALED B8G8R8A8_UNORM R16_SFLOAT
    R16_SSCALED R16G16_UNORM R16G16_SINT R16G16_SFLOAT R16G16_USCALED R16G16B16A16_SNORM
    R16G16B16A16_UINT R16G16B16A16_SFLOAT R16G16B16A16_SSCALED R32_SFLOAT R32_SINT R32G32_UINT
    R32G32B32_SFLOAT R32G32B32A32_SINT A2B10G10R10_UNORM_PACK32 A2B10G10R10_SNORM_PACK32
    A2R10G10B10_UNORM_PACK32 A2B10G10R10_UINT_PACK32
];
const TARGET_FORMATS: &[Format] = formats![
    R8_UNORM R8G8_UNORM R8G8B8A8_UNORM R8G8B8A8_SRGB B8G8R8A8_UNORM B8G8R8A8_SRGB R16_SFLOAT
    R16G16_UNORM R16G16B16A16_SFLOAT R32_SFLOAT R32G32B32A32_SFLOAT A2B10G10R10_UNORM_PACK32
    B10G11R11_UFLOAT_PACK32 R8_UINT R16G16_SINT R32G32B32A32_UINT R8G8B8A8_SINT R8G8_USCALED
];
const DEPTH_FORMATS: &[Format] =
    formats![D16_UNORM D32_SFLOAT D24_UNORM_S8_UINT D32_SFLOAT_S8_UINT];

/// The numeric type of a shader's variable, or of a field's numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Float,
    Sint,
    Uint,
}

impl Kind {
    const ALL: [Self; 3] = [Self::Float, Self::Sint, Self::Uint];

    pub fn hlsl(self) -> &'static str {
        match self {
            Self::Float => "float",
            Self::Sint => "int",
            Self::Uint => "uint",
        }
    }
}

/// What the name of a format says.
struct FormatName {
    /// The index in RGBA and the width of each channel, from the lowest bit to the highest.
    channels: Vec<(usize, u32)>,
    encoding: String,
    is_packed: bool,
}

impl FormatName {
    fn of(format: Format) -> Self {
        Self::parse(&format!("{format:?}"))
    }

    fn parse(name: &str) -> Self {
        let parts = Vec::from_iter(name.split('_'));
        let letters = parts[0].chars().filter_map(|letter| "RGBA".find(letter));
        let widths = parts[0]
            .split(char::is_alphabetic)
            .flat_map(str::parse::<u32>);
        let mut channels = Vec::from_iter(letters.zip(widths));
        let is_packed = name.ends_with("PACK32");
        if is_packed {
            channels.reverse();
        }
        Self {
            channels,
            encoding: parts[1].to_owned(),
            is_packed,
        }
    }

    fn bytes(&self) -> usize {
        self.channels
            .iter()
            .map(|&(_, bits)| bits as usize)
            .sum::<usize>()
            / 8
    }

    fn alignment(&self) -> usize {
        self.bytes()
            / if self.is_packed {
                1
            } else {
                self.channels.len()
            }
    }

    fn kind(&self) -> Kind {
        match self.encoding.as_str() {
            "SINT" => Kind::Sint,
            "UINT" => Kind::Uint,
            _ => Kind::Float,
        }
    }

    fn bits(&self, channel: usize) -> Option<u32> {
        let mut channels = self.channels.iter();
        channels.find_map(|&(index, bits)| (index == channel).then_some(bits))
    }

    fn decode(&self, bytes: &[u8]) -> [f32; 4] {
        let little_endian = bytes[..self.bytes()].iter().rev();
        let mut rest = little_endian.fold(0, |all, &byte| all << 8 | u128::from(byte));
        let mut value = [0.0, 0.0, 0.0, 1.0];
        for &(channel, bits) in &self.channels {
            let range = 1i64 << bits;
            let unsigned = (rest % range as u128) as i64;
            let signed = if unsigned < range / 2 {
                unsigned
            } else {
                unsigned - range
            };
            rest >>= bits;
            value[channel] = match self.encoding.as_str() {
                "UNORM" => unsigned as f32 / (range - 1) as f32,
                "SNORM" => (signed as f32 / (range / 2 - 1) as f32).max(-1.0),
                "UINT" | "USCALED" => unsigned as f32,
                "SINT" | "SSCALED" => signed as f32,
                _ if bits == 32 => f32::from_bits(unsigned as u32),
                // A half float is a float whose exponent has a bias that is smaller by 112.
                _ => {
                    let magnitude = f32::from_bits((unsigned as u32 & 0x7fff) << 13);
                    (magnitude * 2f32.powi(112)).copysign(signed as f32)
                }
            };
        }
        value
    }
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: &'static str,
    pub offset: usize,
    pub bytes: usize,
    pub channels: &'static str,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub struct Layout {
    pub stride: usize,
    pub fields: Vec<Field>,
    /// Adds the type as a vertex buffer, or as an instance buffer.
    pub add_to: fn(RasterDesc, bool) -> RasterDesc,
}

#[derive(Debug)]
pub struct Vertices {
    pub layout: Layout,
    pub per_instance: bool,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy, Debug)]
pub struct Input {
    pub kind: Kind,
    pub length: usize,
    pub buffer: usize,
    pub field: usize,
    /// Whether the pipeline states the field. Otherwise the input has the field's name.
    pub is_stated: bool,
    pub format: Option<Format>,
}

/// One primitive, whose shader writes `color` to target 0 and the two inputs to targets 1 and 2.
#[derive(Debug)]
pub struct Case {
    pub buffers: [Vertices; 2],
    pub inputs: [Input; 2],
    pub first_vertex: u32,
    pub first_instance: u32,
    pub topology: Topology,
    pub is_clockwise: bool,
    pub cull: Cull,
    pub front_face: FrontFace,
    pub attachments: usize,
    pub target: Format,
    pub output: Kind,
    pub color: [f32; 4],
    pub background: [f32; 4],
    /// The equations of colour and of alpha.
    pub equations: Option<[(BlendFactor, BlendOp, BlendFactor); 2]>,
    pub channels: [bool; 4],
    pub depth_format: Format,
    pub depth: f32,
    pub depth_test: Option<Compare>,
    pub writes_depth: bool,
    pub clamps_depth: bool,
    /// The comparison, and the operations on passing, on failing, and on failing the depth test.
    pub stencil: Option<(Compare, [StencilOp; 3])>,
    pub stored_stencil: u8,
}

#[derive(Debug)]
pub struct Outcome {
    pub colors: Vec<[f32; 4]>,
    pub depth: f32,
    pub stencil: Option<u8>,
}

fn pick<T: Copy>(rng: &mut Rng, all: &[T]) -> T {
    all[rng.usize(..all.len())]
}

/// `usual`, and one time in twelve any kind, which may make the case invalid.
fn mostly(rng: &mut Rng, usual: Kind) -> Kind {
    if rng.u8(..12) == 0 {
        pick(rng, &Kind::ALL)
    } else {
        usual
    }
}

fn random_compare(rng: &mut Rng) -> Compare {
    use Compare::*;
    pick(
        rng,
        &[
            Never,
            Less,
            Equal,
            LessOrEqual,
            Greater,
            NotEqual,
            GreaterOrEqual,
            Always,
        ],
    )
}

fn random_stencil_op(rng: &mut Rng) -> StencilOp {
    use StencilOp::*;
    pick(
        rng,
        &[
            Keep,
            Zero,
            Replace,
            Increment,
            Decrement,
            Invert,
            IncrementWrap,
            DecrementWrap,
        ],
    )
}

fn random_equation(rng: &mut Rng) -> (BlendFactor, BlendOp, BlendFactor) {
    use {BlendFactor::*, BlendOp::*};
    let factors = [
        Zero,
        One,
        Source,
        OneMinusSource,
        Target,
        OneMinusTarget,
        SourceAlpha,
        OneMinusSourceAlpha,
        TargetAlpha,
        OneMinusTargetAlpha,
    ];
    let op = pick(rng, &[Add, Add, Subtract, ReverseSubtract, Min, Max]);
    (pick(rng, &factors), op, pick(rng, &factors))
}

impl Input {
    fn random(rng: &mut Rng, buffer: usize, layout: &Layout) -> Self {
        let field = rng.usize(..layout.fields.len());
        let Field { bytes, kind, .. } = layout.fields[field];
        let may_be_too_large = rng.u8(..8) == 0;
        let formats = VERTEX_FORMATS.iter().copied();
        let formats =
            formats.filter(|&each| may_be_too_large || FormatName::of(each).bytes() <= bytes);
        let format = pick(rng, &Vec::from_iter(formats));
        let format = rng.bool().then_some(format);
        let is_small = !layout.fields[field].channels.contains("32");
        let usual = match format {
            Some(format) => FormatName::of(format).kind(),
            None if is_small && rng.bool() => Kind::Float,
            None => kind,
        };
        Self {
            kind: mostly(rng, usual),
            length: rng.usize(1..=4),
            buffer,
            field,
            is_stated: rng.bool(),
            format,
        }
    }
}

impl Case {
    pub fn random(rng: &mut Rng, layouts: &[Layout]) -> Self {
        let mut layouts = layouts.to_vec();
        rng.shuffle(&mut layouts);
        let buffers = [0, 1].map(|index| Vertices {
            // With bit 6 of every byte clear, no float has the largest exponent, so all are finite.
            bytes: Vec::from_iter(
                (0..ELEMENTS * layouts[index].stride).map(|_| rng.u8(..) & !0x40),
            ),
            layout: layouts[index].clone(),
            per_instance: rng.bool(),
        });
        let mut inputs = [0, 1].map(|buffer| Input::random(rng, buffer, &buffers[buffer].layout));
        rng.shuffle(&mut inputs);
        let target = pick(rng, TARGET_FORMATS);
        // Thirds are exact even in a channel of two bits.
        let scale = if target.is_integer() { 1.0 } else { 3.0 };
        let mut color = || [(); 4].map(|()| f32::from(rng.u8(0..=3)) / scale);
        let [color, background] = [color(), color()];
        let blends = rng.u8(..12) < if target.is_integer() { 1 } else { 8 };
        use Topology::*;
        Self {
            buffers,
            inputs,
            first_vertex: rng.u32(..5),
            first_instance: rng.u32(..5),
            topology: pick(
                rng,
                &[
                    Points,
                    Lines,
                    LineStrip,
                    Triangles,
                    Triangles,
                    TriangleStrip,
                ],
            ),
            is_clockwise: rng.bool(),
            cull: pick(rng, &[Cull::None, Cull::None, Cull::Front, Cull::Back]),
            front_face: pick(rng, &[FrontFace::Clockwise, FrontFace::CounterClockwise]),
            attachments: pick(rng, &[0, 1, 2, 3, 3, 3, 3, 3]),
            target,
            output: mostly(rng, FormatName::of(target).kind()),
            color,
            background,
            equations: blends.then(|| [random_equation(rng), random_equation(rng)]),
            channels: [(); 4].map(|()| rng.u8(..5) > 0),
            depth_format: pick(rng, DEPTH_FORMATS),
            depth: pick(rng, &[0.25, 0.25, 0.25, 0.75, 0.75, 0.75, 1.5]),
            depth_test: (rng.u8(..3) == 0).then(|| random_compare(rng)),
            writes_depth: rng.bool(),
            clamps_depth: rng.bool(),
            stencil: rng.bool().then(|| {
                (
                    random_compare(rng),
                    [(); 3].map(|()| random_stencil_op(rng)),
                )
            }),
            stored_stencil: pick(rng, &[0, STENCIL_REFERENCE, 200, 255]),
        }
    }

    pub fn field(&self, input: usize) -> &Field {
        let Input { buffer, field, .. } = self.inputs[input];
        &self.buffers[buffer].layout.fields[field]
    }

    pub fn input_name(&self, input: usize) -> String {
        if self.inputs[input].is_stated {
            format!("value{input}")
        } else {
            self.field(input).name.to_owned()
        }
    }

    pub fn vertex_count(&self) -> u32 {
        match self.topology {
            Topology::Points => 1,
            Topology::Lines | Topology::LineStrip => 2,
            _ => 3,
        }
    }

    pub fn blend(&self) -> Blend {
        let blend = self.equations.map_or(Blend::REPLACE, |[color, alpha]| {
            Blend::new(color.0, color.1, color.2).alpha(alpha.0, alpha.1, alpha.2)
        });
        blend.channels(self.channels)
    }

    /// What the shader reads from the primitive's first vertex. `None` if the input cannot be fed.
    fn input_value(&self, index: usize) -> Option<[f32; 4]> {
        let input = self.inputs[index];
        let field = self.field(index);
        let derived = match (field.kind, input.kind) {
            (Kind::Float, _) => "SFLOAT",
            (Kind::Uint, Kind::Float) if !field.channels.contains("32") => "UNORM",
            (Kind::Sint, Kind::Float) if !field.channels.contains("32") => "SNORM",
            (Kind::Uint, _) => "UINT",
            (Kind::Sint, _) => "SINT",
        };
        let derived = FormatName::parse(&format!("{}_{derived}", field.channels));
        let format = input.format.map_or(derived, FormatName::of);
        let buffer = &self.buffers[input.buffer];
        let stride = buffer.layout.stride;
        let is_valid = format.kind() == input.kind
            && format.bytes() <= field.bytes
            && [field.offset, stride]
                .iter()
                .all(|bytes| bytes % format.alignment() == 0);
        let element = if buffer.per_instance {
            self.first_instance
        } else {
            self.first_vertex
        };
        let start = element as usize * stride + field.offset;
        let mut value = is_valid.then(|| format.decode(&buffer.bytes[start..]))?;
        value[input.length..].fill(0.0);
        Some(value)
    }

    fn is_rasterized(&self) -> bool {
        let is_front = self.is_clockwise == (self.front_face == FrontFace::Clockwise);
        let culled = if is_front { Cull::Front } else { Cull::Back };
        (self.vertex_count() < 3 || self.cull != culled) && (self.depth <= 1.0 || self.clamps_depth)
    }

    fn blended(&self, channel: usize) -> f32 {
        use {BlendFactor as F, BlendOp as Op};
        let source = self.color;
        let mut target = self.background;
        if FormatName::of(self.target).bits(3).is_none() {
            target[3] = 1.0;
        }
        let Some(equations) = self.equations else {
            return source[channel];
        };
        let factor = |factor: BlendFactor| match factor {
            F::Zero => 0.0,
            F::One => 1.0,
            F::Source => source[channel],
            F::OneMinusSource => 1.0 - source[channel],
            F::Target => target[channel],
            F::OneMinusTarget => 1.0 - target[channel],
            F::SourceAlpha => source[3],
            F::OneMinusSourceAlpha => 1.0 - source[3],
            F::TargetAlpha => target[3],
            _ => 1.0 - target[3],
        };
        let (source_factor, op, target_factor) = equations[channel / 3];
        let new = source[channel] * factor(source_factor);
        let old = target[channel] * factor(target_factor);
        match op {
            Op::Add => new + old,
            Op::Subtract => new - old,
            Op::ReverseSubtract => old - new,
            Op::Min => source[channel].min(target[channel]),
            _ => source[channel].max(target[channel]),
        }
    }

    /// `None` if the case must be refused.
    pub fn expected(&self) -> Option<Outcome> {
        let inputs = [self.input_value(0)?, self.input_value(1)?];
        let target = FormatName::of(self.target);
        if self.attachments > 0 && self.channels.contains(&true) && self.output != target.kind() {
            return None;
        }
        let depth = self.depth.min(1.0);
        let stencil = self.stencil.filter(|_| self.depth_format.has_stencil());
        let passes_stencil =
            stencil.is_none_or(|(test, _)| passes(test, STENCIL_REFERENCE, self.stored_stencil));
        let passes_depth = self
            .depth_test
            .is_none_or(|test| passes(test, depth, STORED_DEPTH));
        let is_drawn = self.is_rasterized() && passes_stencil && passes_depth;
        let stencil_op = match stencil.filter(|_| self.is_rasterized()) {
            None => StencilOp::Keep,
            Some((_, [_, fail, _])) if !passes_stencil => fail,
            Some((_, [_, _, depth_fail])) if !passes_depth => depth_fail,
            Some((_, [pass, ..])) => pass,
        };
        let color = std::array::from_fn(|channel| {
            let is_written = is_drawn && self.channels[channel];
            let value = if is_written {
                self.blended(channel)
            } else {
                self.background[channel]
            };
            match target.encoding.as_str() {
                "UNORM" | "SRGB" => value.clamp(0.0, 1.0),
                "UFLOAT" => value.max(0.0),
                _ => value,
            }
        });
        let [first, second] = if is_drawn { inputs } else { [[0.0; 4]; 2] };
        let writes_depth = is_drawn && self.writes_depth && self.depth_test.is_some();
        Some(Outcome {
            colors: [color, first, second][..self.attachments].to_vec(),
            depth: if writes_depth { depth } else { STORED_DEPTH },
            stencil: (self.depth_format.has_stencil())
                .then(|| apply(stencil_op, self.stored_stencil)),
        })
    }

    /// Whether the outcomes are equal, within the precision of the formats.
    pub fn agrees(&self, found: &Outcome, expected: &Outcome) -> bool {
        let target = FormatName::of(self.target);
        let is_close = |attachment: usize, channel: usize| {
            let mut found = found.colors[attachment][channel];
            let expected = expected.colors[attachment][channel];
            if attachment > 0 {
                return (found - expected).abs() <= 1e-4 * expected.abs().max(1.0);
            }
            if target.encoding == "SRGB" && channel < 3 {
                found = linear(found);
            }
            let tolerance = match target.bits(channel) {
                None => f32::INFINITY,
                Some(2) if target.kind() == Kind::Float => 0.2,
                Some(_) if target.encoding == "UFLOAT" => 0.06,
                Some(_) => 0.02,
            };
            (found - expected).abs() <= tolerance
        };
        (0..self.attachments).all(|attachment| (0..4).all(|channel| is_close(attachment, channel)))
            && (found.depth - expected.depth).abs() < 1e-4
            && found.stencil == expected.stencil
    }
}

fn linear(encoded: f32) -> f32 {
    if encoded <= 0.04045 {
        encoded / 12.92
    } else {
        ((encoded + 0.055) / 1.055).powf(2.4)
    }
}

fn passes<T: PartialOrd>(compare: Compare, new: T, stored: T) -> bool {
    match compare {
        Compare::Never => false,
        Compare::Less => new < stored,
        Compare::Equal => new == stored,
        Compare::LessOrEqual => new <= stored,
        Compare::Greater => new > stored,
        Compare::NotEqual => new != stored,
        Compare::GreaterOrEqual => new >= stored,
        _ => true,
    }
}

fn apply(op: StencilOp, stored: u8) -> u8 {
    match op {
        StencilOp::Zero => 0,
        StencilOp::Replace => STENCIL_REFERENCE,
        StencilOp::Increment => stored.saturating_add(1),
        StencilOp::Decrement => stored.saturating_sub(1),
        StencilOp::Invert => !stored,
        StencilOp::IncrementWrap => stored.wrapping_add(1),
        StencilOp::DecrementWrap => stored.wrapping_sub(1),
        _ => stored,
    }
}
