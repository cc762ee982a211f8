//! The parts of an outline. They refer to each other by their indices in the outline's lists.

use std::ops::Range;

use crate::shaders::{self, Hlsl};
use crate::workload::game::{self, Vertex, View};
use crate::workload::passes::{self, PIPELINES};

/// The largest offset alignment that a device may ask of a buffer descriptor.
const RANGE_ALIGNMENT: usize = 256;
/// The offset of a mesh's 16-bit indices, which follow its vertices.
pub const INDEX_OFFSET: u64 = size_of::<[Vertex; 4]>() as u64;

#[derive(Default)]
pub struct Outline {
    pub images: Vec<ImageOutline>,
    /// The size of each buffer that shaders write. Each starts as zeros.
    pub buffers: Vec<u64>,
    /// The contents of the one buffer that never changes.
    pub assets: Vec<u8>,
    /// The size of the one buffer that the CPU writes. Each frame in flight has a range of it.
    pub upload_bytes: usize,
    pub layouts: Vec<LayoutOutline>,
    pub pipelines: Vec<PipelineOutline>,
    pub sets: Vec<SetOutline>,
    /// Frames take these in turn. They differ in their uploads' range, and in their history.
    pub frames: Vec<FrameOutline>,
    pub output: usize,
}

pub struct ImageOutline {
    pub side: u32,
    pub mips: u32,
    pub layers: u32,
    pub kind: ImageKind,
}

#[derive(PartialEq, Eq)]
pub enum ImageKind {
    Texture(Vec<u8>),
    /// The first mip starts as zeros.
    Storage,
    Color,
    Depth,
}

pub struct LayoutOutline {
    pub bindings: Vec<BindingKind>,
    pub constant_bytes: u32,
    pub readers: Readers,
}

/// The stages that use a layout's bindings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readers {
    Compute,
    Fragment,
    VertexAndFragment,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BindingKind {
    Sampled,
    SampledArray,
    StorageImage,
    Sampler,
    Uniform,
    ReadBuffer,
    WrittenBuffer,
}

pub struct PipelineOutline {
    pub layout: usize,
    pub hlsl: Hlsl,
    pub kind: usize,
    /// `None` for a compute pipeline, whose entry point is `main`.
    pub raster: Option<RasterOutline>,
}

#[derive(Clone, Copy)]
pub struct RasterOutline {
    pub vertex: &'static str,
    pub fragment: Option<&'static str>,
    /// How many of `Vertex`'s fields the vertex shader reads.
    pub attributes: usize,
    pub colors: usize,
    pub depth: Option<DepthUse>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum DepthUse {
    Tested,
    ClearedAndWritten,
}

pub struct SetOutline {
    pub layout: usize,
    pub resources: Vec<Resource>,
}

#[derive(Clone)]
pub enum Resource {
    /// One mip, with all its layers.
    Image {
        image: usize,
        mip: u32,
    },
    Sampler,
    Buffer(usize),
    Asset(Range<u64>),
    Upload(Range<u64>),
}

#[derive(Default)]
pub struct FrameOutline {
    pub passes: Vec<PassOutline>,
    /// Each upload, with its offset in the buffer of uploads.
    uploads: Vec<(usize, Upload)>,
}

pub enum Upload {
    Offset { seed: usize },
    View { side: u32, shift: u32 },
    Lights,
    Bytes(Vec<u8>),
}

pub enum PassOutline {
    Dispatch {
        pipeline: usize,
        set: usize,
        groups: [u32; 2],
    },
    Render(RenderOutline),
}

pub struct RenderOutline {
    pub side: u32,
    pub colors: Vec<usize>,
    pub clears_colors: bool,
    /// The image, its layer, and its use.
    pub depth: Option<(usize, u32, DepthUse)>,
    /// The draws, in one list for each pass that is known to be unchanged, or else in one list.
    pub lists: Vec<Vec<DrawOutline>>,
    pub is_unchanged: bool,
}

#[derive(Clone, Copy)]
pub struct DrawOutline {
    pub constants: Constants,
    pub pipeline: u32,
    pub set: u32,
    /// The offset of the mesh among the assets. Without one, the draw has three vertices.
    pub mesh: Option<u32>,
}

#[derive(Clone, Copy)]
pub enum Constants {
    Nothing,
    Offset { seed: u32 },
    Transform([f32; 16]),
}

impl Resource {
    pub fn image(image: usize) -> Self {
        Self::Image { image, mip: 0 }
    }
}

impl RasterOutline {
    pub const PLAIN: Self = Self {
        vertex: "vs_main",
        fragment: Some("ps_main"),
        attributes: 0,
        colors: 1,
        depth: None,
    };
}

impl RenderOutline {
    pub fn fullscreen(
        target: usize,
        side: u32,
        pipeline: usize,
        set: usize,
        constants: Constants,
    ) -> Self {
        let draw = DrawOutline {
            constants,
            pipeline: pipeline as u32,
            set: set as u32,
            mesh: None,
        };
        Self {
            side,
            colors: vec![target],
            clears_colors: false,
            depth: None,
            lists: vec![vec![draw]],
            is_unchanged: false,
        }
    }
}

impl Upload {
    fn with_bytes<T>(&self, number: u32, take: impl FnOnce(&[u8]) -> T) -> T {
        match *self {
            Self::Offset { seed } => take(bytemuck::bytes_of(&passes::offset(number, seed))),
            Self::View { side, shift } => take(bytemuck::bytes_of(&View::new(number, side, shift))),
            Self::Lights => take(bytemuck::bytes_of(&game::lights(number))),
            Self::Bytes(ref bytes) => take(bytes),
        }
    }
}

impl FrameOutline {
    /// The frame's range of the buffer of uploads. `None` if the frame uploads nothing.
    pub fn upload_range(&self) -> Option<Range<usize>> {
        let (start, _) = self.uploads.first()?;
        let (offset, last) = self.uploads.last()?;
        Some(*start..offset + last.with_bytes(0, <[u8]>::len))
    }

    /// Gives `write` each upload of frame `number`, with its offset in the buffer of uploads.
    pub fn upload(&self, number: u32, mut write: impl FnMut(usize, &[u8])) {
        for (offset, upload) in &self.uploads {
            upload.with_bytes(number, |bytes| write(*offset, bytes));
        }
    }
}

/// Each of these adds a part, and returns its index or its range.
impl Outline {
    pub(super) fn image(&mut self, side: u32, kind: ImageKind) -> usize {
        add(
            &mut self.images,
            ImageOutline {
                side,
                mips: 1,
                layers: 1,
                kind,
            },
        )
    }

    pub(super) fn texture(&mut self, side: u32, texels: &[u8]) -> Resource {
        Resource::image(self.image(side, ImageKind::Texture(texels.to_vec())))
    }

    pub(super) fn buffer(&mut self, bytes: usize) -> Resource {
        Resource::Buffer(add(&mut self.buffers, bytes as u64))
    }

    pub(super) fn asset(&mut self, bytes: &[u8]) -> Range<u64> {
        let start = self.assets.len().next_multiple_of(RANGE_ALIGNMENT);
        self.assets.resize(start, 0);
        self.assets.extend(bytes);
        start as u64..self.assets.len() as u64
    }

    pub(super) fn upload(&mut self, upload: Upload) -> Range<u64> {
        let start = self.upload_bytes.next_multiple_of(RANGE_ALIGNMENT);
        self.upload_bytes = start + upload.with_bytes(0, <[u8]>::len);
        self.open_frame().uploads.push((start, upload));
        start as u64..self.upload_bytes as u64
    }

    /// Adds a layout and `count` pipelines. Returns the first of those, whose `KIND` is 0.
    pub(super) fn family(
        &mut self,
        layout: LayoutOutline,
        hlsl: Hlsl,
        count: usize,
        raster: Option<RasterOutline>,
    ) -> usize {
        let layout = add(&mut self.layouts, layout);
        let pipelines = (0..count).map(|kind| PipelineOutline {
            layout,
            hlsl,
            kind,
            raster,
        });
        self.pipelines.extend(pipelines);
        self.pipelines.len() - count
    }

    pub(super) fn fullscreen_filters(&mut self) -> usize {
        let layout = LayoutOutline {
            bindings: vec![
                BindingKind::Sampled,
                BindingKind::Sampled,
                BindingKind::Sampler,
            ],
            constant_bytes: size_of::<[u32; 4]>() as u32,
            readers: Readers::Fragment,
        };
        self.family(
            layout,
            shaders::FULLSCREEN,
            PIPELINES,
            Some(RasterOutline::PLAIN),
        )
    }

    pub(super) fn set(&mut self, pipeline: usize, resources: Vec<Resource>) -> usize {
        let layout = self.pipelines[pipeline].layout;
        add(&mut self.sets, SetOutline { layout, resources })
    }

    /// Starts the frame that later passes and uploads go to.
    pub(super) fn begin_frame(&mut self) {
        self.frames.push(FrameOutline::default());
    }

    pub(super) fn pass(&mut self, pass: PassOutline) {
        self.open_frame().passes.push(pass);
    }

    pub(super) fn fullscreen_filter(
        &mut self,
        filters: usize,
        [near, far]: [Resource; 2],
        target: usize,
        seed: usize,
    ) {
        let set = self.set(filters, vec![near, far, Resource::Sampler]);
        let constants = Constants::Offset { seed: seed as u32 };
        let side = self.images[target].side;
        let render =
            RenderOutline::fullscreen(target, side, filters + seed % PIPELINES, set, constants);
        self.pass(PassOutline::Render(render));
    }

    fn open_frame(&mut self) -> &mut FrameOutline {
        self.frames.last_mut().expect("a frame has been begun")
    }
}

fn add<T>(list: &mut Vec<T>, item: T) -> usize {
    list.push(item);
    list.len() - 1
}
